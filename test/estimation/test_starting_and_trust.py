"""How the state estimator starts, what it refuses, and when it disowns its estimate."""

import math
import os
import subprocess
import sys

import numpy as np
import pytest
from flights import CHECKOUT
from spinner import ARM, RATE, Spinner

from quadfail_ros import InputError, StateEstimator

with pytest.MonkeyPatch.context() as patch:
    patch.syspath_prepend(CHECKOUT)
    from bench import real_spin

UP = (0.0, 0.0, 9.81)


def test_it_aligns_at_rest_and_gives_no_state_before():
    spinner = Spinner().run(0.4)
    assert spinner.estimator.state is None and spinner.warns("half a second at rest")
    assert spinner.run(2).is_close(since=1)
    assert spinner.estimator.state.time == (spinner.tick - 1) / RATE


def test_it_does_not_align_in_a_spin_but_starts_from_another_estimators_state():
    spinner = Spinner(tick=8 * RATE, imu=lambda _, sample: sample * [[1.02], [1.0]]).run(10)
    assert spinner.estimator.state is None
    spinner.estimator.start(spinner.truth(spinner.tick - 20))
    assert spinner.run(14).is_close(since=10, times=2.5) and spinner.is_close(since=12)


def test_a_measured_rotation_starts_it_in_a_spin():
    assert Spinner("pose", 0.03, tick=8 * RATE).run(11).is_close(since=9)


def test_an_accelerometer_in_units_of_g_is_named():
    spinner = Spinner(imu=lambda _, sample: sample / [[1.0], [9.81]]).run(1.5)
    assert spinner.estimator.state is None and spinner.warns("not 9.81 m/s²")


def test_without_fixes_the_position_is_disowned_and_the_tilt_holds():
    spinner = Spinner(fix=lambda time, fix: None if 6 <= time < 16 else fix).run(10)
    assert spinner.trust == (False, True) and spinner.warns("the fixes have stopped")
    assert spinner.run(16).worst(since=6)[2] < 5.0
    assert spinner.run(20).is_close(since=19)


def test_without_a_source_the_heading_is_disowned():
    spinner = Spinner(field=lambda *_: None).run(2)
    assert spinner.trust == (True, False) and spinner.warns("it needs a magnetic field")


def test_a_heading_that_drifts_in_the_spin_is_disowned_before_it_steers_away():
    spinner = Spinner(
        imu=lambda _, sample: sample * [[1.02], [1.0]],
        field=lambda time, field: field if time < 2 else None,
    )
    for tenths in range(20, 150):
        if spinner.run(tenths / 10).trust[1]:
            assert spinner.errors[spinner.tick - 1, 3] < 30.0


def test_a_sample_out_of_order_is_dropped_and_a_fix_from_long_ago_is_counted():
    estimator = Spinner().run(4).estimator
    before = estimator.state.row()
    estimator.add_imu(3.0, (9, 9, 9), UP)
    estimator.add_fix(1.0, (50, 50, 50))
    assert np.array_equal(estimator.state.row(), before)
    assert (estimator.status.dropped, estimator.status.misplaced) == (1, 1)


@pytest.mark.parametrize(
    ("call", "arguments", "named"),
    [
        ("add_imu", (2.0, (0, math.nan, 0), UP), "angular_velocity"),
        ("add_imu", (math.inf, (0, 0, 0), UP), "t is not finite"),
        ("add_imu", (2.0, (0, 0, 0), (0, 9.81)), "specific_force must be 3 numbers"),
        ("add_fix", (2.0, (1e300, 0, 0)), "position"),
        ("add_fix", (2.0, (0, 0, 0), None, np.diag([1, 1, -1])), "rotation matrix"),
        ("add_magnetic_field", (2.0, "north"), "field must be 3 numbers"),
        ("set_settings", ({"gyro_noise": 0.1, "gyro_rnage": 9},), "gyro_range"),
    ],
)
def test_bad_input_is_named_and_changes_nothing(call, arguments, named):
    spoilt, plain = Spinner().run(2), Spinner().run(2)
    with pytest.raises(InputError, match=named):
        getattr(spoilt.estimator, call)(*arguments)
    assert np.array_equal(
        spoilt.run(2.2).estimator.state.row(), plain.run(2.2).estimator.state.row()
    )


@pytest.mark.parametrize("seed", range(5))
def test_no_finite_input_makes_the_estimate_anything_but_finite(seed):
    random, estimator, time = np.random.default_rng(seed), Spinner().run(2).estimator, 2.0

    def wild(largest):
        return random.normal(size=3) * 10 ** random.uniform(-3, largest) * (random.random() < 0.9)

    for _ in range(1500):
        time += random.choice([0.0025, 0.0, -0.3, 0.4, 50.0], p=[0.9, 0.04, 0.02, 0.02, 0.02])
        estimator.add_imu(time, wild(2), wild(3))
        estimator.add_fix(time - 0.3 * random.random(), wild(6), wild(3))
        estimator.add_magnetic_field(time, wild(6))
        estimator.add_height(time, wild(4)[0])
        state = estimator.state
        assert np.isfinite([*state.row(), state.height_sigma, state.velocity_sigma]).all()


def test_it_gives_the_same_estimate_without_numba():
    script = "from spinner import *; print(*Spinner(late=0.02).run(0.8).estimator.state.row())"
    environment = os.environ | {"NUMBA_DISABLE_JIT": "1", "PYTHONPATH": os.pathsep.join(sys.path)}
    plain = subprocess.check_output([sys.executable, "-c", script], env=environment, text=True)
    compiled = Spinner(late=0.02, estimator=StateEstimator(ARM)).run(0.8).estimator.state.row()
    assert list(map(float, plain.split())) == pytest.approx(compiled, abs=1e-9)


@pytest.mark.skipif(not real_spin.LOG.exists(), reason=f"QUADFAIL_LOGS has no {real_spin.LOG.name}")
@pytest.mark.parametrize(
    "changes",
    [{}, {"delay": 0.0}, {"delay": 0.2, "without": ("height", "sigmas"), "declination": 0.0}],
)
def test_on_a_real_spin_the_tilt_stays_near_the_onboard_one(changes):
    found = real_spin.compare(real_spin.LOG, **changes)
    assert found.seconds > 17 and found.tilt < 5.0 and found.trusted == 1.0
