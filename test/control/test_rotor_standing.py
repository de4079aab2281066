"""Act at once, commit late: suspicion, confirmation, probation and weak rotors."""

import numpy as np
import pytest
from flying import FOUR, Rig, flown, lose, unannounced

from quadfail_ros import Airframe, FlightController, Mode
from quadfail_ros.sim.scenario import Failure, Tap


def first(trace, flags):
    return trace.time[np.flatnonzero(flags)[0]]


@pytest.mark.parametrize("airframe", FOUR)
def test_a_dead_rotor_is_suspected_then_confirmed_and_stopped_two_seconds_later(airframe):
    controller, trace, figures = flown(airframe, failures=unannounced(3, time=2), duration=6)
    suspected, confirmed = first(trace, trace.suspected[:, 2]), first(trace, trace.failed[:, 2])
    stopped = first(trace, trace.actuators[:, 2] == 0)
    assert suspected <= 2.03 and suspected < confirmed <= 2.15
    assert stopped - confirmed == pytest.approx(2.0, abs=0.02)
    assert not trace.actuators[trace.time >= stopped, 2].any()
    assert not (trace.suspected & trace.failed).any()
    assert controller.rotor_health == pytest.approx([1, 1, 0, 1], abs=0.3)
    assert figures["height_lost"] < 0.15


def test_an_announced_fault_stops_the_rotor_at_once_and_for_good():
    controller, trace, _ = flown("h250", failures=lose(3, time=2, duration=0.1), duration=6)
    assert not trace.actuators[trace.time >= 2, 2].any()  # although its min_speed is 250
    assert controller.failed_rotors == (3,)


def test_an_announcement_ends_a_probation():
    failure = Failure(rotor=1, time=2, announce_after=0.5, duration=1.0)
    controller, trace, _ = flown(failures=(failure,), duration=5)
    assert first(trace, trace.actuators[:, 0] == 0) == pytest.approx(2.5, abs=0.003)
    assert controller.failed_rotors == controller.detected_rotors == (1,)


@pytest.mark.parametrize("duration", [0.01, 0.08, 0.16, 0.4, 1.0, 1.8])
@pytest.mark.parametrize("airframe", FOUR)
def test_a_rotor_that_drops_out_is_taken_back(airframe, duration):
    controller, _, figures = flown(
        airframe,
        failures=unannounced(4, time=2, duration=duration),
        controller={"after_failure": "hold"},
        duration=12,
    )
    assert controller.failed_rotors == controller.detected_rotors == ()
    assert controller.mode == Mode.FLYING and min(controller.rotor_health) > 0.85
    assert figures["steady_spin"] < 0.2 and figures["steady_error"] < 0.05


@pytest.mark.parametrize("remaining", [0.5, 0.7])
@pytest.mark.parametrize("airframe", FOUR)
def test_a_weak_rotor_keeps_working_and_the_heading_is_kept(airframe, remaining):
    failures = unannounced(2, time=2, remaining=remaining)
    controller, trace, figures = flown(airframe, failures=failures)
    assert not trace.failed.any()
    assert controller.rotor_health == pytest.approx([1, remaining, 1, 1], abs=0.08)
    assert "rotor 2" in controller.warnings["weak_rotor"]
    assert figures["steady_spin"] < 0.2 and figures["steady_error"] < 0.05


def test_the_heading_is_given_up_where_four_rotors_cannot_hold_it():
    _, trace, figures = flown("x500", failures=unannounced(2, remaining=0.5), duration=15)
    assert not trace.failed.any()
    assert figures["steady_spin"] > 1 and figures["steady_error"] < 0.2


def test_a_rotor_is_not_stopped_if_the_rest_could_not_fly_without_it():
    failures = (*lose(1), *unannounced(2, time=5))
    _, trace, _ = flown(failures=failures, duration=9)
    assert trace.actuators[trace.failed[:, 1] | trace.suspected[:, 1], 1].any()
    assert trace.actuators[trace.failed[:, 1], 1].all()


@pytest.mark.parametrize("after", [-0.2, -0.02, 0.0, 0.03, 0.15])
@pytest.mark.parametrize("airframe", FOUR)
def test_a_knock_does_not_hide_a_failure(airframe, after):
    tap = Tap(time=2, rotor=3, speed=0.2, direction=(0, 0, 1), duration=0.04)
    controller, _, figures = flown(airframe, knocks=(tap,), failures=unannounced(2, time=2 + after))
    assert controller.failed_rotors == (2,) and figures["recovered"] and not figures["false_alarm"]


def test_an_idle_rotor_that_dies_is_found():
    failures = (*unannounced(1), *unannounced(3, time=5))
    controller, trace, _ = flown("cutler", failures=failures, duration=9)
    assert abs(trace.actuators[2000:2500, 2].mean()) < 0.01
    assert controller.failed_rotors == (1, 3)


@pytest.mark.parametrize("rate", [100, 250, 1000])
@pytest.mark.parametrize("airframe", FOUR)
def test_it_tells_a_knock_from_a_failure_at_any_rate(airframe, rate):
    controller, _, figures = flown(
        airframe,
        controller={"rate": rate},
        knocks=(Tap(time=2, rotor=1, speed=0.2),),
        failures=unannounced(2, time=3),
    )
    assert controller.failed_rotors == (2,) and figures["recovered"] and not figures["false_alarm"]


@pytest.mark.parametrize("law", ["robust", "paper"])
def test_turning_detection_off_ends_a_suspicion(law):
    rig, controller = Rig(), FlightController(Airframe.from_yaml("hummingbird"), detect_faults=True)
    rig.fly(controller, 2.0)
    rig.effectiveness[0] = 0
    rig.fly(controller, 0.03)
    assert controller.suspected_rotors == (1,)
    rig.effectiveness[0] = 1
    controller.set_parameters({"detect_faults": False, "law": law})
    rig.fly(controller, 3.0)
    assert controller.suspected_rotors == controller.failed_rotors == () and rig.error < 0.2
