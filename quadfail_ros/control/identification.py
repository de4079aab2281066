"""Learn the vehicle in flight: a Kalman filter over Euler's roll and pitch equations.

It fits the inertia tensor, the loop's delay, the motors' lag and each rotor's health, beside two
torques that would otherwise pass for those: one fixed in the body, and one that turns with the
wind. The inertia matters most in the spin, where the only brake on one body rate is in proportion
to J₃ − J₁: a fifth's error in each moment can treble that difference or wipe it out.

A quiet hover tells nothing of these, since there the commands only echo the sensors' noise. So
when there is something to find out, each rotor's thrust wavers for a moment at its own frequency.
"""

import math

from quadfail_ros.control.learnt import (
    AIR,
    BIAS,
    DELAY,
    FIGURES,
    HEALTH,
    INERTIA,
    LAG,
    Identifier,
    doubt,
    health_of,
    steering_rate,
    unexplained,
    variance_of,
)
from quadfail_ros.control.observer import LEAST_LIFT, MOST_LIFT
from quadfail_ros.control.screening import STALLED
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

# One standard deviation of each figure, before the flight.
SIZE_PRIOR = 0.4  # of all three moments together
MOMENT_PRIOR = 0.17  # of each by itself
PRODUCT_PRIOR = 0.12
DELAY_PRIOR = 0.012  # s
LAG_PRIOR = 0.4
HEALTH_PRIOR = 0.03
BIAS_PRIOR = 0.12

LEAST_INERTIA, MOST_INERTIA = 0.18, 4.5  # of the file's
LARGEST_PRODUCT = 0.6
MOST_EXTRA_DELAY = 0.045  # s: 30 ms, with room for a gyro's filter and a lag that passes for delay
LARGEST_BIAS = 1.0  # a torque beyond one rotor's is no trim

TRIM_BANDWIDTH = 3.5  # rad/s at which the torques, the lift and the yaw bias follow the air
UNREST_TIME = 0.3  # s
UNREST_GROWTH = 5.0
UNREST_FLOOR = 0.04
STANDING_TIME = 1.0
REST = 1.2
SURPRISE_TIME = 0.08  # s
QUIET = 0.006  # the least residual that is counted on
UNMODELLED = 0.06  # of the steering
EXCITED = 3.0  # how far the steering must stand above the residual to teach anything
DRIFT = 0.0051  # of each prior's variance, regained in a second of such steering
WEAK = 0.85  # the health below which a rotor is expected to go on changing

NOTES = (19.0, 41.0, 55.0, 29.0)  # rad/s; below the motors' bandwidth and above the law's
EXAMINATION = 0.9  # s
RESTLESS = 0.1
RETAKES = 2
UNEXAMINED = 0.1  # the change in torque and lift that calls for another


@kernel
def _loosen(identifier: Identifier, figure: int, variance: float) -> None:
    identifier.covariance[(FIGURES + 1) * figure] += variance


@kernel
def _add_priors(identifier: Identifier, share: float) -> None:
    for axis in range(3):
        _loosen(identifier, INERTIA + axis, share * MOMENT_PRIOR**2)
        _loosen(identifier, INERTIA + 3 + axis, share * PRODUCT_PRIOR**2)
    _loosen(identifier, DELAY, share * DELAY_PRIOR**2)
    _loosen(identifier, LAG, share * LAG_PRIOR**2)
    for rotor in range(4):
        _loosen(identifier, HEALTH + rotor, share * HEALTH_PRIOR**2)


@kernel
def forget_vehicle(identifier: Identifier) -> None:
    """Go back to the file, and examine the vehicle as soon as it flies."""
    for index in range(FIGURES * FIGURES):
        identifier.covariance[index] = identifier.error[index % FIGURES] = 0.0
    for index in range(9):
        identifier.covariance[FIGURES * (index // 3) + index % 3] = SIZE_PRIOR**2
    _add_priors(identifier, 1.0)
    for axis in range(2):
        _loosen(identifier, BIAS + axis, BIAS_PRIOR**2)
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
            _loosen(identifier, HEALTH + rotor, health * health)
    for index in range(6):
        if index < 2 or variance_of(identifier, BIAS + index) < torque * torque:
            _loosen(identifier, BIAS + index, torque * torque)
    if health > UNEXAMINED and identifier.examine_for == 0.0:
        identifier.examine_for = EXAMINATION
    empty(identifier.filter)


@kernel
def count_examination(identifier: Identifier, hushed: bool, frozen_for: float, step: float) -> None:
    """Play on. An examination waits until it can be heard, and ends if nothing answers it."""
    identifier.unexamined_for = 0.0 if identifier.examine_for else identifier.unexamined_for + step
    if frozen_for > STALLED and identifier.examine_for < EXAMINATION:
        identifier.examine_for = 0.0
    elif identifier.examine_for < EXAMINATION or not hushed:
        identifier.examine_for = max(identifier.examine_for - step, 0.0)


@kernel
def wavering(identifier: Identifier, rotor: int) -> float:
    """A rotor's note, from −1 to 1, while the vehicle is being examined."""
    left = identifier.examine_for
    elapsed = EXAMINATION - left
    return clip(10.0 * min(left, elapsed - 0.04), 0.0, 1.0) * math.sin(NOTES[rotor] * elapsed)


@kernel
def question(identifier: Identifier, terms: Terms, rotor: int, deviation: float) -> None:
    """Examine a rotor. Its health is loosened against the bias, so their sum stays as certain."""
    thrust = identifier.filter.output[THRUST + rotor]
    figures = (HEALTH + rotor, BIAS, BIAS + 1)
    shifts = (1.0, -terms.roll_lever[rotor] * thrust, -terms.pitch_lever[rotor] * thrust)
    variance = max(deviation**2 - variance_of(identifier, HEALTH + rotor), 0.0)
    for index in range(9):
        row, column = index // 3, index % 3
        at = FIGURES * figures[row] + figures[column]
        identifier.covariance[at] += variance * shifts[row] * shifts[column]
    identifier.examine_for = EXAMINATION


@kernel
def _reconsider(identifier: Identifier, terms: Terms, silent: int) -> None:
    """Ask again whether a change in the trim is not a rotor's, which costs lift as well."""
    error, examined, signals = identifier.error, identifier.examined, identifier.filter.output
    roll, pitch = error[BIAS] - examined[0], error[BIAS + 1] - examined[1]
    lost_lift = 4.0 * (examined[2] - identifier.lift) / identifier.lift**2
    bar = UNEXAMINED + 2.0 * math.sqrt(identifier.unrest[0] + identifier.unrest[1])
    for rotor in range(4):
        x, y = terms.roll_lever[rotor], terms.pitch_lever[rotor]
        lost = -(roll * x + pitch * y) / (x * x + y * y)
        thrust = signals[THRUST + rotor]
        if min(lost, 2.0 * lost_lift) > bar and thrust > 0.3 and not silent >> rotor & 1:
            question(identifier, terms, rotor, 2.0 * lost / thrust)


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
def _update(identifier: Identifier, residual: float, variance: float, fixed: int) -> None:
    """Schmidt's update: the figures in the mask `fixed` are allowed for, but stay as they are."""
    covariance, spread = identifier.covariance, identifier.spread
    for row in range(FIGURES):
        gain, at = spread[row] / variance, FIGURES * row
        if fixed >> row & 1:
            for column in range(FIGURES):
                if not fixed >> column & 1:
                    covariance[at + column] -= gain * spread[column]
        else:
            identifier.error[row] += gain * residual
            for column in range(FIGURES):
                covariance[at + column] -= gain * spread[column]


@kernel
def _keep_plausible(identifier: Identifier) -> None:
    error = identifier.error
    for axis in range(3):
        error[axis] = clip(error[axis], LEAST_INERTIA - 1.0, MOST_INERTIA - 1.0)
        error[3 + axis] = clip(error[3 + axis], -LARGEST_PRODUCT, LARGEST_PRODUCT)
    error[DELAY] = clip(error[DELAY], -identifier.assumed_delay, MOST_EXTRA_DELAY)
    error[LAG] = clip(error[LAG], -1.2, 1.5)
    for rotor in range(4):
        error[HEALTH + rotor] = clip(error[HEALTH + rotor], -1.0, 0.2)
    for index in range(BIAS, FIGURES):
        error[index] = clip(error[index], -LARGEST_BIAS, LARGEST_BIAS)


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
def _is_far_from_file(identifier: Identifier) -> bool:
    error = identifier.error
    size = math.log(1.0 + 0.5 * (error[0] + error[1]))
    return max(abs(size) / SIZE_PRIOR, abs(error[LAG]) / LAG_PRIOR) > 0.85


@kernel
def identify(identifier: Identifier, terms: Terms, silent: int, interval: float) -> None:
    """Learn from the newest terms. The `silent` rotors are taken to give nothing."""
    bank = identifier.filter
    if identifier.assumed_delay != identifier.declared_delay:  # the user knows better now
        identifier.assumed_delay, identifier.error[DELAY] = identifier.declared_delay, 0.0
        _loosen(identifier, DELAY, DELAY_PRIOR**2)
        identifier.examine_for = EXAMINATION
    feed(bank, terms.raw, interval)
    signals, thrust, weak = bank.output, 0.0, 0
    residual = unexplained(identifier, terms, signals, silent)
    for rotor in range(4):
        if not silent >> rotor & 1:
            thrust += health_of(identifier, rotor) * signals[THRUST + rotor]
            weak |= int(health_of(identifier, rotor) < WEAK) << rotor
    _follow_trim(identifier, residual, thrust, interval)
    rate = steering_rate(identifier, terms, bank, silent)
    lagging = _lag_slopes(identifier, rate, interval)

    # What the model leaves out lasts as long as the filter does, and so counts once in that time.
    steering = (rate[0] ** 2 + rate[1] ** 2) / BANDWIDTH**2
    density = (QUIET**2 + identifier.surprise + UNMODELLED**2 * steering) / BANDWIDTH
    drift = TRIM_BANDWIDTH**2 * density * interval
    spinning = signals[PHASE] ** 2 + signals[PHASE + 1] ** 2
    for index in range(BIAS, FIGURES):
        _loosen(identifier, index, drift if index < AIR else drift * spinning)
    for rotor in range(4):
        if weak >> rotor & 1:
            _loosen(identifier, HEALTH + rotor, drift)

    examining = identifier.examine_for > 0.0
    calm = QUIET**2 + 0.5 * (identifier.unrest[0] + identifier.unrest[1])
    fixed = ((1 << BIAS) - 1) & ~(weak << HEALTH)
    if examining or steering > EXCITED**2 * calm:
        _add_priors(identifier, DRIFT * interval)
        fixed = 0
    identifier.updates += 1
    axis = identifier.updates % 2  # the filter is far slower than the samples, so take turns
    variance = doubt(
        identifier, terms, signals, residual, silent, axis, (-rate[axis], lagging[axis])
    )
    if signals[ONE] > 0.2:
        _update(identifier, residual[axis], variance + density / interval, fixed)
        _keep_plausible(identifier)

    if examining:
        error = identifier.error
        store(identifier.examined, (error[BIAS], error[BIAS + 1], identifier.lift))
    elif identifier.retakes < RETAKES and not silent and _is_far_from_file(identifier):
        # The filter was linear about figures that were far off, and is surer than it should be.
        identifier.retakes, identifier.examine_for = identifier.retakes + 1, EXAMINATION
        _add_priors(identifier, 0.3)
    elif (
        not silent and min(steering, calm) > RESTLESS**2 and identifier.unexamined_for > 2.0 * REST
    ):
        # Hard steering that the model cannot account for: it may be the model's own oscillation.
        identifier.examine_for = EXAMINATION
        _add_priors(identifier, 0.3)
    elif not silent:
        identifier.retakes = RETAKES
        _reconsider(identifier, terms, silent)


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
