"""Which of the σ that odometry states of its height and its velocity the controller is told."""

import math

from quadfail_ros.wire.messages import Odometry

Sigmas = tuple[float, float]  # m and m/s; 0 is none

ABSURD = 10.0  # from which on a trusted state's σ is of an axis that its filter does not estimate
# By which each must move to be news for the journal. The velocity's is a saw-tooth between fixes.
SHARES, LEAST = (0.1, 0.3), 0.01


class StatedSigmas:
    """Believes a σ when it moves, as a filter's does. One that stands still was typed in."""

    def __init__(self) -> None:
        self._last: Sigmas | None = None

    def update(self, odometry: Odometry, believed: Sigmas) -> Sigmas:
        """Those to believe from this sample on."""
        last, self._last = self._last, odometry.sigmas
        if last is None or last == self._last:
            return believed
        largest = ABSURD if odometry.position_trusted else math.inf
        sigmas = list(believed)
        for part, stated in enumerate(self._last):
            sigma = round(stated, 3) if stated < largest else 0.0
            is_close = math.isclose(sigma, believed[part], rel_tol=SHARES[part], abs_tol=LEAST)
            if stated != last[part] and not is_close:
                sigmas[part] = sigma
        return sigmas[0], sigmas[1]
