"""Lockstep SITL at 500 Hz, with recording.

Each figure is of `quadfail fly` over ROS: the robust law, noisy odometry, and a failure that the
controller has to detect. Speed is taken between the first and the last progress line.
"""

import subprocess
import sys
import tempfile
import time
from collections import defaultdict
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import psutil

from bench.table import Row
from quadfail_ros.nodes.processes import MODULES, PROGRESS
from quadfail_ros.sim import gazebo
from quadfail_ros.sim.simulators import BUILTIN, SIMULATORS

SETTINGS = (
    "law=robust",
    "rate=500",
    "detect_faults=true",
    "failures[1].announce_after=never",
    "sensors={delay: 0.004, position_noise: 0.005, velocity_noise: 0.02, "
    "attitude_noise: 0.005, gyro_noise: 0.05}",
    "criteria={recovered: true}",
)
PROGRAMS = {"sim_node": "`sim_node`, which records", "quadfail": "`quadfail fly`, which reports"}
FLAT = 1.1
SAMPLING_PERIOD = 0.25  # s


class Flight(NamedTuple):
    speed: float  # simulated seconds to a real one, in flight
    seconds: float  # of the whole command
    memory: dict[str, float]  # each program's peak, in MB


def rows(quick: bool) -> Iterator[Row]:
    short, long = (6, 60) if quick else (60, 600)
    _fly(BUILTIN, 5)  # compiles, if need be
    flown = {}
    for simulator in SIMULATORS:
        measure, target = f"{short} s on `{simulator}`", "> 1×"
        if simulator != BUILTIN:
            if gazebo.unavailable_reason(simulator):
                yield Row(measure, "not measured: it is not installed", "", target)
                continue
            gazebo.prepare(simulator, lambda text: print(text, file=sys.stderr))
        flight = flown[simulator] = _fly(simulator, short)
        value = f"{flight.speed:.2f}× real time; {flight.seconds:.0f} s with start-up and report"
        yield Row(measure, value, "", target, flight.speed > 1.0)

    before, after = flown[BUILTIN].memory, _fly(BUILTIN, long).memory
    for name, title in PROGRAMS.items():
        yield Row(
            f"Peak memory of {title}: {long} s of flight, against {short} s",
            f"{after[name]:.0f} MB",
            f"{before[name]:.0f} MB",
            f"flat: ≤ {FLAT}×",
            after[name] <= FLAT * before[name],
        )


def _fly(simulator: str, duration: int) -> Flight:
    with tempfile.TemporaryDirectory() as folder, ThreadPoolExecutor() as pool:
        command = [sys.executable, "-m", "quadfail_ros.cli", "fly", "hover_failure"]
        command += ["--sim", simulator, "--out", folder]
        command += [f"--set={setting}" for setting in (*SETTINGS, f"duration={duration}")]
        start = time.perf_counter()
        with psutil.Popen(
            command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True
        ) as process:
            memory = pool.submit(_peak_memory, process)
            lines = [(time.perf_counter(), line) for line in process.stdout]
        seconds = time.perf_counter() - start
        if process.returncode or not Path(folder, "report.html").exists():
            raise RuntimeError("the flight failed:\n" + "".join(line for _, line in lines))
    marks = [(when, float(flown[1])) for when, line in lines if (flown := PROGRESS.match(line))]
    (began, first), (ended, last) = marks[0], marks[-1]
    return Flight((last - first) / (ended - began), seconds, memory.result())


def _peak_memory(parent: psutil.Process) -> dict[str, float]:
    peaks: dict[str, float] = defaultdict(float)
    while parent.is_running():
        with suppress(psutil.NoSuchProcess):
            watched = {"quadfail": parent}
            for child in parent.children():
                if MODULES["sim_node"] in child.cmdline():
                    watched["sim_node"] = child
            for name, process in watched.items():
                peaks[name] = max(peaks[name], process.memory_info().rss / 1e6)
        time.sleep(SAMPLING_PERIOD)
    return peaks
