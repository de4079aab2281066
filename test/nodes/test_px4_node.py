"""px4_node and its launch file, with no PX4 to hear."""

import shutil
import subprocess
import sys
from importlib.util import find_spec

import pytest
from flights import CHECKOUT, run, started, until

from quadfail_ros.wire import px4

HAS_MESSAGES = bool(find_spec("px4_msgs"))
needs_messages = pytest.mark.skipif(not HAS_MESSAGES, reason="px4_msgs is not installed")
needs_launch = pytest.mark.skipif(
    not (shutil.which("ros2") and find_spec("ros2launch")), reason="ros2 launch is not installed"
)
pytestmark = pytest.mark.usefixtures("ros_domain")

NODE = (sys.executable, "-m", "quadfail_ros.nodes.px4_node", "--ros-args")
LAUNCH = ("ros2", "launch", CHECKOUT / "launch" / "px4.launch.py")


def published_by(name, namespace):
    """The topics under fmu/in, once discovery has shown the node's last endpoint."""
    import rclpy

    context = rclpy.Context()
    context.init()
    node = rclpy.create_node("looker", context=context)
    try:
        until(lambda: node.count_subscribers(f"{namespace}/fmu/out/{px4.IMU.name}"))
        until(lambda: (name, namespace) in node.get_node_names_and_namespaces())

        def topics():
            return dict(node.get_publisher_names_and_types_by_node(name, namespace))

        until(lambda: f"{namespace}/journal" in topics())
        return {topic.rpartition("/")[2] for topic in topics() if "/fmu/" in topic}
    finally:
        node.destroy_node()
        context.shutdown()


def set_parameter(*words):
    """Again, if `ros2 param` has not discovered the node in time."""
    command = ("ros2", "param", "set", "--no-daemon", "--spin-time", "3", "/uav/px4_node", *words)

    def attempt():
        ended = subprocess.run(command, capture_output=True, text=True, check=False)
        return "Node not found" not in ended.stderr and ended.stdout + ended.stderr

    return until(attempt)


@pytest.mark.skipif(HAS_MESSAGES, reason="px4_msgs is installed")
def test_without_px4_msgs_it_says_what_to_install():
    assert "github.com/PX4/px4_msgs" in run(*NODE, "-p", "airframe:=h250", status=2)


@needs_messages
@pytest.mark.parametrize(
    ("settings", "cause"),
    [([], "airframe is not set"), (["-p", "airframe:=h250", "-p", "engag:=always"], "engage")],
)
def test_it_does_not_start_on_doubtful_parameters(settings, cause):
    assert cause in run(*NODE, *settings, status=2)


@needs_messages
@needs_launch
@pytest.mark.parametrize("engage", [None, "on_failure"])
def test_only_the_launch_argument_gives_it_a_way_to_the_motors(engage, tmp_path):
    (tmp_path / "mine.yaml").write_text("/**: {ros__parameters: {engage: always}}")
    arguments = ["airframe:=h250", "namespace:=uav", f"params_file:={tmp_path}/mine.yaml"]
    with started(*LAUNCH, *arguments, *[f"engage:={engage}"] * bool(engage)) as launch:
        launch.wait_for(f"engage {engage or 'never'}")
        launch.wait_for("nothing is heard from PX4")
        expected = {topic.name for topic in px4.SENT} if engage else set()
        assert published_by("px4_node", "/uav") == expected
        assert "successful" in set_parameter("position_bandwidth", "1")
        assert "cannot change" in set_parameter("engage", "always")
        launch.press_ctrl_c()
        launch.finish()
