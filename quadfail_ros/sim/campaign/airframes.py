"""Random airframes, whose proportions and scaling with mass are those of built quadrotors."""

import math
from typing import Literal

import numpy as np

from quadfail_ros.airframe import Airframe, Drag, FixedPitch, Rotor, tensor
from quadfail_ros.state import GRAVITY


def random_airframe(mass: float, lift: float, seed: int) -> Airframe:
    """A fixed-pitch quadrotor of this mass, whose rotors can give `lift` times its weight.

    The ranges at 1 kg span the shipped airframes. The arm goes as mass^0.4, which gives about
    5 cm at 30 g and 75 cm at 30 kg. Times go as its square root, as in Froude scaling.
    """
    random = np.random.default_rng(seed)
    between = random.uniform
    arm = _rounded(0.19 * mass**0.4 * between(0.65, 1.3))
    pace = mass**0.2  # how much longer things take than at 1 kg

    roll = mass * arm**2 * between(0.17, 0.42)
    pitch = roll * between(0.85, 1.18)
    yaw = (roll + pitch) * between(0.78, 0.95)
    angle = between(0.62, 0.95)
    x, y = _rounded(arm * math.cos(angle)), _rounded(arm * math.sin(angle))
    corners = (x, y, 0.0), (-x, y, 0.0), (-x, -y, 0.0), (x, -y, 0.0)
    senses: list[Literal["cw", "ccw"]] = ["cw", "ccw"] if between() < 0.5 else ["ccw", "cw"]

    # A rotor's thrust is C_T·ρ·π·R⁴·ω², and its disc must not overlap its neighbour's.
    radius = min(x, y) * between(0.65, 0.95)
    thrust_coefficient = between(0.01, 0.018) * 1.225 * math.pi * radius**4
    max_speed = math.sqrt(lift * mass * GRAVITY / 4.0 / thrust_coefficient)
    lever = arm * between(0.055, 0.13)  # m of torque per thrust
    lag = between(0.012, 0.05) * max(pace, 0.8)  # small motors are no quicker for their size
    drag = _rounded(mass * between(0.1, 0.3) / pace)
    spin = between(18.0, 45.0) / pace  # rad/s on two rotors
    return Airframe(
        name=f"random_{seed}",
        mass=mass,
        inertia=tensor([_rounded(moment) for moment in (roll, pitch, yaw)]),
        rotors=tuple(map(Rotor, corners, senses * 2)),
        drag=Drag((drag, drag, drag / 4.0), (0.0, 0.0, _rounded(lever * mass * GRAVITY / spin))),
        propulsion=FixedPitch(
            thrust_coefficient=_rounded(thrust_coefficient),
            torque_coefficient=_rounded(thrust_coefficient * lever),
            min_speed=_rounded(between(0.0, 0.12) * max_speed),
            max_speed=_rounded(max_speed),
            time_constant_up=_rounded(lag * between(0.5, 1.0)),
            time_constant_down=_rounded(lag),
            rotor_inertia=_rounded(roll * between(0.0008, 0.002)),
            rotor_radius=_rounded(radius),
        ),
    )


def _rounded(value: float) -> float:
    """So that the airframe's file is fit to read."""
    return float(f"{value:.5g}")
