"""The scenario file: read it, with any ``--set`` arguments, and write it back without loss."""

from collections.abc import Iterable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from quadfail_ros import resources
from quadfail_ros.airframe import Airframe
from quadfail_ros.control.parameters import PARAMETERS, resolve
from quadfail_ros.errors import InputError
from quadfail_ros.files.airframe import (
    BODY_POINT,
    airframe_to_mapping,
    named_or_inline,
    surround_centre,
    written_out,
)
from quadfail_ros.files.field import Field, did_you_mean, number, seconds, vector, within
from quadfail_ros.files.limits import FORMAT_VERSION, MAX_FLIGHT_SECONDS
from quadfail_ros.files.overrides import overridden
from quadfail_ros.files.reader import read_file, read_text
from quadfail_ros.files.reference import POSITION, parse_reference, reference_to_mapping
from quadfail_ros.files.settings import setting_fields
from quadfail_ros.files.writer import (
    changed_fields,
    extended_record,
    plain,
    record_to_mapping,
    to_yaml,
)
from quadfail_ros.references import Trajectory
from quadfail_ros.sim.criteria import parse_criteria
from quadfail_ros.sim.instruments_file import parse_estimator
from quadfail_ros.sim.knocks_file import DURATION, TIME, knock_to_mapping, parse_knock, rotor_number
from quadfail_ros.sim.scenario import (
    Actuation,
    Failure,
    ModelError,
    Request,
    Scenario,
    Start,
    World,
)
from quadfail_ros.sim.sensors_file import parse_sensors, sensors_to_mapping, spelt_out

_REQUIRED = ("airframe", "duration", "reference")
_SECTIONS = (
    "controller", "estimator", "start", "failures", "requests", "knocks",
    "world", "sensors", "actuation", "model_error",
)  # fmt: skip
_OPTIONAL = ("name", "description", "seed", *_SECTIONS, "criteria")
_NEVER = "never"
_ATTITUDE = within(7.0, "is beyond a full turn", "Give roll, pitch and yaw in radians.")
_SPEED = vector(minimum=-200.0, maximum=200.0)


def load_scenario(name_or_path: str | Path, settings: Iterable[str] = ()) -> Scenario:
    """Read a scenario file, or a shipped scenario by name. Raises InputError.

    Each setting is NAME=VALUE, for a controller parameter or a dotted key of the file.
    """
    path = resources.find("scenarios", name_or_path)
    document = with_settings(read_file(path), setting_fields(settings))
    return parse_scenario(document, default_name=path.stem)


def scenario_from_yaml(text: str, source: str = "scenario") -> Scenario:
    """Read a scenario's text. `source` names it in messages."""
    return parse_scenario(read_text(text, source))


def scenario_to_yaml(scenario: Scenario) -> str:
    """A file that needs no other, and that reads back as an equal scenario."""
    return to_yaml(scenario_to_mapping(scenario))


def with_settings(document: Field, settings: Mapping[str, Field]) -> Field:
    """Apply values by dotted key. A controller parameter needs no ``controller.`` before it."""
    document = _without_presets(document)
    # A whole section goes in before any of its parts.
    for key in sorted(
        settings, key=lambda key: key.count(".") + key.count("[") + (key in PARAMETERS)
    ):
        value = settings[key]
        if key.startswith("airframe."):
            airframe = document.entries().get("airframe")
            if airframe and not airframe.is_mapping:
                document = overridden(document, "airframe", written_out(airframe))
        elif key in PARAMETERS:
            key = f"controller.{key}"
        elif key.isidentifier() and key not in (*_REQUIRED, *_OPTIONAL):
            hint = did_you_mean(key, [*PARAMETERS, *_REQUIRED, *_OPTIONAL])
            raise value.error("is neither a parameter nor a key of a scenario", hint)
        document = overridden(document, key, value)
        if key in ("sensors", "sensors.preset"):
            document = _without_presets(document)
    return document


def _without_presets(document: Field) -> Field:
    """So that the keys of `sensors: field` can be set, and seen to be stated, one by one."""
    sensors = document.entries().get("sensors")
    if sensors is None or (whole := spelt_out(sensors)) is sensors:
        return document
    return overridden(document, "sensors", whole)


def parse_scenario(data: Any, source: str = "scenario", default_name: str = "scenario") -> Scenario:
    """Check and convert a Field, or a mapping that `source` names in messages."""
    document = Field.of(data, source)
    for key, entry in document.entries().items():
        if key in PARAMETERS:
            raise entry.error("is a parameter of the controller", "Move it under 'controller:'.")
    entries = document.document(_REQUIRED, _OPTIONAL)

    def section(key: str, empty: Any) -> Field:
        return entries.get(key) or Field.of(empty, document.source)

    airframe = named_or_inline(entries["airframe"])
    duration = entries["duration"].number(above=0.0, minimum=0.001, maximum=MAX_FLIGHT_SECONDS)
    reference = parse_reference(entries["reference"])
    start = _start(section("start", {}), reference)
    scenario = Scenario(
        name=section("name", default_name).text(),
        description=section("description", "").text(),
        airframe=airframe,
        duration=duration,
        seed=section("seed", 0).integer(minimum=0),
        controller=parse_parameters(section("controller", {}), airframe),
        estimator=parse_estimator(section("estimator", {})),
        start=start,
        reference=reference,
        failures=tuple(_failure(item) for item in section("failures", []).items()),
        requests=tuple(_request(item) for item in section("requests", []).items()),
        knocks=tuple(parse_knock(item) for item in section("knocks", []).items()),
        actuation=_actuation(section("actuation", {})),
        world=_world(section("world", {}), start),
        sensors=parse_sensors(section("sensors", {})),
        model_error=_model_error(section("model_error", {}), airframe),
        criteria=parse_criteria(section("criteria", {})),
    )
    _check_consistency(scenario, entries)
    return scenario


def scenario_to_mapping(scenario: Scenario) -> dict[str, Any]:
    """Plain data from which `parse_scenario` gives the same scenario."""
    mapping = {
        "version": FORMAT_VERSION,
        "name": scenario.name,
        "description": scenario.description,
        "duration": scenario.duration,
        "seed": scenario.seed,
        "controller": dict(scenario.controller),
        "estimator": dict(scenario.estimator),
        "start": record_to_mapping(scenario.start),
        "reference": reference_to_mapping(scenario.reference),
        "failures": [_failure_to_mapping(failure) for failure in scenario.failures],
        "requests": [record_to_mapping(request) for request in scenario.requests],
        "knocks": [knock_to_mapping(knock) for knock in scenario.knocks],
        "world": extended_record(scenario.world, after="ground"),
        "sensors": sensors_to_mapping(scenario.sensors),
        "actuation": changed_fields(scenario.actuation),
        "model_error": extended_record(scenario.model_error, after="motor_lag"),
        "criteria": dict(scenario.criteria),
        "airframe": airframe_to_mapping(scenario.airframe),
    }
    for key in ("estimator", "knocks", "actuation"):  # left out where unused, for older releases
        if not mapping[key]:
            del mapping[key]
    return plain(mapping)


def parse_parameters(field: Field, airframe: Airframe) -> dict[str, Any]:
    """Read some of the controller's parameters, and check them together."""
    given: dict[str, Any] = {}
    for name, entry in field.mapping((), PARAMETERS).items():
        parameter = PARAMETERS[name]
        if parameter.limits:
            given[name] = entry.number(minimum=parameter.limits[0], maximum=parameter.limits[1])
        elif parameter.choices:
            given[name] = entry.choice(parameter.choices)
        else:
            given[name] = entry.flag() if parameter.type is bool else entry.text()
    with field.blamed():
        resolve(airframe, given)
    return given


def _start(field: Field, reference: Trajectory) -> Start:
    """With no position given, the flight starts on its reference, or on the ground below it."""
    values = field.record(
        {},
        {
            "position": POSITION,
            "velocity": _SPEED,
            "attitude": _ATTITUDE,
            "angular_velocity": _SPEED,
            "on_ground": Field.flag,
        },
    )
    values.setdefault("attitude", (0.0, 0.0, reference.heading))
    if "position" not in values:
        first = reference.at(0.0)
        x, y, z = first.position.tolist()
        if values.get("on_ground"):
            z = 0.0
        else:
            values.setdefault("velocity", tuple(first.velocity.tolist()))
        values["position"] = (x, y, z)
    return Start(**values)


def _failure(field: Field) -> Failure:
    optional = {
        "remaining": number(minimum=0.0, maximum=1.0),
        "announce_after": _announcement,
        "duration": DURATION,
    }
    values = field.record({"rotor": rotor_number, "time": TIME}, optional)
    if "duration" in values:  # an announced fault would latch, and outlast the dropout
        values.setdefault("announce_after", None)
    return Failure(**values)


def _failure_to_mapping(failure: Failure) -> dict[str, Any]:
    mapping = record_to_mapping(failure)
    mapping.setdefault("announce_after", _NEVER)
    return mapping


def _announcement(field: Field) -> float | None:
    word = field.node.value
    if word is None or (isinstance(word, str) and word.strip().isalpha()):
        with suppress(InputError):
            field.choice([_NEVER])
            return None
        raise field.error(f"expected a delay in seconds, or '{_NEVER}'")
    return TIME(field)


def _request(field: Field) -> Request:
    readers = {"action": lambda action: action.choice(("take_off", "land", "stop")), "time": TIME}
    return Request(**field.record(readers, {}))


def _world(field: Field, start: Start) -> World:
    readers = {
        "wind": _SPEED,
        "ground": Field.flag,
        "turbulence": _share,
        "least_turbulence": number(minimum=0.0, maximum=20.0),
        "rotor_aerodynamics": Field.flag,
    }
    values = field.record({}, readers)
    values.setdefault("ground", start.on_ground)
    return World(**values)


def _share(field: Field) -> float:
    share = field.number(minimum=0.0)
    if share > 1.0:
        raise field.error(f"{share:g} is more than 1", f"{share:g}% is {share / 100:g}.")
    return share


def _actuation(field: Field) -> Actuation:
    readers = {"delay": seconds(0.5), "jitter": seconds(0.5), "battery_sag": _share}
    return Actuation(**field.record({}, readers))


def _model_error(field: Field, airframe: Airframe) -> ModelError:
    factor = {"minimum": 0.1, "maximum": 10.0}
    readers: dict[str, Any] = {
        **dict.fromkeys(("mass", "thrust_coefficient", "motor_lag"), number(**factor)),
        "inertia": vector(**factor),
        "centre_of_mass": BODY_POINT,
        "swapped_outputs": lambda pair: _rotors(pair, 2),
        "reversed_rotors": _rotors,
        "wrong_spin": _rotors,
    }
    error = ModelError(**field.record({}, readers))
    if any(error.centre_of_mass) and not surround_centre(error.applied_to(airframe).rotors):
        raise field.entries()["centre_of_mass"].error(
            "is not between the rotors, so the vehicle cannot hover", "Give it in metres."
        )
    return error


def _rotors(field: Field, length: int | None = None) -> tuple[int, ...]:
    """A list of different rotors. Where any number of them will do, one may stand alone."""
    items = field.items(length) if field.is_list or length else [field]
    rotors = tuple(map(rotor_number, items))
    if len(set(rotors)) < len(rotors):
        raise field.error("names a rotor twice")
    return rotors


def _check_times(scenario: Scenario, events: Iterable[Any], section: Field | None) -> None:
    for index, event in enumerate(events):
        if section and event.time and scenario.tick_at(event.time) >= scenario.ticks:
            field = section.items()[index].entries()["time"]
            raise field.error(
                f"{event.time:g} s is not within the flight, whose duration is "
                f"{scenario.duration:g} s"
            )


def _check_consistency(scenario: Scenario, entries: Mapping[str, Field]) -> None:
    """Refuse parts that are each valid, but that together cannot mean what was intended."""
    for key in ("failures", "requests", "knocks"):
        _check_times(scenario, getattr(scenario, key), entries.get(key))
    if scenario.sensors.glitches:
        _check_times(scenario, scenario.sensors.glitches, entries["sensors"].entries()["glitches"])
    if scenario.estimator and not scenario.sensors.imu:
        raise entries["estimator"].error("has nothing to run on", "Add sensors.imu.")
    start, world = scenario.start, scenario.world
    if start.on_ground and not world.ground:
        raise entries["world"].entries()["ground"].error("must be true for a start on the ground")
    place = entries.get("start") or entries["reference"]
    if world.ground and start.position[2] < 0.0:
        raise place.error("the flight would start below the ground, which is at z = 0")
    if start.on_ground and start.position[2] > 0.05:
        raise place.error("on_ground needs a position with z = 0")
