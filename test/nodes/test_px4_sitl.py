"""px4_node beside real PX4 SITL. The truth and PX4's own log are the witnesses."""

import time

import numpy as np
import pytest
from flights import CHECKOUT, QUADFAIL, metrics, run

from quadfail_ros.sim.px4.setup import Px4Setup

with pytest.MonkeyPatch.context() as patch:
    patch.syspath_prepend(CHECKOUT)
    from bench import _px4
    from bench._px4 import EVERY_COMMAND

MISSING = _px4.unavailable_reason()
pytestmark = pytest.mark.skipif(bool(MISSING), reason=f"no PX4 SITL: {MISSING}")

LOW = {"reference.position": [0, 0, 5]}
SOUND = {"failures": [], "criteria": {}, **LOW}
ALWAYS = ("--engage=always", EVERY_COMMAND)


def pilot_acts(flown):
    return [each.time for each in Px4Setup.from_yaml(flown.folder / "px4.yaml").actions]


def test_it_rescues_lands_and_disarms(tmp_path):
    flown = _px4.fly(tmp_path, duration=20, **LOW)
    assert flown.phases == ["standby", "requesting", "engaged", "disarming", "watching"], flown.said
    assert flown.outcome().is_rescue
    assert not flown.logged("actuator_armed", "armed")[1][-1]
    assert flown.status == 0 and metrics(tmp_path)["passed"], flown.said
    assert "px4_node is engaged" in (tmp_path / "report.html").read_text()
    run(*QUADFAIL, "replay", tmp_path / "bag")


def test_watching_it_leaves_px4_to_crash(tmp_path):
    flown = _px4.fly(tmp_path, "--engage=never", EVERY_COMMAND, duration=5, **LOW)
    assert "on_failure would take the motors now" in flown.said
    assert not len(flown.commanded()[0]) and flown.outcome().touchdown_speed > 3.0
    assert flown.status == 1


def test_a_lively_flight_is_left_alone(tmp_path):
    tap = {"type": "tap", "time": 4, "rotor": 2, "speed": 0.3}
    flown = _px4.fly(tmp_path, "--pilot=0:sticks", duration=10, failures=[], knocks=[tap])
    assert flown.phases == ["standby"], flown.said


def test_a_rescue_gives_way_to_the_mode_switch(tmp_path):
    flown = _px4.fly(tmp_path, EVERY_COMMAND, "--pilot=3:altitude", duration=4.5)
    (switched,) = pilot_acts(flown)
    assert flown.phases[:4] == ["standby", "requesting", "engaged", "released"], flown.said
    assert 0.0 < flown.back_with_px4() - switched < 0.3
    assert flown.commanded()[0][-1] < switched + 0.3


def test_the_pilot_gives_and_takes_the_motors_and_kills_them(tmp_path):
    acts = ["0:offboard", "2:position", "4:offboard", "6:kill", "6.3:unkill"]
    flown = _px4.fly(
        tmp_path, *ALWAYS, *(f"--pilot={act}" for act in acts), duration=8, failures=[]
    )
    _, taken, given, killed, _ = pilot_acts(flown)
    ours = flown.commanded()[0]
    assert flown.phases.count("engaged") == 2 and flown.phases[-1] == "released", flown.said
    assert 0.0 < flown.back_with_px4() - taken < 0.3
    assert not np.any((ours > taken + 0.3) & (ours < given)) and ours[-1] < killed + 0.3


def test_it_lands_a_sound_vehicle_of_another_kind_on_request(tmp_path):
    changes = {"airframe": "hummingbird", "requests": [{"action": "land", "time": 2}], **SOUND}
    flown = _px4.fly(tmp_path, "--engage=always", duration=20, **changes)
    assert flown.phases == ["standby", "engaged", "disarming", "watching"], flown.said
    assert metrics(tmp_path)["landed"] and metrics(tmp_path)["touchdown_speed"] < 1.0


def stall(node):
    node.suspend()
    time.sleep(9.0)  # the simulator waits for 6 s, and then flies on
    node.resume()


@pytest.mark.parametrize("harm", [lambda node: node.kill(), stall], ids=["killed", "stalled"])
def test_px4_flies_on_when_the_node_stops_and_keeps_the_motors(harm, tmp_path):
    meddle = _px4.once_engaged(harm)
    flown = _px4.fly(tmp_path, *ALWAYS, "--speed=1", meddle=meddle, duration=10, **SOUND)
    last = flown.commanded()[0][-1]
    assert 0.0 < flown.back_with_px4() - last <= 0.3, flown.said
    assert flown.flies_on(last) and flown.truth[-1, 0] > last + 3.0
