"""The one table of the controller's parameters.

The node declares its ROS parameters from it, files and `--set` are checked against it, and
docs/parameters.md is generated from it.
"""

import math
from collections.abc import Iterable, Mapping
from typing import Any

from quadfail_ros.airframe import Airframe
from quadfail_ros.control.pace import FIXED_LAG, LAG_POWER
from quadfail_ros.errors import InputError
from quadfail_ros.parameter import Derived as Derived
from quadfail_ros.parameter import Parameter as Parameter
from quadfail_ros.parameter import Value as Value
from quadfail_ros.parameter import not_among

DEFAULT_RATE = 500.0
POSITION_SHARE = 0.14  # of the attitude's bandwidth


def _per_kilogram(factor: float) -> Derived:
    return Derived(f"{factor:g} × mass", lambda airframe, _: factor * airframe.mass)


def _paper_k2(airframe: Airframe, values: Mapping[str, Any]) -> float:
    """The k₂ that brings k_v = k₁/k₂ + m·k₂ nearest to the paper's 3."""
    mass, k1 = airframe.mass, values["k_1"]
    discriminant = 9.0 - 4.0 * mass * k1
    if discriminant < 0.0:
        return math.sqrt(k1 / mass)
    return (3.0 - math.sqrt(discriminant)) / (2.0 * mass)


def _attitude_bandwidth(airframe: Airframe, values: Mapping[str, Any]) -> float:
    """18 rad/s at an agility of 60 rad/s² and 45 ms of lag in all, and a low power of each."""
    lag = airframe.propulsion.lag + values["odometry_delay"] + 1.0 / values["rate"] + FIXED_LAG
    scale = (airframe.as_told().agility / 60.0) ** 0.25 / (lag / 0.045) ** LAG_POWER
    return round(min(max(18.0 * scale, 4.0), 30.0), 1)


def _position_bandwidth(_: Airframe, values: Mapping[str, Any]) -> float:
    return round(POSITION_SHARE * values["attitude_bandwidth"], 2)


# fmt: off
GROUPS: dict[str, tuple[Parameter, ...]] = {
    "General": (
        Parameter("law", "The control law.", "robust", choices=("robust", "paper")),
        Parameter("rate", "How often the controller ticks.",
                  DEFAULT_RATE, (50.0, 2000.0), "Hz", read_only=True),
        Parameter("odometry_delay", "The delay from a sample to the motors, as far as it is "
                  "known. The robust law measures up to 30 ms more.",
                  0.004, (0.0, 0.1), "s"),
        Parameter("odometry_timeout", "How long to fly on prediction before the failsafe.",
                  0.25, (0.02, 5.0), "s"),
        Parameter("twist_frame",
                  "The frame of the odometry's twist. world_linear has the velocity in the world "
                  "frame and the rates in the body frame.",
                  "body", choices=("body", "world", "world_linear")),
        Parameter("twist_source",
                  "pose ignores the odometry's twist, and takes it from successive poses. "
                  "Gazebo's stock odometry needs that.",
                  "message", choices=("message", "pose"), read_only=True),
    ),
    "Fault detection": (
        Parameter("detect_faults", "Find failed rotors from odometry and the commands.",
                  Derived("on, but off for the paper's law", lambda _, v: v["law"] != "paper")),
        Parameter("detection_threshold",
                  "The evidence that makes a rotor suspect, in standard deviations. Lower is "
                  "quicker.",
                  6.0, (3.0, 30.0)),
    ),
    "Flight": (
        Parameter("start_on_ground", "Start with the motors stopped, and wait for take-off.",
                  False, read_only=True),
        Parameter("after_failure", "What to do once a rotor has failed.",
                  "continue", choices=("continue", "hold", "land")),
        Parameter("take_off_height", "How far to climb before following the reference.",
                  1.5, (0.2, 100.0), "m"),
        Parameter("climb_speed", "The speed of take-off, and of a landing's upper part.",
                  1.2, (0.1, 5.0), "m/s"),
        Parameter("landing_speed", "The speed of a landing's last metre.",
                  0.4, (0.1, 2.0), "m/s"),
        Parameter("ground_height",
                  "Where landings expect the ground, unless the vehicle took off from it.",
                  0.0, (-1e4, 1e4), "m"),
        Parameter("spin_up_rate",
                  "After a failure, hold position until the spin reaches this. 0 does not wait.",
                  0.0, (0.0, 100.0), "rad/s"),
        Parameter("heading_bandwidth", "How quickly the heading is corrected, on four rotors.",
                  3.0, (0.0, 20.0), "rad/s"),
    ),
    "The robust law": (
        Parameter("attitude_bandwidth", "The natural frequency of the reduced-attitude loop, on "
                  "four rotors at the declared delay.",
                  Derived("from the airframe's agility and lag", _attitude_bandwidth),
                  (2.0, 40.0), "rad/s"),
        Parameter("rate_weight", "The cost of a body-rate error, beside that of the attitude's. "
                  "Higher is more damped.",
                  0.85, (0.0, 10.0)),
        Parameter("position_bandwidth", "The natural frequency of the position loop, likewise.",
                  Derived(f"{POSITION_SHARE:g} × attitude_bandwidth", _position_bandwidth),
                  (0.1, 10.0), "rad/s"),
        Parameter("position_damping", "The damping ratio of the position loop.",
                  0.84, (0.2, 3.0)),
        Parameter("max_speed", "The speed at which a distant target is approached.",
                  5.0, (0.1, 50.0), "m/s"),
        Parameter("max_acceleration", "The most that a horizontal error is corrected with.",
                  6.1, (0.1, 30.0), "m/s²"),
        Parameter("observer_bandwidth", "How quickly unmodelled torque is found and cancelled.",
                  80.0, (5.0, 300.0), "rad/s"),
        Parameter("learn_inertia", "Fly by the inertia tensor that fits the motion.", True),
        Parameter("probe_amplitude", "How far each rotor's thrust wavers, as a share of that "
                  "in hover, for the moment in which the delay and the rotors are measured.",
                  0.2, (0.0, 0.5)),
        Parameter("max_spin", "The steady spin to stay under, where the airframe allows.",
                  30.0, (1.0, 200.0), "rad/s"),
    ),
    "The paper's law": (
        Parameter("k_q", "The reduced-attitude gain.", 8.0, (0.01, 200.0), "1/s"),
        Parameter("k_omega", "The body-rate gain.", 10.0, (0.01, 500.0), "1/s"),
        Parameter("alpha", "The weight of Ψ in the Lyapunov function.",
                  20.0, (0.01, 1e4), "1/s²"),
        Parameter("delta", "Δ, the size of the robust term.", 3e-3, (0.0, 10.0)),
        Parameter("tolerance", "The rate error below which the robust term is linear.",
                  1e-3, (1e-9, 10.0), "rad/s"),
        Parameter("error_function", "The paper's Ψ, or the smooth 1 − q·q_d of its Remark 2.",
                  "paper", choices=("paper", "smooth")),
        Parameter("k_1", "The position gain, k_x.", 2.0, (0.001, 1000.0), "N/m"),
        Parameter("k_2", "Sets the velocity gain, k_v = k_1/k_2 + mass·k_2.",
                  Derived("the nearest to k_v = 3", _paper_k2), (1e-4, 1000.0), "1/s"),
        Parameter("a_1", "Where the inner saturation stops being linear.",
                  _per_kilogram(3.0), (0.001, 1e4), "N"),
        Parameter("b_1", "The inner saturation's bound: at least a_1, and under a_2/2.",
                  _per_kilogram(4.0), (0.001, 1e4), "N"),
        Parameter("a_2", "Where the outer saturation stops being linear.",
                  _per_kilogram(8.2), (0.001, 1e4), "N"),
        Parameter("b_2", "The outer saturation's bound: at least a_2, and under the weight.",
                  _per_kilogram(9.0), (0.001, 1e4), "N"),
    ),
}
# fmt: on

PARAMETERS = {parameter.name: parameter for group in GROUPS.values() for parameter in group}


def unknown_parameter(name: str, known: Iterable[str] = PARAMETERS) -> InputError:
    return not_among(name, known)


def resolve(airframe: Airframe, given: Mapping[str, object]) -> dict[str, Any]:
    """Every parameter's value: those given, checked, and the defaults. Raises InputError."""
    for name in given:
        if name not in PARAMETERS:
            raise unknown_parameter(name)
    values: dict[str, Any] = {}
    for name, parameter in PARAMETERS.items():
        value = given.get(name, parameter.default)
        if isinstance(value, Derived):
            value = value.compute(airframe, values)
        values[name] = parameter.convert(value)
    _check_saturation_limits(airframe, values)
    return values


def chosen(
    airframe: Airframe, given: Mapping[str, Any], values: Mapping[str, Any]
) -> dict[str, Any]:
    """What was given, less each gain that has its derived value, and so goes on being derived."""
    kept = dict(given)
    for name in given:
        rule, is_gain = PARAMETERS[name].default, PARAMETERS[name].type is float
        if is_gain and isinstance(rule, Derived) and values[name] == rule.compute(airframe, values):
            del kept[name]
    return kept


def _check_saturation_limits(airframe: Airframe, values: Mapping[str, Any]) -> None:
    a1, b1, a2, b2 = (values[name] for name in ("a_1", "b_1", "a_2", "b_2"))
    for holds, rule in (
        (a1 <= b1, f"a_1 ({a1:g}) must not exceed b_1 ({b1:g})"),
        (a2 <= b2, f"a_2 ({a2:g}) must not exceed b_2 ({b2:g})"),
        (b1 < a2 / 2, f"b_1 ({b1:g}) must be under half of a_2 ({a2:g})"),
        (b2 < airframe.weight, f"b_2 ({b2:g}) must be under the weight ({airframe.weight:g} N)"),
    ):
        if not holds:
            raise InputError(f"{rule}, as the paper's position law requires")
