"""Who has the motors, as pure functions.

    watching ⇄ standby → requesting → engaged → disarming → watching
                   └── always ──────────↑
    Each of the last three gives way to `released` as soon as the pilot or PX4 says otherwise.

Times are nanoseconds of a clock that never steps.
"""

from collections.abc import Mapping
from enum import Enum
from typing import NamedTuple

from quadfail_ros.pilot.schedule import MILLISECOND
from quadfail_ros.wire import px4

ENGAGE = NEVER, ON_FAILURE, ALWAYS = "never", "on_failure", "always"
PATIENCE = 500 * MILLISECOND  # for PX4 to grant offboard
CROSSING = 20 * MILLISECOND  # for which PX4's last commands may cross our first


class Phase(Enum):
    WATCHING = "watching"  # not every check has passed
    STANDBY = "standby"  # it would engage
    REQUESTING = "requesting"  # it has asked PX4 for offboard
    ENGAGED = "engaged"
    DISARMING = "disarming"  # it has landed, and stopped the motors
    RELEASED = "released"  # it gave way, and stays out


class Situation(NamedTuple):
    """What is known at one tick. The defaults are the safe ones."""

    now: int
    armed: bool = False
    killed: bool = False
    mode: object = None  # anything that changes when PX4's mode does
    direct: bool = False  # PX4 is in offboard, and has left the motors to us
    commanded_at: int | None = None  # when PX4's own controller last commanded them
    declined_at: int | None = None  # when the pilot was last known not to have selected offboard
    ready: bool = False  # every check passes
    faulted: bool = False  # the controller has given up a rotor
    failure: bool = False  # and the vehicle's plight bears that out
    landed: bool = False  # the controller has stopped the motors


class Handover(NamedTuple):
    phase: Phase = Phase.WATCHING
    since: int = 0
    mode: object = None  # PX4's, when the phase began
    reason: str = ""


class Outputs(NamedTuple):
    """What goes to PX4 with a tick's command. With no tick nothing does, so no heartbeat either."""

    heartbeat: bool = False
    motors: bool = False
    order: Mapping[str, float] | None = None  # a vehicle command


def advance(engage: str, handover: Handover, situation: Situation) -> Handover:
    """The hand-over after one more tick."""
    phase, reason = _next(engage, handover, situation)
    if phase is handover.phase:
        return handover
    return Handover(phase, situation.now, situation.mode, reason)


def outputs(engage: str, phase: Phase) -> Outputs:
    """Our commands share a topic with PX4's own, so none is sent until PX4 has stopped its."""
    if engage == NEVER:
        return Outputs()
    flying = phase in (Phase.ENGAGED, Phase.DISARMING)
    offered = phase is Phase.REQUESTING or (phase is Phase.STANDBY and engage == ALWAYS)
    orders = {Phase.REQUESTING: px4.SELECT_OFFBOARD, Phase.DISARMING: px4.DISARM}
    return Outputs(flying or offered, flying, orders.get(phase))


def _next(engage: str, handover: Handover, now: Situation) -> tuple[Phase, str]:
    phase = handover.phase
    # After a lost heartbeat PX4 still means to be in offboard, and a new one would take it back.
    declined = now.declined_at is not None
    if not now.armed:
        return Phase.WATCHING, "PX4 is disarmed"
    if phase is Phase.RELEASED:
        anew = engage == ALWAYS and declined and (now.declined_at or 0) > handover.since
        return Phase.WATCHING if anew else phase, "the pilot has chosen a mode"
    if phase is Phase.WATCHING:
        fit = now.ready and declined and not (now.faulted or now.killed or now.direct)
        return Phase.STANDBY if fit else phase, "every check has passed"
    if phase is Phase.STANDBY:
        return _from_standby(engage, now)
    if now.killed:
        return Phase.RELEASED, "the kill switch is on"
    if phase is Phase.REQUESTING:
        if now.direct:
            return Phase.ENGAGED, "PX4 has given us the motors"
        if now.mode != handover.mode:
            return Phase.RELEASED, "the mode was changed"
        late = now.now - handover.since > PATIENCE
        return Phase.RELEASED if late else phase, "PX4 refused offboard mode"
    if not now.direct or (now.commanded_at or 0) > handover.since + CROSSING:
        return Phase.RELEASED, "PX4 has left offboard mode"
    return Phase.DISARMING if now.landed else phase, "it has landed"


def _from_standby(engage: str, now: Situation) -> tuple[Phase, str]:
    if now.killed:
        return Phase.WATCHING, "the kill switch is on"
    if engage == ALWAYS and now.direct:  # PX4's commands have ceased, so a check may have lapsed
        return Phase.ENGAGED, "the pilot has selected offboard"
    if not now.ready or now.direct:
        return Phase.WATCHING, "a check has lapsed"
    if engage == ALWAYS and now.faulted:
        return Phase.WATCHING, "a rotor seems to have failed"
    if engage == ON_FAILURE and now.failure:
        return Phase.REQUESTING, "a rotor has failed"
    if now.failure:
        return Phase.RELEASED, "a rotor has failed: on_failure would take the motors now"
    return Phase.STANDBY, ""
