"""What every plant offers, and the built-in one."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, field
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import ArrayLike
from transforms3d.quaternions import mat2quat

from quadfail_ros.airframe import ROTORS, Airframe, Triple
from quadfail_ros.jit import allocate, entry_point, fill, native
from quadfail_ros.sim.blades import REVERSED_THRUST, Blades
from quadfail_ros.sim.dynamics import Body, advance, expose, read_body
from quadfail_ros.sim.scenario import Scenario, World
from quadfail_ros.state import Array, State
from quadfail_ros.vehicle import actuator_for, describe


@dataclass(frozen=True)
class PlantSetup:
    airframe: Airframe  # the true vehicle
    start: State
    actuators: tuple[float, ...]  # rotor speeds or blade pitches at the start
    world: World = field(default_factory=World)
    reversed_rotors: tuple[int, ...] = ()  # `airframe` has the way that they truly turn

    @classmethod
    def of(cls, scenario: Scenario) -> "PlantSetup":
        """In the air the rotors start by carrying the weight, and on the ground stopped."""
        airframe = scenario.model_error.applied_to(scenario.airframe)
        lift = 0.0 if scenario.start.on_ground else airframe.weight
        thrusts = np.linalg.pinv(airframe.mixer)[:, 0] * lift
        vehicle = describe(airframe)
        actuators = tuple(float(actuator_for(vehicle, thrust)) for thrust in thrusts)
        if scenario.start.on_ground and not airframe.variable_pitch:
            actuators = (0.0,) * 4
        backwards = scenario.model_error.reversed_rotors
        return cls(airframe, scenario.start.state(), actuators, scenario.world, backwards)

    @property
    def blades(self) -> Blades | None:
        """The constants of the rotors' aerodynamics, where the world asks for those."""
        return Blades.of(self.airframe) if self.world.rotor_aerodynamics else None

    @property
    def thrust_factors(self) -> tuple[float, ...]:
        """Each rotor's thrust as a multiple of the airframe's. Its torque is not scaled."""
        return tuple(REVERSED_THRUST if each in self.reversed_rotors else 1.0 for each in ROTORS)


class Surroundings(NamedTuple):
    """What acts on the vehicle from outside, held for one tick."""

    wind: Triple  # m/s in the world frame, in place of the world's steady wind
    force: Triple = (0.0, 0.0, 0.0)  # N in the world frame, at the centre of mass
    torque: Triple = (0.0, 0.0, 0.0)  # N m in the body frame


class Plant(Protocol):
    """A simulated vehicle that moves only when asked to."""

    @property
    def state(self) -> State:
        """The true state now."""

    @property
    def thrusts(self) -> Array:
        """The force that each rotor gives now, in N."""

    def advance(
        self,
        commands: ArrayLike,
        effectiveness: ArrayLike,
        duration: float,
        surroundings: Surroundings | None = None,
    ) -> None:
        """Hold four actuator commands for a time. `effectiveness` is each rotor's thrust left.

        `surroundings` is passed only in scenarios with gusts or knocks. None is the world's
        steady wind, and no force.
        """

    def close(self) -> None: ...


class BuiltinPlant:
    """A rigid body with rotors, drag, wind and an optional ground; see `dynamics`."""

    def __init__(self, setup: PlantSetup) -> None:
        self.box = allocate(Body)
        body, start = self.box[0], setup.start
        describe(setup.airframe, body.vehicle)
        body.position = start.position.tolist()
        body.velocity = start.velocity.tolist()
        body.quaternion = mat2quat(start.rotation).tolist()
        body.rates = start.angular_velocity.tolist()
        body.actuators = list(setup.actuators)
        body.effectiveness = [1.0] * 4
        body.has_ground = setup.world.ground
        body.discs.rotor_z = [rotor.position[2] for rotor in setup.airframe.rotors]
        body.discs.thrust_factors = list(setup.thrust_factors)
        if blades := setup.blades:
            fill(body.discs, asdict(blades))
        self._steady = Surroundings(setup.world.wind)
        self._time = start.time
        self._reading = np.empty(22)
        self.advance(setup.actuators, np.ones(4), 0.0)

    @property
    def state(self) -> State:
        return State.from_row(self._time, self._reading)

    @property
    def thrusts(self) -> Array:
        return self._reading[18:].copy()

    def advance(
        self,
        commands: ArrayLike,
        effectiveness: ArrayLike,
        duration: float,
        surroundings: Surroundings | None = None,
    ) -> None:
        inputs = np.concatenate(
            (commands, effectiveness, *(surroundings or self._steady)), dtype=float
        )
        _advance(self.box, native(inputs), float(duration), self._reading)  # type: ignore[arg-type]
        self._time += duration

    def close(self) -> None:
        """There is nothing to release."""


@entry_point
def _advance(
    box: list[Body], inputs: Sequence[float], duration: float, reading: list[float]
) -> None:
    body = box[0]
    for rotor in range(4):
        body.effectiveness[rotor] = inputs[4 + rotor]
    expose(body, inputs[8:])
    advance(body, inputs, duration)
    read_body(body, reading)
