"""A stock Gazebo model through ros_gz_bridge, in real time.

Each figure is of gazebo_model.launch.py: the model takes off and hovers, and then a rotor is cut
unannounced. QUADFAIL_BENCH_MODEL names another model than the example.
"""

import os
import shutil
import signal
import subprocess
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack
from typing import NamedTuple

import numpy as np
import rclpy
from nav_msgs.msg import Odometry
from rclpy.executors import SingleThreadedExecutor
from rclpy.qos import qos_profile_sensor_data
from rclpy.signals import SignalHandlerOptions
from std_msgs.msg import Int32

from bench.table import Row
from quadfail_ros.resources import share_directory
from quadfail_ros.sim import gazebo
from quadfail_ros.wire import messages, topics

NAMESPACE = "/own_model"
HOVERING, STEADY = 6.0, 3.0  # s: from leaving the ground to the cut; the flight's end
PATIENCE = 600.0  # s without odometry: a first start compiles


class Flight(NamedTuple):
    error: float  # m, RMS over the flight's end, from where it hovered
    height_lost: float
    speed: float  # simulated seconds to a real one
    log: str


def unavailable_reason() -> str | None:
    if not shutil.which("ros2"):
        return "the ros2 command is not installed"
    if subprocess.run(["ros2", "pkg", "prefix", "ros_gz_bridge"], capture_output=True).returncode:
        return "ros_gz_bridge is not installed"
    return gazebo.unavailable_reason("gazebo")


def rows(quick: bool) -> Iterator[Row]:
    if reason := unavailable_reason():
        yield Row("A rotor is cut", f"not measured: {reason}")
        return
    model = os.environ.get("QUADFAIL_BENCH_MODEL", "model://stock_quad")
    for step in (0.001, 0.004):
        rotors = (1,) if quick else (1, 3)  # in PX4's order, one of each spin
        flights = [fly(rotor, 12.0, f"model:={model}", f"step:={step}") for rotor in rotors]
        error, lost = np.max([flight[:2] for flight in flights], axis=0)
        speed = min(flight.speed for flight in flights)
        case = (
            f"{1000 * step:g} ms steps, at {speed:.2f}× real time, worst of {len(flights)} rotors"
        )
        yield Row(f"Steady error: {case}", f"{error:.3f} m", "", "≤ 0.1 m", error <= 0.1)
        yield Row(f"Height lost: {case}", f"{lost:.3f} m", "", "≤ 0.3 m", lost <= 0.3)


def fly(rotor: int, seconds: float, *arguments: str) -> Flight:
    """Launch with these arguments, cut a rotor, and watch for so many seconds more."""
    file = share_directory() / "launch" / "gazebo_model.launch.py"
    command = ["ros2", "launch", str(file), f"namespace:={NAMESPACE}", *arguments]
    with tempfile.NamedTemporaryFile("r") as log, open(log.name, "a") as out:  # noqa: PTH123
        with subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=out, stderr=out) as launch:
            try:
                track, cut = _watch(launch, rotor, seconds)
            finally:
                launch.send_signal(signal.SIGINT)
        said = log.read()
    if not cut or track[-1, 0] < track[cut, 0] + seconds:
        raise RuntimeError(f"the flight did not get to its end:\n{said}")
    (began, wall, *hover), (ended, later, *_), places = track[cut], track[-1], track[:, 2:]
    misses = places[track[:, 0] > ended - STEADY] - hover
    error = float(np.sqrt(np.mean(np.sum(misses**2, axis=1))))
    return Flight(error, hover[2] - places[cut:, 2].min(), (ended - began) / (later - wall), said)


def _watch(launch: subprocess.Popen, rotor: int, seconds: float) -> tuple[np.ndarray, int]:
    """Rows of simulated time, real time and position, and the row at which the rotor was cut."""
    track: list[tuple[float, ...]] = []

    def hear(data: bytes) -> None:
        sample = messages.decode_odometry(data)
        track.append((sample.stamp / 1e9, time.monotonic(), *sample.position))

    with ExitStack() as stack:
        context = rclpy.Context()
        rclpy.init(args=[], context=context, signal_handler_options=SignalHandlerOptions.NO)
        stack.callback(context.shutdown)
        node = rclpy.create_node("watcher", namespace=NAMESPACE, context=context)
        stack.callback(node.destroy_node)
        node.create_subscription(Odometry, "odom", hear, qos_profile_sensor_data, raw=True)
        failure = node.create_publisher(Int32, topics.MOTOR_FAILURE.name, 1)
        executor = SingleThreadedExecutor(context=context)
        stack.callback(executor.shutdown)
        executor.add_node(node)
        due, cut, deadline = None, 0, time.monotonic() + PATIENCE
        while launch.poll() is None and time.monotonic() < deadline:
            executor.spin_once(0.1)
            if track and due is None and track[-1][4] > track[0][4] + 0.3:
                due = track[-1][0] + HOVERING
            if due and track[-1][0] >= due:
                if cut:
                    break
                failure.publish(Int32(data=rotor))
                cut, due = len(track) - 1, track[-1][0] + seconds
    return np.array(track), cut
