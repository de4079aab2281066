"""One flight, described in full. `scenario_file` reads and writes it as YAML."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Literal, get_args

import numpy as np
from transforms3d.euler import euler2mat

from quadfail_ros.airframe import Airframe, Rotor, Triple, tensor
from quadfail_ros.control.parameters import DEFAULT_RATE
from quadfail_ros.references import Trajectory
from quadfail_ros.sim.instrument_models import BarometerModel, FixModel, ImuModel, MagnetometerModel
from quadfail_ros.state import State

AngularTwist = Literal["body", "zero", "world", "frd"]
ANGULAR_TWISTS: tuple[str, ...] = get_args(AngularTwist)
DOWN = (0.0, 0.0, -1.0)


def first_tick(time: float, rate: float) -> int:
    """The first tick at or after a time."""
    return math.ceil(time * rate - 1e-6)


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
    duration: float | None = None  # s until the rotor works again; None is never


@dataclass(frozen=True, kw_only=True)
class Request:
    """A call to one of the controller's services."""

    action: Literal["take_off", "land", "stop"]
    time: float


@dataclass(frozen=True, kw_only=True)
class Tap:
    """A short, even push on the end of an arm."""

    time: float
    rotor: int  # whose arm
    speed: float  # m/s by which it changes the vehicle's speed
    direction: Triple = DOWN  # of the push, in the body frame
    duration: float = 0.01  # s


@dataclass(frozen=True, kw_only=True)
class Wall:
    """A plane that meets the nearest rotor's tip, wherever the vehicle is, and is then gone."""

    time: float
    speed: float  # m/s at which the two close
    direction: Triple = (1.0, 0.0, 0.0)  # from the vehicle to the wall, in the world; horizontal
    duration: float = 0.2  # s


@dataclass(frozen=True, kw_only=True)
class Tether:
    """A line that pulls when it is stretched.

    Without an `anchor` it goes taut at `time`, wherever the vehicle is: its far end is put
    `length` away along `direction`, draws off at `speed` for a tenth of a second, and stays.
    """

    time: float = 0.0
    length: float = 2.0  # m
    anchor: Triple | None = None  # in the world
    attachment: Triple = (0.0, 0.0, 0.0)  # m, in the body frame
    speed: float = 0.0  # m/s
    direction: Triple = DOWN  # in the world
    duration: float | None = None  # s until it is cut; None is never


@dataclass(frozen=True, kw_only=True)
class Load:
    """A weight that hangs from a point of the vehicle."""

    time: float = 0.0
    mass: float  # as a share of the vehicle's
    position: Triple = (0.0, 0.0, 0.0)  # m, in the body frame
    duration: float | None = None  # s until it is dropped; None is never


Knock = Tap | Wall | Tether | Load


@dataclass(frozen=True, kw_only=True)
class World:
    wind: Triple = (0.0, 0.0, 0.0)  # m/s
    ground: bool = False  # whether the vehicle comes to rest with its centre at z = 0
    turbulence: float = 0.0  # σ of the gusts on each axis, as a share of the wind's speed
    least_turbulence: float = 0.0  # m/s: σ is at least this, in calm air too
    rotor_aerodynamics: bool = False  # whether rotors feel the air, and the ground if there is one


@dataclass(frozen=True, kw_only=True)
class Actuation:
    """What separates the motors from the controller's commands."""

    delay: float = 0.0  # s
    jitter: float = 0.0  # s: σ of each tick's delay about that
    battery_sag: float = 0.0  # the share of thrust that is lost, evenly, by the flight's end


@dataclass(frozen=True, kw_only=True)
class Glitch:
    """An error that is added to some samples in a row."""

    time: float
    samples: int | None = 1  # None is all from then on: a step
    gyro: Triple = (0.0, 0.0, 0.0)  # rad/s
    attitude: Triple = (0.0, 0.0, 0.0)  # rad, a rotation vector in the body frame
    stamp: float = 0.0  # s


@dataclass(frozen=True, kw_only=True)
class SensorModel:
    """What separates odometry from the truth. Each noise is white, with this σ on each axis."""

    delay: float = 0.0  # s, rounded to whole ticks
    position_noise: float = 0.0  # m
    velocity_noise: float = 0.0  # m/s
    attitude_noise: float = 0.0  # rad
    gyro_noise: float = 0.0  # rad/s
    gyro_range: float | None = None  # rad/s, at which each axis clips
    gyro_wraps: bool = False  # past its range it wraps round, and does not clip
    gyro_filter: float | None = None  # Hz of a second-order Butterworth, on signal and noise
    gyro_vibration: float = 0.0  # rad/s RMS on each axis, before the filter
    vibration_frequency: float = 80.0  # Hz
    angular_twist: AngularTwist = "body"  # all but body are mistakes
    glitches: tuple[Glitch, ...] = ()
    imu: ImuModel | None = None  # with one, the vehicle flies on the estimator, and not on odometry
    magnetometer: MagnetometerModel | None = None
    barometer: BarometerModel | None = None
    fixes: FixModel | None = None


REALISTIC_SENSORS = SensorModel(
    delay=0.004, position_noise=0.005, velocity_noise=0.02, attitude_noise=0.005, gyro_noise=0.05
)
FIELD_SENSORS = replace(REALISTIC_SENSORS, gyro_noise=0.1, gyro_filter=40.0)


@dataclass(frozen=True, kw_only=True)
class ModelError:
    """How the true vehicle differs from its file, which is all that the controller is given."""

    mass: float = 1.0  # these four are multiples of the file's figures
    thrust_coefficient: float = 1.0
    inertia: Triple = (1.0, 1.0, 1.0)  # about each body axis
    motor_lag: float = 1.0
    centre_of_mass: Triple = (0.0, 0.0, 0.0)  # m from where the file has it, in the body frame
    swapped_outputs: tuple[int, int] | None = None  # two rotors that get each other's commands
    reversed_rotors: tuple[int, ...] = ()  # these turn backwards, and so push down
    wrong_spin: tuple[int, ...] = ()  # these lift as they should, but the file's cw or ccw is wrong

    def applied_to(self, airframe: Airframe) -> Airframe:
        stretch = np.sqrt(np.outer(self.inertia, self.inertia))
        rotors = []
        for number, rotor in enumerate(airframe.rotors, start=1):
            x, y, z = np.subtract(rotor.position, self.centre_of_mass).tolist()
            flipped = (number in self.reversed_rotors) != (number in self.wrong_spin)
            rotors.append(Rotor((x, y, z), "cw" if (rotor.spin == "cw") != flipped else "ccw"))
        return replace(
            airframe,
            mass=self.mass * airframe.mass,
            inertia=tensor(stretch * airframe.inertia),
            rotors=tuple(rotors),
            propulsion=airframe.propulsion.scaled(self.thrust_coefficient, self.motor_lag),
        )


@dataclass(frozen=True, kw_only=True)
class Scenario:
    name: str
    description: str = ""
    airframe: Airframe
    duration: float  # s
    seed: int = 0  # of the sensor noise, the gusts and the jitter
    controller: Mapping[str, Any] = field(default_factory=dict)  # parameters, `law` among them
    estimator: Mapping[str, Any] = field(default_factory=dict)  # keywords of `StateEstimator`
    start: Start
    reference: Trajectory
    failures: tuple[Failure, ...] = ()
    requests: tuple[Request, ...] = ()
    knocks: tuple[Knock, ...] = ()
    world: World = World()
    actuation: Actuation = Actuation()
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

    @property
    def estimator_settings(self) -> dict[str, Any]:
        """Those given. Otherwise the estimator is told truly where its sensors are."""
        fitted = {"imu_position": self.sensors.imu, "fix_position": self.sensors.fixes}
        return {**{key: each.position for key, each in fitted.items() if each}, **self.estimator}

    def within(self, section: str, **changes: Any) -> "Scenario":
        """With some values of a section, such as `world`, changed."""
        changed: dict[str, Any] = {section: replace(getattr(self, section), **changes)}
        return replace(self, **changed)

    def tick_at(self, time: float) -> int:
        """The first tick at or after a time."""
        return first_tick(time, self.rate)

    def ticks_of(self, time: float, duration: float | None) -> tuple[int, int]:
        """The first tick of something and the first after it, which lasts for one at least."""
        start = self.tick_at(time)
        end = self.ticks if duration is None else self.tick_at(time + duration)
        return start, max(end, start + 1)

    def events(self) -> list["Event"]:
        """All that happens to the flight, in order."""
        events = []
        for failure in self.failures:
            rotor, time = failure.rotor, failure.time
            passing = failure.duration is not None
            events.append(Event(self.tick_at(time), "fail", rotor, failure.remaining, passing))
            if failure.announce_after is not None:
                events.append(Event(self.tick_at(time + failure.announce_after), "announce", rotor))
        events = [*self._restorations(), *events]
        events += [Event(self.tick_at(request.time), request.action) for request in self.requests]
        return sorted((event for event in events if event.tick < self.ticks), key=lambda e: e.tick)

    def _restorations(self) -> Iterator["Event"]:
        """A rotor is as the latest of its failures in force says, so one may outlast another."""
        in_order = sorted(self.failures, key=lambda failure: self.tick_at(failure.time))
        spans = [(each, *self.ticks_of(each.time, each.duration)) for each in in_order]
        for rotor, tick in sorted({(failure.rotor, end) for failure, _, end in spans}):
            begun = [
                (each, end) for each, start, end in spans if each.rotor == rotor and start < tick
            ]
            if [end for _, end in begun if end >= tick][-1] > tick:
                continue
            lasting = [each for each, end in begun if end > tick]
            remaining = lasting[-1].remaining if lasting else 1.0
            passing = bool(lasting) and lasting[-1].duration is not None
            yield Event(tick, "restore", rotor, remaining, passing)


@dataclass(frozen=True)
class Event:
    """Something that takes effect just before a tick's sample."""

    tick: int
    kind: Literal["fail", "restore", "announce", "take_off", "land", "stop"]
    rotor: int = 0
    remaining: float = 0.0  # the rotor's share of its thrust from now on
    passing: bool = False  # whether that will end
