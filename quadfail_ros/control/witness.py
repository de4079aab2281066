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
from quadfail_ros.geometry import Quad, clip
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
    suspects: int  # a mask
    hearing: float  # s that they must be silent
    silent_for: float  # s
    missing: Annotated[list[float], 3]  # sums over that time, for tilt, yaw and lift
    due: Annotated[list[float], 3]
    counted_for: float  # s that those sums span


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
def _best_suspects(witness: Witness, terms: Terms, lack: Quad, lost: int, probation: int) -> int:
    """The rotors whose silence, or on `probation` whose return, explains this moment, or 0."""
    quick, hover = witness.quick, 1.0 / witness.trim[3]
    if abs(lack[0]) + abs(lack[1]) + abs(lack[3]) < 2.0 * LEAST_ASKED * hover:
        return 0
    now = _wrench(witness, terms, quick, 15 & ~lost, False)
    soon = _wrench(witness, terms, witness.first, 15 & ~lost, False)
    turning = math.hypot(now[0] - lack[0], now[1] - lack[1])
    steering = QUICK * math.hypot(soon[0] - now[0], soon[1] - now[1])
    tilt = (TILT_ERROR * hover) ** 2 + (INERTIA_ERROR * turning) ** 2
    tilt += (TIMING_ERROR * steering) ** 2
    lift = (LIFT_ERROR * hover) ** 2 + (THRUST_ERROR * (now[3] - lack[3] - 4.0 * hover)) ** 2
    lift += (TIMING_ERROR * QUICK * (soon[3] - now[3])) ** 2
    lift += max(1.0 - witness.watched_for / SETTLED, 0.0) ** 2
    total = (lack[0] ** 2 + lack[1] ** 2) / tilt + lack[3] ** 2 / lift
    best, least = 0, total - CLEAR
    for rotors in (1, 2, 4, 8, 3, 5, 6, 9, 10, 12):
        returning, is_pair = rotors & probation == rotors, rotors & (rotors - 1) != 0
        if not returning and (rotors & lost or (is_pair and witness.watched_for < SETTLED)):
            continue
        x, y, yaw, z = _wrench(witness, terms, quick, rotors, returning)
        if z < (2.0 if is_pair else 1.0) * LEAST_ASKED * hover:
            continue
        if (
            is_pair
            and not returning
            and math.hypot(x, y) < 0.5 * z
            and lack[2] * yaw < AGREEMENT * yaw * yaw
        ):
            continue  # their tilt cancels, and the air alone can take that much lift
        size = (x * x + y * y) / tilt + z * z / lift
        match = (x * lack[0] + y * lack[1]) / tilt + z * lack[3] / lift
        share = (-match if returning else match) / size
        misfit = total - share * share * size
        if 0.6 < share < 1.4 and misfit < FITS + 0.05 * size:
            misfit += 0.5 * CLEAR if is_pair else 0.0
            if misfit < least:
                best, least = rotors, misfit
    return best


@kernel
def loss_seen(witness: Witness) -> float:
    """The share of their thrust that the suspects have lacked: by tilt, unless theirs cancels."""
    missing, due = witness.missing, witness.due
    return (missing[0] + 0.1 * missing[2]) / (due[0] + 0.1 * due[2] + 1e-12)


@kernel
def _hearing(witness: Witness, terms: Terms, lack: Quad, lost: int, best: int, step: float) -> bool:
    """Count the time for which the same rotors explain the motion. Returns whether it is enough."""
    if best != witness.suspects:
        witness.silent_for -= step
        if witness.silent_for > 0.0:
            return False
        witness.suspects, witness.silent_for, witness.counted_for = best, 0.0, 0.0
        upset = clip((witness.unrest - CALM) / (UPSET - CALM), 0.0, 1.0)
        witness.hearing = HEARING + upset * (WARY_HEARING - HEARING)
        for index in range(3):
            witness.missing[index] = witness.due[index] = 0.0
    if not best:
        return False
    witness.silent_for = min(witness.silent_for + step, LONG_HEARING)
    returning = best & lost != 0
    x, y, yaw, lift = _wrench(witness, terms, witness.quick, best, returning)
    missing, due = witness.missing, witness.due
    sense, kept = -step if returning else step, 1.0 - min(step / LONG_HEARING, 1.0)
    for index in range(3):
        missing[index] *= kept
        due[index] *= kept
    witness.counted_for = kept * witness.counted_for + step
    missing[0] += sense * (x * lack[0] + y * lack[1])
    missing[1] += sense * yaw * lack[2]
    missing[2] += sense * lift * lack[3]
    due[0] += step * (x * x + y * y)
    due[1] += step * yaw * yaw
    due[2] += step * lift * lift
    loss = loss_seen(witness)
    if returning:
        return witness.silent_for > 0.5 * LONG_HEARING
    count = 2.0 if best & (best - 1) else 1.0
    if witness.silent_for < (
        LONG_HEARING if lost or count > 1.0 or witness.coarse else witness.hearing
    ):
        return False
    if math.sqrt(due[2] / witness.counted_for) * witness.trim[3] < count * PLEADED and not lost:
        return False
    p, q, r = terms.last_rates[0], terms.last_rates[1], terms.last_rates[2]
    if (
        count > 1.0
        and max(-r * math.copysign(1.0, yaw), math.hypot(p, q) * math.hypot(x, y) / lift) < TUMBLING
    ):
        return False
    # In a spin, what the file says of yaw drag would decide that witness, so it is not asked.
    turned = (
        lost != 0 or missing[1] > (0.5 * AGREEMENT if count < 2.0 else DEAD_LOSS) * loss * due[1]
    )
    return loss > DEAD_LOSS and turned and missing[2] > AGREEMENT * loss * due[2]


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
    lack = _lack(quick, due, witness.trim)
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
        _learn(witness.trim, lack, due[3], min(interval / min(age + 0.05, TRIM_TIME), 1.0))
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
