"""The simulator's link to a controller over ROS. Every wait in it has a time-out."""

import math
import time
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from rclpy.node import Node
from std_srvs.srv import Trigger

from quadfail_ros.control.parameters import DEFAULT_RATE
from quadfail_ros.errors import InputError, RunError
from quadfail_ros.files.airframe import parse_airframe
from quadfail_ros.nodes.ros import listen, publisher
from quadfail_ros.nodes.spin import Spinner
from quadfail_ros.sim.scenario import Scenario
from quadfail_ros.wire import journal, messages, topics
from quadfail_ros.wire.topics import Topic

RETRY_PERIOD = 0.2  # s without an answer, after which a message is sent again
PATIENCE = 5.0  # s of waiting, after which the log says what for
GRACE = 2.0  # s for the rest of a controller's topics to be discovered, or its last messages
STARTUP_TIMEOUT = 600.0  # s; a first start compiles


class Stopped(Exception):
    """The process was asked to stop during a wait."""


class RosLink:
    """A `ControllerLink` over topics and services.

    In lockstep each call returns only when the controller has answered, so that a flight repeats
    exactly. Otherwise the latest command holds. A controller other than this package's needs
    only `odom` and `rotor_commands`.
    """

    SAMPLES = topics.ODOM

    def __init__(
        self,
        node: Node,
        scenario: Scenario,
        running: Callable[[], bool],
        record: Callable[[Topic, bytes], None],
        *,
        lockstep: bool,
        timeout: float,
    ) -> None:
        self._node, self._running, self._record = node, running, record
        self._lockstep, self._timeout = lockstep, timeout
        self._scenario = scenario
        self._stamp = self._latest = 0  # of the last sample, and of any: a glitch can set one back
        self._sample = self._odometry = b""  # the last, and the last that the controller heard
        self._command: Sequence[float] | None = None
        self._answered: int | None = None  # the stamp of the last sample that got a command
        self._heard: int | None = None  # stays None with a controller that is not ours
        self._last_page: bytes | None = None
        # That this publisher exists is what stops the controller's timer. Publishers are
        # discovered in order, so a controller that hears a sample knows of it.
        self._tick = publisher(node, topics.TICK) if lockstep else None
        self._samples, self._fault = publisher(node, self.SAMPLES), publisher(node, topics.FAULT)
        self._clients = {name: node.create_client(Trigger, name) for name in topics.SERVICES}
        # Best effort hears any publisher. In lockstep a lost command is asked for again.
        listen(node, topics.ROTOR_COMMANDS, self._on_command, reliable=False)
        listen(node, topics.HEARD, self._on_heard)
        listen(node, topics.JOURNAL, self._on_page)
        self.spinner = Spinner(node)

    def connect(self, meanwhile: Callable[[], object]) -> None:
        """Wait for a controller that is ready to fly, calling `meanwhile` now and then."""
        count = self._publishers_of

        def found() -> bool:
            return bool(count(topics.ROTOR_COMMANDS) and self._samples.get_subscription_count())

        name = self._node.resolve_topic_name(topics.ROTOR_COMMANDS.name)
        self._await(found, f"a controller to publish {name}", STARTUP_TIMEOUT, meanwhile)
        if self._wait(lambda: count(topics.HEARD) > 0, GRACE):
            self._await(self._is_ready, "the controller to start", STARTUP_TIMEOUT, meanwhile)

    def announce(self, rotor: int) -> None:
        self._fault.publish(messages.encode_int32(rotor))
        if self._lockstep and self._heard is not None:
            self._await(lambda: self._heard == rotor, "the controller to hear the fault")

    def request(self, action: str) -> None:
        client = self._clients[action]
        patience = GRACE if self._heard is None else self._timeout
        if not self._wait(client.service_is_ready, patience):
            self._node.get_logger().warning(f"skipping {action}: no such service")
            return
        reply = client.call_async(Trigger.Request())
        if self._lockstep:
            self._await(reply.done, f"the reply to {action}")
            if not reply.result().success:
                self._node.get_logger().warning(f"{action} was refused: {reply.result().message}")

    def send(self, sample: messages.Odometry, data: bytes) -> None:
        self._odometry = data
        self._send(sample.stamp, data)

    def receive(self) -> Sequence[float]:
        if self._command is not None:
            self.spinner.spin_once(0.0)
        else:
            what = f"rotor_commands stamped {self._stamp / 1e9:.3f} s"
            self._await(lambda: self._command is not None, what, retry=self._send_again)
        assert self._command is not None
        return self._command

    def last_page(self) -> journal.Page | None:
        """The newest page of the controller's journal, if it keeps one."""
        data = self._last_page
        return None if data is None else journal.decode(messages.decode_string(data))

    def drain(self, finished: bool) -> None:
        """Wait for the journal's last page, which trails the commands, even if asked to stop."""
        self._running = lambda: True
        if self._heard is not None and self._answered is not None:
            self._wait(self._journal_is_whole, self._timeout if finished else GRACE)

    def _publishers_of(self, topic: Topic) -> int:
        return int(self._node.count_publishers(self._node.resolve_topic_name(topic.name)))

    def _send(self, stamp: int, data: bytes) -> None:
        self._stamp, self._sample = stamp, data
        self._latest = max(self._latest, stamp)
        if self._lockstep:
            self._command = None
        self._samples.publish(data)

    def _journal_is_whole(self) -> bool:
        page = self.last_page()
        if page is None or not len(ticks := page.ticks):
            return False
        if self._lockstep and self._answered == self._stamp < self._latest:  # stamps may recur
            last = messages.decode_odometry(self._odometry)
            return (ticks["stamp"][-1], *ticks["sample"][-1]) == (last.stamp, *last.numbers)
        return bool(ticks["stamp"][-1] >= self._answered)

    def _is_ready(self) -> bool:
        in_step = self._tick is None or self._tick.get_subscription_count() > 0
        return self._heard is not None and in_step

    def _send_again(self) -> None:
        if self._heard is None or self._is_ready():
            self._samples.publish(self._sample)

    def _on_command(self, data: bytes) -> None:
        try:
            stamp, command = messages.decode_rotor_commands(data)
            if not all(map(math.isfinite, command)):
                raise InputError(f"{command} is not finite")
        except InputError as error:
            self._node.get_logger().warning(f"ignoring a command: {error}", throttle_duration_sec=5)
            return
        unstamped = stamp == 0 and self._heard is None
        in_time = stamp == self._stamp or stamp > self._latest
        is_answer = self._command is None and (in_time or unstamped)
        if self._sample and (is_answer or not self._lockstep):
            self._command, self._answered = command, self._stamp
            self._record(topics.ROTOR_COMMANDS, data)

    def _on_heard(self, data: bytes) -> None:
        self._heard = messages.decode_int32(data)

    def _on_page(self, data: bytes) -> None:
        self._record(topics.JOURNAL, data)
        is_first, self._last_page = self._last_page is None, data
        if is_first and (checkpoint := journal.decode(messages.decode_string(data)).checkpoint):
            self._compare(checkpoint)

    def _compare(self, checkpoint: Mapping[str, Any]) -> None:
        """Say so if the controller was set up for another flight."""
        ours, rate = self._scenario, checkpoint["parameters"].get("rate", DEFAULT_RATE)
        if self._lockstep and rate != ours.rate:
            raise InputError(
                f"rate: the controller runs at {rate:g} Hz and the simulator at {ours.rate:g} Hz; "
                "in lockstep, give both the same"
            )
        theirs = parse_airframe(checkpoint["airframe"], "the journal")
        if theirs != ours.airframe:
            self._node.get_logger().warning(
                f"the controller's airframe ({theirs.name}) is not the one being simulated "
                f"({ours.airframe.name})"
            )

    def _await(
        self,
        done: Callable[[], bool],
        what: str,
        timeout: float | None = None,
        retry: Callable[[], object] = lambda: None,
    ) -> None:
        timeout = timeout or self._timeout
        if self._wait(done, min(timeout, PATIENCE), retry):
            return
        self._node.get_logger().info(f"waiting for {what}")
        if not self._wait(done, timeout - PATIENCE, retry):
            raise RunError(f"gave up waiting for {what} after {timeout:g} s")

    def _wait(
        self, done: Callable[[], bool], timeout: float, retry: Callable[[], object] = lambda: None
    ) -> bool:
        # Periods are counted, so that time spent suspended is not held against the controller.
        for _ in range(math.ceil(timeout / RETRY_PERIOD)):
            deadline = time.monotonic() + RETRY_PERIOD
            while time.monotonic() < deadline:
                if done():
                    return True
                if not self._running():
                    raise Stopped
                self.spinner.serve_one(0.02)
            if not done():
                retry()
        return done()
