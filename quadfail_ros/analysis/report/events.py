"""What happened in a flight, and when: failures, what the controller made of them, and more."""

import math
from collections import deque
from collections.abc import Iterator, Sequence
from itertools import chain, product
from typing import Any, NamedTuple

import numpy as np

from quadfail_ros.analysis.report import setting
from quadfail_ros.analysis.report.flight_stream import UNKNOWN_MODE, Stretch
from quadfail_ros.sim.criteria import FIGURES
from quadfail_ros.sim.rotor_metrics import INSTANT
from quadfail_ros.sim.scenario import Failure, Scenario
from quadfail_ros.state import Array, Mode

MOST_OF_A_KIND = 100
FAULTS = ("failure", "detection", "announcement")
STILL_FELT = 0.2  # s for which a failure that has ended can be what the controller answers
RESET_ACTS = 0.1  # s within which a reset shows in the samples


class Event(NamedTuple):
    time: float
    kind: str  # docs/bags.md lists them; a detection is a confirmed one
    label: str  # a word or two, for a chart
    text: str
    rotor: int | None = None


def mode_name(mode: int) -> str:
    return Mode(mode).name.lower().replace("_", "-")


class EventLog:
    """Finds the events in one stretch after another.

    `planned` are a scenario's failures. They count as having happened only if `assumed`, which is
    for a bag that does not say what the simulator did. Only a `journalled` bag tells a rotor that
    is taken back from a reset. `foreseen` events are listed once the flight reaches them. The
    `earlier` rotors failed before the bag began, so its first word of each is no news.
    """

    def __init__(
        self,
        planned: Sequence[Failure],
        assumed: bool,
        journalled: bool = False,
        foreseen: Sequence[Event] = (),
        earlier: Sequence[int] = (),
    ) -> None:
        self._earlier: set[tuple[str, int | None]] = set(product(FAULTS, earlier))
        self.events: list[Event] = []
        self.left_out = 0
        self._planned, self._assumed = planned, assumed
        self._journalled = journalled
        self._foreseen = deque(sorted(foreseen, key=lambda event: event.time))
        self._disabled = self._failed = self._suspected = np.zeros(4, bool)
        self._resets: list[float] = []
        self._warnings: set[str] = set()
        self._mode: int | None = None

    def add(self, stretch: Stretch) -> None:
        sources = (self._reached, self._failures, self._noted, self._controller)
        for event in chain.from_iterable(source(stretch) for source in sources):
            if (event.kind, event.rotor) in self._earlier:
                self._earlier.remove((event.kind, event.rotor))
                state = {"failure": "failed", "detection": "confirmed"}.get(event.kind, "announced")
                text = f"Rotor {event.rotor}: {state} by now, at a time that is unknown"
                event = event._replace(label=f"already {state}", text=text)
            if sum(known.kind == event.kind for known in self.events) < MOST_OF_A_KIND:
                self.events.append(event)
            else:
                self.left_out += 1
        self.events.sort(key=lambda event: event.time)

    @property
    def first_fault(self) -> float:
        """When the first rotor failed, or else the suspicion began that was first confirmed."""
        suspected: dict[int | None, float] = {}
        for event in self.events:
            if event.kind in FAULTS:
                return suspected.get(event.rotor, event.time)
            if event.kind == "suspicion":
                suspected[event.rotor] = event.time
            elif event.kind == "acquittal":
                suspected.pop(event.rotor, None)
        return math.inf

    def _reached(self, stretch: Stretch) -> Iterator[Event]:
        while self._foreseen and self._foreseen[0].time <= stretch.trace.time[-1]:
            if (event := self._foreseen.popleft()).time >= stretch.trace.time[0] - RESET_ACTS:
                yield event

    def _failures(self, stretch: Stretch) -> Iterator[Event]:
        time, disabled = stretch.trace.time, stretch.disabled.copy()
        for failure in self._planned if self._assumed else ():
            end = math.inf if failure.duration is None else failure.time + failure.duration
            disabled[:, failure.rotor - 1] |= (time >= failure.time) & (time < end)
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

    def _noted(self, stretch: Stretch) -> Iterator[Event]:
        since = stretch.trace.time[0] - RESET_ACTS
        self._resets = [at for at in self._resets if at >= since]
        for at, kind, value in stretch.noted:
            if kind == "warnings" and isinstance(value, dict):
                yield from self._new_warnings(at, value)
            elif kind == "clock_jump":
                text = f"The odometry's clock jumps by {value['by'] / 1e9:+.4g} s"
                yield Event(at, kind, "clock jumps", text)
            elif kind == "handover":
                yield Event(at, kind, str(value).partition(":")[0], f"px4_node is {value}")
            elif (kind, value) == ("request", "stop"):
                yield Event(at, "stop", "stop", "All motors are stopped on request")
            elif (kind, value) == ("request", "reset"):
                self._resets.append(at)

    def _new_warnings(self, at: float, warnings: dict[str, Any]) -> Iterator[Event]:
        for key, text in warnings.items():
            if key not in self._warnings:
                yield Event(at, "warning", "warning", setting.sentence(str(text)))
        self._warnings = set(warnings)

    def _suspicions(
        self, time: Array, suspected: np.ndarray, failed: np.ndarray
    ) -> Iterator[Event]:
        # A rotor on probation may be suspected as well as failed, which is no news.
        doubted = suspected | failed
        for row, rotor in _flips(self._suspected, suspected & ~failed):
            at, before = float(time[row]), failed[row - 1] if row else self._failed
            if not doubted[row, rotor - 1]:
                yield Event(at, "acquittal", "cleared", f"Rotor {rotor} is cleared", rotor)
            elif not (failed[row, rotor - 1] or before[rotor - 1]):
                yield self._news(at, "suspicion", "suspected", rotor)
        self._suspected = (suspected & ~failed)[-1] if len(time) else self._suspected

    def _in_use_again(self, at: float, rotor: int) -> Event:
        was_reset = any(0 <= at - reset + INSTANT < RESET_ACTS for reset in self._resets)
        if was_reset or not self._journalled:
            return Event(at, "reset", "reset", f"The controller uses rotor {rotor} again", rotor)
        text = f"Rotor {rotor} gives thrust again, and is taken back"
        return Event(at, "take_back", "taken back", text, rotor)

    def _controller(self, stretch: Stretch) -> Iterator[Event]:
        trace = stretch.trace
        # Where the journal has a gap, nothing is known to have changed.
        told = (trace.mode != UNKNOWN_MODE) | trace.failed.any(axis=1)
        time, failed, detected = trace.time[told], trace.failed[told], trace.detected[told]
        if trace.suspected is not None:
            yield from self._suspicions(time, trace.suspected[told], failed)
        for row, rotor in _flips(self._failed, failed):
            at = float(time[row])
            if not failed[row, rotor - 1]:
                yield self._in_use_again(at, rotor)
            elif detected[row, rotor - 1]:
                yield self._news(at, "detection", "confirmed", rotor)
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
            if event.rotor != rotor or event.time > at:
                continue
            if event.kind == "restoration" and at - event.time > STILL_FELT:
                break
            if event.kind == "failure":
                wait = at - event.time
                delay = f"after {FIGURES['detection_time'].show(wait)}" if wait else "at once"
                return Event(at, kind, f"{verb} {delay}", f"{text} {delay}", rotor)
        return Event(
            at, kind, label, f"Rotor {rotor} is {verb}" if kind == "suspicion" else text, rotor
        )

    def _modes(self, time: Array, mode: np.ndarray) -> Iterator[Event]:
        time, mode = time[mode != UNKNOWN_MODE], mode[mode != UNKNOWN_MODE]
        if len(mode):
            before = mode[0] if self._mode is None else self._mode
            for row in np.flatnonzero(np.diff(mode, prepend=before)):
                name = mode_name(mode[row])
                yield Event(float(time[row]), "mode", name, f"The mode changes to {name}")
            self._mode = mode[-1]


def disturbances(scenario: Scenario) -> list[Event]:
    """A scenario's knocks, glitches and dropouts, of which no topic tells."""
    knocks = [
        Event(each.time, "knock", type(each).__name__.lower(), setting.knock(each))
        for each in scenario.knocks
    ]
    glitches = [
        Event(each.time, "glitch", "glitch", setting.glitch(each))
        for each in scenario.sensors.glitches
    ]
    sensors = scenario.sensors
    fitted = {
        "IMU": sensors.imu,
        "compass": sensors.magnetometer,
        "barometer": sensors.barometer,
        "fixes": sensors.fixes,
    }
    dropouts = [
        Event(each.time, "dropout", f"{name} lost", f"{name} {setting.outage(each)}")
        for name, model in fitted.items()
        for each in (model.dropouts if model else ())
    ]
    events = knocks + glitches + dropouts
    return [event._replace(text=setting.sentence(event.text).rstrip(",")) for event in events]


def _flips(before: np.ndarray, flags: np.ndarray) -> list[tuple[int, int]]:
    """The row and the rotor of each change in a table of flags."""
    changed = np.diff(flags, axis=0, prepend=before[None])
    return [(row, column + 1) for row, column in np.argwhere(changed).tolist()]
