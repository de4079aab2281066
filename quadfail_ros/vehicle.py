"""The physics of an airframe, in the form that the plant and the controller both compute with."""

import math
from collections.abc import Sequence

import numpy as np

from quadfail_ros.airframe import Airframe, FixedPitch
from quadfail_ros.geometry import (
    Matrix,
    Pair,
    Vector,
    apply,
    apply_stored,
    apply_transpose,
    clip,
)
from quadfail_ros.jit import Slot3, Slot4, Slot9, allocate, kernel


class Vehicle:
    """An `Airframe` as a record. An actuator value is a rotor speed or a blade pitch."""

    mass: float
    inertia: Slot9
    inverse_inertia: Slot9
    linear_drag: Slot3
    rotational_linear_drag: Slot3
    rotational_quadratic_drag: Slot3
    rotor_x: Slot4
    rotor_y: Slot4
    rotor_sign: Slot4  # +1 for cw
    rotor_inertia: float
    constant_speed: float  # of variable-pitch rotors; 0 for fixed-pitch ones
    thrust_gain: float  # thrust per pitch, or per speed²
    torque_polynomial: Slot3  # in the actuator value, constant term first
    min_actuator: float
    max_actuator: float
    min_thrust: float
    max_thrust: float
    lag_up: float
    lag_down: float
    max_actuator_rate: float


def describe(airframe: Airframe, vehicle: Vehicle | None = None) -> Vehicle:
    """Fill a record, by default a new one, from an airframe."""
    if vehicle is None:
        vehicle = allocate(Vehicle)[0]
    vehicle.mass = float(airframe.mass)
    vehicle.inertia = np.ravel(airframe.inertia).tolist()
    vehicle.inverse_inertia = np.linalg.inv(airframe.inertia).ravel().tolist()
    vehicle.linear_drag = list(airframe.drag.linear)
    vehicle.rotational_linear_drag = list(airframe.drag.rotational_linear)
    vehicle.rotational_quadratic_drag = list(airframe.drag.rotational_quadratic)
    vehicle.rotor_x = [rotor.position[0] for rotor in airframe.rotors]
    vehicle.rotor_y = [rotor.position[1] for rotor in airframe.rotors]
    vehicle.rotor_sign = [rotor.sign for rotor in airframe.rotors]

    rotors = airframe.propulsion
    vehicle.rotor_inertia = rotors.rotor_inertia
    vehicle.thrust_gain = rotors.thrust(1.0)
    vehicle.min_actuator, vehicle.max_actuator = rotors.limits
    vehicle.min_thrust, vehicle.max_thrust = airframe.thrust_limits
    if isinstance(rotors, FixedPitch):
        vehicle.constant_speed = 0.0
        vehicle.torque_polynomial = [0.0, 0.0, rotors.torque_coefficient]
        vehicle.lag_up, vehicle.lag_down = rotors.time_constant_up, rotors.time_constant_down
        vehicle.max_actuator_rate = math.inf
    else:
        speed, (profile, induced, linear) = rotors.speed, rotors.drag_coefficients
        vehicle.constant_speed = speed
        vehicle.torque_polynomial = [profile * speed**2, linear * speed, induced * speed**2]
        vehicle.lag_up = vehicle.lag_down = rotors.time_constant
        vehicle.max_actuator_rate = rotors.max_pitch_rate or math.inf
    return vehicle


@kernel
def thrust_of(vehicle: Vehicle, actuator: float) -> float:
    if vehicle.constant_speed > 0.0:
        return vehicle.thrust_gain * actuator
    return vehicle.thrust_gain * actuator * actuator


@kernel
def actuator_for(vehicle: Vehicle, thrust: float) -> float:
    """The actuator value, within its limits, that comes nearest to a thrust."""
    actuator = thrust / vehicle.thrust_gain
    if vehicle.constant_speed == 0.0:
        actuator = math.sqrt(max(actuator, 0.0))
    return clip(actuator, vehicle.min_actuator, vehicle.max_actuator)


@kernel
def drag_torque_of(vehicle: Vehicle, actuator: float) -> float:
    polynomial = vehicle.torque_polynomial
    return polynomial[0] + actuator * (polynomial[1] + actuator * polynomial[2])


@kernel
def follow(vehicle: Vehicle, actuator: float, command: float, duration: float) -> Pair:
    """Where a motor or servo is, halfway and at the end: first-order lag, then the rate limit.

    A speed of 0 or less stops a motor, whatever its least running speed.
    """
    stopped = command <= 0.0 and vehicle.constant_speed == 0.0
    gap = (0.0 if stopped else clip(command, vehicle.min_actuator, vehicle.max_actuator)) - actuator
    lag = vehicle.lag_up if gap > 0.0 else vehicle.lag_down
    left = math.exp(-0.5 * duration / lag) if lag > 0.0 else 0.0
    half, whole = gap * (1.0 - left), gap * (1.0 - left * left)
    reach = vehicle.max_actuator_rate * duration
    if abs(half) > 0.5 * reach:
        half, whole = math.copysign(0.5 * reach, gap), clip(whole, -reach, reach)
    return actuator + half, actuator + whole


@kernel
def drive_rotors(
    vehicle: Vehicle,
    actuators: list[float],
    commands: Sequence[float],
    effectiveness: Sequence[float],
    duration: float,
) -> tuple[float, Vector, float]:
    """Move `actuators` toward `commands`, and return what the rotors do to the body meanwhile.

    That is their total thrust, their torque, and their angular momentum along body z.
    """
    total = roll = pitch = yaw = momentum = 0.0
    for rotor in range(4):
        before, share = actuators[rotor], effectiveness[rotor]
        midway, after = follow(vehicle, before, commands[rotor], duration)
        actuators[rotor] = after
        if share == 0.0:
            continue
        thrust = share * thrust_of(vehicle, midway)
        reaction = share * drag_torque_of(vehicle, midway)
        speed = vehicle.constant_speed
        if speed == 0.0:
            speed = midway
            reaction += vehicle.rotor_inertia * (after - before) / duration
        total += thrust
        roll += vehicle.rotor_y[rotor] * thrust
        pitch -= vehicle.rotor_x[rotor] * thrust
        yaw += vehicle.rotor_sign[rotor] * reaction
        momentum -= vehicle.rotor_sign[rotor] * vehicle.rotor_inertia * speed
    return total, (roll, pitch, yaw), momentum


@kernel
def drag_force(vehicle: Vehicle, rotation: Matrix, airspeed: Vector) -> Vector:
    """In the world frame, like `airspeed`."""
    (x, y, z), drag = apply_transpose(rotation, airspeed), vehicle.linear_drag
    return apply(rotation, (-drag[0] * x, -drag[1] * y, -drag[2] * z))


@kernel
def angular_acceleration(
    vehicle: Vehicle, rates: Vector, torque: Vector, rotor_momentum: float
) -> Vector:
    """Euler's equation: J·Ω̇ = M − Ω × (J·Ω + h·e₃) − drag."""
    p, q, r = rates
    x, y, z = apply_stored(vehicle.inertia, rates)
    z += rotor_momentum
    linear, quadratic = vehicle.rotational_linear_drag, vehicle.rotational_quadratic_drag
    speed = math.sqrt(p * p + q * q + r * r)
    net = (
        torque[0] - (q * z - r * y) - (linear[0] + speed * quadratic[0]) * p,
        torque[1] - (r * x - p * z) - (linear[1] + speed * quadratic[1]) * q,
        torque[2] - (p * y - q * x) - (linear[2] + speed * quadratic[2]) * r,
    )
    return apply_stored(vehicle.inverse_inertia, net)
