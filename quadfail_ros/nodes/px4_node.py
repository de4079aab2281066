"""The px4_node program."""

import os
import sys
from collections.abc import Callable, Sequence

from quadfail_ros.nodes import px4_messages
from quadfail_ros.nodes.ros import run_node


def main(args: Sequence[str] | None = None) -> int:
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # idle ones spin on the loop's cores
    return run_node("px4_node", _watch, args)


def _watch(running: Callable[[], bool]) -> None:
    from rclpy.node import Node  # ROS has now been found

    px4_messages.require()
    node = Node("px4_node", automatically_declare_parameters_from_overrides=True)
    from quadfail_ros.nodes.px4_loop import Px4Loop

    Px4Loop(node).run(running)


if __name__ == "__main__":
    sys.exit(main())
