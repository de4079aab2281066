"""Raw sensors' messages, to and from their CDR bytes, with the conventions of `messages`.

A sigma is three standard deviations, or None where the sender does not know its covariance.
"""

import json
import math
import zlib
from collections.abc import Callable
from typing import Any, NamedTuple

from quadfail_ros.errors import InputError
from quadfail_ros.wire import topics
from quadfail_ros.wire.cdr import Reader, Writer
from quadfail_ros.wire.messages import (
    BODY_FRAME,
    WORLD_FRAME,
    Numbers,
    Odometry,
    decode_odometry,
    decoder,
)
from quadfail_ros.wire.topics import Topic

Sigma = Numbers | None

_ZERO = (0.0, 0.0, 0.0)
_UNSTATED = (0.0,) * 9
_NO_FIX, _FIX, _GPS = -1, 0, 1  # of a NavSatStatus
_UNKNOWN, _DIAGONAL_KNOWN = 0, 2  # a NavSatFix's kinds of covariance


class Imu(NamedTuple):
    """sensor_msgs/Imu, without its orientation. At rest, the force is +9.81 along z."""

    stamp: int
    angular_velocity: Numbers
    specific_force: Numbers


class MagneticField(NamedTuple):
    stamp: int
    field: Numbers


class Pressure(NamedTuple):
    stamp: int
    pascals: float


class Fix(NamedTuple):
    """Whichever of a position, a velocity and an attitude were measured, in the world frame."""

    stamp: int
    position: Numbers | None
    velocity: Numbers | None = None
    orientation: Numbers | None = None
    position_sigma: Sigma = None
    velocity_sigma: Sigma = None
    rotation_sigma: Sigma = None
    body_velocity: bool = False  # as in an Odometry, where the velocity is in the body frame


class Gnss(NamedTuple):
    """sensor_msgs/NavSatFix, in degrees and metres. Its message has no room for the velocity."""

    stamp: int
    latitude: float
    longitude: float
    altitude: float
    position_sigma: Sigma = None
    velocity: Numbers | None = None
    velocity_sigma: Sigma = None
    has_fix: bool = True


class Start(NamedTuple):
    """Another estimator's state, to start from."""

    odometry: Odometry

    @property
    def stamp(self) -> int:
        return self.odometry.stamp


class Settings(NamedTuple):
    """The estimator's parameters after the IMU sample with this stamp, as JSON in a String."""

    stamp: int
    lockstep: bool  # whether a simulator was waiting for it
    parameters: dict[str, Any]


Aid = MagneticField | Pressure | Fix | Gnss | Start


def encode_imu(imu: Imu) -> bytes:
    absent = (0.0, 0.0, 0.0, 1.0, -1.0, *_UNSTATED[1:])  # a covariance of -1 says so
    values = (*absent, *imu.angular_velocity, *_UNSTATED, *imu.specific_force, *_UNSTATED)
    return bytes(Writer().header(imu.stamp, BODY_FRAME).doubles(*values))


@decoder
def decode_imu(reader: Reader) -> Imu:
    """A part that the message marks as absent is NaN."""
    stamp, _, values = reader.time(), reader.string(), reader.doubles(37)
    rates = (math.nan,) * 3 if values[16] == -1.0 else values[13:16]
    force = (math.nan,) * 3 if values[28] == -1.0 else values[25:28]
    return Imu(stamp, rates, force)


def encode_magnetic_field(sample: MagneticField) -> bytes:
    return bytes(Writer().header(sample.stamp, BODY_FRAME).doubles(*sample.field, *_UNSTATED))


@decoder
def decode_magnetic_field(reader: Reader) -> MagneticField:
    return MagneticField(_stamp(reader), reader.doubles(3))


def encode_pressure(sample: Pressure) -> bytes:
    return bytes(Writer().header(sample.stamp, BODY_FRAME).doubles(sample.pascals, 0.0))


@decoder
def decode_pressure(reader: Reader) -> Pressure:
    return Pressure(_stamp(reader), *reader.doubles(1))


@decoder
def decode_pose(reader: Reader) -> Fix:
    return Fix(_stamp(reader), reader.doubles(3), None, reader.doubles(4))


def encode_pose_with_covariance(fix: Fix) -> bytes:
    """With no orientation, the quaternion is zero."""
    writer = Writer().header(fix.stamp, WORLD_FRAME)
    writer.doubles(*(fix.position or _ZERO), *(fix.orientation or (0.0, *_ZERO)))
    return bytes(writer.doubles(*_covariance(fix.position_sigma, fix.rotation_sigma)))


@decoder
def decode_pose_with_covariance(reader: Reader) -> Fix:
    return _pose(_stamp(reader), reader)


def encode_odometry_fix(fix: Fix) -> bytes:
    """Its velocity must be in the body frame."""
    writer = Writer().header(fix.stamp, WORLD_FRAME).string(BODY_FRAME)
    writer.doubles(*(fix.position or _ZERO), *(fix.orientation or (0.0, *_ZERO)))
    writer.doubles(*_covariance(fix.position_sigma, fix.rotation_sigma))
    writer.doubles(*(fix.velocity or _ZERO), *_ZERO, *_covariance(fix.velocity_sigma, None))
    return bytes(writer)


@decoder
def decode_odometry_fix(reader: Reader) -> Fix:
    """A twist that was left blank, covariance and all, is no measurement."""
    stamp, _ = _stamp(reader), reader.string()
    fix, twist, variances = _pose(stamp, reader), reader.doubles(6), reader.doubles(36)[::7]
    sigma = _sigma(variances[:3])
    if variances[0] < 0.0 or not (any(twist) or sigma):
        return fix
    return fix._replace(velocity=twist[:3], velocity_sigma=sigma, body_velocity=True)


def encode_gnss(fix: Gnss) -> bytes:
    writer = Writer().header(fix.stamp, BODY_FRAME)
    writer.pack("b", _FIX if fix.has_fix else _NO_FIX).pack("H", _GPS)
    writer.doubles(fix.latitude, fix.longitude, fix.altitude, *_covariance(fix.position_sigma))
    return bytes(writer.pack("B", _DIAGONAL_KNOWN if fix.position_sigma else _UNKNOWN))


@decoder
def decode_gnss(reader: Reader) -> Gnss:
    """A status of -2 is the message's default, and only says that the driver did not set it."""
    stamp, status, _ = _stamp(reader), reader.int8(), reader.uint16()
    place, variances = reader.doubles(3), reader.doubles(9)[::4]
    sigma = None if reader.byte() == _UNKNOWN else _sigma(variances)
    return Gnss(stamp, place[0], place[1], place[2], sigma, has_fix=status != _NO_FIX)


@decoder
def decode_velocity(reader: Reader) -> Fix:
    return Fix(_stamp(reader), None, reader.doubles(3))


def encode_velocity_with_covariance(fix: Fix) -> bytes:
    writer = Writer().header(fix.stamp, WORLD_FRAME).doubles(*(fix.velocity or _ZERO), *_ZERO)
    return bytes(writer.doubles(*_covariance(fix.velocity_sigma, None)))


@decoder
def decode_velocity_with_covariance(reader: Reader) -> Fix:
    stamp, twist, variances = _stamp(reader), reader.doubles(6), reader.doubles(36)[::7]
    return Fix(stamp, None, twist[:3], velocity_sigma=_sigma(variances[:3]))


def encode_settings(settings: Settings) -> bytes:
    return bytes(Writer().string(json.dumps(settings._asdict())))


@decoder
def decode_settings(reader: Reader) -> Settings:
    try:
        told = json.loads(reader.string())
        return Settings(int(told["stamp"]), bool(told["lockstep"]), dict(told["parameters"]))
    except (ValueError, TypeError, KeyError, OverflowError, RecursionError) as error:
        raise InputError(f"damaged estimator settings: {error!r}") from None


AIDS: dict[Topic, Callable[[bytes], Aid]] = {
    topics.START_ODOMETRY: lambda data: Start(decode_odometry(data)),
    topics.MAGNETIC_FIELD: decode_magnetic_field,
    topics.PRESSURE: decode_pressure,
    topics.FIX: decode_gnss,
    topics.FIX_VELOCITY: decode_velocity,
    topics.FIX_VELOCITY_WITH_COVARIANCE: decode_velocity_with_covariance,
    topics.FIX_POSE: decode_pose,
    topics.FIX_POSE_WITH_COVARIANCE: decode_pose_with_covariance,
    topics.FIX_ODOMETRY: decode_odometry_fix,
}
"""All that the estimator hears beside `imu`, with the decoder of each."""


def receipt(data: bytes) -> int:
    """What names a message on RECEIPT. A middleware may pad it with zeros."""
    return zlib.crc32(data[4:].rstrip(b"\0")) >> 1


def _stamp(reader: Reader) -> int:
    stamp, _ = reader.time(), reader.string()
    return stamp


def _pose(stamp: int, reader: Reader) -> Fix:
    position, orientation, variances = reader.doubles(3), reader.doubles(4), reader.doubles(36)[::7]
    turned = None if variances[3] < 0.0 else orientation
    return Fix(stamp, position, None, turned, _sigma(variances[:3]), None, _sigma(variances[3:]))


def _sigma(variances: Numbers) -> Sigma:
    return tuple(map(math.sqrt, variances)) if all(each > 0.0 for each in variances) else None


def _covariance(*sigmas: Sigma) -> list[float]:
    diagonal = [each * each for sigma in sigmas for each in sigma or _ZERO]
    matrix = [0.0] * len(diagonal) ** 2
    matrix[:: len(diagonal) + 1] = diagonal
    return matrix
