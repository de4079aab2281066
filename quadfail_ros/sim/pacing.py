"""Holding simulated time to the wall clock."""

import math
import time
from collections.abc import Callable
from contextlib import suppress

from quadfail_ros.errors import InputError

MOST_LAG = 0.1  # s; what is lost beyond this is not made up in a burst


def parse_speed(text: str) -> float:
    """A `Pacer`'s factor, as a user typed it."""
    with suppress(ValueError):
        if 0.0 <= float(text) < math.inf:
            return float(text)
    raise InputError(f"speed: {text!r} is not a number from 0 up")


class Pacer:
    """Lets simulated time run at most `factor` times as fast as real time; 0 is no limit."""

    def __init__(self, factor: float, clock: Callable[[], float] = time.monotonic) -> None:
        self.factor = factor
        self._clock = clock
        self._origin = -math.inf

    def time_until(self, simulated: float) -> float:
        """Seconds of wall time until that simulated time is due."""
        if not self.factor:
            return 0.0
        wait = self._origin + simulated / self.factor - self._clock()
        if wait < -MOST_LAG:
            self._origin = self._clock() - simulated / self.factor
        return max(wait, 0.0)
