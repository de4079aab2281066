"""The filter's recent past: a belief for each IMU sample, and the measurements in order of time.

A late measurement is put in its place, and the filter runs again from there. So the estimate is
the one that it would have had if nothing had been late.
"""

from collections.abc import Sequence

from quadfail_ros.estimation.aiding import (
    BOUNDED,
    FIELD,
    PLACE,
    ROTATION,
    SPEED,
    Measurement,
    observe,
    take,
)
from quadfail_ros.estimation.belief import Belief, Observation, fuse
from quadfail_ros.estimation.compass import Compass, admits, tilt_noise
from quadfail_ros.estimation.gate import PENDING, REJECTED, TAKEN, USED, Source, judge, reject
from quadfail_ros.estimation.imu import Imu
from quadfail_ros.estimation.inertial import propagate
from quadfail_ros.geometry import load
from quadfail_ros.jit import Slot3, Slot9, kernel

BELIEFS = 576  # a quarter of a second at 2 kHz, and some over
MEASUREMENTS = 1024
HORIZON = 0.5  # s by which a measurement may be late, or early
FRESH = 0.5  # s for which a measured rotation overrules the magnetometer


class Filter:
    gyro_scale_error: float  # settings
    imu_position_error: float
    fix_timeout: float
    heading_limit: float
    imu_position: Slot3
    fix_position: Slot3
    drift: Slot3  # the variance of the position's sources, which no averaging takes away
    imu: Imu
    compass: Compass
    seen: Observation
    oldest: int  # counts of beliefs; the ring has those from the oldest to the newest
    newest: int
    queued: int  # of measurements, ever
    misplaced: int  # those too late or too early to use
    stamp: float  # of the newest sample, as it was given
    clock_shift: float  # from the stamps to the filter's own time, which never steps
    strays: int  # samples in a row that do not follow the newest
    stray_stamp: float
    dropped: int
    rest_force: float  # m/s², as the last rest measured it
    last_rotation: Slot9
    last_rotation_at: float
    aligned: bool
    aligned_at: float
    handed_over: bool  # whether it started from a position that was trusted
    ready: bool
    position_trusted: bool
    heading_trusted: bool
    bounded_at: float


# The filter; the rings of beliefs and of measurements; the order of the latter; a source a kind.
Parts = tuple[list[Filter], list[Belief], list[Measurement], list[float], list[Source]]


@kernel
def newest(parts: Parts) -> Belief:
    return parts[1][parts[0][0].newest % BELIEFS]


@kernel
def _in_order(parts: Parts, place: int) -> Measurement:
    return parts[2][int(parts[3][place % MEASUREMENTS])]


@kernel
def _apply(parts: Parts, belief: Belief, measured: Measurement) -> None:
    own, sources = parts[0][0], parts[4]
    if measured.verdict == REJECTED:
        return
    source, seen = sources[measured.kind], own.seen
    observe(belief, measured, own.compass.declination + own.compass.offset, seen)
    if measured.verdict == PENDING:
        overruled = (
            sources[ROTATION].used > 0 and measured.time < sources[ROTATION].last_used + FRESH
        )
        if measured.kind == BOUNDED:
            measured.verdict = USED
        elif measured.kind == FIELD and not admits(own.compass, belief, measured):
            reject(source, measured)
        elif measured.kind == FIELD and overruled:  # learn where north is, for when it is needed
            own.compass.offset += 0.05 * seen.residual[0]
            measured.verdict = REJECTED
        else:
            judge(source, belief, measured, seen)
            if measured.kind == FIELD:
                measured.noise[0] += tilt_noise(own.compass, belief)
    if measured.verdict == TAKEN:
        take(belief, measured, seen)
    if measured.verdict != REJECTED:
        fuse(belief, seen, load(measured.noise))


@kernel
def run_from(parts: Parts, first: int) -> None:
    """Work out the beliefs from that count to the newest, each from the one before."""
    own, beliefs = parts[0][0], parts[1]
    since, place = beliefs[(first - 1) % BELIEFS].sample.time, own.queued
    while place > max(own.queued - MEASUREMENTS, 0) and _in_order(parts, place - 1).time > since:
        place -= 1
    for count in range(first, own.newest + 1):
        belief = beliefs[count % BELIEFS]
        propagate(beliefs[(count - 1) % BELIEFS], belief)
        while place < own.queued and _in_order(parts, place).time <= belief.sample.time:
            _apply(parts, belief, _in_order(parts, place))
            place += 1


@kernel
def count_before(parts: Parts, time: float) -> int:
    """The newest belief from before a time, or one less than the oldest."""
    own, beliefs = parts[0][0], parts[1]
    count = own.newest
    while count >= own.oldest and beliefs[count % BELIEFS].sample.time >= time:
        count -= 1
    return count


@kernel
def enqueue(
    parts: Parts, kind: int, time: float, value: Sequence[float], start: int, size: int
) -> Measurement:
    """Put a measurement in its place. The caller gives it its least noise, and then runs again."""
    own, order = parts[0][0], parts[3]
    place = own.queued
    slot = place if place < MEASUREMENTS else int(order[place % MEASUREMENTS])  # the oldest's
    while place > max(own.queued + 1 - MEASUREMENTS, 0) and _in_order(parts, place - 1).time > time:
        order[place % MEASUREMENTS] = order[(place - 1) % MEASUREMENTS]
        place -= 1
    order[place % MEASUREMENTS] = slot
    own.queued += 1
    measured = parts[2][slot]
    measured.kind, measured.time, measured.verdict = kind, time, PENDING
    for index in range(size):
        measured.value[index] = value[start + index]
    for axis in range(3):
        measured.point[axis] = own.fix_position[axis] if kind in (PLACE, SPEED) else 0.0
    return measured


@kernel
def can_place(parts: Parts, time: float) -> bool:
    """Whether the ring reaches that far. Before the first sample, all is kept."""
    own = parts[0][0]
    oldest = parts[1][own.oldest % BELIEFS].sample.time
    near = time > oldest and abs(time - newest(parts).sample.time) <= HORIZON
    return near or own.newest == 0
