"""The standard messages in use, to and from their CDR bytes, without ROS.

Stamps are whole nanoseconds. Quaternions are x, y, z, w, as in ROS. Decoders raise InputError
on bytes that are not a message of their type.
"""

import functools
import math
import struct
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import NamedTuple, TypeVar

from quadfail_ros.errors import InputError
from quadfail_ros.state import State
from quadfail_ros.wire.cdr import Reader, Writer

Numbers = tuple[float, ...]
Message = TypeVar("Message")

WORLD_FRAME = "world"
BODY_FRAME = "base_link"
ROTOR_NAMES = ("rotor_1", "rotor_2", "rotor_3", "rotor_4")
LEVEL = (0.0, 0.0, 0.0, 1.0)

DISTRUST = 2.0**40
"""The pose variance by which odometry disowns its x and y, or its yaw.

It is exact, since sound estimators write 1e6, 1e12 or infinity where they have no covariance.
"""

_COVARIANCE = (0.0,) * 36
_X, _Y, _Z, _YAW = 0, 7, 14, 35  # their variances' places in it
_POSE, _TWIST = 7, 49  # where the two start among an odometry's numbers


class Odometry(NamedTuple):
    """nav_msgs/Odometry. Of the covariances it keeps only what the controller heeds."""

    stamp: int
    frame: str
    child_frame: str
    position: Numbers
    orientation: Numbers
    linear: Numbers
    angular: Numbers
    position_trusted: bool = True
    heading_trusted: bool = True
    height_sigma: float = 0.0  # m; 0 where it is not stated
    velocity_sigma: float = 0.0  # m/s, the RMS of its three axes

    @property
    def sigmas(self) -> tuple[float, float]:
        return self.height_sigma, self.velocity_sigma

    @property
    def trust(self) -> tuple[bool, bool]:
        return self.position_trusted, self.heading_trusted

    @property
    def numbers(self) -> Numbers:
        """All 13, in the order of the fields."""
        return (*self.position, *self.orientation, *self.linear, *self.angular)


class Pose(NamedTuple):
    """geometry_msgs/PoseStamped."""

    stamp: int
    frame: str
    position: Numbers
    orientation: Numbers = LEVEL


class TrajectoryPoint(NamedTuple):
    """trajectory_msgs/MultiDOFJointTrajectoryPoint, for its first joint. Absent fields are ()."""

    time: int  # from the start
    position: Numbers
    orientation: Numbers = LEVEL
    velocity: Numbers = ()
    acceleration: Numbers = ()


class Trajectory(NamedTuple):
    """trajectory_msgs/MultiDOFJointTrajectory."""

    stamp: int
    frame: str
    points: Sequence[TrajectoryPoint]


class Status(NamedTuple):
    """diagnostic_msgs/DiagnosticStatus."""

    level: int
    name: str
    message: str
    hardware_id: str
    values: Mapping[str, str]


OK, WARN, ERROR = 0, 1, 2  # a Status's levels


def decoder(read: Callable[[Reader], Message]) -> Callable[[bytes], Message]:
    kind = read.__name__.removeprefix("decode_").replace("_", " ")

    @functools.wraps(read)
    def decode(data: bytes) -> Message:
        try:
            return read(Reader(data))
        except struct.error as error:
            raise InputError(f"a damaged {kind} message: {error}") from None

    return decode


def encode_int32(value: int) -> bytes:
    return bytes(Writer().pack("i", value))


@decoder
def decode_int32(reader: Reader) -> int:
    return reader.int32()


def encode_string(text: str) -> bytes:
    return bytes(Writer().string(text))


@decoder
def decode_string(reader: Reader) -> str:
    return reader.string()


def encode_time(stamp: int) -> bytes:
    """builtin_interfaces/Time, and so also rosgraph_msgs/Clock."""
    return bytes(Writer().time(stamp))


@decoder
def decode_time(reader: Reader) -> int:
    """A Time or a Clock, or the stamp of any message that starts with a header."""
    return reader.time()


def encode_odometry(
    odometry: Odometry,
    pose_covariance: Sequence[float] = _COVARIANCE,
    twist_covariance: Sequence[float] = _COVARIANCE,
) -> bytes:
    """The odometry's own σ stand in for a covariance that is not given."""
    values = [*odometry.position, *odometry.orientation, *pose_covariance]
    values += (*odometry.linear, *odometry.angular, *twist_covariance)
    if pose_covariance is _COVARIANCE:
        values[_POSE + _Z] = odometry.height_sigma**2
    if twist_covariance is _COVARIANCE:
        values[_TWIST : _TWIST + _Z + 1 : 7] = [odometry.velocity_sigma**2] * 3
    if not odometry.position_trusted:
        values[_POSE + _X] = values[_POSE + _Y] = DISTRUST
    if not odometry.heading_trusted:
        values[_POSE + _YAW] = DISTRUST
    writer = Writer().header(odometry.stamp, odometry.frame).string(odometry.child_frame)
    return bytes(writer.doubles(*values))


@decoder
def decode_odometry(reader: Reader) -> Odometry:
    stamp, frame, child_frame = reader.time(), reader.string(), reader.string()
    values = reader.doubles(_TWIST + _Z + 1)
    height, velocity = values[_POSE + _Z], sum(values[_TWIST::7]) / 3.0
    return Odometry(
        stamp,
        frame,
        child_frame,
        values[:3],
        values[3:7],
        values[_TWIST - 6 : _TWIST - 3],
        values[_TWIST - 3 : _TWIST],
        not values[_POSE + _X] == values[_POSE + _Y] == DISTRUST,
        values[_POSE + _YAW] != DISTRUST,
        math.sqrt(height) if 0.0 < height < math.inf else 0.0,
        math.sqrt(velocity) if 0.0 < velocity < math.inf else 0.0,
    )


@decoder
def decode_variances(reader: Reader) -> tuple[Numbers, Numbers]:
    """The diagonals of an Odometry's two covariances."""
    reader.time(), reader.string(), reader.string()
    values = reader.doubles(_TWIST + len(_COVARIANCE))
    return values[_POSE : _POSE + _YAW + 1 : 7], values[_TWIST::7]


def encode_rotor_commands(stamp: int, actuators: Sequence[float], variable_pitch: bool) -> bytes:
    """sensor_msgs/JointState: blade pitches go in `position`, and rotor speeds in `velocity`."""
    return _rotor_commands_layout(variable_pitch)(stamp, actuators)


@functools.cache
def _rotor_commands_layout(variable_pitch: bool) -> Callable[[int, Sequence[float]], bytes]:
    """Only the stamp and four numbers change from tick to tick, so lay out the rest once."""
    writer = Writer().header(0, "").length(len(ROTOR_NAMES))
    for name in ROTOR_NAMES:
        writer.string(name)
    if not variable_pitch:
        writer.length(0)
    blank = bytes(writer.length(4).doubles(0.0, 0.0, 0.0, 0.0))
    prefix, names, empty_fields = blank[:4], blank[12:-32], 2 if variable_pitch else 1
    pack = struct.Struct(f"<4siI{len(names)}s4d{4 * empty_fields}x").pack
    return lambda stamp, actuators: pack(prefix, *divmod(stamp, 10**9), names, *actuators)


@decoder
def decode_rotor_commands(reader: Reader) -> tuple[int, Numbers]:
    """The stamp, and the four actuator values from rotor 1 on."""
    stamp, _ = reader.time(), reader.string()
    names = tuple(reader.string() for _ in range(reader.length()))
    pitches, speeds = reader.doubles(reader.length()), reader.doubles(reader.length())
    values = dict(zip(names or ROTOR_NAMES, pitches or speeds, strict=False))
    if any(name not in values for name in ROTOR_NAMES):
        raise InputError("rotor commands must hold a position or velocity for rotor_1 to rotor_4")
    return stamp, tuple(values[name] for name in ROTOR_NAMES)


def encode_pose(pose: Pose) -> bytes:
    return bytes(Writer().header(pose.stamp, pose.frame).doubles(*pose.position, *pose.orientation))


@decoder
def decode_pose(reader: Reader) -> Pose:
    return Pose(reader.time(), reader.string(), reader.doubles(3), reader.doubles(4))


def encode_trajectory(trajectory: Trajectory) -> bytes:
    writer = Writer().header(trajectory.stamp, trajectory.frame).length(1).string(BODY_FRAME)
    writer.length(len(trajectory.points))
    for point in trajectory.points:
        for linear, angular in (
            (point.position, point.orientation),
            (point.velocity, (0.0, 0.0, 0.0)),
            (point.acceleration, (0.0, 0.0, 0.0)),
        ):
            writer.length(1).doubles(*linear, *angular) if linear else writer.length(0)
        writer.time(point.time)
    return bytes(writer)


@decoder
def decode_trajectory(reader: Reader) -> Trajectory:
    stamp, frame = reader.time(), reader.string()
    for _ in range(reader.length()):
        reader.string()  # the joints' names
    points = []
    for _ in range(reader.length()):
        pose = reader.doubles(7 * reader.length())
        velocity = reader.doubles(6 * reader.length())[:3]
        acceleration = reader.doubles(6 * reader.length())[:3]
        points.append(TrajectoryPoint(reader.time(), pose[:3], pose[3:7], velocity, acceleration))
    return Trajectory(stamp, frame, points)


def encode_diagnostics(stamp: int, statuses: Sequence[Status]) -> bytes:
    writer = Writer().header(stamp, "").length(len(statuses))
    for status in statuses:
        writer.pack("B", status.level).string(status.name).string(status.message)
        writer.string(status.hardware_id).length(len(status.values))
        for key, value in status.values.items():
            writer.string(key).string(value)
    return bytes(writer)


@decoder
def decode_diagnostics(reader: Reader) -> tuple[int, list[Status]]:
    stamp, _ = reader.time(), reader.string()
    statuses = []
    for _ in range(reader.length()):
        level, name, message, hardware = reader.byte(), *(reader.string() for _ in range(3))
        values = {reader.string(): reader.string() for _ in range(reader.length())}
        statuses.append(Status(level, name, message, hardware, values))
    return stamp, statuses


def odometry_from_state(
    state: State, stamp: int, frame: str = WORLD_FRAME, child_frame: str = BODY_FRAME
) -> Odometry:
    """Odometry as ROS defines it, with the twist in the body frame."""
    return Odometry(
        stamp,
        frame,
        child_frame,
        tuple(state.position.tolist()),
        quaternion_of(state.rotation.tolist()),
        tuple((state.velocity @ state.rotation).tolist()),
        tuple(state.angular_velocity.tolist()),
        state.position_trusted,
        state.heading_trusted,
        state.height_sigma,
        state.velocity_sigma,
    )


def state_from_numbers(numbers: Numbers, time: float, twist_frame: str = "body") -> State:
    """From `Odometry.numbers`. The quaternion may have any length but zero."""
    x, y, z, w = numbers[3:7]
    s = 2.0 / (w * w + x * x + y * y + z * z)
    rows = (
        (1.0 - s * (y * y + z * z), s * (x * y - w * z), s * (x * z + w * y)),
        (s * (x * y + w * z), 1.0 - s * (x * x + z * z), s * (y * z - w * x)),
        (s * (x * z - w * y), s * (y * z + w * x), 1.0 - s * (x * x + y * y)),
    )
    velocity, rates = numbers[7:10], numbers[10:13]
    if twist_frame == "body":
        velocity = _product(rows, velocity)
    elif twist_frame == "world":
        rates = _product(zip(*rows, strict=True), rates)
    return State(time, numbers[:3], velocity, rows, rates)


def _product(rows: Iterable[Numbers], vector: Numbers) -> Numbers:
    """Unlike BLAS, this rounds alike on every processor, which replay relies on."""
    x, y, z = vector
    return tuple([a * x + b * y + c * z for a, b, c in rows])


def quaternion_of(rotation: Sequence[Sequence[float]]) -> Numbers:
    """Shepperd's method: transforms3d solves an eigenproblem, too slow for every tick."""
    (xx, xy, xz), (yx, yy, yz), (zx, zy, zz) = rotation
    # Each row is the quaternion times one of its own components. The largest is the most exact.
    products = (
        (1.0 + xx - yy - zz, xy + yx, xz + zx, zy - yz),
        (xy + yx, 1.0 - xx + yy - zz, yz + zy, xz - zx),
        (xz + zx, yz + zy, 1.0 - xx - yy + zz, yx - xy),
        (zy - yz, xz - zx, yx - xy, 1.0 + xx + yy + zz),
    )
    largest = max(range(4), key=lambda index: products[index][index])
    length = 2.0 * products[largest][largest] ** 0.5
    return tuple(product / length for product in products[largest])
