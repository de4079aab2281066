"""The report's page: the verdict and the figures first, then the view, the plots and the rest."""

import math
from collections.abc import Sequence

from quadfail_ros.analysis.page import (
    PALETTE,
    Html,
    asset,
    badge,
    card,
    element,
    join,
    notes,
    page,
    table,
    tile,
)
from quadfail_ros.analysis.report import plots, setting
from quadfail_ros.analysis.report.chart import key
from quadfail_ros.analysis.report.flight import Flight
from quadfail_ros.analysis.report.view import scripts, view
from quadfail_ros.files.airframe import airframe_to_mapping
from quadfail_ros.files.writer import to_yaml
from quadfail_ros.sim.criteria import FIGURES, Check
from quadfail_ros.sim.metrics import STEADY_WINDOW
from quadfail_ros.sim.scenario_file import scenario_to_yaml

HEADLINES = (
    "steady_error",
    "height_lost",
    "detection_time",
    "confirmation_time",
    "peak_error",
    "steady_spin",
    "peak_tilt",
)
OF_A_LANDING = ("detection_time", "peak_error", "touchdown_speed", "touchdown_error", "peak_tilt")
MOST_TILES = 6


def render(flight: Flight, other: Flight | None = None) -> str:
    """The whole HTML file, for one flight or for two laid over each other."""
    return _comparison([flight, other]) if other else _single(flight)


def _single(flight: Flight) -> str:
    scenario = flight.conditions.scenario
    close_up = None
    if flight.close_up.rows > 1:
        charts = plots.of_actuation(flight, flight.close_up)
        close_up = _section("The failure, close up", charts)
    return page(
        flight.name,
        _lines([scenario.description if scenario else "", _facts(flight)]),
        _verdict(flight),
        notes(_remarks(flight)),
        _tiles(flight),
        view([flight]),
        _columns(plots.of_flight(flight)),
        close_up,
        _estimate(flight),
        _section(f"The last {STEADY_WINDOW:g} seconds", plots.of_ending(flight)),
        _section("Details", [card("All figures", _figures([flight], ["Value"])), _events(flight)]),
        _conditions(flight),
        scripts([flight]),
        style=asset("report/report.css"),
    )


def _comparison(flights: Sequence[Flight]) -> str:
    labels = _labels(*flights)
    named = list(zip(flights, labels, strict=True))
    heads = [
        join([key(label, colour), " ", _verdict(flight)])
        for (flight, label), colour in zip(named, PALETTE, strict=False)
    ]
    shared = flights[0].name == flights[1].name
    return page(
        f"{flights[0].name + ': ' if shared else ''}{labels[0]} against {labels[1]}",
        _lines([f"{label}: {_facts(flight)}" for flight, label in named]),
        None,
        notes([f"{label}: {note}" for flight, label in named for note in _remarks(flight)]),
        card("Figures", _figures(flights, heads)),
        view(flights),
        _columns(plots.of_both(flights, labels)),
        *(
            part
            for flight, label in named
            for part in (
                _section(label, plots.of_actuation(flight, flight.whole)),
                _events(flight),
                _conditions(flight),
            )
        ),
        scripts(flights),
        style=asset("report/report.css"),
    )


def _labels(first: Flight, second: Flight) -> Sequence[str]:
    """Name two flights by the first thing in which they differ."""

    def names(flight: Flight) -> list[str | None]:
        conditions = flight.conditions
        airframe = conditions.airframe.name if conditions.airframe else None
        law = conditions.law and f"{conditions.law} law"
        return [flight.name, law, conditions.simulator, airframe, flight.bag_name]

    for one, other in zip(names(first), names(second), strict=True):
        if one and other and one != other:
            return one, other
    return "first", "second"


def _remarks(flight: Flight) -> list[str]:
    return [*(f"The controller warned: {text}" for text in flight.warnings), *flight.notes]


def _verdict(flight: Flight) -> Html:
    return badge(flight.verdict, flight.passed)


def _facts(flight: Flight) -> str:
    conditions = flight.conditions
    start, end = flight.whole.span
    facts = (
        conditions.airframe.name if conditions.airframe else None,
        conditions.law and f"{conditions.law} law",
        conditions.simulator and f"{conditions.simulator} simulator",
        f"{round(end - start, 1):g} s of {'true' if flight.is_true else 'estimated'} motion"
        f" from {flight.source}",
    )
    return " · ".join(filter(None, facts))


def _lines(lines: Sequence[str]) -> Html:
    return join(element("span", line, class_="line") for line in lines if line)


def _columns(cards: Sequence[Html | None]) -> Html:
    return element("div", *cards, class_="columns")


def _section(title: str, cards: Sequence[Html | None]) -> Html:
    return join([element("h3", title), _columns(cards)])


def _estimate(flight: Flight) -> Html | None:
    cards = plots.of_estimate(flight)
    return _section("The estimate against the truth", cards) if any(cards) else None


def _tiles(flight: Flight) -> Html:
    """Every criterion that was missed, then the measured ones that were met, then the usual."""
    checks = {check.name: check for check in flight.checks}
    names = [name for name, check in checks.items() if check.passed is False]
    room = max(MOST_TILES, len(names))
    names += [name for name in checks if FIGURES[name].unit]
    usual = OF_A_LANDING if flight.figures["landed"] else HEADLINES
    names += [name for name in usual if flight.figures[name] is not None]
    tiles = []
    for name in list(dict.fromkeys(names))[:room]:
        figure, check = FIGURES[name], checks.get(name)
        value = _show(name, flight.figures[name])
        tiles.append(tile(figure.label, value, _outcome(check), check.passed if check else None))
    return element("div", *tiles, class_="tiles")


def _show(name: str, value: float | None) -> str:
    figure = FIGURES[name]
    if value is None:
        return "–"
    degrees = f" ({math.degrees(value):.0f}°)" if figure.unit == "rad" else ""
    return figure.show(value) + degrees


def _outcome(check: Check | None) -> str | None:
    if check is None:
        return None
    mark = {True: "✓", False: "✗", None: "unknown;"}[check.passed]
    return f"{mark} required: {check.requirement}"


def _figures(flights: Sequence[Flight], heads: Sequence[object]) -> Html:
    rows = []
    for name, figure in FIGURES.items():
        checks = [next((c for c in flight.checks if c.name == name), None) for flight in flights]
        values = [flight.figures[name] for flight in flights]
        if any(checks) or any(value is not None for value in values):
            cells = [
                join(
                    [
                        element("span", _show(name, value), class_="figure"),
                        check and badge(_outcome(check) or "", check.passed),
                    ]
                )
                for value, check in zip(values, checks, strict=True)
            ]
            rows.append([figure.label, *cells])
    return table(["", *heads], rows)


def _events(flight: Flight) -> Html:
    rows = [
        (
            element("a", f"{event.time:.3f} s", href=f"#t={event.time:.3f}"),
            element("span", event.text, class_=f"marker {event.kind}"),
        )
        for event in flight.events
    ]
    nothing = element("p", "No failure, detection or change of mode.", class_="muted")
    return card("Events", table(["Time", "Event"], rows) if rows else nothing)


def _conditions(flight: Flight) -> Html | None:
    conditions = flight.conditions
    if conditions.scenario:
        text = scenario_to_yaml(conditions.scenario)
    elif conditions.airframe:
        airframe = airframe_to_mapping(conditions.airframe)
        text = to_yaml({"controller": dict(conditions.parameters), "airframe": airframe})
    else:
        return None
    whole = element(
        "details", element("summary", "What was flown"), element("pre", text), class_="card"
    )
    lines = setting.describe(conditions.scenario) if conditions.scenario else []
    terms = (part for term, line in lines for part in (element("dt", term), element("dd", line)))
    return join([card("Conditions", element("dl", *terms)) if lines else None, whole])
