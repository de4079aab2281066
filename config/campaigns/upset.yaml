version: 1
name: upset
description: A start at any attitude, tumbling, with one rotor dead and known.
seed: 8403
flights: 1000
field: true
scenario:
  duration: 15
  reference: {type: hover, position: [0, 0, 20]}
  failures:
    - {rotor: 1, time: 0, announce_after: 0}
sweep:
  airframe: [hummingbird, racer, h250, cutler]
  law: [robust, paper]
random:
  failures[1].rotor: {in_turn: [1, 2, 3, 4]}
  start.attitude: any_attitude
  start.angular_velocity: {uniform: [[-10, -10, -5], [10, 10, 5]]}
for_comparison: {law: paper}
targets:
  - {share: 0.99, recovered: true}
  - {share: 0.95, height_lost: {max: 5}}
