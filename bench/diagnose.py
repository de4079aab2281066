"""The time and memory of `quadfail diagnose` on long logs."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

from bench._logs import LONG_AIRFRAME, long_log, measured
from bench.identify_speed import KINDS, LONGER, MEGABYTES
from bench.table import Row

FASTER = 100.0  # than real time


def rows(quick: bool) -> Iterator[Row]:
    minutes = 1 if quick else 10
    _diagnose(0.5, "ulog")  # so that nothing is compiled later
    for kind, name in KINDS.items():
        seconds, peak = _diagnose(minutes, kind)
        yield Row(
            f"A {minutes}-minute {name}",
            f"{seconds:.1f} s, {60 * minutes / seconds:.0f}× real time, {peak:.0f} MB",
            target=f"≥ {FASTER:.0f}×, < 1 GB",
            met=FASTER * seconds <= 60 * minutes and peak < MEGABYTES,
        )
        longer, peak = _diagnose(LONGER * minutes, kind)
        yield Row(
            f"A {LONGER * minutes}-minute one",
            f"{longer:.1f} s, {peak:.0f} MB",
            target=f"≤ {LONGER} times the time",
            met=longer <= LONGER * seconds,
        )


def _diagnose(minutes: float, kind: str) -> tuple[float, float]:
    """From the program's start to its report. A fault in these sound flights would be an error."""
    with tempfile.TemporaryDirectory() as name:
        log, out = long_log(Path(name), minutes, kind), Path(name) / "report.html"
        return measured("diagnose", log, "--airframe", LONG_AIRFRAME, "--out", out)
