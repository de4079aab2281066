"""What `quadfail check` found, in plain words, and what to change."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

from quadfail_ros.airframe import ROTORS, Airframe, FixedPitch
from quadfail_ros.control.equilibrium import spinning_hover
from quadfail_ros.control.parameters import PARAMETERS
from quadfail_ros.control.theorems import least_alpha, least_attitude_gain
from quadfail_ros.sim.causes import DETECTION, OFF_CENTRE, PAPER_LAW, arm_of, stronger  # noqa: F401
from quadfail_ros.sim.survival import RotorLoss, Trial

GOOD_MARGIN = 0.15  # of thrust: what a battery's sag, or an error in the file, can take away

# Far outside what has been built, so that only a wrong unit passes them.
MOST_LIFT = 30.0  # times the weight
USUAL_INERTIA = (0.02, 10.0)  # about z, as a multiple of mass·arm²
USUAL_TORQUE = (0.005, 1.0)  # of a rotor, as a multiple of thrust·arm


def verdict(trial: Trial, losses: Sequence[RotorLoss], has_advice: bool) -> str:
    """The answer to "will my vehicle survive?", in one line."""
    if doomed := [loss for loss in losses if not loss.survives]:
        cause = "No change that was tried cures that."
        if cures := trial.cures(_worst(doomed).rotor):
            cause = f"The cause: {', together with '.join(relief.cause for relief in cures[0])}."
        return f"NO: it does not survive the loss of {named(doomed)}. {cause}"
    fall = max(loss.fall for loss in losses)
    survives = f"it survives the loss of any one rotor, and falls up to {metres(fall)}."
    if fall > trial.height:
        return f"ONLY FROM HIGH ENOUGH: {survives}"
    return f"YES: {survives}{' But see what to change.' * has_advice}"


def theorems(trial: Trial, losses: Sequence[RotorLoss]) -> Iterator[str]:
    """Whether the gains of the paper's law meet each theorem's conditions."""
    gains = trial.parameters
    alpha = gains["alpha"]
    handovers = [loss.handover for loss in losses if loss.handover]
    needed = max((least_alpha(gains, state) for state in handovers), default=0.0)
    yield (
        f"Theorem 1 (attitude): {'met' if alpha > needed else 'NOT met'}. From the state in which "
        f"these flights learnt of the failure, it needs alpha above {needed:.3g}, and alpha is "
        f"{alpha:g}. That covers a level vehicle that tumbles at up to {2 * math.sqrt(alpha):.1f} "
        f"rad/s.{'' if alpha > needed else ' Raise alpha.'}"
    )

    needed = least_attitude_gain(gains, trial.airframe.mass)
    product, k_omega = alpha * gains["k_q"], gains["k_omega"]
    met = min(product, k_omega) > needed
    limits = PARAMETERS["k_omega"].limits
    remedy = "" if met else " Raise both."
    if not met and limits and needed >= limits[1]:
        remedy = (
            " No motor could follow such gains, so do not raise them for this: the bound is "
            "sufficient, not necessary, and the paper's own flights do not meet it."
        )
    yield (
        f"Theorem 2 (position): {'met' if met else 'NOT met'}. The saturation limits meet its "
        f"inequalities. It also needs both alpha·k_q and k_omega above {needed:,.0f}, and they are "
        f"{product:g} and {k_omega:g}.{remedy}"
    )


def changes(trial: Trial, losses: Sequence[RotorLoss]) -> list[str]:
    """Each thing worth changing, the most important first."""
    found = (
        _doubts(trial),
        _causes(trial, losses),
        _thrust(trial, losses),
        _spin(trial, losses),
        _flights(trial, losses),
    )
    return [change for changes in found for change in changes]


def metres(height: float) -> str:
    return f"{height:.{2 if height < 10.0 else 0}f} m"


def named(losses: Sequence[RotorLoss]) -> str:
    """Such as "rotor 1 or 3"."""
    if len(losses) == len(ROTORS):
        return "a rotor"
    *others, last = (str(loss.rotor) for loss in losses)
    return f"rotor {', '.join(others)} or {last}" if others else f"rotor {last}"


def _worst(losses: Sequence[RotorLoss]) -> RotorLoss:
    return max(losses, key=lambda loss: loss.lost)


def _doubts(trial: Trial) -> Iterator[str]:
    """Figures that a vehicle could have, but that are far more likely a slip in the file."""
    airframe, rotors = trial.airframe, trial.airframe.propulsion
    arm = arm_of(airframe)
    if not 1.0 < trial.lift < MOST_LIFT:
        yield (
            f"Check the file: four rotors lift {trial.lift:.3g} times the weight. Speeds are in "
            "rad/s (rpm × 0.1047), the mass is in kg, and coefficients are per (rad/s)²."
        )
    yaw_inertia, ring = airframe.inertia[2][2], airframe.mass * arm**2
    if not USUAL_INERTIA[0] < yaw_inertia / ring < USUAL_INERTIA[1]:
        yield (
            f"Check the file: the inertia about z is {yaw_inertia:g}, where a vehicle of this mass "
            f"and size has about {0.35 * ring:.2g} kg m²."
        )
    if not isinstance(rotors, FixedPitch):
        return
    lever = rotors.torque_coefficient / rotors.thrust_coefficient
    if not USUAL_TORQUE[0] < lever / arm < USUAL_TORQUE[1]:
        yield (
            f"Check the file: torque_coefficient is {lever:.3g} m times thrust_coefficient, where "
            "0.01 to 0.02 m is usual. It is a torque per (rad/s)², not a ratio to the thrust."
        )
    if not rotors.lag:
        yield (
            "The file gives no motor lag, so these flights flatter it. Set time_constant_up and "
            "time_constant_down."
        )


def _thrust(trial: Trial, losses: Sequence[RotorLoss]) -> Iterator[str]:
    airframe = trial.airframe
    if unbalanced := [loss for loss in losses if loss.hover is None]:
        yield (
            f"Without {named(unbalanced)}, the other three cannot balance at any thrust. Lower "
            "their least thrust (min_speed or min_pitch), and bring the centre of mass to the "
            "middle of the rotors."
        )
    tight = [loss for loss in losses if loss.hover and loss.hover.margin < GOOD_MARGIN]
    if not tight:
        return
    margin = min(loss.hover.margin for loss in tight if loss.hover)
    problem = (
        "it cannot lift its weight"
        if margin < 0.0
        else f"its rotors have only {margin:.1%} to spare"
    )

    def suffices(changed: Airframe) -> bool:
        limit = trial.parameters["max_spin"]
        hovers = [spinning_hover(changed, (loss.rotor,), limit) for loss in tight]
        return all(hover and hover.margin >= GOOD_MARGIN for hover in hovers)

    remedies = []
    if factor := _least_factor(lambda by: suffices(stronger(airframe, by))):
        most = airframe.thrust_limits[1]
        remedies.append(
            f"give each rotor {factor * most:.3g} N at full power, up from {most:.3g} N"
        )
    if factor := _least_factor(lambda by: suffices(replace(airframe, mass=airframe.mass / by))):
        remedies.append(f"cut the mass from {airframe.mass:g} to {airframe.mass / factor:.3g} kg")
    remedy = ", or ".join(remedies) or "it needs several times the thrust: check the file's units"
    yield f"Without {named(tight)}, {problem}. For a thrust margin of {GOOD_MARGIN:.0%}, {remedy}."


def _least_factor(suffices: Callable[[float], bool], most: float = 8.0) -> float | None:
    """A factor that suffices, within about 1% of the least, and with room to be rounded."""
    low, high = 1.0, 1.25
    while not suffices(high):
        low, high = high, high * 1.25
        if high > most:
            return None
    while high / low > 1.01:
        middle = math.sqrt(low * high)
        low, high = (low, middle) if suffices(middle) else (middle, high)
    return high * 1.005


def _spin(trial: Trial, losses: Sequence[RotorLoss]) -> Iterator[str]:
    drag, limit = trial.airframe.drag, trial.parameters["max_spin"]
    if not (drag.rotational_linear[2] or drag.rotational_quadratic[2]):
        yield (
            "The file gives no yaw drag, so nothing bounds the spin. Every real vehicle has some: "
            "set the third number of drag.rotational_linear, as docs/airframes.md describes."
        )
        return
    fastest = max((loss.body_rate for loss in losses if loss.can_hover), default=0.0)
    if fastest <= min(trial.gyro_range, limit):
        return
    more_drag = "add yaw drag (a vertical fin), or fit propellers with less torque for their thrust"
    if fastest <= trial.gyro_range:
        yield f"It cannot keep its spin under max_spin, {limit:g} rad/s. To slow it, {more_drag}."
        return
    slower = [spinning_hover(trial.airframe, (each.rotor,), trial.gyro_range) for each in losses]
    if all(hover and hover.feasible and abs(hover.spin) < trial.gyro_range for hover in slower):
        remedy = f"Set max_spin to {math.floor(trial.gyro_range)}, which this airframe can keep to"
    else:
        remedy = f"Fit a gyro that reads over {math.degrees(fastest):.0f}°/s, {more_drag}"
    yield f"The spin of {fastest:.1f} rad/s is beyond the gyro's range. {remedy}."


def _causes(trial: Trial, losses: Sequence[RotorLoss]) -> Iterator[str]:
    """The evidence for a "no", from the rotor whose loss it survives least."""
    if not (doomed := [loss for loss in losses if not loss.survives]):
        return
    worst = _worst(doomed)
    lost = f"Without rotor {worst.rotor}, {worst.lost} of {len(worst.flights)} flights are lost."
    if not (cures := trial.cures(worst.rotor)):
        yield (
            f"{lost} No change to its thrust, motors, spin or conditions that was tried saves "
            "them. To watch it, fly hover_failure with --set airframe=FILE and "
            f"--set 'failures[1].rotor={worst.rotor}'."
        )
        return
    first, *others = (" and ".join(relief.change for relief in cure) for cure in cures)
    also = f" It also does with {'; or with '.join(others)}." if others else ""
    yield f"{lost} Flown again with {first}, it survives.{also}"
    if any(relief.cause == PAPER_LAW for relief in cures[0]):
        yield f"The paper's law loses it without {named(doomed)}. Use the robust law."
    if any(relief.cause == DETECTION for relief in cures[0]):
        yield "Publish the failure on the fault topic, or lower detection_threshold."


def _flights(trial: Trial, losses: Sequence[RotorLoss]) -> Iterator[str]:
    survived = [loss for loss in losses if loss.survives]
    if len(survived) == len(losses) and (lost := sum(loss.lost for loss in losses)):
        flown = sum(len(loss.flights) for loss in losses)
        yield (
            f"It is near its limits: {lost} of {flown} flights did not recover. Fly the hover "
            "campaign with --set airframe=FILE to see which conditions it does not bear."
        )
    lag = trial.airframe.propulsion.lag
    worst = max(survived, key=lambda loss: loss.fall, default=None)
    if worst and worst.fall > trial.height:
        weak = worst.hover and worst.hover.margin < GOOD_MARGIN
        quicker = f"fit quicker motors (these lag by {1000 * lag:.0f} ms)"
        remedy = quicker if lag and not weak else "add thrust"
        yield (
            f"It falls {metres(worst.fall)} before it recovers, and you allowed {trial.height:g} m "
            f"(--height). Fly higher than that, or {remedy}."
        )
