"""A flight as RViz shows it: the path, each rotor with its thrust and health, and TF."""

import math
from collections import deque
from collections.abc import Sequence
from importlib.util import find_spec
from typing import Any

from builtin_interfaces.msg import Time
from geometry_msgs.msg import Point, Pose, Quaternion, Vector3
from rclpy.node import Node
from std_msgs.msg import ColorRGBA, Header
from visualization_msgs.msg import Marker, MarkerArray

from quadfail_ros.airframe import Airframe
from quadfail_ros.nodes.ros import publisher
from quadfail_ros.wire import messages
from quadfail_ros.wire.cdr import NANOSECONDS, Writer
from quadfail_ros.wire.journal import Page
from quadfail_ros.wire.topics import Topic

PATH = Topic("path", "nav_msgs/msg/Path")
MARKERS = Topic("markers", "visualization_msgs/msg/MarkerArray")
TF = Topic("/tf", "tf2_msgs/msg/TFMessage")

PERIOD = 40_000_000  # ns between pictures
PATH_LENGTH = 750  # pictures: the last 30 s
PATH_EVERY = 5  # pictures between one message of the whole path and the next

WORKING = ColorRGBA(r=0.2, g=0.7, b=0.4, a=0.8)
FAILED = ColorRGBA(r=0.9, g=0.1, b=0.1, a=0.9)
SUSPECTED = ColorRGBA(r=1.0, g=0.7, b=0.1, a=0.9)
FRAME = ColorRGBA(r=0.8, g=0.8, b=0.8, a=1.0)
THRUST = ColorRGBA(r=0.2, g=0.6, b=1.0, a=1.0)


def body_frame(node: Node) -> str:
    """Frames are global, so a vehicle's own carries its namespace."""
    return f"{node.get_namespace()}/{messages.BODY_FRAME}".lstrip("/")


class LiveView:
    """Builds a message only while someone listens to it, so that an unwatched flight is fast."""

    def __init__(self, node: Node, airframe: Airframe, tf: bool = True) -> None:
        self._airframe = airframe
        self._arm = max(math.hypot(*rotor.position[:2]) for rotor in airframe.rotors)
        self._trail: deque[messages.Odometry] = deque(maxlen=PATH_LENGTH)
        self._pictures = 0
        self._publishers = {
            topic: publisher(node, topic)
            for topic in (PATH, MARKERS, *([TF] if tf and find_spec("tf2_msgs") else []))
        }

    def is_due(self, stamp: int) -> bool:
        return not self._trail or not 0 <= stamp - self._trail[-1].stamp < PERIOD

    @property
    def shows_rotors(self) -> bool:
        return self._is_watched(MARKERS)

    def show(
        self,
        odometry: messages.Odometry,
        thrusts: Sequence[float],
        failed: Sequence[bool],
        page: Page | None = None,
    ) -> None:
        """`page` is the newest of the controller's journal, for what it thinks of its rotors."""
        if self._trail and odometry.stamp <= self._trail[-1].stamp:
            self._trail.clear()  # time has started again
        self._trail.append(odometry)
        if self._is_watched(TF):
            writer = Writer().length(1).header(odometry.stamp, odometry.frame)
            writer.string(odometry.child_frame).doubles(*odometry.position, *odometry.orientation)
            self._publishers[TF].publish(bytes(writer))
        if self.shows_rotors:
            self._publishers[MARKERS].publish(self._markers(odometry, thrusts, failed, page))
        if self._pictures % PATH_EVERY == 0 and self._is_watched(PATH):
            self._publishers[PATH].publish(self._path())
        self._pictures += 1

    def _is_watched(self, topic: Topic) -> bool:
        return topic in self._publishers and self._publishers[topic].get_subscription_count() > 0

    def _path(self) -> bytes:
        last = self._trail[-1]
        writer = Writer().header(last.stamp, last.frame).length(len(self._trail))
        for pose in self._trail:
            writer.header(pose.stamp, pose.frame).doubles(*pose.position, *pose.orientation)
        return bytes(writer)

    def _markers(
        self,
        odometry: messages.Odometry,
        thrusts: Sequence[float],
        failed: Sequence[bool],
        page: Page | None,
    ) -> MarkerArray:
        """All in the odometry's own frame, so that they need no TF."""
        seconds, nanoseconds = divmod(odometry.stamp, NANOSECONDS)
        header = Header(stamp=Time(sec=seconds, nanosec=nanoseconds), frame_id=odometry.frame)
        state = messages.state_from_numbers(odometry.numbers, 0.0)
        attitude = Quaternion(**dict(zip("xyzw", odometry.orientation, strict=True)))
        arm = self._arm

        def marker(group: str, number: int, size: Sequence[float], **fields: Any) -> Marker:
            scale = Vector3(**dict(zip("xyz", size, strict=True)))
            return Marker(header=header, ns=group, id=number, scale=scale, **fields)

        markers = []
        for number, rotor in enumerate(self._airframe.rotors, start=1):
            hub = state.position + state.rotation @ rotor.position
            # The arrow of a rotor that carries a quarter of the weight is one arm long.
            length = 4.0 * arm * thrusts[number - 1] / self._airframe.weight
            spoke = [_point(state.position), _point(hub)]
            arrow = [_point(hub), _point(hub + length * state.rotation[:, 2])]
            label, opinion = _opinion(page, number)
            sound = SUSPECTED if opinion is SUSPECTED else WORKING
            beside = state.position + 1.5 * (hub - state.position) + (0.0, 0.0, 0.4 * arm)
            markers += [
                marker(
                    "rotors",
                    number,
                    (arm, arm, 0.04 * arm),
                    type=Marker.CYLINDER,
                    pose=Pose(position=_point(hub), orientation=attitude),
                    color=FAILED if failed[number - 1] else sound,
                ),
                marker(
                    "arms",
                    number,
                    (0.1 * arm, 0.0, 0.0),
                    type=Marker.LINE_LIST,
                    points=spoke,
                    color=FRAME,
                ),
                marker(
                    "thrusts",
                    number,
                    (0.08 * arm, 0.16 * arm, 0.0),
                    type=Marker.ARROW,
                    action=Marker.ADD if abs(length) > 0.01 * arm else Marker.DELETE,
                    points=arrow,
                    color=THRUST,
                ),
                marker(
                    "health",
                    number,
                    (0.0, 0.0, 0.35 * arm),
                    type=Marker.TEXT_VIEW_FACING,
                    action=Marker.ADD if label else Marker.DELETE,
                    pose=Pose(position=_point(beside)),
                    text=label,
                    color=opinion,
                ),
            ]
        return MarkerArray(markers=markers)


def _opinion(page: Page | None, rotor: int) -> tuple[str, ColorRGBA]:
    """What the controller thinks of a rotor. A suspicion too short to see shows for its page."""
    if page is None or not len(page.ticks):
        return "", FRAME
    last, bit = page.ticks[-1], 1 << (rotor - 1)
    health = float(last["health"][rotor - 1])
    label = f"{health:.0%}" if math.isfinite(health) else ""
    if last["failed"] & bit:
        return label, FAILED
    return (f"{label}?", SUSPECTED) if (page.ticks["suspected"] & bit).any() else (label, FRAME)


def _point(place: Any) -> Point:
    x, y, z = place.tolist()
    return Point(x=x, y=y, z=z)
