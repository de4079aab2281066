"""Carry a belief from one IMU sample to the next."""

import math
from typing import NamedTuple

from quadfail_ros.estimation.belief import (
    ATTITUDE,
    BAROMETER_OFFSET,
    FORCE_BIAS,
    GYRO_BIAS,
    GYRO_SCALE,
    HEADING,
    HIDDEN_RATE,
    IMU_POSITION,
    POSITION,
    STATES,
    UNKNOWN_ANGLE,
    VELOCITY,
    Belief,
    clear_rates,
    clipping,
    detach,
    rates_of,
    variance,
    widen,
)
from quadfail_ros.geometry import (
    UP,
    Matrix,
    Vector,
    add,
    add_scaled,
    apply,
    cross,
    dot,
    load,
    load_matrix,
    scale,
    store,
    store_matrix,
    subtract,
    turn,
)
from quadfail_ros.jit import kernel
from quadfail_ros.state import GRAVITY

# How far each wanders, as σ after a second.
GYRO_BIAS_WALK = 2e-4  # rad/s
GYRO_SCALE_WALK = 1e-4
FORCE_BIAS_WALK = 0.02  # m/s²; vibration shifts an accelerometer's zero
BAROMETER_WALK = 0.02  # m
HIDDEN_RATE_WALK = 4.0  # rad/s

SWAY_TIME = 0.3  # s
LEAST_SWAY = 0.5  # m/s², as a tilt that is 3° wrong would feign


class Dynamics(NamedTuple):
    """What the errors' growth over one step depends on."""

    step: float
    swept: Matrix  # R·dt, halfway through it
    by_arm: Matrix  # see `_circling`
    impulse: Vector  # a·dt, of the specific force at the centre of mass
    telling: float  # see `_tells_heading`


@kernel
def _circling(start: Matrix, before: Vector, end: Matrix, after: Vector) -> Matrix:
    """The change in R·Ω^, which gives that in the speed of any point of the body."""
    was, now = apply(start, before), apply(end, after)
    return (
        subtract(cross(now, end[0]), cross(was, start[0])),
        subtract(cross(now, end[1]), cross(was, start[1])),
        subtract(cross(now, end[2]), cross(was, start[2])),
    )


@kernel
def _world_force(belief: Belief, rotation: Matrix) -> Vector:
    return apply(rotation, subtract(load(belief.sample.force), load(belief.value, FORCE_BIAS)))


@kernel
def propagate(last: Belief, belief: Belief) -> None:
    """Fill `belief`, whose sample is there already. The samples are joined by straight lines."""
    value, covariance = belief.value, belief.covariance
    for state in range(STATES):
        value[state] = last.value[state]
    for entry in range(STATES * STATES):
        covariance[entry] = last.covariance[entry]
    if last.sample.clipped and not belief.sample.clipped:
        value[HIDDEN_RATE] = 0.0
        detach(belief, HIDDEN_RATE, 0.0)

    step = belief.sample.time - last.sample.time
    before, after = rates_of(last), rates_of(belief)
    coning = scale(step * step / 12.0, cross(before, after))
    start = load_matrix(last.rotation)
    end = turn(start, add_scaled(coning, 0.5 * step, add(before, after)))
    force = scale(0.5, add(_world_force(last, start), _world_force(belief, end)))
    # The IMU also feels its own circling. Taken as a change of speed, that needs no Ω̇.
    circling = apply(_circling(start, before, end, after), load(value, IMU_POSITION))
    force = add_scaled(force, -1.0 / step, circling)
    gained = scale(step, add_scaled(force, -GRAVITY, UP))
    velocity = load(value, VELOCITY)
    store(value, add_scaled(load(value), step, add_scaled(velocity, 0.5, gained)), POSITION)
    store(value, add(velocity, gained), VELOCITY)
    store_matrix(belief.rotation, end)
    sway = load(last.sway)
    store(belief.sway, add_scaled(sway, min(step / SWAY_TIME, 1.0), subtract(force, sway)))

    swept = (
        scale(0.5 * step, add(start[0], end[0])),
        scale(0.5 * step, add(start[1], end[1])),
        scale(0.5 * step, add(start[2], end[2])),
    )
    by_arm = _circling(start, clear_rates(last.sample), end, clear_rates(belief.sample))
    dynamics = Dynamics(step, swept, by_arm, scale(step, force), _tells_heading(belief, step))
    _transform(belief, dynamics, STATES, 1, STATES)
    _transform(belief, dynamics, 1, STATES, GYRO_BIAS)
    _add_noise(belief, apply(end, after), step)
    for row in range(GYRO_BIAS):
        for column in range(row + 1, STATES):
            covariance[STATES * column + row] = covariance[STATES * row + column]


@kernel
def _tells_heading(belief: Belief, step: float) -> float:
    """1 while it accelerates sideways beyond doubt, else 0.

    Only then does the velocity show the heading. Taken for motion, vibration would seem to.
    """
    noise = math.sqrt(belief.sample.speed_variance / (2.0 * SWAY_TIME * step))
    swaying = math.hypot(belief.sway[0], belief.sway[1]) > LEAST_SWAY + 3.0 * noise
    return 1.0 if swaying and variance(belief, HEADING) < UNKNOWN_ANGLE else 0.0


@kernel
def _gather(matrix: list[float], at: int, stride: int) -> Vector:
    return (matrix[at], matrix[at + stride], matrix[at + 2 * stride])


@kernel
def _raise(matrix: list[float], at: int, stride: int, change: Vector) -> None:
    matrix[at] += change[0]
    matrix[at + stride] += change[1]
    matrix[at + 2 * stride] += change[2]


@kernel
def _transform(belief: Belief, dynamics: Dynamics, stride: int, skip: int, count: int) -> None:
    """Apply the errors' own dynamics to `count` columns of the covariance, or to as many rows.

    δṗ = δv,  δv̇ = δθ × a − R·δb_f − d/dt(R·Ω × δr),  δθ̇ = R·(Ω∘δs − δb_Ω ± δh).
    """
    matrix, sample = belief.covariance, belief.sample
    step, swept, by_arm, impulse, telling = dynamics
    rates = clear_rates(sample)
    signs = (clipping(sample, 0), clipping(sample, 1), clipping(sample, 2))
    for line in range(count):
        at = skip * line
        x, y, z = _gather(matrix, at + stride * ATTITUDE, stride)
        lost = apply(swept, _gather(matrix, at + stride * FORCE_BIAS, stride))
        lost = add(lost, apply(by_arm, _gather(matrix, at + stride * IMU_POSITION, stride)))
        gained = subtract(cross((x, y, telling * z), impulse), lost)
        velocity = add_scaled(_gather(matrix, at + stride * VELOCITY, stride), 0.5, gained)
        x, y, z = _gather(matrix, at + stride * GYRO_SCALE, stride)
        rate = subtract(
            (rates[0] * x, rates[1] * y, rates[2] * z),
            _gather(matrix, at + stride * GYRO_BIAS, stride),
        )
        rate = add_scaled(rate, matrix[at + stride * HIDDEN_RATE], signs)
        _raise(matrix, at + stride * POSITION, stride, scale(step, velocity))
        _raise(matrix, at + stride * VELOCITY, stride, gained)
        _raise(matrix, at + stride * ATTITUDE, stride, apply(swept, rate))


@kernel
def _add_noise(belief: Belief, spin: Vector, step: float) -> None:
    sample = belief.sample
    widen(belief, POSITION, 3, sample.speed_variance * step * step / 3.0)
    widen(belief, VELOCITY, 3, sample.speed_variance)
    widen(belief, ATTITUDE, 3, sample.turn_variance)
    share = sample.spin_variance / (dot(spin, spin) + 1e-9)
    for axis in range(3):
        at = STATES * (ATTITUDE + axis) + ATTITUDE
        _raise(belief.covariance, at, 1, scale(share * spin[axis], spin))
    if variance(belief, HEADING) >= UNKNOWN_ANGLE:  # so a sideways force may act in any direction
        sway = belief.sway[0] ** 2 + belief.sway[1] ** 2
        widen(belief, VELOCITY, 2, 2.0 * sway * SWAY_TIME * step)
    widen(belief, GYRO_BIAS, 3, GYRO_BIAS_WALK**2 * step)
    widen(belief, GYRO_SCALE, 3, GYRO_SCALE_WALK**2 * step)
    widen(belief, FORCE_BIAS, 3, FORCE_BIAS_WALK**2 * step)
    widen(belief, BAROMETER_OFFSET, 1, BAROMETER_WALK**2 * step)
    if sample.clipped:
        widen(belief, HIDDEN_RATE, 1, HIDDEN_RATE_WALK**2 * step)
