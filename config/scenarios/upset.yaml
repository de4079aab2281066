version: 1
name: upset
description: Nearly upside down and tumbling, with rotor 1 already dead.
airframe: hummingbird
duration: 15  # s
seed: 1
start:
  attitude: [2.8, 0.4, 1.0]  # roll, pitch, yaw
  angular_velocity: [6, -8, 3]
reference: {type: hover, position: [0, 0, 10]}
failures:
  - {rotor: 1, time: 0, announce_after: 0}
world: {ground: true}
sensors:  # realistic odometry
  delay: 0.004
  position_noise: 0.005
  velocity_noise: 0.02
  attitude_noise: 0.005
  gyro_noise: 0.05
criteria:
  recovered: true
  height_lost: {max: 5}
