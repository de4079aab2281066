"""The controller's warnings, each as a sentence that names the cause."""

import math

from quadfail_ros.control import alerts, lift_off
from quadfail_ros.control.identification import lag_of
from quadfail_ros.control.learnt import LAG, delay_of, health_of
from quadfail_ros.control.memory import Core

BAD_TWIST = (
    "the odometry's angular twist does not match its attitude: it is zero, or in another frame "
    "(see twist_frame)"
)


def complaints(core: Core, flags: int) -> dict[str, str]:
    def raised(alert: int) -> bool:
        return bool(flags >> alert & 1)

    identifier = core.identifier
    weak = (
        f"rotor {rotor + 1} gives {health_of(identifier, rotor):.0%} of its thrust"
        for rotor in range(4)
        if raised(alerts.WEAK_ROTOR + rotor)
    )
    figures = "; ".join(text for alert, text in _figures(core).items() if raised(alert))
    sentences = {
        "rates": raised(alerts.RATES)
        and "the attitude contradicts the angular twist: its rates are taken from the attitude",
        "twist": raised(alerts.TWIST) and f"{BAD_TWIST}; rates are taken from the attitude",
        "take_off": raised(alerts.TAKE_OFF) and f"take-off aborted: {_why_aborted(core)}",
        "delay": raised(alerts.LONG_DELAY) and _long_delay(core),
        "airframe": figures and f"the airframe file looks wrong: {figures}",
        "estimate": distrust(flags >> alerts.DISTRUST & 3),
        "weak_rotor": ", and ".join(weak),
    }
    return {key: sentence for key, sentence in sentences.items() if sentence}


def distrust(mask: int) -> str:
    what = ("", "position", "heading", "position and heading")[mask]
    return what and f"the estimate's {what} cannot be trusted: the vehicle stays level, and lands"


def _long_delay(core: Core) -> str:
    identifier = core.identifier
    delay = f"the loop's delay of {1e3 * delay_of(identifier):.0f} ms is too long"
    if delay_of(identifier) + lag_of(identifier) > core.alerts.longest_delay:
        return f"{delay} for this airframe: a failure would tumble it before the motors answer"
    return f"{delay} to leave undeclared: set odometry_delay"


def _figures(core: Core) -> dict[int, str]:
    identifier = core.identifier
    lift = identifier.lift
    return {
        alerts.THRUST: f"the thrust coefficient, over the mass, is {lift:.2f} times the file's",
        alerts.INERTIA: (
            f"the inertia is {alerts.inertia_ratio(identifier) * lift:.2f} times the file's"
        ),
        alerts.MOTOR_LAG: (
            f"the motor lag is {math.exp(identifier.error[LAG]):.1f} times the file's"
        ),
    }


def _why_aborted(core: Core) -> str:
    cause = core.lift_off.cause
    wiring = "a motor is dead or turns the wrong way, or two outputs are swapped"
    if cause == lift_off.BAD_TWIST:
        return BAD_TWIST
    if cause == lift_off.TWISTED:
        return f"the vehicle yaws against its commands: {wiring}, or the file has a wrong spin"
    if cause == lift_off.FAILED:
        return "a rotor failed before the vehicle was clear of the ground"
    if cause == lift_off.STUCK:
        return f"the vehicle did not lift: it is held or too heavy, or {wiring}"
    x, y, _ = core.lift_off.upward
    lowest = min(
        range(4), key=lambda at: x * core.vehicle.rotor_x[at] + y * core.vehicle.rotor_y[at]
    )
    return f"the vehicle tipped over toward rotor {lowest + 1}: {wiring}"
