"""Which charts a report has, for one flight and for two."""

from collections.abc import Sequence

import numpy as np

from quadfail_ros.analysis.page import PALETTE, Html
from quadfail_ros.analysis.report.chart import Line, Marker, chart
from quadfail_ros.analysis.report.estimate import SIGMAS
from quadfail_ros.analysis.report.flight import Flight
from quadfail_ros.analysis.report.outline import Outline

INK, FAINT = "#0f172a", "#94a3b8"
PSI = "Reduced-attitude error Ψ"
AXES = ("x", "y", "z")
ROTORS = ("rotor 1", "2", "3", "4")
Plot = tuple[str, str, list[Line]]  # title, unit


def of_flight(flight: Flight) -> list[Html | None]:
    """The paper's plots, then height and tilt, and what the controller measured of itself."""
    outline = flight.whole
    height = [
        Line("target", FAINT, *outline.curve("target", 2)),
        Line("flown", PALETTE[0], *outline.curve("position", 2)),
    ]
    plots = [
        _position(outline),
        (PSI, "", _lines(outline, "attitude_error")),
        _rates(outline),
        _rotors(outline),
        ("Height", "m", height),
        ("Tilt", "°", _lines(outline, "tilt")),
        _health(outline),
        _delay(outline),
    ]
    return _charts(plots, _markers(flight), outline.span)


def of_estimate(flight: Flight) -> list[Html | None]:
    """The odometry less the truth, within the bounds that the estimator itself gave."""
    outline = flight.whole
    if not outline.has("estimate_position"):
        return []

    def errors(name: str, labels: Sequence[str] = ("",)) -> list[Line]:
        lines = _lines(outline, f"estimate_{name}", labels)
        time, bound = outline.curve(f"bound_{name}")
        # The doubt of a first moment would flatten all that follows.
        largest = max(np.nanmax(np.abs(line.value)) for line in lines)
        typical = np.nanmedian(bound) if np.isfinite(bound).any() else 0.0
        bound = np.where(bound > 2 * max(largest, typical), np.nan, bound)
        above = Line(f"its own {SIGMAS}σ", FAINT, time, bound)
        return [above, Line("", FAINT, time, -bound), *lines]

    plots = [
        ("Estimated less true position", "m", errors("position", AXES)),
        ("Estimated less true velocity", "m/s", errors("velocity", AXES)),
        ("Estimated less true heading", "°", errors("heading")),
        ("Error of the estimated tilt", "°", _lines(outline, "estimate_tilt")),
    ]
    return _charts(plots, _markers(flight), outline.span)


def of_ending(flight: Flight) -> list[Html | None]:
    """The last seconds, over which the steady figures are taken."""
    outline = flight.ending
    return _charts([_position(outline), _rotors(outline)], _markers(flight), outline.span)


def of_actuation(flight: Flight, outline: Outline) -> list[Html | None]:
    """How the body turned, and the rotors' commands and health, over an outline of the flight."""
    plots = [_rates(outline), _rotors(outline), _health(outline)]
    if outline.has("health"):  # which leaves room beside it
        plots.append(("Tilt", "°", _lines(outline, "tilt")))
    return _charts(plots, _markers(flight), outline.span)


def of_both(flights: Sequence[Flight], labels: Sequence[str]) -> list[Html | None]:
    """Two flights over each other."""

    def both(name: str, component: int = 0) -> list[Line]:
        return [
            Line(label, colour, *flight.whole.curve(name, component))
            for flight, label, colour in zip(flights, labels, PALETTE, strict=False)
        ]

    plots = [
        ("Position error", "m", both("error")),
        (PSI, "", both("attitude_error")),
        ("Height", "m", both("position", 2)),
        ("Tilt", "°", both("tilt")),
        ("Spin", "rad/s", both("spin")),
        ("Distance between the two", "m", [_distance(*(flight.frames for flight in flights))]),
    ]
    first, second = flights
    shared = [event for event in first.events if event in second.events]
    markers = [Marker(event) for event in shared] + [
        Marker(event._replace(text=f"{label}: {event.text}"), colour)
        for flight, label, colour in zip(flights, labels, PALETTE, strict=False)
        for event in flight.events
        if event not in shared
    ]
    starts, ends = zip(first.whole.span, second.whole.span, strict=True)
    return _charts(plots, markers, (min(starts), max(ends)))


def _charts(
    plots: Sequence[Plot], markers: Sequence[Marker], span: tuple[float, float]
) -> list[Html | None]:
    return [chart(title, unit, lines, markers, span) for title, unit, lines in plots]


def _markers(flight: Flight) -> list[Marker]:
    return [Marker(event) for event in flight.events]


def _lines(outline: Outline, name: str, labels: Sequence[str] = ("",)) -> list[Line]:
    return [
        Line(label, PALETTE[index], *outline.curve(name, index))
        for index, label in enumerate(labels)
    ]


def _position(outline: Outline) -> Plot:
    if outline.has("error"):
        distance = Line("distance", INK, *outline.curve("error"))
        return "Position error", "m", [*_lines(outline, "offset", AXES), distance]
    start = outline.samples("position")[0]
    moved = [
        Line(line.label, line.colour, line.time, line.value - origin)
        for line, origin in zip(_lines(outline, "position", AXES), start, strict=True)
    ]
    return f"Position, from where it was at {outline.span[0]:.4g} s", "m", moved


def _rates(outline: Outline) -> Plot:
    return "Body rates", "rad/s", _lines(outline, "rates", ("roll", "pitch", "yaw"))


def _health(outline: Outline) -> Plot:
    return "Rotor health, where 1 is sound", "", _lines(outline, "health", ROTORS)


def _delay(outline: Outline) -> Plot:
    floor = [Line("", FAINT, np.array(outline.span), np.zeros(2))] if outline.has("delay") else []
    return "Loop delay, as measured", "ms", [*floor, *_lines(outline, "delay")]


def _rotors(outline: Outline) -> Plot:
    if outline.has("thrusts"):
        return "Rotor thrusts, as commanded", "N", _lines(outline, "thrusts", ROTORS)
    speeds = (np.abs(outline.samples("actuators")) > np.pi).any()
    title, unit = ("Rotor speeds", "rad/s") if speeds else ("Blade pitches", "rad")
    return f"{title}, as commanded", unit, _lines(outline, "actuators", ROTORS)


def _distance(first: Outline, second: Outline) -> Line:
    time, other_time = first.samples("time")[:, 0], second.samples("time")[:, 0]
    other = [np.interp(time, other_time, x, np.nan, np.nan) for x in second.samples("position").T]
    gap = first.samples("position") - np.transpose(other)
    return Line("", INK, time, np.linalg.norm(gap, axis=1))
