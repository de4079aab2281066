"""The controller_node program."""

import os
import sys
from collections.abc import Callable, Sequence

from quadfail_ros.nodes.ros import run_node


def main(args: Sequence[str] | None = None) -> int:
    # The matrices are tiny, and idle BLAS threads spin on the cores that the loop needs.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    return run_node("controller_node", _control, args)


def _control(running: Callable[[], bool]) -> None:
    from rclpy.node import Node  # ROS has now been found

    # The node comes before the slow imports, so that DDS discovers its peers meanwhile.
    node = Node("controller_node", automatically_declare_parameters_from_overrides=True)
    from quadfail_ros.nodes.control_loop import ControlLoop

    ControlLoop(node).run(running)


if __name__ == "__main__":
    sys.exit(main())
