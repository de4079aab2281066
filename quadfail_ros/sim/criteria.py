"""The figures that describe a flight, and the criteria that judge it by them.

Criteria map a figure's name to true or false, or to bounds: ``{"min": 1.22, "max": 1.62}``.
"""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any

from quadfail_ros.files.field import Field

#: Each figure's value; None where it does not apply, as a detection time with no failure.
Figures = dict[str, float | bool | None]


@dataclass(frozen=True)
class Figure:
    label: str
    unit: str | None  # None for a figure that is true or false
    denial: str = ""  # of such a figure, the label's opposite

    def show(self, value: float | bool | None) -> str:
        """The value with its unit, for people."""
        if value is None:
            return "none"
        if self.unit is None:
            return "yes" if value else "no"
        if self.unit == "s" and abs(value) < 1.0:
            return f"{1000 * value:.0f} ms"
        return f"{value:{'.0f' if 100 <= abs(value) < 1e6 else '.3g'}} {self.unit}".rstrip()


FIGURES = {
    "steady_error": Figure("Steady error", "m"),
    "height_lost": Figure("Height lost", "m"),
    "peak_error": Figure("Peak error", "m"),
    "peak_tilt": Figure("Peak tilt", "rad"),
    "steady_spin": Figure("Steady spin", "rad/s"),
    "final_yaw_rate": Figure("Final yaw rate", "rad/s"),
    "detection_time": Figure("Detection time", "s"),
    "confirmation_time": Figure("Confirmation time", "s"),
    "loop_delay": Figure("Measured delay", "s"),
    "position_estimate_error": Figure("Error of the estimated position", "m"),
    "tilt_estimate_error": Figure("Error of the estimated tilt", "rad"),
    "heading_estimate_error": Figure("Error of the estimated heading", "rad"),
    "touchdown_speed": Figure("Touchdown speed", "m/s"),
    "touchdown_error": Figure("Touchdown error", "m"),
    "recovered": Figure("Recovered", None, "not recovered"),
    "upright": Figure("Stayed upright", None, "turned over"),
    "false_alarm": Figure("Named a working rotor", None, "no working rotor named"),
    "right_rotors": Figure("Right rotors named", None, "wrong rotors named"),
    "on_four_rotors": Figure("Ended on four rotors", None, "a rotor given up"),
    "landed": Figure("Landed", None, "not landed"),
    "crashed": Figure("Crashed", None, "no crash"),
    "completed": Figure("Flown to the end", None, "cut short"),
}

#: What a campaign works out from the true vehicle, without flying it. See `statics`.
MARGINS = {
    "four_rotor_margin": Figure("Thrust margin on four rotors", ""),
    "three_rotor_margin": Figure("Thrust margin without the failed rotors", ""),
}

#: What a campaign finds by flying a flight again with one thing changed.
COMPARISONS = {
    "lost_to_detection": Figure(
        "Lost, but not with detection off", None, "not lost unless also with detection off"
    ),
}

ALL_FIGURES = FIGURES | MARGINS | COMPARISONS


@dataclass(frozen=True)
class Check:
    """One criterion, applied to one flight."""

    name: str
    value: float | bool | None
    criterion: Any
    passed: bool | None  # None if the recording cannot tell

    @property
    def requirement(self) -> str:
        return requirement(self.name, self.criterion)

    def __str__(self) -> str:
        figure = ALL_FIGURES[self.name]
        return f"{figure.label}: {figure.show(self.value)} (required: {self.requirement})"


def requirement(name: str, criterion: Any) -> str:
    """A criterion in words, such as "≤ 0.08 m"."""
    show = ALL_FIGURES[name].show
    if isinstance(criterion, bool):
        return show(criterion)
    if "min" not in criterion:
        return f"≤ {show(criterion['max'])}"
    if "max" not in criterion:
        return f"≥ {show(criterion['min'])}"
    return f"{show(criterion['min'])} to {show(criterion['max'])}"


def judge(
    figures: Mapping[str, Any], criteria: Mapping[str, Any], unknown: Collection[str] = ()
) -> list[Check]:
    """Apply each criterion. A missing figure fails, and so does a flight that was cut short."""
    if criteria and figures.get("completed") is False:
        criteria = {"completed": True, **criteria}
    met = {name: _meets(figures.get(name), each) for name, each in criteria.items()}
    return [
        Check(name, figures.get(name), criterion, None if name in unknown else met[name])
        for name, criterion in criteria.items()
    ]


def passes(figures: Mapping[str, Any], criteria: Mapping[str, Any]) -> bool:
    return all(check.passed for check in judge(figures, criteria))


def _meets(value: Any, criterion: Any) -> bool:
    if value is None or isinstance(criterion, bool):
        return value == criterion
    return criterion.get("min", value) <= value <= criterion.get("max", value)


def parse_criteria(field: Field, known: Mapping[str, Figure] = FIGURES) -> dict[str, Any]:
    """Read the criteria of a scenario, or of a campaign's target."""
    return {
        name: entry.flag() if known[name].unit is None else _bounds(entry)
        for name, entry in field.mapping((), known).items()
    }


def _bounds(field: Field) -> dict[str, float]:
    if not field.is_mapping or not field.entries():
        raise field.error("needs bounds", "Write {max: 0.1}, {min: 0.1}, or both.")
    bounds = field.record({}, {"min": Field.number, "max": Field.number})
    if len(bounds) == 2 and bounds["min"] > bounds["max"]:
        raise field.error("min is greater than max")
    return bounds
