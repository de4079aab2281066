version: 1
name: paper_positive_thrust
description: The paper's second flight, under both laws.
seed: 0
flights: 1  # nothing in it is random
scenario: paper_positive_thrust
sweep:
  law: [robust, paper]
for_comparison: {law: paper}
targets:
  - {share: 1, steady_error: {max: 0.2}}
