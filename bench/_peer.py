"""The other end of a node under test: a plain rclpy node that sends samples and hears answers."""

import signal
import subprocess
import sys
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

import psutil
import rclpy
from nav_msgs.msg import Odometry
from rclpy.executors import SingleThreadedExecutor
from rclpy.serialization import deserialize_message
from rclpy.signals import SignalHandlerOptions
from sensor_msgs.msg import Imu, JointState

from bench._samples import TICK
from quadfail_ros.wire import messages

PATIENCE = 120.0  # s

Ends = tuple[tuple[Any, str], tuple[Any, str]]  # the type and topic of a sample, and of its answer
OF_CONTROLLER: Ends = (Odometry, "odom"), (JointState, "rotor_commands")
OF_ESTIMATOR: Ends = (Imu, "imu"), (Odometry, "odom")


def as_message(sample: messages.Odometry) -> Odometry:
    return deserialize_message(messages.encode_odometry(sample), Odometry)


class Peer:
    def __init__(self, node: Any, program: Sequence[str], ends: Ends) -> None:
        self.sent: list[int] = []  # when each command left its node, in ns
        self.output = ""  # of the process, once it has ended
        self._answered: int | None = None
        self._samples = node.create_publisher(*ends[0], 10)
        node.create_subscription(*ends[1], self._hear, 1000)
        self._executor = SingleThreadedExecutor(context=node.context)
        self._executor.add_node(node)
        self.started = time.perf_counter()
        self.process = psutil.Popen(
            [sys.executable, "-m", *program, "--ros-args", "-r", f"__ns:={node.get_namespace()}"],
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            text=True,
        )

    def connect(self, first: Odometry | Imu) -> float:
        """Send a sample until there is a command. Returns the time since the process started."""
        while not self.sent:
            self._samples.publish(first)
            self._spin(lambda: bool(self.sent), time.perf_counter() + 0.02)
            if self.process.poll() is not None or time.perf_counter() > self.started + PATIENCE:
                raise RuntimeError(f"no command from {self.process.args}")
        return time.perf_counter() - self.started

    def round_trip(self, sample: Odometry | Imu) -> float:
        stamp, start = sample.header.stamp, time.perf_counter()
        self._samples.publish(sample)
        if not self._spin(lambda: self._answered == stamp, start + PATIENCE):
            raise RuntimeError(f"no answer from {self.process.args}")
        return time.perf_counter() - start

    def processor_time(self) -> float:
        """What the node's process has used so far, in all its threads."""
        return sum(self.process.cpu_times()[:2])

    def stream(self, sample: Odometry, ticks: int, every: int) -> list[int]:
        """Send a sample on every so many ticks, in real time. Returns when each went, in ns."""
        start, stamps = time.perf_counter(), []
        for tick in range(0, ticks, every):
            time.sleep(max(start + tick * TICK / 1e9 - time.perf_counter(), 0.0))
            stamps.append(time.time_ns())
            sample.header.stamp.sec, sample.header.stamp.nanosec = divmod(stamps[-1], 10**9)
            self._samples.publish(sample)
            heard = -1
            while heard < (heard := len(self.sent)):  # one that is lost would count as late
                self._executor.spin_once(0.0)
                self._executor.spin_once(0.0)
        return stamps

    def _hear(self, command: JointState | Odometry, info: Mapping[str, int]) -> None:
        self._answered = command.header.stamp
        self.sent.append(info["source_timestamp"])

    def _spin(self, done: Callable[[], bool], deadline: float) -> bool:
        while not done() and (left := deadline - time.perf_counter()) > 0.0:
            self._executor.spin_once(left)
        return done()


@contextmanager
def peer_of(*program: str, ends: Ends = OF_CONTROLLER) -> Iterator[Peer]:
    """Start `python -m PROGRAM` in a new namespace, and stop it afterwards."""
    context = rclpy.Context()
    rclpy.init(args=[], context=context, signal_handler_options=SignalHandlerOptions.NO)
    node = rclpy.create_node("peer", namespace=f"/bench_{time.time_ns()}", context=context)
    peer = Peer(node, program, ends)
    try:
        yield peer
    finally:
        peer.process.send_signal(signal.SIGINT)
        try:
            peer.output = peer.process.communicate(timeout=PATIENCE)[0]
        finally:
            if peer.process.poll() is None:
                peer.process.kill()
            node.destroy_node()
            context.shutdown()
