"""Kinds of flight, rules within values, random airframes, and targets about only some flights."""

import math
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from quadfail_ros import Airframe
from quadfail_ros.analysis.campaign_report import campaign_report
from quadfail_ros.analysis.campaign_text import terminal
from quadfail_ros.errors import InputError
from quadfail_ros.sim.campaign import rows
from quadfail_ros.sim.campaign.file import load_campaign
from quadfail_ros.sim.campaign.summary import Summary
from quadfail_ros.sim.criteria import FIGURES
from quadfail_ros.sim.scenario import Actuation, Failure, ModelError, World
from quadfail_ros.sim.scenario_file import load_scenario
from quadfail_ros.sim.statics import four_rotor_margin, three_rotor_margin

HOVER = load_scenario("hover_failure")  # of the hummingbird


def scenarios(name, *settings, flights):
    campaign = load_campaign(name, settings, flights=flights, seed=1)
    return [campaign.scenario(flight) for flight in range(1, campaign.total + 1)]


def written(tmp_path, text):
    (tmp_path / "mine.yaml").write_text(f"scenario: hover_failure\nflights: 4\n{text}")
    return load_campaign(tmp_path / "mine.yaml")


def test_kinds_are_flown_in_turn_and_each_draws_only_its_own():
    campaign = load_campaign("knocks", ["airframe=racer"])
    names = [campaign.values(flight)["kind"].label for flight in range(1, 19)]
    assert names == [*campaign.kinds] * 2 and len(campaign.kinds) == 9
    tap, wall, *_, vibration = map(campaign.scenario, range(1, 10))
    assert [type(each.knocks[0]).__name__ for each in (tap, wall)] == ["Tap", "Wall"]
    assert not vibration.knocks and vibration.sensors.gyro_vibration > tap.sensors.gyro_vibration
    assert {"kind", "knocks", "model_error.centre_of_mass[2]"} < set(rows.columns(campaign))


def test_the_rules_within_a_value_draw_independently():
    taps = [
        each.knocks[0] for each in scenarios("knocks", "airframe=racer", "kind=tap", flights=200)
    ]
    assert {tap.rotor for tap in taps} == {1, 2, 3, 4}
    drawn = np.array([(tap.time, tap.speed, *tap.direction) for tap in taps]).T
    for values, (low, high) in zip(drawn, [(1, 3), (0.02, 0.3), *[(-1, 1)] * 3], strict=True):
        assert stats.kstest(values, "uniform", (low, high - low)).pvalue > 1e-3
    assert abs(np.corrcoef(drawn) - np.eye(5)).max() < 0.25


def test_a_kind_wins_over_a_draw_and_a_setting_over_both():
    right, light = scenarios("sound", "airframe=racer", flights=2)
    assert len(set(right.model_error.inertia)) == 3 and len(set(light.model_error.inertia)) == 1
    fixed = scenarios("sound", "airframe=racer", "model_error.inertia=[1, 1, 1]", flights=2)
    assert fixed[1].model_error == replace(light.model_error, inertia=(1.0, 1.0, 1.0))


def test_places_and_opposite_rotors_follow_each_airframe():
    for each in scenarios("knocks", "kind=off_centre_take_off", flights=1):
        arm = math.hypot(*each.airframe.rotors[0].position)
        assert math.hypot(*each.model_error.centre_of_mass) == pytest.approx(0.12 * arm)
    for each in scenarios("second_failure", flights=4):
        first, second = (each.airframe.rotors[failure.rotor - 1] for failure in each.failures)
        assert np.add(first.position, second.position) == pytest.approx(0.0)


def test_random_airframes_fill_their_bounds_and_could_be_built():
    airframes = [each.airframe for each in scenarios("random_airframes", flights=100)]
    sizes = [math.log(each.mass / 0.03) / math.log(1000) for each in airframes]
    lifts = [(4 * each.thrust_limits[1] / each.weight - 1.5) / 4.5 for each in airframes]
    for shares in (sizes, lifts):
        assert min(shares) > -1e-3 and max(shares) < 1.001
        assert stats.kstest(shares, "uniform").pvalue > 1e-3
    for each in airframes:
        roll, pitch, yaw = np.diag(each.inertia)
        rotors = each.propulsion
        assert max(roll, pitch) < yaw < roll + pitch
        assert rotors.rotor_radius < min(map(abs, each.rotors[0].position[:2]))
        assert rotors.max_speed * rotors.rotor_radius < 340  # the tips are slower than sound


def weak(remaining, **changes):
    return replace(HOVER, failures=(Failure(rotor=1, time=1, remaining=remaining),), **changes)


def test_the_margin_on_four_rotors_is_the_weak_rotors_own():
    load = HOVER.airframe.weight / 4 / HOVER.airframe.thrust_limits[1]
    assert four_rotor_margin(weak(0.5)) == pytest.approx(1 - load / 0.5)
    assert four_rotor_margin(weak(0.2)) < 0 and four_rotor_margin(weak(0.0)) is None
    worn = weak(0.5, model_error=ModelError(mass=1.1), actuation=Actuation(battery_sag=0.1))
    assert four_rotor_margin(worn) == pytest.approx(1 - 1.1 * load / 0.5 / 0.9)
    # At twice the pitch a rotor has more than twice the torque, so its pair must do less.
    cutler = Airframe.from_yaml("cutler")
    even = 1 - cutler.weight / 4 / cutler.thrust_limits[1] / 0.5
    assert even < four_rotor_margin(weak(0.5, airframe=cutler)) < even + 0.1


def test_the_margin_on_three_rotors_falls_with_weight_and_wind():
    calm = three_rotor_margin(HOVER)
    assert 1 - HOVER.airframe.weight / 2 / HOVER.airframe.thrust_limits[1] <= calm < 0.6
    assert 0 < three_rotor_margin(replace(HOVER, world=World(wind=(12, 0, 0)))) < calm
    assert three_rotor_margin(replace(HOVER, model_error=ModelError(mass=3))) < 0
    assert three_rotor_margin(replace(HOVER, failures=())) is None


def test_a_target_counts_only_the_flights_that_it_is_about(tmp_path):
    campaign = written(
        tmp_path,
        """
sweep: {airframe: [hummingbird, racer]}
random: {"failures[1].remaining": {in_turn: [0.7, 0.1]}}
targets:
  - {share: 1, where: {four_rotor_margin: {min: 0.05}}, on_four_rotors: true}
  - {share: 1, airframes: [racer], height_lost: {max: 1}}
""",
    )
    flights = [campaign.scenario(flight) for flight in range(1, 9)]
    assert [set(each.criteria) for each in flights[:3]] == [
        {"on_four_rotors"},
        {"on_four_rotors", "height_lost"},
        set(),
    ]
    summary = Summary(
        campaign,
        (
            dict.fromkeys(FIGURES)
            | campaign.margins(each)
            | {"on_four_rotors": each.failures[0].remaining > 0.5}
            | {"height_lost": 0.5 if each.airframe.name == "racer" else 9.0}
            for each in flights
        ),
    )
    counts = [
        [(each.successes, each.flights, each.met) for each in row] for row in summary.outcomes
    ]
    assert counts == [[(2, 2, True)] * 2, [(0, 0, None), (4, 4, True)]]
    assert summary.passed and not summary.failed_flights(5)
    for text in (terminal(summary), campaign_report(summary, tmp_path)):
        assert "100% with thrust margin on four rotors ≥ 0.05" in text and "no such flight" in text


@pytest.mark.parametrize(
    ("detecting", "blind", "blamed"), [(True, True, False), (False, True, True), (False,) * 3]
)
def test_a_flight_is_lost_to_detection_only_if_it_survives_without(
    monkeypatch, detecting, blind, blamed
):
    def figures_of(scenario):
        recovered = detecting if scenario.controller.get("detect_faults", True) else blind
        return dict.fromkeys(FIGURES) | {"recovered": recovered, "false_alarm": False}

    monkeypatch.setattr(rows, "figures_of", figures_of)
    campaign = load_campaign("knocks", ["airframe=racer", "kind=tap"])
    campaign = replace(campaign, targets=campaign.targets[:2])
    (row,) = rows.fly_rows(campaign, [1], rows.code_digest())
    assert rows.read_figures(row)["lost_to_detection"] is blamed
    assert row["passed"] == str(not blamed).lower()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("kinds: {a: {duration: {uniform: [-1, 9]}}}", "line 3: duration: must be"),
        ("kinds: {a: {}, b: {duraton: 4}}", "Did you mean 'duration'"),
        ("kinds: {a: {duration: 4}}\nsweep: {duration: [5]}", "is under sweep too"),
        ("random: {failures: [{rotor: 1, time: {uniform: [1, 99]}}]}", "not within the flight"),
        ("random: {failures: [{rotor: 1, time: 1}]}", "needs one rule"),
        ("random: {'failures[1].rotor': {opposite: 5}}", "opposite: must be"),
        ("random: {airframe: {one_of: [racer]}}", "cannot be drawn"),
        ("random: {airframe: {any_airframe: {mass: [2, 1], lift: [2, 3]}}}", "lower bound"),
        ("random: {airframe: {any_airframe: {mass: [1, 2]}}}", "lift"),
        ("targets: [{where: {recovered: true}, upright: true}]", "four_rotor_margin"),
        ("sweep: {airframe: [racer]}\ntargets: [{airframes: racr, upright: true}]", "'racer'"),
    ],
)
def test_a_bad_file_is_refused_before_any_flight(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        written(tmp_path, text)
