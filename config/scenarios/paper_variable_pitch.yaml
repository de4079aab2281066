# The first simulation of Simha, Vadgama and Raha, arXiv 1704.00327.
version: 1
name: paper_variable_pitch
description: A variable-pitch quadrotor on three rotors recovers from 140° of roll and flies a circle.
airframe: paper_variable_pitch
duration: 20  # s
controller:
  law: paper
  odometry_delay: 0  # the paper's state is exact
start:
  position: [5, 5, 5]
  attitude: [2.443460952792061, 0, 0]  # rolled 140°
reference: {type: circle, center: [0, 0, 10], radius: 2, speed: 4}  # 2 (sin 2t, cos 2t, 5)
failures:
  - {rotor: 4, time: 0, announce_after: 0}
criteria:
  steady_error: {max: 0.08}
  height_lost: {min: 1.22, max: 1.62}
