version: 1
name: wind_7
description: A rotor fails unannounced in hover, in a gusty wind of 7 m/s.
seed: 8427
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
  failures[1].rotor: {in_turn: [1, 2, 3, 4]}
  failures[1].time: {uniform: [3, 4]}
  world.wind: {horizontal: [7, 7]}
targets:
  - {share: 0.99, recovered: true, steady_error: {max: 0.3}}
  - {share: 0.95, height_lost: {max: 1}}
  - {false_alarm: false}
