"""The robust law's attitude gains, kept optimal for the spin of the moment.

Seen from a body that spins at r, the error e of its spin axis, its roll and pitch rates w, and
the angular acceleration a that the lagging rotors give follow a linear system:

    ė = −r·S·e + S·w        ẇ = G·w + a        τ·ȧ = u − a

S is a quarter turn and G the gyroscopic coupling. The gains are this system's LQR solution, so
they work with the spin instead of cancelling it, and lead the torque by the angle that lag turns
it. Every tick takes one step of the Riccati recursion. That follows r and G as they change, and
needs no table and no solver.
"""

import math
from typing import Annotated, NamedTuple

from quadfail_ros.geometry import ZERO, Matrix, Pair, Vector
from quadfail_ros.jit import kernel
from quadfail_ros.vehicle import Vehicle

SHORTEST_STEP = 0.01  # s, so that the gains converge several times faster than the spin changes
HORIZON = 1.6  # fit, s over which costs fade: foresight, against vast gains where G is weak
FIRST_STEPS = 30

Errors = tuple[float, float, float, float, float, float]  # e, w, a


class Regulator:
    period: float
    ready: bool  # whether the last tick updated it
    value: Annotated[list[float], 36]  # P, the cost to go
    gains: Annotated[list[float], 12]  # K, the roll row and then the pitch row


class Problem(NamedTuple):
    spin: float  # r
    coupling: Matrix  # G
    lag: float  # τ
    error_cost: float  # of ‖e − L·w‖²
    lead: Pair  # the diagonal of L
    rate_cost: float  # of ‖w‖²
    ease: Vector  # R⁻¹ as xx, xy, yy; singular where a torque is out of reach


@kernel
def gyroscopic_coupling(vehicle: Vehicle, spin: float, rotor_momentum: float) -> Matrix:
    """G, from Euler's equations about a steady spin, with the damping of roll and pitch."""
    xx, xy, yy = vehicle.inertia[0], vehicle.inertia[1], vehicle.inertia[4]
    momentum, area = vehicle.inertia[8] * spin + rotor_momentum, xx * yy - xy * xy
    damping = vehicle.rotational_linear_drag
    diagonal = xy * (spin * (xx + yy) - momentum) / area
    return (
        (diagonal - damping[0] / xx, (xx * momentum - spin * (xx * xx + xy * xy)) / area, 0.0),
        ((spin * (yy * yy + xy * xy) - yy * momentum) / area, -diagonal - damping[1] / yy, 0.0),
        ZERO,
    )


@kernel
def _pull_back(value: list[float], problem: Problem, step: float) -> None:
    """P ← Fᵀ·P·F, where F is one implicit midpoint step of (e, w) with a held."""
    half = 0.5 * step
    cosine, sine = math.cos(half * problem.spin), math.sin(half * problem.spin)
    first_column, second_column, _ = problem.coupling
    roll, pitch = half * second_column[0], half * first_column[1]
    keep_x, keep_y = 1.0 - half * second_column[1], 1.0 - half * first_column[0]
    inverse = 1.0 / max(keep_x * keep_y - roll * pitch, 0.5)
    for line in range(12):  # the rows, then the columns
        first, stride = (6 * line, 1) if line < 6 else (line - 6, 6)
        ex, ey = value[first], value[first + stride]
        wx, wy = value[first + 2 * stride], value[first + 3 * stride]
        ex, ey = cosine * ex - sine * ey, sine * ex + cosine * ey
        mx, my = 2.0 * wx + step * ey, 2.0 * wy - step * ex
        mx, my = inverse * (keep_x * mx + pitch * my), inverse * (keep_y * my + roll * mx)
        value[first], value[first + stride] = cosine * ex - sine * ey, sine * ex + cosine * ey
        value[first + 2 * stride], value[first + 3 * stride] = mx - wx, my - wy
        value[first + 4 * stride] += half * mx
        value[first + 5 * stride] += half * my


@kernel
def _improve(regulator: Regulator, problem: Problem) -> None:
    """Look one step further ahead."""
    value, gains = regulator.value, regulator.gains
    step = max(regulator.period, SHORTEST_STEP)
    _pull_back(value, problem, step)
    kept = math.exp(-step / problem.lag) if problem.lag > 0.0 else 0.0
    reach = 1.0 - kept

    # H = (R + Bᵀ·P·B)⁻¹, written with R⁻¹ so that it holds where R is infinite.
    xx, xy, yy = problem.ease
    pxx, pxy, pyy = reach * reach * value[28], reach * reach * value[29], reach * reach * value[35]
    area = xx * yy - xy * xy
    total = 1.0 + xx * pxx + 2.0 * xy * pxy + yy * pyy + area * (pxx * pyy - pxy * pxy)
    xx, xy, yy = (xx + area * pyy) / total, (xy - area * pxy) / total, (yy + area * pxx) / total

    roll = (value[24], value[25], value[26], value[27], kept * value[28], kept * value[29])
    pitch = (value[30], value[31], value[32], value[33], kept * value[34], kept * value[35])
    for column in range(6):
        gains[column] = reach * (xx * roll[column] + xy * pitch[column])
        gains[6 + column] = reach * (xy * roll[column] + yy * pitch[column])

    discount = math.exp(-step / HORIZON)
    for row in range(6):
        from_roll, from_pitch = reach * roll[row], reach * pitch[row]
        for column in range(row + 1):
            lagged = 1.0 if row < 4 else kept if column < 4 else kept * kept
            saved = from_roll * gains[column] + from_pitch * gains[6 + column]
            entry = discount * (lagged * value[6 * row + column] - saved)
            value[6 * row + column] = value[6 * column + row] = entry
    for axis in range(2):
        cost, lead = problem.error_cost, problem.lead[axis]
        value[7 * axis] += cost
        value[7 * axis + 2] -= cost * lead
        value[7 * axis + 12] -= cost * lead
        value[7 * axis + 14] += cost * lead * lead + problem.rate_cost


@kernel
def update(regulator: Regulator, problem: Problem) -> None:
    """Bring the gains up to date, from nothing if they are stale."""
    if not regulator.ready:
        for index in range(36):
            regulator.value[index] = 0.0
    for _ in range(1 if regulator.ready else FIRST_STEPS):
        _improve(regulator, problem)
    regulator.ready = True


@kernel
def feedback(regulator: Regulator, errors: Errors) -> Pair:
    """u = −K·x."""
    roll = pitch = 0.0
    for index in range(6):
        roll -= regulator.gains[index] * errors[index]
        pitch -= regulator.gains[6 + index] * errors[index]
    return roll, pitch
