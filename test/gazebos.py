"""Both Gazebos for tests, and a model such as a user would write by hand."""

import os
from contextlib import closing
from dataclasses import replace

import numpy as np
import pytest

from quadfail_ros.sim import gazebo
from quadfail_ros.sim.gazebo.installations import CLASSIC
from quadfail_ros.sim.plant import BuiltinPlant, PlantSetup
from quadfail_ros.sim.scenario import World
from quadfail_ros.sim.scenario_file import load_scenario

TICK = 0.002  # s
WHOLE, DEAD = np.ones(4), np.zeros(4)
HOVER = replace(load_scenario("hover_failure"), world=World())
HOVER_SPEEDS = np.array(PlantSetup.of(HOVER).actuators)


def prepared(simulator):
    """Skip without this Gazebo. `make test` provides Classic, so CI must have that one."""
    if reason := gazebo.unavailable_reason(simulator):
        required = simulator == CLASSIC and os.environ.get("CI") == "true"
        (pytest.fail if required else pytest.skip)(reason)
    gazebo.prepare(simulator)
    return simulator


def opened(simulator, scenario=HOVER, world=None):
    return closing(gazebo.open_plant(simulator, scenario, world=world))


def hovering(airframe):
    return replace(load_scenario("hover_failure", [f"airframe={airframe}"]), world=World())


def assert_moves_like_the_builtin_plant(plant, scenario, surroundings=None, newtons=1e-4):
    """Through 0.6 s of random commands, some past the limits, and rotors that fail and return."""
    setup = PlantSetup.of(scenario)
    builtin, random = BuiltinPlant(setup), np.random.default_rng(1)
    for left in np.repeat([WHOLE, (1, 1, 1, 0), (0.5, 1, 1, 1)], 10, axis=0):
        assert plant.state.row() == pytest.approx(builtin.state.row(), abs=2e-3)
        assert plant.thrusts == pytest.approx(builtin.thrusts, abs=newtons)
        commands = setup.actuators * random.uniform(-0.5, 2.5, 4)
        for each in (plant, builtin):
            each.advance(commands, left, 10 * TICK, surroundings)
    assert np.linalg.norm(plant.state.angular_velocity) > 1.0


# The hummingbird, hovering at 3 m. Unlike a generated model, it has its centre of mass away from
# the link's origin, and its inertia in axes that are turned against the link's.
OWN_WORLD = """<?xml version="1.0"?>
<sdf version="1.7">
  <world name="hangar">
    <gravity>0 0 -9.81</gravity>
    <physics name="fast" type="ode">
      <max_step_size>0.001</max_step_size>
      <real_time_factor>0</real_time_factor>
      <real_time_update_rate>0</real_time_update_rate>
    </physics>
    <model name="mine">
      <pose>-0.05 0 2.9 0 0 0</pose>
      <link name="frame">
        <inertial>
          <pose>0.05 0 0.1 1.5707963267948966 0 0</pose>
          <mass>0.716</mass>
          <inertia><ixx>0.007</ixx><iyy>0.012</iyy><izz>0.007</izz></inertia>
        </inertial>
        <visual name="right"><geometry><sphere><radius>0.1</radius></sphere></geometry></visual>
      </link>
      <plugin name="quadfail::Rotors" filename="libquadfail_rotors.so">
        <link_name> frame </link_name>
        <rotor><position>0.17 0 0</position><spin>cw</spin><initial>453.225</initial></rotor>
        <rotor><position>0 0.17 0</position><spin>ccw</spin><initial>453.225</initial></rotor>
        <rotor><position>-0.17 0 0</position><spin>cw</spin><initial>453.225</initial></rotor>
        <rotor>
          <position>0 -0.17 0</position><spin>ccw</spin><initial>453.225</initial>
          <visual>right</visual>
        </rotor>
        <fixed_pitch>
          <thrust_coefficient>8.54858e-6</thrust_coefficient>
          <torque_coefficient>1.36777e-7</torque_coefficient>
          <max_speed>838</max_speed>
          <time_constant_up>0.0125</time_constant_up>
          <time_constant_down>0.025</time_constant_down>
          <rotor_inertia>1.5e-5</rotor_inertia>
        </fixed_pitch>
        <drag>
          <linear>0.146 0.146 0</linear>
          <rotational_linear>0 0 0.003</rotational_linear>
        </drag>
      </plugin>
    </model>
  </world>
</sdf>
"""


def own_world(folder, old="</plugin>", new="</plugin>"):
    """OWN_WORLD as a file, with one piece of its text replaced."""
    assert old in OWN_WORLD
    path = folder / "my hangar.sdf"
    path.write_text(OWN_WORLD.replace(old, new, 1))
    return path
