"""Feel the ground, wherever it is: it holds up a vehicle that the rotors no longer carry."""

from quadfail_ros.jit import kernel
from quadfail_ros.state import GRAVITY

USUAL_TIME = 2.0  # s over which the mean lift is the weight
CARRIED = 0.7  # of the usual lift: what is left to the rotors in the strongest updraught
UNFALLEN = 0.3  # m/s that it should have fallen and has not, which mean touchdown
PRESS, PRESS_TIME = 5.0, 0.2  # m/s² of thrust taken off, after a stop of that many seconds


class Footing:
    climb_rate: float  # as measured: the observer's model has no ground, so it goes on sinking
    usual_lift: float  # less 1, so that it starts as the file's weight
    stopped_for: float  # s for which it has been told to sink, and has not
    owed: float  # m/s that it must have fallen since its lift ran short, if it is in the air
    fastest_climb: float  # since then, so that a step in the velocity hides no fall


@kernel
def weigh(footing: Footing, lift: float, interval: float) -> None:
    """`lift` is the upward part of the modelled thrust at a sample, over the file's weight."""
    usual = max(1.0 + footing.usual_lift, 0.1)
    footing.usual_lift += (lift - usual) * interval / USUAL_TIME
    footing.owed = max(footing.owed + GRAVITY * (CARRIED - lift / usual) * interval, 0.0)
    if footing.owed == 0.0 or footing.climb_rate > footing.fastest_climb:
        footing.fastest_climb = footing.climb_rate


@kernel
def forget_stop(footing: Footing) -> None:
    footing.stopped_for = footing.owed = 0.0


@kernel
def press(footing: Footing) -> float:
    """In the air this ends a stop at once. On the ground it shows that the stop is for good."""
    return PRESS * min(footing.stopped_for / PRESS_TIME, 1.0)


@kernel
def is_held_up(footing: Footing) -> bool:
    fallen = footing.fastest_climb - footing.climb_rate
    return footing.stopped_for > 0.0 and footing.owed > fallen + UNFALLEN
