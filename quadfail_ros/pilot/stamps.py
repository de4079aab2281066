"""What a stamp that is out of line means. The rule: ask the vehicle.

If it has flown on from the last sample, the clock jumped and the flight did not. The sample counts
as the next one, and the jump goes into an offset between the stamps and the flight's own time.
Only if time goes back and the vehicle is put back with it does a new flight begin.

All times are in nanoseconds.
"""

from collections import deque
from typing import NamedTuple

from quadfail_ros.pilot.guard import OLDER, REPEATED, TIME_JUMP
from quadfail_ros.pilot.movement import Movement, is_same
from quadfail_ros.pilot.schedule import EVEN, PAUSE, Schedule
from quadfail_ros.wire.cdr import NANOSECONDS
from quadfail_ros.wire.journal import Sample

REMEMBERED = 128  # samples, to know one that is sent again


class Verdict(NamedTuple):
    """With no field set, the stamp is believed."""

    jump: int = 0  # by which the clock has moved against the flight
    flaw: str | None = None  # why the sample must be dropped
    new_flight: bool = False


BELIEVED, NEW_FLIGHT = Verdict(), Verdict(new_flight=True)


class Stamps:
    """Judges the samples of one flight. Acting on a verdict is left to the caller."""

    def __init__(self, first: Sample, schedule: Schedule) -> None:
        self._first, self._schedule = first, schedule
        self._recent = deque([first.numbers], maxlen=REMEMBERED)
        self._leapt = False  # whether time leapt ahead with the last sample
        self._doubted = False  # whether the last sample was dropped, or its clock stood still
        self._former_offset = 0

    def judge(
        self,
        sample: Sample,
        twist_frame: str,
        *,
        flying: bool,
        present: int | None = None,
        lockstep: bool = False,
    ) -> Verdict:
        """For `present` and `lockstep`, see `Pilot.odometry`."""
        schedule = self._schedule
        gap = sample.stamp - schedule.newest
        # The longest gap that missing samples account for.
        passed = max(schedule.due, present or schedule.due) - schedule.newest
        if lockstep:
            in_line = abs(gap - schedule.period) <= EVEN
        else:
            in_line = 0 < gap <= max(passed, schedule.interval) + 2 * schedule.interval
        verdict = BELIEVED
        if not in_line:
            movement = Movement(self._recent[-1], sample.numbers, twist_frame)
            if gap < -TIME_JUMP and self._is_put_back(sample, movement, flying):
                verdict = NEW_FLIGHT
            elif gap == 0 and (
                sample.numbers == self._recent[-1] or (schedule.has_one_sample and not lockstep)
            ):  # sent again, as a simulator does with its first sample until it is answered
                verdict = Verdict(flaw=REPEATED)
            elif lockstep:
                verdict = self._jump(gap, schedule.period)
            elif gap > 0:
                verdict = self._ahead(gap, passed, movement)
            else:
                verdict = self._behind(sample, gap, movement)
        self._doubted = verdict.flaw is not None or gap == 0
        if not verdict.flaw:
            self._recent.append(sample.numbers)
            self._leapt = gap > TIME_JUMP
        return verdict

    def in_flight_time(self, stamp: int) -> int:
        """A command's stamp. Its sender's clock may have jumped with the odometry's, or not."""
        offset = self._schedule.offset
        readings = (stamp - each for each in (0, self._former_offset, offset))
        return min(readings, key=lambda time: abs(time - (self._schedule.due - offset)))

    def _is_put_back(self, sample: Sample, movement: Movement, flying: bool) -> bool:
        since_start, usual = sample.stamp - self._first.stamp, self._schedule.interval
        if since_start > NANOSECONDS:
            return not movement.pose_follows(self._ticked())
        # Time is back at the start, where the vehicle may be already: parked, or unmoved. A
        # simulator may have stood still before its reset, so the ticks since then excuse nothing.
        starts = [self._first.numbers, *[self._recent[-1]] * self._leapt]
        return (
            (not flying and abs(since_start) < TIME_JUMP)
            or (since_start <= 0 and any(is_same(sample.numbers, start) for start in starts))
            or not (movement.pose_follows(usual) and movement.twist_follows(usual))
        )

    def _ahead(self, gap: int, passed: int, movement: Movement) -> Verdict:
        """The clock jumped, or samples are missing."""
        schedule, interval = self._schedule, self._interval(movement)
        if not movement.pose_follows(interval) or movement.favours(gap, interval):
            return BELIEVED
        # Near hover the vehicle cannot tell, and a short gap is the likelier.
        short = TIME_JUMP if schedule.has_one_sample else max(PAUSE, 2 * schedule.interval)
        is_back = schedule.offset and abs(schedule.offset + gap - interval) <= EVEN
        if gap - max(passed, interval) <= short and not (
            is_back or movement.favours(interval, gap)
        ):
            return BELIEVED
        return self._jump(gap, interval)

    def _behind(self, sample: Sample, gap: int, movement: Movement) -> Verdict:
        """The clock jumped, or the sample is an old one."""
        interval = self._interval(movement)
        if gap >= -TIME_JUMP and (
            sample.numbers in self._recent
            or not movement.pose_follows(interval)
            or movement.favours(gap, interval)
            # A vehicle's sample may have been overtaken. A simulator waits for its answer.
            or not (self._doubted or self._schedule.is_even)
        ):
            return Verdict(flaw=OLDER if gap else REPEATED)
        return self._jump(gap, interval)

    def _ticked(self) -> int:
        """The time since the last sample, if the ticks that went without one kept true time."""
        schedule = self._schedule
        overran = schedule.last - schedule.newest > schedule.interval - schedule.period // 2
        return schedule.due - schedule.newest if overran else schedule.interval

    def _interval(self, movement: Movement) -> int:
        """The time since the last sample, told without its stamp."""
        usual, ticked = self._schedule.interval, self._ticked()
        if usual == ticked or movement.favours(ticked, usual):
            return ticked
        return usual if self._schedule.is_even or movement.favours(usual, ticked) else ticked

    def _jump(self, gap: int, interval: int) -> Verdict:
        """A clock that comes back gets its old offset, so that glitches do not add up to drift."""
        offset, jump = self._schedule.offset, gap - interval
        slack = EVEN if self._schedule.is_even else 2 * self._schedule.interval
        for known in (0, self._former_offset):
            if known != offset and abs(offset + jump - known) <= slack and gap > known - offset:
                jump = known - offset
                break
        self._former_offset = offset
        return Verdict(jump=jump)
