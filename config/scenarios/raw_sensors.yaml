version: 1
name: raw_sensors
description: Align, take off, and lose rotor 2 unannounced, on a shaking IMU, a compass and late GNSS.
airframe: h250
duration: 20  # s
seed: 1
controller: {take_off_height: 3}
start: {on_ground: true}
reference: {type: hover, position: [0, 0, 3], heading: 0.5}
requests:
  - {action: take_off, time: 1}
failures:
  - {rotor: 2, time: 8, announce_after: never}
world:
  wind: [2, 0, 0]  # m/s
  turbulence: 0.15
  least_turbulence: 0.2  # m/s
  rotor_aerodynamics: true
sensors:
  gyro_range: 34.9  # rad/s
  imu:  # with the noise of the real h250 in hover
    position: [0.04, 0.04, 0.02]  # m
    gyro_noise: [0.061, 0.037, 0.021]  # rad/s
    gyro_bias: [0.01, -0.02, 0.01]  # rad/s
    gyro_scale: 0.02
    accelerometer_noise: [6.1, 3.5, 3.3]  # m/s^2
    accelerometer_bias: [0.1, -0.1, 0.2]  # m/s^2
  magnetometer: {rate: 50, delay: 0.01, noise: 0.5e-6}  # Hz, s, T
  barometer: {rate: 50, delay: 0.02, noise: 0.2, drift: 0.3}  # Hz, s, m, m
  fixes: {kind: gnss, rate: 10, delay: 0.1, position_noise: 0.05, velocity_noise: 0.08}
actuation: {delay: 0.012, jitter: 0.001}
criteria:
  recovered: true
  false_alarm: false
  steady_error: {max: 0.25}
  height_lost: {max: 0.5}
  heading_estimate_error: {max: 0.087}  # 5°
