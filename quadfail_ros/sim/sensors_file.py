"""The `sensors` section of a scenario file."""

import math
from dataclasses import replace
from typing import Any

from quadfail_ros.files.field import Field, Node, number, within
from quadfail_ros.files.writer import changed_fields, extended_record
from quadfail_ros.sim.instruments_file import READERS, instrument_to_mapping
from quadfail_ros.sim.knocks_file import TIME
from quadfail_ros.sim.scenario import (
    ANGULAR_TWISTS,
    FIELD_SENSORS,
    REALISTIC_SENSORS,
    Glitch,
    SensorModel,
)

PRESETS = {"realistic": REALISTIC_SENSORS, "field": FIELD_SENSORS}
LARGEST_GYRO_GLITCH = 800.0  # rad/s; the controller drops a sample of 1,000 unanswered
_ALL = "all"


def spelt_out(field: Field) -> Field:
    """The section with a preset's keys in place of its name. Keys given beside it win."""
    if field.is_empty or field.is_list:
        return field
    preset = field.entries().get("preset") if field.is_mapping else field
    if preset is None:
        return field
    keys = changed_fields(PRESETS[preset.choice(PRESETS)])
    nodes = {key: replace(Node.of(value), line=preset.node.line) for key, value in keys.items()}
    if isinstance(field.node.value, dict):
        nodes |= {key: node for key, node in field.node.value.items() if key != "preset"}
    return replace(field, node=replace(field.node, value=nodes, quoted=False))


def parse_sensors(field: Field) -> SensorModel:
    field = spelt_out(field)
    noises = ("position_noise", "velocity_noise", "attitude_noise", "gyro_noise", "gyro_vibration")
    frequency = number(minimum=1.0, maximum=1e5)
    readers: dict[str, Any] = dict.fromkeys(noises, number(minimum=0.0, maximum=100.0))
    readers |= {
        "preset": Field.text,  # gone by now, but a misspelling of it should be told so
        "delay": number(minimum=0.0, maximum=1.0),
        "gyro_range": number(above=0.0),
        "gyro_wraps": Field.flag,
        "gyro_filter": frequency,
        "vibration_frequency": frequency,
        "angular_twist": lambda twist: twist.choice(ANGULAR_TWISTS),
        "glitches": lambda glitches: tuple(map(_glitch, glitches.items())),
    }
    model = SensorModel(**field.record({}, readers | READERS))
    for key in READERS:
        if getattr(model, key) and not model.imu:
            raise field.entries()[key].error("is read by the estimator, which needs an imu too")
    if model.gyro_wraps and model.gyro_range is None:
        raise field.entries()["gyro_wraps"].error("needs a gyro_range to wrap at")
    return model


def sensors_to_mapping(model: SensorModel) -> dict[str, Any]:
    """Plain data from which `parse_sensors` gives the same model."""
    mapping = extended_record(model, after="gyro_range")
    for key in READERS.keys() & mapping.keys():
        mapping[key] = instrument_to_mapping(getattr(model, key))
    if model.glitches:
        mapping["glitches"] = [
            {**changed_fields(glitch), "samples": glitch.samples or _ALL}
            for glitch in model.glitches
        ]
    return mapping


def _glitch(field: Field) -> Glitch:
    errors = {
        "gyro": _gyro_error,
        "attitude": within(3.1416, "is beyond half a turn", "Give it in radians."),
        "stamp": number(minimum=-1e6, maximum=1e6),
    }
    return Glitch(**field.record({"time": TIME}, {"samples": _samples, **errors}))


def _samples(field: Field) -> int | None:
    word = field.node.value
    if isinstance(word, str) and word.strip().isalpha():
        if word.strip().lower() == _ALL:
            return None
        raise field.error(f"expected a number of samples, or '{_ALL}'")
    return field.integer(minimum=1, maximum=10**9)


def _gyro_error(field: Field) -> tuple[float, ...]:
    error = field.vector()
    if math.hypot(*error) > LARGEST_GYRO_GLITCH:
        raise field.error(f"is more than {LARGEST_GYRO_GLITCH:g} rad/s, over its three axes")
    return error
