"""The robust law's outer loop: a saturated position law, with drag and wind fed forward."""

import math

from quadfail_ros.control.motion import Motion, Target
from quadfail_ros.control.paper import VectorJet
from quadfail_ros.geometry import Vector, add, add_scaled, apply, clip, limit_norm, scale, subtract
from quadfail_ros.jit import kernel
from quadfail_ros.state import GRAVITY

SINK_SHARE = 0.6  # of max_speed, as only spare thrust can end a descent
LEAST_LIFT = 0.44  # fit, of the weight: torque to steer with, against a quick descent
LEAST_SIDEWAYS = 0.19  # fit, of the weight: holding against wind, against height
STEEPEST = 2.7  # fit, the tangent of the greatest tilt: the same
ORBIT_SPIN = 4.6  # fit, rad/s from which a lean flies a circle: calm against tracking


class PositionGains:
    position_bandwidth: float
    position_damping: float
    max_speed: float
    max_acceleration: float
    stays_level: bool  # a wrong heading would turn even what is fed forward against the vehicle


@kernel
def _horizontal_limit(vector: Vector, limit: float) -> Vector:
    x, y, _ = limit_norm((vector[0], vector[1], 0.0), limit)
    return (x, y, vector[2])


@kernel
def centre_of_orbit(motion: Motion, spin_axis: Vector) -> Motion:
    """The motion less the small circle that a leaning spin flies, which needs no correcting."""
    x, y, z = spin_axis
    spin = motion.rates[2]
    reach = GRAVITY * spin**2 / (spin**4 + ORBIT_SPIN**4)
    outward = apply(motion.rotation, (x * z, y * z, z * z - 1.0))
    return Motion(
        add_scaled(motion.position, -reach * z, outward),
        add_scaled(motion.velocity, -reach * spin, apply(motion.rotation, (-y, x, 0.0))),
        motion.rotation,
        motion.rates,
    )


@kernel
def correction(gains: PositionGains, motion: Motion, target: Target) -> Vector:
    """σ₂(k_v·(ẋ_d − ẋ + σ₁(k_x·(x_d − x)))): σ₁ bounds the speed, and σ₂ the acceleration."""
    k_v = 2.0 * gains.position_damping * gains.position_bandwidth
    k_x = gains.position_bandwidth**2 / k_v
    speed = gains.max_speed
    x, y, z = _horizontal_limit(scale(k_x, subtract(target.position, motion.position)), speed)
    approach = limit_norm((x, y, clip(z, -SINK_SHARE * speed, speed)), speed)
    lacking = add(subtract(target.velocity, motion.velocity), approach)
    return _horizontal_limit(scale(k_v, lacking), gains.max_acceleration)


@kernel
def wanted_thrust(
    gains: PositionGains, motion: Motion, target: Target, drag: float, push: Vector, most: float
) -> VectorJet:
    """The thrust vector and its derivatives along the reference, all per kilogram.

    `drag` is per unit of speed, and `push` is the wind's. Of the `most` that the rotors can
    give, height is served before sideways motion.
    """
    steady = add_scaled(subtract(target.acceleration, push), drag, motion.velocity)
    x, y, z = add(steady, correction(gains, motion, target))
    up = clip(z + GRAVITY, LEAST_LIFT * GRAVITY, max(most, 1.1 * GRAVITY))
    spare = math.sqrt(max(most * most - up * up, (LEAST_SIDEWAYS * GRAVITY) ** 2))
    kept = min(min(spare, STEEPEST * up) / (math.hypot(x, y) + 1e-9), 1.0)
    if gains.stays_level:
        kept = 0.0
    return (
        (kept * x, kept * y, up),
        scale(kept, add_scaled(target.jerk, drag, target.acceleration)),
        scale(kept, add_scaled(target.snap, drag, target.jerk)),
    )
