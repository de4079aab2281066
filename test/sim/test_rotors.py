"""The rotors' aerodynamics, against closed forms and a sum over the blades' elements."""

import math
from dataclasses import asdict, replace

import numpy as np
import pytest
from scipy.optimize import brentq

from quadfail_ros import Airframe, State, resources
from quadfail_ros.airframe import Drag, Rotor, tensor
from quadfail_ros.jit import allocate, fill
from quadfail_ros.sim.blades import Blades
from quadfail_ros.sim.plant import BuiltinPlant, PlantSetup
from quadfail_ros.sim.rotors import Discs, disc_loads
from quadfail_ros.sim.scenario import World

HUMMINGBIRD = Airframe.from_yaml("hummingbird")
BLADES = Blades.of(HUMMINGBIRD)
SPEED = 450.0
THRUST, TORQUE = 8.54858e-6 * SPEED**2, 1.36777e-7 * SPEED**2
R, K, TIP = BLADES.radius, BLADES.lift_gain, SPEED * BLADES.radius
TWO_RHO_A = 2 * 1.225 * math.pi * R**2
INFLOW = math.sqrt(THRUST / TWO_RHO_A)
PITCH = 3 * (THRUST / (K * TIP**2) + INFLOW / (2 * TIP))
ALL = np.ones(4)


def loads(hub=(0, 0, 0), rates=(0, 0, 0), turning=1, height=math.inf, thrust=THRUST, stiffness=1e9):
    """The force and moment of one rotor, by default a rigid one, once its inflow has settled."""
    discs = allocate(Discs)[0]
    fill(discs, asdict(replace(BLADES, stiffness=stiffness)))
    for _ in range(20):
        result = disc_loads(discs, 0, (SPEED, thrust, TORQUE), turning, hub, rates, height)
    return tuple(map(np.array, result))


def plant_of(airframe, actuator, velocity=(0, 0, 0), rates=(0, 0, 0), air=True):
    start = State(0, (0, 0, 0), velocity, np.eye(3), rates)
    return BuiltinPlant(PlantSetup(airframe, start, (actuator,) * 4, World(rotor_aerodynamics=air)))


@pytest.mark.parametrize("name", resources.shipped("airframes"))
@pytest.mark.parametrize("share", [0.0, 0.2, 0.7, 1.0])
def test_at_rest_in_still_air_a_rotor_is_as_its_file_says(name, share):
    airframe = Airframe.from_yaml(name)
    low, high = airframe.propulsion.limits
    actuator = low + share * (high - low)
    static, real = (plant_of(airframe, actuator, air=air) for air in (False, True))
    for plant in (static, real):
        plant.advance([actuator] * 4, (1, 0.5, 0, 1), 0.001)
    assert real.thrusts == pytest.approx(static.thrusts, rel=1e-12, abs=1e-12)
    assert real.state.row() == pytest.approx(static.state.row(), rel=1e-9, abs=1e-12)


@pytest.mark.parametrize("climb", [0.5, 3.0, 8.0])
def test_thrust_in_a_climb_is_the_root_of_a_quadratic(climb):
    # 2ρA·v·(w + v) = K·(θU²/3 − U·(w + v)/2)
    lift = K * (PITCH * TIP**2 / 3 - TIP * climb / 2)
    v = np.roots([TWO_RHO_A, TWO_RHO_A * climb + K * TIP / 2, -lift]).max()
    assert loads((0, 0, climb))[0][2] == pytest.approx(TWO_RHO_A * v * (climb + v))


def test_thrust_grows_without_a_jump_through_the_vortex_ring():
    thrusts = [loads((0, 0, -sink))[0][2] for sink in np.arange(0.0, 20.0, 0.1)]
    assert np.diff(thrusts).min() > -1e-3 * THRUST
    assert np.diff(thrusts).max() < 0.04 * THRUST


@pytest.mark.parametrize("turning", [1, -1])
def test_a_rigid_disc_gives_the_sum_over_its_blade_elements(turning):
    hub, rates = np.array([6.0, -3.0, 1.0]), np.array([2.0, -1.0, 0.0])
    u, w = math.hypot(*hub[:2]), hub[2]
    x, azimuth = np.meshgrid((np.arange(400) + 0.5) / 400, np.linspace(0, math.tau, 24, False))
    outward = np.stack((np.cos(azimuth), np.sin(azimuth), 0 * azimuth), axis=-1)
    forward = turning * np.cross((0, 0, 1), outward)
    place = R * x[..., None] * outward

    def elements(v, rates):
        skew = math.atan2(u, w + v)
        downwind = -x * (outward @ hub) / u
        along = TIP * x + forward @ hub
        through = w + v * (1 + math.tan(skew / 2) * downwind) + np.cross(rates, place)[..., 2]
        return K * (PITCH * along**2 - through * along)

    still = np.zeros(3)
    v = brentq(lambda v: elements(v, still).mean() - TWO_RHO_A * v * math.hypot(u, w + v), 0, 20)
    force, moment = loads(tuple(hub), tuple(rates), turning)
    assert force[2] == pytest.approx(elements(v, still).mean(), rel=1e-4)
    summed = np.cross(place, elements(v, rates)[..., None] * (0, 0, 1)).mean(axis=(0, 1))
    assert moment[:2] == pytest.approx(summed[:2], rel=1e-4)

    profile = TORQUE - THRUST * INFLOW / SPEED
    torque = force[2] * (w + v) / SPEED + profile * (1 + (u / TIP) ** 2)
    assert moment[2] == pytest.approx(-turning * torque, rel=1e-4)
    drag = 2 * profile / (R * TIP) + K * PITCH * (w + v) / 2
    assert force[:2] == pytest.approx(-drag * hub[:2], rel=1e-4)


@pytest.mark.parametrize("turning", [1, -1])
def test_a_hinged_disc_blows_back_and_passes_on_no_moment(turning):
    rigid, hinged = (loads((5, 0, 0), turning=turning, stiffness=each) for each in (1e9, 0.0))
    assert hinged[1][:2] == pytest.approx([0, 0])
    tilt = abs(rigid[1][0]) / (K * R * TIP**2 / 8)
    assert hinged[0][0] - rigid[0][0] == pytest.approx(-tilt * rigid[0][2])


def test_negative_pitch_is_the_mirror_image_of_positive():
    up = loads((5, 2, 1), (1, -2, 3), stiffness=1.0)
    down = loads((5, 2, -1), (-1, 2, 3), stiffness=1.0, thrust=-THRUST)
    assert down[0] == pytest.approx(up[0] * (1, 1, -1))
    assert down[1] == pytest.approx(up[1] * (-1, -1, 1))


def test_the_bodys_yaw_adds_to_the_speed_of_the_blades():
    assert loads(rates=(0, 0, 45))[0][2] == pytest.approx(THRUST * 1.1**2)
    assert loads(rates=(0, 0, 45), turning=-1)[1][2] == pytest.approx(TORQUE * 0.9**2)


def test_ground_effect_fades_with_height_and_speed():
    def gain(height, speed=0.0):
        return loads((speed, 0, 0), height=height)[0][2] / loads((speed, 0, 0))[0][2] - 1

    v = np.roots([TWO_RHO_A, (1 - 1 / 16) * K * TIP / 2, -K * PITCH * TIP**2 / 3]).max()
    assert gain(R) == pytest.approx(TWO_RHO_A * v**2 / THRUST - 1)
    assert gain(0.0) == gain(R / 2) > gain(R) > 4 * gain(R, speed=10.0) > 0
    assert gain(10 * R) < 0.001


def test_level_flight_pitches_the_nose_up_and_slows_the_vehicle():
    plant = plant_of(replace(HUMMINGBIRD, drag=Drag()), SPEED, velocity=(7, 0, 0))
    plant.advance([SPEED] * 4, ALL, 0.01)
    roll, pitch, yaw = plant.state.angular_velocity
    assert (roll, yaw) == pytest.approx((0, 0), abs=0.002)
    assert -pitch * 0.007 / 0.01 == pytest.approx(0.1, rel=0.15)  # N m, as in docs/plant.md
    assert plant.state.velocity[0] < 7
    assert plant.thrusts.sum() / (4 * THRUST) == pytest.approx(1.24, abs=0.02)


@pytest.mark.parametrize("mass", [0.03, 1.0, 30.0])
@pytest.mark.parametrize("tip_speed", [25.0, 200.0])
def test_any_size_of_vehicle_tumbles_through_a_gale_within_reason(mass, tip_speed):
    size = (mass / HUMMINGBIRD.mass) ** 0.4
    speed = tip_speed / (size * R)
    thrust = mass * 9.81 / 4 / speed**2
    airframe = replace(
        HUMMINGBIRD,
        mass=mass,
        inertia=tensor(np.array(HUMMINGBIRD.inertia) * mass / HUMMINGBIRD.mass * size**2),
        rotors=tuple(
            Rotor(tuple(size * np.array(each.position)), each.spin) for each in HUMMINGBIRD.rotors
        ),
        drag=Drag(),
        propulsion=replace(
            HUMMINGBIRD.propulsion,
            thrust_coefficient=thrust,
            torque_coefficient=0.016 * size * thrust,
            max_speed=2 * speed,
            rotor_inertia=0.0,
        ),
    )
    plant = plant_of(airframe, speed, velocity=(25, 0, -10), rates=(10, -10, 20))
    for command in (speed, 0.0, speed):
        for _ in range(10):
            plant.advance([command] * 4, ALL, 0.05)
            assert np.abs(plant.thrusts).max() < 10 * airframe.weight
            assert np.linalg.norm(plant.state.velocity) < 50
            assert np.linalg.norm(plant.state.angular_velocity) < 100
