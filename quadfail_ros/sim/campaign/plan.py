"""A campaign, and the scenario of each of its flights."""

import itertools
import zlib
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from quadfail_ros.files.field import Field
from quadfail_ros.sim.campaign.draws import Draw, Option
from quadfail_ros.sim.criteria import FIGURES, requirement
from quadfail_ros.sim.scenario import Scenario
from quadfail_ros.sim.scenario_file import parse_scenario, with_settings

#: A value for each of some keys of the scenario.
Values = Mapping[str, Option]


@dataclass(frozen=True)
class Target:
    """Criteria for one flight, and the share of each case's flights that must meet them."""

    criteria: Mapping[str, Any]
    share: float | None = None  # None reports the rate, and asks for none

    def __str__(self) -> str:
        who = "Flights" if self.share is None else f"{100 * self.share:g}%"
        return f"{who}: {', '.join(_wish(*criterion) for criterion in self.criteria.items())}"


def _wish(name: str, criterion: Any) -> str:
    figure = FIGURES[name]
    if isinstance(criterion, bool):
        return figure.label.lower() if criterion else figure.denial
    return f"{figure.label.lower()} {requirement(name, criterion)}"


@dataclass(frozen=True, kw_only=True)
class Campaign:
    """A case is one combination of the sweep's options. Every case flies the same draws.

    Flights count from 1 and go through the cases in turn, so the first part of a campaign is
    itself a fair sample.
    """

    name: str
    description: str
    seed: int
    flights: int  # of each case
    base: Field  # the scenario, with its airframe written out
    sweep: Mapping[str, list[Option]]
    random: Mapping[str, Draw]
    targets: tuple[Target, ...]
    for_comparison: Mapping[str, str]  # a sweep key's option that is shown, but not judged

    @cached_property
    def cases(self) -> list[Values]:
        combinations = itertools.product(*self.sweep.values())
        return [dict(zip(self.sweep, options, strict=True)) for options in combinations]

    @property
    def total(self) -> int:
        return self.flights * len(self.cases)

    def is_judged(self, case: Values) -> bool:
        return not any(case[key].label == label for key, label in self.for_comparison.items())

    def values(self, flight: int) -> Values:
        """What the sweep and the draws give to one flight."""
        turn, case = divmod(flight - 1, len(self.cases))
        drawn = {
            key: draw.pick(self._chances(key, turn), turn) for key, draw in self.random.items()
        }
        return {**self.cases[case], **drawn}

    def scenario(self, flight: int, values: Values | None = None) -> Scenario:
        """One flight as a scenario of its own, by default with its own `values`."""
        turn = (flight - 1) // len(self.cases)
        own = {
            "name": f"{self.name}_{flight}",
            "description": f"Flight {flight} of the campaign {self.name}.",
            "seed": int(self._chances("seed", turn)[0] * 2**31),
        }
        if self.targets:
            own["criteria"] = self._criteria
        settings = {key: Field.of(value, self.base.source) for key, value in own.items()}
        settings |= {key: option.value for key, option in (values or self.values(flight)).items()}
        return parse_scenario(with_settings(self.base, settings))

    def _chances(self, key: str, turn: int) -> list[float]:
        """Each key has a stream of its own, so adding one leaves the others' draws as they were."""
        return np.random.default_rng([zlib.crc32(key.encode()), turn, self.seed]).random(3).tolist()

    @cached_property
    def _criteria(self) -> dict[str, Any]:
        """Those of all the targets together: of two bounds on one figure, the tighter."""
        merged: dict[str, Any] = {}
        for target in self.targets:
            for name, criterion in target.criteria.items():
                if isinstance(criterion, bool):
                    merged[name] = criterion
                    continue
                bounds = merged.setdefault(name, {})
                for side, bound in criterion.items():
                    bounds[side] = (max if side == "min" else min)(bound, bounds.get(side, bound))
        return merged
