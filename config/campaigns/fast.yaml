version: 1
name: fast
description: A rotor fails unannounced at 8 m/s, and the vehicle flies on at that speed.
seed: 8404
flights: 1000
field: true
scenario:
  duration: 15
  controller: {detect_faults: true}  # the paper's law has no detector, so it borrows this one
  reference: {type: circle, center: [0, 0, 20], radius: 10000, speed: 8}  # as good as straight
  failures:
    - {rotor: 1, time: 2, announce_after: never}
sweep:
  airframe: [hummingbird, racer, h250, cutler]
  law: [robust, paper]
random:
  failures[1].rotor: {in_turn: [1, 2, 3, 4]}
  failures[1].time: {uniform: [2, 3]}
  reference.heading: {uniform: [-3.1416, 3.1416]}
for_comparison: {law: paper}
targets:
  - {share: 0.99, recovered: true}
