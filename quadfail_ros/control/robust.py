"""The robust law: the paper's structure, on the observer's state and a leaning spin axis.

`position` asks for a thrust vector, `lean` picks the body axis to point along it, and this module
points it, with the gains of `regulator` and a feed-forward that allows for the rotors' lag.
"""

import math

from quadfail_ros.control.estimator import Estimator
from quadfail_ros.control.lean import Layout, Lean, choose_lean
from quadfail_ros.control.motion import Motion, Target
from quadfail_ros.control.paper import VectorJet, direction, error_function
from quadfail_ros.control.position import PositionGains, wanted_thrust
from quadfail_ros.control.regulator import Problem, Regulator, feedback, gyroscopic_coupling, update
from quadfail_ros.geometry import (
    ZERO,
    Matrix,
    Pair,
    Vector,
    add,
    add_scaled,
    apply,
    apply_transpose,
    cross,
    dot,
    load,
    load_matrix,
    norm,
    scale,
    subtract,
)
from quadfail_ros.jit import kernel
from quadfail_ros.state import GRAVITY
from quadfail_ros.vehicle import Vehicle, angular_acceleration

SPIN_STIFFENING = 0.19  # a spinning body yields less to a torque, so its error is weighed more
TUMBLE_RATE = 23.0  # rad/s of roll and pitch at which a large error counts half
TUMBLE_SPIN = 2.0
FULL_THRUST_UNTIL = 0.34  # the cosine of the tilt beyond which thrust fades out
LEAST_THRUST = 0.35  # of the weight, to keep steering and spinning up while upside down
OVERREACH = 1.1  # of the most thrust, so that asking for it all does saturate the rotors


class RobustGains:
    position: PositionGains
    layout: Layout
    attitude_bandwidth: float
    rate_weight: float


@kernel
def attitude_error(axis: Vector, desired_axis: Vector, rates: Vector) -> Pair:
    """The way from the spin axis to its goal, as long as the angle, in the axis's own plane."""
    cosine = dot(desired_axis, axis)
    toward = add_scaled(desired_axis, -cosine, axis)
    x, y, _ = add_scaled(toward, -toward[2] / (1.0 + axis[2]), axis)
    sine = math.hypot(x, y)
    angle = math.atan2(sine, cosine)
    # In a tumble the goal moves round the body too fast to chase: calm the rates first.
    angle /= 1.0 + min(angle, 1.0) * (rates[0] ** 2 + rates[1] ** 2) / TUMBLE_RATE**2
    return (angle * x / sine, angle * y / sine) if sine > 1e-9 else (0.0, angle)


@kernel
def _across(vector: Vector, axis: Vector) -> Vector:
    """The roll and pitch rates that move `axis` as `vector` does."""
    return add_scaled(vector, -vector[2] / max(axis[2], 0.7), axis)


@kernel
def steering(motion: Motion, axis: Vector, desired: VectorJet) -> tuple[Vector, Vector]:
    """The roll and pitch rates that carry the spin axis along with its goal, and their rate."""
    goal, goal_rate, goal_acceleration = desired
    nearness = max(dot(apply(motion.rotation, axis), goal), 0.0)
    turning = scale(nearness, apply_transpose(motion.rotation, cross(goal, goal_rate)))
    bending = scale(nearness, apply_transpose(motion.rotation, cross(goal, goal_acceleration)))
    return _across(turning, axis), _across(add(cross(turning, motion.rates), bending), axis)


@kernel
def _torque(
    regulator: Regulator,
    vehicle: Vehicle,
    estimator: Estimator,
    motion: Motion,
    coupling: Matrix,
    lean: Lean,
    desired: VectorJet,
) -> Pair:
    rates, rotors = motion.rates, estimator.rotors
    spin = (0.0, 0.0, rates[2])
    steer, steer_rate = steering(motion, lean.axis, desired)
    wanted = add(add(steer, lean.rates), spin)
    unaided = angular_acceleration(vehicle, wanted, ZERO, rotors.momentum)
    needed = subtract(
        add(steer_rate, lean.drain), add(unaided, load(estimator.angular_disturbance))
    )
    # The steering torque stands still in the world, so it circles the body, and lag would turn it.
    circling = subtract(steer_rate, apply(coupling, steer))
    command = add_scaled(needed, max(vehicle.lag_up, vehicle.lag_down), cross(circling, spin))

    given = apply(load_matrix(vehicle.inverse_inertia), (rotors.torque[0], rotors.torque[1], 0.0))
    e = attitude_error(lean.axis, apply_transpose(motion.rotation, desired[0]), rates)
    w, a = subtract(rates, wanted), subtract(given, needed)
    roll, pitch = feedback(regulator, (e[0], e[1], w[0], w[1], a[0], a[1]))
    x, y, _ = apply(load_matrix(vehicle.inertia), (command[0] + roll, command[1] + pitch, 0.0))
    return (x, y)


@kernel
def robust_law(
    gains: RobustGains,
    regulator: Regulator,
    vehicle: Vehicle,
    estimator: Estimator,
    failed: int,
    motion: Motion,
    target: Target,
) -> tuple[float, Pair, float]:
    """The thrust, the roll and pitch torques, and Ψ of the spin axis."""
    rates, thrust_axis = motion.rates, motion.rotation[2]
    mass = vehicle.mass / (1.0 + estimator.lift_error)
    most = vehicle.max_thrust * (2.0 if failed else 4.0) + gains.layout.best_load[failed]
    drag = 0.5 * (vehicle.linear_drag[0] + vehicle.linear_drag[1]) / vehicle.mass
    wanted = wanted_thrust(gains.position, motion, target, drag, load(estimator.push), most / mass)
    desired = direction(wanted)

    momentum = estimator.rotors.momentum
    coupling = gyroscopic_coupling(vehicle, rates[2], momentum)
    imbalance = angular_acceleration(vehicle, (0.0, 0.0, rates[2]), ZERO, momentum)
    imbalance = add(imbalance, load(estimator.steady_disturbance))
    size = mass * norm(wanted[0])
    lean = choose_lean(gains.layout, vehicle, failed, rates, coupling, imbalance, size)

    square = gains.attitude_bandwidth**2
    problem = Problem(
        dot(rates, lean.axis)
        + (TUMBLE_SPIN - 1.0) * (rates[0] * lean.axis[0] + rates[1] * lean.axis[1]),
        coupling,
        max(vehicle.lag_up, vehicle.lag_down),
        square * (square + SPIN_STIFFENING * rates[2] ** 2),
        square * gains.rate_weight,
        lean.ease,
    )
    update(regulator, problem)
    torque = _torque(regulator, vehicle, estimator, motion, coupling, lean, desired)

    # Thrust holds the height. `wanted` counted drag as the same along every body axis.
    spin_axis = apply(motion.rotation, lean.axis)
    overcounted = (drag - vehicle.linear_drag[2] / vehicle.mass) * dot(motion.velocity, thrust_axis)
    lift = mass * (wanted[0][2] - overcounted * thrust_axis[2])
    upright = max(abs(spin_axis[2]), min(FULL_THRUST_UNTIL, desired[0][2]))
    thrust = lift * spin_axis[2] / (upright * upright * max(lean.axis[2], 0.5))
    if failed and vehicle.min_thrust >= 0.0:
        thrust = max(thrust, LEAST_THRUST * mass * GRAVITY)
    return min(thrust, OVERREACH * most), torque, error_function(spin_axis, desired[0], False)
