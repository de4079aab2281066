"""The node's Actuators, and a stock Gazebo model flown by its launch file."""

import subprocess
from importlib.util import find_spec

import pytest
from flights import CHECKOUT
from stranger import COMMAND, PATIENCE, Flight, stranger

from quadfail_ros.nodes.ros import qos
from quadfail_ros.wire import messages, topics

INSTALLED = find_spec("actuator_msgs") is not None
PUBLISH = ("-p", "publish_actuators:=true")


@pytest.mark.skipif(not INSTALLED, reason="not installed: actuator_msgs")
@pytest.mark.parametrize("inject", [True, False])
def test_actuators_follow_the_commands_and_a_cut_is_kept_from_the_controller(inject, tmp_path):
    from actuator_msgs.msg import Actuators

    settings = f"inject_failures:={inject}", "actuator_numbers:=4 2 1 0", "use_sim_time:=true"
    options = [word for each in settings for word in ("-p", each)]
    with stranger(tmp_path, *PUBLISH, *options, start=False) as them:
        heard = {}

        def hear(message):
            heard[message.header.stamp.nanosec] = list(message.velocity)

        them.node.create_subscription(Actuators, "actuators", hear, qos(topics.ACTUATORS, 1000))
        them.start()
        flight = Flight(them)
        them.until(lambda: heard, lambda: flight.fly(0.002))
        for number in (2, 0):
            if inject:
                them.tell(topics.MOTOR_FAILURE, messages.encode_int32(number))
            else:
                assert not them.node.count_subscribers(topics.MOTOR_FAILURE.name)
            one, two, three, four = flight.fly(0.01)["command"][-1]
            stamp = them.stamps[-1]
            sent = them.until(lambda stamp=stamp: heard.get(stamp))
            assert two > 0 and sent == [four, three, 0 if inject and number else two, 0, one]


@pytest.mark.skipif(INSTALLED, reason="actuator_msgs is installed")
def test_without_actuator_msgs_the_node_names_it():
    ended = subprocess.run([*COMMAND, *PUBLISH], capture_output=True, text=True, timeout=PATIENCE)
    assert ended.returncode == 2 and "ros-$ROS_DISTRO-actuator-msgs" in ended.stderr


@pytest.mark.usefixtures("ros_domain")
def test_the_launch_file_flies_the_example_through_a_failure(monkeypatch):
    monkeypatch.syspath_prepend(CHECKOUT)
    from bench import own_model

    if reason := own_model.unavailable_reason():
        pytest.skip(reason)
    # There is no lockstep, so a slow world keeps a busy machine from making the commands late.
    flight = own_model.fly(2, 8.0, "step:=0.004", "speed:=0.25")
    assert "rotor 2 has failed" in flight.log and "Traceback" not in flight.log
    assert flight.error <= 0.1 and flight.height_lost <= 0.3, flight
