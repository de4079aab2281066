"""Line a bag's topics up into stretches of one flight, a few seconds at a time."""

import math
from collections import Counter, deque
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from quadfail_ros.analysis.bags import BagReader
from quadfail_ros.analysis.report.conditions import Conditions
from quadfail_ros.analysis.report.estimate import Estimates
from quadfail_ros.analysis.report.journal_time import JournalTime, clock_jumps
from quadfail_ros.analysis.report.motion import Clock, longest_flight
from quadfail_ros.analysis.report.signals import Orders, Signal
from quadfail_ros.control.faults import mask_of
from quadfail_ros.errors import InputError
from quadfail_ros.pilot.health import WARNING_KEY
from quadfail_ros.sim.rotor_metrics import INSTANT, flown_failures
from quadfail_ros.sim.scenario import Failure, Scenario
from quadfail_ros.sim.trace import Trace
from quadfail_ros.state import Array, Mode
from quadfail_ros.wire import journal, messages, topics
from quadfail_ros.wire.cdr import NANOSECONDS

STRETCH = 2000  # samples
LEAD = 2000  # samples read ahead of a stretch, as the journal is recorded after its odometry
TICK_LASTS = 25_000_000  # ns: longer than a tick at the lowest rate
MESSAGE_LASTS = 500_000_000  # ns for which a command or a reference stands in for the next
SAME_CLOCK = 5 * NANOSECONDS  # a stamp further than this from its arrival is on another clock
UNKNOWN_MODE = -1
ROTOR_TOPICS = (topics.FAULT, topics.DETECTED_FAULT, topics.MOTOR_FAILURE)
MODE_NUMBERS = {mode.name.lower(): int(mode) for mode in Mode}
STATE = ("mode", "failed", "detected", "suspected", "health", "delay")  # nine columns
NOTED = ("warnings", "request", "clock_jump", "handover")  # of the journal's events


class Stretch(NamedTuple):
    """A row for each sample of the motion. What the bag does not tell is NaN, or no rotor."""

    trace: Trace
    orientation: Array  # quaternions
    thrusts: Array  # as commanded
    disabled: np.ndarray  # (n, 4), by the simulator
    changes: list[tuple[float, Mapping[str, Any]]]  # of parameters, with their times
    noted: Sequence[tuple[float, str, Any]] = ()  # the times, kinds and values of NOTED events
    bounds: Array | None = None  # that the estimator gave, where `trace` has its estimate


class FlightStream:
    """Iterates over a bag's longest flight. `chosen` maps each topic's usual name to the bag's.

    The motion is the ground truth if there is one, and else the odometry. The rest comes from the
    controller's journal, or as far as possible from the plain topics where there is none.
    """

    def __init__(self, bag: BagReader, chosen: Mapping[str, str], conditions: Conditions) -> None:
        self._bag, self._conditions = bag, conditions
        self.is_true = topics.GROUND_TRUTH.name in chosen
        self.motion_topic = chosen[(topics.GROUND_TRUTH if self.is_true else topics.ODOM).name]
        scenario = conditions.scenario
        simulated = scenario if self.is_true and conditions.simulator else None  # by ours
        may_jump = conditions.journalled and not simulated
        self._jumps = clock_jumps(bag, chosen[topics.JOURNAL.name]) if may_jump else {}
        self._extent = extent = longest_flight(
            bag, self.motion_topic, chosen.get(topics.MOTOR_FAILURE.name), self._jumps
        )
        self._journal_time = JournalTime()
        self._misstamped = bool(simulated and any(g.stamp for g in simulated.sensors.glitches))
        if simulated and self._misstamped:
            self._journal_time = JournalTime((extent.start, round(NANOSECONDS / simulated.rate)))
        self._restorations = deque(_restorations(simulated) if simulated else ())
        on_its_time = scenario is not None and 0 <= extent.start <= scenario.duration * NANOSECONDS
        self._origin = 0 if on_its_time else extent.start
        self.failures = [
            Failure(rotor=rotor, time=self._seconds(stamp))
            for rotor, stamp in extent.failures.items()
        ]
        first = {failure.rotor: failure.time + INSTANT for failure in self.failures}
        planned = flown_failures(simulated) if simulated else ()  # a rotor may fail again
        self.failures += [each for each in planned if each.time > first.get(each.rotor, math.inf)]
        self.end = self._seconds(extent.end)
        self.from_start = extent.start < NANOSECONDS // 20  # only a time of 0 proves it
        self._journalled = conditions.journalled
        self._has_reference = topics.REFERENCE.name in chosen
        wanted = [topics.JOURNAL, topics.MOTOR_FAILURE]
        if not self._journalled:
            wanted += [topics.ROTOR_COMMANDS, *ROTOR_TOPICS, topics.DIAGNOSTICS, topics.REFERENCE]
            wanted += (
                [] if self._has_reference else [topics.COMMAND_POSE, topics.COMMAND_TRAJECTORY]
            )
        estimated = topics.ESTIMATOR_SETTINGS.name in chosen or (scenario and scenario.sensors.imu)
        self._estimates = Estimates(self._origin) if self.is_true and estimated else None
        wanted += [topics.ODOM] if self._estimates else []
        self._roles = {chosen[topic.name]: topic for topic in wanted if topic.name in chosen}
        self._commands_topic = chosen.get(topics.ROTOR_COMMANDS.name)
        self._shares_bag = sum(name.endswith("/rotor_commands") for name in bag.topics) > 1

        self._frame: str | None = None
        self._stamps: list[int] = []
        self._motion: list[messages.Numbers] = []
        self._ticks = Signal(21, TICK_LASTS)
        self._commands = Signal(4, MESSAGE_LASTS)
        self._references = Signal(3, MESSAGE_LASTS)
        self._statuses = Signal(9)
        self._orders = Orders(scenario.reference if scenario else None)
        self._forget_rotors()
        self._changes: list[tuple[float, Mapping[str, Any]]] = []
        self._noted: list[tuple[float, str, Any]] = []
        self._offset = 0  # of the stamps from the motion's time

    def __iter__(self) -> Iterator[Stretch]:
        clock = Clock(self._bag, self.motion_topic, self._jumps)
        unusable: Counter[str] = Counter()
        reasons: dict[str, str] = {}
        for name, time_ns, data in self._bag.messages([self.motion_topic, *self._roles]):
            try:
                if name == self.motion_topic:
                    odometry = clock.accept(time_ns, data)
                    if clock.flight < self._extent.number:
                        self._forget_rotors()
                    elif clock.flight == self._extent.number:
                        self._frame, self._offset = odometry.frame, clock.offset
                        self._restore(odometry.stamp)
                        self._stamps.append(odometry.stamp)
                        self._motion.append(odometry.numbers)
                elif clock.flight == self._extent.number:
                    self._add(self._roles[name], clock.arrival(time_ns), data)
                elif clock.flight < self._extent.number and self._roles[name] in ROTOR_TOPICS:
                    self._add(self._roles[name], 0, data)  # it may be just ahead of its flight
            except InputError as error:
                unusable[name] += 1
                reasons.setdefault(name, str(error))
            if len(self._stamps) >= STRETCH + LEAD:
                yield self._stretch(STRETCH)
        yield self._stretch(len(self._stamps))
        for name, count in unusable.items():
            self._bag.note(
                f"Left out {count} of the messages on {name}; the first: {reasons[name]}."
            )

    def _seconds(self, stamp: Any) -> Any:
        return (stamp - self._origin) / NANOSECONDS

    def _add(self, topic: topics.Topic, arrival: int, data: bytes) -> None:
        if topic == topics.JOURNAL:
            self._add_page(journal.decode(messages.decode_string(data)))
        elif topic == topics.ODOM and self._estimates:
            stamp = arrival if self._misstamped else self._when(messages.decode_time(data), arrival)
            self._estimates.add(stamp, data)
        elif topic == topics.ROTOR_COMMANDS:
            stamp, actuators = messages.decode_rotor_commands(data)
            self._commands.add(self._when(stamp, arrival), actuators)
        elif topic == topics.REFERENCE:
            pose = messages.decode_pose(data)
            self._references.add(self._when(pose.stamp, arrival), pose.position)
        elif topic == topics.COMMAND_POSE:
            pose = messages.decode_pose(data)
            point = messages.TrajectoryPoint(0, pose.position, pose.orientation)
            self._orders.add(arrival, messages.Trajectory(0, pose.frame, [point]), self._frame)
        elif topic == topics.COMMAND_TRAJECTORY:
            self._orders.add(arrival, messages.decode_trajectory(data), self._frame)
        elif topic == topics.DIAGNOSTICS:
            stamp, statuses = messages.decode_diagnostics(data)
            for status in statuses:
                self._add_status(self._when(stamp, arrival), status)
        else:
            self._add_rotor(topic, arrival, messages.decode_int32(data))

    def _when(self, stamp: int, arrival: int) -> int:
        """A message's stamp, unless it has none or one from another clock than the motion's."""
        time = stamp - self._offset
        trusted = self._frame is None or (stamp and abs(time - arrival) < SAME_CLOCK)
        return time if trusted else arrival

    def _forget_rotors(self) -> None:
        self._rotors = {topic: Signal(1) for topic in ROTOR_TOPICS}
        self._masks: Counter[topics.Topic] = Counter()

    def _add_rotor(self, topic: topics.Topic, arrival: int, rotor: int) -> None:
        if not 0 <= rotor <= 4:
            raise InputError(f"there is no rotor {rotor}")
        if rotor and topic == topics.DETECTED_FAULT and self._masks[topic] & mask_of([rotor]):
            self._masks[topic] = mask_of([rotor])  # it remains, where another is taken back
        elif rotor:
            self._masks[topic] |= mask_of([rotor])
        elif topic != topics.FAULT:  # an announced fault latches
            self._masks[topic] = 0
        self._rotors[topic].add(arrival, [self._masks[topic]])

    def _restore(self, stamp: int) -> None:
        """The simulator's topic has no word for one rotor of two that works again."""
        while self._restorations and self._restorations[0][0] <= self._seconds(stamp) + INSTANT:
            topic = topics.MOTOR_FAILURE
            self._masks[topic] &= ~mask_of([self._restorations.popleft()[1]])
            self._rotors[topic].add(stamp, [self._masks[topic]])

    def _add_status(self, stamp: int, status: messages.Status) -> None:
        values = status.values
        if values.get("mode") not in MODE_NUMBERS or "failed_rotors" not in values:
            return  # some other node's
        namespace = status.name.rpartition("/")[0]
        if self._shares_bag and f"{namespace}/rotor_commands" != self._commands_topic:
            return  # another vehicle's
        masks = (
            mask_of(rotor for rotor in (1, 2, 3, 4) if str(rotor) in values.get(key, ""))
            for key in ("failed_rotors", "detected_rotors", "suspected_rotors")
        )
        health, delay = _numbers(values.get("rotor_health"), 4), _numbers(values.get("loop_delay"))
        self._statuses.add(stamp, [MODE_NUMBERS[values["mode"]], *masks, *health, *delay])
        warnings = {key: text for key, text in values.items() if key.startswith(WARNING_KEY)}
        self._noted.append((self._seconds(stamp), "warnings", warnings))

    def _add_page(self, page: journal.Page) -> None:
        fields = ("actuators", "thrusts", "target", "attitude_error", *STATE)
        stamps = self._journal_time.stamps(page)
        rows = np.column_stack([page.ticks[field] for field in fields])
        for stamp, row in zip(stamps, rows, strict=True):
            self._ticks.add(stamp, row)
        for tick, kind, value in page.events:
            for stamp in stamps[max(tick - page.first, 0) :][:1]:
                if kind == "parameters" and isinstance(value, dict):
                    self._changes.append((self._seconds(stamp), value))
                elif kind in NOTED:
                    self._noted.append((self._seconds(stamp), kind, value))

    def _stretch(self, length: int) -> Stretch:
        stamps, motion = np.array(self._stamps[:length]), np.array(self._motion[:length])
        del self._stamps[:length], self._motion[:length]
        time = self._seconds(stamps)
        position, orientation, linear, angular = np.split(motion, [3, 7, 10], axis=1)
        turn = Rotation.from_quat(orientation)
        if self.is_true or self._conditions.twist_frame == "body":
            linear = turn.apply(linear)
        else:
            angular = turn.apply(angular, inverse=True)

        actuators, thrusts, target, rest = np.split(self._ticks.take(stamps), [4, 8, 11], axis=1)
        attitude_error, state = rest[:, 0], rest[:, 1:]
        announced, found, disabled = (
            _flags(signal.take(stamps)[:, 0]) for signal in self._rotors.values()
        )
        if not self._journalled:
            actuators, state = self._commands.take(stamps), self._statuses.take(stamps)
            if airframe := self._conditions.airframe:
                thrusts = np.vectorize(airframe.propulsion.thrust)(actuators)
            if self._has_reference:
                target = self._references.take(stamps, smooth=True)
            else:
                target = self._orders.take(stamps, time, motion)
                # Every other mode makes a target of its own.
                target[np.isfinite(state[:, 0]) & (state[:, 0] != Mode.FLYING)] = np.nan
        detected = _flags(state[:, 2]) | found
        estimate, bounds = self._estimates.take(stamps) if self._estimates else (None, None)
        trace = Trace(
            time=time,
            position=position,
            velocity=linear,
            rotation=turn.as_matrix(),
            angular_velocity=angular,
            actuators=actuators,
            target=target,
            attitude_error=attitude_error,
            mode=np.nan_to_num(state[:, 0], nan=UNKNOWN_MODE).astype(np.int64),
            failed=_flags(state[:, 1]) | announced | detected,
            detected=detected,
            suspected=_flags(state[:, 3]),
            health=state[:, 4:8],
            delay=state[:, 8],
            estimate=estimate,
        )
        changes, self._changes = self._changes, []
        noted, self._noted = self._noted, []
        return Stretch(trace, turn.as_quat(), thrusts, disabled, changes, noted, bounds)


def _restorations(scenario: Scenario) -> Iterator[tuple[float, int]]:
    events = scenario.events()
    failing = {(event.tick, event.rotor) for event in events if event.kind == "fail"}
    for event in events:
        is_whole = event.kind == "restore" and event.remaining == 1.0
        if is_whole and (event.tick, event.rotor) not in failing:
            yield event.tick / scenario.rate, event.rotor


def _numbers(text: str | None, count: int = 1) -> list[float]:
    with suppress(ValueError):
        if len(numbers := [float(word) for word in (text or "").split()]) == count:
            return numbers
    return [math.nan] * count


def _flags(masks: Array) -> np.ndarray:
    return (np.nan_to_num(masks).astype(np.int64)[:, None] >> np.arange(4)) & 1 == 1
