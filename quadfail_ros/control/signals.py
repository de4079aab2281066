"""The terms of the equations of motion, measured and modelled, all through one low-pass filter.

The equations are linear in these terms, so they hold as well after the filter as before it,
for any inertia and any rotor health, and from the moment that the filter is emptied.
Forces are in shares, a quarter of the weight each, and torques in shares at the mean arm.
"""

import math
from typing import Annotated

from quadfail_ros.control.history import RotorModel
from quadfail_ros.control.motion import Motion, wind_phase
from quadfail_ros.control.screening import NOISE_TIME, OUTLIER
from quadfail_ros.geometry import add, dot, load, norm, scale, store, subtract
from quadfail_ros.jit import Slot3, Slot4, kernel
from quadfail_ros.state import GRAVITY
from quadfail_ros.vehicle import Vehicle, drag_force, thrust_of

# Where each starts.
ACCELERATION = 0  # ṗ, q̇, ṙ, as measured
PRODUCTS = 3  # qr, pr, pq, q² − r², r² − p²
PASSIVE = 8  # the torque of drag and of the rotors' angular momentum
HEAVE = 11  # the thrust, as measured
THRUST = 12  # each rotor's, were it sound
REACTION = 16  # and its torque about body z
PHASE = 20  # `wind_phase`
RATES = 22  # p, q
ONE = 24  # how far the filter has filled
SIGNALS = 25
Signals = Annotated[list[float], SIGNALS]

WEIGHT = 4.0  # shares


class Terms:
    share: float  # N
    moment: float  # N m
    roll_lever: Slot4  # each rotor's torque for a share of thrust
    pitch_lever: Slot4
    rotors: RotorModel  # midway between the last two samples
    primed: bool  # whether there is a last sample
    last_rates: Slot3
    last_velocity: Slot3
    heard: float  # samples so far
    heave_jitter: float  # the variance of its change from one sample to the next
    heave_held: bool
    raw: Signals


class Filter:
    """Two equal first-order stages."""

    bandwidth: float
    age: float  # in time constants
    first: Signals
    output: Signals


@kernel
def _take_heave(terms: Terms, heave: float, interval: float) -> None:
    """Leave out a jump that lasts one sample. It is an estimator's correction, and no force."""
    jump = abs(heave - terms.raw[HEAVE])
    terms.heard += 1.0
    gate = OUTLIER * math.sqrt(terms.heave_jitter * (1.0 + 20.0 / terms.heard)) + WEIGHT
    gain = max(interval / NOISE_TIME, 1.0 / terms.heard)
    terms.heave_jitter += gain * (min(jump, gate) ** 2 - terms.heave_jitter)
    terms.heave_held = jump > gate and terms.heard > 20.0 and not terms.heave_held
    if not terms.heave_held:
        terms.raw[HEAVE] = heave


@kernel
def measure(
    terms: Terms, vehicle: Vehicle, rotors: RotorModel, sample: Motion, interval: float
) -> bool:
    """Fill `raw` for the interval that ends with this sample, if its start is known."""
    raw, primed, axis = terms.raw, terms.primed, sample.rotation[2]
    last_rates = load(terms.last_rates)
    p, q, r = midway = scale(0.5, add(sample.rates, last_rates))
    store(raw, scale(1.0 / interval, subtract(sample.rates, last_rates)), ACCELERATION)
    store(raw, (q * r, p * r, p * q), PRODUCTS)
    raw[PRODUCTS + 3], raw[PRODUCTS + 4] = q * q - r * r, r * r - p * p
    gyroscopic, speed = (-q * rotors.momentum, p * rotors.momentum, 0.0), norm(midway)
    linear, quadratic = vehicle.rotational_linear_drag, vehicle.rotational_quadratic_drag
    for index in range(3):
        drag = (linear[index] + speed * quadratic[index]) * midway[index]
        raw[PASSIVE + index] = (gyroscopic[index] - drag) / terms.moment
    change = dot(subtract(sample.velocity, load(terms.last_velocity)), axis)
    force = vehicle.mass * (change / interval + GRAVITY * axis[2])
    force -= dot(drag_force(vehicle, sample.rotation, sample.velocity), axis)
    if primed:
        _take_heave(terms, force / terms.share, interval)
    for rotor in range(4):
        raw[THRUST + rotor] = thrust_of(vehicle, rotors.actuators[rotor]) / terms.share
        raw[REACTION + rotor] = rotors.reactions[rotor] / terms.moment
    raw[PHASE], raw[PHASE + 1] = wind_phase(sample.rotation, r, -0.5 * interval)
    raw[RATES], raw[RATES + 1], raw[ONE] = p, q, 1.0
    terms.primed = True
    store(terms.last_rates, sample.rates)
    store(terms.last_velocity, sample.velocity)
    return primed


@kernel
def empty(bank: Filter) -> None:
    bank.age = 0.0
    for index in range(SIGNALS):
        bank.first[index] = bank.output[index] = 0.0


@kernel
def feed(bank: Filter, raw: list[float], interval: float) -> None:
    bank.age += bank.bandwidth * interval
    gain, first, output = 1.0 - math.exp(-bank.bandwidth * interval), bank.first, bank.output
    for index in range(SIGNALS):
        first[index] = once = first[index] + gain * (raw[index] - first[index])
        output[index] += gain * (once - output[index])


@kernel
def rate_of(bank: Filter, index: int) -> float:
    """How fast a filtered signal changes, leaving out the filter's own filling."""
    filling = bank.first[ONE] / bank.output[ONE]
    return bank.bandwidth * (bank.first[index] - filling * bank.output[index])
