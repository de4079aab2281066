"""What each kind of measurement says of a belief."""

import math

from quadfail_ros.estimation.belief import (
    ATTITUDE,
    BAROMETER_OFFSET,
    GYRO_BIAS,
    HEADING,
    POSITION,
    STATES,
    VELOCITY,
    Belief,
    Observation,
    detach,
    rates_of,
    turn_in_world,
    variance,
    widen,
)
from quadfail_ros.geometry import (
    ZERO,
    Vector,
    add,
    add_scaled,
    apply,
    cross,
    load,
    load_matrix,
    rotation_vector,
    scale,
    store,
    subtract,
    turn,
)
from quadfail_ros.jit import Slot3, Slot9, kernel
from quadfail_ros.state import GRAVITY

# The kinds. The last is no sensor's: with no fixes, it says that the speed stays bounded.
PLACE, SPEED, ROTATION, FIELD, HEIGHT, BOUNDED = range(6)
KINDS = 6

FORGOTTEN = 100.0  # times a measurement's variance: the doubt of a state that it replaces
ORIGIN = 0.1  # m of σ: a height that is taken is the datum that a barometer then keeps to
FASTEST_GYRO_DRIFT = 0.5  # rad/s, that a disagreement is put down to


class Measurement:
    kind: int
    time: float
    value: Slot9  # a number, a vector, or a rotation row by row
    point: Slot3  # of the body that it is about, from the centre of mass
    least_noise: Slot3  # variances
    verdict: int  # these three are decided once, in `gate`, and kept for every replay
    noise: Slot3
    drift: float


@kernel
def _observe_point(seen: Observation, block: int, offset: Vector) -> None:
    """The Jacobian of a state plus an offset that turns with the body."""
    for row in range(3):
        axis = (1.0 * (row == 0), 1.0 * (row == 1), 1.0 * (row == 2))
        seen.jacobian[STATES * row + block + row] = 1.0
        store(seen.jacobian, cross(offset, axis), STATES * row + ATTITUDE)


@kernel
def observe(belief: Belief, measured: Measurement, declination: float, seen: Observation) -> None:
    """Compare a measurement with the belief, taken back from its sample to that very instant."""
    for entry in range(3 * STATES):
        seen.jacobian[entry] = 0.0
    kind, value, back = measured.kind, belief.value, measured.time - belief.sample.time
    rates = rates_of(belief)
    rotation = turn(load_matrix(belief.rotation), scale(back, rates))
    place = add_scaled(load(value, POSITION), back, load(value, VELOCITY))
    seen.size, residual = 3, ZERO
    if kind == PLACE:
        offset = apply(rotation, load(measured.point))
        residual = subtract(load(measured.value), add(place, offset))
        _observe_point(seen, POSITION, offset)
    elif kind in (SPEED, BOUNDED):
        offset = apply(rotation, cross(rates, load(measured.point)))
        residual = subtract(load(measured.value), add(load(value, VELOCITY), offset))
        _observe_point(seen, VELOCITY, offset)
    elif kind == ROTATION:
        residual = rotation_vector(rotation, load_matrix(measured.value))
        for row in range(3):
            seen.jacobian[STATES * row + ATTITUDE + row] = 1.0
    elif kind == FIELD:  # the heading alone, so that no magnet can tilt the estimate
        east, north, _ = apply(rotation, load(measured.value))
        angle = (math.atan2(east, north) - declination + math.pi) % math.tau - math.pi
        seen.size, residual, seen.jacobian[HEADING] = 1, (angle, 0.0, 0.0), 1.0
    else:
        seen.size, residual = 1, (measured.value[0] - value[BAROMETER_OFFSET] - place[2], 0.0, 0.0)
        seen.jacobian[POSITION + 2] = seen.jacobian[BAROMETER_OFFSET] = 1.0
    store(seen.residual, residual)


@kernel
def take(belief: Belief, measured: Measurement, seen: Observation) -> None:
    """Replace what was believed with what was measured, which leaves no residual.

    If the two had been drifting apart, also doubt the state that would have caused that.
    """
    kind, value, residual, drift = measured.kind, belief.value, load(seen.residual), measured.drift
    if kind == HEIGHT:
        value[BAROMETER_OFFSET] += residual[0]
        detach(belief, BAROMETER_OFFSET, FORGOTTEN * measured.noise[0] + variance(belief, 2))
    elif kind in (ROTATION, FIELD):
        turn_in_world(belief, residual if kind == ROTATION else (0.0, 0.0, residual[0]))
        for axis in range(3):
            doubt = FORGOTTEN * measured.noise[axis if kind == ROTATION else 0]
            kept = kind == FIELD and axis < 2
            detach(belief, ATTITUDE + axis, variance(belief, ATTITUDE + axis) if kept else doubt)
        widen(belief, GYRO_BIAS, 3, min(drift, FASTEST_GYRO_DRIFT) ** 2)
    else:
        block = POSITION if kind == PLACE else VELOCITY
        for axis in range(3):
            value[block + axis] += residual[axis]
            detach(belief, block + axis, FORGOTTEN * measured.noise[axis] + 0.01)
        if kind == PLACE:
            detach(belief, POSITION + 2, ORIGIN**2)
            value[BAROMETER_OFFSET] -= residual[2]
            detach(belief, BAROMETER_OFFSET, variance(belief, BAROMETER_OFFSET) + 1.0)
            widen(belief, VELOCITY, 3, drift * drift)
        else:
            widen(belief, ATTITUDE, 2, min(drift / GRAVITY, 0.5) ** 2)
    store(seen.residual, ZERO)
