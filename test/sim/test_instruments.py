"""The simulator's raw sensors, and their keys in a scenario file."""

import numpy as np
import pytest
from spinner import ARM, RATE, motion

from quadfail_ros import InputError
from quadfail_ros.sim.instrument_models import (
    BarometerModel,
    Dropout,
    FixModel,
    ImuModel,
    MagnetometerModel,
)
from quadfail_ros.sim.instruments import EARTH_FIELD, Instruments
from quadfail_ros.sim.scenario import SensorModel
from quadfail_ros.sim.scenario_file import load_scenario, scenario_to_yaml

PLACE, VELOCITY, ROTATION, RATES, FORCE = motion(22.0)
TRUTH = np.column_stack((PLACE, VELOCITY, ROTATION.reshape(-1, 9), RATES))


def readings(ticks, **fitted):
    instruments = Instruments(SensorModel(**{"imu": ImuModel(), **fitted}), RATE, seed=3)
    found = []
    for truth in TRUTH[:ticks]:
        instruments.skew(truth, noise := np.zeros(12))
        found.append(instruments.measure(np.append(truth[:15], truth[15:] + noise[9:])))
    return found


def test_the_imu_reads_the_motion_at_its_position_with_its_bias_and_scale():
    imu = ImuModel(
        position=ARM, gyro_scale=(0, 0, 0.02), gyro_bias=(0.1, 0, 0), accelerometer_bias=(0, 1, 0)
    )
    gyro, force = np.array([each[:2] for each in readings(3000, imu=imu)]).transpose(1, 0, 2)
    assert gyro == pytest.approx(RATES[:3000] * (1, 1, 1.02) + (0.1, 0, 0))
    assert np.abs(force - FORCE[:3000] - (0, 1, 0)).max() < 0.1 < 20 < np.abs(force).max()


def test_the_imus_noise_and_vibration_have_the_sizes_given():
    imu = ImuModel(gyro_noise=(0.1, 0.2, 0.3), accelerometer_noise=(3, 0, 0), vibration=4.0)
    gyro, force = np.std([each[:2] for each in readings(2 * RATE, imu=imu)], axis=0)
    assert gyro == pytest.approx((0.1, 0.2, 0.3), rel=0.1)
    assert force == pytest.approx((5.0, 4.0, 4.0), rel=0.1)


def test_slow_sensors_keep_their_rate_and_tell_their_age_and_fall_silent_in_a_dropout():
    found = readings(
        8 * RATE,
        magnetometer=MagnetometerModel(rate=50, delay=0.01),
        barometer=BarometerModel(rate=20, delay=0.05),
        fixes=FixModel(kind="gnss", rate=10, delay=0.1, dropouts=(Dropout(time=5, duration=2),)),
    )
    fixes = {tick: each.fix for tick, each in enumerate(found) if each.fix}
    assert list(fixes) == [*range(40, 5 * RATE, 40), *range(7 * RATE, 8 * RATE, 40)]
    assert fixes[3000].age == 0.1 and fixes[3000].rotation is None
    assert np.hstack(fixes[3000][1:3]) == pytest.approx(TRUTH[2960, :6])
    assert found[3000].magnetic_field[1] == pytest.approx(EARTH_FIELD @ ROTATION[2996])
    assert found[3000].height == pytest.approx((0.05, PLACE[2980, 2]))


def test_the_shipped_scenario_is_written_as_it_was_read(tmp_path):
    planned = load_scenario("raw_sensors", ["estimator.declination=0.1"])
    (tmp_path / "copy.yaml").write_text(scenario_to_yaml(planned))
    copy = load_scenario(tmp_path / "copy.yaml")
    assert (copy.sensors, copy.estimator) == (planned.sensors, {"declination": 0.1})


@pytest.mark.parametrize(
    ("setting", "said"),
    [
        ("sensors.fixes={kind: gnss}", "needs an imu too"),
        ("estimator.declination=0.1", "Add sensors.imu"),
        ("sensors={imu: {}, fixes: {kind: gps}}", "gnss"),
        ("sensors.imu.gyro_scale=2", "0.5"),
    ],
)
def test_sensors_that_make_no_sense_are_refused(setting, said):
    with pytest.raises(InputError, match=said):
        load_scenario("hover_failure", [setting])
