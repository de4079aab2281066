"""Check each sample's body rates against its attitude, which tells of the same motion.

No model enters here, so a knock or a failed rotor cannot pass for a bad gyro. There are three
tests, from quick to slow:

- A rate that jumps is held back for one sample. A real jump is still there in the next.
- The angle that the attitude turns through, less the integral of the rate, leaks away over a
  moment. Where it builds up, the rate is contradicted, and is replaced until the two agree.
- If they disagree about most of the roll and pitch motion, the twist is absent or in another frame.
"""

import math

from quadfail_ros.control.motion import Motion, turn_between
from quadfail_ros.geometry import ZERO, Vector, clip, load, load_matrix, norm, store, store_matrix
from quadfail_ros.jit import Slot3, Slot9, kernel

ALL_AXES = 7

NOISE_TIME = 0.3  # s over which the two sensors' jitter is measured
OUTLIER = 4.5  # standard deviations
LEAST_TURN_GATE = 0.02  # rad; a greater step of the attitude in one sample counts as this
LEAK_TIME = 0.05  # s
CONTRADICTION = 0.04  # rad of standing mismatch, so 0.8 rad/s
SKEW = 0.015  # s by which filters may make one sensor lag the other
SCALE_ERROR = 0.03  # of the gyro

TWIST_BANDWIDTH = 40.0  # rad/s, against the attitude's noise
TWIST_TIME = 0.2  # s over which motion and mismatch are compared
TELLING_MOTION = 0.008  # rad RMS, below which there is nothing to compare
TWIST_PATIENCE = 0.12  # s of disagreement; a step of the attitude has leaked away by then
STALLED = 0.2  # s of samples exactly alike, longer than any delay: no vehicle is behind them
SILENT_SAMPLES = 25  # of exactly zero rates, while all else has noise


class Screen:
    largest_acceleration: float  # rad/s² that the rotors give; a jump within it is never held back
    samples: int
    rotation: Slot9  # of the last sample
    velocity: Slot3
    reading: Slot3  # its rates as they came
    accepted: Slot3  # and as they were passed on
    held: int  # masks of axes
    contradicted: int
    rate_jitter: float  # variances, of the change from one sample to the next
    turn_jitter: float
    last_slip: Slot3
    turned: Slot3  # rad, leaky integrals: by the attitude
    mismatch: Slot3  # and that less the gyro's
    smooth_turned: Slot3
    smooth_mismatch: Slot3
    motion_power: float
    mismatch_power: float
    disagreed_for: float
    silent: int
    frozen_for: float  # s that the samples have been exactly alike, and so have told nothing
    bad_twist: bool


@kernel
def restart_screen(screen: Screen, sample: Motion) -> None:
    """Begin again after a gap, with what is known of the sensors."""
    store_matrix(screen.rotation, sample.rotation)
    store(screen.velocity, sample.velocity)
    store(screen.reading, sample.rates)
    store(screen.accepted, sample.rates)
    store(screen.mismatch, ZERO)
    store(screen.last_slip, ZERO)
    screen.held = 0


@kernel
def replaced_axes(screen: Screen) -> int:
    return ALL_AXES if screen.bad_twist else screen.contradicted


@kernel
def repeats(screen: Screen, sample: Motion) -> bool:
    return sample.rates == load(screen.reading) and sample.velocity == load(screen.velocity)


@kernel
def _hold_back(screen: Screen, axis: int, rate: float, gate: float) -> None:
    jumped = abs(rate - screen.accepted[axis]) > gate and not screen.held >> axis & 1
    screen.held = screen.held & ~(1 << axis) | int(jumped) << axis
    if not jumped:
        screen.accepted[axis] = rate


@kernel
def _judge_twist(screen: Screen, sample: Motion, turn: Vector, interval: float) -> None:
    gain, motion, mismatch = min(TWIST_BANDWIDTH * interval, 1.0), 0.0, 0.0
    for axis in range(2):
        screen.smooth_turned[axis] += gain * (screen.turned[axis] - screen.smooth_turned[axis])
        smooth = screen.smooth_mismatch[axis]
        screen.smooth_mismatch[axis] = smooth + gain * (screen.mismatch[axis] - smooth)
        motion += screen.smooth_turned[axis] ** 2
        mismatch += screen.smooth_mismatch[axis] ** 2
    telling = TELLING_MOTION**2 + 2.0 * gain * screen.turn_jitter
    slow = min(interval / TWIST_TIME, 1.0)
    screen.motion_power += slow * (motion - screen.motion_power)
    screen.mismatch_power += slow * (mismatch - screen.mismatch_power)
    if screen.mismatch_power > max(0.5 * screen.motion_power, telling):
        screen.disagreed_for += interval if mismatch > telling else 0.0
        screen.bad_twist = screen.bad_twist or screen.disagreed_for > TWIST_PATIENCE
    else:
        screen.disagreed_for = 0.0
        if screen.motion_power > 4.0 * max(screen.mismatch_power, telling):
            screen.bad_twist = False

    alive = norm(turn) > 1e-6 and abs(sample.velocity[0] - screen.velocity[0]) > 1e-6
    screen.silent = screen.silent + int(alive) if sample.rates == ZERO else 0
    screen.bad_twist = screen.bad_twist or screen.silent >= SILENT_SAMPLES


@kernel
def screen_rates(screen: Screen, sample: Motion, interval: float) -> Vector:
    """The rates to go by, about the axes that are not among `replaced_axes`."""
    turn = turn_between(load_matrix(screen.rotation), sample.rotation)
    sine = norm(turn)
    stretch = math.asin(min(sine, 1.0)) / sine if sine > 0.05 else 1.0
    screen.samples += 1
    unsure = 1.0 + 20.0 / screen.samples
    rate_gate = OUTLIER * math.sqrt(unsure * screen.rate_jitter)
    rate_gate += screen.largest_acceleration * interval
    turn_gate = max(OUTLIER * math.sqrt(unsure * screen.turn_jitter), LEAST_TURN_GATE)
    kept = math.exp(-interval / LEAK_TIME)
    rate_jitter = turn_jitter = 0.0
    for axis in range(3):
        rate, angle = sample.rates[axis], stretch * turn[axis]
        slip = angle - 0.5 * (rate + screen.reading[axis]) * interval
        jump = abs(rate - screen.accepted[axis])
        rate_jitter += min(abs(rate - screen.reading[axis]), rate_gate) ** 2 / 3.0
        turn_jitter += min(abs(slip - screen.last_slip[axis]), 2.0 * turn_gate) ** 2 / 9.0
        screen.last_slip[axis] = slip

        screen.turned[axis] = kept * screen.turned[axis] + angle
        mismatch = kept * screen.mismatch[axis] + clip(slip, -turn_gate, turn_gate)
        change = abs(screen.turned[axis] / LEAK_TIME - screen.accepted[axis])
        allowed = CONTRADICTION + turn_gate + SCALE_ERROR * abs(screen.turned[axis])
        allowed += SKEW * min(change, 10.0)
        screen.mismatch[axis] = mismatch
        # A jump that is there a second time, and that the attitude plainly did not make.
        unseen = jump > rate_gate and abs(slip) > 1.5 * turn_gate and screen.held >> axis & 1
        if unseen or abs(mismatch) > allowed:
            screen.contradicted |= 1 << axis
        elif abs(mismatch) < 0.4 * CONTRADICTION and abs(slip) < turn_gate:
            screen.contradicted &= ~(1 << axis)
        _hold_back(screen, axis, rate, rate_gate)
    gain = max(interval / NOISE_TIME, 1.0 / screen.samples)
    screen.rate_jitter += gain * (rate_jitter - screen.rate_jitter)
    screen.turn_jitter += gain * (turn_jitter - screen.turn_jitter)

    _judge_twist(screen, sample, turn, interval)
    screen.frozen_for = screen.frozen_for + interval if repeats(screen, sample) else 0.0
    store_matrix(screen.rotation, sample.rotation)
    store(screen.velocity, sample.velocity)
    store(screen.reading, sample.rates)
    return load(screen.accepted)
