"""The law of Simha, Vadgama and Raha (arXiv 1704.00327), corrected as docs/control-law.md says.

q is the thrust axis and q_d its desired direction, both in the world frame. r₁ and r₂ are the
other two body axes.
"""

import math

from quadfail_ros.control.motion import Motion, Target
from quadfail_ros.geometry import (
    UP,
    ZERO,
    Matrix,
    Pair,
    Vector,
    add,
    add_scaled,
    apply,
    cross,
    dot,
    norm,
    scale,
    subtract,
)
from quadfail_ros.jit import kernel
from quadfail_ros.state import GRAVITY
from quadfail_ros.vehicle import Vehicle

Jet = tuple[float, float, float]  # a signal and its first two derivatives
VectorJet = tuple[Vector, Vector, Vector]

ANTIPODE = 1e-9  # 1 + q·q_d below which the two count as opposite


class PaperGains:
    k_q: float
    k_omega: float
    alpha: float
    delta: float
    tolerance: float
    smooth: bool  # the error function of Remark 2
    k_1: float
    k_2: float
    a_1: float
    b_1: float
    a_2: float
    b_2: float


# Reduced attitude


@kernel
def error_function(axis: Vector, desired_axis: Vector, smooth: bool) -> float:
    """Ψ = 2 − √2·√(1 + q·q_d), or the smooth 1 − q·q_d."""
    cosine = min(dot(axis, desired_axis), 1.0)
    return 1.0 - cosine if smooth else 2.0 - math.sqrt(2.0 * max(1.0 + cosine, 0.0))


@kernel
def transport(axis: Vector, desired_axis: Vector, tangent: Vector) -> Vector:
    """Carry a tangent vector at q_d over to q: (q_d × v) × q."""
    return cross(cross(desired_axis, tangent), axis)


@kernel
def attitude_error(
    rotation: Matrix, axis_rate: Vector, desired_axis: Vector, desired_rate: Vector, smooth: bool
) -> tuple[Vector, Vector]:
    """e_q, the gradient of Ψ at q, and its time derivative."""
    axis = rotation[2]
    cosine = dot(axis, desired_axis)
    if 1.0 + cosine < ANTIPODE:
        return rotation[1], ZERO  # every direction is downhill; roll
    cosine_rate = dot(axis_rate, desired_axis) + dot(axis, desired_rate)
    away = subtract(scale(cosine, axis), desired_axis)  # q × (q × q_d)
    away_rate = subtract(add_scaled(scale(cosine_rate, axis), cosine, axis_rate), desired_rate)
    if smooth:
        return away, away_rate
    gain = 1.0 / math.sqrt(2.0 * (1.0 + cosine))
    return scale(gain, away), scale(gain, add_scaled(away_rate, -gain * gain * cosine_rate, away))


@kernel
def to_rates(rotation: Matrix, tangent: Vector) -> Pair:
    """P(w) = (−r₂·w, r₁·w): the roll and pitch rates that give q̇ = w."""
    return (-dot(rotation[1], tangent), dot(rotation[0], tangent))


@kernel
def desired_rates(
    gains: PaperGains, rotation: Matrix, rates: Vector, desired: VectorJet
) -> tuple[Pair, Pair, Vector]:
    """Ω_d = P(u) with u = 𝒯·q̇_d − k_q·e_q, then Ω̇_d in closed form, and e_q."""
    axis = rotation[2]
    desired_axis, desired_rate, desired_acceleration = desired
    world_rates = apply(rotation, rates)
    axis_rate = cross(world_rates, axis)
    error, error_rate = attitude_error(
        rotation, axis_rate, desired_axis, desired_rate, gains.smooth
    )
    wanted = add_scaled(transport(axis, desired_axis, desired_rate), -gains.k_q, error)
    transport_rate = add(
        transport(axis, desired_axis, desired_acceleration),
        transport(axis_rate, desired_axis, desired_rate),
    )
    wanted_rate = add_scaled(transport_rate, -gains.k_q, error_rate)
    # P turns with the body, and in a fast spin that is the larger part of Ω̇_d.
    seen_from_body = subtract(wanted_rate, cross(world_rates, wanted))
    return to_rates(rotation, wanted), to_rates(rotation, seen_from_body), error


@kernel
def attitude_law(
    gains: PaperGains, inertia: Vector, rotation: Matrix, rates: Vector, desired: VectorJet
) -> Pair:
    """U = −α·P(e_q) − k_Ω·e_Ω − f_J + Ω̇_d − U_Δ·(‖Ω̃‖ + ‖Ω̃‖²)·Δ, in rad/s²."""
    wanted, feed_forward, error = desired_rates(gains, rotation, rates, desired)
    p, q, r = rates
    j1, j2, j3 = inertia
    rate_error = (p - wanted[0], q - wanted[1])
    gradient = to_rates(rotation, error)
    coupling = ((j2 - j3) / j1 * q * r, (j3 - j1) / j2 * p * r)
    tilt_rate = math.hypot(p, q)
    bound = (tilt_rate + tilt_rate * tilt_rate) * gains.delta
    damping = gains.k_omega + bound / max(math.hypot(rate_error[0], rate_error[1]), gains.tolerance)
    return (
        -gains.alpha * gradient[0] - damping * rate_error[0] - coupling[0] + feed_forward[0],
        -gains.alpha * gradient[1] - damping * rate_error[1] - coupling[1] + feed_forward[1],
    )


# Position


@kernel
def saturate(signal: Jet, linear: float, bound: float) -> Jet:
    """σ of a signal: the identity up to `linear`, then a tanh tail that approaches `bound`."""
    value, rate, acceleration = signal
    if abs(value) <= linear:
        return signal
    sign, tail = math.copysign(1.0, value), bound - linear
    if tail == 0.0:
        return (sign * bound, 0.0, 0.0)
    rise = math.tanh((abs(value) - linear) / tail)
    slope = 1.0 - rise * rise
    curvature = -2.0 * sign * rise * slope / tail
    return (
        sign * (linear + tail * rise),
        slope * rate,
        slope * acceleration + curvature * rate * rate,
    )


@kernel
def nested_saturation(gains: PaperGains, mass: float, position: Jet, velocity: Jet) -> Jet:
    """σ₂(k₁/k₂·e_v + σ₁(k₂·m·e_v + k₁·e_x)), along one axis."""
    inner = add_scaled(scale(gains.k_1, position), gains.k_2 * mass, velocity)
    outer = add_scaled(saturate(inner, gains.a_1, gains.b_1), gains.k_1 / gains.k_2, velocity)
    return saturate(outer, gains.a_2, gains.b_2)


@kernel
def force_law(
    gains: PaperGains,
    mass: float,
    motion: Motion,
    target: Target,
    acceleration: Vector,
    jerk: Vector,
) -> VectorJet:
    """f̂ = σ̄(e_x, e_v) + m·(ẍ_d + g·e₃). Its derivatives need the body's acceleration and jerk."""
    e_x = subtract(motion.position, target.position)
    e_v = subtract(motion.velocity, target.velocity)
    e_a = subtract(acceleration, target.acceleration)
    e_j = subtract(jerk, target.jerk)
    x = nested_saturation(gains, mass, (e_x[0], e_v[0], e_a[0]), (e_v[0], e_a[0], e_j[0]))
    y = nested_saturation(gains, mass, (e_x[1], e_v[1], e_a[1]), (e_v[1], e_a[1], e_j[1]))
    z = nested_saturation(gains, mass, (e_x[2], e_v[2], e_a[2]), (e_v[2], e_a[2], e_j[2]))
    return (
        subtract(scale(mass, add_scaled(target.acceleration, GRAVITY, UP)), (x[0], y[0], z[0])),
        subtract(scale(mass, target.jerk), (x[1], y[1], z[1])),
        subtract(scale(mass, target.snap), (x[2], y[2], z[2])),
    )


@kernel
def position_law(
    gains: PaperGains, mass: float, motion: Motion, target: Target
) -> tuple[float, VectorJet]:
    """The thrust f = f̂·q, and f̂ with its derivatives along the model m·v̇ = f·q − m·g·e₃.

    Each derivative of f̂ gives the next derivative of the motion, so the law is applied thrice.
    """
    axis = motion.rotation[2]
    axis_rate = cross(apply(motion.rotation, motion.rates), axis)
    force = force_law(gains, mass, motion, target, ZERO, ZERO)[0]
    thrust = dot(force, axis)
    acceleration = add_scaled(scale(thrust / mass, axis), -GRAVITY, UP)
    force_rate = force_law(gains, mass, motion, target, acceleration, ZERO)[1]
    thrust_rate = dot(force_rate, axis) + dot(force, axis_rate)
    jerk = add_scaled(scale(thrust_rate / mass, axis), thrust / mass, axis_rate)
    return thrust, force_law(gains, mass, motion, target, acceleration, jerk)


@kernel
def direction(force: VectorJet) -> VectorJet:
    """q_d = f̂/‖f̂‖ and its derivatives. Upright, should a falling reference cancel the weight."""
    value, rate, acceleration = force
    length = norm(value)
    if length < 1e-9:
        return (UP, ZERO, ZERO)
    unit = scale(1.0 / length, value)
    growth = dot(unit, rate)
    unit_rate = scale(1.0 / length, add_scaled(rate, -growth, unit))
    growth_rate = dot(unit_rate, rate) + dot(unit, acceleration)
    bent = add_scaled(add_scaled(acceleration, -growth_rate, unit), -2.0 * growth, unit_rate)
    return (unit, unit_rate, scale(1.0 / length, bent))


@kernel
def paper_law(
    gains: PaperGains, vehicle: Vehicle, motion: Motion, target: Target
) -> tuple[float, Pair, float]:
    """The thrust, the roll and pitch torques, and Ψ."""
    inertia = (vehicle.inertia[0], vehicle.inertia[4], vehicle.inertia[8])
    thrust, force = position_law(gains, vehicle.mass, motion, target)
    desired = direction(force)
    roll, pitch = attitude_law(gains, inertia, motion.rotation, motion.rates, desired)
    error = error_function(motion.rotation[2], desired[0], gains.smooth)
    return thrust, (inertia[0] * roll, inertia[1] * pitch), error
