"""What happened in a flight, and when: failures, detections, modes and parameter changes."""

from collections.abc import Iterator, Sequence
from itertools import chain
from typing import NamedTuple

import numpy as np

from quadfail_ros.analysis.report.flight_stream import UNKNOWN_MODE, Stretch
from quadfail_ros.sim.criteria import FIGURES
from quadfail_ros.sim.scenario import Failure
from quadfail_ros.state import Array, Mode

MOST_OF_A_KIND = 100
FAULTS = ("failure", "detection", "announcement")


class Event(NamedTuple):
    time: float
    kind: str  # one of FAULTS, or restoration, reset, mode or parameter
    label: str  # a word or two, for a chart
    text: str
    rotor: int | None = None


def mode_name(mode: int) -> str:
    return Mode(mode).name.lower().replace("_", "-")


class EventLog:
    """Finds the events in one stretch after another.

    `planned` are a scenario's failures. They count as having happened only if `assumed`, which is
    for a bag that does not say what the simulator did.
    """

    def __init__(self, planned: Sequence[Failure], assumed: bool) -> None:
        self.events: list[Event] = []
        self.left_out = 0
        self._planned, self._assumed = planned, assumed
        self._disabled = self._failed = np.zeros(4, bool)
        self._mode: int | None = None

    def add(self, stretch: Stretch) -> None:
        for event in chain(self._failures(stretch), self._controller(stretch)):
            if sum(known.kind == event.kind for known in self.events) < MOST_OF_A_KIND:
                self.events.append(event)
            else:
                self.left_out += 1
        self.events.sort(key=lambda event: event.time)

    def _failures(self, stretch: Stretch) -> Iterator[Event]:
        time, disabled = stretch.trace.time, stretch.disabled.copy()
        for failure in self._planned if self._assumed else ():
            disabled[:, failure.rotor - 1] |= time >= failure.time
        for row, rotor in _flips(self._disabled, disabled):
            at = float(time[row])
            if not disabled[row, rotor - 1]:
                yield Event(at, "restoration", "restored", f"Rotor {rotor} works again", rotor)
                continue
            text = f"Rotor {rotor} fails"
            for failure in self._planned:
                if failure.rotor == rotor and failure.remaining and 0 <= at - failure.time < 0.1:
                    text += f", keeping {failure.remaining:.0%} of its thrust"
            yield Event(at, "failure", f"rotor {rotor} fails", text, rotor)
        self._disabled = disabled[-1]

    def _controller(self, stretch: Stretch) -> Iterator[Event]:
        trace = stretch.trace
        # Where the journal has a gap, nothing is known to have changed.
        told = (trace.mode != UNKNOWN_MODE) | trace.failed.any(axis=1)
        time, failed, detected = trace.time[told], trace.failed[told], trace.detected[told]
        for row, rotor in _flips(self._failed, failed):
            at = float(time[row])
            if not failed[row, rotor - 1]:
                yield Event(at, "reset", "reset", f"The controller uses rotor {rotor} again", rotor)
            elif detected[row, rotor - 1]:
                yield self._news(at, "detection", "detected", rotor)
            else:
                yield self._news(at, "announcement", "announced", rotor)
        self._failed = failed[-1] if len(failed) else self._failed

        yield from self._modes(trace.time, trace.mode)
        for at, values in stretch.changes:
            text = ", ".join(f"{name} = {value}" for name, value in values.items())
            yield Event(at, "parameter", text if len(text) < 25 else "parameters", f"Set {text}")

    def _news(self, at: float, kind: str, verb: str, rotor: int) -> Event:
        """The controller's learning of a fault, with its delay if the failure's time is known."""
        label, text = f"rotor {rotor} {verb}", f"The failure of rotor {rotor} is {verb}"
        for event in reversed(self.events):
            if (event.kind, event.rotor) == ("failure", rotor) and event.time <= at:
                wait = at - event.time
                delay = f"after {FIGURES['detection_time'].show(wait)}" if wait else "at once"
                return Event(at, kind, f"{verb} {delay}", f"{text} {delay}", rotor)
        return Event(at, kind, label, text, rotor)

    def _modes(self, time: Array, mode: np.ndarray) -> Iterator[Event]:
        time, mode = time[mode != UNKNOWN_MODE], mode[mode != UNKNOWN_MODE]
        if len(mode):
            before = mode[0] if self._mode is None else self._mode
            for row in np.flatnonzero(np.diff(mode, prepend=before)):
                name = mode_name(mode[row])
                yield Event(float(time[row]), "mode", name, f"The mode changes to {name}")
            self._mode = mode[-1]


def _flips(before: np.ndarray, flags: np.ndarray) -> list[tuple[int, int]]:
    """The row and the rotor of each change in a table of flags."""
    changed = np.diff(flags, axis=0, prepend=before[None])
    return [(row, column + 1) for row, column in np.argwhere(changed).tolist()]
