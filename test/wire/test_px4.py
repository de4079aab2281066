"""PX4's frames, units and scales. The messages are plain records with px4_msgs' field names."""

import math
from dataclasses import replace
from types import SimpleNamespace as Message

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from quadfail_ros.errors import InputError
from quadfail_ros.files.airframe import load_airframe
from quadfail_ros.wire import messages, px4

H250 = load_airframe("h250")


def odometry(roll=0.0, pitch=0.0, yaw=0.0, **changes):
    x, y, z, w = Rotation.from_euler("ZYX", (yaw, pitch, roll)).as_quat()
    fields = {
        "timestamp_sample": 1500,
        "pose_frame": 1,
        "velocity_frame": 1,
        "position": (1.0, 2.0, -10.0),
        "q": (w, x, y, z),
        "velocity": (3.0, 0.0, 0.5),
        "angular_velocity": (0.1, 0.2, 0.3),
    }
    return px4.read_odometry(Message(**fields | changes))


def state_of(read):
    return messages.state_from_numbers(read.numbers, 0.0)


def test_odometry_goes_from_ned_and_frd_to_enu_and_flu():
    read = odometry(0.3, -0.4, 2.0)
    assert read.stamp == 1_500_000
    assert state_of(read).position == pytest.approx((2.0, 1.0, 10.0))
    assert state_of(read).velocity == pytest.approx((0.0, 3.0, -0.5))
    assert state_of(read).angular_velocity == pytest.approx((0.1, -0.2, -0.3))


@pytest.mark.parametrize(
    ("attitude", "nose", "left"),
    [
        ({}, (0, 1, 0), (-1, 0, 0)),  # north
        ({"yaw": math.pi / 2}, (1, 0, 0), (0, 1, 0)),  # east
        ({"pitch": math.pi / 2}, (0, 0, 1), (-1, 0, 0)),  # nose up
        ({"roll": math.pi / 2}, (0, 1, 0), (0, 0, 1)),  # right side down
    ],
)
def test_where_the_nose_and_the_left_arm_point(attitude, nose, left):
    assert state_of(odometry(**attitude)).rotation.T[:2] == pytest.approx(np.array([nose, left]))


@pytest.mark.parametrize(
    "changes", [{"pose_frame": 2}, {"position": (math.nan, 0.0, 0.0)}, {"q": (0.0,) * 4}]
)
def test_a_partial_estimate_is_none(changes):
    assert odometry(**changes) is None


def test_sensors_come_in_si_units():
    at_rest = Message(timestamp=7, gyro_rad=(1, 2, 3), accelerometer_m_s2=(0.0, 0.0, -9.81))
    assert px4.read_imu(at_rest) == (7000, (1.0, -2.0, -3.0), (0.0, 0.0, 9.81))
    field = px4.read_magnetometer(Message(timestamp_sample=5, magnetometer_ga=(0.2, 0.1, 0.4)))
    assert field.field == pytest.approx((20e-6, -10e-6, -40e-6))
    place = {"latitude_deg": 47.0, "longitude_deg": 8.0, "altitude_msl_m": 500.0}
    motion = {"vel_n_m_s": 1.0, "vel_e_m_s": 2.0, "vel_d_m_s": 3.0, "vel_ned_valid": True}
    doubts = {"eph": 1.5, "epv": 3.0, "s_variance_m_s": 0.25}
    fix = px4.read_gnss(Message(timestamp=1, fix_type=2, **place, **motion, **doubts))
    assert (fix.velocity, fix.velocity_sigma) == ((2.0, 1.0, -3.0), (0.25,) * 3)
    assert fix.position_sigma == (1.5, 1.5, 3.0) and not fix.has_fix


@pytest.mark.parametrize("cut", ["manual_lockdown", "kill", "force_failsafe", "termination"])
def test_the_kill_switch_is_known_by_each_of_its_names(cut):
    assert px4.read_killed(Message(lockdown=False, **{cut: True}))
    assert not px4.read_killed(Message(lockdown=False, **{cut: False}))


def test_a_topic_has_its_version_in_its_name():
    assert px4.STATUS.path("out") == "out/vehicle_status"
    assert px4.STATUS.path("out", 4) == "out/vehicle_status_v4"


def test_the_hash_is_the_firmwares():
    fields = {"timestamp": "uint64", "timestamp_sample": "uint64", "xyz": "float[3]"}
    assert px4.message_hash(fields) == 1728613989  # vehicle_thrust_setpoint's, in a SITL build


@pytest.mark.parametrize("factor", [0.0, 0.3, 1.0])
def test_controls_follow_the_thrust_model(factor):
    scale = px4.MotorScale(H250, factor)
    speeds = [250.0 + output * 2261.0 for output in (0.0, 0.25, 0.5, 1.0)]
    expected = [factor * x**2 + (1.0 - factor) * x for x in (0.0, 0.25, 0.5, 1.0)]
    assert scale.controls(speeds)[:4] == pytest.approx(expected)
    assert scale.speeds(expected) == pytest.approx(speeds)


def test_a_stopped_motor_is_nan_and_others_stay_in_range():
    scale = px4.MotorScale(H250)
    controls = scale.controls([0.0, 100.0, 9000.0, 250.0])
    assert len(controls) == 12 and math.isnan(controls[0]) and controls[1:4] == [0.0, 1.0, 0.0]
    assert scale.speeds(controls) == (0.0, 250.0, 2511.0, 250.0)
    assert px4.thrust(controls) == {"xyz": [0.0, 0.0, -0.25]}


def test_a_motor_that_idles_at_zero_is_stopped_only_with_the_rest():
    scale = px4.MotorScale(replace(H250, propulsion=replace(H250.propulsion, min_speed=0.0)))
    assert scale.controls([0.0, 1.0, 1.0, 1.0])[0] == 0.0
    assert np.isnan(scale.controls([0.0] * 4)[:4]).all()


def test_motor_numbers_say_which_channel_each_rotor_has():
    scale = px4.MotorScale(H250, numbers=(2, 3, 1, 4))
    assert scale.controls([2511.0, 250.0, 250.0, 250.0])[:4] == [0.0, 1.0, 0.0, 0.0]
    assert scale.speeds([0.0, 1.0, 0.0, 0.0]) == (2511.0, 250.0, 250.0, 250.0)


def test_our_own_commands_are_told_from_px4s():
    ours = Message(timestamp=0, control=px4.MotorScale(H250).controls([1000.0] * 4))
    theirs = Message(timestamp=0, control=[0.4] * 4 + [math.nan] * 8)
    assert px4.read_motors(ours).is_echo and not px4.read_motors(theirs).is_echo


def test_what_px4_cannot_drive_is_refused():
    with pytest.raises(InputError, match="variable pitch"):
        px4.MotorScale(load_airframe("cutler"))
    with pytest.raises(InputError, match="motor_numbers"):
        px4.MotorScale(H250, numbers=(1, 2, 2, 4))
