"""Give a suspected rotor the chance to prove itself.

A knock, a load or a tether can do to the body just what a dead rotor does. What they cannot do is
follow the rotor's command. So the suspect is commanded high and then low, and the thrust that it
is seen to give is set against the thrust that it would give if it were sound.

A taut line can hold the body against that command too, for a time. So one round convicts only where
the loss came out of a calm flight, and nothing pushes the vehicle sideways. Otherwise the suspect
must stay silent for a second.
"""

import math

from quadfail_ros.control.detection import FILLED, Detector, signature, weigh, weighted_product
from quadfail_ros.control.identification import lag_of
from quadfail_ros.control.learnt import Identifier, against_standing, unexplained
from quadfail_ros.control.signals import ONE, Terms
from quadfail_ros.geometry import Vector, norm, subtract
from quadfail_ros.jit import kernel

OPEN, WORKING, PUSHED, DEAD = range(4)  # PUSHED: something other than this rotor moved the body

HIGH, LOW = 2.0, 0.4  # of its share; a wider swing is surer, and jolts a sound vehicle more
GRACE = 0.15  # of a round, at its share, in which most knocks are over
SHORTEST_ROUND = 0.06  # s, and twice the motors' lag beside
LONGEST_TRIAL = 1.0  # s, where the loss did not come out of a calm flight
TOUCHED = 0.5  # m/s² of new sideways force, that something touches it with
GUSTY = 0.15  # of the wind's force, that gusts add to that
CALM = 0.08  # shares RMS of roll and pitch that were unexplained before it, in a calm flight

USELESS = 0.15  # the health below which a rotor cannot balance the one opposite
CLEARLY_WORKING = 0.35  # the health that acquits before the round is over
SURE = 0.2  # the doubt about the health, within which one round can convict
UNRESPONSIVE = 0.2  # the mean slope of seen against expected thrust, that convicts in the end
CERTAIN = 3.0  # standard deviations, for a verdict before the round is over
LARGEST_SCATTER = 0.3  # shares RMS, by which the thrust of a dead rotor may seem to wander


class Trial:
    rotors: int  # a mask; 0 between trials
    probed: bool  # whether the trial commands them; if not, the law does
    thorough: bool  # whether only a whole round can acquit
    sudden: bool  # whether the loss came out of a calm flight, so that one round can convict
    elapsed: float  # s since the first command
    rounds: int
    answered: int  # rounds in which a rotor on probation seemed to follow its command
    slopes: float  # summed over the rounds
    health: float  # as last seen
    samples: int  # sums over this round, of the expected thrust x and the seen thrust y
    x: float
    y: float
    xx: float
    xy: float
    yy: float
    doubt: float  # and of y's variance


@kernel
def _new_round(trial: Trial) -> None:
    trial.samples = 0
    trial.x = trial.y = trial.xx = trial.xy = trial.yy = trial.doubt = 0.0


@kernel
def open_trial(trial: Trial, rotors: int, probed: bool, thorough: bool, sudden: bool) -> None:
    trial.sudden = sudden
    trial.rotors, trial.probed, trial.thorough = rotors, probed, thorough
    trial.elapsed, trial.rounds, trial.answered, trial.health = 0.0, 0, 0, 0.0
    trial.slopes = 0.0
    _new_round(trial)


@kernel
def note_push(trial: Trial, push: Vector, steady: Vector) -> None:
    """A rotor's loss gives no sideways force. A wall or a line does, and may hold the body."""
    if norm(subtract(push, steady)) > TOUCHED + GUSTY * norm(steady):
        trial.sudden = False


@kernel
def round_time(identifier: Identifier) -> float:
    return SHORTEST_ROUND + 2.0 * lag_of(identifier)


@kernel
def probe(trial: Trial, identifier: Identifier) -> float:
    """The suspect's command, in shares."""
    phase = trial.elapsed / round_time(identifier) % 1.0
    if trial.rounds and not trial.answered:  # it is weak at best, so a wide swing does no harm
        return 1.5 * HIGH if phase < 0.5 else 0.1
    return 1.0 if phase < GRACE else HIGH if phase < 0.55 else LOW


@kernel
def _sum_up(trial: Trial, retrial: bool, lift: float) -> int:
    count = trial.samples
    spread = trial.xx - trial.x**2 / count
    slope = (trial.xy - trial.x * trial.y / count) / max(spread, 1e-9)
    is_pair = trial.rotors & (trial.rotors - 1) != 0
    if is_pair:  # it shows only in lift, and lift that the air adds does not follow a command
        slope *= max(lift, 1.0)
    trial.health = level = trial.xy / max(trial.xx, 1e-9)
    scatter = math.sqrt(max(trial.yy - level * trial.xy, 0.0) / count)
    margin = 0.5 * math.sqrt(trial.doubt / max(trial.xx, 1e-9))
    steady = scatter < LARGEST_SCATTER + math.sqrt(trial.doubt / count)
    trial.rounds += 1
    _new_round(trial)
    if retrial:
        answers = slope > 0.7 or min(slope, level) > 2.0 * USELESS
        trial.answered = trial.answered + 1 if answers else 0
        if answers and (level > 0.7 or trial.answered > 1):
            return WORKING
        return OPEN if answers else DEAD
    if level > USELESS + margin and slope > min(max(USELESS + margin, 0.6 * level), 0.5):
        return WORKING
    silent = steady and abs(level) < 2.0 * USELESS + min(margin, USELESS)
    if not trial.probed:  # nothing swings the command, so only time can tell
        return PUSHED if not silent else DEAD if trial.elapsed > LONGEST_TRIAL else OPEN
    plain = trial.sudden and trial.rounds == 1 and margin < SURE and not is_pair
    if plain and silent and abs(slope) < 2.0 * USELESS:
        return DEAD
    trial.slopes += slope
    mean = trial.slopes / trial.rounds
    if slope > 0.5 + margin or (trial.rounds > 2 and mean > 2.0 * UNRESPONSIVE):
        return WORKING if level > USELESS else PUSHED
    if trial.elapsed < LONGEST_TRIAL:
        return OPEN
    if abs(mean) < UNRESPONSIVE and abs(level) < 1.0:
        return DEAD
    return WORKING if level > USELESS and mean > 0.0 else PUSHED


@kernel
def judge(
    trial: Trial,
    detector: Detector,
    identifier: Identifier,
    terms: Terms,
    failed: int,
    delay: float,
    interval: float,
) -> int:
    """Take in the newest sample, and return the verdict so far."""
    if detector.filter.age < FILLED:
        return OPEN
    signals, silent = detector.filter.output, failed | trial.rotors
    retrial = trial.rotors & failed != 0
    given = unexplained(identifier, terms, signals, silent)
    if retrial or not trial.thorough:
        given = against_standing(identifier, signals, given, silent)
    weigh(detector, identifier, terms, given, silent, interval)
    expected = signature(detector, identifier, terms, trial.rotors, True)
    size = max(weighted_product(detector, expected, expected), 1e-9)
    health = weighted_product(detector, expected, given) / size

    if not (retrial or trial.thorough):
        trial.health, margin = health, CERTAIN / math.sqrt(size)
        if health - margin > CLEARLY_WORKING:
            return WORKING
        misfit = weighted_product(detector, given, given) - health * health * size
        pulls = health + margin < -1.0
        if pulls or misfit > 0.5 * size + 2.0 * detector.threshold**2:
            return PUSHED

    x = expected[3] / signals[ONE]
    # Two opposite rotors show only in lift and yaw, and the air changes a rotor's torque too much.
    y = given[3] / signals[ONE] if trial.rotors & (trial.rotors - 1) else health * x
    trial.samples += 1
    trial.x, trial.y = trial.x + x, trial.y + y
    trial.xx, trial.xy, trial.yy = trial.xx + x * x, trial.xy + x * y, trial.yy + y * y
    trial.doubt += x * x / size
    over = trial.elapsed - delay >= (trial.rounds + 1) * round_time(identifier)
    return _sum_up(trial, retrial, identifier.lift) if over and trial.samples > 3 else OPEN
