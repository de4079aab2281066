"""Replay of a short flight and of one ten times as long."""

import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import psutil

from bench._samples import samples
from bench.table import Row
from quadfail_ros.analysis.bags import BagWriter
from quadfail_ros.sim.recording import in_root_namespace
from quadfail_ros.wire.topics import Topic

FLAT = 1.1


def rows(quick: bool) -> Iterator[Row]:
    seconds = 60 if quick else 600
    (short, _), (long, taken) = _replay(seconds // 10), _replay(seconds)
    measure = f"Peak memory for {seconds} s of flight, against {seconds // 10} s"
    yield Row(measure, f"{long:.0f} MB", f"{short:.0f} MB", "flat", long < FLAT * short)
    yield Row("Speed", f"{seconds / taken:.0f}× real time")


def _replay(seconds: int) -> tuple[float, float]:
    """The peak of resident memory in MB, and the time taken."""
    with tempfile.TemporaryDirectory() as folder:
        _record(Path(folder) / "bag", seconds)
        start, peak = time.perf_counter(), 0
        program = [sys.executable, "-m", "quadfail_ros.cli", "replay", folder]
        process = psutil.Popen(program, stdout=subprocess.DEVNULL)
        while process.poll() is None:
            with suppress(psutil.NoSuchProcess):
                peak = max(peak, process.memory_info().rss)
            time.sleep(0.05)
        if process.returncode:
            raise RuntimeError("the replay did not reproduce its flight")
        return peak / 1e6, time.perf_counter() - start


def _record(folder: Path, seconds: int) -> None:
    stamp = 0

    def emit(topic: Topic, data: bytes) -> None:
        bag.add_topic(in_root_namespace(topic.name), topic.type)
        bag.write(in_root_namespace(topic.name), stamp, data)

    with BagWriter(folder) as bag:
        for sample in samples(500 * seconds, emit):
            stamp = sample.stamp
