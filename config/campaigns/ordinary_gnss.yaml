version: 1
name: ordinary_gnss
description: A rotor fails unannounced at 10 m, and the vehicle lands on drifting GNSS and a barometer.
seed: 8603
flights: 1000
field: true
scenario:
  duration: 25
  reference: {type: hover, position: [0, 0, 10]}
  controller: {after_failure: land}
  world: {ground: true}
  failures:
    - {rotor: 1, time: 2, announce_after: never}
  sensors:
    delay: 0  # the stamps are true, and the whole of the field's delay is on the way to the motors
    gyro_range: 34.9
    imu:  # the h250's, as it shakes in a spin
      position: [0.04, 0.04, 0.02]
      gyro_noise: [0.061, 0.037, 0.021]
      accelerometer_noise: [7.2, 5.1, 5.4]
    magnetometer: {rate: 50, delay: 0.01, noise: 0.5e-6}
    barometer: {rate: 50, delay: 0.02, noise: 0.2, drift: 0.3}
    fixes: {kind: gnss, rate: 5, delay: 0.1, position_noise: 0.3, velocity_noise: 0.1, drift: 1.5}
sweep:
  airframe: [hummingbird, racer, h250]
random:
  failures[1].rotor: {in_turn: [1, 2, 3, 4]}
  failures[1].time: {uniform: [2, 3]}
  reference.heading: {uniform: [-3.14, 3.14]}
  actuation.delay: {uniform: [0.004, 0.02]}
  sensors.imu.gyro_scale: {in_turn: [0.02, -0.02, 0.02]}
  sensors.imu.gyro_bias: {uniform: [[-0.02, -0.02, -0.02], [0.02, 0.02, 0.02]]}
  sensors.imu.accelerometer_bias: {uniform: [[-0.2, -0.2, -0.2], [0.2, 0.2, 0.2]]}
targets:
  - {share: 0.99, landed: true, touchdown_speed: {max: 1}}
