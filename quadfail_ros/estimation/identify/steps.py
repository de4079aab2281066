"""Stretches of a log, laid end to end as accelerations over steps of about 10 ms.

The gyro's samples are averaged in groups, and a step runs from one group to the next. Whatever is
modelled is averaged over the very same samples, so no rate or jitter of stamps puts it out of step.
"""

from dataclasses import dataclass, fields
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy.integrate import cumulative_trapezoid
from scipy.ndimage import gaussian_filter1d
from scipy.spatial.transform import Rotation

from quadfail_ros.estimation.identify.recording import Mask, Recording, Span, at, means, rate_of
from quadfail_ros.state import GRAVITY, Array

STEP = 0.01  # s
TICK = 0.002  # s, of the motors' own clock
RUN_UP = 0.6  # s of commands before a stretch, which tell the rotors' speeds at its start
LEAD_IN = 0.3  # s at a stretch's start, which tell the noise's state and are not scored
BLOCK = 1.0  # s that are held out, or thrown out, as one

TURNING, LEVEL, HEAVE = slice(0, 3), slice(3, 5), 5  # the columns of `measured`
FORCE = slice(3, 6)


@dataclass(frozen=True)
class Steps:
    """One row for each step, but for `commands`."""

    commands: Array  # (ticks, 4), the mean over each tick
    before: Array  # (n, group): when the samples at the step's start were taken, in ticks
    after: Array  # and those at its end
    time: Array  # s in the log, of the step's middle
    duration: Array
    measured: Array  # (n, 6): angular acceleration and specific force
    rates: Array  # at the step's start
    rotation: Array  # (n, 3, 3); level if the log has no attitude
    velocity: Array  # at the step's start, as its end's noise would predict itself; or else 0
    block: NDArray[np.int64]
    scored: Mask

    @cached_property
    def step(self) -> float:
        return float(np.median(self.duration))

    def block_means(self, values: Array) -> Array:
        """One row for each block."""
        starts = np.flatnonzero(np.diff(self.block, prepend=-1))
        return np.add.reduceat(values, starts) / np.bincount(self.block)[:, None]

    def smoothed(self, values: Array, sigma: float) -> Array:
        """Rows like `measured`. Roll and pitch lose each block's mean: a gust's steady torque."""
        values = gaussian_filter1d(values, sigma / self.step, axis=0, mode="reflect")
        values[:, :2] -= self.block_means(values[:, :2])[self.block]
        return values


def has_airspeed(recording: Recording) -> bool:
    return bool(recording.velocity and recording.rotation)


def steps_of(recording: Recording, spans: list[Span]) -> Steps:
    group = max(round(STEP * rate_of(recording.gyro)), 1)
    parts: list[Steps] = []
    ticks = blocks = 0
    for span in spans:
        parts.append(_stretch(recording, span, group, ticks, blocks))
        ticks, blocks = ticks + len(parts[-1].commands), parts[-1].block[-1] + 1
    columns = ([getattr(part, each.name) for part in parts] for each in fields(Steps))
    return Steps(*map(np.concatenate, columns))


def _stretch(recording: Recording, span: Span, group: int, ticks: int, blocks: int) -> Steps:
    first, last = np.searchsorted(recording.gyro[0], span)
    rows = slice(first, last - (last - first) % group)
    stamps, gyro = recording.gyro[0][rows], recording.gyro[1][rows]

    def grouped(values: Array) -> Array:
        return values.reshape(-1, group, values.shape[1]).mean(axis=1)

    def slope(values: Array) -> Array:
        return np.diff(grouped(values), axis=0) / duration[:, None]

    ends = stamps.reshape(-1, group).mean(axis=1)
    duration = np.diff(ends)
    time = ends[:-1] + duration / 2.0

    rotation = np.tile(np.eye(3), (len(time), 1, 1))
    velocity = np.zeros((len(time), 3))
    if recording.rotation:
        rotation = Rotation.from_quat(at(recording.rotation, time)).as_matrix()
    if recording.velocity and recording.rotation:
        velocity = grouped(at(recording.velocity, stamps))[:-1]
    if recording.specific_force:
        felt = at(recording.specific_force, stamps)
        force = slope(cumulative_trapezoid(felt, stamps, axis=0, initial=0.0))
    else:
        assert recording.velocity
        world = slope(at(recording.velocity, stamps)) + np.array([0.0, 0.0, GRAVITY])
        force = np.einsum("nji,nj->ni", rotation, world)

    edges = np.arange(stamps[0] - RUN_UP, stamps[-1] + 3 * TICK, TICK)
    places = (ticks + (stamps - edges[0]) / TICK).reshape(-1, group)
    share = (time - time[0] - LEAD_IN) / (ends[-1] - time[0] - LEAD_IN)
    count = max(round((ends[-1] - time[0] - LEAD_IN) / BLOCK), 1)
    return Steps(
        commands=means(recording.commands, edges, held=not recording.commands_sampled),
        before=places[:-1],
        after=places[1:],
        time=time,
        duration=duration,
        measured=np.column_stack([slope(gyro), force]),
        rates=grouped(gyro)[:-1],
        rotation=rotation,
        velocity=velocity,
        block=blocks + np.clip(share * count, 0, count - 1).astype(np.int64),
        scored=share >= 0.0,
    )
