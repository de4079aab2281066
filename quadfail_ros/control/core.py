"""One tick of the controller: observe, judge, guide, apply the law, allocate.

The node, replay and the Python API reach it through `FlightController`; campaigns call it from
their compiled loop.
"""

from collections.abc import Sequence

from quadfail_ros.control import observer as observing
from quadfail_ros.control.alerts import note_distrust, review
from quadfail_ros.control.detection import hush_detector
from quadfail_ros.control.examination import count_examination
from quadfail_ros.control.health import QUIET_AFTER_FAULT as QUIET_AFTER_FAULT
from quadfail_ros.control.health import announce, count_time, rest, shown_health, suspected
from quadfail_ros.control.identification import forget_vehicle
from quadfail_ros.control.intake import LONGEST_GAP, believe, note_leader, start, take_sample
from quadfail_ros.control.lift_off import FINE, begin_lift_off, call_off, has_tipped
from quadfail_ros.control.memory import Core as Core
from quadfail_ros.control.modes import (
    FAILSAFE,
    GROUNDED,
    TAKE_OFF,
    drifting,
    failsafe_target,
    guide,
    heed_distrust,
    height_above_ground,
    touch_down,
)
from quadfail_ros.control.motion import Motion, Target, follows, motion_from, target_from
from quadfail_ros.control.outputs import command_rotors, steer, stopped
from quadfail_ros.control.screening import STALLED, repeats
from quadfail_ros.control.touchdown import forget_stop
from quadfail_ros.geometry import UP, apply_transpose, store
from quadfail_ros.jit import kernel
from quadfail_ros.vehicle import thrust_of

# Where `tick` writes each part of its result.
ACTUATORS, THRUSTS, TARGET, ATTITUDE_ERROR, MODE, SATURATED, FAILED, DETECTED = (
    0, 4, 8, 11, 12, 13, 14, 15,
)  # fmt: skip
SUSPECTED, WARNINGS, DELAY, HEALTH = 16, 17, 18, 19
RESULT_SIZE = 23

LONGEST_STEP = 0.05  # s that the model is carried forward at once
LONGEST_HOLD = 0.015  # s for which a sample that comes again is a slow sensor's, and no news


@kernel
def _keep_time(core: Core, time: float, sampled: bool, sample: Motion) -> float:
    """Advance the clock, and return by how much. Where only the stamp has jumped, by a period."""
    step, core.time = time - core.time, time
    if sampled and not (core.started and 0.0 <= step <= LONGEST_GAP):
        if core.started and follows(observing.stored(core.observer), sample):
            step = core.period
        elif step < 0.0 or not core.started:
            start(core, sample)
            core.started, step = True, core.period
            core.sample_time = core.clock + step
    core.clock += max(step, 0.0)
    return min(max(step, 0.0), LONGEST_STEP)


@kernel
def _target(core: Core, motion: Motion, reference: Sequence[float], step: float) -> Target:
    flight = core.flight
    heed_distrust(flight, motion, core.failed != 0)
    if flight.requested == TAKE_OFF:
        begin_lift_off(core.lift_off, motion)
        forget_vehicle(core.identifier)  # it may carry something else now
        hush_detector(core.detector)
    reachable_spin = 0.8 * abs(core.robust.layout.spin[core.failed])
    target = guide(flight, motion, target_from(reference), reachable_spin, step)
    return drifting(motion, target) if flight.distrusts else target


@kernel
def _check_take_off(core: Core, motion: Motion, attitude_error: float) -> None:
    flight, screen = core.flight, core.screen
    height = height_above_ground(flight, motion.position)
    waited = 0.0 if screen.frozen_for > STALLED else flight.elapsed
    tipped = has_tipped(core.lift_off, motion, attitude_error)
    if call_off(core.lift_off, height, waited, tipped, screen.bad_twist, core.failed):
        store(core.lift_off.upward, apply_transpose(motion.rotation, UP))
        touch_down(flight, motion)


@kernel
def tick(
    core: Core,
    time: float,
    sampled: bool,
    state: Sequence[float],
    reference: Sequence[float],
    result: list[float],
) -> None:
    """`state` is a `State.row()`, read only if `sampled`; `reference` is a `Reference.row()`."""
    observer, flight, health = core.observer, core.flight, core.health
    sample, was_started = motion_from(state), core.started
    step = _keep_time(core, time, sampled, sample)
    note_leader(core)
    if core.announced & (~health.lost | health.on_probation):
        announce(health, core.detector, core.identifier, core.announced)
        believe(core)
    elif not was_started:
        believe(core)
    if step > 0.0:
        observing.predict(observer, core.model, core.clock, step)
    count_time(health, core.detector.enabled, step)
    count_examination(core.identifier, core.detector.quiet_for > 0.0, core.screen.frozen_for, step)
    interval = core.clock - core.sample_time
    if sampled and not (0.0 < interval < LONGEST_HOLD and repeats(core.screen, sample)):
        take_sample(core, sample, interval)
        core.sample_time = core.clock
    believe(core)

    as_measured = sampled and core.uses_paper_law
    motion = sample if as_measured else observing.present(observer, core.model)
    blind = core.clock - core.sample_time > core.odometry_timeout
    if blind or core.clock - core.sample_time > LONGEST_GAP:
        forget_stop(flight.footing)  # only a sample can show a touchdown
    if flight.mode == TAKE_OFF and core.failed and not blind:  # before the failure changes the mode
        _check_take_off(core, motion, 0.0)
    target = failsafe_target(flight, motion) if blind else _target(core, motion, reference, step)

    error, saturated = 0.0, False
    core.robust.position.stays_level = flight.distrusts != 0
    if flight.mode != GROUNDED:
        error, saturated = steer(core, motion, target)
        if not command_rotors(core):  # hold the last commands, and start afresh
            core.started = False
    if flight.mode == TAKE_OFF and sampled:
        _check_take_off(core, motion, error)
    if flight.mode == GROUNDED:
        rest(health)
    aborted = core.lift_off.cause != FINE
    review(core.alerts, core.screen, core.identifier, core.failed, aborted, step)
    note_distrust(core.alerts, flight.distrusts)

    for rotor in range(4):
        if flight.mode == GROUNDED:
            core.actuators[rotor] = stopped(core.vehicle)
        result[ACTUATORS + rotor] = core.actuators[rotor]
        result[THRUSTS + rotor] = thrust_of(core.vehicle, core.actuators[rotor])
        result[HEALTH + rotor] = shown_health(health, core.identifier, rotor)
    observing.remember_command(observer, core.clock, core.actuators)
    store(result, target.position, TARGET)
    result[ATTITUDE_ERROR] = error
    result[MODE] = FAILSAFE if blind else flight.mode
    result[SATURATED] = 1.0 if saturated else 0.0
    result[FAILED], result[DETECTED] = core.failed, core.detected
    result[SUSPECTED], result[WARNINGS] = suspected(health), core.alerts.flags
    result[DELAY] = observer.delay
