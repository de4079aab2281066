"""px4_msgs, which users build for their own firmware, and PX4's topics in terms of it."""

from collections.abc import Callable
from importlib import import_module
from typing import Any

from quadfail_ros.errors import InputError
from quadfail_ros.wire import px4
from quadfail_ros.wire.px4 import Uorb

DEPTH = 64  # messages
PADDING = 4  # bytes by which two writers of one message may differ
HOW_TO_INSTALL = (
    "Clone https://github.com/PX4/px4_msgs into your workspace, on the branch of your firmware "
    "(such as release/1.16), run colcon build, and source the workspace's setup file"
)


def require() -> None:
    """Raises InputError unless px4_msgs has all the messages and fields that are used."""
    for topic in (*px4.READERS, *px4.SENT):
        kind = type_of(topic)
        try:
            px4.READERS.get(topic, id)(kind())
        except AttributeError as error:
            raise InputError(f"px4_msgs is not of PX4 1.15 or later: {error}") from None


def type_of(topic: Uorb) -> Any:
    try:
        return getattr(import_module("px4_msgs.msg"), topic.type)
    except ImportError:
        raise InputError(f"px4_msgs was not found. {HOW_TO_INSTALL}") from None
    except AttributeError:
        raise InputError(f"px4_msgs is not of PX4 1.15 or later: it has no {topic.type}") from None


def path(fmu: str, direction: str, topic: Uorb) -> str:
    version = getattr(type_of(topic), "MESSAGE_VERSION", 0)
    return f"{fmu.rstrip('/')}/{topic.path(direction, version)}"


def publisher(node: Any, fmu: str, topic: Uorb) -> Any:
    return node.create_publisher(type_of(topic), path(fmu, "in", topic), _qos())


def listen(
    node: Any,
    fmu: str,
    topic: Uorb,
    heard: Callable[[Any], object],
    misfit: Callable[[str], object] = id,
) -> None:
    """`heard` gets what `px4.READERS` gives, or `misfit` the name, for another release's bytes."""
    from rclpy.serialization import deserialize_message, serialize_message

    kind, read = type_of(topic), px4.READERS[topic]
    size = len(serialize_message(kind()))

    def hear(data: bytes) -> None:
        if abs(len(data) - size) < PADDING:
            heard(read(deserialize_message(data, kind)))
        else:
            misfit(topic.name)

    node.create_subscription(kind, path(fmu, "out", topic), hear, _qos(), raw=True)


def _qos() -> Any:
    """Volatile, so that nothing PX4 said before the node started passes for news."""
    from rclpy.qos import QoSProfile, ReliabilityPolicy

    return QoSProfile(depth=DEPTH, reliability=ReliabilityPolicy.BEST_EFFORT)
