"""The flights that the constants are fitted on, and what each one costs."""

import math
from collections.abc import Mapping
from dataclasses import replace
from functools import cache
from typing import NamedTuple

import numpy as np

from quadfail_ros.sim.campaign.file import load_campaign
from quadfail_ros.sim.campaign.plan import Campaign
from quadfail_ros.sim.flight import fly
from quadfail_ros.sim.metrics import score
from quadfail_ros.sim.scenario import Scenario
from tune import knobs

SEED = 1  # which no shipped campaign and no test uses
EARLIEST_FAILURE = 1.5  # s; a later one only makes the flight longer
LEAST_LIFT = 2.3  # times the weight: a weaker random airframe is lost whatever the constants


class Leg(NamedTuple):
    campaign: str
    weight: int  # how many of its flights are in each round of the course
    seconds: float  # flown after the last failure
    settings: tuple[str, ...] = ()


# The hard cases count most: the rest would tell little for their time.
LEGS = (
    Leg("wind_12", 3, 8.0),
    Leg("wind_12", 3, 8.0, ("airframe=racer",)),
    Leg("wind_7", 2, 6.0, ("airframe=racer",)),
    Leg("wind_7", 2, 6.0, ("airframe=hummingbird",)),
    Leg("two_rotors", 1, 13.0),
    Leg("hover", 1, 5.0),
    Leg("upset", 2, 8.0),
    Leg("upset", 1, 8.0, ("airframe=racer",)),
    Leg("declared_delay", 1, 7.0),
    Leg("declared_delay", 2, 7.0, ("airframe=racer",)),
    Leg("random_airframes", 4, 8.0),
    Leg("any_spin", 2, 14.0),
    Leg("knock_and_failure", 2, 6.0, ("airframe=racer",)),
    Leg("second_failure", 1, 7.0),
    Leg("fast", 2, 7.0, ("airframe=hummingbird",)),
    Leg("circle", 1, 7.0),
    Leg("spin_limit", 1, 9.0),
    Leg("clipping_gyro", 1, 7.0),
)
ROUND = [leg for leg in LEGS for _ in range(leg.weight)]


@cache
def _campaign(leg: Leg) -> Campaign:
    campaign = load_campaign(leg.campaign, ["law=robust", *leg.settings], seed=SEED)
    return replace(campaign, targets=())


def flight(number: int) -> tuple[Leg, Scenario]:
    """Every number gives another flight."""
    leg = ROUND[number % len(ROUND)]
    turn = number // len(ROUND) * leg.weight + number % len(ROUND) - ROUND.index(leg)
    scenario = _campaign(leg).scenario(1 + turn)
    while leg.campaign == "random_airframes" and _lift(scenario) < LEAST_LIFT:
        turn += 10**7
        scenario = _campaign(leg).scenario(1 + turn)
    times = [failure.time for failure in scenario.failures]
    early = 0.0 if scenario.knocks else max(math.floor(min(times) - EARLIEST_FAILURE), 0.0)
    failures = tuple(replace(each, time=each.time - early) for each in scenario.failures)
    return leg, replace(scenario, failures=failures, duration=max(times) - early + leg.seconds)


def _lift(scenario: Scenario) -> float:
    return 4.0 * scenario.airframe.thrust_limits[1] / scenario.airframe.weight


def cost(scenario: Scenario, values: Mapping[str, float]) -> float:
    """About 0.2 for a good flight and 3 for a lost one, and smooth between as far as it can be."""
    knobs.turn(values)
    trace = fly(scenario)
    figures = score(scenario, trace)
    # How much the commands change in 10 ms, at the end: noise, or a loop near its margin.
    commands = trace.actuators[-1000::5] / scenario.airframe.propulsion.limits[1]
    roughness = float(np.abs(np.diff(commands, 2, axis=0)).mean())

    def size(figure: str, scale: float) -> float:
        value = figures[figure]
        return 4.0 if value is None else min(math.log1p(value / scale), 4.0)

    too_fast = (figures["steady_spin"] or 0.0) / scenario.parameters.get("max_spin", 30.0) - 1.0
    return (
        0.35 * size("steady_error", 0.3)
        + 0.25 * size("height_lost", 0.6)
        + min(2.0 * roughness, 0.3)
        + min(max(too_fast, 0.0), 0.2)
        + 1.0 * (not figures["recovered"])
        + 0.5 * (not figures["right_rotors"])
        + 1.0 * bool(figures["false_alarm"])
    )
