"""An airframe from a model whose rotors are Gazebo's stock MulticopterMotorModel."""

import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from quadfail_ros.errors import InputError
from quadfail_ros.files.field import did_you_mean
from quadfail_ros.files.sdf import library
from quadfail_ros.files.sdf.body import Body, joined, link_body
from quadfail_ros.files.sdf.model import Model, Scope
from quadfail_ros.files.sdf.tags import Tag
from quadfail_ros.state import GRAVITY, Array

MOTOR = "MulticopterMotorModel"
# What the plugin takes for an element that is left out, in gz-sim 8 to 10.
DEFAULTS = {
    "motorConstant": 8.54858e-6,
    "momentConstant": 0.016,
    "maxRotVelocity": 838.0,
    "timeConstantUp": 0.0125,
    "timeConstantDown": 0.025,
    "rotorDragCoefficient": 1e-4,
    "rollingMomentCoefficient": 1e-6,
    "rotorVelocitySlowdownSim": 10.0,
}
POSITIVE = ("motorConstant", "momentConstant", "maxRotVelocity", "rotorVelocitySlowdownSim")
MOST_TILT = math.radians(10.0)  # of a rotor from the model's z
FORCES = ("LiftDrag", "AdvancedLiftDrag", "Hydrodynamics", "Buoyancy", "Thruster")


class Motor(NamedTuple):
    tag: Tag
    number: int  # its place in an Actuators message
    link: str
    joint: str
    spin: str
    topic: str
    values: dict[str, float]  # by the names of DEFAULTS


@dataclass(frozen=True)
class StockVehicle:
    document: Tag  # the file's <model> or <world>
    model: Model
    description: dict[str, Any]  # as in an airframe file
    guesses: list[str]  # sentences: what the description holds that the model does not say
    centre: Array  # of mass, in the model's frame
    actuator_numbers: tuple[int, ...]  # rotor 1's first
    command_topics: tuple[str, ...]  # in Gazebo; nearly always one


def read_vehicle(path: Path) -> StockVehicle:
    """Read a model's file, or a world that holds one such vehicle. Raises InputError."""
    document = library.read_sdf(path)
    model = _only_vehicle(document, library.search_path(path.parent))
    motors = _motors(model)
    bodies = {link: link_body(model, link) for link in model.links}
    bodies |= {motor.link: bodies[motor.link].spun() for motor in motors}
    whole = joined(list(bodies.values()))
    description = _described(model.name, whole, motors, [bodies[each.link] for each in motors])
    return StockVehicle(
        document,
        model,
        description,
        [*_motor_guesses(model, motors), *_body_guesses(model, motors)],
        whole.centre,
        tuple(motor.number for motor in motors),
        tuple(dict.fromkeys(motor.topic for motor in motors)),
    )


def _only_vehicle(document: Tag, folders: list[Path]) -> Model:
    """Of a world, what is missing or wrong in the scenery does not matter here."""
    models, errors = [], []
    for tag in document.children("model", "include") if document.tag == "world" else [document]:
        try:
            models.append(Model(tag, folders))
        except InputError as error:
            errors.append((tag, error))
    vehicles = [model for model in models if _plugins(model, MOTOR)]
    if len(vehicles) > 1:
        names = ", ".join(model.name for model in vehicles)
        raise document.error(f"holds several vehicles: {names}", "Name one model's own file.")
    if vehicles:
        return vehicles[0]
    if errors:
        raise max(errors, key=lambda each: each[0].find("plugin") is not None)[1]
    hint = "A model with any other rotor plugin needs an airframe file."
    raise document.error(f"has no {MOTOR} plugin", hint)


def _plugins(model: Model, *kinds: str) -> list[tuple[Tag, Scope]]:
    return [each for each in model.plugins if each[0].get("name", "").split("::")[-1] in kinds]


def _motors(model: Model) -> list[Motor]:
    motors = [_motor(model, *each) for each in _plugins(model, MOTOR)]
    motors.sort(key=lambda motor: motor.number)
    if len(motors) != 4:
        raise model.tag.error(f"needs 4 {MOTOR} plugins, but has {len(motors)}")
    for index, motor in enumerate(motors):
        for other in motors[:index]:
            if motor.number == other.number or motor.link == other.link:
                same = motor.link if motor.link == other.link else f"actuator {motor.number}"
                raise motor.tag.error(f"drives {same}, as does that on line {other.tag.line}")
        if (tilt := _tilt(model, motor)) > MOST_TILT:
            raise motor.tag.error(
                f"the link {motor.link} pushes {math.degrees(tilt):.0f}° off the model's z",
                f"Each rotor must push upward, to within {math.degrees(MOST_TILT):.0f}°.",
            )
    return motors


def _motor(model: Model, tag: Tag, scope: Scope) -> Motor:
    def named(element: str, known: dict[str, Any]) -> str:
        name = tag.required(element)
        if scope.full(name.content) not in known:
            hint = did_you_mean(name.content, known) if known else ""
            raise name.error(f"'{name.content}' is not in the model", hint)
        return scope.full(name.content)

    for kind in tag.children("motorType"):
        if kind.content != "velocity":
            raise kind.error(f"is '{kind.content}', but Gazebo implements only velocity")
    spin = tag.required("turningDirection")
    if spin.content not in ("cw", "ccw"):
        raise spin.error(f"is '{spin.content}', and not cw or ccw")
    numbers = tag.children("actuator_number") or tag.children("motorNumber")
    number = (numbers or [tag.required("actuator_number")])[0].field.integer(minimum=0, maximum=255)
    values = {
        name: tag.number(name, default, **({"above": 0.0} if name in POSITIVE else {"minimum": 0}))
        for name, default in DEFAULTS.items()
    }
    parts = tag.findtext("robotNamespace", scope.owner), tag.findtext("commandSubTopic", "")
    words = "/".join(part.strip() for part in parts).replace(" ", "_").split("/")
    topic = "/" + "/".join(filter(None, words))
    link, joint = named("linkName", model.links), named("jointName", model.joints)
    return Motor(tag, number, link, joint, spin.content, topic, values)


def _tilt(model: Model, motor: Motor) -> float:
    """The plugin pushes along its link's z, whatever the joint's axis."""
    return math.acos(np.clip(model.pose(motor.link)[2, 2], -1.0, 1.0))


def _described(name: str, whole: Body, motors: list[Motor], rotors: list[Body]) -> dict[str, Any]:
    mean = {key: np.mean([motor.values[key] for motor in motors]) for key in DEFAULTS}
    places = np.array([rotor.centre - whole.centre for rotor in rotors])  # where the plugin pushes
    # Each rotor's drag is coefficient × speed × its airspeed across the shaft.
    hover_speed = math.sqrt(whole.mass * GRAVITY / 4 / mean["motorConstant"])
    drag = mean["rotorDragCoefficient"] * hover_speed
    x2, y2, z2 = np.sum(places**2, axis=0)
    # Gazebo turns the link slower than the rotor, so its angular momentum is less by as much.
    inertia = np.mean([rotor.inertia[2, 2] for rotor in rotors]) / mean["rotorVelocitySlowdownSim"]
    return {
        "name": name,
        "mass": _rounded(whole.mass),
        "inertia": _rounded(whole.inertia),
        "rotors": [
            {"position": _rounded(place), "spin": motor.spin}
            for place, motor in zip(places, motors, strict=True)
        ],
        "drag": {
            "linear": _rounded([4 * drag, 4 * drag, 0.0]),
            "rotational_linear": _rounded(drag * np.array([z2, z2, x2 + y2])),
        },
        "fixed_pitch": {
            "thrust_coefficient": _rounded(mean["motorConstant"]),
            "torque_coefficient": _rounded(mean["motorConstant"] * mean["momentConstant"]),
            "max_speed": min(motor.values["maxRotVelocity"] for motor in motors),
            "time_constant_up": _rounded(mean["timeConstantUp"]),
            "time_constant_down": _rounded(mean["timeConstantDown"]),
            "rotor_inertia": _rounded(inertia),
        },
    }


def _rounded(values: Any) -> Any:
    """To six figures, and without the dust that rotations leave."""
    array = np.asarray(values, dtype=float)
    array = np.where(np.abs(array) < 1e-9 * np.abs(array).max(), 0.0, array)
    return np.reshape([float(f"{each:.6g}") for each in array.flat], array.shape).tolist()


def _motor_guesses(model: Model, motors: list[Motor]) -> list[str]:
    guesses = [
        "drag is that of rotorDragCoefficient at the rotors' speed in hover. "
        "rollingMomentCoefficient is left out.",
        "rotor_inertia is the rotor link's over rotorVelocitySlowdownSim, as Gazebo flies it. "
        "A real rotor has the whole of it.",
        "min_speed is 0 and rotor_radius has its default: the plugin has neither.",
    ]
    if absent := [name for name in DEFAULTS if any(m.tag.child(name) is None for m in motors)]:
        listed = ", ".join(f"{name} {DEFAULTS[name]:g}" for name in absent)
        guesses.append(f"Where a motor does not say, Gazebo's default holds: {listed}.")
    for name in DEFAULTS:
        low, *_, high = sorted(motor.values[name] for motor in motors)
        if low != high:
            taken = "least" if name == "maxRotVelocity" else "mean"
            guesses.append(f"{name} runs from {low:g} to {high:g}. All four get the {taken}.")
    if (tilt := math.degrees(max(_tilt(model, motor) for motor in motors))) > 0.1:
        guesses.append(f"The rotors lean by up to {tilt:.1f}°, and are taken to push straight up.")
    if (numbers := [motor.number for motor in motors]) != [0, 1, 2, 3]:
        guesses.append(f"Rotors 1 to 4 are actuators {', '.join(map(str, numbers))}.")
    return guesses


def _body_guesses(model: Model, motors: list[Motor]) -> list[str]:
    rotors = {motor.joint for motor in motors}
    found = {
        "These links do not give both mass and inertia, so SDF's 1 kg or 1 kg m² holds": [
            name
            for name, (link, _) in model.links.items()
            if link.find("inertial/mass") is None or link.find("inertial/inertia") is None
        ],
        "These joints are taken to stay at zero": [
            name
            for name, joint in model.joints.items()
            if joint.get("type") != "fixed" and name not in rotors
        ],
        "The forces of these plugins are left out": sorted(
            {tag.get("name", "") for tag, _ in _plugins(model, *FORCES)}
        ),
    }
    return [f"{what}: {', '.join(names)}." for what, names in found.items() if names]
