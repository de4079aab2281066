"""Our plant behind PX4's simulator_mavlink. See docs/px4.md."""
