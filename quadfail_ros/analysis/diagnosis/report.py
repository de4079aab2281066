"""A diagnosis as one HTML page."""

import numpy as np

from quadfail_ros.airframe import ROTORS
from quadfail_ros.analysis import page
from quadfail_ros.analysis.diagnosis.findings import Diagnosis, Fault, percent
from quadfail_ros.analysis.logs import Series
from quadfail_ros.analysis.logs.flight_log import Span
from quadfail_ros.analysis.page import PALETTE, Html, element
from quadfail_ros.analysis.report.chart import Line, Marker, chart
from quadfail_ros.analysis.report.events import Event
from quadfail_ros.files.text import printable

COLUMNS = 400  # of a chart, each drawn as its least and greatest value
GAP = 0.5  # s without a row, across which no line is drawn
BEFORE, AFTER = 1.0, 2.0  # s that the close view shows
MOST_EVENTS = 200
LABELS = ["rotor 1", "2", "3", "4"]


def render(diagnosis: Diagnosis) -> str:
    log, events = diagnosis.log, diagnosis.timeline[:MOST_EVENTS]
    whole = max(log.flights[0][0] - BEFORE, 0.0), min(log.flights[-1][1] + AFTER, log.duration)
    charts = [_health(diagnosis, whole, [rotor]) for rotor in ROTORS] + _motion(diagnosis, whole)
    body = [
        element("p", diagnosis.verdict[0].upper() + diagnosis.verdict[1:] + "."),
        element("div", *(_tile(diagnosis, rotor) for rotor in ROTORS), class_="tiles"),
        page.notes([printable(note) for note in diagnosis.notes]),
        element("div", *charts, class_="columns"),
    ]
    off = [each for each in diagnosis.incidents if each.kind == "commanded_off"]
    for first in diagnosis.faults[:1] or off[:1]:
        near = max(first.time - BEFORE, 0.0), min(first.time + AFTER, log.duration)
        close = [_health(diagnosis, near, list(ROTORS)), *_motion(diagnosis, near)]
        body += [
            element("h3", f"Around {first.time:.2f} s"),
            element("div", *close, class_="columns"),
        ]
    if events:
        rows = [(f"{each.time:.2f} s", each.text) for each in events]
        body.append(page.card("Events", page.table(("Time", "What happened"), rows)))
    if log.messages:
        rows = [(f"{time:.2f} s", printable(text)) for time, text in log.messages]
        body.append(page.card("The log's own messages", page.table(("Time", "Text"), rows)))
    flown = sum(end - start for start, end in log.flights)
    subtitle = (
        f"Airframe {printable(diagnosis.airframe.name)}. {flown:.1f} s of flight in a log of "
        f"{log.duration:.1f} s, with motor commands at {log.commands.rate:.0f} Hz and body rates "
        f"at {log.gyro.rate:.0f} Hz. Times count from the log's start."
    )
    verdict = page.badge("Fault" if diagnosis.faults else "No fault", not diagnosis.faults)
    title, style = printable(log.path.resolve().name), page.asset("report/report.css")
    return page.page(title, subtitle, verdict, *body, style=style)


def _tile(diagnosis: Diagnosis, rotor: int) -> Html:
    label = f"Rotor {rotor}"
    if faults := [fault for fault in diagnosis.faults if fault.rotor == rotor]:
        worst = max(faults, key=lambda fault: fault.thrust_lost)
        return page.tile(
            label, f"Lost {percent(worst.thrust_lost)}", f"at {worst.time:.2f} s", False
        )
    for each in diagnosis.incidents:
        if each.kind == "commanded_off" and each.rotor == rotor:
            return page.tile(label, "Commanded off", f"at {each.time:.2f} s")
    return page.tile(label, "Sound", "no loss seen", True)


def _markers(diagnosis: Diagnosis, rotors: list[int]) -> list[Marker]:
    return [
        Marker(Event(each.time, kind, each.label, each.text))
        for each in diagnosis.timeline[:MOST_EVENTS]
        if each.rotor in (None, *rotors)
        for kind in ["failure" if isinstance(each, Fault) else each.kind]
    ]


def _health(diagnosis: Diagnosis, span: Span, rotors: list[int]) -> Html | None:
    lines = _lines(diagnosis.health, span, LABELS if rotors[1:] else [""] * 4)
    scale = Line("", "none", np.array(span), np.array([0.0, 1.0]))
    whose = "Rotor health" if rotors[1:] else f"Health of rotor {rotors[0]}"
    shown = [scale, *(lines[rotor - 1] for rotor in rotors)]
    return chart(f"{whose}, where 1 is sound", "", shown, _markers(diagnosis, rotors), span)


def _motion(diagnosis: Diagnosis, span: Span) -> list[Html | None]:
    log, markers = diagnosis.log, _markers(diagnosis, list(ROTORS))
    commands = _lines(log.commands, span, LABELS)
    pitches = diagnosis.airframe.variable_pitch
    title, unit = ("Pitch", "rad") if pitches else ("Speed", "rad/s")
    return [
        chart(f"{title} commands", unit, commands, markers, span),
        chart(
            "Body rates", "rad/s", _lines(log.gyro, span, ["roll", "pitch", "yaw"]), markers, span
        ),
    ]


def _lines(series: Series, span: Span, labels: list[str]) -> list[Line]:
    """No more points than can be seen, with every peak kept, and every gap."""
    time, values = series.between(*span)
    width = (span[1] - span[0]) / COLUMNS
    if len(time) > 2 * COLUMNS:
        firsts = np.unique((time - span[0]) // width, return_index=True)[1]
        extremes = [each.reduceat(values, firsts) for each in (np.fmax, np.fmin)]
        time, values = time[firsts].repeat(2), np.stack(extremes, axis=1).reshape(-1, len(labels))
    gaps = np.flatnonzero(np.diff(time) > GAP + 2.0 * width) + 1
    time, values = np.insert(time, gaps, time[gaps]), np.insert(values, gaps, np.nan, axis=0)
    return [Line(label, PALETTE[at], time, values[:, at]) for at, label in enumerate(labels)]
