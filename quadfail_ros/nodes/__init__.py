"""ROS 2 nodes: thin adapters, and the only place that imports rclpy."""
