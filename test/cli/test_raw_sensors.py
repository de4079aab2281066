"""Flights on raw sensors: over ROS and without it, their bags' replay, and their reports."""

import numpy as np
import pytest
from flights import QUADFAIL, commands, metrics, recorded, run, settings
from recordings import copy

from quadfail_ros.analysis.bags import BagReader
from quadfail_ros.analysis.report import read_flight
from quadfail_ros.cli.main import main
from quadfail_ros.wire import messages, topics

SHORT = ("duration=2.5", "failures[1].time=2", "criteria={completed: true}")
TRACKED = (
    "duration=1.5",
    "failures[1].time=0.5",
    "criteria={completed: true}",
    "sensors.imu={gyro_noise: 0.05, accelerometer_noise: 3}",
    "sensors.glitches=[{time: 1, stamp: -0.01, samples: 1}, {time: 1.2, stamp: 60}]",
)
FLIGHTS = {
    "gnss": ("raw_sensors", *settings(*SHORT)),
    "pose": ("hover_failure", *settings(*TRACKED, "sensors.fixes={kind: pose, delay: 0.03}")),
    "odometry": ("hover_failure", *settings(*TRACKED, "sensors.fixes={kind: odometry}")),
}


def fly(folder, *arguments):
    assert main(["fly", *arguments, "--no-ros", "--out", str(folder)]) == 0
    return folder


@pytest.fixture(scope="module")
def flown(tmp_path_factory):
    return fly(tmp_path_factory.mktemp("raw") / "flight", "raw_sensors")


@pytest.fixture(scope="module")
def short(tmp_path_factory):
    return fly(tmp_path_factory.mktemp("short") / "flight", *FLIGHTS["gnss"])


def replayed(capsys, bag, *options, status=0):
    capsys.readouterr()
    assert main(["replay", str(bag), *options]) == status
    return capsys.readouterr().out


@pytest.mark.parametrize("kind", ["gnss", "pose"])
def test_three_nodes_fly_as_one_process_does(kind, tmp_path, capsys, ros_domain):
    pytest.importorskip("rclpy")
    run(*QUADFAIL, "fly", *FLIGHTS[kind], "--out", tmp_path / "ros")
    direct = commands(fly(tmp_path / "direct", *FLIGHTS[kind]))
    assert len(direct) > 700 and np.array_equal(direct, commands(tmp_path / "ros"))
    said = replayed(capsys, tmp_path / "ros")
    assert "estimates are reproduced" in said and "commands are reproduced" in said


def test_a_flight_on_another_odometry_is_estimated_closely(tmp_path):
    figures = metrics(fly(tmp_path / "flight", *FLIGHTS["odometry"]))
    assert figures["position_estimate_error"] < 0.05 and figures["heading_estimate_error"] < 0.05


def test_the_shipped_scenario_passes_and_its_bag_holds_every_sensor(flown):
    with BagReader(flown) as bag:
        counts = {name: topic.messages for name, topic in bag.topics.items()}
    assert counts["/imu"] == 10_000 > counts["/odom"] == counts["/rotor_commands"] > 9_500
    rates = [counts[name] / 20 for name in ("/fix", "/magnetic_field", "/pressure")]
    assert rates == pytest.approx([10, 50, 50], abs=0.2)


def test_the_report_gives_the_estimates_error_as_the_bag_has_it(flown):
    truth = dict(recorded(flown, "/ground_truth", messages.decode_odometry))
    last = recorded(flown, "/odom", messages.decode_odometry)[-1500:]
    misses = [np.subtract(each.position, truth[time].position) for time, each in last]
    error = np.linalg.norm(misses, axis=1).max()
    assert metrics(flown)["position_estimate_error"] == pytest.approx(error, rel=0.02)
    page = (flown / "report.html").read_text(encoding="utf-8")
    for words in ("Estimated less true heading", "its own 3σ", "GNSS; at 10 Hz; 100 ms late"):
        assert words in page


def test_lost_fixes_end_in_a_landing_that_the_report_explains(tmp_path):
    lost = ("sensors.fixes.dropouts=[{time: 5}]", "failures=[]", "criteria={landed: true}")
    folder = fly(tmp_path / "flight", "raw_sensors", *settings(*lost))
    events = {event.kind: event for event in reversed(read_flight(folder).events)}
    assert events["dropout"].text == "Fixes lost for good"
    assert "position cannot be trusted" in events["warning"].text
    assert events["warning"].time == pytest.approx(8.0, abs=0.3)


def test_an_ordinary_receivers_corrections_are_not_taken_for_a_wrong_twist(tmp_path, capsys):
    ordinary = "sensors.fixes={kind: gnss, rate: 5, position_noise: 0.3, drift: 1.5}"
    fly(tmp_path / "flight", "raw_sensors", *settings(ordinary, "duration=5", *SHORT[1:]))
    assert "twist" not in capsys.readouterr().err


def test_another_setting_of_the_estimator_reaches_the_controller(short, capsys):
    said = replayed(capsys, short, "--set", "estimator.declination=0.2", status=1)
    assert "estimates differ" in said and "commands are reproduced" not in said
    assert "reproduced" in replayed(capsys, short, "--set", "estimator.declination=0")
    assert main(["replay", str(short), "--set", "estimator.declinatoin=0"]) == 2
    assert "did you mean declination" in capsys.readouterr().err


def test_a_bag_of_sensors_alone_tries_the_estimator(short, tmp_path, capsys):
    names = {"/imu": "/imu/data_raw", "/fix": "/gps/fix", "/magnetic_field": "/imu/mag"}
    bag = copy(short, tmp_path / "bag", names.get)
    said = replayed(capsys, bag, "--topic=imu=/imu/data_raw", "--topic=magnetic_field=/imu/mag")
    assert "none to compare" in said and "Using /gps/fix as fix" in said and "gyro_bias" in said


def test_a_flight_on_another_estimator_replays_as_before_unless_ours_is_asked_for(
    short, tmp_path, capsys
):
    kept = {f"/{topic.name}" for topic in (topics.ODOM, topics.JOURNAL, *topics.SENSED)}
    bag = copy(short, tmp_path / "bag", lambda name: name if name in kept else None)
    assert "estimat" not in replayed(capsys, bag)
    assert "estimates differ" in replayed(capsys, bag, "--topic", "imu=/imu")
