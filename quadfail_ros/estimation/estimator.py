"""The state estimator, as Python programs, the node and replay use it."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from quadfail_ros.errors import InputError
from quadfail_ros.estimation.aiding import FIELD, HEIGHT, KINDS, Measurement
from quadfail_ros.estimation.belief import STATES, Belief
from quadfail_ros.estimation.gate import Source
from quadfail_ros.estimation.intake import (
    FIX_SIZE,
    SIGMAS,
    read_sigmas,
    read_state,
    take_fix,
    take_imu,
    take_reading,
    take_state,
)
from quadfail_ros.estimation.settings import resolve_settings
from quadfail_ros.estimation.status import Status, status_of
from quadfail_ros.estimation.timeline import BELIEFS, MEASUREMENTS, Filter, Parts, newest
from quadfail_ros.estimation.trust import heading_doubt
from quadfail_ros.geometry import load
from quadfail_ros.jit import allocate, entry_point, fill, native, needs_compiling
from quadfail_ros.state import Array, State

_IMU, _FIX, _STATE, _NOTHING = range(KINDS, KINDS + 4)  # beside FIELD and HEIGHT
_READY, _POSITION_TRUSTED, _HEADING_TRUSTED, _STAMP, _SIGMAS = range(18, 23)  # after the row
_LARGEST = {"angular_velocity": 1e3, "specific_force": 1e4, "velocity": 1e4}  # else 1e9
_LONGEST_ARM = 5.0  # m


class StateEstimator:
    """Turns an IMU and late fixes into a `State`, through a spin of tens of rad/s.

    Both positions are in the body frame, from the centre of mass: the IMU's, and that of the
    antenna or marker that fixes are of. Other keywords are the settings of docs/estimator.md.
    A number that is not finite raises InputError, and changes nothing.
    """

    def __init__(
        self,
        imu_position: ArrayLike = (0.0, 0.0, 0.0),
        fix_position: ArrayLike = (0.0, 0.0, 0.0),
        **settings: Any,
    ) -> None:
        self.parts: Parts = (  # the campaigns' compiled loop works on these directly
            allocate(Filter),
            allocate(Belief, BELIEFS),
            allocate(Measurement, MEASUREMENTS),
            native(np.zeros(MEASUREMENTS)),
            allocate(Source, KINDS),
        )
        for name, point in ("imu_position", imu_position), ("fix_position", fix_position):
            setattr(self.parts[0][0], name, _numbers(name, point, 3, _LONGEST_ARM))
        self._settings: dict[str, Any] = {}
        self.set_settings(settings)
        self._result = np.zeros(_SIGMAS + 2)
        self._has_sample = False
        self._handed: State | None = None  # until there is a sample to start at

    def add_imu(self, t: float, angular_velocity: ArrayLike, specific_force: ArrayLike) -> None:
        """A sample, in the body frame. One that is not later than the last is dropped."""
        gyro = _numbers("angular_velocity", angular_velocity, 3)
        self._feed(_IMU, t, gyro + _numbers("specific_force", specific_force, 3))
        self._has_sample = True
        if self._handed is not None:
            self.start(self._handed)

    def add_magnetic_field(self, t: float, field: ArrayLike) -> None:
        """In the body frame, in any unit. North is the world's +y."""
        self._feed(FIELD, t, _numbers("field", field, 3))

    def add_height(self, t: float, height: float) -> None:
        """A barometer's height in metres, above any level."""
        self._feed(HEIGHT, t, [*_numbers("height", height, 1), 0.0, 0.0])

    def add_fix(
        self,
        t: float,
        position: ArrayLike | None,
        velocity: ArrayLike | None = None,
        rotation: ArrayLike | None = None,
        *,
        position_sigma: ArrayLike | None = None,
        velocity_sigma: ArrayLike | None = None,
        rotation_sigma: ArrayLike | None = None,
    ) -> None:
        """What was measured at `t`, in the world frame.

        A σ, for all axes or for each, is the least noise to assume. More is learnt.
        """
        fix = [math.nan] * SIGMAS + [0.0] * (FIX_SIZE - SIGMAS)
        if position is not None:
            fix[0:3] = _numbers("position", position, 3)
        if velocity is not None:
            fix[3:6] = _numbers("velocity", velocity, 3)
        if rotation is not None:
            fix[6:15] = _rotation(rotation)
        sigmas = {
            "position": position_sigma,
            "velocity": velocity_sigma,
            "rotation": rotation_sigma,
        }
        for part, (name, sigma) in enumerate(sigmas.items()):
            if sigma is not None:
                each = _numbers(f"{name}_sigma", sigma, 1 if np.ndim(sigma) == 0 else 3)
                fix[SIGMAS + 3 * part : SIGMAS + 3 * part + 3] = each * (3 // len(each))
        self._feed(_FIX, t, fix)

    def start(self, state: State) -> None:
        """Start from another estimator's state, as in flight. All that was learnt is forgotten."""
        row = _numbers("state", state.row(), 18)
        _rotation(state.rotation)
        self._handed = None if self._has_sample else state
        if self._has_sample:
            self._feed(_STATE, state.time, [*row, state.position_trusted, state.heading_trusted])

    def set_settings(self, changes: Mapping[str, object]) -> None:
        """Change settings: all of them, or with an InputError none."""
        values = self._settings = resolve_settings({**self._settings, **changes})
        own = dict(values)
        imu = {name: own.pop(name) for name in ("gyro_noise", "accelerometer_noise", "gyro_range")}
        compass = {"declination": own.pop("declination")}
        fill(self.parts[0][0], {**own, "imu": imu, "compass": compass})

    @property
    def settings(self) -> dict[str, Any]:
        return dict(self._settings)

    @property
    def state(self) -> State | None:
        """None until aligned, then the state of the centre of mass at the last IMU sample."""
        result = self._result
        if not result[_READY]:
            return None
        state = State.from_row(result[_STAMP], result)
        state.position_trusted = bool(result[_POSITION_TRUSTED])
        state.heading_trusted = bool(result[_HEADING_TRUSTED])
        state.height_sigma, state.velocity_sigma = result[_SIGMAS:].tolist()
        return state

    @property
    def covariance(self) -> Array:
        """9×9, of the position, the velocity and the attitude, all about the world's axes."""
        own = np.reshape(newest(self.parts).covariance, (STATES, STATES))[:9, :9].copy()
        own.flat[:30:10] += self.parts[0][0].drift
        own[8, 8] += heading_doubt(self.parts)
        return own

    @property
    def status(self) -> Status:
        return status_of(self.parts)

    def _feed(self, kind: int, time: float, numbers: list[float]) -> None:
        (stamp,) = _numbers("t", time, 1, 1e12)
        _feed(*self.parts, kind, stamp, native(np.array(numbers, dtype=float)), self._result)


def _numbers(name: str, value: Any, size: int, largest: float | None = None) -> list[float]:
    try:
        numbers = np.asarray(value, dtype=float).ravel().tolist()
    except (TypeError, ValueError):
        numbers = []
    if len(numbers) != size:
        raise InputError(f"{name} must be {size} number{'s' * (size > 1)}, not {value!r}")
    if not math.hypot(*numbers) < (largest or _LARGEST.get(name, 1e9)):
        raise InputError(f"{name} is not finite, or is absurdly large: {numbers}")
    return numbers


def _rotation(value: ArrayLike) -> list[float]:
    numbers = _numbers("rotation", value, 9)
    matrix = np.reshape(numbers, (3, 3))
    x, y, z = numbers[0:3], numbers[3:6], numbers[6:9]
    handed = sum(z[at] * (x[at - 2] * y[at - 1] - x[at - 1] * y[at - 2]) for at in range(3))
    if handed < 0.0 or abs(matrix @ matrix.T - _IDENTITY).max() > 0.01:
        raise InputError(f"rotation must be a 3×3 rotation matrix, not {matrix.tolist()}")
    return numbers


_IDENTITY = np.eye(3)


@entry_point
def _feed(
    box: list[Filter],
    beliefs: list[Belief],
    measurements: list[Measurement],
    order: list[float],
    sources: list[Source],
    kind: int,
    stamp: float,
    numbers: Sequence[float],
    result: Any,
) -> None:
    parts, own = (box, beliefs, measurements, order, sources), box[0]
    if kind == _IMU:
        take_imu(parts, stamp, load(numbers), load(numbers, 3))
    elif kind == _FIX:
        take_fix(parts, stamp, numbers)
    elif kind == _STATE:
        take_state(parts, stamp, numbers, numbers[18] > 0.0, numbers[19] > 0.0)
    elif kind != _NOTHING:
        take_reading(parts, kind, stamp, load(numbers))
    read_state(parts, result)
    result[_READY], result[_STAMP] = own.ready, own.stamp
    result[_SIGMAS], result[_SIGMAS + 1] = read_sigmas(parts)
    result[_POSITION_TRUSTED], result[_HEADING_TRUSTED] = own.position_trusted, own.heading_trusted


def warm_up(announce: Callable[[str], object] = print) -> None:
    """Load the compiled filter, or compile it, so that no sample has to wait for that."""
    if needs_compiling(_feed):
        announce("Compiling the state estimator. This takes about 15 seconds, and happens once.")
    StateEstimator()._feed(_NOTHING, 0.0, [0.0])
