"""The raw sensors that a scenario can fit. Each noise is white, with that σ on each axis."""

import math
from dataclasses import dataclass
from typing import Literal, get_args

from quadfail_ros.airframe import Triple

FixKind = Literal["pose", "odometry", "gnss"]
FIX_KINDS: tuple[str, ...] = get_args(FixKind)
NONE = (0.0, 0.0, 0.0)


@dataclass(frozen=True, kw_only=True)
class Dropout:
    time: float
    duration: float | None = None  # s; None is for good


@dataclass(frozen=True, kw_only=True)
class ImuModel:
    """It reads on every tick. Its gyro also has the errors, range and filter of `SensorModel`."""

    position: Triple = NONE  # m from the centre of mass, in the body frame
    gyro_noise: Triple = NONE  # rad/s
    gyro_bias: Triple = NONE  # rad/s
    gyro_scale: Triple = NONE  # the share by which each axis reads too much
    accelerometer_noise: Triple = NONE  # m/s²
    accelerometer_bias: Triple = NONE  # m/s²
    vibration: float = 0.0  # m/s² RMS on each axis, at `SensorModel.vibration_frequency`
    dropouts: tuple[Dropout, ...] = ()  # in which it repeats its last reading


@dataclass(frozen=True, kw_only=True)
class Periodic:
    rate: float = 50.0  # Hz; at most one reading a tick
    delay: float = 0.0  # s from its stamp to its arrival, rounded to whole ticks
    dropouts: tuple[Dropout, ...] = ()


@dataclass(frozen=True, kw_only=True)
class MagnetometerModel(Periodic):
    noise: float = 0.0  # T
    bias: Triple = NONE  # T, in the body frame


@dataclass(frozen=True, kw_only=True)
class BarometerModel(Periodic):
    noise: float = 0.0  # m
    drift: float = 0.0  # m: σ of an error that wanders over a minute


@dataclass(frozen=True, kw_only=True)
class FixModel(Periodic):
    kind: FixKind  # a pose has no velocity, and GNSS has no rotation
    position: Triple = NONE  # m, of the antenna or marker
    position_noise: float = 0.0  # m
    velocity_noise: float = 0.0  # m/s
    attitude_noise: float = 0.0  # rad
    drift: float = 0.0  # m, as the barometer's; twice that in height
    outliers: float = 0.0  # the share of positions that are off by about 10 m

    @property
    def stated_sigmas(self) -> tuple[float, ...]:
        """What its messages say of position, velocity and rotation. A bare pose says nothing."""
        level, height = (math.hypot(self.position_noise, each * self.drift) for each in (1, 2))
        sigmas = (level, level, height, *[self.velocity_noise] * 3, *[self.attitude_noise] * 3)
        return (0.0,) * 9 if self.kind == "pose" else sigmas
