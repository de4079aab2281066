"""`quadfail identify` as a user runs it: on our bags, on others', and on real ULogs."""

import subprocess
import sys
from html.parser import HTMLParser
from types import SimpleNamespace

import numpy as np
import pytest
from flights import CHECKOUT
from logbooks import LOGS
from other_simulator import fly, rough_of
from scipy.spatial.transform import Rotation

from quadfail_ros import Airframe, FlightController, Reference, State
from quadfail_ros.cli.main import main
from quadfail_ros.files.airframe import airframe_to_mapping
from quadfail_ros.files.writer import to_yaml

TRUE = Airframe.from_yaml("hummingbird")
WITHOUT_ROS = """
import sys
sys.modules.update(rclpy=None, numba=None)
from quadfail_ros.cli.main import main
sys.exit(main())
"""


@pytest.fixture(scope="module")
def bag(tmp_path_factory):
    return fly(TRUE, duration=8).bag(tmp_path_factory.mktemp("other") / "bag")


@pytest.fixture
def rough(tmp_path):
    (tmp_path / "rough.yaml").write_text(to_yaml(airframe_to_mapping(rough_of(TRUE))))
    return tmp_path / "rough.yaml"


def identify(log, airframe, out, *more):
    return main(["identify", *map(str, (log, "--airframe", airframe, "--out", out, *more))])


def assert_true(path):
    new = Airframe.from_yaml(path)
    assert new.propulsion.thrust(1) == pytest.approx(TRUE.propulsion.thrust(1), rel=0.03)
    assert np.diag(new.inertia) == pytest.approx(np.diag(TRUE.inertia), rel=0.08)
    return new


def test_the_shipped_scenario_shows_each_figure(tmp_path, rough, capsys):
    assert main(["fly", "identification", "--no-ros", "--out", str(tmp_path / "flight")]) == 0
    capsys.readouterr()
    assert identify(tmp_path / "flight" / "bag", rough, tmp_path / "new.yaml") == 0
    new = assert_true(tmp_path / "new.yaml")
    assert new.drag.rotational_linear[2] == pytest.approx(0.003, rel=0.25)
    unseen = [line for line in capsys.readouterr().out.splitlines() if "not excited" in line]
    assert len(unseen) == 1 and "Drag along z" in unseen[0]


def test_it_needs_no_ros_and_writes_a_file_that_the_controller_takes(tmp_path, bag, rough):
    out = tmp_path / "a folder" / "new.yaml"
    command = [sys.executable, "-c", WITHOUT_ROS, "identify", bag, "--airframe", rough]
    ended = subprocess.run([*command, "--out", out], capture_output=True, text=True)
    assert ended.returncode == 0 and not ended.stderr
    assert "odometry_delay" in ended.stdout and str(out.with_suffix(".html")) in ended.stdout
    (line,) = (line for line in out.read_text().splitlines() if "thrust_coefficient:" in line)
    assert "# N/(rad/s)²; 95%: " in line
    state = State(0.0, np.zeros(3), np.zeros(3), np.eye(3), np.zeros(3))
    command = FlightController(assert_true(out)).step(state, Reference(position=np.zeros(3)))
    assert TRUE.propulsion.thrust(command.actuators).sum() == pytest.approx(TRUE.weight, rel=0.1)


def test_a_bag_with_an_imu_and_no_odometry(tmp_path, rough):
    log = fly(TRUE, duration=8).bag(tmp_path / "bag", imu=True, odom=False)
    assert identify(log, rough, tmp_path / "new.yaml") == 0
    assert_true(tmp_path / "new.yaml")


def test_a_ulog_with_normalised_commands(tmp_path, rough, monkeypatch, capsys):
    monkeypatch.syspath_prepend(CHECKOUT)
    from bench._logs import Flown, write_ulog

    *first, quaternions, gyro, force = vars(fly(TRUE)).values()
    scenario = SimpleNamespace(airframe=TRUE, duration=0.0)
    flown = Flown(scenario, *first, Rotation.from_quat(quaternions), gyro, force)
    assert identify(write_ulog(tmp_path / "log.ulg", flown), rough, tmp_path / "new.yaml") == 0
    assert_true(tmp_path / "new.yaml")
    assert "accelerometer_noise" in capsys.readouterr().out


def test_no_file_is_overwritten(tmp_path, bag, rough, capsys):
    before, page = rough.read_text(), tmp_path / "new.html"
    page.write_text("mine")
    assert identify(bag, rough, rough) == 2
    assert identify(bag, rough, tmp_path / "new.yaml", "--report", page) == 2
    assert capsys.readouterr().err.count("already exists") == 2
    assert identify(bag, rough, tmp_path / "same", "--report", tmp_path / "same") == 2
    assert identify(tmp_path / "no_log", rough, tmp_path / "new.yaml") == 2
    assert sorted(tmp_path.iterdir()) == [page, rough]
    assert identify(bag, rough, tmp_path / "new.yaml") == 0
    assert (rough.read_text(), page.read_text()) == (before, "mine")
    assert "Measured against modelled" in (tmp_path / "new-2.html").read_text()


def test_names_stay_text_in_the_file_and_the_report(tmp_path, bag, capsys):
    markup = "<img src=x onerror=alert(1)>"
    rough, log = tmp_path / "rough.yaml", tmp_path / f"{markup}\nmass: 9\x1b[2J"
    rough.write_text(to_yaml(airframe_to_mapping(TRUE) | {"name": markup}))
    log.symlink_to(bag)
    assert identify(log, rough, tmp_path / "new.yaml") == 0
    assert "\x1b" not in capsys.readouterr().out
    new = assert_true(tmp_path / "new.yaml")
    assert (new.mass, new.name) == (TRUE.mass, markup)

    tags, texts, parser = [], [], HTMLParser()
    parser.handle_starttag = lambda tag, _: tags.append(tag)
    parser.handle_data = texts.append
    parser.feed((tmp_path / "new.html").read_text())
    assert "img" not in tags and tags.count("svg") == 6 and markup in "".join(texts)


@pytest.mark.skipif(not LOGS.is_dir(), reason="QUADFAIL_LOGS names no folder of the h250's logs")
class TestRealLogs:
    @pytest.mark.parametrize("name", ["h250_clean", "h250_two_publishers"])
    def test_a_hover_and_a_spin_give_thrust_and_yaw_drag(self, name, tmp_path, capsys):
        assert identify(LOGS / f"{name}.ulg", "h250", tmp_path / "new.yaml") == 0
        new, given = Airframe.from_yaml(tmp_path / "new.yaml"), Airframe.from_yaml("h250")
        assert new.propulsion.thrust(1) == pytest.approx(given.propulsion.thrust(1), rel=0.15)
        assert np.diag(new.inertia) == pytest.approx(np.diag(given.inertia), rel=0.35)
        assert [each.spin for each in new.rotors] == [each.spin for each in given.rotors]
        said = " ".join(capsys.readouterr().out.split())
        assert "Yaw drag is from the spin" in said and "Wrong" not in said

    def test_a_log_without_commands_is_refused(self, tmp_path, capsys):
        assert identify(LOGS / "h250_no_commands.ulg", "h250", tmp_path / "new.yaml") == 2
        assert "no motor commands" in capsys.readouterr().err and not any(tmp_path.iterdir())
