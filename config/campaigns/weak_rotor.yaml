version: 1
name: weak_rotor
description: A rotor keeps 50 to 70% of its thrust, and nobody tells the controller.
seed: 8426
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
  failures[1].remaining: {uniform: [0.5, 0.7]}
targets:
  - share: 0.99
    where: {four_rotor_margin: {min: 0.05}}  # four rotors can carry it, with 5% in reserve
    recovered: true
    on_four_rotors: true
    steady_spin: {max: 0.5}
  - {false_alarm: false}
