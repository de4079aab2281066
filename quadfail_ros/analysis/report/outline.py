"""Signals of any length, kept in bounded memory for plotting."""

from collections.abc import Mapping

import numpy as np

from quadfail_ros.state import Array


class Outline:
    """The first, least and greatest value in each of at most `capacity` runs of rows.

    Runs double in length whenever there are too many. Unlike keeping every nth row, this never
    loses a spike, and a fast oscillation shows as a band instead of a slow alias.
    """

    def __init__(self, capacity: int) -> None:
        self.rows = 0
        self._capacity = capacity
        self._run = 1
        self._columns: dict[str, range] = {}
        self._first = self._low = self._high = np.empty((0, 0))
        self._last = np.empty(0)

    def add(
        self, signals: Mapping[str, Array], since: float = -np.inf, until: float = np.inf
    ) -> None:
        """Append the rows between two times. "time" is the first signal, and NaN is a gap."""
        rows = np.column_stack(list(signals.values()))
        rows = rows[(since <= rows[:, 0]) & (rows[:, 0] <= until)]
        if not len(rows):
            return
        end = 0
        for name, values in signals.items():
            self._columns[name] = range(end, end := end + values[0].size)
        runs = np.concatenate(
            (np.arange(len(self._first)), (self.rows + np.arange(len(rows))) // self._run)
        )
        self.rows += len(rows)
        self._last = rows[-1].copy()
        while runs[-1] >= self._capacity:
            runs //= 2
            self._run *= 2
        starts = np.flatnonzero(np.diff(runs, prepend=-1))
        first, low, high = (
            np.concatenate((kept, rows)) if len(kept) else rows
            for kept in (self._first, self._low, self._high)
        )
        self._first = first[starts]
        self._low = np.fmin.reduceat(low, starts)
        self._high = np.fmax.reduceat(high, starts)

    @property
    def span(self) -> tuple[float, float]:
        """The first time and the last."""
        return float(self._first[0, 0]), float(self._last[0])

    def has(self, name: str) -> bool:
        """Whether a signal has any value."""
        return bool(np.isfinite(self._high[:, self._columns.get(name, range(0))]).any())

    def samples(self, name: str) -> Array:
        """Evenly spaced rows of a signal, and its last."""
        return np.vstack((self._first, self._last))[:, self._columns[name]]

    def curve(self, name: str, component: int = 0) -> tuple[Array, Array]:
        """The times and values of a line through one signal's extremes."""
        column = self._columns[name][component]
        time, low, high = self._first[:, 0], self._low[:, column], self._high[:, column]
        if self._run == 1:
            return time, low
        rising = self._first[:, column] - low < high - self._first[:, column]
        ends = np.where(rising, (low, high), (high, low))
        return np.column_stack((time, self._high[:, 0])).ravel(), ends.T.ravel()
