"""Judge the rotors while another controller has the motors, so that no probe of ours reaches them.

A rotor that loses thrust is missed by three witnesses at once: the torque that tilts the body, the
lift, and the torque that turns it. Other things deceive one or two. Wind gives tilt without lift, a
battery or a downdraught lift without tilt, a knock or a load both but no yaw, and the ground adds
lift. So a rotor is charged only with the loss that all three agree on.

The other controller does the probing. It asks ever more of a corner that sinks, and what a dead
rotor lacks grows with what it is asked, as no knock or load does.

Forces are in the shares of `signals`. A wrench is roll, pitch and yaw torque, and lift.
"""

import math
from typing import Annotated

from quadfail_ros.control.learnt import BIAS, Identifier, unexplained
from quadfail_ros.control.observer import LEAST_LIFT, MOST_LIFT
from quadfail_ros.control.signals import REACTION, THRUST, Terms
from quadfail_ros.geometry import Pair, Quad, clip, load
from quadfail_ros.jit import Slot4, kernel

# Where each part of the testimony starts.
GIVEN = 0  # the wrench that the motion shows
ASKED = 4  # each rotor's thrust, were it sound
TWIST = 8  # and its yaw torque
FILL = 12  # how far the filter has filled
PARTS = 13
Testimony = Annotated[list[float], PARTS]

QUICK = 60.0  # rad/s of the two stages that show a sudden loss
SLOW = 0.25  # s of the stage that shows a partial one
TRIM_TIME = 1.0  # s of memory: what is older is no sudden loss
DRAUGHT_TIME = 0.2  # s of memory for the lift, which changes with every turn in a wind
REFERENCE_TIME = 20.0  # s of memory: what is older is the vehicle's own
AIRBORNE = 1.2  # shares of thrust in all, below which it may be standing on the ground

# One standard deviation of what the model leaves out.
TILT_ERROR, LIFT_ERROR = 0.15, 0.3  # of a rotor's thrust in hover
INERTIA_ERROR = 0.3  # of the torque that the motion shows
THRUST_ERROR = 0.15  # of a thrust's distance from hover
TIMING_ERROR = 0.01  # s

CLEAR = 6.0  # χ² by which a set of silent rotors must explain the motion better than none
FITS = 6.0  # χ² that it may leave
LEAST_ASKED = 0.4  # of its thrust in hover; a rotor that is asked for less shows nothing
PLEADED = 0.75  # of it, that a rotor must be asked for before it is convicted
DEAD_LOSS = 0.7  # of its thrust, from which a rotor counts as dead
HEARING = 0.09  # s that a rotor must be silent: longer than a knock
WARY_HEARING = 0.3  # s, where the flight was upset before
CALM, UPSET = 0.03, 0.12  # mean squares of the tilt that was unexplained, in thrusts of hover
TUMBLING = 3.0  # rad/s at which the body must turn, for two to be convicted at once
LONG_HEARING = 0.5  # s, for two at once, beside one that is lost, or for a gradual loss
AGREEMENT = 0.5  # of a loss in tilt, that lift and yaw must each show
UNABATED = 0.8  # of it, that must still be missing when the hearing ends
WEAK_LOSS = 0.15  # of its thrust; less is taken for trim
SETTLED = 0.5  # s in the air, after which the lift is known well enough to miss two rotors by it
LASTING = 1.0  # s for which all three must agree that a rotor is weak
YAW_SCALE = 1.6  # the factor by which the file may be wrong about yaw


class Witness:
    followed: bool  # whether `follow` has replaced the last tick's commands
    coarse: bool  # whether the commands are only a sample of those sent, so that no moment counts
    first: Testimony  # filtered once
    quick: Testimony  # twice
    slow: Testimony  # and slowly
    watched_for: float  # s in the air
    trim: Slot4  # three torques, and the lift over the file's
    reference: Slot4  # the same, with a long memory
    weakness: Slot4  # the share of its thrust that each rotor lacks
    weak_for: Slot4  # s
    faint_for: float  # s that the weakest has been as good as dead
    unrest: float  # the mean square of the unexplained tilt
    draught: float  # the lift that the air has lately taken
    gusts: float  # the mean square of the lift that is unexplained beside that
    suspects: int  # a mask
    hearing: float  # s that they must be silent
    silent_for: float  # s
    missing: Annotated[list[float], 3]  # sums over that time, for tilt, yaw and lift
    due: Annotated[list[float], 3]
    pleaded: float  # the most that they were asked for meanwhile, in thrusts of hover


@kernel
def interrupt(witness: Witness) -> None:
    """The next sample does not follow from the last."""
    for index in range(PARTS):
        witness.first[index] = witness.quick[index] = witness.slow[index] = 0.0
    witness.suspects, witness.silent_for, witness.faint_for = 0, 0.0, 0.0


@kernel
def swear_in(witness: Witness, identifier: Identifier) -> None:
    """Begin, from the trim that is known."""
    interrupt(witness)
    witness.watched_for = min(identifier.learnt_for, TRIM_TIME)
    witness.draught = witness.gusts = witness.unrest = 0.0
    for index in range(4):
        witness.trim[index] = witness.reference[index] = identifier.standing[index]
        witness.weakness[index] = witness.weak_for[index] = 0.0


@kernel
def hear(witness: Witness, identifier: Identifier, terms: Terms, interval: float) -> None:
    """Filter the newest terms."""
    raw, error = terms.raw, identifier.error
    roll, pitch, yaw, lift = unexplained(identifier, terms, raw, 15)
    given = (roll + error[BIAS], pitch + error[BIAS + 1], yaw + identifier.yaw_bias, lift)
    gain, slow = 1.0 - math.exp(-QUICK * interval), 1.0 - math.exp(-interval / SLOW)
    for index in range(PARTS):
        if index < ASKED:
            value = given[index]
        elif index < TWIST:
            value = raw[THRUST + index - ASKED]
        else:
            value = raw[REACTION + index - TWIST] if index < FILL else 1.0
        witness.first[index] += gain * (value - witness.first[index])
        witness.quick[index] += gain * (witness.first[index] - witness.quick[index])
        witness.slow[index] += slow * (witness.quick[index] - witness.slow[index])


@kernel
def strength(witness: Witness, rotor: int) -> float:
    weakness = witness.weakness[rotor]
    return 1.0 - weakness if weakness > WEAK_LOSS else 1.0


@kernel
def _wrench(witness: Witness, terms: Terms, heard: list[float], rotors: int, sound: bool) -> Quad:
    """What a set of rotors should give: were they `sound`, or at their present strength."""
    roll = pitch = yaw = lift = 0.0
    for rotor in range(4):
        if rotors >> rotor & 1:
            share = (1.0 if sound else strength(witness, rotor)) / heard[FILL]
            thrust = share * heard[ASKED + rotor]
            roll += terms.roll_lever[rotor] * thrust
            pitch += terms.pitch_lever[rotor] * thrust
            yaw += share * heard[TWIST + rotor]
            lift += thrust
    return (roll, pitch, yaw, lift)


@kernel
def _lack(heard: list[float], due: Quad, trim: list[float]) -> Quad:
    """The wrench that is due less the one that is given, in the file's thrust."""
    fill = heard[FILL]
    return (
        due[0] + trim[0] - heard[GIVEN] / fill,
        due[1] + trim[1] - heard[GIVEN + 1] / fill,
        due[2] + trim[2] - heard[GIVEN + 2] / fill,
        due[3] - heard[GIVEN + 3] / (fill * trim[3]),
    )


@kernel
def _learn(trim: list[float], lack: Quad, thrust: float, gain: float) -> None:
    """A blow is far larger than any trim, so it counts for no more than a share."""
    for axis in range(3):
        trim[axis] -= gain * clip(lack[axis], -1.0, 1.0)
    trim[3] = clip(
        trim[3] * (1.0 - gain * clip(lack[3] / thrust, -0.5, 0.5)), LEAST_LIFT, MOST_LIFT
    )


@kernel
def _doubts(witness: Witness, terms: Terms, lack: Quad, lost: int) -> Pair:
    """The variances of the tilt and the lift that sound rotors may seem to lack just now."""
    hover, now = 1.0 / witness.trim[3], _wrench(witness, terms, witness.quick, 15 & ~lost, False)
    soon = _wrench(witness, terms, witness.first, 15 & ~lost, False)
    turning = math.hypot(now[0] - lack[0], now[1] - lack[1])
    steering = QUICK * math.hypot(soon[0] - now[0], soon[1] - now[1])
    tilt = (TILT_ERROR * hover) ** 2 + (INERTIA_ERROR * turning) ** 2
    lift = max((LIFT_ERROR * hover) ** 2, witness.gusts)
    lift += (THRUST_ERROR * (now[3] - lack[3] - 4.0 * hover)) ** 2
    lift += (TIMING_ERROR * QUICK * (soon[3] - now[3])) ** 2
    lift += max(1.0 - witness.watched_for / SETTLED, 0.0) ** 2
    return tilt + (TIMING_ERROR * steering) ** 2, lift


@kernel
def _best_suspects(witness: Witness, terms: Terms, lack: Quad, lost: int, probation: int) -> int:
    """The rotors whose silence, or on `probation` whose return, explains this moment, or 0."""
    hover = 1.0 / witness.trim[3]
    if abs(lack[0]) + abs(lack[1]) + abs(lack[3]) < 2.0 * LEAST_ASKED * hover:
        return 0
    tilt, lift = _doubts(witness, terms, lack, lost)
    best, least = 0, math.inf
    for rotors in (1, 2, 4, 8, 3, 5, 6, 9, 10, 12):
        returning, is_pair = rotors & probation == rotors, rotors & (rotors - 1) != 0
        if not returning and (rotors & lost or (is_pair and witness.watched_for < SETTLED)):
            continue
        x, y, yaw, z = _wrench(witness, terms, witness.quick, rotors, returning)
        if z < (2.0 if is_pair else 1.0) * LEAST_ASKED * hover:
            continue
        if not returning and math.hypot(x, y) < 0.5 * z and lack[2] * yaw < AGREEMENT * yaw * yaw:
            continue  # their tilt cancels, and the air alone can take that much lift
        # A body that tips into its airflow loses more lift than the rotor took. That acquits none.
        sunk = min(lack[3], z + math.sqrt(lift))
        size = (x * x + y * y) / tilt + z * z / lift
        match = (x * lack[0] + y * lack[1]) / tilt + z * sunk / lift
        match = -match if returning else match
        share = clip(match / size, DEAD_LOSS, 1.0 / DEAD_LOSS)
        explained = share * (2.0 * match - share * size) - (0.5 * CLEAR if is_pair else 0.0)
        misfit = (lack[0] ** 2 + lack[1] ** 2) / tilt + sunk * sunk / lift - explained
        is_clear = match > AGREEMENT * size and explained > CLEAR
        if is_clear and misfit < min(least, FITS + 0.05 * size):
            best, least = rotors, misfit
    return best


@kernel
def loss_seen(witness: Witness) -> float:
    """The share of their thrust that the suspects have lacked, by tilt and lift together."""
    missing, due = witness.missing, witness.due
    return (missing[0] + missing[2]) / (due[0] + due[2] + 1e-12)


@kernel
def _open_hearing(witness: Witness, suspects: int, lost: int) -> None:
    witness.suspects, witness.silent_for, witness.pleaded = suspects, 0.0, 0.0
    upset = clip((witness.unrest - CALM) / (UPSET - CALM), 0.0, 1.0)
    witness.hearing = HEARING + upset * (WARY_HEARING - HEARING)
    if lost or suspects & (suspects - 1) or witness.coarse:
        witness.hearing = LONG_HEARING
    if lost and upset == 1.0:  # it tumbles, and the model no longer holds
        witness.hearing = math.inf
    for index in range(3):
        witness.missing[index] = witness.due[index] = 0.0


@kernel
def _take_evidence(witness: Witness, terms: Terms, lack: Quad, lost: int, step: float) -> None:
    returning = witness.suspects & lost != 0
    missing, due, kept = witness.missing, witness.due, 1.0 - min(step / LONG_HEARING, 1.0)
    x, y, yaw, z = _wrench(witness, terms, witness.quick, witness.suspects, returning)
    tilt, lift = _doubts(witness, terms, lack, lost)
    seen = ((x * lack[0] + y * lack[1]) / tilt, yaw * lack[2], z * min(lack[3], 1.5 * z) / lift)
    whole = ((x * x + y * y) / tilt, yaw * yaw, z * z / lift)
    for index in range(3):
        missing[index] = kept * missing[index] + (-step if returning else step) * seen[index]
        due[index] = kept * due[index] + step * whole[index]
    if lack[3] > 2.0 * (z + math.sqrt(lift)):  # more than rotors can take: a line may be pulling
        witness.hearing = max(witness.hearing, WARY_HEARING)
    witness.pleaded = max(witness.pleaded, z * witness.trim[3])


@kernel
def _convicts(witness: Witness, terms: Terms, lost: int) -> bool:
    """At the end of a hearing: whether all three witnesses agree, and the loss goes on."""
    suspects, missing, due = witness.suspects, witness.missing, witness.due
    count = 2.0 if suspects & (suspects - 1) else 1.0
    if witness.pleaded < count * PLEADED and not lost:
        return False
    # The first stage is the sooner to show that a knock has ended.
    x, y, yaw, lift = _wrench(witness, terms, witness.first, suspects, False)
    all_due = _wrench(witness, terms, witness.first, 15 & ~lost, False)
    lack, loss = _lack(witness.first, all_due, witness.trim), min(loss_seen(witness), 1.0)
    p, q, r = load(terms.last_rates)
    if count > 1.0:
        turning = max(-r * math.copysign(1.0, yaw), math.hypot(p, q) * math.hypot(x, y) / lift)
        if turning < TUMBLING:
            return False
    else:
        so_far, now = min(missing[0] / due[0], 1.0), (x * lack[0] + y * lack[1]) / (x * x + y * y)
        if now < max(UNABATED * so_far, AGREEMENT):
            return False
    # Two neighbours leave no yaw, and in a spin the file's yaw drag would decide that witness.
    excused = lost != 0 or (count > 1.0 and math.hypot(x, y) > 0.5 * lift)
    turned = missing[1] > (0.5 * AGREEMENT if count < 2.0 else DEAD_LOSS) * loss * due[1]
    return loss > DEAD_LOSS and (turned or excused) and missing[2] > AGREEMENT * loss * due[2]


@kernel
def _hearing(witness: Witness, terms: Terms, lack: Quad, lost: int, best: int, step: float) -> bool:
    """Count the time for which the same rotors explain the motion. Returns whether it is enough."""
    if best != witness.suspects:
        witness.silent_for -= step
        if witness.silent_for > 0.0:
            return False
        _open_hearing(witness, best, lost)
    if not best:
        return False
    witness.silent_for = min(witness.silent_for + step, LONG_HEARING)
    _take_evidence(witness, terms, lack, lost, step)
    if best & lost:
        return witness.silent_for > 0.5 * LONG_HEARING
    return witness.silent_for >= witness.hearing and _convicts(witness, terms, lost)


@kernel
def _agreed_loss(
    lack: Quad, yaw_given: float, x: float, y: float, twist: float, weak: bool
) -> float:
    """The thrust that all three witnesses miss of one rotor.

    `x`, `y` and `twist` are its roll, pitch and yaw torque for a share of thrust. Once it is
    `weak`, tilt alone says by how much: the vehicle sinks and turns, and the air misleads the rest.
    """
    by_tilt = (lack[0] * x + lack[1] * y) / (x * x + y * y)
    if weak:
        return by_tilt
    aside = abs(lack[0] * y - lack[1] * x) / (x * x + y * y)
    turning = yaw_given / twist
    by_yaw = lack[2] / twist - max((YAW_SCALE - 1.0) * turning, (1.0 / YAW_SCALE - 1.0) * turning)
    return min(by_tilt, (by_tilt - aside) / AGREEMENT, by_yaw / AGREEMENT, lack[3] / AGREEMENT)


@kernel
def _weigh_weakness(witness: Witness, terms: Terms, interval: float) -> int:
    """Follow each rotor's partial loss, and return a rotor that has long been as good as dead."""
    slow, reference, faint = witness.slow, witness.reference, 0
    lack = _lack(slow, _wrench(witness, terms, slow, 15, True), reference)
    yaw_given = slow[GIVEN + 2] / slow[FILL] - reference[2]
    for rotor in range(4):
        asked = slow[ASKED + rotor] / slow[FILL]
        if asked * reference[3] > LEAST_ASKED and slow[TWIST + rotor] != 0.0:
            x, y = terms.roll_lever[rotor], terms.pitch_lever[rotor]
            twist, weak = (
                slow[TWIST + rotor] / slow[ASKED + rotor],
                witness.weak_for[rotor] > LASTING,
            )
            agreed = _agreed_loss(lack, yaw_given, x, y, twist, False) / asked
            loss = clip(_agreed_loss(lack, yaw_given, x, y, twist, weak) / asked, 0.0, 1.0)
            witness.weakness[rotor] += min(interval / SLOW, 1.0) * (loss - witness.weakness[rotor])
            still = witness.weakness[rotor] > WEAK_LOSS
            witness.weak_for[rotor] = witness.weak_for[rotor] + interval if still else 0.0
            pleaded = asked * reference[3] > PLEADED
            faint |= int(pleaded and min(agreed, witness.weakness[rotor]) > DEAD_LOSS) << rotor
    witness.faint_for = witness.faint_for + interval if faint else 0.0
    return faint if witness.faint_for > LONG_HEARING else 0


@kernel
def testify(witness: Witness, terms: Terms, lost: int, probation: int, interval: float) -> int:
    """After `hear`: the rotors that have now been shown dead, or on `probation` to work, or 0."""
    quick, slow = witness.quick, witness.slow
    if quick[FILL] < 0.8:
        return 0
    due = _wrench(witness, terms, quick, 15 & ~lost, False)
    untrimmed = _lack(quick, due, witness.trim)
    lack = (untrimmed[0], untrimmed[1], untrimmed[2], untrimmed[3] - witness.draught)
    best = _best_suspects(witness, terms, lack, lost, probation)
    square = min((lack[0] ** 2 + lack[1] ** 2) * witness.trim[3] ** 2, 1.0)
    witness.unrest += min(interval / LONG_HEARING, 1.0) * (square - witness.unrest)
    if _hearing(witness, terms, lack, lost, best, interval):
        witness.suspects, witness.silent_for = 0, 0.0
        for rotor in range(4):
            witness.weakness[rotor] = 0.0 if best >> rotor & 1 else witness.weakness[rotor]
        return best
    if due[3] < AIRBORNE:
        return 0
    if not witness.suspects or witness.silent_for >= LONG_HEARING:  # heard out, and not convicted
        witness.watched_for += interval
        age = witness.watched_for
        _learn(witness.trim, untrimmed, due[3], min(interval / min(age + 0.05, TRIM_TIME), 1.0))
        gust = clip(lack[3], -2.0, 2.0)
        witness.draught += min(interval / DRAUGHT_TIME, 1.0) * gust
        witness.gusts += min(interval / TRIM_TIME, 1.0) * (gust * gust - witness.gusts)
        if not lost:
            due = _wrench(witness, terms, slow, 15, False)
            memory = min(max(age, age * age) + 0.05, REFERENCE_TIME)
            lack = _lack(slow, due, witness.reference)
            _learn(witness.reference, lack, max(due[3], AIRBORNE), min(interval / memory, 1.0))
    faint = 0 if lost else _weigh_weakness(witness, terms, interval)
    if faint:
        for index in range(4):
            witness.trim[index], witness.weakness[index] = witness.reference[index], 0.0
        witness.suspects, witness.silent_for, witness.faint_for = 0, 0.0, 0.0
    return faint
