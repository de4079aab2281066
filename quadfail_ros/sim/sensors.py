"""Odometry from the true state: late, noisy, and with the faults of real gyros and clocks."""

import math
from collections import deque
from collections.abc import Sequence
from typing import Any

import numpy as np

from quadfail_ros.geometry import ZERO, apply, clip, load, load_matrix, store, store_matrix, turn
from quadfail_ros.jit import Slot3, allocate, entry_point, kernel, native
from quadfail_ros.sim.instruments import Instruments, Readings
from quadfail_ros.sim.scenario import ANGULAR_TWISTS, SensorModel, first_tick
from quadfail_ros.sim.streams import Stream, generator
from quadfail_ros.state import Array, State

NO_TWIST, WORLD_TWIST, FRD_TWIST = map(ANGULAR_TWISTS.index, ("zero", "world", "frd"))
STAMP = 3  # the column of a row of glitches that follows the gyro's three


class Gyro:
    clips_at: float
    wraps_at: float
    twist: int  # an index into ANGULAR_TWISTS
    gain: float  # of the filter, whose numerator is gain·(1, 2, 1); 0 is no filter
    feedback_1: float
    feedback_2: float
    started: bool
    memory_1: Slot3
    memory_2: Slot3


class Sensors:
    """Call `measure` once a tick. Until the delay has passed, it sees the first state."""

    def __init__(self, model: SensorModel, rate: float, seed: int) -> None:
        self.delay_ticks = round(model.delay * rate)
        self.gyro_range = float(model.gyro_range or math.inf)
        self.stamp_error = 0.0  # s, of the last sample
        self.instruments = Instruments(model, rate, seed)
        self.readings: Readings | None = None
        self._model, self._rate, self._tick = model, rate, 0
        self._sigma = np.repeat(
            (model.position_noise, model.velocity_noise, model.attitude_noise, model.gyro_noise), 3
        )
        self._random = np.random.default_rng(seed)
        self._phases = generator(seed, Stream.VIBRATION).uniform(0.0, math.tau, 3)
        self._recent: deque[Array] = deque(maxlen=self.delay_ticks + 1)

        self.box = allocate(Gyro)
        gyro = self.box[0]
        gyro.clips_at = math.inf if model.gyro_wraps else self.gyro_range
        gyro.wraps_at = self.gyro_range if model.gyro_wraps else math.inf
        gyro.twist = ANGULAR_TWISTS.index(model.angular_twist)
        if model.gyro_filter and model.gyro_filter < rate / 2.0:  # a higher one passes everything
            gyro.gain, gyro.feedback_1, gyro.feedback_2 = _butterworth(model.gyro_filter / rate)

    def draw_noise(self, ticks: int) -> Array:
        """The next ticks' noise. The sequence is the same however it is split into calls."""
        noise = self._random.standard_normal((ticks, 12))
        noise *= self._sigma
        return noise

    def draw_errors(self, ticks: int) -> tuple[Array, Array]:
        """The next ticks' errors: those ahead of the gyro's range and filter, and the others."""
        model, first = self._model, self._tick
        noise, glitches = self.draw_noise(ticks), np.zeros((ticks, STAMP + 1))
        self._tick += ticks
        if model.gyro_vibration:
            turns = np.arange(first, self._tick) * (model.vibration_frequency / self._rate) % 1.0
            waves = np.sin(math.tau * turns[:, None] + self._phases)
            noise[:, 9:] += math.sqrt(2.0) * model.gyro_vibration * waves
        for glitch in model.glitches:
            start = first_tick(glitch.time, self._rate) - first
            stop = ticks if glitch.samples is None else start + glitch.samples
            if start < ticks and stop > 0:
                noise[max(start, 0) : stop, 6:9] += glitch.attitude
                glitches[max(start, 0) : stop] += (*glitch.gyro, glitch.stamp)
        return noise, glitches

    def measure(self, truth: State) -> State:
        """The sample for the tick at `truth.time`, with the time that it is stamped with.

        Where there are raw sensors, it also leaves their `readings`.
        """
        self._recent.append(truth.row())
        (noise,), (glitch,) = self.draw_errors(1)
        sample = native(np.empty(18))
        if self._model.imu:
            self.instruments.skew(self._recent[0], noise)
        _sense(self.box, native(self._recent[0]), native(noise), native(glitch), sample)
        if self._model.imu:
            self.readings = self.instruments.measure(sample)
        self.stamp_error = glitch.item(STAMP)
        return State.from_row(truth.time + self.stamp_error, sample)


def _butterworth(cycles_per_sample: float) -> tuple[float, float, float]:
    """A second-order low pass, by the bilinear transform with its corner kept in place."""
    k = math.tan(math.pi * cycles_per_sample)
    scale = 1.0 / (1.0 + math.sqrt(2.0) * k + k * k)
    return k * k * scale, 2.0 * (k * k - 1.0) * scale, (1.0 - math.sqrt(2.0) * k + k * k) * scale


@kernel
def corrupt(
    truth: Sequence[float], noise: Sequence[float], gyro_range: float, sample: list[float]
) -> None:
    """Both `truth` and `sample` are laid out as `State.row()`."""
    for index in range(6):
        sample[index] = truth[index] + noise[index]
    store_matrix(sample, turn(load_matrix(truth, 6), (noise[6], noise[7], noise[8])), 6)
    for axis in range(3):
        sample[15 + axis] = clip(truth[15 + axis] + noise[9 + axis], -gyro_range, gyro_range)


@kernel
def _wrapped(gyro: Gyro, rate: float) -> float:
    limit = gyro.wraps_at
    return (rate + limit) % (2.0 * limit) - limit if abs(rate) > limit else rate


@kernel
def _filtered(gyro: Gyro, axis: int, rate: float) -> float:
    fed = gyro.gain * rate
    result = fed + gyro.memory_1[axis]
    gyro.memory_1[axis] = 2.0 * fed - gyro.feedback_1 * result + gyro.memory_2[axis]
    gyro.memory_2[axis] = fed - gyro.feedback_2 * result
    return result


@kernel
def sense(
    box: list[Gyro],
    truth: Sequence[float],
    noise: Sequence[float],
    glitch: Sequence[float],
    sample: Any,
) -> None:
    """Noise, then the gyro's range, its filter, a glitch, and the frame of the twist."""
    gyro = box[0]
    corrupt(truth, noise, gyro.clips_at, sample)
    for axis in range(3):
        rate = _wrapped(gyro, sample[15 + axis])
        if gyro.gain > 0.0:
            if not gyro.started:  # as if the first rate had always been
                steady = _wrapped(gyro, clip(truth[15 + axis], -gyro.clips_at, gyro.clips_at))
                gyro.memory_1[axis] = (1.0 - gyro.gain) * steady
                gyro.memory_2[axis] = (gyro.gain - gyro.feedback_2) * steady
            rate = _filtered(gyro, axis, rate)
        sample[15 + axis] = rate + glitch[axis]
    gyro.started = True
    if gyro.twist == NO_TWIST:
        store(sample, ZERO, 15)
    elif gyro.twist == WORLD_TWIST:
        store(sample, apply(load_matrix(sample, 6), load(sample, 15)), 15)
    elif gyro.twist == FRD_TWIST:
        sample[16], sample[17] = -sample[16], -sample[17]


_sense = entry_point(sense)
