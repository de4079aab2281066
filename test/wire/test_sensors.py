"""Raw sensors' CDR against rclpy's own messages, and geodesy against known places."""

import math

import numpy as np
import pytest
from rosbags.typesys import Stores, get_typestore

from quadfail_ros.errors import InputError
from quadfail_ros.wire import earth, messages, sensors, topics
from quadfail_ros.wire.sensors import Fix, Gnss, Imu, MagneticField, Pressure

STAMP = 1_700_000_000_123_456_789
A, B, SIGMA, TURN = (1.0, 2.0, 3.0), (4.0, 5.0, 6.0), (0.5, 0.25, 2.0), (0.0, 0.6, 0.0, 0.8)
CASES = [
    (topics.IMU, "imu", Imu(STAMP, A, B)),
    (topics.MAGNETIC_FIELD, "magnetic_field", MagneticField(STAMP, A)),
    (topics.PRESSURE, "pressure", Pressure(STAMP, 9e4)),
    (topics.FIX, "gnss", Gnss(STAMP, 47.0, 8.0, 400.0, SIGMA)),
    (topics.FIX, "gnss", Gnss(STAMP, 47.0, 8.0, 400.0, has_fix=False)),
    (
        topics.FIX_POSE_WITH_COVARIANCE,
        "pose_with_covariance",
        Fix(STAMP, A, None, TURN, SIGMA, None, B),
    ),
    (
        topics.FIX_VELOCITY_WITH_COVARIANCE,
        "velocity_with_covariance",
        Fix(STAMP, None, A, velocity_sigma=SIGMA),
    ),
]


@pytest.fixture(scope="module")
def store():
    return get_typestore(Stores.ROS2_JAZZY)


@pytest.mark.parametrize(("topic", "name", "sample"), CASES)
def test_agrees_with_rosbags_in_either_byte_order(store, topic, name, sample):
    data, decode = getattr(sensors, f"encode_{name}")(sample), getattr(sensors, f"decode_{name}")
    message = store.deserialize_cdr(data, topic.type)
    assert bytes(store.serialize_cdr(message, topic.type)) == data
    assert decode(bytes(store.serialize_cdr(message, topic.type, little_endian=False))) == sample
    with pytest.raises(InputError, match="damaged"):
        decode(data[:30])


def heard(topic, **fields):
    """What we make of a message that rclpy built. A double underscore stands for a dot."""
    serialization = pytest.importorskip("rclpy.serialization")
    from quadfail_ros.nodes.ros import message_type

    message = message_type(topic)()
    for name, value in fields.items():
        *path, last = name.split("__")
        part = message
        for step in path:
            part = getattr(part, step)
        setattr(part, last, value)
    decode = {topics.IMU: sensors.decode_imu, **sensors.AIDS}[topic]
    return decode(serialization.serialize_message(message))


def test_reads_each_field_from_its_place():
    imu = heard(topics.IMU, angular_velocity__y=2.0, linear_acceleration__z=9.0)
    assert imu == Imu(0, (0, 2, 0), (0, 0, 9))
    assert heard(topics.FIX_VELOCITY, twist__linear__y=2.0) == Fix(0, None, (0, 2, 0))
    assert heard(topics.FIX_POSE, pose__position__z=2.0) == Fix(0, (0, 0, 2), None, messages.LEVEL)
    covariance = np.diag([4.0, 4.0, 9.0, 0.0, 0.0, 0.0]).ravel()
    fix = heard(topics.FIX_ODOMETRY, twist__twist__linear__x=1.0, twist__covariance=covariance)
    assert (fix.velocity, fix.velocity_sigma, fix.body_velocity) == ((1, 0, 0), (2, 2, 3), True)


def test_what_a_driver_left_unset_is_no_measurement():
    assert heard(topics.FIX_ODOMETRY) == Fix(0, (0, 0, 0), None, messages.LEVEL)
    assert heard(topics.FIX, latitude=1.0) == Gnss(0, 1.0, 0.0, 0.0, None, has_fix=True)
    assert not heard(topics.FIX, status__status=-1).has_fix
    no_gyro = heard(topics.IMU, angular_velocity_covariance=[-1.0] + [0.0] * 8)
    assert math.isnan(no_gyro.angular_velocity[0])


@pytest.mark.parametrize("trust", [(True, True), (False, True), (True, False), (False, False)])
def test_distrust_travels_in_the_covariance(store, trust):
    odometry = messages.Odometry(STAMP, "w", "b", A, TURN, B, A, *trust, 1.0)
    data = messages.encode_odometry(odometry, np.eye(6).ravel().tolist())
    assert messages.decode_odometry(data) == odometry
    variances = store.deserialize_cdr(data, topics.ODOM.type).pose.covariance[::7]
    place, yaw = (1.0 if each else 2**40 for each in trust)
    assert variances.tolist() == [place, place, 1, 1, 1, yaw]


@pytest.mark.parametrize(
    "variance", [0.0, -1.0, math.nan, 1e3, 99999.0, 1e9, 1e12, 1e308, math.inf]
)
def test_the_usual_words_for_an_unknown_covariance_are_no_distrust(variance):
    odometry = messages.Odometry(STAMP, "w", "b", A, TURN, B, A)
    data = messages.encode_odometry(odometry, [variance] * 36, [variance] * 36)
    heard = messages.decode_odometry(data)
    assert heard[:-2] == odometry[:-2] and all(0.0 <= each < math.inf for each in heard.sigmas)


def test_the_sigmas_of_height_and_velocity_travel_in_the_covariances(store):
    odometry = messages.Odometry(STAMP, "w", "b", A, TURN, B, A, False, True, 0.5, 0.25)
    data = messages.encode_odometry(odometry)
    assert messages.decode_odometry(data) == odometry
    theirs = store.deserialize_cdr(data, topics.ODOM.type)
    assert theirs.pose.covariance[14] == 0.25
    assert theirs.twist.covariance[::7].tolist() == [0.0625] * 3 + [0.0] * 3


def test_a_degree_is_as_long_as_on_the_ellipsoid():
    frame = earth.LocalFrame(45.0, 180.0, 0.0)
    assert frame.to_local(45.001, 180.0, 0.0) == pytest.approx((0.0, 111.132, 0.0), abs=2e-3)
    assert frame.to_local(45.0, -179.999, 5.0) == pytest.approx((78.847, 0.0, 5.0), abs=2e-3)


@pytest.mark.parametrize("origin", [(47.4, 8.5, 488.0), (-33.9, 151.2, 0.0), (90.0, 0.0, 3000.0)])
def test_a_place_comes_back_from_degrees(origin):
    frame, place = earth.LocalFrame(*origin), (3000.0, -20000.0, 500.0)
    assert frame.to_local(*frame.to_geodetic(*place)) == pytest.approx(place, abs=1e-6)


def test_the_standard_atmosphere():
    assert earth.pressure_at(1000.0) == pytest.approx(89874.6, abs=0.1)
    assert earth.height_of(earth.pressure_at(12.0)) == pytest.approx(12.0, abs=1e-9)
