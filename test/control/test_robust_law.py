"""The robust law: its parts against independent solutions, and the whole on unseen vehicles."""

import math
from dataclasses import replace

import numpy as np
import pytest
from flying import HOME, Rig, flight, lose, random_airframe
from scipy.linalg import expm, solve_discrete_are
from scipy.spatial.transform import Rotation

from quadfail_ros import Airframe, FlightController
from quadfail_ros.airframe import Drag
from quadfail_ros.control import regulator as lqr
from quadfail_ros.control.equilibrium import hovers, spinning_hover
from quadfail_ros.jit import allocate
from quadfail_ros.references import Circle, Hover
from quadfail_ros.sim.scenario import REALISTIC_SENSORS, Failure, ModelError, Start, World
from quadfail_ros.vehicle import angular_acceleration, describe

HUMMINGBIRD = Airframe.from_yaml("hummingbird")
QUARTER_TURN = np.array([[0.0, -1.0], [1.0, 0.0]])


def test_the_coupling_is_the_slope_of_eulers_equations():
    inertia = ((0.007, 0.0005, 0.0), (0.0005, 0.009, 0.0), (0.0, 0.0, 0.014))
    vehicle = describe(replace(HUMMINGBIRD, inertia=inertia))
    coupling = np.array(lqr.gyroscopic_coupling(vehicle, 25.0, -0.01))
    for axis in range(2):
        rates = 1e-6 * np.eye(3)[axis] + [0, 0, 25]
        slope = np.array(angular_acceleration(vehicle, rates, (0, 0, 0), -0.01)) / 1e-6
        assert coupling[axis, :2] == pytest.approx(slope[:2], abs=1e-3)


@pytest.mark.parametrize(("spin", "lead"), [(0.0, 0.0), (10.0, 0.0), (-25.0, -0.02)])
def test_the_gains_converge_to_scipys_riccati_solution(spin, lead):
    coupling = lqr.gyroscopic_coupling(describe(HUMMINGBIRD), spin, 0.0)
    problem = lqr.Problem(spin, coupling, 0.025, 8e4, (lead, lead), 90.0, (1.0, 0.1, 0.3))
    regulator = allocate(lqr.Regulator)[0]
    for _ in range(400):
        lqr.update(regulator, problem)

    step, zero, one = lqr.SHORTEST_STEP, np.zeros((2, 2)), np.eye(2)
    slopes = [-spin * QUARTER_TURN, QUARTER_TURN, zero], [zero, np.array(coupling).T[:2, :2], one]
    motion = expm(step * np.block([*slopes, [zero] * 3]))
    kept = math.exp(-step / problem.lag)
    a, b = motion * [1, 1, 1, 1, kept, kept], motion[:, 4:] * (1 - kept)
    error = np.block([one, -lead * one, zero])
    q = 8e4 * error.T @ error + np.diag([0, 0, 90, 90, 0, 0])
    r, fade = np.linalg.inv([[1.0, 0.1], [0.1, 0.3]]), math.exp(-step / lqr.HORIZON)
    p = solve_discrete_are(math.sqrt(fade) * a, b, q, r)
    expected = np.linalg.solve(r + b.T @ p @ b, b.T @ p @ a)
    difference = np.reshape(regulator.gains, (2, 6)) - expected
    assert (np.abs(difference) <= 0.03 * np.linalg.norm(expected, axis=0)).all()


def test_the_hovers_match_the_figures_of_relaxed_hover():
    level, *leaning = hovers(HUMMINGBIRD, (4,))
    at_half = min(leaning, key=lambda hover: abs(hover.thrusts[1] / hover.thrusts[0] - 0.5))
    assert (level.spin, at_half.spin) == pytest.approx((37, 23), abs=0.6)
    best = max(hover.margin for hover in hovers(Airframe.from_yaml("x500"), (1,)))
    assert best == pytest.approx(0.025, abs=0.002)


@pytest.mark.parametrize("name", ["hummingbird", "racer", "cutler"])
def test_it_settles_in_the_hover_that_was_predicted(name):
    airframe = Airframe.from_yaml(name)
    trace, _ = flight(airframe, failures=lose(3), duration=25)
    hover = spinning_hover(airframe, (3,))
    assert trace.angular_velocity[-1, 2] == pytest.approx(hover.spin, rel=0.05)
    assert math.acos(min(trace.rotation[-1, 2, 2], 1)) == pytest.approx(hover.tilt, abs=0.03)


@pytest.mark.parametrize("limit", [24, 30, 34])
def test_the_spin_stays_under_its_limit(limit):
    _, figures = flight(failures=lose(1), controller={"max_spin": limit}, duration=20)
    assert figures["steady_spin"] < limit
    assert figures["steady_error"] < 0.05


def test_it_learns_the_ratio_of_inertias_that_sets_the_coupling():
    rig = Rig(model_error=ModelError(inertia=(1.15, 1.15, 0.85)))
    controller = FlightController(HUMMINGBIRD)
    rig.on_three_rotors(controller)
    roll, pitch, yaw = 1 + np.array(controller.snapshot()["core"]["identifier"]["error"][:3])
    assert 2 * yaw / (roll + pitch) == pytest.approx(0.85 / 1.15, abs=0.06)


@pytest.mark.parametrize("flatness", [1.9, 2.0, 2.1])
def test_two_rotors_hold_a_flat_vehicle_that_nutates_once_a_turn(flatness):
    _, figures = flight(
        failures=(*lose(1), Failure(rotor=3, time=3)),
        model_error=ModelError(inertia=(1, 1, flatness * 0.007 / 0.012)),
        world=World(wind=(2, 0, 0)),
        sensors=REALISTIC_SENSORS,
        duration=40,
    )
    assert figures["steady_error"] < 0.2


def test_a_far_target_is_approached_at_the_speed_limit():
    trace, _ = flight(
        reference=Hover(position=(1000, 0, 10)), failures=lose(1), controller={"max_speed": 3}
    )
    assert trace.velocity[-500:].mean(axis=0) == pytest.approx([3, 0, 0], abs=0.1)


@pytest.mark.parametrize("seed", range(24))
def test_an_unseen_airframe_needs_no_tuning(seed):
    airframe, rotor = random_airframe(seed), seed % 4 + 1
    conditions = {"sensors": REALISTIC_SENSORS, "world": World(wind=(2, -1, 0)), "duration": 15}
    _, hover = flight(airframe, failures=lose(rotor, announce_after=None), **conditions)
    assert hover["height_lost"] < 0.5 and hover["steady_error"] < 0.1

    attitude = Rotation.random(random_state=seed).as_euler("xyz")
    rates = np.random.default_rng(seed).uniform(-1, 1, 3) * [10, 10, 5]
    start = Start(position=HOME, attitude=tuple(attitude), angular_velocity=tuple(rates))
    _, upset = flight(airframe, start=start, failures=lose(rotor, time=0), **conditions)
    assert upset["recovered"]


@pytest.mark.parametrize("name", ["hummingbird", "racer", "cutler"])
def test_drag_that_the_file_does_not_describe_is_corrected(name):
    described = Airframe.from_yaml(name)
    drag = Drag((0.4, 0.25, 0.3), (0.002, 0.001, 0.002), (1e-4, 1e-4, 1e-4))
    rig = Rig(replace(described, drag=drag), world=World(wind=(3, 0, 0)))
    rig.on_three_rotors(FlightController(described), 8.0)
    assert rig.error < 0.1


@pytest.mark.parametrize("speed", [3, -3])
def test_it_circles_with_moments_of_inertia_that_leave_almost_no_coupling(speed):
    circle = Circle(center=HOME, radius=2, speed=speed)
    on_it = circle.rows(np.zeros(1))[0]
    _, figures = flight(
        "racer",
        reference=circle,
        start=Start(position=tuple(on_it[:3]), velocity=tuple(on_it[3:6])),
        failures=lose(4, time=2),
        model_error=ModelError(mass=1.05, inertia=(1.12, 1.15, 0.81), motor_lag=1.28),
        duration=15,
    )
    assert figures["steady_error"] < 0.2
