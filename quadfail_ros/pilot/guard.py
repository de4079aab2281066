"""Checks on odometry: of each sample, and of whether its twist agrees with its pose."""

import math
from collections.abc import Sequence

import numpy as np

from quadfail_ros.pilot.setpoints import FARTHEST
from quadfail_ros.state import Array
from quadfail_ros.wire.cdr import NANOSECONDS
from quadfail_ros.wire.journal import Sample
from quadfail_ros.wire.messages import Odometry, state_from_numbers

TIME_JUMP = 200_000_000  # ns: a stamp older than the last by more than this may start a new flight
LAST_STAMP = (2**31 - 86_400) * NANOSECONDS  # later ticks would not fit in a message
FASTEST = 1e3  # m/s and rad/s

NOT_FINITE = "it holds a NaN, or an infinite or absurd value"
NO_ROTATION = "its quaternion is zero, or far from unit length"
REPEATED = "its stamp repeats the last one"
OLDER = "its stamp is older than the last one"

_STRIDE = 20_000_000  # ns between the samples that the twist check looks at
_WINDOW = 10  # strides
_NOISE = 0.03  # m
_FRAMES = ("body", "world")


def flaw(odometry: Odometry, last_stamp: int | None) -> str | None:
    """Why a sample must be dropped, if it must."""
    speed = math.hypot(*odometry.linear, *odometry.angular)
    distance = math.hypot(*odometry.position)
    if not (distance < FARTHEST / 2 and speed < FASTEST and abs(odometry.stamp) < LAST_STAMP):
        return NOT_FINITE
    length = math.hypot(*odometry.orientation)
    if not 0.5 < length < 1.5:
        return NO_ROTATION if math.isfinite(length) else NOT_FINITE
    if last_stamp is not None and last_stamp - TIME_JUMP <= odometry.stamp <= last_stamp:
        return REPEATED if odometry.stamp == last_stamp else OLDER
    return None


class TwistCheck:
    """Compares how far the pose moved with how far the twist says, read in either frame.

    It sums as the samples come, so that no one tick pays for a whole window.
    """

    def __init__(self) -> None:
        self._last: Sample | None = None
        self._velocities: Array = np.zeros((2, 3))  # of that sample, by each of _FRAMES
        self._strides = self._misses = 0
        self._start: Sequence[float] = ()
        self._told: Array = np.zeros((2, 3))

    def complaint(self, sample: Sample, twist_frame: str, doubt: float = 0.0) -> str | None:
        """Take in a sample, and now and then say that the two disagree.

        An estimator corrects its position by about its `doubt`, in metres, with no velocity.
        """
        gap = sample.stamp - self._last.stamp if self._last else 0
        if 0 < gap < _STRIDE:
            return None
        numbers, before = sample.numbers, self._velocities
        self._velocities = np.array((state_from_numbers(numbers, 0.0).velocity, numbers[7:10]))
        self._last, complaint = sample, None
        if 0 < gap < _WINDOW * _STRIDE:
            self._told += (before + self._velocities) * (0.5 * gap / NANOSECONDS)
            self._strides += 1
            if self._strides < _WINDOW:
                return None
            moved = [end - start for start, end in zip(self._start, numbers[:3], strict=True)]
            complaint = self._judge(moved, twist_frame, _NOISE + doubt)
        self._start, self._strides, self._told = numbers[:3], 0, np.zeros((2, 3))
        return complaint

    def _judge(self, moved: Sequence[float], twist_frame: str, noise: float) -> str | None:
        fits = {
            frame: math.dist(told, moved) < noise + max(math.hypot(*told), math.hypot(*moved)) / 2
            for frame, told in zip(_FRAMES, self._told.tolist(), strict=True)
        }
        own, other = _FRAMES if twist_frame == "body" else _FRAMES[::-1]
        self._misses = 0 if fits[own] else self._misses + 1
        if self._misses < 2:  # one miss may be an estimator that corrected its position
            return None
        advice = f"check its frame and units; twist_frame is {twist_frame}"
        if fits[other]:
            advice = f"the twist seems to be in the {other} frame, so set twist_frame to {other}"
        return f"the odometry's twist and pose disagree: {advice}"
