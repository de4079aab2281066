"""The pilot's time line, timer, setpoints and reports, without ROS."""

import math
from pathlib import Path

import numpy as np
import pytest
from cockpit import TICK, Cockpit

from quadfail_ros.errors import InputError
from quadfail_ros.nodes.declarations import reference_page
from quadfail_ros.pilot.schedule import MILLISECOND, Schedule, Timer
from quadfail_ros.pilot.setpoints import Setpoints, course_of
from quadfail_ros.wire import messages, topics
from quadfail_ros.wire.messages import LEVEL, Pose, Trajectory, TrajectoryPoint

SECOND = 10**9
EPOCH = 1_700_000_000 * SECOND
TIMEOUT = 250 * MILLISECOND
AT_REST = (0.0, 0.0, 3.0, *LEVEL, *[0.0] * 6)


@pytest.mark.parametrize("odometry_rate", [30, 100, 333, 480, 500, 520, 800, 1000, 2000])
@pytest.mark.parametrize("jitter", [0.0, 0.3])
def test_the_rate_is_fixed_whatever_the_odometry_does(odometry_rate, jitter):
    cockpit = Cockpit()
    offsets = np.random.default_rng(0).uniform(-jitter, jitter, odometry_rate + 1)
    for index, offset in enumerate(offsets):
        cockpit.sample(EPOCH + round((index + offset) * SECOND / odometry_rate))
    steps = np.diff(cockpit.stamps)
    assert steps.mean() == pytest.approx(TICK, rel=0.006)
    assert steps.min() > 0 and steps.max() < 2 * TICK


@pytest.mark.parametrize(("rate", "drift"), [(500, 0.0), (300, 0.0), (500, 0.002), (500, -0.002)])
def test_odometry_at_the_rate_gives_each_tick_its_stamp(rate, drift):
    cockpit = Cockpit(f"rate={rate}")
    stamps = [round(index * (1 + drift) * SECOND / rate) for index in range(600)]
    assert all(cockpit.sample(stamp) for stamp in stamps)
    assert cockpit.stamps == stamps


def test_a_late_sample_is_carried_forward_to_its_tick():
    def command(lateness):
        cockpit = Cockpit(
            "law=paper", "start.angular_velocity=[0, 0, 25]", "start.velocity=[3, 0, 0]"
        )
        cockpit.sample(0)
        for tick in range(1, 5):
            cockpit.pilot.advance(tick * TICK)
        cockpit.plant.advance([470.0] * 4, np.ones(4), (5 - lateness) * TICK / 1e9)
        return (cockpit.sample((5 - lateness) * TICK) or cockpit.pilot.advance(5 * TICK)).thrusts

    assert command(lateness=1) == pytest.approx(command(lateness=0), abs=0.01)


def test_a_long_gap_is_skipped_and_not_caught_up():
    cockpit = Cockpit()
    for stamp in (0, TICK, 3600 * SECOND, 3600 * SECOND + TICK):
        assert cockpit.sample(stamp)
    assert len(cockpit.stamps) == 4


def test_ticks_made_during_a_pause_are_taken_back_but_not_the_inputs():
    def fly(pause):
        cockpit = Cockpit("start.velocity=[1, 0, 0]")
        cockpit.fly(20)
        for tick in range(pause):
            cockpit.pilot.advance(cockpit.stamp + tick * TICK)
            if tick == pause // 2:
                give_inputs(cockpit)
        if not pause:
            give_inputs(cockpit)
        return cockpit.fly(20).actuators.tolist()

    def give_inputs(cockpit):
        cockpit.fail(2)
        cockpit.pilot.set_parameters({"max_speed": 1})
        points = [TrajectoryPoint(0, (0, 0, 3)), TrajectoryPoint(SECOND, (2, 0, 3))]
        cockpit.pilot.command_trajectory(Trajectory(0, "", points))

    assert fly(pause=300) == fly(pause=0)


def test_a_fault_that_beats_the_first_sample_of_a_new_flight_is_kept():
    cockpit = Cockpit()
    cockpit.fail(1)
    cockpit.fly(150)
    cockpit.fail(2)
    cockpit.reset_simulator()
    cockpit.sample(0)
    assert cockpit.rows["failed"][-2:].tolist() == [0b01, 0b10]


def test_a_reset_between_two_samples_starts_from_the_last():
    cockpit = Cockpit()
    hover = cockpit.fly(7, every=5).actuators
    cockpit.pilot.request("reset")
    assert cockpit.pilot.advance(cockpit.stamp).actuators == pytest.approx(hover, rel=1e-3)


def test_a_reset_clears_the_detected_fault_on_its_topic():
    cockpit = Cockpit()
    cockpit.fly(50)
    cockpit.effectiveness[2] = 0.0
    cockpit.fly(100)
    cockpit.pilot.request("reset")
    cockpit.fly(1)
    assert cockpit.heard(topics.DETECTED_FAULT, messages.decode_int32) == [3, 0]


@pytest.mark.parametrize(("start", "time"), [(0, 0.0), (3 * SECOND, 3.0), (EPOCH, 0.0)])
def test_a_pilot_joins_a_scenario_that_is_under_way(start, time):
    cockpit = Cockpit(scenario="figure_eight", start=start)
    assert cockpit.fly(1).target == pytest.approx(cockpit.scenario.reference.at(time).position)


@pytest.mark.parametrize(
    ("spin", "start", "flies"), [(0, 0, False), (20, 0, True), (0, SECOND, True)]
)
def test_a_restart_in_the_air_does_not_stop_the_motors(spin, start, flies):
    settings = ("start_on_ground=true", f"start.angular_velocity=[0, 0, {spin}]")
    assert (Cockpit(*settings, start=start).fly(1).thrusts.sum() > 1.0) == flies


def test_with_no_reference_it_holds_its_first_pose():
    cockpit = Cockpit("start={position: [4, 5, 6], attitude: [0, 0, 2]}", with_reference=False)
    start = cockpit.plant.state
    assert cockpit.fly(2000).target == pytest.approx((4, 5, 6))
    assert cockpit.plant.state.rotation == pytest.approx(start.rotation, abs=1e-3)


@pytest.mark.parametrize(("frame", "target"), [("/world", 1.0), ("", 1.0), ("map", 0.0)])
def test_a_setpoint_that_comes_before_any_odometry_is_checked_later(frame, target):
    cockpit = Cockpit()
    cockpit.pilot.command_pose(Pose(0, frame, (1.0, 0.0, 3.0)))
    assert cockpit.fly(1).target[0] == target


def test_a_flood_of_bad_input_is_counted_but_does_not_flood_the_log():
    cockpit = Cockpit()
    for rotor in range(5, 1005):
        cockpit.pilot.report_fault(rotor)
    assert cockpit.pilot.health.refused_inputs == 1000
    assert 0 < len(cockpit.log) < 20


def following(points, stamp=0, now=0):
    setpoints = Setpoints(None)
    setpoints.follow(course_of(Trajectory(stamp, "", points)))
    setpoints.at(now, 0.0, AT_REST)
    return lambda time: setpoints.at(now + round(time * SECOND), 0.0, AT_REST)


def test_a_trajectory_passes_its_points_with_true_derivatives():
    turned = (0.0, 0.0, math.sin(1.5), math.cos(1.5))
    points = [
        TrajectoryPoint(SECOND, (0, 0, 3), turned),
        TrajectoryPoint(2 * SECOND, (1, 2, 3), (0.0, 0.0, -turned[2], turned[3]), (1, 0, 0)),
        TrajectoryPoint(4 * SECOND, (3, 2, 4), (0.0, 0.0, 0.0, 0.0)),
    ]
    at = following(points)
    for time, point in ((0, points[0]), (1, points[0]), (2, points[1]), (9, points[2])):
        assert at(time).position == pytest.approx(point.position)
    assert at(2).velocity == pytest.approx((1, 0, 0))
    assert at(9).heading == pytest.approx(math.tau - 3.0)  # the short way round, and then kept
    for time in (1.3, 2.9):
        slope = (at(time + 1e-5).row() - at(time - 1e-5).row()) / 2e-5
        assert slope[[*range(12), 15]] == pytest.approx(
            at(time).row()[[*range(3, 15), 16]], abs=1e-4
        )


@pytest.mark.parametrize("filler", [(), (0.0, 0.0, 0.0)])
def test_a_finely_sampled_path_is_tracked_even_with_zeros_for_its_accelerations(filler):
    def point(time):
        position = np.float32([1 - math.cos(time), 0, 3]).tolist()
        velocity = (math.sin(time), 0.0, 0.0) if filler else ()
        return TrajectoryPoint(round(time * SECOND), tuple(position), LEVEL, velocity, filler)

    cockpit = Cockpit()
    cockpit.pilot.command_trajectory(Trajectory(0, "", [point(k / 100) for k in range(300)]))
    cockpit.fly(1000)
    assert cockpit.plant.state.position == pytest.approx(point(2.0).position, abs=0.2)
    assert cockpit.rows["saturated"].mean() < 0.02


def test_points_a_nanosecond_apart_do_not_overflow():
    cockpit = Cockpit()
    points = [TrajectoryPoint(k, (0, 0, 3), LEVEL, (40 * (k % 3 - 1), 0, 0)) for k in range(-2, 3)]
    cockpit.pilot.command_trajectory(Trajectory(0, "", points))
    assert np.isfinite(cockpit.fly(2).actuators).all()


def test_a_streamed_point_moves_on_briefly_and_then_rests():
    at = following([TrajectoryPoint(0, (0, 0, 3), LEVEL, (2, 0, 0), (0, 4, 0))])
    assert at(0.1).row()[:9] == pytest.approx([0.2, 0.02, 3, 2, 0.4, 0, 0, 4, 0])
    assert at(1.0).row()[:9] == pytest.approx([0, 0, 3, 0, 0, 0, 0, 0, 0])


@pytest.mark.parametrize(("stamp", "x"), [(0, 0.0), (9 * SECOND, 1.0), (EPOCH, 0.0)])
def test_a_trajectory_starts_at_its_stamp_if_that_is_on_the_same_clock(stamp, x):
    points = [TrajectoryPoint(0, (0, 0, 3)), TrajectoryPoint(2 * SECOND, (2, 0, 3))]
    assert following(points, stamp, now=10 * SECOND)(0.0).position[0] == pytest.approx(x)


@pytest.mark.parametrize(
    ("points", "cause"),
    [
        ([], "from 1 to"),
        ([TrajectoryPoint(0, (), ())], "no transform"),
        ([TrajectoryPoint(0, (0, 0, 0), LEVEL, (math.inf, 0, 0))], "infinite"),
        ([TrajectoryPoint(0, (1e300, 0, 0))], "from the origin"),
        ([TrajectoryPoint(0, (0, 0, 0))] * 2, "must grow"),
        ([TrajectoryPoint(0, (0, 0, 0)), TrajectoryPoint(SECOND, (1000, 0, 0))], "50 m/s"),
    ],
)
def test_a_bad_trajectory_is_refused(points, cause):
    with pytest.raises(InputError, match=cause):
        course_of(Trajectory(0, "", points))


def timer_after(stamps, arrivals, clock=False):
    """A timer and its schedule, just after the tick of the last of some samples."""
    timer, schedule = Timer(), Schedule(500.0, stamps[0])
    for stamp, arrival in zip(stamps, arrivals, strict=True):
        if stamp != stamps[0]:
            schedule.hear(stamp)
        while schedule.was_missed():
            schedule.take()
        schedule.take(triggered=True)
        if clock:
            timer.hear_clock(stamp, arrival)
        timer.hear_sample(schedule, arrival)
    return timer, schedule


GRID = [tick * TICK for tick in range(600)]
MEASURED = [stamp + 5000 * (index % 3) for index, stamp in enumerate(GRID)]
GLITCHED = [stamp + 100_000 * (index == 590) for index, stamp in enumerate(GRID)]
LOSSY = [stamp for index, stamp in enumerate(GRID) if index % 50 != 1]


@pytest.mark.parametrize(
    ("stamps", "arrivals", "wait"),
    [
        pytest.param(MEASURED, MEASURED, 2.5, id="a vehicle: a quarter period's patience"),
        pytest.param(MEASURED[::5], MEASURED[::5], 2, id="slow odometry: no sample is expected"),
        pytest.param(GRID, GRID, 52, id="a simulator in real time: a short pause"),
        pytest.param(GRID, [3 * each for each in GRID], 252, id="lockstep: the whole time-out"),
        pytest.param(GLITCHED, [3 * each for each in GRID], 252, id="lockstep with a wrong stamp"),
        pytest.param(MEASURED, [2 * each for each in GRID], 2.5, id="a vehicle on a stalling link"),
        pytest.param(LOSSY, LOSSY, 2.5, id="computed stamps, of which some are lost"),
    ],
)
def test_how_long_the_wall_timer_waits(stamps, arrivals, wait):
    timer, _ = timer_after(stamps, arrivals)
    assert timer.wait(arrivals[-1], False, TIMEOUT) / MILLISECOND == pytest.approx(wait, abs=0.05)
    assert timer.wait(arrivals[-1], True, TIMEOUT) / MILLISECOND == pytest.approx(2, abs=0.05)


def test_on_simulated_time_only_the_clock_makes_a_tick_due():
    timer, schedule = timer_after(GRID, GRID, clock=True)
    later = 100 * SECOND
    assert timer.wait(later, False, TIMEOUT) is None
    timer.hear_clock(schedule.due, later)
    assert timer.wait(later, False, TIMEOUT) > 0  # its sample may be on the way
    timer.hear_clock(schedule.due + 3 * TICK, later)
    assert timer.wait(later, False, TIMEOUT) == 0


def test_a_clock_that_did_not_stamp_the_odometry_is_ignored():
    timer, _ = timer_after(GRID, GRID)
    timer.hear_clock(EPOCH, GRID[-1])
    assert timer.present(GRID[-1]) == GRID[-1]


def test_the_parameter_reference_is_in_step_with_the_declarations():
    page = Path(__file__).parents[2] / "docs" / "parameters.md"
    command = "python -m quadfail_ros.nodes.declarations > docs/parameters.md"
    assert page.read_text(encoding="utf-8") == reference_page(), f"run: {command}"
