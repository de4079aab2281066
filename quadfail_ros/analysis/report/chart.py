"""Every chart of every report, as SVG: signals against time, and distributions."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from quadfail_ros.analysis.page import Html, card, element
from quadfail_ros.analysis.report.events import FAULTS, Event
from quadfail_ros.state import Array

WIDTH = 570
LEFT, RIGHT, BOTTOM = 46, 560, 176  # the plotting area, whose top is at 0
AXIS_HEIGHT = 24
LABEL_ROWS, ROW_HEIGHT = 4, 13  # above the plotting area
CHARACTER_WIDTH = 5.8  # of a label, roughly


@dataclass(frozen=True, eq=False)
class Line:
    label: str
    colour: str
    time: Array  # or whatever else runs along the chart
    value: Array
    dash: str = "solid"  # or dashed, or dotted


@dataclass(frozen=True)
class Marker:
    event: Event
    colour: str | None = None  # by default the style sheet's, for its kind of event


def chart(
    title: str,
    unit: str,
    lines: Sequence[Line],
    markers: Sequence[Marker],
    span: tuple[float, float],
) -> Html | None:
    """A card with one chart, or None if no line has a value."""
    lines = [line for line in lines if np.isfinite(line.value).any()]
    if not lines:
        return None
    x = _Axis(span[0], max(span[1], span[0] + 1e-3), LEFT, RIGHT, " s")
    y = _Axis(*_range(np.concatenate([line.value for line in lines])), BOTTOM, 0)
    marks, rows = _marks(markers, x)
    top = ROW_HEIGHT * rows + 8
    height = top + BOTTOM + AXIS_HEIGHT
    drawing = _drawing(title, lines, marks, x, y, top)
    inset = (top / height, 1 - RIGHT / WIDTH, AXIS_HEIGHT / height, LEFT / WIDTH)
    cursor = element(
        "div",
        element("i"),
        class_="track",
        style="inset:" + " ".join(f"{side:.3%}" for side in inset),
        data_start=x.low,
        data_end=x.high,
    )
    keys = [key(line.label, line.colour) for line in lines if line.label]
    return card(
        f"{title} ({unit})" if unit else title,
        element("div", *keys, class_="legend"),
        element("div", drawing, cursor, class_="chart"),
    )


def distribution(title: str, unit: str, lines: Sequence[Line], bounds: Sequence[float]) -> Html:
    """Percentages against a figure, with a rule at each bound."""
    values = np.concatenate([bounds, *(line.time for line in lines)])
    # A lost vehicle is a thousand times further off than a saved one.
    if unit == "m" and values.max() > 30 * (least := max(values.min(), 1e-3)):
        x = _Axis(least / 1.2, values.max() * 1.2, LEFT, RIGHT, logarithmic=True)
    else:
        x = _Axis(*_range(values), LEFT, RIGHT)
    rules = [element("line", x1=at, x2=at, y2=BOTTOM, class_="bound") for at in x.place(bounds)]
    y = _Axis(0, 102, BOTTOM, 0, "%")
    return element("div", _drawing(title, lines, rules, x, y, 8), class_="chart")


def key(label: str, colour: str, dash: str = "solid") -> Html:
    """One entry of a legend."""
    return element(
        "span", element("i", style=f"border-top:2px {dash} {colour}"), label, class_="key"
    )


def _range(values: Array) -> tuple[float, float]:
    """The values' range with a margin, and with zero unless that would flatten them."""
    low, high = float(np.nanmin(values)), float(np.nanmax(values))
    if min(abs(low), abs(high)) < high - low + 1e-3:
        low, high = min(low, 0.0), max(high, 0.0)
    high = max(high, low + 1e-3 + 1e-5 * abs(low))  # rounding noise is not worth magnifying
    margin = 0.04 * (high - low)
    return low - margin * (low != 0), high + margin


@dataclass(frozen=True)
class _Axis:
    low: float
    high: float
    start: float
    end: float
    unit: str = ""
    logarithmic: bool = False

    def place(self, value: ArrayLike) -> Array:
        fraction = (np.asarray(value) - self.low) / (self.high - self.low)
        if self.logarithmic:
            fraction = np.log(np.maximum(value, self.low) / self.low) / np.log(self.high / self.low)
        return np.round(self.start + fraction * (self.end - self.start), 1)

    def ticks(self, most: int) -> list[float]:
        """Round values, one, two or five times a power of ten apart; or else powers of ten."""
        if self.logarithmic:
            powers = range(math.ceil(math.log10(self.low)), math.floor(math.log10(self.high)) + 1)
            return [10.0**power for power in powers[:: len(powers) // most + 1]]
        rough = (self.high - self.low) / most
        power = 10.0 ** math.floor(math.log10(rough))
        step = next(power * factor for factor in (1, 2, 5, 10) if power * factor >= rough)
        first, last = math.ceil(self.low / step - 0.01), math.floor(self.high / step + 0.01)
        return [n * step for n in range(first, last + 1)]


def _drawing(
    title: str, lines: Sequence[Line], marks: Sequence[Html], x: _Axis, y: _Axis, top: int
) -> Html:
    box = f"0 {-top} {WIDTH} {top + BOTTOM + AXIS_HEIGHT}"
    paths = (_path(line, x, y) for line in lines)
    return element("svg", *_grid(x, y), *marks, *paths, viewBox=box, role="img", aria_label=title)


def _grid(x: _Axis, y: _Axis) -> list[Html]:
    parts = []
    for value in y.ticks(8):
        at = y.place(value)
        kind = "rule" if value else "zero"
        parts.append(element("line", x1=LEFT, x2=RIGHT, y1=at, y2=at, class_=kind))
        label = f"{value:g}{y.unit}".replace("-", "−")
        parts.append(element("text", label, x=LEFT - 7, y=at + 4, text_anchor="end"))
    for value in x.ticks(10):
        at = x.place(value)
        parts.append(element("line", x1=at, x2=at, y1=0, y2=BOTTOM + 4, class_="rule"))
        label = f"{value:g}{x.unit}".replace("-", "−")
        anchor = "end" if at > RIGHT - 10 else "middle"
        parts.append(element("text", label, x=at, y=BOTTOM + 18, text_anchor=anchor))
    return parts


def _path(line: Line, x: _Axis, y: _Axis) -> Html:
    known = np.isfinite(line.value)
    after_gap = ~np.concatenate(([False], known[:-1]))[known]
    xs, ys = x.place(line.time[known]).tolist(), y.place(line.value[known]).tolist()
    points = "".join(
        f"{'M' if lift else ' '}{px:g},{py:g}"
        for lift, px, py in zip(after_gap, xs, ys, strict=True)
    )
    return element("path", d=points, stroke=line.colour, class_=line.dash)


def _marks(markers: Sequence[Marker], x: _Axis) -> tuple[list[Html], int]:
    """Draw each marker as a flag, and say how many rows their labels take.

    Faults choose first. Going from right to left, a label takes the lowest row that has room, so
    that it passes over the poles of later flags.
    """
    shown = [marker for marker in markers if x.low <= marker.event.time <= x.high]
    shown.sort(key=lambda marker: (marker.event.kind in FAULTS, marker.event.time))
    rows: list[list[tuple[float, float]]] = [[] for _ in range(LABEL_ROWS)]
    parts = []
    for marker in reversed(shown):
        event = marker.event
        at = float(x.place(event.time))
        width = CHARACTER_WIDTH * len(event.label) + 6
        fits = at + width < WIDTH
        left, right = (at, at + width) if fits else (at - width, at)
        label, top = None, 0
        for row, taken in enumerate(rows):
            if all(right <= start or end <= left for start, end in taken):
                taken.append((left, right))
                top = -ROW_HEIGHT * (row + 1) - 2
                side = {"x": at + 4} if fits else {"x": at - 4, "text_anchor": "end"}
                label = element("text", event.label, y=top + 9, **side)
                break
        pole = element("line", x1=at, x2=at, y1=top, y2=BOTTOM)
        style = f"color:{marker.colour}" if marker.colour else None
        hint = element("title", event.text)
        parts.append(element("g", hint, pole, label, class_=f"marker {event.kind}", style=style))
    return parts, sum(map(bool, rows))
