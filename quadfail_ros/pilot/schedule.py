"""When to tick. Ticks lie on the odometry's own time line, whatever clock stamped it.

One rule tells a simulator from a vehicle: a simulator's stamps are evenly spaced, to the
microsecond. Its overdue sample will come, so it is waited for, and ticks that went ahead of it are
taken back. A vehicle's is lost, so the tick goes without it.

All times are in nanoseconds.
"""

from collections import deque

from quadfail_ros.wire.cdr import NANOSECONDS

MILLISECOND = 1_000_000
LONGEST_CATCH_UP = 500 * MILLISECOND  # of missed ticks; more than this are skipped
PAUSE = 50 * MILLISECOND  # a sample this far behind the ticks shows that its time stood still
EVEN = 1_000  # intervals this alike were computed, not read off a clock
EVEN_RUN = 200  # intervals that are looked at; two may be uneven, as around one wrong stamp

SAME_CLOCK = 500 * MILLISECOND  # how near /clock must come to the stamps, to be their clock
RACE = 5 * MILLISECOND  # by which a sample may trail the /clock message of its own tick
EVEN_RACE = 100 * MILLISECOND  # the same, for a simulator


class Schedule:
    """A grid of ticks at the fixed rate, and what the stamps so far say of the odometry."""

    def __init__(self, rate: float, first_stamp: int) -> None:
        self.period = self.interval = round(NANOSECONDS / rate)
        self.slew = self.period // 200  # by which a tick may move the grid toward its sample
        self.due = self.newest = first_stamp  # the next tick, and the newest sample
        self.last = first_stamp - self.period  # the last tick
        self.offset = 0  # by which the stamps have jumped, in all, against the flight's own time
        self._intervals: deque[int] = deque(maxlen=9)
        self._heard = 0
        self._uneven = deque([-EVEN_RUN] * 3, maxlen=3)  # which samples last came out of step
        self._mark = (self.due, self.last)

    @property
    def has_one_sample(self) -> bool:
        return not self._intervals

    @property
    def at_rate(self) -> bool:
        return abs(self.interval - self.period) < self.period // 10

    @property
    def is_even(self) -> bool:
        """Whether the stamps are a simulator's."""
        return self._heard - self._uneven[0] >= EVEN_RUN

    @property
    def expects_sample(self) -> bool:
        """Whether a sample should come in time for the next tick."""
        return self.newest + self.interval < self.due + self.period // 2

    def hear(self, stamp: int) -> None:
        """Take note of a sample after the first."""
        interval, intervals = stamp - self.newest, self._intervals
        self._heard += 1
        if intervals and abs(interval - self.interval) > EVEN:
            self._uneven.append(self._heard)
        intervals.append(interval)
        self.newest, self.interval = stamp, sorted(intervals)[(len(intervals) - 1) // 2]

    def shift(self, jump: int) -> None:
        """Move the whole grid with a clock that has jumped."""
        self.offset += jump
        self.due, self.last, self.newest = self.due + jump, self.last + jump, self.newest + jump
        self._mark = (self._mark[0] + jump, self._mark[1] + jump)

    def skip_to(self, now: int) -> None:
        """Give up the missed ticks, if there are too many to catch up on."""
        if now - self.due > LONGEST_CATCH_UP:
            self.due = now

    def was_missed(self) -> bool:
        """Whether the newest sample belongs to a later tick than the next."""
        return self.newest >= self.due + self.period // 2

    def is_triggered(self) -> bool:
        """Whether no other sample will be nearer to the next tick than the newest."""
        return self.newest > max(self.due - min(self.interval, self.period) // 2, self.last)

    def take(self, triggered: bool = False) -> int:
        """The stamp of the next tick. Odometry at the rate gives each tick its own stamp."""
        offset = self.newest - self.due if triggered else 0
        self.last = self.due + (offset if self.at_rate or abs(offset) <= self.slew else 0)
        self.due += self.period + max(-self.slew, min(offset, self.slew))
        return self.last

    def mark(self) -> None:
        self._mark = (self.due, self.last)

    def ran_ahead(self) -> bool:
        """Whether the newest sample shows that the time of the last ticks has not yet come."""
        return self.last - self.newest >= (0 if self.is_even and self.at_rate else PAUSE)

    def rewind(self) -> None:
        self.due, self.last = self._mark


class Timer:
    """Says when a tick must go without a sample. `now` is always the steady wall clock."""

    def __init__(self) -> None:
        self.clock: int | None = None  # the last /clock message
        self._clock_heard = self._sample_heard = 0
        self._schedule: Schedule | None = None
        self._follows_clock = False
        self._stride: int | None = None  # by which /clock last moved on
        self._skew = 0  # to add to /clock, while only one of it and the stamps has jumped
        self._offset = 0  # the schedule's, at the last sample
        self._latency: int | None = None  # the least by which the stamps trail /clock
        self._in_real_time = False  # whether the stamps kept up with the wall for a second
        self._pace_from = (0, 0)

    @property
    def follows_clock(self) -> bool:
        return self._follows_clock and self.clock is not None

    def hear_clock(self, clock: int, now: int) -> None:
        if clock != self.clock:
            if self.clock is not None:
                self._absorb_jump(clock - self.clock, now - self._clock_heard)
            self.clock, self._clock_heard = clock, now
        if self._schedule and self._skew and abs(clock - self._schedule.newest) < PAUSE:
            self._skew = 0
        if self._schedule and abs(clock + self._skew - self._schedule.newest) < SAME_CLOCK:
            self._follows_clock = True
            # Odometry that came first may be a long way late. A tick or two is /clock moving on.
            ahead = clock + self._skew - self._schedule.newest
            if self._latency is None:
                self._latency = ahead if ahead > 2 * self._schedule.period else 0

    def hear_sample(self, schedule: Schedule, now: int) -> None:
        stamp, self._sample_heard = schedule.newest, now
        time = stamp - schedule.offset
        if schedule is not self._schedule:
            self._schedule, self._latency, self._in_real_time = schedule, None, False
            self._pace_from, self._skew, self._offset = (time, now), 0, schedule.offset
        elif now - self._pace_from[1] >= NANOSECONDS:
            pace = (time - self._pace_from[0]) / (now - self._pace_from[1])
            self._in_real_time, self._pace_from = abs(pace - 1.0) < 0.02, (time, now)
        self._skew += schedule.offset - self._offset
        self._offset = schedule.offset
        if self.clock is None:
            self._follows_clock, self._skew = False, 0
            return
        if abs(self.clock - stamp) <= abs(self.clock + self._skew - stamp):
            self._skew = 0
        self._follows_clock = abs(self.clock + self._skew - stamp) < SAME_CLOCK
        if self._follows_clock:
            latency = max(self.clock + self._skew - stamp, 0)
            self._latency = latency if self._latency is None else min(self._latency, latency)

    def present(self, now: int) -> int:
        """The stamp that a sample arriving now would have."""
        assert self._schedule
        if self._follows_clock and self.clock is not None:
            return self.clock + self._skew - (self._latency or 0)
        return self._schedule.newest + now - self._sample_heard

    def wait(self, now: int, overdue: bool, timeout: int) -> int | None:
        """How long until the next tick; None if that is for a sample or /clock to say.

        `overdue` is whether a tick has gone without its sample already.
        """
        schedule = self._schedule
        if schedule is None:
            return None
        early = schedule.due - self.present(now)
        patient = schedule.expects_sample and not overdue
        if not self.follows_clock:
            return early + (self._patience(schedule, timeout) if patient else 0)
        if early > schedule.slew:
            return None
        if not patient or -early > 2 * schedule.period:
            return 0
        return self._clock_heard + (EVEN_RACE if schedule.is_even else RACE) - now

    def _absorb_jump(self, stride: int, waited: int) -> None:
        """A jump of /clock makes no ticks due: it is for the next sample to say what it meant."""
        usual = self._stride
        if stride < 0 or (usual is not None and stride > PAUSE + 3 * usual + waited):
            self._skew -= stride - (usual or 0)
        else:
            self._stride = stride

    def _patience(self, schedule: Schedule, timeout: int) -> int:
        """How long an overdue sample is waited for."""
        if schedule.is_even and not self._in_real_time:
            return timeout  # a simulator in lockstep
        if schedule.is_even and schedule.at_rate:
            return PAUSE  # a simulator in real time, unless it is a vehicle with computed stamps
        return schedule.period // 4  # so that a late sample does not make a late tick
