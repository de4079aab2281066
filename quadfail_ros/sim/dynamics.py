"""The built-in plant's equations of motion."""

import math
from collections.abc import Sequence

from quadfail_ros.geometry import (
    ZERO,
    Matrix,
    Quad,
    Vector,
    add,
    add_scaled,
    apply,
    apply_transpose,
    cross,
    from_quaternion,
    limit_norm,
    load,
    scale,
    store,
    store_matrix,
    subtract,
)
from quadfail_ros.jit import Slot3, Slot4, kernel
from quadfail_ros.sim.rotors import Airflow, Discs, Loads, turn_rotors
from quadfail_ros.state import GRAVITY
from quadfail_ros.vehicle import Vehicle, angular_acceleration, drag_force, thrust_of

MAX_STEP = 0.001  # s

# The vehicle stands on a foot under each rotor, in the plane of its centre of mass.
FOOT_SPREAD = 0.5  # of the way out to the rotor
GROUND_FREQUENCY = 100.0  # rad/s of the critically damped feet; they sink 1 mm under the weight
GROUND_FRICTION = 0.5

Motion = tuple[Vector, Vector, Quad, Vector]  # position, velocity, attitude, body rates
Rotors = Loads  # its released name


class Body:
    vehicle: Vehicle
    discs: Discs
    position: Slot3
    velocity: Slot3
    quaternion: Slot4  # w, x, y, z
    rates: Slot3
    actuators: Slot4
    effectiveness: Slot4
    wind: Slot3
    force: Slot3  # from outside, in the world frame
    torque: Slot3  # and in the body frame
    has_ground: bool


@kernel
def ground_reaction(vehicle: Vehicle, motion: Motion, rotation: Matrix) -> tuple[Vector, Vector]:
    """The feet's force in the world frame, and their torque in the body frame."""
    position, velocity, _, rates = motion
    force, torque = ZERO, ZERO
    damping = 0.5 * vehicle.mass * GROUND_FREQUENCY
    for rotor in range(4):
        foot = scale(FOOT_SPREAD, (vehicle.rotor_x[rotor], vehicle.rotor_y[rotor], 0.0))
        depth = -position[2] - apply(rotation, foot)[2]
        if depth > 0.0:
            x, y, z = add(velocity, apply(rotation, cross(rates, foot)))
            normal = max(damping * (0.5 * GROUND_FREQUENCY * depth - z), 0.0)
            x, y, _ = limit_norm(scale(-damping, (x, y, 0.0)), GROUND_FRICTION * normal)
            force = add(force, (x, y, normal))
            torque = add(torque, cross(foot, apply_transpose(rotation, (x, y, normal))))
    return force, torque


@kernel
def derivative(body: Body, motion: Motion, rotors: Loads) -> Motion:
    vehicle = body.vehicle
    _, velocity, quaternion, rates = motion
    push, torque, momentum = rotors
    rotation = from_quaternion(quaternion)
    drag = drag_force(vehicle, rotation, subtract(velocity, load(body.wind)))
    force = add(add(drag, apply(rotation, push)), load(body.force))
    torque = add(torque, load(body.torque))
    if body.has_ground:
        support, tipping = ground_reaction(vehicle, motion, rotation)
        force, torque = add(force, support), add(torque, tipping)
    w, x, y, z = quaternion
    p, q, r = scale(0.5, rates)
    return (
        velocity,
        add_scaled((0.0, 0.0, -GRAVITY), 1.0 / vehicle.mass, force),
        (
            -x * p - y * q - z * r,
            w * p + y * r - z * q,
            w * q + z * p - x * r,
            w * r + x * q - y * p,
        ),
        angular_acceleration(vehicle, rates, torque, momentum),
    )


@kernel
def moved(motion: Motion, step: float, slope: Motion) -> Motion:
    """motion + step·slope."""
    a, b = motion[2], slope[2]
    return (
        add_scaled(motion[0], step, slope[0]),
        add_scaled(motion[1], step, slope[1]),
        (a[0] + step * b[0], a[1] + step * b[1], a[2] + step * b[2], a[3] + step * b[3]),
        add_scaled(motion[3], step, slope[3]),
    )


@kernel
def runge_kutta(body: Body, motion: Motion, rotors: Loads, step: float) -> Motion:
    result, probe = motion, motion
    for weight, reach in ((1 / 6, 0.5), (1 / 3, 0.5), (1 / 3, 1.0), (1 / 6, 0.0)):
        slope = derivative(body, probe, rotors)
        result = moved(result, weight * step, slope)
        probe = moved(motion, reach * step, slope)
    return result


@kernel
def quaternion_of(body: Body) -> Quad:
    return (body.quaternion[0], body.quaternion[1], body.quaternion[2], body.quaternion[3])


@kernel
def expose(body: Body, surroundings: Sequence[float]) -> None:
    """Set the wind, the force and the torque, from a row in the order of `Surroundings`."""
    store(body.wind, load(surroundings, 0))
    store(body.force, load(surroundings, 3))
    store(body.torque, load(surroundings, 6))


@kernel
def airflow_of(body: Body, motion: Motion, step: float) -> Airflow:
    """What the rotors meet in a step. The air's direction is that halfway, for a spinning body."""
    position, velocity, quaternion, rates = motion
    rotation = from_quaternion(quaternion)
    airspeed = apply_transpose(rotation, subtract(velocity, load(body.wind)))
    airspeed = add_scaled(airspeed, -0.5 * step, cross(rates, airspeed))
    return airspeed, rates, rotation, position[2] if body.has_ground else math.inf


@kernel
def advance(body: Body, commands: Sequence[float], duration: float) -> None:
    """Integrate over `duration`, with the actuator commands held."""
    motion = (load(body.position), load(body.velocity), quaternion_of(body), load(body.rates))
    steps = math.ceil(duration / MAX_STEP - 1e-6)
    for _ in range(steps):
        step = duration / steps
        airflow = airflow_of(body, motion, step)
        rotors = turn_rotors(
            body.vehicle, body.discs, body.actuators, commands, body.effectiveness, airflow, step
        )
        motion = runge_kutta(body, motion, rotors, step)
    store(body.position, motion[0])
    store(body.velocity, motion[1])
    store(body.rates, motion[3])
    w, x, y, z = motion[2]
    length = math.sqrt(w * w + x * x + y * y + z * z)
    for index in range(4):
        body.quaternion[index] = motion[2][index] / length


@kernel
def read_body(body: Body, row: list[float]) -> None:
    """Write `State.row()`, then the four thrusts."""
    store(row, load(body.position), 0)
    store(row, load(body.velocity), 3)
    store_matrix(row, from_quaternion(quaternion_of(body)), 6)
    store(row, load(body.rates), 15)
    for rotor in range(4):
        thrust = body.discs.thrust_factors[rotor] * thrust_of(body.vehicle, body.actuators[rotor])
        row[18 + rotor] = body.effectiveness[rotor] * (thrust + body.discs.extra_thrust[rotor])
