"""From an airframe and parameter values to the numbers that a tick reads."""

import math
from collections.abc import Mapping
from functools import lru_cache
from typing import Any

import numpy as np

from quadfail_ros.airframe import ROTORS, Airframe
from quadfail_ros.control.alerts import BLIND_TURN
from quadfail_ros.control.allocation import design_allocator, torque_per_thrust
from quadfail_ros.control.core import Core
from quadfail_ros.control.equilibrium import hovers
from quadfail_ros.control.faults import MASKS, flyable, rotors_of
from quadfail_ros.jit import fill
from quadfail_ros.state import Mode
from quadfail_ros.vehicle import describe

AFTER_FAILURE = {"continue": Mode.FLYING, "hold": Mode.HOLD, "land": Mode.LANDING}

# The parts of the core that follow from the rest, and that a snapshot can leave out.
SETTINGS = ("vehicle", "allocator", "paper", "layout", "pace", "flyable", "spare")


def _layout(airframe: Airframe) -> dict[str, object]:
    pairs, biases, opposites = np.zeros((3, MASKS, 3))
    best_loads, spins = np.zeros((2, MASKS))
    torques = airframe.mixer[1:].T
    for mask in range(1, MASKS):
        failed = rotors_of(mask)
        if flyable(airframe, mask) and (family := hovers(airframe, failed)):
            opposite = airframe.opposite(failed[0])
            first, second = np.delete(torques, [failed[0] - 1, opposite - 1], axis=0)
            best = max(family, key=lambda hover: hover.margin)
            pairs[mask, :2], biases[mask, :2] = first - second, (first + second) / 2.0
            opposites[mask, :2] = torques[opposite - 1] * (opposite not in failed)
            best_loads[mask], spins[mask] = best.thrusts[opposite - 1], best.spin
    return {
        "pair_torque": pairs.ravel().tolist(),
        "pair_bias": biases.ravel().tolist(),
        "opposite_torque": opposites.ravel().tolist(),
        "best_load": best_loads.tolist(),
        "spin": spins.tolist(),
        "spin_up": abs(torque_per_thrust(airframe)) * airframe.weight / airframe.inertia[2][2],
    }


def _can_spare(airframe: Airframe, mask: int) -> bool:
    """Whether the other rotors can hover without these."""
    if not (mask and flyable(airframe, mask)):
        return not mask
    return any(hover.feasible for hover in hovers(airframe, rotors_of(mask)))


@lru_cache(maxsize=16)  # a campaign builds the same controller thousands of times
def _from_airframe(airframe: Airframe) -> dict[str, Any]:
    quickest = float(airframe.leverage.max() * airframe.thrust_limits[1])
    share, arm = airframe.weight / 4.0, float(np.linalg.norm(airframe.mixer[1:], axis=0).mean())
    inertia = np.array(airframe.inertia)[[0, 1, 2, 0, 0, 1], [0, 1, 2, 1, 2, 2]] / (share * arm)
    return {
        "health": {
            "flyable": [float(flyable(airframe, mask)) for mask in range(MASKS)],
            "spare": [float(_can_spare(airframe, mask)) for mask in range(MASKS)],
        },
        "allocator": design_allocator(airframe),
        "robust": {"layout": _layout(airframe)},
        "observer": {"max_angular_disturbance": quickest},
        "screen": {"largest_acceleration": 2.0 * airframe.agility},
        "terms": {
            "share": share,
            "moment": share * arm,
            "roll_lever": (airframe.mixer[1] / arm).tolist(),
            "pitch_lever": (airframe.mixer[2] / arm).tolist(),
        },
        "identifier": {
            "opposite": [airframe.opposite(rotor) - 1.0 for rotor in ROTORS],
            "file_inertia": inertia.tolist(),
            "file_lag": airframe.propulsion.lag,
        },
        "pace": {"spare_lift": 2.0 * airframe.thrust_limits[1] / airframe.weight - 1.0},
        "alerts": {"longest_delay": math.sqrt(2.0 * BLIND_TURN / airframe.agility)},
    }


def configure(core: Core, airframe: Airframe, values: Mapping[str, Any]) -> None:
    """Write the settings, and leave the controller's memory as it is."""

    def copy(record: object, names: str) -> None:
        fill(record, {name: values[name] for name in names.split()})

    told = airframe.as_told()
    describe(told, core.vehicle)
    if not core.started:  # from then on it holds what has been learnt
        describe(told, core.model)
    fill(core, _from_airframe(told))

    copy(core, "odometry_timeout heading_bandwidth probe_amplitude")
    core.uses_paper_law = values["law"] == "paper"
    core.flight.creeps = values["law"] != "paper"
    core.period = core.regulator.period = core.pace.period = 1.0 / values["rate"]
    copy(core.paper, "k_q k_omega alpha delta tolerance k_1 k_2 a_1 b_1 a_2 b_2")
    core.paper.smooth = values["error_function"] == "smooth"
    copy(core.robust, "attitude_bandwidth rate_weight")
    copy(core.robust.position, "position_bandwidth position_damping max_speed max_acceleration")
    copy(core.robust.layout, "max_spin")
    copy(core.flight, "take_off_height climb_speed landing_speed ground_height spin_up_rate")
    core.flight.after_failure = int(AFTER_FAILURE[values["after_failure"]])
    copy(core.pace, "observer_bandwidth attitude_bandwidth position_bandwidth")
    core.identifier.declared_delay = values["odometry_delay"]
    core.identifier.enabled = values["learn_inertia"]
    core.detector.enabled = values["detect_faults"]
    core.detector.threshold = values["detection_threshold"]
