"""Rotor aerodynamics, gusts and knocks in a real server of each Gazebo."""

from dataclasses import replace

import numpy as np
import pytest
from gazebos import (
    HOVER,
    HOVER_SPEEDS,
    TICK,
    WHOLE,
    assert_moves_like_the_builtin_plant,
    hovering,
    opened,
    own_world,
    prepared,
)

from quadfail_ros.sim.gazebo import agreement
from quadfail_ros.sim.gazebo.installations import SIMULATORS
from quadfail_ros.sim.plant import BuiltinPlant, PlantSetup, Surroundings
from quadfail_ros.sim.rig import Rig
from quadfail_ros.sim.scenario import (
    FIELD_SENSORS,
    Actuation,
    Load,
    ModelError,
    Start,
    Tap,
    World,
)
from quadfail_ros.sim.simulators import BUILTIN

TUMBLING = Start(
    position=(1, 2, 3), velocity=(3, -2, -4), attitude=(2, 1, 3), angular_velocity=(4, -5, 20)
)
SHOVE = Surroundings(wind=(7.0, -3.0, 1.0), force=(1.0, -2.0, 0.5), torque=(0.02, -0.01, 0.005))


@pytest.fixture(scope="module", params=SIMULATORS)
def simulator(request):
    return prepared(request.param)


def with_blades(scenario, **blades):
    propulsion = replace(scenario.airframe.propulsion, **blades)
    return replace(scenario, airframe=replace(scenario.airframe, propulsion=propulsion))


@pytest.mark.parametrize(
    ("airframe", "blades", "backwards"),
    [
        ("h250", {}, ()),
        ("cutler", {}, ()),
        ("hummingbird", {"rotor_radius": 0.1, "blade_stiffness": 0.2}, (2,)),
    ],
)
def test_rotors_in_wind_move_the_body_as_the_builtin_plant_does(
    simulator, airframe, blades, backwards
):
    scenario = replace(
        with_blades(hovering(airframe), **blades),
        start=TUMBLING,
        world=World(wind=(5.0, -1.0, 0.5), rotor_aerodynamics=True),
        model_error=ModelError(
            mass=1.1, centre_of_mass=(0.01, -0.005, -0.02), reversed_rotors=backwards
        ),
    )
    with opened(simulator, scenario) as plant:
        assert_moves_like_the_builtin_plant(plant, scenario, SHOVE, newtons=2e-3)


@pytest.mark.parametrize("airframe", ["hummingbird", "cutler"])
def test_the_ground_lifts_a_low_hover_as_in_the_builtin_plant(simulator, airframe):
    start = Start(position=(0, 0, 0.06), attitude=(0.1, -0.05, 1))
    world = World(wind=(1.0, 0.0, 0.0), ground=True, rotor_aerodynamics=True)
    scenario = replace(hovering(airframe), start=start, world=world)
    setup = PlantSetup.of(scenario)
    builtin = BuiltinPlant(setup)
    unbounded = BuiltinPlant(replace(setup, world=replace(world, ground=False)))
    with opened(simulator, scenario) as plant:
        for each in (plant, builtin, unbounded):
            each.advance(setup.actuators, WHOLE, 0.2)
        assert plant.state.row() == pytest.approx(builtin.state.row(), abs=1e-3)
        assert plant.state.velocity[2] > unbounded.state.velocity[2] + 0.03


def test_a_tap_on_an_arm_gives_its_impulse(simulator):
    tap = Tap(time=0.01, rotor=1, speed=0.2, duration=0.004)
    scenario = replace(HOVER, knocks=(tap,))
    with opened(simulator, scenario) as plant:
        rig = Rig(scenario, plant)
        for tick in range(scenario.tick_at(tap.time + tap.duration)):
            rig.advance(tick, plant.state, HOVER_SPEEDS.tolist())
        after = plant.state
    airframe, change = HOVER.airframe, tap.speed * np.array(tap.direction)
    moment = np.cross(airframe.rotors[0].position, airframe.mass * change)
    assert after.velocity == pytest.approx(change, abs=2e-3)
    assert airframe.inertia @ after.angular_velocity == pytest.approx(moment, abs=1e-4)


def test_a_users_own_model_feels_the_air_if_it_asks_to(simulator, tmp_path):
    asking = """
        <rotor_radius>0.11</rotor_radius></fixed_pitch>
        <rotor_aerodynamics>true</rotor_aerodynamics><wind>4 1 0</wind>"""
    world = World(wind=(4.0, 1.0, 0.0), rotor_aerodynamics=True)
    same = replace(with_blades(HOVER, rotor_radius=0.11), world=world)
    with opened(simulator, world=own_world(tmp_path, "</fixed_pitch>", asking)) as plant:
        assert_moves_like_the_builtin_plant(plant, same, newtons=2e-3)


def test_a_users_own_world_keeps_its_wind_and_takes_the_scenarios_gusts(simulator, tmp_path):
    scenario = replace(HOVER, world=World(wind=(0.0, 9.0, 0.0), rotor_aerodynamics=True))
    builtin = BuiltinPlant(PlantSetup.of(replace(HOVER, world=World(wind=(4.0, 1.0, 0.0)))))
    world = own_world(tmp_path, new="<wind>4 0 0</wind></plugin>")
    with opened(simulator, scenario, world) as plant:
        plant.advance(HOVER_SPEEDS, WHOLE, 100 * TICK, Surroundings(wind=(0.0, 10.0, 0.0)))
        builtin.advance(HOVER_SPEEDS, WHOLE, 100 * TICK)
        assert plant.state.row() == pytest.approx(builtin.state.row(), abs=1e-3)


def test_a_failure_in_field_conditions_follows_the_builtin_plant(simulator):
    scenario = replace(
        HOVER,
        duration=4.0,
        world=World(wind=(3.0, 0.0, 0.0), turbulence=0.15, rotor_aerodynamics=True),
        actuation=Actuation(delay=0.004, jitter=0.001, battery_sag=0.05),
        sensors=FIELD_SENSORS,
        knocks=(Load(time=0.5, mass=0.05, position=(0.02, 0.0, 0.0), duration=0.5),),
    )
    flown, builtin = (agreement.fly_in(each, scenario) for each in (simulator, BUILTIN))
    assert 0.0 < agreement.largest_gap(flown, builtin) < 0.05
    assert np.linalg.norm(flown.position - flown.position[0], axis=1).max() > 0.05
