version: 1
name: detection
description: A rotor fails unannounced in hover, and must be acted on at once and confirmed soon.
seed: 8422
flights: 1000
realistic: true
scenario:
  duration: 10
  reference: {type: hover, position: [0, 0, 20]}
  failures:
    - {rotor: 1, time: 2, announce_after: never}
sweep:
  airframe: [hummingbird, racer, h250, cutler]
random:
  failures[1].rotor: {in_turn: [1, 2, 3, 4]}
  failures[1].time: {uniform: [2, 3]}
targets:
  - {share: 1, recovered: true}
  - share: 0.95
    detection_time: {max: 0.03}
    confirmation_time: {max: 0.15}
    height_lost: {max: 0.15}
  - {share: 1, false_alarm: false}
