"""The baseline: a bare rclpy node that answers odometry, or that publishes on a 500 Hz timer."""

import signal
import sys
from contextlib import suppress

import rclpy
from builtin_interfaces.msg import Time
from nav_msgs.msg import Odometry
from rclpy.executors import ExternalShutdownException
from rclpy.qos import qos_profile_sensor_data
from sensor_msgs.msg import JointState

from bench._watched import watching
from quadfail_ros.wire.messages import ROTOR_NAMES


def main(on_timer: bool) -> None:
    # A background job inherits deafness to SIGINT, and rclpy alone may then sleep through it.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    rclpy.init()
    node = rclpy.create_node("bare")
    publisher = node.create_publisher(JointState, "rotor_commands", 10)

    def command(stamp: Time) -> None:
        message = JointState(name=ROTOR_NAMES, velocity=[400.0] * 4)
        message.header.stamp = stamp
        publisher.publish(message)

    def hear(odometry: Odometry) -> None:
        if not on_timer:
            command(odometry.header.stamp)

    node.create_subscription(Odometry, "odom", hear, qos_profile_sensor_data)
    if on_timer:
        node.create_timer(0.002, lambda: command(node.get_clock().now().to_msg()))
    with watching(), suppress(KeyboardInterrupt, ExternalShutdownException):
        rclpy.spin(node)


if __name__ == "__main__":
    main(on_timer=sys.argv[1] == "timer")
