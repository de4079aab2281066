"""How closely the simulators agree: one scenario, flown in closed loop in each."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import closing
from itertools import combinations

import numpy as np

from quadfail_ros.sim.scenario import Scenario
from quadfail_ros.sim.simulators import open_plant
from quadfail_ros.sim.stepping import fly_on
from quadfail_ros.sim.trace import Trace


def fly_in(simulator: str, scenario: Scenario) -> Trace:
    """What `flight.fly` gives, from any simulator."""
    with closing(open_plant(simulator, scenario)) as plant:
        return fly_on(plant, scenario)


def largest_gap(first: Trace, second: Trace) -> float:
    """The greatest distance between two flights' true positions at one time."""
    return float(np.linalg.norm(first.position - second.position, axis=1).max())


def table(scenarios: Iterable[Scenario], simulators: Sequence[str]) -> Iterator[str]:
    """The lines of a Markdown table: the largest gap for each pair of simulators."""
    pairs = [f"{first} and {second}" for first, second in combinations(simulators, 2)]
    yield f"| Scenario | {' | '.join(pairs)} |"
    yield "|---" * (1 + len(pairs)) + "|"
    for scenario in scenarios:
        traces = [fly_in(simulator, scenario) for simulator in simulators]
        gaps = [f"{1000 * largest_gap(*pair):.2f} mm" for pair in combinations(traces, 2)]
        yield f"| {scenario.name} | {' | '.join(gaps)} |"
