# The second simulation of Simha, Vadgama and Raha, arXiv 1704.00327.
# The paper's world has no ground, and this flight dips below z = 0.
version: 1
name: paper_positive_thrust
description: The paper's recovery with no reverse thrust, helped by a spin of one turn a second.
airframe: paper_positive_thrust
duration: 20  # s
controller:
  law: paper
  odometry_delay: 0  # the paper's state is exact
start:
  position: [5, 5, 5]
  attitude: [2.443460952792061, 0, 0]  # rolled 140°
  angular_velocity: [0, 0, 6.283185307179586]  # without this spin, the vehicle is lost
reference: {type: circle, center: [0, 0, 10], radius: 2, speed: 4}  # 2 (sin 2t, cos 2t, 5)
failures:
  - {rotor: 4, time: 0, announce_after: 0}
criteria:
  steady_error: {max: 0.7}
  height_lost: {min: 4.82, max: 5.82}
