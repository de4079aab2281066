"""Each tick's errors of the raw sensors, and which of them give a reading on it."""

import math

import numpy as np
from numpy.typing import NDArray

from quadfail_ros.sim.instrument_models import Dropout, Periodic
from quadfail_ros.sim.scenario import SensorModel
from quadfail_ros.sim.streams import Stream, generator
from quadfail_ros.state import Array

# The columns of a row.
GYRO, FORCE, FIELD, POSITION, VELOCITY, ATTITUDE, HEIGHT = range(0, 21, 3)
IMU_DUE, FIELD_DUE, HEIGHT_DUE, FIX_DUE = range(19, 23)
COLUMNS = 23

BLOCK = 512  # ticks drawn at once, so that the sequence does not depend on how it is asked for
VERTICAL = (1.0, 1.0, 2.0)  # satellites give the height half as well
OUTLIER = 10.0  # m of σ
DRIFT_TIME = 60.0  # s over which a drift forgets itself


class InstrumentErrors:
    def __init__(self, model: SensorModel, rate: float, seed: int) -> None:
        self._model, self._rate, self._tick = model, rate, 0
        self._random = generator(seed, Stream.INSTRUMENTS)
        self._phases = self._random.uniform(0.0, math.tau, 3)
        self._drift = self._random.standard_normal(4)  # of the fixes, then of the barometer
        self._left = np.zeros((0, COLUMNS))

    def draw(self, ticks: int) -> Array:
        """The next ticks' rows."""
        if len(self._left) < ticks:
            count = math.ceil((ticks - len(self._left)) / BLOCK)
            self._left = np.concatenate([self._left, *(self._block() for _ in range(count))])
        rows, self._left = self._left[:ticks], self._left[ticks:]
        return rows

    def _block(self) -> Array:
        model, rows = self._model, np.zeros((BLOCK, COLUMNS))
        ticks = self._tick + np.arange(BLOCK)
        self._tick += BLOCK
        if imu := model.imu:
            rows[:, IMU_DUE] = self._working(imu.dropouts, ticks)
            noise = self._random.standard_normal((BLOCK, 6))
            noise *= (*imu.gyro_noise, *imu.accelerometer_noise)
            rows[:, GYRO:FIELD] = noise + np.array((*imu.gyro_bias, *imu.accelerometer_bias))
            if imu.vibration:
                turns = ticks * (model.vibration_frequency / self._rate) % 1.0
                waves = np.sin(math.tau * turns[:, None] + self._phases)
                rows[:, FORCE:FIELD] += math.sqrt(2.0) * imu.vibration * waves
        if compass := model.magnetometer:
            due = self._due(compass, ticks, rows[:, FIELD_DUE])
            rows[due, FIELD:POSITION] = self._random.normal(
                compass.bias, compass.noise, (len(due), 3)
            )
        if barometer := model.barometer:
            due = self._due(barometer, ticks, rows[:, HEIGHT_DUE])
            drift = barometer.drift * self._wander(slice(3, 4), barometer, len(due))[:, 0]
            rows[due, HEIGHT] = self._random.normal(drift, barometer.noise)
        if fixes := model.fixes:
            due = self._due(fixes, ticks, rows[:, FIX_DUE])
            sigmas = np.repeat(
                (fixes.position_noise, fixes.velocity_noise, fixes.attitude_noise), 3
            )
            errors = self._random.normal(0.0, sigmas, (len(due), 9))
            errors[:, :3] += self._wander(slice(3), fixes, len(due)) * VERTICAL * fixes.drift
            wild = self._random.random(len(due)) < fixes.outliers
            errors[wild, :3] += self._random.normal(0.0, OUTLIER, (wild.sum(), 3))
            rows[due, POSITION:HEIGHT] = errors
        return rows

    def _working(self, dropouts: tuple[Dropout, ...], ticks: NDArray[np.int64]) -> Array:
        times, working = (ticks + 1e-6) / self._rate, np.ones(len(ticks))
        for each in dropouts:
            working[(times >= each.time) & (times < each.time + (each.duration or math.inf))] = 0.0
        return working

    def _due(self, sensor: Periodic, ticks: NDArray[np.int64], flags: Array) -> NDArray[np.intp]:
        """Set the flags, and return the rows on which it measures, whether or not it is out."""
        share = sensor.rate / self._rate
        due = np.floor(ticks * share + 1e-9) > np.floor((ticks - 1) * share + 1e-9)
        flags[:] = due * self._working(sensor.dropouts, ticks)
        return np.flatnonzero(due)

    def _wander(self, which: slice, sensor: Periodic, count: int) -> Array:
        """The next values of a Gauss–Markov process of σ = 1."""
        kept = math.exp(-1.0 / (min(sensor.rate, self._rate) * DRIFT_TIME))
        values = self._random.normal(
            0.0, math.sqrt(1.0 - kept**2), (count, len(self._drift[which]))
        )
        for row in values:
            self._drift[which] = row[:] = row + kept * self._drift[which]
        return values
