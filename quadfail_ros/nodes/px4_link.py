"""The simulator's link to PX4 SITL, and to the px4_node that sits beside that."""

from collections import deque
from collections.abc import Callable, Sequence
from contextlib import ExitStack, closing
from functools import partial
from pathlib import Path
from typing import Any

from rclpy.node import Node

from quadfail_ros.errors import InputError
from quadfail_ros.nodes import px4_messages
from quadfail_ros.nodes.lockstep import STARTUP_TIMEOUT, RosLink
from quadfail_ros.nodes.ros import listen
from quadfail_ros.pilot.px4 import checks
from quadfail_ros.sim.px4 import staging
from quadfail_ros.sim.px4.setup import Px4Setup
from quadfail_ros.sim.px4.sitl import BOOT_STEP, Sitl
from quadfail_ros.sim.scenario import Scenario
from quadfail_ros.sim.sensor_feed import Aids
from quadfail_ros.state import State
from quadfail_ros.wire import messages, px4, topics
from quadfail_ros.wire.cdr import NANOSECONDS

PATIENCE = 2.0  # s of wall time for the node to finish with a sample, which may also be lost
MOST_MISSED = 3  # samples in a row, after which PX4 flies on without waiting for the node
SKIPPING = NANOSECONDS // 10  # within which so many separate losses are no accident


class Px4Link(RosLink):
    """Each tick waits for the node to finish with PX4's sample, and for PX4's outputs.

    So a busy machine slows a flight, but does not lengthen its delays. PX4's threads still race,
    so no two flights are quite the same. `rotor_commands` in the bag are PX4's outputs.
    """

    SAMPLES = topics.IMU

    def __init__(
        self,
        node: Node,
        scenario: Scenario,
        *arguments: Any,
        setup: Path,
        truth: Callable[[], State],
        cleanup: ExitStack,
        **options: Any,
    ) -> None:
        super().__init__(node, scenario, *arguments, **options)
        self._setup, self._folder = Px4Setup.from_yaml(setup), setup.parent
        self._truth, self._cleanup = truth, cleanup
        self._missed = 0  # samples in a row
        self._skipped: deque[int] = deque(maxlen=MOST_MISSED)  # when some last went missing
        self._offboard = False
        listen(node, topics.DONE, self._on_done)
        listen(node, topics.ODOM, partial(self._record, topics.ODOM))
        px4_messages.listen(node, staging.FMU, px4.CONTROL_MODE, self._on_mode)

    def connect(self, meanwhile: Callable[[], object]) -> None:
        def found() -> bool:
            return self._publishers_of(topics.DONE) > 0

        self._await(found, "px4_node to start", STARTUP_TIMEOUT, meanwhile)
        sitl = Sitl(self._scenario, self._setup, self._folder, self._node.get_logger().info)
        self._sitl = self._cleanup.enter_context(closing(sitl))

    def request(self, action: str) -> None:
        """These are the pilot's to do, unless the node has the motors and is to land."""
        if action == "land" and self._offboard:
            super().request(action)
        else:
            self._sitl.operator.act("kill" if action == "stop" else action)

    def sense(self, stamp: int, aids: Aids, imu: bytes) -> None:
        self._stamp = self._latest = stamp
        self._sitl.sense(stamp, aids, imu, self._truth().position[2])

    def receive(self) -> Sequence[float]:
        if self._answered is None:
            self._await_first_sample()
        elif self._missed >= MOST_MISSED:
            self.spinner.spin_once(0.0)
        elif not self._wait(lambda: self._answered == self._stamp, PATIENCE):
            self._miss()
        speeds = self._sitl.speeds(self._offboard)
        data = messages.encode_rotor_commands(self._stamp, speeds, False)
        self._record(topics.ROTOR_COMMANDS, data)
        return speeds

    def drain(self, finished: bool) -> None:
        self._running = lambda: True
        if self._answered is not None and self._missed < MOST_MISSED:
            self._wait(self._journal_is_whole, PATIENCE)

    def _await_first_sample(self) -> None:
        if self._stamp >= staging.START_UP * NANOSECONDS:
            raise InputError(
                "px4_node hears nothing of PX4: build px4_msgs from the branch that matches the "
                f"firmware, and use version 2 of the DDS agent. {self._sitl.last_words()}"
            )
        self.spinner.spin_once(BOOT_STEP)

    def _miss(self) -> None:
        self._missed += 1
        if self._missed == MOST_MISSED:
            self._node.get_logger().warning("px4_node is silent: PX4 flies on without it")
        elif self._missed == 1:
            self._skipped.append(self._stamp)
            if len(self._skipped) == MOST_MISSED and self._stamp - self._skipped[0] < SKIPPING:
                raise InputError(
                    f"this PX4 drops samples of sensor_combined: {checks.UNLIMITED}, add the "
                    "topics that docs/px4.md lists, and build it again"
                )

    def _on_command(self, data: bytes) -> None:
        """Only PX4's outputs reach the motors."""

    def _on_done(self, data: bytes) -> None:
        self._answered, self._missed = messages.decode_time(data), 0

    def _on_mode(self, mode: px4.ControlMode) -> None:
        self._offboard = mode.direct
