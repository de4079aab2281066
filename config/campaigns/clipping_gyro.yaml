version: 1
name: clipping_gyro
description: A rotor fails unannounced in hover, and the spin is beyond a 1000°/s gyro's range.
seed: 8412
flights: 1000
field: true
scenario:
  duration: 15
  controller: {detect_faults: true}  # the paper's law has no detector, so it borrows this one
  reference: {type: hover, position: [0, 0, 20]}
  failures:
    - {rotor: 1, time: 2, announce_after: never}
  sensors: {gyro_range: 17.45}
sweep:
  airframe: [hummingbird, racer, h250, cutler]
  law: [robust, paper]
random:
  failures[1].rotor: {in_turn: [1, 2, 3, 4]}
  failures[1].time: {uniform: [2, 3]}
for_comparison: {law: paper}
targets:
  - {share: 0.99, recovered: true}
