"""End a tumble on three rotors, where the rates are too far from a spin for the linear law.

The pair cannot brake a rate about b (see `lean`), but they can hold a rate about a, and the spin's
gyroscopic coupling then turns the one into the other. So in a tumble the attitude is left alone,
and they hold the rate about a that best turns the rate about b into spin.
"""

import math

from quadfail_ros.control.lean import Layout
from quadfail_ros.geometry import (
    ZERO,
    Vector,
    add_scaled,
    apply_stored,
    clip,
    dot,
    load,
    norm,
    scale,
    subtract,
    unit,
)
from quadfail_ros.jit import kernel
from quadfail_ros.vehicle import Vehicle, angular_acceleration

# A rate about b is a tumble beyond these.
CALM_RATE = 2.4  # fit, of √(spin-up in rad/s²): acting in time, against keeping the attitude
CALM_SPIN = 0.95  # fit, of the spin: the same
CALM_A = 0.1  # fit, a ratio: the same, for how much a rate about a counts

CALM_GAIN = 1.7  # fit, of the attitude's bandwidth: grip on the rates, against lag
CALM_DRAIN = 2.0  # fit, the most rate about a for each about b: a short tumble, or a mild one
CALM_COST = 0.05  # fit, a ratio: the same, as the price of that rate
CALM_KEEP = 1.0  # fit, a ratio: losing the rate about b, against keeping the spin


@kernel
def _progress(
    vehicle: Vehicle, momentum: float, rates: Vector, pair: Vector, a: Vector, toward: Vector
) -> float:
    """How fast the rates move along `toward`, while the pair hold the rate about a."""
    unaided = angular_acceleration(vehicle, rates, ZERO, momentum)
    return dot(add_scaled(unaided, -dot(unaided, a) / dot(pair, a), pair), toward)


@kernel
def calming(
    layout: Layout, vehicle: Vehicle, failed: int, rates: Vector, momentum: float, pace: float
) -> tuple[float, Vector]:
    """How far this is a tumble, from 0 to 1, and the angular acceleration that ends one."""
    if layout.spin[failed] == 0.0 or vehicle.min_thrust < 0.0:
        return 0.0, ZERO
    pair = apply_stored(vehicle.inverse_inertia, load(layout.pair_torque, 3 * failed))
    a = unit((pair[0], pair[1], 0.0))
    b = (-a[1], a[0], 0.0)
    spin, about_a, about_b = rates[2], dot(rates, a), dot(rates, b)
    tumble = (about_b**2 + CALM_A * about_a**2) / (
        CALM_RATE**2 * (layout.spin_up + 0.01) + (CALM_SPIN * spin) ** 2
    )
    if tumble < 0.1:
        return 0.0, ZERO
    # Turn the rates toward the spin that the rotors' torque sustains, whatever the spin is now.
    gain_spin = (0.0, 0.0, math.copysign(about_b, layout.spin[failed]))
    toward = add_scaled(gain_spin, -math.copysign(CALM_KEEP * spin, about_b), b)
    reach = CALM_DRAIN * abs(about_b)
    held = add_scaled(rates, -about_a, a)
    # Euler's equations are quadratic in the rate about a, so three points give its best value.
    low = _progress(vehicle, momentum, add_scaled(held, -reach, a), pair, a, toward)
    none = _progress(vehicle, momentum, held, pair, a, toward)
    high = _progress(vehicle, momentum, add_scaled(held, reach, a), pair, a, toward)
    bend = max(2.0 * none - low - high, 0.0) + CALM_COST * reach**2 * norm(toward) + 1e-9
    best = reach * clip(0.5 * (high - low) / bend, -1.0, 1.0)
    wanted = scale(CALM_GAIN * pace, add_scaled(scale(-1.0, rates), best, a))
    unaided = angular_acceleration(vehicle, rates, ZERO, momentum)
    return tumble**3 / (1.0 + tumble**3), subtract(wanted, scale(dot(unaided, a), a))
