"""The controller node: joins a `Pilot` to its topics, its services and a timer."""

import gc
import time
from collections.abc import Callable
from functools import partial
from typing import Any

from rclpy.node import Node
from std_srvs.srv import Trigger

from quadfail_ros.control.controller import warm_up
from quadfail_ros.errors import InputError
from quadfail_ros.nodes.actuators import ActuatorOutput
from quadfail_ros.nodes.ears import Ear
from quadfail_ros.nodes.leader import LeaderLink
from quadfail_ros.nodes.ros import LogLines, listen, message_type, publisher
from quadfail_ros.nodes.spin import Spinner
from quadfail_ros.nodes.tuning import Settings, Tuning
from quadfail_ros.pilot import Pilot
from quadfail_ros.pilot.following import HELD
from quadfail_ros.pilot.schedule import MILLISECOND, Timer
from quadfail_ros.wire import messages, topics
from quadfail_ros.wire.cdr import NANOSECONDS
from quadfail_ros.wire.messages import OK, WARN
from quadfail_ros.wire.topics import Topic

WATCH_PERIOD = 50 * MILLISECOND
STATUS_PERIOD = 500 * MILLISECOND  # while there are no ticks
SILENCE = 2 * NANOSECONDS  # of a topic, after which the node says what it waits for
DISCOVERY = 5 * NANOSECONDS  # the same at the start, when DDS may take over 3 s to find a peer
FAREWELL = 5 * NANOSECONDS  # from a lockstep simulator's exit until the timer takes over

# The journal's history reaches back past a checkpoint, for a recorder that starts late.
DEPTHS = {
    topics.ROTOR_COMMANDS: 10,
    topics.DETECTED_FAULT: 1,
    topics.REFERENCE: 10,
    topics.DIAGNOSTICS: 10,
    topics.JOURNAL: 30,
    topics.HEARD: 1,
}


class ControlLoop:
    """One thread does everything, so an input takes effect between two ticks and never in one."""

    def __init__(self, node: Node) -> None:
        self._node = node
        self._lines = LogLines(node)  # to log, once the tick's command is out
        settings = Settings.of(node)
        self._pilot = pilot = Pilot(
            settings.airframe,
            settings.parameters,
            reference=settings.reference,
            duration=settings.duration,
            estimated=settings.estimated,
            name=node.get_fully_qualified_name(),
            publish=self._publish,
            log=self._lines.add,
        )
        self._actuators = ActuatorOutput.of(node, settings.airframe, settings.files)
        for warning in settings.warnings:
            pilot.health.set(warning, WARN, warning)
        self._lines.write()
        warm_up(node.get_logger().info)

        self._timer = Timer()
        self._uses_sim_time = self._has_sample = self._saw_start = False
        self._tuning = Tuning(node, pilot, settings, self._follow_sim_time)
        self._follow_sim_time()
        self._publishers = {topic: publisher(node, topic, depth) for topic, depth in DEPTHS.items()}
        said, heard = topics.DETECTED_FAULT.name, topics.FAULT.name
        self._hears_itself = node.resolve_topic_name(said) == node.resolve_topic_name(heard)
        for name in topics.SERVICES:
            node.create_service(Trigger, name, partial(self._on_request, name))
        inputs: list[tuple[Topic, Callable[[bytes], Any], Callable[[Any], None]]] = [
            (topics.FAULT, messages.decode_int32, self._on_fault),
            (topics.COMMAND_POSE, messages.decode_pose, pilot.command_pose),
            (topics.COMMAND_TRAJECTORY, messages.decode_trajectory, pilot.command_trajectory),
        ]
        if self._actuators and settings.files["inject_failures"]:
            inputs.append((topics.MOTOR_FAILURE, messages.decode_int32, self._actuators.cut))
        self._ears = {
            topic: Ear(node, topic, partial(pilot.take_in, topic, decode, act))
            for topic, decode, act in inputs
        }
        follow = settings.files["follow"]
        self._leader = None if follow == "nothing" else LeaderLink(node, pilot, follow)
        self._lockstep = listen(node, topics.TICK, lambda _: None)
        depth = HELD if self._leader else 32  # a follower may fall behind, and a flyer must not
        self._odom = listen(node, topics.ODOM, self._on_odom, depth, reliable=False)
        self._spinner = Spinner(node)
        self._started = self._status_sent = self._sampled = time.monotonic_ns()
        self._watched_tick: int | None = None
        self._timer_resumes = 0
        self._heard = b""  # the last odometry message

    def run(self, running: Callable[[], bool]) -> None:
        # Sweeping the start-up's half a million objects would take tens of ticks.
        gc.freeze()
        pilot, values = self._pilot, self._pilot.parameters
        name = pilot.executive.controller.airframe.name
        pilot.health.log(OK, f"ready: {name}, {values['law']} law, {values['rate']:g} Hz")
        self._publishers[topics.HEARD].publish(messages.encode_int32(0))
        watch_due = 0
        try:
            while running():
                now = time.monotonic_ns()
                if now >= watch_due:
                    watch_due = now + WATCH_PERIOD
                    self._watch(now)
                self._lines.write()
                wait = self._leader.advance(now) if self._leader else self._until_tick()
                self._has_sample = False
                self._spinner.serve_one(min(wait, WATCH_PERIOD) / NANOSECONDS)
                if self._timer_is_due():
                    self._spinner.spin_once(0.0)  # a sample that is queued goes before the timer
                if self._timer_is_due():
                    pilot.advance(self._timer.present(time.monotonic_ns()))
            if self._leader:
                self._spinner.spin_once(0.0)
                self._leader.finish()
        finally:
            pilot.flush()
            self._lines.write()
            self._node.destroy_node()

    def _publish(self, topic: Topic, data: bytes) -> None:
        if topic is topics.DETECTED_FAULT and self._hears_itself:
            self._ears[topics.FAULT].ignore(data)  # or it comes back as an announcement
        self._publishers[topic].publish(data)
        if self._actuators and topic is topics.ROTOR_COMMANDS:
            self._actuators.send(data)

    def _timer_is_due(self) -> bool:
        return not self._has_sample and self._until_tick() <= 0

    def _until_tick(self) -> int:
        pilot = self._pilot
        timeout = round(pilot.parameters["odometry_timeout"] * NANOSECONDS)
        now = time.monotonic_ns()
        wait = self._timer.wait(now, pilot.executive.is_marked, timeout)
        if wait is None or now < self._timer_resumes or (wait <= 0 and self._in_lockstep()):
            return WATCH_PERIOD
        return wait

    def _in_lockstep(self) -> bool:
        return bool(self._node.count_publishers(self._lockstep.topic_name))

    def _watch(self, now: int) -> None:
        """Do what the ticks would, while there are none, and say what is missing."""
        pilot = self._pilot
        if in_lockstep := self._in_lockstep():
            self._timer_resumes = now + FAREWELL
        # sim_node announces nothing before its first sample, so its latch is news only after.
        known = self._hears_itself + (in_lockstep and (self._saw_start or not pilot.schedule))
        for topic, ear in self._ears.items():
            ear.look(but_for=known if topic is topics.FAULT else 0)
        no_clock = self._uses_sim_time and self._timer.clock is None
        pilot.health.set("clock", WARN, self._why_no_clock(now) if no_clock else None)
        tick = pilot.last_tick
        idle, self._watched_tick = tick == self._watched_tick, tick
        # In lockstep it is for the simulator to say why it is silent.
        patience = max(self._started + DISCOVERY, self._sampled + SILENCE, self._timer_resumes)
        if idle and now > patience:
            pilot.health.set("odometry", WARN, self._why_idle())
        else:
            pilot.health.set("odometry", OK, "waiting for odometry" if tick is None else None)
        if not idle:
            self._status_sent = now
            return
        pilot.flush()
        periodic = now - self._status_sent >= STATUS_PERIOD
        if periodic:
            self._status_sent = now
            if pilot.executive.stopped and not self._in_lockstep():
                pilot.answer_again()  # for a listener that is best-effort, or new
        if periodic or pilot.health.has_news:
            pilot.publish_status(tick or self._timer.clock or time.time_ns(), periodic)

    def _why_no_clock(self, now: int) -> str | None:
        if now - self._started < DISCOVERY:
            return None
        name = self._node.resolve_topic_name(topics.CLOCK.name)
        return f"use_sim_time is set, but there is no {name}: timing ticks by the wall clock"

    def _why_idle(self) -> str | None:
        if self._leader and (self._pilot.last_tick is not None or self._leader.why_silent()):
            return self._leader.why_silent()
        name = self._odom.topic_name
        if self._pilot.schedule:
            return (
                f"no odometry on {name}, and simulated time stands still: the simulator is paused"
            )
        kinds = {info.topic_type for info in self._node.get_publishers_info_by_topic(name)}
        if not kinds:
            cause = "nothing publishes it; check the namespace, remappings and ROS_DOMAIN_ID"
        elif topics.ODOM.type not in kinds:
            cause = f"its type is {min(kinds)}, not {topics.ODOM.type}"
        else:
            cause = "its publisher has sent no usable sample"
        return f"no odometry on {name}: {cause}"

    def _on_odom(self, data: bytes) -> None:
        now, pilot = time.monotonic_ns(), self._pilot
        try:
            odometry = messages.decode_odometry(data)
        except InputError as error:
            pilot.drop_sample(str(error))
            return
        if self._leader:  # and the timer, which hears no sample, stays off
            self._leader.odometry(odometry)
            return
        schedule, dropped = pilot.schedule, pilot.health.dropped_samples
        self._saw_start |= odometry.stamp == 0
        again, self._heard = data == self._heard, data
        if schedule and odometry.stamp == schedule.newest == schedule.last:
            # A simulator sends a sample again if it heard no answer, as while it discovers us.
            if again and self._in_lockstep():
                pilot.answer_again()
                return
            if schedule.has_one_sample:
                pilot.answer_again()
                self._timer.hear_sample(schedule, now)
        if schedule is None or odometry.stamp - schedule.newest == schedule.period:
            pilot.odometry(odometry)
        else:
            pilot.odometry(odometry, self._timer.present(now), self._in_lockstep())
        if pilot.schedule and pilot.health.dropped_samples == dropped:
            self._timer.hear_sample(pilot.schedule, now)
            self._has_sample, self._sampled = True, now

    def _on_clock(self, data: bytes) -> None:
        self._timer.hear_clock(messages.decode_time(data), time.monotonic_ns())

    def _on_fault(self, rotor: int) -> None:
        self._pilot.report_fault(rotor)
        self._publishers[topics.HEARD].publish(messages.encode_int32(rotor))

    def _on_request(self, action: str, _: Any, response: Any) -> Any:
        try:
            self._pilot.request(action)
        except InputError as refusal:
            response.success, response.message = False, str(refusal)
        else:
            response.success, response.message = True, f"{action} accepted"
            if action == "stop" and not self._in_lockstep():
                self._pilot.answer_again()  # at once, as no tick may be coming
        self._pilot.health.log(OK if response.success else WARN, response.message)
        return response

    def _follow_sim_time(self) -> None:
        """Take over rclpy's /clock subscription, whose own callback costs more than a tick."""
        self._uses_sim_time = self._node.get_parameter("use_sim_time").value is True
        if not self._uses_sim_time:
            self._timer.clock = None
        for subscription in self._node.subscriptions:
            if subscription.msg_type is message_type(topics.CLOCK):
                subscription.raw, subscription.callback = True, self._on_clock
