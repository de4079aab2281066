"""Our estimator beside PX4's, whose own does not survive a spin.

PX4's estimate gives ours its start, its origin and its north, and is a second opinion while the
vehicle is sound. From a failure on, only raw sensors count.
"""

import math
from collections.abc import Iterator

import numpy as np

from quadfail_ros.pilot.navigator import Navigator
from quadfail_ros.pilot.px4.checks import Pending
from quadfail_ros.wire import messages, sensors
from quadfail_ros.wire.cdr import NANOSECONDS
from quadfail_ros.wire.messages import Odometry

# Beyond any of these the two disagree.
TILT_APART, TURN_APART = 0.25, 0.8  # rad
SPEED_APART = 2.0  # m/s
CALM = 1.5  # rad/s, above which a few milliseconds between their stamps would matter
AGREEMENT_LASTS = NANOSECONDS // 10
PATIENCE = NANOSECONDS  # of disagreement, after which ours starts again
PROBATION = 5 * NANOSECONDS  # after that


class Reckoning:
    def __init__(self, navigator: Navigator) -> None:
        self.navigator = navigator
        self.estimate: Odometry | None = None
        self.has_spun = False  # after which PX4's estimate is worthless, even back on the ground
        self._field: sensors.MagneticField | None = None
        self._started = False
        self._agreed = 0  # when last
        self._doubted: int | None = None  # when ours last had to start again

    def imu(self, sample: sensors.Imu) -> Odometry | None:
        odometry = self.navigator.imu(sample) if self._started else None
        self.estimate = odometry or self.estimate
        return odometry

    def aid(self, sample: sensors.Aid) -> None:
        if isinstance(sample, sensors.MagneticField) and math.isfinite(sum(sample.field)):
            if self._field is None:  # so north was not known
                self._start_again()
            self._field = sample
        if self._started:
            self.navigator.aid(sample)

    def begin_flight(self) -> None:
        """PX4 has armed, so its own checks vouch for its estimate."""
        self.has_spun, self._doubted = False, None
        self._start_again()

    def _start_again(self) -> None:
        """From PX4's next estimate."""
        self._started, self.estimate = False, None

    def consult(self, theirs: Odometry, armed: bool) -> None:
        """Take in PX4's estimate of a sound vehicle. Until it arms, that may still be settling."""
        ours, stamp = self.estimate, theirs.stamp
        if self.has_spun or math.hypot(*theirs.angular) > CALM:
            self._agreed = stamp
        elif not self._started:
            self._start(theirs)
        elif abs(stamp - self._agreed) < AGREEMENT_LASTS:
            return
        elif ours is None or agree(ours, theirs):
            self._agreed = stamp
        elif abs(stamp - self._agreed) > PATIENCE:
            self._doubted = stamp if armed else None
            self._start_again()

    def complaints(self, now: int) -> Iterator[str]:
        if self._doubted is not None and abs(now - self._doubted) < PROBATION:
            yield "our estimate strayed from PX4's: check imu_position, fix_delay and the compass"
        elif self.estimate is None:
            yield Pending("waiting for PX4's estimate of its position, to start ours from")
        elif not all(self.estimate.trust):
            yield "our estimate is not trusted: see the estimator's diagnostics"

    def _start(self, theirs: Odometry) -> None:
        self.navigator.restart()
        if self._field:
            rotation = messages.state_from_numbers(theirs.numbers, 0.0).rotation
            east, north, _ = rotation @ self._field.field
            self.navigator.set_parameters({"declination": math.atan2(east, north)})
        self.navigator.aid(sensors.Start(theirs))
        self._started, self._agreed = True, theirs.stamp


def agree(ours: Odometry, theirs: Odometry) -> bool:
    """Loosely, above all in heading: PX4's own is often 20° out after its take-off."""
    one, other = (messages.state_from_numbers(each.numbers, 0.0) for each in (ours, theirs))
    tilted = np.dot(one.rotation[2], other.rotation[2]) < math.cos(TILT_APART)
    turned = abs(np.dot(ours.orientation, theirs.orientation)) < math.cos(TURN_APART / 2.0)
    return not (tilted or turned) and math.dist(one.velocity, other.velocity) < SPEED_APART
