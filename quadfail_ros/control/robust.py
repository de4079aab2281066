"""The robust law: the paper's structure, on the observer's state and a leaning spin axis.

`position` asks for a thrust vector, `lean` picks the body axis to point along it, and this module
points it, with the gains of `regulator` and a feed-forward that allows for the rotors' lag.
"""

import math

from quadfail_ros.control.lean import Layout, Lean, choose_lean
from quadfail_ros.control.motion import Motion, Target, wind_phase
from quadfail_ros.control.observer import Observer, air_acceleration
from quadfail_ros.control.paper import VectorJet, direction, error_function
from quadfail_ros.control.position import PositionGains, centre_of_orbit, wanted_thrust
from quadfail_ros.control.regulator import Problem, Regulator, feedback, gyroscopic_coupling, update
from quadfail_ros.control.tumble import calming
from quadfail_ros.geometry import (
    ZERO,
    Matrix,
    Pair,
    Vector,
    add,
    add_scaled,
    apply,
    apply_stored,
    apply_transpose,
    cross,
    dot,
    load,
    scale,
    subtract,
)
from quadfail_ros.jit import kernel
from quadfail_ros.state import GRAVITY
from quadfail_ros.vehicle import Vehicle, angular_acceleration

TUMBLE_RATE = 43.0  # fit, rad/s at which a large error counts half: calm against haste
RESONANCE_WIDTH = 9.0  # fit, rad/s between nutation and spin: wobble against control
RESONANCE_EASE = 0.019  # fit, of the ease of torque about a second axis: the same
RESONANCE_SPIN = 11.0  # fit, rad/s of spin from which resonance counts: the same
FULL_THRUST_UNTIL = 0.38  # fit, a cosine of tilt: height, against being thrown sideways
LEAST_THRUST = 0.58  # fit, of the weight: steering and spin-up when inverted, against height
TUMBLE_THRUST = 0.8  # fit, of the pair's most: spin-up in a tumble, against room to steer
OVERREACH = 1.1  # of the most thrust, so that asking for it all does saturate the rotors


class RobustGains:
    position: PositionGains
    layout: Layout
    attitude_bandwidth: float
    rate_weight: float
    resonance: float  # at the last tick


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
def _resonance(spin: float, coupling: Matrix, ease: Vector) -> float:
    """From 0 to 1: how far turning the vehicle must also set it wobbling.

    Torque about one body axis alone has to alternate once a turn to tip the vehicle. A flat body
    nutates at just that frequency, and then the two motions cannot be controlled apart.
    """
    square = coupling[0][0] * coupling[1][1] - coupling[0][1] * coupling[1][0]
    nutation = math.copysign(math.sqrt(max(square, 0.0)), coupling[0][1])
    detuning = (nutation - spin) / RESONANCE_WIDTH
    second_axis = (ease[0] * ease[2] - ease[1] ** 2) / RESONANCE_EASE
    spinning = spin**4 / (spin**4 + RESONANCE_SPIN**4)
    return spinning / (1.0 + detuning**4 + second_axis**2)


@kernel
def _problem(
    gains: RobustGains,
    vehicle: Vehicle,
    rates: Vector,
    rotor_momentum: float,
    coupling: Matrix,
    lean: Lean,
) -> Problem:
    """At resonance, let the body wobble and point its angular momentum, as that is mean thrust."""
    spin, square = rates[2], gains.attitude_bandwidth**2
    resonance = gains.resonance = _resonance(spin, coupling, lean.ease)
    momentum = vehicle.inertia[8] * spin + rotor_momentum
    lead = resonance * momentum / (momentum**2 + vehicle.inertia[8] ** 2)
    return Problem(
        spin * lean.axis[2],
        coupling,
        max(vehicle.lag_up, vehicle.lag_down),
        square * square,
        (lead * vehicle.inertia[0], lead * vehicle.inertia[4]),
        square * gains.rate_weight * (1.0 - resonance) ** 2,
        lean.ease,
    )


@kernel
def _torque(
    regulator: Regulator,
    vehicle: Vehicle,
    observer: Observer,
    motion: Motion,
    coupling: Matrix,
    lean: Lean,
    desired: VectorJet,
) -> Pair:
    rates, rotors = motion.rates, observer.rotors
    spin = (0.0, 0.0, rates[2])
    steer, steer_rate = steering(motion, lean.axis, desired)
    wanted = add(add(steer, lean.rates), spin)
    unaided = angular_acceleration(vehicle, wanted, ZERO, rotors.momentum)
    air = air_acceleration(observer, wind_phase(motion.rotation, rates[2], 0.0))
    needed = subtract(
        add(steer_rate, lean.drain), add(add(unaided, air), load(observer.angular_disturbance))
    )
    # The steering torque and the air's stand still in the world, so lag would turn them.
    circling = subtract(subtract(steer_rate, air), apply(coupling, steer))
    command = add_scaled(needed, max(vehicle.lag_up, vehicle.lag_down), cross(circling, spin))

    given = apply_stored(vehicle.inverse_inertia, (rotors.torque[0], rotors.torque[1], 0.0))
    e = attitude_error(lean.axis, apply_transpose(motion.rotation, desired[0]), rates)
    w, a = subtract(rates, wanted), subtract(given, needed)
    roll, pitch = feedback(regulator, (e[0], e[1], w[0], w[1], a[0], a[1]))
    roll, pitch = command[0] + roll, command[1] + pitch
    x, y, _ = apply_stored(vehicle.inertia, (roll, pitch, 0.0))
    return (x, y)


@kernel
def robust_law(
    gains: RobustGains,
    regulator: Regulator,
    vehicle: Vehicle,
    observer: Observer,
    failed: int,
    motion: Motion,
    target: Target,
) -> tuple[float, Pair, float]:
    """The thrust, the roll and pitch torques, and Ψ of the spin axis."""
    rates, thrust_axis = motion.rates, motion.rotation[2]
    momentum = observer.rotors.momentum
    coupling = gyroscopic_coupling(vehicle, rates[2], momentum)
    imbalance = angular_acceleration(vehicle, (0.0, 0.0, rates[2]), ZERO, momentum)
    imbalance = add(imbalance, load(observer.steady_disturbance))
    lean = choose_lean(
        gains.layout, vehicle, failed, rates, coupling, imbalance, observer.rotors.thrust
    )

    mass = vehicle.mass / (1.0 + observer.lift_error)
    shares = observer.effectiveness  # the weakest rotor limits the one opposite it too
    weakest = 0.0 if failed else min(shares[0], shares[1], shares[2], shares[3])
    most = 2.0 * vehicle.max_thrust * (1.0 + weakest) + gains.layout.best_load[failed]
    drag = 0.5 * (vehicle.linear_drag[0] + vehicle.linear_drag[1]) / vehicle.mass
    centre = centre_of_orbit(motion, lean.axis)
    wanted = wanted_thrust(gains.position, centre, target, drag, load(observer.push), most / mass)
    desired = direction(wanted)

    update(regulator, _problem(gains, vehicle, rates, momentum, coupling, lean))
    torque = _torque(regulator, vehicle, observer, motion, coupling, lean, desired)
    tumbling, calm = calming(
        gains.layout, vehicle, failed, rates, momentum, gains.attitude_bandwidth
    )
    tumbling *= 1.0 - gains.resonance  # where a wobble is let be, it is no tumble
    x, y, _ = apply_stored(vehicle.inertia, (calm[0], calm[1], 0.0))
    torque = (torque[0] + tumbling * (x - torque[0]), torque[1] + tumbling * (y - torque[1]))

    # Thrust holds the height. `wanted` counted drag as the same along every body axis.
    spin_axis = apply(motion.rotation, lean.axis)
    overcounted = (drag - vehicle.linear_drag[2] / vehicle.mass) * dot(motion.velocity, thrust_axis)
    lift = mass * (wanted[0][2] - overcounted * thrust_axis[2])
    upright = max(abs(spin_axis[2]), min(FULL_THRUST_UNTIL, desired[0][2]))
    thrust = lift * spin_axis[2] / (upright * upright * max(lean.axis[2], 0.5))
    if failed and vehicle.min_thrust >= 0.0:
        thrust = max(thrust, LEAST_THRUST * mass * GRAVITY)
        thrust += tumbling * (TUMBLE_THRUST * 2.0 * vehicle.max_thrust - thrust)
    return min(thrust, OVERREACH * most), torque, error_function(spin_axis, desired[0], False)
