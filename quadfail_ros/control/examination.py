"""Shake the vehicle a little, when there is something to find out.

A quiet hover tells nothing of the delay, the inertia or a rotor's health, since there the commands
only echo the sensors' noise. So each rotor's thrust wavers for a moment at its own frequency.
"""

import math

from quadfail_ros.control.kalman import LAG_PRIOR, SIZE_PRIOR, add_priors
from quadfail_ros.control.learnt import (
    BIAS,
    FIGURES,
    HEALTH,
    LAG,
    Identifier,
    variance_of,
)
from quadfail_ros.control.screening import STALLED
from quadfail_ros.control.signals import THRUST, Terms
from quadfail_ros.geometry import (
    clip,
    store,
)
from quadfail_ros.jit import kernel

NOTES = (19.0, 41.0, 55.0, 29.0)  # rad/s; below the motors' bandwidth and above the law's
EXAMINATION = 0.9  # s
REST = 1.2  # s between those that are repeated
RETAKES = 2  # of the first, at most
UNEXAMINED = 0.1  # shares of change in torque and lift, that call for another
RESTLESS = 0.1  # shares of both steering and residual, that do


@kernel
def count_examination(identifier: Identifier, hushed: bool, frozen_for: float, step: float) -> None:
    """Play on. An examination waits until it can be heard, and ends if nothing answers it."""
    identifier.unexamined_for = 0.0 if identifier.examine_for else identifier.unexamined_for + step
    if identifier.following:  # it is owed for when the motors are ours
        identifier.examine_for = EXAMINATION
    elif frozen_for > STALLED and identifier.examine_for < EXAMINATION:
        identifier.examine_for = 0.0
    elif identifier.examine_for < EXAMINATION or not hushed:
        identifier.examine_for = max(identifier.examine_for - step, 0.0)


@kernel
def wavering(identifier: Identifier, rotor: int) -> float:
    """A rotor's note, from −1 to 1, while the vehicle is being examined."""
    left = identifier.examine_for
    elapsed = EXAMINATION - left
    return clip(10.0 * min(left, elapsed - 0.04), 0.0, 1.0) * math.sin(NOTES[rotor] * elapsed)


@kernel
def question(identifier: Identifier, terms: Terms, rotor: int, deviation: float) -> None:
    """Examine a rotor. Its health is loosened against the bias, so their sum stays as certain."""
    thrust = identifier.filter.output[THRUST + rotor]
    figures = (HEALTH + rotor, BIAS, BIAS + 1)
    shifts = (1.0, -terms.roll_lever[rotor] * thrust, -terms.pitch_lever[rotor] * thrust)
    variance = max(deviation**2 - variance_of(identifier, HEALTH + rotor), 0.0)
    for index in range(9):
        row, column = index // 3, index % 3
        at = FIGURES * figures[row] + figures[column]
        identifier.covariance[at] += variance * shifts[row] * shifts[column]
    identifier.examine_for = EXAMINATION


@kernel
def _reconsider(identifier: Identifier, terms: Terms) -> None:
    """Ask again whether a change in the trim is not a rotor's, which costs lift as well."""
    error, examined, signals = identifier.error, identifier.examined, identifier.filter.output
    roll, pitch = error[BIAS] - examined[0], error[BIAS + 1] - examined[1]
    lost_lift = 4.0 * (examined[2] - identifier.lift) / identifier.lift**2
    bar = UNEXAMINED + 2.0 * math.sqrt(identifier.unrest[0] + identifier.unrest[1])
    for rotor in range(4):
        x, y = terms.roll_lever[rotor], terms.pitch_lever[rotor]
        lost = -(roll * x + pitch * y) / (x * x + y * y)
        thrust = signals[THRUST + rotor]
        if min(lost, 2.0 * lost_lift) > bar and thrust > 0.3:
            question(identifier, terms, rotor, 2.0 * lost / thrust)


@kernel
def _is_far_from_file(identifier: Identifier) -> bool:
    error = identifier.error
    size = math.log(1.0 + 0.5 * (error[0] + error[1]))
    return max(abs(size) / SIZE_PRIOR, abs(error[LAG]) / LAG_PRIOR) > 0.85


@kernel
def schedule(identifier: Identifier, terms: Terms, silent: int, restlessness: float) -> None:
    """Begin an examination if one is due. `restlessness` is a mean square, in shares."""
    error = identifier.error
    if identifier.examine_for > 0.0:
        store(identifier.examined, (error[BIAS], error[BIAS + 1], identifier.lift))
    elif not silent:
        # Far from the file, the filter was linear about the wrong figures, and is too sure.
        retake = identifier.retakes < RETAKES and _is_far_from_file(identifier)
        identifier.retakes = identifier.retakes + 1 if retake else RETAKES
        # Hard steering that the model cannot account for may be an oscillation of its making.
        if retake or (restlessness > RESTLESS**2 and identifier.unexamined_for > 2.0 * REST):
            identifier.examine_for = EXAMINATION
            add_priors(identifier, 0.3)
        else:
            _reconsider(identifier, terms)
