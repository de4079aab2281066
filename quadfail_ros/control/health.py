"""Each rotor's standing: act at once, commit late.

    working → suspected → confirmed, on probation → stopped
       ↑__________|______________|

A suspect is flown without from the tick that it is noticed, but stays commanded, and is confirmed
only if it fails its trial. A rotor on probation is still commanded, and is taken back if its thrust
returns. It is stopped after a second trial, unless the vehicle cannot hover without it.
"""

import math
from typing import Annotated

from quadfail_ros.control.audit import Audit, overlooked, pause_audit
from quadfail_ros.control.detection import Detector, detect, restart_detector
from quadfail_ros.control.examination import REST, question
from quadfail_ros.control.faults import MASKS
from quadfail_ros.control.identification import identify, reopen
from quadfail_ros.control.learnt import BIAS, HEALTH, Identifier, health_of, variance_of
from quadfail_ros.control.signals import Terms, empty
from quadfail_ros.control.trial import (
    CALM,
    DEAD,
    LONGEST_TRIAL,
    OPEN,
    USELESS,
    WORKING,
    Trial,
    judge,
    open_trial,
    probe,
    round_time,
)
from quadfail_ros.control.witness import Witness, hear, loss_seen, strength, testify
from quadfail_ros.geometry import clip
from quadfail_ros.jit import Slot4, kernel

PROBATION = 2.0  # s
IDLING = 0.6  # shares; the loss of more than this is seen without an examination
FAINT = 0.4  # the health below which a rotor must show that it works at all
OPEN_QUESTION = 0.5  # σ of the health of a rotor that could be dead unnoticed
UNBIDDEN_SPIN = 6.0  # rad/s, which on four rotors hints at a dead one
QUIET_AFTER_FAULT = 0.1  # s for an announced rotor to run down, which may have been sound


class Health:
    flyable: Annotated[list[float], MASKS]  # 1 where the law can steer without these rotors
    spare: Annotated[list[float], MASKS]  # 1 where the rest can also carry the weight
    lost: int  # masks: announced or confirmed
    on_probation: int  # those of them that are still commanded
    confirmed_for: Slot4  # s
    proven: Slot4  # the health that each seemed to have, when it last passed a thorough trial
    trial: Trial
    audit: Audit


@kernel
def suspected(health: Health) -> int:
    return health.trial.rotors & ~health.lost


@kernel
def benched(health: Health) -> int:
    """The rotors that the law flies without. One is always left: no fault stops all motors."""
    rotors = health.lost | (health.trial.rotors if health.trial.probed else 0)
    return rotors if rotors != MASKS - 1 else rotors - 1


@kernel
def idler(health: Health, identifier: Identifier) -> int:
    """The rotor opposite the one that is lost, or -1. It may idle, and so die unnoticed."""
    for rotor in range(4):
        if health.lost == 1 << rotor:
            return int(identifier.opposite[rotor])
    return -1


@kernel
def usable(identifier: Identifier, rotor: int) -> float:
    """The health to allocate with. It errs high, so that no doubt overdrives a sound rotor."""
    doubt = math.sqrt(variance_of(identifier, HEALTH + rotor))
    return clip(health_of(identifier, rotor) + doubt, USELESS, 1.0)


@kernel
def shown_health(health: Health, identifier: Identifier, rotor: int) -> float:
    if suspected(health) >> rotor & 1:
        return clip(health.trial.health, 0.0, 1.0)
    return 0.0 if health.lost >> rotor & 1 else min(health_of(identifier, rotor), 1.0)


@kernel
def benched_command(health: Health, identifier: Identifier, rotor: int) -> float:
    """The thrust to ask of a benched rotor, in shares of the file's weight."""
    if health.trial.rotors >> rotor & 1:
        return probe(health.trial, identifier) / min(identifier.lift, 1.25)
    return 1.0 / identifier.lift if health.on_probation >> rotor & 1 else 0.0


@kernel
def _expect_spin(identifier: Identifier) -> None:
    """Until now, the air's torque could not be told from trim."""
    trim = math.hypot(identifier.error[BIAS], identifier.error[BIAS + 1])
    reopen(identifier, 0, 0.0, 0.05 + trim)


@kernel
def announce(health: Health, detector: Detector, identifier: Identifier, rotors: int) -> None:
    """Stop these rotors at once, and for good."""
    if rotors & ~(health.lost | health.trial.rotors):
        restart_detector(detector, QUIET_AFTER_FAULT)
    if rotors & ~health.lost:
        _expect_spin(identifier)
    health.lost |= rotors
    health.on_probation &= ~rotors
    if health.trial.rotors & rotors or suspected(health):
        health.trial.rotors = 0


@kernel
def rest(health: Health) -> None:
    """On the ground, no rotor can prove itself."""
    health.trial.rotors = health.on_probation = 0


@kernel
def adjourn(health: Health, identifier: Identifier, for_good: bool) -> None:
    """No evidence can be taken. A suspect is not kept on the bench for long without it."""
    if for_good or health.trial.elapsed > LONGEST_TRIAL + 2.0 * round_time(identifier):
        health.trial.rotors = 0


@kernel
def count_time(health: Health, judging: bool, step: float) -> None:
    health.trial.elapsed += step
    if not judging or health.trial.elapsed > 2.0 * LONGEST_TRIAL:  # no verdict is coming
        health.trial.rotors = 0
    for rotor in range(4):
        health.confirmed_for[rotor] += step


@kernel
def _restore_trim(identifier: Identifier) -> None:
    error, standing = identifier.error, identifier.standing
    error[BIAS], error[BIAS + 1] = standing[0], standing[1]
    identifier.yaw_bias, identifier.lift = standing[2], standing[3]


@kernel
def _take_back(health: Health, identifier: Identifier, rotors: int) -> None:
    health.lost &= ~rotors
    health.on_probation &= ~rotors
    for rotor in range(4):
        if rotors >> rotor & 1:
            identifier.error[HEALTH + rotor] = 0.0
    _restore_trim(identifier)
    pause_audit(health.audit, True)
    reopen(identifier, rotors, 0.3, 0.05)


@kernel
def _close_trial(health: Health, identifier: Identifier, verdict: int) -> None:
    trial = health.trial
    rotors, trial.rotors = trial.rotors, 0
    pause_audit(health.audit, trial.rounds > 0)
    if rotors & health.lost:
        if verdict == WORKING:
            _take_back(health, identifier, rotors)
        elif trial.thorough:
            health.on_probation &= ~rotors
    elif verdict == DEAD:
        if not trial.thorough:
            _restore_trim(identifier)
        health.lost |= rotors
        health.on_probation |= rotors
        for rotor in range(4):
            if rotors >> rotor & 1:
                health.confirmed_for[rotor] = 0.0
        _expect_spin(identifier)
    elif verdict == WORKING:  # if it gave less than its share, it is weak or it carries a load
        for rotor in range(4):
            if trial.thorough and rotors >> rotor & 1:
                health.proven[rotor] = usable(identifier, rotor)
                identifier.error[HEALTH + rotor] = clip(trial.health, USELESS, 1.0) - 1.0
        change = clip(abs(1.0 - trial.health), 0.05, 0.6)
        reopen(identifier, rotors, change, 0.5 * change)
    else:
        reopen(identifier, 0, 0.0, 0.3)


@kernel
def _overdue(health: Health, identifier: Identifier, delay: float) -> int:
    """A rotor that must stand trial though nothing sudden happened: it faded, or its time is up."""
    last_call = PROBATION - round_time(identifier) - delay
    for rotor in range(4):
        if health.on_probation >> rotor & 1:
            if health.confirmed_for[rotor] >= last_call and health.spare[health.lost]:
                together = 1 << rotor
                for other in range(4):
                    if health.confirmed_for[other] == health.confirmed_for[rotor]:
                        together |= health.on_probation & 1 << other
                return together
        elif not health.lost >> rotor & 1 and health.audit.wait <= 0.0:
            proven = health.proven[rotor]
            if usable(identifier, rotor) <= (0.5 * (proven + USELESS) if proven else FAINT):
                return 1 << rotor
    return 0


@kernel
def _question_idlers(health: Health, identifier: Identifier, terms: Terms, overlooked: int) -> int:
    """Examine from time to time the rotors that could be dead unnoticed, and return the rest.

    That is the idler on three rotors, and any rotor of a vehicle that spins on four.
    """
    idle = idler(health, identifier)
    due = identifier.unexamined_for > REST and not health.on_probation
    if idle >= 0:
        idling = health.audit.thrusts[idle] < IDLING
        if (due and idling) or (overlooked == 1 << idle and identifier.unexamined_for > 0.0):
            question(identifier, terms, idle, OPEN_QUESTION)
        return overlooked & ~(1 << idle)
    spinning = not health.lost and abs(terms.last_rates[2]) > UNBIDDEN_SPIN
    if spinning and (due or identifier.learnt_for < 0.05):
        for rotor in range(4):
            question(identifier, terms, rotor, OPEN_QUESTION)
    return overlooked


@kernel
def watch(
    health: Health,
    detector: Detector,
    identifier: Identifier,
    terms: Terms,
    delay: float,
    interval: float,
) -> None:
    """Take the newest terms: go on with a trial, or open one, or learn from them."""
    trial = health.trial
    if trial.rotors:
        verdict = judge(trial, detector, identifier, terms, health.lost, delay, interval)
        if verdict != OPEN:
            _close_trial(health, identifier, verdict)
            empty(identifier.filter)
        return
    changed = detect(detector, identifier, terms, health.lost, health.on_probation, interval)
    if detector.enabled:
        if changed & health.on_probation:
            _take_back(health, identifier, changed)
            restart_detector(detector, 0.0)
            return
        sudden = changed != 0 and identifier.unrest[0] + identifier.unrest[1] < CALM**2
        if not changed and detector.quiet_for <= 0.0:
            probation = health.on_probation
            changed = overlooked(health.audit, identifier, terms, health.lost, probation, interval)
            changed = _question_idlers(health, identifier, terms, changed)
        overdue = not changed
        changed = changed or _overdue(health, identifier, delay)
        if changed:
            # Bracing for a loss that cannot be survived could only harm.
            probed = changed & health.lost != 0 or health.flyable[health.lost | changed] > 0.0
            open_trial(trial, changed, probed, overdue, sudden)
            restart_detector(detector, 0.0)
    if changed or detector.quiet_for > 0.0:
        empty(identifier.filter)
    else:
        identify(identifier, terms, health.lost, interval)


@kernel
def attend(
    health: Health,
    witness: Witness,
    identifier: Identifier,
    terms: Terms,
    judging: bool,
    interval: float,
) -> None:
    """As `watch`, while another controller has the motors: the witnesses stand in for the trial."""
    trial = health.trial
    hear(witness, identifier, terms, interval)
    changed = testify(witness, terms, health.lost, health.on_probation, interval) if judging else 0
    suspects = changed or witness.suspects & ~health.lost
    # If the motors become ours meanwhile, this trial begins as any other.
    open_trial(trial, suspects, health.flyable[health.lost | suspects] > 0.0, False, False)
    if changed:
        _close_trial(health, identifier, WORKING if changed & health.lost else DEAD)
    if suspects:
        trial.health = 1.0 - loss_seen(witness)
        empty(identifier.filter)
        return
    for rotor in range(4):
        identifier.error[HEALTH + rotor] = strength(witness, rotor) - 1.0
    identify(identifier, terms, health.lost, interval)
