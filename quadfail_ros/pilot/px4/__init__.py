"""All that px4_node decides, without ROS: `copilot` joins `checks`, `hover` and `handover`."""
