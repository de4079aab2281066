"""The controller node and `FlightController.step`, against bare rclpy.

All with the robust law and detection on. One plain rclpy peer measures both sides.
"""

import json
import os
import subprocess
import sys
import time
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from itertools import cycle, product

import numpy as np

from bench._peer import as_message, peer_of
from bench._samples import TICK, samples
from bench.table import Row
from quadfail_ros.wire import messages

CONTROLLER = ("quadfail_ros.nodes.controller_node",)
PATIENT = (*CONTROLLER, "--ros-args", "-p", "odometry_timeout:=5", "--")  # between its turns
ECHO, TIMER = ("bench._bare", "echo"), ("bench._bare", "timer")
TURN = 100  # round trips; the first turn is not counted
LATE = 1.5 * TICK  # between two commands
FLAT = 5.0  # MB


def rows(quick: bool) -> Iterator[Row]:
    flight = list(samples(1500 if quick else 3000))  # this also compiles, so every start is warm
    bare = {}
    for pace, period in (("at 500 Hz", TICK / 1e9), ("back to back", 0.0)):
        times, used = _round_trips((ECHO, PATIENT), flight, period, 1 if quick else 3)
        bare[pace] = float(np.median(times[ECHO]))
        for name, percent, limit in (("median", 50, 1.1), ("99th percentile", 99, 1.25)):
            echo, ours = (1e3 * np.percentile(each, percent) for each in times.values())
            value, measure = f"{ours:.2f} ms, {ours / echo:.2f}×", f"Round trip {pace}, {name}"
            yield Row(measure, value, f"{echo:.2f} ms", f"≤ {limit}×", ours <= limit * echo)
        echo, ours = (1e3 * used[each] / len(times[each]) for each in times)
        value = f"{ours:.2f} ms, {ours / echo:.2f}×"
        yield Row(f"The node's processor time per sample, {pace}", value, f"{echo:.2f} ms")
    yield from _step(min(bare.values()))
    for every in (5, 1):
        yield from _free_running(flight[0], 5 if quick else 60, every)
    yield _first_command(flight[0], 1 if quick else 5)
    yield from _memory(flight, 1 if quick else 10)


def _round_trips(
    programs: Sequence[Sequence[str]], flight: Sequence[messages.Odometry], period: float, runs: int
) -> tuple[dict[Sequence[str], list[float]], dict[Sequence[str], float]]:
    """By program: the time of each, and the processor time that it spent on them all.

    The programs take short turns, so that a busy spell of the machine slows them alike.
    """
    times: dict[Sequence[str], list[float]] = {program: [] for program in programs}
    used = dict.fromkeys(programs, 0.0)
    first, *rest = map(as_message, flight)
    for _ in range(runs):
        with ExitStack() as stack:
            peers = {each: stack.enter_context(peer_of(*each)) for each in programs}
            for peer in peers.values():
                peer.connect(first)
            for start, (program, peer) in product(range(0, len(rest), TURN), peers.items()):
                before = peer.processor_time()
                for sample in rest[start : start + TURN]:
                    trip = peer.round_trip(sample)
                    times[program] += [trip] if start else []
                    time.sleep(max(period - trip, 0.0))
                used[program] += peer.processor_time() - before if start else 0.0
    return times, used


def _step(round_trip: float) -> Iterator[Row]:
    for name, disabled, limit in (("with", "0", 0.03), ("without", "1", 0.75)):
        environment = {**os.environ, "NUMBA_DISABLE_JIT": disabled}
        program = [sys.executable, "-m", "bench._samples"]
        step = float(subprocess.check_output(program, env=environment))
        yield Row(
            f"`FlightController.step` {name} Numba",
            f"{1e6 * step:.1f} µs, {step / round_trip:.1%}",
            f"{1e3 * round_trip:.2f} ms",
            f"≤ {limit:.0%}",
            step <= limit * round_trip,
        )


def _free_running(sample: messages.Odometry, seconds: int, every: int) -> Iterator[Row]:
    late, pauses = [], []
    for program in (TIMER, ("bench._watched",)):
        with peer_of(*program) as peer:
            message = as_message(sample._replace(stamp=time.time_ns()))
            peer.connect(message)
            peer.stream(message, 500, every)
            peer.sent.clear()
            stamps = peer.stream(message, 500 * seconds, every)
            commands = list(peer.sent)
        late.append(_late(commands))
        pauses.append(json.loads(peer.output))
    run = f"{seconds} s free-running, odometry at {500 // every} Hz"
    value = f"{late[1]} of {len(commands)}"
    if every == 1:  # each tick waits for its sample, so the sender's delays become the node's
        value += f"; {_late(stamps)} samples were sent late"
    yield Row(f"Late ticks in {run}", value, str(late[0]), "no more", late[1] <= late[0])
    bare, ours = pauses
    yield Row(
        "Longest garbage collection in that run, and compilations",
        f"{1e3 * ours['collection']:.2f} ms, {ours['compilations']}",
        f"{1e3 * bare['collection']:.2f} ms",
        "no pause",
        ours["collection"] < (LATE - TICK) / 1e9 and not ours["compilations"],
    )


def _late(times: Sequence[int]) -> int:
    return int(np.sum(np.diff(times) > LATE))


def _first_command(sample: messages.Odometry, starts: int) -> Row:
    times: dict[Sequence[str], list[float]] = {ECHO: [], CONTROLLER: []}
    for program in [*times] * starts:
        with peer_of(*program) as peer:
            times[program].append(peer.connect(as_message(sample)))
    echo, ours = (max(each) for each in times.values())
    measure = f"First command after a warm start, slowest of {starts}"
    return Row(measure, f"{ours:.2f} s", f"{echo:.2f} s", "≤ 3 s", ours <= 3.0)


def _memory(flight: Sequence[messages.Odometry], minutes: int) -> Iterator[Row]:
    echo, ours = _sizes(ECHO, flight, len(flight)), _sizes(CONTROLLER, flight, minutes * 30_000)
    peak, growth = max(ours), ours[-1] - ours[0]
    yield Row("Resident memory", f"{peak:.0f} MB", f"{max(echo):.0f} MB", "< 300 MB", peak < 300)
    measure = f"Its growth from {minutes / 10:g} to {minutes} min of flight"
    yield Row(measure, f"{growth:.1f} MB", "", "flat", growth < FLAT)


def _sizes(program: Sequence[str], flight: Sequence[messages.Odometry], ticks: int) -> list[float]:
    """Resident memory in MB, after each tenth of the ticks."""
    sizes = []
    with peer_of(*program) as peer:
        peer.connect(as_message(flight[0]))
        for tick, sample in zip(range(1, ticks + 1), cycle(map(as_message, flight))):
            sample.header.stamp.sec, sample.header.stamp.nanosec = divmod(tick * TICK, 10**9)
            peer.round_trip(sample)
            if tick % (ticks // 10) == 0:
                sizes.append(peer.process.memory_info().rss / 1e6)
    return sizes
