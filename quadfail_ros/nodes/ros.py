"""What every node needs from ROS: message types, quality of service, and a clean start and end."""

import os
import signal
import sys
from collections import deque
from collections.abc import Callable, Sequence
from importlib import import_module
from typing import Any

from quadfail_ros.errors import InputError, RunError
from quadfail_ros.nodes.domain import THIS_MACHINE_ONLY
from quadfail_ros.wire.messages import OK, WARN
from quadfail_ros.wire.topics import Topic

_DISCOVERY_SETTINGS = (
    "ROS_AUTOMATIC_DISCOVERY_RANGE",
    "ROS_LOCALHOST_ONLY",
    "ROS_STATIC_PEERS",
    "ROS_DISCOVERY_SERVER",
)


def message_type(topic: Topic) -> Any:
    package, _, name = topic.type.split("/")
    return getattr(import_module(f"{package}.msg"), name)


def qos(
    topic: Topic, depth: int = 10, *, reliable: bool = True, latched: bool | None = None
) -> Any:
    """The profile to publish a topic with, unless told otherwise."""
    from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy

    latched = topic.latched if latched is None else latched
    return QoSProfile(
        depth=depth,
        reliability=ReliabilityPolicy.RELIABLE if reliable else ReliabilityPolicy.BEST_EFFORT,
        durability=DurabilityPolicy.TRANSIENT_LOCAL if latched else DurabilityPolicy.VOLATILE,
    )


def publisher(node: Any, topic: Topic, depth: int = 10) -> Any:
    return node.create_publisher(message_type(topic), topic.name, qos(topic, depth))


def listen(
    node: Any, topic: Topic, heard: Callable[[bytes], object], depth: int = 100, **kind: bool
) -> Any:
    """Subscribe to a topic's messages as bytes. `kind` is as for `qos`."""
    profile = qos(topic, depth, **kind)
    return node.create_subscription(message_type(topic), topic.name, heard, profile, raw=True)


class LogLines:
    """Lines that wait for a node's log until its loop has time for them."""

    def __init__(self, node: Any) -> None:
        self._logger = node.get_logger()
        self._lines: deque[tuple[int, str]] = deque()

    def add(self, level: int, text: str) -> None:
        self._lines.append((level, text))

    def write(self) -> None:
        while self._lines:
            level, text = self._lines.popleft()
            # rclpy ties each line of source to one severity.
            if level == OK:
                self._logger.info(text)
            elif level == WARN:
                self._logger.warning(text)
            else:
                self._logger.error(text)


def run_node(
    name: str, main: Callable[[Callable[[], bool]], object], args: Sequence[str] | None = None
) -> int:
    """Call `main(running)` with rclpy started, and return the process's exit code.

    `running()` turns false on SIGINT or SIGTERM. ROS stays usable after that, so that a node can
    still publish its last messages.
    """
    if not any(setting in os.environ for setting in _DISCOVERY_SETTINGS):
        os.environ.update(THIS_MACHINE_ONLY)
    signals: list[int] = []
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda number, _: signals.append(number))
    try:
        rclpy = _start_rclpy(args)
        try:
            main(lambda: not signals)
        finally:
            rclpy.try_shutdown()
    except (InputError, RunError) as error:
        print(f"{name}: {error}", file=sys.stderr)
        return 2 if isinstance(error, InputError) else 1
    return 0


def _start_rclpy(args: Sequence[str] | None) -> Any:
    try:
        import rclpy
        from rclpy.signals import SignalHandlerOptions
    except ImportError as error:
        raise RunError(
            f"ROS 2 is not available ({error}): source its setup file, or install "
            "quadfail_ros[standalone]"
        ) from None
    try:
        rclpy.init(
            args=None if args is None else list(args),
            signal_handler_options=SignalHandlerOptions.NO,
        )
    except RuntimeError as error:  # rcl's errors, such as a parameter file that it cannot read
        cause = " ".join(str(error).split(", at ")[0].split())
        raise InputError(f"bad ROS arguments: {cause}") from None
    return rclpy
