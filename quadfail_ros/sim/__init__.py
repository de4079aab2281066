"""Simulation: plants, sensors, scenarios and campaigns. No ROS."""
