"""What the pilot takes from the odometry's covariance, and that a replay takes the same."""

import math

import numpy as np
import pytest
from cockpit import TICK, Vehicle

from quadfail_ros.state import Mode
from quadfail_ros.wire import journal, messages, topics
from quadfail_ros.wire.messages import DISTRUST, WARN

LANDS = ("world.ground=true", "reference.position=[0, 0, 2.5]")


class Estimated(Vehicle):
    """Its odometry comes as bytes, with these six variances in both pose and twist."""

    variances = (0.0,) * 6
    wobble = 0.0  # the share by which they move from sample to sample, as a filter's do

    def sample(self, stamp):
        odometry = messages.odometry_from_state(self.plant.state, stamp)
        covariance = np.diag(self.variances).ravel() * (1.0 + self.wobble * math.sin(stamp))
        data = messages.encode_odometry(odometry, covariance.tolist(), covariance.tolist())
        self.traffic.append((topics.ODOM, data))
        return self.pilot.odometry(messages.decode_odometry(data))

    def land(self, variances, wobble=0.0):
        self.variances, self.wobble = variances, wobble
        self.fly(10)
        self.pilot.request("land")
        while self.fly(50).mode != Mode.GROUNDED:
            assert self.stamp < 15e9
        return self

    def events(self, kind):
        self.pilot.flush()
        pages = map(journal.decode, self.heard(topics.JOURNAL, messages.decode_string))
        return [each.value for page in pages for each in page.events if each.kind == kind]


@pytest.fixture(scope="module")
def plain():
    return Estimated(*LANDS).land((0.0,) * 6)


@pytest.mark.parametrize(
    ("variance", "wobble"),
    [(-1.0, 0), (math.nan, 0), (0.1, 0), (1.0, 0), (1e12, 0), (math.inf, 0), (1e3, 0.05)],
)
def test_another_estimators_word_for_unknown_changes_no_command(plain, variance, wobble):
    assert Estimated(*LANDS).land((variance,) * 6, wobble).rows.tobytes() == plain.rows.tobytes()


def test_an_unsure_height_slows_the_landing_and_replays_from_one_event(plain, tmp_path):
    unsure = Estimated(*LANDS).land((0.25,) * 6, wobble=0.05)
    assert -plain.rows["sample"][:, 9].min() > 0.8 > 0.7 > -unsure.rows["sample"][:, 9].min()
    assert unsure.events("sigmas") == [pytest.approx([0.5, 0.5], rel=0.05)]
    assert unsure.replays_exactly(tmp_path / "bag")


@pytest.mark.parametrize("disowned", [(0, 1), (5,)], ids=["position", "heading"])
def test_it_descends_and_does_not_steer_until_trust_is_back(disowned, tmp_path):
    vehicle = Estimated(with_reference=False)
    vehicle.fly(100)
    vehicle.pilot.command_pose(messages.Pose(0, "", (5.0, 0.0, 3.0)))
    vehicle.variances = [DISTRUST if axis in disowned else 0.0 for axis in range(6)]
    assert vehicle.fly(round(2.5e9 / TICK)).mode == Mode.LANDING
    x, _, z = vehicle.plant.state.position
    assert abs(x) < 0.05 and z < 2.5
    _, (status,) = vehicle.heard(topics.DIAGNOSTICS, messages.decode_diagnostics)[-1]
    assert status.level == WARN and "cannot be trusted" in status.message
    assert status.values["position_trusted"] != status.values["heading_trusted"]

    vehicle.variances = (0.0,) * 6
    assert vehicle.fly(1000).mode == Mode.FLYING and vehicle.plant.state.position[0] > 1
    assert vehicle.replays_exactly(tmp_path / "bag")
