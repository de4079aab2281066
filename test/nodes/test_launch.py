"""The package after `colcon build`, run from elsewhere with the real `ros2` command."""

import shlex
import shutil
from importlib.util import find_spec

import numpy as np
import pytest
from flights import colcon_build, commands, recorded, run, settings, started, until

from quadfail_ros.cli.main import main
from quadfail_ros.wire import journal, messages

MODULES = ("colcon_ros", "launch_ros", "ros2launch", "ros2param", "ros2run")
MISSING = [name for name in MODULES if not find_spec(name)] + ["ros2"] * (not shutil.which("ros2"))
pytestmark = [
    pytest.mark.skipif(bool(MISSING), reason=f"not installed: {', '.join(MISSING)}"),
    pytest.mark.usefixtures("ros_domain"),
]

LAUNCH = ("ros2", "launch", "quadfail_ros")
SHORT = ("duration=1", "failures[1].time=0.2", "criteria={completed: true}")
CHANGES = shlex.join(SHORT)
NO_DAEMON = ("--no-daemon", "--spin-time", "3")


@pytest.fixture(scope="module")
def built(tmp_path_factory):
    return colcon_build(tmp_path_factory.mktemp("workspace"))


@pytest.fixture
def source(monkeypatch, tmp_path):
    def enter(variables):
        monkeypatch.chdir(tmp_path)
        # A new copy would be compiled anew, which takes longer than these flights do.
        for name, value in {**variables, "NUMBA_DISABLE_JIT": "1", "PYTHONUNBUFFERED": "1"}.items():
            monkeypatch.setenv(name, value)

    return enter


@pytest.fixture
def sourced(built, source):
    source(built)


def parameter(verb, node, *words):
    """Run `ros2 param`, again if it has not discovered the node in time."""

    def attempt():
        with started("ros2", "param", verb, *NO_DAEMON, node, *words) as program:
            program.process.wait()
            return "Node not found" not in program.output and program.finish()

    return until(attempt, node)


@pytest.mark.parametrize("options", [(), ("--symlink-install",)], ids=["copied", "symlinked"])
def test_ros2_run_and_ros2_launch_fly_the_same_flight(options, request, source, tmp_path):
    source(colcon_build(tmp_path / "ws", *options) if options else request.getfixturevalue("built"))
    run("ros2", "run", "quadfail_ros", "quadfail", "fly", "hover_failure", *settings(*SHORT))
    (flown,) = (tmp_path / "runs").iterdir()
    output = run(*LAUNCH, "sitl.launch.py", f"set:={CHANGES}", "record:=bag", "speed:=0")
    assert "the flight is complete" in output and "ERROR" not in output
    assert len(commands(flown)) == 500
    assert np.array_equal(commands(flown), commands(tmp_path / "bag"))


@pytest.mark.usefixtures("sourced")
def test_a_gain_set_in_flight_takes_effect_and_is_recorded(tmp_path):
    (tmp_path / "mine.yaml").write_text("/**: {ros__parameters: {max_speed: 1.5}}")
    arguments = ["namespace:=uav", "record:=true", "params_file:=mine.yaml", "set:=duration=600"]
    with started(*LAUNCH, "sitl.launch.py", *arguments) as launch:
        launch.wait_for("rotor 4 has failed")
        assert "successful" in parameter("set", "/uav/controller_node", "position_bandwidth", "1")
        launch.press_ctrl_c()
        assert "ERROR" not in launch.finish()
        assert not launch.survivors()

    (folder,) = (tmp_path / "runs").iterdir()
    texts = recorded(folder, "/uav/journal", messages.decode_string)
    pages = [journal.decode(text) for _, text in texts]
    assert pages[0].checkpoint["parameters"]["max_speed"] == 1.5
    changes = [each for page in pages for each in page.events if each.kind == "parameters"]
    assert [each.value["position_bandwidth"] for each in changes] == [1.0]
    assert changes[0].tick > 1000


@pytest.mark.usefixtures("sourced")
def test_controller_launch_flies_a_simulator_that_was_started_apart(tmp_path):
    (tmp_path / "hop.yaml").write_text(
        "{airframe: racer, duration: 0.5, reference: {type: hover, position: [0, 0, 3]}}"
    )
    arguments = ["airframe:=racer", "rate:=500", "namespace:=uav", "odom:=/vio/odom"]
    simulator = ["ros2", "run", "quadfail_ros", "sim_node", "--ros-args", "-r", "__ns:=/uav"]
    simulator += ["-r", "odom:=/vio/odom", "-p", "scenario:=hop.yaml", "-p", "record:=bag"]
    with started(*LAUNCH, "controller.launch.py", *arguments) as launch:
        launch.wait_for("ready: racer")
        assert "WARN" not in run(*simulator)
        launch.press_ctrl_c()
        launch.finish()
        assert not launch.survivors()
    truth = recorded(tmp_path / "bag", "/uav/ground_truth", messages.decode_odometry)
    assert len(truth) == 250
    assert truth[-1][1].position == pytest.approx((0, 0, 3), abs=0.05)


@pytest.mark.usefixtures("sourced")
def test_a_dump_made_in_flight_starts_the_next_flights(tmp_path):
    with started(*LAUNCH, "sitl.launch.py", "set:=duration=600") as launch:
        launch.wait_for("mode: flying")
        assert "successful" in parameter("set", "/controller_node", "max_speed", "2")
        (tmp_path / "dump.yaml").write_text(parameter("dump", "/controller_node"))
        launch.press_ctrl_c()
        launch.finish()
    moved = shlex.join([*SHORT, "reference.position=[1, 0, 3]"])
    run(*LAUNCH, "sitl.launch.py", "params_file:=dump.yaml", f"set:={moved}", "record:=bag")
    first = journal.decode(recorded(tmp_path / "bag", "/journal", messages.decode_string)[0][1])
    assert first.checkpoint["parameters"]["max_speed"] == 2.0
    assert list(first.checkpoint["reference"]["position"]) == [1, 0, 3]
    with started(*LAUNCH, "controller.launch.py", "params_file:=dump.yaml") as launch:
        launch.wait_for("ready: ")


@pytest.mark.usefixtures("sourced")
@pytest.mark.parametrize(("own", "whole"), [("", "/fleet"), ("uav", "/fleet/uav")])
def test_an_included_launch_file_takes_the_pushed_namespace(own, whole, tmp_path):
    (tmp_path / "fleet.launch.xml").write_text(
        """<launch><group><push-ros-namespace namespace="fleet"/>
        <include file="$(find-pkg-share quadfail_ros)/launch/sitl.launch.py"/></group></launch>"""
    )
    arguments = [f"set:={CHANGES}", "record:=bag", *([f"namespace:={own}"] if own else [])]
    run("ros2", "launch", "./fleet.launch.xml", *arguments)
    assert len(commands(tmp_path / "bag", whole)) == 500


@pytest.mark.usefixtures("sourced")
def test_a_second_launch_of_the_same_vehicle_moves_to_another_domain():
    with started(*LAUNCH, "sitl.launch.py", "set:=duration=600") as first:
        first.wait_for("mode: flying")
        second = run(*LAUNCH, "sitl.launch.py", f"set:={CHANGES}", "speed:=0")
        first.press_ctrl_c()
        assert "two publishers" not in first.finish() + second
    assert "this one uses ROS_DOMAIN_ID=" in second and "the flight is complete" in second


@pytest.mark.usefixtures("sourced")
def test_the_death_of_a_node_fails_the_launch_and_leaves_a_bag(tmp_path):
    with started(*LAUNCH, "sitl.launch.py", "set:=duration=600", "record:=bag") as launch:
        launch.wait_for("rotor 4 has failed")
        launch.child("controller_node").kill()
        assert "controller_node was killed by SIGKILL" in launch.finish(1)
        assert not launch.survivors()
    assert (tmp_path / "bag" / "metadata.yaml").exists()
    assert len(commands(tmp_path / "bag")) >= 1000


@pytest.mark.usefixtures("sourced")
@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        (["sitl.launch.py", "record:=."], "not an empty folder"),
        (["controller.launch.py", "params_file:=absent.yaml"], "absent.yaml: no such file"),
    ],
)
def test_a_bad_argument_is_named_before_any_node_starts(arguments, said, tmp_path):
    (tmp_path / "mine").touch()
    output = run(*LAUNCH, *arguments, status=1)
    assert said in output and "process started" not in output
    assert [path.name for path in tmp_path.iterdir()] == ["mine"]


@pytest.mark.skipif(not find_spec("ros2bag"), reason="`ros2 bag` is not installed")
@pytest.mark.usefixtures("sourced")
def test_replay_launch_plays_a_bag_into_a_controller_set_up_as_recorded():
    changes = settings(*SHORT, "airframe=racer", "failures[1].rotor=2")
    assert main(["fly", "hover_failure", *changes, "--no-ros", "--out", "flight"]) == 0
    with started(*LAUNCH, "replay.launch.py", "bag:=flight", "loop:=true") as launch:
        launch.wait_for("ready: racer")
        until(lambda: launch.process.poll() or launch.output.count("rotor 2 has failed") > 1)
        launch.descendants()
        launch.press_ctrl_c()
        launch.finish()
        assert not launch.survivors()


@pytest.mark.usefixtures("sourced")
def test_both_launch_files_start_the_estimator_for_raw_sensors(tmp_path):
    (tmp_path / "raw.yaml").write_text(
        "{airframe: racer, duration: 0.5, reference: {type: hover, position: [0, 0, 3]},"
        " sensors: {imu: {position: [0.05, 0, 0], gyro_noise: 0.05}, fixes: {kind: pose}}}"
    )
    output = run(*LAUNCH, "sitl.launch.py", "scenario:=raw.yaml", "record:=whole", "speed:=0")
    assert "the flight is complete" in output and "ERROR" not in output

    arguments = ["scenario:=raw.yaml", "estimator:=true", "imu_position:=0.05 0 0", "imu:=/raw"]
    arguments += ["start_on_ground:=false"]
    simulator = ["ros2", "run", "quadfail_ros", "sim_node", "--ros-args", "-r", "imu:=/raw"]
    with started(*LAUNCH, "controller.launch.py", *arguments) as launch:
        launch.wait_for("ready: listening to /raw")
        run(*simulator, "-p", "scenario:=raw.yaml", "-p", "record:=apart")
        launch.press_ctrl_c()
        launch.finish()
        assert not launch.survivors()
    assert len(commands(tmp_path / "whole")) == 250
    assert np.array_equal(commands(tmp_path / "whole"), commands(tmp_path / "apart"))
