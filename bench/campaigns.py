"""Campaigns.

Each figure times the whole `quadfail campaign` command: start-up, CSV table and report included.
"""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

from bench.table import Row
from quadfail_ros.sim.campaign.file import load_campaign

CAMPAIGN = "hover"  # under field conditions, so with every costly part of the plant at work
SETTINGS = ("law=robust", "airframe=hummingbird")
SEED = "1"


def rows(quick: bool) -> Iterator[Row]:
    few, many = (100, 1000) if quick else (1000, 10_000)
    duration = load_campaign(CAMPAIGN, SETTINGS).scenario(1).duration
    _seconds(1, jobs=1)  # compiles, if need be
    one_core = _seconds(few, jobs=1)
    speed = few * duration / one_core
    measure = f"One core, {few:,} flights of {duration:g} s under field conditions"
    yield Row(measure, f"{speed:.0f}× real time", "", "≥ 200×", speed >= 200)

    jobs = min(len(os.sched_getaffinity(0)), 2)
    short, long = (_seconds(flights, jobs) for flights in (few, many))
    if jobs == 1:
        yield Row("Two cores", "not measured: this machine has one", "", "≥ 1.8×")
    else:
        # Long enough for the command's fixed seconds, which no second core shortens, to be small.
        alone = _seconds(many, jobs=1)
        gain = alone / long
        yield Row(
            f"Two cores, {many:,} flights",
            f"{gain:.2f}× ({long:.1f} s)",
            f"{alone:.1f} s on one core",
            "≥ 1.8×",
            gain >= 1.8,
        )
    growth = (long / many) / (short / few)
    yield Row(
        f"Cost of a flight among {many:,}",
        f"{growth:.2f}× ({1000 * long / many:.1f} ms)",
        f"{1000 * short / few:.1f} ms among {few:,}",
        "linear: ≤ 1.1×",
        growth <= 1.1,
    )


def _seconds(flights: int, jobs: int) -> float:
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-m", "quadfail_ros.cli", "campaign", CAMPAIGN, "--seed", SEED]
        command += ["--flights", str(flights), "--jobs", str(jobs), "--out", folder]
        command += [f"--set={setting}" for setting in SETTINGS]
        start = time.perf_counter()
        finished = subprocess.run(command, capture_output=True, text=True, check=False)
        seconds = time.perf_counter() - start
        if not (Path(folder) / "report.html").exists():  # a missed target exits 1 too
            raise RuntimeError(f"the campaign did not finish:\n{finished.stderr}")
    return seconds
