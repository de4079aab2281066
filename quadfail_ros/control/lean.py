"""Which body axis to spin about, once a rotor has failed.

The failed rotor's two neighbours, the pair, can turn the body either way about one axis, a. About
the other, b, only the opposite rotor acts, and a fixed-pitch one can push but never pull. The one
brake on the rate about b is the gyroscopic coupling G. Leaning the spin axis away from the thrust
axis puts that brake to work in two ways:

- A steady lean loads the opposite rotor. It then carries weight, slows the spin, and has thrust to
  give up as well as to add.
- While G is weak, as it is early in the spin-up, a rate about b cannot be removed quickly. The
  axis leans to take that rate in, and a rate about a drains it through what coupling there is.
"""

import math
from typing import Annotated, NamedTuple

from quadfail_ros.control.faults import MASKS
from quadfail_ros.geometry import (
    UP,
    ZERO,
    Matrix,
    Vector,
    add,
    add_scaled,
    apply_stored,
    apply_transpose,
    clip,
    dot,
    load,
    norm,
    scale,
    subtract,
    unit,
)
from quadfail_ros.jit import kernel
from quadfail_ros.state import GRAVITY
from quadfail_ros.vehicle import Vehicle

SPIN_BAND = 0.1  # of max_spin, over which the load rises to slow the spin
MOST_LOAD = 0.3  # of the weight

# The steady lean.
MAX_LEAN = 0.49  # a tangent; the x500 needs it all to hover, and the law is not linear past it
RESERVE = 0.24  # fit, of the weight: thrust for that rotor to give up, against lean
RESERVE_WORTH = 0.15  # fit, of the most useful load: the same, where the coupling is weak
PAIR_HEADROOM = 0.05  # fit, of the pair's thrust: room to steer, against lean
PAIR_SLACK = 0.12  # fit, of the weight: imbalance left to the pair, against lean

# How freely the regulator uses the opposite rotor, beside the pair's 1.
LOADED = 0.2  # fit, of the weight: the load that makes it two-sided; grip against clipping
EASE_LOADED = 0.47  # fit, a ratio: the same trade, with that load
EASE_UNLOADED = 0.0061  # fit, a ratio: and with none

# Taking in a rate about b.
WEAK_COUPLING = 7.5  # fit, rad/s: under this it is taken in; patience against tracking
TAKEN_IN = 0.82  # fit, of that rate: calm commands, against tilt
DRAIN_RATE = 1.0  # fit, 1/s: a short wobble, against a small one
DRAIN_FLOOR = 0.7  # fit, rad/s of coupling: draining early, against a large rate about a
SPIN_FORESIGHT = 1.3  # fit, s of spin-up counted on: a small lean, against a true one
LEAST_SPIN = 8.3  # fit, rad/s counted on at least: the same
HELD_AT_ONCE = 0.27  # fit, of the rates taken in: calm commands, against early tilt

PerMask = Annotated[list[float], MASKS]
VectorPerMask = Annotated[list[float], 3 * MASKS]


class Layout:
    """What is left of the airframe, for each set of failed rotors. Zero where that cannot spin."""

    pair_torque: VectorPerMask  # per newton of difference in thrust
    pair_bias: VectorPerMask  # per newton that they share, if the centre of mass is off their line
    opposite_torque: VectorPerMask  # per newton
    best_load: PerMask  # N on the opposite rotor, in the hover with the most thrust to spare
    spin: PerMask  # rad/s, in steady hover
    spin_up: float  # rad/s², from rest
    max_spin: float


class Lean(NamedTuple):
    axis: Vector  # to spin about, in the body frame
    rates: Vector  # the roll and pitch rates that go with it
    drain: Vector  # the coupling's acceleration that the rotors must leave uncancelled
    ease: Vector  # of the rotors' roll and pitch torque; see `regulator.Problem`


@kernel
def opposite_load(vehicle: Vehicle, stiffness: float, for_lift: float, spin_share: float) -> float:
    """The thrust to put on the opposite rotor, which a lean of 1 loads by `stiffness`.

    `spin_share` is the spin over max_spin. Past a lean of stiffness/weight, more lean would
    lose lift and add spin.
    """
    weight = vehicle.mass * GRAVITY
    useful = stiffness * stiffness / weight
    reserve = vehicle.min_thrust + min(RESERVE * weight, RESERVE_WORTH * useful)
    for_spin = MOST_LOAD * weight * clip((spin_share - 1.0) / SPIN_BAND + 1.0, 0.0, 1.0)
    return max(reserve, min(max(for_lift, for_spin), useful))


@kernel
def beyond_the_pair(vehicle: Vehicle, thrust: float) -> float:
    """How much of a thrust the pair cannot give while it also steers."""
    return thrust - 2.0 * (1.0 - PAIR_HEADROOM) * vehicle.max_thrust


@kernel
def _outer(direction: Vector) -> Vector:
    return (direction[0] ** 2, direction[0] * direction[1], direction[1] ** 2)


@kernel
def _take_in(
    excess: float, drive: float, from_a: float, from_b: float, one_sided: bool
) -> tuple[float, float]:
    """The rates to hold about a and b, where ω̇_b = from_a·ω_a + from_b·excess + drive."""
    weakness = 1.0 / (1.0 + (from_a / WEAK_COUPLING) ** 4)
    excess = max(excess, 0.0) if one_sided else excess
    braking = max(from_b + DRAIN_RATE, 0.0) * excess + drive
    about_a = -braking * from_a / (from_a * from_a + DRAIN_FLOOR * DRAIN_FLOOR)
    return weakness * about_a, weakness * TAKEN_IN * excess


@kernel
def _relieve_pair(
    coupling: Matrix,
    a: Vector,
    b: Vector,
    spin: float,
    lean: Vector,
    imbalance: Vector,
    slack: float,
) -> Vector:
    """More lean, to spare the pair an imbalance beyond their slack. It leaves b as it is."""
    slope = apply_transpose(coupling, b)
    free = unit((-slope[1], slope[0] + 1e-12, 0.0))
    slope = scale(spin, apply_transpose(coupling, a))
    left = dot(imbalance, a) + dot(slope, lean)
    excess, effect = left - clip(left, -slack, slack), dot(slope, free)
    return scale(
        clip(-excess * effect / (effect * effect + slack * slack), -MAX_LEAN, MAX_LEAN), free
    )


@kernel
def choose_lean(
    layout: Layout,
    vehicle: Vehicle,
    failed: int,
    rates: Vector,
    coupling: Matrix,
    imbalance: Vector,
    thrust: float,
) -> Lean:
    """`imbalance` is the body's angular acceleration were it to spin about its thrust axis."""
    if layout.spin[failed] == 0.0:
        return Lean(UP, ZERO, ZERO, (1.0, 0.0, 1.0))
    spin, weight = rates[2], vehicle.mass * GRAVITY
    compliance = vehicle.inverse_inertia
    x, y, _ = apply_stored(compliance, load(layout.pair_torque, 3 * failed))
    a, pair_leverage = unit((x, y, 0.0)), math.hypot(x, y)
    x, y, _ = apply_stored(compliance, load(layout.opposite_torque, 3 * failed))
    leverage = a[0] * y - a[1] * x  # rad/s² about b, for each newton of the opposite rotor
    b, leverage = scale(math.copysign(1.0, leverage), (-a[1], a[0], 0.0)), abs(leverage)
    slope = apply_transpose(coupling, b)  # ω̇_b = slope·w

    lean, push, ease, drive = ZERO, ZERO, _outer(a), 0.0
    if leverage > 0.0:
        push = (x / leverage, y / leverage, 0.0)
        stiffness = norm(slope) * abs(spin) / leverage + 1e-9
        for_lift = min(beyond_the_pair(vehicle, thrust), layout.best_load[failed])
        wanted = opposite_load(vehicle, stiffness, for_lift, norm(rates) / layout.max_spin)
        bias = apply_stored(compliance, load(layout.pair_bias, 3 * failed))
        imbalance = add_scaled(imbalance, thrust - wanted, bias)
        # A rotor that can pull takes up a small imbalance by itself.
        offset, slack = dot(imbalance, b) / leverage, 0.25 * max(-vehicle.min_thrust, 0.0)
        limit = stiffness * min(MAX_LEAN, stiffness / weight)
        balanced = clip(wanted + offset - clip(offset, -slack, slack), -limit, limit)
        lean = scale(-balanced * spin / (leverage * stiffness * stiffness), slope)
        slack = PAIR_SLACK * weight * pair_leverage
        lean = add(lean, _relieve_pair(coupling, a, b, spin, lean, imbalance, slack))
        to_give_up = balanced - offset - vehicle.min_thrust
        loaded = clip(to_give_up / (LOADED * weight), 0.0, 1.0)
        ease = add_scaled(ease, EASE_UNLOADED + loaded * EASE_LOADED, _outer(push))
        drive = leverage * max(-to_give_up, 0.0)
        if vehicle.min_thrust < 0.0:
            return Lean(unit(add(lean, UP)), scale(spin, lean), ZERO, ease)

    held = scale(spin, lean)
    excess = dot(subtract(rates, held), b)
    from_a, from_b = dot(slope, a), dot(slope, b)
    about_a, about_b = _take_in(excess, drive, from_a, from_b, leverage > 0.0)
    taken = add_scaled(scale(about_a, a), about_b, b)
    sense = math.copysign(1.0, layout.spin[failed])
    soon = sense * max(sense * spin + SPIN_FORESIGHT * layout.spin_up, LEAST_SPIN)
    lean = add_scaled(lean, 1.0 / soon, taken)
    taken = scale(HELD_AT_ONCE + (1.0 - HELD_AT_ONCE) * spin / soon, taken)
    return Lean(unit(add(lean, UP)), add(held, taken), scale(dot(slope, taken), push), ease)
