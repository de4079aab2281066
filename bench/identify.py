"""What `quadfail identify` finds on random airframes, and how its files fly.

Each airframe is one of the campaign random_airframes, with that flight's true vehicle and field
conditions. It flies the scenario `identification`, and is identified from its odometry and its
commands. The rough file has the true mass and arms, and each other figure off by its own factor.
"""

import math
import multiprocessing
import os
import sys
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from functools import cache
from typing import NamedTuple

import numpy as np

from bench._logs import flown
from bench.table import Row
from quadfail_ros import FlightController
from quadfail_ros.airframe import Airframe, Drag, FixedPitch, tensor
from quadfail_ros.analysis.identification import airframe_text, identify_log
from quadfail_ros.errors import InputError
from quadfail_ros.estimation.identify import Figure, Identification, Wiring
from quadfail_ros.sim.campaign.file import load_campaign
from quadfail_ros.sim.campaign.plan import Campaign
from quadfail_ros.sim.flight import fly, warm_up
from quadfail_ros.sim.metrics import score
from quadfail_ros.sim.scenario import ModelError, Scenario
from quadfail_ros.sim.scenario_file import load_scenario

ROUGHNESS = 2.5
OFF_CENTRE = 0.05  # of a rotor's place, by which the centre of mass is off on each axis at most
FAILURES = 4  # flights with each file: one for each rotor
SHARE, COVERAGE, POINTS = 0.95, 0.85, 2.0
# Label, figures, whether the error is a share, and its target.
ERRORS = (
    ("Thrust coefficient", ("thrust",), True, 0.05),
    ("Roll and pitch inertia, the worse", ("inertia_x", "inertia_y"), True, 0.15),
    ("Lag plus delay", ("lag_and_delay",), False, 0.005),
    ("Yaw inertia", ("inertia_z",), True, None),
    ("Torque coefficient", ("torque",), True, None),
    ("Drag along x and y, the worse", ("drag_x", "drag_y"), True, None),
    ("Yaw drag", ("yaw_drag",), True, None),
)


class Result(NamedTuple):
    truth: dict[str, float]
    figures: dict[str, Figure]  # empty if the log was refused
    rewired: bool
    recovered: list[int]  # flights on the identified file, the true one and the rough one


def rows(quick: bool) -> Iterator[Row]:
    warm_up(lambda message: print(message, file=sys.stderr))
    with multiprocessing.get_context("fork").Pool(len(os.sched_getaffinity(0))) as pool:
        results = pool.map(_identified, range(12 if quick else 100), chunksize=1)
    yield from table(results)


def table(results: list[Result]) -> Iterator[Row]:
    count = len(results)
    for label, names, relative, target in ERRORS:
        errors = np.array([max(_error(each, name, relative) for name in names) for each in results])
        scale, unit = (100.0, "%") if relative else (1000.0, " ms")
        median, most = scale * np.quantile(errors, [0.5, SHARE], method="inverted_cdf")
        value = f"{median:.1f}{unit} median, {most:.1f}{unit} at {SHARE:.0%}"
        if target is None:
            yield Row(f"{label}: error", value)
        else:
            value += f"; {(errors <= target).sum()} of {count} within the target"
            wish = f"≤ {scale * target:g}{unit} for {SHARE:.0%}"
            yield Row(f"{label}: error", value, "", wish, most <= scale * target)

    held: dict[str, list[bool]] = {name: [] for name in results[0].truth}
    for truth, figures, _, _ in results:
        for name in held:
            if figures and math.isfinite(figures[name].high):
                held[name].append(figures[name].low <= truth[name] <= figures[name].high)
    shares = {name: np.mean(hits) for name, hits in held.items() if hits}
    worst = min(shares, key=shares.__getitem__)
    overall = np.concatenate([*held.values()]).mean()
    yield Row(
        f"95% intervals that hold the truth, of {len(shares)} figures",
        f"{overall:.1%}; the least is {shares[worst]:.0%}, for {worst}",
        target=f"≥ {COVERAGE:.0%}",
        met=shares[worst] >= COVERAGE,
    )
    refused, rewired = (
        sum(not each.figures for each in results),
        sum(each.rewired for each in results),
    )
    yield Row("Logs refused; right rotors called wrong", f"{refused}; {rewired}")
    new, true, rough = 100.0 * np.mean([each.recovered for each in results], axis=0) / FAILURES
    yield Row(
        f"Unannounced failures that the identified file recovers from, of {FAILURES * count}",
        f"{new:.1f}%",
        f"{true:.1f}% on the true file, {rough:.1f}% on the rough one",
        f"within {POINTS:g} points",
        new >= true - POINTS,
    )


def _error(result: Result, name: str, relative: bool) -> float:
    value, truth = result.figures[name].value if result.figures else math.nan, result.truth[name]
    return math.inf if math.isnan(value) else abs(value - truth) / (truth if relative else 1.0)


@cache
def _campaign() -> Campaign:
    return load_campaign("random_airframes")


def case(index: int) -> tuple[Scenario, Airframe]:
    """The flight that is logged, and the rough file."""
    drawn, random = _campaign().scenario(index * FAILURES + 1), np.random.default_rng(index)
    x, y, _ = drawn.airframe.rotors[0].position * random.uniform(-OFF_CENTRE, OFF_CENTRE, 3)
    scenario = replace(
        load_scenario("identification"),
        **{
            key: getattr(drawn, key)
            for key in ("airframe", "seed", "world", "sensors", "actuation")
        },
        model_error=replace(drawn.model_error, centre_of_mass=(x, y, 0.0)),
    )
    true = drawn.model_error.applied_to(drawn.airframe)
    assert isinstance(true.propulsion, FixedPitch)

    def off() -> float:
        return float(ROUGHNESS ** random.uniform(-1.0, 1.0))

    roll, pitch, yaw = (moment * off() for moment in np.diag(true.inertia))
    rotors = replace(
        true.propulsion.scaled(off(), off()),
        torque_coefficient=off() * true.propulsion.torque_coefficient,
        rotor_inertia=off() * true.propulsion.rotor_inertia,
        rotor_radius=None,
    )
    drag = Drag(*(tuple(off() * each for each in row) for row in vars(true.drag).values()))
    inertia = tensor([roll, pitch, np.clip(yaw, abs(roll - pitch), roll + pitch)])
    rough = replace(drawn.airframe, mass=true.mass, inertia=inertia, propulsion=rotors, drag=drag)
    return scenario, rough


def truth_of(scenario: Scenario, rough: Airframe) -> dict[str, float]:
    """In the names and units of `Identification.figures`."""
    true = scenario.model_error.applied_to(scenario.airframe)
    rotors, given = true.propulsion, rough.propulsion
    assert isinstance(rotors, FixedPitch) and isinstance(given, FixedPitch)
    up, down = rotors.time_constant_up, rotors.time_constant_down
    delay = scenario.actuation.delay + scenario.sensors.delay
    return {
        "thrust": rotors.thrust_coefficient,
        "torque": rotors.torque_coefficient / given.torque_coefficient,
        "rotor_inertia": rotors.rotor_inertia,
        "lag_up": up,
        "lag_down": down,
        "delay": delay,
        "lag_and_delay": (up + down) / 2.0 + delay,
        "yaw_drag": true.drag.rotational_linear[2],
        **{f"inertia_{axis}": true.inertia[row][row] for row, axis in enumerate("xyz")},
        **{f"drag_{axis}": true.drag.linear[row] for row, axis in enumerate("xyz")},
        **{
            f"centre_{axis}": scenario.model_error.centre_of_mass[row]
            for row, axis in enumerate("xy")
        },
    }


def _identified(index: int) -> Result:
    scenario, rough = case(index)
    found: Identification | None = None
    try:
        findings = identify_log(flown(scenario).log(rough), rough)
        airframe_text(findings)  # which refuses a file that would not load
        found = findings.found
    except InputError as error:
        print(f"airframe {index}: {error}", file=sys.stderr)
    true = scenario.model_error.applied_to(scenario.airframe)
    files = found.airframe if found else rough, true, rough
    return Result(
        truth=truth_of(scenario, rough),
        figures=found.figures if found else {},
        rewired=bool(found and found.wiring != Wiring()),
        recovered=[recoveries(index, true, file) for file in files],
    )


def recoveries(index: int, true: Airframe, file: Airframe) -> int:
    """Of the campaign's own flights, with the true vehicle in place of theirs."""
    recovered = 0
    for flight in range(index * FAILURES + 1, (index + 1) * FAILURES + 1):
        scenario = replace(_campaign().scenario(flight), airframe=true, model_error=ModelError())
        with np.errstate(all="ignore"), suppress(ArithmeticError):  # a vehicle that is quite lost
            trace = fly(scenario, FlightController(file, **scenario.parameters))
            recovered += bool(score(scenario, trace)["recovered"])
    return recovered
