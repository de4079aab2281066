"""What identification needs of a log, and the parts of it that are sound flight."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray
from scipy.integrate import cumulative_trapezoid
from scipy.ndimage import uniform_filter1d
from scipy.spatial.transform import Rotation

from quadfail_ros.airframe import Airframe
from quadfail_ros.state import GRAVITY, Array

Signal = tuple[Array, Array]  # rising times, and a row of values for each
Span = tuple[float, float]
Mask = NDArray[np.bool_]

BIN = 0.05  # s, by which the flight is judged
SMOOTHING = 0.4  # s
MARGIN = 0.3  # s that are left out after what is not sound
ONSET = 0.7  # s, and before it, as a failure takes time to show
SPINNING = 6.0  # rad/s of yaw
TUMBLING = 12.0  # rad/s of roll and pitch
FAINT_RATE = 0.05  # rad/s, which may be noise
IDLE = 0.1  # of the rotors' mean thrust, under which one is as good as off
UNSUPPORTED = 0.6  # of the usual command for a g, under which something else carries the vehicle
SHORTEST = 0.8  # s of a stretch that is worth fitting
LONGEST = 10.0  # s of one
MOST_STRETCHES = 12  # more would add time and no accuracy


@dataclass(frozen=True, kw_only=True)
class Recording:
    """SI units, a forward-left-up body and a z-up world."""

    commands: Signal  # rotor speeds or blade pitches, each held until the next
    gyro: Signal
    spans: tuple[Span, ...]  # in the air, with no dropouts
    specific_force: Signal | None = None
    rotation: Signal | None = None  # quaternions, xyzw, that keep their sign from row to row
    velocity: Signal | None = None  # in the world frame
    position: Signal | None = None
    imu_position: tuple[float, ...] = (0.0, 0.0, 0.0)  # as far as the log knows it
    commands_sampled: bool = False  # the motors got more commands than the log holds
    scale_assumed: bool = False  # they were logged as PWM or throttle, and not as speeds


def rate_of(signal: Signal) -> float:
    return 1.0 / float(np.median(np.diff(signal[0]))) if len(signal[0]) > 1 else 0.0


def at(signal: Signal, times: Array) -> Array:
    """By linear interpolation. Its cost is that of the times asked for, not of the signal."""
    time, values = around(signal, (times.min(), times.max()))
    return np.column_stack([np.interp(times, time, column) for column in values.T])


def around(signal: Signal, span: Span) -> Signal:
    """The rows within a span, and one on each side."""
    first, last = np.searchsorted(signal[0], span)
    rows = slice(max(first - 1, 0), last + 1)
    return signal[0][rows], signal[1][rows]


def means(signal: Signal, edges: Array, held: bool = False) -> Array:
    """Between each two edges. Beyond its ends, a signal keeps its first and last value."""
    time, values = around(signal, (edges[0], edges[-1]))
    time = np.r_[min(time[0], edges[0]) - 1.0, time, max(time[-1], edges[-1]) + 1.0]
    values = np.vstack([values[0], values, values[-1]])
    if held:
        steps = values[:-1] * np.diff(time)[:, None]
        integral = np.cumsum(np.vstack([np.zeros_like(values[0]), steps]), axis=0)
    else:
        integral = cumulative_trapezoid(values, time, axis=0, initial=0.0)
    return np.diff(at((time, integral), edges), axis=0) / np.diff(edges)[:, None]


def thrusts_of(airframe: Airframe, actuators: Array) -> Array:
    return airframe.propulsion.thrust(1.0) * actuators ** (1 if airframe.variable_pitch else 2)


@dataclass(frozen=True)
class Outline:
    """A span of the flight, smoothed."""

    edges: Array
    thrusts: Array  # as commanded, by the rough file
    rates: Array
    load: Array  # in g, along body z; 1 where there is no accelerometer

    @classmethod
    def of(cls, recording: Recording, airframe: Airframe, span: Span) -> "Outline":
        edges = np.linspace(*span, max(round((span[1] - span[0]) / BIN), 1) + 1)

        def smooth(values: Array) -> Array:
            return uniform_filter1d(values, round(SMOOTHING / BIN), axis=0, mode="nearest")

        thrusts = thrusts_of(airframe, means(recording.commands, edges, held=True))
        force = recording.specific_force
        load = means(force, edges)[:, 2] / GRAVITY if force else np.ones(len(thrusts))
        return cls(
            edges, smooth(thrusts), smooth(np.abs(means(recording.gyro, edges))), smooth(load)
        )

    @property
    def all_driven(self) -> Mask:
        return np.abs(self.thrusts).min(axis=1) > IDLE * np.abs(self.thrusts.mean(axis=1))

    @property
    def on_four_rotors(self) -> Mask:
        steady = (self.rates[:, 2] < SPINNING) & (self.rates[:, :2].max(axis=1) < TUMBLING)
        return steady & self.all_driven & (self.load > 0.2)

    @property
    def effort(self) -> Array:
        """The thrust that is commanded for each g."""
        return self.thrusts.sum(axis=1) / np.maximum(self.load, 0.2)

    def spans(self, chosen: Mask) -> list[Span]:
        changes = np.flatnonzero(np.diff(np.r_[False, chosen, False]))
        return [(float(start), float(end)) for start, end in self.edges[changes].reshape(-1, 2)]


def sound_spans(recording: Recording, airframe: Airframe) -> list[Span]:
    """Flight on four rotors, clear of the ground, of spins and of tumbles."""
    outlines = [Outline.of(recording, airframe, span) for span in recording.spans]
    efforts = np.sort(
        np.concatenate([[], *(each.effort[each.on_four_rotors] for each in outlines)])
    )
    if not len(efforts):
        return []
    # A median that is weighted by the effort itself, so that a long wait at idle has little say.
    total = np.cumsum(np.abs(efforts))
    usual = efforts[np.searchsorted(total, total[-1] / 2.0)]
    spans = []
    for outline in outlines:
        sound = outline.on_four_rotors & (outline.effort > UNSUPPORTED * usual)
        before, after = round(ONSET / BIN), round(MARGIN / BIN)
        near = np.convolve(~sound, np.ones(before + 1 + after))[before : before + len(sound)]
        spans += outline.spans(near == 0.0)
    return within(spans, (-np.inf, np.inf))


def mirrored_axes(recording: Recording, spans: list[Span]) -> list[str]:
    """Those whose rate runs against the attitude. They would look just like a wrong rotor order."""
    if not recording.rotation:
        return []
    along, power = np.zeros(3), np.zeros(3)
    for span in spans:
        edges = np.arange(*span, 2 * BIN)
        attitude = Rotation.from_quat(at(recording.rotation, edges))
        turning = (attitude[:-1].inv() * attitude[1:]).as_rotvec() / (2 * BIN)
        rates = means(recording.gyro, edges)
        along += (rates * turning).sum(axis=0)
        power += (rates**2 + FAINT_RATE**2).sum(axis=0)
    return [axis for axis, slope in zip("xyz", along / power, strict=True) if slope < -0.3]


def within(spans: list[Span], limits: Span) -> list[Span]:
    """Their parts between two times, if they are long enough to fit."""
    cut = ((max(start, limits[0]), min(end, limits[1])) for start, end in spans)
    return [(start, end) for start, end in cut if end - start >= SHORTEST]


def liveliest(recording: Recording, spans: list[Span]) -> list[Span]:
    """All of a short flight. Of a long one, the liveliest stretch in each part of it."""
    if sum(end - start for start, end in spans) <= MOST_STRETCHES * LONGEST:
        return spans
    stretches: list[Span] = []
    for start, end in spans:
        edges = np.linspace(start, end, int(np.ceil((end - start) / LONGEST)) + 1).tolist()
        stretches += pairwise(edges)

    def liveliness(index: int) -> float:
        """By the geometric mean of the axes' changes of rate, which one knock hardly moves."""
        start, end = stretches[index]
        changes = np.abs(np.diff(means(recording.gyro, np.arange(start, end, 2 * BIN)), axis=0))
        return float(np.log(changes.sum(axis=0) + 1e-9).sum())

    count = round(MOST_STRETCHES * LONGEST / np.mean(np.diff(stretches)))
    parts = np.array_split(np.arange(len(stretches)), min(count, len(stretches)))
    return [stretches[max(part, key=liveliness)] for part in parts]
