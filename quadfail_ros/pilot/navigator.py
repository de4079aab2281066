"""The estimator as its node runs it: messages in, messages out."""

import math
import re
from collections import Counter, deque
from collections.abc import Callable, Mapping
from typing import Any

from quadfail_ros.errors import InputError
from quadfail_ros.pilot.aids import Feeder
from quadfail_ros.pilot.ground import ALIGNMENT
from quadfail_ros.pilot.guard import FASTEST, LAST_STAMP, NOT_FINITE
from quadfail_ros.pilot.health import Log, Problems
from quadfail_ros.pilot.navigator_parameters import PARAMETERS, resolve
from quadfail_ros.pilot.sensor_time import AidClock, Dropped, ImuClock
from quadfail_ros.state import State
from quadfail_ros.wire import messages, sensors, topics
from quadfail_ros.wire.cdr import NANOSECONDS
from quadfail_ros.wire.messages import OK, WARN, Odometry, Status
from quadfail_ros.wire.sensors import Aid, Imu
from quadfail_ros.wire.topics import Topic

STATUS_PERIOD = NANOSECONDS // 2
WATCH_PERIOD = NANOSECONDS // 20  # between two looks at the filter's warnings
MOST_WAITING = 512  # samples of the other sensors, while the IMU is silent
HARDEST = 1e4  # m/s²

UPSIDE_DOWN = "the vehicle seems to be upside down: if the IMU's z is down, set imu_rotation"

_NAMES = {
    sensors.MagneticField: topics.MAGNETIC_FIELD.name,
    sensors.Pressure: topics.PRESSURE.name,
    sensors.Fix: topics.FIX_POSE.name,
    sensors.Gnss: topics.FIX.name,
    sensors.Start: topics.START_ODOMETRY.name,
}
_RANKS = {topic.name: rank for rank, topic in enumerate(sensors.AIDS)}


class Navigator:
    """Estimates from whatever it is told. Bad samples are dropped and reported; they never raise.

    All else waits for the next IMU sample, and is then taken in one fixed order. So the estimate
    does not depend on which of two topics was the quicker.
    """

    def __init__(
        self,
        parameters: Mapping[str, Any],
        *,
        publish: Callable[[Topic, bytes], object],
        log: Log,
        name: str = "estimator_node",
    ) -> None:
        self.parameters = resolve(parameters)
        self.problems = Problems(name, log)
        self.lockstep = False  # whether a simulator waits for it, so that no sample is missing
        self.samples = self.dropped = 0  # IMU samples that were used; any that were not
        self.heard: Counter[str] = Counter()  # by topic
        self._publish = publish
        self._waiting: deque[tuple[str, Aid]] = deque(maxlen=MOST_WAITING)
        self._clock: ImuClock | None = None
        self._aid_clocks: dict[str, AidClock] = {}
        self._status_due = self._watch_due = 0
        self._counted: tuple[int, Counter[str]] = 0, Counter()
        self._rates: dict[str, str] = {}
        self.restart()

    @property
    def stamp(self) -> float:
        """That of the last IMU sample."""
        return self._clock.stamp if self._clock else -math.inf

    @property
    def warnings(self) -> list[str]:
        """All that is wrong just now, in sentences."""
        return [text for _, text in self.problems.listed(self._advice)]

    def restart(self) -> None:
        """Forget the estimate, and all that was learnt."""
        self._feeder = Feeder(self.parameters, self.problems.warn)
        self.estimator = self._feeder.estimator
        self._due: deque[tuple[int, str, Aid]] = deque(maxlen=MOST_WAITING)
        self._trust: tuple[bool, bool] | None = None
        self._advice: tuple[str, ...] = ()

    def hear(self, topic: Topic, data: bytes, now: int | None = None) -> Odometry | None:
        """Take in a message of any of `topics.SENSED`."""
        try:
            if topic is topics.IMU:
                return self.imu(sensors.decode_imu(data), now)
            self.aid(sensors.AIDS[topic](data), topic.name)
        except InputError as error:
            self._drop(topic.name, error)
        return None

    def aid(self, sample: Aid, name: str | None = None) -> None:
        """Take in anything but an IMU sample. Samples of one `name` share a clock."""
        if name is None:
            is_velocity = isinstance(sample, sensors.Fix) and sample.position is None
            name = topics.FIX_VELOCITY.name if is_velocity else _NAMES[type(sample)]
        self.heard[name] += 1
        if not (isinstance(sample, sensors.Start) and self._trust):
            self._waiting.append((name, sample))
        elif self.heard[name] == 1:
            self.problems.warn(f"{name} came after the estimator had aligned, and is not used")

    def imu(self, sample: Imu, now: int | None = None) -> Odometry | None:
        """Publish and return the estimate, if there is one.

        `now` is when the sample came, on a steady clock. It tells a jump of the IMU's clock from
        missing samples, and stands in for a stamp of 0.
        """
        self.heard[topics.IMU.name] += 1
        now = None if self.lockstep else now
        try:
            clock = self._advance(sample, now)
        except Dropped as reason:
            self._drop(topics.IMU.name, reason)
            return None
        self._place(clock)
        self._feeder.imu(clock.time, sample)
        self._feed(clock.time)
        state = self._feeder.state
        odometry = self._answer(state, clock.stamp) if state else None
        self._report(clock, odometry.trust if odometry else self._trust)
        return odometry

    def set_parameters(self, changes: Mapping[str, object]) -> dict[str, Any]:
        """Make all of these changes, or with an InputError none. Returns the values that moved."""
        values = resolve({**self.parameters, **changes})
        changed = {name: value for name, value in values.items() if value != self.parameters[name]}
        for name in changed:
            if PARAMETERS[name].read_only:
                raise InputError(f"{name} cannot change once the estimator has started")
        if changed:
            self._feeder.set_parameters(values)
            self.parameters = values
            self._publish_settings()
        return changed

    def status(self) -> Status:
        values = {
            **self._feeder.findings(),
            **self._rates,
            "dropped_samples": str(self.dropped),
            "time_jumps": str(self._clock.jumps if self._clock else 0),
        }
        doing = "estimating" if self._trust else "aligning" if self.samples else "waiting for imu"
        return self.problems.summed_up(self._advice, doing, "", values)

    def publish_status(self, stamp: int) -> None:
        """IMU samples do this by themselves. Call it while there are none."""
        self._publish(topics.DIAGNOSTICS, messages.encode_diagnostics(stamp, [self.status()]))
        self.problems.has_news = False

    def _advance(self, sample: Imu, now: int | None) -> ImuClock:
        rate, force = math.hypot(*sample.angular_velocity), math.hypot(*sample.specific_force)
        if not (rate < FASTEST and force < HARDEST and abs(sample.stamp) < LAST_STAMP):
            raise Dropped(NOT_FINITE)
        if self._clock and self._clock.starts_over(sample.stamp):
            self.problems.warn("time is back at its start in the stamps of imu: starting afresh")
            self._clock, self._aid_clocks = None, {}
            self._status_due = self._watch_due = 0
            self._counted = 0, self.heard.copy()
            self.restart()
        self.samples += 1
        if self._clock:
            self._clock.advance(sample.stamp, now, self.lockstep)
        else:
            self._clock = ImuClock(sample.stamp, now, self.problems.warn)
            self._publish_settings()
        return self._clock

    def _place(self, clock: ImuClock) -> None:
        while self._waiting:
            name, sample = self._waiting.popleft()
            if name not in self._aid_clocks:
                self._aid_clocks[name] = AidClock(name, self.problems.warn)
            try:
                time = self._aid_clocks[name].place(sample.stamp, clock)
            except Dropped as reason:
                self._drop(name, reason)
            else:
                self._due.append((time - self._feeder.delay(sample), name, sample))

    def _feed(self, present: int) -> None:
        """A sample that is ahead of the IMU waits until that has caught up."""
        if not self._due:
            return
        ready = [each for each in self._due if each[0] <= present]
        self._due = deque((each for each in self._due if each[0] > present), MOST_WAITING)
        for time, name, sample in sorted(ready, key=lambda e: (_RANKS.get(e[1], 99), e[1], e[0])):
            try:
                self._feeder.aid(time, sample)
            except (Dropped, InputError) as reason:
                self._drop(name, reason)

    def _answer(self, state: State, stamp: int) -> Odometry:
        frames = self.parameters["world_frame"], self.parameters["body_frame"]
        odometry = messages.odometry_from_state(state, stamp, *frames)
        covariances = self._feeder.covariances(state)
        self._publish(topics.ODOM, messages.encode_odometry(odometry, *covariances))
        if not (self._trust or self._feeder.was_started) and state.rotation[2, 2] < -0.5:
            self.problems.warn(UPSIDE_DOWN)
        return odometry

    def _report(self, clock: ImuClock, trust: tuple[bool, bool] | None) -> None:
        problems, time = self.problems, clock.time
        if trust != self._trust:
            if not self._trust:
                problems.log(OK, "aligned: publishing odometry")
            elif trust == (True, True):
                problems.log(OK, "the position and the heading are trusted")
            self._trust, self._watch_due, problems.has_news = trust, time, True
        if time >= self._watch_due and (trust or time > ALIGNMENT):
            self._watch_due, advice = time + WATCH_PERIOD, tuple(self.estimator.status.warnings)
            told = set(map(_gist, self._advice))
            for text in advice:
                if _gist(text) not in told:
                    problems.log(WARN, text)
            problems.has_news |= set(map(_gist, advice)) != told
            self._advice = advice
        if time >= self._status_due:
            self._status_due, problems.has_news = time + STATUS_PERIOD, True
            since, counts = self._counted
            if seconds := (time - since) / NANOSECONDS:
                rates = {name: (n - counts[name]) / seconds for name, n in self.heard.items()}
                self._rates = {f"{name}_rate": f"{rate:.0f}" for name, rate in rates.items()}
            self._counted = time, self.heard.copy()
        if problems.has_news:
            self.publish_status(clock.stamp)

    def _publish_settings(self) -> None:
        if self._clock:
            settings = sensors.Settings(self._clock.stamp, self.lockstep, self.parameters)
            self._publish(topics.ESTIMATOR_SETTINGS, sensors.encode_settings(settings))

    def _drop(self, name: str, reason: object) -> None:
        self.dropped += 1
        self.problems.warn(f"dropped a sample of {name}: {reason}")


def _gist(warning: str) -> str:
    """A warning is no news just because its figures have moved."""
    return re.sub(r"[\d.]+", "", warning)
