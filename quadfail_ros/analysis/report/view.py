"""The animated 3-D view: its controls, and the frames that viewer.js draws."""

import json
import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from quadfail_ros.analysis.page import Html, asset, card, element, join
from quadfail_ros.analysis.report.events import FAULTS, mode_name
from quadfail_ros.analysis.report.flight import Flight
from quadfail_ros.state import Array, Mode

GLOWS = ("#60a5fa", "#fb923c")  # the flights' colours, on a dark ground
SPEEDS = (0.02, 0.1, 0.25, 1, 4)
STAND_IN = ((0.12, 0.12, 0.0), (-0.12, 0.12, 0.0), (-0.12, -0.12, 0.0), (0.12, -0.12, 0.0))


def view(flights: Sequence[Flight]) -> Html:
    """The card that holds the view. It is empty until `scripts` has run."""
    speeds = [
        element("option", f"{speed:g}×", value=speed, selected="" if speed == 1 else None)
        for speed in SPEEDS
    ]
    hint = "Drag to turn, Ctrl and wheel to zoom. Click on a chart to go to that moment."
    if not all(flight.conditions.airframe for flight in flights):
        hint += " The rotors' places are unknown: give --airframe."
    return card(
        "3-D path and attitude",
        element("div", element("span", hint, class_="key"), class_="legend"),
        element("noscript", "This view needs JavaScript."),
        element(
            "div",
            element("canvas", id="path", role="img", aria_label="The path in three dimensions"),
            element("canvas", id="vehicle", role="img", aria_label="The vehicle's attitude"),
            class_="views",
        ),
        element(
            "div",
            element("button", "Play", id="play"),
            element("input", id="time", type="range", step="any", aria_label="Time"),
            element("output", id="clock"),
            element("select", *speeds, id="speed", aria_label="Speed"),
            class_="controls",
        ),
    )


def scripts(flights: Sequence[Flight]) -> Html:
    """The frames and the program. Only numbers and our own words go into a script."""
    data = {
        "flights": [_frames(flight, glow) for flight, glow in zip(flights, GLOWS, strict=False)],
        "modes": {int(mode): mode_name(mode) for mode in Mode},
        "start": min(flight.frames.span[0] for flight in flights),
        "end": max(flight.frames.span[1] for flight in flights),
    }
    text = json.dumps(data, separators=(",", ":"), allow_nan=False)
    return join(
        [
            element("script", Html(text), id="flights", type="application/json"),
            element("script", Html(asset("report/viewer.js"))),
        ]
    )


def _frames(flight: Flight, glow: str) -> dict[str, Any]:
    frames, airframe = flight.frames, flight.conditions.airframe
    rotors = [rotor.position for rotor in airframe.rotors] if airframe else STAND_IN
    thrusts = frames.samples("thrusts")
    # The simulator's word on what failed comes first; a real flight has only the controller's.
    kinds = ("failure",) if any(event.kind == "failure" for event in flight.events) else FAULTS
    ends = ("restoration",) if kinds == ("failure",) else ("reset", "take_back")
    return {
        "glow": glow,
        "rotors": rotors,
        "arm": float(np.linalg.norm(rotors, axis=1).mean()),
        "time": frames.samples("time")[:, 0].round(4).tolist(),
        "mode": frames.samples("mode")[:, 0].astype(int).tolist(),
        "position": _rows(frames.samples("position"), 3),
        "target": _rows(frames.samples("target"), 3),
        "orientation": _rows(frames.samples("orientation"), 3),
        "rates": _rows(frames.samples("rates"), 2),
        "effort": _rows(thrusts / (max(map(abs, airframe.thrust_limits)) if airframe else 1), 2),
        "health": _rows(frames.samples("health"), 2),
        "suspected": (frames.samples("suspected") @ (1, 2, 4, 8)).astype(int).tolist(),
        "changes": [
            {"time": event.time, "rotor": event.rotor, "dead": event.kind in kinds}
            for event in flight.events
            if event.kind in (*kinds, *ends)
        ],
    }


def _rows(values: Array, decimals: int) -> list[list[float] | None]:
    return [row if math.isfinite(sum(row)) else None for row in values.round(decimals).tolist()]
