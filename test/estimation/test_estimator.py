"""The state estimator through a spin: what it learns, and what it rides out."""

import numpy as np
import pytest
from spinner import ARM, RATE, Spinner, motion

from quadfail_ros import StateEstimator

KINDS = ["pose", "gnss"]


def between(start, end, change):
    return lambda time, value: change(value) if start <= time < end else value


def missing(value):
    return None


def shifted(by):
    return lambda fix: {**fix, "position": fix["position"] + by}


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("spin", [22.0, -30.0])
def test_it_learns_the_imus_errors_in_a_spin(kind, spin):
    gains, biases = [[1.02], [1.0]], [[0.01, -0.02, 0.015], [0.1, -0.1, 0.3]]
    spinner = Spinner(kind, spin=spin, imu=lambda _, sample: sample * gains + biases).run(15)
    assert spinner.is_close(since=6)
    status = spinner.estimator.status
    assert status.gyro_scale[2] == pytest.approx(0.02, abs=0.002)
    assert status.gyro_bias == pytest.approx(biases[0], abs=0.005 if kind == "pose" else 0.02)
    assert status.accelerometer_bias[2] == pytest.approx(0.3, abs=0.1)
    rates = spinner.estimator.state.angular_velocity
    assert rates == pytest.approx(spinner.truth(spinner.tick - 1).angular_velocity, abs=0.15)


def test_a_fix_that_is_250_ms_late_gives_the_estimate_of_one_on_time():
    def stopping(time, fix):
        return fix if time < 6 else None

    prompt, late = (Spinner("pose", late, fix=stopping).run(6.3) for late in (0.0, 0.25))
    assert late.estimator.state.row() == pytest.approx(prompt.estimator.state.row(), abs=2e-3)
    assert late.is_close(since=5, times=2) and late.estimator.status.misplaced == 0


def test_it_takes_the_imus_position_and_corrects_a_rough_one():
    rough = StateEstimator(imu_position=np.add(ARM, (0.02, 0.02, 0.0)))
    spinner = Spinner("pose", estimator=rough).run(10)
    assert spinner.is_close(since=6)
    assert rough.status.imu_position[:2] == pytest.approx(ARM[:2], abs=0.003)


def test_fixes_of_an_antenna_give_the_centre_of_mass():
    antenna, (_, _, rotations, rates, _) = np.array((-0.1, 0.05, 0.1)), motion(22.0)

    def of_antenna(time, fix):
        tick = round(time * RATE)
        return {
            "position": fix["position"] + rotations[tick] @ antenna,
            "velocity": fix["velocity"] + rotations[tick] @ np.cross(rates[tick], antenna),
        }

    spinner = Spinner(fix=of_antenna, estimator=StateEstimator(ARM, antenna))
    assert spinner.run(10).is_close(since=5)


@pytest.mark.parametrize("kind", KINDS)
def test_outliers_and_a_short_step_are_rejected(kind):
    def wild(time, fix):
        stray = time > 4 and round(time * 10, 3) % 7 == 0
        return shifted((8.0, -5.0, 3.0))(fix) if stray or 8 <= time < 8.5 else fix

    spinner = Spinner(kind, fix=wild).run(12)
    assert spinner.is_close(since=5, times=2)
    assert spinner.estimator.status.sources["position"].rejected >= 12


@pytest.mark.parametrize("kind", KINDS)
def test_a_lasting_step_is_taken_with_no_tilt_or_speed(kind):
    spinner = Spinner(kind, fix=between(6, 99, shifted((3.0, 0.0, 0.0)))).run(10)
    assert spinner.errors[spinner.tick - 1, 0] == pytest.approx(3.0, abs=0.2)
    assert np.all(spinner.worst(since=5)[1:3] < (0.6, 2.0))


def test_a_receiver_that_turns_noisy_in_the_spin_does_not_tilt_the_estimate():
    random = np.random.default_rng(2)

    def noisy(fix):
        return {**fix, "velocity": fix["velocity"] + random.normal(0.0, 1.5, 3)}

    spinner = Spinner(fix=between(8, 99, noisy)).run(14)
    assert spinner.is_close(since=5, times=2)
    assert min(spinner.estimator.status.sources["velocity"].sigma) > 0.7


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(("spin", "limit"), [(38.0, 34.9), (-20.0, 17.45)])
def test_it_rides_out_a_gyro_that_clips_at_a_declared_range_or_another(kind, spin, limit):
    def clipping(_, sample):
        return np.clip(sample[0], -limit, limit), sample[1]

    spinner = Spinner(kind, 0.03, spin, imu=clipping).run(14)
    assert spinner.warns("end of its range") and spinner.trust == (True, True)
    assert np.all(spinner.worst(since=10) < (0.3, 0.6, 4.0, 12.0)), spinner.worst(since=10)
    true_rate = spinner.truth(spinner.tick - 1).angular_velocity[2]
    assert spinner.estimator.state.angular_velocity[2] == pytest.approx(true_rate, abs=1.0)


@pytest.mark.parametrize("kind", KINDS)
def test_it_coasts_through_two_seconds_without_fixes(kind):
    spinner = Spinner(kind, fix=between(8, 10, missing)).run(10)
    assert spinner.trust == (True, True) and spinner.worst(since=8)[0] < 0.6
    assert spinner.run(13).is_close(since=11.5)


def test_a_pose_that_freezes_is_no_fix():
    last = {}

    def freezing(time, fix):
        last.update({} if 8 <= time < 9.5 else fix)
        return last

    spinner = Spinner("pose", fix=freezing).run(12)
    assert spinner.worst(since=8)[0] < 0.4 and spinner.is_close(since=10.5)


@pytest.mark.parametrize("kind", KINDS)
def test_it_bridges_a_gap_in_the_imu(kind):
    assert Spinner(kind, imu=between(8, 8.04, missing)).run(11).is_close(since=9)


def test_a_magnet_turns_the_heading_at_worst_and_never_tilts_it():
    spinner = Spinner(field=between(7, 9, lambda field: np.add(field, (0.9, 0.0, 0.5)))).run(12)
    assert spinner.is_close(since=5)
    assert spinner.estimator.status.sources["magnetic_field"].rejected > 50


def test_the_field_may_be_in_any_unit_and_have_a_declination():
    turned = StateEstimator(ARM, declination=0.2)
    tesla, gauss = Spinner(field=lambda _, field: 1e-4 * field).run(3), Spinner().run(3)
    assert tesla.estimator.state.row() == pytest.approx(gauss.estimator.state.row(), abs=1e-6)
    assert Spinner(estimator=turned).run(2).worst(since=1.5)[3] == pytest.approx(11.5, abs=3)


def test_a_barometer_holds_the_height_while_ordinary_gnss_drifts():
    def drifting(time, fix):
        return {**shifted((0.0, 0.0, 0.4 * time))(fix), "position_sigma": (1.5, 1.5, 3.0)}

    spinner = Spinner(fix=drifting, height=lambda _, height: height + 480.0).run(15)
    state = spinner.estimator.state
    assert state.position[2] == pytest.approx(spinner.truth(spinner.tick - 1).position[2], abs=0.4)
    assert 0.5 < state.height_sigma < 1.0


@pytest.mark.parametrize("kind", KINDS)
def test_the_covariance_is_sound_and_covers_the_error(kind):
    spinner = Spinner(kind).run(10)
    covariance, state = spinner.estimator.covariance, spinner.estimator.state
    assert covariance == pytest.approx(covariance.T) and np.linalg.eigvalsh(covariance).min() > 0
    error = (state.row() - spinner.truth(spinner.tick - 1).row())[:6]
    assert np.all(np.abs(error) < 4.0 * np.sqrt(covariance.diagonal()[:6]))
    assert np.radians(spinner.worst(since=9)[3]) < 3.0 * np.sqrt(covariance[8, 8])
    assert state.velocity_sigma == pytest.approx(np.sqrt(covariance.diagonal()[3:6].mean()))
