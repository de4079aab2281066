"""An airframe from a user's own Gazebo model. None of this needs a Gazebo."""

import shutil

import numpy as np
import pytest

from quadfail_ros import resources
from quadfail_ros.cli.main import main as quadfail
from quadfail_ros.errors import InputError
from quadfail_ros.files.airframe import load_airframe, load_with_model
from quadfail_ros.files.sdf.body import lowest_point
from quadfail_ros.files.sdf.library import VARIABLES
from quadfail_ros.sim.scenario_file import load_scenario

EXAMPLE = resources.share_directory() / "models/stock_quad"
TEXT = (EXAMPLE / "model.sdf").read_text()
STOCK = load_airframe(EXAMPLE)
ROTOR_POSE = '<pose relative_to="base_link">0.15 -0.15 0.03 0 0 0</pose>'
LOAD = """<model name="load"><pose>9 9 9 0 0 0</pose>
  <link name="box"><pose>0 0.5 0 0 0 0</pose><inertial>
    <mass>0.3</mass><inertia><ixx>1e-3</ixx><iyy>2e-3</iyy><izz>2e-3</izz></inertia>
  </inertial></link></model>"""


@pytest.fixture(autouse=True)
def nowhere_else(monkeypatch, tmp_path):
    for name in VARIABLES:
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setenv("GZ_FUEL_CACHE_PATH", str(tmp_path / "fuel"))


def save(folder, content):
    folder.mkdir(parents=True, exist_ok=True)
    text = content if "<sdf" in content else f"<sdf version='1.9'>{content}</sdf>"
    (folder / "model.sdf").write_text(text)
    return folder


def edited(folder, *pairs):
    text = TEXT
    for old, new in zip(pairs[::2], pairs[1::2], strict=True):
        assert old in text
        text = text.replace(old, new, 1)
    return save(folder / "edited", text)


def test_the_links_add_up_to_one_body():
    height = (1.16 * 0.07 + 0.04 * 0.11) / 1.2
    across = 0.009 + 1.16 * (0.07 - height) ** 2 + 0.04 * (0.15**2 + (0.11 - height) ** 2)
    moments = [across + 2 * (4e-7 + 2.5e-5)] * 2 + [0.016 + 0.08 * 0.15**2 + 4 * 2.53e-5]
    assert STOCK.mass == 1.2
    assert np.array(STOCK.inertia) == pytest.approx(np.diag(moments), rel=1e-5)
    assert STOCK.rotors[0].position == pytest.approx((0.15, -0.15, 0.11 - height), rel=1e-5)
    assert [rotor.spin for rotor in STOCK.rotors] == ["ccw", "ccw", "cw", "cw"]
    assert STOCK.propulsion.torque_coefficient == pytest.approx(7e-6 * 0.015)
    assert STOCK.propulsion.rotor_inertia == pytest.approx(2.53e-5 / 10)
    drag = 4 * 9e-5 * np.sqrt(STOCK.weight / 4 / 7e-6)
    assert STOCK.drag.linear == pytest.approx((drag, drag, 0), rel=1e-5)
    assert STOCK.drag.rotational_linear[2] == pytest.approx(drag * 2 * 0.15**2, rel=1e-5)
    assert lowest_point(load_with_model(EXAMPLE)[1].model) == pytest.approx(0.0)


@pytest.mark.parametrize(
    "pairs",
    [
        (ROTOR_POSE, "<pose>0.15 -0.15 0.11 0 0 1</pose>"),
        (
            ROTOR_POSE,
            '<pose relative_to="arm">0.15 0.15 0 0 0 0</pose>',
            "</model>",
            '<frame name="arm" attached_to="base_link">'
            '<pose degrees="true">0 0 0.03 0 0 -90</pose></frame></model>',
        ),
        (
            ROTOR_POSE,
            '<pose relative_to="rotor_0_joint"/>',
            "<child>rotor_0</child>",
            f"<child>rotor_0</child>{ROTOR_POSE}",
        ),
        (
            "<pose>0 0 -0.01 0 0 0</pose>",
            '<pose rotation_format="quat_xyzw">0 0 -0.01 0.70710678 0 0 0.70710678</pose>',
            "<iyy>0.009</iyy><izz>0.016</izz>",
            "<iyy>0.016</iyy><izz>0.009</izz>",
        ),
        ("<actuator_number>2</actuator_number>", "<motorNumber> 2 </motorNumber>"),
        ("<?xml", "\ufeff\n<!-- mine -- not yours --><?xml", "<axis>", "<gz:extra/><axis>"),
    ],
    ids=["model frame", "frame in degrees", "joint frame", "quaternion", "motorNumber", "lax XML"],
)
def test_the_same_vehicle_in_other_words_is_the_same_airframe(pairs, tmp_path):
    assert load_airframe(edited(tmp_path, *pairs)) == STOCK


def test_rotors_count_in_the_order_of_their_actuators(tmp_path):
    airframe, vehicle = load_with_model(edited(tmp_path, "number>0<", "number>7<"))
    assert airframe.rotors == (*STOCK.rotors[1:], STOCK.rotors[0])
    assert vehicle.actuator_numbers == (1, 2, 3, 7)


def test_a_merged_model_keeps_its_own_pose_and_takes_the_outer_name(tmp_path):
    base = TEXT.replace('"stock_quad">', '"base"><pose>0 0 .24 0 0 0</pose>')
    save(tmp_path / "base", base.replace("<robotNamespace>stock_quad</robotNamespace>", ""))
    merging = "<model name='{}'><include merge='true'><uri>{}</uri></include></model>"
    save(tmp_path / "middle", merging.format("middle", "model://base"))
    airframe, vehicle = load_with_model(save(tmp_path / "top", merging.format("top", "middle")))
    assert (airframe.inertia, airframe.rotors) == (STOCK.inertia, STOCK.rotors)
    assert vehicle.centre[2] == pytest.approx(0.24 + 0.11 - STOCK.rotors[0].position[2], abs=1e-6)
    assert vehicle.command_topics == ("/top/command/motor_speed",)


@pytest.mark.parametrize("merge", ["true", "false"])
@pytest.mark.parametrize(
    "placing",
    [
        '<pose relative_to="base_link" degrees="true">0.6 0 -0.01 0 0 90</pose>',
        '<placement_frame>box</placement_frame><pose degrees="1">0.1 0 0.07 0 0 90</pose>',
    ],
)
def test_an_included_load_moves_the_centre_of_mass(merge, placing, tmp_path):
    save(tmp_path / "load", LOAD)
    include = f"<include merge='{merge}'><uri>model://load</uri>{placing}</include></model>"
    airframe = load_airframe(edited(tmp_path, "</model>", include))
    assert airframe.mass == 1.5
    assert airframe.rotors[0].position[:2] == pytest.approx((0.15 - 0.02, -0.15))
    added = np.diag(airframe.inertia) - np.diag(STOCK.inertia)
    assert added == pytest.approx([2e-3, 1e-3 + 0.24 * 0.01, 2e-3 + 0.24 * 0.01], abs=2e-6)


def test_every_way_to_name_a_model_finds_it(tmp_path, monkeypatch):
    folder = tmp_path / "my models" / "mine"
    save(folder, TEXT).joinpath("model.sdf").rename(folder / "new.sdf")
    config = "<model><sdf version='1.9'>old.sdf</sdf><sdf version='1.10'>new.sdf</sdf></model>"
    (folder / "model.config").write_text(config)
    shutil.copytree(folder, tmp_path / "fuel/fuel.example/someone/models/my quad/3")
    monkeypatch.setenv("GZ_SIM_RESOURCE_PATH", f":{folder.parent}")
    fuel = "https://fuel.example/1.0/Someone/models/My Quad"
    scenery = "<include><uri>model://absent</uri></include>"
    world = f"<world name='w'>{scenery}<include><uri>{fuel}</uri></include></world>"
    names = folder, folder / "model.config", folder / "new.sdf", "model://mine", fuel
    for name in (*names, save(tmp_path / "world", world), "model://stock_quad"):
        assert load_airframe(name) == STOCK
    assert load_scenario("hover_failure", [f"airframe={folder}"]).airframe == STOCK


def test_a_shipped_name_is_not_taken_for_a_folder(tmp_path, monkeypatch):
    save(tmp_path / "x500", TEXT)
    monkeypatch.chdir(tmp_path)
    assert (load_airframe("x500").name, load_airframe("./x500")) == ("x500", STOCK)


def including(uri, more=""):
    return "</model>", f"<include><uri>{uri}</uri>{more}</include></model>"


@pytest.mark.parametrize(
    ("pairs", "said"),
    [
        (("</inertial>", ""), r"line 32: is not XML: mismatched tag. <inertial>, from line 8"),
        (("<sdf", "<!DOCTYPE a [<!ENTITY b 'c'>]><sdf"), "declares an entity"),
        (("<sdf ", "<robot ", "</sdf", "<sdf/></robot"), "this is URDF. Convert it"),
        ((">1.16<", ">1,16<"), "line 10: <mass>: '1,16' has a decimal comma"),
        ((">1.16<", ">${mass}<"), "<mass>: expected a finite number"),
        (("0 0 0.08 0 0 0", "0 0 0.08"), "line 7: <pose>: needs 6 numbers, but has 3"),
        (('to="base_link"', 'to="hub"'), "the frame 'hub', which is not in the model"),
        (('to="base_link"', 'to="rotor_0_joint"'), "placed relative to itself"),
        (("<inertial>", "<inertial auto='true'>"), "--expand-auto-inertials"),
        (("<linkName>rotor_0", "<linkName>Rotor_0"), "Did you mean 'rotor_0'"),
        (("<actuator_number>0</actuator_number>", ""), "has no <actuator_number>"),
        (("number>0<", "number>1<"), "drives actuator 1, as does that on line"),
        ((">7e-6<", ">0<"), "<motorConstant>: must be greater than 0"),
        ((">ccw<", ">cw<"), "are neighbours"),
        ((">velocity<", ">force<"), "only velocity"),
        (("0.03 0 0 0</pose>\n      <inertial>", "0.03 0 1 0</pose><inertial>"), "pushes 57° off"),
        (("::MulticopterMotorModel", "::Other"), "needs 4 .* but has 3"),
        (("::MulticopterMotorModel", "::Other") * 4, "has no MulticopterMotorModel"),
        (including("model://camera"), "model://camera was not found. .* GZ_SIM_RESOURCE_PATH"),
        (including("https://fuel.example/1.0/a/models/b"), "nothing is downloaded"),
        (including("model://edited"), "includes itself"),
        (including("model://stock_quad", "<experimental:params/>"), "gz sdf -p"),
    ],
)
def test_a_bad_model_is_refused_with_the_place_and_the_cause(pairs, said, tmp_path):
    with pytest.raises(InputError, match=f"model.sdf.*{said}"):
        load_airframe(edited(tmp_path, *pairs))


def test_check_writes_the_airframe_with_its_guesses_before_it_flies(tmp_path, capsys, monkeypatch):
    def stop(_):
        raise SystemExit

    monkeypatch.setattr("quadfail_ros.sim.flight.warm_up", stop)
    model = edited(tmp_path, "<timeConstantUp>0.015</timeConstantUp>", "", ">1150<", ">1100<")
    out = tmp_path / "mine.yaml"
    with pytest.raises(SystemExit):
        quadfail(["check", str(model), "--write", str(out)])
    assert load_airframe(out) == load_airframe(model)
    printed = capsys.readouterr().out
    for guess in ("holds: timeConstantUp 0.0125", "from 1100 to 1150", "0 0 0.0713"):
        assert guess in printed and guess in out.read_text()
    out.write_text("mine")
    assert quadfail(["check", str(model), "--write", str(out)]) == 2
    assert out.read_text() == "mine"
