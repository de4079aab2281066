"""Short flights on the built-in plant, for the controller's tests."""

import math

import numpy as np

from quadfail_ros import Airframe, FlightController, Reference
from quadfail_ros.airframe import Drag, FixedPitch, Rotor, tensor
from quadfail_ros.references import Hover
from quadfail_ros.sim.flight import fly
from quadfail_ros.sim.metrics import score
from quadfail_ros.sim.plant import BuiltinPlant, PlantSetup
from quadfail_ros.sim.scenario import (
    FIELD_SENSORS,
    REALISTIC_SENSORS,
    Actuation,
    Failure,
    Scenario,
    Start,
    World,
)
from quadfail_ros.sim.sensors import Sensors

HOME = (0.0, 0.0, 10.0)
HOLD = Reference(position=HOME)
TICK = 0.002


def scenario(airframe="hummingbird", **fields):
    """By default, ten seconds of healthy hover at HOME with exact odometry."""
    if isinstance(airframe, str):
        airframe = Airframe.from_yaml(airframe)
    defaults = {"duration": 10, "start": Start(position=HOME), "reference": Hover(position=HOME)}
    return Scenario(name="test", airframe=airframe, **(defaults | fields))


def flight(airframe="hummingbird", **fields):
    """The trace and the figures."""
    planned = scenario(airframe, **fields)
    trace = fly(planned)
    return trace, score(planned, trace)


def lose(*rotors, time=1.0, **details):
    return tuple(Failure(rotor=rotor, time=time, **details) for rotor in rotors)


def random_airframe(seed):
    """A plausible fixed-pitch quadrotor of 0.3 to 3 kg, that two of its rotors can lift."""
    random = np.random.default_rng(seed)
    between = random.uniform
    mass = 0.3 * 10 ** between(0, 1)
    arm = 0.19 * mass**0.4 * between(0.65, 1.3)
    roll = mass * arm**2 * between(0.17, 0.38)
    pitch = roll * between(0.85, 1.18)
    angle, senses = between(0.62, 0.95), random.permutation(["cw", "ccw"]).tolist() * 2
    x, y = arm * math.cos(angle), arm * math.sin(angle)
    corners = (x, y, 0.0), (-x, y, 0.0), (-x, -y, 0.0), (x, -y, 0.0)
    max_speed, lag = between(140, 280) / arm, between(0.012, 0.05)
    thrust_coefficient = between(2.6, 5) * mass * 9.81 / 4 / max_speed**2
    torque_ratio, drag = arm * between(0.055, 0.11), between(0.1, 0.3) * mass
    return Airframe(
        name=f"random_{seed}",
        mass=mass,
        inertia=tensor([roll, pitch, (roll + pitch) * between(0.78, 0.95)]),
        rotors=tuple(map(Rotor, corners, senses)),
        drag=Drag((drag, drag, drag / 4), (0, 0, torque_ratio * mass * 9.81 / between(18, 45))),
        propulsion=FixedPitch(
            thrust_coefficient=thrust_coefficient,
            torque_coefficient=thrust_coefficient * torque_ratio,
            min_speed=between(0, 0.12) * max_speed,
            max_speed=max_speed,
            time_constant_up=lag * between(0.5, 1),
            time_constant_down=lag,
            rotor_inertia=roll * between(0.0008, 0.002),
        ),
    )


class Rig:
    """A vehicle in hover, to be flown tick by tick by any controller."""

    def __init__(self, airframe="hummingbird", **fields):
        self.plant = BuiltinPlant(PlantSetup.of(scenario(airframe, **fields)))
        self.sensors = Sensors(REALISTIC_SENSORS, 1 / TICK, seed=0)
        self.effectiveness = np.ones(4)

    def fly(self, controller, duration, sample_every=1):
        commands = []
        for tick in range(round(duration / TICK)):
            sample = self.sensors.measure(self.plant.state)
            if tick % sample_every:
                commands.append(controller.coast(sample.time, HOLD).actuators)
            else:
                commands.append(controller.step(sample, HOLD).actuators)
            self.plant.advance(commands[-1], self.effectiveness, TICK)
        return np.array(commands)

    def on_three_rotors(self, controller, duration=4.0):
        self.effectiveness[3] = 0
        controller.report_fault(4)
        return self.fly(controller, duration)

    @property
    def error(self):
        return np.linalg.norm(self.plant.state.position - HOME)


FOUR = ["hummingbird", "racer", "h250", "cutler"]
FIELD = {
    "sensors": FIELD_SENSORS,
    "actuation": Actuation(delay=0.008, jitter=0.001),
    "world": World(rotor_aerodynamics=True, turbulence=0.15, least_turbulence=0.2),
}


def flown(airframe="hummingbird", **fields):
    """The controller after a flight with realistic odometry, the trace and the figures."""
    planned = scenario(airframe, **({"sensors": REALISTIC_SENSORS} | fields))
    controller = FlightController(planned.airframe, **planned.parameters)
    trace = fly(planned, controller)
    return controller, trace, score(planned, trace)


def unannounced(*rotors, **details):
    return lose(*rotors, announce_after=None, **details)
