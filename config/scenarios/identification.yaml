version: 1
name: identification
description: >-
  A gentle flight on four rotors that shows `quadfail identify` every figure it fits. It stays
  within 2 m of its middle.
airframe: hummingbird
duration: 20  # s
seed: 1
reference:
  type: sway
  center: [0, 0, 5]
  waves:  # all at once, at periods that share no rhythm
    - {period: 6.1, position: [1.2, 0, 0]}  # drift to and fro: drag, and the wind
    - {period: 4.7, position: [0, 0.8, 0]}
    - {period: 0.83, position: [0.018, 0, 0]}  # rock: inertia, lag and delay
    - {period: 0.61, position: [0, 0.008, 0]}
    - {period: 1.9, position: [0, 0, 0.12]}  # bob: thrust
    - {period: 7.3, heading: 1.5}  # turn: yaw drag, and the moment of inertia about z
    - {period: 1.3, heading: 0.06}  # wag: the torque coefficient
world:
  ground: true
  wind: [1.5, 0.5, 0]  # m/s
  turbulence: 0.15
  least_turbulence: 0.2  # m/s
  rotor_aerodynamics: true
sensors: field
actuation: {delay: 0.008, jitter: 0.001, battery_sag: 0.02}  # 12 ms from sample to motor in all
criteria:
  false_alarm: false
  peak_error: {max: 0.5}
  peak_tilt: {max: 0.45}
