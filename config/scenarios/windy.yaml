version: 1
name: windy
description: Rotor 2 fails unannounced in a gusty 7 m/s wind, with delays that nobody has declared.
airframe: hummingbird
duration: 15  # s
seed: 1
reference: {type: hover, position: [0, 0, 5]}
failures:
  - {rotor: 2, time: 5, announce_after: never}
world:
  ground: true
  wind: [7, 0, 0]  # m/s
  turbulence: 0.15
  least_turbulence: 0.2  # m/s
  rotor_aerodynamics: true
sensors: field
actuation: {delay: 0.008, jitter: 0.001, battery_sag: 0.1}  # 12 ms from sample to motor in all
model_error: {mass: 1.05, thrust_coefficient: 0.95, inertia: [1.1, 0.9, 1.1], motor_lag: 1.15}
criteria:
  recovered: true
  false_alarm: false
  steady_error: {max: 0.3}
  height_lost: {max: 1}
