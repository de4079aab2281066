"""Odometry from the true state: late, noisy, and with a gyro that can clip."""

import math
from collections import deque
from collections.abc import Sequence

import numpy as np

from quadfail_ros.geometry import clip, load_matrix, store_matrix, turn
from quadfail_ros.jit import entry_point, kernel, native
from quadfail_ros.sim.scenario import SensorModel
from quadfail_ros.state import Array, State


class Sensors:
    """Call `measure` once a tick. Until the delay has passed, it sees the first state."""

    def __init__(self, model: SensorModel, rate: float, seed: int) -> None:
        self.delay_ticks = round(model.delay * rate)
        self.gyro_range = float(model.gyro_range or math.inf)
        self._sigma = np.repeat(
            (model.position_noise, model.velocity_noise, model.attitude_noise, model.gyro_noise), 3
        )
        self._random = np.random.default_rng(seed)
        self._recent: deque[Array] = deque(maxlen=self.delay_ticks + 1)

    def draw_noise(self, ticks: int) -> Array:
        """The next ticks' noise. The sequence is the same however it is split into calls."""
        return self._sigma * self._random.standard_normal((ticks, 12))

    def measure(self, truth: State) -> State:
        """The sample for the tick at `truth.time`."""
        self._recent.append(truth.row())
        sample = native(np.empty(18))
        _corrupt(native(self._recent[0]), native(self.draw_noise(1)[0]), self.gyro_range, sample)
        return State.from_row(truth.time, sample)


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


_corrupt = entry_point(corrupt)
