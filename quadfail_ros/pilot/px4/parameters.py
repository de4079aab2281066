"""px4_node's parameters: its own, then the controller's and the estimator's."""

from collections.abc import Mapping
from typing import Any

from quadfail_ros.control import parameters as control
from quadfail_ros.errors import InputError
from quadfail_ros.parameter import Parameter
from quadfail_ros.pilot import navigator_parameters
from quadfail_ros.pilot.px4.handover import ENGAGE, NEVER, ON_FAILURE

# fmt: off
OWN = {each.name: each for each in (
    Parameter("airframe", "A shipped airframe's name, or an airframe file.", "", read_only=True),
    Parameter("engage", "When to take the motors.", NEVER, choices=ENGAGE, read_only=True),
    Parameter("fmu", "Where PX4's `in` and `out` topics are.", "fmu", read_only=True),
    Parameter("thrust_model_factor", "PX4's THR_MDL_FAC.", 0.0, (0.0, 1.0), read_only=True),
    Parameter("motor_numbers", "PX4's motor for each of the file's rotors.", "1 2 3 4",
              read_only=True),
    Parameter("lockstep", "Tell `quadfail fly` of each sample that is done.", False,
              read_only=True),
)}
# fmt: on

# PX4 fixes the frames, and says when the vehicle is in the air and where the ground was.
_FIXED = {
    "start_on_ground", "ground_height", "take_off_height", "twist_frame", "twist_source",
    "imu_rotation", "fix_twist_frame", "use_fix_orientation", "declination",
}  # fmt: skip
CONTROLLER = {name: each for name, each in control.PARAMETERS.items() if name not in _FIXED}
ESTIMATOR = {n: each for n, each in navigator_parameters.PARAMETERS.items() if n not in _FIXED}
PARAMETERS = OWN | CONTROLLER | ESTIMATOR

DEFAULTS = {
    "rate": 200.0,  # IMU_INTEG_RATE's default
    "odometry_delay": 0.015,  # measured on a Pixhawk 4; the link's is added to it
    "fix_delay": 0.11,  # EKF2_GPS_DELAY's
    "after_failure": "land",
    "climb_speed": 0.7,  # by GNSS and barometer the ground may come a metre or two early
}


def split(given: Mapping[str, Any]) -> tuple[dict[str, Any], dict[str, Any], dict[str, Any]]:
    """The node's own values, the controller's and the estimator's. Raises InputError."""
    values = {**DEFAULTS, **given}
    own = {name: each.convert(values.get(name, each.default)) for name, each in OWN.items()}
    if own["engage"] == ON_FAILURE and values["after_failure"] != "land":
        raise InputError("after_failure must be land with engage on_failure, which always lands")
    controller = {name: value for name, value in values.items() if name in CONTROLLER}
    return own, controller, {name: value for name, value in values.items() if name in ESTIMATOR}


def motor_numbers(text: str) -> tuple[int, ...]:
    return tuple(int(word) if word.isdecimal() else 0 for word in text.replace(",", " ").split())
