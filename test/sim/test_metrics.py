"""The figures, on made-up flights whose right answers are known."""

import math
from dataclasses import replace

import numpy as np
import pytest

from quadfail_ros.control.modes import LEASH
from quadfail_ros.sim.criteria import judge, passes
from quadfail_ros.sim.metrics import Scorer, score
from quadfail_ros.sim.scenario import Failure
from quadfail_ros.sim.scenario_file import load_scenario
from quadfail_ros.sim.trace import Trace
from quadfail_ros.state import Mode

SCENARIO = load_scenario("hover_failure")  # 10 s at 500 Hz and 3 m; rotor 4 fails at 2 s
TICKS = SCENARIO.ticks


def at(seconds):
    return SCENARIO.tick_at(seconds)


@pytest.fixture
def trace():
    """A perfect hover, for each test to spoil."""
    return Trace(
        time=np.arange(TICKS) / SCENARIO.rate,
        position=np.tile([0.0, 0.0, 3.0], (TICKS, 1)),
        velocity=np.zeros((TICKS, 3)),
        rotation=np.tile(np.eye(3), (TICKS, 1, 1)),
        angular_velocity=np.zeros((TICKS, 3)),
        actuators=np.zeros((TICKS, 4)),
        target=np.tile([0.0, 0.0, 3.0], (TICKS, 1)),
        attitude_error=np.zeros(TICKS),
        mode=np.full(TICKS, Mode.FLYING),
        failed=np.zeros((TICKS, 4), bool),
        detected=np.zeros((TICKS, 4), bool),
        suspected=np.zeros((TICKS, 4), bool),
        health=np.ones((TICKS, 4)),
        delay=np.full(TICKS, 0.004),
        warnings=np.zeros(TICKS, int),
    )


def part(trace, rows):
    return Trace(**{name: each[rows] for name, each in vars(trace).items() if each is not None})


def test_steady_error_is_the_rms_of_the_last_three_seconds(trace):
    trace.position[: at(7), 0] = 100.0
    trace.position[at(7) : at(8), :2] = (0.3, 0.4)
    assert score(SCENARIO, trace)["steady_error"] == pytest.approx(0.5 / math.sqrt(3))


def test_height_lost_counts_from_the_height_at_the_failure(trace):
    trace.position[at(1), 2] = 0.5
    trace.position[at(2), 2] = 3.25
    trace.position[at(3), 2] = 9.0
    trace.position[at(4), 2] = 2.0
    assert score(SCENARIO, trace)["height_lost"] == 1.25
    assert score(replace(SCENARIO, failures=()), trace)["height_lost"] is None


@pytest.mark.parametrize("mode", [Mode.FLYING, Mode.LANDING])
def test_a_commanded_descent_is_no_loss_but_a_dip_below_it_is(trace, mode):
    trace.mode[at(4) :] = mode
    trace.position[at(4) :, 2] = trace.target[at(4) :, 2] = np.linspace(3, 1, TICKS - at(4))
    assert score(SCENARIO, trace)["height_lost"] == pytest.approx(0, abs=1e-9)
    trace.position[at(6), 2] -= 0.25
    assert score(SCENARIO, trace)["height_lost"] == pytest.approx(0.25)


def test_a_descent_that_was_commanded_before_the_failure_is_no_loss(trace):
    trace.position[: at(4), 2] = np.linspace(9, 2.9, at(4))
    assert score(SCENARIO, trace)["height_lost"] == pytest.approx(0.1)


@pytest.mark.parametrize("mode", [Mode.LANDING, Mode.DESCENT, Mode.HOLD, Mode.GROUNDED])
def test_a_fall_is_a_loss_though_the_target_is_dragged_after_it(trace, mode):
    trace.mode[at(2) :] = mode
    trace.position[at(2) :, 2] = np.linspace(3, -17, TICKS - at(2))
    trace.target[:, 2] = np.minimum(trace.position[:, 2] + LEASH, 3)
    assert score(SCENARIO, trace)["height_lost"] == pytest.approx(20)


@pytest.mark.parametrize(("error", "recovered"), [(0.499, True), (0.5, False)])
def test_recovered_is_a_steady_error_under_half_a_metre(trace, error, recovered):
    trace.position[:, 0] = error
    assert score(SCENARIO, trace)["recovered"] is recovered


@pytest.mark.parametrize(
    ("rotor", "time", "detection_time", "false_alarm"),
    [(4, 2.02, 0.02, False), (4, 1.5, None, True), (2, 2.02, None, True)],
)
def test_detection_must_name_the_right_rotor_after_it_fails(
    trace, rotor, time, detection_time, false_alarm
):
    trace.detected[at(time) :, rotor - 1] = True
    figures = score(SCENARIO, trace)
    assert (figures["detection_time"], figures["false_alarm"]) == (detection_time, false_alarm)


def failing(**details):
    return replace(SCENARIO, failures=(Failure(rotor=4, time=2.0, **details),))


def test_a_suspicion_is_acting_and_only_a_confirmation_is_an_alarm(trace):
    trace.suspected[at(1) : at(1.1)] = True
    trace.suspected[at(2.01) : at(2.1), 3] = trace.detected[at(2.1) :, 3] = True
    figures = score(SCENARIO, trace)
    assert (figures["detection_time"], figures["confirmation_time"]) == (0.01, 0.1)
    assert figures["right_rotors"] and not (figures["false_alarm"] or figures["on_four_rotors"])
    released = replace(trace, suspected=None, health=None, delay=None, warnings=None)
    assert score(SCENARIO, released) == figures | {"detection_time": 0.1, "loop_delay": None}


@pytest.mark.parametrize("rotor", [2, 4])
def test_an_alarm_that_was_taken_back_is_still_false(trace, rotor):
    trace.detected[at(1) : at(1.5), rotor - 1] = trace.detected[at(2.1) :, 3] = True
    figures = score(SCENARIO, trace)
    assert figures["false_alarm"] and figures["right_rotors"]
    assert figures["confirmation_time"] == 0.1


@pytest.mark.parametrize(
    ("named", "taken_back", "false_alarm", "right"),
    [(2.1, 3, False, True), (2.52, 3, False, True), (2.1, 10, False, False), (4, 5, True, True)],
)
def test_a_rotor_is_not_sound_in_its_dropout(trace, named, taken_back, false_alarm, right):
    trace.detected[at(named) : at(taken_back), 3] = True
    figures = score(failing(duration=0.5), trace)
    assert figures["false_alarm"] is false_alarm
    assert figures["right_rotors"] is figures["on_four_rotors"] is right


def test_a_weak_rotor_is_acted_on_once_its_health_has_half_the_loss(trace):
    trace.health[:] = 0.9
    trace.health[at(2.05) :, 3], trace.health[at(2.2) :, 3] = 0.73, 0.71
    weak = failing(remaining=0.6)
    figures = score(weak, trace)
    assert (figures["detection_time"], figures["confirmation_time"]) == (0.2, None)
    assert figures["right_rotors"] and figures["on_four_rotors"]
    from_a_bag = Scorer(weak, [Failure(rotor=4, time=2.0)])
    from_a_bag.add(trace)
    assert from_a_bag.figures() == figures
    dead = score(SCENARIO, trace)
    assert (dead["detection_time"], dead["right_rotors"]) == (None, False)


@pytest.mark.parametrize(("mode", "landed"), [(Mode.LANDING, True), (Mode.FLYING, False)])
def test_meeting_the_ground_is_a_landing_only_if_it_was_meant(trace, mode, landed):
    trace.mode[at(4) :], trace.mode[at(6) :] = mode, Mode.GROUNDED
    trace.position[at(5) :] = trace.target[at(6) :] = (0.2, 0.0, 0.0)
    trace.velocity[at(5)] = (0.3, 0.0, -0.4)
    figures = score(SCENARIO, trace)
    assert (figures["landed"], figures["recovered"]) == (landed, landed)
    assert figures["crashed"] is not landed
    assert (figures["touchdown_speed"], figures["touchdown_error"]) == pytest.approx((0.5, 0.2))


def test_a_fall_is_a_crash_in_a_landing_too(trace):
    trace.mode[at(4) :], trace.mode[at(6) :] = Mode.LANDING, Mode.GROUNDED
    trace.position[at(5) :, 2], trace.velocity[at(5), 2] = 0.0, -6.0
    figures = score(SCENARIO, trace)
    assert figures["crashed"] and not figures["landed"]


def test_a_landing_on_an_estimate_that_is_too_high_loses_no_height(trace):
    trace.mode[at(4) :] = Mode.LANDING
    trace.position[at(4) :, 2] = np.linspace(3.0, 0.5, TICKS - at(4))
    trace.target[:, 2] = trace.position[:, 2] + 1.0
    estimate = np.column_stack((trace.target, np.zeros((TICKS, 15))))
    figures = score(SCENARIO, replace(trace, estimate=estimate))
    assert figures["height_lost"] == pytest.approx(0.0, abs=0.01)


def test_a_target_that_follows_a_falling_vehicle_hides_no_error(trace):
    trace.mode[at(3) :] = Mode.DESCENT
    trace.position[at(3) :, 2] = trace.target[at(3) :, 2] = 1.0
    assert score(SCENARIO, trace)["steady_error"] == 2.0


def test_a_flight_that_diverges_or_is_cut_short_does_not_pass(trace):
    assert passes(score(SCENARIO, trace), SCENARIO.criteria)
    assert not passes(score(SCENARIO, part(trace, slice(at(6)))), SCENARIO.criteria)
    trace.position[at(9) :] = math.nan
    figures = score(SCENARIO, trace)
    assert not (figures["completed"] or figures["recovered"] or figures["upright"])


@pytest.mark.parametrize("stretch", [7, 1000, 1005])
def test_stretches_give_the_figures_of_the_whole(trace, stretch):
    random = np.random.default_rng(1)
    trace.position[:] += random.normal(0.0, 1.0, (TICKS, 3))
    trace.velocity[:] = trace.angular_velocity[:] = random.normal(size=(TICKS, 3))
    trace.detected[at(2.01) :, 3] = trace.suspected[at(2.004) : at(2.01), 3] = True
    trace.delay[:] = random.uniform(size=TICKS)
    scorer = Scorer(SCENARIO)
    for start in range(0, TICKS, stretch):
        scorer.add(part(trace, slice(start, start + stretch)))
    assert scorer.figures() == score(SCENARIO, trace)


@pytest.mark.parametrize(
    ("value", "passed"), [(0.9, False), (1.0, True), (2.0, True), (2.1, False), (None, False)]
)
def test_bounds_are_inclusive_and_a_missing_figure_fails(value, passed):
    (check,) = judge({"height_lost": value}, {"height_lost": {"min": 1.0, "max": 2.0}})
    assert check.passed is passed
    assert str(check).endswith("(required: 1 m to 2 m)")
