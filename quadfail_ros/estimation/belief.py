"""What the filter believes at one IMU sample, and the Kalman steps that change it.

Each error is what must be added to reach the truth. That of the attitude is a turn about the
world's axes, so tilt and heading stay apart however fast the body spins.
"""

from typing import Annotated

from quadfail_ros.geometry import (
    Vector,
    apply_transpose,
    cross,
    load,
    load_matrix,
    store_matrix,
    turn,
    unit,
)
from quadfail_ros.jit import Slot3, Slot9, kernel

# Where each part of the state starts.
POSITION, VELOCITY, ATTITUDE, GYRO_BIAS, GYRO_SCALE, FORCE_BIAS, IMU_POSITION = range(0, 21, 3)
BAROMETER_OFFSET, HIDDEN_RATE = 21, 22  # the second is how far a clipped gyro falls short
STATES = 23
HEADING = ATTITUDE + 2

UNKNOWN_ANGLE = 1.0  # rad²; beyond it an angle may have wrapped, and nothing is linear in it
UNKNOWN_PLACE = 1e4  # m²

Row = Annotated[list[float], STATES]


class Sample:
    """An IMU's reading, and how far to believe it."""

    time: float
    gyro: Slot3
    force: Slot3
    clipped: int  # masks of the gyro's axes
    turning: int  # those that read well above their noise
    turn_variance: float  # that the step up to this sample adds: rad², about every axis
    spin_variance: float  # rad², about the axis of rotation
    speed_variance: float  # (m/s)²


class Belief:
    sample: Sample
    value: Row  # zero for the attitude, which is the rotation
    rotation: Slot9
    sway: Slot3  # the specific force in the world, smoothed
    covariance: Annotated[list[float], STATES * STATES]


class Observation:
    """Up to three numbers that were measured, less what was expected, and their Jacobian."""

    size: int
    residual: Slot3
    jacobian: Annotated[list[float], 3 * STATES]
    spread: Row  # P·Hᵀ of one row
    error: Row


@kernel
def _rate(belief: Belief, axis: int) -> float:
    value, reading = belief.value, belief.sample.gyro[axis]
    rate = (reading - value[GYRO_BIAS + axis]) * (1.0 + value[GYRO_SCALE + axis])
    return rate + clipping(belief.sample, axis) * value[HIDDEN_RATE]


@kernel
def rates_of(belief: Belief) -> Vector:
    return (_rate(belief, 0), _rate(belief, 1), _rate(belief, 2))


@kernel
def clipping(sample: Sample, axis: int) -> float:
    """1 or -1 for an axis at the end of its range, else 0."""
    return (sample.clipped >> axis & 1) * (1.0 if sample.gyro[axis] > 0.0 else -1.0)


@kernel
def clear_rates(sample: Sample) -> Vector:
    """The gyro's reading, with zero for what may be noise alone.

    A Jacobian needs these. Fitted to noise, which the body did not follow, a scale would vanish.
    """
    (x, y, z), mask = load(sample.gyro), sample.turning
    return (x * (mask & 1), y * (mask >> 1 & 1), z * (mask >> 2 & 1))


@kernel
def variance(belief: Belief, state: int) -> float:
    return belief.covariance[(STATES + 1) * state]


@kernel
def widen(belief: Belief, first: int, count: int, added: float) -> None:
    for state in range(first, first + count):
        belief.covariance[(STATES + 1) * state] += added


@kernel
def detach(belief: Belief, state: int, own_variance: float) -> None:
    """Make a state independent of all others."""
    for other in range(STATES):
        belief.covariance[STATES * state + other] = belief.covariance[STATES * other + state] = 0.0
    belief.covariance[(STATES + 1) * state] = own_variance


@kernel
def turn_in_world(belief: Belief, angle: Vector) -> None:
    rotation = load_matrix(belief.rotation)
    x, _, z = turn(rotation, apply_transpose(rotation, angle))
    z = unit(z)  # against rounding, over hours
    y = unit(cross(z, x))
    store_matrix(belief.rotation, (cross(y, z), y, z))


@kernel
def project(belief: Belief, seen: Observation, row: int) -> float:
    """H·P·Hᵀ of one row. It leaves P·Hᵀ in `spread`."""
    covariance, spread, jacobian = belief.covariance, seen.spread, seen.jacobian
    for other in range(STATES):
        spread[other] = 0.0
    for state in range(STATES):
        weight = jacobian[STATES * row + state]
        if weight != 0.0:
            for other in range(STATES):
                spread[other] += weight * covariance[STATES * state + other]
    expected = 0.0
    for state in range(STATES):
        expected += jacobian[STATES * row + state] * spread[state]
    return max(expected, 0.0)


@kernel
def fuse(belief: Belief, seen: Observation, noise: Vector) -> None:
    """The Kalman update, a row at a time, and the error then moved into the state."""
    covariance, spread, error = belief.covariance, seen.spread, seen.error
    for state in range(STATES):
        error[state] = 0.0
    for row in range(seen.size):
        weight = 1.0 / (project(belief, seen, row) + noise[row])
        residual = seen.residual[row]
        for state in range(STATES):
            residual -= seen.jacobian[STATES * row + state] * error[state]
        for state in range(STATES):
            own = spread[state]
            error[state] += own * weight * residual
            for other in range(STATES):
                covariance[STATES * state + other] -= own * spread[other] * weight
    for state in range(STATES):
        if not ATTITUDE <= state <= HEADING:
            belief.value[state] += error[state]
    belief.value[HIDDEN_RATE] = max(belief.value[HIDDEN_RATE], 0.0)
    turn_in_world(belief, load(error, ATTITUDE))
