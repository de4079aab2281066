"""Notice a change in a rotor's thrust that `detection` has missed, as when a knock hid it.

What is not noticed at once is soon learnt as trim. So the residual is taken again, slowly, against
the trim of a second ago. A knock has passed by then; a rotor's loss, or its return, has not.
"""

from quadfail_ros.control.learnt import Identifier, against_standing, health_of, unexplained
from quadfail_ros.control.signals import REACTION, THRUST, Terms
from quadfail_ros.jit import Slot4, kernel

AUDIT_TIME = 0.08  # s of smoothing
PAUSE = 0.25  # s after a whole trial, so that a long push does not keep a rotor on the bench
LEAST_CHANGE = 0.4  # shares
MOST_OF_IT = 0.65  # of the rotor's thrust


class Audit:
    residual: Slot4  # smoothed, as are the thrusts
    thrusts: Slot4
    wait: float  # s


@kernel
def pause_audit(audit: Audit, heard_out: bool) -> None:
    audit.wait = PAUSE if heard_out else 0.0
    for channel in range(4):
        audit.residual[channel] = 0.0


@kernel
def _opposite_pair(audit: Audit, identifier: Identifier, yaw: float, heave: float) -> int:
    """Two that turn the same way leave no roll or pitch. They take their lift and their yaw."""
    signals, rotors, count, thrust, reaction = identifier.filter.output, 0, 0, 0.0, 0.0
    for rotor in range(4):
        if signals[REACTION + rotor] * yaw < 0.0:
            rotors, count = rotors | 1 << rotor, count + 1
            thrust += identifier.standing[3] * audit.thrusts[rotor]
            reaction += signals[REACTION + rotor]
    lacking = heave < -MOST_OF_IT * thrust and abs(yaw) > 0.5 * MOST_OF_IT * abs(reaction)
    return rotors if count == 2 and lacking else 0


@kernel
def overlooked(
    audit: Audit, identifier: Identifier, terms: Terms, lost: int, probation: int, interval: float
) -> int:
    """A working rotor that seems to give nothing, or one on probation that seems to work."""
    signals, gain = identifier.filter.output, min(interval / AUDIT_TIME, 1.0)
    residual = unexplained(identifier, terms, signals, lost)
    residual = against_standing(identifier, signals, residual, lost)
    for index in range(4):
        audit.residual[index] += gain * (residual[index] - audit.residual[index])
        audit.thrusts[index] += gain * (signals[THRUST + index] - audit.thrusts[index])
    audit.wait -= interval
    roll, pitch, yaw, heave = (
        audit.residual[0],
        audit.residual[1],
        audit.residual[2],
        audit.residual[3],
    )
    if audit.wait > 0.0:
        return 0
    if abs(roll) + abs(pitch) < LEAST_CHANGE:
        return 0 if lost or heave > -1.0 else _opposite_pair(audit, identifier, yaw, heave)
    for rotor in range(4):
        if lost >> rotor & 1 and not probation >> rotor & 1:
            continue
        x, y = terms.roll_lever[rotor], terms.pitch_lever[rotor]
        gained = (roll * x + pitch * y) / (x * x + y * y)
        aside = abs(roll * y - pitch * x) / (x * x + y * y)
        possible = audit.thrusts[rotor] * (
            1.0 if lost >> rotor & 1 else -health_of(identifier, rotor)
        )
        large = abs(gained) > LEAST_CHANGE and gained * possible > MOST_OF_IT * possible**2 > 0.04
        if (
            large
            and aside < 0.6 * abs(gained)
            and heave * gained > 0.3 * identifier.lift * gained**2
        ):
            return 1 << rotor
    return 0
