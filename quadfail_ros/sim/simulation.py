"""A scenario flown tick by tick on any plant, against any controller. No ROS."""

from collections import deque
from collections.abc import Callable, Sequence
from typing import Protocol, cast

import numpy as np

from quadfail_ros.airframe import ROTORS
from quadfail_ros.errors import InputError, RunError
from quadfail_ros.pilot.guard import flaw
from quadfail_ros.sim.plant import Plant
from quadfail_ros.sim.rig import Rig
from quadfail_ros.sim.scenario import Event, Scenario
from quadfail_ros.sim.sensor_feed import Aids, SensorFeed
from quadfail_ros.state import Array, State
from quadfail_ros.wire import messages, topics
from quadfail_ros.wire.cdr import NANOSECONDS
from quadfail_ros.wire.topics import Topic


class ControllerLink(Protocol):
    """The simulator's side of its talk with a controller."""

    def announce(self, rotor: int) -> None:
        """Tell the controller of a failed rotor, before the next sample."""

    def request(self, action: str) -> None:
        """Ask the controller to take off, land or stop, before the next sample."""

    def send(self, sample: messages.Odometry, data: bytes) -> None:
        """Hand over a tick's sample; `data` is the same, encoded."""

    def receive(self) -> Sequence[float]:
        """The four actuator commands for that tick."""


class EstimatorLink(ControllerLink, Protocol):
    """What a scenario with raw sensors needs."""

    def sense(self, stamp: int, aids: Aids, imu: bytes) -> None:
        """In place of `send`: hand a tick's raw sensors to the estimator."""


class Simulation:
    """`emit(topic, data)` is given each sample, true state and injected failure as a message."""

    def __init__(
        self,
        scenario: Scenario,
        plant: Plant,
        emit: Callable[[Topic, bytes], object],
        body_frame: str = messages.BODY_FRAME,
    ) -> None:
        self.scenario = scenario
        self.plant = plant
        self.tick = 0
        self._emit = emit
        self._body_frame = body_frame
        self._rate, self._ticks = scenario.rate, scenario.ticks
        self._events = deque(scenario.events())
        self._rig = Rig(scenario, plant)
        self._feed = SensorFeed(scenario)

    @property
    def effectiveness(self) -> Array:
        """The share of its thrust that each rotor has left."""
        return self._rig.effectiveness

    @effectiveness.setter
    def effectiveness(self, shares: Array) -> None:
        self._rig.effectiveness = shares

    @property
    def time(self) -> float:
        return self.tick / self._rate

    @property
    def stamp(self) -> int:
        """The time in nanoseconds."""
        return round(self.tick * NANOSECONDS / self._rate)

    @property
    def finished(self) -> bool:
        return self.tick >= self._ticks

    def step(self, controller: ControllerLink) -> None:
        """One tick: what is due happens, the controller answers a sample, the plant moves on."""
        while self._events and self._events[0].tick <= self.tick:
            self._apply(self._events.popleft(), controller)
        truth = self.plant.state
        sensors = self._rig.sensors
        sample = self.odometry(sensors.measure(truth))
        if sensors.stamp_error:
            sample = sample._replace(stamp=sample.stamp + round(sensors.stamp_error * NANOSECONDS))
        if reason := flaw(sample, None):  # the controller would drop it, and never answer
            raise RunError(f"the simulated state diverged at {self.time:g} s: {reason}")
        if sensors.readings:
            aids, imu = self._feed.messages(sensors.readings, sample)
            cast(EstimatorLink, controller).sense(sample.stamp, aids, imu)
            sent = [*aids, (topics.IMU, imu)]
        else:
            data = messages.encode_odometry(sample)
            controller.send(sample, data)
            sent = [(topics.ODOM, data)]
        # A controller in another process is at work now, so these cost no time.
        for message in sent:
            self._emit(*message)
        self._emit(topics.GROUND_TRUTH, messages.encode_odometry(self.odometry(truth)))
        self._rig.advance(self.tick, truth, controller.receive())
        self.tick += 1

    def odometry(self, state: State) -> messages.Odometry:
        """A state as a message, stamped with this tick."""
        return messages.odometry_from_state(state, self.stamp, child_frame=self._body_frame)

    def set_motor_failure(self, number: int) -> bool:
        """Disable a rotor, or with 0 restore them all. Says whether that changed anything."""
        if number not in (0, *ROTORS):
            raise InputError(f"there is no rotor {number}: 1 to 4 disable one, and 0 restores all")
        before = self.effectiveness.copy()
        if number:
            self.effectiveness[number - 1] = 0.0
        else:
            self._rig.restore_all()
        changed = not np.array_equal(before, self.effectiveness)
        if changed:
            self._emit(topics.MOTOR_FAILURE, messages.encode_int32(number))
        return changed

    def _apply(self, event: Event, controller: ControllerLink) -> None:
        if event.kind == "fail":
            self._rig.apply(event)
            self._emit(topics.MOTOR_FAILURE, messages.encode_int32(event.rotor))
        elif event.kind == "restore":
            self._rig.apply(event)
            if np.all(self.effectiveness == 1.0):  # the topic has no word for one rotor of two
                self._emit(topics.MOTOR_FAILURE, messages.encode_int32(0))
        elif event.kind == "announce":
            controller.announce(event.rotor)
        else:
            controller.request(event.kind)
