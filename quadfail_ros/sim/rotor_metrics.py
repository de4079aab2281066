"""The figures of what a controller made of its rotors, against what really happened to them."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from quadfail_ros.sim.criteria import Figures
from quadfail_ros.sim.scenario import Failure, Scenario
from quadfail_ros.sim.trace import Trace
from quadfail_ros.state import Array

INSTANT = 1e-6  # s within which two times are the same
AFTERMATH = 0.1  # s after a dropout in which the evidence of it is still on its way
_SAME_FAILURE = 0.05  # s between a recorded failure and the scenario's, if they are one


def flown_failures(scenario: Scenario) -> list[Failure]:
    """The failures that fall within a flight, at the ticks when they take effect."""
    return [
        replace(failure, time=scenario.tick_at(failure.time) / scenario.rate)
        for failure in scenario.failures
        if scenario.tick_at(failure.time) < scenario.ticks
    ]


def with_details(recorded: Failure, scenario: Scenario) -> Failure:
    """A bag has only a failure's rotor and time. Its scenario says how deep and how long it is."""
    for planned in flown_failures(scenario):
        if planned.rotor == recorded.rotor and abs(planned.time - recorded.time) < _SAME_FAILURE:
            return replace(recorded, remaining=planned.remaining, duration=planned.duration)
    return recorded


def thrust_shares(failures: Sequence[Failure], time: float, lingering: float = 0.0) -> Array:
    """The share of its thrust that each rotor has at a time, if dropouts last `lingering` more."""
    shares = np.ones(4)
    for failure in sorted(failures, key=lambda each: each.time):
        if failure.time <= time + INSTANT:
            over = failure.duration is not None and (
                time > failure.time + failure.duration + lingering - INSTANT
            )
            shares[failure.rotor - 1] = 1.0 if over else failure.remaining
    return shares


class RotorScorer:
    """Takes a flight in stretches. Times count from each rotor's first failure."""

    def __init__(self, failures: Sequence[Failure]) -> None:
        self._failures = failures
        self._first = {each.rotor - 1: each for each in sorted(failures, key=lambda f: -f.time)}
        self._acted_after: dict[int, float] = {}
        self._confirmed_after: dict[int, float] = {}
        self._confirmed_early: set[int] = set()  # and still so when they failed
        self._sound_health = np.ones(4)  # each rotor's, as estimated just before its failure
        self._detected = np.zeros(4, bool)  # these three are of the last tick
        self._failed = np.zeros(4, bool)
        self._end = -math.inf
        self._false_alarm = False

    def add(self, trace: Trace) -> None:
        """Take the next stretch, which is not empty."""
        detected = np.vstack((self._detected, trace.detected))  # from the tick before the stretch
        for news in np.flatnonzero(detected[1:] > detected[:-1]).tolist():
            tick, rotor = divmod(news, 4)
            if thrust_shares(self._failures, trace.time[tick], AFTERMATH)[rotor] == 1.0:
                self._false_alarm = True
        for rotor, failure in self._first.items():
            start = int(np.searchsorted(trace.time, failure.time - INSTANT))
            if start and trace.health is not None:
                self._sound_health[rotor] = trace.health[start - 1, rotor]
            begins_here = self._end < failure.time - INSTANT <= trace.time[-1]
            if begins_here and detected[start : start + 2, rotor].all():
                self._confirmed_early.add(rotor)
            for waits, seen in (
                (self._acted_after, self._acted_on(trace, failure)),
                (self._confirmed_after, trace.detected[:, rotor]),
            ):
                if rotor not in waits and seen[start:].any():
                    wait = trace.time[start + seen[start:].argmax()] - failure.time
                    waits[rotor] = max(round(float(wait), 9), 0.0)
        self._detected, self._failed = trace.detected[-1].copy(), trace.failed[-1].copy()
        self._end = float(trace.time[-1])

    def figures(self) -> Figures:
        shares = thrust_shares(self._failures, self._end)
        named = self._failed | self._detected
        return {
            "detection_time": self._longest(self._acted_after),
            "confirmation_time": self._longest(self._confirmed_after),
            "false_alarm": self._false_alarm,
            # A weak rotor may be flown on or given up.
            "right_rotors": bool(named[shares == 0.0].all() and not named[shares == 1.0].any()),
        }

    def _acted_on(self, trace: Trace, failure: Failure) -> NDArray[np.bool_]:
        """Suspected or confirmed; or weak, with half of the loss taken into its health."""
        rotor = failure.rotor - 1
        acted = trace.detected[:, rotor]
        if trace.suspected is not None:
            acted = acted | trace.suspected[:, rotor]
        if trace.health is not None and 0.0 < failure.remaining < 1.0:
            halfway = self._sound_health[rotor] * (1.0 + failure.remaining) / 2.0
            acted = acted | (trace.health[:, rotor] <= halfway)
        return acted

    def _longest(self, waits: dict[int, float]) -> float | None:
        """None unless every rotor that failed has a wait, and none was confirmed beforehand."""
        failed = {rotor for rotor, each in self._first.items() if each.time <= self._end + INSTANT}
        if not failed or failed - waits.keys() or self._confirmed_early:
            return None
        return max(waits[rotor] for rotor in failed)
