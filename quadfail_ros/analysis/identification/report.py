"""An identification for the terminal, and as a page with the held-out motion."""

import math
import textwrap
from collections.abc import Iterator

import numpy as np

from quadfail_ros.analysis import page
from quadfail_ros.analysis.identification.entries import Entry, number
from quadfail_ros.analysis.identification.findings import Findings
from quadfail_ros.analysis.page import PALETTE, Html, element
from quadfail_ros.analysis.report.chart import Line, Marker, chart
from quadfail_ros.analysis.report.events import Event
from quadfail_ros.estimation.identify import Identification
from quadfail_ros.estimation.identify.steps import has_airspeed
from quadfail_ros.files.text import aligned, printable

MOST_BLOCKS = 5  # in the charts
WIDTH = 100
HEADINGS = ("Figure", "Rough", "New", "95% interval", "Unit")
ERRORS = ("Motion", "Its σ", "RMS error, new file", "Rough file", "Unit")
STATUS = {"fitted": "fitted", "bounded": "only bounded", "kept": "not excited"}
CHANNELS = (
    *((f"{axis} acceleration", "rad/s²") for axis in ("Roll", "Pitch", "Yaw")),
    *((f"Specific force, {axis}", "m/s²") for axis in ("forward", "left", "up")),
)
STYLE = "td:not(:last-child) { white-space: nowrap; }"  # or 1e-06 breaks at its hyphen
METHOD = (
    "These blocks were kept from the fit, and are laid end to end. The model gets the logged "
    "commands, rates and velocity, and the wind and delay that were fitted elsewhere. Both lines "
    "are smoothed at 7 Hz. Roll and pitch are less each block's mean, since a gust's steady "
    "torque is in no file."
)


def summary(findings: Findings) -> str:
    rows = [(*_cells(entry), STATUS[entry.figure.status]) for entry in findings.entries]
    lacking: dict[str, list[str]] = {}
    for entry in findings.entries:
        if entry.figure.status != "fitted":
            lacking.setdefault(entry.remedy, []).append(entry.label)
    remedies = [f"{'; '.join(labels)}: {remedy}." for remedy, labels in lacking.items()]
    parts = [
        _wrapped([f"{findings.extent} {findings.wiring}"]),
        aligned([(*HEADINGS, ""), *rows]),
        _titled("To show what the log does not:", _wrapped(remedies, "  - ")),
        _wrapped([findings.yaw_drag]),
        ["On the part that was held out:", *aligned([ERRORS, *_errors(findings.found)])],
        _titled("Parameters to set:", aligned(findings.settings) if findings.settings else []),
        _titled("Notes:", _wrapped(findings.notes, "  - ")),
    ]
    return "\n\n".join("\n".join(lines) for lines in parts if lines)


def render(findings: Findings) -> str:
    found, entries = findings.found, findings.entries
    fitted = sum(entry.figure.status == "fitted" for entry in entries)
    verdict = page.badge(f"{fitted} of {len(entries)} figures fitted", None)
    if findings.miswired:
        verdict = page.badge("The rough file's rotors do not fit", False)
    rows = [
        (
            *_cells(entry),
            page.badge(STATUS[entry.figure.status], entry.figure.status == "fitted" or None),
            entry.remedy if entry.figure.status != "fitted" else "",
        )
        for entry in entries
    ]
    settings = page.table(("Where", "Name", "Value", ""), findings.settings)
    return page.page(
        f"{found.airframe.name}, identified",
        f"From {findings.log.path}. {findings.extent}",
        verdict,
        page.notes([findings.wiring] * findings.miswired + findings.notes),
        page.card("Figures", page.table((*HEADINGS, "", "To show it"), rows)),
        page.card("Rotors and spin", *map(_paragraph, (findings.wiring, findings.yaw_drag))),
        page.card("Parameters to set", settings) if findings.settings else None,
        page.card(
            "Measured against modelled motion",
            element("p", METHOD, class_="muted"),
            page.table(ERRORS, _errors(found)),
        ),
        element("div", *_charts(found), class_="columns"),
        style=page.asset("report/report.css") + STYLE,
    )


def _titled(title: str, lines: list[str]) -> list[str]:
    return [title, *lines] if lines else []


def _paragraph(text: str) -> Html:
    return element("p", text)


def _wrapped(paragraphs: list[str], start: str = "") -> list[str]:
    wrapper = textwrap.TextWrapper(WIDTH, start, " " * len(start))
    return [line for text in paragraphs for line in wrapper.wrap(printable(text))]


def _cells(entry: Entry) -> tuple[str, ...]:
    figure = entry.figure
    return entry.label, number(figure.rough), number(figure.value), entry.interval, entry.unit


def _channels(found: Identification) -> list[int]:
    return [0, 1, 2, 3, 4, 5] if has_airspeed(found.recording) else [0, 1, 2, 5]


def _errors(found: Identification) -> Iterator[tuple[str, ...]]:
    held = found.held_out
    sizes = np.column_stack([held.motion, held.error(held.identified), held.error(held.rough)])
    for channel in _channels(found):
        label, unit = CHANNELS[channel]
        yield label, *(f"{size:.2f}" for size in sizes[channel]), unit


def _charts(found: Identification) -> Iterator[Html | None]:
    """Of blocks from all through the flight."""
    held, step = found.held_out, found.fit.model.steps.step
    blocks = np.unique(held.block)
    rows = np.flatnonzero(np.isin(held.block, blocks[:: math.ceil(len(blocks) / MOST_BLOCKS)]))
    starts = np.flatnonzero(np.diff(held.block[rows], prepend=-1))
    labels = (f"from {time:.1f} s" for time in held.time[rows[starts]])
    markers = [
        Marker(Event(start * step, "block", label, label))
        for start, label in zip(starts.tolist(), labels, strict=True)
    ]
    time = np.insert(step * np.arange(len(rows), dtype=float), starts, step * starts)
    for channel in _channels(found):
        lines = [
            Line(label, colour, time, np.insert(values[rows, channel], starts, np.nan))
            for label, colour, values in (
                ("measured", PALETTE[0], held.measured),
                ("modelled", PALETTE[1], held.identified),
            )
        ]
        yield chart(*CHANNELS[channel], lines, markers, (0.0, time[-1]))
