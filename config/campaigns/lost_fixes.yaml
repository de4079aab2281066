version: 1
name: lost_fixes
description: The fixes stop for 2 s, at some time after a rotor has failed.
seed: 8604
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
kinds:
  motion_capture:
    sensors.fixes:
      kind: pose
      rate: 100
      delay: 0.03
      position_noise: 0.002
      attitude_noise: 0.005
      dropouts: [{time: {uniform: [3, 7]}, duration: 2}]
  rtk:
    sensors.magnetometer: {rate: 50, delay: 0.01, noise: 0.5e-6}
    sensors.fixes:
      kind: gnss
      rate: 10
      delay: 0.1
      position_noise: 0.05
      velocity_noise: 0.08
      dropouts: [{time: {uniform: [3, 7]}, duration: 2}]
targets:
  - {share: 0.99, recovered: true}
