"""The airframe file: read it, refuse a vehicle that cannot exist, and write it back."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import combinations
from pathlib import Path
from typing import Any

import numpy as np

from quadfail_ros import resources
from quadfail_ros.airframe import Airframe, Drag, FixedPitch, Rotor, Tensor, VariablePitch, tensor
from quadfail_ros.files.field import Field, Node, number, seconds, vector, within
from quadfail_ros.files.limits import FORMAT_VERSION
from quadfail_ros.files.reader import read_file
from quadfail_ros.files.sdf import library
from quadfail_ros.files.sdf.vehicle import StockVehicle, read_vehicle
from quadfail_ros.files.writer import plain, record_to_mapping

BODY_POINT = within(5.0, "is more than 5 m from the centre of mass", "Give it in metres.")
_COEFFICIENT = number(minimum=1e-15, maximum=1e3)
_ROTOR_SPEED = number(above=0.0, maximum=1e5)
_OF_ANY_ROTOR = {
    "rotor_inertia": number(minimum=0.0, maximum=10.0),
    "rotor_radius": number(minimum=0.002),
    "blade_stiffness": number(minimum=0.0, maximum=1e9),
}


def load_airframe(name_or_path: str | Path) -> Airframe:
    """Read an airframe file, a shipped airframe by name, or a Gazebo model. Raises InputError."""
    return load_with_model(name_or_path)[0]


def load_with_model(name_or_path: str | Path) -> tuple[Airframe, StockVehicle | None]:
    """As `load_airframe`, with the Gazebo model that it was taken from, if any."""
    path = find_airframe(name_or_path)
    if not library.names_model(str(path), Path()):
        return parse_airframe(read_file(path), default_name=path.stem), None
    vehicle = read_vehicle(path)
    return airframe_of(vehicle), vehicle


def find_airframe(name_or_path: str | Path, folder: Path = Path()) -> Path:
    """The file that `load_airframe` reads. `folder` is that of the naming file."""
    name = str(name_or_path)
    # A shipped name means the shipped airframe, also beside a model folder of that name.
    if name.lower() not in resources.shipped("airframes") and library.names_model(name, folder):
        return library.find_given(name, folder)
    return resources.find("airframes", name, folder)


def airframe_of(vehicle: StockVehicle) -> Airframe:
    return parse_airframe(vehicle.description, f"{vehicle.document.file}, as an airframe")


def named_or_inline(field: Field) -> Airframe:
    """Read an airframe that another file writes out, or names: by a path relative to itself."""
    if field.is_mapping:
        return parse_airframe(field)
    name = field.text()
    with field.blamed():
        path = find_airframe(name, Path(field.source).parent)
    return load_airframe(path)


def written_out(field: Field) -> Field:
    """As `named_or_inline`, but still a Field, so that its keys can be set one by one."""
    return replace(field, node=Node.of(airframe_to_mapping(named_or_inline(field))))


def parse_airframe(data: Any, source: str = "airframe", default_name: str = "airframe") -> Airframe:
    """Check and convert a Field, or a mapping that `source` names in messages."""
    document = Field.of(data, source)
    entries = document.document(
        ("mass", "inertia", "rotors"),
        ("name", "drag", "nominal_inertia", "fixed_pitch", "variable_pitch"),
    )
    nominal = entries.get("nominal_inertia")
    airframe = Airframe(
        name=entries["name"].text() if "name" in entries else default_name,
        mass=_mass(entries["mass"]),
        inertia=_inertia(entries["inertia"]),
        rotors=_rotors(entries["rotors"]),
        drag=_drag(entries["drag"]) if "drag" in entries else Drag(),
        nominal_inertia=_inertia(nominal) if nominal else None,
        propulsion=_propulsion(document, entries),
    )
    _check_radius(airframe, entries.get("fixed_pitch") or entries["variable_pitch"])
    return airframe


def airframe_to_mapping(airframe: Airframe) -> dict[str, Any]:
    """Plain data from which `parse_airframe` gives the same airframe."""
    mapping = {
        "version": FORMAT_VERSION,
        "name": airframe.name,
        "mass": airframe.mass,
        "inertia": airframe.inertia,
        "rotors": [record_to_mapping(rotor) for rotor in airframe.rotors],
        "drag": record_to_mapping(airframe.drag),
    }
    if airframe.nominal_inertia:
        mapping["nominal_inertia"] = airframe.nominal_inertia
    kind = "variable_pitch" if airframe.variable_pitch else "fixed_pitch"
    return plain(mapping | {kind: record_to_mapping(airframe.propulsion)})


def _mass(field: Field) -> float:
    mass = field.number(above=0.0)
    if not 0.001 <= mass <= 500.0:
        raise field.error(f"{mass:g} is outside 0.001 to 500", "Give the mass in kilograms.")
    return mass


def _inertia(field: Field) -> Tensor:
    rows = field.items(3)
    if not rows[0].is_list:
        matrix = np.diag(field.vector(above=0.0, maximum=1e4))
    else:
        matrix = np.array([row.vector(minimum=-1e4, maximum=1e4) for row in rows])
    if np.abs(matrix - matrix.T).max() > 1e-6 * np.abs(matrix).max():
        raise field.error("is not symmetric", "Row i, column j must equal row j, column i.")
    moments = np.linalg.eigvalsh(matrix)
    if moments[0] <= max(1e-6 * moments[2], 1e-12):
        listed = ", ".join(f"{moment:.3g}" for moment in moments)
        raise field.error(
            f"is not positive definite: its principal moments are {listed}",
            "Check the products of inertia, and that all are in kg m².",
        )
    return tensor((matrix + matrix.T) / 2.0)


def _rotors(field: Field) -> tuple[Rotor, ...]:
    readers = {"position": BODY_POINT, "spin": lambda spin: spin.choice(("cw", "ccw"))}
    rotors = tuple(Rotor(**item.record(readers, {})) for item in field.items(4))
    places = np.array([complex(*rotor.position[:2]) for rotor in rotors])
    size = np.abs(places - places.mean()).max()
    for i, j in combinations(range(4), 2):
        if abs(places[i] - places[j]) <= 1e-3 * size:
            raise field.error(f"rotors {i + 1} and {j + 1} are at the same place, seen from above")
    for i, j, k in combinations(range(4), 3):
        if abs(_cross(places[j] - places[i], places[k] - places[i])) <= 1e-3 * size**2:
            raise field.error(
                f"rotors {i + 1}, {j + 1} and {k + 1} are in a line, so they cannot give both "
                "roll and pitch torque",
                "Check the x and y of each position.",
            )

    if not surround_centre(rotors):
        raise field.error(
            "the centre of mass is not between the rotors, so the vehicle cannot hover",
            "Measure each position from the centre of mass.",
        )
    for i, j in _neighbours(places):
        if rotors[i].spin == rotors[j].spin:
            raise field.error(
                f"rotors {i + 1} and {j + 1} are neighbours, and both have spin: {rotors[i].spin}",
                "Opposite rotors must spin alike, and neighbours against each other.",
            )
    return rotors


def surround_centre(rotors: Sequence[Rotor]) -> bool:
    """Whether the centre of mass lies between the rotors, seen from above."""
    places = np.array([complex(*rotor.position[:2]) for rotor in rotors])
    return all(_cross(places[i], places[j]) > 0.0 for i, j in _neighbours(places))


def _neighbours(places: np.ndarray) -> Iterator[tuple[int, int]]:
    ring = np.argsort(np.angle(places - places.mean()))
    return zip(ring, np.roll(ring, -1), strict=True)


def _cross(a: complex, b: complex) -> float:
    return a.real * b.imag - a.imag * b.real


def _drag(field: Field) -> Drag:
    keys = ("linear", "rotational_linear", "rotational_quadratic")
    return Drag(**field.record({}, dict.fromkeys(keys, vector(minimum=0.0, maximum=1e3))))


def _propulsion(document: Field, entries: dict[str, Field]) -> FixedPitch | VariablePitch:
    fixed, variable = entries.get("fixed_pitch"), entries.get("variable_pitch")
    if fixed and variable:
        raise variable.error("cannot stand beside fixed_pitch", "Keep one of the two.")
    if fixed:
        return _fixed_pitch(fixed)
    if variable:
        return _variable_pitch(variable)
    raise document.error("has neither fixed_pitch nor variable_pitch", "Add one of the two.")


def _fixed_pitch(field: Field) -> FixedPitch:
    required = {
        "thrust_coefficient": _COEFFICIENT,
        "torque_coefficient": _COEFFICIENT,
        "max_speed": _ROTOR_SPEED,
    }
    optional = {
        "min_speed": number(minimum=0.0),
        "time_constant_up": seconds(1.0),
        "time_constant_down": seconds(1.0),
    }
    rotors = FixedPitch(**field.record(required, optional | _OF_ANY_ROTOR))
    if rotors.min_speed >= rotors.max_speed:
        raise field.entries()["min_speed"].error(f"must be under max_speed, {rotors.max_speed:g}")
    return rotors


def _variable_pitch(field: Field) -> VariablePitch:
    required = {
        "speed": _ROTOR_SPEED,
        "lift_coefficient": _COEFFICIENT,
        "drag_coefficients": vector(minimum=0.0, maximum=1e3),
        "min_pitch": _pitch,
        "max_pitch": _pitch,
    }
    optional = {"time_constant": seconds(1.0), "max_pitch_rate": number(above=0.0)}
    rotors = VariablePitch(**field.record(required, optional | _OF_ANY_ROTOR))
    entries = field.entries()
    if rotors.max_pitch <= max(rotors.min_pitch, 0.0):
        raise entries["max_pitch"].error("must be greater than min_pitch, and than 0")
    if not any(rotors.drag_coefficients[1:]):
        raise entries["drag_coefficients"].error(
            "the second and third are both 0, so pitch would give no yaw torque"
        )
    return rotors


def _check_radius(airframe: Airframe, propulsion: Field) -> None:
    """Discs may overlap a little, but not as far as a diameter taken for a radius makes them."""
    radius = airframe.propulsion.rotor_radius
    spacing = min(math.dist(a.position, b.position) for a, b in combinations(airframe.rotors, 2))
    if radius and radius > 0.7 * spacing:
        raise propulsion.entries()["rotor_radius"].error(
            f"{radius:g} is too large for rotors that are {spacing:.3g} m apart",
            "Give half the diameter, in metres.",
        )


def _pitch(field: Field) -> float:
    pitch = field.number()
    if abs(pitch) > math.pi / 2:
        hint = f"Give it in radians: {pitch:g}° is {math.radians(pitch):.4f}."
        raise field.error(f"{pitch:g} is beyond a quarter turn", hint)
    return pitch
