version: 1
name: knocks
description: A sound vehicle is knocked, or its sensors glitch, at random sizes, places and times.
seed: 8421
flights: 1000
realistic: true
scenario:
  duration: 8
  reference: {type: hover, position: [0, 0, 2]}
sweep:
  airframe: [hummingbird, racer, h250, cutler]
kinds:
  tap:
    knocks:
      - type: tap
        time: {uniform: [1, 3]}
        rotor: {one_of: [1, 2, 3, 4]}
        speed: {uniform: [0.02, 0.3]}
        direction: {any_direction: [1, 1]}
        duration: {uniform: [0.004, 0.05]}
  wall:
    knocks:
      - type: wall
        time: {uniform: [1, 3]}
        speed: {uniform: [0.1, 0.5]}
        direction: {horizontal: [1, 1]}
  tether:
    knocks:
      - type: tether
        time: {uniform: [1, 3]}
        speed: {uniform: [0.1, 0.5]}
        direction: {any_direction: [1, 1]}
        attachment: {in_arms: {any_direction: [0, 0.5]}}
        duration: {uniform: [0.2, 1]}
  load:
    knocks:
      - type: load
        time: {uniform: [1, 3]}
        mass: 0.1
        position: {in_arms: {horizontal: [0.2, 1]}}
  gyro_sample:
    sensors.glitches:
      - {time: {uniform: [1, 3]}, gyro: {any_direction: [0.5, 5]}}
  attitude_step:  # of 0.5°
    sensors.glitches:
      - {time: {uniform: [1, 3]}, samples: all, attitude: {any_direction: [0.00873, 0.00873]}}
  off_centre_take_off:
    start.on_ground: true
    requests: [{action: take_off, time: 0}]
    model_error.centre_of_mass: {in_arms: {horizontal: [0.12, 0.12]}}
  filtered_gyro:  # the filter leaves 0.42 of the noise, so σ = 0.02 to 0.1 rad/s after it
    sensors.gyro_filter: 40
    sensors.gyro_noise: {uniform: [0.048, 0.24]}
  vibration:
    sensors.gyro_noise: 0.02
    sensors.gyro_vibration: {uniform: [0.02, 0.1]}
    sensors.vibration_frequency: {uniform: [30, 200]}
targets:
  - {share: 1, false_alarm: false}
  - {share: 1, lost_to_detection: false}
  - {recovered: true, on_four_rotors: true}
