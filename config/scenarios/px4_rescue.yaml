version: 1
name: px4_rescue
description: Lose rotor 1 unannounced at 10 m, and land on GNSS, a compass and a barometer. For --sim px4.
airframe: h250
duration: 32  # s
seed: 1
controller: {rate: 250, after_failure: land, climb_speed: 0.7}
reference: {type: hover, position: [0, 0, 10]}
failures:
  - {rotor: 1, time: 2, announce_after: never}
world:
  ground: true
  wind: [2, 0, 0]  # m/s
  turbulence: 0.15
  least_turbulence: 0.2  # m/s
  rotor_aerodynamics: true
sensors:
  gyro_range: 34.9  # rad/s
  imu:  # with the noise of the real h250 in hover
    position: [0.04, 0.04, 0.02]  # m
    gyro_noise: [0.061, 0.037, 0.021]  # rad/s
    gyro_scale: 0.01
    accelerometer_noise: [6.1, 3.5, 3.3]  # m/s^2
  magnetometer: {rate: 50, noise: 0.5e-6}  # Hz, T
  barometer: {rate: 50, noise: 0.2, drift: 0.3}  # Hz, m, m
  fixes: {kind: gnss, rate: 5, delay: 0.1, position_noise: 0.3, velocity_noise: 0.1, drift: 1.5}
actuation: {delay: 0.012, jitter: 0.001}
criteria:
  landed: true
  touchdown_speed: {max: 1}
  height_lost: {max: 3}
