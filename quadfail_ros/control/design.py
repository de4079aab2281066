"""The robust law's gains, derived from the airframe alone.

Seen from a body that spins at r, the error e of its spin axis, its roll and pitch rates w, and
the rotors' lagging torque M follow a linear system:

    ė = −r·S·e + S·w        J·ẇ = M − (gyroscopic coupling)·w        τ·Ṁ = M_command − M

with S a quarter turn. The gains are that system's LQR solution, tabulated over r. So they work
with the spin instead of cancelling it, and they lead the torque by the angle that lag turns it.
"""

from functools import lru_cache

import numpy as np

from quadfail_ros.airframe import ROTORS, Airframe
from quadfail_ros.control.equilibrium import SPIN_HEADROOM, hovers, spinning_hover
from quadfail_ros.control.faults import MASKS, flyable, rotors_of
from quadfail_ros.control.robust import GAINS, SPINS, spin_at
from quadfail_ros.state import Array
from quadfail_ros.vehicle import actuator_for, describe
from quadfail_ros import tuning as T

QUARTER_TURN = np.array([[0.0, -1.0], [1.0, 0.0]])


def design_robust(
    airframe: Airframe, rate: float, bandwidth: float, max_spin: float
) -> dict[str, object]:
    """The tables of `RobustLaw`."""
    loads, most_loads, spins = np.zeros((3, MASKS))
    opposites = np.full(MASKS, -1.0)
    for mask in range(1, MASKS):
        failed = rotors_of(mask)
        if flyable(airframe, mask) and (hover := spinning_hover(airframe, failed, max_spin)):
            spins[mask] = hover.spin
            if len(failed) == 1:
                opposite = airframe.opposite(failed[0]) - 1
                strongest = max(hovers(airframe, failed), key=lambda each: each.margin)
                opposites[mask] = opposite
                loads[mask] = hover.thrusts[opposite]
                most_loads[mask] = max(strongest.thrusts[opposite], loads[mask])
    return {
        "gains": _schedule(airframe, rate, bandwidth).ravel().tolist(),
        "opposite": opposites.tolist(),
        "load": loads.tolist(),
        "most_load": most_loads.tolist(),
        "spin": spins.tolist(),
        "spin_limit": SPIN_HEADROOM * max_spin,
    }


def _schedule(airframe: Airframe, rate: float, bandwidth: float) -> Array:
    masks = [mask for mask in range(MASKS) if flyable(airframe, mask)]
    step = max(1.0 / rate, 0.002)
    problems = [_problem(airframe, rotors_of(mask), step, bandwidth) for mask in masks]
    gains = _lqr(*(np.concatenate(parts) for parts in zip(*problems, strict=True)), step)
    gains = gains.reshape(len(masks), SPINS, GAINS)
    table = np.tile(gains[0], (MASKS, 1, 1))
    table[masks] = gains
    return table


def _problem(
    airframe: Airframe, failed: tuple[int, ...], step: float, bandwidth: float
) -> tuple[Array, Array, Array, Array]:
    """At each spin of the table: A, B, Q and R⁻¹ of the discrete system in (e, w, M)."""
    vehicle = describe(airframe)
    live = np.array([rotor not in failed for rotor in ROTORS])
    j1, j2, j3 = np.diag(airframe.inertia)
    compliance = np.linalg.inv(airframe.inertia)[:2, :2]
    arms = airframe.mixer[1:]
    momentum = 0.0
    if failed:
        opposite = airframe.opposite(failed[0]) - 1
        first, second = (i for i in range(4) if i not in (opposite, failed[0] - 1))
        speed = vehicle.constant_speed or actuator_for(vehicle, airframe.weight / 2)
        signs = [rotor.sign for rotor in airframe.rotors]
        momentum = -vehicle.rotor_inertia * speed * (signs[first] + signs[second])
        momentum *= 0.7 if live[opposite] else 1.0
        directions = np.array([arms[:, first] - arms[:, second], arms[:, opposite]]).T
        directions /= np.linalg.norm(compliance @ directions, axis=0)
        one_sided = airframe.thrust_limits[0] > -0.25 * airframe.weight
        ease = [1.0, live[opposite] / (T.P["r_opp"] if one_sided else 1.0)]
        input_ease = directions * ease @ directions.T
    else:
        input_ease = np.diag([j1**2, j2**2])
        bandwidth *= T.P["bw4"]

    spins = np.array([spin_at(index) for index in range(SPINS)])
    flow = np.zeros((SPINS, 6, 6))
    flow[:, :2, :2] = -spins[:, None, None] * QUARTER_TURN
    flow[:, :2, 2:4] = QUARTER_TURN
    flow[:, 2, 3] = -((j3 - j2) * spins + momentum) / j1
    flow[:, 3, 2] = ((j3 - j1) * spins + momentum) / j2
    flow[:, 2:4, 4:] = compliance
    half = 0.5 * step * flow
    a = np.linalg.solve(np.eye(6) - half, np.eye(6) + half)
    # Each tick the torque first closes part of its gap to the command, then acts.
    lag = airframe.propulsion.lag
    kept = np.exp(-step / lag) if lag > 0.0 else 0.0
    b = a[:, :, 4:] * (1.0 - kept)
    a[:, :, 4:] *= kept
    cost = np.diag(np.repeat([bandwidth**4, T.P["q_rate"] * bandwidth**2, 0.0], 2))
    return a, b, np.tile(cost, (SPINS, 1, 1)), np.tile(input_ease, (SPINS, 1, 1))


def _lqr(a: Array, b: Array, cost: Array, input_ease: Array, step: float) -> Array:
    """Gains for a stack of systems, by doubling the horizon. `input_ease` is R⁻¹.

    SciPy's solver would take them one by one, too slowly for a gain changed in flight, and has no
    answer where a lost rotor leaves a mode out of reach. A finite horizon always has one.
    """
    bt = b.swapaxes(1, 2)
    power, reach, value = a, b @ input_ease @ bt, cost
    for _ in range(round(np.log2(T.P["horizon"] / step))):
        closed = np.linalg.inv(np.eye(6) + reach @ value)
        forward = power @ closed
        reach = reach + forward @ reach @ power.swapaxes(1, 2)
        value = value + power.swapaxes(1, 2) @ value @ closed @ power
        power = forward @ power
    pull = input_ease @ bt @ value
    return np.linalg.solve(np.eye(2) + pull @ b, pull @ a)
