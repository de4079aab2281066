"""Checks on odometry: of each sample, and of whether its twist agrees with its pose."""

import math

import numpy as np

from quadfail_ros.cdr import NANOSECONDS
from quadfail_ros.control.journal import Sample
from quadfail_ros.control.pilot.setpoints import FARTHEST
from quadfail_ros.messages import Odometry, state_from_numbers
from quadfail_ros.state import Array

TIME_JUMP = 200_000_000  # ns: a stamp older than the last by more than this starts a new flight
LAST_STAMP = (2**31 - 86_400) * NANOSECONDS  # later ticks would not fit in a message
FASTEST = 1e3  # m/s and rad/s

NOT_FINITE = "it holds a NaN, or an infinite or absurd value"
NO_ROTATION = "its quaternion is zero, or far from unit length"
REPEATED = "its stamp repeats the last one"
OLDER = "its stamp is older than the last one"

_STRIDE = 20_000_000  # ns between the samples that the twist check looks at
_WINDOW = 10  # strides
_NOISE = 0.03  # m


def flaw(odometry: Odometry, last_stamp: int | None) -> str | None:
    """Why a sample must be dropped, if it must."""
    speed = math.hypot(*odometry.linear, *odometry.angular)
    distance = math.hypot(*odometry.position)
    if not (distance < FARTHEST / 2 and speed < FASTEST and odometry.stamp < LAST_STAMP):
        return NOT_FINITE
    length = math.hypot(*odometry.orientation)
    if not 0.5 < length < 1.5:
        return NO_ROTATION if math.isfinite(length) else NOT_FINITE
    if last_stamp is not None and last_stamp - TIME_JUMP <= odometry.stamp <= last_stamp:
        return REPEATED if odometry.stamp == last_stamp else OLDER
    return None


class TwistCheck:
    """Compares how far the pose moved with how far the twist says, read in either frame."""

    def __init__(self) -> None:
        self._window: list[Sample] = []
        self._misses = 0

    def complaint(self, sample: Sample, twist_frame: str) -> str | None:
        """Take in a sample, and now and then say that the two disagree."""
        window = self._window
        gap = sample.stamp - window[-1].stamp if window else 0
        if 0 < gap < _STRIDE:
            return None
        if not 0 < gap < _WINDOW * _STRIDE:
            window.clear()
        window.append(sample)
        if len(window) <= _WINDOW:
            return None
        self._window = [sample]
        self._misses = 0 if _agree(window, twist_frame) else self._misses + 1
        if self._misses < 2:  # one miss may be an estimator that corrected its position
            return None
        other = "world" if twist_frame == "body" else "body"
        advice = f"check its frame and units; twist_frame is {twist_frame}"
        if _agree(window, other):
            advice = f"the twist seems to be in the {other} frame, so set twist_frame to {other}"
        return f"the odometry's twist and pose disagree: {advice}"


def _agree(window: list[Sample], twist_frame: str) -> bool:
    velocities: Array = np.array(
        [state_from_numbers(sample.numbers, 0.0, twist_frame).velocity for sample in window]
    )
    steps = np.diff([sample.stamp for sample in window]) / NANOSECONDS
    told = steps @ (velocities[1:] + velocities[:-1]) / 2.0
    moved = np.subtract(window[-1].numbers[:3], window[0].numbers[:3])
    return math.dist(told, moved) < _NOISE + 0.5 * max(math.hypot(*told), math.hypot(*moved))
