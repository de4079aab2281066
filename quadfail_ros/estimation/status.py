"""What the estimator has learnt and what troubles it, for people."""

import math
from dataclasses import dataclass

import numpy as np

from quadfail_ros.airframe import Triple
from quadfail_ros.estimation import belief as layout
from quadfail_ros.estimation.aiding import FIELD, PLACE, ROTATION
from quadfail_ros.estimation.alignment import WEIGHT_ERROR
from quadfail_ros.estimation.timeline import HORIZON, Parts, newest
from quadfail_ros.state import GRAVITY

SOURCES = ("position", "velocity", "rotation", "magnetic_field", "height")  # as `aiding` has them
SILENCE = 1.0  # s without a usable measurement, from which that is worth saying


@dataclass(frozen=True)
class SourceStatus:
    used: int
    rejected: int
    innovation: tuple[float, ...]  # the last measurement less its prediction, about world axes
    sigma: tuple[float, ...]  # its noise, as learnt


@dataclass(frozen=True)
class Status:
    aligned: bool
    position_trusted: bool
    heading_trusted: bool
    gyro_bias: Triple  # rad/s
    gyro_scale: Triple  # the share by which each axis reads too much
    accelerometer_bias: Triple  # m/s²
    imu_position: Triple  # m
    gyro_clipped: bool
    sources: dict[str, SourceStatus]  # those that have been heard
    misplaced: int  # measurements that were too late or too early
    dropped: int  # IMU samples that were out of order
    warnings: tuple[str, ...]


def status_of(parts: Parts) -> Status:
    own, belief = parts[0][0], newest(parts)

    def triple(start: int) -> Triple:
        x, y, z = map(float, belief.value[start : start + 3])
        return (x, y, z)

    x, y, z = (1.0 / (1.0 + each) - 1.0 for each in triple(layout.GYRO_SCALE))
    sources = {
        name: SourceStatus(
            int(source.used),
            int(source.rejected),
            tuple(map(float, source.innovation[: 1 if kind >= FIELD else 3])),
            tuple(np.sqrt(source.noise[: 1 if kind >= FIELD else 3]).tolist()),
        )
        for kind, (name, source) in enumerate(zip(SOURCES, parts[4], strict=False))
        if source.used or source.rejected
    }
    return Status(
        aligned=bool(own.ready),
        position_trusted=bool(own.position_trusted),
        heading_trusted=bool(own.heading_trusted),
        gyro_bias=triple(layout.GYRO_BIAS),
        gyro_scale=(x, y, z),
        accelerometer_bias=triple(layout.FORCE_BIAS),
        imu_position=triple(layout.IMU_POSITION),
        gyro_clipped=bool(belief.sample.clipped),
        sources=sources,
        misplaced=int(own.misplaced),
        dropped=int(own.dropped),
        warnings=tuple(filter(None, _warnings(parts))),
    )


def _warnings(parts: Parts) -> list[str]:
    own, belief, sources = parts[0][0], newest(parts), parts[4]
    if not own.aligned:
        if own.rest_force and abs(own.rest_force / GRAVITY - 1.0) >= WEIGHT_ERROR:
            return [f"not aligned: at rest the IMU reads {own.rest_force:.3g}, not {GRAVITY} m/s²"]
        return ["not aligned: it needs half a second at rest, a fix with a rotation, or a state"]
    now, sentences = belief.sample.time, []
    if not own.position_trusted:
        sentences.append(f"the position cannot be trusted: {_why_no_position(parts)}")
    if not own.heading_trusted:
        sentences.append(f"the heading cannot be trusted: {_why_no_heading(parts)}")
    for kind, (name, source) in enumerate(zip(SOURCES, sources, strict=False)):
        silent = now - source.last_used
        overruled = kind == FIELD and now - sources[ROTATION].last_used < SILENCE
        if source.used and silent > SILENCE and not overruled:
            sentences.append(f"no {name.replace('_', ' ')} has been usable for {silent:.0f} s")
    if belief.sample.clipped:
        sentences.append("the gyro is at the end of its range")
    return sentences


def _why_no_position(parts: Parts) -> str:
    own, fixes = parts[0][0], parts[4][PLACE]
    if not fixes.used and own.misplaced:
        return f"measurements are stamped more than {HORIZON:g} s from the IMU's time"
    if not fixes.used:
        return "there has been no fix"
    if newest(parts).sample.time - fixes.last_used >= own.fix_timeout:
        return "the fixes have stopped, or are all rejected"
    return "the velocity is too uncertain"


def _why_no_heading(parts: Parts) -> str:
    rotations, fields = parts[4][ROTATION], parts[4][FIELD]
    if rotations.disputes or fields.disputes:
        source = "measured rotation" if rotations.disputes else "magnetic field"
        return f"the gyro and the {source} disagree"
    if not (rotations.used or fields.used):
        return "it needs a magnetic field, or fixes with a rotation"
    sigma = min(math.sqrt(layout.variance(newest(parts), layout.HEADING)), math.pi)
    return f"its σ is {math.degrees(sigma):.0f}°"
