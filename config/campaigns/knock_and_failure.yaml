version: 1
name: knock_and_failure
description: A rotor fails unannounced, up to 0.5 s before or after a knock or a glitch.
seed: 8423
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
  failures[1].time: {uniform: [1.5, 2.5]}
kinds:
  tap:
    knocks:
      - type: tap
        time: 2
        rotor: {one_of: [1, 2, 3, 4]}
        speed: {uniform: [0.02, 0.3]}
        direction: {any_direction: [1, 1]}
        duration: {uniform: [0.004, 0.05]}
  wall:
    knocks:
      - type: wall
        time: 2
        speed: {uniform: [0.1, 0.5]}
        direction: {horizontal: [1, 1]}
  tether:
    knocks:
      - type: tether
        time: 2
        speed: {uniform: [0.1, 0.5]}
        direction: {any_direction: [1, 1]}
        attachment: {in_arms: {any_direction: [0, 0.5]}}
        duration: {uniform: [0.2, 1]}
  load:
    knocks:
      - type: load
        time: 2
        mass: 0.1
        position: {in_arms: {horizontal: [0.2, 1]}}
  gyro_sample:
    sensors.glitches:
      - {time: 2, gyro: {any_direction: [0.5, 5]}}
  attitude_step:  # of 0.5°
    sensors.glitches:
      - {time: 2, samples: all, attitude: {any_direction: [0.00873, 0.00873]}}
targets:
  - {share: 0.99, right_rotors: true, false_alarm: false}
  - {share: 0.99, recovered: true}
