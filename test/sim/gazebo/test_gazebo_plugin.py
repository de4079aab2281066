"""The rotor plugin in a real server of each Gazebo, with no controller."""

import os
import signal
from dataclasses import replace

import numpy as np
import psutil
import pytest
from gazebos import (
    DEAD,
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

from quadfail_ros import resources
from quadfail_ros.airframe import Drag
from quadfail_ros.errors import InputError, RunError
from quadfail_ros.sim import gazebo
from quadfail_ros.sim.gazebo.__main__ import main
from quadfail_ros.sim.gazebo.installations import SIMULATORS
from quadfail_ros.sim.gazebo.window import SUFFIXES
from quadfail_ros.sim.plant import PlantSetup
from quadfail_ros.sim.scenario import ModelError, Start, World
from quadfail_ros.state import GRAVITY


@pytest.fixture(scope="module", params=SIMULATORS)
def simulator(request):
    return prepared(request.param)


@pytest.mark.parametrize("airframe", ["x500", "cutler"])
def test_both_kinds_of_rotor_move_the_body_as_the_builtin_plant_does(simulator, airframe):
    scenario = replace(
        hovering(airframe),
        start=Start(
            position=(1, 2, 3), velocity=(3, -2, 1), attitude=(2, 1, 3), angular_velocity=(4, -5, 6)
        ),
        world=World(wind=(2.0, -1.0, 0.5)),
        # No real body has this inertia, and Gazebo refuses it, but campaigns draw such ones.
        model_error=ModelError(mass=1.1, inertia=(0.8, 0.8, 1.2), motor_lag=1.3),
    )
    with opened(simulator, scenario) as plant:
        assert_moves_like_the_builtin_plant(plant, scenario)


@pytest.mark.parametrize("airframe", ["hummingbird", "paper_variable_pitch"])
def test_a_dead_rotor_gives_no_force_whatever_it_is_commanded(simulator, airframe):
    """Judged by how Gazebo moves the body, and not by what the plugin reports."""
    scenario = hovering(airframe)
    commands = np.array(PlantSetup.of(scenario).actuators)
    commands[3] *= 1.8
    with opened(simulator, scenario) as plant:
        plant.advance(commands, DEAD, 0.2)
        falling = plant.state
        plant.advance(commands, (1, 1, 1, 0), TICK)
        lift = (plant.state.velocity - falling.velocity)[2] / TICK + GRAVITY
    assert falling.velocity[:2] == pytest.approx(0, abs=1e-9)
    assert falling.velocity[2] == pytest.approx(-0.2 * GRAVITY)
    assert falling.angular_velocity == pytest.approx(0, abs=1e-9)
    assert lift == pytest.approx(0.75 * GRAVITY, rel=1e-4)


def test_a_spinning_body_gains_no_energy(simulator):
    """Left to itself, either Gazebo makes 24 rad/s of this wobble."""
    airframe = replace(HOVER.airframe, drag=Drag())
    start = Start(position=(0, 0, 3), angular_velocity=(3, 0, 25))

    def energy_and_momentum(state):
        momentum = np.array(airframe.inertia) @ state.angular_velocity
        return state.angular_velocity @ momentum / 2, state.rotation @ momentum

    with opened(simulator, replace(HOVER, airframe=airframe, start=start)) as plant:
        plant.advance(DEAD, DEAD, 10.0)
        end = plant.state
    before, after = energy_and_momentum(start.state()), energy_and_momentum(end)
    assert np.hypot(*end.angular_velocity[:2]) == pytest.approx(3, rel=1e-5)
    assert after[0] == pytest.approx(before[0], rel=1e-6)
    assert after[1] == pytest.approx(before[1], abs=1e-3 * np.linalg.norm(before[1]))


def test_the_shipped_world_disables_rotor_4_at_its_set_time(simulator):
    world = resources.share_directory() / f"worlds/rotor_failure{SUFFIXES[simulator]}"
    with opened(simulator, world=world) as plant:
        plant.advance(HOVER_SPEEDS, WHOLE, 3.0)
        assert plant.state.position == pytest.approx((0, 0, 2), abs=1e-6)
        assert plant.state.velocity == pytest.approx(0, abs=1e-6)
        plant.advance(HOVER_SPEEDS, WHOLE, TICK)
        assert plant.state.velocity[2] == pytest.approx(-GRAVITY / 4 * TICK, rel=1e-3)
        assert plant.state.angular_velocity[0] > 0.05  # the right side drops


def test_a_model_written_for_an_airframe_stands_on_the_ground_and_lifts_off(simulator, tmp_path):
    assert main(["model", "racer", str(tmp_path)]) == 0
    speeds = 1.2 * np.array(PlantSetup.of(hovering("racer")).actuators)
    with opened(simulator, world=tmp_path / "quadfail_racer.sdf") as plant:
        plant.advance(DEAD, WHOLE, 0.3)
        assert plant.state.position == pytest.approx(0, abs=2e-3)
        assert plant.state.velocity == pytest.approx(0, abs=2e-3)
        plant.advance(speeds, WHOLE, 0.6)
        assert plant.state.position[2] > 0.2


def test_a_motor_with_an_idle_speed_starts_stopped_and_stops_again(simulator, tmp_path):
    assert main(["model", "h250", str(tmp_path)]) == 0
    rotors = hovering("h250").airframe.propulsion
    idle = rotors.thrust(rotors.min_speed)
    with opened(simulator, world=tmp_path / "quadfail_h250.sdf") as plant:
        assert idle > 0.05 and not plant.thrusts.any()
        plant.advance((1, 1, 1, 0), WHOLE, 0.3)
        assert plant.thrusts == pytest.approx((idle, idle, idle, 0), rel=1e-4)
        plant.advance((0, -1, 1, 0), WHOLE, 0.3)
        assert plant.thrusts == pytest.approx((0, 0, idle, 0), abs=1e-6)


def test_the_plugin_flies_a_users_own_model(simulator, tmp_path):
    with opened(simulator, world=own_world(tmp_path)) as plant:
        assert_moves_like_the_builtin_plant(plant, HOVER)


def test_any_rotor_fails_at_a_set_time_in_whole_or_in_part(simulator, tmp_path):
    failures = """
        <failure><rotor>1</rotor><time>0.2</time></failure>
        <failure><rotor>3</rotor><time>0.1</time><remaining>0.5</remaining></failure>
    </plugin>"""
    with opened(simulator, world=own_world(tmp_path, new=failures)) as plant:
        for left in [WHOLE, (1, 1, 0.5, 1), (0, 1, 0.5, 1)]:
            plant.advance(HOVER_SPEEDS, WHOLE, 0.1)
            assert plant.thrusts / (HOVER.airframe.weight / 4) == pytest.approx(left, abs=1e-4)


def test_a_motor_runs_down_in_a_dropout_and_returns(simulator, tmp_path):
    failures = """
        <failure><rotor>1</rotor><duration>0.05</duration></failure>
        <failure><rotor>2</rotor><duration>0.05</duration><remaining>0.5</remaining></failure>
    </plugin>"""
    share = HOVER.airframe.weight / 4
    with opened(simulator, world=own_world(tmp_path, new=failures)) as plant:
        plant.advance(HOVER_SPEEDS, WHOLE, 0.05)  # two time constants, and thrust goes as speed²
        assert plant.thrusts / share == pytest.approx((np.exp(-4), 0.5, 1, 1), abs=1e-4)
        plant.advance(HOVER_SPEEDS, WHOLE, 0.2)
        assert plant.thrusts / share == pytest.approx(WHOLE, abs=1e-4)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("> frame <", ">base<", "the model has no link 'base'"),
        (">right<", ">left<", "the link has no visual 'left'"),
        (">838<", ">838,5<", "<max_speed> in <fixed_pitch> must be a number, not '838,5'"),
        ("<drag>", "<wnd>1 0 0</wnd><drag>", "<wnd> in <plugin> is unknown.*<wind>"),
        ("<drag>", "<failure><rotor>5</rotor></failure><drag>", "must be 1, 2, 3 or 4"),
        ("<drag>", "<rotor_aerodynamics>on</rotor_aerodynamics><drag>", "true or false, not 'on'"),
        ("<drag>", "<ground_height>0</ground_height><drag>", "unless <rotor_aerodynamics> is true"),
    ],
)
def test_a_mistake_in_the_plugins_element_is_named(simulator, old, new, message, tmp_path):
    with pytest.raises(RunError, match=message):
        gazebo.open_plant(simulator, HOVER, world=own_world(tmp_path, old, new))


def test_a_plugin_of_another_version_is_refused(simulator, monkeypatch):
    monkeypatch.setattr(gazebo.plant, "LINK_VERSION", gazebo.plant.LINK_VERSION + 1)
    with pytest.raises(RunError, match="rotor plugin of another quadfail_ros version"):
        gazebo.open_plant(simulator, HOVER)


def test_a_physics_step_that_does_not_divide_the_tick_is_refused(simulator, tmp_path):
    world = own_world(tmp_path, ">0.001<", ">0.0015<")
    with opened(simulator, world=world) as plant, pytest.raises(InputError, match="max_step_size"):
        plant.advance(HOVER_SPEEDS, WHOLE, TICK)


def test_two_servers_keep_apart_and_the_death_of_one_is_reported(simulator):
    me = psutil.Process()
    earlier = set(me.children(recursive=True))
    with opened(simulator) as doomed:
        its_own = set(me.children(recursive=True)) - earlier
        with opened(simulator) as other:
            doomed.advance(DEAD, DEAD, 0.5)
            os.kill(max(its_own, key=lambda each: each.num_threads()).pid, signal.SIGKILL)
            with pytest.raises(RunError, match=r"Gazebo \w+ (ended|dropped)"):
                doomed.advance(DEAD, DEAD, 100.0)
            other.advance(HOVER_SPEEDS, WHOLE, 0.5)
            assert other.state.position == pytest.approx((0, 0, 3), abs=1e-6)
    assert set(me.children(recursive=True)) <= earlier


def test_gazebo_loads_an_airframe_whose_name_is_markup(simulator):
    airframe = replace(HOVER.airframe, name='</model>::<a b="&"> Ωmega/../\x01')
    with opened(simulator, replace(HOVER, airframe=airframe)) as plant:
        assert plant.state.position == pytest.approx((0, 0, 3))
