"""Values that arrive on topics of their own, looked up at the stamps of the motion."""

from collections import deque

import numpy as np
from numpy.typing import ArrayLike

from quadfail_ros.pilot import setpoints
from quadfail_ros.references import Trajectory
from quadfail_ros.state import Array
from quadfail_ros.wire import messages

FOREVER = 2**62
BACKLOG = 50_000  # rows kept while the motion has stopped, or is on another clock
ABSURD = 1e12  # beyond this a value is garbage, and would overflow the figures


class Signal:
    """Stamped rows, each in force for `lasts` ns, kept until the motion has caught up with them."""

    def __init__(self, width: int, lasts: int = FOREVER) -> None:
        self._width, self._lasts = width, lasts
        self._stamps: deque[int] = deque(maxlen=BACKLOG)
        self._rows: deque[ArrayLike] = deque(maxlen=BACKLOG)

    def add(self, stamp: int, row: ArrayLike) -> None:
        while self._stamps and self._stamps[-1] >= stamp:  # taken back, or from before a reset
            self._stamps.pop()
            self._rows.pop()
        self._stamps.append(stamp)
        self._rows.append(row)

    def take(self, stamps: np.ndarray, *, smooth: bool = False) -> Array:
        """The row in force at each stamp, or NaN. Earlier stamps cannot be asked for again."""
        if not self._stamps:
            return np.full((len(stamps), self._width), np.nan)
        known, rows = np.array(self._stamps), np.array(self._rows, float)
        rows[np.abs(rows) > ABSURD] = np.nan
        index = np.searchsorted(known, stamps, side="right") - 1
        taken = rows[index]
        if smooth:
            taken = np.transpose([np.interp(stamps, known, column) for column in rows.T])
        lasts = 0 if smooth else self._lasts  # a line cannot be drawn on past its last point
        taken[(index < 0) | (stamps - known[index] > self._lasts)] = np.nan
        taken[stamps - known[-1] > lasts] = np.nan
        for _ in range(index[-1]):
            self._stamps.popleft()
            self._rows.popleft()
        return taken


class Orders:
    """Where the command topics, or before them a scenario's reference, send the controller."""

    def __init__(self, reference: Trajectory | None) -> None:
        self._setpoints = setpoints.Setpoints(reference)
        self._waiting: deque[tuple[int, setpoints.Course]] = deque(maxlen=BACKLOG)
        self._known = reference is not None

    def add(self, arrival: int, command: messages.Trajectory, odometry_frame: str | None) -> None:
        """Raises InputError for a command that the controller would refuse."""
        if odometry_frame is not None:
            setpoints.check_frame(command.frame, odometry_frame)
        self._waiting.append((arrival, setpoints.course_of(command)))

    def take(self, stamps: np.ndarray, times: Array, motion: Array) -> Array:
        """The target at each sample, or NaN."""
        targets = np.full((len(stamps), 3), np.nan)
        for row, stamp in enumerate(stamps.tolist()):
            while self._waiting and self._waiting[0][0] <= stamp:
                self._setpoints.follow(self._waiting.popleft()[1])
                self._known = True
            if self._known:
                targets[row] = self._setpoints.at(stamp, times[row], motion[row]).position
        return targets
