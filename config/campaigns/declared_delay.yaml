version: 1
name: declared_delay
description: >-
  A rotor fails unannounced in hover. Odometry is 60 ms late, as the controller is told; of the
  commands' delay, up to 16 ms more, it is not told.
seed: 8430
flights: 1000
field: true
scenario:
  duration: 12
  reference: {type: hover, position: [0, 0, 20]}
  controller: {odometry_delay: 0.06}
  sensors: {delay: 0.06}
  failures:
    - {rotor: 1, time: 2, announce_after: never}
sweep:
  airframe: [hummingbird, racer, h250, cutler]
random:
  failures[1].rotor: {in_turn: [1, 2, 3, 4]}
  failures[1].time: {uniform: [2, 3]}
targets:
  - {share: 0.99, recovered: true}
