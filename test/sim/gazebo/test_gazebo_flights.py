"""Closed-loop flights in a real server of each Gazebo."""

import re
import sys
from dataclasses import replace
from importlib.util import find_spec

import numpy as np
import pytest
from flights import QUADFAIL, metrics, recorded, run, settings, started, until
from gazebos import own_world, prepared

from quadfail_ros import resources
from quadfail_ros.sim import flight
from quadfail_ros.sim.criteria import judge
from quadfail_ros.sim.gazebo import agreement
from quadfail_ros.sim.gazebo.__main__ import main
from quadfail_ros.sim.gazebo.installations import SIMULATORS
from quadfail_ros.sim.metrics import score
from quadfail_ros.sim.scenario_file import load_scenario, scenario_to_yaml
from quadfail_ros.wire import messages

needs_ros = pytest.mark.skipif(not find_spec("rclpy"), reason="ROS 2 is not installed")

AGREEMENT = 0.05  # m
TESTED_BY_NAME = {"paper_variable_pitch", "mission", "upset", "hover_failure", "px4_rescue"}
# The bag is written once a second, so at this speed it has begun when the rotor fails, at 2 s.
ENDLESS = ["hover_failure", *settings("duration=600"), "--speed", "1"]
DISABLE_ROTOR_3 = """
import rclpy
from nav_msgs.msg import Odometry
from std_msgs.msg import Int32

rclpy.init()
node = rclpy.create_node("saboteur")
failure = node.create_publisher(Int32, "motor_failure/motor_number", 1)
disable = lambda truth: truth.header.stamp.sec >= 1 and failure.publish(Int32(data=3))
node.create_subscription(Odometry, "ground_truth", disable, 1)
rclpy.spin(node)
"""


@pytest.fixture(scope="module", params=SIMULATORS)
def simulator(request):
    return prepared(request.param)


def assert_passes(scenario, trace):
    checks = judge(score(scenario, trace), scenario.criteria)
    assert checks and [str(check) for check in checks if not check.passed] == []


def fly_over_ros(name, simulator, folder):
    run(*QUADFAIL, "fly", name, "--sim", simulator, "--out", folder)
    figures = metrics(folder)
    assert figures["passed"]
    return figures


@needs_ros
def test_the_papers_flight_over_ros_gives_its_figures_and_the_builtin_path(simulator, tmp_path):
    figures = fly_over_ros("paper_variable_pitch", simulator, tmp_path)
    assert figures["steady_error"] < 0.08
    assert figures["height_lost"] == pytest.approx(1.42, abs=0.2)

    truth = recorded(tmp_path / "bag", "/ground_truth", messages.decode_odometry)
    path = np.array([odometry.position for _, odometry in truth])
    builtin = flight.fly(load_scenario("paper_variable_pitch"))
    assert 0.0 < np.linalg.norm(path - builtin.position, axis=1).max() < AGREEMENT


@needs_ros
def test_a_mission_over_ros_finds_its_fault_and_lands(simulator, tmp_path):
    figures = fly_over_ros("mission", simulator, tmp_path)
    assert figures["landed"] and 0.0 < figures["detection_time"] <= 0.03


@needs_ros
def test_an_upset_over_ros_is_recovered(simulator, tmp_path):
    figures = fly_over_ros("upset", simulator, tmp_path)
    assert figures["recovered"] and figures["height_lost"] <= 5.0


@pytest.mark.parametrize("name", sorted(set(resources.shipped("scenarios")) - TESTED_BY_NAME))
def test_every_other_shipped_scenario_passes(simulator, name):
    scenario = load_scenario(name)
    assert_passes(scenario, agreement.fly_in(simulator, scenario))


def test_hover_failure_follows_the_builtin_plant_and_repeats_exactly(simulator):
    scenario = load_scenario("hover_failure")
    flown = agreement.fly_in(simulator, scenario)
    assert_passes(scenario, flown)
    assert 0.0 < agreement.largest_gap(flown, flight.fly(scenario)) < AGREEMENT
    again = agreement.fly_in(simulator, replace(scenario, duration=3.0)).actuators
    assert np.array_equal(again, flown.actuators[: len(again)])


@needs_ros
def test_a_scenario_flies_a_users_own_world_over_ros(simulator, tmp_path):
    world = own_world(tmp_path, "<pose>-0.05 0 2.9", "<pose>0.95 0 2.9")
    arguments = ["--sim", simulator, "--world", world.name, *settings("duration=8"), "--out", "out"]
    run(*QUADFAIL, "fly", "hover_failure", *arguments, cwd=tmp_path)
    truth = recorded(tmp_path / "out/bag", "/ground_truth", messages.decode_odometry)
    assert truth[0][1].position == pytest.approx((1, 0, 3))
    assert metrics(tmp_path / "out")["recovered"]


def test_compare_prints_a_column_for_each_pair_of_simulators(simulator, tmp_path, capsys):
    path = tmp_path / "short.yaml"
    path.write_text(scenario_to_yaml(load_scenario("upset", ["duration=0.5"])))
    assert main(["compare", str(path)]) == 0
    header, _, row = (line.split(" | ") for line in capsys.readouterr().out.splitlines())
    gaps = {pair.strip("| "): gap for pair, gap in zip(header, row, strict=True)}
    assert float(gaps[f"builtin and {simulator}"].split()[0]) < 1000 * AGREEMENT


@needs_ros
def test_a_rotor_fails_on_the_topic_and_the_controller_finds_it(simulator, ros_domain, tmp_path):
    healthy = ["hover_failure", *settings("duration=600", "failures=[]"), "--speed", "1"]
    with started(*QUADFAIL, "fly", *healthy, "--sim", simulator, "--out", tmp_path) as program:
        program.wait_for("Flying")
        with started(sys.executable, "-c", DISABLE_ROTOR_3):
            program.wait_for("rotor 3 has failed")
        program.press_ctrl_c()
        program.finish(1)
        until(lambda: not program.survivors(), "Ctrl-C to end Gazebo", timeout=60)

    bag = tmp_path / "bag"
    ((failed_at, rotor),) = recorded(bag, "/motor_failure/motor_number", messages.decode_int32)
    truth = recorded(bag, "/ground_truth", messages.decode_odometry)
    times, pitch_rates = np.transpose([(time, odometry.angular[1]) for time, odometry in truth])
    assert rotor == 3
    # The controller rocks a sound vehicle to measure its delay, but only a loss steps the torque.
    steps = np.diff(pitch_rates, 2) / (times[1] - times[0])
    first = np.flatnonzero(np.abs(steps) > 20.0)[0]
    assert times[first + 1] == pytest.approx(failed_at, abs=1e-6)
    assert steps[first] < 0.0  # the tail drops


@needs_ros
@pytest.mark.parametrize(
    ("victim", "said"),
    [("server", r"Gazebo \w+ (ended|dropped)"), ("sim_node", "sim_node was killed by SIGKILL")],
    ids=["server", "sim_node"],
)
def test_the_death_of_a_process_leaves_a_bag_and_no_gazebo(simulator, victim, said, tmp_path):
    with started(*QUADFAIL, "fly", *ENDLESS, "--sim", simulator, "--out", tmp_path) as program:
        program.wait_for("rotor 4 has failed")
        sim_node = program.child(".sim_node")
        server = max(sim_node.children(recursive=True), key=lambda each: each.num_threads())
        (server if victim == "server" else sim_node).kill()
        output = program.finish(1)
        until(lambda: not program.survivors(), "Gazebo to end", timeout=60)
    assert re.search(said, output), output
    assert recorded(tmp_path / "bag", "/ground_truth", messages.decode_odometry)
