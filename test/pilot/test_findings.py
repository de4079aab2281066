"""What the controller finds reaches its topics, its log, its journal and the report."""

import json

import pytest
from cockpit import Cockpit, Vehicle, write_bag
from recordings import fly

from quadfail_ros import FlightController
from quadfail_ros.analysis.report import read_flight, render
from quadfail_ros.analysis.report.setting import describe
from quadfail_ros.errors import InputError
from quadfail_ros.sim.scenario_file import load_scenario
from quadfail_ros.wire import messages, topics
from quadfail_ros.wire.messages import OK, WARN

SOUND = {
    "failed_rotors": (),
    "detected_rotors": (),
    "suspected_rotors": (),
    "rotor_health": (1.0, 1.0, 1.0, 1.0),
    "loop_delay": 0.004,
    "warnings": {},
    "warning_flags": 0,
}
SLOW = {"warnings": {"delay": "the delay is too long"}, "warning_flags": 4, "loop_delay": 0.05}


def lost(*rotors):
    return {"failed_rotors": rotors, "detected_rotors": rotors}


# Each for 0.1 s.
SCRIPT = [
    {},
    {"suspected_rotors": (1,)},
    {},
    {"suspected_rotors": (2,), "rotor_health": (1.0, 0.25, 1.0, 1.0)},
    lost(2),
    lost(2, 4) | SLOW,
    lost(4) | SLOW | {"warnings": {"delay": "the delay is far too long"}},
    {},
]
STORY = [
    ("suspicion", 1, 0.1),
    ("acquittal", 1, 0.2),
    ("suspicion", 2, 0.3),
    ("detection", 2, 0.4),
    ("warning", None, 0.5),
    ("detection", 4, 0.5),
    ("take_back", 2, 0.6),
    ("take_back", 4, 0.7),
]


def scripted(script, ticks=50):
    """A flight in which the controller's findings are as the script says."""
    cockpit = Cockpit()
    with pytest.MonkeyPatch.context() as patch:
        for findings in script:
            for name, value in (SOUND | findings).items():
                patch.setattr(FlightController, name, property(lambda _, value=value: value))
            cockpit.fly(ticks)
        cockpit.pilot.flush()
    return cockpit


@pytest.fixture(scope="module")
def cockpit():
    return scripted(SCRIPT)


def story(flight):
    return [(event.kind, event.rotor, event.time) for event in flight.events]


def test_detected_fault_tells_of_confirmations_and_of_what_remains(cockpit):
    assert cockpit.heard(topics.DETECTED_FAULT, messages.decode_int32) == [2, 4, 4, 0]
    assert "rotor 2 gives thrust again, and is taken back" in cockpit.log


def test_diagnostics_give_suspects_health_delay_and_warnings(cockpit):
    heard = cockpit.heard(topics.DIAGNOSTICS, messages.decode_diagnostics)
    at = {stamp / 1e9: status for stamp, (status,) in heard}
    assert (at[0.2].level, at[0.3].level, at[0.3].message) == (OK, WARN, "rotor 2 is suspected")
    assert at[0.3].values["suspected_rotors"] == "2"
    assert at[0.3].values["rotor_health"] == "1.00 0.25 1.00 1.00"
    assert float(at[0.5].values["loop_delay"]) == 0.05
    assert "far too long" in at[0.6].message and "far too long" in at[0.6].values["warning.delay"]
    assert "too long" not in at[0.7].message
    assert [line for line in cockpit.log if "too long" in line] == ["the delay is too long"]


def test_the_report_tells_it_all(cockpit, tmp_path):
    flight = read_flight(write_bag(tmp_path / "bag", cockpit.traffic))
    assert story(flight) == STORY
    assert flight.whole.curve("health", 1)[1].min() == 0.25
    assert flight.close_up.span[0] == pytest.approx(0.2, abs=0.003)
    assert json.loads(flight.to_json())["warnings"] == ["The delay is too long"]
    assert "Warning: The delay is too long" in flight.summary()
    page = render(flight)
    assert all(text in page for text in ("Rotor health", "Loop delay", "warned: The delay"))


def test_with_no_journal_a_take_back_passes_for_a_reset(cockpit, tmp_path):
    plain = [each for each in cockpit.traffic if each[0] is not topics.JOURNAL]
    flight = read_flight(write_bag(tmp_path / "bag", plain))
    kinds = [(kind.replace("take_back", "reset"), rotor) for kind, rotor, _ in STORY]
    assert [event[:2] for event in story(flight)] == kinds


def test_a_recorder_that_starts_late_learns_of_standing_warnings(tmp_path):
    late = scripted([SLOW], 1100).traffic[500:]
    assert read_flight(write_bag(tmp_path / "bag", late)).warnings == ["The delay is too long"]


def test_a_reset_is_no_take_back(tmp_path):
    vehicle = Vehicle()
    vehicle.run(0.1)
    vehicle.effectiveness[0] = 0.0
    vehicle.run(0.4)
    vehicle.pilot.request("reset")
    vehicle.run(0.004)
    vehicle.pilot.flush()
    assert story(read_flight(write_bag(tmp_path / "bag", vehicle.traffic)))[-1] == ("reset", 1, 0.5)
    assert not any("taken back" in line for line in vehicle.log)


def test_a_refused_take_off_changes_nothing(monkeypatch):
    def refuse(_):
        raise InputError("cannot take off: the twist is wrong")

    cockpit = Cockpit(scenario="mission")
    cockpit.pilot.request("stop")
    monkeypatch.setattr(FlightController, "take_off", refuse)
    with pytest.raises(InputError, match="the twist is wrong"):
        cockpit.pilot.request("take_off")
    assert cockpit.pilot.executive.stopped and not cockpit.fly(5).actuators.any()


def test_dropouts_that_overlap_end_each_at_its_time(tmp_path):
    dropout = "{{rotor: {}, time: {}, duration: 0.02, announce_after: never}}".format
    failures = f"failures=[{dropout(1, 0.1)}, {dropout(2, 0.11)}, {dropout(1, 0.3)}]"
    knocks = "knocks=[{type: tap, time: 0.2, rotor: 3, speed: 0.1}]"
    flight = read_flight(fly(tmp_path / "flight", "duration=0.5", failures, knocks))
    assert [each for each in story(flight) if each[0] in ("restoration", "knock")] == [
        ("restoration", 1, 0.12),
        ("restoration", 2, 0.13),
        ("knock", None, 0.2),
        ("restoration", 1, 0.32),
    ]
    assert not flight.figures["false_alarm"]
    assert "A tap of 0.1 m/s on arm 3 at 0.2 s" in render(flight)


def test_the_conditions_are_put_in_words():
    settings = (
        "world={wind: [3, 4, 0], turbulence: 0.2, rotor_aerodynamics: true, ground: true}",
        "actuation={delay: 0.012, jitter: 0.001, battery_sag: 0.1}",
        "sensors={gyro_range: 20, gyro_wraps: true, angular_twist: zero}",
        "sensors.glitches=[{time: 1, gyro: [0, 3, 4], stamp: -0.3, samples: 5}]",
        "knocks=[{type: wall, time: 1, speed: 0.5}, {type: load, mass: 0.1, duration: 2}]",
        "model_error={mass: 1.1, swapped_outputs: [1, 2]}",
    )
    assert dict(describe(load_scenario("hover_failure", settings))) == {
        "Air": "A wind of 5 m/s; turbulence of σ = 1 m/s; rotor aerodynamics, with ground effect",
        "Delays": "12 ms from command to motor; jitter of σ = 1 ms",
        "Battery": "Loses 10% of its thrust over the flight",
        "Sensors": "A gyro that wraps round at 20 rad/s; an angular twist that is always zero",
        "Glitches": "Rates off by 5 rad/s and stamp 0.3 s early in 5 samples at 1 s",
        "Knocks": "A wall met at 0.5 m/s at 1 s; a load of 10% for 2 s at 0 s",
        "Unlike its file": "Mass × 1.1; outputs 1 and 2 swapped",
    }
