"""A campaign's report: one HTML file with its rates, its distributions and its failed flights."""

import shlex
from itertools import cycle
from pathlib import Path

import numpy as np

from quadfail_ros.analysis.page import PALETTE, Html, badge, card, element, join, page, table, tile
from quadfail_ros.analysis.report.chart import Line, distribution, key
from quadfail_ros.sim.campaign.file import campaign_to_yaml
from quadfail_ros.sim.campaign.summary import CONFIDENCE, Case, Outcome, Summary, verdict
from quadfail_ros.sim.criteria import ALL_FIGURES, FIGURES

ALWAYS_SHOWN = ("steady_error", "height_lost", "steady_spin", "detection_time")
MOST_CURVES = 12  # cases in a plot, for each law
MOST_POINTS = 1000  # of a curve
MOST_FAILED = 15
DASHES = ("solid", "dashed", "dotted")

STYLE = """
.rates td:first-child { width: 24%; overflow-wrap: anywhere; }
.rates table { table-layout: fixed; min-width: 640px; }
.rates th:first-child { width: 24%; }
.bar { position: relative; height: 8px; margin: 4px 24px 2px 0; background: var(--rule); }
.bar i { position: absolute; top: 0; bottom: 0; }
.bar .interval { min-width: 2px; opacity: 0.4; }
.bar .rate { width: 3px; top: -2px; bottom: -2px; }
.bar .wanted { width: 1px; top: -4px; bottom: -4px; background: var(--ink); }
.keys { display: flex; flex-wrap: wrap; margin: 0 0 6px -12px; overflow-wrap: anywhere; }
"""


def campaign_report(summary: Summary, definition: Path) -> str:
    """The page. `definition` is the campaign's file, for the command that repeats a flight."""
    campaign = summary.campaign
    words = {True: "Targets met", False: "Targets missed", None: "No targets"}
    size = f"{campaign.total:,} flights, {campaign.flights:,} in each case; seed {campaign.seed}."
    names = [name for name in _shown_figures(summary) if _has_values(summary, name)]
    method = (
        f"Brackets and shaded bars are exact {CONFIDENCE:.0%} confidence intervals, and the thin "
        "line is the target, which is met if the flown share reaches it. Grey figures are the "
        "bounds that the target's share of flights kept."
    )
    return page(
        campaign.name,
        f"{campaign.description} {size}".strip(),
        badge(words[summary.passed], summary.passed),
        element("div", *map(_headline, summary.outcomes), class_="tiles"),
        *(_rates(summary, outcomes) for outcomes in summary.outcomes),
        element("p", method, class_="muted"),
        element("div", *(_distribution(summary, name) for name in names), class_="columns"),
        _quantiles(summary, names),
        _failed(summary, names, definition),
        element(
            "details",
            element("summary", "The campaign in full"),
            element("pre", campaign_to_yaml(campaign)),
            class_="card",
        ),
        style=STYLE,
    )


def _shown_figures(summary: Summary) -> list[str]:
    asked = [name for target in summary.campaign.targets for name in target.criteria]
    return [name for name in dict.fromkeys([*asked, *ALWAYS_SHOWN]) if ALL_FIGURES[name].unit]


def _has_values(summary: Summary, name: str) -> bool:
    return any(np.isfinite(case.figures[name]).any() for case in summary.cases)


def _headline(outcomes: list[Outcome]) -> Html:
    if not any(o.flights for o in outcomes):
        return tile(str(outcomes[0].target), "–", "no such flight", None)
    worst = min([o for o in outcomes if o.case.judged] or outcomes, key=lambda o: o.rate)
    where = f"lowest: {worst.case.label}, {worst.case.law}"
    if worst.rate == 1.0:
        where = "in every judged case"
    value = f"{np.floor(1000 * worst.rate + 1e-9) / 10:g}%"
    return tile(
        f"Target {worst.target}" if worst.target.share else str(worst.target),
        value,
        where,
        verdict(outcomes),
    )


def _rates(summary: Summary, outcomes: list[Outcome]) -> Html:
    rows = [(label, *map(_rate, row)) for label, row in summary.side_by_side(outcomes).items()]
    rates = element("div", table(["Case", *summary.laws], rows), class_="rates")
    return card(f"Target {summary.outcomes.index(outcomes) + 1} · {outcomes[0].target}", rates)


def _rate(outcome: Outcome | None) -> Html | None:
    if outcome is None:
        return None
    (low, high), share = outcome.interval, outcome.target.share
    colour = {True: "var(--good)", False: "var(--bad)", None: "var(--muted)"}[outcome.met]
    paint = f"background:{colour}"
    bar = element(
        "div",
        element("i", class_="interval", style=f"left:{low:.2%};width:{high - low:.2%};{paint}"),
        element("i", class_="wanted", style=f"left:{share:.2%}") if share else None,
        element("i", class_="rate", style=f"left:calc({outcome.rate:.2%} - 1px);{paint}"),
        class_="bar",
    )
    mark = None if outcome.met is None else badge("met" if outcome.met else "missed", outcome.met)
    figures = element("span", outcome.shown_figures, class_="muted")
    return join([outcome.shown_rate, " ", mark, " ", figures, bar])


def _distribution(summary: Summary, name: str) -> Html:
    """The share of flights at or under each value, with a colour for each case."""
    colours = [*PALETTE, "#ca8a04", "#dc2626", "#06b6d4", "#65a30d", "#78350f", "#0f172a"]
    colour = dict(zip(summary.labels[:MOST_CURVES], colours, strict=False))
    dash = dict(zip(summary.laws, cycle(DASHES)))
    lines = [
        Line(case.label, colour[case.label], *_cumulative(case, name), dash[case.law])
        for case in summary.cases
        if case.label in colour
    ]
    targets = summary.campaign.targets
    bounds = [bound for target in targets for bound in target.criteria.get(name, {}).values()]
    keys = [key(*each) for each in colour.items()]
    keys += [key(law, "var(--muted)", dash[law]) for law in summary.laws]
    if left_out := len(summary.labels) - len(colour):
        keys.append(element("span", f"{left_out} more cases are not drawn.", class_="muted"))
    figure = ALL_FIGURES[name]
    title = f"Cumulative distribution: {figure.label.lower()} ({figure.unit})"
    legend = element("div", *keys, class_="keys")
    return card(title, legend, distribution(title, figure.unit or "", lines, bounds))


def _cumulative(case: Case, name: str) -> tuple[np.ndarray, np.ndarray]:
    """Flights that lack the figure count as above every value, so the curve stops short."""
    values = np.sort(case.figures[name][np.isfinite(case.figures[name])])
    if not len(values):
        return values, values
    kept = np.unique(np.linspace(0, len(values) - 1, MOST_POINTS).round().astype(int))
    steps = np.append(0.0, 100 * (kept + 1) / len(case.flights))
    return np.repeat(values[kept], 2), np.repeat(steps, 2)[1:-1]


def _quantiles(summary: Summary, names: list[str]) -> Html:
    def cell(case: Case, name: str) -> str:
        values = (case.quantile(name, share) for share in (0.5, 0.95, 1.0))
        return " / ".join("–" if each is None else f"{float(f'{each:.3g}'):g}" for each in values)

    header = ["Case", "Law", *(f"{FIGURES[name].label}, {FIGURES[name].unit}" for name in names)]
    cases = sorted(summary.cases, key=lambda case: summary.labels.index(case.label))
    rows = [(case.label, case.law, *(cell(case, name) for name in names)) for case in cases]
    return card("Median / 95th percentile / worst", table(header, rows))


def _failed(summary: Summary, names: list[str], definition: Path) -> Html:
    failed = summary.failed_flights(MOST_FAILED)
    example = failed[0][0] if failed else 1
    command = (
        f"quadfail campaign {shlex.quote(str(definition))} --export {example} > flight.yaml\n"
        "quadfail fly flight.yaml"
    )
    if not failed:
        return card("Fly any flight again", element("pre", command))

    def cell(flight: int, case: Case, name: str) -> str:
        value = float(case.figures[name][case.flights.index(flight)])
        return FIGURES[name].show(None if np.isnan(value) else value)

    def missed(flight: int, case: Case) -> str:
        met = case.successes[case.flights.index(flight)]
        return ", ".join(str(index + 1) for index in np.flatnonzero(~met))

    header = ["Flight", "Case", "Law", "Fails target", *(FIGURES[name].label for name in names)]
    rows = [
        (n, case.label, case.law, missed(n, case), *(cell(n, case, name) for name in names))
        for n, case in failed
    ]
    title = "The first flights that failed, and how to fly one again"
    return card(title, table(header, rows), element("pre", command))
