"""The part of the pilot that repeats: the same events and ticks always give the same commands."""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any

from quadfail_ros.airframe import Airframe
from quadfail_ros.control.controller import FlightController
from quadfail_ros.errors import InputError
from quadfail_ros.files.airframe import airframe_to_mapping, parse_airframe
from quadfail_ros.files.field import Field
from quadfail_ros.files.reference import parse_reference, reference_to_mapping
from quadfail_ros.pilot.movement import turned
from quadfail_ros.pilot.setpoints import Setpoints
from quadfail_ros.references import Trajectory
from quadfail_ros.state import Command, Mode, State
from quadfail_ros.wire.cdr import NANOSECONDS
from quadfail_ros.wire.journal import LAW_REVISION, Sample, law_revision
from quadfail_ros.wire.messages import state_from_numbers


class Executive:
    """A `FlightController` with its setpoints, driven by the journal's events and rows."""

    def __init__(
        self,
        airframe: Airframe,
        parameters: Mapping[str, Any],
        reference: Trajectory | None = None,
    ) -> None:
        self.controller = FlightController(airframe, **parameters)
        self.parameters = self.controller.parameters
        self._reference = reference
        if reference:
            reference.at(0.0)  # a spline is fitted on first use, which must not be in a tick
        self._description = {
            "airframe": airframe_to_mapping(airframe),
            "reference": reference and reference_to_mapping(reference),
        }
        self.stopped = False  # by request, until the next take-off
        self._forget()

    def _forget(self) -> None:
        self.announced: set[int] = set()
        self._setpoints = Setpoints(self._reference)
        self._offset = 0  # of the stamps from the flight's own time, which all else here is in
        self._origin = 0  # when the scenario's time is 0
        self._sample: Sample | None = None
        self.trust = (True, True)  # in the odometry's position, and in its heading
        self.sigmas = (0.0, 0.0)  # of its height, and of its velocity
        self._needs_sample = True
        self._mark: dict[str, Any] | None = None
        self._since_mark: list[tuple[str, Any]] = []

    @classmethod
    def from_checkpoint(
        cls, checkpoint: Mapping[str, Any], changes: Mapping[str, Any]
    ) -> "Executive":
        """Go on from a checkpoint, with some parameters changed."""
        reference = checkpoint["reference"]
        executive = cls(
            parse_airframe(checkpoint["airframe"], "the journal's airframe"),
            {**checkpoint["parameters"], **changes},
            reference and parse_reference(Field.of(reference, "the journal's reference")),
        )
        executive._take_over(checkpoint)
        return executive

    def checkpoint(self, with_memory: bool = True) -> dict[str, Any]:
        """All that `from_checkpoint` needs, fit for JSON. A new executive has no memory to save."""
        memory = self._memory() if with_memory else None
        return {
            **self._description,
            "law_revision": LAW_REVISION,
            "parameters": self.controller.given,
            "memory": memory,
        }

    @property
    def is_marked(self) -> bool:
        """Whether the ticks since the last sample may yet be taken back."""
        return self._mark is not None

    @property
    def has_sample(self) -> bool:
        return self._sample is not None

    def apply(self, kind: str, value: Any) -> None:
        """Take in an event. With an InputError, nothing has changed."""
        match kind:
            case "start":  # before the first sample
                self._origin = value["origin"]
                if value["airborne"]:
                    self._assume_airborne()
            case "fault":
                self.controller.report_fault(value)
                self.announced.add(value)
            case "request":
                self._request(value)
            case "parameters":
                self.controller.set_parameters(value)
                self.parameters = self.controller.parameters
            case "course":
                self._setpoints.follow(value)
            case "trust":  # from the next sample on
                self.trust = bool(value[0]), bool(value[1])
            case "sigmas":  # the same
                self.sigmas = float(value[0]), float(value[1])
            case "clock_jump":  # and the flight goes on
                self._offset += int(value["by"])
            case "time_jump":  # a new flight
                self.controller.restart()
                self._forget()
            case "follow":  # these went to the motors, in place of the last tick's commands
                self.controller.follow(value)
            case "resume":  # after a time_jump: from a checkpoint of the journal that is followed
                self._take_over(value)
            case "mark":  # a sample is overdue
                self._mark, self._since_mark = self._memory(), []
            case "rewind":  # it came after all: the simulator had paused
                self._rewind()
            case "warnings" | "handover":  # for reports: the controller is told nothing
                return
            case _:
                raise InputError(f"{kind!r} is not an event that this release knows")
        if self.stopped:
            self.controller.stop()
        if self._mark and kind in ("fault", "request", "course"):
            earlier = [event for event in self._since_mark if not event[0] == kind == "course"]
            self._since_mark = [*earlier, (kind, value)]

    def tick(self, stamp: int, sample: Sample | None) -> Command:
        """Tick on a sample, or without one on the predicted state."""
        stamp -= self._offset
        if sample:
            sample = Sample(sample.stamp - self._offset, sample.numbers)
            self._sample, self._mark = sample, None
        elif self._needs_sample:
            sample = self._sample
        if self._sample is None:
            raise InputError("there is no sample to predict from")
        time = (stamp - self._origin) / NANOSECONDS
        reference = self._setpoints.at(stamp, time, self._sample.numbers)
        if sample is None:
            return self.controller.coast(time, reference)
        self._needs_sample = False
        state = state_from_numbers(sample.numbers, time, self.parameters["twist_frame"])
        state.position_trusted, state.heading_trusted = self.trust
        state.height_sigma, state.velocity_sigma = self.sigmas
        if stamp != sample.stamp:
            _carry_forward(state, (stamp - sample.stamp) / NANOSECONDS)
        return self.controller.step(state, reference)

    def _take_over(self, checkpoint: Mapping[str, Any]) -> None:
        self.stopped = False
        if memory := checkpoint["memory"]:
            if law_revision(checkpoint) != LAW_REVISION:
                carried = _carried_over(memory["controller"], self.controller.snapshot())
                memory = {**memory, "controller": carried, "needs_sample": True}
            self._recall(memory)
            self._offset = memory.get("offset", 0)

    def _request(self, action: str) -> None:
        if action == "take_off":
            self.controller.take_off()
            self._setpoints.take_off(self.parameters["take_off_height"])
            self.stopped = False
        elif action == "stop":
            self.stopped = True
        elif action == "land":
            self.controller.land()
        elif action != "reset":
            raise InputError(f"{action!r} is not a request")
        elif self.controller.mode == Mode.FAILSAFE:
            raise InputError("cannot reset: there is no odometry to start again from")
        else:
            self.controller.reset()
            self.announced.clear()
            self._needs_sample = True

    def _assume_airborne(self) -> None:
        in_the_air = {**self.controller.given, "start_on_ground": False}
        self.controller.restore(FlightController(self.controller.airframe, **in_the_air).snapshot())
        for rotor in self.announced:
            self.controller.report_fault(rotor)

    def _rewind(self) -> None:
        if self._mark is None:
            raise InputError("there is no mark to rewind to")
        mark, self._mark = self._mark, None
        self._recall(mark)
        for event in self._since_mark:
            with suppress(InputError):  # a request that suited only the ticks taken back
                self.apply(*event)

    def _memory(self) -> dict[str, Any]:
        return {
            "controller": self.controller.snapshot(),
            "setpoints": dict(self._setpoints.memory),
            "announced": sorted(self.announced),
            "stopped": self.stopped,
            "offset": self._offset,
            "origin": self._origin,
            "sample": self._sample,
            "needs_sample": self._needs_sample,
            "trust": self.trust,
            "sigmas": self.sigmas,
        }

    def _recall(self, memory: Mapping[str, Any]) -> None:
        self.controller.restore(memory["controller"])
        self._setpoints = Setpoints(self._reference, memory["setpoints"])
        self.announced, self.stopped = set(memory["announced"]), memory.get("stopped", False)
        self._origin, self._needs_sample = memory["origin"], memory["needs_sample"]
        self._sample = memory["sample"] and Sample(*memory["sample"])
        self.trust = tuple(memory.get("trust", (True, True)))
        self.sigmas = tuple(memory.get("sigmas", (0.0, 0.0)))


def _carry_forward(state: State, age: float) -> None:
    """Move a sample to the time of its tick. In 2 ms a spinning vehicle turns by 3°."""
    state.position += age * state.velocity
    state.rotation = turned(state.rotation, state.angular_velocity, age)


def _carried_over(old: Mapping[str, Any], new: Mapping[str, Any]) -> dict[str, Any]:
    """A new controller's snapshot, with what every revision keeps alike: faults and the mode."""
    theirs, ours = old["core"], new["core"]
    faults = {name: theirs[name] for name in ("failed", "detected", "announced")}
    flight = {name: theirs["flight"].get(name, value) for name, value in ours["flight"].items()}
    return {**new, "core": {**ours, **faults, "flight": flight}}
