"""The `knocks` section of a scenario file."""

from typing import Any

from quadfail_ros.files.airframe import BODY_POINT
from quadfail_ros.files.field import Field, Readers, number, vector
from quadfail_ros.files.limits import MAX_FLIGHT_SECONDS
from quadfail_ros.files.reference import POSITION
from quadfail_ros.files.writer import record_to_mapping
from quadfail_ros.sim.scenario import Knock, Load, Tap, Tether, Wall

TIME = number(minimum=0.0, maximum=MAX_FLIGHT_SECONDS)
DURATION = number(above=0.0, maximum=MAX_FLIGHT_SECONDS)
_SPEED = number(minimum=0.0, maximum=10.0)


def rotor_number(field: Field) -> int:
    return field.integer(minimum=1, maximum=4)


def _direction(field: Field) -> tuple[float, ...]:
    direction = vector(minimum=-1e6, maximum=1e6)(field)
    if max(map(abs, direction)) < 1e-9:
        raise field.error("points nowhere", "Give a vector of any length but 0.")
    return direction


def _horizontal(field: Field) -> tuple[float, ...]:
    direction = _direction(field)
    if direction[2] != 0.0:
        raise field.error("must be horizontal, since a wall is upright", "Make its z 0.")
    return direction


def _mass_share(field: Field) -> float:
    share = field.number(minimum=0.0)
    if share > 2.0:
        hint = "Give it as a share of the vehicle's mass: 10% is 0.1."
        raise field.error(f"{share:g} is more than twice the vehicle", hint)
    return share


# Each type's record, and the readers of its required and its optional keys.
_TYPES: dict[str, tuple[type[Knock], Readers, Readers]] = {
    "tap": (
        Tap,
        {"time": TIME, "rotor": rotor_number, "speed": _SPEED},
        {"direction": _direction},
    ),
    "wall": (Wall, {"time": TIME, "speed": _SPEED}, {"direction": _horizontal}),
    "tether": (
        Tether,
        {},
        {
            "time": TIME,
            "length": number(minimum=0.01, maximum=1e4),
            "anchor": POSITION,
            "attachment": BODY_POINT,
            "speed": _SPEED,
            "direction": _direction,
        },
    ),
    "load": (Load, {"mass": _mass_share}, {"time": TIME, "position": BODY_POINT}),
}


def parse_knock(field: Field) -> Knock:
    entries = field.entries()
    if "type" not in entries:
        raise field.error("has no type", f"Add one of: {', '.join(_TYPES)}.")
    record, required, optional = _TYPES[entries["type"].choice(_TYPES)]
    values = field.record({"type": Field.text, **required}, {**optional, "duration": DURATION})
    del values["type"]
    for key in ("speed", "direction"):
        if "anchor" in values and key in values:
            hint = "Keep one of the two: an anchor stays put, and the flight makes the line taut."
            raise entries[key].error("cannot stand beside anchor", hint)
    return record(**values)


def knock_to_mapping(knock: Knock) -> dict[str, Any]:
    """Plain data from which `parse_knock` gives the same knock."""
    name = next(name for name, (record, _, _) in _TYPES.items() if isinstance(knock, record))
    mapping = {"type": name, **record_to_mapping(knock)}
    if "anchor" in mapping:
        del mapping["speed"], mapping["direction"]
    return mapping
