"""Feel the ground, wherever it is: it holds up a vehicle that the rotors no longer carry.

An updraught can do that too, for a moment. So the motors are never stopped on that sign alone.
They first idle, and the vehicle has landed only if it then stays where it is.
"""

from quadfail_ros.jit import kernel
from quadfail_ros.state import GRAVITY

USUAL_TIME = 2.0  # s over which the mean lift is the weight
CARRIED = 0.7  # of the usual lift, below which a vehicle in still air falls faster than it owes
UNFALLEN = 0.3  # m/s that it should have fallen and has not, which are that sign
MOVING = 0.6  # m/s, up or down, that no ground allows
PRESS, PRESS_TIME = 5.0, 0.2  # m/s² of thrust taken off, after a stop of that many seconds


class Footing:
    climb_rate: float  # as measured: the observer's model has no ground, so it goes on sinking
    usual_lift: float  # less 1, so that it starts as the file's weight
    stopped_for: float  # s for which it has been told to sink, and has not
    owed: float  # m/s that it must have fallen since its lift ran short, if it is in the air
    fastest_climb: float  # since then, so that a step in the velocity hides no fall
    idled_for: float  # s; 0 while it flies


@kernel
def _clear_debt(footing: Footing) -> None:
    footing.owed, footing.fastest_climb = 0.0, footing.climb_rate


@kernel
def weigh(footing: Footing, lift: float, interval: float) -> None:
    """`lift` is the upward part of the modelled thrust at a sample, over the file's weight."""
    usual = max(1.0 + footing.usual_lift, 0.1)
    footing.usual_lift += (lift - usual) * interval / USUAL_TIME * (footing.idled_for == 0.0)
    footing.owed += GRAVITY * (CARRIED - lift / usual) * interval
    footing.fastest_climb = max(footing.fastest_climb, footing.climb_rate)
    if footing.owed <= 0.0:
        _clear_debt(footing)


@kernel
def forget_stop(footing: Footing) -> None:
    footing.stopped_for = footing.idled_for = 0.0
    _clear_debt(footing)


@kernel
def press(footing: Footing) -> float:
    """In the air this ends a stop at once. On the ground it hastens the sign."""
    return PRESS * min(footing.stopped_for / PRESS_TIME, 1.0)


@kernel
def try_footing(footing: Footing, lagging: bool, step: float) -> None:
    """Begin to idle, go on, or fly again. `lagging` is whether it is left above its target."""
    unfallen = footing.owed - (footing.fastest_climb - footing.climb_rate)
    still = abs(footing.climb_rate) < MOVING
    if still and (footing.idled_for > 0.0 or (footing.stopped_for > 0.0 and unfallen > UNFALLEN)):
        footing.idled_for += step
    elif footing.idled_for > 0.0:
        forget_stop(footing)
    elif not (lagging and still):
        _clear_debt(footing)
