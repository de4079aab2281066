"""What a campaign's flights add up to: success rates, their confidence intervals, quantiles."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from scipy.stats import binomtest

from quadfail_ros.sim.campaign.plan import Campaign, Target, Values
from quadfail_ros.sim.campaign.rows import law_of
from quadfail_ros.sim.criteria import FIGURES, Figures, passes
from quadfail_ros.state import Array

CONFIDENCE = 0.95
USUAL_SHARE = 0.95  # whose quantile is given for a target that asks for no share


@dataclass(frozen=True, eq=False)
class Case:
    """The flights of one combination of the sweep."""

    label: str  # what sets it apart from the other cases, but for its law
    law: str
    judged: bool
    flights: range  # their numbers
    figures: dict[str, Array]  # NaN where a flight has no such figure
    successes: np.ndarray  # (flight, target)

    @property
    def failed(self) -> list[int]:
        """The numbers of the flights that missed some target's criteria."""
        return [self.flights[index] for index in np.flatnonzero(~self.successes.all(axis=1))]

    def quantile(self, name: str, share: float, missing: float = math.inf) -> float | None:
        """The least value that this share of the flights stay at or under. None if unbounded."""
        values = np.sort(np.where(np.isnan(self.figures[name]), missing, self.figures[name]))
        value = float(values[max(math.ceil(share * len(values) - 1e-9) - 1, 0)])
        return value if math.isfinite(value) else None


@dataclass(frozen=True)
class Outcome:
    """How one case did against one target."""

    case: Case
    target: Target
    successes: int

    @property
    def flights(self) -> int:
        return len(self.case.flights)

    @property
    def rate(self) -> float:
        return self.successes / self.flights

    @property
    def interval(self) -> tuple[float, float]:
        """The exact (Clopper–Pearson) interval for the true rate."""
        low, high = binomtest(self.successes, self.flights).proportion_ci(CONFIDENCE)
        return float(low), float(high)

    @property
    def met(self) -> bool | None:
        """None where nothing is asked of this case."""
        if self.target.share is None or not self.case.judged:
            return None
        return self.rate >= self.target.share - 1e-12

    @property
    def shown_rate(self) -> str:
        low, high = self.interval
        return f"{self.successes}/{self.flights} ({_percent(low)}–{_percent(high, up=True)}%)"

    @property
    def shown_figures(self) -> str:
        """Each bounded figure, as the bound that the target's share of the flights did keep to."""
        share, shown = self.target.share or USUAL_SHARE, []
        for name, bounds in self.target.criteria.items():
            if isinstance(bounds, bool):
                continue
            if "max" in bounds:
                value = self.case.quantile(name, share)
            else:
                value = self.case.quantile(name, 1 - share + 1e-6, -math.inf)
            shown.append(FIGURES[name].show(value))
        return ", ".join(shown)


class Summary:
    """Takes the figures of all of a campaign's flights, in order."""

    def __init__(self, campaign: Campaign, flights: Iterable[Figures]) -> None:
        self.campaign = campaign
        numbers = np.empty((campaign.total, len(FIGURES)))
        successes = np.empty((campaign.total, len(campaign.targets)), dtype=bool)
        for index, figures in zip(range(campaign.total), flights, strict=True):
            numbers[index] = [math.nan if figures[n] is None else figures[n] for n in FIGURES]
            successes[index] = [passes(figures, target.criteria) for target in campaign.targets]

        step = len(campaign.cases)
        self.cases = [
            Case(
                *_names(campaign, values, index + 1),
                judged=campaign.is_judged(values),
                flights=range(index + 1, campaign.total + 1, step),
                figures=dict(zip(FIGURES, numbers[index::step].T, strict=True)),
                successes=successes[index::step],
            )
            for index, values in enumerate(campaign.cases)
        ]
        self.laws = list(dict.fromkeys(case.law for case in self.cases))
        self.labels = list(dict.fromkeys(case.label for case in self.cases))
        #: For each target, every case's outcome.
        self.outcomes = [
            [Outcome(case, target, int(case.successes[:, index].sum())) for case in self.cases]
            for index, target in enumerate(campaign.targets)
        ]

    @property
    def passed(self) -> bool | None:
        """Whether every target was met; None if there is none to meet."""
        return verdict(outcome for outcomes in self.outcomes for outcome in outcomes)

    def side_by_side(self, outcomes: list[Outcome]) -> dict[str, list[Outcome | None]]:
        """One target's outcomes by their label, with a place for each of `laws`."""
        found = {(outcome.case.label, outcome.case.law): outcome for outcome in outcomes}
        return {label: [found.get((label, law)) for law in self.laws] for label in self.labels}

    def failed_flights(self, most: int) -> list[tuple[int, Case]]:
        """The first few flights of the judged cases that missed a criterion."""
        failed = [(n, case) for case in self.cases if case.judged for n in case.failed[:most]]
        return sorted(failed, key=lambda pair: pair[0])[:most]


def verdict(outcomes: Iterable[Outcome]) -> bool | None:
    judged = [outcome.met for outcome in outcomes if outcome.met is not None]
    return all(judged) if judged else None


def _names(campaign: Campaign, values: Values, flight: int) -> tuple[str, str]:
    scenario = campaign.scenario(flight)
    parts = [values["airframe"].label if "airframe" in values else scenario.airframe.name]
    parts += [
        f"{key} = {option.label}"
        for key, option in values.items()
        if key not in ("airframe", "law") and len(campaign.sweep[key]) > 1
    ]
    if "law" in campaign.random:
        return ", ".join(parts), "either law"
    return ", ".join(parts), values["law"].label if "law" in values else law_of(scenario)


def _percent(fraction: float, up: bool = False) -> str:
    """Rounded outwards, so that an interval never claims more than was shown."""
    return f"{(math.ceil if up else math.floor)(round(1000 * fraction, 6)) / 10:g}"
