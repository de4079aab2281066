"""The estimator_node program."""

import os
import sys
from collections.abc import Callable, Sequence

from quadfail_ros.nodes.ros import run_node


def main(args: Sequence[str] | None = None) -> int:
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # idle ones spin on the loop's cores
    return run_node("estimator_node", _estimate, args)


def _estimate(running: Callable[[], bool]) -> None:
    from rclpy.node import Node  # ROS has now been found

    # The node comes before the slow imports, so that DDS discovers its peers meanwhile.
    node = Node("estimator_node", automatically_declare_parameters_from_overrides=True)
    from quadfail_ros.nodes.estimator_loop import EstimatorLoop

    EstimatorLoop(node).run(running)


if __name__ == "__main__":
    sys.exit(main())
