"""What `quadfail diagnose` has to say of a log."""

from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

import numpy as np

from quadfail_ros.airframe import Airframe
from quadfail_ros.analysis.logs import FlightLog, Series
from quadfail_ros.control.witness import DEAD_LOSS

Kind = Literal[
    "commanded_off", "motors_stopped", "collision", "landing", "imbalance", "unexplained"
]
MOST_LINES = 40


def percent(share: float) -> str:
    """To the nearest 5, as it is known no better."""
    return f"{5 * round(20 * share)}%"


def _few(texts: list[str], most: int = 3) -> list[str]:
    *first, last = texts[:most] or [""]
    more = len(texts[most:])
    return [*first, f"{last} and {more} more"] if more else texts


class Fault(NamedTuple):
    """A rotor that gave less than it was asked for. Times are seconds from the log's start."""

    rotor: int
    time: float  # when the loss began
    thrust_lost: float  # the share of what it was asked for
    suspected: float | None = None  # when the controller would have acted on it
    confirmed: float | None = None  # and given the rotor up
    until: float | None = None  # when its thrust returned

    @property
    def is_failure(self) -> bool:
        return self.thrust_lost > DEAD_LOSS

    @property
    def label(self) -> str:
        return f"rotor {self.rotor} {'failed' if self.is_failure else 'weakened'}"

    @property
    def text(self) -> str:
        returned = "" if self.until is None else f", until {self.until:.2f} s"
        lost = f"{percent(self.thrust_lost)} of its thrust"
        return f"rotor {self.rotor} lost {lost} at {self.time:.2f} s{returned}"


class Incident(NamedTuple):
    """Something that is no rotor's fault."""

    kind: Kind
    time: float
    text: str
    rotor: int | None = None

    @property
    def label(self) -> str:
        return (
            f"rotor {self.rotor} off"
            if self.kind == "commanded_off"
            else self.kind.replace("_", " ")
        )


@dataclass(frozen=True, eq=False)
class Diagnosis:
    log: FlightLog
    airframe: Airframe
    faults: tuple[Fault, ...]
    incidents: tuple[Incident, ...]
    health: Series  # each rotor's; NaN while it is commanded off
    resolution: float  # s to which a fault's time is known
    coarse: bool
    notes: tuple[str, ...]

    @property
    def verdict(self) -> str:
        """One line."""
        off = [each.text for each in self.incidents if each.kind == "commanded_off"]
        odd = any(each.kind in ("imbalance", "unexplained") for each in self.incidents)
        told = [fault.text for fault in self.faults]
        told = _few(told or ["no fault found" if off or odd else "all four rotors were sound"])
        hits = [f"collision at {e.time:.2f} s" for e in self.incidents if e.kind == "collision"]
        told += _few(off) + _few(hits, 1) + ["some motion is unexplained"] * odd
        return "; ".join(told) + " (coarse)" * self.coarse

    @property
    def timeline(self) -> list[Fault | Incident]:
        found: list[Fault | Incident] = [*self.faults, *self.incidents]
        return sorted(found, key=lambda each: each.time)

    def lines(self) -> list[str]:
        """For a terminal. They may quote the log."""
        lines, events = [f"{self.log.path}: {self.verdict}"], self.timeline
        for each in events[:MOST_LINES]:
            lines.append(f"  {each.text}")
            if isinstance(each, Fault) and each.confirmed:
                lines[-1] += f"; the controller would have confirmed it at {each.confirmed:.2f} s"
            if isinstance(each, Incident) and each.kind == "commanded_off":
                lines[-1] += ", so the log cannot show whether it still worked"
                near = [text for time, text in self.log.messages if abs(time - each.time) < 0.5]
                lines += [f"    the log says: {text}" for text in near[:3]]
        if more := len(events[MOST_LINES:]):
            lines.append(f"  and {more} more, which --json lists")
        return lines + [f"Note: {note}" for note in self.notes]

    def as_json(self) -> dict[str, Any]:
        def rounded(fields: dict[str, Any]) -> dict[str, Any]:
            return {k: round(float(v), 3) if isinstance(v, float) else v for k, v in fields.items()}

        return {
            "log": str(self.log.path),
            "verdict": "fault" if self.faults else "sound",
            "summary": self.verdict,
            "faults": [rounded(fault._asdict()) for fault in self.faults],
            "events": [rounded(incident._asdict()) for incident in self.incidents],
            "coarse": self.coarse,
            "resolution": round(self.resolution, 3),
            "duration": round(self.log.duration, 3),
            "flights": np.round(self.log.flights, 3).tolist(),
            "notes": list(self.notes),
        }
