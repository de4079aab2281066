"""Real rosbag2 reads and plays our bags, and we read what it writes."""

import re
import shutil
import signal
import subprocess
import time
from contextlib import contextmanager
from importlib.util import find_spec

import pytest
import yaml
from recordings import fly, odometry, ticks, write

from quadfail_ros.analysis.bags import BagReader
from quadfail_ros.analysis.report import read_flight
from quadfail_ros.cli.main import main
from quadfail_ros.wire import messages, topics

PATIENCE = 180  # s
FORMATS = {
    "mcap": {"storage_id": "mcap"},
    "mcap_zstd_chunks": {"storage_id": "mcap", "storage_preset_profile": "zstd_small"},
    "mcap_no_index": {"storage_id": "mcap", "storage_preset_profile": "fastwrite"},
    "mcap_split_zstd_files": {
        "storage_id": "mcap",
        "max_bagfile_duration": 2,
        "compression_mode": "file",
        "compression_format": "zstd",
    },
    "sqlite3_split": {"storage_id": "sqlite3", "max_bagfile_size": 500_000},
    "sqlite3_zstd_messages": {
        "storage_id": "sqlite3",
        "compression_mode": "message",
        "compression_queue_size": 0,  # or it drops what it cannot keep up with
        "compression_format": "zstd",
    },
}

pytestmark = pytest.mark.skipif(
    not (shutil.which("ros2") and find_spec("ros2bag")), reason="`ros2 bag` is not installed"
)


def ros2_bag(*arguments):
    done = subprocess.run(
        ["ros2", "bag", *arguments], capture_output=True, text=True, timeout=PATIENCE
    )
    assert done.returncode == 0, done.stderr
    return done.stdout


@contextmanager
def running(*arguments):
    process = subprocess.Popen(["ros2", "bag", *arguments], stdin=subprocess.DEVNULL)
    try:
        yield process
    finally:
        process.kill()
        process.wait()


def until(done, meanwhile, process):
    deadline = time.monotonic() + PATIENCE
    while not done():
        assert process.poll() is None and time.monotonic() < deadline
        meanwhile()


def contents(path):
    with BagReader(path) as bag:
        return list(bag.messages())


@pytest.fixture(scope="module")
def flown(tmp_path_factory):
    return fly(tmp_path_factory.mktemp("rosbag2") / "flown") / "bag"


@pytest.fixture(scope="module")
def converted(flown, tmp_path_factory):
    """Our bag, read by rosbag2 and written again in each format."""
    folder = tmp_path_factory.mktemp("converted")
    bags = [
        {"uri": str(folder / name), "all_topics": True, **options}
        for name, options in FORMATS.items()
    ]
    (folder / "options.yaml").write_text(yaml.safe_dump({"output_bags": bags}))
    ros2_bag("convert", "--input", flown, "--output-options", folder / "options.yaml")
    return folder


@pytest.fixture
def node(ros_domain):
    import rclpy

    rclpy.init(signal_handler_options=rclpy.SignalHandlerOptions.NO)
    node = rclpy.create_node("listener")
    yield node
    node.destroy_node()
    rclpy.shutdown()


def counts_in(info):
    return {name: int(count) for name, count in re.findall(r"Topic: (\S+) .*Count: (\d+)", info)}


def test_rosbag2_lists_our_topics(flown):
    with BagReader(flown) as bag:
        expected = {name: topic.messages for name, topic in bag.topics.items()}
    assert counts_in(ros2_bag("info", flown)) == expected


def test_rosbag2_reindexes_a_bag_of_ours_that_was_never_closed(flown, tmp_path):
    file = next(flown.glob("*.mcap"))
    (tmp_path / file.name).write_bytes(file.read_bytes()[: file.stat().st_size * 2 // 3])
    ros2_bag("reindex", tmp_path)
    assert 500 < counts_in(ros2_bag("info", tmp_path))["/odom"] < 2500


@pytest.mark.parametrize("name", FORMATS)
def test_report_and_replay_take_what_rosbag2_wrote(flown, converted, name):
    bag = converted / name
    assert ("split" in name) == (len(list(bag.iterdir())) > 2)
    assert sorted(contents(bag)) == sorted(contents(flown))
    flight, original = read_flight(bag), read_flight(flown)
    assert (flight.figures, flight.events, flight.notes) == (original.figures, original.events, [])
    assert main(["replay", str(bag)]) == 0


def test_rosbag2_plays_our_bag_and_keeps_its_fault_latched(node, tmp_path):
    import rclpy
    from nav_msgs.msg import Odometry
    from std_msgs.msg import Int32

    records = [odometry(t, (t, 0, 2)) for t in ticks(0, 0.5)]
    bag = write(tmp_path / "bag", [(topics.FAULT, 0, messages.encode_int32(3)), *records])
    places, faults = set(), []
    latched = rclpy.qos.QoSProfile(depth=1, durability=rclpy.qos.DurabilityPolicy.TRANSIENT_LOCAL)
    node.create_subscription(Odometry, "odom", lambda m: places.add(m.pose.pose.position.x), 100)
    node.create_subscription(Int32, "fault", lambda m: faults.append(m.data), latched)
    with running("play", bag, "--loop", "--disable-keyboard-controls") as player:
        until(
            lambda: faults and len(places) == len(records),
            lambda: rclpy.spin_once(node, timeout_sec=0.1),
            player,
        )
    assert places == set(ticks(0, 0.5)) and set(faults) == {3}


@pytest.mark.parametrize("storage", ["mcap", "sqlite3"])
@pytest.mark.parametrize("ending", [signal.SIGINT, signal.SIGKILL], ids=["stopped", "killed"])
def test_a_live_recording_under_another_name(node, tmp_path, storage, ending):
    from nav_msgs.msg import Odometry

    bag, sent = tmp_path / "bag", []
    publisher = node.create_publisher(Odometry, "/uav/ekf/state", 1000)

    def publish():
        if publisher.get_subscription_count():
            sent.append(len(sent) / 500)
            publisher.publish(odometry(sent[-1], (sent[-1], 0, 2))[2])
        time.sleep(0.002)

    options = ["--storage", storage, "--max-bag-size", "200000", "--output", bag]
    with running("record", *options, "--topics", publisher.topic_name) as recorder:
        until(lambda: len(list(bag.glob("bag_2.*"))), publish, recorder)
        recorder.send_signal(ending)
        recorder.wait(PATIENCE)
    places = [messages.decode_odometry(data).position[0] for _, _, data in contents(bag)]
    assert len(places) > 200 and places == sorted(set(places) & set(sent))
    flight = read_flight(bag)
    assert flight.whole.rows == len(places) and flight.source == publisher.topic_name
    assert ("metadata.yaml is missing" in " ".join(flight.notes)) == (ending == signal.SIGKILL)
