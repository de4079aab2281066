"""The simulator's raw sensors as the messages that real drivers would publish."""

from typing import Any

from quadfail_ros.sim.instruments import Fix, Readings
from quadfail_ros.sim.scenario import Scenario
from quadfail_ros.state import Array
from quadfail_ros.wire import earth, messages, sensors, topics
from quadfail_ros.wire.cdr import NANOSECONDS
from quadfail_ros.wire.messages import Numbers, Odometry
from quadfail_ros.wire.topics import Topic

HOME = (47.0, 8.0, 500.0)  # the latitude, longitude and altitude of the world's origin
FIX_TOPICS = {
    "pose": (topics.FIX_POSE,),
    "odometry": (topics.FIX_ODOMETRY,),
    "gnss": (topics.FIX, topics.FIX_VELOCITY_WITH_COVARIANCE),
}

Aids = list[tuple[Topic, bytes]]


def estimator_parameters(scenario: Scenario) -> dict[str, Any]:
    """Those of an estimator node that hears a scenario's sensors."""
    return {"geodetic_origin": HOME, **scenario.estimator_settings}


class SensorFeed:
    """`topics` are all that it may publish beside `imu`."""

    def __init__(self, scenario: Scenario) -> None:
        model = scenario.sensors
        self.topics = [
            *([] if scenario.start.on_ground else [topics.START_ODOMETRY]),
            *([topics.MAGNETIC_FIELD] if model.magnetometer else []),
            *([topics.PRESSURE] if model.barometer else []),
            *(FIX_TOPICS[model.fixes.kind] if model.fixes else ()),
        ]
        self._frame = earth.LocalFrame(*HOME)
        self._hands_over = not scenario.start.on_ground

    def messages(self, readings: Readings, sample: Odometry) -> tuple[Aids, bytes]:
        """A tick's other messages, and its IMU's. `sample` is the odometry that they replace."""

        def stamp(age: float) -> int:
            return sample.stamp - round(age * NANOSECONDS)

        aids: Aids = []
        if self._hands_over:  # in the air there is no rest to align in
            self._hands_over = False
            aids.append((topics.START_ODOMETRY, messages.encode_odometry(sample)))
        if readings.magnetic_field:
            age, field = readings.magnetic_field
            data = sensors.encode_magnetic_field(sensors.MagneticField(stamp(age), _plain(field)))
            aids.append((topics.MAGNETIC_FIELD, data))
        if readings.height:
            age, height = readings.height
            pressure = sensors.Pressure(stamp(age), earth.pressure_at(HOME[2] + height))
            aids.append((topics.PRESSURE, sensors.encode_pressure(pressure)))
        if readings.fix:
            aids += self._fix(stamp(readings.fix.age), readings.fix)
        rates, force = _plain(readings.angular_velocity), _plain(readings.specific_force)
        return aids, sensors.encode_imu(sensors.Imu(sample.stamp, rates, force))

    def _fix(self, stamp: int, fix: Fix) -> Aids:
        position, (place_sigma, speed_sigma, turn_sigma) = _plain(fix.position), fix.sigmas.tolist()
        if fix.rotation is None:
            assert fix.velocity is not None
            latitude, longitude, altitude = self._frame.to_geodetic(*position)
            # A variance of zero would say that the receiver does not know its own.
            stated = tuple(max(each, 1e-3) for each in place_sigma)
            gnss = sensors.Gnss(stamp, latitude, longitude, altitude, stated)
            moving = sensors.Fix(stamp, None, _plain(fix.velocity), velocity_sigma=speed_sigma)
            velocity = sensors.encode_velocity_with_covariance(moving)
            return list(zip(FIX_TOPICS["gnss"], (sensors.encode_gnss(gnss), velocity), strict=True))
        orientation = messages.quaternion_of(fix.rotation.tolist())
        if fix.velocity is None:
            pose = messages.Pose(stamp, messages.WORLD_FRAME, position, orientation)
            return [(topics.FIX_POSE, messages.encode_pose(pose))]
        linear = _plain(fix.velocity @ fix.rotation)
        whole = sensors.Fix(
            stamp, position, linear, orientation, place_sigma, speed_sigma, turn_sigma, True
        )
        return [(topics.FIX_ODOMETRY, sensors.encode_odometry_fix(whole))]


def _plain(vector: Array) -> Numbers:
    return tuple(vector.tolist())
