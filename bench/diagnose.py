"""The time and memory of `quadfail diagnose` on long logs."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

from bench._logs import LONG_AIRFRAME, long_log, measured
from bench.identify_speed import timed
from bench.table import Row

FASTER = 100.0  # than real time


def rows(quick: bool) -> Iterator[Row]:
    minutes = 1 if quick else 10
    _diagnose(0.5, "ulog")  # so that nothing is compiled later
    return timed(_diagnose, minutes, 60 * minutes / FASTER)


def _diagnose(minutes: float, kind: str) -> tuple[float, float]:
    """From the program's start to its report. A fault in these sound flights would be an error."""
    with tempfile.TemporaryDirectory() as name:
        log, out = long_log(Path(name), minutes, kind), Path(name) / "report.html"
        return measured("diagnose", log, "--airframe", LONG_AIRFRAME, "--out", out)
