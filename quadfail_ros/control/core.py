"""One tick of the controller: estimate, detect, guide, apply the law, allocate.

The node, replay and the Python API reach it through `FlightController`; campaigns call it from
their compiled loop.
"""

import math
from collections.abc import Sequence
from typing import Annotated

from quadfail_ros.control import estimator as estimation
from quadfail_ros.control.allocation import Allocator, distribute, prioritise
from quadfail_ros.control.detection import Detector, detect, hush_detector, restart_detector
from quadfail_ros.control.estimator import Estimator
from quadfail_ros.control.faults import MASKS
from quadfail_ros.control.identification import Identifier, apply_inertia, forget_inertia, identify
from quadfail_ros.control.modes import (
    FAILSAFE,
    GROUNDED,
    Flight,
    failsafe_target,
    guide,
    may_touch_ground,
    measure_climb,
    mode_after_failure,
)
from quadfail_ros.control.motion import Motion, Target, motion_from, target_from
from quadfail_ros.control.paper import PaperGains, paper_law
from quadfail_ros.control.regulator import Regulator
from quadfail_ros.control.robust import RobustGains, robust_law
from quadfail_ros.geometry import clip, dot, store
from quadfail_ros.jit import Slot4, kernel
from quadfail_ros.state import GRAVITY
from quadfail_ros.vehicle import Vehicle, actuator_for, thrust_of

# Where `tick` writes each part of its result.
ACTUATORS, THRUSTS, TARGET, ATTITUDE_ERROR, MODE, SATURATED, FAILED, DETECTED = (
    0, 4, 8, 11, 12, 13, 14, 15,
)  # fmt: skip
SUSPECTED, WARNINGS, DELAY, HEALTH = 16, 17, 18, 19
RESULT_SIZE = 23

LONGEST_STEP = 0.05  # s that the model is carried forward at once
LONGEST_GAP = 0.1  # s between samples, beyond which the next one is taken as it is
QUIET_AFTER_FAULT = 0.3  # s in which no second fault is looked for


class Core:
    vehicle: Vehicle  # as its file says
    model: Vehicle  # with the inertia that has been learnt
    identifier: Identifier
    estimator: Estimator
    detector: Detector
    flight: Flight
    allocator: Allocator
    paper: PaperGains
    robust: RobustGains
    regulator: Regulator
    flyable: Annotated[list[float], MASKS]
    uses_paper_law: bool
    period: float
    odometry_timeout: float
    heading_bandwidth: float
    started: bool
    time: float  # of the last tick
    sample_time: float
    failed: int  # masks
    detected: int
    announced: int
    actuators: Slot4


@kernel
def _fail(core: Core, rotors: int) -> None:
    """Stop using some rotors."""
    if not core.failed:
        core.detector.lift_error = core.estimator.lift_error
    core.failed |= rotors
    for rotor in range(4):
        core.estimator.effectiveness[rotor] = 0.0 if core.failed >> rotor & 1 else 1.0
    # Until now the missing thrust has passed for a disturbance.
    estimation.forget_torque(core.estimator)
    core.identifier.samples = 0
    restart_detector(core.detector, QUIET_AFTER_FAULT)
    core.flight.requested = mode_after_failure(core.flight, core.flyable[core.failed] > 0.0)


@kernel
def _start(core: Core, sample: Motion) -> None:
    vehicle, estimator = core.vehicle, core.estimator
    for rotor in range(4):
        estimator.effectiveness[rotor] = 0.0 if core.failed >> rotor & 1 else 1.0
    lift = 0.0 if core.flight.mode == GROUNDED else vehicle.mass * GRAVITY
    distribute(core.allocator, 0, (lift, 0.0, 0.0, 0.0))
    for rotor in range(4):
        actuator = actuator_for(vehicle, core.allocator.thrusts[rotor])
        estimation.assume_command(estimator, rotor, actuator)
    estimation.forget_disturbances(estimator)
    estimation.adopt(estimator, sample)
    core.regulator.ready = False
    forget_inertia(core.identifier)
    restart_detector(core.detector, 0.0)
    core.detector.noise_samples, core.detector.lift_error = 0, 0.0


@kernel
def _take_sample(core: Core, sample: Motion, interval: float) -> None:
    estimator, detector = core.estimator, core.detector
    if not 0.0 < interval <= LONGEST_GAP:
        estimation.adopt(estimator, sample)
        core.identifier.samples = 0
        restart_detector(detector, 0.0)
        return
    rates = estimation.correct(estimator, core.model, sample, interval)
    sample = Motion(sample.position, sample.velocity, sample.rotation, rates)
    measure_climb(core.flight, sample, interval)
    on_ground = may_touch_ground(core.flight, sample.position)
    if on_ground:
        estimation.forget_torque(estimator)
    if core.flight.mode == GROUNDED:
        estimation.forget_disturbances(estimator)
        estimation.adopt(estimator, sample)
    if core.failed and not on_ground and core.identifier.enabled:
        identify(core.identifier, core.vehicle, estimator.delayed_rotors, sample, interval)
    if not detector.enabled:
        restart_detector(detector, 0.0)
        return
    if on_ground:
        hush_detector(detector)
    found = detect(detector, core.model, estimator, sample, interval, core.failed)
    if found:
        core.detected |= found
        _fail(core, found)


@kernel
def _heading_torque(core: Core, motion: Motion, target: Target) -> float:
    """Turn the nose toward the heading, about the thrust axis."""
    nose = (math.cos(target.heading), math.sin(target.heading), 0.0)
    r1, r2, axis = motion.rotation
    side = (-nose[1], nose[0], 0.0)
    # The twist that is left of the attitude once its tilt is taken out.
    error = math.atan2(dot(nose, r2) - dot(side, r1), dot(nose, r1) + dot(side, r2))
    bandwidth = core.heading_bandwidth
    wanted = (bandwidth * 0.5 * clip(error, -1.0, 1.0) + target.heading_rate) * max(axis[2], 0.0)
    acceleration = 2.0 * bandwidth * (wanted - motion.rates[2])
    if not core.uses_paper_law:
        acceleration -= core.estimator.steady_disturbance[2]
    torque = core.vehicle.inertia[8] * acceleration
    torque += core.vehicle.rotational_linear_drag[2] * wanted
    return clip(torque, -core.allocator.max_yaw_torque, core.allocator.max_yaw_torque)


@kernel
def _fly(core: Core, motion: Motion, target: Target) -> tuple[float, bool]:
    """Leave the rotors' thrusts in the allocator. Returns Ψ, and whether a limit was met."""
    vehicle, allocator, failed = core.model, core.allocator, core.failed
    if core.uses_paper_law:
        thrust, torque, error = paper_law(core.paper, core.vehicle, motion, target)
        core.regulator.ready = False
    else:
        thrust, torque, error = robust_law(
            core.robust, core.regulator, vehicle, core.estimator, failed, motion, target
        )
    yaw = 0.0 if failed else _heading_torque(core, motion, target)
    distribute(allocator, failed, (thrust, torque[0], torque[1], yaw))
    saturated = False
    for rotor in range(4):
        within = vehicle.min_thrust <= allocator.thrusts[rotor] <= vehicle.max_thrust
        saturated = saturated or not (within or failed >> rotor & 1)
    if saturated and not (core.uses_paper_law and failed):  # the paper clips rotor by rotor
        prioritise(allocator, failed, vehicle.min_thrust, vehicle.max_thrust)
    return error, saturated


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
    vehicle, estimator, flight = core.model, core.estimator, core.flight
    sample = motion_from(state)
    if core.announced & ~core.failed:
        _fail(core, core.announced)
    if sampled and (time < core.time or not core.started):
        _start(core, sample)
        core.started, core.time, core.sample_time = True, time - core.period, time
    if core.failed:
        apply_inertia(core.identifier, core.vehicle, core.model)
    step = clip(time - core.time, 0.0, LONGEST_STEP)
    if step > 0.0:
        estimation.predict(estimator, vehicle, time, step)
    if sampled:
        _take_sample(core, sample, time - core.sample_time)
        core.sample_time = time
    core.time = time

    as_measured = sampled and core.uses_paper_law
    motion = sample if as_measured else estimation.present(estimator, vehicle)
    blind = time - core.sample_time > core.odometry_timeout
    if blind:
        target = failsafe_target(flight, motion)
    else:
        reachable_spin = 0.8 * abs(core.robust.layout.spin[core.failed])
        target = guide(flight, motion, target_from(reference), reachable_spin, step)

    error, saturated = 0.0, False
    if flight.mode != GROUNDED:
        error, saturated = _fly(core, motion, target)
    for rotor in range(4):
        thrust = core.allocator.thrusts[rotor]
        if flight.mode == GROUNDED or core.failed >> rotor & 1:
            thrust = 0.0
        elif not math.isfinite(thrust):  # absurd input overflowed: hold, and start afresh
            thrust, core.started = (
                thrust_of(vehicle, estimator.commands[4 * estimator.newest + rotor]),
                False,
            )
        result[ACTUATORS + rotor] = core.actuators[rotor] = actuator_for(vehicle, thrust)
        result[THRUSTS + rotor] = thrust_of(vehicle, core.actuators[rotor])
    estimation.remember_command(estimator, time, core.actuators)

    store(result, target.position, TARGET)
    result[ATTITUDE_ERROR] = error
    result[MODE] = FAILSAFE if blind else flight.mode
    result[SATURATED] = 1.0 if saturated else 0.0
    result[FAILED], result[DETECTED] = core.failed, core.detected
    result[SUSPECTED], result[WARNINGS], result[DELAY] = 0, 0, estimator.delay
    for rotor in range(4):
        result[HEALTH + rotor] = estimator.effectiveness[rotor]
