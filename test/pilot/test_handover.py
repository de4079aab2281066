"""The hand-over's rules, each over every phase and every situation."""

from itertools import product

import pytest

from quadfail_ros.pilot.px4.handover import (
    ALWAYS,
    ENGAGE,
    NEVER,
    ON_FAILURE,
    PATIENCE,
    Handover,
    Outputs,
    Phase,
    Situation,
    advance,
    outputs,
)
from quadfail_ros.wire import px4

SECOND = 10**9
FLAGS = ("armed", "killed", "direct", "ready", "faulted", "failure", "landed")
SITUATIONS = [
    Situation(
        now,
        mode=mode,
        commanded_at=commanded,
        declined_at=declined,
        **dict(zip(FLAGS, flags, strict=True)),
    )
    for flags in product((False, True), repeat=len(FLAGS))
    for now, mode in product((SECOND + PATIENCE // 2, 3 * SECOND), ("hold", "position"))
    for commanded, declined in product((SECOND, now), (None, 0, now))
]
FLYING = Situation(SECOND, armed=True, mode="hold", declined_at=SECOND, ready=True)


def steps(engages=ENGAGE, phases=Phase):
    """Each phase, begun at 1 s in hold mode, with a situation, what follows and what is sent."""
    for engage, phase, situation in product(engages, phases, SITUATIONS):
        after = advance(engage, Handover(phase, SECOND, "hold"), situation).phase
        yield phase, situation, after, outputs(engage, after)


def through(engage, *changes):
    handover, situation, phases = Handover(), FLYING, []
    for change in changes:
        situation = situation._replace(now=situation.now + SECOND // 100, **change)
        handover = advance(engage, handover, situation)
        phases.append(handover.phase.value)
    return phases


def test_never_sends_nothing():
    assert {outputs(NEVER, phase) for phase in Phase} == {Outputs()}
    assert not any(
        after in (Phase.REQUESTING, Phase.ENGAGED)
        for _, _, after, _ in steps([NEVER], [Phase.WATCHING, Phase.STANDBY, Phase.RELEASED])
    )


def test_no_command_arms():
    orders = [outputs(*each).order for each in product(ENGAGE, Phase)]
    assert all(order in (None, px4.SELECT_OFFBOARD, px4.DISARM) for order in orders)
    assert px4.DISARM["command"] == 400 and px4.DISARM["param1"] == 0.0


def test_killed_or_disarmed_it_sends_nothing():
    assert all(sent == Outputs() for _, now, _, sent in steps() if now.killed or not now.armed)


def test_it_drives_the_motors_only_while_px4_leaves_them_to_it():
    for before, now, _, sent in steps():
        assert not sent.motors or (now.direct and sent.heartbeat)
        if before in (Phase.ENGAGED, Phase.DISARMING) and now.commanded_at == now.now:
            assert sent == Outputs()


def test_only_a_failure_with_every_check_passed_asks_for_the_motors():
    for _, now, after, _ in steps([ON_FAILURE], [Phase.WATCHING, Phase.STANDBY]):
        assert after not in (Phase.ENGAGED, Phase.DISARMING)
        assert after is not Phase.REQUESTING or (now.failure and now.ready)
    assert not any(after is Phase.REQUESTING for *_, after, _ in steps([ALWAYS], [Phase.STANDBY]))


def test_it_does_not_take_the_motors_back():
    for _, now, after, _ in steps([ON_FAILURE], [Phase.RELEASED]):
        assert after is Phase.RELEASED or not now.armed
    for _, now, after, sent in steps([ALWAYS], [Phase.RELEASED]):
        assert sent == Outputs()
        assert after is Phase.RELEASED or not now.armed or now.declined_at == now.now


def test_no_heartbeat_begins_while_px4_would_return_to_offboard_by_itself():
    for _, now, _, sent in steps(phases=[Phase.WATCHING]):
        assert not sent.heartbeat or now.declined_at is not None


def test_it_disarms_only_once_it_has_landed():
    for before, now, after, _ in steps(phases=set(Phase) - {Phase.DISARMING}):
        assert after is not Phase.DISARMING or (before is Phase.ENGAGED and now.landed)


def test_a_rescue():
    changes = ({}, {"faulted": True}, {"failure": True}, {"direct": True, "mode": "offboard"})
    assert through(ON_FAILURE, *changes, {"ready": False}, {"landed": True}, {"armed": False}) == [
        *("standby", "standby", "requesting", "engaged", "engaged", "disarming", "watching")
    ]


@pytest.mark.parametrize("answers", [[{"mode": "position"}], [{}] * 51])
def test_a_request_ends_with_a_change_of_mode_or_with_no_answer(answers):
    assert through(ON_FAILURE, {}, {"failure": True}, *answers)[-2:] == ["requesting", "released"]


def test_always_flies_each_time_that_the_pilot_selects_offboard():
    select = {"direct": True, "declined_at": None}
    leave = ({"direct": False}, {}, {"declined_at": 2 * SECOND}, {})
    assert through(ALWAYS, {}, select, *leave, select) == [
        *("standby", "engaged", "released", "released", "watching", "standby", "engaged")
    ]
