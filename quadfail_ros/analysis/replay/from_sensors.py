"""Replay of the estimator: a bag's raw sensors go to a new navigator, in the order of recording."""

import math
from collections import deque
from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import Any

from quadfail_ros.analysis.bags import BagReader
from quadfail_ros.analysis.replay.recording import decoded
from quadfail_ros.errors import InputError
from quadfail_ros.pilot import guard
from quadfail_ros.pilot.movement import turned
from quadfail_ros.pilot.navigator import Navigator
from quadfail_ros.pilot.navigator_parameters import PARAMETERS
from quadfail_ros.wire import messages, sensors, topics
from quadfail_ros.wire.cdr import NANOSECONDS
from quadfail_ros.wire.messages import Odometry

HELD = 100  # samples by which a recorder may let `imu` and `odom` trail each other
REACH = 25_000_000  # ns over which an estimate is carried to the stamp of another estimator's
ROUNDING = 1e-6  # m, m/s and rad
MOST_WARNINGS = 12


class EstimatorReplay:
    """Iterates over the recorded odometry, each sample with the new estimate for it, or None."""

    def __init__(
        self, bag: BagReader, chosen: Mapping[str, str], changes: Mapping[str, Any]
    ) -> None:
        self._bag, self._chosen, self._changes = bag, chosen, changes
        decoders = {topics.ESTIMATOR_SETTINGS: sensors.decode_settings}
        self._settings = deque(each for _, each in decoded(bag, chosen, decoders))
        first = self._settings.popleft() if self._settings else None
        if first is None:
            bag.note("The bag has no estimator_settings, so the estimator runs on its defaults.")
        self.is_exact = bool(first and first.lockstep and topics.SIMULATOR.name in chosen)
        """Whether the bag has all that the estimator heard, in the order heard."""
        self._warnings: dict[str, None] = {}
        self._navigator = Navigator(
            self._with_changes(first.parameters if first else {}),
            publish=lambda *_: None,
            log=self._log,
        )
        self._navigator.lockstep = bool(first and first.lockstep)
        self._recent: deque[Odometry] = deque(maxlen=2 * HELD)
        self._estimates = self._compared = self.differing = 0
        self._first: int | None = None  # the stamp of the first that differs
        self._largest = [0.0] * 3

    def __iter__(self) -> Iterator[tuple[Odometry, Odometry | None]]:
        wanted = (topics.ODOM, *topics.SENSED)
        roles = {self._chosen[each.name]: each for each in wanted if each.name in self._chosen}
        held: deque[Odometry] = deque()
        for name, arrival, data in self._bag.messages(roles):
            if roles[name] is not topics.ODOM:
                self._sense(roles[name], data, arrival)
                continue
            with suppress(InputError):  # the controller's replay tells of damage
                held.append(messages.decode_odometry(data))
                self._join(held[-1])
            while held and (len(held) > HELD or self._has_reached(held[0])):
                yield self._pair(held.popleft())
        yield from map(self._pair, held)

    def summary(self) -> str:
        """How the two differ, and what the estimator found. Call it after the last sample."""
        count = self._compared
        if not self._estimates:
            verdict = "The estimator never aligns: it needs a moment at rest, or start_odometry."
        elif not count:
            verdict = f"The estimator gives {self._estimates} samples; there are none to compare."
        elif self._first is None:
            verdict = f"All {count} estimates are reproduced from the raw sensors."
        else:
            distance, speed, angle = self._largest
            verdict = (
                f"{self.differing} of {count} estimates differ from the recorded odometry, from "
                f"t = {self._first / 1e9:.3f} s, by at most {distance:.3g} m, {speed:.3g} m/s and "
                f"{math.degrees(angle):.3g}°."
            )
        if self._first is None and count:
            return verdict
        found = self._navigator.status().values
        width = max(map(len, found))
        lines = [f"  {key:<{width}}  {value}" for key, value in found.items() if value]
        warnings = [f"The estimator warned: {text}" for text in self._warnings]
        return "\n".join([verdict, "At its end:", *lines, *warnings])

    def _with_changes(self, recorded: Mapping[str, Any]) -> dict[str, Any]:
        if unknown := sorted(recorded.keys() - PARAMETERS.keys()):
            self._bag.note(f"This release's estimator has no {', '.join(unknown)}.")
        return {name: recorded[name] for name in PARAMETERS if name in recorded} | {**self._changes}

    def _log(self, level: int, text: str) -> None:
        if level != messages.OK and len(self._warnings) < MOST_WARNINGS:
            self._warnings[text] = None

    def _sense(self, topic: topics.Topic, data: bytes, arrival: int) -> None:
        navigator, settings = self._navigator, self._settings
        while topic is topics.IMU and settings and settings[0].stamp <= navigator.stamp:
            try:
                navigator.set_parameters(self._with_changes(settings.popleft().parameters))
            except InputError as refusal:  # as from a node that was restarted with others
                self._bag.note(f"The replay refused what the estimator accepted: {refusal}.")
        if estimate := navigator.hear(topic, data, arrival):
            self._recent.append(estimate)
            self._estimates += 1

    def _join(self, recorded: Odometry) -> None:
        """A bag that begins in flight has no moment at rest to align in."""
        if not (self._estimates or self.is_exact or topics.START_ODOMETRY.name in self._chosen):
            self._navigator.aid(sensors.Start(recorded))
            self._bag.note("The estimator starts from the recorded odometry, and learns anew.")

    def _has_reached(self, recorded: Odometry) -> bool:
        return bool(self._recent) and 0 <= self._recent[-1].stamp - recorded.stamp <= REACH

    def _pair(self, recorded: Odometry) -> tuple[Odometry, Odometry | None]:
        if guard.flaw(recorded, None) or not (replayed := self._at(recorded.stamp)):
            return recorded, None
        old, new = (messages.state_from_numbers(each.numbers, 0.0) for each in (recorded, replayed))
        chord = math.dist(old.rotation.ravel(), new.rotation.ravel()) / math.sqrt(8.0)
        gaps = (
            math.dist(old.position, new.position),
            math.dist(old.velocity, new.velocity),
            2.0 * math.asin(min(chord, 1.0)),
        )
        self._largest = list(map(max, self._largest, gaps))
        self._compared += 1
        if max(gaps) > ROUNDING or recorded.trust != replayed.trust:
            self.differing += 1
            self._first = recorded.stamp if self._first is None else self._first
        return recorded, replayed

    def _at(self, stamp: int) -> Odometry | None:
        if same := next((each for each in reversed(self._recent) if each.stamp == stamp), None):
            return same
        nearest = min(self._recent, key=lambda each: abs(each.stamp - stamp), default=None)
        if nearest is None or abs(stamp - nearest.stamp) > REACH:
            return None
        state = messages.state_from_numbers(nearest.numbers, 0.0)
        age = (stamp - nearest.stamp) / NANOSECONDS
        state.position += age * state.velocity
        state.rotation = turned(state.rotation, state.angular_velocity, age)
        state.position_trusted, state.heading_trusted = nearest.trust
        state.height_sigma, state.velocity_sigma = nearest.sigmas
        return messages.odometry_from_state(state, stamp)
