version: 1
name: paper_variable_pitch
description: The paper's first flight, under both laws.
seed: 0
flights: 1  # nothing in it is random
scenario: paper_variable_pitch
sweep:
  law: [robust, paper]
for_comparison: {law: paper}
targets:
  - {share: 1, steady_error: {max: 0.03}}
