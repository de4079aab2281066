"""The PX4 node: joins a `Copilot` to px4_msgs, and to the standard topics."""

import gc
import time
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

from rclpy.node import Node
from rclpy.parameter import Parameter as RosParameter
from std_srvs.srv import Trigger

from quadfail_ros.control import controller
from quadfail_ros.errors import InputError
from quadfail_ros.estimation import estimator
from quadfail_ros.files.airframe import load_airframe
from quadfail_ros.nodes import px4_messages
from quadfail_ros.nodes.parameters import ParameterServices, given_values, unknown_settings
from quadfail_ros.nodes.ros import LogLines, listen, publisher
from quadfail_ros.nodes.spin import Spinner
from quadfail_ros.pilot import Pilot
from quadfail_ros.pilot.px4 import checks
from quadfail_ros.pilot.px4.copilot import Copilot
from quadfail_ros.pilot.px4.handover import NEVER
from quadfail_ros.pilot.px4.parameters import CONTROLLER, ESTIMATOR, PARAMETERS, split
from quadfail_ros.wire import messages, px4, topics
from quadfail_ros.wire.messages import OK, WARN
from quadfail_ros.wire.px4 import Uorb
from quadfail_ros.wire.topics import Topic

WATCH_PERIOD = 0.5  # s
DISCOVERY = 5.0  # s that DDS may take to find a peer

DEPTHS = {
    topics.ODOM: 10,
    topics.ROTOR_COMMANDS: 10,
    topics.DETECTED_FAULT: 1,
    topics.REFERENCE: 10,
    topics.DIAGNOSTICS: 10,
    topics.JOURNAL: 30,
}


class Px4Loop:
    """One thread, and no timer: only a fresh IMU sample can make it send anything to PX4."""

    def __init__(self, node: Node) -> None:
        self._node, self._lines = node, LogLines(node)
        given = given_values(node, PARAMETERS.values())
        if unknown := unknown_settings(given.keys() - PARAMETERS.keys(), PARAMETERS):
            raise InputError(unknown[0].removeprefix("ignoring a setting: "))  # it may be vital
        if not (airframe := split(given)[0]["airframe"]):
            raise InputError("airframe is not set: give your vehicle's airframe file")
        kinds = {topic: px4_messages.type_of(topic) for topic in (*px4.READERS, *px4.SENT)}
        hashes = {
            topic.name: px4.message_hash(kinds[topic].get_fields_and_field_types())
            for topic in checks.VERSIONED
        }
        self._copilot = copilot = Copilot(
            load_airframe(airframe),
            given,
            hashes,
            publish=self._publish,
            log=self._lines.add,
            name=node.get_fully_qualified_name(),
        )
        controller.warm_up(node.get_logger().info)
        estimator.warm_up(node.get_logger().info)
        _Tuning(node, copilot)

        self._kinds, self._fmu = kinds, copilot.settings["fmu"].rstrip("/")
        self._misfits: set[str] = set()
        self._publishers = {topic: publisher(node, topic, depth) for topic, depth in DEPTHS.items()}
        # A node that only watches has no publisher under fmu/in at all.
        self._to_px4 = {
            topic: px4_messages.publisher(node, self._fmu, topic)
            for topic in (() if copilot.engage == NEVER else px4.SENT)
        }
        node.create_service(Trigger, "land", self._on_land)
        for topic, decode, act in (
            (topics.FAULT, messages.decode_int32, copilot.report_fault),
            (topics.COMMAND_POSE, messages.decode_pose, self._steer(Pilot.command_pose)),
            (
                topics.COMMAND_TRAJECTORY,
                messages.decode_trajectory,
                self._steer(Pilot.command_trajectory),
            ),
        ):
            heard = partial(copilot.pilot.take_in, topic, decode, act)
            listen(node, topic, heard, reliable=False, latched=False)
        for each in px4.READERS:
            hear = partial(copilot.hear, each)
            px4_messages.listen(node, self._fmu, each, hear, self._misfits.add)
        self._done = publisher(node, topics.DONE) if copilot.settings["lockstep"] else None
        self._spinner = Spinner(node)

    def run(self, running: Callable[[], bool]) -> None:
        gc.freeze()  # sweeping the start-up's objects would take tens of samples
        copilot, autopilot = self._copilot, self._copilot.autopilot
        self._lines.add(OK, f"started: {copilot.scale.airframe.name}, engage {copilot.engage}")
        watch_due, watched, done = time.monotonic() + DISCOVERY, 0, 0
        try:
            while running():
                # All that has come is heard first: after a stall, the pilot may have taken over.
                self._spinner.spin_once(WATCH_PERIOD / 10)
                for topic, fields in copilot.due():
                    self._to_px4[topic].publish(self._kinds[topic](**fields))
                if self._done and done != autopilot.now:
                    self._done.publish(messages.encode_time(done := autopilot.now))
                if (now := time.monotonic()) >= watch_due:
                    self._look_around()
                    if watched == autopilot.now:
                        copilot.idle()
                    watch_due, watched = now + WATCH_PERIOD, autopilot.now
                self._lines.write()
        finally:
            copilot.pilot.flush()
            self._lines.write()
            self._node.destroy_node()

    def _publish(self, topic: Topic, data: bytes) -> None:
        if topic in self._publishers:
            self._publishers[topic].publish(data)

    def _name(self, direction: str, topic: Uorb) -> str:
        return str(self._node.resolve_topic_name(px4_messages.path(self._fmu, direction, topic)))

    def _look_around(self) -> None:
        """What only the ROS graph can tell. That takes time, so not while flying."""
        node, copilot = self._node, self._copilot
        if copilot.is_engaged:
            return
        outside = [
            f"{name} has the wrong size: {checks.MISMATCH}" for name in sorted(self._misfits)
        ]
        for topic in (px4.HEARTBEAT, px4.MOTORS):
            name = self._name("in", topic)
            if node.count_publishers(name) > (topic in self._to_px4):
                outside.append(f"another program publishes {name}: stop it")
            if topic in self._to_px4 and copilot.autopilot.now and not node.count_subscribers(name):
                outside.append(f"PX4 does not hear {name}: add it to dds_topics.yaml")
        if node.count_publishers(self._name("out", px4.IMU)) > 1:
            outside.append("two autopilots share these topics: give each its own namespace")
        copilot.outside = outside
        if copilot.complaints or not copilot.autopilot.now:
            prefix = node.resolve_topic_name(f"{self._fmu}/out") + "/"
            copilot.exported = [
                name.removeprefix(prefix)
                for name, _ in node.get_topic_names_and_types()
                if name.startswith(prefix) and node.count_publishers(name)
            ]

    def _steer(self, act: Callable[[Pilot, Any], None]) -> Callable[[Any], None]:
        return lambda message: self._copilot.steer(lambda pilot: act(pilot, message))

    def _on_land(self, _: Any, response: Any) -> Any:
        try:
            self._copilot.steer(lambda pilot: pilot.request("land"))
        except InputError as refusal:
            response.success, response.message = False, str(refusal)
        else:
            response.success, response.message = True, "land accepted"
        self._lines.add(OK if response.success else WARN, response.message)
        return response


class _Tuning(ParameterServices):
    """The controller's and the estimator's values change in flight, as in their own nodes."""

    def __init__(self, node: Node, copilot: Copilot) -> None:
        self._node, self._copilot = node, copilot
        super().__init__(node, PARAMETERS.values(), self._values(), copilot.problems.log)

    def _values(self) -> dict[str, Any]:
        copilot = self._copilot
        values = copilot.pilot.parameters | copilot.reckoning.navigator.parameters
        return {n: value for n, value in (values | copilot.settings).items() if n in PARAMETERS}

    def _attempt(self, changes: Mapping[str, Any]) -> str:
        copilot, before = self._copilot, self._values()
        changes = {name: value for name, value in changes.items() if value != before.get(name)}
        try:
            split(before | changes)
            if changes.keys() <= ESTIMATOR.keys():
                copilot.reckoning.navigator.set_parameters(changes)
            elif changes.keys() <= CONTROLLER.keys() - {"odometry_delay"}:
                copilot.pilot.set_parameters(changes)
            else:
                raise InputError(
                    f"{' with '.join(changes)} cannot change once the node has started"
                )
        except InputError as refusal:
            return str(refusal)
        moved = [RosParameter(n, value=v) for n, v in self._values().items() if v != before[n]]
        self._node.set_parameters_atomically(moved)
        return ""
