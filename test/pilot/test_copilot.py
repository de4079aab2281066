"""The copilot on a script: the sensors and commands of a flight by an ordinary autopilot.

Nothing here answers it. How PX4 does is in test/nodes/test_px4_sitl.py.
"""

import math
from dataclasses import replace
from functools import cache

import autopilot
import numpy as np
import pytest

from quadfail_ros import State
from quadfail_ros.errors import InputError
from quadfail_ros.files.airframe import load_airframe
from quadfail_ros.pilot.px4 import checks
from quadfail_ros.pilot.px4.copilot import Copilot, in_plight
from quadfail_ros.sim.scenario_file import load_scenario
from quadfail_ros.wire import earth, messages, px4, sensors

H250 = load_airframe("h250")
RATE, FAILS_AT = 250, 6.0
HASHES = dict.fromkeys((topic.name for topic in checks.VERSIONED), 7)
WORLD, FIELD = earth.LocalFrame(47.0, 8.0, 500.0), np.array((0.0, 20e-6, -40e-6))
HOLD = px4.ControlMode(armed=True, offboard=False, direct=False, flags=(True,))
OFFBOARD = px4.ControlMode(armed=True, offboard=True, direct=True, flags=(False,))


@cache
def flight(fails):
    failure = f"{{rotor: 3, time: {FAILS_AT}, announce_after: never}}" * fails
    changes = [f"rate={RATE}", "duration=7", f"failures=[{failure}]", "airframe=h250"]
    changes += ["reference={type: hover, position: [0, 0, 20]}", "sensors={gyro_noise: 0.05}"]
    return autopilot.fly(load_scenario("hover_failure", changes))


class Script:
    """Tells a copilot of a flight, and keeps what it sends. Change the attributes as it goes."""

    def __init__(self, engage, fails=False, airframe=H250, **given):
        self.said, self.sent, self._tick, self._flown = [], [], 1, flight(fails)
        self.mode, self.killed, self.wants_offboard = HOLD, False, False
        self.silent, self.hashes, self.delay, self.shift = set(), HASHES, 4_000_000, 0
        self.copilot = Copilot(
            airframe,
            {"engage": engage, "rate": RATE, "fix_delay": 0.0, **given},
            HASHES,
            publish=lambda *_: None,
            log=lambda _, text: self.said.append(text),
        )

    @property
    def phase(self):
        return self.copilot.handover.phase.value

    def until(self, time, phase=None):
        """Returns the topics of what was sent to the motors or the commander meanwhile."""
        self.sent.clear()
        while self._tick < time * RATE and self.phase != phase:
            stamp = self._tick * 10**9 // RATE + self.shift
            for topic, every, message in self._messages(stamp):
                if topic not in self.silent and self._tick % every == 0:
                    self.copilot.hear(topic, message)
            for topic, fields in self.copilot.due():
                if topic is px4.FORMAT_REQUEST:
                    name = bytes(fields["topic_name"]).rstrip(b"\0").decode()[1:]
                    answer = px4.Format(stamp + self.delay, name, self.hashes[name])
                    self.copilot.hear(px4.FORMAT, answer)
                else:
                    self.sent.append((topic, fields))
            self._tick += 1
        return {topic for topic, _ in self.sent}

    def _messages(self, stamp):
        flown, tick = self._flown, self._tick
        row = flown.truth[tick]
        state = State(0.0, row[:3], row[3:6], row[6:15].reshape(3, 3), row[15:])
        force = ((row[3:6] - flown.truth[tick - 1, 3:6]) * RATE + (0, 0, 9.81)) @ state.rotation
        controls = px4.MotorScale(H250).controls(flown.commands[tick - 1])
        place, doubt = WORLD.to_geodetic(*row[:3]), (0.1,) * 3
        if not self.mode.direct:
            yield px4.MOTORS, 1, px4.Motors(stamp - 10**9 // RATE, controls, is_echo=False)
        yield px4.CONTROL_MODE, 1, self.mode
        yield px4.ARMED, 1, self.killed
        yield px4.STATUS, 50, px4.Status(self.wants_offboard, 9, 1)
        yield px4.LANDED, 50, False
        yield px4.MAGNETOMETER, 5, sensors.MagneticField(stamp, tuple(FIELD @ state.rotation))
        yield px4.GNSS, 25, sensors.Gnss(stamp, *place, doubt, tuple(row[3:6]), doubt)
        yield px4.ODOMETRY, 5, messages.odometry_from_state(state, stamp)
        yield px4.IMU, 1, sensors.Imu(stamp, tuple(flown.sensed[tick, 15:]), tuple(force))


def engaged(engage="always"):
    script = Script(engage, fails=engage == "on_failure")
    script.until(7.0, "standby" if engage == "always" else "requesting")
    script.mode, script.wants_offboard = OFFBOARD, True
    script.until(7.0, "engaged")
    assert script.phase == "engaged"
    return script


def test_on_a_sound_flight_it_stands_by_and_sends_nothing():
    script = Script("on_failure")
    assert script.until(7.0) == set()
    assert script.phase == "standby" and not script.copilot.complaints


def test_watching_it_says_what_it_would_have_done():
    script = Script("never", fails=True)
    assert script.until(FAILS_AT + 0.4) == set() and script.copilot.autopilot.delay is None
    assert "rotor 3 has failed" in script.said
    assert any("on_failure would take the motors now" in line for line in script.said)


def test_a_failure_makes_it_ask_this_vehicle_for_offboard_and_then_fly():
    script = Script("on_failure", fails=True)
    assert script.until(FAILS_AT + 0.2, "requesting") == {px4.HEARTBEAT, px4.COMMAND}
    order = dict(script.sent)[px4.COMMAND]
    assert (order["command"], order["param2"], order["target_system"]) == (176, 6.0, 9)
    script.mode = OFFBOARD
    assert script.until(FAILS_AT + 0.3) == {px4.HEARTBEAT, px4.MOTORS, px4.THRUST}


def test_the_heartbeat_ends_when_the_commands_do():
    script = engaged()
    script.until(5.5)
    topics = [topic for topic, _ in script.sent]
    assert topics.count(px4.HEARTBEAT) == topics.count(px4.MOTORS) > 100
    assert dict(script.sent)[px4.HEARTBEAT]["timestamp"] == 5_496_000
    script.silent = {px4.IMU}
    assert script.until(6.0) == set()
    script.copilot.idle()
    assert script.copilot.due() == [] and "sensor_combined has stopped" in script.said[-1]


@pytest.mark.parametrize("engage", ["always", "on_failure"])
@pytest.mark.parametrize("change", [{"mode": HOLD}, {"killed": True}])
def test_the_pilot_wins_at_once_and_for_good(engage, change):
    script = engaged(engage)
    vars(script).update(change)
    assert script.until(6.5) == set()
    script.mode, script.killed = HOLD, False
    assert script.until(7.0) == set() and script.phase == "released"


def test_a_verdict_stands_until_px4_is_armed_again():
    script = engaged("on_failure")
    controller = script.copilot.pilot.executive.controller
    script.mode = HOLD._replace(armed=False)
    script.until(6.5)
    assert 3 in controller.failed_rotors
    script.mode = HOLD
    assert script.until(6.6) == set() and not controller.failed_rotors


@pytest.mark.parametrize("shift", [-4 * 10**9, 10**18])
def test_a_step_of_the_time_sync_does_not_end_the_flight(shift):
    script = engaged()
    script.until(5.5)
    script.shift = shift
    script.until(5.7)
    assert script.phase == "engaged" and len(script.sent) > 90


def test_a_landing_that_px4_ignored_cannot_stop_the_motors_later():
    script = Script("always")
    script.until(5.0)
    script.copilot.pilot.executive.controller.stop()
    script.until(5.1)
    script.mode = OFFBOARD
    assert px4.COMMAND not in script.until(5.3) and script.phase == "engaged"
    assert min(dict(script.sent)[px4.MOTORS]["control"][:4]) >= 0.0


FLIPPED = tuple(replace(each, spin="cw" if each.spin == "ccw" else "ccw") for each in H250.rotors)


@pytest.mark.parametrize(
    ("given", "changes", "advice"),
    [
        ({"motor_numbers": "3 1 2 4"}, {}, "set motor_numbers to '1 2 3 4'"),
        ({"airframe": replace(H250, rotors=FLIPPED)}, {}, "swap cw and ccw"),
        ({"thrust_model_factor": 1.0}, {}, "less thrust than its file says: set thrust_model"),
        ({}, {"silent": {px4.MAGNETOMETER}}, "vehicle_magnetometer is not exported"),
        ({}, {"hashes": HASHES | {"vehicle_status": 8}}, "differ on vehicle_status"),
        ({}, {"delay": 40_000_000}, "delay is over 30 ms"),
        ({}, {"mode": OFFBOARD._replace(direct=False)}, "for another program"),
        ({}, {"wants_offboard": True}, "choose another mode"),
    ],
)
def test_a_failed_check_names_what_to_change_and_keeps_it_out(given, changes, advice):
    script = Script("on_failure", fails=True, **given)
    vars(script).update(changes)
    script.until(FAILS_AT)
    assert any(advice in complaint for complaint in script.copilot.complaints)
    assert script.until(FAILS_AT + 0.5) == set()


def test_a_capped_or_renamed_topic_is_told_from_a_missing_one():
    hertz = dict.fromkeys(checks.NEEDED, 200.0) | {px4.IMU: 100.0, px4.STATUS: 0.0}
    capped, renamed = checks.check_rates(hertz, ["sensor_combined", "vehicle_status_v4"])
    assert "sensor_combined comes at under 150 Hz" in capped and "rate_limit" in capped
    assert renamed.startswith("vehicle_status_v4 is exported") and "px4_msgs" in renamed


def test_a_verdict_needs_a_vehicle_that_turns_and_an_autopilot_that_strains():
    strained, turning = (2400.0, 300.0, 1200.0, 1200.0), (3.0, 2.0, 0.0)
    assert in_plight(H250, (1,), strained, turning)
    assert not in_plight(H250, (2,), strained, turning)
    assert not in_plight(H250, (1,), strained, (0.3, 0.2, 0.0))
    assert not in_plight(H250, (1,), (1250.0, 1200.0, 1200.0, 1200.0), turning)
    assert not in_plight(H250, (1, 3), strained, turning)  # neighbours: nothing can fly that
    assert not in_plight(H250, (1,), strained, (math.nan, 0.0, 0.0))


def test_engaged_it_goes_where_it_is_told():
    script = engaged()
    script.copilot.steer(lambda pilot: pilot.command_pose(messages.Pose(0, "", (0.0, 0.0, 30.0))))
    script.until(6.0)
    assert dict(script.sent)[px4.THRUST]["xyz"][2] < -0.5  # a hover takes 0.41


def test_while_px4_flies_it_takes_no_orders():
    script = Script("on_failure")
    script.copilot.report_fault(2)
    with pytest.raises(InputError, match="PX4 has the motors"):
        script.copilot.steer(lambda pilot: pilot.request("land"))
    assert script.until(6.0) == set() and script.phase == "standby"


@pytest.mark.parametrize("given", [{"engage": "yes"}, {"after_failure": "hold"}])
def test_bad_parameters_are_refused(given):
    with pytest.raises(InputError, match=next(iter(given))):
        Script(**{"engage": "on_failure", **given})
