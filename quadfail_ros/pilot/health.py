"""What a node tells people: its log, and its entry in /diagnostics."""

import time
from collections.abc import Callable, Iterable, Mapping

from quadfail_ros.control.controller import FlightController
from quadfail_ros.state import Command
from quadfail_ros.wire.cdr import NANOSECONDS
from quadfail_ros.wire.messages import OK, WARN, Status

Log = Callable[[int, str], object]
"""Takes a level, which is OK, WARN or ERROR, and a line."""

WARNING_LASTS = 5.0  # s of wall time
WARNING_KEY = "warning."  # begins the name of each of the controller's warnings in a status
MOST_WARNINGS = 16  # at once, so that a flood of bad input cannot fill the log


class Problems:
    """Keeps the standing problems and the recent warnings."""

    def __init__(self, name: str, log: Log) -> None:
        self.log = log
        self.has_news = True  # whether the status should go out without delay
        self._name = name
        self._problems: dict[str, tuple[int, str]] = {}
        self._warnings: dict[str, float] = {}  # when each ends

    def set(self, key: str, level: int, text: str | None) -> None:
        """Raise a problem that stands until it is set to None."""
        problem = (level, text) if text else None
        if problem != self._problems.get(key):
            self.has_news = True
            if problem:
                self._problems[key] = problem
                self.log(*problem)
            else:
                del self._problems[key]

    def warn(self, text: str) -> None:
        """Show a warning for a few seconds. It is logged once in that time."""
        self._expire()
        if text not in self._warnings and len(self._warnings) < MOST_WARNINGS:
            self._warnings[text] = time.monotonic() + WARNING_LASTS
            self.has_news = True
            self.log(WARN, text)

    def listed(self, advice: Iterable[str]) -> list[tuple[int, str]]:
        """The level and text of each problem, worst first. `advice` is further warnings."""
        self._expire()
        warnings = ((WARN, text) for text in (*advice, *self._warnings))
        return sorted([*self._problems.values(), *warnings], key=lambda problem: -problem[0])

    def summed_up(
        self, advice: Iterable[str], otherwise: str, hardware: str, values: Mapping[str, str]
    ) -> Status:
        """A status that lists all problems, worst first, or with none says `otherwise`."""
        problems = self.listed(advice)
        message = "; ".join(text for _, text in problems) or otherwise
        return Status(problems[0][0] if problems else OK, self._name, message, hardware, values)

    def _expire(self) -> None:
        now = time.monotonic()
        self._warnings = {text: end for text, end in self._warnings.items() if end > now}


class Health(Problems):
    """The controller's problems, with its counts."""

    def __init__(self, name: str, log: Log) -> None:
        super().__init__(name, log)
        self.dropped_samples = self.refused_inputs = self.time_jumps = 0
        self._advised: Mapping[str, str] = {}  # the controller's warnings, as they appeared
        self._ticks = self._samples = self._saturated = self._span = 0
        self._rates = {"loop_rate": "0.0", "odometry_rate": "0.0", "saturation": "0.000"}

    def advise(self, warnings: Mapping[str, str]) -> None:
        """Take note of the controller's own warnings. Each is logged once, when it appears."""
        for key, text in warnings.items():
            if key not in self._advised:
                self.log(WARN, text)
        self._advised, self.has_news = warnings, True

    def count_tick(self, step: int, sampled: bool, command: Command) -> None:
        """`step` is the time since the tick before, in nanoseconds."""
        self._ticks += 1
        self._samples += sampled
        self._saturated += command.saturated
        self._span += step

    def status(
        self,
        controller: FlightController,
        spin: float,
        periodic: bool,
        trust: tuple[bool, bool] = (True, True),
    ) -> Status:
        """The rates are those between the last two `periodic` calls, in the odometry's time."""
        self.has_news = False
        if periodic:
            seconds = max(self._span, 1) / NANOSECONDS
            self._rates = {
                "loop_rate": f"{self._ticks / seconds:.1f}",
                "odometry_rate": f"{self._samples / seconds:.1f}",
                "saturation": f"{self._saturated / max(self._ticks, 1):.3f}",
            }
            self._ticks = self._samples = self._saturated = self._span = 0
        mode = controller.mode.name.lower()
        advice, suspects = controller.warnings, controller.suspected_rotors
        # A suspicion may come and go with every knock, so the log is spared it.
        doubts = [f"rotor {rotor} is suspected" for rotor in suspects]
        values = {
            "mode": mode,
            "law": controller.law,
            "failed_rotors": " ".join(map(str, controller.failed_rotors)),
            "detected_rotors": " ".join(map(str, controller.detected_rotors)),
            "suspected_rotors": " ".join(map(str, suspects)),
            "rotor_health": " ".join(f"{share:.2f}" for share in controller.rotor_health),
            "loop_delay": f"{controller.loop_delay:.4f}",
            **self._rates,
            "position_trusted": str(trust[0]).lower(),
            "heading_trusted": str(trust[1]).lower(),
            "spin": f"{spin:.2f}",
            "dropped_samples": str(self.dropped_samples),
            "refused_inputs": str(self.refused_inputs),
            "time_jumps": str(self.time_jumps),
            **{WARNING_KEY + key: text for key, text in advice.items()},
        }
        return self.summed_up([*doubts, *advice.values()], mode, controller.airframe.name, values)
