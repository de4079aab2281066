"""The robust law."""

import math
from typing import Annotated

from quadfail_ros.control.estimator import Estimator
from quadfail_ros.control.faults import MASKS
from quadfail_ros.control.motion import Motion, Target
from quadfail_ros.control.paper import error_function
from quadfail_ros.geometry import *
from quadfail_ros.jit import Slot3, kernel
from quadfail_ros.state import GRAVITY
from quadfail_ros.vehicle import Vehicle, angular_acceleration, drag_force, thrust_of

SPINS = 25  # rows of the gain table
GAINS = 12  # 2×6 in each
SPIN_SCALE = 6.0
SPIN_STEP = 0.27
PerMask = Annotated[list[float], MASKS]
LOOK, FLOOR, EMAX, ZETA, SLOW, TAPER, FF, TRIM, MAXTILT, REACH, HMIN, X11, X12, X13, X14, X15 = (
    range(16)
)


class RobustLaw:
    gains: Annotated[list[float], MASKS * SPINS * GAINS]
    opposite: PerMask
    load: PerMask
    most_load: PerMask
    spin: PerMask
    spin_limit: float
    position_bandwidth: float
    max_speed: float
    steady_disturbance: Slot3
    trim: Slot3
    t: PerMask


def spin_at(row: int) -> float:
    return SPIN_SCALE * math.sinh(SPIN_STEP * (row - SPINS // 2))


@kernel
def feedback(law: RobustLaw, failed: int, spin: float, errors: tuple) -> Pair:
    place = clip(math.asinh(spin / SPIN_SCALE) / SPIN_STEP + SPINS // 2, 0.0, SPINS - 1.001)
    row = int(place)
    upper = place - row
    start = (failed * SPINS + row) * GAINS
    roll = pitch = 0.0
    for index in range(6):
        at, gains = start + index, law.gains
        roll -= errors[index] * (gains[at] + upper * (gains[at + GAINS] - gains[at]))
        at += 6
        pitch -= errors[index] * (gains[at] + upper * (gains[at + GAINS] - gains[at]))
    return roll, pitch


@kernel
def robust_law(
    law: RobustLaw,
    vehicle: Vehicle,
    estimator: Estimator,
    failed: int,
    motion: Motion,
    target: Target,
    step: float,
) -> tuple[float, Pair, float]:
    t = law.t
    mass = vehicle.mass / (1.0 + estimator.lift_error)
    rotation, rates = motion.rotation, motion.rates
    # position
    k_v = 2.0 * t[ZETA] * law.position_bandwidth
    k_x = law.position_bandwidth / (2.0 * t[ZETA])
    offset = subtract(target.position, motion.position)
    x, y, _ = limit_norm((k_x * offset[0], k_x * offset[1], 0.0), law.max_speed)
    approach = limit_norm(
        (x, y, clip(k_x * offset[2], -0.6 * law.max_speed, law.max_speed)), law.max_speed
    )
    correction = scale(k_v, add(subtract(target.velocity, motion.velocity), approach))
    x, y, _ = limit_norm((correction[0], correction[1], 0.0), 0.7 * GRAVITY)
    correction = (x, y, correction[2])
    drag = 0.5 * (vehicle.linear_drag[0] + vehicle.linear_drag[1]) / vehicle.mass
    wanted = add_scaled(
        subtract(add(target.acceleration, correction), load(estimator.push)), drag, motion.velocity
    )
    wanted = add(wanted, load(law.trim))
    most = vehicle.max_thrust * (2.0 if failed else 4.0) + law.most_load[failed]
    most = t[REACH] * most / mass
    up = max(wanted[2] + GRAVITY, 0.3 * GRAVITY)
    sideways = max(math.sqrt(max(most * most - up * up, 0.0)), t[HMIN] * GRAVITY)
    x, y, _ = limit_norm((wanted[0], wanted[1], 0.0), min(sideways, 2.0 * up))
    up = min(up, max(most, GRAVITY) / t[REACH])
    size = norm((x, y, up))
    desired = scale(1.0 / size, (x, y, up))
    jerk = add_scaled(target.jerk, drag, target.acceleration)
    desired_rates = scale(t[FF] / size, cross(desired, jerk))

    # spin axis
    disturbance = load(estimator.angular_disturbance)
    steady = load(law.steady_disturbance)
    steady = add_scaled(steady, min(step * t[SLOW], 1.0), subtract(disturbance, steady))
    store(law.steady_disturbance, steady)
    inertia = load_matrix(vehicle.inertia)
    spin, momentum = rates[2], estimator.rotors.momentum
    axis = UP
    if failed:
        roll, pitch, _ = apply(inertia, steady)
        opposite = int(law.opposite[failed])
        pair = mass * size
        if opposite >= 0:
            share = clip(
                mass * size - 1.9 * vehicle.max_thrust, law.load[failed], law.most_load[failed]
            )
            roll += share * vehicle.rotor_y[opposite]
            pitch -= share * vehicle.rotor_x[opposite]
            pair -= share
        k1 = ((inertia[2][2] - inertia[0][0]) * spin + momentum) * spin
        k2 = ((inertia[2][2] - inertia[1][1]) * spin + momentum) * spin
        soft = math.hypot(roll, pitch) / (2.0 * t[MAXTILT]) + 1e-9
        soft = soft * t[X11] + 1e-9
        lean = (-pitch * k1 / (k1 * k1 + soft * soft), roll * k2 / (k2 * k2 + soft * soft), 0.0)
        arm = math.hypot(vehicle.rotor_x[0], vehicle.rotor_y[0])
        lean = limit_norm(
            lean, min(t[MAXTILT], 0.5 * (abs(k1) + abs(k2)) / (arm * pair + 1e-9) * (1.0 + t[X12]))
        )
        axis = add(lean, UP)
        axis = scale(1.0 / norm(axis), axis)

    seen = apply_transpose(rotation, desired)
    cosine = dot(seen, axis)
    toward = add_scaled(seen, -cosine, axis)
    sine = norm(toward)
    angle = math.atan2(sine, cosine)
    error = (
        scale(min(angle, t[EMAX]) / sine, toward)
        if sine > 1e-9
        else (0.0, min(angle, t[EMAX]), 0.0)
    )
    steering = scale(max(cosine, 0.0), apply_transpose(rotation, desired_rates))
    steering = add_scaled(steering, -steering[2] / axis[2], axis)
    nominal = add_scaled(steering, spin / axis[2], axis)
    turning = cross(steering, rates)
    free = add(angular_acceleration(vehicle, nominal, ZERO, momentum), disturbance)
    needed = subtract(turning, free)
    needed = apply(inertia, (needed[0], needed[1], 0.0))
    lag = max(vehicle.lag_up, vehicle.lag_down)
    # the part of the torque that turns with the world needs a lead
    wave = subtract(
        turning,
        subtract(
            angular_acceleration(vehicle, nominal, ZERO, momentum),
            angular_acceleration(vehicle, subtract(nominal, steering), ZERO, momentum),
        ),
    )
    lead = scale(lag, apply(inertia, cross(wave, (0.0, 0.0, spin))))
    torque = load(estimator.rotors.torque)
    yaw_acceleration = (law.spin[failed] - spin) * vehicle.rotational_linear_drag[2] / inertia[2][2]
    roll, pitch = feedback(
        law,
        failed,
        spin + t[LOOK] * yaw_acceleration,
        (
            error[0],
            error[1],
            rates[0] - nominal[0],
            rates[1] - nominal[1],
            torque[0] - needed[0],
            torque[1] - needed[1],
        ),
    )

    upright = apply(rotation, axis)[2]
    full = min(t[TAPER], desired[2])
    extra = (
        (drag - vehicle.linear_drag[2] / vehicle.mass)
        * dot(motion.velocity, rotation[2])
        * rotation[2][2]
    )
    thrust = mass * (up - extra) * upright / max(upright * upright, full * full) / axis[2]
    if failed and vehicle.min_thrust >= 0.0:
        thrust = max(thrust, t[FLOOR] * mass * GRAVITY)
    if angle < 0.3:
        miss = subtract(desired, apply(rotation, axis))
        store(
            law.trim,
            limit_norm(
                add_scaled(load(law.trim), step * t[TRIM] * size, (miss[0], miss[1], 0.0)), 2.0
            ),
        )
    else:
        store(law.trim, scale(1.0 - min(2.0 * step, 1.0), load(law.trim)))
    return (
        thrust,
        (needed[0] + lead[0] + roll, needed[1] + lead[1] + pitch),
        error_function(axis, seen, False),
    )
