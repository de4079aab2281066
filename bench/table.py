"""The rows that benchmarks give, and the Markdown that they are printed as."""

from collections.abc import Iterable
from typing import NamedTuple

HEADINGS = ("Measure", "Measured", "Baseline", "Target", "Met")
VERDICTS = {True: "yes", False: "**no**", None: ""}


class Row(NamedTuple):
    measure: str
    value: str
    baseline: str = ""
    target: str = ""
    met: bool | None = None  # None where there is no target, or nothing could be measured


def header() -> str:
    return _line(HEADINGS) + "\n" + "|---" * len(HEADINGS) + "|"


def line(row: Row) -> str:
    verdict = VERDICTS[None if row.met is None else bool(row.met)]
    return _line((row.measure, row.value, row.baseline, row.target, verdict))


def _line(cells: Iterable[str]) -> str:
    return "| " + " | ".join(" ".join(cell.replace("|", r"\|").split()) for cell in cells) + " |"
