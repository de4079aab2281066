"""The estimator node: joins a `Navigator` to its topics and parameters."""

import gc
import time
from collections import deque
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

from rclpy.node import Node
from rclpy.parameter import Parameter as RosParameter

from quadfail_ros.errors import InputError
from quadfail_ros.estimation.estimator import warm_up
from quadfail_ros.nodes.declarations import ESTIMATOR_SCENARIO
from quadfail_ros.nodes.parameters import (
    SIM_TIME,
    ParameterServices,
    given_values,
    unknown_settings,
)
from quadfail_ros.nodes.ros import LogLines, listen, message_type, publisher
from quadfail_ros.nodes.spin import Spinner
from quadfail_ros.parameter import not_among
from quadfail_ros.pilot.navigator import Navigator
from quadfail_ros.pilot.navigator_parameters import PARAMETERS
from quadfail_ros.wire import messages, sensors, topics
from quadfail_ros.wire.messages import ERROR, OK, WARN
from quadfail_ros.wire.topics import Topic

# In seconds.
WATCH_PERIOD = 0.25
SILENCE = 0.5  # of an IMU that has been heard
DISCOVERY = 5.0  # the same at the start, when DDS may take over 3 s to find a peer
FAREWELL = 5.0  # and after a lockstep simulator's exit

DECLARED = (ESTIMATOR_SCENARIO, *PARAMETERS.values())
DEPTHS = {topics.ODOM: 10, topics.DIAGNOSTICS: 10, topics.ESTIMATOR_SETTINGS: 10}


class EstimatorLoop:
    """One thread does everything, and each IMU sample is answered as it comes."""

    def __init__(self, node: Node) -> None:
        self._node, self._lines = node, LogLines(node)
        given = given_values(node, DECLARED)
        scenario = str(ESTIMATOR_SCENARIO.convert(given.pop(ESTIMATOR_SCENARIO.name, "")))
        parameters = {name: given.pop(name) for name in PARAMETERS if name in given}
        if scenario:
            from quadfail_ros.sim.scenario_file import load_scenario
            from quadfail_ros.sim.sensor_feed import estimator_parameters

            parameters = estimator_parameters(load_scenario(scenario)) | parameters
        name = node.get_fully_qualified_name()
        navigator = Navigator(parameters, publish=self._publish, log=self._lines.add, name=name)
        self._navigator = navigator
        for warning in unknown_settings(given, PARAMETERS):
            navigator.problems.set(warning, WARN, warning)
        self._lines.write()
        self._refuse_own_output()
        warm_up(node.get_logger().info)

        self._tuning = _Tuning(node, navigator, scenario)
        self._publishers = {topic: publisher(node, topic, depth) for topic, depth in DEPTHS.items()}
        self._receipts = publisher(node, topics.RECEIPT, 100)
        self._recent: deque[bytes] = deque(maxlen=32)  # what a simulator may send again
        self._answer: bytes | None = None  # to the last IMU sample
        # The IMU comes last, so that with any executor it overtakes nothing sent before it.
        for topic in (*sensors.AIDS, topics.IMU):
            listen(node, topic, partial(self._hear, topic), reliable=False)
        self._spinner = Spinner(node)
        self._patience = time.monotonic() + DISCOVERY
        self._excused = 0.0

    def run(self, running: Callable[[], bool]) -> None:
        gc.freeze()  # sweeping the start-up's objects would take tens of samples
        self._lines.add(OK, f"ready: listening to {self._name(topics.IMU)}")
        watch_due = 0.0
        try:
            while running():
                if (now := time.monotonic()) >= watch_due:
                    watch_due = now + WATCH_PERIOD
                    self._watch(now)
                self._lines.write()
                self._spinner.serve_one(WATCH_PERIOD / 5)
        finally:
            self._lines.write()
            self._node.destroy_node()

    def _publish(self, topic: Topic, data: bytes) -> None:
        self._publishers[topic].publish(data)
        if topic is topics.ODOM:
            self._answer = data

    def _hear(self, topic: Topic, data: bytes) -> None:
        """Topics keep no order among them, so a simulator waits for a receipt for each."""
        is_imu, awaited = topic is topics.IMU, self._receipts.get_subscription_count()
        if awaited and data in self._recent:
            if is_imu and self._answer:
                self._publish(topics.ODOM, self._answer)
        else:
            self._recent.append(data)
            if is_imu and not self._navigator.samples:
                self._look_for_lockstep()
            if is_imu:
                self._answer, self._patience = None, time.monotonic() + SILENCE
            self._navigator.hear(topic, data, time.monotonic_ns())
        if awaited and not (is_imu and self._answer):
            self._receipts.publish(messages.encode_int32(sensors.receipt(data)))

    def _watch(self, now: float) -> None:
        """Say what is missing or miswired."""
        node, navigator = self._node, self._navigator
        for subscription in list(node.subscriptions):
            if subscription.msg_type is message_type(topics.CLOCK):
                node.destroy_subscription(subscription)  # it costs more than the filter
        self._look_for_lockstep()
        if self._receipts.get_subscription_count():
            self._receipts.publish(messages.encode_int32(0))  # tells a simulator to begin
        for topic in topics.SENSED:
            unheard = topic.name not in navigator.heard
            navigator.problems.set(topic.name, WARN, self._wrong_type(topic) if unheard else None)
        name = self._name(topics.ODOM)
        rival = f"another node also publishes {name}: remap one of the two"
        navigator.problems.set("rival", WARN, rival if node.count_publishers(name) > 1 else None)
        # In lockstep it is for the simulator to say why it is silent.
        if navigator.lockstep:
            self._excused = now + FAREWELL
        silent = now > max(self._patience, self._excused)
        level = ERROR if navigator.samples else WARN
        navigator.problems.set("silence", level, self._why_silent() if silent else None)
        if silent or not navigator.samples:
            navigator.publish_status(time.time_ns())

    def _look_for_lockstep(self) -> None:
        self._navigator.lockstep = bool(self._node.count_publishers(self._name(topics.TICK)))

    def _why_silent(self) -> str:
        name = self._name(topics.IMU)
        if self._navigator.samples:
            return f"{name} has stopped, and with it the odometry"
        if self._node.count_publishers(name):
            return f"no usable sample has come on {name}"
        return f"nothing publishes {name}: check the namespace, remappings and ROS_DOMAIN_ID"

    def _wrong_type(self, topic: Topic) -> str | None:
        name = self._name(topic)
        if not self._node.count_publishers(name):
            return None
        kinds = {info.topic_type for info in self._node.get_publishers_info_by_topic(name)}
        if not kinds or topic.type in kinds:
            return None
        fitting = [each.name for each in topics.SENSED if each.type in kinds]
        advice = f": remap {' or '.join(fitting)} to it instead" if fitting else ""
        return f"the type of {name} is {min(kinds)}, and {topic.name} takes {topic.type}{advice}"

    def _refuse_own_output(self) -> None:
        for topic in (topics.FIX_ODOMETRY, topics.START_ODOMETRY):
            if (name := self._name(topic)) == self._name(topics.ODOM):
                raise InputError(f"{topic.name} is {name}, this node's own output: remap odom")

    def _name(self, topic: Topic) -> str:
        return str(self._node.resolve_topic_name(topic.name))


class _Tuning(ParameterServices):
    def __init__(self, node: Node, navigator: Navigator, scenario: str) -> None:
        self._node, self._navigator = node, navigator
        values = {ESTIMATOR_SCENARIO.name: scenario, **navigator.parameters}
        super().__init__(node, DECLARED, values, navigator.problems.log)

    def _attempt(self, changes: Mapping[str, Any]) -> str:
        node, navigator = self._node, self._navigator
        changed: dict[str, Any] = {}
        try:
            for name, value in changes.items():
                if not node.has_parameter(name):
                    raise not_among(name, PARAMETERS)
                if name == SIM_TIME.name:
                    changed[name] = SIM_TIME.convert(value)
                elif name not in PARAMETERS and value != node.get_parameter(name).value:
                    raise InputError(f"{name} cannot change once the estimator has started")
            changed |= navigator.set_parameters({n: changes[n] for n in changes if n in PARAMETERS})
        except InputError as refusal:
            return str(refusal)
        if changed:
            node.set_parameters_atomically([RosParameter(n, value=v) for n, v in changed.items()])
            self._log(OK, "set " + ", ".join(f"{n} = {value}" for n, value in changed.items()))
        return ""
