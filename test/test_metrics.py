"""The figures, on made-up flights whose right answers are known."""

import math
from dataclasses import fields, replace

import numpy as np
import pytest

from quadfail_ros.sim.criteria import judge, passes
from quadfail_ros.sim.metrics import Scorer, score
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
    )


def part(trace, rows):
    return Trace(**{field.name: getattr(trace, field.name)[rows] for field in fields(trace)})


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


@pytest.mark.parametrize(("mode", "landed"), [(Mode.LANDING, True), (Mode.FLYING, False)])
def test_meeting_the_ground_is_a_landing_only_if_it_was_meant(trace, mode, landed):
    trace.mode[at(4) :], trace.mode[at(6) :] = mode, Mode.GROUNDED
    trace.position[at(5) :] = trace.target[at(6) :] = (0.2, 0.0, 0.0)
    trace.velocity[at(5)] = (0.3, 0.0, -0.4)
    figures = score(SCENARIO, trace)
    assert (figures["landed"], figures["recovered"]) == (landed, landed)
    assert figures["crashed"] is not landed
    assert (figures["touchdown_speed"], figures["touchdown_error"]) == pytest.approx((0.5, 0.2))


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


@pytest.mark.parametrize("stretch", [7, 1000])
def test_stretches_give_the_figures_of_the_whole(trace, stretch):
    random = np.random.default_rng(1)
    trace.position[:] += random.normal(0.0, 1.0, (TICKS, 3))
    trace.velocity[:] = trace.angular_velocity[:] = random.normal(size=(TICKS, 3))
    trace.detected[at(2.01) :, 3] = True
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
