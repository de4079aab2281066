# A starting point for your own vehicle's parameter file. All parameters: docs/parameters.md.
# The wildcard makes it apply whatever the node's name and namespace.
/**:
  ros__parameters:
    airframe: hummingbird  # a shipped name, or the path of your airframe file
    law: robust
    rate: 500.0  # Hz
    twist_frame: body  # or world, or world_linear
    odometry_delay: 0.004  # s: how old a sample is when it arrives
    odometry_timeout: 0.25  # s without odometry, before the failsafe
    start_on_ground: false  # true keeps the motors stopped until the take_off service is called
    after_failure: continue  # or hold, or land
    max_speed: 5.0  # m/s
