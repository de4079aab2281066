"""Flight modes: when each gives way to the next, and what each asks the law to track."""

import math

from quadfail_ros.control.motion import Motion, Target, climbing
from quadfail_ros.control.touchdown import (
    PRESS_TIME,
    Footing,
    forget_stop,
    press,
    try_footing,
)
from quadfail_ros.geometry import ZERO, Vector, add_scaled, clip, load, norm, store, subtract
from quadfail_ros.jit import Slot3, kernel
from quadfail_ros.state import Mode

# Compiled code keeps the mode as a plain number.
GROUNDED, TAKE_OFF, FLYING, SPIN_UP, HOLD, LANDING, DESCENT, FAILSAFE = map(int, Mode)

VERTICAL_ACCELERATION = 2.0  # m/s² of take-off and landing
LEASH = 0.5  # m that the target of a take-off or landing may lead the vehicle by
LAG = 0.1  # m of that, from which a landing has stopped if it is not sinking
FLARE_HEIGHT = 1.0  # m above the ground from which it sinks at landing_speed
LARGEST_DOUBT = 10.0  # m that an unsure height may add to that
NEAR_GROUND = 0.15  # m within which the feet may be touching
LIFTED = 0.03  # m from where it stood, at which they are not
CEILING = 0.25  # m, below which a take-off can be called off
CREEP = 0.4  # m/s up to there, which gives its checks the time
PATIENCE = 4.0  # s that a landing waits to be steady over its spot
STOPPED_ON_GROUND = 0.06  # s without sinking that mean touchdown, where the ground is expected
STOPPED_ELSEWHERE = 1.0  # s at idle, anywhere else
CLIMB_SMOOTHING = 0.02  # s


class Flight:
    after_failure: int  # FLYING, HOLD or LANDING
    take_off_height: float
    climb_speed: float
    landing_speed: float
    ground_height: float
    spin_up_rate: float
    creeps: bool
    mode: int
    requested: int  # the mode to enter on the next tick, or -1
    elapsed: float  # s in this mode
    anchor: Slot3  # the target of every mode but FLYING
    anchor_speed: float  # vertical
    heading: float
    took_off: bool
    took_off_from: float
    footing: Footing
    distrusts: int  # `distrust_mask` of the last sample
    height_sigma: float  # as the last sample gave it
    resumes: bool  # whether that alone is why it is landing


@kernel
def measure_climb(flight: Flight, sample: Motion, interval: float) -> None:
    gain = min(interval / CLIMB_SMOOTHING, 1.0)
    flight.footing.climb_rate += gain * (sample.velocity[2] - flight.footing.climb_rate)


@kernel
def height_above_ground(flight: Flight, position: Vector) -> float:
    return position[2] - (flight.took_off_from if flight.took_off else flight.ground_height)


@kernel
def _doubt(flight: Flight) -> float:
    return min(3.0 * flight.height_sigma, LARGEST_DOUBT)


@kernel
def _at_ground(flight: Flight, position: Vector) -> bool:
    return abs(height_above_ground(flight, position)) + _doubt(flight) < NEAR_GROUND


@kernel
def _seems_down(flight: Flight) -> bool:
    return flight.footing.idled_for > 0.0 or flight.footing.stopped_for > PRESS_TIME


@kernel
def may_touch_ground(flight: Flight, position: Vector) -> bool:
    """Whether the ground may be pushing on the vehicle, which neither observer should learn."""
    if flight.mode == TAKE_OFF:
        return abs(height_above_ground(flight, position)) < LIFTED
    if flight.mode == LANDING:
        return _at_ground(flight, position) or _seems_down(flight)
    return flight.mode == GROUNDED


@kernel
def _next_mode(flight: Flight) -> int:
    return flight.requested if flight.requested >= 0 else flight.mode


@kernel
def _heading_of(motion: Motion) -> float:
    return math.atan2(motion.rotation[0][1], motion.rotation[0][0])


@kernel
def mode_after_failure(flight: Flight, flyable: bool) -> int:
    """The mode that a new failure leads to."""
    mode = _next_mode(flight)
    if mode == GROUNDED:
        return GROUNDED
    if not flyable:
        return DESCENT
    if mode == LANDING:
        return LANDING
    return SPIN_UP if flight.spin_up_rate > 0.0 else flight.after_failure


@kernel
def mode_after_recovery(flight: Flight, still_failed: bool) -> int:
    """The mode once a rotor has been taken back. A landing goes on: it is the safe course."""
    mode = _next_mode(flight)
    if mode not in (SPIN_UP, HOLD, DESCENT):
        return flight.requested
    return flight.after_failure if still_failed or flight.after_failure == LANDING else FLYING


@kernel
def distrust_mask(position_trusted: bool, heading_trusted: bool) -> int:
    return (0 if position_trusted else 1) | (0 if heading_trusted else 2)


@kernel
def heed_distrust(flight: Flight, motion: Motion, failed: bool) -> None:
    """Land while the state cannot be steered by, and fly on if it can be again."""
    mode = _next_mode(flight)
    if flight.distrusts:
        flight.anchor[0], flight.anchor[1] = motion.position[0], motion.position[1]
        flight.heading = _heading_of(motion)
        if flight.mode == GROUNDED:
            flight.requested = -1
        elif mode not in (LANDING, DESCENT):
            flight.requested, flight.resumes = LANDING, mode != TAKE_OFF
    elif flight.resumes:
        if mode == LANDING and not _seems_down(flight):
            flight.requested = flight.after_failure if failed else FLYING
        flight.resumes = False


@kernel
def _enter(flight: Flight, mode: int, motion: Motion) -> None:
    if mode == flight.mode:
        return
    if flight.mode not in (SPIN_UP, HOLD):
        # Where it can come to rest without turning back much.
        x, y, _ = add_scaled(motion.position, 0.3, motion.velocity)
        store(flight.anchor, (x, y, motion.position[2]))
        flight.heading = _heading_of(motion)
    if mode == TAKE_OFF:
        flight.took_off, flight.took_off_from = True, motion.position[2]
    flight.mode = mode
    flight.elapsed = flight.anchor_speed = 0.0
    forget_stop(flight.footing)


@kernel
def touch_down(flight: Flight, motion: Motion) -> None:
    _enter(flight, GROUNDED, motion)
    flight.requested = -1


@kernel
def _move_anchor(flight: Flight, motion: Motion, speed: float, step: float) -> None:
    change = VERTICAL_ACCELERATION * step
    flight.anchor_speed += clip(speed - flight.anchor_speed, -change, change)
    height = motion.position[2]
    flight.anchor[2] = clip(
        flight.anchor[2] + flight.anchor_speed * step, height - LEASH, height + LEASH
    )


@kernel
def _take_off(flight: Flight, motion: Motion, step: float) -> None:
    left = flight.took_off_from + flight.take_off_height - flight.anchor[2]
    if left <= 0.0:
        _enter(flight, FLYING, motion)
    else:
        speed = min(flight.climb_speed, math.sqrt(VERTICAL_ACCELERATION * left) + 0.05)
        if flight.creeps and flight.anchor[2] - flight.took_off_from < CEILING:
            speed = min(speed, CREEP)
        _move_anchor(flight, motion, speed, step)


@kernel
def _land(flight: Flight, motion: Motion, step: float) -> None:
    height = height_above_ground(flight, motion.position)
    doubt = _doubt(flight)
    speed = flight.landing_speed + max(height - doubt - FLARE_HEIGHT, 0.0)
    speed = min(speed, max(flight.climb_speed, flight.landing_speed))
    x, y, _ = subtract(add_scaled(motion.position, 0.3, motion.velocity), load(flight.anchor))
    astray = norm((x, y, 0.0)) > 0.2 + doubt and not flight.distrusts
    unsteady = flight.elapsed < 1.0 or (astray and flight.elapsed < PATIENCE)
    waiting = unsteady and flight.anchor_speed == 0.0 and flight.mode == LANDING
    _move_anchor(flight, motion, 0.0 if waiting else -speed, step)

    footing, expected = flight.footing, _at_ground(flight, motion.position)
    lags = motion.position[2] - flight.anchor[2] > LAG
    told = flight.anchor_speed < -0.9 * flight.landing_speed and (expected or lags)
    stopped = told and footing.climb_rate > -0.25 * flight.landing_speed
    footing.stopped_for = footing.stopped_for + step if stopped else 0.0
    try_footing(footing, lags, step)
    held = footing.idled_for > STOPPED_ELSEWHERE
    if held or (expected and footing.stopped_for > STOPPED_ON_GROUND):
        _enter(flight, GROUNDED, motion)


@kernel
def _landing_target(flight: Flight, motion: Motion) -> Target:
    """It chases its spot no closer than that is known, as the chase would add to its speed."""
    x, y, _ = subtract(motion.position, load(flight.anchor))
    unknown = min(_doubt(flight) / (math.hypot(x, y) + 1e-9), 1.0)
    place = add_scaled(load(flight.anchor), unknown, (x, y, 0.0))
    pressed = 0.0 if _at_ground(flight, motion.position) else press(flight.footing)
    velocity, acceleration = (0.0, 0.0, flight.anchor_speed), (0.0, 0.0, -pressed)
    return Target(place, velocity, acceleration, ZERO, ZERO, flight.heading, 0.0)


@kernel
def guide(
    flight: Flight, motion: Motion, reference: Target, reachable_spin: float, step: float
) -> Target:
    """Advance the flight by one tick, and return what to track."""
    if flight.requested >= 0:
        _enter(flight, flight.requested, motion)
        flight.requested = -1
    flight.elapsed += step
    if flight.mode == SPIN_UP and abs(motion.rates[2]) >= min(flight.spin_up_rate, reachable_spin):
        _enter(flight, flight.after_failure, motion)
    elif flight.mode == TAKE_OFF:
        _take_off(flight, motion, step)
    elif flight.mode in (LANDING, DESCENT):
        _land(flight, motion, step)

    if flight.mode == FLYING:
        return reference
    if flight.mode in (LANDING, DESCENT):
        return _landing_target(flight, motion)
    if flight.mode == GROUNDED:
        store(flight.anchor, motion.position)
    return climbing(load(flight.anchor), flight.anchor_speed, flight.heading)


@kernel
def failsafe_target(flight: Flight, predicted: Motion) -> Target:
    """With no odometry, stay level and sink: steering by a guessed position would do harm."""
    x, y, _ = predicted.velocity
    heading = _heading_of(predicted)
    return Target(predicted.position, (x, y, -flight.landing_speed), ZERO, ZERO, ZERO, heading, 0.0)


@kernel
def drifting(motion: Motion, target: Target) -> Target:
    """The target's height, wherever the vehicle seems to be going."""
    (x, y, _), (u, v, _), up = motion.position, motion.velocity, target.acceleration[2]
    place, velocity = (x, y, target.position[2]), (u, v, target.velocity[2])
    return Target(place, velocity, (0.0, 0.0, up), ZERO, ZERO, target.heading, 0.0)
