"""Bags played into the running controller node, and bags recorded of it."""

import re
import shutil
import signal
import subprocess
import time
from contextlib import contextmanager
from importlib.util import find_spec

import numpy as np
import pytest
from cockpit import Cockpit, write_bag
from stranger import PATIENCE, Flight, stranger

from quadfail_ros.analysis.bags import BagReader
from quadfail_ros.cli.main import main
from quadfail_ros.wire import messages, topics

MOVING = "start.velocity=[1, 0, 0]"


@pytest.fixture(scope="module")
def them(tmp_path_factory):
    with stranger(tmp_path_factory.mktemp("node"), "-p", "use_sim_time:=true") as them:
        yield them


@pytest.fixture(scope="module")
def flown():
    cockpit = Cockpit(MOVING, with_reference=False)
    cockpit.fly(100)
    cockpit.fail(4)
    cockpit.fly(200)
    return cockpit


@contextmanager
def ros2_bag(*arguments):
    process = subprocess.Popen(["ros2", "bag", *arguments], stdin=subprocess.DEVNULL)
    try:
        yield
        process.send_signal(signal.SIGINT)
        process.wait(PATIENCE)
    finally:
        process.kill()


@pytest.mark.parametrize("follow", ["commands", "journal"])
def test_a_node_follows_a_recorded_flight_twice_with_no_error(follow, tmp_path):
    leader = Cockpit("start.velocity=[1, 0, 0]")
    leader.fly(200)
    leader.effectiveness[2] = 0.0
    leader.fly(400)
    leader.pilot.close()
    played = {topics.ODOM: topics.ODOM, topics.ROTOR_COMMANDS: topics.FOLLOWED_COMMANDS}
    if follow == "journal":
        played = {topics.JOURNAL: topics.FOLLOWED_JOURNAL}
    settings = (f"follow:={follow}", "scenario:=hover_failure", "position_damping:=0.8401")
    with stranger(tmp_path, *(word for each in settings for word in ("-p", each))) as them:
        for topic in played.values():
            publisher = them.publishers[topic] = them.publisher(topic)
            them.until(publisher.get_subscription_count)
        for _ in range(2):
            them.forget()
            for topic, data in leader.traffic:
                if topic in played:
                    them.publish(played[topic], data)
                elif topic is topics.DIAGNOSTICS:
                    time.sleep(0.3)  # longer than a flying node would wait for odometry
                time.sleep(0.0005)
            them.until(lambda: leader.stamps[-1] in them.commands)
            assert [rotor for rotor in them.detected if rotor] == [3]
            led = dict(leader.heard(topics.ROTOR_COMMANDS, messages.decode_rotor_commands))
            gaps = [np.subtract(led[stamp], ours) for stamp, ours in them.commands.items()]
            assert 0.0 < np.abs(gaps).max() < 1.0
            assert "ERROR" not in them.log


def test_a_bag_played_in_a_loop_gives_its_commands_each_time(them, flown, tmp_path):
    recorded = dict(flown.heard(topics.ROTOR_COMMANDS, messages.decode_rotor_commands))
    player = Flight(them)
    with BagReader(write_bag(tmp_path / "bag", flown.traffic)) as bag:
        for _ in range(3):
            for name, _, data in bag.messages(["/odom", "/fault"]):
                if name == "/fault":
                    them.tell(topics.FAULT, data)
                else:
                    sample = messages.decode_odometry(data)
                    assert player.exchange(sample.stamp, [sample]) == recorded[sample.stamp]


def test_timer_ticks_and_tuning_replay(them, tmp_path, capsys):
    flight = Flight(them, MOVING, sensor=lambda tick, odometry: [odometry] * (tick % 5 == 0))
    flight.fly(0.2).fail(1)
    with them.tuned(max_speed=1):
        flight.fly(0.2)
    them.count("time_jumps")  # by which time the journal's last page is out
    assert main(["replay", str(write_bag(tmp_path / "bag", them.traffic))]) == 0
    assert "not replayed" not in capsys.readouterr().out


@pytest.mark.skipif(
    not (shutil.which("ros2") and find_spec("ros2bag")), reason="`ros2 bag` is not installed"
)
def test_real_rosbag2_loops_a_bag_into_the_node_and_records_what_replays(flown, tmp_path, capsys):
    with stranger(tmp_path) as them:
        namespace = them.node.get_namespace()
        inputs = [message for message in flown.traffic if message[0] in (topics.ODOM, topics.FAULT)]
        played = write_bag(tmp_path / "in", inputs, lambda topic: f"{namespace}/{topic.name}")
        storage = ("--storage", "sqlite3", "--max-bag-size", "400000")
        with ros2_bag("record", *storage, "--regex", namespace, "--output", tmp_path / "out"):
            them.until(lambda: them.node.count_subscribers(f"{namespace}/journal") == 2)
            with ros2_bag("play", played, "--loop", "--disable-keyboard-controls"):
                them.until(lambda: int(them.statuses[-1].values["time_jumps"]) >= 4)
        assert them.status(failed_rotors="4")
    assert main(["replay", str(tmp_path / "out")]) == 0
    assert int(re.search(r"All (\d+) commands", capsys.readouterr().out)[1]) > 600
