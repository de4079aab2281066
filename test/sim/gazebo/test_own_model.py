"""The world and the bridge made for a user's own model. None of this needs a Gazebo."""

from xml.etree import ElementTree

import pytest

from quadfail_ros.errors import InputError
from quadfail_ros.files.airframe import load_with_model
from quadfail_ros.sim.gazebo.own_model import stage

WORLD = """<sdf version="1.10"><world name="yard">
  <physics name="p" type="ode"><max_step_size>0.004</max_step_size></physics>
  <include><uri>model://stock_quad</uri><name>mine</name></include>{}
</world></sdf>"""


def staged(name, step=None, speed=None):
    return stage(load_with_model(name)[1], step, speed)


def world_with(folder, scenery=""):
    (folder / "yard.sdf").write_text(WORLD.format(scenery))
    return folder / "yard.sdf"


@pytest.mark.parametrize(("step", "rate"), [(None, 500), (0.0015, 1000 / 3), (0.004, 250)])
def test_odometry_is_of_the_centre_of_mass_and_at_the_controllers_rate(step, rate):
    made = staged("model://stock_quad", step)
    odometry = ElementTree.fromstring(made.world).find("world/include/plugin")
    assert made.rate == pytest.approx(rate)
    assert rate < float(odometry.findtext("odom_publish_frequency")) < 1.001 * rate
    assert odometry.findtext("xyz_offset").startswith("0 0 0.0713")
    assert {each["ros_topic_name"]: each["gz_topic_name"] for each in made.bridge} == {
        "/clock": "/world/quadfail/clock",
        "odom": odometry.findtext("odom_topic"),
        "actuators": "/stock_quad/command/motor_speed",
    }


def test_a_world_keeps_its_step_unless_given_another_and_its_file_is_unchanged(tmp_path):
    path = world_with(tmp_path)
    assert staged(path).rate == 250
    world = ElementTree.fromstring(staged(path, 0.001, 0.5).world).find("world")
    assert [each.text for each in world.find("physics")] == ["0.001", "0.5"]
    assert world.findtext("include/plugin/dimensions") == "3"
    assert path.read_text() == WORLD.format("")
    with pytest.raises(InputError, match=r"step of 0\.05 s is too long"):
        staged(path, 0.05)


@pytest.mark.parametrize(
    "scenery",
    [
        "<include><uri>{}</uri></include>",
        "<model name='m'><link name='l'><visual name='v'><geometry><mesh>"
        "<uri>{}/1/files/tree.dae</uri></mesh></geometry></visual></link></model>",
    ],
)
def test_a_world_that_gazebo_would_download_for_is_refused(scenery, tmp_path):
    path = world_with(tmp_path, scenery.format("https://fuel.example/1.0/someone/models/tree"))
    with pytest.raises(InputError, match="nothing is downloaded"):
        staged(path)
