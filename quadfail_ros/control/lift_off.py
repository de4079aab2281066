"""Call off a take-off that is going wrong, while the ground is still near enough to drop onto."""

import math

from quadfail_ros.control.modes import CEILING, LIFTED
from quadfail_ros.control.motion import Motion
from quadfail_ros.control.signals import ACCELERATION, PASSIVE, REACTION, Terms
from quadfail_ros.geometry import clip, norm, store
from quadfail_ros.jit import Slot3, kernel

FINE, TIPPED, TWISTED, BAD_TWIST, FAILED, STUCK = range(6)

TIPPED_OVER = 0.55  # rad from level, beyond the ground's slope
FORESIGHT = 0.06  # s of its rates that count toward that, as a flip takes little longer
ASTRAY = 0.015  # Ψ: and 14° from where the law points the thrust, as a gale may call for a tilt
WRONG_YAW = 1.3  # rotors' worth of yaw torque; one that turns the wrong way gives 2
YAW_EVIDENCE = 0.14  # s in the air
PATIENCE = 1.3  # s in which it must leave the ground
PARKED = 0.5  # m/s; a faster vehicle is not on the ground, and its motors must run


class LiftOff:
    cause: int  # why the last take-off was called off, or FINE
    passed: bool  # whether it has cleared the ceiling
    slope: float  # rad, of the ground that it stood on
    upward: Slot3  # the world's z in the body frame, when it was called off
    yaw: Slot3  # the yaw torque that is unexplained, after one filter and two; and a rotor's
    twisted_for: float  # s


@kernel
def tilt_of(motion: Motion) -> float:
    return math.acos(clip(motion.rotation[2][2], -1.0, 1.0))


@kernel
def has_tipped(check: LiftOff, motion: Motion, attitude_error: float) -> bool:
    soon = tilt_of(motion) + FORESIGHT * math.hypot(motion.rates[0], motion.rates[1])
    return attitude_error > ASTRAY and soon > TIPPED_OVER + check.slope


@kernel
def begin_lift_off(check: LiftOff, motion: Motion) -> None:
    check.cause, check.passed = FINE, norm(motion.velocity) > PARKED
    check.slope, check.twisted_for = tilt_of(motion), 0.0
    store(check.yaw, (0.0, 0.0, 0.0))


@kernel
def note_yaw(check: LiftOff, terms: Terms, inertia: float, interval: float) -> None:
    """Compare the yaw of a vehicle that is off the ground with its rotors' torque."""
    raw, yaw, gain = terms.raw, check.yaw, min(4.0 * interval / YAW_EVIDENCE, 1.0)
    unexplained, reaction = inertia * raw[ACCELERATION + 2] - raw[PASSIVE + 2], 0.0
    for rotor in range(4):
        unexplained -= raw[REACTION + rotor]
        reaction += 0.25 * abs(raw[REACTION + rotor])
    yaw[0] += gain * (unexplained - yaw[0])
    yaw[1] += gain * (yaw[0] - yaw[1])
    yaw[2] += gain * (reaction - yaw[2])
    check.twisted_for = check.twisted_for + interval if abs(yaw[1]) > WRONG_YAW * yaw[2] else 0.0


@kernel
def call_off(
    check: LiftOff, height: float, waited: float, tipped: bool, bad_twist: bool, failed: int
) -> bool:
    check.passed = check.passed or abs(height) > CEILING
    if check.passed:
        return False
    if bad_twist:
        check.cause = BAD_TWIST
    elif failed:
        check.cause = FAILED
    elif waited > PATIENCE and height < LIFTED:
        check.cause = STUCK
    elif tipped:
        check.cause = TIPPED
    elif check.twisted_for > YAW_EVIDENCE:
        check.cause = TWISTED
    return check.cause != FINE
