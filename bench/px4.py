"""The h250 on real PX4 SITL.

It runs where QUADFAIL_PX4 names a build, and takes about an hour.
"""

import math
import random
import tempfile
from collections.abc import Iterator
from itertools import count
from pathlib import Path
from statistics import median
from typing import Any

import psutil

from bench import _px4
from bench._px4 import EVERY_COMMAND, Outcome
from bench.table import Row
from quadfail_ros.sim.px4.setup import Px4Setup

SEED = 1100
CORNERS = ((0, 0), (15, 0), (15, 15), (0, 15), (0, 0))  # m of a mission, flown at 5 m/s
KNOCK_PERIOD = 5.0  # s


def rows(quick: bool) -> Iterator[Row]:
    if reason := _px4.unavailable_reason():
        yield Row("A rotor fails", f"not measured: {reason}")
        return
    with tempfile.TemporaryDirectory(prefix="quadfail_") as top:
        folders = (Path(top, str(number)) for number in count())
        yield from rescues(folders, 4 if quick else 20)
        yield lively(next(folders), 60.0 if quick else 600.0)
        yield from hand_backs(folders, 1 if quick else 5)


def trial(number: int) -> dict[str, Any]:
    """Four in a hover, then four on a mission, and so on; each rotor in turn."""
    draw, on_mission = random.Random(SEED + number), number // 4 % 2
    points = [{"time": 3 * leg, "position": [*xy, 10]} for leg, xy in enumerate(CORNERS)]
    mission = {"reference": {"type": "waypoints", "points": points}} if on_mission else {}
    time = round(draw.uniform(2.0, 12.0 if on_mission else 3.0), 3)
    wind, bearing = draw.uniform(0.0, 3.0), draw.uniform(0.0, math.tau)
    return {
        "seed": SEED + number,
        "failures": [{"rotor": number % 4 + 1, "time": time, "announce_after": "never"}],
        "world.wind": [wind * math.cos(bearing), wind * math.sin(bearing), 0.0],
        "sensors.imu.gyro_scale": draw.choice((0.01, -0.01)),
        **mission,
    }


def rescues(folders: Iterator[Path], flights: int) -> Iterator[Row]:
    ours, alone, waits = [], [], []
    for changes in map(trial, range(flights)):
        failure = changes["failures"][0]["time"]
        flown = _px4.fly(next(folders), duration=failure + 30.0, **changes)
        ours.append(flown.outcome())
        start = flown.scenario.failures[0].time
        waits += [time - start for time, phase in flown.handovers if phase == "engaged"]
        alone.append(_px4.fly_alone(next(folders), duration=failure + 4.0, **changes))

    def rescued(outcomes: list[Outcome]) -> str:
        return f"{sum(each.is_rescue for each in outcomes)} of {flights}"

    def spread(outcomes: list[Outcome], name: str, unit: str) -> str:
        values = [getattr(each, name) for each in outcomes]
        return f"median {median(values):.2f} {unit}, worst {max(values):.2f}"

    yield Row(
        "A rotor fails at 10 m: lands upright at ≤ 1 m/s, having lost ≤ 3 m",
        rescued(ours),
        f"PX4 alone: {rescued(alone)}",
        "19 of 20",
        sum(each.is_rescue for each in ours) >= 0.95 * flights,
    )
    for measure, name, unit in (
        ("Height lost in 3 s", "height_lost", "m"),
        ("Touchdown speed", "touchdown_speed", "m/s"),
    ):
        yield Row(measure, spread(ours, name, unit), spread(alone, name, unit))
    if waits:
        took = f"median {1e3 * median(waits):.0f} ms, worst {1e3 * max(waits):.0f}"
        yield Row("From the failure to having the motors", took)


def knocks(duration: float) -> list[dict[str, Any]]:
    """The kinds of the `knocks` campaign in turn, from half of their largest size there."""
    draw, drawn = random.Random(SEED), []
    for number in range(1, int(duration / KNOCK_PERIOD)):
        size, bearing = draw.uniform(0.5, 1.0), draw.uniform(0.0, math.tau)
        level = [math.cos(bearing), math.sin(bearing), 0.0]
        anywhere = [draw.gauss(0.0, 1.0) for _ in range(3)]
        tap = {"rotor": draw.randint(1, 4), "speed": 0.3 * size, "direction": anywhere}
        kinds = (
            {"type": "tap", **tap, "duration": draw.uniform(0.004, 0.05)},
            {"type": "wall", "speed": 0.5 * size, "direction": level},
            {"type": "tap", **tap, "direction": [0.0, 0.0, -1.0]},  # as a failure begins
            {"type": "load", "mass": 0.1, "position": [0.12 * size * x for x in level]}
            | {"duration": 2.0},
        )
        drawn.append({"time": number * KNOCK_PERIOD, **kinds[number % len(kinds)]})
    return drawn


def lively(folder: Path, duration: float) -> Row:
    hits = knocks(duration)
    flown = _px4.fly(
        folder, "--pilot=0:sticks", duration=duration, failures=[], knocks=hits, seed=SEED
    )
    engaged = flown.phases.count("requesting")
    flight = flown.truth[flown.truth[:, 0] >= flown.scenario.duration - duration]
    ready = min(flown.time_in("standby") / duration, 1.0)
    return Row(
        f"{duration / 60:g} min of full sticks, with {len(hits)} knocks: times engaged",
        f"{engaged}, on standby for {ready:.0%} of the time",
        f"up to {flight[:, 2].max():.0f} m/s and {math.degrees(flight[:, 3].max()):.0f}° of tilt",
        "0",
        engaged == 0 and ready > 0.5 and flown.truth[-1, 0] > flown.scenario.duration - 1.0,
    )


def hand_backs(folders: Iterator[Path], flights: int) -> Iterator[Row]:
    """Engaged on four rotors. Each time runs to PX4's first command, in its own log."""
    killed, switched = [], []
    for number in range(flights):
        flight: dict[str, Any] = {"duration": 12.0, "failures": [], "seed": SEED + number}
        always = ("--engage=always", EVERY_COMMAND)
        meddle = _px4.once_engaged(psutil.Process.kill, after=1.0 + 0.23 * number)
        flown = _px4.fly(next(folders), *always, meddle=meddle, **flight)
        last = flown.commanded()[0][-1]
        killed.append((flown.back_with_px4() - last, flown.flies_on(last)))

        flown = _px4.fly(next(folders), *always, f"--pilot={4 + 0.033 * number}:position", **flight)
        moved = Px4Setup.from_yaml(flown.folder / "px4.yaml").actions[-1].time
        switched.append((flown.back_with_px4() - moved, flown.flies_on(moved)))
    for what, results in (("The node is killed", killed), ("The pilot changes mode", switched)):
        worst, flew = max(time for time, _ in results), sum(flew for _, flew in results)
        yield Row(
            f"{what}: until PX4 has control",
            f"at most {worst:.2f} s; flies on in {flew} of {flights}",
            target="≤ 0.3 s",
            met=worst <= 0.3 and flew == flights,
        )
