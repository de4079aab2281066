"""Line charts against time, as SVG."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from quadfail_ros.analysis.page import Html, card, element
from quadfail_ros.analysis.report.events import Event
from quadfail_ros.state import Array

WIDTH, HEIGHT = 570, 225
LEFT, RIGHT, TOP, BOTTOM = 48, 560, 22, 200  # the plotting area
LABEL_ROWS = 4
CHARACTER_WIDTH = 6.0  # of a marker's label, roughly


@dataclass(frozen=True, eq=False)
class Line:
    label: str
    colour: str
    time: Array
    value: Array


def chart(
    title: str,
    unit: str,
    lines: Sequence[Line],
    events: Sequence[Event],
    span: tuple[float, float],
) -> Html | None:
    """A card with one chart, or None if no line has a value."""
    lines = [line for line in lines if np.isfinite(line.value).any()]
    if not lines:
        return None
    values = np.concatenate([line.value[np.isfinite(line.value)] for line in lines])
    low, high = min(float(values.min()), 0.0), max(float(values.max()), 0.0)
    high = max(high, low + 1e-3)  # rounding noise is not worth magnifying
    margin = 0.04 * (high - low)
    x = _Axis(span[0], max(span[1], span[0] + 1e-3), LEFT, RIGHT)
    y = _Axis(low - margin * (low < 0), high + margin, BOTTOM, TOP)
    drawing = element(
        "svg",
        *_grid(x, y),
        *(element("path", d=_path(line, x, y), stroke=line.colour) for line in lines),
        *_markers(events, x),
        viewBox=f"0 0 {WIDTH} {HEIGHT}",
        role="img",
        aria_label=title,
    )
    cursor = element(
        "div",
        element("i"),
        class_="track",
        style=f"left:{LEFT / WIDTH:.3%};right:{1 - RIGHT / WIDTH:.3%}",
        data_start=x.low,
        data_end=x.high,
    )
    keys = [key(line.label, line.colour) for line in lines if line.label]
    return card(
        f"{title} ({unit})" if unit else title,
        element("div", *keys, class_="legend"),
        element("div", drawing, cursor, class_="chart"),
    )


def key(label: str, colour: str) -> Html:
    """One entry of a legend."""
    return element("span", element("i", style=f"background:{colour}"), label, class_="key")


@dataclass(frozen=True)
class _Axis:
    low: float
    high: float
    start: float
    end: float

    def place(self, value: float | Array) -> Array:
        fraction = (np.asarray(value) - self.low) / (self.high - self.low)
        return np.round(self.start + fraction * (self.end - self.start), 1)

    def ticks(self, most: int) -> list[float]:
        """Round values, one, two or five times a power of ten apart."""
        rough = (self.high - self.low) / most
        power = 10.0 ** math.floor(math.log10(rough))
        step = next(power * factor for factor in (1, 2, 5, 10) if power * factor >= rough)
        first, last = math.ceil(self.low / step - 1e-9), math.floor(self.high / step + 1e-9)
        return [n * step for n in range(first, last + 1)]


def _grid(x: _Axis, y: _Axis) -> list[Html]:
    parts = []
    for value in y.ticks(6):
        at = y.place(value)
        kind = "rule" if value else "zero"
        parts.append(element("line", x1=LEFT, x2=RIGHT, y1=at, y2=at, class_=kind))
        label = f"{value:g}".replace("-", "−")
        parts.append(element("text", label, x=LEFT - 7, y=at + 4, text_anchor="end"))
    for value in x.ticks(9):
        at = x.place(value)
        parts.append(element("line", x1=at, x2=at, y1=TOP, y2=BOTTOM + 4, class_="rule"))
        anchor = "end" if at > RIGHT - 10 else "middle"
        parts.append(element("text", f"{value:g} s", x=at, y=BOTTOM + 18, text_anchor=anchor))
    return parts


def _path(line: Line, x: _Axis, y: _Axis) -> str:
    known = np.isfinite(line.value)
    after_gap = ~np.concatenate(([False], known[:-1]))[known]
    xs, ys = x.place(line.time[known]).tolist(), y.place(line.value[known]).tolist()
    return "".join(
        f"{'M' if lift else ' '}{px:g},{py:g}"
        for lift, px, py in zip(after_gap, xs, ys, strict=True)
    )


def _markers(events: Sequence[Event], x: _Axis) -> list[Html]:
    """Mark each event, with its label in the first row that has room for it."""
    parts = []
    filled = [0.0] * LABEL_ROWS
    for event in sorted(events, key=lambda event: event.time):
        if not x.low <= event.time <= x.high:
            continue
        at = float(x.place(event.time))
        width = CHARACTER_WIDTH * len(event.label)
        left = at + 4 if at + 4 + width < WIDTH else at - 4 - width
        row = next((row for row, end in enumerate(filled) if end <= left), None)
        label = None
        if row is not None:
            filled[row] = left + width + 4
            side = {"x": at + 4} if left > at else {"x": at - 4, "text_anchor": "end"}
            label = element("text", event.label, y=TOP - 8 + 13 * row, **side)
        line = element("line", x1=at, x2=at, y1=TOP - 17, y2=BOTTOM)
        hint = element("title", event.text)
        parts.append(element("g", hint, line, label, class_=f"marker {event.kind}"))
    return parts
