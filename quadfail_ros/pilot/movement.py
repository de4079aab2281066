"""What a vehicle's movement between two samples says about the time between them."""

import math

import numpy as np
from transforms3d.axangles import axangle2mat

from quadfail_ros.state import Array
from quadfail_ros.wire.cdr import NANOSECONDS
from quadfail_ros.wire.messages import Numbers, state_from_numbers

# What two samples of the same instant may differ by, well beyond any usable odometry's noise.
POSITION, ATTITUDE, VELOCITY, RATE = 0.15, 0.25, 0.5, 5.0  # m, rad, m/s, rad/s
ACCELERATION, ANGULAR_ACCELERATION = 30.0, 300.0  # m/s² and rad/s²: the most that a flight has
NOISE = 0.03  # m and rad together: a miss this small says nothing


class Movement:
    """From one `Odometry.numbers` to the next. Intervals are in nanoseconds."""

    def __init__(self, before: Numbers, after: Numbers, twist_frame: str) -> None:
        self._before = state_from_numbers(before, 0.0, twist_frame)
        self._after = state_from_numbers(after, 0.0, twist_frame)
        self._velocity = (self._before.velocity + self._after.velocity) / 2
        self._rates = (self._before.angular_velocity + self._after.angular_velocity) / 2

    def favours(self, interval: int, other: int) -> bool:
        """Whether one interval explains it clearly better than another. In hover, neither does."""
        return 2 * sum(self._misses(interval)) + NOISE < sum(self._misses(other))

    def pose_follows(self, interval: int) -> bool:
        """Whether a vehicle can have got from the one pose to the other in this time."""
        time = interval / NANOSECONDS
        distance, angle = self._misses(interval)
        # Half as far again is allowed, for a gyro that clips or a twist in the wrong frame.
        far = POSITION + (math.hypot(*self._velocity) + ACCELERATION * time) * time / 2
        wide = ATTITUDE + (math.hypot(*self._rates) + ANGULAR_ACCELERATION * time) * time / 2
        return distance < far and angle < wide

    def twist_follows(self, interval: int) -> bool:
        time, before, after = interval / NANOSECONDS, self._before, self._after
        return (
            math.dist(before.velocity, after.velocity) < VELOCITY + ACCELERATION * time
            and math.dist(before.angular_velocity, after.angular_velocity)
            < RATE + ANGULAR_ACCELERATION * time
        )

    def _misses(self, interval: int) -> tuple[float, float]:
        """How far the later pose is from where the twist leads, in metres and radians."""
        time, before, after = interval / NANOSECONDS, self._before, self._after
        cosine = (np.sum(turned(before.rotation, self._rates, time) * after.rotation) - 1.0) / 2
        distance = math.dist(before.position + time * self._velocity, after.position)
        return distance, math.acos(min(max(cosine, -1.0), 1.0))


def is_same(one: Numbers, other: Numbers) -> bool:
    """Whether two samples hold one state, but for rounding and their quaternions' lengths."""
    rows = (state_from_numbers(numbers, 0.0).row() for numbers in (one, other))
    return math.dist(*rows) < 1e-9


def turned(rotation: Array, rates: Array, time: float) -> Array:
    """An attitude after some seconds at steady body rates."""
    if rate := math.hypot(*rates):
        return rotation @ axangle2mat(rates / rate, rate * time, is_normalized=True)
    return rotation
