version: 1
name: healthy
description: Take-off, a fast figure eight and landing, with no failure; ten hours in each case.
seed: 8402
flights: 1000
field: true
scenario:
  duration: 36
  controller: {detect_faults: true}  # the paper's law has no detector, so it borrows this one
  start: {on_ground: true}
  reference: {type: figure_eight, center: [0, 0, 4], length: 10, width: 4, period: 7}
  requests:
    - {action: take_off, time: 0}
    - {action: land, time: 27}
sweep:
  airframe: [hummingbird, racer, h250, cutler]
  law: [robust, paper]
  sensors.gyro_noise: [0.1, 0.3]  # before the gyro's filter
random:  # up to 8.5 m/s and 11 m/s²
  reference.length: {uniform: [8, 12]}
  reference.width: {uniform: [3, 5]}
  reference.period: {uniform: [6, 8]}
  reference.heading_rate: {uniform: [-1.5, 1.5]}
for_comparison: {law: paper}
targets:
  - {share: 1, false_alarm: false}
  - {share: 0.99, landed: true}  # so that the hours are hours of flight
