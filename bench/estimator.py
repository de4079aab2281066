"""`StateEstimator` and its node, against bare rclpy."""

import json
import os
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack

import numpy as np
from rclpy.serialization import deserialize_message
from sensor_msgs.msg import Imu

from bench._peer import OF_ESTIMATOR, as_message, peer_of
from bench._readings import flight
from bench._samples import TICK
from bench.node import ECHO, TURN
from bench.table import Row
from quadfail_ros.wire import messages, sensors

ESTIMATOR = "quadfail_ros.nodes.estimator_node"
LIMIT = 0.05  # of the bare round trip
START = 10**12  # ns


def rows(quick: bool) -> Iterator[Row]:
    compiled, plain = _update_times("0"), _update_times("1")  # this also compiles
    echo, ours = _round_trips(1500 if quick else 9000)
    bare = float(np.median(echo))

    def row(measure: str, seconds: float) -> Row:
        value = f"{1e6 * seconds:.1f} µs, {seconds / bare:.1%}"
        return Row(measure, value, f"{1e3 * bare:.2f} ms")

    update = row("One IMU update, `StateEstimator.add_imu`", compiled["update"])
    yield update._replace(target=f"≤ {LIMIT:.0%}", met=compiled["update"] <= LIMIT * bare)
    yield row("The same, and reading `state`", compiled["state"])
    yield row("The same, and its share of the late GNSS, compass and barometer", compiled["all"])
    yield row("All of that without Numba", plain["all"])
    for name, percent in (("median", 50), ("99th percentile", 99)):
        theirs, mine = (1e3 * np.percentile(each, percent) for each in (echo, ours))
        measure = f"IMU-to-odometry round trip of `estimator_node`, {name}"
        yield Row(measure, f"{mine:.2f} ms, {mine / theirs:.2f}×", f"{theirs:.2f} ms")


def _update_times(without_numba: str) -> dict[str, float]:
    environment = {**os.environ, "NUMBA_DISABLE_JIT": without_numba}
    program = [sys.executable, "-m", "bench._readings"]
    return dict(json.loads(subprocess.check_output(program, env=environment)))


def _round_trips(ticks: int) -> tuple[list[float], list[float]]:
    """The echo's and the estimator's, back to back and in short turns, as in `node`."""
    odometry, imu = [], []
    for tick, (state, read) in enumerate(flight(ticks)):
        stamp = START + tick * TICK
        odometry.append(as_message(messages.odometry_from_state(state, stamp)))
        imu.append(_imu(stamp, read.angular_velocity.tolist(), read.specific_force.tolist()))
    times: tuple[list[float], list[float]] = [], []
    with ExitStack() as stack:
        echo = stack.enter_context(peer_of(*ECHO))
        ours = stack.enter_context(peer_of(ESTIMATOR, ends=OF_ESTIMATOR))
        echo.connect(odometry[0])
        ours.connect(_imu(0, [0.0, 0.0, 0.0], [0.0, 0.0, 9.81]))  # unstamped, until it aligns
        time.sleep(0.1)
        for start in range(0, ticks, TURN):
            for peer, samples, kept in zip((echo, ours), (odometry, imu), times, strict=True):
                trips = [peer.round_trip(sample) for sample in samples[start : start + TURN]]
                kept += trips if start else []
    return times


def _imu(stamp: int, rates: list[float], force: list[float]) -> Imu:
    sample = sensors.Imu(stamp, tuple(rates), tuple(force))
    return deserialize_message(sensors.encode_imu(sample), Imu)
