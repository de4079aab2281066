"""What a campaign's flights add up to: success rates, their confidence intervals, quantiles."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.stats import binomtest

from quadfail_ros.sim.campaign.plan import Campaign, Target, Values
from quadfail_ros.sim.campaign.rows import law_of
from quadfail_ros.sim.criteria import FIGURES, Figures
from quadfail_ros.state import Array

CONFIDENCE = 0.95
USUAL_SHARE = 0.95  # whose quantile is given for a target that asks for no share


@dataclass(frozen=True, eq=False)
class Case:
    """The flights of one combination of the sweep."""

    label: str  # what sets it apart from the other cases, but for its law
    law: str
    judged: bool
    flights: Sequence[int]  # their numbers
    figures: dict[str, Array]  # NaN where a flight has no such figure
    successes: np.ndarray  # (flight, target); true too where the target is not about the flight
    counted: np.ndarray | None = None  # (flight, target): whether it is; None is everywhere

    @property
    def failed(self) -> list[int]:
        """The numbers of the flights that missed some target's criteria."""
        missed = np.flatnonzero(~self.successes.all(axis=1))
        return [self.flights[index] for index in missed.tolist()]

    def counted_by(self, target: int) -> "Case":
        """Only the flights that one target is about, if that is not all of them."""
        if self.counted is None or self.counted[:, target].all():
            return self
        kept = self.counted[:, target]
        return replace(
            self,
            flights=np.array(self.flights)[kept].tolist(),
            figures={name: values[kept] for name, values in self.figures.items()},
            successes=self.successes[kept],
            counted=self.counted[kept],
        )

    def quantile(self, name: str, share: float, missing: float = math.inf) -> float | None:
        """The least value that this share of the flights stay at or under. None if unbounded."""
        values = np.sort(np.where(np.isnan(self.figures[name]), missing, self.figures[name]))
        if not len(values):
            return None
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
        """1 where the target is about none of the flights."""
        return self.successes / self.flights if self.flights else 1.0

    @property
    def interval(self) -> tuple[float, float]:
        """The exact (Clopper–Pearson) interval for the true rate."""
        if not self.flights:
            return 0.0, 1.0
        low, high = binomtest(self.successes, self.flights).proportion_ci(CONFIDENCE)
        return float(low), float(high)

    @property
    def met(self) -> bool | None:
        """None where nothing is asked of this case."""
        if self.target.share is None or not self.case.judged or not self.flights:
            return None
        return self.rate >= self.target.share - 1e-12

    @property
    def shown_rate(self) -> str:
        if not self.flights:
            return "no such flight"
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
        names, targets = campaign.figure_names, campaign.targets
        step = len(campaign.cases)
        airframes = [campaign.scenario(index + 1).airframe.name for index in range(step)]
        numbers = np.empty((campaign.total, len(names)))
        successes, counted = np.empty((2, campaign.total, len(targets)), dtype=bool)
        for index, figures in zip(range(campaign.total), flights, strict=True):
            airframe = airframes[index % step]
            numbers[index] = [math.nan if figures[n] is None else figures[n] for n in names]
            successes[index] = [not target.missed_by(airframe, figures) for target in targets]
            counted[index] = [target.counts(airframe, figures) for target in targets]

        self.cases = [
            Case(
                *_names(campaign, values, index + 1),
                judged=campaign.is_judged(values),
                flights=range(index + 1, campaign.total + 1, step),
                figures=dict(zip(names, numbers[index::step].T, strict=True)),
                successes=successes[index::step],
                counted=counted[index::step],
            )
            for index, values in enumerate(campaign.cases)
        ]
        self.laws = list(dict.fromkeys(case.law for case in self.cases))
        self.labels = list(dict.fromkeys(case.label for case in self.cases))
        #: For each target, every case's outcome.
        self.outcomes = [
            [
                Outcome(case, target, int(case.successes[:, index].sum()))
                for case in (each.counted_by(index) for each in self.cases)
            ]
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
    if "airframe" in campaign.random:
        parts = ["random airframes"]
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
