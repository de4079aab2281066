"""Learn the inertia tensor, once a failure has set the vehicle spinning.

The only brake on one body rate is gyroscopic, in proportion to J₃ − J₁. A fifth's error in each
moment can treble that difference or wipe it out, so the file's figures will not do. Euler's roll
and pitch equations are linear in the tensor's six entries, and recursive least squares fits them
in a fraction of a second.
"""

import math
from typing import Annotated

from quadfail_ros.control.estimator import RotorModel
from quadfail_ros.control.motion import Motion
from quadfail_ros.geometry import (
    Vector,
    add,
    apply_stored,
    clip,
    cross,
    dot,
    load,
    load_matrix,
    scale,
    store,
    store_matrix,
    subtract,
)
from quadfail_ros.jit import Slot3, kernel
from quadfail_ros.vehicle import Vehicle, angular_acceleration

Entries = tuple[float, float, float, float, float, float]  # xx, yy, zz, xy, xz, yz
Slot6 = Annotated[list[float], 6]
SIGNALS = 10
Signals = Annotated[list[float], SIGNALS]

BANDWIDTH = 40.0  # rad/s, of the low-pass filter against noise
BASELINE_TIME = 0.19  # s, of the high-pass filter against a steady torque
MOMENT_PRIOR = 0.2  # σ of each moment, as a fraction of the file's
PRODUCT_PRIOR = 0.07  # σ of each product of inertia, as a fraction of the roll moment
LARGEST_ERROR = 0.6  # of an entry, as the same fractions
EXCITATION = 0.06  # of the hover signature; gentler motion is mostly noise
AIR_TORQUE = 0.04  # the same, for each m/s
UNMODELLED = 0.14  # of the motion
DRIFT = 0.013  # of the prior variance, regained in each second of motion


class Identifier:
    enabled: bool
    hover_signature: float  # rad/s² when a rotor fails in hover
    samples: int
    last_rates: Slot3
    first_stage: Signals
    second_stage: Signals
    baseline: Signals
    filtered: Signals
    error: Slot6  # of each entry, as a fraction
    covariance: Annotated[list[float], 36]
    spread: Slot6


@kernel
def _add_prior(identifier: Identifier, share: float) -> None:
    for index in range(6):
        prior = MOMENT_PRIOR if index < 3 else PRODUCT_PRIOR
        identifier.covariance[7 * index] += share * prior * prior


@kernel
def forget_inertia(identifier: Identifier) -> None:
    identifier.samples = 0
    for index in range(36):
        identifier.covariance[index] = identifier.error[index % 6] = 0.0
    _add_prior(identifier, 1.0)


@kernel
def _fit(identifier: Identifier, regressor: Entries, observed: float, variance: float) -> None:
    covariance, error, spread = identifier.covariance, identifier.error, identifier.spread
    xx, yy, zz, xy, xz, yz = regressor
    for row in range(6):
        at = 6 * row
        total = covariance[at] * xx + covariance[at + 1] * yy + covariance[at + 2] * zz
        total += covariance[at + 3] * xy + covariance[at + 4] * xz + covariance[at + 5] * yz
        spread[row] = total
        variance += regressor[row] * total
        observed -= regressor[row] * error[row]
    for row in range(6):
        gain = spread[row] / variance
        error[row] = clip(error[row] + gain * observed, -LARGEST_ERROR, LARGEST_ERROR)
        for column in range(6):
            covariance[6 * row + column] -= gain * spread[column]


@kernel
def _band_pass(
    identifier: Identifier, vehicle: Vehicle, rotors: RotorModel, rates: Vector, interval: float
) -> None:
    """Filter the torque that the file's inertia leaves unexplained, and the terms that could."""
    last_rates = load(identifier.last_rates)
    p, q, r = midway = scale(0.5, add(rates, last_rates))
    dp, dq, dr = measured = scale(1.0 / interval, subtract(rates, last_rates))
    modelled = angular_acceleration(vehicle, midway, load(rotors.torque), rotors.momentum)
    roll, pitch, _ = apply_stored(vehicle.inertia, subtract(modelled, measured))
    raw = (
        roll, dp, q * r, dr + p * q, q * q - r * r,
        pitch, dq, p * r, r * r - p * p, dr - p * q,
    )  # fmt: skip
    gain = 1.0 - math.exp(-BANDWIDTH * interval)
    first, second, baseline = identifier.first_stage, identifier.second_stage, identifier.baseline
    if identifier.samples == 1:
        for index in range(SIGNALS):
            first[index] = second[index] = baseline[index] = 0.0
    slow, filtered = interval / BASELINE_TIME, identifier.filtered
    for index in range(SIGNALS):
        first[index] += gain * (raw[index] - first[index])
        second[index] += gain * (first[index] - second[index])
        baseline[index] += slow * (second[index] - baseline[index])
        filtered[index] = second[index] - baseline[index]


@kernel
def identify(
    identifier: Identifier, vehicle: Vehicle, rotors: RotorModel, sample: Motion, interval: float
) -> None:
    """Take a sample. `vehicle` is the file's."""
    rates = sample.rates
    if identifier.samples > 0:
        _band_pass(identifier, vehicle, rotors, rates, interval)
        signals = identifier.filtered
        (roll, dp, qr), (pitch, dq, pr) = load(signals, 0), load(signals, 5)
        motion = dp * dp + dq * dq + qr * qr + pr * pr
        air = AIR_TORQUE**2 * dot(sample.velocity, sample.velocity)
        least = (EXCITATION**2 + air) * identifier.hover_signature**2
        if motion > least:
            # What the fit leaves out grows with the motion, and lasts as long as the filter does.
            variance = (least + UNMODELLED**2 * motion) / (BANDWIDTH * 2.0 * interval)
            j1 = vehicle.inertia[0]
            j2, j3 = vehicle.inertia[4] / j1, vehicle.inertia[8] / j1
            _add_prior(identifier, DRIFT * interval)
            if identifier.samples % 2:  # the filter is far slower than the samples, so take turns
                terms = (dp, -j2 * qr, j3 * qr, dq - pr, signals[3], signals[4])
                _fit(identifier, terms, roll / j1, variance)
            else:
                terms = (pr, j2 * dq, -j3 * pr, dp + qr, signals[8], signals[9])
                _fit(identifier, terms, pitch / j1, variance)
    identifier.samples += 1
    store(identifier.last_rates, rates)


@kernel
def apply_inertia(identifier: Identifier, vehicle: Vehicle, model: Vehicle) -> None:
    """Give `model` the file's inertia, corrected, unless no body could have that."""
    x, y, z = load_matrix(vehicle.inertia)
    xx, yy, zz = load(identifier.error) if identifier.enabled else (0.0, 0.0, 0.0)
    xy, xz, yz = scale(x[0] if identifier.enabled else 0.0, load(identifier.error, 3))
    columns = (
        add(x, (xx * x[0], xy, xz)),
        add(y, (xy, yy * y[1], yz)),
        add(z, (xz, yz, zz * z[2])),
    )
    least = 0.1 * dot(x, cross(y, z))
    x, y, z = columns
    first, last = cross(y, z), cross(x, y)
    determinant = dot(x, first)
    if determinant > least and last[2] > 0.0:
        store_matrix(model.inertia, columns)
        store(model.inverse_inertia, scale(1.0 / determinant, first), 0)
        store(model.inverse_inertia, scale(1.0 / determinant, cross(z, x)), 3)
        store(model.inverse_inertia, scale(1.0 / determinant, last), 6)
    else:
        store_matrix(model.inertia, load_matrix(vehicle.inertia))
        store_matrix(model.inverse_inertia, load_matrix(vehicle.inverse_inertia))
