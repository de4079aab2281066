"""From thrust and torques to the rotors' thrusts, for every set of failed rotors.

Allocation is a weighted least-squares fit in which a failed rotor is a zeroed column. Within the
rotors' limits the fit is exact. Beyond them the weights set the priority: roll and pitch torque,
then thrust, then yaw torque.
"""

from typing import Annotated

import numpy as np

from quadfail_ros.airframe import ROTORS, Airframe
from quadfail_ros.control.faults import MASKS, rotors_of
from quadfail_ros.geometry import Quad, clip
from quadfail_ros.jit import Slot4, kernel
from quadfail_ros.state import Array
from quadfail_ros.vehicle import actuator_for, describe, drag_torque_of, thrust_of

# Beside 1 for roll and pitch, with every torque counted as the thrust that makes it.
THRUST_WEIGHT = 0.2
YAW_WEIGHT = 0.02

Matrices = Annotated[list[float], MASKS * 16]  # a 4×4 matrix for each set of failed rotors


class Allocator:
    inverse: Matrices  # thrusts from (thrust, roll, pitch, yaw)
    compliance: Matrices  # the inverse of the fit's Hessian
    remaining: Annotated[list[float], 16]  # the compliance with saturated rotors held
    weakness: Slot4  # the share of its limits that each rotor has lost
    thrusts: Slot4  # the result
    max_yaw_torque: float


def torque_per_thrust(airframe: Airframe) -> float:
    """How much a rotor's reaction torque grows with its thrust, about hover."""
    vehicle = describe(airframe)
    low = actuator_for(vehicle, 0.9 * min(airframe.weight / 4, vehicle.max_thrust))
    high = actuator_for(vehicle, 1.1 * max(airframe.weight / 4, vehicle.min_thrust))
    torque = drag_torque_of(vehicle, high) - drag_torque_of(vehicle, low)
    return float(torque / (thrust_of(vehicle, high) - thrust_of(vehicle, low)))


def _fit(airframe: Airframe, failed: tuple[int, ...], yaw_ratio: float) -> tuple[Array, Array]:
    live = np.array([rotor not in failed for rotor in ROTORS])
    signs = [rotor.sign for rotor in airframe.rotors]
    effect = np.vstack((airframe.mixer, yaw_ratio * np.array(signs))) * live
    arm = np.linalg.norm(airframe.mixer[1:], axis=0).mean()
    yaw_weight = 0.0 if failed or yaw_ratio == 0.0 else YAW_WEIGHT / yaw_ratio
    weights = np.diag([THRUST_WEIGHT, 1.0 / arm, 1.0 / arm, yaw_weight])
    root = np.linalg.pinv(weights @ effect) * live[:, None]
    return root @ weights, root @ root.T


def design_allocator(airframe: Airframe) -> dict[str, object]:
    yaw_ratio = torque_per_thrust(airframe)
    fits = np.array([_fit(airframe, rotors_of(mask), yaw_ratio) for mask in range(MASKS)])
    return {
        "inverse": fits[:, 0].ravel().tolist(),
        "compliance": fits[:, 1].ravel().tolist(),
        "weakness": [0.0] * 4,
        "max_yaw_torque": 0.5 * abs(yaw_ratio) * airframe.weight,
    }


@kernel
def distribute(allocator: Allocator, failed: int, wrench: Quad) -> None:
    """The thrusts that give (thrust, roll, pitch, yaw), whatever the limits."""
    for rotor in range(4):
        row, inverse = 16 * failed + 4 * rotor, allocator.inverse
        allocator.thrusts[rotor] = (
            inverse[row] * wrench[0]
            + inverse[row + 1] * wrench[1]
            + inverse[row + 2] * wrench[2]
            + inverse[row + 3] * wrench[3]
        )


@kernel
def _excess(allocator: Allocator, rotor: int, low: float, high: float) -> float:
    thrust, share = allocator.thrusts[rotor], 1.0 - allocator.weakness[rotor]
    return thrust - clip(thrust, share * low, share * high)


@kernel
def prioritise(allocator: Allocator, failed: int, low: float, high: float) -> None:
    """Bring the thrusts within limits, giving up what matters least.

    Hold the rotor whose limit costs most at that limit, fit the others again, and repeat.
    """
    thrusts, compliance = allocator.thrusts, allocator.remaining
    for index in range(16):
        compliance[index] = allocator.compliance[16 * failed + index]
    for _ in range(4):
        worst, worst_cost = -1, 1e-18
        for rotor in range(4):
            if compliance[5 * rotor] > 1e-9:
                excess = _excess(allocator, rotor, low, high)
                cost = excess * excess / compliance[5 * rotor]
                if cost > worst_cost:
                    worst, worst_cost = rotor, cost
        if worst < 0:
            return
        shift = -_excess(allocator, worst, low, high)
        row = 4 * worst
        held = (compliance[row], compliance[row + 1], compliance[row + 2], compliance[row + 3])
        for rotor in range(4):
            share = held[rotor] / held[worst]
            thrusts[rotor] += share * shift
            for other in range(4):
                compliance[4 * rotor + other] -= share * held[other]
