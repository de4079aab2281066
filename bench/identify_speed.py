"""The time and memory of `quadfail identify` on long logs."""

import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path

from bench._logs import LONG_AIRFRAME, long_log, measured
from bench.table import Row

KINDS = {"bag": "bag at 500 Hz", "ulog": "ULog at 250 Hz"}
SECONDS, MEGABYTES = 60.0, 1000.0
LONGER = 10


def rows(quick: bool) -> Iterator[Row]:
    return timed(_identify, 1 if quick else 10, SECONDS)


def timed(
    run: Callable[[int, str], tuple[float, float]], minutes: int, most: float
) -> Iterator[Row]:
    """Rows for each kind of log. `run` gives seconds and MB; `most` is the target in seconds."""
    for kind, name in KINDS.items():
        seconds, peak = run(minutes, kind)
        yield Row(
            f"A {minutes}-minute {name}",
            f"{seconds:.1f} s, {60 * minutes / seconds:.0f}× real time, {peak:.0f} MB",
            target=f"≤ {most:g} s, < 1 GB",
            met=seconds <= most and peak < MEGABYTES,
        )
        longer, peak = run(LONGER * minutes, kind)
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
