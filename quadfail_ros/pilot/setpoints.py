"""Where to fly: the last command message, else the scenario's reference, else where it started."""

import base64
import math
from bisect import bisect_right
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from quadfail_ros.errors import InputError
from quadfail_ros.references import Trajectory
from quadfail_ros.state import Array, Reference
from quadfail_ros.wire import messages
from quadfail_ros.wire.cdr import NANOSECONDS

FARTHEST = 1e8  # m, which leaves room for UTM coordinates
FASTEST = 50.0  # m/s
HARDEST = 100.0  # m/s²
MOST_POINTS = 10_000
SHORT_LEG = 0.15  # s: points nearer in time than this are samples of a path, not waypoints
STREAM_GAP = 0.25  # s for which a last point that is moving moves on, until the next message
SAME_CLOCK = 3600 * NANOSECONDS  # a stamp further than this from the tick is on another clock
USUAL_FRAMES = ("world", "map", "odom")

Course = dict[str, Any]
"""A checked command, fit for JSON: its `stamp`, and its `points` as base64, which unlike a long
list costs a checkpoint no time. A point is 11 doubles: time, position, heading, velocity and
acceleration, with NaN for what was left out."""

_LEFT_OUT = (math.nan,) * 3
_LIMITS = np.array([[math.inf], [FASTEST], [HARDEST], [1e3], [1e4]])  # of each derivative

# Row k gives the quintic's coefficient of sᵏ from p, p′ and p″ at s = 0, and then at s = 1.
_HERMITE = np.array(
    [
        [1.0, 0.0, 0.0, 0.0, 0.0, 0.0],
        [0.0, 1.0, 0.0, 0.0, 0.0, 0.0],
        [0.0, 0.0, 0.5, 0.0, 0.0, 0.0],
        [-10.0, -6.0, -1.5, 10.0, -4.0, 0.5],
        [15.0, 8.0, 1.5, -15.0, 7.0, -1.0],
        [-6.0, -3.0, -0.5, 6.0, -3.0, 0.5],
    ]
)
_FALLING = np.array([[math.perm(power, order) for power in range(6)] for order in range(5)], float)
_ORDERS = np.arange(5)[:, None]
_POWERS = np.maximum(np.arange(6) - _ORDERS, 0)


def heading_of(quaternion: Sequence[float], otherwise: float) -> float:
    """The turn about the vertical that is left once the tilt is taken out, if there is one."""
    _, _, z, w = quaternion
    return math.remainder(2.0 * math.atan2(z, w), math.tau) if z or w else otherwise


def check_frame(frame: str, odometry_frame: str) -> None:
    """Setpoints are not transformed, so they must be in the odometry's frame, or name none."""
    frame, odometry_frame = frame.lstrip("/"), odometry_frame.lstrip("/")
    if frame and frame not in ((odometry_frame,) if odometry_frame else USUAL_FRAMES):
        raise InputError(f"its frame is {frame!r}, and the odometry's is {odometry_frame!r}")


def course_of(message: messages.Trajectory) -> Course:
    """Check a command. Raises InputError."""
    if not 0 < len(message.points) <= MOST_POINTS:
        raise InputError(f"it must have from 1 to {MOST_POINTS} points")
    points: list[tuple[float, ...]] = []
    for time, position, orientation, velocity, acceleration in message.points:
        if not position:
            raise InputError("a point has no transform")
        if not math.isfinite(sum(position + orientation + velocity + acceleration)):
            raise InputError("it holds a NaN or an infinite value")
        if math.hypot(*position) > FARTHEST:
            raise InputError(f"it is more than {FARTHEST:g} m from the origin")
        seconds, speed = time / NANOSECONDS, math.hypot(*velocity)
        if points:
            if seconds <= points[-1][0]:
                raise InputError("time_from_start must grow from each point to the next")
            speed = max(speed, math.dist(position, points[-1][1:4]) / (seconds - points[-1][0]))
        if speed > FASTEST or math.hypot(*acceleration) > HARDEST:
            raise InputError(f"it asks for more than {FASTEST:g} m/s or {HARDEST:g} m/s²")
        derivatives = (velocity or _LEFT_OUT) + (acceleration or _LEFT_OUT)
        points.append((seconds, *position, heading_of(orientation, math.nan), *derivatives))
    packed = base64.b64encode(np.array(points, "<f8").tobytes())
    return {"stamp": message.stamp, "points": packed.decode()}


class Path:
    """A course as a function of time. Heading is the fourth coordinate."""

    def __init__(self, course: Course, heading: float) -> None:
        points = np.frombuffer(base64.b64decode(course["points"]), "<f8").reshape(-1, 11)
        self._times = points[:, 0].tolist()
        place = points[:, 1:5].copy()
        for index, given in enumerate(place[:, 3].tolist()):
            heading += 0.0 if math.isnan(given) else math.remainder(given - heading, math.tau)
            place[index, 3] = heading
        speed = self._slopes(place, points[:, 5:8])
        self._knots = np.stack([place, speed, self._slopes(speed, points[:, 8:])], axis=1)
        self._before, self._after = (Reference(at[:3], heading=at[3]) for at in place[[0, -1]])
        self._moves_on = STREAM_GAP if self._knots[-1, 1:].any() else 0.0

    def at(self, time: float) -> Reference:
        leg = bisect_right(self._times, time) - 1
        if leg < 0:
            return self._before
        elapsed = time - self._times[leg]
        if leg + 1 < len(self._times):
            length = self._times[leg + 1] - self._times[leg]
            join = _line if length < SHORT_LEG else _quintic
            derivatives = join(self._knots[leg : leg + 2], length, elapsed / length)
        elif elapsed < self._moves_on:
            derivatives = (_FALLING * elapsed**_POWERS)[:, :3] @ _HERMITE[:3, :3] @ self._knots[-1]
        else:
            return self._after
        derivatives = np.clip(derivatives, -_LIMITS, _LIMITS)
        return Reference.from_row([*derivatives[:, :3].flat, *derivatives[:2, 3]])

    def _slopes(self, values: Array, given: Array) -> Array:
        """The derivatives that were given, else those of the neighbours, and rest at the ends."""
        slopes = np.zeros_like(values)
        if len(values) > 2:
            slopes[1:-1] = np.gradient(values, self._times, axis=0)[1:-1]
        np.copyto(slopes[:, :3], given, where=~np.isnan(given))
        return slopes


def _quintic(ends: Array, length: float, fraction: float) -> Array:
    basis = _FALLING * fraction**_POWERS / length**_ORDERS
    return basis @ _HERMITE @ (ends * length ** _ORDERS[:3]).reshape(6, 4)


def _line(ends: Array, length: float, fraction: float) -> Array:
    """A quintic this short would turn rounding, or a zero left as filler, into a huge snap."""
    change = ends[1] - ends[0]
    return np.vstack([ends[0] + fraction * change, change[2] / length, np.zeros(4)])


class Setpoints:
    """Gives each tick its reference. `memory` is all that it remembers, fit for JSON."""

    def __init__(self, scenario: Trajectory | None, memory: Mapping[str, Any] | None = None):
        self._scenario = scenario
        self.memory: dict[str, Any] = {"course": None, "start": None, "heading": 0.0, "rise": 0.0}
        self.memory.update(memory or {})
        self._path: Path | None = None

    def follow(self, course: Course) -> None:
        """Fly this from the next tick."""
        self.memory.update(course=course, start=None, rise=None)
        self._path = None

    def take_off(self, height: float) -> None:
        """With nowhere else to go, hold at the top of the climb."""
        if self.memory["rise"] is not None:
            self.memory.update(course=None, start=None, rise=height)
            self._path = None

    def at(self, stamp: int, time: float, sample: Sequence[float]) -> Reference:
        """`time` is the scenario's, and `sample` the newest `Odometry.numbers`."""
        memory = self.memory
        if memory["course"] is None:
            if self._scenario:
                return self._scenario.at(time)
            x, y, z = sample[:3]
            here = messages.TrajectoryPoint(0, (x, y, z + memory["rise"]), tuple(sample[3:7]))
            memory["course"] = course_of(messages.Trajectory(0, "", [here]))
        if memory["start"] is None:
            start = memory["course"]["stamp"]
            memory["start"] = start if start and abs(start - stamp) < SAME_CLOCK else stamp
            memory["heading"] = heading_of(sample[3:7], 0.0)
        if self._path is None:
            self._path = Path(memory["course"], memory["heading"])
        return self._path.at((stamp - memory["start"]) / NANOSECONDS)
