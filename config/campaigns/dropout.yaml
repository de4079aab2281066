version: 1
name: dropout
description: A rotor gives nothing for 10 ms to 1 s, and then works again.
seed: 8425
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
  failures[1].rotor: {one_of: [1, 2, 3, 4]}
  failures[1].time: {uniform: [1, 2]}
kinds:
  short:
    failures[1].duration: {uniform: [0.01, 0.2]}
  long:
    failures[1].duration: {uniform: [0.2, 1]}
targets:
  - {share: 0.99, recovered: true, on_four_rotors: true, steady_spin: {max: 0.5}}
  - {false_alarm: false}
