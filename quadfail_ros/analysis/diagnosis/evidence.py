"""What the estimate's record shows of one rotor, over times that only hindsight can choose."""

from collections.abc import Sequence

import numpy as np

from quadfail_ros.analysis.diagnosis.findings import Fault
from quadfail_ros.analysis.diagnosis.watching import Watch
from quadfail_ros.analysis.logs import Series
from quadfail_ros.control.witness import AGREEMENT, LEAST_ASKED, QUICK, YAW_SCALE
from quadfail_ros.state import Array

FILTER_DELAY = 1.68 / QUICK  # s until half of a step has passed the witnesses' filter
NO_TRIM = np.array([0.0, 0.0, 0.0, 1.0])
FEWEST_ROWS = 4  # of a block


def lack(watch: Watch, rows: slice, trim: Array, shares: Array | float = 1.0) -> Array:
    """The wrench that rotors with these `shares` of their thrust would give, less the one given.

    `trim` is one row of `Watch.reference`, or one for each row.
    """
    asked, given = shares * watch.asked[rows], watch.given[rows]
    due = np.column_stack((asked @ watch.levers, (shares * watch.twist[rows]).sum(axis=1)))
    lift = asked.sum(axis=1) - given[:, 3] / trim[..., 3]
    return np.column_stack((due + trim[..., :3] - given[:, :3], lift))


def trim_before(watch: Watch, time: float) -> Array:
    return watch.reference[min(watch.rows(time, time).start, len(watch.time) - 1)]


def tilt_steps(watch: Watch, times: Array, before: float, after: float) -> Array:
    """The share of each rotor's thrust that tilt misses after each time, and did not before."""
    if not len(watch.time):
        return np.zeros((len(times), 4))
    tilt = watch.asked @ watch.levers - watch.given[:, :2]
    along = Series(watch.time, tilt @ watch.levers.T / (watch.levers**2).sum(axis=1))
    step = along.mean_over(after, times + 0.5 * after) - along.mean_over(
        before, times - 0.5 * before
    )
    asked = Series(watch.time, watch.asked).mean_over(after, times + 0.5 * after)
    return step / np.maximum(asked, LEAST_ASKED)


class Case:
    """The evidence on one rotor, against a trim, and beside the faults that are known."""

    def __init__(self, watch: Watch, rotor: int, trim: Array, known: Sequence[Fault] = ()) -> None:
        self._watch, self._index, self._trim = watch, rotor - 1, trim
        self._known = [fault for fault in known if fault.rotor != rotor]
        lever = watch.levers[self._index]
        self._along, self._across = np.array([lever, (lever[1], -lever[0])]) / (lever @ lever)

    def loss(self, start: float, end: float) -> Array:
        """The share of its thrust that it lacked: by tilt, and by lift."""
        _, asked, missing = self._missing(self._watch.rows(start, end))
        return asked @ missing[:, :2] / (asked @ asked + 1e-9)

    def misfit(self, start: float, end: float) -> float:
        """The RMS of the tilt that lacks, and of each rotor's part of the lift."""
        missing = self._missing(self._watch.rows(start, end))[2][:, :3] * (1.0, 0.25, 1.0)
        return float(np.linalg.norm(missing) * self._trim[3] / max(len(missing), 1) ** 0.5)

    def step(self, start: float, end: float, loss: float, by_lift: bool = False) -> float:
        """The likeliest moment of a step from no loss to this one, or if it is negative, back."""
        time, asked, missing = self._missing(self._watch.rows(start, end))
        if not len(time):
            return end
        least = LEAST_ASKED / self._trim[3]
        share = np.clip(missing[:, int(by_lift)] / np.maximum(asked, least), -0.5, 1.5)
        gain = (share - 0.5 * abs(loss)) * np.sign(loss) * (asked > least) - 1e-6
        best = int(np.argmax(np.cumsum(gain[::-1])))
        return max(float(time[-1 - best]) - FILTER_DELAY, start)

    def blocks(self, start: float, end: float, length: float, aside: float) -> Array:
        """For each block of time: its start, the loss by tilt, and 1 if that is this rotor's.

        It is if yaw shows the same loss, and the tilt points at the rotor, to within `aside` of
        itself. A load or a wind tilts a vehicle as a weak rotor does, but does not turn it so.
        """
        watch, found = self._watch, [np.empty((0, 3))]
        for edge in np.arange(start, end - 0.8 * length, length):
            rows = watch.rows(edge, min(edge + length, end))
            if rows.stop - rows.start < FEWEST_ROWS:
                continue
            _, asked, missing = self._missing(rows)
            twist = watch.twist[rows, self._index].mean() + 1e-9
            by_tilt, _, across, _ = missing.mean(axis=0) / max(asked.mean(), 1e-9)
            by_yaw = missing[:, 3].mean() / twist
            doubt = (YAW_SCALE - 1.0) * abs(watch.given[rows, 2].mean() / twist)
            agree = AGREEMENT * by_tilt - doubt < by_yaw < by_tilt / AGREEMENT + doubt
            found.append(np.array([[edge, by_tilt, agree and abs(across) < aside * by_tilt]]))
        return np.concatenate(found)

    def _missing(self, rows: slice) -> tuple[Array, Array, Array]:
        """Each row's time, the thrust asked, and what lacks: there, in lift, aside, and in yaw."""
        watch = self._watch
        time, shares = watch.time[rows], np.ones_like(watch.asked[rows])
        for fault in self._known:
            during = (time > fault.time + FILTER_DELAY) & (time < (fault.until or np.inf))
            shares[during, fault.rotor - 1] = 1.0 - fault.thrust_lost
        wrench = lack(watch, rows, self._trim, shares)
        tilt = wrench[:, :2]
        parts = (tilt @ self._along, wrench[:, 3], tilt @ self._across, wrench[:, 2])
        return time, watch.asked[rows, self._index], np.column_stack(parts)
