"""A recorded flight, boiled down to what its report shows, in memory that does not grow."""

import json
import math
from dataclasses import dataclass
from itertools import chain
from pathlib import Path

import numpy as np

from quadfail_ros.analysis.bags import BagReader, select_topics
from quadfail_ros.analysis.report import estimate, unseen
from quadfail_ros.analysis.report.conditions import Conditions, Hints, read_conditions
from quadfail_ros.analysis.report.events import Event, EventLog, disturbances
from quadfail_ros.analysis.report.flight_stream import UNKNOWN_MODE, FlightStream, Stretch
from quadfail_ros.analysis.report.outline import Outline
from quadfail_ros.sim.criteria import FIGURES, Check, Figures, judge
from quadfail_ros.sim.metrics import STEADY_WINDOW, Scorer
from quadfail_ros.sim.rotor_metrics import flown_failures
from quadfail_ros.state import Array, Mode
from quadfail_ros.wire import topics

METRICS_VERSION = 1
CHART_POINTS = 1100  # at most; at least half as many, which is one for each pixel
FRAMES = 3000  # of the animation, at most
MOST_WARNINGS = 12  # above the figures; the events have them all
CLOSE_UP = (-0.1, 1.2)  # s from the first failure
ROLES = {
    topic.name: topic.type
    for topic in (*topics.RECORDED, topics.SCENARIO, topics.SIMULATOR)
    if topic not in topics.SENSED
}

OF_THE_TARGET = ("steady_error", "peak_error", "touchdown_error", "recovered")  # None without it
OF_THE_MODE = ("landed", "crashed", "on_four_rotors", "right_rotors")


@dataclass(frozen=True, eq=False)
class Flight:
    path: Path  # of its bag
    conditions: Conditions
    source: str  # the topic of its motion
    is_true: bool  # whether that is ground truth
    figures: Figures
    checks: list[Check]
    events: list[Event]
    notes: list[str]
    whole: Outline
    close_up: Outline  # round the first failure
    ending: Outline  # the steady window
    frames: Outline  # for the animation

    @property
    def name(self) -> str:
        """The scenario's name, or else the bag's."""
        return self.conditions.scenario.name if self.conditions.scenario else self.bag_name

    @property
    def bag_name(self) -> str:
        path = self.path.resolve()
        return path.parent.name if path.name == "bag" else path.name

    @property
    def passed(self) -> bool | None:
        """None if there are no criteria, or if none is missed and some cannot be judged."""
        results = {check.passed for check in self.checks}
        return False if False in results else True if results == {True} else None

    @property
    def verdict(self) -> str:
        if self.figures["completed"] is False:
            return "Cut short"
        undecided = "Partly recorded" if self.checks else "Not judged"
        return {True: "Passed", False: "Failed", None: undecided}[self.passed]

    @property
    def warnings(self) -> list[str]:
        """What the controller warned of, each sentence once, and the first few only."""
        texts = dict.fromkeys(event.text for event in self.events if event.kind == "warning")
        return list(texts)[:MOST_WARNINGS]

    def summary(self) -> str:
        """The figures and the verdict, for a terminal."""
        checks = {check.name: check for check in self.checks}
        shown = {
            name: figure
            for name, figure in FIGURES.items()
            if name in checks or (figure.unit and self.figures[name] is not None)
        }
        lines, width = [], max([23, *(len(figure.label) + 2 for figure in shown.values())])
        for name, figure in shown.items():
            check, value = checks.get(name), figure.show(self.figures[name])
            value = "unknown" if check and check.passed is None else value
            line = f"  {figure.label:<{width}}{value:<14}"
            if check:
                result = {True: "ok", False: "MISSED", None: "?"}[check.passed]
                lines.append(f"{line}{result:<8}{check.requirement}")
            else:
                lines.append(line.rstrip())
        notes = [f"Warning: {warning}" for warning in self.warnings]
        notes += [f"Note: {note}" for note in self.notes]
        return "\n".join([f"{self.name}: {self.verdict.lower()}", *lines, *notes])

    def to_json(self) -> str:
        """The text of metrics.json."""
        conditions = self.conditions
        metrics = {
            "version": METRICS_VERSION,
            "scenario": conditions.scenario.name if conditions.scenario else None,
            "airframe": conditions.airframe.name if conditions.airframe else None,
            "law": conditions.law,
            "simulator": conditions.simulator,
            "passed": self.passed,
            **self.figures,
            "criteria": {
                check.name: {"required": check.criterion, "passed": check.passed}
                for check in self.checks
            },
            "events": [
                {"time": event.time, "kind": event.kind, "rotor": event.rotor, "text": event.text}
                for event in self.events
            ],
            "warnings": self.warnings,
            "notes": self.notes,
        }
        return json.dumps(metrics, indent=2, allow_nan=False) + "\n"


def read_flight(path: Path | str, hints: Hints | None = None) -> Flight:
    """Read a bag, once to survey it and once for its figures. Raises InputError."""
    hints = hints or Hints()
    with BagReader(path) as bag:
        chosen = select_topics(bag, ROLES, hints.topics)
        if topics.GROUND_TRUTH.name not in chosen:
            chosen = select_topics(bag, ROLES, hints.topics, required=[topics.ODOM.name])
        conditions = read_conditions(bag, chosen, hints)
        scenario = conditions.scenario
        stream = FlightStream(bag, chosen, conditions)
        stretches = iter(stream)
        first = next(stretches)
        earlier = unseen.earlier_failures(stream, first, scenario)
        rotors = sorted({failure.rotor for failure in earlier})
        log = EventLog(
            scenario.failures if scenario else (),
            assumed=not stream.failures,
            journalled=conditions.journalled,
            foreseen=disturbances(scenario) if scenario else (),
            earlier=rotors,
        )
        # With no word from a simulator or a scenario, no rotor is known to be sound.
        failures = stream.failures or (flown_failures(scenario) if scenario else None)
        scorer = Scorer(scenario, failures and earlier + failures)
        whole, close_up, ending = (Outline(CHART_POINTS) for _ in range(3))
        frames = Outline(FRAMES)
        before: list[dict[str, Array]] = []  # a close-up may begin in the stretch before its fault
        for stretch in chain([first], stretches):
            log.add(stretch)
            scorer.add(stretch.trace)
            signals = _signals(stretch)
            whole.add(signals)
            frames.add(signals)
            ending.add(signals, stream.end - STEADY_WINDOW)
            fault = math.inf if earlier else log.first_fault
            for each in (*before, signals):
                close_up.add(each, fault + CLOSE_UP[0], fault + CLOSE_UP[1])
            before = [] if close_up.rows else [signals]

        figures, unknown = scorer.figures(), set[str]()
        began, ended = whole.span
        highest_mode = whole.curve("mode")[1].max()
        if highest_mode == UNKNOWN_MODE:
            figures |= dict.fromkeys(OF_THE_MODE)
        if figures["steady_error"] is None:
            bag.note(
                "The bag does not say where the vehicle should be at its end, so there is no "
                "steady error. Record the journal topic, or give --scenario."
            )
        if began and not stream.from_start:
            unknown.update(unseen.OF_THE_LANDING if highest_mode == Mode.GROUNDED else ())
            bag.note(
                f"The bag begins {began:.3g} s into the flight. What happened before is unknown."
            )
        if earlier:
            unknown.update(unseen.OF_THE_FAILURE)
            bag.note(
                f"Rotor {' and '.join(map(str, rotors))} had failed before the bag began, so the "
                "detection time, the height lost and the peaks are unknown."
            )
        if scenario and not figures["completed"]:
            unknown |= unseen.undecided(figures)
            bag.note(
                f"The flight was cut short, at {ended:.3g} of {scenario.duration:g} s. How it "
                "would have ended is unknown."
            )
        figures |= dict.fromkeys(unknown)
        if log.left_out:
            bag.note(f"{log.left_out} later events are not listed.")
        return Flight(
            path=bag.path,
            conditions=conditions,
            source=stream.motion_topic,
            is_true=stream.is_true,
            figures=figures,
            checks=judge(figures, scenario.criteria, unknown) if scenario else [],
            events=log.events,
            notes=bag.notes,
            whole=whole,
            close_up=close_up,
            ending=ending,
            frames=frames,
        )


def _signals(stretch: Stretch) -> dict[str, Array]:
    trace = stretch.trace
    offset = trace.position - trace.target
    assert trace.suspected is not None and trace.health is not None and trace.delay is not None
    return {
        "time": trace.time,
        "position": trace.position,
        "orientation": stretch.orientation,
        "target": trace.target,
        "offset": offset,
        "error": np.linalg.norm(offset, axis=1),
        "attitude_error": trace.attitude_error,
        "tilt": np.degrees(np.arccos(np.clip(trace.rotation[:, 2, 2], -1.0, 1.0))),
        "rates": trace.angular_velocity,
        "spin": np.linalg.norm(trace.angular_velocity, axis=1),
        "actuators": trace.actuators,
        "thrusts": stretch.thrusts,
        "mode": trace.mode.astype(float),
        "suspected": trace.suspected.astype(float),
        "health": trace.health,
        "delay": 1000 * trace.delay,
        **estimate.signals(trace, stretch.bounds),
    }
