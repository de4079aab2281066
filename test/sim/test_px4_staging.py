"""All of `quadfail fly --sim px4` that comes before PX4 is started."""

import sys
from pathlib import Path

import pytest

from quadfail_ros.cli.main import main
from quadfail_ros.errors import InputError
from quadfail_ros.nodes import px4_messages
from quadfail_ros.pilot.px4.parameters import split
from quadfail_ros.sim.px4 import staging
from quadfail_ros.sim.px4.setup import Action, Px4Setup
from quadfail_ros.sim.scenario_file import load_scenario, scenario_to_yaml


def staged(*changes, name="px4_rescue", **setup):
    return staging.stage(load_scenario(name, changes), Px4Setup(Path("build"), **setup))


def test_a_flight_is_put_off_until_px4_has_climbed(tmp_path):
    scenario, setup = staged("knocks=[{type: wall, time: 1, speed: 0.2}]", engage="always")
    shift = scenario.duration - load_scenario("px4_rescue").duration
    assert shift > staging.START_UP + 10.0 / staging.CLIMB_SPEED
    assert (scenario.knocks[0].time, scenario.failures[0].time) == (1 + shift, 2 + shift)
    assert setup.actions == (Action(shift, "offboard"),) and scenario.start.on_ground

    (tmp_path / "flown.yaml").write_text(scenario_to_yaml(scenario))
    assert staged(name=str(tmp_path / "flown.yaml"))[0].failures == scenario.failures


@pytest.mark.parametrize("name", ["hover_failure", "mission", "figure_eight", "raw_sensors"])
def test_the_node_takes_the_parameters_of_a_shipped_scenario(name):
    scenario, setup = staged(name=name)
    own, controller, _ = split(staging.node_parameters(scenario, setup))
    assert own["thrust_model_factor"] == staging.px4_parameters(scenario)["THR_MDL_FAC"]
    assert controller["after_failure"] == "land" and scenario.sensors.fixes.kind == "gnss"


def test_px4_is_told_the_rotors_in_its_own_frame():
    told = staging.px4_parameters(staged()[0])
    front_right_ccw = [told[f"CA_ROTOR0_{name}"] for name in ("PX", "PY", "KM")]
    assert front_right_ccw == [0.0884, 0.0884, 0.05]


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ("airframe=cutler", "variable pitch"),
        ("rate=100", "rate"),
        ("sensors.fixes={kind: pose}", "gnss"),
    ],
)
def test_what_px4_cannot_fly_is_refused(change, cause):
    with pytest.raises(InputError, match=cause):
        staged(change)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (["--sim=px4"], "QUADFAIL_PX4"),
        (["--sim=px4", "--px4=."], "make px4_sitl"),
        (["--sim=px4", "--no-ros"], "--no-ros"),
        (["--sim=px4", "--engage=yes"], "on_failure"),
        (["--sim=px4", "--pilot=3:loop"], "SECONDS:ACTION"),
        (["--sim=px4", "--px4-param=A=1;reboot"], "NAME=NUMBER"),
        (["--engage=never"], "needs --sim px4"),
    ],
)
def test_bad_options_name_their_cause(options, cause, monkeypatch, tmp_path, capsys):
    monkeypatch.delenv("QUADFAIL_PX4", raising=False)
    monkeypatch.chdir(tmp_path)
    assert main(["fly", "px4_rescue", *options]) == 2
    assert cause in capsys.readouterr().err and not list(tmp_path.iterdir())


def test_without_px4_msgs_it_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "px4_msgs.msg", None)
    with pytest.raises(InputError, match=r"github\.com/PX4/px4_msgs.*colcon build"):
        px4_messages.require()
