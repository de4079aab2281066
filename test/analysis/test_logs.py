"""Logs as they really are. Whatever the form, the reader must give back the same flight."""

import copy

import numpy as np
import pytest
from flying import unannounced
from logbooks import FRD, logbook, rows_of, thinned, without, write_ulog
from rosbags import rosbag2
from rosbags.typesys import Stores, get_types_from_msg, get_typestore

from quadfail_ros import Airframe, InputError
from quadfail_ros.analysis.bags import BagReader
from quadfail_ros.analysis.logs import LogOptions, find_logs, from_bag, from_ulog, read_log
from quadfail_ros.references import FigureEight, Hover
from quadfail_ros.sim.scenario import Request, Start, World

H250 = Airframe.from_yaml("h250")
PWM_STEP = 2.3  # rad/s


@pytest.fixture(scope="module")
def book():
    return logbook(
        reference=FigureEight(center=(0, 0, 10), length=6, width=3, period=8), duration=4
    )


@pytest.fixture
def path(tmp_path):
    return tmp_path / "flight.ulg"


def assert_commands(log, book, tolerance=0.01):
    assert log.commands.time == pytest.approx(book.time, abs=1e-5)
    assert np.abs(log.commands.values - book.commands).max() < tolerance


def assert_motion(log, book):
    assert np.abs(log.gyro.values - book.gyro).max() < 1e-5
    at = book.time[:900:300]
    assert log.rotations(at) == pytest.approx(book.rotation[:900:300].as_matrix(), abs=1e-4)
    assert log.position.at(at) == pytest.approx(book.position[:900:300], abs=1e-4)
    assert log.velocity.at(at) == pytest.approx(book.velocity[:900:300], abs=1e-4)


def test_a_ulog_comes_back_in_our_frames_and_from_its_own_start(book, path):
    log = read_log(book.ulog(path, parameters={"EKF2_IMU_POS_Y": 0.05}), H250)
    assert_commands(log, book)
    assert_motion(log, book)
    assert log.specific_force.values == pytest.approx(book.force, abs=1e-4)
    assert log.imu_position == pytest.approx((0, -0.05, 0))
    assert not log.commands_sampled and log.command_unit == "normalised"


def test_a_control_is_a_thrust_by_the_logs_own_curve(book, path):
    thrust = 0.7 * book.throttle**2 + 0.3 * book.throttle
    book.ulog(path, book.motors(thrust), parameters={"THR_MDL_FAC": 0.7})
    assert_commands(read_log(path, H250), book)


@pytest.mark.parametrize(
    ("limits", "parameters"),
    [
        ((1000, 2000), {}),
        ((1075, 1950), {"PWM_MIN": 1075, "PWM_MAX": 1950}),
        ((1100, 1900), {"PWM_MAIN_MIN1": 1100, "PWM_MAIN_MAX1": 1900}),
        ((0, 1999), {}),
    ],
    ids=["plain", "old", "new", "dshot"],
)
def test_outputs_are_scaled_by_the_logs_parameters(book, path, limits, parameters):
    log = read_log(book.ulog(path, book.outputs(book.pwm(*limits)), parameters=parameters), H250)
    assert_commands(log, book, PWM_STEP)
    assert log.command_unit == "pwm" and f"from {limits[0]} to {limits[1]}" in log.notes[0]


def test_outputs_may_be_normalised_or_gazebos_speeds(book, path):
    assert_commands(read_log(book.ulog(path, book.outputs(book.throttle)), H250), book)
    functions = {f"SIM_GZ_EC_FUNC{rotor}": 100 + rotor for rotor in (1, 2, 3, 4)}
    book.ulog(path, book.outputs(book.commands), parameters=functions)
    assert_commands(read_log(path, H250), book)


def test_motors_on_other_outputs_are_found_by_parameter_or_named(book, path):
    outputs = np.full((len(book.time), 8), 1500.0)
    outputs[:, [7, 4, 6, 5]] = book.pwm()
    functions = {f"PWM_AUX_FUNC{pin}": 101 + rotor for rotor, pin in enumerate((8, 5, 7, 6))}
    book.ulog(path, book.outputs(outputs), parameters=functions)
    assert_commands(read_log(path, H250), book, PWM_STEP)
    book.ulog(path, book.outputs(outputs))
    with pytest.raises(InputError, match=r"no motor commands.*--outputs"):
        read_log(path, H250)
    assert_commands(read_log(path, H250, LogOptions(outputs=(8, 5, 7, 6))), book, PWM_STEP)


def test_of_several_instances_and_topics_the_fastest_that_varies_is_read(book, path):
    servos = book.outputs(np.full((len(book.time), 4), 1500.0))
    book.ulog(path, servos, book.outputs(instance=1), thinned(book.motors(), 25))
    assert_commands(read_log(path, H250), book, PWM_STEP)


@pytest.mark.parametrize("declared", [4, 8], ids=["other width", "same width"])
def test_a_second_publishers_rows_are_left_out(book, path, declared):
    name, instance, time, fields = book.outputs()
    theirs = time[3::7] + 0.001
    fields = {
        "noutputs": np.append(fields["noutputs"], np.full(len(theirs), declared, np.uint32)),
        "output": np.vstack((fields["output"], np.full((len(theirs), 16), 1500.0))),
    }
    log = read_log(book.ulog(path, (name, instance, np.append(time, theirs), fields)), H250)
    assert_commands(log, book, PWM_STEP)
    assert f"Left out {len(theirs)} rows" in log.notes[0]


def test_the_filtered_rates_serve_where_there_is_no_sensor_combined(book, path):
    rates = ("vehicle_angular_velocity", 0, book.time, {"xyz": book.gyro * FRD})
    log = read_log(write_ulog(path, [rates, *book.motion()[1:], book.motors()]), H250)
    assert_motion(log, book)
    assert log.specific_force is None


def test_stale_and_damaged_rows_are_left_out(book, path):
    name, instance, time, fields = copy.deepcopy(book.motion()[0])
    time[0], fields["gyro_rad"][[100, 200], 0] = -30.0, (np.nan, 1e20)
    log = read_log(write_ulog(path, [(name, instance, time, fields), book.motors()]), H250)
    assert log.gyro.time == pytest.approx(np.delete(book.time, [0, 100, 200]), abs=1e-5)


def test_a_dropout_is_named_and_splits_the_flight(book, path):
    write_ulog(path, [without(each, 1.5, 2) for each in (*book.motion(), book.motors())])
    log = read_log(path, H250)
    assert np.ravel(log.spans()) == pytest.approx([0, 1.5, 2, 4], abs=0.03)
    assert any("dropouts in flight: 0.5" in note for note in log.notes)


def test_commands_at_10_hz_are_marked_as_a_sample(book, path):
    log = read_log(book.ulog(path, thinned(book.motors(), 25)), H250)
    assert log.commands_sampled and log.commands.rate == pytest.approx(10) and not log.dropouts()


def test_the_kill_switch_stops_the_motors_whatever_is_commanded(book, path):
    flags = {"armed": np.array([True, True]), "manual_lockdown": np.array([False, True])}
    book.ulog(path, book.motors(), ("actuator_armed", 0, np.array([0.0, 3.0]), flags))
    commands = read_log(path, H250).commands
    assert commands.between(0, 2.99).values.all() and not commands.between(3, 4).values.any()


def test_commands_that_end_with_a_disarming_leave_the_motors_stopped(book, path):
    armed = ("actuator_armed", 0, np.array([0.0, 3.05]), {"armed": np.array([True, False])})
    log = read_log(book.ulog(path, without(book.motors(), 3, 9), armed), H250)
    assert log.flights[0][1] == pytest.approx(3.05, abs=0.15)
    assert not any("ends in flight" in note for note in log.notes)


def test_a_file_that_is_cut_off_is_read_as_far_as_it_goes(book, path):
    whole = book.ulog(path).read_bytes()
    for cut in range(len(whole) // 2, len(whole) // 2 + 60, 7):
        path.write_bytes(whole[:cut])
        log = read_log(path, H250)
        assert log.duration == pytest.approx(2, abs=0.05) and "ends in flight" in log.notes[-1]


def test_a_damaged_file_is_read_or_refused(book, path):
    whole, random = book.ulog(path).read_bytes(), np.random.default_rng(3)
    read = 0
    for start in [*range(0, 500, 50), *random.integers(500, len(whole), 20)]:
        path.write_bytes(whole[:start] + random.bytes(40) + whole[start + 40 :])
        try:
            log = read_log(path, H250)
        except InputError as error:
            assert str(path) in str(error)
        else:
            read += 1
            assert np.abs(log.gyro.values).max() < 200 and (np.diff(log.gyro.time) > 0).all()
    assert read >= 20


def test_what_cannot_be_used_is_refused_with_the_cause(book, path):
    constant = book.outputs(np.full((len(book.time), 4), 900.0))
    for series, cause in [
        (book.motion(), "no motor commands: actuator_motors and actuator_outputs are not in it"),
        ([*book.motion(), constant], "no motor commands: actuator_outputs is constant"),
        ([book.motors()], "no body rates"),
        ([rows_of(book.motion()[0], slice(99)), without(book.motors(), -1, 2)], "do not overlap"),
    ]:
        with pytest.raises(InputError, match=cause):
            read_log(write_ulog(path, series), H250)
    for text in ("", "time,roll\n" * 9):
        path.write_text(text)
        with pytest.raises(InputError, match="not a ULog"):
            read_log(path, H250)
    with pytest.raises(InputError, match="no such log"):
        read_log(path.with_name("other.ulg"), H250)


def test_the_size_limits_are_stated(book, path, monkeypatch):
    with book.ulog(path).open("r+b") as file:
        file.truncate(from_ulog.MAX_ULOG_BYTES + 2**29)  # a hole, which takes no space
    with pytest.raises(InputError, match=r"4\.5 GiB is over the limit of 4 GiB"):
        read_log(path, H250)
    path.unlink()
    monkeypatch.setattr(from_bag, "MAX_ROWS", 999)
    with pytest.raises(InputError, match=r"1,000 messages on .*the limit is 999"):
        read_log(book.bag(path.with_name("bag")), H250)


def test_time_on_the_ground_is_no_flight(path):
    book = logbook(
        ours=True,
        start=Start(position=(0, 0, 0), on_ground=True),
        reference=Hover(position=(0, 0, 1.5)),
        requests=(Request(action="take_off", time=2), Request(action="land", time=5)),
        world=World(ground=True),
        duration=12,
    )
    idling = np.nan_to_num(book.throttle, nan=0.03)  # as an armed PX4's motors do
    ((start, end),) = read_log(book.ulog(path, book.motors(idling)), H250).flights
    aloft = book.time[book.position[:, 2] > 0.05]
    assert 1.9 < start < aloft[0] and aloft[-1] < end < aloft[-1] + 1.2


def test_a_wreck_that_thrashes_on_the_ground_is_no_flight(path):
    low = {"start": Start(position=(0, 0, 3)), "reference": Hover(position=(0, 0, 3))}
    lost = unannounced(4, time=3)
    book = logbook("hummingbird", failures=lost, world=World(ground=True), duration=8, **low)
    ((start, end),) = read_log(book.ulog(path), book.airframe).flights
    assert start < 0.1 and 3.5 < end < 7


@pytest.mark.parametrize("world_twist", [False, True])
def test_a_bag_of_odometry_in_a_namespace(book, tmp_path, world_twist):
    log = read_log(book.bag(tmp_path / "bag", namespace="/uav", world_twist=world_twist), H250)
    assert_commands(log, book)
    assert_motion(log, book)
    assert any("world frame" in note for note in log.notes) == world_twist


def test_a_bag_of_an_imu_alone(book, tmp_path):
    log = read_log(book.bag(tmp_path / "bag", ("imu", "rotor_commands")), H250)
    assert log.gyro.values == pytest.approx(book.gyro) and log.rotation is None
    assert log.specific_force.values == pytest.approx(book.force)


def test_a_bags_commands_may_be_normalised_or_pwm(book, tmp_path):
    other = copy.copy(book)
    other.commands = book.throttle
    assert_commands(read_log(other.bag(tmp_path / "normalised"), H250), book)
    other.commands, options = book.pwm(), LogOptions(pwm=(1000, 2000))
    assert_commands(read_log(other.bag(tmp_path / "pwm"), H250, options), book, PWM_STEP)


def test_an_sqlite_bag_of_unstamped_actuators(book, tmp_path):
    kind, types = "actuator_msgs/msg/Actuators", get_typestore(Stores.ROS2_JAZZY)
    fields = "std_msgs/Header header\nfloat64[] position\nfloat64[] velocity\nfloat64[] normalized"
    types.register(get_types_from_msg(fields, kind))
    never = types.types["builtin_interfaces/msg/Time"](0, 0)
    header, none = types.types["std_msgs/msg/Header"](never, ""), np.empty(0)
    with (
        BagReader(book.bag(tmp_path / "ours", ("odom",))) as ours,
        rosbag2.Writer(tmp_path / "bag", version=8) as bag,
    ):
        odom = bag.add_connection("/odom", "nav_msgs/msg/Odometry", typestore=types)
        motors = bag.add_connection("/x500/command/motor_speed", kind, typestore=types)
        for (_, time_ns, data), speeds in zip(ours.messages(), book.commands, strict=True):
            bag.write(odom, time_ns, data)
            message = types.types[kind](header, none, speeds, none)
            bag.write(motors, time_ns, types.serialize_cdr(message, kind))
    log = read_log(tmp_path / "bag", H250)
    assert_commands(log, book)
    assert any("times of recording" in note for note in log.notes)


def test_odometry_without_a_twist_gives_that_of_its_pose(book, tmp_path):
    other = copy.copy(book)
    other.gyro = other.velocity = np.zeros_like(book.gyro)
    log = read_log(other.bag(tmp_path / "bag"), H250)
    for found, true in ((log.gyro, book.gyro), (log.velocity, book.velocity)):
        assert (found.at(book.time) - true).std() < 0.25 < true.std()


def test_speeds_are_not_taken_for_blade_pitches(book, tmp_path):
    with pytest.raises(InputError, match="as a variable-pitch file needs"):
        read_log(book.bag(tmp_path / "bag"), Airframe.from_yaml("cutler"))


def test_a_bag_without_commands_is_refused(book, tmp_path):
    with pytest.raises(InputError, match="no motor commands"):
        read_log(book.bag(tmp_path / "bag", ("odom", "imu")), H250)


def test_a_bag_whose_recorder_died_is_found_and_read(book, tmp_path):
    bag = book.bag(tmp_path / "day" / "bag")
    (bag / "metadata.yaml").unlink()
    (bag / "bag_0.mcap").write_bytes((bag / "bag_0.mcap").read_bytes()[:-900])
    ulog = book.ulog(tmp_path / "LOG.ULG")
    (tmp_path / "notes.txt").write_text("windy")
    (tmp_path / "day" / "loop").symlink_to(tmp_path)
    assert find_logs(tmp_path) == [ulog, bag]
    assert read_log(bag, H250).duration > 2
