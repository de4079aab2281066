"""Decide when something is worth a warning. `complaints` puts each into words."""

import math
from typing import Annotated

from quadfail_ros.control.identification import WEAK, lag_of
from quadfail_ros.control.learnt import DELAY, HEALTH, LAG, Identifier, delay_of, variance_of
from quadfail_ros.control.screening import Screen
from quadfail_ros.geometry import clip
from quadfail_ros.jit import kernel

# The bit of each in the flags. Each rotor has its own, from WEAK_ROTOR on.
RATES, TWIST, TAKE_OFF, LONG_DELAY, THRUST, INERTIA, MOTOR_LAG, WEAK_ROTOR = range(8)
ALERTS = WEAK_ROTOR + 4
DISTRUST = ALERTS  # two more bits, which say what the sample said

BLIND_TURN = 0.68  # rad that a dead rotor may turn the body through before the others can answer
UNDECLARED = 0.042  # s: 30 ms, with room for a gyro's filter and a lag that passes for delay
LEVEL = 0.985  # the cosine of 10°
SETTLING = 1.0  # s that a learnt figure must stay wrong, and that any warning outlasts its cause
# A figure is wrong from these factors on, either way; closer than that, the law does not mind.
WRONG_THRUST, WRONG_INERTIA, WRONG_LAG = 1.3, 1.4, 1.7


class Alerts:
    longest_delay: float  # s, with the motors' lag, in which it turns through BLIND_TURN
    levels: Annotated[list[float], ALERTS]  # a warning comes at 1, and goes at 0
    flags: int


@kernel
def _note(alerts: Alerts, alert: int, present: bool, rise: float, fall: float) -> None:
    if present or alerts.levels[alert] > 0.0:
        level = alerts.levels[alert] = clip(
            alerts.levels[alert] + (rise if present else -fall), 0.0, 1.0
        )
        if level == 1.0:
            alerts.flags |= 1 << alert
        elif level == 0.0:
            alerts.flags &= ~(1 << alert)


@kernel
def note_distrust(alerts: Alerts, distrusts: int) -> None:
    alerts.flags = alerts.flags & ~(3 << DISTRUST) | distrusts << DISTRUST


@kernel
def inertia_ratio(identifier: Identifier) -> float:
    """The roll and pitch inertia over the file's, were the file's thrust coefficient right."""
    return 1.0 + 0.5 * (identifier.error[0] + identifier.error[1])


@kernel
def _is_off(logarithm: float, deviation: float, factor: float) -> bool:
    return abs(logarithm) - 0.5 * deviation > math.log(factor)


@kernel
def review(
    alerts: Alerts, screen: Screen, identifier: Identifier, lost: int, aborted: bool, step: float
) -> None:
    slow = step / SETTLING
    _note(alerts, RATES, screen.contradicted != 0 and not screen.bad_twist, 1.0, slow)
    _note(alerts, TWIST, screen.bad_twist, 1.0, 1.0)
    _note(alerts, TAKE_OFF, aborted, 1.0, 1.0)
    too_late = delay_of(identifier) + lag_of(identifier) > alerts.longest_delay
    out_of_range = identifier.error[DELAY] > UNDECLARED
    _note(alerts, LONG_DELAY, too_late or out_of_range, slow, slow)

    for rotor in range(4):
        weak = 1.0 + identifier.error[HEALTH + rotor] < WEAK - 0.05 and not lost
        _note(alerts, WEAK_ROTOR + rotor, weak, slow, slow)
    if lost or screen.rotation[8] < LEVEL:
        return  # in a spin, or in a fast airflow, the rotors are not as any file says

    # A wrong thrust coefficient scales the lift and the torque alike, and a wrong mass only the
    # lift. The inertia is to blame only where neither accounts for the turning.
    lift, inertia = math.log(identifier.lift), math.log(inertia_ratio(identifier))
    doubt = math.sqrt(variance_of(identifier, 0)) / inertia_ratio(identifier)
    _note(alerts, THRUST, _is_off(lift, 0.0, WRONG_THRUST), slow, slow)
    wrong = _is_off(inertia, doubt, WRONG_INERTIA) and _is_off(inertia + lift, doubt, WRONG_INERTIA)
    _note(alerts, INERTIA, wrong, slow, slow)
    doubt = math.sqrt(variance_of(identifier, LAG))
    _note(alerts, MOTOR_LAG, _is_off(identifier.error[LAG], doubt, WRONG_LAG), slow, slow)
