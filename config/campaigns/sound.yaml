version: 1
name: sound
description: >-
  Sound flight round a figure eight, with knocks, glitches, wind and a file that is often badly
  wrong. The four cases are 100 hours in all.
seed: 8531
flights: 1000
field: true
scenario:
  duration: 90
  reference: {type: figure_eight, center: [0, 0, 20], length: 10, width: 4, period: 20}
sweep:
  airframe: [hummingbird, racer, h250, cutler]
random:
  reference.period: {uniform: [10, 40]}
  world.wind: {horizontal: [0, 12]}
  knocks:
    - type: tap
      time: {uniform: [1, 45]}
      rotor: {one_of: [1, 2, 3, 4]}
      speed: {uniform: [0.02, 0.3]}
      direction: {any_direction: [1, 1]}
      duration: {uniform: [0.004, 0.05]}
    - type: tap
      time: {uniform: [45, 85]}
      rotor: {one_of: [1, 2, 3, 4]}
      speed: {uniform: [0.02, 0.3]}
      direction: {any_direction: [1, 1]}
      duration: {uniform: [0.004, 0.05]}
    - type: wall
      time: {uniform: [1, 85]}
      speed: {uniform: [0.1, 0.5]}
      direction: {horizontal: [1, 1]}
    - type: tether
      time: {uniform: [1, 85]}
      speed: {uniform: [0.1, 0.5]}
      direction: {any_direction: [1, 1]}
      attachment: {in_arms: {any_direction: [0, 0.5]}}
      duration: {uniform: [0.2, 1]}
    - type: load
      time: {uniform: [1, 85]}
      mass: 0.1
      position: {in_arms: {horizontal: [0.2, 1]}}
  sensors.glitches:
    - {time: {uniform: [1, 85]}, gyro: {any_direction: [0.5, 5]}}
    - {time: {uniform: [1, 85]}, samples: all, attitude: {any_direction: [0.00873, 0.00873]}}
kinds:  # the true vehicle as a multiple of its file, wrong by the same factors either way
  right_file: {}
  less_inertia: {model_error.inertia: {along: [[0.333, 0.333, 0.333], [1, 1, 1]]}}
  more_inertia: {model_error.inertia: {along: [[1, 1, 1], [3, 3, 3]]}}
  quicker_motors: {model_error.motor_lag: {uniform: [0.333, 1]}}
  slower_motors: {model_error.motor_lag: {uniform: [1, 3]}}
  less_thrust: {model_error.thrust_coefficient: {uniform: [0.5, 1]}}
  more_thrust: {model_error.thrust_coefficient: {uniform: [1, 2]}}
  all_three:
    model_error.inertia: {along: [[0.333, 0.333, 0.333], [2, 2, 2]]}
    model_error.motor_lag: {uniform: [1, 3]}
    model_error.thrust_coefficient: {uniform: [0.5, 1.5]}
targets:
  - {share: 1, false_alarm: false}
  - {recovered: true}  # how many of the hours are hours of flight
