"""A flight, or a stretch of one, as arrays."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from quadfail_ros.state import Array


@dataclass(frozen=True, eq=False)
class Trace:
    """One row for each tick. The motion is the true one."""

    time: Array
    position: Array  # (n, 3)
    velocity: Array  # (n, 3)
    rotation: Array  # (n, 3, 3)
    angular_velocity: Array  # (n, 3)
    actuators: Array  # (n, 4), as commanded
    target: Array  # (n, 3), the position being tracked
    attitude_error: Array  # Ψ
    mode: NDArray[np.int64]  # Mode
    failed: NDArray[np.bool_]  # (n, 4), as the controller knows it
    detected: NDArray[np.bool_]  # (n, 4), those of `failed` that it found by itself
    suspected: NDArray[np.bool_] | None = None  # (n, 4), acted on and not yet confirmed
    health: Array | None = None  # (n, 4), each rotor's share of its expected thrust
    delay: Array | None = None  # s, the loop's delay as the controller has measured it
    warnings: NDArray[np.int64] | None = None  # `FlightController.warning_flags`
    estimate: Array | None = None  # (n, 18), the estimator's `State.row()`; NaN until aligned
