version: 1
name: two_rotors
description: Two opposite rotors of the hummingbird fail together in hover.
seed: 8408
flights: 1000
field: true
scenario:
  duration: 15
  airframe: hummingbird
  controller: {detect_faults: true}  # the paper's law has no detector, so it borrows this one
  reference: {type: hover, position: [0, 0, 20]}
sweep:
  failures:
    announced:
      - {rotor: 1, time: 2, announce_after: 0}
      - {rotor: 3, time: 2, announce_after: 0}
    unannounced:
      - {rotor: 1, time: 2, announce_after: never}
      - {rotor: 3, time: 2, announce_after: never}
  law: [robust, paper]
random:
  failures[1].rotor: {in_turn: [1, 2]}
  failures[2].rotor: {in_turn: [3, 4]}
for_comparison: {law: paper}
targets:
  - {share: 0.95, recovered: true}
