"""The paper's lemmas and theorems as properties, and each correction that the docs list."""

import math

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from scipy.integrate import solve_ivp
from scipy.spatial.transform import Rotation

from quadfail_ros import Airframe, FlightController, InputError
from quadfail_ros.control import paper
from quadfail_ros.control.motion import Motion, target_from
from quadfail_ros.control.parameters import resolve
from quadfail_ros.references import FigureEight
from quadfail_ros.state import GRAVITY

AIRFRAME = Airframe.from_yaml("paper_variable_pitch")
INERTIA = np.diag(AIRFRAME.nominal_inertia)
PATH = FigureEight(center=(0, 0, 5), length=4, width=2, period=5)
STEP = 1e-6  # s, of central differences

seeded = settings(derandomize=True, deadline=None, max_examples=100, database=None)
randoms = st.integers(0, 2**32).map(np.random.default_rng)
both_error_functions = pytest.mark.parametrize("smooth", [False, True])


def gains_with(**changes):
    gains = paper.PaperGains()
    vars(gains).update(resolve(AIRFRAME, {"law": "paper"}), **{"smooth": False, **changes})
    return gains


def attitude(random):
    return Rotation.from_quat(random.normal(size=4)).as_matrix()


def columns(rotation):
    return tuple(map(tuple, rotation.T))


def turned(rotation, rates, time):
    return rotation @ Rotation.from_rotvec(time * rates).as_matrix()


def wandering_axis(random):
    """q_d(t) with its two derivatives."""
    value, rate, acceleration = random.normal(size=(3, 3)) * [[10], [5], [5]]
    assume(np.linalg.norm(value) > 3)
    return lambda t: paper.direction(
        (value + t * rate + t * t / 2 * acceleration, rate + t * acceleration, acceleration)
    )


def derivative(function, step=STEP):
    return (np.array(function(step)) - np.array(function(-step))) / (2 * step)


def tracking_problem(random):
    rotation, desired = attitude(random), wandering_axis(random)
    assume(rotation[:, 2] @ desired(0)[0] > -0.99)
    return rotation, random.uniform(-1, 1, 3) * [10, 10, 40], desired


@seeded
@given(randoms)
def test_lemma_1_sandwiches_psi_between_two_quadratics(random):
    rotation, _, desired = tracking_problem(random)
    error, _ = paper.attitude_error(columns(rotation), (0, 0, 0), *desired(0)[:2], False)
    psi = paper.error_function(rotation[:, 2], desired(0)[0], False)
    assert np.dot(error, error) - 1e-12 <= psi <= 2 * np.dot(error, error) + 1e-12


@both_error_functions
@seeded
@given(random=randoms)
def test_lemma_2_gives_psi_dot_from_the_transported_velocity(smooth, random):
    rotation, rates, desired = tracking_problem(random)
    axis, axis_rate = rotation[:, 2], np.cross(rotation @ rates, rotation[:, 2])
    error, _ = paper.attitude_error(columns(rotation), axis_rate, *desired(0)[:2], smooth)
    velocity_error = axis_rate - paper.transport(axis, *desired(0)[:2])

    def psi(t):
        return paper.error_function(turned(rotation, rates, t)[:, 2], desired(t)[0], smooth)

    assert derivative(psi) == pytest.approx(error @ velocity_error, abs=1e-6)


@seeded
@given(randoms)
def test_the_thrust_axis_moves_as_omega_2_r_1_minus_omega_1_r_2(random):
    rotation, rates, _ = tracking_problem(random)
    axis_rate = derivative(lambda t: turned(rotation, rates, t)[:, 2])
    assert axis_rate == pytest.approx(rotation @ [rates[1], -rates[0], 0], abs=1e-6)
    assert paper.to_rates(columns(rotation), axis_rate) == pytest.approx(rates[:2], abs=1e-6)


@both_error_functions
@seeded
@given(random=randoms)
def test_the_feed_forward_is_the_derivative_of_the_desired_rates(smooth, random):
    rotation, rates, desired = tracking_problem(random)
    gains = gains_with(smooth=smooth)

    def at(t):
        return paper.desired_rates(gains, columns(turned(rotation, rates, t)), rates, desired(t))

    assert at(0)[1] == pytest.approx(derivative(lambda t: at(t)[0]), rel=1e-5, abs=1e-4)


@seeded
@given(randoms)
def test_the_desired_axis_has_the_derivatives_of_the_modelled_motion(random):
    """Errors of metres and metres a second reach into the tails of both saturations."""
    gains, mass, step = gains_with(), AIRFRAME.mass, 1e-5
    rotation, rates = attitude(random), random.uniform(-5, 5, 3)
    start = np.concatenate((PATH.at(1).position, [0, 0, 0])) + random.normal(size=6) * 2

    def law(t, y):
        motion = Motion(y[:3], y[3:], columns(turned(rotation, rates, t)), rates)
        thrust, force = paper.position_law(gains, mass, motion, target_from(PATH.at(1 + t).row()))
        return thrust * np.array(motion.rotation[2]), paper.direction(force)

    def slope(t, y):
        return np.concatenate((y[3:], law(t, y)[0] / mass - [0, 0, GRAVITY]))

    def desired(t):
        return law(t, start + t * slope(t / 2, start + t / 2 * slope(0, start)))[1]

    assert np.array(desired(0)[1:]) == pytest.approx(
        derivative(desired, step)[:2], rel=1e-3, abs=1e-3
    )


def lyapunov(gains, rotation, rates, desired):
    """V₁, e_q and e_Ω."""
    wanted, _, error = paper.desired_rates(gains, columns(rotation), rates, desired)
    rate_error = rates[:2] - wanted
    psi = paper.error_function(rotation[:, 2], desired[0], gains.smooth)
    return gains.alpha * psi + rate_error @ rate_error / 2, np.array(error), rate_error


def lyapunov_rate(gains, rotation, rates, desired, disturbance=(0, 0)):
    """V̇₁ under the law and Euler's equations, which pins the sign and indices of f_J."""
    control = paper.attitude_law(gains, INERTIA, columns(rotation), rates, desired(0))
    slope = [*np.add(control, disturbance), 0] - np.cross(rates, INERTIA * rates) / INERTIA
    return derivative(
        lambda t: lyapunov(gains, turned(rotation, rates, t), rates + t * slope, desired(t))[0]
    )


@both_error_functions
@seeded
@given(random=randoms)
def test_v1_falls_as_theorem_1_says(smooth, random):
    rotation, rates, desired = tracking_problem(random)
    gains = gains_with(smooth=smooth, delta=0.0)
    value, error, rate_error = lyapunov(gains, rotation, rates, desired(0))
    fall = gains.alpha * gains.k_q * error @ error + gains.k_omega * rate_error @ rate_error
    assert lyapunov_rate(gains, rotation, rates, desired) == pytest.approx(-fall, rel=1e-4)
    if not smooth:
        assert fall >= min(gains.k_q / 2, 2 * gains.k_omega) * value


@seeded
@given(randoms)
def test_the_robust_term_outweighs_a_disturbance_within_its_bound(random):
    rotation, rates, desired = tracking_problem(random)
    gains = gains_with(delta=0.5)
    rate_error = lyapunov(gains, rotation, rates, desired(0))[2]
    size = np.linalg.norm(rates[:2])
    worst = gains.delta * (size + size**2) * rate_error / np.linalg.norm(rate_error)
    undisturbed = lyapunov_rate(gains_with(delta=0.0), rotation, rates, desired)
    assert lyapunov_rate(gains, rotation, rates, desired, worst) == pytest.approx(
        undisturbed, rel=1e-4
    )


def test_psi_decays_at_half_the_printed_rate_far_from_the_goal():
    far = Rotation.from_euler("x", 179, degrees=True).as_matrix()
    error, _ = paper.attitude_error(columns(far), (0, 0, 0), (0, 0, 1), (0, 0, 0), False)
    rate = np.dot(error, error) / paper.error_function(far[:, 2], (0, 0, 1), False)
    assert rate == pytest.approx(0.5, abs=0.01)  # of k_q, since Ψ̇ = −k_q‖e_q‖²


@seeded
@given(randoms)
def test_the_region_of_theorem_1_bounds_the_square_of_the_rate_error(random):
    rotation, rates, desired = tracking_problem(random)
    gains = gains_with()
    value, _, rate_error = lyapunov(gains, rotation, rates, desired(0))
    psi = paper.error_function(rotation[:, 2], desired(0)[0], False)
    assert (value < 2 * gains.alpha) == (rate_error @ rate_error < 2 * gains.alpha * (2 - psi))


@settings(seeded, max_examples=10)
@given(randoms)
def test_lemma_3_brings_any_error_into_the_linear_region(random):
    gains, mass = gains_with(), AIRFRAME.mass
    bound = min(gains.a_2 / 2 - gains.b_1, gains.a_1)

    def slope(t, y):
        force = paper.nested_saturation(gains, mass, (y[0], 0, 0), (y[1], 0, 0))[0]
        return [y[1], (0.99 * bound * math.sin(t) - force) / mass]

    start = random.uniform(-1, 1, 2) * [30, 15]
    position, velocity = solve_ivp(slope, (0, 60), start, t_eval=range(50, 61)).y
    inner = gains.k_1 * position + gains.k_2 * mass * velocity
    assert np.abs(inner).max() < gains.a_1
    assert np.abs(gains.k_1 / gains.k_2 * velocity + inner).max() < gains.a_2


@seeded
@given(st.floats(-1e6, 1e6))
def test_a_saturation_is_the_identity_and_then_bounded(value):
    result, slope, _ = paper.saturate((value, 1.0, 0.0), 3.0, 4.0)
    assert result == value if abs(value) <= 3 else 3 <= result * np.sign(value) <= 4
    assert 0 <= slope <= 1


@pytest.mark.parametrize(
    ("name", "k_2", "k_v"),
    [("paper_variable_pitch", 1, 3), ("paper_positive_thrust", math.sqrt(2 / 3), math.sqrt(24))],
)
def test_the_velocity_gain_holds_the_mass(name, k_2, k_v):
    airframe = Airframe.from_yaml(name)
    gains = gains_with(**resolve(airframe, {"law": "paper"}))
    assert (gains.k_1, gains.alpha, gains.k_2) == pytest.approx((2, 20, k_2))
    force = paper.nested_saturation(gains, airframe.mass, (0, 0, 0), (0.1, 0, 0))[0]
    assert force == pytest.approx(0.1 * k_v)


def test_each_axis_of_the_position_law_answers_its_own_error():
    target = target_from(np.zeros(17))
    for offset in np.eye(3):
        motion = Motion(offset, (0, 0, 0), columns(np.eye(3)), (0, 0, 0))
        force = paper.position_law(gains_with(), 1.0, motion, target)[1][0]
        assert force == pytest.approx([0, 0, GRAVITY] - 2 * offset)


def test_the_mixer_has_the_papers_moments_and_spins():
    d = 0.2  # along x and along y, not the arm's length
    assert AIRFRAME.mixer[1:, :3] == pytest.approx(d * np.array([[1, -1, -1], [1, 1, -1]]))
    assert [rotor.spin for rotor in AIRFRAME.rotors] == ["cw", "ccw", "cw", "ccw"]


def test_the_lift_coefficient_is_the_papers_per_degree():
    assert AIRFRAME.propulsion.lift_coefficient == pytest.approx(math.degrees(3.2e-6), rel=1e-5)


@pytest.mark.parametrize(
    ("limits", "cause"),
    [
        ({"a_1": 5}, "a_1 .* must not exceed b_1"),
        ({"a_2": 9.5}, "a_2 .* must not exceed b_2"),
        ({"b_1": 4.1}, "b_1 .* under half of a_2"),
        ({"b_2": 9.81}, "b_2 .* under the weight"),
    ],
)
def test_limits_that_break_the_inequalities_are_refused(limits, cause):
    with pytest.raises(InputError, match=cause):
        FlightController(AIRFRAME, law="paper", **limits)
