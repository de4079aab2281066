"""An estimator's odometry beside the truth."""

import math

import numpy as np
from scipy.spatial.transform import Rotation

from quadfail_ros.analysis.report.signals import Signal
from quadfail_ros.errors import InputError
from quadfail_ros.pilot.guard import flaw
from quadfail_ros.sim.metrics import estimate_errors
from quadfail_ros.sim.trace import Trace
from quadfail_ros.state import Array
from quadfail_ros.wire import messages
from quadfail_ros.wire.cdr import NANOSECONDS

LASTS = 25_000_000  # ns for which an estimate is carried on to the truth's stamps
SIGMAS = 3  # of the bounds that are drawn


class Estimates:
    """Takes in odometry, and gives it at the truth's samples, a stretch at a time."""

    def __init__(self, origin: int) -> None:
        self._rows, self._origin = Signal(17, LASTS), origin

    def add(self, stamp: int, data: bytes) -> None:
        """`stamp` is on the truth's clock. Raises InputError."""
        odometry = messages.decode_odometry(data)
        if reason := flaw(odometry, None):
            raise InputError(reason)
        pose, twist = messages.decode_variances(data)
        variances = max(pose[:3]), max(twist[:3]), pose[5]
        bounds = [SIGMAS * v**0.5 if 0.0 < v < messages.DISTRUST else math.nan for v in variances]
        self._rows.add(stamp, [(stamp - self._origin) / NANOSECONDS, *odometry.numbers, *bounds])

    def take(self, stamps: np.ndarray) -> tuple[Array, Array]:
        """`Trace.estimate`, and the bounds that it gave of its position, velocity and heading."""
        rows, states = self._rows.take(stamps), np.full((len(stamps), 18), np.nan)
        if (known := np.isfinite(rows[:, 0])).any():
            time, position, orientation, linear, rates = np.hsplit(rows[known, :14], [1, 4, 8, 11])
            age = (stamps[known, None] - self._origin) / NANOSECONDS - time
            turn = Rotation.from_quat(orientation)
            velocity = turn.apply(linear)
            rotation = (turn * Rotation.from_rotvec(age * rates)).as_matrix().reshape(-1, 9)
            states[known] = np.hstack((position + age * velocity, velocity, rotation, rates))
        return states, rows[:, 14:]


def signals(trace: Trace, bounds: Array | None) -> dict[str, Array]:
    """The estimate's errors and bounds, to plot. Angles are in degrees."""
    if trace.estimate is None or bounds is None:
        return {}
    _, tilt, heading = np.degrees(estimate_errors(trace)).T
    return {
        "estimate_position": trace.estimate[:, 0:3] - trace.position,
        "estimate_velocity": trace.estimate[:, 3:6] - trace.velocity,
        "estimate_tilt": tilt,
        "estimate_heading": heading,
        "bound_position": bounds[:, 0],
        "bound_velocity": bounds[:, 1],
        "bound_heading": np.degrees(bounds[:, 2]),
    }
