"""What a log is read into. SI units, a forward-left-up body and an east-north-up world."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.ndimage import median_filter
from scipy.spatial.transform import Rotation

from quadfail_ros.state import Array

MAX_ULOG_BYTES = 4 * 2**30
MAX_ROWS = 12_000_000  # of one topic: over three hours at 1 kHz
FASTEST_RATE = 200.0  # rad/s; a row beyond this is damage, or an odometry plugin's glitch
STRONGEST_FORCE = 2000.0  # m/s², likewise
ABSURD = 1e9
STRAY_STAMP = 0.5  # s from its neighbours

Span = tuple[float, float]


class Series(NamedTuple):
    time: Array  # (n,), strictly rising, in seconds from the log's start
    values: Array  # (n, k), all finite

    @classmethod
    def clean(cls, time: Array, values: Array, largest: float = ABSURD) -> "Series":
        """Leave out the rows that are damaged, older than the log, or out of order."""
        with np.errstate(invalid="ignore"):
            sane = ((values < largest) & (values > -largest)).all(axis=1)
            rows = np.flatnonzero(sane & (time >= 0.0))
        if len(rows) > 5:
            kept = time[rows]
            near = np.abs(kept - median_filter(kept, 5, mode="nearest")) < STRAY_STAMP
            near[0] = kept[0] < kept[1] + STRAY_STAMP
            rows = rows[near]
        rows = rows[time[rows] >= np.maximum.accumulate(time[rows])]
        rows = rows[np.diff(time[rows], append=np.inf) > 0.0]  # of rows with one stamp, the last
        if len(rows) < len(time):  # a long log has no room for needless copies
            time, values = time[rows], values[rows]
        return cls(time, values.astype(float, copy=False))

    @property
    def rate(self) -> float:
        """Rows a second, leaving out the dropouts."""
        steps = np.diff(self.time)
        if not len(steps):
            return 0.0
        usual = np.median(steps[:: len(steps) // 10_000 + 1])
        return 1.0 / float(steps.mean(where=steps <= 5.0 * usual))

    def at(self, times: ArrayLike) -> Array:
        """Interpolated linearly, and level beyond the ends."""
        where = np.asarray(times, dtype=float)
        ends = np.searchsorted(self.time, (where.min(), where.max())) if where.size else (0, 0)
        near = slice(max(ends[0] - 1, 0), ends[1] + 1)  # or each call would copy every column
        return np.stack(
            [np.interp(where, self.time[near], v) for v in self.values[near].T], axis=-1
        )

    def held(self, times: ArrayLike) -> Array:
        """The newest row at each time."""
        return self.values[np.maximum(np.searchsorted(self.time, times, side="right") - 1, 0)]

    def between(self, start: float, end: float) -> "Series":
        rows = slice(np.searchsorted(self.time, start), np.searchsorted(self.time, end, "right"))
        return Series(self.time[rows], self.values[rows])

    def gaps(self, longest: float) -> list[Span]:
        before = np.flatnonzero(np.diff(self.time) > longest)
        return list(zip(self.time[before].tolist(), self.time[before + 1].tolist(), strict=True))

    def mean_over(self, duration: float, times: Array | None = None) -> Array:
        """The mean of the rows within half the duration of each time; by default, of each row."""
        times = self.time if times is None else times
        last = np.maximum(np.searchsorted(self.time, times + 0.5 * duration, "right"), 1)
        first = np.minimum(np.searchsorted(self.time, times - 0.5 * duration), last - 1)
        low, high = (first.min(), last.max()) if len(times) else (0, 0)
        sums = np.zeros((high - low + 1, self.values.shape[1]))
        np.cumsum(self.values[low:high], axis=0, out=sums[1:])
        return (sums[last - low] - sums[first - low]) / (last - first)[:, None]


@dataclass(frozen=True)
class LogOptions:
    """What the user says of a log, in place of what the reader would work out."""

    namespace: str | None = None  # of a bag, as are the topics
    topics: Mapping[str, str] = field(default_factory=dict)
    pwm: tuple[float, float] | None = None  # the outputs at idle and at full speed
    outputs: tuple[int, ...] | None = None  # the channel of each rotor, from 1


@dataclass(frozen=True, eq=False, kw_only=True)
class FlightLog:
    path: Path
    kind: Literal["ulog", "bag"]
    commands: Series  # the airframe's actuator values, each held until the next; 0 stops a motor
    command_unit: Literal["speed", "pitch", "pwm", "normalised"]  # the last two need a scale
    commands_sampled: bool  # whether the motors got other commands between these
    gyro: Series
    specific_force: Series | None = None  # +9.81 along z at rest
    imu_position: tuple[float, ...] = (0.0, 0.0, 0.0)
    rotation: Series | None = None  # quaternions x, y, z, w, with no jumps of sign
    position: Series | None = None
    velocity: Series | None = None  # world frame
    flights: tuple[Span, ...] = ()  # in the air, with a motor running
    messages: tuple[tuple[float, str], ...] = ()  # its own warnings: untrusted text
    notes: tuple[str, ...] = ()  # sentences for the user, which may quote the log

    @property
    def duration(self) -> float:
        return float(max(self.gyro.time[-1], self.commands.time[-1]))

    @property
    def known_until(self) -> float:
        """The end of the rates or of the commands. Motors that were stopped stay so."""
        running = self.commands.values[-1].any()
        return float(min(self.gyro.time[-1], self.commands.time[-1] if running else np.inf))

    def rotations(self, times: ArrayLike) -> Array:
        """Body-to-world matrices. The log must have a `rotation`."""
        assert self.rotation is not None
        return Rotation.from_quat(self.rotation.at(times)).as_matrix()

    def dropouts(self, longest_gap: float = 0.1) -> list[Span]:
        """Where rates or commands are missing: for that long, and for several of their rows."""
        streams = (self.gyro, self.commands)
        return sorted(gap for s in streams for gap in s.gaps(max(longest_gap, 3.5 / s.rate)))

    def spans(self, longest_gap: float = 0.1) -> list[Span]:
        """The flights, less their dropouts."""
        spans, gaps = [], self.dropouts(longest_gap)
        for start, end in self.flights:
            for lost, found in gaps:
                if found > start and lost < end:
                    spans.append((start, lost))
                    start = found
            spans.append((start, end))
        return [(start, end) for start, end in spans if end > start]


def quaternion_series(time: Array, quaternions: Array) -> Series | None:
    """Unit quaternions that can be interpolated, if there are any."""
    time, values = Series.clean(time, quaternions)
    length = np.sqrt(np.einsum("ij,ij->i", values, values))
    usable = np.abs(length - 1.0) < 0.5
    time, values = time[usable], values[usable]
    values /= length[usable, None]
    if len(time) < 2:
        return None
    flips = np.einsum("ij,ij->i", values[1:], values[:-1]) < 0.0
    values[1:] *= np.where(np.cumsum(flips) % 2, -1.0, 1.0)[:, None]
    return Series(time, values)


def if_any(series: Series) -> Series | None:
    return series if len(series.time) > 1 else None


def runs(mask: np.ndarray) -> list[tuple[int, int]]:
    """The first index of each run of True, and the one after its last."""
    edges = np.flatnonzero(np.diff(mask, prepend=False, append=False)).tolist()
    return list(zip(edges[::2], edges[1::2], strict=True))
