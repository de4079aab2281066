"""The controller and the estimator beside PX4, as px4_node runs them: messages in and out."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

from quadfail_ros.airframe import Airframe
from quadfail_ros.control.faults import flyable, mask_of
from quadfail_ros.errors import InputError
from quadfail_ros.pilot.health import Log, Problems
from quadfail_ros.pilot.navigator import Navigator
from quadfail_ros.pilot.pilot import Pilot
from quadfail_ros.pilot.px4 import handover, parameters
from quadfail_ros.pilot.px4.autopilot import Autopilot
from quadfail_ros.pilot.px4.checks import Pending
from quadfail_ros.pilot.px4.handover import ALWAYS, NEVER, Handover, Phase, Situation
from quadfail_ros.pilot.px4.hover import Hover
from quadfail_ros.pilot.px4.reckoning import Reckoning
from quadfail_ros.pilot.px4.understudy import Understudy
from quadfail_ros.pilot.schedule import MILLISECOND
from quadfail_ros.state import Command, Mode
from quadfail_ros.wire import messages, px4, sensors, topics
from quadfail_ros.wire.cdr import NANOSECONDS
from quadfail_ros.wire.messages import ERROR, OK, WARN, Numbers
from quadfail_ros.wire.px4 import Uorb
from quadfail_ros.wire.topics import Topic

REVIEW_PERIOD = 200 * MILLISECOND  # of the checks, and of the course while PX4 flies
STATUS_PERIOD = 500 * MILLISECOND
REPEAT_PERIOD = 25 * MILLISECOND  # of a vehicle command, which may be lost or come too soon
THRUST_PERIOD = 100 * MILLISECOND
CLEARANCE = (0.4, 0.6)  # m from the ground within which judging ends, and beyond which it begins
BRAKING = 0.5  # s of its velocity, ahead of where it is engaged, at which the vehicle comes to rest

# A dead rotor always turns the vehicle, and PX4 then always asks the most of that rotor.
TURNING = 1.5  # rad/s
STRAINING = 1.5  # times its share of the weight
FORGIVEN = NANOSECONDS  # after which a verdict that nothing bears out is void


def in_plight(airframe: Airframe, rotors: Sequence[int], speeds: Numbers, rates: Numbers) -> bool:
    """Whether the vehicle and PX4 behave as they would without these rotors, in a way to survive.

    This needs no model, so the ground, a wrong file or a lost message cannot fake it.
    """
    if not (rotors and flyable(airframe, mask_of(rotors)) and math.hypot(*rates) > TURNING):
        return False
    asked = max(speeds[rotor - 1] for rotor in rotors)
    strained = min(STRAINING * airframe.weight / 4.0, 0.9 * airframe.thrust_limits[1])
    return asked == max(speeds) and airframe.propulsion.thrust(asked) > strained


class Copilot:
    """Give it each of PX4's messages, and once none is waiting, send what `due` returns.

    `hashes` has `px4.message_hash` for each of `checks.VERSIONED`. `publish` gets the standard
    topics, which reach no motor.
    """

    def __init__(
        self,
        airframe: Airframe,
        given: Mapping[str, Any],
        hashes: Mapping[str, int],
        *,
        publish: Callable[[Topic, bytes], object],
        log: Log,
        name: str = "px4_node",
    ) -> None:
        self.settings, controller, estimator = parameters.split(given)
        self.engage = self.settings["engage"]
        numbers = parameters.motor_numbers(self.settings["motor_numbers"])
        self.scale = px4.MotorScale(airframe, self.settings["thrust_model_factor"], numbers)
        controller["start_on_ground"] = True
        self.pilot = Understudy(airframe, controller, publish=publish, log=log, name=name)
        navigator = Navigator(estimator, publish=publish, log=log, name=f"{name}: estimator")
        self.reckoning = Reckoning(navigator)
        self.autopilot = Autopilot(self.scale, None if self.engage == NEVER else hashes)
        self.handover = Handover()
        self.problems = Problems(f"{name}: px4", log)
        self.complaints: list[str] = []  # why it would not engage
        self.exported: Sequence[str] = ()  # the names under fmu/out
        self.outside: Sequence[str] = ()  # complaints that only ROS can make
        self._publish, self._controller = publish, self.pilot.executive.controller
        self._declared_delay = self.pilot.parameters["odometry_delay"]
        self._hover, self._hover_passed = Hover(self.scale), False
        self._command: Command | None = None  # not yet sent
        self._judging = False  # whether the controller is in the air, with PX4 or by itself
        self._ground = 0.0
        self._borne_out = 0  # when there was last either no verdict, or the plight to go with it
        self._reviewed = self._shown = self._repeated = self._thrust_told = 0

    @property
    def is_engaged(self) -> bool:
        return self.handover.phase in (Phase.ENGAGED, Phase.DISARMING)

    @property
    def _is_faulted(self) -> bool:
        return bool(self._controller.failed_rotors)

    @property
    def _has_verdict(self) -> bool:
        """Whether a failure was borne out. That stands until PX4 is armed again."""
        return self._is_faulted and self.reckoning.has_spun

    @property
    def _is_astray(self) -> bool:
        """Whether the controller, which PX4 does not obey, takes itself for landing or landed."""
        mode = self._controller.mode
        return mode == Mode.GROUNDED or (mode != Mode.FLYING and not self._is_faulted)

    def hear(self, topic: Uorb, message: Any) -> None:
        """Take in what `px4.READERS` gives."""
        if message is None:
            return
        if topic is px4.CONTROL_MODE and message.armed and not self.autopilot.mode.armed:
            self._hover, self._hover_passed = Hover(self.scale), False
            if self._has_verdict:
                self._begin(False)
            self.reckoning.begin_flight()
        if topic is px4.IMU and message.stamp == self.autopilot.now:
            return
        self.autopilot.hear(topic, message)
        if topic is px4.IMU:
            self._sample(message)
        elif topic in (px4.MAGNETOMETER, px4.BAROMETER, px4.GNSS):
            self.reckoning.aid(message)
        elif topic is px4.ODOMETRY and not (self.is_engaged or self._is_faulted):
            self.reckoning.consult(message, self.autopilot.mode.armed)

    def due(self) -> list[tuple[Uorb, dict[str, Any]]]:
        """The messages for fmu/in, as their fields. PX4 takes a stamp of 0 for now."""
        command, self._command = self._command, None
        autopilot = self.autopilot
        # After a gap, PX4 may have taken over without our having heard so yet.
        due = list(self._answer(command)) if command and autopilot.is_steady else []
        if not (self.is_engaged or self._is_faulted) and (asked := autopilot.probe()):
            due.append((px4.FORMAT_REQUEST, px4.format_request(asked)))
        return due

    def report_fault(self, rotor: int) -> None:
        """An announcement counts only now, never later."""
        if self.is_engaged or self.handover.phase is Phase.STANDBY:
            self.pilot.report_fault(rotor)
        elif rotor:
            self.pilot.refuse(topics.FAULT, "the node is neither engaged nor standing by")

    def steer(self, act: Callable[[Pilot], object]) -> None:
        """Pass on a setpoint or a request. Raises InputError unless it has the motors."""
        if not self.is_engaged:
            raise InputError("PX4 has the motors")
        act(self.pilot)

    def idle(self) -> None:
        """Call this now and then while no IMU sample comes."""
        self.pilot.flush()
        silent = "sensor_combined has stopped, so nothing is judged or sent"
        paused = self.settings["lockstep"] or not self.autopilot.now
        self.problems.set("silent", ERROR, None if paused else silent)
        self._review()

    def _review(self) -> None:
        """Run the checks, and say what they find."""
        autopilot, problems = self.autopilot, self.problems
        self._reviewed = autopilot.clock
        found = [*self.outside, *autopilot.complaints(self.exported)]
        if autopilot.rates.hertz:
            found += [*self.reckoning.complaints(autopilot.now), *self._check_hover()]
        if self.handover.phase in (Phase.WATCHING, Phase.STANDBY) and not self._has_verdict:
            for text in (*self.complaints, *found):
                level = OK if isinstance(text, Pending) else WARN
                problems.set(text, level, f"not ready: {text}" if text in found else None)
            self.complaints = found
        if problems.has_news or not 0 < autopilot.clock - self._shown < STATUS_PERIOD:
            self._show()

    def _check_hover(self) -> list[str]:
        """Once they have passed in full, these checks hold until PX4 is armed again."""
        if not self._judging:
            return [Pending("waiting for PX4 to fly, over 0.6 m above or below where it took off")]
        if self._hover_passed:
            return []
        # After a failure PX4 cannot fly on, so a rescue is worth trying on a guessed motor order.
        found = list(self._hover.complaints(strict=self.engage == ALWAYS))
        self._hover_passed = not found and self._hover.shows_order
        return found

    def _sample(self, imu: sensors.Imu) -> None:
        autopilot, pilot = self.autopilot, self.pilot
        odometry = self.reckoning.imu(imu)
        followed = autopilot.followed()
        if not self.is_engaged:
            self._watch(followed, imu if odometry else None)
            # It steers nothing, so it is to go on judging where it would else descend.
            odometry = odometry and odometry._replace(position_trusted=True, heading_trusted=True)
        self._command = pilot.step(odometry) if odometry else None
        if autopilot.clock - self._reviewed >= REVIEW_PERIOD:
            self.problems.set("silent", OK, None)
            self._review()
            if self._judging and not (self.is_engaged or self._controller.suspected_rotors):
                self._carry_on()
        situation = self._situation(imu.angular_velocity)
        self.reckoning.has_spun |= situation.failure or (situation.faulted and self.is_engaged)
        self._hand_over(situation)

    def _watch(self, followed: list[float], imu: sensors.Imu | None) -> None:
        """Have the controller follow PX4's commands, while they are all that moves the vehicle."""
        autopilot, estimate = self.autopilot, self.reckoning.estimate
        if estimate and autopilot.landed and not self._judging:
            self._ground = estimate.position[2]
        clear = estimate is not None and not autopilot.landed
        if estimate and not self._is_faulted:
            clear &= abs(estimate.position[2] - self._ground) > CLEARANCE[not self._judging]
        judging = clear and autopilot.is_flying_it
        if not self._has_verdict and (judging != self._judging or (judging and self._is_astray)):
            self._begin(judging)
        if self._judging:
            self.pilot.retell("follow", followed)
            doubted = self._controller.suspected_rotors or self._is_faulted
            if imu and not doubted:
                step = autopilot.step / NANOSECONDS
                self._hover.add(step, followed, imu.angular_velocity, imu.specific_force[2])

    def _begin(self, judging: bool) -> None:
        self._judging = judging
        self._hover.pause()
        values = {"ground_height": round(self._ground, 2), "odometry_delay": self._declared_delay}
        self.pilot.begin(self.autopilot.now, judging, **values)

    def _carry_on(self, braking: float = 0.0) -> None:
        if estimate := self.reckoning.estimate:
            self.pilot.carry_on(estimate, braking)

    def _situation(self, rates: Numbers) -> Situation:
        autopilot, failed = self.autopilot, self._controller.failed_rotors
        plight = in_plight(self.scale.airframe, failed, autopilot.speeds, rates)
        if plight or not failed or self._has_verdict or self.is_engaged:
            self._borne_out = autopilot.clock
        elif autopilot.clock - self._borne_out > FORGIVEN:
            self.problems.warn(f"rotor {failed[0]} seemed to have failed, but PX4 flies on")
            self._begin(self._judging)
            failed = ()
        return Situation(
            autopilot.clock,
            autopilot.mode.armed,
            autopilot.killed,
            mode=autopilot.mode.flags,
            direct=autopilot.mode.direct,
            commanded_at=autopilot.commanded_at,
            declined_at=autopilot.declined_at,
            ready=self._judging and not self.complaints,
            faulted=bool(failed),
            failure=bool(failed) and (plight or bool(self.pilot.executive.announced)),
            landed=self._controller.mode == Mode.GROUNDED and self._judging,
        )

    def _hand_over(self, situation: Situation) -> None:
        before, was_engaged = self.handover.phase, self.is_engaged
        self.handover = handover.advance(self.engage, self.handover, situation)
        phase, told = self.handover.phase, f"{self.handover.phase.value}: {self.handover.reason}"
        if phase is before:
            return
        if self.is_engaged and not was_engaged:
            self._take_over(situation)
        elif was_engaged and not (self.is_engaged or self._has_verdict):
            self._begin(False)
        self.pilot.retell("handover", told)
        grave = phase is Phase.RELEASED and situation.faulted
        self.problems.set("handover", ERROR, told if grave else None)
        if not grave:
            self.problems.log(OK, told)
        self._show()

    def _take_over(self, situation: Situation) -> None:
        if self._is_astray or (self.engage == ALWAYS and situation.faulted):
            self._begin(True)  # the pilot's word came as a check lapsed: fly on all four rotors
            self._command = None
        # Our commands take the link's delay on top of what PX4's took.
        delay = self._controller.loop_delay + (self.autopilot.delay or 0.0)
        self.pilot.set_parameters({"odometry_delay": round(min(delay, 0.1), 4)})
        self._carry_on(BRAKING)

    def _answer(self, command: Command) -> Iterator[tuple[Uorb, dict[str, Any]]]:
        now, vehicle = self.autopilot.clock, self.autopilot.status
        wanted = handover.outputs(self.engage, self.handover.phase)
        if wanted.motors:
            controls = self.scale.controls(command.actuators.tolist())
            yield px4.MOTORS, {"control": controls}
            if now - self._thrust_told >= THRUST_PERIOD:
                self._thrust_told = now
                yield px4.THRUST, px4.thrust(controls)
        if wanted.heartbeat:
            yield px4.HEARTBEAT, px4.heartbeat(self.autopilot.now)
        if wanted.order and vehicle and now - self._repeated >= REPEAT_PERIOD:
            self._repeated = now
            yield px4.COMMAND, px4.order(wanted.order, vehicle)

    def _show(self) -> None:
        autopilot, phase = self.autopilot, self.handover.phase.value
        self._shown = autopilot.clock
        values = {
            "engage": self.engage,
            "handover": phase,
            "link_delay": "" if autopilot.delay is None else f"{autopilot.delay:.4f}",
            "thrust_scale": f"{self._hover.thrust_scale:.2f}",
            **{f"{t.name}_rate": f"{rate:.0f}" for t, rate in autopilot.rates.hertz.items()},
        }
        status = self.problems.summed_up((), phase, self.scale.airframe.name, values)
        self._publish(topics.DIAGNOSTICS, messages.encode_diagnostics(autopilot.now, [status]))
