"""What the estimator's node makes of sensors as drivers really publish them."""

import math

import numpy as np
import pytest
from turntable import (
    EPOCH,
    HOME,
    PLACE,
    TICK,
    Turntable,
    compass,
    gnss,
    odometry,
    outdoors,
    pose,
    stamp_of,
    whole_odometry,
)

from quadfail_ros.errors import InputError
from quadfail_ros.wire import earth, messages, sensors, topics
from quadfail_ros.wire.messages import OK, WARN

NAN = (math.nan,) * 3


def restamped(aids, stamped):
    def changed(state):
        stamp = messages.encode_time(stamped(stamp_of(state)))
        return [(topic, stamp + data[12:]) for topic, data in aids(state)]

    return changed


def handed_over(state):
    return [(topics.START_ODOMETRY, messages.encode_odometry(odometry(state)))]


@pytest.mark.parametrize("aids", [pose, whole_odometry, outdoors])
def test_each_kind_of_late_fix_gives_odometry_at_the_imus_rate(aids):
    table = Turntable(geodetic_origin=HOME).run(5, aids, late=0.2)
    assert table.is_right() and table.truth.angular_velocity[2] > 18
    stamps = [messages.decode_time(data) for data in table.sent(topics.ODOM)]
    assert set(np.diff(stamps)) == {TICK} and stamps[0] < EPOCH + 10**9
    assert (table.status.level, table.status.message) == (OK, "estimating")
    assert table.status.values["imu_rate"] == "250"
    variances = np.concatenate(messages.decode_variances(table.sent(topics.ODOM)[-1]))
    assert np.all((variances > 0.0) & (variances < 0.1))
    assert table.estimate.height_sigma == pytest.approx(math.sqrt(variances[2]))


def test_the_order_in_which_topics_arrive_does_not_matter():
    one, other = Turntable().run(2, outdoors), Turntable().run(2, lambda s: outdoors(s)[::-1])
    assert one.sent(topics.ODOM) == other.sent(topics.ODOM) != []


def test_the_origin_is_the_first_fix_and_an_unknown_covariance_is_an_ordinary_receivers():
    table = Turntable().run(3, lambda state: outdoors(state, sigma=None))
    assert table.is_right(origin=PLACE)
    assert table.estimate.height_sigma >= 3.0
    origin = map(float, table.status.values["geodetic_origin"].split())
    assert earth.LocalFrame(*HOME).to_local(*origin) == pytest.approx(PLACE, abs=0.01)


def test_it_starts_in_a_spin_from_another_estimator_and_keeps_that_ones_origin():
    table = Turntable(start=5).run(0.5, outdoors)
    assert table.estimate is None
    for seconds in (0.1, 4):
        assert table.run(seconds, lambda state: outdoors(state) + handed_over(state)).is_right()
    assert table.status.level == OK


def test_a_state_that_comes_too_late_moves_nothing():
    table = Turntable().run(2, outdoors).run(0.5, lambda s: outdoors(s) + handed_over(s))
    assert table.is_right(origin=PLACE) and table.said("start_odometry came after")


def test_it_says_when_the_position_is_lost_and_when_it_is_back():
    table = Turntable(geodetic_origin=HOME, fix_timeout=1).run(2, outdoors).run(1.5, compass)
    assert not messages.decode_odometry(table.sent(topics.ODOM)[-1]).position_trusted
    assert table.status.level == WARN and table.status.values["position_trusted"] == "false"
    assert "the position cannot be trusted" in table.status.message
    assert table.run(2, outdoors).is_right() and table.status.level == OK


def test_with_no_source_of_heading_it_says_so():
    table = Turntable().run(0.9, gnss)
    assert table.estimate.trust == (True, False)
    assert "the heading cannot be trusted" in table.status.message


def test_a_mounted_imu_is_turned_into_the_body_and_an_undeclared_one_is_noticed():
    mounting = (math.pi, 0.0, 0.5)

    def turned(state):
        field = sensors.decode_magnetic_field(compass(state)[0][1])
        field = field._replace(field=tuple(field.field @ table._axes))
        return [(topics.MAGNETIC_FIELD, sensors.encode_magnetic_field(field)), *gnss(state)]

    table = Turntable(mounting=mounting, imu_rotation=mounting, geodetic_origin=HOME)
    assert table.run(3, turned).is_right() and not table.said("upside down")
    assert Turntable(mounting=mounting).run(0.9, turned).said("set imu_rotation")


def test_fix_delay_mends_fixes_that_are_stamped_on_arrival():
    on_arrival = restamped(pose, lambda stamp: stamp + 40_000_000)
    assert Turntable(fix_delay=0.04).run(4, on_arrival).is_right()
    assert Turntable().run(4, on_arrival).errors()[2] > 20


@pytest.mark.parametrize(
    ("stamped", "said"),
    [(lambda stamp: 0, "stamps of 0"), (lambda stamp: stamp - EPOCH + 10**11, "another clock")],
)
def test_fixes_without_the_imus_clock_are_timed_by_their_arrival(stamped, said):
    table = Turntable(fix_delay=0.04).run(4, restamped(pose, stamped))
    assert table.is_right() and table.said(said)


@pytest.mark.parametrize("jump", [-3600.0, -0.05, 0.1, 3600.0])
def test_the_estimate_goes_on_when_the_clock_steps(jump):
    def stamped(stamp):
        return stamp + round(jump * 1e9)

    table = Turntable().run(3)
    table.run(1, restamped(pose, stamped), imu=lambda s: s._replace(stamp=stamped(s.stamp)))
    assert table.is_right() and table.status.values["time_jumps"] == "1"
    assert table.estimate.stamp == stamped(stamp_of(table.truth))


def test_missing_samples_are_no_step_of_the_clock():
    table = Turntable().run(3).run(0.06, imu=lambda _: None).run(0.5)
    assert table.is_right() and table.status.values["time_jumps"] == "0"


def test_a_simulators_reset_starts_afresh():
    table = Turntable().run(3)
    table.tick = 0
    assert table.run(2).is_right() and table.said("starting afresh")


def _gnss(**fields):
    return lambda state: gnss(state, **fields)[:1]


def _one(topic, encode, kind, *fields):
    return lambda state: [(topic, encode(kind(stamp_of(state) + 1, *fields)))]


def _pose(*fields):
    return _one(topics.FIX_POSE, messages.encode_pose, messages.Pose, "map", *fields)


def _imu(shift, *fields):
    return lambda state: [
        (topics.IMU, sensors.encode_imu(sensors.Imu(stamp_of(state) + shift, *fields)))
    ]


@pytest.mark.parametrize(
    ("bad", "said"),
    [
        (_imu(40_000_000, NAN, (0, 0, 9.8)), "imu: it holds a NaN"),
        (_imu(40_000_000, (0, 0, 0), (0, 0, 1e9)), "imu: it holds a NaN, or an infinite or absurd"),
        (_imu(0, (9, 9, 9), (0, 0, 9.8)), "imu: its stamp is older"),
        (_imu(40_000_000 - TICK, (9, 9, 9), (0, 0, 9.8)), "imu: its stamp repeats"),
        (_pose(NAN), "fix_pose: it holds a NaN"),
        (_pose(PLACE, (0, 0, 0, 9)), "fix_pose: its quaternion"),
        (lambda _: [(topics.FIX_POSE, b"\0\1\0\0short")], "fix_pose: a damaged pose message"),
        (_gnss(has_fix=False), "fix: the receiver has no fix"),
        (_gnss(latitude=math.nan), "fix: it holds a NaN"),
        (_gnss(latitude=0.0, longitude=0.0), "fix: its latitude and longitude are 0"),
        (_gnss(sigma=(math.inf,) * 3), "fix: its covariance says that it measured nothing"),
        (_one(topics.PRESSURE, sensors.encode_pressure, sensors.Pressure, 1013.0), "pascals"),
        (
            _one(topics.MAGNETIC_FIELD, sensors.encode_magnetic_field, sensors.MagneticField, NAN),
            "magnetic_field: its field is zero, or not finite",
        ),
    ],
)
def test_a_bad_sample_is_dropped_and_named_once_and_changes_nothing(bad, said):
    clean, table = Turntable().run(1.6), Turntable().run(1.2)
    table.run(0.4, lambda state: pose(state) + bad(state))
    assert table.sent(topics.ODOM) == clean.sent(topics.ODOM)
    assert sum(said in line for line in table.log) == 1 and said in table.status.message
    assert table.navigator.dropped == 10


def test_the_velocity_of_a_receiver_without_a_fix_is_not_used():
    table = Turntable(geodetic_origin=HOME).run(2.5, outdoors)
    before = table.navigator.estimator.status.sources["velocity"]
    table.run(1, lambda state: outdoors(state, has_fix=False, velocity=(0.0, 0.0, 0.0)))
    assert table.is_right() and table.navigator.estimator.status.sources["velocity"] == before


def test_a_receiver_that_gives_no_climb_rate_does_not_hold_the_vehicle_down():
    def nmea(state):
        return outdoors(state, velocity=(*state.velocity[:2], 0.0))

    table = Turntable(geodetic_origin=HOME).run(4, nmea)
    assert table.is_right() and table.truth.velocity[2] > 0.9
    assert table.status.values["velocity.rejected"] == "0"


def test_a_source_of_positions_alone():
    def positions(state):
        level = messages.Pose(stamp_of(state), "map", tuple(state.position))
        return [(topics.FIX_POSE, messages.encode_pose(level)), *compass(state)]

    assert Turntable().run(2.5, positions).said("set use_fix_orientation to false")
    assert Turntable(use_fix_orientation=False).run(3, positions).is_right()


def test_parameters_change_all_together_or_not_at_all_and_are_published():
    table = Turntable().run(0.1)
    navigator = table.navigator
    for refused, said in (
        ({"imu_position": "0.1 0 0"}, "cannot change"),
        ({"fix_delay": 1}, "fix_delay must be a number from 0 to 0.25 s"),
        ({"fix_timeot": 1}, "did you mean fix_timeout"),
    ):
        with pytest.raises(InputError, match=said):
            navigator.set_parameters({"declination": 0.1, **refused})
    assert navigator.estimator.settings["declination"] == 0.0
    assert navigator.set_parameters({"declination": "1e-1"}) == {"declination": 0.1}
    assert navigator.estimator.settings["declination"] == 0.1
    published = map(sensors.decode_settings, table.sent(topics.ESTIMATOR_SETTINGS))
    assert [each.parameters["declination"] for each in published] == [0.0, 0.1]


@pytest.mark.parametrize(
    ("given", "said"),
    [
        ({"imu_position": [0.1, 0.0]}, "three numbers"),
        ({"imu_position": "60 0 0"}, "from -2 to 2 m"),
        ({"geodetic_origin": "147 8 0"}, "the latitude of geodetic_origin"),
    ],
)
def test_a_bad_parameter_is_named(given, said):
    with pytest.raises(InputError, match=said):
        Turntable(**given)


@pytest.mark.parametrize("outage", [0.3, 2.0])
def test_it_finds_itself_again_after_the_imu_was_out(outage):
    assert Turntable().run(3).run(outage, imu=lambda _: None).run(3).is_right()


@pytest.mark.parametrize("seed", range(4))
def test_no_number_in_any_message_raises_or_reaches_the_odometry(seed):
    random, table = np.random.default_rng(seed), Turntable()
    odd = [math.nan, math.inf, -math.inf, 0.0, -1.0, 1e-300, 1e300, 1e8, 900.0]

    def damaged(data):
        at = 4 + 8 * random.integers((len(data) - 4) // 8)
        return data[:at] + random.choice(odd).tobytes() + data[at + 8 :]

    def aids(state):
        sent = outdoors(state) + pose(state) + whole_odometry(state) + handed_over(state)
        return [(topic, damaged(damaged(data))) for topic, data in sent]

    def imu(sample):
        if random.random() < 0.98:
            return sample
        return sample._replace(angular_velocity=tuple(random.choice(odd, 3)))

    sent = table.run(4, aids, imu=imu).sent(topics.ODOM)
    assert len(sent) > 500 and table.navigator.dropped > 50
    for data in sent:
        assert np.isfinite(messages.decode_odometry(data).numbers).all()
        assert np.isfinite(messages.decode_variances(data)).all()
