"""Fly a campaign's flights, each to one row of its CSV table."""

import hashlib
from collections.abc import Iterable
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np

import quadfail_ros
from quadfail_ros.control.parameters import PARAMETERS
from quadfail_ros.errors import RunError
from quadfail_ros.files.text import printable
from quadfail_ros.sim.campaign.draws import Cell
from quadfail_ros.sim.campaign.plan import Campaign, Values
from quadfail_ros.sim.criteria import ALL_FIGURES, FIGURES, Figures, passes
from quadfail_ros.sim.metrics import figures_of
from quadfail_ros.sim.scenario import Scenario

Row = dict[str, str]

_FORMULA_MARKS = ("=", "+", "-", "@")


def columns(campaign: Campaign) -> list[str]:
    """A kind of flight leaves empty the columns that only other kinds draw."""
    first = campaign.scenario(1)
    inputs = (name for _, values in campaign.extremes() for name in _inputs(1, first, values))
    return [*dict.fromkeys(inputs), *campaign.figure_names, "passed"]


def flown(campaign: Campaign, scenario: Scenario) -> Figures:
    """Fly one of a campaign's flights, and give every figure that its targets need."""
    figures = figures_of(scenario) | campaign.margins(scenario)
    if "lost_to_detection" in campaign.figure_names:
        blind = replace(scenario, controller={**scenario.controller, "detect_faults": False})
        lost = not figures["recovered"]
        figures["lost_to_detection"] = lost and bool(figures_of(blind)["recovered"])
    return figures


def fly_rows(campaign: Campaign, flights: Iterable[int], release: str) -> list[Row]:
    """One worker's task. `release` is the `code_digest` of the process that hands it out."""
    if release != code_digest():
        raise RunError("a worker has another release of quadfail_ros; install the same on all")
    _keep_freed_memory()
    rows = []
    for flight in flights:
        values = campaign.values(flight)
        scenario = campaign.scenario(flight, values)
        figures = flown(campaign, scenario)
        passed = passes(figures, scenario.criteria) and not any(
            target.missed_by(scenario.airframe.name, figures)
            for target in campaign.targets
            if not target.criteria.keys() <= FIGURES.keys()  # more than a scenario can hold
        )
        cells = {**_inputs(flight, scenario, values), **figures, "passed": passed}
        rows.append({name: _written(cell) for name, cell in cells.items()})
    return rows


def law_of(scenario: Scenario) -> str:
    return scenario.controller.get("law", PARAMETERS["law"].default)


def read_figures(row: Row) -> Figures:
    """The figures of a row, exactly as they were scored. Raises ValueError."""
    words = {"": None, "true": True, "false": False}
    return dict.fromkeys(FIGURES) | {
        name: words[row[name].lower()] if row[name].lower() in words else float(row[name])
        for name in ALL_FIGURES
        if name in row
    }


@cache
def code_digest() -> str:
    """Identifies the code that flies, so that one table never mixes two releases' results."""
    package = Path(quadfail_ros.__file__).parent
    digest = hashlib.sha256()
    for path in sorted(package.rglob("*.py")):
        if path.relative_to(package).parts[0] not in ("analysis", "cli", "nodes"):
            digest.update(path.read_bytes())
    return digest.hexdigest()[:16]


@cache
def _keep_freed_memory() -> None:
    """Spare each flight the page faults of new arrays, which cost an eighth of its time.

    glibc keeps freed memory up to twice the largest block so far, if under 32 MB: see mallopt(3).
    """
    np.empty(30_000_000, np.uint8)


def _inputs(flight: int, scenario: Scenario, values: Values) -> dict[str, Cell]:
    cells: dict[str, Cell] = {
        "flight": flight,
        "airframe": scenario.airframe.name,
        "law": law_of(scenario),
        "failed_rotors": " ".join(str(failure.rotor) for failure in scenario.failures),
        "seed": scenario.seed,
    }
    for key, option in values.items():
        names = [key] if len(option.cells) == 1 else [key + part for part in option.parts]
        cells.update(zip(names, option.cells, strict=True))
    return cells


def _written(cell: Cell) -> str:
    """Text stays on one line, and is never something that a spreadsheet would evaluate."""
    if isinstance(cell, str):
        text = printable(cell)
        return f"'{text}" if text.lstrip().startswith(_FORMULA_MARKS) else text
    return "" if cell is None else str(cell).lower()
