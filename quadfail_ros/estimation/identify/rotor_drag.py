"""The share of a vehicle's drag that is its rotors'.

A log shows the whole vehicle's drag. The plant adds its rotors' to a file's, so a file with the
whole would spin too slowly in `quadfail check`, and pass where the vehicle does not.
"""

import math
from typing import NamedTuple

import numpy as np

from quadfail_ros.airframe import FixedPitch
from quadfail_ros.estimation.identify.model import Model, Unknowns, reactions_of

FLAPPING = 0.15  # the tilt of a usual propeller's disc, over airspeed / tip speed
LEAST_PROFILE = 0.15  # of a rotor's torque
FELT = (0.15, 0.4)  # the `inflow` of rotors that feel no air, as in a simple simulator, or do
IN_A_SPIN = 0.75  # of their share in hover, as two of them then do most of the work


class RotorDrag(NamedTuple):
    linear: float  # N per m/s
    yaw: float  # N m per rad/s


def rotor_drag(model: Model, x: Unknowns) -> RotorDrag:
    """Of all four in hover, by the blade elements of docs/plant.md."""
    rough, rotors, radius = model.rough, model.rough.propulsion, model.radius
    thrust = rough.weight / 4.0
    command = thrust / (rotors.thrust(1.0) * math.exp(x.thrust))
    if isinstance(rotors, FixedPitch):
        speed = command = math.sqrt(command)
    else:
        speed = rotors.speed
    torque = math.exp(x.torque) * float(reactions_of(rough, np.array(command)))
    tip = speed * radius
    profile = max(torque - thrust * model.induced / speed, LEAST_PROFILE * torque)
    induced = 1.5 * (1.0 + x.inflow) * model.induced / tip
    linear = 4.0 * (2.0 * profile / radius + thrust * (induced + FLAPPING)) / tip
    yaw = linear * model.arm**2 + 4.0 * 2.0 * torque / speed
    felt = float(np.interp(x.inflow, FELT, (0.0, 1.0)))
    return RotorDrag(felt * linear, felt * yaw)
