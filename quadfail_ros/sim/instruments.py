"""Raw sensors from the true motion: an IMU, a magnetometer, a barometer and fixes.

They need nothing of a plant but its state, so they are the same on every plant.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from quadfail_ros.estimation.aiding import FIELD, HEIGHT
from quadfail_ros.estimation.estimator import StateEstimator
from quadfail_ros.estimation.intake import FIX_SIZE, SIGMAS, take_fix, take_imu, take_reading
from quadfail_ros.estimation.timeline import Parts
from quadfail_ros.geometry import (
    UP,
    Vector,
    add,
    add_scaled,
    apply,
    apply_transpose,
    cross,
    load,
    load_matrix,
    scale,
    store,
    store_matrix,
    subtract,
    turn,
)
from quadfail_ros.jit import Slot3, Slot9, allocate, entry_point, kernel, native
from quadfail_ros.sim import instrument_errors as errors_at
from quadfail_ros.sim.instrument_errors import InstrumentErrors
from quadfail_ros.sim.scenario import SensorModel
from quadfail_ros.state import GRAVITY, Array

EARTH_FIELD = (0.0, 20e-6, -43e-6)  # T: it dips by 65°, as in central Europe

# A row of readings. Each but the IMU's starts with its age in seconds, or NaN if none is due.
GYRO, FORCE, FIELD_AT, HEIGHT_AT, FIX_AT = 0, 3, 6, 10, 14
READINGS = FIX_AT + 1 + FIX_SIZE


class Kit:
    fitted: bool  # whether the vehicle flies on these at all
    rate: float
    imu_position: Slot3
    gyro_scale: Slot3
    fix_position: Slot3
    has_velocity: bool
    has_rotation: bool
    sigmas: Slot9  # what a fix says of itself
    field_age: int  # ticks
    height_age: int
    fix_age: int


class Fix(NamedTuple):
    """In the order of `StateEstimator.add_fix`'s arguments, but for the time."""

    age: float  # s since it was measured
    position: Array
    velocity: Array | None
    rotation: Array | None
    sigmas: Array  # (3, 3): of position, velocity and rotation; zero where it does not say


class Readings(NamedTuple):
    """What arrives on one tick."""

    angular_velocity: Array
    specific_force: Array
    magnetic_field: tuple[float, Array] | None  # its age in seconds, and tesla
    height: tuple[float, float] | None  # its age, and metres
    fix: Fix | None

    @classmethod
    def from_row(cls, row: Array) -> "Readings":
        def due(at: int) -> bool:
            return not math.isnan(row[at])

        body, fix = row[FIX_AT + 1 :], None
        if due(FIX_AT):
            velocity = body[3:6] if due(FIX_AT + 4) else None
            rotation = body[6:15].reshape(3, 3) if due(FIX_AT + 7) else None
            fix = Fix(row.item(FIX_AT), body[:3], velocity, rotation, body[SIGMAS:].reshape(3, 3))
        field = (row.item(FIELD_AT), row[FIELD_AT + 1 : HEIGHT_AT]) if due(FIELD_AT) else None
        height = (row.item(HEIGHT_AT), row.item(HEIGHT_AT + 1)) if due(HEIGHT_AT) else None
        return cls(row[GYRO:FORCE], row[FORCE:FIELD_AT], field, height, fix)

    def give_to(self, estimator: StateEstimator, time: float) -> None:
        """The same calls as `feed` makes in the compiled loop."""
        if self.magnetic_field:
            estimator.add_magnetic_field(time - self.magnetic_field[0], self.magnetic_field[1])
        if self.height:
            estimator.add_height(time - self.height[0], self.height[1])
        if self.fix:
            names = ("position_sigma", "velocity_sigma", "rotation_sigma")
            sigmas = dict(zip(names, self.fix.sigmas, strict=True))
            estimator.add_fix(time - self.fix.age, *self.fix[1:4], **sigmas)
        estimator.add_imu(time, self.angular_velocity, self.specific_force)


class Instruments:
    """Tick by tick, call `skew` on the gyro's noise, and `measure` on what `Sensors` made of it."""

    def __init__(self, model: SensorModel, rate: float, seed: int) -> None:
        self.box, self.errors = allocate(Kit), InstrumentErrors(model, rate, seed)
        kit, slow = self.box[0], (model.magnetometer, model.barometer, model.fixes)
        ages = [round(each.delay * rate) if each else 0 for each in slow]
        kit.rate, (kit.field_age, kit.height_age, kit.fix_age) = rate, ages
        if imu := model.imu:
            kit.fitted, kit.imu_position = True, list(imu.position)
            kit.gyro_scale = list(imu.gyro_scale)
        if fixes := model.fixes:
            kit.fix_position, kit.sigmas = list(fixes.position), list(fixes.stated_sigmas)
            kit.has_velocity, kit.has_rotation = fixes.kind != "pose", fixes.kind != "gnss"
        self._past = native(np.zeros((max(ages) + 2, 18)))
        self._row, self._tick = native(np.zeros(READINGS)), 0

    def skew(self, truth: Array, noise: Array) -> None:
        self._past[self._tick % len(self._past)] = native(truth)
        self._errors = self.errors.draw(1)[0]
        gyro = self._errors[errors_at.GYRO : errors_at.GYRO + 3]
        noise[9:] += gyro + np.multiply(self.box[0].gyro_scale, truth[15:])

    def measure(self, sample: Sequence[float]) -> Readings:
        _read(self.box, self._past, self._tick, 0, native(self._errors), sample, self._row)
        self._tick += 1
        return Readings.from_row(np.array(self._row))


@kernel
def skew(kit: Kit, truth: Sequence[float], errors: Sequence[float], noise: list[float]) -> None:
    """Add the IMU's own errors to a row of `Sensors`' noise, so that they come before its range."""
    for axis in range(3):
        noise[9 + axis] += errors[errors_at.GYRO + axis] + kit.gyro_scale[axis] * truth[15 + axis]


@kernel
def _specific_force(kit: Kit, last: Sequence[float], now: Sequence[float]) -> Vector:
    """Rᵀ·(a + g) + Ω̇ × r + Ω × (Ω × r), with both derivatives taken over the last tick."""
    rates, arm = load(now, 15), load(kit.imu_position)
    midway = turn(load_matrix(now, 6), scale(-0.5 / kit.rate, rates))
    force = add_scaled(scale(kit.rate, subtract(load(now, 3), load(last, 3))), GRAVITY, UP)
    turning = scale(kit.rate, subtract(rates, load(last, 15)))
    circling = add(cross(turning, arm), cross(rates, cross(rates, arm)))
    return add(apply_transpose(midway, force), circling)


@kernel
def _fix(kit: Kit, truth: Sequence[float], errors: Sequence[float], fix: list[float]) -> None:
    rotation, arm = load_matrix(truth, 6), load(kit.fix_position)
    store(
        fix,
        add(add(load(truth), apply(rotation, arm)), load(errors, errors_at.POSITION)),
        FIX_AT + 1,
    )
    velocity = add(load(truth, 3), apply(rotation, cross(load(truth, 15), arm)))
    store(fix, add(velocity, load(errors, errors_at.VELOCITY)), FIX_AT + 4)
    store_matrix(fix, turn(rotation, load(errors, errors_at.ATTITUDE)), FIX_AT + 7)
    if not kit.has_velocity:
        fix[FIX_AT + 4] = math.nan
    if not kit.has_rotation:
        fix[FIX_AT + 7] = math.nan
    for index in range(9):
        fix[FIX_AT + 1 + SIGMAS + index] = kit.sigmas[index]


@kernel
def _at(past: Sequence[Sequence[float]], tick: int) -> int:
    return max(tick, 0) % len(past)


@kernel
def read(
    box: list[Kit],
    past: Sequence[Sequence[float]],
    tick: int,
    behind: int,
    errors: Sequence[float],
    sample: Sequence[float],
    row: list[float],
) -> None:
    """`past` is a ring of true states, of which the sensors see those `behind` ticks ago.

    `row` is left as it was where the IMU is out, so its last reading comes again.
    """
    kit, now = box[0], tick - behind
    if errors[errors_at.IMU_DUE] or tick == 0:
        store(row, load(sample, 15), GYRO)
        force = _specific_force(kit, past[_at(past, now - 1)], past[_at(past, now)])
        store(row, add(force, load(errors, errors_at.FORCE)), FORCE)
    row[FIELD_AT] = row[HEIGHT_AT] = row[FIX_AT] = math.nan
    if errors[errors_at.FIELD_DUE] and tick >= kit.field_age:
        field = apply_transpose(load_matrix(past[_at(past, now - kit.field_age)], 6), EARTH_FIELD)
        row[FIELD_AT] = kit.field_age / kit.rate
        store(row, add(field, load(errors, errors_at.FIELD)), FIELD_AT + 1)
    if errors[errors_at.HEIGHT_DUE] and tick >= kit.height_age:
        row[HEIGHT_AT] = kit.height_age / kit.rate
        row[HEIGHT_AT + 1] = past[_at(past, now - kit.height_age)][2] + errors[errors_at.HEIGHT]
    if errors[errors_at.FIX_DUE] and tick >= kit.fix_age:
        row[FIX_AT] = kit.fix_age / kit.rate
        _fix(kit, past[_at(past, now - kit.fix_age)], errors, row)


_read = entry_point(read)


@kernel
def feed(estimator: Parts, time: float, row: Sequence[float]) -> None:
    """Give a row of readings to the estimator."""
    if not math.isnan(row[FIELD_AT]):
        take_reading(estimator, FIELD, time - row[FIELD_AT], load(row, FIELD_AT + 1))
    if not math.isnan(row[HEIGHT_AT]):
        take_reading(estimator, HEIGHT, time - row[HEIGHT_AT], load(row, HEIGHT_AT + 1))
    if not math.isnan(row[FIX_AT]):
        take_fix(estimator, time - row[FIX_AT], row[FIX_AT + 1 :])
    take_imu(estimator, time, load(row, GYRO), load(row, FORCE))
