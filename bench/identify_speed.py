"""The time and memory of `quadfail identify` on long logs."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

from bench._logs import LONG_AIRFRAME, long_log, measured
from bench.table import Row

KINDS = {"bag": "bag at 500 Hz", "ulog": "ULog at 250 Hz"}
SECONDS, MEGABYTES = 60.0, 1000.0
LONGER = 10


def rows(quick: bool) -> Iterator[Row]:
    minutes = 1 if quick else 10
    for kind, name in KINDS.items():
        seconds, peak = _identify(minutes, kind)
        yield Row(
            f"A {minutes}-minute {name}",
            f"{seconds:.1f} s, {peak:.0f} MB",
            target=f"≤ {SECONDS:.0f} s, < 1 GB",
            met=seconds <= SECONDS and peak < MEGABYTES,
        )
        longer, peak = _identify(LONGER * minutes, kind)
        yield Row(
            f"A {LONGER * minutes}-minute one",
            f"{longer:.1f} s, {peak:.0f} MB",
            target=f"≤ {LONGER} times the time",
            met=longer <= LONGER * seconds,
        )


def _identify(minutes: int, kind: str) -> tuple[float, float]:
    with tempfile.TemporaryDirectory() as name:
        log, out = long_log(Path(name), minutes, kind), Path(name) / "new.yaml"
        return measured("identify", log, "--airframe", LONG_AIRFRAME, "--out", out)
