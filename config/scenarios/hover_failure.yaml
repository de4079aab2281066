version: 1
name: hover_failure
description: Rotor 4 fails in hover, and the controller is told at once.
airframe: hummingbird
duration: 10  # s
reference: {type: hover, position: [0, 0, 3]}
failures:
  - {rotor: 4, time: 2, announce_after: 0}
world: {ground: true}
criteria:
  recovered: true
  steady_error: {max: 0.1}
  height_lost: {max: 0.5}
