"""Realistic and field conditions, as keys of a scenario: those that are fixed, and those drawn."""

from dataclasses import replace
from typing import Any

import numpy as np

from quadfail_ros.files.field import Field
from quadfail_ros.files.writer import changed_fields
from quadfail_ros.sim.campaign.draws import parse_draw
from quadfail_ros.sim.scenario import FIELD_SENSORS, REALISTIC_SENSORS, Scenario, SensorModel


def _keys_of(sensors: SensorModel) -> dict[str, Any]:
    return {f"sensors.{key}": each for key, each in changed_fields(sensors).items()}


REALISTIC = _keys_of(REALISTIC_SENSORS)
REALISTIC_DRAWS: dict[str, Any] = {
    "world.wind": {"horizontal": [0, 3]},
    "model_error.mass": {"uniform": [0.9, 1.1]},
    "model_error.thrust_coefficient": {"uniform": [0.9, 1.1]},
    "model_error.inertia": {"uniform": [[0.8] * 3, [1.2] * 3]},
    "model_error.motor_lag": {"uniform": [0.7, 1.3]},
}

FIELD = _keys_of(FIELD_SENSORS) | {
    "world.rotor_aerodynamics": True,
    "world.turbulence": 0.15,
    "world.least_turbulence": 0.2,
    "actuation.jitter": 0.001,
}
FIELD_DRAWS = REALISTIC_DRAWS | {
    "actuation.delay": {"uniform": [0, 0.016]},  # with the odometry's, 4 to 20 ms
    "actuation.battery_sag": {"uniform": [0, 0.1]},
}


def in_the_field(scenario: Scenario, flights: int) -> list[Scenario]:
    """So many flights of a scenario under field conditions, spread evenly over each draw's range.

    It is a Latin hypercube of the ranges' midpoints, so a single flight has the middle of each.
    """
    random = np.random.default_rng(scenario.seed)
    scenarios = [replace(scenario, seed=scenario.seed * flights + turn) for turn in range(flights)]
    for key, rule in (FIELD | FIELD_DRAWS).items():
        section, name = key.split(".")
        values = [rule] * flights
        if key in FIELD_DRAWS:
            draw = parse_draw(Field.of(rule, key))
            chances = np.transpose([random.permutation(flights) + 0.5 for _ in range(3)]) / flights
            drawn = (draw.pick(own.tolist(), turn).cells for turn, own in enumerate(chances))
            values = [cells if len(cells) > 1 else cells[0] for cells in drawn]
        pairs = zip(scenarios, values, strict=True)
        scenarios = [each.within(section, **{name: value}) for each, value in pairs]
    return scenarios
