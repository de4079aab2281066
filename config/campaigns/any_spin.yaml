version: 1
name: any_spin
description: The paper's second flight in still air, from 140° with any spin up to a turn a second.
seed: 8440
flights: 1000
field: true
scenario:
  duration: 20
  airframe: paper_positive_thrust
  start: {position: [5, 5, 5], attitude: [2.443460952792061, 0, 0]}
  reference: {type: circle, center: [0, 0, 10], radius: 2, speed: 4}
  failures:
    - {rotor: 4, time: 0, announce_after: 0}
  world: {wind: [0, 0, 0], least_turbulence: 0}
random:
  start.angular_velocity: {uniform: [[0, 0, 0], [0, 0, 6.283185307179586]]}
targets:
  - {share: 1, recovered: true}
