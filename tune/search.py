"""Descend the mean cost, in the logarithm of each constant.

A flight's outcome is too rough to differentiate. So each is flown twice, with every constant moved
up or down at random and then the other way, and the differences in cost give every slope at once
(Spall's simultaneous perturbation). A constant moves only as far as its slope stands above noise.
"""

from collections.abc import Mapping
from multiprocessing.pool import Pool

import numpy as np

from tune.course import cost, flight

SPREAD = 0.15  # of each logarithm; this also favours values that are good over a range
LONGEST_STEP = 0.2

Values = Mapping[str, float]


def _difference(task: tuple[int, Values, Values]) -> float:
    number, one, other = task
    _, scenario = flight(number)
    return cost(scenario, one) - cost(scenario, other)


def compare(pool: Pool, numbers: range, one: Values, other: Values) -> tuple[float, float]:
    """How much more a flight costs with `one` than with `other`, and its standard error."""
    changes = pool.map(_difference, [(number, one, other) for number in numbers], 4)
    return float(np.mean(changes)), float(np.std(changes) / len(changes) ** 0.5)


def step(pool: Pool, numbers: range, values: Values, last: Values) -> tuple[Values, Values]:
    """Better values, and each slope in standard errors. `last` has the slopes of the last step."""
    start = np.array(list(values.values()))
    signs = np.random.default_rng(numbers.start).choice([-1.0, 1.0], (len(numbers), len(start)))

    def moved(change: np.ndarray) -> Values:
        return dict(zip(values, (start * np.exp(change)).tolist(), strict=True))

    tasks = [
        (number, moved(SPREAD * row), moved(-SPREAD * row))
        for number, row in zip(numbers, signs, strict=True)
    ]
    changes = np.array(pool.map(_difference, tasks, 4))
    changes = np.sign(changes) * np.sqrt(np.abs(changes))  # or a few lost flights drown the rest
    slopes = changes @ signs / max(float(np.linalg.norm(changes)), 1e-12)
    trusted = slopes**3 / (slopes**2 + 2.0)
    change = np.clip(-0.08 * trusted, -LONGEST_STEP, LONGEST_STEP)
    overshot = slopes * [last.get(name, 0.0) for name in values] < 0.0
    better = moved(np.where(overshot, 0.4 * change, change))
    return better, dict(zip(values, slopes.tolist(), strict=True))
