"""An observer that runs the airframe's model beside the vehicle.

It gives the state now, though odometry is noisy, late or missing. What the model fails to
predict, it attributes to three disturbances: an angular acceleration, an error in lift, and a
horizontal push such as wind.
"""

import math
from collections.abc import Sequence

from quadfail_ros.control.history import History, RotorModel, assume, move_rotors, recall, record
from quadfail_ros.control.motion import Motion, turn_between, wind_phase
from quadfail_ros.geometry import (
    UP,
    ZERO,
    Pair,
    Quad,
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
from quadfail_ros.vehicle import Vehicle, angular_acceleration, drag_force, follow

# Higher follows the vehicle more closely, and lets more noise through to the motors.
POSITION_BANDWIDTH = 20.0  # rad/s
ATTITUDE_BANDWIDTH = 40.0  # rad/s
FORCE_BANDWIDTH = 13.0  # fit, rad/s: gusts against noise
SURE_VELOCITY, LEAST_SHARE = 0.03, 0.2  # m/s of σ up to which all of it is used, and the least
STEADY_BANDWIDTH = 2.1  # fit, rad/s: a quick lean against a steady one
GYROLESS_SHARE = 0.7  # of the bandwidth, about an axis whose rate comes from the attitude

LEAST_LIFT, MOST_LIFT = 0.35, 2.2  # of what the file says
LONGEST_STRIDE = 0.012  # s of the delay that one step of prediction covers


class Observer:
    delay: float  # s from a sample to the motors' answer
    bandwidth: float  # of the body rates and their disturbance
    max_angular_disturbance: float
    velocity_sigma: float  # as the last sample gave it
    effectiveness: Slot4
    air_torque: Slot4  # rad/s² of roll and then of pitch, for each part of `wind_phase`
    time: float
    commands: Slot4  # the last ones
    motors: Slot4  # where the actuators are now
    history: History
    rotors: RotorModel  # over the last tick
    delayed_rotors: RotorModel  # when the newest sample was taken, as is the state below
    passing_rotors: RotorModel  # on the way from then to now
    position: Slot3
    velocity: Slot3
    rotation: Slot9
    rates: Slot3
    angular_disturbance: Slot3  # rad/s², body frame
    steady_disturbance: Slot3  # the same, smoothed
    lift_error: float  # the fraction by which thrust accelerates it more than the model says
    push: Slot3  # m/s², world frame, horizontal
    steady_push: Slot3  # the same, smoothed


Estimator = Observer  # its name in the first release


@kernel
def assume_command(observer: Observer, rotor: int, actuator: float) -> None:
    """Start from a rotor that has long held this value."""
    assume(observer.history, observer.time, rotor, actuator)
    observer.commands[rotor] = observer.motors[rotor] = actuator
    observer.rotors.actuators[rotor] = observer.delayed_rotors.actuators[rotor] = actuator


@kernel
def remember_command(observer: Observer, time: float, actuators: Sequence[float]) -> None:
    """These commands hold from `time` on."""
    observer.time = time
    for rotor in range(4):
        observer.commands[rotor] = actuators[rotor]


@kernel
def adopt(observer: Observer, motion: Motion) -> None:
    """Take a state as it is."""
    store(observer.position, motion.position)
    store(observer.velocity, motion.velocity)
    store_matrix(observer.rotation, motion.rotation)
    store(observer.rates, motion.rates)


@kernel
def stored(observer: Observer) -> Motion:
    """The state when the newest sample was taken."""
    rotation = load_matrix(observer.rotation)
    return Motion(load(observer.position), load(observer.velocity), rotation, load(observer.rates))


@kernel
def forget_torque(observer: Observer) -> None:
    store(observer.angular_disturbance, ZERO)
    store(observer.steady_disturbance, ZERO)


@kernel
def forget_disturbances(observer: Observer) -> None:
    forget_torque(observer)
    store(observer.push, ZERO)
    store(observer.steady_push, ZERO)
    observer.lift_error = 0.0


@kernel
def air_acceleration(observer: Observer, phase: Pair) -> Vector:
    """The angular acceleration that turns with the wind as the body spins."""
    air = observer.air_torque
    return (air[0] * phase[0] + air[1] * phase[1], air[2] * phase[0] + air[3] * phase[1], 0.0)


@kernel
def _extrapolate(
    observer: Observer, vehicle: Vehicle, rotors: RotorModel, motion: Motion, step: float
) -> Motion:
    """One midpoint step."""
    position, velocity, rotation, rates = motion
    torque, momentum = load(rotors.torque), rotors.momentum
    air = air_acceleration(observer, wind_phase(rotation, rates[2], 0.5 * step))
    disturbance = add(load(observer.angular_disturbance), air)
    slope = add(angular_acceleration(vehicle, rates, torque, momentum), disturbance)
    midway = add_scaled(rates, 0.5 * step, slope)
    slope = add(angular_acceleration(vehicle, midway, torque, momentum), disturbance)
    turned = turn(rotation, scale(step, midway))
    axis = scale(0.5, add(rotation[2], turned[2]))
    lift = (1.0 + observer.lift_error) * rotors.thrust
    force = add_scaled(drag_force(vehicle, rotation, velocity), lift, axis)
    acceleration = add_scaled(
        add_scaled(load(observer.push), -GRAVITY, UP), 1.0 / vehicle.mass, force
    )
    return Motion(
        add_scaled(position, step, add_scaled(velocity, 0.5 * step, acceleration)),
        add_scaled(velocity, step, acceleration),
        turned,
        add_scaled(rates, step, slope),
    )


@kernel
def _drive(observer: Observer, vehicle: Vehicle, rotor: int, step: float) -> float:
    """Run a motor for a step under its last command, and return where it was halfway."""
    midway, after = follow(vehicle, observer.motors[rotor], observer.commands[rotor], step)
    observer.motors[rotor] = after
    return midway


@kernel
def run_motors(observer: Observer, vehicle: Vehicle, time: float, step: float) -> Quad:
    """Run the motors for `step`, up to `time`. Returns where they were halfway."""
    midway = (
        _drive(observer, vehicle, 0, step),
        _drive(observer, vehicle, 1, step),
        _drive(observer, vehicle, 2, step),
        _drive(observer, vehicle, 3, step),
    )
    observer.time = time
    record(observer.history, time - 0.5 * step, midway)
    return midway


@kernel
def predict(observer: Observer, vehicle: Vehicle, time: float, step: float) -> None:
    """Carry the model forward by `step`, to the tick at `time`."""
    midway = run_motors(observer, vehicle, time, step)
    move_rotors(observer.rotors, vehicle, observer.effectiveness, midway, step)
    then = recall(observer.history, time - 0.5 * step - observer.delay)
    delayed = observer.delayed_rotors
    move_rotors(delayed, vehicle, observer.effectiveness, then, step)
    adopt(observer, _extrapolate(observer, vehicle, delayed, stored(observer), step))


@kernel
def present(observer: Observer, vehicle: Vehicle) -> Motion:
    """The state that a command will find: the stored one, carried over the loop's delay."""
    motion, rotors, left = stored(observer), observer.passing_rotors, observer.delay
    for rotor in range(4):
        rotors.actuators[rotor] = observer.delayed_rotors.actuators[rotor]
    while left > 1e-6:
        step = min(left, LONGEST_STRIDE)
        actuators = recall(observer.history, observer.time - left + 0.5 * step)
        move_rotors(rotors, vehicle, observer.effectiveness, actuators, LONGEST_STRIDE)
        motion = _extrapolate(observer, vehicle, rotors, motion, step)
        left -= step
    return motion


@kernel
def _tracking_gains(bandwidth: float, interval: float) -> Pair:
    """Critically damped gains for a value and its rate, from samples `interval` apart."""
    pole = math.exp(-bandwidth * interval)
    return 1.0 - pole * pole, (1.0 - pole) ** 2 / interval


@kernel
def _believed(velocity_sigma: float) -> float:
    """An estimator's velocity wanders as a force would move it. A Kalman filter would follow it
    at a bandwidth that falls as 1/σ, and so keep the wander from rocking the vehicle."""
    return max(SURE_VELOCITY / max(velocity_sigma, SURE_VELOCITY), LEAST_SHARE)


@kernel
def _correct_turning(observer: Observer, sample: Motion, interval: float, gyroless: int) -> None:
    rotation = load_matrix(observer.rotation)
    miss = turn_between(rotation, sample.rotation)
    if dot(rotation[0], sample.rotation[0]) + dot(rotation[2], sample.rotation[2]) < 1.5:
        rotation, miss = sample.rotation, ZERO  # a jump, not a drift
    gain, _ = _tracking_gains(ATTITUDE_BANDWIDTH, interval)
    store_matrix(observer.rotation, turn(rotation, scale(gain, miss)))

    gain, rate_gain = _tracking_gains(observer.bandwidth, interval)
    for axis in range(3):
        if gyroless >> axis & 1:  # three equal poles, for the angle, its rate and its disturbance
            reach = 1.0 - math.exp(-GYROLESS_SHARE * min(observer.bandwidth, 50.0) * interval)
            observer.rates[axis] += 1.5 * reach**2 * (2.0 - reach) * miss[axis] / interval
            observer.angular_disturbance[axis] += reach**3 * miss[axis] / interval**2
        else:
            surprise = sample.rates[axis] - observer.rates[axis]
            observer.rates[axis] += gain * surprise
            observer.angular_disturbance[axis] += rate_gain * surprise
    disturbance = limit_norm(load(observer.angular_disturbance), observer.max_angular_disturbance)
    store(observer.angular_disturbance, disturbance)
    steady = load(observer.steady_disturbance)
    gain = STEADY_BANDWIDTH * interval
    store(observer.steady_disturbance, add_scaled(steady, gain, subtract(disturbance, steady)))


@kernel
def correct(
    observer: Observer, vehicle: Vehicle, sample: Motion, interval: float, gyroless: int = 0
) -> Vector:
    """Pull the estimate toward a sample, and return the sample's rates.

    `gyroless` is a mask of the axes whose rates are replaced, with those that the attitude shows.
    """
    _correct_turning(observer, sample, interval, gyroless)
    position, velocity = load(observer.position), load(observer.velocity)
    gain = 1.0 - math.exp(-POSITION_BANDWIDTH * interval)
    store(observer.position, add_scaled(position, gain, subtract(sample.position, position)))
    miss = subtract(sample.velocity, velocity)
    share = _believed(observer.velocity_sigma)
    level, push_gain = _tracking_gains(share * FORCE_BANDWIDTH, interval)
    # Lift changes faster than the wind does: with the spin, near the ground, and on it.
    gain, rate_gain = _tracking_gains(math.sqrt(share) * FORCE_BANDWIDTH, interval)
    store(observer.velocity, add(velocity, (level * miss[0], level * miss[1], gain * miss[2])))
    push = add_scaled(load(observer.push), push_gain, (miss[0], miss[1], 0.0))
    store(observer.push, limit_norm(push, GRAVITY))
    steady = load(observer.steady_push)
    change = subtract(load(observer.push), steady)
    store(observer.steady_push, add_scaled(steady, STEADY_BANDWIDTH * interval, change))
    lift = observer.delayed_rotors.thrust * observer.rotation[8] / (vehicle.mass * GRAVITY)
    lift_error = observer.lift_error + rate_gain * miss[2] * clip(lift, -1.0, 1.0) / GRAVITY
    observer.lift_error = clip(lift_error, LEAST_LIFT - 1.0, MOST_LIFT - 1.0)
    return (
        observer.rates[0] if gyroless & 1 else sample.rates[0],
        observer.rates[1] if gyroless & 2 else sample.rates[1],
        observer.rates[2] if gyroless & 4 else sample.rates[2],
    )
