"""Learn the vehicle in flight: a Kalman filter over Euler's roll and pitch equations.

It fits the inertia tensor, the loop's delay, the motors' lag, the damping and each rotor's health,
beside two torques that would otherwise pass for those: one fixed in the body, and one that turns
with the wind. The inertia matters most in the spin, where the only brake on one body rate is in
proportion to J₃ − J₁: a fifth's error in each moment can treble that difference or wipe it out.
"""

import math

from quadfail_ros.control.examination import EXAMINATION, UNEXAMINED, schedule
from quadfail_ros.control.kalman import (
    BIAS_PRIOR,
    DELAY_PRIOR,
    SIZE_PRIOR,
    add_priors,
    anchor_health,
    keep_plausible,
    loosen,
    update,
)
from quadfail_ros.control.learnt import (
    AIR,
    BIAS,
    DELAY,
    FIGURES,
    HEALTH,
    LAG,
    Identifier,
    doubt,
    health_of,
    steering_rate,
    unexplained,
    variance_of,
)
from quadfail_ros.control.observer import LEAST_LIFT, MOST_LIFT
from quadfail_ros.control.signals import ONE, PHASE, THRUST, Terms, empty, feed
from quadfail_ros.control.signals import Signals as Signals
from quadfail_ros.geometry import (
    ZERO,
    Pair,
    Quad,
    add,
    clip,
    cross,
    dot,
    load,
    load_matrix,
    scale,
    store,
    store_matrix,
)
from quadfail_ros.jit import kernel
from quadfail_ros.vehicle import Vehicle

BANDWIDTH = 45.0  # rad/s of the filter; higher sees the delay better, and more noise

WEAK = 0.85  # the health below which a rotor is expected to go on changing

# The trim: the two torques, the yaw bias and the lift.
TRIM_BANDWIDTH = 4.1  # fit, rad/s: following gusts, against taking up a rotor's loss
STANDING_TIME = 1.0  # s for which the trim of before is remembered

# The residual's size, in the units of `signals`.
QUIET = 0.006  # the least that is counted on
SURPRISE_TIME = 0.08  # s in which a jump in it is forgotten
UNREST_TIME = 0.3  # s over which its mean square is taken
UNREST_GROWTH = 5.0  # times that mean, at which a sample is clipped
UNREST_FLOOR = 0.04  # from which the mean can grow

EXCITED = 3.0  # how far the steering must stand above the residual to teach anything
UNMODELLED = 0.066  # fit, of the steering: learning surely, against learning soon
DRIFT = 0.0051  # fit, of each prior's variance a second: the same, for a vehicle that changes


@kernel
def forget_vehicle(identifier: Identifier) -> None:
    """Go back to the file, and examine the vehicle as soon as it flies."""
    for index in range(FIGURES * FIGURES):
        identifier.covariance[index] = identifier.error[index % FIGURES] = 0.0
    for index in range(9):
        identifier.covariance[FIGURES * (index // 3) + index % 3] = SIZE_PRIOR**2
    add_priors(identifier, 1.0)
    for axis in range(2):
        loosen(identifier, BIAS + axis, BIAS_PRIOR**2)
    for channel in range(4):
        identifier.unrest[channel] = 0.0
    identifier.lift, identifier.yaw_bias, identifier.surprise = 1.0, 0.0, 0.0
    identifier.assumed_delay, identifier.learnt_for = identifier.declared_delay, 0.0
    identifier.filter.bandwidth, identifier.examine_for = BANDWIDTH, EXAMINATION
    store(identifier.examined, (0.0, 0.0, 1.0))
    store(identifier.standing, ZERO)
    identifier.standing[3], identifier.retakes = 1.0, 0
    empty(identifier.filter)


forget_inertia = forget_vehicle


@kernel
def reopen(identifier: Identifier, rotors: int, health: float, torque: float) -> None:
    """Allow that these rotors' health, and the torques, have jumped by about this much."""
    for rotor in range(4):
        if rotors >> rotor & 1:
            loosen(identifier, HEALTH + rotor, health * health)
    for index in range(6):
        if index < 2 or variance_of(identifier, BIAS + index) < torque * torque:
            loosen(identifier, BIAS + index, torque * torque)
    if health > UNEXAMINED and identifier.examine_for == 0.0:
        identifier.examine_for = EXAMINATION
    empty(identifier.filter)


@kernel
def _follow_trim(identifier: Identifier, residual: Quad, thrust: float, interval: float) -> None:
    identifier.learnt_for += interval
    gain = interval * max(TRIM_BANDWIDTH, min(1.0 / identifier.learnt_for, 0.25 * BANDWIDTH))
    identifier.yaw_bias += gain * residual[2]
    lift = identifier.lift + gain * residual[3] * thrust / (thrust * thrust + 1.0)
    identifier.lift = clip(lift, LEAST_LIFT, MOST_LIFT)
    for channel in range(4):
        unrest = identifier.unrest[channel]  # a knock is too brief to raise it far
        square = min(residual[channel] ** 2, UNREST_GROWTH * (unrest + UNREST_FLOOR**2))
        identifier.unrest[channel] += interval / UNREST_TIME * (square - unrest)
    trim = (
        identifier.error[BIAS],
        identifier.error[BIAS + 1],
        identifier.yaw_bias,
        identifier.lift,
    )
    gain = min(interval / min(0.3 * identifier.learnt_for, STANDING_TIME), 1.0)
    for index in range(4):
        identifier.standing[index] += gain * (trim[index] - identifier.standing[index])
    square = 0.5 * (residual[0] ** 2 + residual[1] ** 2)
    rising = square > identifier.surprise
    gain = min(interval * (BANDWIDTH if rising else 1.0 / SURPRISE_TIME), 1.0)
    identifier.surprise += gain * (square - identifier.surprise)


@kernel
def lag_of(identifier: Identifier) -> float:
    return identifier.file_lag * math.exp(identifier.error[LAG])


@kernel
def _lag_slopes(identifier: Identifier, rate: Pair, interval: float) -> Pair:
    """A longer lag takes from the torque its own rate, passed through the lag again."""
    lag = lag_of(identifier)
    gain = interval / (lag + 0.5 * interval) if lag > 0.5 * interval else 1.0
    for axis in range(2):
        identifier.lagging[axis] += gain * (rate[axis] - identifier.lagging[axis])
    return (-lag * identifier.lagging[0], -lag * identifier.lagging[1])


@kernel
def identify(identifier: Identifier, terms: Terms, silent: int, interval: float) -> None:
    """Learn from the newest terms. The `silent` rotors are taken to give nothing."""
    bank = identifier.filter
    if identifier.assumed_delay != identifier.declared_delay:  # the user knows better now
        identifier.assumed_delay, identifier.error[DELAY] = identifier.declared_delay, 0.0
        loosen(identifier, DELAY, DELAY_PRIOR**2)
        identifier.examine_for = EXAMINATION
    feed(bank, terms.raw, interval)
    signals, thrust, weak = bank.output, 0.0, 0
    residual = unexplained(identifier, terms, signals, silent)
    for rotor in range(4):
        if not silent >> rotor & 1:
            thrust += health_of(identifier, rotor) * signals[THRUST + rotor]
            weak |= int(health_of(identifier, rotor) < WEAK and not identifier.following) << rotor
    _follow_trim(identifier, residual, thrust, interval)
    rate = steering_rate(identifier, terms, bank, silent)
    lagging = _lag_slopes(identifier, rate, interval)

    # What the model leaves out lasts as long as the filter does, and so counts once in that time.
    steering = (rate[0] ** 2 + rate[1] ** 2) / BANDWIDTH**2
    density = (QUIET**2 + identifier.surprise + UNMODELLED**2 * steering) / BANDWIDTH
    drift = TRIM_BANDWIDTH**2 * density * interval
    spinning = signals[PHASE] ** 2 + signals[PHASE + 1] ** 2
    for index in range(BIAS, FIGURES):
        loosen(identifier, index, drift if index < AIR else drift * spinning)
    for rotor in range(4):
        if weak >> rotor & 1:
            loosen(identifier, HEALTH + rotor, drift)

    examining = identifier.examine_for > 0.0 and not identifier.following
    calm = QUIET**2 + 0.5 * (identifier.unrest[0] + identifier.unrest[1])
    fixed = ((1 << BIAS) - 1) & ~(weak << HEALTH)
    if examining or steering > EXCITED**2 * calm:
        add_priors(identifier, DRIFT * interval)
        fixed = 0
    if identifier.following:  # with no probe, a rotor's health would pass for trim: see `witness`
        fixed |= 15 << HEALTH
    identifier.updates += 1
    axis = identifier.updates % 2  # the filter is far slower than the samples, so take turns
    variance = doubt(
        identifier, terms, signals, residual, silent, axis, (-rate[axis], lagging[axis])
    )
    if signals[ONE] > 0.2:
        update(identifier, residual[axis], variance + density / interval, fixed)
        anchor_health(identifier, identifier.updates % 4, 15 if identifier.following else silent)
        keep_plausible(identifier)

    schedule(identifier, terms, silent, min(steering, calm))


@kernel
def apply_inertia(identifier: Identifier, vehicle: Vehicle, model: Vehicle) -> None:
    """Give `model` the file's inertia, corrected, unless no body could have that."""
    x, y, z = load_matrix(vehicle.inertia)
    xx, yy, zz = load(identifier.error) if identifier.enabled else (0.0, 0.0, 0.0)
    xy, xz, yz = scale(x[0] if identifier.enabled else 0.0, load(identifier.error, 3))
    columns = (
        add(x, (xx * x[0], xy, xz)),
        add(y, (xy, yy * y[1], yz)),
        add(z, (xz, yz, zz * z[2])),
    )
    x, y, z = columns
    first, last = cross(y, z), cross(x, y)
    determinant = dot(x, first)
    if determinant > 0.3 * x[0] * y[1] * z[2] and last[2] > 0.0:
        store_matrix(model.inertia, columns)
        store(model.inverse_inertia, scale(1.0 / determinant, first), 0)
        store(model.inverse_inertia, scale(1.0 / determinant, cross(z, x)), 3)
        store(model.inverse_inertia, scale(1.0 / determinant, last), 6)
    else:
        store_matrix(model.inertia, load_matrix(vehicle.inertia))
        store_matrix(model.inverse_inertia, load_matrix(vehicle.inverse_inertia))
