"""The raw sensors under `sensors` in a scenario file, and its `estimator` section."""

from collections.abc import Callable
from typing import Any

from quadfail_ros.estimation.settings import SETTINGS
from quadfail_ros.files.airframe import BODY_POINT
from quadfail_ros.files.field import Field, number, seconds, vector
from quadfail_ros.files.writer import changed_fields
from quadfail_ros.sim.instrument_models import (
    FIX_KINDS,
    BarometerModel,
    Dropout,
    FixModel,
    ImuModel,
    MagnetometerModel,
)
from quadfail_ros.sim.knocks_file import DURATION, TIME

_SIGMA = number(minimum=0.0, maximum=100.0)


def _dropouts(field: Field) -> tuple[Dropout, ...]:
    return tuple(
        Dropout(**item.record({"time": TIME}, {"duration": DURATION})) for item in field.items()
    )


def _axes(low: float, high: float) -> Callable[[Field], tuple[float, ...]]:
    """Three numbers, or one for all three axes."""
    each, one = vector(minimum=low, maximum=high), number(minimum=low, maximum=high)
    return lambda field: each(field) if field.is_list else (one(field),) * 3


_PERIODIC = {
    "rate": number(minimum=0.1, maximum=2000.0),
    "delay": seconds(0.5),
    "dropouts": _dropouts,
}


def _imu(field: Field) -> ImuModel:
    readers: dict[str, Any] = {
        "position": BODY_POINT,
        "gyro_noise": _axes(0.0, 10.0),
        "gyro_bias": _axes(-1.0, 1.0),
        "gyro_scale": _axes(-0.5, 0.5),
        "accelerometer_noise": _axes(0.0, 100.0),
        "accelerometer_bias": _axes(-5.0, 5.0),
        "vibration": _SIGMA,
        "dropouts": _dropouts,
    }
    return ImuModel(**field.record({}, readers))


def _magnetometer(field: Field) -> MagnetometerModel:
    readers = {"noise": number(minimum=0.0, maximum=1e-3), "bias": _axes(-1e-3, 1e-3)}
    return MagnetometerModel(**field.record({}, {**_PERIODIC, **readers}))


def _barometer(field: Field) -> BarometerModel:
    return BarometerModel(**field.record({}, {**_PERIODIC, "noise": _SIGMA, "drift": _SIGMA}))


def _fixes(field: Field) -> FixModel:
    readers: dict[str, Any] = {
        **_PERIODIC,
        **dict.fromkeys(("position_noise", "velocity_noise", "attitude_noise", "drift"), _SIGMA),
        "position": BODY_POINT,
        "outliers": number(minimum=0.0, maximum=1.0),
    }
    return FixModel(**field.record({"kind": lambda kind: kind.choice(FIX_KINDS)}, readers))


READERS = {"imu": _imu, "magnetometer": _magnetometer, "barometer": _barometer, "fixes": _fixes}


def instrument_to_mapping(model: Any) -> dict[str, Any]:
    mapping = changed_fields(model)
    if model.dropouts:
        mapping["dropouts"] = [changed_fields(each) for each in model.dropouts]
    return mapping


def parse_estimator(field: Field) -> dict[str, Any]:
    """Keywords for `StateEstimator`."""
    readers: dict[str, Any] = dict.fromkeys(("imu_position", "fix_position"), BODY_POINT)
    for name, setting in SETTINGS.items():
        low, high = setting.limits or (0.0, 0.0)
        readers[name] = number(minimum=low, maximum=high)
    return field.record({}, readers)
