version: 1
name: figure_eight
description: One lap of a figure eight on four rotors, then two laps on three.
airframe: hummingbird
duration: 24  # s
reference: {type: figure_eight, center: [0, 0, 3], length: 5, width: 2.5, period: 8}
failures:
  - {rotor: 4, time: 8, announce_after: 0}
world: {ground: true}
criteria:
  recovered: true
  steady_error: {max: 0.2}
  height_lost: {max: 0.5}
