"""The built-in plant and its sensors, against physics worked out independently."""

import math
from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from quadfail_ros import Airframe, State
from quadfail_ros.airframe import Drag
from quadfail_ros.sim.plant import BuiltinPlant, PlantSetup
from quadfail_ros.sim.scenario import REALISTIC_SENSORS, SensorModel, World
from quadfail_ros.sim.sensors import Sensors
from quadfail_ros.state import GRAVITY

HUMMINGBIRD = Airframe.from_yaml("hummingbird")
ALL, NONE = np.ones(4), np.zeros(4)


def state(time=0, position=(0, 0, 0), velocity=(0, 0, 0), rates=(0, 0, 0), rotation=None):
    return State(time, position, velocity, np.eye(3) if rotation is None else rotation, rates)


def plant_of(airframe, actuators=NONE, world=None, **start):
    return BuiltinPlant(PlantSetup(airframe, state(**start), tuple(actuators), world or World()))


def test_a_free_body_keeps_its_energy_and_momentum():
    airframe = replace(Airframe.from_yaml("paper_variable_pitch"), drag=Drag())
    inertia = np.array(airframe.inertia)  # with products of inertia
    plant = plant_of(airframe, velocity=(1, -2, 30), rates=(3, -2, 25))

    def invariants():
        now = plant.state
        spin = inertia @ now.angular_velocity
        path = now.velocity @ now.velocity / 2 + GRAVITY * now.position[2]
        return [now.angular_velocity @ spin, path, *now.rotation @ spin, *now.velocity[:2]]

    before = invariants()
    plant.advance(NONE, NONE, 10.0)
    assert invariants() == pytest.approx(before, rel=1e-6, abs=1e-6)


def test_a_rotors_momentum_counts_in_what_is_conserved():
    rotors = replace(HUMMINGBIRD.propulsion, thrust_coefficient=1e-30, torque_coefficient=0.0)
    airframe = replace(HUMMINGBIRD, propulsion=rotors, drag=Drag())
    plant = plant_of(airframe, (200, 0, 200, 0), rates=(2, 1, 0))

    def momentum(speed):
        body = np.array(airframe.inertia) @ plant.state.angular_velocity
        return plant.state.rotation @ (body - [0, 0, 2 * rotors.rotor_inertia * speed])  # both cw

    before = momentum(200)
    plant.advance((800, 0, 800, 0), ALL, 2.0)
    assert momentum(800) == pytest.approx(before, abs=2e-4)
    assert plant.state.angular_velocity[2] == pytest.approx(1.5, rel=0.01)


@pytest.mark.parametrize("left", [1.0, 0.5, 0.0])
def test_a_rotor_gives_what_is_left_of_its_thrust_and_torque(left):
    plant, step = plant_of(HUMMINGBIRD, (500, 0, 0, 0)), 1e-5
    plant.advance((500, 0, 0, 0), (left, 1, 1, 1), step)
    thrust, torque = left * 8.54858e-6 * 500**2, left * 1.36777e-7 * 500**2
    assert plant.thrusts == pytest.approx([thrust, 0, 0, 0])
    assert plant.state.velocity[2] / step == pytest.approx(thrust / 0.716 - GRAVITY)
    assert plant.state.angular_velocity / step == pytest.approx(
        [0, -0.17 * thrust / 0.007, torque / 0.012], abs=1e-3
    )


def test_motors_lag_by_their_two_time_constants_and_keep_within_limits():
    plant = plant_of(HUMMINGBIRD, (400, 400, 400, 400))
    plant.advance((600, 200, 5000, -5000), ALL, 0.025)
    up, down = math.exp(-2), math.exp(-1)
    speeds = np.sqrt(plant.thrusts / HUMMINGBIRD.propulsion.thrust_coefficient)
    assert speeds == pytest.approx([600 - 200 * up, 200 + 200 * down, 838 - 438 * up, 400 * down])


def test_servos_keep_to_their_rate_limit_and_reverse_thrust():
    cutler = Airframe.from_yaml("cutler")
    plant = plant_of(cutler)
    plant.advance((0.3, -0.3, 0, 0), ALL, 0.005)
    thrust = cutler.propulsion.thrust(11 * 0.005)
    assert plant.thrusts == pytest.approx([thrust, -thrust, 0, 0])


def test_drag_acts_on_airspeed_along_each_body_axis():
    on_its_nose = Rotation.from_euler("y", 90, degrees=True).as_matrix()  # no drag along body z
    plant = plant_of(HUMMINGBIRD, world=World(wind=(3, 2, 0)), rotation=on_its_nose)
    plant.advance(NONE, ALL, 1.0)
    expected = [0, 2 * (1 - math.exp(-0.146 / 0.716))]
    assert plant.state.velocity[:2] == pytest.approx(expected, abs=1e-9)


def test_rotational_drag_slows_a_spin():
    drag = Drag(rotational_linear=(0, 0, 0.003), rotational_quadratic=(0, 0, 0.001))
    plant = plant_of(replace(HUMMINGBIRD, drag=drag), rates=(0, 0, -10))
    plant.advance(NONE, ALL, 1e-4)
    slope = (plant.state.angular_velocity[2] + 10) / 1e-4
    assert slope == pytest.approx((0.003 + 0.001 * 10) * 10 / 0.012, rel=1e-3)


def test_the_ground_stops_a_fall_only_where_there_is_one():
    for ground in (True, False):
        plant = plant_of(HUMMINGBIRD, world=World(ground=ground), position=(0, 0, 0.2))
        plant.advance(NONE, ALL, 1.0)
        expected = 0 if ground else 0.2 - GRAVITY / 2
        assert plant.state.position[2] == pytest.approx(expected, abs=0.002)


def test_odometry_is_late_and_the_gyro_clips():
    sensors = Sensors(SensorModel(delay=0.004, gyro_range=3.5), rate=500, seed=0)
    samples = [sensors.measure(state(k / 500, (k, 0, 0), rates=(0, 0, -k))) for k in range(8)]
    assert [sample.position[0] for sample in samples] == [0, 0, 0, 1, 2, 3, 4, 5]
    assert samples[-1].angular_velocity[2] == -3.5


def test_realistic_noise_has_its_stated_size_and_follows_the_seed():
    def noise(seed):
        sensors = Sensors(REALISTIC_SENSORS, 500, seed)
        samples = [sensors.measure(state()) for _ in range(2000)]
        angles = Rotation.from_matrix([sample.rotation for sample in samples]).as_rotvec()
        rows = np.array([sample.row() for sample in samples])
        return np.hstack((rows[:, :6], angles, rows[:, 15:]))

    assert noise(1).std(axis=0) == pytest.approx(np.repeat([0.005, 0.02, 0.005, 0.05], 3), rel=0.1)
    assert np.array_equal(noise(1), noise(1))
    assert not np.array_equal(noise(1), noise(2))
