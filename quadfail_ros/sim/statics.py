"""What thrust the true vehicle of a scenario has to spare at the flight's end, by statics alone.

A margin is the least that a rotor has left in a steady hover, as a share of its greatest thrust.
It is negative if the rotors are too weak, and None if no thrusts balance the vehicle.
"""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy.optimize import brentq

from quadfail_ros.airframe import ROTORS, Airframe, FixedPitch
from quadfail_ros.sim.rotor_metrics import flown_failures, thrust_shares
from quadfail_ros.sim.scenario import Scenario
from quadfail_ros.state import Array


def burdened(scenario: Scenario) -> Airframe:
    """The true vehicle with its battery spent, and as much heavier as the mean wind makes it."""
    true = scenario.model_error.applied_to(scenario.airframe)
    east, north, up = scenario.world.wind
    across = np.mean(true.drag.linear[:2]) * math.hypot(east, north)
    force = math.hypot(across, true.weight - true.drag.linear[2] * up)
    return replace(
        true,
        mass=true.mass * force / true.weight,
        propulsion=true.propulsion.scaled(1.0 - scenario.actuation.battery_sag, 1.0),
        nominal_inertia=None,
    )


def four_rotor_margin(scenario: Scenario) -> float | None:
    """In the hover with no spin, in which a weak rotor has only its share of thrust and torque."""
    airframe = burdened(scenario)
    shares = thrust_shares(flown_failures(scenario), scenario.duration)
    if not shares.all():
        return None
    # The thrusts that hold it level lie on a line, and yaw torque picks the point.
    level = np.linalg.pinv(airframe.mixer) @ [airframe.weight, 0.0, 0.0]
    line = np.linalg.svd(airframe.mixer)[2][-1]
    signs = np.array([rotor.sign for rotor in airframe.rotors])
    low, high = airframe.thrust_limits

    def efforts(along: float) -> Array:
        return (level + along * line) / shares

    def yaw_torque(along: float) -> float:
        return float((signs * shares) @ _torques(airframe, efforts(along)))

    idle = (max(low, 0.0) * shares - level) / line  # where each rotor is at its least
    first, last = idle[line > 0.0].max(initial=-math.inf), idle[line < 0.0].min(initial=math.inf)
    if not -math.inf < first < last < math.inf or yaw_torque(first) * yaw_torque(last) > 0.0:
        return None
    return float(1.0 - efforts(brentq(yaw_torque, first, last)).max() / high)


def three_rotor_margin(scenario: Scenario) -> float | None:
    """In the best spinning hover without the rotors that have failed; None if none has."""
    from quadfail_ros.control.equilibrium import hovers  # these two load Numba
    from quadfail_ros.control.faults import flyable, mask_of

    shares = thrust_shares(flown_failures(scenario), scenario.duration)
    failed = tuple(rotor for rotor in ROTORS if shares[rotor - 1] < 1.0)
    if not failed or not flyable(scenario.airframe, mask_of(failed)):
        return None
    return max((hover.margin for hover in hovers(burdened(scenario), failed)), default=None)


MARGIN_OF: dict[str, Callable[[Scenario], float | None]] = {
    "four_rotor_margin": four_rotor_margin,
    "three_rotor_margin": three_rotor_margin,
}


def _torques(airframe: Airframe, thrusts: Array) -> Array:
    """The reaction torque of sound rotors at these thrusts."""
    rotors = airframe.propulsion
    if isinstance(rotors, FixedPitch):
        return thrusts * rotors.torque_coefficient / rotors.thrust_coefficient
    pitch, speed = thrusts / rotors.thrust(1.0), rotors.speed
    profile, induced, linear = rotors.drag_coefficients
    return (profile + induced * pitch**2) * speed**2 + linear * speed * pitch
