"""`quadfail fly`, as a user runs it."""

import re
import signal
from contextlib import ExitStack
from importlib.util import find_spec

import numpy as np
import pytest
from flights import QUADFAIL, commands, metrics, recorded, run, settings, started, until

from quadfail_ros.analysis.bags import BagReader
from quadfail_ros.cli.main import main
from quadfail_ros.sim import flight
from quadfail_ros.sim.scenario_file import load_scenario
from quadfail_ros.wire import messages

needs_ros = pytest.mark.skipif(not find_spec("rclpy"), reason="ROS 2 is not installed")

FLY = [*QUADFAIL, "fly"]
# Noise, a take-off request and a late announcement: all that could make two runs differ.
BUSY = (
    "duration=3",
    "start.on_ground=true",
    "requests=[{action: take_off, time: 0.1}]",
    "failures[1].announce_after=0.01",
    "sensors={delay: 0.004, gyro_noise: 0.05, position_noise: 0.005}",
    "criteria={completed: true}",
)
ENDLESS = ["hover_failure", *settings("duration=600"), "--speed", "1"]
UNDER_WAY = "rotor 4 has failed"


@needs_ros
@pytest.mark.parametrize(
    ("name", "steady_error", "height_lost"),
    [
        ("paper_variable_pitch", pytest.approx(0.063, abs=0.017), pytest.approx(1.42, abs=0.2)),
        ("paper_positive_thrust", pytest.approx(0.61, abs=0.09), pytest.approx(5.32, abs=0.5)),
    ],
)
def test_the_papers_flights_give_their_figures_over_ros(name, steady_error, height_lost, tmp_path):
    output = run(*FLY, name, cwd=tmp_path)
    (folder,) = (tmp_path / "runs").iterdir()
    figures = metrics(folder)
    assert figures["passed"]
    assert (figures["steady_error"], figures["height_lost"]) == (steady_error, height_lost)
    assert commands(folder / "bag")[:, 0] == pytest.approx(np.arange(10_000) / 500)
    assert name in (folder / "report.html").read_text()
    assert "of 20 s" in output and "Steady error" in output
    assert "failsafe" not in output and "no odometry" not in output


@needs_ros
def test_runs_at_once_repeat_each_other_and_a_run_without_ros(tmp_path):
    arguments = ["fly", "hover_failure", *settings(*BUSY), "--out"]
    with ExitStack() as stack:
        both = [stack.enter_context(started(*QUADFAIL, *arguments, tmp_path / n)) for n in "ab"]
        # Neither may end before the other has begun.
        for program in both:
            program.wait_for("Flying")
            program.process.send_signal(signal.SIGSTOP)
        for program in both:
            program.process.send_signal(signal.SIGCONT)
        outputs = [program.finish() for program in both]
    assert len({re.search(r"ROS_DOMAIN_ID=(\d+)", each)[1] for each in outputs}) == 2
    assert main([*arguments, str(tmp_path / "c"), "--no-ros"]) == 0

    first, second, direct = (commands(tmp_path / name / "bag") for name in "abc")
    assert len(first) == 1500
    assert np.array_equal(first, second) and np.array_equal(first, direct)
    with BagReader(tmp_path / "a") as over_ros, BagReader(tmp_path / "c") as without:
        assert over_ros.topics.keys() == without.topics.keys()
    for topic, moment in (("/motor_failure/motor_number", 2.0), ("/fault", 2.01)):
        ((time, rotor),) = recorded(tmp_path / "a", topic, messages.decode_int32)
        assert (time, rotor) == (pytest.approx(moment, abs=0.005), 4)
    assert main(["replay", str(tmp_path / "a")]) == 0


@pytest.mark.parametrize("how", [pytest.param([], marks=needs_ros), ["--no-ros"]])
def test_wrong_stamps_change_nothing_and_stop_stops(how, tmp_path, capsys):
    flown = [each.replace("0.1}]", "0.1}, {action: stop, time: 2.9}]") for each in BUSY]
    glitches = [
        "{time: 0.8, stamp: -0.3}",
        "{time: 1.0, stamp: 0.3}",
        "{time: 1.2, stamp: -0.002}",
        "{time: 1.5, stamp: 0.25, samples: all}",
        "{time: 2.5, stamp: -1.25, samples: all}",
    ]
    spoilt = (*flown, f"sensors.glitches=[{', '.join(glitches)}]")
    out = str(tmp_path / "spoilt")
    assert main(["fly", "hover_failure", *settings(*spoilt), *how, "--out", out]) == 0
    main(["fly", "hover_failure", *settings(*flown), "--no-ros", "--out", str(tmp_path / "clean")])

    ours, clean = (commands(tmp_path / name)[:, 1:] for name in ("spoilt", "clean"))
    assert np.array_equal(ours, clean)
    assert ours[1449].any() and not ours[1450:].any()
    ours, clean = (metrics(tmp_path / name) for name in ("spoilt", "clean"))
    events = ours.pop("events")
    others = [event for event in events if event["kind"] not in ("glitch", "clock_jump")]
    assert others == clean.pop("events") and ours == clean
    jumps = [event["time"] for event in events if event["kind"] == "clock_jump"]
    assert jumps == [0.8, 0.802, 1.0, 1.002, 1.2, 1.202, 1.5, 2.5]
    assert (2.9, "stop") in [(event["time"], event["kind"]) for event in events]
    capsys.readouterr()
    assert main(["replay", out]) == 0
    assert capsys.readouterr().out.startswith("All 1500 commands")


def test_a_flight_is_the_one_that_campaigns_fly(tmp_path):
    assert main(["fly", "hover_failure", *settings(*BUSY), "--no-ros", "--out", str(tmp_path)]) == 0
    trace = flight.fly(load_scenario("hover_failure", BUSY))
    assert commands(tmp_path)[:, 1:] == pytest.approx(trace.actuators, abs=1e-3)
    assert load_scenario(tmp_path / "scenario.yaml") == load_scenario("hover_failure", BUSY)


def test_a_flight_that_misses_its_criteria_exits_1_with_its_report(tmp_path, capsys):
    strict = settings("duration=2.5", "criteria={peak_error: {max: 1e-6}}")
    assert main(["fly", "hover_failure", *strict, "--no-ros", "--out", str(tmp_path)]) == 1
    assert "Peak error" in capsys.readouterr().out
    assert metrics(tmp_path)["passed"] is False
    assert (tmp_path / "report.html").exists()


def assert_ended_cleanly(program, folder, cause):
    output = program.finish(1)
    assert cause in output.splitlines()[-1]
    assert not program.survivors()
    assert_bag_is_whole(folder)


def assert_bag_is_whole(folder):
    with BagReader(folder / "bag") as bag:
        assert bag.notes == []
    stamps = commands(folder)[:, 0]
    assert len(stamps) > 100
    assert stamps == pytest.approx(np.arange(len(stamps)) / 500)


@pytest.mark.parametrize("how", [pytest.param([], marks=needs_ros), ["--no-ros"]])
def test_ctrl_c_leaves_a_bag_that_replays_and_nothing_running(how, tmp_path):
    with started(*FLY, *ENDLESS, *how, "--out", tmp_path) as program:
        program.wait_for(UNDER_WAY)
        program.press_ctrl_c()
        assert_ended_cleanly(program, tmp_path, "interrupted")
    assert main(["replay", str(tmp_path)]) == 0


@needs_ros
@pytest.mark.parametrize("node", ["controller_node", "sim_node"])
def test_the_death_of_a_node_ends_the_run(node, tmp_path):
    with started(*FLY, *ENDLESS, "--out", tmp_path) as program:
        program.wait_for(UNDER_WAY)
        program.child(f".{node}").kill()
        assert_ended_cleanly(program, tmp_path, f"{node} was killed by SIGKILL")


@needs_ros
def test_the_nodes_do_not_outlive_a_killed_run(tmp_path):
    with started(*FLY, *ENDLESS, "--out", tmp_path) as program:
        program.wait_for(UNDER_WAY)
        assert len(program.survivors()) == 2
        program.process.kill()
        until(lambda: not program.survivors(), timeout=60)
    assert_bag_is_whole(tmp_path)


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        (["hover_falure"], "hover_failure"),
        (["hover_failure", "--set", "k_qq=1"], "k_q"),
        (["hover_failure", "--set", "k_q=-1"], "k_q"),
        (["hover_failure", "--set", "law"], "NAME=VALUE"),
        (["hover_failure", "--speed", "nan"], "speed"),
        (["hover_failure", "--world", "metrics.json"], "needs a Gazebo"),
        (["hover_failure", "--sim", "gazebo", "--world", "a.sdf"], "a.sdf: no such file"),
        (["hover_failure", "--no-ros", "--out", "."], "not an empty folder"),
    ],
)
def test_bad_input_exits_2_and_writes_nothing(arguments, said, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "metrics.json").write_text("mine")
    assert main(["fly", *arguments]) == 2
    assert said in capsys.readouterr().err
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]


@needs_ros
def test_a_bad_ros_domain_is_named(tmp_path, monkeypatch, capsys):
    monkeypatch.setenv("ROS_DOMAIN_ID", "999")
    assert main(["fly", "hover_failure", "--out", str(tmp_path)]) == 2
    assert "ROS_DOMAIN_ID: '999'" in capsys.readouterr().err
