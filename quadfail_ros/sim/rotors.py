"""What the plant's rotors do to the body: blade elements with momentum inflow.

docs/plant.md has the equations, in the same letters, and their sources. The controller knows
none of this: it has only the file's thrust and torque, which hold in still air at rest.
"""

import math
from collections.abc import Sequence

from quadfail_ros.geometry import ZERO, Matrix, Vector, add, add_scaled, clip, cross, scale
from quadfail_ros.jit import Slot4, kernel
from quadfail_ros.vehicle import Vehicle, drag_torque_of, follow, thrust_of

MOST_INDUCED = 0.85  # of the file's torque; the rest at least is the blades' profile drag
SLOWEST_TIP = 1e-3  # m/s, below which a rotor is at rest

# The body's velocity through the air and its rates, both in its own frame; attitude; height.
Airflow = tuple[Vector, Vector, Matrix, float]
Loads = tuple[Vector, Vector, float]  # force, torque, and angular momentum along z


class Discs:
    """The four rotors. The constants are those of `Blades`; a radius of 0 feels no air."""

    radius: float
    stiffness: float
    lift_gain: float
    momentum_gain: float
    rotor_z: Slot4
    thrust_factors: Slot4
    extra_inflow: Slot4  # induced velocity beyond that in still air: the solver's first guess
    extra_thrust: Slot4  # beyond that in still air, at the last step


@kernel
def ground_factor(radius: float, height: float, across: float, induced: float) -> float:
    """The share of its induced velocity that a level rotor keeps near the ground."""
    nearness = radius / (4.0 * max(height, 0.5 * radius))
    return 1.0 - nearness * nearness * induced * induced / (induced * induced + across * across)


@kernel
def disc_loads(
    discs: Discs,
    rotor: int,
    still: Vector,
    turning: float,
    hub: Vector,
    rates: Vector,
    height: float,
) -> tuple[Vector, Vector]:
    """One rotor's force and moment at its hub, in the body frame.

    `still` is its speed, thrust and drag torque in still air, `turning` is +1 for ccw, and `hub`
    is its velocity through the air.
    """
    speed, still_thrust, still_torque = still
    radius, gain, air = discs.radius, discs.lift_gain, discs.momentum_gain

    # The pitch, and the split of the torque, with which the equations give the file's figures.
    still_tip = speed * radius
    per_tip = 1.0 / still_tip
    still_inflow = math.copysign(math.sqrt(abs(still_thrust) / air), still_thrust)
    pitch = 3.0 * per_tip * (still_thrust * per_tip / gain + 0.5 * still_inflow)
    ideal = still_thrust * still_inflow * radius * per_tip
    most = MOST_INDUCED * max(still_torque, 0.0)
    induced_share = most / ideal if ideal > most else 1.0

    tip = still_tip + clip(turning * rates[2] * radius, -0.5 * still_tip, 0.5 * still_tip)
    ux, uy, w = hub[0], hub[1], clip(hub[2], -0.5 * tip, 0.5 * tip)
    u_squared, limit = ux * ux + uy * uy, 0.25 * tip * tip
    if u_squared > limit:
        shrink = math.sqrt(limit / u_squared)
        ux, uy, u_squared = shrink * ux, shrink * uy, limit
    kept = 1.0
    if height < math.inf and still_inflow != 0.0:
        kept = ground_factor(radius, height, math.sqrt(u_squared), still_inflow)

    # One Newton step on: thrust by momentum = thrust by blade elements = lift − slope·v.
    lift = gain * (pitch * (tip * tip / 3.0 + 0.5 * u_squared) - 0.5 * tip * w)
    slope = 0.5 * gain * tip * kept
    v = still_inflow + discs.extra_inflow[rotor]
    vortex_ring = 0.125 * w * w if w * v < 0.0 else 0.0
    flow = max(math.sqrt(u_squared + (w + v) * (w + v) + vortex_ring), 1e-9)
    v -= (air * v * flow + slope * v - lift) / (air * (flow + v * (w + v) / flow) + slope)
    discs.extra_inflow[rotor] = v - still_inflow
    thrust, through = lift - slope * v, w + kept * v

    profile = (still_torque - induced_share * ideal) * per_tip * per_tip  # per U²
    torque = induced_share * thrust * through * radius / tip + profile * (tip * tip + u_squared)
    drag = 2.0 * profile * tip / radius + 0.5 * gain * pitch * through

    # The advancing side lifts more, the downwind side less, and the side that sinks more.
    rolling = -turning * gain * radius * (pitch * tip / 3.0 - 0.25 * through)
    lever = 0.125 * gain * radius * tip
    pitching = lever * kept * v / (flow + abs(w + v))
    x = rolling * ux + pitching * uy - lever * radius * rates[0]
    y = rolling * uy - pitching * ux - lever * radius * rates[1]

    # The disc tilts under that moment, until the blades' stiffness and their own lift balance it.
    stiffness, damping = discs.stiffness, turning * lever * tip
    compliance = 1.0 / (stiffness * stiffness + damping * damping)
    tilt_x = compliance * (stiffness * x - damping * y)
    tilt_y = compliance * (stiffness * y + damping * x)
    force = (thrust * tilt_y - drag * ux, -thrust * tilt_x - drag * uy, thrust)
    return force, (stiffness * tilt_x, stiffness * tilt_y, -turning * torque)


@kernel
def turn_rotors(
    vehicle: Vehicle,
    discs: Discs,
    actuators: list[float],
    commands: Sequence[float],
    effectiveness: Sequence[float],
    airflow: Airflow,
    duration: float,
) -> Loads:
    """Move `actuators` toward `commands`, and return what the rotors do to the body meanwhile."""
    airspeed, rates, rotation, height = airflow
    force, torque, momentum = ZERO, ZERO, 0.0
    for rotor in range(4):
        before, share = actuators[rotor], effectiveness[rotor]
        midway, after = follow(vehicle, before, commands[rotor], duration)
        actuators[rotor] = after
        discs.extra_thrust[rotor] = 0.0
        if share == 0.0:
            continue
        sign, factor = vehicle.rotor_sign[rotor], discs.thrust_factors[rotor]
        thrust, reaction = thrust_of(vehicle, midway), drag_torque_of(vehicle, midway)
        speed, spin_up = vehicle.constant_speed, 0.0
        if speed == 0.0:
            speed, spin_up = midway, vehicle.rotor_inertia * (after - before) / duration
        arm = (vehicle.rotor_x[rotor], vehicle.rotor_y[rotor], discs.rotor_z[rotor])
        push, moment = (0.0, 0.0, factor * thrust), (0.0, 0.0, sign * reaction)
        if factor == 1.0 and speed * discs.radius > SLOWEST_TIP:
            # Along its wake, a tilted rotor is farther from the ground.
            downward = rotation[2][2] if thrust > 0.0 else -rotation[2][2]
            above = height + rotation[0][2] * arm[0] + rotation[1][2] * arm[1]
            above = (above + rotation[2][2] * arm[2]) / downward if downward > 0.0 else math.inf
            hub, still = add(airspeed, cross(rates, arm)), (speed, thrust, reaction)
            push, moment = disc_loads(discs, rotor, still, -sign, hub, rates, above)
            discs.extra_thrust[rotor] = push[2] - thrust
        push = scale(share, push)
        force = add(force, push)
        moment = add_scaled((0.0, 0.0, sign * spin_up), share, moment)
        torque = add(torque, add(cross(arm, push), moment))
        momentum -= sign * vehicle.rotor_inertia * speed
    return force, torque, momentum
