"""What a real ROS graph can do to the controller node, each against the running node."""

import math
import signal
import subprocess
import time

import numpy as np
import pytest
import yaml
from stranger import COMMAND, TICK, Flight, stranger

from quadfail_ros.resources import share_directory
from quadfail_ros.wire import journal, messages, topics
from quadfail_ros.wire.messages import ERROR, WARN, Pose, Trajectory, TrajectoryPoint

RECOVERED = 0.5  # m
SIM_TIME = ("-p", "use_sim_time:=true")


@pytest.fixture(scope="module")
def them(tmp_path_factory):
    """One node serves most tests: each `Flight` resets it, by taking time back to 0."""
    with stranger(tmp_path_factory.mktemp("node"), *SIM_TIME) as them:
        yield them
        assert them.stop() == 0


def slow_and_jittery(seed):
    """100 Hz, give or take a tick."""
    rng = np.random.default_rng(seed)
    ticks = {0, *(np.arange(5, 5000, 5) + rng.integers(-1, 2, 999))}
    return lambda tick, odometry: [odometry] * (tick in ticks)


def lossy(seed):
    lost = np.random.default_rng(seed).random(5000) < 0.05
    return lambda tick, odometry: [odometry] * (tick == 0 or not lost[tick])


@pytest.mark.parametrize("sensor", [slow_and_jittery, lossy])
def test_commands_keep_their_rate_and_the_vehicle_recovers(them, sensor):
    flight = Flight(them, sensor=sensor(1), clock="before").fly(0.5)
    flight.fail(4)
    flight.fly(3.0)
    stamps = sorted(stamp for stamp in them.commands if stamp < 10**12)
    assert stamps == [tick * TICK for tick in range(flight.tick)]
    assert flight.error() < RECOVERED
    assert them.status(WARN, "rotor 4 has failed", loop_rate="500.0", failed_rotors="4")
    assert them.detected in ([], [0])


def test_odometry_stops_then_returns(them):
    flight = Flight(them, sensor=lambda tick, odometry: [odometry] * (not 250 <= tick < 750))
    flight.fly(1.5)
    assert them.status(ERROR, "odometry has stopped", mode="failsafe")
    assert -1.0 < flight.state.velocity[2] < -0.1
    assert flight.state.rotation[2, 2] > 0.99
    assert "no odometry to start again from" in them.request("reset").message
    them.statuses.clear()
    flight.fly(2.5)
    assert them.status(mode="flying", failed_rotors="").level < ERROR
    assert flight.error() < 0.1


def test_bad_samples_are_dropped_and_counted(them):
    def spoilt(tick, good):
        bad = [
            good._replace(position=(math.nan, 0.0, 0.0), stamp=good.stamp + 1),
            good._replace(angular=(0.0, math.inf, 0.0), stamp=good.stamp + 10**12),
            good._replace(orientation=(0.0, 0.0, 0.0, 0.0), stamp=good.stamp + 1),
            good._replace(position=(9.0, 9.0, 9.0)),
            good._replace(position=(9.0, 9.0, 9.0), stamp=good.stamp - 5 * TICK),
        ]
        long = good._replace(orientation=tuple(1.02 * part for part in good.orientation))
        return [long, *bad] if tick == 50 else [long]

    start = "start.attitude=[0.3, 0.2, 1]"
    clean = Flight(them, start).fly(0.2)
    before = them.count("dropped_samples")
    flight = Flight(them, start, sensor=spoilt).fly(0.2)
    assert flight["command"] == pytest.approx(clean["command"], abs=1e-6)
    assert them.count("dropped_samples") - before == 5
    for cause in ("NaN", "quaternion", "repeats", "older"):
        assert them.status(WARN, cause)


def test_time_jumps_back(them):
    first = Flight(them).fly(0.2)
    first.fail(2)
    first.fly(0.3)
    second = Flight(them).fly(0.2)
    assert np.array_equal(second["command"], first["command"][:100])
    assert them.status(WARN, "time jumped back", failed_rotors="")


def test_world_frame_twist_at_a_quarter_turn_of_yaw(them):
    def in_world(tick, odometry):
        state = messages.state_from_numbers(odometry.numbers, 0.0)
        angular = tuple(state.rotation @ state.angular_velocity)
        return [odometry._replace(linear=tuple(state.velocity), angular=angular)]

    start = (f"start.attitude=[0, 0, {math.pi / 2}]", "start.velocity=[1, 0, 0]")
    with them.tuned(twist_frame="world"):
        assert Flight(them, *start, sensor=in_world).fly(3.0).error() < 0.1
        assert "disagree" not in them.log
    Flight(them, *start, sensor=in_world).fly(1.0)
    assert them.status(saying="twist and pose disagree")
    assert "set twist_frame to world" in them.log


@pytest.mark.parametrize("reliable", [False, True])
@pytest.mark.parametrize("latched", [False, True])
def test_every_kind_of_publisher_is_heard(them, reliable, latched):
    Flight(them).fly(0.01)
    odometry = messages.Odometry(0, "world", "", (0, 0, 3), messages.LEVEL, (0, 0, 0), (0, 0, 0))
    kinds = (topics.ODOM, topics.FAULT)
    odom, fault = (them.publisher(kind, reliable=reliable, latched=latched) for kind in kinds)
    stamps = iter(range(5 * TICK, 10**12, TICK))

    def send():
        fault.publish(messages.encode_int32(3))
        odom.publish(messages.encode_odometry(odometry._replace(stamp=next(stamps))))

    them.until(lambda: any(each.values["failed_rotors"] == "3" for each in them.statuses), send)
    for publisher in (odom, fault):
        them.node.destroy_publisher(publisher)


@pytest.mark.parametrize("topic", [topics.FAULT, topics.COMMAND_POSE, topics.COMMAND_TRAJECTORY])
def test_an_ordinary_publisher_is_offered_nothing_that_it_cannot_serve(them, topic):
    def subscriptions():
        return them.node.get_subscriptions_info_by_topic(publisher.topic_name)

    publisher = them.publisher(topic, latched=False)
    them.until(lambda: len(subscriptions()) == 2)  # once any latched message has been fetched
    for each in subscriptions():
        assert each.qos_profile.durability == publisher.qos_profile.durability
    them.node.destroy_publisher(publisher)


def test_a_latch_is_fetched_once_and_does_not_undo_a_reset(them):
    flight = Flight(them).fly(0.01)
    latches = []
    for rotor in (2, 3):
        them.statuses.clear()
        latches.append(them.publisher(topics.FAULT))
        latches[-1].publish(messages.encode_int32(rotor))
        them.until(lambda: any(each.values["failed_rotors"] for each in them.statuses))
        them.until(lambda: latches[-1].get_subscription_count() == 3)
        them.until(lambda: latches[-1].get_subscription_count() == 2)
        flight.fly(0.01).them.count("refused_inputs")
        assert them.statuses[-1].values["failed_rotors"] == str(rotor)
        assert them.request("reset").success
        flight.fly(0.01).them.count("refused_inputs")
    for latch in latches:
        them.node.destroy_publisher(latch)


def test_a_fault_for_no_rotor_is_refused(them):
    flight = Flight(them).fly(0.01)
    for rotor in (5, -3, 0):
        them.tell(topics.FAULT, messages.encode_int32(rotor))
    flight.fly(0.01)
    assert them.status(WARN, "there is no rotor -3", failed_rotors="")
    assert "there is no rotor 5" in them.log
    assert min(flight["command"][-1]) > 0.0


def test_two_adjacent_rotors_give_a_descent(them):
    flight = Flight(them).fly(0.1)
    flight.fail(1)
    flight.fail(neighbour := next(r for r in (2, 3) if r != flight.scenario.airframe.opposite(1)))
    flight.fly(0.5)
    assert them.status(ERROR, "best-effort descent", mode="descent")
    assert flight.state.position[2] < 3.0
    assert flight["command"][-1, [0, neighbour - 1]] == pytest.approx(flight["command"].min())


@pytest.mark.parametrize("law", ["robust", "paper"])
def test_a_distant_setpoint_is_approached_at_a_bounded_speed(them, law):
    with them.tuned(law=law):
        flight = Flight(them).fly(0.01)
        them.tell(topics.COMMAND_POSE, messages.encode_pose(Pose(0, "world", (1000.0, 0.0, 3.0))))
        flight.fly(4.0)
    speed = np.linalg.norm(flight["velocity"], axis=1)
    assert 1.0 < speed[-1] <= speed.max() < 1.2 * them.get("max_speed")["max_speed"]
    assert flight.state.position[2] > 2.0


def test_bad_setpoints_are_refused(them):
    flight = Flight(them).fly(0.01)
    before = them.count("refused_inputs")
    for frame, position in (("world", (math.nan, 0.0, 3.0)), ("base_link", (5.0, 0.0, 3.0))):
        them.tell(topics.COMMAND_POSE, messages.encode_pose(Pose(0, frame, position)))
        path = Trajectory(0, frame, [TrajectoryPoint(0, position)])
        them.tell(topics.COMMAND_TRAJECTORY, messages.encode_trajectory(path))
    assert flight.fly(0.5).error() < 0.01
    assert them.count("refused_inputs") - before == 4
    assert them.status(WARN, "command_pose: it holds a NaN")
    assert them.status(WARN, "command_trajectory: its frame is 'base_link'")


def test_take_off_a_trajectory_landing_and_reset(tmp_path):
    with stranger(tmp_path, *SIM_TIME, "-p", "start_on_ground:=true") as them:
        flight = Flight(them, "start={position: [0, 0, 0], on_ground: true}").fly(0.1)
        assert not them.request("land").success
        assert them.request("take_off").success
        assert "already in the air" in them.request("take_off").message
        assert flight.fly(4.0).error((0.0, 0.0, 1.5)) < 0.1
        points = [TrajectoryPoint(0, (0.0, 0.0, 1.5)), TrajectoryPoint(15 * 10**8, (1.0, 0.0, 0.7))]
        path = messages.encode_trajectory(Trajectory(0, "world", points))
        them.tell(topics.COMMAND_TRAJECTORY, path)
        assert flight.fly(2.0).error((1.0, 0.0, 0.7)) < 0.1
        assert them.request("land").success
        assert flight.fly(4.0).error((1.0, 0.0, 0.0)) < 0.1
        assert np.array_equal(flight["command"][-1], flight["command"][0])
        flight.fail(1)
        assert "reset first" in them.request("take_off").message
        assert them.request("reset").success
        assert them.request("take_off").success


def test_stop_needs_no_odometry_and_lasts_until_take_off(them):
    flight = Flight(them).fly(0.1)
    assert them.request("stop").success
    them.until(lambda: not any(them.commands[them.stamps[-1]]))
    assert them.request("reset").success
    assert not flight.fly(0.1)["command"][50:].any()
    flight = Flight(them).fly(0.1)
    assert not flight["command"].any()
    assert them.status(WARN, "stopped on request", mode="grounded")
    assert them.request("take_off").success
    assert flight.fly(0.1)["command"][-1].all()


def test_a_renamed_node_with_nothing_around_it_says_what_is_wrong(tmp_path):
    shipped = share_directory() / "config" / "controller.yaml"
    values = yaml.safe_load(shipped.read_text())["/**"]["ros__parameters"]
    (mine := tmp_path / "mine.yaml").write_text(shipped.read_text().replace("5.0", "2"))
    arguments = (*SIM_TIME, "--params-file", str(mine), "-p", "max_sped:=3")
    with stranger(tmp_path, *arguments, name="pilot") as them:
        assert them.get(*values) == values | {"max_speed": 2.0}
        for cause in (
            "max_sped is not a parameter; did you mean max_speed?",
            "use_sim_time is set, but there is no",
            "/odom: nothing publishes it",
        ):
            assert them.status(WARN, cause)
            them.until(lambda cause=cause: cause in them.log)
        assert not them.commands


def test_a_restarted_controller_finds_the_fault_again(tmp_path):
    with stranger(tmp_path, *SIM_TIME) as them:
        flight = Flight(them).fly(0.1)
        flight.fail(3, announce=False)
        flight.fly(2.0)
        assert them.detected == [3]
        assert abs(flight.state.angular_velocity[2]) > 5.0
        them.stop(signal.SIGKILL)
        place = flight.state.position
        them.start()
        flight.fly(0.002, again=True).fly(3.0)
        assert them.status(WARN, "rotor 3 has failed", detected_rotors="3")
        assert flight.error(place) < RECOVERED


def test_its_own_detection_is_no_announcement(tmp_path):
    with stranger(tmp_path, *SIM_TIME, "-r", "detected_fault:=fault") as them:
        flight = Flight(them).fly(0.1)
        flight.fail(3, announce=False)
        flight.fly(0.5)
        them.tell(topics.FAULT, messages.encode_int32(1))
        flight.fly(0.2)
        assert them.status(failed_rotors="1 3", detected_rotors="3")
        pages = [data for topic, data in them.traffic if topic is topics.JOURNAL]
        pages = [journal.decode(messages.decode_string(data)) for data in pages]
        assert [e.value for page in pages for e in page.events if e.kind == "fault"] == [1]


def test_latched_faults_and_slow_odometry_on_the_wall_clock(tmp_path):
    with stranger(tmp_path, start=False) as them:
        them.publisher(topics.FAULT).publish(messages.encode_int32(2))
        best_effort = them.publisher(topics.FAULT, reliable=False)
        them.start()
        sample = messages.Odometry(0, "", "", (0, 0, 3), messages.LEVEL, (0, 0, 0), (0, 0, 0))
        while len(them.stamps) < 500:
            best_effort.publish(messages.encode_int32(4))  # DDS never resends it, so we must
            them.publish(
                topics.ODOM, messages.encode_odometry(sample._replace(stamp=time.time_ns()))
            )
            time.sleep(0.01)
            them.spinner.spin_once(0.0)
        assert np.median(np.diff(them.stamps)) == pytest.approx(TICK, rel=0.01)
        assert them.status(failed_rotors="2 4", detected_rotors="")
        assert them.status(ERROR, "odometry has stopped")
        seen = len(them.stamps)
        them.until(lambda: len(them.stamps) > seen + 100)


def test_a_wall_clock_that_jumps_after_take_off_stops_no_motor(tmp_path):
    arguments = ("-p", "start_on_ground:=true", "-p", "detect_faults:=false")
    with stranger(tmp_path, *arguments) as them:

        def sense(height, error=0.0):
            stamp, still = time.time_ns() + round(error * 1e9), (0, 0, 0)
            sample = messages.Odometry(stamp, "", "", (0, 0, height), messages.LEVEL, still, still)
            them.publish(topics.ODOM, messages.encode_odometry(sample))
            time.sleep(0.004)
            while them.spinner.spin_once(0.0):
                pass

        them.until(lambda: sense(0.0) or them.stamps)
        assert them.request("take_off").success
        them.until(lambda: sense(0.0) or any(them.commands[them.stamps[-1]]))
        for _ in range(50):  # or the take-off is called off, as stuck or for the fault
            sense(1.2)
        them.tell(topics.FAULT, messages.encode_int32(2))
        for error, samples in [(0, 150), (-0.3, 1), (0, 20), (0.3, 1), (0.25, 20), (-9, 20)]:
            for _ in range(samples):
                sense(1.2, error)
        assert them.count("time_jumps") >= 2
        assert them.statuses[-1].values["failed_rotors"] == "2"
        modes = [status.values["mode"] for status in them.statuses]
        assert "grounded" not in modes[modes.index("take_off") :]
        assert "are reset" not in them.log


def test_a_simulator_with_no_clock_may_pause_and_its_flight_still_repeats(tmp_path):
    with stranger(tmp_path, "-p", "odometry_timeout:=5") as them:

        def fly(pause):
            flight = Flight(them, "start.velocity=[1, 0, 0]", clock=None).fly(0.1)
            if pause:
                with them.tuned(odometry_timeout=0.25):
                    them.status(ERROR, "odometry has stopped")
            flight.fail(4)
            return flight.fly(0.1)["command"].tolist()

        assert fly(pause=False) == fly(pause=True)


@pytest.mark.parametrize(
    ("setting", "cause"),
    [("airframe:=nothing", "nothing: no such file"), ("k_q:=-1", "k_q must be a number from")],
)
def test_a_bad_parameter_at_the_start_exits_2(setting, cause):
    result = subprocess.run([*COMMAND, "-p", setting], capture_output=True, text=True, timeout=120)
    assert result.returncode == 2
    assert cause in result.stderr
    assert "Traceback" not in result.stderr
