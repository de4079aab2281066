"""When raw samples were measured. The IMU's stamps are the estimator's clock.

At 25 rad/s of spin, 10 ms is 14°. So a stamp is believed wherever it can be true, and the time of
arrival stands in only where it cannot. All times are in nanoseconds.
"""

from collections import deque
from collections.abc import Callable

from quadfail_ros.pilot.guard import OLDER, REPEATED, TIME_JUMP
from quadfail_ros.pilot.schedule import MILLISECOND
from quadfail_ros.wire.cdr import NANOSECONDS

SLACK = 20 * MILLISECOND  # by which a sample may be quicker on its way than the recent ones
EARLIEST = 100 * MILLISECOND  # ahead of the IMU, whose own samples may be the slower to come
LATEST = NANOSECONDS  # behind it
PATIENCE = 500 * MILLISECOND  # for which stamps are out of line, before their clock is doubted
DRIFT = 1000  # two clocks differ in pace by less than one part in this many

UNSTAMPED = "has stamps of 0, so it is timed by its arrival: have its driver stamp it"


class Dropped(Exception):
    """A sample cannot be used, for the reason given."""


class ImuClock:
    """Turns the IMU's stamps into a time that starts at 0, and goes on through their jumps."""

    def __init__(self, first: int, now: int | None, warn: Callable[[str], object]) -> None:
        self.time = self.jumps = 0
        self.stamp = self._first = first  # the last, or what stood in for it
        self._warn, self._now = warn, now
        self._intervals: deque[int] = deque(maxlen=9)
        self._lead = None if now is None else first - now  # of a prompt sample over its arrival
        self._doubted = False

    @property
    def interval(self) -> int:
        intervals = sorted(self._intervals) or [2 * MILLISECOND]
        return intervals[len(intervals) // 2]

    def starts_over(self, stamp: int) -> bool:
        """Whether time is back at its start, as after a simulator's reset or in a looped bag."""
        is_back = stamp < self.stamp - TIME_JUMP and abs(stamp - self._first) < TIME_JUMP
        return is_back and stamp != 0

    def advance(self, stamp: int, now: int | None, lockstep: bool = False) -> None:
        """`now` is the sample's arrival on a steady clock, if that is known. Raises Dropped."""
        if stamp == 0:
            self._warn(f"imu {UNSTAMPED}")
            passed = self.interval if now is None or self._now is None else now - self._now
            stamp = self.stamp + max(passed, 1000)
        gap = step = stamp - self.stamp
        # One old sample may have been overtaken, but two in a row are a step of the clock.
        if gap == 0 or (-TIME_JUMP <= gap < 0 and not self._doubted):
            self._doubted = gap < 0
            raise Dropped(OLDER if gap else REPEATED)
        if gap < 0 or self._is_from_the_future(stamp, gap, now, lockstep):
            step, self._lead = self.interval * (1 + self._doubted), None
            self.jumps += 1
            self._warn("time jumped in the stamps of imu: the estimate goes on")
        if now is not None:  # the lead fades, as a simulator may be slower than the wall clock
            faded = stamp - now if self._lead is None else self._lead - step // 10
            self._lead = max(stamp - now, faded)
        self._intervals.append(step)
        self.time += step
        self.stamp, self._now, self._doubted = stamp, now, False

    def _is_from_the_future(self, stamp: int, gap: int, now: int | None, lockstep: bool) -> bool:
        """Where samples are missing, the time that they would have taken has really passed."""
        if gap < SLACK or (self._intervals and gap < 2 * self.interval):
            return False
        if lockstep and self._intervals:
            return True
        if now is None or self._lead is None or not self._intervals:
            return gap > LATEST
        return stamp - now > self._lead + SLACK


class AidClock:
    """Places one sensor's stamps among the IMU's, whichever clock they come from."""

    def __init__(self, name: str, warn: Callable[[str], object]) -> None:
        self.offset = 0  # to add to a stamp; 0 on the IMU's own clock
        self._name, self._warn = name, warn
        self._last: int | None = None  # stamp
        self._placed = 0  # the time at which one was last in line
        self._doubted: int | None = None  # and since which none has been

    def place(self, stamp: int, imu: ImuClock) -> int:
        """The time of a sample that has just come. Raises Dropped."""
        repeats, self._last = stamp == self._last, stamp
        if stamp == 0 and (repeats or not _in_line(imu.stamp)):
            self._warn(f"{self._name} {UNSTAMPED}")
            return imu.time
        if repeats:
            raise Dropped(REPEATED)
        age = imu.stamp - stamp
        if _in_line(age):
            self.offset = 0
        elif not (self.offset and _in_line(age - self.offset)):
            self._doubted = imu.time if self._doubted is None else self._doubted
            if imu.time - self._doubted < PATIENCE:
                raise Dropped("its stamp is far from the IMU's")
            self.offset = age
        if self.offset:  # the quickest sample tells best how the two clocks stand
            since = imu.time - self._placed
            self.offset = min(age, self.offset + since // DRIFT)
            self._warn(
                f"{self._name} is stamped by another clock than imu, so it is timed by its "
                "arrival: synchronise the clocks"
            )
        self._placed, self._doubted = imu.time, None
        return imu.time - age + self.offset


def _in_line(age: int) -> bool:
    return -EARLIEST <= age <= LATEST
