"""How far to believe a magnetic field: a disturbed one not at all, and a steep one little."""

import math

from quadfail_ros.estimation.aiding import Measurement
from quadfail_ros.estimation.belief import ATTITUDE, Belief, variance
from quadfail_ros.geometry import apply, clip, load, load_matrix, norm
from quadfail_ros.jit import kernel

DISTURBED = 0.4  # the logarithm of a strength, over the usual one, that is not the Earth's
STEEPEST = 10.0  # the tangent of a dip beyond which a field gives no heading
TILT_TIME = 0.3  # s for which an error of tilt is much the same
HABIT = 10.0  # s in which a new strength becomes the usual one


class Compass:
    declination: float  # a setting
    offset: float  # rad to add to it, as measured rotations have shown
    strength: float
    readings: int
    last_time: float
    period: float
    steepness: float  # the tangent of the last reading's dip


@kernel
def admits(compass: Compass, belief: Belief, measured: Measurement) -> bool:
    field = apply(load_matrix(belief.rotation), load(measured.value))
    strength = norm(field)
    if STEEPEST * math.hypot(field[0], field[1]) <= abs(field[2]):
        return False
    compass.readings += 1
    compass.strength = compass.strength or strength
    change = math.log(strength / compass.strength)
    gain = max(clip(measured.time - compass.last_time, 0.0, 1.0) / HABIT, 1.0 / compass.readings)
    compass.strength *= math.exp(gain * clip(change, -1.0, 1.0))
    compass.period += gain * (clip(measured.time - compass.last_time, 0.0, 1.0) - compass.period)
    compass.last_time = measured.time
    compass.steepness = field[2] / math.hypot(field[0], field[1])
    return abs(change) < DISTURBED


@kernel
def tilt_error(compass: Compass, belief: Belief) -> float:
    """The variance that a wrong tilt adds to a bearing."""
    tilt = 0.5 * (variance(belief, ATTITUDE) + variance(belief, ATTITUDE + 1))
    return compass.steepness**2 * tilt


@kernel
def tilt_noise(compass: Compass, belief: Belief) -> float:
    """That error as the noise of one reading, since readings close together share it."""
    return tilt_error(compass, belief) * max(TILT_TIME / max(compass.period, 1e-3), 1.0)
