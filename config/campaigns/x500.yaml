version: 1
name: x500
description: The x500 loses a rotor unannounced. Often too heavy to hover, it must sink upright.
seed: 8410
flights: 1000
field: true
scenario:
  duration: 15
  airframe: x500
  controller: {detect_faults: true}  # the paper's law has no detector, so it borrows this one
  reference: {type: hover, position: [0, 0, 20]}
  failures:
    - {rotor: 1, time: 2, announce_after: never}
sweep:
  law: [robust, paper]
random:
  failures[1].rotor: {in_turn: [1, 2, 3, 4]}
  failures[1].time: {uniform: [2, 3]}
for_comparison: {law: paper}
targets:
  - {share: 1, upright: true}
