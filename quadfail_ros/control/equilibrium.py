"""Spinning hover: how an airframe can hold its height without one rotor, or two opposite ones.

The body spins steadily about an axis that is fixed both in it and, upright, in the world
(Mueller and D'Andrea's relaxed hover). If that axis leans away from the thrust axis, the spin
gives a gyroscopic torque, which the rotor opposite the failed one must balance. That rotor then
carries weight, slows the spin, and has thrust to give up as well as to add.
"""

import math
from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise

import numpy as np

from quadfail_ros.airframe import ROTORS, Airframe
from quadfail_ros.control.lean import MAX_LEAN, MOST_LOAD, beyond_the_pair, opposite_load
from quadfail_ros.geometry import clip
from quadfail_ros.state import Array
from quadfail_ros.vehicle import describe, drag_torque_of

FASTEST_SPIN = 200.0  # rad/s, taken as the spin of an airframe that has no yaw drag


@dataclass(frozen=True)
class SpinningHover:
    thrusts: tuple[float, ...]  # N, for rotors 1 to 4
    spin: float  # rad/s about body z
    tilt: float  # rad between the spin axis and the thrust axis
    margin: float  # the least that a rotor has to spare, as a fraction of its greatest thrust

    @property
    def feasible(self) -> bool:
        return self.margin >= 0.0


@lru_cache(maxsize=64)
def hovers(airframe: Airframe, failed: tuple[int, ...]) -> tuple[SpinningHover, ...]:
    """The family of hovers, by rising load on the opposite rotor, as far as they exist."""
    opposite = airframe.opposite(failed[0])
    loads = [0.0] if opposite in failed else np.linspace(0.0, MOST_LOAD, 31).tolist()
    found = (_hover(airframe, failed, opposite, load) for load in loads)
    return tuple(hover for hover in found if hover)


def spinning_hover(
    airframe: Airframe, failed: tuple[int, ...], max_spin: float = 30.0
) -> SpinningHover | None:
    """The hover that the robust law aims for; not `feasible` if the rotors are too weak for it."""
    family = hovers(airframe.as_told(), failed)
    if not family:
        return None
    opposite = airframe.opposite(failed[0]) - 1
    vehicle = describe(airframe)
    best_load = max(family, key=lambda hover: hover.margin).thrusts[opposite]
    for_lift = min(beyond_the_pair(vehicle, airframe.weight), best_load)
    for hover, following in pairwise(family):
        stiffness = following.thrusts[opposite] / math.tan(following.tilt)
        spin_share = abs(hover.spin) / math.cos(hover.tilt) / max_spin
        if hover.thrusts[opposite] >= opposite_load(vehicle, stiffness, for_lift, spin_share):
            return hover
    return family[-1]


def _hover(
    airframe: Airframe, failed: tuple[int, ...], opposite: int, load: float
) -> SpinningHover | None:
    """The hover in which the opposite rotor has this share of the thrust, and the others halves."""
    vehicle, (low, high) = describe(airframe), airframe.thrust_limits
    live = np.array([rotor not in failed for rotor in ROTORS])
    shares = np.array([load if rotor == opposite else (1 - load) / 2 for rotor in ROTORS]) * live
    signs = np.array([rotor.sign for rotor in airframe.rotors]) * live
    inertia = np.diag(airframe.inertia)

    def rates_at(tilt: float) -> Array:
        thrusts = shares * airframe.weight / math.cos(tilt)
        actuators = thrusts / vehicle.thrust_gain
        if not airframe.variable_pitch:
            actuators = np.sqrt(actuators)
        spin = _steady_spin(airframe, signs @ drag_torque_of(vehicle, actuators))
        speeds = np.full(4, vehicle.constant_speed) if airframe.variable_pitch else actuators
        stiffness = (inertia[2] - inertia[:2]) * spin - vehicle.rotor_inertia * (signs @ speeds)
        _, roll, pitch = airframe.mixer @ thrusts
        return np.array([-pitch, roll, spin]) / [*np.where(stiffness, stiffness, 1e-12), 1.0]

    tilt = 0.0
    for _ in range(30):
        p, q, spin = rates_at(tilt).tolist()
        tilt, previous = math.atan2(math.hypot(p, q), abs(spin)), tilt
        if tilt > math.atan(MAX_LEAN):
            return None
        if abs(tilt - previous) < 1e-6:
            break
    thrusts = shares * airframe.weight / math.cos(tilt)
    if thrusts[live].min() < low - 1e-9:
        return None
    return SpinningHover(tuple(thrusts.tolist()), spin, tilt, float(1.0 - thrusts.max() / high))


def _steady_spin(airframe: Airframe, torque: float) -> float:
    """Where yaw drag balances a torque."""
    linear, quadratic = airframe.drag.rotational_linear[2], airframe.drag.rotational_quadratic[2]
    damping = (linear + math.sqrt(linear**2 + 4.0 * quadratic * abs(torque))) / 2.0
    return clip(torque / max(damping, 1e-12), -FASTEST_SPIN, FASTEST_SPIN)
