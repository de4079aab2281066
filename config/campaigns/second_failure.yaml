version: 1
name: second_failure
description: A rotor fails in hover, and the opposite one 0.5 to 4 s later, both unannounced.
seed: 8424
flights: 1000
realistic: true
scenario:
  duration: 13
  reference: {type: hover, position: [0, 0, 20]}
  failures:
    - {rotor: 1, time: 2, announce_after: never}
    - {rotor: 3, time: 4, announce_after: never}
sweep:
  airframe: [hummingbird, racer, h250, cutler]
random:
  failures[2].time: {uniform: [2.5, 6]}
  failures[1].rotor: {in_turn: [1, 2, 3, 4]}
  failures[2].rotor: {opposite: {in_turn: [1, 2, 3, 4]}}
targets:
  - {share: 0.99, right_rotors: true, false_alarm: false}
  - {share: 0.95, airframes: [hummingbird], recovered: true}
  - {recovered: true}
