"""The search that fits the constants of quadfail_ros.control: `make tune`."""
