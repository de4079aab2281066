"""The controller as its node runs it: messages in, messages out."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from quadfail_ros.airframe import Airframe
from quadfail_ros.control.faults import flyable, mask_of
from quadfail_ros.errors import InputError
from quadfail_ros.pilot import ground, guard, setpoints
from quadfail_ros.pilot.executive import Executive
from quadfail_ros.pilot.ground import AIRBORNE_HEIGHT, AIRBORNE_SPIN  # noqa: F401  (released here)
from quadfail_ros.pilot.health import Health, Log
from quadfail_ros.pilot.pose_twist import PoseTwist
from quadfail_ros.pilot.schedule import Schedule
from quadfail_ros.pilot.sigmas import StatedSigmas
from quadfail_ros.pilot.stamps import NEW_FLIGHT, Stamps
from quadfail_ros.references import Trajectory
from quadfail_ros.state import Command, Mode
from quadfail_ros.wire import messages, topics
from quadfail_ros.wire.cdr import NANOSECONDS
from quadfail_ros.wire.journal import PageWriter, Sample, law_revision
from quadfail_ros.wire.messages import ERROR, OK, WARN
from quadfail_ros.wire.topics import Topic

Rotors = tuple[int, ...]
Leader = Callable[[int, list[float]], Sequence[float] | None]
"""From a tick's stamp and own command, what another controller sent to the motors, if known."""

# In seconds of ticks.
REFERENCE_PERIOD = 0.04
PAGE_PERIOD = 0.1
STATUS_PERIOD = 0.5
CHECKPOINT_PERIOD = 2.0

CLOCK_JUMPED = "time jumped in the odometry's stamps, but the vehicle did not: the flight goes on"
STOPPED = "all motors are stopped on request, until take_off"


class Pilot:
    """Flies on whatever it is told. Bad messages are refused and reported; they never raise.

    `publish(topic, data)` is given every message that goes out, each tick's command first. If the
    first stamp is within `duration` seconds of 0, the pilot has joined a scenario that is under
    way; otherwise the reference's time starts with the first sample. In a scenario that is
    `estimated`, odometry begins only when the estimator has aligned.
    """

    def __init__(
        self,
        airframe: Airframe,
        parameters: Mapping[str, Any],
        *,
        publish: Callable[[Topic, bytes], object],
        log: Log,
        reference: Trajectory | None = None,
        duration: float = 0.0,
        estimated: bool = False,
        name: str = "controller_node",
    ) -> None:
        self.executive = Executive(airframe, parameters, reference)
        self.health = Health(name, log)
        self.schedule: Schedule | None = None  # None until the first sample
        self.last_tick: int | None = None  # its stamp
        self.leader: Leader | None = None
        self.frame = ""  # the odometry's
        self._publish, self._duration, self._estimated = publish, duration, estimated
        self._controller = self.executive.controller
        self._variable_pitch = airframe.variable_pitch
        self._rate = self.parameters["rate"]
        self._period = round(NANOSECONDS / self._rate)
        self._every = {
            period: round(period * self._rate)
            for period in (REFERENCE_PERIOD, PAGE_PERIOD, STATUS_PERIOD, CHECKPOINT_PERIOD)
        }
        self._journal = PageWriter()
        self._journal.checkpoint = self.executive.checkpoint(with_memory=False)
        self._ticks = self._checkpointed = 0
        self._stamps: Stamps | None = None
        self._flying = False  # whether the motors run
        self._ground: float | None = None  # the height at which a flight last began parked
        self._twist, self._stated = guard.TwistCheck(), StatedSigmas()
        self._pose_twist = PoseTwist() if self.parameters["twist_source"] == "pose" else None
        self._spin = 0.0
        self._sample: Sample | None = None  # waits for its tick, as does the course
        self._course: tuple[Topic, str, setpoints.Course] | None = None
        self._fresh_faults: set[int] = set()  # heard since the last sample
        self._answer = b""  # the last command
        self._shown: tuple[Mode | None, Rotors, Rotors, Rotors] = (None, (), (), ())
        self._warning_flags = 0
        self._was_cleared = False  # whether the faults were, since the last tick

    @property
    def parameters(self) -> dict[str, Any]:
        return self.executive.parameters

    def odometry(
        self, odometry: messages.Odometry, present: int | None = None, lockstep: bool = False
    ) -> Command | None:
        """Take in a sample. Returns the command, if the sample triggered a tick.

        Two things help to tell a clock that jumped from missing samples, if the caller knows them:
        the `present` time on the odometry's clock, and `lockstep`, in which no sample is missing.
        """
        if self._pose_twist:
            odometry = self._pose_twist.replace(odometry, self.parameters["twist_frame"])
        schedule, stamp = self.schedule, odometry.stamp
        sample, twist_frame = Sample(stamp, odometry.numbers), self.parameters["twist_frame"]
        verdict, flaw = NEW_FLIGHT, guard.flaw(odometry, None)
        if self._stamps and not flaw:
            verdict = self._stamps.judge(
                sample, twist_frame, flying=self._flying, present=present, lockstep=lockstep
            )
        if flaw := flaw or verdict.flaw:
            self.drop_sample(flaw)
            return None
        self.frame = odometry.frame
        if schedule is None or verdict.new_flight:
            schedule = self._start(odometry)
        else:
            if verdict.jump:
                self._follow_clock(schedule, stamp, verdict.jump)
            schedule.hear(stamp)
            if self.executive.is_marked and schedule.ran_ahead():
                self._apply("rewind")
                schedule.rewind()
        self._fresh_faults.clear()
        schedule.skip_to(stamp)
        while schedule.was_missed():
            self._tick(schedule)
        self._sample = sample
        self._heed_covariance(odometry)
        command = self._tick(schedule, triggered=True) if schedule.is_triggered() else None
        if schedule.offset:
            sample = sample._replace(stamp=stamp - schedule.offset)
        # The position's σ, with a second's drift.
        doubt = sum(self.executive.sigmas) if odometry.position_trusted else math.inf
        if complaint := self._twist.complaint(sample, twist_frame, doubt):
            self.health.warn(complaint)
        return command

    def drop_sample(self, reason: str) -> None:
        self.health.dropped_samples += 1
        self.health.warn(f"dropped an odometry sample: {reason}")

    def advance(self, present: int) -> Command:
        """Run the next tick without waiting for a sample. `present` is on the odometry's clock."""
        schedule = self.schedule
        assert schedule, "there is no time line before the first sample"
        if schedule.expects_sample and not (self._sample or self.executive.is_marked):
            self._apply("mark")
            schedule.mark()
        schedule.skip_to(present)
        return self._tick(schedule)

    def answer_again(self) -> None:
        """Repeat the last command, for one who did not hear it. After `stop` it is all zeros."""
        self._publish(topics.ROTOR_COMMANDS, self._answer)

    def report_fault(self, rotor: int) -> None:
        """Stop using a rotor. 0 is no fault, and clears none."""
        try:
            if rotor and rotor not in self.executive.announced:
                self._apply("fault", rotor)
        except InputError as error:
            self.refuse(topics.FAULT, error)
        else:
            self._fresh_faults.add(rotor)

    def command_pose(self, pose: messages.Pose) -> None:
        point = messages.TrajectoryPoint(0, pose.position, pose.orientation)
        self._command(topics.COMMAND_POSE, messages.Trajectory(0, pose.frame, [point]))

    def command_trajectory(self, trajectory: messages.Trajectory) -> None:
        self._command(topics.COMMAND_TRAJECTORY, trajectory)

    def take_in(
        self, topic: Topic, decode: Callable[[bytes], Any], act: Callable[[Any], None], data: bytes
    ) -> None:
        """Act on a message, or refuse it."""
        try:
            act(decode(data))
        except InputError as error:
            self.refuse(topic, error)

    def refuse(self, topic: Topic, reason: object) -> None:
        self.health.refused_inputs += 1
        self.health.warn(f"refused a message on {topic.name}: {reason}")

    def request(self, action: str) -> None:
        """Take off, land, stop or reset. Raises InputError with the reason, if it cannot."""
        self._apply("request", action)
        if action == "reset":
            self._fresh_faults.clear()
            self._was_cleared = True
        elif action != "land":
            self._flying = action == "take_off"
            self.health.set("stop", WARN, None if self._flying else STOPPED)
        if action == "stop":
            stamp = self.schedule.last if self.schedule else 0
            self._answer = messages.encode_rotor_commands(stamp, [0.0] * 4, self._variable_pitch)

    def set_parameters(self, changes: Mapping[str, object]) -> None:
        """Change parameters from the next tick: all of them, or with an InputError none."""
        self.executive.apply("parameters", changes)
        self._journal.add_event("parameters", {name: self.parameters[name] for name in changes})

    def retell(self, kind: str, value: Any) -> None:
        """Take in an event of another pilot's journal, whose ticks go to `tick`."""
        self._apply(kind, value)
        self._was_cleared |= kind == "time_jump" or value == "reset"

    def resume(self, checkpoint: Mapping[str, Any]) -> None:
        """Go on from another pilot's checkpoint, with this one's airframe and parameters."""
        revision = law_revision(checkpoint)
        self.retell("time_jump", None)
        self._apply("resume", {"memory": checkpoint["memory"], "law_revision": revision})

    def origin(self, first_stamp: int) -> int:
        """The stamp at which the reference's time is 0."""
        return 0 if 0 < first_stamp <= self._duration * NANOSECONDS else first_stamp

    def publish_status(self, stamp: int, periodic: bool = True) -> None:
        """Ticks do this by themselves. Call it while there are none."""
        status = self.health.status(self._controller, self._spin, periodic, self.executive.trust)
        self._publish(topics.DIAGNOSTICS, messages.encode_diagnostics(stamp, [status]))

    def flush(self) -> None:
        """Publish the ticks that the journal holds."""
        journal = self._journal
        if not journal.rows:
            return
        self._publish(topics.JOURNAL, messages.encode_string(journal.turn()))
        due = self._ticks - self._checkpointed >= self._every[CHECKPOINT_PERIOD]
        if due and journal.is_blank and not self.executive.is_marked:
            journal.checkpoint, self._checkpointed = self.executive.checkpoint(), self._ticks
            if self._warning_flags:  # again, for a recorder that started late
                journal.add_event("warnings", self._controller.warnings)

    close = flush

    def _apply(self, kind: str, value: Any = None) -> None:
        self.executive.apply(kind, value)
        self._journal.add_event(kind, value)

    def _heed_covariance(self, odometry: messages.Odometry) -> None:
        if odometry.trust != self.executive.trust:
            self._apply("trust", odometry.trust)
            self.health.has_news = True
        sigmas = self._stated.update(odometry, self.executive.sigmas)
        if sigmas != self.executive.sigmas:
            self._apply("sigmas", sigmas)

    def _follow_clock(self, schedule: Schedule, stamp: int, jump: int) -> None:
        schedule.shift(jump)
        self._apply("clock_jump", {"stamp": stamp, "by": jump})
        self._sample = None  # one that still waits for its tick is stamped by the old clock
        self.health.time_jumps += 1
        self.health.warn(CLOCK_JUMPED)

    def _start(self, odometry: messages.Odometry) -> Schedule:
        stamp = odometry.stamp
        if self.schedule:
            back = (self.schedule.newest - stamp) / NANOSECONDS
            self.health.time_jumps += 1
            self.health.warn(f"time jumped back by {back:.1f} s: the state and faults are reset")
            self._apply("time_jump")
            self._sample, self._was_cleared = None, True
            # Topics keep no order among them: the new flight's fault may beat its first sample.
            for rotor in sorted(self._fresh_faults):
                self.report_fault(rotor)
        origin = self.origin(stamp)
        joined = origin != stamp and not (self._estimated and ground.has_just_aligned(odometry))
        airborne = False
        if self.parameters["start_on_ground"] and not self.executive.stopped:
            level = self.parameters["ground_height"] if self._ground is None else self._ground
            was_flying = self._flying and self.schedule is not None
            airborne = ground.is_airborne(odometry, level, joined=joined, was_flying=was_flying)
            if airborne:
                self.health.warn("start_on_ground is set, but the vehicle is in the air: flying it")
            else:
                self._ground = odometry.position[2]
        self._apply("start", {"origin": origin, "airborne": airborne})
        self.schedule = Schedule(self._rate, stamp)
        self._stamps = Stamps(Sample(stamp, odometry.numbers), self.schedule)
        return self.schedule

    def _command(self, topic: Topic, message: messages.Trajectory) -> None:
        try:
            if self.schedule:
                setpoints.check_frame(message.frame, self.frame)
            self._course = topic, message.frame, setpoints.course_of(message)
        except InputError as error:
            self.refuse(topic, error)

    def _follow(self, topic: Topic, frame: str, course: setpoints.Course) -> None:
        try:
            setpoints.check_frame(frame, self.frame)  # it may have come before any odometry
        except InputError as error:
            self.refuse(topic, error)
        else:
            if course["stamp"] and self._stamps:
                course = {**course, "stamp": self._stamps.in_flight_time(course["stamp"])}
            self._apply("course", course)

    def _tick(self, schedule: Schedule, triggered: bool = False) -> Command:
        if self._course:
            self._follow(*self._course)
        sample, self._sample, self._course = self._sample, None, None
        before, stamp = schedule.last, schedule.take(triggered)
        return self.tick(stamp, sample, stamp - before)

    def tick(self, stamp: int, sample: Sample | None, step: int = 0) -> Command:
        """Run a tick, `step` after the last one. Only a follower calls this: see `retell`."""
        command, self.last_tick = self.executive.tick(stamp, sample), stamp
        actuators = command.actuators.tolist()
        self._answer = messages.encode_rotor_commands(stamp, actuators, self._variable_pitch)
        self._publish(topics.ROTOR_COMMANDS, self._answer)

        if command.mode != Mode.FAILSAFE:
            self._flying = command.mode != Mode.GROUNDED
        if sample:
            self._spin = sample.numbers[-1]
        controller = self._controller
        if controller.warning_flags != self._warning_flags:
            self._warning_flags, warnings = controller.warning_flags, controller.warnings
            self._journal.add_event("warnings", warnings)
            self.health.advise(warnings)
        rotors = controller.failed_rotors, controller.detected_rotors, controller.suspected_rotors
        self._journal.add_tick(
            stamp, sample, command, *rotors, controller.rotor_health, controller.loop_delay
        )
        self.health.count_tick(step or self._period, sample is not None, command)
        if (command.mode, *rotors) != self._shown:
            self._show(command.mode, *rotors)
        self._was_cleared = False
        self._ticks += 1
        # Each chore has a tick of its own, so that none is made late by two.
        if self._ticks % self._every[REFERENCE_PERIOD] == 1:
            target = messages.Pose(stamp, self.frame, tuple(command.target.tolist()))
            self._publish(topics.REFERENCE, messages.encode_pose(target))
        periodic = self._ticks % self._every[STATUS_PERIOD] == 5
        if periodic or self.health.has_news:
            self.publish_status(stamp, periodic)
        if len(self._journal.rows) >= self._every[PAGE_PERIOD]:
            self.flush()
        if self.leader and (sent := self.leader(stamp, actuators)) is not None:
            self._apply("follow", sent)
        return command

    def _show(self, mode: Mode, failed: Rotors, detected: Rotors, suspected: Rotors) -> None:
        health = self.health
        mode_before, _, before, _ = self._shown
        self._shown, health.has_news = (mode, failed, detected, suspected), True
        news = [rotor for rotor in detected if rotor not in before]
        # The topic is latched, so its last word must not be a rotor that is in use again.
        if gone := [rotor for rotor in before if rotor not in detected]:
            news = ([rotor for rotor in detected if rotor in before] or [0]) + news
        for rotor in news:
            self._publish(topics.DETECTED_FAULT, messages.encode_int32(rotor))
        for rotor in gone:
            if not (self._was_cleared or rotor in failed):
                health.warn(f"rotor {rotor} gives thrust again, and is taken back")
        if mode != mode_before:
            health.log(OK, f"mode: {mode.name.lower()}")

        listed = " and ".join(map(str, failed))
        lost = f"rotors {listed} have failed" if failed[1:] else f"rotor {listed} has failed"
        if flyable(self._controller.airframe, mask_of(failed)):
            health.set("rotors", WARN, lost if failed else None)
        else:
            health.set("rotors", ERROR, f"{lost}, and the rest cannot hover: best-effort descent")
        blind = "odometry has stopped: failsafe, sinking level on the predicted state"
        health.set("failsafe", ERROR, blind if mode == Mode.FAILSAFE else None)
