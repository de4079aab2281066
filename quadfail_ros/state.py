"""What goes into the controller and what comes out.

SI units and radians. The world is east-north-up, and the body forward-left-up.
"""

from dataclasses import dataclass
from enum import IntEnum
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from quadfail_ros.errors import InputError

Array = NDArray[np.float64]

GRAVITY = 9.81  # m/s²


def _array(name: str, value: ArrayLike, shape: tuple[int, ...] = (3,)) -> Array:
    array = np.array(value, dtype=float)
    if array.shape != shape:
        raise InputError(f"{name} must have shape {shape}, not {array.shape}")
    return array


@dataclass(slots=True, init=False, eq=False)
class State:
    """The vehicle's motion at one instant."""

    time: float
    position: Array
    velocity: Array  # world frame
    rotation: Array  # 3×3, body to world
    angular_velocity: Array  # body frame
    position_trusted: bool  # without both, the controller stays level and descends
    heading_trusted: bool
    height_sigma: float  # m; a landing slows down three times this much sooner
    velocity_sigma: float  # m/s; the larger, the slower a change of speed is put down to wind

    def __init__(
        self,
        time: float,
        position: ArrayLike,
        velocity: ArrayLike,
        rotation: ArrayLike,
        angular_velocity: ArrayLike,
        position_trusted: bool = True,
        heading_trusted: bool = True,
        height_sigma: float = 0.0,
        velocity_sigma: float = 0.0,
    ) -> None:
        self.time = float(time)
        self.position = _array("position", position)
        self.velocity = _array("velocity", velocity)
        self.rotation = _array("rotation", rotation, (3, 3))
        self.angular_velocity = _array("angular_velocity", angular_velocity)
        self.position_trusted, self.heading_trusted = bool(position_trusted), bool(heading_trusted)
        self.height_sigma, self.velocity_sigma = float(height_sigma), float(velocity_sigma)

    def row(self) -> Array:
        """18 numbers: position, velocity, the rotation row by row, angular velocity."""
        return np.concatenate(
            (self.position, self.velocity, self.rotation.ravel(), self.angular_velocity)
        )

    @classmethod
    def from_row(cls, time: float, row: Any) -> "State":
        return cls(time, row[0:3], row[3:6], np.reshape(row[6:15], (3, 3)), row[15:18])


@dataclass(slots=True, init=False, eq=False)
class Reference:
    """Where the vehicle should be. The heading is followed only while all four rotors work."""

    position: Array
    velocity: Array
    acceleration: Array
    jerk: Array
    snap: Array
    heading: float
    heading_rate: float

    def __init__(
        self,
        position: ArrayLike,
        velocity: ArrayLike = (0.0, 0.0, 0.0),
        acceleration: ArrayLike = (0.0, 0.0, 0.0),
        jerk: ArrayLike = (0.0, 0.0, 0.0),
        snap: ArrayLike = (0.0, 0.0, 0.0),
        heading: float = 0.0,
        heading_rate: float = 0.0,
    ) -> None:
        self.position = _array("position", position)
        self.velocity = _array("velocity", velocity)
        self.acceleration = _array("acceleration", acceleration)
        self.jerk = _array("jerk", jerk)
        self.snap = _array("snap", snap)
        self.heading = float(heading)
        self.heading_rate = float(heading_rate)

    def row(self) -> Array:
        """17 numbers: position and its four derivatives, heading, heading rate."""
        heading = (self.heading, self.heading_rate)
        return np.concatenate(
            (self.position, self.velocity, self.acceleration, self.jerk, self.snap, heading)
        )

    @classmethod
    def from_row(cls, row: Any) -> "Reference":
        return cls(row[0:3], row[3:6], row[6:9], row[9:12], row[12:15], row[15], row[16])


class Mode(IntEnum):
    """What the controller is doing. The numbers are stored in bags: never reuse one."""

    GROUNDED = 0  # on the ground, motors stopped: before take-off, and after touchdown
    TAKE_OFF = 1  # climbing straight up to the take-off height
    FLYING = 2  # following the reference
    SPIN_UP = 3  # gaining spin after a failure, before it manoeuvres
    HOLD = 4  # holding the place where the rotor failed
    LANDING = 5  # descending until touchdown
    DESCENT = 6  # the rotors left cannot hover: a best-effort descent
    FAILSAFE = 7  # no odometry


@dataclass(slots=True, eq=False)
class Command:
    """One tick's output."""

    time: float
    actuators: Array  # four rotor speeds in rad/s, or blade pitches in rad
    thrusts: Array  # N: what those actuator values give once they settle
    target: Array  # the position being tracked: the reference, or the flight mode's own
    attitude_error: float  # Ψ, from 0 to 2
    mode: Mode
    saturated: bool  # whether an actuator limit changed the command
