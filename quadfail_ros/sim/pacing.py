"""Holding simulated time to the wall clock."""

import math
import time
from collections.abc import Callable

MOST_LAG = 0.1  # s; what is lost beyond this is not made up in a burst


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
