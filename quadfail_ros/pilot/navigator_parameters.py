"""The estimator node's parameters: how its sensors are mounted and told, then the filter's own."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from quadfail_ros.errors import InputError
from quadfail_ros.estimation.settings import SETTINGS
from quadfail_ros.parameter import Parameter, not_among
from quadfail_ros.wire.messages import BODY_FRAME, WORLD_FRAME


class Triple(Parameter):
    """Three numbers, each within the limits. ROS refuses `[0.06, 0, 0]`, so text will do too."""

    @property
    def type(self) -> type:
        return list

    def convert(self, value: object) -> Any:
        return [Parameter.convert(self, each) for each in _three(self.name, value)]


class Place(Parameter):
    """A latitude, a longitude and an altitude as text, since a ROS array cannot be empty."""

    def convert(self, value: object) -> Any:
        if value == "":
            return value
        parts = zip(_three(self.name, value), _PLACE.items(), strict=True)
        return " ".join(
            str(replace(part, name=f"the {name} of {self.name}").convert(number))
            for number, (name, part) in parts
        )


_PLACE = {
    "latitude": Parameter("", "", 0.0, (-90.0, 90.0), "degrees"),
    "longitude": Parameter("", "", 0.0, (-180.0, 180.0), "degrees"),
    "altitude": Parameter("", "", 0.0, (-1e3, 2e4), "m"),
}

# fmt: off
SENSORS = (
    Triple("imu_position", "Where the IMU is, from the centre of mass, in the body frame.",
           "0 0 0", (-2.0, 2.0), "m", read_only=True),
    Triple("imu_rotation", "The roll, pitch and yaw at which the IMU is mounted. "
           "Forward-right-down is 3.14159 0 0.",
           "0 0 0", (-6.2832, 6.2832), "rad", read_only=True),
    Triple("magnetometer_rotation", "Those of the magnetometer, from the IMU's axes.",
           "0 0 0", (-6.2832, 6.2832), "rad", read_only=True),
    Triple("fix_position", "Where the antenna or marker is that the fixes are of, from the centre "
           "of mass.",
           "0 0 0", (-2.0, 2.0), "m", read_only=True),
    Parameter("fix_delay", "How long before its stamp a fix was measured, for a driver that stamps "
              "it on arrival.",
              0.0, (0.0, 0.25), "s"),
    Parameter("use_fix_orientation", "False ignores the orientation in a pose or an odometry.",
              True),
    Parameter("fix_twist_frame", "The frame of the velocity in `fix_odometry` and "
              "`start_odometry`.",
              "body", choices=("body", "world")),
    Place("geodetic_origin", "The latitude, longitude and altitude of the world's origin. Empty is "
          "the first fix, or after `start_odometry` the origin of that.",
          "", read_only=True),
    Parameter("world_frame", "The `frame_id` of `odom`.", WORLD_FRAME, read_only=True),
    Parameter("body_frame", "Its `child_frame_id`.", BODY_FRAME, read_only=True),
)
# fmt: on

PARAMETERS = {each.name: each for each in SENSORS} | SETTINGS


def resolve(given: Mapping[str, object]) -> dict[str, Any]:
    """Every parameter's value: those given, checked, and the defaults. Raises InputError."""
    for name in given:
        if name not in PARAMETERS:
            raise not_among(name, PARAMETERS)
    return {name: each.convert(given.get(name, each.default)) for name, each in PARAMETERS.items()}


def _three(name: str, value: Any) -> list[Any]:
    words = value.strip("[]").replace(",", " ").split() if isinstance(value, str) else value
    if not (hasattr(words, "__len__") and len(words) == 3):
        raise InputError(f"{name} must be three numbers, not {value!r}")
    return list(words)
