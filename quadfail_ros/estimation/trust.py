"""When there is a state to give, and whether its position and its heading can be steered by."""

from quadfail_ros.estimation.aiding import FIELD, PLACE, ROTATION
from quadfail_ros.estimation.belief import HEADING, POSITION, UNKNOWN_PLACE, VELOCITY, variance
from quadfail_ros.estimation.compass import tilt_error
from quadfail_ros.estimation.timeline import FRESH, Parts, newest
from quadfail_ros.jit import kernel

SPEED_LIMIT = 1.5  # m/s of horizontal σ, beyond which holding a place means nothing
REGAINED = 0.75  # of each limit, below which trust comes back
DISPUTE = 2.0  # s for which the gyro is believed against the heading's source
WAIT_FOR_FIX = 1.5  # s after which a state is given without one


@kernel
def heading_doubt(parts: Parts) -> float:
    """What a heading from the compass owes to the tilt, which the filter's variance leaves out."""
    belief, rotations = newest(parts), parts[4][ROTATION]
    measured = rotations.used > 0 and belief.sample.time < rotations.last_used + FRESH
    return 0.0 if measured else tilt_error(parts[0][0].compass, belief)


@kernel
def review(parts: Parts) -> None:
    own, belief, sources = parts[0][0], newest(parts), parts[4]
    if not own.aligned:
        return
    now, fixes = belief.sample.time, sources[PLACE]
    placed = fixes.used > 0 and variance(belief, POSITION) < UNKNOWN_PLACE
    fresh = placed and now < fixes.last_used + own.fix_timeout
    fresh = fresh or (own.handed_over and now < own.aligned_at + own.fix_timeout)
    limit = SPEED_LIMIT * (1.0 if own.position_trusted else REGAINED)
    speed = max(variance(belief, VELOCITY), variance(belief, VELOCITY + 1))
    own.position_trusted = fresh and speed < limit * limit

    limit = own.heading_limit * (1.0 if own.heading_trusted else REGAINED)
    disputed = max(sources[ROTATION].disputed_for, sources[FIELD].disputed_for) > DISPUTE
    own.heading_trusted = variance(belief, HEADING) < limit * limit and not disputed
    own.ready = own.ready or placed or now > own.aligned_at + WAIT_FOR_FIX
