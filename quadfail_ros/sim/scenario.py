"""One flight, described in full. `scenario_file` reads and writes it as YAML."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Literal

import numpy as np
from transforms3d.euler import euler2mat

from quadfail_ros.airframe import Airframe, Triple, tensor
from quadfail_ros.control.parameters import DEFAULT_RATE
from quadfail_ros.references import Trajectory
from quadfail_ros.state import State


@dataclass(frozen=True, kw_only=True)
class Start:
    position: Triple
    velocity: Triple = (0.0, 0.0, 0.0)
    attitude: Triple = (0.0, 0.0, 0.0)  # roll, pitch, yaw about the fixed x, y, z axes
    angular_velocity: Triple = (0.0, 0.0, 0.0)
    on_ground: bool = False  # motors stopped, until a take_off request

    def state(self) -> State:
        rotation = euler2mat(*self.attitude)
        return State(0.0, self.position, self.velocity, rotation, self.angular_velocity)


@dataclass(frozen=True, kw_only=True)
class Failure:
    rotor: int
    time: float
    remaining: float = 0.0  # the fraction of its thrust that the rotor keeps
    announce_after: float | None = 0.0  # s until the controller is told; None is never


@dataclass(frozen=True, kw_only=True)
class Request:
    """A call to one of the controller's services."""

    action: Literal["take_off", "land"]
    time: float


@dataclass(frozen=True, kw_only=True)
class World:
    wind: Triple = (0.0, 0.0, 0.0)  # m/s
    ground: bool = False  # whether the vehicle comes to rest with its centre at z = 0


@dataclass(frozen=True, kw_only=True)
class SensorModel:
    """What separates odometry from the truth. Each noise is white, with this σ on each axis."""

    delay: float = 0.0  # s, rounded to whole ticks
    position_noise: float = 0.0  # m
    velocity_noise: float = 0.0  # m/s
    attitude_noise: float = 0.0  # rad
    gyro_noise: float = 0.0  # rad/s
    gyro_range: float | None = None  # rad/s, at which each axis clips


REALISTIC_SENSORS = SensorModel(
    delay=0.004, position_noise=0.005, velocity_noise=0.02, attitude_noise=0.005, gyro_noise=0.05
)


@dataclass(frozen=True, kw_only=True)
class ModelError:
    """The true vehicle as multiples of its file, which is all that the controller is given."""

    mass: float = 1.0
    thrust_coefficient: float = 1.0
    inertia: Triple = (1.0, 1.0, 1.0)  # about each body axis
    motor_lag: float = 1.0

    def applied_to(self, airframe: Airframe) -> Airframe:
        stretch = np.sqrt(np.outer(self.inertia, self.inertia))
        return replace(
            airframe,
            mass=self.mass * airframe.mass,
            inertia=tensor(stretch * airframe.inertia),
            propulsion=airframe.propulsion.scaled(self.thrust_coefficient, self.motor_lag),
        )


@dataclass(frozen=True, kw_only=True)
class Scenario:
    name: str
    description: str = ""
    airframe: Airframe
    duration: float  # s
    seed: int = 0  # of the sensor noise
    controller: Mapping[str, Any] = field(default_factory=dict)  # parameters, `law` among them
    start: Start
    reference: Trajectory
    failures: tuple[Failure, ...] = ()
    requests: tuple[Request, ...] = ()
    world: World = World()
    sensors: SensorModel = SensorModel()
    model_error: ModelError = ModelError()
    criteria: Mapping[str, Any] = field(default_factory=dict)  # what passes; see `metrics`

    @property
    def rate(self) -> float:
        return float(self.controller.get("rate", DEFAULT_RATE))

    @property
    def ticks(self) -> int:
        """How many commands the flight has. Tick k is at k / rate, from 0."""
        return self.tick_at(self.duration)

    @property
    def parameters(self) -> dict[str, Any]:
        """The controller's parameters: those given, and those that the start implies."""
        return {"start_on_ground": self.start.on_ground, **self.controller}

    def tick_at(self, time: float) -> int:
        """The first tick at or after a time."""
        return math.ceil(time * self.rate - 1e-6)

    def events(self) -> list["Event"]:
        """All that happens to the flight, in order."""
        events = []
        for failure in self.failures:
            rotor, time = failure.rotor, failure.time
            events.append(Event(self.tick_at(time), "fail", rotor, failure.remaining))
            if failure.announce_after is not None:
                events.append(Event(self.tick_at(time + failure.announce_after), "announce", rotor))
        events += [Event(self.tick_at(request.time), request.action) for request in self.requests]
        return sorted((event for event in events if event.tick < self.ticks), key=lambda e: e.tick)


@dataclass(frozen=True)
class Event:
    """Something that takes effect just before a tick's sample."""

    tick: int
    kind: Literal["fail", "announce", "take_off", "land"]
    rotor: int = 0
    remaining: float = 0.0
