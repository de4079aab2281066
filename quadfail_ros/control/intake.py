"""Take in a sample: screen it, observe, judge the rotors, and believe what has been learnt."""

import math

from quadfail_ros.control import observer as observing
from quadfail_ros.control.allocation import distribute
from quadfail_ros.control.detection import hush_detector, listen, restart_detector, sharpen
from quadfail_ros.control.health import adjourn, attend, benched, usable, watch
from quadfail_ros.control.history import move_rotors, recall
from quadfail_ros.control.identification import WEAK, apply_inertia, forget_vehicle
from quadfail_ros.control.learnt import AIR, DAMPING, LAG, delay_of, unexplained, variance_of
from quadfail_ros.control.lift_off import note_yaw
from quadfail_ros.control.memory import Core
from quadfail_ros.control.modes import (
    GROUNDED,
    TAKE_OFF,
    may_touch_ground,
    measure_climb,
    mode_after_failure,
    mode_after_recovery,
)
from quadfail_ros.control.motion import Motion
from quadfail_ros.control.pace import set_pace
from quadfail_ros.control.screening import replaced_axes, restart_screen, screen_rates
from quadfail_ros.control.signals import empty, measure
from quadfail_ros.control.touchdown import weigh
from quadfail_ros.control.trial import note_push
from quadfail_ros.control.witness import interrupt, swear_in
from quadfail_ros.geometry import apply_stored, load, scale, store
from quadfail_ros.jit import kernel
from quadfail_ros.state import GRAVITY
from quadfail_ros.vehicle import actuator_for, thrust_of

DAMPING_DOUBTS = 2.0  # standard deviations
FOREIGN = 0.05  # shares by which a followed command must differ from ours, to be another's
LONGEST_GAP = 0.1  # s between samples, beyond which the next one is taken as it is


@kernel
def resume(core: Core, sample: Motion) -> None:
    """Go on from a sample that does not follow from the last."""
    observing.adopt(core.observer, sample)
    restart_screen(core.screen, sample)
    restart_detector(core.detector, 0.0)
    empty(core.identifier.filter)
    interrupt(core.witness)
    core.terms.primed = False


@kernel
def start(core: Core, sample: Motion) -> None:
    """Forget all but the faults and the mode."""
    lift = 0.0 if core.flight.mode == GROUNDED else core.vehicle.mass * GRAVITY
    core.observer.time = core.clock
    distribute(core.allocator, 0, (lift, 0.0, 0.0, 0.0))
    for rotor in range(4):
        thrust = core.allocator.thrusts[rotor]
        core.actuators[rotor] = actuator_for(core.vehicle, thrust) if lift else 0.0
        core.terms.rotors.actuators[rotor] = core.actuators[rotor]
        observing.assume_command(core.observer, rotor, core.actuators[rotor])
    observing.forget_disturbances(core.observer)
    forget_vehicle(core.identifier)
    swear_in(core.witness, core.identifier)
    core.regulator.ready, core.health.trial.rotors = False, 0
    core.detector.listened, core.screen.samples = 0.0, 0
    for index in range(16):
        core.detector.band[index] = core.detector.noise[index % 4] = 0.0
    resume(core, sample)


@kernel
def note_leader(core: Core) -> None:
    """Another controller leads from a followed command that is not ours, until none is followed."""
    identifier, witness = core.identifier, core.witness
    if not witness.followed:
        identifier.following = False
    elif not identifier.following:
        for rotor in range(4):
            sent = thrust_of(core.vehicle, core.observer.commands[rotor])
            ours = thrust_of(core.vehicle, core.actuators[rotor])
            if abs(sent - ours) > FOREIGN * core.terms.share:
                identifier.following = True
        if identifier.following:
            swear_in(witness, identifier)
    witness.followed = False


@kernel
def _judge(core: Core, trusted: bool, interval: float) -> None:
    detector, identifier, terms = core.detector, core.identifier, core.terms
    if trusted:
        listen(detector, unexplained(identifier, terms, terms.raw, core.benched), interval)
        sharpen(detector, terms, interval)
        note_push(core.health.trial, load(core.observer.push), load(core.observer.steady_push))
        if identifier.following:
            attend(core.health, core.witness, identifier, terms, detector.enabled, interval)
        else:
            watch(core.health, detector, identifier, terms, core.observer.delay, interval)
    else:
        interrupt(core.witness)
        hush_detector(detector)
        adjourn(core.health, identifier, core.screen.bad_twist)
        empty(identifier.filter)


@kernel
def take_sample(core: Core, sample: Motion, interval: float) -> None:
    observer, flight, terms, screen = core.observer, core.flight, core.terms, core.screen
    if not 0.0 < interval <= LONGEST_GAP:
        resume(core, sample)
        return
    position, velocity, rotation, _ = sample
    sample = Motion(position, velocity, rotation, screen_rates(screen, sample, interval))
    gyroless = replaced_axes(screen)
    rates = observing.correct(observer, core.model, sample, interval, gyroless)
    sample = Motion(position, velocity, rotation, rates)
    measure_climb(flight, sample, interval)
    if flight.mode != GROUNDED:
        lift = observer.delayed_rotors.thrust * rotation[2][2] / (core.vehicle.mass * GRAVITY)
        weigh(flight.footing, lift, interval)
    on_ground = may_touch_ground(flight, position)
    if on_ground and flight.mode != TAKE_OFF:
        observing.forget_torque(observer)
    if flight.mode == GROUNDED:
        observing.forget_disturbances(observer)
        observing.adopt(observer, sample)

    then = recall(observer.history, observer.time - observer.delay - 0.5 * interval)
    move_rotors(terms.rotors, core.model, observer.effectiveness, then, interval)
    if not measure(terms, core.vehicle, terms.rotors, sample, interval):
        return
    if flight.mode == TAKE_OFF and not on_ground:
        note_yaw(core.lift_off, terms, core.identifier.file_inertia[2], interval)
    if screen.frozen_for == 0.0 and (core.detector.enabled or not core.uses_paper_law):
        _judge(core, not (on_ground or gyroless & 3), interval)


@kernel
def _follow_standing(core: Core) -> None:
    """Change mode when a loss is confirmed or taken back."""
    health, flight = core.health, core.flight
    flyable = health.flyable[health.lost] > 0.0
    if health.lost & ~core.failed:
        flight.requested = mode_after_failure(flight, flyable)
    elif flyable:
        flight.requested = mode_after_recovery(flight, health.lost != 0)
    core.detected = (core.detected | health.on_probation) & health.lost
    core.failed = health.lost


@kernel
def believe(core: Core) -> None:
    """Give the observer and the law each rotor's standing, and the figures that were learnt."""
    identifier, observer, model = core.identifier, core.observer, core.model
    if core.health.lost != core.failed:
        _follow_standing(core)
    apply_inertia(identifier, core.vehicle, model)
    slowness = math.exp(identifier.error[LAG])
    model.lag_up, model.lag_down = slowness * core.vehicle.lag_up, slowness * core.vehicle.lag_down
    # To count on damping that is not there would leave a wobble undrained, so this errs low.
    damping = identifier.error[DAMPING] - DAMPING_DOUBTS * math.sqrt(
        variance_of(identifier, DAMPING)
    )
    damping = max(damping, 0.0) * core.vehicle.inertia[0]
    for axis in range(2):
        model.rotational_linear_drag[axis] = core.vehicle.rotational_linear_drag[axis] + damping
    observer.delay = delay_of(identifier)
    for part in range(2):
        torque = (identifier.error[AIR + part], identifier.error[AIR + 2 + part], 0.0)
        roll, pitch, _ = apply_stored(model.inverse_inertia, scale(core.terms.moment, torque))
        observer.air_torque[part], observer.air_torque[2 + part] = roll, pitch

    rotors = benched(core.health)
    set_pace(core.pace, identifier, observer, core.robust, rotors != 0)
    if rotors != core.benched:  # until now, the change in thrust has passed for a disturbance
        core.benched = rotors
        trim = (identifier.standing[0], identifier.standing[1], 0.0)
        trim = apply_stored(model.inverse_inertia, scale(core.terms.moment, trim))
        store(observer.angular_disturbance, trim)
        store(observer.steady_disturbance, trim)
    for rotor in range(4):
        share = usable(identifier, rotor) if core.detector.enabled else 1.0
        if core.uses_paper_law and share > WEAK:
            share = 1.0
        observer.effectiveness[rotor] = 0.0 if rotors >> rotor & 1 else share
