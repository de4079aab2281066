"""Replay of a bag with no journal: the inputs go to a new pilot in the order of their recording."""

import math
from collections import deque
from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import Any

from quadfail_ros.airframe import Airframe
from quadfail_ros.analysis.bags import BagReader
from quadfail_ros.analysis.replay.comparison import Tick
from quadfail_ros.analysis.replay.recording import Estimates, Recent, decoded, estimated, unit_of
from quadfail_ros.errors import InputError
from quadfail_ros.pilot import Pilot
from quadfail_ros.sim.scenario_file import scenario_from_yaml
from quadfail_ros.wire import messages, topics
from quadfail_ros.wire.topics import Topic

LOOK_AHEAD = 2000  # messages held back, so that the recorded commands have been read

_DECODERS = {
    topics.ODOM: messages.decode_odometry,
    topics.ROTOR_COMMANDS: messages.decode_rotor_commands,
    topics.FAULT: messages.decode_int32,
    topics.COMMAND_POSE: messages.decode_pose,
    topics.COMMAND_TRAJECTORY: messages.decode_trajectory,
}


class TopicReplay:
    """Exact only if the bag has every input from the controller's start, in the order heard."""

    def __init__(
        self,
        bag: BagReader,
        chosen: Mapping[str, str],
        airframe: Airframe | None,
        changes: Mapping[str, Any],
        estimates: Estimates | None = None,
    ) -> None:
        self._bag, self._chosen, self._estimates = bag, chosen, estimates
        texts = decoded(bag, chosen, {topics.SCENARIO: messages.decode_string})
        scenario = next((scenario_from_yaml(text, "the bag's scenario") for _, text in texts), None)
        airframe = airframe or (scenario.airframe if scenario else None)
        if airframe is None:
            raise InputError(
                f"{bag.path}: the bag has no journal, so it does not say what was flown: give "
                "--set airframe=NAME, and a --set for each parameter that was not at its default"
            )
        bag.note(
            "The bag has no journal, so service calls, parameter changes and the order in which "
            "messages reached the controller are unknown, and commands may differ for that alone."
        )
        self._unit = unit_of(airframe)
        self._requests = deque(sorted(scenario.requests, key=lambda r: r.time) if scenario else ())
        self._recorded = Recent()
        self._replayed: deque[Tick] = deque()
        self._sent: messages.Numbers | None = None  # the last recorded command that was usable
        self._number = self._unmatched = 0
        self._ticked: deque[int] = deque(maxlen=2)  # the stamps of the last recorded commands
        self._pilot = Pilot(
            airframe,
            {**(scenario.parameters if scenario else {}), **changes},
            reference=scenario.reference if scenario else None,
            duration=scenario.duration if scenario else 0.0,
            estimated=bool(scenario and scenario.sensors.imu),
            publish=lambda *_: None,
            log=lambda *_: None,
        )
        self._pilot.leader = self._compare

    def __iter__(self) -> Iterator[Tick]:
        actions: dict[Topic, Any] = {
            topics.ODOM: self._sample,
            topics.ROTOR_COMMANDS: lambda command: self._ticked.append(command[0]),
            topics.FAULT: self._pilot.report_fault,
            topics.COMMAND_POSE: self._pilot.command_pose,
            topics.COMMAND_TRAJECTORY: self._pilot.command_trajectory,
        }
        for topic, message in self._held_back():
            actions[topic](message)
            while self._replayed:
                yield self._replayed.popleft()
        if self._unmatched:
            self._bag.note(f"{self._unmatched} ticks have no recorded command with their stamp.")

    def _sample(self, odometry: messages.Odometry) -> None:
        schedule = self._pilot.schedule
        # A stamp that has leapt ahead must not bring the requests forward.
        present = next((stamp for stamp in reversed(self._ticked) if stamp != odometry.stamp), None)
        time = odometry.stamp
        if schedule:
            latest = max(schedule.due, present or 0) + schedule.interval
            in_line = schedule.newest < time <= latest
            time = (time if in_line else schedule.due) - schedule.offset
        while self._requests and self._requests[0].time * 1e9 < time + 1:
            with suppress(InputError):  # as in the flight, a refused request changes nothing
                self._pilot.request(self._requests.popleft().action)
        self._pilot.odometry(estimated(odometry, self._estimates), present)

    def _held_back(self) -> Iterator[tuple[Topic, Any]]:
        held: deque[tuple[Topic, Any]] = deque()
        for topic, message in decoded(self._bag, self._chosen, _DECODERS):
            if topic is topics.ROTOR_COMMANDS:
                self._recorded.add(*message)
            held.append((topic, message))
            if len(held) > LOOK_AHEAD:
                yield held.popleft()
        yield from held

    def _compare(self, stamp: int, replayed: list[float]) -> messages.Numbers | None:
        """Keep a tick's two commands, and give the one that went to the motors."""
        if recorded := self._recorded.take(stamp, tuple(replayed)):
            self._replayed.append(Tick(self._number, stamp, recorded, replayed, self._unit))
            self._sent = recorded if math.isfinite(sum(recorded)) else self._sent
        else:
            self._unmatched += 1
        self._number += 1
        return self._sent
