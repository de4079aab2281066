"""Bags are written so that others can read them, and read however they were left."""

import hashlib
import shutil
import signal
import sqlite3
import struct
import subprocess
import sys
import tracemalloc

import pytest
import yaml
from flights import RELEASED
from mcap.reader import make_reader
from mcap.writer import CompressionType, Writer
from rosbags import rosbag2
from rosbags.typesys import Stores, get_typestore

from quadfail_ros.analysis.bags import BagReader, BagWriter, TopicChoice, select_topics
from quadfail_ros.analysis.bags.storage import zstd
from quadfail_ros.errors import InputError

INT = "std_msgs/msg/Int32"
ODOMETRY = "nav_msgs/msg/Odometry"
JOINTS = "sensor_msgs/msg/JointState"
POSE = "geometry_msgs/msg/PoseStamped"


def counting(count, start=0):
    """Int32 messages that count up, on two topics in turn."""
    return [
        ("/b" if n % 2 else "/a", n * 1000, b"\0\1\0\0" + struct.pack("<i", n))
        for n in range(start, start + count)
    ]


def write_ours(folder, records):
    with BagWriter(folder) as bag:
        bag.add_topic("/a", INT, latched=True)
        bag.add_topic("/b", INT, reliable=False)
        for index, record in enumerate(records):
            bag.write(*record)
            if index % 100 == 99:
                bag.flush()
    return folder


def write_theirs(folder, records, storage="MCAP", compression="NONE"):
    """Write with the rosbags library, which shares no code with our reader."""
    writer = rosbag2.Writer(folder, version=9, storage_plugin=rosbag2.StoragePlugin[storage])
    writer.set_compression(rosbag2.CompressionMode[compression], rosbag2.CompressionFormat.ZSTD)
    types = get_typestore(Stores.ROS2_JAZZY)
    with writer:
        links = {name: writer.add_connection(name, INT, typestore=types) for name in ("/a", "/b")}
        for topic, time_ns, data in records:
            writer.write(links[topic], time_ns, data)
    return folder


def storage_file(folder):
    return next(path for path in folder.iterdir() if path.name != "metadata.yaml")


def fingerprint(folder):
    return {path.name: hashlib.sha256(path.read_bytes()).digest() for path in folder.iterdir()}


def read(path):
    """Return a bag's messages and notes, having checked that reading changed nothing in it."""
    folder = path if path.is_dir() else path.parent
    before = fingerprint(folder)
    with BagReader(path) as bag:
        messages = list(bag.messages())
    assert fingerprint(folder) == before
    return messages, " ".join(bag.notes)


def test_our_bag_keeps_its_messages_and_qos(tmp_path):
    with rosbag2.Reader(write_ours(tmp_path / "bag", counting(250))) as reader:
        assert [(link.topic, *rest) for link, *rest in reader.messages()] == counting(250)
        latched, lossy = (link.ext.offered_qos_profiles[0] for link in reader.connections)
    assert (latched.durability.name, latched.reliability.name) == ("TRANSIENT_LOCAL", "RELIABLE")
    assert (lossy.durability.name, lossy.reliability.name) == ("VOLATILE", "BEST_EFFORT")


def test_the_reference_mcap_library_reads_our_bag_by_its_index(tmp_path):
    with storage_file(write_ours(tmp_path / "bag", counting(250))).open("rb") as file:
        found = make_reader(file, validate_crcs=True).iter_messages(["/b"])
        records = [(channel.topic, each.log_time, each.data) for _, channel, each in found]
    assert records == counting(250)[1::2]


def test_a_bag_describes_itself_as_the_released_ones_that_rosbag2_read(tmp_path):
    def described(folder):
        with storage_file(folder).open("rb") as file:
            reader = make_reader(file)
            (record,), summary = reader.iter_metadata(), reader.get_summary()
        (outside,) = yaml.safe_load((folder / "metadata.yaml").read_text()).values()
        assert yaml.safe_load(record.metadata["serialized_metadata"]) == outside
        for topic, channel in zip(topics_of(outside), summary.channels.values(), strict=True):
            schema = summary.schemas[channel.schema_id]
            topic["schema"] = schema.name, schema.encoding, schema.data
            topic["offered_qos_profiles"] = offered = yaml.safe_load(topic["offered_qos_profiles"])
            assert yaml.safe_load(channel.metadata["offered_qos_profiles"]) == offered
        return outside | {"ros_distro": None, "record": record.name}

    def topics_of(metadata):
        return [each["topic_metadata"] for each in metadata["topics_with_message_count"]]

    released = described(RELEASED / "paper" / "bag")
    with BagReader(RELEASED / "paper") as bag, BagWriter(tmp_path / "bag") as writer:
        for topic in topics_of(released):
            (qos,) = topic["offered_qos_profiles"]
            writer.add_topic(topic["name"], topic["type"], latched=qos["durability"] == 1)
        for message in bag.messages():
            writer.write(*message)
    assert described(tmp_path / "bag") == released


def test_writer_never_overwrites(tmp_path):
    write_ours(tmp_path / "bag", counting(2))
    with pytest.raises(InputError, match="already exists"):
        BagWriter(tmp_path / "bag")
    assert read(tmp_path / "bag") == (counting(2), "")


def test_killed_writer_leaves_what_it_flushed(tmp_path):
    program = f"""
import os, sys
from quadfail_ros.analysis.bags import BagWriter
bag = BagWriter(sys.argv[1])
bag.add_topic("/a", "{INT}")
bag.add_topic("/b", "{INT}")
for record in {counting(20)!r}:
    bag.write(*record)
bag.flush()
os.kill(os.getpid(), {signal.SIGKILL.value})
"""
    process = subprocess.run([sys.executable, "-c", program, tmp_path / "bag"], timeout=120)
    assert process.returncode == -signal.SIGKILL
    messages, notes = read(tmp_path / "bag")
    assert messages == counting(20)
    assert "cut short" in notes and "metadata.yaml is missing" in notes


def test_neither_writing_nor_reading_holds_the_bag_in_memory(tmp_path):
    payload = bytes(20_000)
    get_typestore(Stores.ROS2_JAZZY)
    tracemalloc.start()
    try:
        write_ours(tmp_path / "bag", (("/a", n, payload) for n in range(3000)))
        with BagReader(tmp_path / "bag") as bag:
            total = sum(len(data) for _, _, data in bag.messages())
        _, peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert total == 60_000_000
    assert peak < total / 5


@pytest.mark.parametrize(
    ("storage", "compression"),
    [("MCAP", mode) for mode in ("NONE", "STORAGE", "FILE")]
    + [("SQLITE3", mode) for mode in ("NONE", "MESSAGE", "FILE")],
)
def test_every_format_reads_as_a_folder_or_a_file(tmp_path, storage, compression):
    folder = write_theirs(tmp_path / "bag", counting(50), storage, compression)
    folder = folder.rename(tmp_path / "flight #1, 100% fine?")
    for path in (folder, folder / "metadata.yaml", storage_file(folder)):
        assert read(path) == (counting(50), "")
    with BagReader(folder) as bag:
        assert bag.topics == {"/a": (INT, 25), "/b": (INT, 25)}
        assert list(bag.messages(["/b"])) == counting(50)[1::2]


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"use_chunking": False},
        {"repeat_schemas": False},
        {"repeat_schemas": False, "use_chunking": False},
        {"repeat_channels": False},
        {"use_statistics": False, "repeat_channels": False, "repeat_schemas": False},
    ],
)
def test_mcap_layouts(tmp_path, options):
    writer = Writer(str(tmp_path / "bag.mcap"), compression=CompressionType.LZ4, **options)
    writer.start("ros2")
    schema = writer.register_schema(INT, "ros2msg", b"int32 data")
    channels = {name: writer.register_channel(name, "cdr", schema) for name in ("/a", "/b")}
    for topic, time_ns, data in counting(30):
        writer.add_message(channels[topic], time_ns, data, time_ns)
    writer.finish()
    assert read(tmp_path / "bag.mcap") == (counting(30), "")
    with BagReader(tmp_path / "bag.mcap") as bag:
        assert bag.topics == {"/a": (INT, 15), "/b": (INT, 15)}


def test_compressed_messages_that_overtook_others_are_put_back_but_laps_are_not_mixed(tmp_path):
    lap = [(topic, time_ns * 10**5, data) for topic, time_ns, data in counting(40)]
    written = [lap[n ^ 1] for n in range(len(lap))] * 2
    assert read(write_theirs(tmp_path / "bag", written, compression="MESSAGE")) == (lap * 2, "")


def test_split_files_are_read_in_numerical_order_and_gaps_are_named(tmp_path):
    folder = tmp_path / "split"
    folder.mkdir()
    names = [f"split_{n}.mcap" for n in range(12)]
    for n, name in enumerate(names):
        storage_file(write_ours(tmp_path / str(n), counting(4, 4 * n))).rename(folder / name)
    assert read(folder)[0] == counting(48)

    metadata = {"rosbag2_bagfile_information": {"relative_file_paths": names}}
    (folder / "metadata.yaml").write_text(yaml.safe_dump(metadata))
    (folder / names[10]).unlink()
    (folder / names[11]).write_bytes(b"")
    messages, notes = read(folder)
    assert messages == counting(40)
    assert "split_10.mcap is missing" in notes and "split_11.mcap is empty" in notes


@pytest.mark.parametrize("storage", ["ours", "MCAP", "SQLITE3"])
@pytest.mark.parametrize("kept", [0.45, 0.7, 0.93])
def test_a_truncated_file_gives_its_whole_messages(tmp_path, storage, kept):
    records = counting(6000)
    folder = tmp_path / "bag"
    write_ours(folder, records) if storage == "ours" else write_theirs(folder, records, storage)
    file = storage_file(folder)
    file.write_bytes(file.read_bytes()[: int(kept * file.stat().st_size)])
    messages, notes = read(folder)
    assert len(messages) > 0.7 * kept * len(records)
    assert messages == records[: len(messages)]
    assert "cut short" in notes


def test_a_truncated_compressed_file_gives_its_whole_messages(tmp_path):
    records = counting(30_000)
    packed = zstd.compress(storage_file(write_theirs(tmp_path / "bag", records)).read_bytes())
    (tmp_path / "bag" / "cut.mcap.zstd").write_bytes(packed[: len(packed) // 3])
    messages, notes = read(tmp_path / "bag" / "cut.mcap.zstd")
    assert 1000 < len(messages) < len(records)
    assert messages == records[: len(messages)]
    assert "cut short" in notes


def test_a_damaged_chunk_costs_only_itself(tmp_path):
    file = storage_file(write_ours(tmp_path / "bag", counting(500)))
    content = bytearray(file.read_bytes())
    first_chunk = content.index(b"\x28\xb5\x2f\xfd")
    second_chunk = content.index(b"\x28\xb5\x2f\xfd", first_chunk + 1)
    content[second_chunk + 100] ^= 0xFF
    file.write_bytes(content)
    messages, notes = read(file)
    assert messages == counting(100) + counting(300, 200)
    assert "cannot be read" in notes


def test_messages_left_in_a_write_ahead_log_are_found(tmp_path):
    live = write_theirs(tmp_path / "live", counting(2), "SQLITE3")
    database = sqlite3.connect(storage_file(live), isolation_level=None)
    database.execute("PRAGMA journal_mode = WAL")
    insert = "INSERT INTO messages (topic_id, timestamp, data) VALUES (1, ?, ?)"
    database.execute(insert, counting(3)[2][1:])
    shutil.copytree(live, tmp_path / "crashed")
    database.close()
    messages, notes = read(tmp_path / "crashed")
    assert messages == counting(3)
    assert "was not closed" in notes


@pytest.mark.parametrize(
    ("content", "complaint"),
    [
        (None, "no such bag"),
        (b"", "is empty"),
        (b"time,x,y,z\n", "neither MCAP nor sqlite3"),
        (b"#ROSBAG V2.0\n", "ROS 1 bag"),
        (b"\x89MCAP0\r\n\1\xff\xff\xff\xff\xff\xff\xff\xff", "holds no messages"),
        (b"SQLite format 3\0", "holds no messages"),
    ],
)
def test_what_is_no_bag_is_refused_by_name(tmp_path, content, complaint):
    if content is not None:
        (tmp_path / "flight.bag").write_bytes(content)
    with pytest.raises(InputError, match=f"flight.bag: .*{complaint}"):
        BagReader(tmp_path / "flight.bag")
    with pytest.raises(InputError, match=r"no \.mcap or \.db3 file"):
        BagReader(tmp_path)


ROLES = {
    "odom": ODOMETRY,
    "ground_truth": ODOMETRY,
    "rotor_commands": JOINTS,
    "fault": INT,
    "command_pose": POSE,
}
TWO_VEHICLES = {
    f"/{vehicle}/{role}": ROLES[role] for vehicle in "ab" for role in ("odom", "rotor_commands")
}


def select(tmp_path, topics, namespace=None, **given):
    folder = tmp_path / str(len(list(tmp_path.iterdir())))
    with BagWriter(folder) as writer:
        for name, message_type in topics.items():
            writer.add_topic(name, message_type)
            writer.write(name, 0, b"\0\1\0\0")
    with BagReader(folder) as bag:
        chosen = select_topics(bag, ROLES, TopicChoice(namespace, given), required=["odom"])
        return chosen, " ".join(bag.notes)


def test_a_namespace_is_found_by_itself(tmp_path):
    topics = {f"/fleet/uav/{role}": message_type for role, message_type in ROLES.items()}
    chosen, notes = select(tmp_path, topics | {"/rover/odom": ODOMETRY})
    assert chosen == {role: f"/fleet/uav/{role}" for role in ROLES}
    assert notes == ""


def test_other_names_are_found_by_type_but_look_alikes_are_not(tmp_path):
    topics = {
        "/ekf/state": ODOMETRY,
        "/ground_truth": ODOMETRY,
        "/motors": JOINTS,
        "/motor_failure/motor_number": INT,
        "/mocap/pose": POSE,
    }
    chosen, notes = select(tmp_path, topics)
    assert chosen == {
        "odom": "/ekf/state",
        "ground_truth": "/ground_truth",
        "rotor_commands": "/motors",
    }
    assert "Using /ekf/state as odom" in notes


def test_a_usual_name_is_found_in_a_namespace_of_its_own(tmp_path):
    topics = {"/uav/odom": ODOMETRY, "/mocap/ground_truth": ODOMETRY, "/ui/command_pose": POSE}
    chosen, notes = select(tmp_path, topics)
    assert chosen == {name.rpartition("/")[2]: name for name in topics}
    assert "Using /mocap/ground_truth as ground_truth" in notes


def test_doubt_lists_the_candidates_and_an_option_settles_it(tmp_path):
    topics = {"/vio": ODOMETRY, "/ekf": ODOMETRY, "/battery": INT}
    with pytest.raises(InputError, match=r"/ekf, /vio could each be odom.*--topic odom=NAME"):
        select(tmp_path, topics)
    assert select(tmp_path, topics, odom="vio", fault="") == ({"odom": "/vio"}, "")


def test_two_vehicles_are_never_mixed(tmp_path):
    topics = TWO_VEHICLES | {"/a/fault": INT}
    with pytest.raises(InputError, match="/a, /b; choose with --namespace"):
        select(tmp_path, topics)
    expected = {"odom": "/b/odom", "rotor_commands": "/b/rotor_commands"}
    assert select(tmp_path, topics, namespace="b/")[0] == expected
    assert select(tmp_path, topics, odom="/b/odom")[0] == expected


@pytest.mark.parametrize(
    ("choice", "complaint"),
    [
        ({"odometry": "/a/odom"}, "unknown role 'odometry'"),
        ({"odom": "/c/odom"}, "no messages on it. The bag has:\n  /a/odom"),
        ({"odom": "/a/rotor_commands"}, "its type is sensor_msgs/msg/JointState"),
        ({"namespace": "c"}, "--namespace c: .* has nothing in it"),
    ],
)
def test_a_wrong_choice_is_explained(tmp_path, choice, complaint):
    with pytest.raises(InputError, match=complaint):
        select(tmp_path, TWO_VEHICLES, **choice)
