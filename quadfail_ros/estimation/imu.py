"""Judge each IMU sample by those before it: its noise, a clipped gyro, and rest."""

import math

from quadfail_ros.estimation.belief import Sample
from quadfail_ros.geometry import ZERO, Vector, add, add_scaled, dot, load, norm, store, subtract
from quadfail_ros.jit import Slot3, kernel

NOISE_TIME = 0.3  # s over which the noise is measured
SPIKE = 16.0  # times the usual power, from which a sample is a spike or a blow
SMOOTHING = 0.02  # s
TURNING = 0.3  # rad/s above the noise, from which an axis is surely turning
LEAST_RANGE = 4.0  # rad/s; no gyro clips below 250°/s
RANGE_BAND = 0.025  # of the range, by which calibration may move it
SPIN_WALK = 3e-4  # of the rate, after a second: a clock's wander, and axes that are not square
UNSEEN_TURNING, UNSEEN_JERK = 4.0, 10.0  # rad/s² and m/s³ of what a gap hides, as σ
LARGEST_SLIP = 0.15  # rad, of a gap that may be in the stamps alone


class Roughness:
    """The noise of three channels, from their second differences."""

    last: Slot3
    change: Slot3
    variance: float  # of one sample on one axis


class Imu:
    gyro_noise: float  # settings
    accelerometer_noise: float
    gyro_range: float
    samples: int
    period: float
    gyro: Roughness
    force: Roughness
    smooth_rates: Slot3
    stuck_at: Slot3  # the reading at which each axis was seen to stick, or 0
    peak: Slot3
    rest_time: float
    rest_samples: int
    rest_rates: Slot3  # sums over those samples
    rest_force: Slot3


@kernel
def _roughen(rough: Roughness, reading: Vector, samples: int, least: float, step: float) -> float:
    """Learn from a reading, and return its variance. A spike may be wrong by all of its size."""
    change = subtract(reading, load(rough.last)) if samples else ZERO
    bend = subtract(change, load(rough.change))
    store(rough.last, reading)
    store(rough.change, change)
    power, usual = dot(bend, bend) / 18.0, max(rough.variance, least)
    gain = max(min(step / NOISE_TIME, 0.5), 1.0 / (samples + 1))
    rough.variance += gain * (min(power, SPIKE * usual) - rough.variance)
    return power if power > SPIKE * usual else usual


@kernel
def _is_clipped(imu: Imu, axis: int, reading: Vector) -> bool:
    """At the declared range, or where it has stood at its peak while another axis moved."""
    size = abs(reading[axis])
    stands = reading[axis] == imu.gyro.last[axis] and imu.gyro.change[axis] == 0.0
    imu.peak[axis] = max(imu.peak[axis], size)
    at_peak = size > max((1.0 - RANGE_BAND) * imu.peak[axis], LEAST_RANGE)
    if stands and at_peak and reading != load(imu.gyro.last):
        imu.stuck_at[axis] = size
    elif size > (1.0 + RANGE_BAND) * imu.stuck_at[axis]:
        imu.stuck_at[axis] = 0.0
    if imu.stuck_at[axis] > 0.0:
        return size > 0.999 * imu.stuck_at[axis]
    within = imu.peak[axis] < (1.0 + RANGE_BAND) * imu.gyro_range
    return size > (1.0 - RANGE_BAND) * imu.gyro_range and (within or size < imu.gyro_range)


@kernel
def end_rest(imu: Imu) -> None:
    imu.rest_time, imu.rest_samples = 0.0, 0
    store(imu.rest_rates, ZERO)
    store(imu.rest_force, ZERO)


@kernel
def assess(imu: Imu, sample: Sample, step: float) -> None:
    """Fill in how far to believe a sample, which came `step` after the last."""
    gyro, force = load(sample.gyro), load(sample.force)
    gain = step / (step + SMOOTHING) if imu.samples else 1.0
    smooth = add_scaled(load(imu.smooth_rates), gain, subtract(gyro, load(imu.smooth_rates)))
    store(imu.smooth_rates, smooth)
    gate = TURNING + 4.0 * math.sqrt(gain * imu.gyro.variance)
    sample.clipped = sample.turning = 0
    for axis in range(3):
        sample.clipped |= int(_is_clipped(imu, axis, gyro)) << axis
        sample.turning |= int(abs(smooth[axis]) > gate) << axis

    imu.period += max(0.02, 1.0 / max(imu.samples, 1)) * (step - imu.period)
    period, rate = imu.period, norm(gyro)
    turn = _roughen(imu.gyro, gyro, imu.samples, imu.gyro_noise**2 / period, step)
    speed = _roughen(imu.force, force, imu.samples, imu.accelerometer_noise**2 / period, step)
    imu.samples += 1
    # A straight line between two samples misses what bends, and so more the longer the step.
    missed = UNSEEN_JERK * step + norm(force) * min((rate * step) ** 2 / 12.0, 1.0)
    sample.speed_variance = (speed + missed**2) * step * step
    sample.turn_variance = (turn + (UNSEEN_TURNING * step) ** 2) * step * step
    slip = min(rate * (step - period), LARGEST_SLIP) if step > 2.5 * period else 0.0
    sample.spin_variance = (SPIN_WALK * rate) ** 2 * step + slip * slip

    if sample.turning:
        end_rest(imu)
    else:
        imu.rest_time += step
        imu.rest_samples += 1
        store(imu.rest_rates, add(load(imu.rest_rates), gyro))
        store(imu.rest_force, add(load(imu.rest_force), force))
