"""Whether a vehicle that was to start on the ground is in the air, and must be flown."""

import math

from quadfail_ros.wire.messages import Odometry

AIRBORNE_SPIN = 5.0  # rad/s
AIRBORNE_HEIGHT = 0.3  # m
PARKED_HEIGHT = 0.1  # m from where the ground is known to be
PARKED_SPEED = 0.5  # m/s
ALIGNMENT = 2_100_000_000  # ns of rest, within which the estimator gives its first sample


def has_just_aligned(odometry: Odometry) -> bool:
    """Whether a scenario's estimate may be its first, whose height GNSS can put metres up."""
    return odometry.stamp < ALIGNMENT and math.hypot(*odometry.linear) < 2.0 * PARKED_SPEED


def is_airborne(odometry: Odometry, ground: float, *, joined: bool, was_flying: bool) -> bool:
    """`joined` is whether its scenario is under way, and `was_flying` whether its motors ran.

    Stopped motors stay so unless the vehicle is plainly in the air, and running ones run on unless
    it is plainly parked.
    """
    height = odometry.position[2] - ground
    parked = abs(height) < PARKED_HEIGHT and math.hypot(*odometry.linear) < PARKED_SPEED
    return (
        math.hypot(*odometry.angular) > AIRBORNE_SPIN
        or (joined and height > AIRBORNE_HEIGHT)
        or (was_flying and not parked)
    )
