"""The keys of a scenario for knocks, air, wiring and faulty sensors: read, written and refused."""

import re
from dataclasses import replace

import pytest
import yaml

from quadfail_ros.errors import InputError
from quadfail_ros.files.field import Field
from quadfail_ros.files.overrides import states
from quadfail_ros.sim.scenario import (
    FIELD_SENSORS,
    REALISTIC_SENSORS,
    Actuation,
    Glitch,
    Load,
    Tap,
    Tether,
    Wall,
)
from quadfail_ros.sim.scenario_file import (
    load_scenario,
    scenario_from_yaml,
    scenario_to_yaml,
    with_settings,
)

EVERYTHING = """
airframe: hummingbird
duration: 3
reference: {type: hover, position: [0, 0, 3]}
failures:
  - {rotor: 1, time: 1, duration: 0.1}
  - {rotor: 2, time: 2, duration: 0.1, announce_after: 0.05}
requests: [{action: stop, time: 2.9}]
knocks:
  - {type: tap, time: 0.5, rotor: 3, speed: 0.1}
  - {type: Wall, time: 0.6, speed: 0.3, direction: [0, -2, 0]}
  - {type: tether, time: 0.7, speed: 0.4, duration: 0.5}
  - {type: tether, anchor: [0, 0, 0], length: 4}
  - {type: load, mass: 0.1, position: [0.05, 0, 0]}
world: {wind: [3, 0, 0], turbulence: 0.15, least_turbulence: 0.2, rotor_aerodynamics: true}
sensors:
  preset: field
  gyro_range: 35
  gyro_wraps: true
  gyro_vibration: 0.1
  vibration_frequency: 120
  angular_twist: frd
  glitches:
    - {time: 0.2, samples: 5, gyro: [0, 0, 628]}
    - {time: 0.3, samples: all, attitude: [0.01, 0, 0], stamp: -0.25}
actuation: {delay: 0.01, jitter: 0.001, battery_sag: 0.1}
model_error:
  centre_of_mass: [0.02, 0, 0]
  swapped_outputs: [1, 2]
  reversed_rotors: 3
  wrong_spin: [1, 4]
"""


def test_every_key_is_read_and_written_without_loss():
    scenario = scenario_from_yaml(EVERYTHING)
    assert scenario.knocks == (
        Tap(time=0.5, rotor=3, speed=0.1),
        Wall(time=0.6, speed=0.3, direction=(0, -2, 0)),
        Tether(time=0.7, speed=0.4, duration=0.5),
        Tether(anchor=(0, 0, 0), length=4),
        Load(mass=0.1, position=(0.05, 0, 0)),
    )
    assert scenario.sensors.glitches == (
        Glitch(time=0.2, samples=5, gyro=(0, 0, 628)),
        Glitch(time=0.3, samples=None, attitude=(0.01, 0, 0), stamp=-0.25),
    )
    assert scenario.actuation == Actuation(delay=0.01, jitter=0.001, battery_sag=0.1)
    assert scenario.model_error.reversed_rotors == (3,)
    assert [failure.announce_after for failure in scenario.failures] == [None, 0.05]
    assert scenario_from_yaml(scenario_to_yaml(scenario)) == scenario


def test_a_rotors_radius_and_stiffness_are_kept():
    keys = ["airframe.fixed_pitch.rotor_radius=0.1", "airframe.fixed_pitch.blade_stiffness=0"]
    scenario = load_scenario("hover_failure", keys)
    rotors = scenario_from_yaml(scenario_to_yaml(scenario)).airframe.propulsion
    assert (rotors.rotor_radius, rotors.blade_stiffness) == (0.1, 0.0)
    with pytest.raises(InputError, match=r"rotor_radius: 0.2 is too large.*half the diameter"):
        load_scenario("hover_failure", ["airframe.fixed_pitch.rotor_radius=0.2"])


def test_a_scenario_that_uses_no_later_key_is_written_with_none():
    written = yaml.safe_load(scenario_to_yaml(load_scenario("mission")))
    assert not {"knocks", "actuation"} & set(written)
    assert list(written["failures"][0]) == ["rotor", "time", "remaining", "announce_after"]
    assert list(written["world"]) == ["wind", "ground"]
    assert list(written["sensors"])[-1] == "gyro_noise"
    assert list(written["model_error"])[-1] == "motor_lag"
    assert list(written["airframe"]["fixed_pitch"])[-1] == "rotor_inertia"


def test_sensors_can_be_named_and_then_changed_key_by_key():
    assert load_scenario("hover_failure", ["sensors=Realistic"]).sensors == REALISTIC_SENSORS
    late = replace(FIELD_SENSORS, delay=0.02)
    assert load_scenario("hover_failure", ["sensors.delay=0.02", "sensors=field"]).sensors == late
    assert load_scenario("hover_failure", ["sensors={preset: field, delay: 0.02}"]).sensors == late
    named = Field.of({"sensors": "field"}, "mine.yaml")
    assert states(with_settings(named, {}), "sensors.gyro_noise")


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("type: tap, ", "", "knocks[1]: has no type"),
        ("type: tap", "type: tip", "Did you mean 'tap'?"),
        ("rotor: 3,", "rotor: 5,", "knocks[1].rotor: must be at most 4"),
        ("time: 0.5", "time: 3", "knocks[1].time: 3 s is not within the flight"),
        ("[0, -2, 0]", "[0, 0, 0]", "knocks[2].direction: points nowhere"),
        ("[0, -2, 0]", "[0, -2, 1]", "knocks[2].direction: must be horizontal"),
        ("length: 4", "speed: 1", "knocks[4].speed: cannot stand beside anchor"),
        ("mass: 0.1", "mass: 10", "10% is 0.1"),
        ("[0.05, 0, 0]", "[50, 0, 0]", "Give it in metres"),
        ("duration: 0.1}", "duration: 0}", "failures[1].duration"),
        (" turbulence: 0.15", " turbulence: 15", "15% is 0.15"),
        ("preset: field", "preset: feild", "sensors.preset: unknown value 'feild'"),
        ("preset: field", "presets: field", "Did you mean 'preset'?"),
        ("  gyro_range: 35\n", "", "sensors.gyro_wraps: needs a gyro_range"),
        ("twist: frd", "twist: ned", "sensors.angular_twist: unknown value"),
        ("samples: all", "samples: ever", "expected a number of samples, or 'all'"),
        ("samples: 5", "samples: 0", "glitches[1].samples: must be at least 1"),
        ("[0, 0, 628]", "[628, 628, 628]", "glitches[1].gyro: is more than 800 rad/s"),
        ("time: 0.3", "time: 30", "glitches[2].time: 30 s is not within the flight"),
        ("delay: 0.01", "delay: 10", "10 ms is 0.01"),
        ("[0.02, 0, 0]", "[0.1, 0.1, 0]", "centre_of_mass: is not between the rotors"),
        ("[1, 2]", "[2, 2]", "swapped_outputs: names a rotor twice"),
        ("[1, 2]", "[1, 2, 3]", "swapped_outputs: needs 2 items"),
    ],
)
def test_a_mistake_is_named(old, new, message):
    assert old in EVERYTHING
    with pytest.raises(InputError, match=r"mine\.yaml, line \d+.*" + re.escape(message)):
        scenario_from_yaml(EVERYTHING.replace(old, new, 1), "mine.yaml")
