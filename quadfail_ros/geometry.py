"""Vectors and rotations as tuples, for the hot path. A rotation is its three columns."""

import math
from collections.abc import Sequence

from quadfail_ros.jit import kernel

Pair = tuple[float, float]
Vector = tuple[float, float, float]
Quad = tuple[float, float, float, float]
Matrix = tuple[Vector, Vector, Vector]

ZERO = (0.0, 0.0, 0.0)
UP = (0.0, 0.0, 1.0)


@kernel
def clip(value: float, low: float, high: float) -> float:
    return low if value < low else high if value > high else value


@kernel
def add(a: Vector, b: Vector) -> Vector:
    return (a[0] + b[0], a[1] + b[1], a[2] + b[2])


@kernel
def subtract(a: Vector, b: Vector) -> Vector:
    return (a[0] - b[0], a[1] - b[1], a[2] - b[2])


@kernel
def scale(factor: float, a: Vector) -> Vector:
    return (factor * a[0], factor * a[1], factor * a[2])


@kernel
def add_scaled(a: Vector, factor: float, b: Vector) -> Vector:
    """a + factor·b."""
    return (a[0] + factor * b[0], a[1] + factor * b[1], a[2] + factor * b[2])


@kernel
def dot(a: Vector, b: Vector) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@kernel
def cross(a: Vector, b: Vector) -> Vector:
    (ax, ay, az), (bx, by, bz) = a, b
    return (ay * bz - az * by, az * bx - ax * bz, ax * by - ay * bx)


@kernel
def norm(a: Vector) -> float:
    x, y, z = a
    return math.sqrt(x * x + y * y + z * z)


@kernel
def unit(a: Vector) -> Vector:
    return scale(1.0 / norm(a), a)


@kernel
def limit_norm(a: Vector, limit: float) -> Vector:
    """`a`, shortened to `limit` if it is longer."""
    length = norm(a)
    return scale(limit / length, a) if length > limit else a


@kernel
def apply(matrix: Matrix, a: Vector) -> Vector:
    """M·a. For an attitude: from the body frame to the world."""
    (xx, yx, zx), (xy, yy, zy), (xz, yz, zz) = matrix
    x, y, z = a
    return (xx * x + xy * y + xz * z, yx * x + yy * y + yz * z, zx * x + zy * y + zz * z)


@kernel
def apply_transpose(matrix: Matrix, a: Vector) -> Vector:
    """Mᵀ·a. For an attitude: from the world frame to the body."""
    (xx, yx, zx), (xy, yy, zy), (xz, yz, zz) = matrix
    x, y, z = a
    return (xx * x + yx * y + zx * z, xy * x + yy * y + zy * z, xz * x + yz * y + zz * z)


@kernel
def apply_stored(slot: Sequence[float], a: Vector) -> Vector:
    """M·a, for a matrix that is stored row by row. Quicker than loading it first."""
    x, y, z = a
    return (
        slot[0] * x + slot[1] * y + slot[2] * z,
        slot[3] * x + slot[4] * y + slot[5] * z,
        slot[6] * x + slot[7] * y + slot[8] * z,
    )


@kernel
def from_quaternion(quaternion: Quad) -> Matrix:
    """The rotation of a quaternion (w, x, y, z) of any length but zero."""
    w, x, y, z = quaternion
    s = 2.0 / (w * w + x * x + y * y + z * z)
    return (
        (1.0 - s * (y * y + z * z), s * (x * y + w * z), s * (x * z - w * y)),
        (s * (x * y - w * z), 1.0 - s * (x * x + z * z), s * (y * z + w * x)),
        (s * (x * z + w * y), s * (y * z - w * x), 1.0 - s * (x * x + y * y)),
    )


@kernel
def turn(rotation: Matrix, angle: Vector) -> Matrix:
    """R·exp(angle^): turn an attitude by a rotation vector given in the body frame."""
    size = norm(angle)
    if size == 0.0:
        return rotation
    x, y, z = scale(math.sin(0.5 * size) / size, angle)
    step = from_quaternion((math.cos(0.5 * size), x, y, z))
    return (apply(rotation, step[0]), apply(rotation, step[1]), apply(rotation, step[2]))


@kernel
def rotation_vector(start: Matrix, end: Matrix) -> Vector:
    """log(end·startᵀ): the turn about the world's axes between two attitudes, of any size."""
    x = apply(end, apply_transpose(start, (1.0, 0.0, 0.0)))
    y = apply(end, apply_transpose(start, (0.0, 1.0, 0.0)))
    z = apply(end, apply_transpose(start, UP))
    axis = (0.5 * (y[2] - z[1]), 0.5 * (z[0] - x[2]), 0.5 * (x[1] - y[0]))
    cosine = 0.5 * (x[0] + y[1] + z[2] - 1.0)
    angle = math.atan2(norm(axis), cosine)
    if cosine < -0.9:  # the sine is too small to point the way, but R + Rᵀ − 2·cos is along it
        pick = (
            (1.0, 0.0, 0.0) if x[0] >= max(y[1], z[2]) else (0.0, 1.0, 0.0) if y[1] >= z[2] else UP
        )
        along = add(apply((x, y, z), pick), apply_transpose((x, y, z), pick))
        along = add_scaled(along, -2.0 * cosine, pick)
        axis = scale(math.copysign(1.0, dot(along, axis)), along)
    return scale(angle / norm(axis), axis) if angle > 1e-12 else axis


@kernel
def load(slot: Sequence[float], start: int = 0) -> Vector:
    """Read a vector from a record's field or a row of numbers."""
    return (slot[start], slot[start + 1], slot[start + 2])


@kernel
def store(slot: list[float], a: Vector, start: int = 0) -> None:
    slot[start], slot[start + 1], slot[start + 2] = a


@kernel
def load_matrix(slot: Sequence[float], start: int = 0) -> Matrix:
    """Read a matrix that is stored row by row, as NumPy's `ravel` leaves it."""
    return (
        (slot[start], slot[start + 3], slot[start + 6]),
        (slot[start + 1], slot[start + 4], slot[start + 7]),
        (slot[start + 2], slot[start + 5], slot[start + 8]),
    )


@kernel
def store_matrix(slot: list[float], matrix: Matrix, start: int = 0) -> None:
    slot[start], slot[start + 3], slot[start + 6] = matrix[0]
    slot[start + 1], slot[start + 4], slot[start + 7] = matrix[1]
    slot[start + 2], slot[start + 5], slot[start + 8] = matrix[2]
