"""From a flight log to an airframe file, and all that is said about it."""

import numpy as np

from quadfail_ros.airframe import Airframe
from quadfail_ros.analysis.identification.airframe_file import airframe_text
from quadfail_ros.analysis.identification.findings import Findings, findings_of
from quadfail_ros.analysis.identification.report import render, summary
from quadfail_ros.analysis.logs import FlightLog
from quadfail_ros.errors import InputError
from quadfail_ros.estimation.identify import Recording, identify

__all__ = ["Findings", "airframe_text", "identify_log", "render", "summary"]

LONGEST_GAP = 0.03  # s without commands, over which the motors can still be followed
PLAIN_TILT = 0.1  # rad


def identify_log(log: FlightLog, rough: Airframe) -> Findings:
    """Raises InputError, with the cause, if the log cannot tell even the thrust."""
    try:
        return findings_of(identify(recording_of(log), rough), log)
    except InputError as error:
        raise InputError(f"{log.path}: {error}") from None


def recording_of(log: FlightLog) -> Recording:
    return Recording(
        commands=log.commands,
        gyro=log.gyro,
        spans=tuple(log.spans(LONGEST_GAP)),
        specific_force=log.specific_force,
        rotation=log.rotation,
        velocity=None if _is_blank(log) else log.velocity,
        position=log.position,
        imu_position=log.imu_position,
        commands_sampled=log.commands_sampled,
        scale_assumed=log.command_unit in ("pwm", "normalised"),
    )


def _is_blank(log: FlightLog) -> bool:
    """Whether the vehicle tilts and yet has no level velocity at all."""
    if not (log.velocity and log.rotation) or log.velocity.values[:, :2].any():
        return False
    return bool(np.ptp(log.rotation.values[:, :2], axis=0).max() > PLAIN_TILT / 2.0)
