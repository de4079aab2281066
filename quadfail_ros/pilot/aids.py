"""From the sensors' own frames and units into those of `StateEstimator`. Times are in ns."""

import math
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np
from transforms3d.euler import euler2mat

from quadfail_ros.estimation.estimator import StateEstimator
from quadfail_ros.estimation.settings import SETTINGS
from quadfail_ros.pilot import guard
from quadfail_ros.pilot.sensor_time import Dropped
from quadfail_ros.pilot.setpoints import FARTHEST
from quadfail_ros.state import Array, State
from quadfail_ros.wire import earth
from quadfail_ros.wire.cdr import NANOSECONDS
from quadfail_ros.wire.messages import LEVEL, Numbers, Odometry, state_from_numbers
from quadfail_ros.wire.sensors import Aid, Fix, Gnss, Imu, MagneticField, Pressure, Sigma

PRESSURES = (1e4, 1.2e5)  # Pa: from 16 km up, to the deepest mine
OLDEST_START = 0.25  # s
VAGUEST = 1e3  # m, m/s or rad: a sigma that says that nothing was measured
LEAST_RATE_VARIANCE = 1e-6  # (rad/s)², since 0 would say that it is unknown
BLANKS = 20  # fixes
UNFIXED = 1.5  # s after a receiver said that it has no fix, for which its velocity is void too
PLAIN_GNSS = (1.5, 1.5, 3.0)  # m, for a receiver that does not give its covariance

NO_FIX = "the receiver has no fix"

_STILL = (0.0, 0.0, 0.0)
# Where position and attitude stand in the filter's covariance, row by row.
_POSE = np.array([9 * row + column for row in (0, 1, 2, 6, 7, 8) for column in (0, 1, 2, 6, 7, 8)])


class Feeder:
    """Owns a `StateEstimator`. A sample that cannot be used raises Dropped."""

    def __init__(self, parameters: Mapping[str, Any], warn: Callable[[str], object]) -> None:
        points = parameters["imu_position"], parameters["fix_position"]
        self.estimator = StateEstimator(*points, **_settings(parameters))
        self._parameters, self._warn = parameters, warn
        mounting = euler2mat(*parameters["imu_rotation"])
        self._imu_axes = _axes(mounting)
        self._compass_axes = _axes(mounting @ euler2mat(*parameters["magnetometer_rotation"]))
        self._blanks = 0  # fixes in a row that have moved, and have the default orientation
        self._place: Numbers | None = None  # of the last
        origin = parameters["geodetic_origin"].split()
        self._frame = earth.LocalFrame(*map(float, origin)) if origin else None
        self.was_started = False  # from another estimator, whose origin the fixes must then share
        self._unfixed_at = -math.inf
        self._gyro = self.estimator.parts[0][0].imu.gyro
        self._time = 0.0  # s, of the last IMU sample

    def set_parameters(self, parameters: Mapping[str, Any]) -> None:
        self.estimator.set_settings(_settings(parameters))
        self._parameters = parameters

    def delay(self, sample: Aid) -> int:
        """By how much it was measured before its stamp."""
        is_fix = isinstance(sample, Fix | Gnss)
        return round(self._parameters["fix_delay"] * NANOSECONDS) if is_fix else 0

    def imu(self, time: int, sample: Imu) -> None:
        self._time = time / NANOSECONDS
        rates, force = (_in_body(self._imu_axes, each) for each in sample[1:])
        self.estimator.add_imu(self._time, rates, force)

    def aid(self, time: int, sample: Aid) -> None:
        seconds = time / NANOSECONDS
        if isinstance(sample, MagneticField):
            if not 0.0 < math.hypot(*sample.field) < math.inf:
                raise Dropped("its field is zero, or not finite")
            self.estimator.add_magnetic_field(seconds, _in_body(self._compass_axes, sample.field))
        elif isinstance(sample, Pressure):
            if not PRESSURES[0] < sample.pascals < PRESSURES[1]:
                raise Dropped("it is no air pressure in pascals")
            self.estimator.add_height(seconds, earth.height_of(sample.pascals))
        elif isinstance(sample, Gnss):
            self._fix(seconds, self._local(seconds, sample))
        elif isinstance(sample, Fix):
            self._fix(seconds, sample if sample.position else self._velocity(seconds, sample))
        elif self.estimator.state is None:
            self._start(seconds, sample.odometry)

    @property
    def state(self) -> State | None:
        """The estimate at the last IMU sample. After an outage the filter skips a few."""
        state = self.estimator.state
        return state if state and state.time == self._time else None

    def covariances(self, state: State) -> tuple[list[float], list[float]]:
        """Those of an odometry's pose and twist, row by row."""
        covariance, twist = self.estimator.covariance, [0.0] * 36
        linear = (state.rotation.T @ covariance[3:6, 3:6] @ state.rotation).tolist()
        twist[0:3], twist[6:9], twist[12:15] = linear
        twist[21::7] = [max(float(self._gyro.variance), LEAST_RATE_VARIANCE)] * 3
        return covariance.take(_POSE).tolist(), twist

    def findings(self) -> dict[str, str]:
        """What the filter has learnt and counted, for diagnostics."""
        status = self.estimator.status
        found = {
            name: str(getattr(status, name)).lower()
            for name in ("aligned", "position_trusted", "heading_trusted", "gyro_clipped")
        }
        sigmas = np.sqrt(np.abs(self.estimator.covariance.diagonal()))
        if status.aligned:
            for name, sigma in zip(
                ("position", "velocity", "attitude"), np.split(sigmas, 3), strict=True
            ):
                found[f"{name}_sigma"] = _words(sigma)
            for name in ("gyro_bias", "gyro_scale", "accelerometer_bias", "imu_position"):
                found[name] = _words(getattr(status, name))
        if self._frame:
            found["geodetic_origin"] = "{:.8f} {:.8f} {:.3f}".format(*self._frame.origin)
        for name, source in status.sources.items():
            found[f"{name}.used"] = str(source.used)
            found[f"{name}.rejected"] = str(source.rejected)
            found[f"{name}.innovation"] = _words(source.innovation)
            found[f"{name}.noise"] = _words(source.sigma)
        return found | {"late_samples": str(status.misplaced)}

    def _watch_orientation(self, fix: Fix) -> None:
        """A source of positions alone leaves its messages' orientation as ROS made it."""
        if fix.position != self._place:
            self._blanks = self._blanks + 1 if fix.orientation == LEVEL else 0
        self._place = fix.position
        if self._blanks > BLANKS:
            self._warn(
                "the fixes' orientation is always exactly level and east: if their source has "
                "none, set use_fix_orientation to false"
            )

    def _fix(self, time: float, fix: Fix) -> None:
        place, speed = (math.hypot(*(each or _STILL)) for each in (fix.position, fix.velocity))
        if not (place < FARTHEST / 2 and speed < guard.FASTEST):
            raise Dropped(guard.NOT_FINITE)
        rotation = _rotation(fix.orientation)
        velocity: Any = fix.velocity
        velocity_sigma = _bounded(fix.velocity_sigma)
        if velocity and fix.body_velocity and self._parameters["fix_twist_frame"] == "body":
            velocity = None if rotation is None else rotation @ velocity
            if rotation is not None and velocity_sigma:
                velocity_sigma = tuple(np.sqrt(rotation**2 @ np.square(velocity_sigma)).tolist())
        if not self._parameters["use_fix_orientation"] or _says_nothing(fix.rotation_sigma):
            rotation = None
        if rotation is not None:
            self._watch_orientation(fix)
        position = None if _says_nothing(fix.position_sigma) else fix.position
        velocity = None if _says_nothing(fix.velocity_sigma) else velocity
        if position is None and velocity is None and rotation is None:
            raise Dropped("its covariance says that it measured nothing")
        self.estimator.add_fix(
            time,
            position,
            velocity,
            rotation,
            position_sigma=_bounded(fix.position_sigma),
            velocity_sigma=velocity_sigma,
            rotation_sigma=_bounded(fix.rotation_sigma),
        )

    def _velocity(self, time: float, fix: Fix) -> Fix:
        """A receiver's velocity comes apart from its status, and NMEA has no climb rate."""
        if abs(time - self._unfixed_at) < UNFIXED:
            raise Dropped(NO_FIX)
        if fix.velocity and fix.velocity[2] == 0.0 and not fix.velocity_sigma:
            return fix._replace(velocity_sigma=(0.0, 0.0, VAGUEST))
        return fix

    def _local(self, time: float, fix: Gnss) -> Fix:
        self._unfixed_at = -math.inf if fix.has_fix else time
        if not fix.has_fix:
            raise Dropped(NO_FIX)
        place, sigma = (fix.latitude, fix.longitude, fix.altitude), fix.position_sigma or PLAIN_GNSS
        if math.isnan(fix.altitude) and self._frame:  # the message's word for a 2-D fix
            place, sigma = (*place[:2], self._frame.origin[2]), (*sigma[:2], VAGUEST)
        if not (abs(place[0]) <= 90.0 and abs(place[1]) <= 360.0 and abs(place[2]) < 1e5):
            raise Dropped(guard.NOT_FINITE)
        if not any(place[:2]):
            raise Dropped("its latitude and longitude are 0, as before a receiver's first fix")
        if self._frame is None:
            self._frame = earth.LocalFrame(*place)
            if self.was_started and (state := self.estimator.state):
                then = state.position - (self._time - time) * state.velocity
                self._frame = earth.LocalFrame(*self._frame.to_geodetic(*-then))
        position = self._frame.to_local(*place)
        return Fix(fix.stamp, position, fix.velocity, None, sigma, fix.velocity_sigma)

    def _start(self, time: float, odometry: Odometry) -> None:
        if flaw := guard.flaw(odometry, None):
            raise Dropped(flaw)
        if self._time - time > OLDEST_START:
            raise Dropped(f"it is over {OLDEST_START:g} s old")
        frame = "body" if self._parameters["fix_twist_frame"] == "body" else "world_linear"
        state = state_from_numbers(odometry.numbers, time, frame)
        state.position_trusted, state.heading_trusted = odometry.trust
        self.estimator.start(state)
        self.was_started = True
        if not self._parameters["geodetic_origin"]:
            self._frame = None  # a fix may have come first


def _settings(parameters: Mapping[str, Any]) -> dict[str, Any]:
    return {name: parameters[name] for name in SETTINGS}


def _axes(rotation: Array) -> list[Numbers] | None:
    return None if np.array_equal(rotation, np.eye(3)) else rotation.tolist()


def _in_body(axes: list[Numbers] | None, vector: Numbers) -> Numbers:
    x, y, z = vector
    return tuple([a * x + b * y + c * z for a, b, c in axes]) if axes else vector


def _words(numbers: Iterable[float]) -> str:
    return " ".join(f"{number:.4f}" for number in numbers)


def _rotation(quaternion: Numbers | None) -> Array | None:
    """A zero quaternion is a source that has no orientation."""
    if quaternion is None or not any(quaternion):
        return None
    if not 0.5 < math.hypot(*quaternion) < 1.5:
        raise Dropped("its quaternion is far from unit length, or not finite")
    return state_from_numbers((*_STILL, *quaternion, *_STILL, *_STILL), 0.0).rotation


def _says_nothing(sigma: Sigma) -> bool:
    return sigma is not None and min(sigma) >= VAGUEST


def _bounded(sigma: Sigma) -> Sigma:
    return sigma and tuple(min(each, VAGUEST) for each in sigma)
