"""What the rotors' aerodynamics need to know of an airframe; see docs/plant.md."""

import math
from dataclasses import dataclass
from itertools import combinations

from quadfail_ros.airframe import Airframe, FixedPitch

AIR_DENSITY = 1.225  # kg/m³
SOLIDITY_TIMES_LIFT_SLOPE = 0.68  # σ·a: blades that cover 12% of the disc, at 5.7 per radian
RADIUS_PER_SPACING = 0.4  # of the distance between the two nearest rotors
STIFFNESS_PER_DAMPING = 3.0  # a plastic propeller passes most of its moment on to the hub
REVERSED_THRUST = -0.5  # of its usual thrust, from a propeller that turns backwards


@dataclass(frozen=True)
class Blades:
    radius: float  # m
    stiffness: float  # N m per radian by which the disc tilts against the hub
    lift_gain: float  # K = ρ·A·σ·a / 2, in kg/m
    momentum_gain: float  # 2·ρ·A, in kg/m

    @classmethod
    def of(cls, airframe: Airframe) -> "Blades":
        """With the file's radius and stiffness, or else those usual for its size."""
        rotors = airframe.propulsion
        places = [rotor.position[:2] for rotor in airframe.rotors]
        spacing = min(math.dist(*pair) for pair in combinations(places, 2))
        radius = rotors.rotor_radius or RADIUS_PER_SPACING * spacing
        air = AIR_DENSITY * math.pi * radius**2
        lift_gain = 0.5 * air * SOLIDITY_TIMES_LIFT_SLOPE
        stiffness = rotors.blade_stiffness
        if stiffness is None:
            if isinstance(rotors, FixedPitch):
                hover_speed = math.sqrt(airframe.weight / 4.0 / rotors.thrust_coefficient)
            else:
                hover_speed = rotors.speed
            damping = lift_gain * radius * (hover_speed * radius) ** 2 / 8.0
            stiffness = STIFFNESS_PER_DAMPING * damping
        return cls(radius, stiffness, lift_gain, 2.0 * air)
