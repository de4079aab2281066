"""sim_node and view_node, seen through ordinary rclpy messages by someone else's node."""

import sys
import time
from collections import defaultdict
from contextlib import ExitStack
from importlib.util import find_spec

import numpy as np
import pytest
import yaml
from flights import PATIENCE, commands, recorded, run, started

from quadfail_ros import resources
from quadfail_ros.nodes import domain, processes
from quadfail_ros.nodes.ros import message_type
from quadfail_ros.sim.flight import fly
from quadfail_ros.sim.scenario_file import load_scenario, scenario_to_yaml
from quadfail_ros.wire import journal, messages
from quadfail_ros.wire.topics import (
    CLOCK,
    FAULT,
    GROUND_TRUTH,
    MOTOR_FAILURE,
    ODOM,
    REFERENCE,
    ROTOR_COMMANDS,
)

rclpy = pytest.importorskip("rclpy")
live_view = pytest.importorskip("quadfail_ros.nodes.live_view")

pytestmark = pytest.mark.usefixtures("ros_domain")

SIM_NODE = [sys.executable, "-m", processes.MODULES["sim_node"], "--ros-args"]


class Peer:
    """A node that keeps what it hears. With `control`, it holds all rotors at one speed."""

    def __init__(self, node):
        self.node, self.heard = node, defaultdict(list)
        self.executor = rclpy.executors.SingleThreadedExecutor(context=node.context)
        self.executor.add_node(node)

    def listen(self, *topics):
        for topic in topics:
            keep = self.heard[topic].append
            self.node.create_subscription(
                message_type(topic), topic.name, lambda each, keep=keep: keep(each), 1000
            )

    def publisher(self, topic):
        return self.node.create_publisher(message_type(topic), topic.name, 10)

    def control(self):
        publisher, kind = self.publisher(ROTOR_COMMANDS), message_type(ROTOR_COMMANDS)

        def answer(odometry):
            names = list(messages.ROTOR_NAMES)
            publisher.publish(kind(header=odometry.header, name=names, velocity=[470.0] * 4))

        self.node.create_subscription(message_type(ODOM), ODOM.name, answer, 10)

    def until(self, done, program):
        deadline = time.monotonic() + PATIENCE
        while not done():
            assert program.process.poll() is None or done(), program.output
            assert time.monotonic() < deadline, program.output
            self.executor.spin_once(0.05)

    def rotors_shown_failed(self):
        markers = [each.markers for each in self.heard[live_view.MARKERS][-1:]]
        discs = [each for array in markers for each in array if each.ns == "rotors"]
        return discs and [each.id for each in discs if each.color.r > each.color.g]


@pytest.fixture
def peer(ros_domain):
    context = rclpy.Context()
    rclpy.init(args=[], context=context, signal_handler_options=rclpy.SignalHandlerOptions.NO)
    node = rclpy.create_node("peer", context=context)
    yield Peer(node)
    node.destroy_node()
    context.shutdown()


def scenario_file(folder, *settings, name="scenario"):
    path = folder / f"{name}.yaml"
    path.write_text(scenario_to_yaml(load_scenario("hover_failure", settings)))
    return path


def seconds(stamp):
    return stamp.sec + stamp.nanosec / 1e9


def test_another_controller_flies_it_and_fails_a_rotor_by_topic(peer, tmp_path):
    path = scenario_file(tmp_path, "duration=600", "failures=[]")
    pictures = [live_view.PATH, live_view.MARKERS, *([live_view.TF] * bool(find_spec("tf2_msgs")))]
    peer.listen(CLOCK, GROUND_TRUTH, FAULT, *pictures)
    peer.control()
    breaker, number = peer.publisher(MOTOR_FAILURE), message_type(MOTOR_FAILURE)
    heard, truth = peer.heard, peer.heard[GROUND_TRUTH]
    begun = time.monotonic()
    with started(*SIM_NODE, "-p", f"scenario:={path}", "-p", "real_time_factor:=0.25") as program:
        peer.until(lambda: truth and seconds(truth[-1].header.stamp) > 0.5, program)
        assert time.monotonic() - begun > 2.0
        peer.until(lambda: all(heard[topic] for topic in pictures), program)
        assert peer.rotors_shown_failed() == []
        assert truth[-1].pose.pose.position.z == pytest.approx(3.0, abs=0.1)

        breaker.publish(number(data=7))
        breaker.publish(number(data=2))
        peer.until(lambda: peer.rotors_shown_failed() == [2], program)
        peer.until(lambda: abs(truth[-1].twist.twist.angular.z) > 0.1, program)
        breaker.publish(number(data=0))
        peer.until(lambda: peer.rotors_shown_failed() == [], program)
        program.press_ctrl_c()
        assert "there is no rotor 7" in program.finish()

    assert heard[FAULT] == []
    steps = np.diff([seconds(each.clock) for each in heard[CLOCK]])
    assert steps.min() >= 0.0 and np.median(steps) == pytest.approx(0.002)
    path = heard[live_view.PATH][-1]
    assert path.header.frame_id == "world" and path.poses[0].pose.position.z == 3.0
    for message in heard[live_view.TF][:1]:
        (transform,) = message.transforms
        assert (transform.header.frame_id, transform.child_frame_id) == ("world", "base_link")
        assert transform.transform.translation.z == pytest.approx(3.0, abs=0.1)


def test_without_lockstep_the_latest_command_holds(peer, tmp_path):
    path = scenario_file(tmp_path, "duration=0.5", "failures=[]")
    publisher = peer.publisher(ROTOR_COMMANDS)
    idle = message_type(ROTOR_COMMANDS)(velocity=[0.0] * 4)
    peer.listen(ODOM)
    peer.node.create_timer(0.1, lambda: publisher.publish(idle))
    options = ("-p", f"scenario:={path}", "-p", "lockstep:=false", "-p", f"record:={tmp_path}/bag")
    with started(*SIM_NODE, *options) as program:
        peer.until(lambda: program.process.poll() is not None, program)
        program.finish()
    truth = recorded(tmp_path / "bag", "/ground_truth", messages.decode_odometry)
    assert len(truth) == 250 > len(commands(tmp_path / "bag"))
    assert truth[-1][1].position[2] < 2.5


def test_a_controller_that_does_not_answer_ends_the_flight(peer):
    peer.listen(ODOM)
    peer.publisher(ROTOR_COMMANDS)
    output = run(*SIM_NODE, "-p", "timeout:=1", status=1)
    assert "gave up waiting for rotor_commands stamped 0.000 s" in output


@pytest.mark.parametrize(
    ("setting", "said"),
    [("sim:=gazeebo", "gazebo-classic"), ("real_time_factor:=-1", "real_time_factor")],
)
def test_a_bad_parameter_exits_2(setting, said):
    assert said in run(*SIM_NODE, "-p", setting, status=2)


def test_a_controller_at_another_rate_is_named():
    controller = processes.Process("controller_node", parameters={"rate": 250})
    with started(*controller.command()):
        assert "controller runs at 250 Hz" in run(*SIM_NODE, status=2)


def test_two_vehicles_in_two_namespaces_fly_as_each_does_alone(tmp_path):
    flights = {
        "/left": ("duration=1", "failures[1]={rotor: 1, time: 0.2}"),
        "/fleet/right": ("duration=1", "failures[1]={rotor: 2, time: 0.4}", "airframe=racer"),
    }
    with ExitStack() as stack:
        pairs = []
        for namespace, settings in flights.items():
            name = namespace.rpartition("/")[2]
            path = scenario_file(tmp_path, *settings, name=name)
            options = {"namespace": namespace, "bag": tmp_path / name, "real_time_factor": 0.5}
            pairs.append(processes.sitl(path, on_ground=False, sim="builtin", **options))
        for controller in [stack.enter_context(started(*each.command())) for _, each in pairs]:
            controller.wait_for("ready: ")
        for simulator in [stack.enter_context(started(*each.command())) for each, _ in pairs]:
            assert "WARN" not in simulator.finish()

    for namespace, settings in flights.items():
        bag = tmp_path / namespace.rpartition("/")[2]
        alone = fly(load_scenario("hover_failure", settings))
        assert commands(bag, namespace)[:, 1:] == pytest.approx(alone.actuators, abs=1e-3)
        diagnostics = recorded(bag, "/diagnostics", messages.decode_diagnostics)
        speakers = {status.name for _, (_, statuses) in diagnostics for status in statuses}
        assert speakers == {f"{namespace}/controller_node"}


def test_a_flight_leaves_a_domain_that_has_a_vehicle_in_its_namespace(
    peer, ros_domain, monkeypatch
):
    monkeypatch.setattr(domain, "LISTENING_TIME", 3.0)
    peer.publisher(ODOM)
    warnings = []
    with domain.claim_domain(ros_domain, "", warnings.append) as elsewhere:
        assert elsewhere in domain.PRIVATE_DOMAINS
    assert f"ROS_DOMAIN_ID={elsewhere}" in warnings[0]
    with domain.claim_domain(ros_domain, "/other") as beside:
        assert beside == ros_domain


@pytest.mark.parametrize(("local", "cause"), [(False, "local:=false"), (True, "rmw_zenoh_cpp")])
def test_traffic_that_can_leave_the_machine_never_shares_the_users_domain(
    local, cause, monkeypatch
):
    import rclpy.utilities

    monkeypatch.setattr(domain, "LISTENING_TIME", 0.1)
    rclpy.utilities.get_rmw_implementation_identifier()
    if local:  # rclpy has chosen by now, and the choice of domain goes by the name alone
        monkeypatch.setenv("RMW_IMPLEMENTATION", cause)
    warnings, requested = [], domain.PRIVATE_DOMAINS[0]
    with domain.claim_domain(requested, "", warnings.append, local) as elsewhere:
        assert elsewhere != requested and elsewhere in domain.PRIVATE_DOMAINS
    assert cause in warnings[0] and f"ROS_DOMAIN_ID={elsewhere}" in warnings[0]


def test_view_node_shows_a_vehicle_from_its_controllers_topics(peer):
    peer.listen(live_view.MARKERS, live_view.PATH)
    odom, fault = peer.publisher(ODOM), peer.publisher(FAULT)

    def sense():
        sample = message_type(ODOM)()
        sample.header.stamp, sample.header.frame_id = peer.node.get_clock().now().to_msg(), "map"
        sample.pose.pose.position.z = 2.0
        odom.publish(sample)
        fault.publish(message_type(FAULT)(data=3))

    peer.node.create_timer(0.02, sense)
    parameters = {"airframe": "racer", "detect_faults": False}
    controller, view, *_ = processes.controller(parameters, gui=True, warn=lambda _: None)
    with started(*controller.command()), started(*view.command()) as program:
        peer.until(
            lambda: peer.rotors_shown_failed() == [3] and peer.heard[live_view.PATH], program
        )
    assert peer.heard[live_view.PATH][-1].header.frame_id == "map"


def test_the_live_view_shows_suspicion_and_health(peer):
    peer.listen(live_view.MARKERS)
    view = live_view.LiveView(peer.node, load_scenario("hover_failure").airframe)
    ticks = np.zeros(2, journal.ROW)
    ticks["suspected"], ticks["failed"], ticks["health"] = (0b10, 0), 0b1000, (1.0, 0.4, 0.7, 0.0)
    sample = messages.Odometry(0, "map", "", (0.0, 0.0, 2.0), messages.LEVEL, (0,) * 3, (0,) * 3)
    deadline = time.monotonic() + PATIENCE
    while not peer.heard[live_view.MARKERS] and time.monotonic() < deadline:
        view.show(sample, [1.0] * 4, [False, False, False, True], journal.Page(0, ticks, [], None))
        peer.executor.spin_once(0.05)
    markers = peer.heard[live_view.MARKERS][0].markers
    assert [each.text for each in markers if each.ns == "health"] == ["100%", "40%?", "70%", "0%"]
    colours = (live_view.WORKING, live_view.SUSPECTED, live_view.WORKING, live_view.FAILED)
    greens = [each.color.g - each.color.r for each in markers if each.ns == "rotors"]
    assert greens == pytest.approx([colour.g - colour.r for colour in colours])


def test_rviz_is_set_up_for_the_topics_that_are_published():
    configuration = yaml.safe_load(
        (resources.share_directory() / "config/quadfail.rviz").read_text()
    )
    manager = configuration["Visualization Manager"]
    shown = {display["Topic"]["Value"] for display in manager["Displays"] if "Topic" in display}
    assert shown == {live_view.PATH.name, live_view.MARKERS.name, REFERENCE.name}
    assert manager["Global Options"]["Fixed Frame"] == messages.WORLD_FRAME
