"""Each kind of input's way into the filter, and the state's way out.

`StateEstimator` calls these, and so does the campaigns' compiled loop.
"""

import math
from collections.abc import Sequence

from quadfail_ros.estimation.aiding import BOUNDED, FIELD, HEIGHT, PLACE, ROTATION, SPEED
from quadfail_ros.estimation.alignment import (
    hand_over,
    lose_track,
    try_to_align,
)
from quadfail_ros.estimation.belief import POSITION, VELOCITY, rates_of, variance
from quadfail_ros.estimation.imu import assess
from quadfail_ros.estimation.timeline import (
    BELIEFS,
    HORIZON,
    Parts,
    can_place,
    count_before,
    enqueue,
    newest,
    run_from,
)
from quadfail_ros.estimation.trust import review
from quadfail_ros.geometry import ZERO, Pair, Vector, load, load_matrix, store, store_matrix
from quadfail_ros.jit import kernel

# A fix is a row: a `State.row()` up to its rotation, then a σ for each axis of the three parts.
# A part that starts with NaN is absent, and a σ of 0 is unknown.
SIGMAS, FIX_SIZE = 15, 24

# The least σ of each source, however good it seems or says it is.
TRACKED_PLACE, LEAST_PLACE = 0.002, 0.02  # m, with a rotation and without
LEAST_SPEED = 0.03  # m/s
LEAST_ANGLE, LEAST_BEARING = 0.003, 0.03  # rad, of a rotation and of a magnetic field
LEAST_HEIGHT = 0.1  # m

BAROMETER_ERROR = 0.7  # m of σ, from the weather and the rotors' wash
UNSTATED = 1.5  # m of σ that a fix with no rotation and no σ may drift by, as ordinary GNSS does
DRIFT_SAMPLES = 600.0  # fixes whose drift is the same: 5 Hz over twice a minute
STRAYS = 3  # samples in a row, after which it is the clock that has stepped
LEAD = 0.02  # s before the first sample from which measurements count
BOUNDED_PERIOD, BOUNDED_SPEED = 0.2, (10.0, 10.0, 30.0)  # s, and σ in m/s


@kernel
def _squares(sigma: Vector, least: float) -> Vector:
    return (max(sigma[0], least) ** 2, max(sigma[1], least) ** 2, max(sigma[2], least) ** 2)


@kernel
def _follow_clock(parts: Parts, stamp: float) -> bool:
    """Whether a sample comes after the last. A stray one is dropped, unless others follow it."""
    own = parts[0][0]
    if not 0.0 < stamp - own.stamp <= HORIZON:
        follows = own.strays > 0 and 0.0 < stamp - own.stray_stamp <= HORIZON
        own.strays, own.stray_stamp = own.strays + 1 if follows else 1, stamp
        own.dropped += 1
        if own.strays < STRAYS:
            return False
        belief = newest(parts)
        own.clock_shift = belief.sample.time + STRAYS * max(own.imu.period, 1e-4) - stamp
        own.oldest, own.queued = own.newest, 0
        lose_track(belief)
    own.strays = 0
    return True


@kernel
def take_imu(parts: Parts, stamp: float, gyro: Vector, force: Vector) -> None:
    own, beliefs = parts[0][0], parts[1]
    if own.newest == 0:
        beliefs[0].sample.time = stamp - LEAD
        store(beliefs[0].sample.gyro, gyro)
        store(beliefs[0].sample.force, force)
    elif not _follow_clock(parts, stamp):
        return
    last = newest(parts).sample.time
    own.stamp, own.newest = stamp, own.newest + 1
    own.oldest = max(own.oldest, own.newest + 1 - BELIEFS)
    sample = newest(parts).sample
    sample.time = max(stamp + own.clock_shift, last + 1e-6)
    store(sample.gyro, gyro)
    store(sample.force, force)
    assess(own.imu, sample, sample.time - last)

    if (
        own.ready
        and not own.position_trusted
        and abs(sample.time - own.bounded_at) > BOUNDED_PERIOD
    ):
        own.bounded_at = sample.time  # this keeps the tilt from drifting for ever
        store(enqueue(parts, BOUNDED, sample.time, ZERO, 0, 3).noise, _squares(BOUNDED_SPEED, 0.0))
    _catch_up(parts, sample.time)


@kernel
def _place(parts: Parts, stamp: float) -> float:
    """A measurement's time on the filter's clock, or NaN if the filter cannot reach it."""
    own = parts[0][0]
    if can_place(parts, stamp + own.clock_shift):
        return stamp + own.clock_shift
    own.misplaced += 1
    return math.nan


@kernel
def _catch_up(parts: Parts, time: float) -> None:
    """Run again from the first sample that is not before a time."""
    if parts[0][0].aligned:
        run_from(parts, count_before(parts, time) + 1)
    elif parts[0][0].newest:
        try_to_align(parts)
    review(parts)


@kernel
def _weigh_place(parts: Parts, time: float, stated: Vector, tracked: bool) -> Vector:
    """A position's least noise. Beside a barometer, a coarse one hardly counts for the height."""
    drift, barometer = parts[0][0].drift, parts[4][HEIGHT]
    x, y, z = _squares(stated, TRACKED_PLACE if tracked else LEAST_PLACE)
    store(drift, _squares(stated, 0.0 if tracked or stated != ZERO else UNSTATED))
    if drift[2] > BAROMETER_ERROR**2 and barometer.used and time < barometer.last_used + 1.0:
        z, drift[2] = max(z, drift[2]) * DRIFT_SAMPLES, BAROMETER_ERROR**2
    return (x, y, z)


@kernel
def take_fix(parts: Parts, stamp: float, fix: Sequence[float]) -> None:
    own, time = parts[0][0], _place(parts, stamp)
    if math.isnan(time):
        return
    tracked = not math.isnan(fix[6])
    if tracked:
        # Motion capture that loses sight of a body repeats its last pose.
        rotation = load_matrix(fix, 6)
        if rotation == load_matrix(own.last_rotation) and newest(parts).sample.turning:
            parts[4][ROTATION].rejected += 1
            return
        store_matrix(own.last_rotation, rotation)
        own.last_rotation_at = time
        noise = _squares(load(fix, SIGMAS + 6), LEAST_ANGLE)
        store(enqueue(parts, ROTATION, time, fix, 6, 9).least_noise, noise)
    if not math.isnan(fix[POSITION]):
        noise = _weigh_place(parts, time, load(fix, SIGMAS), tracked)
        store(enqueue(parts, PLACE, time, fix, POSITION, 3).least_noise, noise)
    if not math.isnan(fix[VELOCITY]):
        noise = _squares(load(fix, SIGMAS + 3), LEAST_SPEED)
        store(enqueue(parts, SPEED, time, fix, VELOCITY, 3).least_noise, noise)
    _catch_up(parts, time)


@kernel
def take_reading(parts: Parts, kind: int, stamp: float, reading: Vector) -> None:
    """A magnetic FIELD, or a HEIGHT in the first of the three."""
    time = _place(parts, stamp)
    if not math.isnan(time):
        noise = _squares(ZERO, LEAST_BEARING if kind == FIELD else LEAST_HEIGHT)
        store(enqueue(parts, kind, time, reading, 0, 3).least_noise, noise)
        _catch_up(parts, time)


@kernel
def take_state(
    parts: Parts, stamp: float, state: Sequence[float], placed: bool, oriented: bool
) -> None:
    """Start again from another estimator's `State.row()`. There must have been an IMU sample."""
    own = parts[0][0]
    now = newest(parts).sample.time
    time = stamp + own.clock_shift
    hand_over(parts, time if abs(time - now) <= HORIZON else now, state, placed, oriented)
    own.ready = True
    review(parts)


@kernel
def read_sigmas(parts: Parts) -> Pair:
    """Of the height, and of the velocity as the root mean square of its axes."""
    belief = newest(parts)
    speed = variance(belief, VELOCITY) + variance(belief, VELOCITY + 1)
    speed = (speed + variance(belief, VELOCITY + 2)) / 3.0
    return math.sqrt(variance(belief, POSITION + 2) + parts[0][0].drift[2]), math.sqrt(speed)


@kernel
def read_state(parts: Parts, row: list[float]) -> None:
    """Write `State.row()`."""
    belief = newest(parts)
    store(row, load(belief.value, POSITION), 0)
    store(row, load(belief.value, VELOCITY), 3)
    store_matrix(row, load_matrix(belief.rotation), 6)
    store(row, rates_of(belief), 15)
