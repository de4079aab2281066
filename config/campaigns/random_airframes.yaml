version: 1
name: random_airframes
description: >-
  A rotor fails unannounced in hover, on airframes of 0.03 to 30 kg whose thrust is 1.5 to 6 times
  their weight.
seed: 8432
flights: 1000
field: true
scenario:
  duration: 15
  reference: {type: hover, position: [0, 0, 20]}
  failures:
    - {rotor: 1, time: 2, announce_after: never}
random:
  failures[1].rotor: {in_turn: [1, 2, 3, 4]}
  failures[1].time: {uniform: [2, 3]}
  airframe: {any_airframe: {mass: [0.03, 30], lift: [1.5, 6]}}
targets:
  - {share: 0.95, where: {three_rotor_margin: {min: 0}}, recovered: true}
  - {where: {three_rotor_margin: {min: 0.15}}, recovered: true}
