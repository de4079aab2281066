"""An observer that runs the airframe's model beside the vehicle.

It gives the state now, though odometry is noisy, late or missing. What the model fails to
predict, it attributes to three disturbances: an angular acceleration, an error in lift, and a
horizontal push such as wind.
"""

import math
from typing import Annotated

from quadfail_ros.control.motion import Motion
from quadfail_ros.geometry import (
    UP,
    ZERO,
    Matrix,
    Vector,
    add,
    add_scaled,
    clip,
    dot,
    limit_norm,
    load,
    load_matrix,
    scale,
    store,
    store_matrix,
    subtract,
    turn,
)
from quadfail_ros.jit import Slot3, Slot4, Slot9, kernel
from quadfail_ros.state import GRAVITY
from quadfail_ros.vehicle import Vehicle, angular_acceleration, drag_force, drive_rotors

HISTORY = 64  # commands; enough for the longest delay at the highest rate

POSITION_BANDWIDTH = 20.0  # rad/s
FORCE_BANDWIDTH = 9.6
ATTITUDE_BANDWIDTH = 40.0
STEADY_BANDWIDTH = 2.4
MAX_LIFT_ERROR = 0.5

# A clipped gyro reads less than the attitude turns. Believe that only where clipping is plausible.
LOWEST_GYRO_RANGE = 4.0  # rad/s
SMALLEST_SHORTFALL = 0.7  # rad/s


class RotorModel:
    """The modelled rotors at one instant, and what they did over the last tick."""

    actuators: Slot4
    thrust: float
    torque: Slot3
    momentum: float


class Estimator:
    delay: float
    bandwidth: float  # of the body rates and their disturbance
    max_angular_disturbance: float
    effectiveness: Slot4
    commands: Annotated[list[float], 4 * HISTORY]  # a ring
    command_times: Annotated[list[float], HISTORY]
    newest: int
    chosen: Slot4
    rotors: RotorModel  # now
    delayed_rotors: RotorModel  # when the newest sample was taken, as is the state below
    position: Slot3
    velocity: Slot3
    rotation: Slot9
    rates: Slot3
    angular_disturbance: Slot3  # rad/s², body frame
    steady_disturbance: Slot3  # the same, smoothed
    lift_error: float  # the fraction by which thrust accelerates it more than the model says
    push: Slot3  # m/s², world frame, horizontal
    gyro_shortfall: Slot3  # what the attitude says the gyro misses


@kernel
def assume_command(estimator: Estimator, rotor: int, actuator: float) -> None:
    """Start from a rotor that has long held one value."""
    for index in range(HISTORY):
        estimator.commands[4 * index + rotor] = actuator
        estimator.command_times[index] = -math.inf
    estimator.rotors.actuators[rotor] = estimator.delayed_rotors.actuators[rotor] = actuator


@kernel
def remember_command(estimator: Estimator, time: float, actuators: list[float]) -> None:
    estimator.newest = (estimator.newest + 1) % HISTORY
    estimator.command_times[estimator.newest] = time
    for rotor in range(4):
        estimator.commands[4 * estimator.newest + rotor] = actuators[rotor]


@kernel
def adopt(estimator: Estimator, motion: Motion) -> None:
    """Take a state as it is."""
    store(estimator.position, motion.position)
    store(estimator.velocity, motion.velocity)
    store_matrix(estimator.rotation, motion.rotation)
    store(estimator.rates, motion.rates)


@kernel
def forget_torque(estimator: Estimator) -> None:
    store(estimator.angular_disturbance, ZERO)
    store(estimator.steady_disturbance, ZERO)


@kernel
def forget_disturbances(estimator: Estimator) -> None:
    forget_torque(estimator)
    store(estimator.gyro_shortfall, ZERO)
    store(estimator.push, ZERO)
    estimator.lift_error = 0.0


@kernel
def _drive(
    estimator: Estimator, vehicle: Vehicle, rotors: RotorModel, time: float, step: float
) -> None:
    """Run a rotor model for one step, under the command that was in force at `time`."""
    index = estimator.newest
    for _ in range(HISTORY - 1):
        if estimator.command_times[index] <= time:
            break
        index = (index - 1) % HISTORY
    for rotor in range(4):
        estimator.chosen[rotor] = estimator.commands[4 * index + rotor]
    rotors.thrust, torque, rotors.momentum = drive_rotors(
        vehicle, rotors.actuators, estimator.chosen, estimator.effectiveness, step
    )
    store(rotors.torque, torque)


@kernel
def _extrapolate(
    estimator: Estimator, vehicle: Vehicle, thrust: float, torque: Vector, step: float
) -> Motion:
    """The stored state, one midpoint step later."""
    velocity, rates = load(estimator.velocity), load(estimator.rates)
    rotation, momentum = load_matrix(estimator.rotation), estimator.rotors.momentum
    disturbance = load(estimator.angular_disturbance)
    slope = add(angular_acceleration(vehicle, rates, torque, momentum), disturbance)
    midway = add_scaled(rates, 0.5 * step, slope)
    slope = add(angular_acceleration(vehicle, midway, torque, momentum), disturbance)
    turned = turn(rotation, scale(step, midway))
    axis = scale(0.5, add(rotation[2], turned[2]))
    lift = (1.0 + estimator.lift_error) * thrust
    force = add_scaled(drag_force(vehicle, rotation, velocity), lift, axis)
    acceleration = add_scaled(
        add_scaled(load(estimator.push), -GRAVITY, UP), 1.0 / vehicle.mass, force
    )
    return Motion(
        add_scaled(load(estimator.position), step, add_scaled(velocity, 0.5 * step, acceleration)),
        add_scaled(velocity, step, acceleration),
        turned,
        add_scaled(rates, step, slope),
    )


@kernel
def predict(estimator: Estimator, vehicle: Vehicle, time: float, step: float) -> None:
    """Carry the model forward by `step`, to the tick at `time`."""
    delayed = estimator.delayed_rotors
    _drive(estimator, vehicle, estimator.rotors, time, step)
    _drive(estimator, vehicle, delayed, time - 0.5 * step - estimator.delay, step)
    adopt(estimator, _extrapolate(estimator, vehicle, delayed.thrust, load(delayed.torque), step))


@kernel
def present(estimator: Estimator, vehicle: Vehicle) -> Motion:
    """The state now, which is the odometry's delay after the stored one."""
    rotors = estimator.rotors
    return _extrapolate(estimator, vehicle, rotors.thrust, load(rotors.torque), estimator.delay)


@kernel
def _tracking_gains(bandwidth: float, interval: float) -> tuple[float, float]:
    """Critically damped gains for a value and its rate, from samples `interval` apart."""
    pole = math.exp(-bandwidth * interval)
    return 1.0 - pole * pole, (1.0 - pole) ** 2 / interval


@kernel
def _turn_between(start: Matrix, end: Matrix) -> Vector:
    """The small rotation from one attitude to another, in the body frame."""
    return (
        0.5 * (dot(start[2], end[1]) - dot(start[1], end[2])),
        0.5 * (dot(start[0], end[2]) - dot(start[2], end[0])),
        0.5 * (dot(start[1], end[0]) - dot(start[0], end[1])),
    )


@kernel
def _unclipped(reading: float, shortfall: float) -> float:
    missed = shortfall * math.copysign(1.0, reading)
    clipping = abs(reading) > LOWEST_GYRO_RANGE and missed > SMALLEST_SHORTFALL
    return reading + shortfall if clipping else reading


@kernel
def correct(estimator: Estimator, vehicle: Vehicle, sample: Motion, interval: float) -> Vector:
    """Pull the estimate toward a sample. Returns the sample's rates, with any clipping undone."""
    rotation, rates = load_matrix(estimator.rotation), load(estimator.rates)
    miss = _turn_between(rotation, sample.rotation)
    gain, rate_gain = _tracking_gains(ATTITUDE_BANDWIDTH, interval)
    if dot(rotation[0], sample.rotation[0]) + dot(rotation[2], sample.rotation[2]) < 1.5:
        store_matrix(estimator.rotation, sample.rotation)  # a jump, not a drift
        miss = ZERO
    else:
        store_matrix(estimator.rotation, turn(rotation, scale(gain, miss)))

    # The attitude shows how fast the body really turned, whatever the gyro read.
    turned = add_scaled(rates, gain / interval, miss)
    shortfall = load(estimator.gyro_shortfall)
    change = subtract(subtract(turned, sample.rates), shortfall)
    x, y, z = add_scaled(shortfall, 1.0 - math.exp(-15.0 * interval), change)
    store(estimator.gyro_shortfall, (x, y, z))
    p, q, r = sample.rates
    measured = (_unclipped(p, x), _unclipped(q, y), _unclipped(r, z))

    miss = subtract(measured, rates)
    gain, rate_gain = _tracking_gains(estimator.bandwidth, interval)
    store(estimator.rates, add_scaled(rates, gain, miss))
    disturbance = add_scaled(load(estimator.angular_disturbance), rate_gain, miss)
    disturbance = limit_norm(disturbance, estimator.max_angular_disturbance)
    store(estimator.angular_disturbance, disturbance)
    steady = load(estimator.steady_disturbance)
    gain = STEADY_BANDWIDTH * interval
    store(estimator.steady_disturbance, add_scaled(steady, gain, subtract(disturbance, steady)))

    position, velocity = load(estimator.position), load(estimator.velocity)
    gain = 1.0 - math.exp(-POSITION_BANDWIDTH * interval)
    store(estimator.position, add_scaled(position, gain, subtract(sample.position, position)))
    miss = subtract(sample.velocity, velocity)
    gain, rate_gain = _tracking_gains(FORCE_BANDWIDTH, interval)
    store(estimator.velocity, add_scaled(velocity, gain, miss))
    push = add_scaled(load(estimator.push), rate_gain, (miss[0], miss[1], 0.0))
    store(estimator.push, limit_norm(push, GRAVITY))
    lift = estimator.delayed_rotors.thrust * rotation[2][2] / (vehicle.mass * GRAVITY)
    lift_error = estimator.lift_error + rate_gain * miss[2] * clip(lift, -1.0, 1.0) / GRAVITY
    estimator.lift_error = clip(lift_error, -MAX_LIFT_ERROR, MAX_LIFT_ERROR)
    return measured
