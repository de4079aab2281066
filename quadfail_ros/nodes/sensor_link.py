"""The simulator's link to a controller that flies on an estimator's odometry."""

from collections.abc import Callable, Sequence
from typing import Any

from rclpy.node import Node

from quadfail_ros.nodes.lockstep import GRACE, STARTUP_TIMEOUT, RosLink
from quadfail_ros.nodes.ros import listen, publisher
from quadfail_ros.sim.scenario import Scenario
from quadfail_ros.sim.sensor_feed import Aids, SensorFeed
from quadfail_ros.wire import messages, sensors, topics

STOPPED = (0.0,) * 4


class SensorLink(RosLink):
    """Sends raw sensors in place of `odom`, and records what the estimator makes of them.

    The IMU sample goes last, once the estimator has given a receipt for all else, so a flight
    repeats exactly. While there is no estimate the IMU sample gets a receipt too, and the motors
    stay as they are. An estimator other than this package's is not waited for.
    """

    SAMPLES = topics.IMU

    def __init__(self, node: Node, scenario: Scenario, *arguments: Any, **options: Any) -> None:
        super().__init__(node, scenario, *arguments, **options)
        self._aids = {topic: publisher(node, topic) for topic in SensorFeed(scenario).topics}
        self._gives_receipts = False
        self._unreceipted: set[int] = set()
        self._is_estimated = False  # whether the last odometry came of this tick's sample
        self._held: Sequence[float] = STOPPED
        listen(node, topics.RECEIPT, self._on_receipt)
        listen(node, topics.ODOM, self._on_odom, reliable=False)
        listen(node, topics.ESTIMATOR_SETTINGS, self._on_settings)

    def connect(self, meanwhile: Callable[[], object]) -> None:
        name = self._node.resolve_topic_name(topics.IMU.name)
        found = self._samples.get_subscription_count
        self._await(found, f"an estimator to hear {name}", STARTUP_TIMEOUT, meanwhile)
        super().connect(meanwhile)
        if self._wait(lambda: self._publishers_of(topics.RECEIPT) > 0, GRACE):
            what = "the estimator to start"
            self._await(lambda: self._gives_receipts, what, STARTUP_TIMEOUT, meanwhile)

    def sense(self, stamp: int, aids: Aids, imu: bytes) -> None:
        def send_aids() -> None:
            for topic, data in aids:
                self._aids[topic].publish(data)

        self._unreceipted = {sensors.receipt(data) for _, data in aids}
        send_aids()
        if self._waits:
            what = "the estimator to hear the sensors"
            self._await(lambda: not self._unreceipted, what, retry=send_aids)
        self._unreceipted, self._is_estimated = {sensors.receipt(imu)}, False
        self._send(stamp, imu)

    def receive(self) -> Sequence[float]:
        if self._waits:
            self._await(
                lambda: self._is_estimated or not self._unreceipted,
                f"odom stamped {self._stamp / 1e9:.3f} s",
                retry=self._send_again,
            )
        if self._command is not None or (self._unreceipted and (self._lockstep or self._waits)):
            self._held = super().receive()
        else:
            self.spinner.spin_once(0.0)
        return self._held

    @property
    def _waits(self) -> bool:
        """Out of lockstep too, the flight begins only with the first command."""
        return self._gives_receipts and (self._lockstep or self._command is None)

    def _on_receipt(self, data: bytes) -> None:
        self._gives_receipts = True
        self._unreceipted.discard(messages.decode_int32(data))

    def _on_odom(self, data: bytes) -> None:
        if data != self._odometry:  # a sample that is sent again is answered again
            self._odometry, self._is_estimated = data, True
            self._record(topics.ODOM, data)

    def _on_settings(self, data: bytes) -> None:
        self._record(topics.ESTIMATOR_SETTINGS, data)
