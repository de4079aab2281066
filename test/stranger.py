"""A running controller_node, and someone else's simulator that knows only its public topics."""

import signal
import subprocess
import sys
import time
from collections import defaultdict
from contextlib import contextmanager

import numpy as np
import pytest

rclpy = pytest.importorskip("rclpy")

from rcl_interfaces import srv  # noqa: E402
from rclpy.parameter import Parameter, parameter_value_to_python  # noqa: E402
from rclpy.signals import SignalHandlerOptions  # noqa: E402
from std_srvs.srv import Trigger  # noqa: E402

from quadfail_ros.nodes.ros import message_type, qos  # noqa: E402
from quadfail_ros.nodes.spin import Spinner  # noqa: E402
from quadfail_ros.sim.plant import BuiltinPlant, PlantSetup  # noqa: E402
from quadfail_ros.sim.scenario_file import load_scenario  # noqa: E402
from quadfail_ros.sim.sensors import Sensors  # noqa: E402
from quadfail_ros.wire import messages, topics  # noqa: E402

try:
    from rclpy.event_handler import PublisherEventCallbacks
except ImportError:  # Humble
    from rclpy.qos_event import PublisherEventCallbacks

TICK = 2_000_000  # ns
PATIENCE = 60.0  # s
STARTUP = 600.0  # s: a first start compiles
COMMAND = [sys.executable, "-m", "quadfail_ros.nodes.controller_node", "--ros-args"]
ESTIMATOR = [sys.executable, "-m", "quadfail_ros.nodes.estimator_node", "--ros-args"]
HEARD = (topics.ROTOR_COMMANDS, topics.DIAGNOSTICS, topics.DETECTED_FAULT, topics.JOURNAL)


class Stranger:
    """Starts the node in a namespace, and keeps all that it says."""

    def __init__(self, node, log_file, arguments, name):
        self.node, self.name = node, name
        self.log_file, self.arguments = log_file, arguments
        self.process = None
        self.commands, self.statuses, self.detected = {}, [], []
        self.stamps = []  # of the commands, in order of arrival
        self.traffic = []  # as a recorder would keep it
        self.publishers, self.clients = {}, {}
        self._log_from = 0
        for topic in HEARD:
            node.create_subscription(
                message_type(topic), topic.name, self._ear(topic), qos(topic, 5000), raw=True
            )
        self.spinner = Spinner(node)

    def _ear(self, topic):
        def hear(data):
            self.traffic.append((topic, data))
            if topic is topics.ROTOR_COMMANDS:
                stamp, self.commands[stamp] = messages.decode_rotor_commands(data)
                self.stamps.append(stamp)
            elif topic is topics.DIAGNOSTICS:
                statuses = messages.decode_diagnostics(data)[1]
                self.statuses += [each for each in statuses if each.name == self.full_name]
            elif topic is topics.DETECTED_FAULT:
                self.detected.append(messages.decode_int32(data))

        return hear

    @property
    def full_name(self):
        return f"{self.node.get_namespace()}/{self.name}"

    @property
    def log(self):
        return self.log_file.read_text()[self._log_from :]

    def forget(self):
        """Start a test with nothing heard."""
        while self.spinner.spin_once(0.0):
            pass
        self._log_from = len(self.log_file.read_text())
        for record in (self.commands, self.stamps, self.statuses, self.detected):
            record.clear()

    def start(self, command=COMMAND):
        namespace = self.node.get_namespace()
        remappings = (f"__ns:={namespace}", f"__node:={self.name}", "/clock:=clock")
        options = [word for each in remappings for word in ("-r", each)]
        with self.log_file.open("a") as log:
            self.process = subprocess.Popen(
                [*command, *options, *self.arguments], stdout=log, stderr=log
            )
        self.forget()
        self.until(lambda: "ready: " in self.log, timeout=STARTUP)
        self.until(lambda: self.statuses)

    def stop(self, number=signal.SIGINT):
        self.process.send_signal(number)
        return self.process.wait(PATIENCE)

    def until(self, done, meanwhile=lambda: None, timeout=PATIENCE):
        """Wait for a condition, calling `meanwhile` whenever nothing has come for a while."""
        deadline = time.monotonic() + timeout
        while not (result := done()):
            assert self.process is None or self.process.poll() is None, self.log
            assert time.monotonic() < deadline, f"gave up waiting\n{self.log}\n{self.statuses[-1:]}"
            if not self.spinner.spin_once(0.05):
                meanwhile()
        return result

    def status(self, level=None, saying="", **values):
        """Wait for a diagnostic like this, among those since `forget`."""

        def fits(status):
            told = saying in status.message and values.items() <= status.values.items()
            return told and level in (None, status.level)

        return self.until(lambda: next(filter(fits, reversed(self.statuses)), None))

    def count(self, key):
        """A counter from a diagnostic that was made after this call."""
        self.get("law")
        self.spinner.spin_once(0.0)
        seen = len(self.statuses)
        self.until(lambda: len(self.statuses) > seen)
        return int(self.statuses[-1].values[key])

    def publisher(self, topic, **profile):
        name = topic.name.lstrip("/")
        # The EventsExecutor fails on an event that is queued for a publisher that is destroyed.
        quiet = PublisherEventCallbacks(use_default_callbacks=False)
        kind, profile = message_type(topic), qos(topic, 100, **profile)
        return self.node.create_publisher(kind, name, profile, event_callbacks=quiet)

    def publish(self, topic, data):
        if topic not in self.publishers:
            publisher = self.publishers[topic] = self.publisher(topic, latched=False)
            self.until(publisher.get_subscription_count)
        self.publishers[topic].publish(data)
        self.traffic.append((topic, data))

    def tell(self, topic, data):
        """Publish, and wait until the node has it."""
        self.publish(topic, data)
        assert self.publishers[topic].wait_for_all_acked()
        self.get("law")

    def call(self, kind, name, **fields):
        if name not in self.clients:
            self.clients[name] = self.node.create_client(kind, name)
        self.until(self.clients[name].service_is_ready)
        reply = self.clients[name].call_async(kind.Request(**fields))
        self.until(reply.done)
        return reply.result()

    def request(self, action):
        return self.call(Trigger, action)

    def get(self, *names):
        reply = self.call(srv.GetParameters, f"{self.name}/get_parameters", names=names)
        return dict(zip(names, map(parameter_value_to_python, reply.values), strict=True))

    def set(self, atomically=False, **values):
        changes = [Parameter(name, value=each).to_parameter_msg() for name, each in values.items()]
        if atomically:
            service = f"{self.name}/set_parameters_atomically"
            return [self.call(srv.SetParametersAtomically, service, parameters=changes).result]
        return self.call(
            srv.SetParameters, f"{self.name}/set_parameters", parameters=changes
        ).results

    @contextmanager
    def tuned(self, **values):
        before = self.get(*values)
        assert all(result.successful for result in self.set(**values))
        try:
            yield
        finally:
            self.set(**before)


@contextmanager
def stranger(folder, *arguments, name="controller_node", start=True):
    context = rclpy.Context()
    rclpy.init(args=[], context=context, signal_handler_options=SignalHandlerOptions.NO)
    node = rclpy.create_node("stranger", namespace=f"/v{time.time_ns()}", context=context)
    them = Stranger(node, folder / "controller.log", arguments, name)
    try:
        if start:
            them.start()
        yield them
    finally:
        if them.process:
            them.process.kill()
            them.process.wait()
        node.destroy_node()
        context.shutdown()


class Flight:
    """A vehicle in lockstep with the node. A new one is a simulator's reset: time goes back to 0.

    `sensor(tick, odometry)` gives the samples to publish on a tick. /clock goes "before" or
    "after" them, or with None not at all. After them, no delay in this process can cost a sample.
    """

    def __init__(self, them, *settings, sensor=None, clock="after"):
        self.them, self.clock = them, clock
        self.sensor = sensor or (lambda _, odometry: [odometry])
        self.scenario = load_scenario("hover_failure", settings)
        self.plant = BuiltinPlant(PlantSetup.of(self.scenario))
        self.sensors = Sensors(self.scenario.sensors, 500.0, 1)
        self.effectiveness = np.ones(4)
        self.tick = 0
        self.record = defaultdict(list)
        # Whatever came before, the node has now heard a later time than this flight's first.
        self.exchange(10**13, [self.sample(10**13)], again=True)
        them.forget()

    @property
    def state(self):
        return self.plant.state

    def sample(self, stamp):
        return messages.odometry_from_state(self.sensors.measure(self.state), stamp)

    def fail(self, rotor, announce=True):
        self.effectiveness[rotor - 1] = 0.0
        if announce:
            self.them.tell(topics.FAULT, messages.encode_int32(rotor))

    def exchange(self, stamp, samples, again=False):
        """Publish one tick's time and samples, and return the command with its stamp."""

        def send():
            odometry = [(topics.ODOM, messages.encode_odometry(sample)) for sample in samples]
            clock = [(topics.CLOCK, messages.encode_time(stamp))] if self.clock else []
            for message in clock + odometry if self.clock == "before" else odometry + clock:
                self.them.publish(*message)

        self.them.commands.pop(stamp, None)
        send()
        return self.them.until(lambda: self.them.commands.get(stamp), send if again else tuple)

    def fly(self, seconds, again=False):
        for _ in range(round(seconds * 500)):
            stamp = self.tick * TICK
            command = self.exchange(stamp, self.sensor(self.tick, self.sample(stamp)), again)
            self.record["position"].append(self.state.position)
            self.record["velocity"].append(self.state.velocity)
            self.record["command"].append(command)
            self.plant.advance(command, self.effectiveness, TICK / 1e9)
            self.tick += 1
        low, high = self.scenario.airframe.propulsion.limits
        assert np.all((self["command"] >= min(low, 0.0)) & (self["command"] <= high))
        return self

    def __getitem__(self, name):
        return np.array(self.record[name])

    def error(self, target=(0.0, 0.0, 3.0)):
        """The RMS distance from a point over the last half second."""
        return np.sqrt(np.mean(np.sum((self["position"][-250:] - target) ** 2, axis=1)))
