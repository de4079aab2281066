version: 1
name: half_thrust
description: A rotor keeps only half its thrust, and nobody tells the controller.
seed: 8411
flights: 1000
field: true
scenario:
  duration: 15
  controller: {detect_faults: true}  # the paper's law has no detector, so it borrows this one
  reference: {type: hover, position: [0, 0, 20]}
  failures:
    - {rotor: 1, time: 2, remaining: 0.5, announce_after: never}
sweep:
  airframe: [hummingbird, racer, h250, cutler]
  law: [robust, paper]
random:
  failures[1].rotor: {in_turn: [1, 2, 3, 4]}
  failures[1].time: {uniform: [2, 3]}
for_comparison: {law: paper}
targets:
  - {share: 0.99, recovered: true}
  - share: 0.99
    where: {four_rotor_margin: {min: 0.05}}  # four rotors can carry it, with 5% in reserve
    on_four_rotors: true
    steady_spin: {max: 0.5}
  - {share: 1, false_alarm: false}
