"""A flight's figures, from its true motion. Streaming, so that memory does not grow with it."""

import math
from collections.abc import Sequence
from dataclasses import fields

import numpy as np

from quadfail_ros.sim.criteria import FIGURES, Figures
from quadfail_ros.sim.rotor_metrics import INSTANT, RotorScorer, flown_failures, with_details
from quadfail_ros.sim.scenario import Failure, Scenario
from quadfail_ros.sim.trace import Trace
from quadfail_ros.state import Array, Mode

STEADY_WINDOW = 3.0  # s at the end of a flight
RECOVERED_ERROR = 0.5  # m of steady error
CONTACT_HEIGHT = 0.05  # m of the centre above the ground, within which a foot may be touching
CRASH_SPEED = 3.0  # m/s of sink, as from a drop of half a metre, which is no landing in any mode

# In these modes the controller's target follows the vehicle, so it says nothing about error.
_UNGUIDED = (Mode.DESCENT, Mode.FAILSAFE)
_ESTIMATED = ("position", "tilt", "heading")
_FALLEN = 0.4  # m below a landing's target, which is then about to be dragged down after it


def score(scenario: Scenario, trace: Trace) -> Figures:
    """The figures of a flight that is in memory whole."""
    scorer = Scorer(scenario)
    scorer.add(trace)
    return scorer.figures()


def figures_of(scenario: Scenario) -> Figures:
    """Fly and score. A vehicle so lost that its numbers overflow is a result, not an error."""
    from quadfail_ros.sim.flight import fly  # which loads Numba; scoring a bag does not need it

    try:
        with np.errstate(all="ignore"):
            return score(scenario, fly(scenario))
    except ArithmeticError:
        return dict.fromkeys(FIGURES) | {"completed": False, "recovered": False}


def estimate_errors(trace: Trace) -> Array:
    """(n, 3): the estimate's error in position, in tilt, and in heading, which has a sign."""
    assert trace.estimate is not None
    turn = trace.estimate[:, 6:15].reshape(-1, 3, 3) @ trace.rotation.transpose(0, 2, 1)
    tilt = np.arctan2(np.hypot(turn[:, 0, 2], turn[:, 1, 2]), turn[:, 2, 2])
    heading = np.arctan2(turn[:, 1, 0] - turn[:, 0, 1], turn[:, 0, 0] + turn[:, 1, 1])
    return np.column_stack((_norms(trace.estimate[:, :3] - trace.position), tilt, heading))


class Scorer:
    """Takes a flight in stretches of any length, in order, and gives the same figures for all.

    `failures` are the ones that really happened, by default the scenario's. With neither, the
    failure is taken to be when the controller first knew of it, and detection is not judged.
    A target may be NaN, where a bag does not tell it. A figure that needs it is then None.
    """

    def __init__(
        self, scenario: Scenario | None = None, failures: Sequence[Failure] | None = None
    ) -> None:
        if scenario is not None and failures is None:
            failures = flown_failures(scenario)
        elif scenario is not None and failures:
            failures = [with_details(failure, scenario) for failure in failures]
        self._scenario = scenario
        self._rotors = None if failures is None else RotorScorer(failures)
        self._failure_time = min((failure.time for failure in failures or ()), default=math.inf)
        self._failure_height: float | None = None
        self._peaks: dict[str, float] = {}
        self._recent = np.empty((0, 3))  # time, error and spin, of the last STEADY_WINDOW
        self._misses = np.empty((0, 4))  # time and `estimate_errors`, of the same
        self._last: Trace | None = None  # the last tick
        self._last_target: Array | None = None
        self._ordered = self._lowest_ordered = 0.0  # changes of height since the failure
        self._crashed = self._diverged = False

    def add(self, trace: Trace) -> None:
        """Take the next stretch of the flight."""
        if self._diverged:
            return
        spin = _norms(trace.angular_velocity)
        finite = np.isfinite(spin + _norms(trace.position) + trace.rotation[:, 2, 2])
        if not finite.all():
            self.add(_rows(trace, slice(int(finite.argmin()))))
            self._diverged = True
        if self._diverged or not len(trace.time):
            return

        offset = trace.position - self._targets(trace)
        error = _norms(offset)
        recent = np.concatenate((self._recent, np.column_stack((trace.time, error, spin))))
        self._recent = recent[recent[:, 0] > trace.time[-1] - STEADY_WINDOW + INSTANT]
        if trace.estimate is not None:
            since = trace.time[-1] - STEADY_WINDOW + INSTANT
            last = _rows(trace, slice(int(np.argmax(trace.time > since)), None))
            misses = np.concatenate(
                (self._misses, np.column_stack((last.time, estimate_errors(last))))
            )
            self._misses = misses[(misses[:, 0] > since) & ~np.isnan(misses[:, 1])]
        self._watch_peaks(trace, error)
        if self._rotors:
            self._rotors.add(trace)
        if self._scenario and self._scenario.world.ground:
            self._watch_ground(trace, offset)
        self._last = _rows(trace, [-1])

    def figures(self) -> Figures:
        """Every figure of `criteria.FIGURES`, for the flight so far."""
        figures: Figures = dict.fromkeys(FIGURES)
        last, scenario = self._last, self._scenario
        if last is None:
            return figures | {"completed": False}
        end, mode = float(last.time[0]), last.mode[0]
        # A recording may lack its last few messages.
        cut_short = scenario is not None and end < scenario.duration - 1 / scenario.rate - 0.05
        completed = not (self._diverged or cut_short)
        on_its_feet = mode == Mode.GROUNDED and last.rotation[0, 2, 2] > 0.5
        landed = bool(on_its_feet and "touchdown_speed" in self._peaks and not self._crashed)
        flying = mode not in (Mode.GROUNDED, *_UNGUIDED) and not self._crashed

        figures |= self._peaks
        time, error, _ = self._recent[~np.isnan(self._recent[:, 1])].T
        if len(time) and end - time[-1] < STEADY_WINDOW / 10:
            figures["steady_error"] = steady = math.sqrt(np.mean(error**2))
            figures["recovered"] = completed and steady < RECOVERED_ERROR and (flying or landed)
        if on_its_feet and scenario is None:  # with no ground on record, it may have landed
            figures["recovered"] = None
        if len(self._misses):
            worst = np.abs(self._misses[:, 1:]).max(axis=0).tolist()
            figures |= {
                f"{name}_estimate_error": each for name, each in zip(_ESTIMATED, worst, strict=True)
            }
        figures["steady_spin"] = float(self._recent[:, 2].mean())
        figures["final_yaw_rate"] = float(last.angular_velocity[0, 2])
        figures["upright"] = not self._diverged and self._peaks["peak_tilt"] < math.pi / 2
        figures["completed"] = completed
        figures["on_four_rotors"] = not (last.failed.any() or last.detected.any())
        if last.delay is not None and np.isfinite(last.delay[0]):
            figures["loop_delay"] = float(last.delay[0])
        if self._rotors:
            figures |= self._rotors.figures()
        if scenario and scenario.world.ground:
            figures["landed"], figures["crashed"] = landed, self._crashed
        return figures

    def _targets(self, trace: Trace) -> Array:
        """Where the vehicle should be: in an unguided mode, the last place it was sent to."""
        targets = trace.target
        unguided = np.isin(trace.mode, _UNGUIDED)
        if unguided.any():
            before = targets[0] if self._last_target is None else self._last_target
            source = np.maximum.accumulate(np.where(unguided, 0, np.arange(len(targets)) + 1))
            targets = np.vstack((before, targets))[source]
        self._last_target = targets[-1].copy()
        return targets

    def _watch_peaks(self, trace: Trace, error: Array) -> None:
        """Peaks count from the first failure, or over the whole of a flight that has none."""
        if not self._rotors and math.isinf(self._failure_time) and trace.failed.any():
            self._failure_time = float(trace.time[trace.failed.any(axis=1).argmax()])
        start, orders = 0, self._orders(trace)
        if self._failure_height is None and trace.time[-1] >= self._failure_time - INSTANT:
            start = int(np.argmax(trace.time >= self._failure_time - INSTANT))
            self._failure_height = float(trace.position[start, 2])
            self._peaks.pop("peak_error", None)
            self._peaks.pop("peak_tilt", None)
            if (above := _steered_height(trace)[start] - trace.target[start, 2]) > RECOVERED_ERROR:
                self._ordered = -above  # it is on its way down already
            orders[start] = 0.0
        self._raise("peak_error", np.fmax.reduce(error[start:]))
        self._raise("peak_tilt", np.arccos(np.clip(trace.rotation[start:, 2, 2].min(), -1, 1)))
        if self._failure_height is not None:
            ordered = self._ordered + np.cumsum(orders[start:])
            lowest = np.minimum(np.minimum.accumulate(ordered), self._lowest_ordered)
            self._ordered, self._lowest_ordered = ordered[-1], lowest[-1]
            allowed = self._failure_height + lowest
            self._raise("height_lost", (allowed - trace.position[start:, 2]).max())

    def _orders(self, trace: Trace) -> Array:
        """By how much each tick tells the vehicle to change its height.

        That is how its target moves in flight or in a landing. Elsewhere the target only follows
        the vehicle, as it does where a mode begins, and in a landing that it has fallen out of.
        """
        before = self._last or trace
        target, landing = trace.target[:, 2], trace.mode == Mode.LANDING
        change = np.diff(target, prepend=before.target[0, 2])
        # A bag may not tell the mode, which is then negative.
        leads = (trace.mode == Mode.FLYING) | (trace.mode < 0)
        leads |= landing & (target - _steered_height(trace) < _FALLEN)
        leads &= np.diff(trace.mode, prepend=before.mode[0]) == 0
        change[~leads | np.isnan(change)] = 0.0
        change[landing & np.isnan(target)] = -math.inf  # all of it, for all that is known
        return change

    def _watch_ground(self, trace: Trace, offset: Array) -> None:
        low = trace.position[:, 2] < CONTACT_HEIGHT
        was_low = low[0] if self._last is None else self._last.position[0, 2] < CONTACT_HEIGHT
        down = low & (trace.mode != Mode.TAKE_OFF)
        arrivals = down & ~np.concatenate(([was_low], low[:-1]))
        if "touchdown_speed" not in self._peaks:
            down &= np.logical_or.accumulate(arrivals)
        if down.any():
            self._raise("touchdown_speed", _norms(trace.velocity[down]).max())
        if arrivals.any():
            self._raise("touchdown_error", np.fmax.reduce(_norms(offset[arrivals, :2])))
            self._crashed |= not np.isin(trace.mode[arrivals], (Mode.LANDING, Mode.GROUNDED)).all()
            self._crashed |= bool(trace.velocity[arrivals, 2].min() < -CRASH_SPEED)

    def _raise(self, name: str, value: float) -> None:
        if not math.isnan(value):
            self._peaks[name] = max(self._peaks.get(name, 0.0), float(value))


def _steered_height(trace: Trace) -> Array:
    """The height that the controller compares with its target: the estimate, if there is one."""
    true = trace.position[:, 2]
    estimated = true if trace.estimate is None else trace.estimate[:, 2]
    return np.where(np.isnan(estimated), true, estimated)


def _norms(vectors: Array) -> Array:
    return np.sqrt(np.einsum("ij,ij->i", vectors, vectors))


def _rows(trace: Trace, rows: slice | list[int]) -> Trace:
    columns = {field.name: getattr(trace, field.name) for field in fields(trace)}
    return Trace(**{name: each[rows] for name, each in columns.items() if each is not None})
