version: 1
name: undeclared_delay
description: A rotor fails unannounced in hover, with 30 ms more delay than the 4 ms declared.
seed: 8429
flights: 1000
field: true
scenario:
  duration: 12
  reference: {type: hover, position: [0, 0, 20]}
  failures:
    - {rotor: 1, time: 2, announce_after: never}
sweep:
  airframe: [hummingbird, racer, h250, cutler]
random:
  failures[1].rotor: {one_of: [1, 2, 3, 4]}
  failures[1].time: {uniform: [2, 3]}
kinds:
  in_the_commands: {actuation.delay: 0.03}
  in_the_odometry: {sensors.delay: 0.034, actuation.delay: 0}
targets:
  - {share: 0.99, recovered: true}
  - {loop_delay: {min: 0.028, max: 0.04}}
