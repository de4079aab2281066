"""The simulator node: flies a scenario on one of the plants, against a controller over ROS."""

import json
import math
import time
from collections.abc import Callable
from contextlib import ExitStack, closing, suppress
from functools import partial
from pathlib import Path
from typing import Any

from rcl_interfaces.msg import ParameterDescriptor
from rclpy.node import Node

from quadfail_ros.errors import InputError
from quadfail_ros.nodes import processes
from quadfail_ros.nodes.live_view import LiveView, body_frame
from quadfail_ros.nodes.lockstep import RosLink, Stopped
from quadfail_ros.nodes.ros import listen, publisher
from quadfail_ros.nodes.sensor_link import SensorLink
from quadfail_ros.sim import simulators
from quadfail_ros.sim.pacing import Pacer
from quadfail_ros.sim.recording import Bag, Recorder
from quadfail_ros.sim.scenario_file import load_scenario
from quadfail_ros.sim.simulation import Simulation
from quadfail_ros.state import State
from quadfail_ros.wire import messages, topics
from quadfail_ros.wire.topics import Topic

PARAMETERS: dict[str, tuple[Any, str]] = {
    "scenario": ("hover_failure", "A shipped scenario's name, or a path."),
    "airframe": ("", "A shipped airframe's name, or a path, in place of the scenario's."),
    "rate": (0.0, "Ticks a second, in place of the scenario's; 0 keeps that."),
    "sim": (simulators.BUILTIN, f"The plant: {', '.join(simulators.SIMULATORS)}."),
    "world": ("", "Your own SDF world for Gazebo, whose vehicle has the rotor plugin."),
    "px4": ("", "The px4.yaml that `quadfail fly --sim px4` writes. PX4 SITL then flies."),
    "gui": (False, "Open Gazebo's window."),
    "record": ("", "A new folder to record a bag in."),
    "lockstep": (True, "Wait for each tick's command. If false, the latest command holds."),
    "real_time_factor": (1.0, "The most simulated seconds to a real one; 0 is no limit."),
    "timeout": (30.0, "Seconds without an answer from the controller that end the flight."),
    "progress_period": (5.0, "Seconds between progress lines in the log."),
}

# What a bag needs beside the messages that pass through the simulator's own hands.
OVERHEARD = (
    topics.FAULT,
    topics.DETECTED_FAULT,
    topics.COMMAND_POSE,
    topics.COMMAND_TRAJECTORY,
    topics.REFERENCE,
)


class SimNode:
    """`open_bag` makes the writer for the `record` parameter. `cleanup` closes what is opened."""

    def __init__(
        self, running: Callable[[], bool], open_bag: Callable[[str], Bag], cleanup: ExitStack
    ) -> None:
        node = self._node = Node("sim_node")
        cleanup.callback(node.destroy_node)
        self._running = running
        self._log = node.get_logger()
        settings = self._settings = {name: self._declare(name) for name in PARAMETERS}
        if not settings["timeout"] or not (settings["lockstep"] or settings["real_time_factor"]):
            raise InputError("timeout, and without lockstep real_time_factor, must be above 0")
        # The controller has these two as well, so one parameter file sets them for both.
        changes = [f"{n}={json.dumps(settings[n])}" for n in ("airframe", "rate") if settings[n]]
        scenario = load_scenario(settings["scenario"], changes)
        world = simulators.find_world(settings["sim"], settings["world"])
        simulators.prepare(settings["sim"], self._log.info)

        self._recorder: Recorder | None = None
        self._publishers = {
            topic: publisher(node, topic) for topic in (topics.CLOCK, topics.GROUND_TRUTH)
        }
        for reliable in (True, False):
            listen(
                node, topics.MOTOR_FAILURE, self._on_motor_failure, reliable=reliable, latched=False
            )
        if settings["record"]:
            bag = cleanup.enter_context(closing(open_bag(settings["record"])))
            name = simulators.PX4 if settings["px4"] else settings["sim"]
            self._recorder = Recorder(bag, scenario, name, node.resolve_topic_name)
            for topic in OVERHEARD:
                listen(node, topic, partial(self._record, topic), reliable=False, latched=False)
            listen(node, topics.DIAGNOSTICS, self._on_diagnostics, reliable=False)
            self._log.info(f"recording to {settings['record']}")
        self._view = LiveView(node, scenario.airframe)
        link: Callable[..., RosLink] = SensorLink if scenario.sensors.imu else RosLink
        if settings["px4"]:
            from quadfail_ros.nodes.px4_link import Px4Link  # which needs pymavlink

            link = partial(Px4Link, setup=Path(settings["px4"]), cleanup=cleanup, truth=self._truth)
        self._link = link(
            node,
            scenario,
            running,
            self._record,
            lockstep=settings["lockstep"],
            timeout=settings["timeout"],
        )
        plant = simulators.open_plant(settings["sim"], scenario, settings["gui"], world)
        cleanup.callback(plant.close)
        self._simulation = Simulation(scenario, plant, self._emit, body_frame(node))

    def fly(self) -> None:
        """Fly to the scenario's end, or until asked to stop."""
        simulation = self._simulation
        with suppress(Stopped):
            self._link.connect(self._show_start)
            self._warn_of_rivals()
            self._loop()
        if self._recorder:
            self._link.drain(simulation.finished)
        self._log_progress()
        if simulation.finished:
            self._log.info(processes.COMPLETE)

    def _loop(self) -> None:
        simulation, link = self._simulation, self._link
        pacer = Pacer(self._settings["real_time_factor"])
        progress_due = 0.0
        while not simulation.finished and self._running():
            if time.monotonic() >= progress_due:
                progress_due = time.monotonic() + self._settings["progress_period"]
                self._log_progress()
            while (wait := pacer.time_until(simulation.time)) and self._running():
                link.spinner.spin_once(min(wait, 0.1))
            stamp = simulation.stamp
            if self._recorder:
                self._recorder.stamp = stamp
            self._publishers[topics.CLOCK].publish(messages.encode_time(stamp))
            if self._view.is_due(stamp):
                self._show()
            simulation.step(link)

    def _truth(self) -> State:
        return self._simulation.plant.state

    def _show(self) -> None:
        simulation = self._simulation
        plant, dead = simulation.plant, (simulation.effectiveness < 1.0).tolist()
        page = None
        with suppress(InputError):  # a journal of a later release costs only the labels
            page = self._link.last_page() if self._view.shows_rotors else None
        self._view.show(simulation.odometry(plant.state), plant.thrusts.tolist(), dead, page)

    def _show_start(self) -> None:
        """Let the vehicle be seen while it waits for a controller."""
        start = self._simulation.odometry(self._simulation.plant.state)
        self._publishers[topics.CLOCK].publish(messages.encode_time(0))
        self._publishers[topics.GROUND_TRUTH].publish(messages.encode_odometry(start))
        self._show()

    def _warn_of_rivals(self) -> None:
        for topic in (topics.GROUND_TRUTH, topics.ROTOR_COMMANDS):
            name = self._node.resolve_topic_name(topic.name)
            if self._node.count_publishers(name) > 1:
                self._log.warning(f"{name} has two publishers: give each vehicle a namespace")

    def _log_progress(self) -> None:
        simulation = self._simulation
        self._log.info(processes.progress_line(simulation.time, simulation.scenario.duration))

    def _emit(self, topic: Topic, data: bytes) -> None:
        if topic is topics.GROUND_TRUTH:
            self._publishers[topic].publish(data)
        self._record(topic, data)

    def _record(self, topic: Topic, data: bytes) -> None:
        if self._recorder:
            self._recorder.record(topic, data)

    def _on_diagnostics(self, data: bytes) -> None:
        """All vehicles share this topic: keep what nodes in this namespace say."""
        namespace = self._node.get_namespace().rstrip("/")
        with suppress(InputError):
            _, statuses = messages.decode_diagnostics(data)
            if any(status.name.rpartition("/")[0] == namespace for status in statuses):
                self._record(topics.DIAGNOSTICS, data)

    def _on_motor_failure(self, data: bytes) -> None:
        number = messages.decode_int32(data)
        if self._recorder:  # between two ticks, it acts from the next
            self._recorder.stamp = self._simulation.stamp
        try:
            if self._simulation.set_motor_failure(number):
                self._log.info(f"rotor {number} disabled" if number else "all rotors restored")
        except InputError as error:
            self._log.warning(f"{topics.MOTOR_FAILURE.name}: {error}", throttle_duration_sec=1)

    def _declare(self, name: str) -> Any:
        default, description = PARAMETERS[name]
        # Typed here and not by ROS, which would refuse `2` for a number.
        about = ParameterDescriptor(description=description, read_only=True, dynamic_typing=True)
        value = self._node.declare_parameter(name, default, about).value
        if isinstance(default, float):
            if type(value) in (int, float) and 0.0 <= value < math.inf:
                return float(value)
            raise InputError(f"{name}: {value!r} is not a number from 0 up")
        if type(value) is not type(default):
            wanted = "true or false" if isinstance(default, bool) else "text"
            raise InputError(f"{name}: {value!r} is not {wanted}. {description}")
        return value
