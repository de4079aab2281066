version: 1
name: late
description: A rotor fails in hover with detection off, and the controller is told 200 ms later.
seed: 8405
flights: 1000
field: true
scenario:
  duration: 15
  controller: {detect_faults: false}
  reference: {type: hover, position: [0, 0, 20]}
  failures:
    - {rotor: 1, time: 2, announce_after: 0.2}
sweep:
  airframe: [hummingbird, racer, h250, cutler]
  law: [robust, paper]
random:
  failures[1].rotor: {in_turn: [1, 2, 3, 4]}
  failures[1].time: {uniform: [2, 3]}
for_comparison: {law: paper}
targets:
  - {share: 0.99, recovered: true}
