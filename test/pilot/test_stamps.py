"""A clock that jumps does not disturb a flight, and a simulator's reset begins a new one."""

from functools import cache

import numpy as np
import pytest
from cockpit import TICK, Cockpit, Vehicle, write_bag
from recordings import fly

from quadfail_ros.analysis.report import read_flight
from quadfail_ros.cli.main import main
from quadfail_ros.pilot.pilot import CLOCK_JUMPED
from quadfail_ros.pilot.schedule import MILLISECOND, Schedule, Timer
from quadfail_ros.sim.sensors import Sensors
from quadfail_ros.state import Mode
from quadfail_ros.wire import messages, topics
from quadfail_ros.wire.messages import Pose, Trajectory, TrajectoryPoint

SECOND = 10**9
EPOCH = 1_700_000_000 * SECOND
MISSION = {"scenario": "mission"}  # from the ground, with realistic odometry
QUICK = ("take_off_height=0.4", "climb_speed=3")

AFTER = 0.4  # s flown from the start of a glitch

# The seconds for which stamps are wrong, and how.
GLITCHES = {
    "one early": (0.002, lambda stamp: stamp - 300 * MILLISECOND),
    "one late": (0.002, lambda stamp: stamp + 300 * MILLISECOND),
    "one a little early": (0.002, lambda stamp: stamp - 20 * MILLISECOND),
    "five a little late": (0.01, lambda stamp: stamp + 30 * MILLISECOND),
    "one a year late": (0.002, lambda stamp: stamp + 3 * 10**7 * SECOND),
    "one zero": (0.002, lambda _: 0),
    "zero for good": (1.0, lambda _: 0),
    "a step back": (1.0, lambda stamp: stamp - 250 * MILLISECOND),
    "a step ahead": (1.0, lambda stamp: stamp + 250 * MILLISECOND),
    "a small step back": (1.0, lambda stamp: stamp - 70 * MILLISECOND),
    "a step of a day back": (1.0, lambda stamp: stamp - 86_400 * SECOND),
}
SOURCES = {
    "lockstep": {"lockstep": True},
    "simulator": {},
    "vehicle": {"start": EPOCH, "jitter": 100_000},
}


def airborne(**options):
    vehicle = Vehicle(*QUICK, **MISSION, **options)
    vehicle.run(0.02)
    vehicle.pilot.request("take_off")
    assert vehicle.run(1.2).mode == Mode.FLYING
    return vehicle


@cache
def flown(source, rotors, glitch=None, every=1):
    vehicle = airborne(**SOURCES[source])
    points = [TrajectoryPoint(0, (0, 0, 0.8)), TrajectoryPoint(3 * SECOND, (2, 0, 2))]
    vehicle.pilot.command_trajectory(Trajectory(0, "", points))
    if rotors == 3:
        vehicle.fail(2)
    vehicle.run(0.3, every=every)
    seconds, stamped = GLITCHES.get(glitch, (1.0, lambda stamp: stamp))
    seconds = min(max(seconds, every * TICK / SECOND), AFTER)
    vehicle.run(seconds, stamped, every)
    vehicle.run(AFTER - seconds, every=every)
    return vehicle


def assert_no_bump(vehicle, clean, within):
    for ours, theirs in zip(vehicle.commands, clean.commands, strict=True):
        assert ours.mode == theirs.mode
        assert np.abs(ours.target - theirs.target).max() <= within
    assert np.abs(np.subtract(vehicle.places, clean.places)).max() <= within
    assert vehicle.rows["failed"][-1] == clean.rows["failed"][-1]


@pytest.mark.parametrize(
    ("source", "rotors", "glitch"),
    [
        *(("vehicle", 3, glitch) for glitch in GLITCHES),
        *(("simulator", 4, glitch) for glitch in ("one a little early", "one late", "a step back")),
        *(("lockstep", 3, glitch) for glitch in ("one early", "one late", "zero for good")),
        *(("lockstep", 3, glitch) for glitch in ("a step back", "a step ahead")),
    ],
)
def test_the_flight_goes_on(source, rotors, glitch):
    vehicle = flown(source, rotors, glitch)
    # Near hover, stamps that are 30 ms late pass for missing samples, and the target moves on.
    assert_no_bump(vehicle, flown(source, rotors), 0.0 if source == "lockstep" else 0.03)
    assert CLOCK_JUMPED in vehicle.log or any("is older" in line for line in vehicle.log)


def test_it_goes_on_with_slow_odometry():
    assert_no_bump(flown("simulator", 3, "one late", 5), flown("simulator", 3, None, 5), 0.0)


@pytest.mark.parametrize(
    ("source", "glitch"),
    [("lockstep", "one late"), ("lockstep", "zero for good"), ("vehicle", "a step back")],
)
def test_it_replays(source, glitch, tmp_path):
    assert flown(source, 3, glitch).replays_exactly(tmp_path / "bag")


def test_a_checkpoint_holds_the_offset(tmp_path, capsys):
    vehicle = airborne()
    vehicle.run(1.2, lambda stamp: stamp + 250 * MILLISECOND)
    vehicle.pilot.flush()
    assert main(["replay", str(write_bag(tmp_path / "bag", vehicle.traffic[500:]))]) == 0
    assert "All 210 commands" in capsys.readouterr().out


def test_a_bag_with_no_journal_replays_through_a_jump(tmp_path, capsys):
    vehicle = Vehicle("start.velocity=[1, 0, 0]", with_reference=False)
    vehicle.run(0.5)
    vehicle.run(0.002, lambda stamp: stamp + SECOND)
    vehicle.run(0.2)
    kept = [each for each in vehicle.traffic if each[0] in (topics.ODOM, topics.ROTOR_COMMANDS)]
    assert main(["replay", str(write_bag(tmp_path / "b", kept)), "--set=airframe=hummingbird"]) == 0
    assert "All 351 commands" in capsys.readouterr().out


def test_commands_carry_the_stamps_of_their_samples():
    vehicle = flown("simulator", 4, "a step back")
    samples = vehicle.heard(topics.ODOM, messages.decode_odometry)
    assert vehicle.stamps == [each.stamp for each in samples]


def test_a_clock_that_stands_still_does_not_change_the_flights_pace():
    stuck, clean = (flown("vehicle", 3, glitch) for glitch in ("zero for good", None))
    # It goes on at the last usual interval, which has the stamps' jitter of 5%.
    assert stuck.commands[-1].time == pytest.approx(clean.commands[-1].time, abs=0.05 * AFTER)


def test_a_scenario_keeps_its_time():
    vehicle = Vehicle(scenario="figure_eight")
    vehicle.run(1.5)
    target = vehicle.run(0.5, lambda stamp: stamp + 7 * SECOND).target
    assert target == pytest.approx(vehicle.scenario.reference.at(1.998).position)


@pytest.mark.parametrize("senders_step", [0, -SECOND])
def test_a_trajectory_may_be_stamped_by_either_clock(senders_step):
    vehicle = Vehicle("start.velocity=[0.1, 0, 0]")
    vehicle.run(1.5)
    vehicle.run(0.1, lambda stamp: stamp - SECOND)
    points = [TrajectoryPoint(0, (0, 0, 3)), TrajectoryPoint(100 * MILLISECOND, (1, 0, 3))]
    vehicle.pilot.command_trajectory(Trajectory(vehicle.stamp + senders_step, "", points))
    assert vehicle.run(0.052, lambda stamp: stamp - SECOND).target[0] == pytest.approx(0.5)


def test_samples_that_are_missing_are_no_jump():
    cockpit = Cockpit("start.velocity=[2, 0, 0]")
    command = cockpit.fly(20)
    cockpit.plant.advance(command.actuators, np.ones(4), 0.1)
    cockpit.sample(cockpit.stamp + 50 * TICK)
    assert (len(cockpit.stamps), cockpit.pilot.health.time_jumps) == (71, 0)


def test_a_clock_may_step_during_an_outage():
    vehicle = airborne(**SOURCES["vehicle"])
    vehicle.fail(2)
    vehicle.run(0.5)
    vehicle.run(0.3, lambda _: None)
    vehicle.run(0.5, lambda stamp: stamp - SECOND)
    assert vehicle.pilot.executive.controller.failed_rotors == (2,)
    assert vehicle.pilot.schedule.offset == pytest.approx(-SECOND, abs=2 * TICK)


def test_an_old_sample_that_comes_again_is_dropped():
    vehicle = airborne()
    assert vehicle.pilot.odometry(vehicle.heard(topics.ODOM, messages.decode_odometry)[-20]) is None
    assert (vehicle.pilot.health.dropped_samples, vehicle.pilot.health.time_jumps) == (1, 0)


@pytest.mark.parametrize("lockstep", [False, True])
@pytest.mark.parametrize("took_off", [False, True])
def test_a_simulator_that_is_reset_starts_afresh_on_the_ground(took_off, lockstep):
    vehicle = airborne(lockstep=lockstep) if took_off else Vehicle(**MISSION, lockstep=lockstep)
    vehicle.fail(2)
    vehicle.pilot.command_pose(Pose(0, "", (1, 0, 2)))
    vehicle.run(0.3)
    vehicle.reset_simulator()
    vehicle.sensors = Sensors(vehicle.scenario.sensors, 500.0, seed=2)
    assert vehicle.run(0.1).mode == Mode.GROUNDED
    assert vehicle.pilot.executive.controller.failed_rotors == ()


@pytest.mark.parametrize("height", [0.2, 30.0, -5.0])
def test_a_fresh_start_in_the_air_keeps_the_motors_running(height):
    vehicle = airborne()
    there = messages.Odometry(0, "world", "", (50, 0, height), messages.LEVEL, (0,) * 3, (0,) * 3)
    assert vehicle.pilot.odometry(there).mode == Mode.FLYING
    assert any("time jumped back" in line for line in vehicle.log)


@pytest.mark.parametrize("jump", [250 * MILLISECOND, -300 * MILLISECOND, EPOCH])
@pytest.mark.parametrize("jumping", ["stamps", "clock", "both"])
@pytest.mark.parametrize("clock_first", [False, True])
@pytest.mark.parametrize("latency", [0, 100 * MILLISECOND])
def test_the_timer_follows_the_clock_through_a_jump(jump, jumping, clock_first, latency):
    timer, schedule = Timer(), Schedule(500.0, 0)
    for now in range(0, 40 * TICK, TICK):
        moved = jump * (now >= 20 * TICK)
        stamp, clock = now + moved * (jumping != "clock"), now + moved * (jumping != "stamps")
        clock += latency
        for is_clock in (clock_first, not clock_first):
            if is_clock:
                timer.hear_clock(clock, now)
            else:
                if now:
                    schedule.shift(stamp - schedule.due)
                    schedule.hear(stamp)
                schedule.take(triggered=True)
                timer.hear_sample(schedule, now)
            assert timer.wait(now, False, 250 * MILLISECOND) != 0
    timer.hear_clock(clock + 4 * TICK, now)
    assert timer.follows_clock and 4 * TICK <= timer.present(now) - stamp <= 5 * TICK


def test_a_clock_first_heard_just_after_the_sample_makes_each_tick_due():
    timer, schedule = Timer(), Schedule(500.0, 0)
    schedule.take(triggered=True)
    timer.hear_sample(schedule, 0)
    for clock in range(TICK, 5 * TICK, TICK):
        timer.hear_clock(clock, 0)
        assert timer.present(0) == schedule.take() == clock


def reported(vehicle, folder, without=None):
    vehicle.pilot.flush()
    return read_flight(write_bag(folder, [m for m in vehicle.traffic if m[0] is not without]))


@pytest.mark.parametrize("glitch", ["one late", "a step ahead", "zero for good"])
def test_a_report_from_odometry_follows_the_journal_through_a_jump(glitch, tmp_path):
    ours, clean = (
        reported(flown("lockstep", 3, each), tmp_path / str(each)) for each in (glitch, None)
    )
    assert (ours.figures, ours.whole.span) == (clean.figures, clean.whole.span)


@pytest.mark.parametrize("glitch", ["one early", "a step back"])
def test_with_no_journal_a_report_asks_the_vehicle(glitch, tmp_path):
    ours, clean = (
        reported(flown("lockstep", 3, each), tmp_path / str(each), topics.JOURNAL)
        for each in (glitch, None)
    )
    assert (ours.whole.span, ours.events) == (clean.whole.span, clean.events)
    assert ours.figures == pytest.approx(clean.figures, abs=0.01)


@pytest.mark.parametrize("glitch", ["{time: 0, stamp: 0.3}", "{time: 0.3, stamp: -0.3}"])
def test_a_wrong_stamp_before_take_off_does_not_shift_the_report(glitch, tmp_path):
    settings = ("start.on_ground=true", "requests=[{action: take_off, time: 0.5}]", "failures=[]")
    flight = read_flight(
        fly(tmp_path / "f", "duration=1", *settings, f"sensors.glitches=[{glitch}]")
    )
    assert [event.time for event in flight.events if event.kind == "mode"] == [0.5]
