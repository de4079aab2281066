"""The running estimator_node, fed by drivers that know only rclpy and its public topics."""

import subprocess
import time

import pytest
from stranger import ESTIMATOR, stranger
from turntable import EPOCH, HOME, TICK, motion, odometry

from quadfail_ros.wire import earth, topics
from quadfail_ros.wire.messages import ERROR, WARN

geometry = pytest.importorskip("geometry_msgs.msg")
navigation = pytest.importorskip("nav_msgs.msg")
sensing = pytest.importorskip("sensor_msgs.msg")

PARAMETERS = """
/**:
  ros__parameters:
    imu_position: [0.0, 0.0, 0.02]
    geodetic_origin: [47.0, 8.0, 500.0]
    fix_timeout: 1
    max_speed: 2.0  # the controller's
"""


class Drivers:
    """They publish best-effort, as drivers do. A new one starts time again, and so the estimate."""

    def __init__(self, them):
        self.them, self.tick = them, 0
        them.odometry.clear()

    def run(self, seconds, *fixes):
        for _ in range(round(seconds * 1e9 / TICK)):
            state, acceleration = motion(self.tick * TICK / 1e9)
            imu = sensing.Imu()
            fill(imu.angular_velocity, state.angular_velocity)
            fill(imu.linear_acceleration, state.rotation.T @ (*acceleration[:2], 9.81))
            imu.linear_acceleration.z += acceleration[2]
            self.publish(topics.IMU, imu, state)
            if self.tick % 10 == 0:
                for fix in fixes:
                    self.publish(*fix(state), state)
                self.them.get("fix_delay")  # by its answer the node has caught up
            self.tick += 1
        self.them.until(lambda: stamp_of(self.them.odometry[-1]) == odometry(state).stamp)
        return self.them.odometry[-1], state

    def publish(self, topic, message, state):
        stamp = message.header.stamp
        stamp.sec, stamp.nanosec = divmod(odometry(state).stamp, 10**9)
        self.them.publishers[topic].publish(message)


def stamp_of(message):
    return message.header.stamp.sec * 10**9 + message.header.stamp.nanosec


def fill(vector, values):
    for name, value in zip("xyzw", values, strict=False):
        setattr(vector, name, float(value))


def pose(state):
    message = geometry.PoseStamped()
    fill(message.pose.position, state.position)
    fill(message.pose.orientation, odometry(state).orientation)
    return topics.FIX_POSE, message


def visual_odometry(state):
    message = navigation.Odometry()
    message.pose.pose = pose(state)[1].pose
    fill(message.twist.twist.linear, odometry(state).linear)
    return topics.FIX_ODOMETRY, message


def receiver(state):
    """With the status and the covariance left as ROS makes them."""
    latitude, longitude, altitude = earth.LocalFrame(*HOME).to_geodetic(*state.position)
    return topics.FIX, sensing.NavSatFix(latitude=latitude, longitude=longitude, altitude=altitude)


def velocity(state):
    message = geometry.TwistStamped()
    fill(message.twist.linear, state.velocity)
    return topics.FIX_VELOCITY, message


def compass(state):
    message = sensing.MagneticField()
    fill(message.magnetic_field, (0.0, 20e-6, -43e-6) @ state.rotation)
    return topics.MAGNETIC_FIELD, message


def barometer(state):
    return topics.PRESSURE, sensing.FluidPressure(fluid_pressure=9e4 - 11.0 * state.position[2])


@pytest.fixture(scope="module")
def them(tmp_path_factory):
    folder = tmp_path_factory.mktemp("estimator")
    (folder / "both.yaml").write_text(PARAMETERS)
    arguments = "--params-file", str(folder / "both.yaml")
    with stranger(folder, *arguments, name="estimator_node", start=False) as them:
        them.odometry = []
        ear = them.node.create_subscription(
            navigation.Odometry, "odom", lambda message: them.odometry.append(message), 2000
        )
        them.start(ESTIMATOR)
        for each in (pose, visual_odometry, receiver, velocity, compass, barometer, None):
            topic = each(motion(0.0)[0])[0] if each else topics.IMU
            them.publishers[topic] = them.publisher(topic, reliable=False)
            them.until(them.publishers[topic].get_subscription_count)
        them.until(lambda: them.node.count_publishers(ear.topic_name))
        assert them.status(saying="imu", aligned="false") and "ignoring" not in them.log
        yield them
        assert them.stop() == 0 and "Traceback" not in them.log_file.read_text()


@pytest.mark.parametrize(
    "fixes", [(pose,), (visual_odometry,), (receiver, velocity, compass, barometer)]
)
def test_each_imu_sample_is_answered_with_odometry(them, fixes):
    last, truth = Drivers(them).run(4, *fixes)
    expected, place, twist = odometry(truth), last.pose.pose.position, last.twist.twist
    assert (last.header.frame_id, last.child_frame_id) == ("world", "base_link")
    assert (place.x, place.y, place.z) == pytest.approx(expected.position, abs=0.1)
    linear = twist.linear.x, twist.linear.y, twist.linear.z
    assert linear == pytest.approx(expected.linear, abs=0.1)
    assert twist.angular.z == pytest.approx(expected.angular[2], abs=0.1)
    assert all(0.0 < each < 10.0 for each in last.pose.covariance[::7])
    assert all(0.0 < each < 10.0 for each in last.twist.covariance[::7])
    stamps = [stamp_of(each) for each in them.odometry[-500:]]
    assert stamps == [EPOCH + tick * TICK for tick in range(500, 1000)]


def test_it_says_when_the_fixes_stop_and_when_the_imu_does(them):
    drivers = Drivers(them)
    drivers.run(1, pose)
    them.forget()
    last, _ = drivers.run(1.5)
    assert last.pose.covariance[0] > 1e12
    assert them.status(WARN, "the position cannot be trusted", position_trusted="false")
    assert them.status(ERROR, "imu has stopped")


def test_a_topic_of_the_wrong_type_is_named(them):
    name = topics.FIX_POSE_WITH_COVARIANCE.name
    wrong = them.publisher(topics.FIX_POSE._replace(name=name))
    assert them.status(saying=f"{name} takes geometry_msgs/msg/PoseWithCovarianceStamped: remap")
    them.node.destroy_publisher(wrong)


def test_parameters_are_read_set_and_refused(them):
    assert list(them.get("imu_position")["imu_position"]) == [0.0, 0.0, 0.02]
    with them.tuned(declination="1e-2", fix_timeout=2):
        assert them.get("declination", "fix_timeout") == {"declination": 0.01, "fix_timeout": 2.0}
    same, fixed, wild = them.set(imu_position=[0.0, 0.0, 0.02], world_frame="map", fix_delay=9.0)
    assert same.successful and "cannot change" in fixed.reason and "0 to 0.25 s" in wild.reason


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        (["-p", "imu_position:=[60.0, 0.0, 0.0]"], "imu_position must be a number from -2 to 2 m"),
        (["-r", "fix_odometry:=odom"], "this node's own output"),
    ],
)
def test_a_bad_start_is_refused_with_its_cause(arguments, said):
    namespace = "-r", f"__ns:=/v{time.time_ns()}"
    ended = subprocess.run([*ESTIMATOR, *namespace, *arguments], capture_output=True, text=True)
    assert ended.returncode == 2 and said in ended.stderr and "Traceback" not in ended.stderr
