"""A first belief: from the IMU at rest, from a measured rotation, or from another estimator."""

import math
from collections.abc import Sequence

from quadfail_ros.estimation.belief import (
    ATTITUDE,
    BAROMETER_OFFSET,
    FORCE_BIAS,
    GYRO_BIAS,
    GYRO_SCALE,
    HEADING,
    IMU_POSITION,
    POSITION,
    STATES,
    UNKNOWN_ANGLE,
    UNKNOWN_PLACE,
    VELOCITY,
    Belief,
    detach,
    widen,
)
from quadfail_ros.estimation.imu import end_rest
from quadfail_ros.estimation.timeline import (
    BELIEFS,
    Filter,
    Parts,
    can_place,
    count_before,
    newest,
    run_from,
)
from quadfail_ros.geometry import (
    UP,
    ZERO,
    Matrix,
    cross,
    load,
    load_matrix,
    norm,
    scale,
    store,
    store_matrix,
    turn,
    unit,
)
from quadfail_ros.jit import kernel
from quadfail_ros.state import GRAVITY

REST_TIME = 0.5  # s
WEIGHT_ERROR = 0.15  # of gravity, by which the force at rest may differ from it
LARGEST_GYRO_BIAS = 0.15  # rad/s

# One standard deviation of each, at the start.
TILT = 0.05  # rad
SPEED = 1.0  # m/s
GYRO_BIAS_ERROR = 0.02  # rad/s
FORCE_BIAS_ERROR = 0.3  # m/s²
HANDED_PLACE, HANDED_SPEED, HANDED_HEADING = 0.1, 0.3, 0.1  # of another estimator
LOST_TILT, LOST_SPEED = 0.3, 3.0  # after a gap of unknown length


@kernel
def _begin(own: Filter, belief: Belief, rotation: Matrix) -> None:
    """Know the tilt, and neither where it is nor which way it faces."""
    for state in range(STATES):
        belief.value[state] = 0.0
        detach(belief, state, 0.0)
    store(belief.value, load(own.imu_position), IMU_POSITION)
    store_matrix(belief.rotation, rotation)
    store(belief.sway, ZERO)
    widen(belief, POSITION, 3, 2.0 * UNKNOWN_PLACE)
    widen(belief, VELOCITY, 3, SPEED**2)
    widen(belief, ATTITUDE, 2, TILT**2)
    widen(belief, HEADING, 1, math.pi**2)
    widen(belief, GYRO_BIAS, 3, GYRO_BIAS_ERROR**2)
    widen(belief, GYRO_SCALE, 3, own.gyro_scale_error**2)
    widen(belief, FORCE_BIAS, 3, FORCE_BIAS_ERROR**2)
    widen(belief, IMU_POSITION, 3, own.imu_position_error**2)
    widen(belief, BAROMETER_OFFSET, 1, 2.0 * UNKNOWN_PLACE)
    own.aligned, own.aligned_at = True, belief.sample.time


@kernel
def _align_at_rest(parts: Parts) -> bool:
    """Start from the beginning of the rest, so that what was measured during it counts."""
    own = parts[0][0]
    imu = own.imu
    up = scale(1.0 / imu.rest_samples, load(imu.rest_force))
    bias = scale(1.0 / imu.rest_samples, load(imu.rest_rates))
    first, own.rest_force = max(own.newest - imu.rest_samples, own.oldest), norm(up)
    end_rest(imu)
    if abs(norm(up) / GRAVITY - 1.0) >= WEIGHT_ERROR or norm(bias) > LARGEST_GYRO_BIAS:
        return False
    own.oldest, belief = first, parts[1][first % BELIEFS]
    axis = cross(unit(up), UP) if up[2] > -0.9999 * norm(up) else (1e-9, 0.0, 0.0)
    angle = math.atan2(norm(axis), unit(up)[2]) / max(norm(axis), 1e-12)
    _begin(own, belief, turn(((1.0, 0.0, 0.0), (0.0, 1.0, 0.0), UP), scale(angle, axis)))
    store(belief.value, bias, GYRO_BIAS)
    widen(belief, GYRO_BIAS, 3, norm(bias) ** 2)  # it may have been turning slowly
    return True


@kernel
def try_to_align(parts: Parts) -> None:
    own = parts[0][0]
    rotation, time = load_matrix(own.last_rotation), own.last_rotation_at
    if norm(rotation[0]) > 0.0 and can_place(parts, time) and time <= newest(parts).sample.time:
        own.oldest = count_before(parts, time)
        _begin(own, parts[1][own.oldest % BELIEFS], rotation)
    elif not (own.imu.rest_time >= REST_TIME and _align_at_rest(parts)):
        return
    run_from(parts, own.oldest + 1)


@kernel
def hand_over(
    parts: Parts, time: float, state: Sequence[float], placed: bool, oriented: bool
) -> None:
    """Start from a `State.row()`, at the last sample that is not after it."""
    own = parts[0][0]
    own.oldest = max(count_before(parts, time + 1e-9), own.oldest)
    belief = parts[1][own.oldest % BELIEFS]
    back = belief.sample.time - time
    _begin(own, belief, turn(load_matrix(state, 6), scale(back, load(state, 15))))
    for axis in range(3):
        belief.value[POSITION + axis] = state[axis] + back * state[3 + axis]
        belief.value[VELOCITY + axis] = state[3 + axis]
        detach(belief, VELOCITY + axis, HANDED_SPEED**2)
        if placed:
            detach(belief, POSITION + axis, HANDED_PLACE**2)
    for source in parts[4]:
        source.used, source.disputes, source.disputed_for = 0, 0, 0.0
    if oriented:
        detach(belief, HEADING, HANDED_HEADING**2)
    own.handed_over = placed
    run_from(parts, own.oldest + 1)


@kernel
def lose_track(belief: Belief) -> None:
    """The vehicle may have done anything: the next fixes are taken as they are."""
    widen(belief, POSITION, 3, UNKNOWN_PLACE)
    widen(belief, VELOCITY, 3, LOST_SPEED**2)
    widen(belief, ATTITUDE, 2, LOST_TILT**2)
    widen(belief, HEADING, 1, UNKNOWN_ANGLE)
