version: 1
name: mission
description: Take off, fly a route in wind, lose a rotor with no warning, finish the route and land.
airframe: hummingbird
duration: 24  # s
seed: 1
controller:
  after_failure: continue  # or hold, or land
start: {on_ground: true}
reference:
  type: waypoints
  points:
    - {time: 3, position: [0, 0, 1.5]}
    - {time: 6.5, position: [3, 0, 2.5]}
    - {time: 9.5, position: [4, 4, 3]}
    - {time: 12.5, position: [0, 4, 2.5]}
    - {time: 16, position: [-1, 1, 2]}
failures:
  - {rotor: 2, time: 8, announce_after: never}
requests:
  - {action: take_off, time: 0.5}
  - {action: land, time: 16.5}
world: {ground: true, wind: [1.5, 0.5, 0]}
sensors:  # realistic odometry
  delay: 0.004
  position_noise: 0.005
  velocity_noise: 0.02
  attitude_noise: 0.005
  gyro_noise: 0.05
criteria:
  detection_time: {max: 0.03}
  false_alarm: false
  peak_error: {max: 1}
  landed: true
  touchdown_speed: {max: 0.7}
  touchdown_error: {max: 0.3}
