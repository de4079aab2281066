"""The two bundles of vectors that the laws take: how the vehicle moves, and how it should."""

from collections.abc import Sequence
from typing import NamedTuple

from quadfail_ros.geometry import ZERO, Matrix, Pair, Vector, dot, load, load_matrix, norm, subtract
from quadfail_ros.jit import kernel

SPINNING = 3.5  # fit, rad/s from which the wind's torque is told from trim: early, or surely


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


@kernel
def turn_between(start: Matrix, end: Matrix) -> Vector:
    """The small rotation from one attitude to another, in the body frame."""
    return (
        0.5 * (dot(start[2], end[1]) - dot(start[1], end[2])),
        0.5 * (dot(start[0], end[2]) - dot(start[2], end[0])),
        0.5 * (dot(start[1], end[0]) - dot(start[0], end[1])),
    )


@kernel
def follows(last: Motion, sample: Motion) -> bool:
    """Whether a sample can have been taken a moment after the last, by a wide margin."""
    return (
        norm(subtract(sample.position, last.position)) < 0.15 + 0.02 * norm(last.velocity)
        and norm(subtract(sample.velocity, last.velocity)) < 0.5
        and norm(subtract(sample.rotation[0], last.rotation[0])) < 0.2 + 0.01 * norm(last.rates)
        and norm(subtract(sample.rotation[2], last.rotation[2])) < 0.2
    )


@kernel
def wind_phase(rotation: Matrix, spin: float, lead: float) -> Pair:
    """A fixed horizontal direction as the spinning body sees it, with `lead` seconds of its rate.

    The torque of a steady wind is linear in this pair. It fades to nothing without spin.
    """
    share = spin * spin / (spin * spin + SPINNING * SPINNING)
    x, y = share * rotation[0][0], share * rotation[1][0]
    return (x + lead * spin * y, y - lead * spin * x)
