"""The two bundles of vectors that the laws take: how the vehicle moves, and how it should."""

from collections.abc import Sequence
from typing import NamedTuple

from quadfail_ros.geometry import ZERO, Matrix, Vector, load, load_matrix
from quadfail_ros.jit import kernel


class Motion(NamedTuple):
    position: Vector
    velocity: Vector
    rotation: Matrix
    rates: Vector


class Target(NamedTuple):
    position: Vector
    velocity: Vector
    acceleration: Vector
    jerk: Vector
    snap: Vector
    heading: float
    heading_rate: float


@kernel
def motion_from(row: Sequence[float]) -> Motion:
    """From `State.row()`."""
    return Motion(load(row, 0), load(row, 3), load_matrix(row, 6), load(row, 15))


@kernel
def target_from(row: Sequence[float]) -> Target:
    """From `Reference.row()`."""
    return Target(
        load(row, 0), load(row, 3), load(row, 6), load(row, 9), load(row, 12), row[15], row[16]
    )


@kernel
def climbing(position: Vector, speed: float, heading: float) -> Target:
    return Target(position, (0.0, 0.0, speed), ZERO, ZERO, ZERO, heading, 0.0)
