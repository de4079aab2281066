version: 1
name: wind_12
description: A rotor fails unannounced in hover, in a gusty wind of 12 m/s.
seed: 8428
flights: 1000
field: true
scenario:
  duration: 15
  reference: {type: hover, position: [0, 0, 20]}
  failures:
    - {rotor: 1, time: 2, announce_after: never}
sweep:
  airframe: [hummingbird, racer, h250, cutler]
random:
  failures[1].rotor: {in_turn: [1, 2, 3, 4]}
  failures[1].time: {uniform: [3, 4]}
  world.wind: {horizontal: [12, 12]}
targets:
  - {share: 0.9, where: {three_rotor_margin: {min: 0}}, recovered: true}
  - {false_alarm: false}
