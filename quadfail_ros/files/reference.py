"""A reference trajectory as a scenario file writes it."""

from typing import Any

from quadfail_ros.files.field import Field, Readers, number, vector
from quadfail_ros.files.limits import MAX_FLIGHT_SECONDS
from quadfail_ros.files.writer import record_to_mapping
from quadfail_ros.references import Circle, FigureEight, Hover, Sway, Trajectory, Wave, Waypoints

POSITION = vector(minimum=-1e6, maximum=1e6)

_SIZE = number(above=0.0, minimum=1e-3, maximum=1e5)
_RATE = number(minimum=-200.0, maximum=200.0)
_PERIOD = number(minimum=0.1)
_HEADING = number(minimum=-7.0, maximum=7.0)
_SHORTEST_LEG = 0.01  # s between waypoints


def _points(field: Field) -> list[dict[str, Any]]:
    items = field.items()
    if len(items) < 2:
        raise field.error("needs two points or more", "For one point, use type: hover.")
    readers = {"time": number(minimum=0.0, maximum=MAX_FLIGHT_SECONDS), "position": POSITION}
    points = [item.record(readers, {}) for item in items]
    for item, point, before in zip(items[1:], points[1:], points, strict=False):
        if point["time"] - before["time"] < _SHORTEST_LEG - 1e-9:
            raise item.entries()["time"].error(
                f"must be at least {_SHORTEST_LEG} s after the point before ({before['time']:g} s)"
            )
    return points


def _waves(field: Field) -> tuple[Wave, ...]:
    amplitudes = {"position": POSITION, "heading": _HEADING}
    return tuple(Wave(**item.record({"period": _PERIOD}, amplitudes)) for item in field.items())


_TYPES: dict[str, tuple[type[Trajectory], Readers]] = {
    "hover": (Hover, {"position": POSITION}),
    "circle": (Circle, {"center": POSITION, "radius": _SIZE, "speed": _RATE}),
    "figure_eight": (
        FigureEight,
        {"center": POSITION, "length": _SIZE, "width": _SIZE, "period": _PERIOD},
    ),
    "sway": (Sway, {"center": POSITION, "waves": _waves}),
    "waypoints": (Waypoints, {"points": _points}),
}


def parse_reference(field: Field) -> Trajectory:
    """Read a mapping whose ``type`` says which other keys it has."""
    headings = {"heading": _HEADING, "heading_rate": _RATE}
    if "type" not in field.entries():
        field.mapping(["type"], [*headings, *(key for _, keys in _TYPES.values() for key in keys)])
    kind, readers = _TYPES[field.entries()["type"].choice(_TYPES)]
    values = field.record({"type": Field.text, **readers}, headings)
    del values["type"]
    if points := values.pop("points", None):
        values["times"] = tuple(point["time"] for point in points)
        values["positions"] = tuple(point["position"] for point in points)
    return kind(**values)


def reference_to_mapping(reference: Trajectory) -> dict[str, Any]:
    """Plain data from which `parse_reference` gives the same trajectory."""
    name = next(name for name, (kind, _) in _TYPES.items() if isinstance(reference, kind))
    mapping = {"type": name, **record_to_mapping(reference)}
    if isinstance(reference, Waypoints):
        pairs = zip(mapping.pop("times"), mapping.pop("positions"), strict=True)
        mapping["points"] = [{"time": time, "position": position} for time, position in pairs]
    return mapping
