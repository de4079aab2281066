version: 1
name: circle
description: A circle of 2 m radius at 3 m/s, on three rotors.
seed: 8406
flights: 1000
field: true
scenario:
  duration: 15
  reference: {type: circle, center: [0, 0, 20], radius: 2, speed: 3}
  failures:
    - {rotor: 1, time: 2, announce_after: 0}
sweep:
  airframe: [hummingbird, racer, h250, cutler]
  law: [robust, paper]
random:
  failures[1].rotor: {in_turn: [1, 2, 3, 4]}
  failures[1].time: {uniform: [2, 3]}
  reference.speed: {one_of: [3, -3]}  # with the spin, or against it
for_comparison: {law: paper}
targets:
  - {share: 0.95, steady_error: {max: 0.2}}
