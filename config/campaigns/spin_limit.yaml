version: 1
name: spin_limit
description: A rotor fails unannounced in hover, with the spin limited to 24 rad/s.
seed: 8413
flights: 1000
field: true
scenario:
  duration: 15
  controller:
    max_spin: 24
    detect_faults: true  # the paper's law has no detector, so it borrows this one
  reference: {type: hover, position: [0, 0, 20]}
  failures:
    - {rotor: 1, time: 2, announce_after: never}
sweep:
  airframe: [hummingbird, h250, cutler]  # the racer cannot hover this slowly, if its inertia is off
  law: [robust, paper]
random:
  failures[1].rotor: {in_turn: [1, 2, 3, 4]}
  failures[1].time: {uniform: [2, 3]}
for_comparison: {law: paper}
targets:
  - {share: 0.95, recovered: true, steady_spin: {max: 24}}
