"""How replayed commands differ from recorded ones, gathered tick by tick."""

import math
from collections.abc import Sequence
from typing import NamedTuple

TOLERANCE = 1e-9  # rad/s or rad: the same code on the same machine
ROUNDING = {"rad/s": 1e-5, "rad": 1e-8}  # another compiler, processor or maths library
STRETCHES = 10  # the most rows in the table of differences over time


class Tick(NamedTuple):
    number: int  # counted from the controller's start
    stamp: int
    recorded: Sequence[float]
    replayed: Sequence[float]
    unit: str

    @property
    def place(self) -> str:
        return f"tick {self.number} (t = {self.stamp / 1e9:.3f} s)"


class Comparison:
    """A command differs by more than `tolerance`, or with None by more than rounding explains."""

    def __init__(self, tolerance: float | None = None) -> None:
        self._tolerance = tolerance
        self.ticks = self.differing = 0
        self.first: Tick | None = None  # that differs
        self.largest = 0.0
        self._worst: Tick | None = None
        self._squares = [0.0] * 4
        self._stretch = 1  # ticks
        self._stretches: list[tuple[int, list[float]]] = []  # first stamp, largest by rotor

    def add(self, tick: Tick) -> None:
        gaps = [abs(new - old) for old, new in zip(tick.recorded, tick.replayed, strict=True)]
        gaps = [math.inf if math.isnan(gap) else gap for gap in gaps]
        if max(gaps) >= self.largest:
            self.largest, self._worst = max(gaps), tick
        if max(gaps) > (ROUNDING[tick.unit] if self._tolerance is None else self._tolerance):
            self.differing += 1
            self.first = self.first or tick
        self._squares = [total + gap * gap for total, gap in zip(self._squares, gaps, strict=True)]
        if self.ticks == STRETCHES * self._stretch:
            pairs = zip(self._stretches[::2], self._stretches[1::2], strict=True)
            self._stretches = [(stamp, list(map(max, a, b))) for (stamp, a), (_, b) in pairs]
            self._stretch *= 2
        if self.ticks % self._stretch == 0:
            self._stretches.append((tick.stamp, gaps))
        largest = self._stretches[-1][1]
        largest[:] = map(max, largest, gaps)
        self.ticks += 1

    def summary(self) -> str:
        """The verdict, and if commands differ, where first and by how much."""
        first, worst = self.first, self._worst
        if not (first and worst):
            how, largest = "to 1e-9", f"{self.largest:.3g}"
            if worst and self.largest > TOLERANCE:
                rounding = self.largest <= ROUNDING[worst.unit]
                how = "but for rounding" if rounding else f"to {self._tolerance:g}"
                largest += f" {worst.unit}"
            verdict = f"All {self.ticks} commands are reproduced {how}"
            return f"{verdict} (the largest difference is {largest})."
        rms = [math.sqrt(total / self.ticks) for total in self._squares]
        lines = [
            f"{self.differing} of {self.ticks} commands differ. The first is at {first.place}:",
            _row(first.unit, [f"rotor {rotor}" for rotor in (1, 2, 3, 4)]),
            _row("recorded", [f"{value:.13g}" for value in first.recorded]),
            _row("replayed", [f"{value:.13g}" for value in first.replayed]),
            "",
            f"The largest difference is {self.largest:.4g} {worst.unit}, at {worst.place}.",
            "The largest in each stretch of the flight:",
            *(
                _row(f"from {stamp / 1e9:.3f} s", [f"{gap:.4g}" for gap in gaps])
                for stamp, gaps in self._stretches
            ),
            _row("RMS over all", [f"{value:.4g}" for value in rms]),
        ]
        return "\n".join(lines)


def _row(label: str, cells: Sequence[str]) -> str:
    return f"  {label:<22}" + "".join(f" {cell:>17}" for cell in cells)
