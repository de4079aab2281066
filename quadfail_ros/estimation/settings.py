"""The one table of the state estimator's settings."""

from collections.abc import Mapping
from typing import Any

from quadfail_ros.parameter import Parameter, not_among

# fmt: off
SETTINGS = {setting.name: setting for setting in (
    Parameter("gyro_noise", "The least noise density to assume. More is learnt from the samples.",
              0.006, (1e-5, 1.0), "rad/s/√Hz"),
    Parameter("accelerometer_noise", "The same, for the accelerometer.",
              0.1, (1e-4, 10.0), "m/s²/√Hz"),
    Parameter("gyro_range", "Where the gyro clips. A lower range is found where readings stick.",
              34.9, (1.0, 1000.0), "rad/s"),
    Parameter("gyro_scale_error", "σ of the gyro's scale before it is learnt, as a share.",
              0.025, (0.0, 0.2)),
    Parameter("imu_position_error", "σ of imu_position, which a spin then corrects.",
              0.02, (0.0, 0.2), "m"),
    Parameter("declination", "How far east of the world's +y the magnetic field points.",
              0.0, (-3.1416, 3.1416), "rad"),
    Parameter("fix_timeout", "How long the position is trusted without a fix.",
              3.0, (0.1, 60.0), "s"),
    Parameter("heading_limit", "The σ of the heading at which it is no longer trusted.",
              0.35, (0.05, 1.0), "rad"),
)}
# fmt: on


def resolve_settings(given: Mapping[str, object]) -> dict[str, Any]:
    """Every setting's value: those given, checked, and the defaults. Raises InputError."""
    for name in given:
        if name not in SETTINGS:
            raise not_among(name, SETTINGS)
    return {name: each.convert(given.get(name, each.default)) for name, each in SETTINGS.items()}
