"""What a campaign draws, and how its results are summed up. Nothing here flies."""

from collections import Counter
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from quadfail_ros import resources
from quadfail_ros.analysis.campaign_text import markdown
from quadfail_ros.sim.campaign.file import campaign_to_yaml, load_campaign
from quadfail_ros.sim.campaign.summary import Summary
from quadfail_ros.sim.criteria import FIGURES
from quadfail_ros.sim.scenario import FIELD_SENSORS, REALISTIC_SENSORS, Actuation, ModelError, World

ONE_CASE = ("law=robust", "airframe=racer")


@pytest.fixture(scope="module")
def upsets():
    campaign = load_campaign("upset", ONE_CASE, flights=400, seed=1)
    return [campaign.scenario(flight) for flight in range(1, 401)]


def assert_uniform(values, low, high):
    assert low <= min(values) and max(values) <= high
    assert stats.kstest(values, "uniform", (low, high - low)).pvalue > 1e-3


def test_an_upset_is_as_defined(upsets):
    assert Counter(each.failures[0].rotor for each in upsets) == dict.fromkeys((1, 2, 3, 4), 100)
    assert {each.start.velocity for each in upsets} == {(0.0, 0.0, 0.0)}
    rotations = np.array([each.start.state().rotation for each in upsets])
    for entry in rotations.reshape(-1, 9).T:  # on SO(3), every entry is uniform
        assert_uniform(entry, -1.0, 1.0)
    for axis, limit in enumerate((10.0, 10.0, 5.0)):
        assert_uniform([each.start.angular_velocity[axis] for each in upsets], -limit, limit)


def test_field_conditions_are_as_defined(upsets):
    assert {each.sensors for each in upsets} == {
        replace(REALISTIC_SENSORS, gyro_noise=0.1, gyro_filter=40.0)
    }
    assert {replace(each.world, wind=(0.0, 0.0, 0.0)) for each in upsets} == {
        World(turbulence=0.15, least_turbulence=0.2, rotor_aerodynamics=True)
    }
    assert {each.actuation.jitter for each in upsets} == {0.001}
    assert_uniform([each.sensors.delay + each.actuation.delay for each in upsets], 0.004, 0.02)
    assert_uniform([each.actuation.battery_sag for each in upsets], 0.0, 0.1)
    assert all(each.controller == {"law": "robust"} for each in upsets)


def test_realistic_conditions_are_field_conditions_less_the_air_and_the_delays(upsets):
    realistic = load_campaign("detection", ONE_CASE, seed=1).scenario(3)
    assert (realistic.sensors, realistic.actuation) == (REALISTIC_SENSORS, Actuation())
    assert realistic.world == World(wind=upsets[2].world.wind)
    assert realistic.model_error == upsets[2].model_error


def test_wind_and_model_error_are_as_defined_and_drawn_independently(upsets):
    assert len({each.seed for each in upsets}) == len(upsets)
    wind = np.array([complex(*each.world.wind[:2]) for each in upsets])
    assert_uniform(abs(wind), 0.0, 3.0)
    assert_uniform(np.angle(wind), -np.pi, np.pi)
    errors = [each.model_error for each in upsets]
    factors = np.array([(e.mass, e.thrust_coefficient, *e.inertia, e.motor_lag) for e in errors]).T
    for drawn, spread in zip(factors, (0.1, 0.1, 0.2, 0.2, 0.2, 0.3), strict=True):
        assert_uniform(drawn, 1.0 - spread, 1.0 + spread)
    assert abs(np.corrcoef(factors) - np.eye(6)).max() < 0.2


def test_what_a_campaign_states_wins_over_the_conditions():
    nominal = load_campaign("x500_nominal").scenario(3)
    assert (nominal.model_error, nominal.sensors) == (ModelError(), REALISTIC_SENSORS)
    noisy = load_campaign("hover", ["sensors.gyro_noise=0.3", "world.wind=[9, 0, 0]"]).scenario(1)
    assert noisy.sensors == replace(FIELD_SENSORS, gyro_noise=0.3)
    assert noisy.world.wind == (9.0, 0.0, 0.0)


def test_every_case_flies_the_same_draws_whatever_else_is_flown(upsets):
    whole = load_campaign("upset", seed=1)
    for flight in range(9, 17):  # the second turn of each of the eight cases
        scenario = whole.scenario(flight)
        assert (scenario.start, scenario.seed) == (upsets[1].start, upsets[1].seed)
    assert load_campaign("upset", seed=2).scenario(9).start != upsets[1].start


@pytest.mark.parametrize("name", resources.shipped("campaigns"))
def test_campaigns_are_written_without_loss(tmp_path, name):
    campaign = load_campaign(name)
    (tmp_path / "copy.yaml").write_text(campaign_to_yaml(campaign))
    copy = load_campaign(tmp_path / "copy.yaml")
    assert campaign_to_yaml(copy) == campaign_to_yaml(campaign)
    assert copy.scenario(copy.total) == campaign.scenario(campaign.total)


def test_two_airframes_of_one_name_are_told_apart_by_their_paths(tmp_path):
    text = resources.find("airframes", "racer").read_text()
    (tmp_path / "heavy.yaml").write_text(text.replace("0.977", "1.2"))
    (tmp_path / "both.yaml").write_text(
        "{scenario: hover_failure, flights: 1, sweep: {airframe: [racer, heavy.yaml]}}"
    )
    campaign = load_campaign(tmp_path / "both.yaml")
    assert [case["airframe"].label for case in campaign.cases] == ["racer", "heavy.yaml"]
    assert [campaign.scenario(flight).airframe.mass for flight in (1, 2)] == [0.977, 1.2]


@pytest.mark.parametrize(("lost", "passed"), [(1, True), (2, False)])
def test_rates_intervals_and_quantiles(lost, passed):
    campaign = load_campaign("upset", ["airframe=racer"], flights=100)

    def flights():
        for turn in range(100):
            blank = dict.fromkeys(FIGURES)
            yield blank | {"recovered": turn >= lost, "height_lost": (turn + 1) / 20}
            yield blank | {"recovered": False}  # the paper's law, which is not judged

    summary = Summary(campaign, flights())
    (robust, paper), (heights, no_heights) = summary.outcomes
    assert (summary.passed, robust.met, paper.met, heights.met) == (passed, passed, None, True)
    assert paper.interval == pytest.approx((0.0, 1.0 - 0.025 ** (1 / 100)))
    assert (heights.shown_figures, no_heights.shown_figures) == ("4.75 m", "none")
    assert [flight for flight, _ in summary.failed_flights(5)] == [1, 3][:lost]
    table = markdown(summary)
    assert "| racer | 100/100 (96.3–100%); 4.75 m | 0/100 (0–3.7%); none |" in table
    assert ("**missed**" not in table) is passed
