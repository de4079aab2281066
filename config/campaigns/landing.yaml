version: 1
name: landing
description: A rotor fails unannounced at 3 m, and the vehicle lands on the other three.
seed: 8407
flights: 1000
field: true
scenario:
  duration: 15
  controller:
    after_failure: land
    detect_faults: true  # the paper's law has no detector, so it borrows this one
  reference: {type: hover, position: [0, 0, 3]}
  world: {ground: true}
  failures:
    - {rotor: 1, time: 2, announce_after: never}
sweep:
  airframe: [hummingbird, racer, h250, cutler]
  law: [robust, paper]
random:
  failures[1].rotor: {in_turn: [1, 2, 3, 4]}
  failures[1].time: {uniform: [2, 3]}
for_comparison: {law: paper}
targets:
  - {share: 0.95, landed: true, touchdown_speed: {max: 0.7}, touchdown_error: {max: 0.3}}
