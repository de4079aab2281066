version: 1
name: x500_nominal
description: >-
  The x500, exactly as in its file and in still air, loses a rotor unannounced. It falls far while
  it spins up, and has so little thrust to climb back with that it is judged at 120 s.
seed: 8409
flights: 1000
realistic: true  # which leaves only the odometry, as the scenario states the rest
scenario:
  duration: 120
  airframe: x500
  controller: {detect_faults: true}  # the paper's law has no detector, so it borrows this one
  reference: {type: hover, position: [0, 0, 20]}
  failures:
    - {rotor: 1, time: 2, announce_after: never}
  world: {wind: [0, 0, 0]}
  model_error: {mass: 1, thrust_coefficient: 1, inertia: [1, 1, 1], motor_lag: 1}
sweep:
  law: [robust, paper]
random:
  failures[1].rotor: {in_turn: [1, 2, 3, 4]}
  failures[1].time: {uniform: [2, 3]}
for_comparison: {law: paper}
targets:
  - {share: 1, recovered: true}
