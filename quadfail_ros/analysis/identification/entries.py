"""Each identified figure in words: its name, its place in the file, and what would show it."""

import math
from dataclasses import dataclass, replace

from quadfail_ros.airframe import FixedPitch
from quadfail_ros.estimation.identify import Figure, Identification
from quadfail_ros.estimation.identify.figures import too_slow
from quadfail_ros.estimation.identify.steps import has_airspeed

HOVER = "hover for 10 s in calm air, clear of the ground"
ROLL = "rock from side to side by 10°, once or twice a second"
PITCH = "rock to and fro by 10°, once or twice a second"
ROCK = "rock in roll and pitch by 10°, once or twice a second"
TURN_AND_ROCK = "rock in roll and pitch while turning at 1 rad/s or more"
WAG = "wag the heading by 5°, about once a second"
TURN = "turn one way and then the other at 1 rad/s or more, for 3 s each"
DRIFT = "fly to and fro along body {} at 1.5 m/s or more"
CLIMB = "climb and sink at 3 m/s or more"
LOG_FASTER = "log the commands at 100 Hz or more"
LOG_VELOCITY = "log the velocity and the attitude"

# Name: label, the key in the file, unit, and manoeuvre.
_WORDS = {
    "thrust": ("Thrust coefficient", "thrust_coefficient", "N/(rad/s)²", HOVER),
    "torque": ("Torque coefficient", "torque_coefficient", "N m/(rad/s)²", WAG),
    "inertia_x": ("Roll inertia", "inertia", "kg m²", ROLL),
    "inertia_y": ("Pitch inertia", "inertia", "kg m²", PITCH),
    "inertia_z": ("Yaw inertia", "inertia", "kg m²", TURN_AND_ROCK),
    "rotor_inertia": ("Rotor inertia", "rotor_inertia", "kg m²", WAG),
    "lag_up": ("Motor lag, up", "time_constant_up", "s", ROCK),
    "lag_down": ("Motor lag, down", "time_constant_down", "s", ROCK),
    "delay": ("Delay", "", "s", ROCK),
    "lag_and_delay": ("Mean lag plus delay", "", "s", ROCK),
    "centre_x": ("Centre of mass, forward", "rotors", "m", HOVER),
    "centre_y": ("Centre of mass, left", "rotors", "m", HOVER),
    "drag_x": ("Drag along x", "linear", "N/(m/s)", DRIFT.format("x")),
    "drag_y": ("Drag along y", "linear", "N/(m/s)", DRIFT.format("y")),
    "drag_z": ("Drag along z", "linear", "N/(m/s)", CLIMB),
    "yaw_drag": ("Yaw drag", "rotational_linear", "N m/(rad/s)", TURN),
}
_VARIABLE_PITCH = {
    "thrust": ("Lift coefficient", "lift_coefficient", "N/(rad/s)²/rad", HOVER),
    "torque": ("Scale of b_D2 and b_D3", "drag_coefficients", "", WAG),
    "rotor_inertia": ("Rotor inertia", "rotor_inertia", "kg m²", "fly on three rotors"),
    "lag_up": ("Servo lag", "time_constant", "s", ROCK),
}
_SLOW_TO_SEE = ("thrust", "centre", "drag")


@dataclass(frozen=True)
class Entry:
    name: str
    label: str
    key: str  # of the airframe file; empty if that does not hold it
    unit: str
    figure: Figure  # in that unit
    remedy: str  # what would show it

    @property
    def interval(self) -> str:
        low, high = self.figure.low, self.figure.high
        return f"{number(low)} to {number(high)}" if math.isfinite(high) else ""

    @property
    def verdict(self) -> str:
        """Why it is not simply fitted; else empty."""
        figure, kept = self.figure, ", rough value kept" if self.key else ""
        if figure.rough < figure.low or figure.rough > figure.high:
            kept += " though the log speaks against it"
        return {
            "fitted": "",
            "bounded": f"only bounded, so this is the likeliest; to show it, {self.remedy}",
            "kept": f"not excited{kept}; to show it, {self.remedy}",
        }[self.figure.status]


def entries_of(found: Identification) -> list[Entry]:
    rotors, words = found.rough.propulsion, dict(_WORDS)
    if isinstance(rotors, FixedPitch):
        scales = {"torque": rotors.torque_coefficient}
    else:
        scales, words = {"thrust": rotors.speed**-2}, words | _VARIABLE_PITCH
        del words["lag_down"]
    entries = []
    for name, (label, key, unit, remedy) in words.items():
        if too_slow(found.recording) and not name.startswith(_SLOW_TO_SEE):
            remedy = LOG_FASTER
        elif name.startswith("drag") and not has_airspeed(found.recording):
            remedy = LOG_VELOCITY
        elif name == "yaw_drag" and found.spin:
            remedy = WAG  # it is then as sure as the torque coefficient
        figure = _scaled(found.figures[name], scales.get(name, 1.0))
        entries.append(Entry(name, label, key, unit, figure, remedy))
    return entries


def number(value: float) -> str:
    return f"{value + 0.0:.3g}" if math.isfinite(value) else ""


def _scaled(figure: Figure, scale: float) -> Figure:
    names = "rough", "value", "low", "high"
    return replace(figure, **{name: scale * getattr(figure, name) for name in names})
