version: 1
name: hover
description: A rotor fails in hover, and nobody tells the controller.
seed: 8401
flights: 1000
field: true
scenario:
  duration: 15
  controller: {detect_faults: true}  # the paper's law has no detector, so it borrows this one
  reference: {type: hover, position: [0, 0, 20]}
  failures:
    - {rotor: 1, time: 2, announce_after: never}
sweep:
  airframe: [hummingbird, racer, h250, cutler]
  law: [robust, paper]
random:
  failures[1].rotor: {in_turn: [1, 2, 3, 4]}
  failures[1].time: {uniform: [2, 3]}
for_comparison: {law: paper}
targets:
  - {share: 0.999, recovered: true}
  - {share: 0.95, height_lost: {max: 0.3}, steady_error: {max: 0.1}}
  - {share: 0.95, detection_time: {max: 0.03}}
  - {share: 1, false_alarm: false}
  - {steady_spin: {max: 30}}  # the default of max_spin, which holds only where the airframe allows
