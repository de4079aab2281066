"""SDF models and worlds, generated from an airframe. A model serves both Gazebos."""

import math
import re
from collections.abc import Sequence
from dataclasses import asdict
from xml.etree.ElementTree import Element

import numpy as np
from transforms3d.axangles import axangle2mat
from transforms3d.euler import mat2euler

from quadfail_ros.airframe import Airframe
from quadfail_ros.sim.dynamics import MAX_STEP
from quadfail_ros.sim.gazebo import shapes
from quadfail_ros.sim.gazebo.installations import HARMONIC
from quadfail_ros.sim.gazebo.markup import SDF_VERSION, document, element, plugin, sdf_document
from quadfail_ros.sim.gazebo.plugin import LIBRARY
from quadfail_ros.sim.gazebo.window import window
from quadfail_ros.sim.plant import PlantSetup
from quadfail_ros.sim.scenario import Failure
from quadfail_ros.state import GRAVITY, Array, State

LINK = "body"
GRASS = (0.45, 0.55, 0.42, 1)


def model_name(airframe: Airframe) -> str:
    """Gazebo makes topics and scopes of a name, so it gets only the safe letters."""
    return "quadfail_" + re.sub(r"[^A-Za-z0-9]+", "_", airframe.name)[:64]


def model_files(airframe: Airframe) -> dict[str, str]:
    """The files of a model's folder, by name."""
    config = element("model", sdf="model.sdf", description=f"The {airframe.name} quadrotor.")
    config.insert(0, title := Element("name"))
    title.text = model_name(airframe)
    config[1].set("version", SDF_VERSION)
    return {"model.config": document(config), "model.sdf": sdf_document(_model(airframe))}


def flight_world(
    setup: PlantSetup,
    rate: float,
    failures: Sequence[Failure] = (),
    paced: bool = False,
    simulator: str = HARMONIC,
) -> str:
    """A world in which a whole number of physics steps makes one control period."""
    step = 1 / (rate * math.ceil(1 / (rate * MAX_STEP) - 1e-6))
    start, world = setup.start, setup.world
    extras = element(
        "extras",
        *map(_failure, failures),
        rotor_aerodynamics="true" if world.rotor_aerodynamics else None,
        ground_height=0.0 if world.rotor_aerodynamics and world.ground else None,
        wind=world.wind,
        initial_velocity=start.velocity,
        initial_angular_velocity=start.angular_velocity,
    )
    pose = _half_step_on(start, step)
    vehicle = _model(setup.airframe, setup.actuators, setup.thrust_factors, list(extras), pose)
    ground = [ground_plane(shapes.clearance(setup.airframe))] if world.ground else []
    content = [window(simulator, start.position), *ground, vehicle]
    return sdf_document(world_of(content, step, float(paced)))


def airfield_world(airframe: Airframe, simulator: str = HARMONIC) -> str:
    """A world that includes the airframe's model folder, standing on the ground."""
    vehicle = element("include", uri=f"model://{model_name(airframe)}")
    content = [window(simulator, np.zeros(3)), ground_plane(shapes.clearance(airframe)), vehicle]
    return sdf_document(world_of(content, MAX_STEP, 1.0))


def _failure(failure: Failure) -> Element:
    return element(
        "failure",
        rotor=failure.rotor,
        time=failure.time,
        remaining=failure.remaining,
        duration=failure.duration,
    )


def _half_step_on(start: State, step: float) -> list[float]:
    """The engine's pose runs half a step ahead of its velocities; see plugins/core/vehicle.cpp."""
    rotation, spin = start.rotation, float(np.linalg.norm(start.angular_velocity))
    if spin > 0.0:
        rotation = rotation @ axangle2mat(start.angular_velocity, spin * step / 2)
    return [*(start.position + start.velocity * step / 2), *mat2euler(rotation)]


def _model(
    airframe: Airframe,
    actuators: Sequence[float | None] = (None,) * 4,
    thrust_factors: Sequence[float] = (1.0,) * 4,
    extras: Sequence[Element] = (),
    pose: Sequence[float] | None = None,
) -> Element:
    true_inertia = np.array(airframe.inertia)
    inertia = _acceptable(true_inertia)
    moments = {f"i{'xyz'[i]}{'xyz'[j]}": inertia[i, j] for i in range(3) for j in range(i, 3)}
    inertial = element("inertial", element("inertia", **moments), mass=airframe.mass)
    rotors = [
        element(
            "rotor",
            position=rotor.position,
            spin=rotor.spin,
            visual=shapes.rotor_visual(index + 1),
            initial=actuators[index],
            thrust_factor=None if thrust_factors[index] == 1.0 else thrust_factors[index],
        )
        for index, rotor in enumerate(airframe.rotors)
    ]
    kind = "variable_pitch" if airframe.variable_pitch else "fixed_pitch"
    propulsion = plugin(
        LIBRARY,
        "quadfail::Rotors",
        *rotors,
        element(kind, **asdict(airframe.propulsion)),
        element("drag", **asdict(airframe.drag)),
        *extras,
        link_name=LINK,
        inertia=None if inertia is true_inertia else true_inertia,
    )
    link = element("link", inertial, *shapes.vehicle_shapes(airframe), name=LINK)
    return element("model", link, propulsion, name=model_name(airframe), pose=pose)


def _acceptable(inertia: Array) -> Array:
    """Gazebo refuses a moment above the sum of the other two, which model error can give."""
    least, middle, most = np.linalg.eigvalsh(inertia)
    shortfall = most * (1 + 1e-6) - least - middle
    return inertia + 2 * shortfall * np.eye(3) if shortfall > 0 else inertia


def ground_plane(depth: float) -> Element:
    def plane() -> Element:
        return element("plane", normal=(0, 0, 1), size=(200, 200))

    pose = (0, 0, -depth, 0, 0, 0)
    surface = (
        shapes.collision("contact", plane(), pose),
        shapes.visual("grass", plane(), pose, GRASS),
    )
    return element("model", element("link", *surface, name="plane"), name="ground", static="true")


def world_of(content: Sequence[Element], step: float, speed: float) -> Element:
    """A lit world that runs at most `speed` times real time; 0 is no limit."""
    physics = element(
        "physics",
        name="physics",
        max_step_size=step,
        real_time_factor=speed,
        real_time_update_rate=speed / step,
    )
    physics.set("type", "ode")  # gz-sim ignores this, and uses DART
    sun = element(
        "light",
        name="sun",
        diffuse=(0.9, 0.9, 0.9, 1),
        direction=(0.3, 0.2, -1),
        cast_shadows="true",
    )
    sun.set("type", "directional")
    scene = element("scene", ambient=(0.5, 0.5, 0.5, 1), background=(0.75, 0.85, 0.95, 1))
    parts = physics, sun, scene, *content
    return element("world", *parts, name="quadfail", gravity=(0, 0, -GRAVITY))
