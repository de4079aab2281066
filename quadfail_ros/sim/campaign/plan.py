"""A campaign, and the scenario of each of its flights."""

import itertools
import zlib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from quadfail_ros.files.airframe import named_or_inline
from quadfail_ros.files.field import Field
from quadfail_ros.files.overrides import is_within
from quadfail_ros.sim.campaign.draws import Draw, Flown, Option
from quadfail_ros.sim.criteria import (
    ALL_FIGURES,
    FIGURES,
    Figures,
    parse_criteria,
    passes,
    requirement,
)
from quadfail_ros.sim.scenario import Scenario
from quadfail_ros.sim.scenario_file import parse_scenario, with_settings
from quadfail_ros.sim.statics import MARGIN_OF

#: A value for each of some keys of the scenario.
Values = Mapping[str, Option]

#: Among a flight's values, the name of its kind, which is no key of the scenario.
KIND = "kind"


@dataclass(frozen=True)
class Target:
    """Criteria for one flight, and the share of each case's flights that must meet them."""

    criteria: Mapping[str, Any]
    share: float | None = None  # None reports the rate, and asks for none
    where: Mapping[str, Any] = field(default_factory=dict)  # margins of the flights that count
    airframes: tuple[str, ...] = ()  # the names of those that count; none is all

    def __str__(self) -> str:
        who = "Flights" if self.share is None else f"{100 * self.share:g}%"
        if self.airframes:
            who += f" of {' or '.join(self.airframes)}"
        if self.where:
            who += f" with {', '.join(_wish(*criterion) for criterion in self.where.items())}"
        return f"{who}: {', '.join(_wish(*criterion) for criterion in self.criteria.items())}"

    def counts(self, airframe: str, figures: Mapping[str, Any]) -> bool:
        """Whether the target is about a flight with these margins. How it flew has no say."""
        if self.airframes and airframe not in self.airframes:
            return False
        return passes({name: figures[name] for name in self.where}, self.where)

    def missed_by(self, airframe: str, figures: Mapping[str, Any]) -> bool:
        return self.counts(airframe, figures) and not passes(figures, self.criteria)


def _wish(name: str, criterion: Any) -> str:
    figure = ALL_FIGURES[name]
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
    kinds: Mapping[str, Mapping[str, Draw]] = field(default_factory=dict)  # flown in turn

    @cached_property
    def cases(self) -> list[Values]:
        combinations = itertools.product(*self.sweep.values())
        return [dict(zip(self.sweep, options, strict=True)) for options in combinations]

    @property
    def total(self) -> int:
        return self.flights * len(self.cases)

    @cached_property
    def figure_names(self) -> list[str]:
        """Those of every flight, then the margins and comparisons that the targets ask for."""
        asked = {name for each in self.targets for name in (*each.where, *each.criteria)}
        return [name for name in ALL_FIGURES if name in FIGURES or name in asked]

    def is_judged(self, case: Values) -> bool:
        return not any(case[key].label == label for key, label in self.for_comparison.items())

    def values(self, flight: int) -> Values:
        """What the sweep, the draws and its kind give to one flight."""
        turn, case = divmod(flight - 1, len(self.cases))
        values = dict(self.cases[case])
        rules = {key: (draw, key, turn) for key, draw in self.random.items()}
        if self.kinds:
            own_turn, index = divmod(turn, len(self.kinds))
            kind, draws = list(self.kinds.items())[index]
            values[KIND] = Option(Field.of(kind, self.base.source), (kind,))
            rules = {key: rule for key, rule in rules.items() if not _replaced(key, draws)}
            rules |= {key: (draw, f"{KIND} {key}", own_turn) for key, draw in draws.items()}

        def pick(key: str, airframe: Flown = None) -> Option:
            draw, stream, count = rules[key]
            return draw.pick(self._chances(stream, turn), count, airframe)

        if "airframe" in rules:  # first, as other draws may depend on it
            values["airframe"] = pick("airframe")
        airframe = self._airframe(values) if "airframe" in rules else self._airframes[case]
        return values | {key: pick(key, airframe) for key in rules if key != "airframe"}

    def extremes(self) -> Iterator[tuple[int, Values]]:
        """A flight of each kind in the first case, with each draw in turn at each extreme."""
        for index, draws in enumerate(self.kinds.values() or [{}]):
            flight = 1 + index * len(self.cases)
            values = self.values(flight)
            yield flight, values
            for key, draw in {**self.random, **draws}.items():
                if key in values:
                    for option in draw.extremes(self._airframe(values)):
                        yield flight, {**values, key: option}

    def scenario(self, flight: int, values: Values | None = None) -> Scenario:
        """One flight as a scenario of its own, by default with its own `values`."""
        turn = (flight - 1) // len(self.cases)
        own = {
            "name": f"{self.name}_{flight}",
            "description": f"Flight {flight} of the campaign {self.name}.",
            "seed": int(self._chances("seed", turn)[0] * 2**31),
        }
        settings = {key: Field.of(value, self.base.source) for key, value in own.items()}
        settings |= _settings(values or self.values(flight))
        scenario = parse_scenario(with_settings(self.base, settings))
        if not self.targets:
            return scenario
        criteria = self._criteria(scenario.airframe.name, self.margins(scenario))
        given = {key: each for key, each in settings.items() if is_within(key, "criteria")}
        if given:  # the sweep or a setting changes them
            document = with_settings(Field.of({"criteria": criteria}, self.base.source), given)
            criteria = parse_criteria(document.entries()["criteria"])
        return replace(scenario, criteria=criteria)

    def margins(self, scenario: Scenario) -> Figures:
        """Those of a flight that the targets ask for."""
        return {name: of(scenario) for name, of in MARGIN_OF.items() if name in self.figure_names}

    @cached_property
    def _airframes(self) -> list[Flown]:
        return [self._airframe(case) for case in self.cases]

    def _airframe(self, values: Values) -> Flown:
        """None if there is none, for which the scenario is refused when it is read."""
        settings = {key: each.value for key, each in values.items() if is_within(key, "airframe")}
        airframe = with_settings(self.base, settings).entries().get("airframe")
        return named_or_inline(airframe) if airframe else None

    def _chances(self, key: str, turn: int) -> list[float]:
        """Each key has a stream of its own, so adding one leaves the others' draws as they were."""
        return np.random.default_rng([zlib.crc32(key.encode()), turn, self.seed]).random(3).tolist()

    def _criteria(self, airframe: str, margins: Figures) -> dict[str, Any]:
        """Those of all a flight's targets together: of two bounds on one figure, the tighter."""
        merged: dict[str, Any] = {}
        for target in (each for each in self.targets if each.counts(airframe, margins)):
            for name, criterion in target.criteria.items():
                if name not in FIGURES:
                    continue
                if isinstance(criterion, bool):
                    merged[name] = criterion
                    continue
                bounds = merged.setdefault(name, {})
                for side, bound in criterion.items():
                    bounds[side] = (max if side == "min" else min)(bound, bounds.get(side, bound))
        return merged


def _settings(values: Values) -> dict[str, Field]:
    return {key: option.value for key, option in values.items() if key != KIND}


def _replaced(key: str, draws: Mapping[str, Draw]) -> bool:
    return any(is_within(key, other) for other in draws)
