"""Our CDR against the real serializers: rclpy's where it is installed, and that of rosbags."""

import numpy as np
import pytest
from rosbags.typesys import Stores, get_typestore
from scipy.spatial.transform import Rotation

from quadfail_ros.errors import InputError
from quadfail_ros.state import State
from quadfail_ros.wire import messages, topics
from quadfail_ros.wire.messages import Odometry, Pose, Status, Trajectory, TrajectoryPoint

STAMP = 1_700_000_000_123_456_789
POINTS = [
    TrajectoryPoint(0, (1.0, 2.0, 3.0)),
    TrajectoryPoint(1_500_000_000, (4.0, 5.0, 6.0), (0.0, 0.0, 1.0, 0.0), (7.0, 8.0, 9.0)),
    TrajectoryPoint(2 * 10**9, (4.0, 5.0, 6.0), messages.LEVEL, (0.0, 1.0, 0.0), (3.0, 2.0, 1.0)),
]
STATUS = Status(2, "contrôleur", "lost", "x", {"a": "1", "bc": ""})
ACTUATORS = (1.0, 2.0, 3.0, 4.0)


def odometry(frame):
    return Odometry(STAMP, frame, "b", (1, 2, 3), (4, 5, 6, 7), (8, 9, 10), (11, 12, 13))


def case(topic, name, *arguments, decoded=None):
    data = getattr(messages, f"encode_{name}")(*arguments)
    return pytest.param(
        topic, data, getattr(messages, f"decode_{name}"), decoded or arguments[0], id=name
    )


CASES = [
    *(case(topics.ODOM, "odometry", odometry("w" * length)) for length in range(9)),
    case(topics.FAULT, "int32", -3),
    case(topics.JOURNAL, "string", "Ψ"),
    case(topics.CLOCK, "time", STAMP),
    case(topics.COMMAND_POSE, "pose", Pose(STAMP, "map", (1.0, 2.0, 3.0))),
    case(topics.COMMAND_TRAJECTORY, "trajectory", Trajectory(STAMP, "odom", POINTS)),
    case(topics.DIAGNOSTICS, "diagnostics", STAMP, [STATUS] * 2, decoded=(STAMP, [STATUS] * 2)),
    *(
        case(topics.ROTOR_COMMANDS, "rotor_commands", 5, ACTUATORS, pitch, decoded=(5, ACTUATORS))
        for pitch in (False, True)
    ),
]


@pytest.fixture(scope="module")
def store():
    return get_typestore(Stores.ROS2_JAZZY)


@pytest.mark.parametrize(("topic", "data", "decode", "expected"), CASES)
def test_agrees_with_rosbags_in_either_byte_order(store, topic, data, decode, expected):
    message = store.deserialize_cdr(data, topic.type)
    assert bytes(store.serialize_cdr(message, topic.type)) == data
    assert decode(bytes(store.serialize_cdr(message, topic.type, little_endian=False))) == expected


@pytest.mark.parametrize(("topic", "data", "decode", "expected"), CASES)
def test_agrees_with_rclpy(topic, data, decode, expected):
    serialization = pytest.importorskip("rclpy.serialization")
    from quadfail_ros.nodes.ros import message_type

    message = serialization.deserialize_message(data, message_type(topic))
    assert decode(serialization.serialize_message(message)) == expected


@pytest.mark.parametrize(("topic", "data", "decode", "expected"), CASES)
def test_a_message_cut_short_is_refused(topic, data, decode, expected):
    with pytest.raises(InputError, match="damaged"):
        decode(data[: len(data) // 3])


def test_fields_land_where_ros_expects_them(store):
    message = store.deserialize_cdr(messages.encode_odometry(odometry("map")), topics.ODOM.type)
    assert (message.pose.pose.orientation.w, message.twist.twist.angular.x) == (7, 11)
    for pitch, field in ((False, "velocity"), (True, "position")):
        data = messages.encode_rotor_commands(STAMP, ACTUATORS, pitch)
        message = store.deserialize_cdr(data, topics.ROTOR_COMMANDS.type)
        assert tuple(getattr(message, field)) == ACTUATORS
        assert tuple(message.name) == messages.ROTOR_NAMES


def test_a_state_survives_odometry_at_any_attitude():
    half_turns = Rotation.from_rotvec(np.pi * np.eye(3))
    for rotation in [*Rotation.random(50, 1), *half_turns]:
        state = State(0.0, (1, 2, 3), (4, 5, 6), rotation.as_matrix(), (7, 8, 9))
        sample = messages.odometry_from_state(state, 0)
        assert Rotation.from_quat(sample.orientation).apply(sample.linear) == pytest.approx(
            (4, 5, 6)
        )
        assert messages.state_from_numbers(sample.numbers, 0.0).row() == pytest.approx(state.row())
