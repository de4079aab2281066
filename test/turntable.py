"""A navigator with no ROS around it, on a vehicle whose motion is known in closed form."""

import math

import numpy as np
from scipy.spatial.transform import Rotation

from quadfail_ros.pilot.navigator import Navigator
from quadfail_ros.state import GRAVITY, State
from quadfail_ros.wire import earth, messages, sensors, topics

TICK = 4_000_000  # ns
EPOCH = 1_700_000_000 * 10**9
HOME = (47.0, 8.0, 500.0)
NORTH = (0.0, 20e-6, -43e-6)
PLACE, HEADING = (1.0, 2.0, 3.0), 0.7
REST, SPIN = 1.0, 20.0  # s, and rad/s


def motion(time):
    """The state and the acceleration: it rests, then spins up and sways east and up."""
    t = max(time - REST, 0.0)
    yaw = HEADING + SPIN * (t + 2 * math.exp(-t) - 2 + t * math.exp(-t))
    rate = SPIN * (1 - math.exp(-t) - t * math.exp(-t))
    sine, cosine, way = math.sin(t), math.cos(t), np.array((1.0, 0.0, 0.5))
    rotation = [[math.cos(yaw), -math.sin(yaw), 0], [math.sin(yaw), math.cos(yaw), 0], [0, 0, 1]]
    state = State(time, PLACE + way * (t - sine), way * (1 - cosine), rotation, (0, 0, rate))
    return state, way * sine


def stamp_of(state):
    return EPOCH + round(state.time * 1e9)


def odometry(state):
    return messages.odometry_from_state(state, stamp_of(state))


def pose(state):
    stamp, _, _, position, orientation, *_ = odometry(state)
    pose = messages.Pose(stamp, "map", position, orientation)
    return [(topics.FIX_POSE, messages.encode_pose(pose))]


def whole_odometry(state):
    return [(topics.FIX_ODOMETRY, messages.encode_odometry(odometry(state)))]


def compass(state):
    field = sensors.MagneticField(stamp_of(state), tuple(NORTH @ state.rotation))
    return [(topics.MAGNETIC_FIELD, sensors.encode_magnetic_field(field))]


def gnss(state, sigma=(0.05, 0.05, 0.05), velocity=None, **fields):
    place = earth.LocalFrame(*HOME).to_geodetic(*state.position)
    fix = sensors.Gnss(stamp_of(state), *place, sigma)._replace(**fields)
    moving = sensors.Fix(fix.stamp, None, velocity or tuple(state.velocity))
    return [
        (topics.FIX, sensors.encode_gnss(fix)),
        (topics.FIX_VELOCITY_WITH_COVARIANCE, sensors.encode_velocity_with_covariance(moving)),
    ]


def outdoors(state, **fields):
    return compass(state) + gnss(state, **fields)


class Turntable:
    def __init__(self, start=0.0, mounting=(0, 0, 0), **parameters):
        self.tick, self.traffic, self.log = round(start * 1e9 / TICK), [], []
        self.navigator = Navigator(
            parameters,
            publish=lambda *message: self.traffic.append(message),
            log=lambda _, line: self.log.append(line),
        )
        self._axes = Rotation.from_euler("xyz", mounting).as_matrix()
        self._random = np.random.default_rng(0)
        self.estimate = None

    @property
    def truth(self):
        """At the last sample."""
        return motion((self.tick - 1) * TICK / 1e9)[0]

    def run(self, seconds, aids=pose, late=0.04, imu=lambda sample: sample):
        """`aids` gives a true state's messages, at 25 Hz. `imu` may change or withhold a sample."""
        for _ in range(round(seconds * 1e9 / TICK)):
            time = self.tick * TICK / 1e9
            if self.tick % 10 == 0 and time >= late:
                for message in aids(motion(time - late)[0]):
                    self.hear(*message)
            state, acceleration = motion(time)
            force = np.add(acceleration, (0, 0, GRAVITY)) @ state.rotation
            noise = self._random.normal(size=(2, 3)) * [[0.002], [0.02]]
            read = np.array((state.angular_velocity, force)) @ self._axes + noise
            if sample := imu(sensors.Imu(stamp_of(state), *map(tuple, read))):
                self.estimate = self.hear(topics.IMU, sensors.encode_imu(sample))
            self.tick += 1
        return self

    def hear(self, topic, data):
        self.traffic.append((topic, data))
        return self.navigator.hear(topic, data, self.tick * TICK)

    def sent(self, topic):
        return [data for each, data in self.traffic if each is topic]

    @property
    def status(self):
        """The last that was published."""
        return messages.decode_diagnostics(self.sent(topics.DIAGNOSTICS)[-1])[1][0]

    def errors(self, origin=(0, 0, 0)):
        """Of the last estimate: in metres, metres a second and degrees."""
        state, truth = messages.state_from_numbers(self.estimate.numbers, 0.0), self.truth
        return (
            math.dist(state.position + origin, truth.position),
            math.dist(state.velocity, truth.velocity),
            math.degrees(Rotation.from_matrix(state.rotation.T @ truth.rotation).magnitude()),
        )

    def is_right(self, origin=(0, 0, 0)):
        errors = self.errors(origin)
        assert np.all(np.less(errors, (0.05, 0.1, 2.0))), (errors, self.log)
        return all(self.estimate.trust)

    def said(self, words):
        return any(words in line for line in self.log)
