"""A twist worked out from successive poses, for odometry whose own cannot be flown on.

Gazebo's stock odometry is such. Its twist is the mean of ten physics steps, each in the body frame
of its own step, and its rates jump by 2π a step wherever its quaternion changes sign.
"""

import math

import numpy as np
from transforms3d.quaternions import qconjugate, qmult, quat2mat

from quadfail_ros.pilot import guard
from quadfail_ros.pilot.movement import POSITION
from quadfail_ros.wire.cdr import NANOSECONDS
from quadfail_ros.wire.messages import Odometry

LONGEST = 0.1  # s between two poses; in a longer gap, a spinning vehicle makes over half a turn
STILL = (0.0, 0.0, 0.0)


class PoseTwist:
    """The mean twist since the last pose. It is as noisy as the poses are, over their interval."""

    def __init__(self) -> None:
        self._last: tuple[int, np.ndarray, np.ndarray] | None = None
        self._interval = 0.0
        self._velocity = self._rates = np.zeros(3)  # in the world frame; in the body frame

    def replace(self, odometry: Odometry, twist_frame: str) -> Odometry:
        """The sample with that twist in place of its own. The first is taken to be at rest."""
        odometry = odometry._replace(linear=STILL, angular=STILL)
        if guard.flaw(odometry, None):
            return odometry
        x, y, z, w = odometry.orientation
        position, attitude = np.array(odometry.position), np.array((w, x, y, z))
        if self._last:
            stamp, start, before = self._last
            interval = (odometry.stamp - stamp) / NANOSECONDS
            self._move(interval, position - start, qmult(qconjugate(before), attitude))
        self._last = odometry.stamp, position, attitude
        rotation = quat2mat(attitude)
        velocity = self._velocity @ rotation if twist_frame == "body" else self._velocity
        rates = rotation @ self._rates if twist_frame == "world" else self._rates
        return odometry._replace(linear=tuple(velocity.tolist()), angular=tuple(rates.tolist()))

    def _move(self, interval: float, shift: np.ndarray, turn: np.ndarray) -> None:
        usual, self._interval = self._interval, interval
        if 0.0 < interval <= max(LONGEST, 2 * usual):
            sine = math.hypot(*turn[1:])
            angle = math.copysign(2 * math.atan2(sine, abs(turn[0])), turn[0])  # the short way
            self._velocity, self._rates = shift / interval, turn[1:] * (angle / (sine or 1.0))
            self._rates /= interval
        elif interval < -LONGEST and math.hypot(*shift) > POSITION:  # a simulator was reset
            self._velocity = self._rates = np.zeros(3)
        # Across a gap, a repeated stamp or a jump of the clock, the last twist holds.
