"""Generated SDF, and what is said when a Gazebo is missing. None of this needs a Gazebo."""

import math
import re
from dataclasses import replace
from xml.etree import ElementTree

import pytest

from quadfail_ros import resources
from quadfail_ros.cli.main import main as quadfail
from quadfail_ros.files.airframe import load_airframe
from quadfail_ros.sim.gazebo import sdf
from quadfail_ros.sim.gazebo.__main__ import main
from quadfail_ros.sim.gazebo.installations import Harmonic
from quadfail_ros.sim.gazebo.shipped import shipped_files

TOP = resources.share_directory()


def numbers(element, path):
    return [float(word) for word in element.findtext(path).split()]


def test_the_checked_in_models_and_worlds_are_those_of_the_airframe_files():
    paths = [path for top in ("models", "worlds") for path in (TOP / top).rglob("*.*")]
    found = {str(path.relative_to(TOP)): path.read_text() for path in paths}
    del found["models/stock_quad/model.sdf"], found["models/stock_quad/model.config"]
    assert found == shipped_files(), "run `python -m quadfail_ros.sim.gazebo generate`"


@pytest.mark.parametrize("name", resources.shipped("airframes"))
def test_a_model_has_its_airframes_mass_and_a_disc_over_each_rotor(name):
    airframe = load_airframe(name)
    model = ElementTree.parse(TOP / f"models/quadfail_{name}/model.sdf").find("model")
    assert numbers(model, "link/inertial/mass") == [airframe.mass]
    for rotor, element in zip(airframe.rotors, model.findall("plugin/rotor"), strict=True):
        assert numbers(element, "position") == pytest.approx(rotor.position)
        assert element.findtext("spin") == rotor.spin
        disc = model.find(f"link/visual[@name='{element.findtext('visual')}']")
        assert numbers(disc, "pose")[:2] == pytest.approx(rotor.position[:2], abs=1e-5)


@pytest.mark.parametrize(("name", "height"), [("airfield", 0.0), ("rotor_failure", 2.0)])
def test_each_gazebos_world_has_only_its_own_camera_and_that_looks_at_the_vehicle(name, height):
    new, old = (
        ElementTree.parse(TOP / f"worlds/{name}{suffix}").find("world/gui")
        for suffix in (".sdf", ".world")
    )
    assert new.find("camera") is None and old.find("plugin") is None
    x, y, z, _, pitch, yaw = pose = numbers(new, "plugin[@filename='MinimalScene']/camera_pose")
    assert numbers(old, "camera/pose") == pose
    assert (y, yaw) == (0, 0) and math.atan2(z - height, -x) == pytest.approx(pitch, abs=0.15)


@pytest.mark.parametrize(
    ("versions", "title", "forced"),
    [
        ("8.9.0", "Harmonic", []),
        ("10.0.0 9.1.0", "Jetty", []),
        ("11.0.0 9.1.0", "Ionic", ["9.1.0"]),
    ],
)
def test_the_newest_known_release_of_gz_sim_is_used(versions, title, forced):
    gazebo = Harmonic("gz", versions.split())
    assert gazebo.title == f"Gazebo {title}"
    assert gazebo.commands(TOP)[1][3:-1] == forced


def test_worlds_include_only_shipped_models():
    included = {
        uri.text
        for path in TOP.glob("*/**/*.sdf")
        if path.relative_to(TOP).parts[0] in ("models", "worlds")
        for uri in ElementTree.parse(path).iter("uri")
    }
    assert included and included <= {f"model://{each.name}" for each in (TOP / "models").iterdir()}


@pytest.mark.parametrize("name", ['"/><plugin name="x"/>', "R&D <!-- ]]>", "../a::b", "四旋翼"])
def test_an_airframes_name_stays_text(name):
    plain = load_airframe("hummingbird")
    airframe = replace(plain, name=name)

    def documents(airframe):
        texts = [*sdf.model_files(airframe).values(), sdf.airfield_world(airframe)]
        return [ElementTree.fromstring(text) for text in texts]

    for named, usual in zip(documents(airframe), documents(plain), strict=True):
        assert [each.tag for each in named.iter()] == [each.tag for each in usual.iter()]
    assert name in documents(airframe)[0].findtext("description")
    assert re.fullmatch(r"\w+", sdf.model_name(airframe), re.ASCII)


def test_writing_a_model_overwrites_nothing(tmp_path, capsys):
    (tmp_path / "quadfail_x500.sdf").write_text("mine")
    assert main(["model", "x500", str(tmp_path)]) == 2
    assert "quadfail_x500.sdf exists" in capsys.readouterr().err
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]


@pytest.mark.parametrize(
    ("simulator", "advice"),
    [
        ("gazebo", ["ros-jazzy-gz-sim-vendor", "gz-harmonic"]),
        ("gazebo-classic", ["libgazebo-dev", "python -m quadfail_ros.sim.gazebo.provide"]),
    ],
)
def test_a_missing_gazebo_says_what_to_install(simulator, advice, tmp_path, monkeypatch, capsys):
    monkeypatch.setenv("PATH", str(tmp_path))  # nor is bubblewrap there, for a provided Classic
    out = tmp_path / "out"
    assert quadfail(["fly", "upset", "--no-ros", "--sim", simulator, "--out", str(out)]) == 2
    said = capsys.readouterr().err
    assert all(each in said for each in advice), said
    assert not out.exists()
