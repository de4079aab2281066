version: 1
name: motion_capture
description: A rotor fails unannounced, on an IMU and late motion capture.
seed: 8601
flights: 1000
field: true
scenario:
  duration: 15
  reference: {type: hover, position: [0, 0, 20]}
  failures:
    - {rotor: 1, time: 2, announce_after: never}
  sensors:
    delay: 0  # the stamps are true, and the whole of the field's delay is on the way to the motors
    gyro_range: 34.9
    imu:  # the h250's, as it shakes in a spin
      position: [0.04, 0.04, 0.02]
      gyro_noise: [0.061, 0.037, 0.021]
      accelerometer_noise: [7.2, 5.1, 5.4]
    fixes: {kind: pose, rate: 100, delay: 0.03, position_noise: 0.002, attitude_noise: 0.005}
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
  - {share: 0.99, recovered: true}
  - {share: 0.95, steady_error: {max: 0.1}, height_lost: {max: 0.5}}
