"""Control laws, allocation, fault detection and flight modes: pure maths, no ROS, no I/O."""
