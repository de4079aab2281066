"""The samples of a vehicle's motion in a bag, and the flights that they make up."""

from dataclasses import dataclass, field
from itertools import islice

from quadfail_ros.analysis.bags import BagReader
from quadfail_ros.analysis.report.journal_time import Jumps
from quadfail_ros.errors import InputError
from quadfail_ros.pilot import TIME_JUMP, guard
from quadfail_ros.pilot.movement import Movement
from quadfail_ros.wire import messages
from quadfail_ros.wire.cdr import NANOSECONDS

LONGEST_GAP = 60 * NANOSECONDS  # between two samples of one flight


class Clock:
    """Follows the stamps on one odometry topic, and puts other topics' messages on their time.

    As in the controller, a clock that jumps while the vehicle flies on does not end the flight.
    `jumps` are those that a journal tells of.
    """

    def __init__(self, bag: BagReader, topic: str, jumps: Jumps | None = None) -> None:
        self.flight = 0  # how often time has started again
        self.offset = 0  # by which the stamps have jumped, in all, within this flight
        self._jumps = jumps or {}
        self._start = self._interval = 0
        self._numbers: messages.Numbers = ()
        self._latest: int | None = None
        self._recorded = 0  # when the latest sample was
        stamps = {data[4:12] for _, _, data in islice(bag.messages([topic]), 10)}
        self._unstamped = stamps == {bytes(8)} and bag.topics[topic].messages > 1
        if self._unstamped:
            bag.note(f"{topic} has no stamps; using the times at which it was recorded.")

    def accept(self, time_ns: int, data: bytes) -> messages.Odometry:
        """Return the next sample, or raise InputError where the controller would drop it."""
        odometry = messages.decode_odometry(data)
        if self._unstamped:
            odometry = odometry._replace(stamp=time_ns)
        if flaw := guard.flaw(odometry, None):
            raise InputError(flaw)
        if self._latest is None:
            self._start = odometry.stamp
        else:
            gap = odometry.stamp - self.offset - self._latest
            jump = self._jump(odometry, gap)
            gap -= jump
            if -TIME_JUMP <= gap <= 0:
                raise InputError(guard.OLDER if gap else guard.REPEATED)
            if 0 < gap <= LONGEST_GAP:
                self.offset += jump
                self._interval = gap if gap < TIME_JUMP else self._interval
            else:
                self.flight, self.offset, self._start = self.flight + 1, 0, odometry.stamp
        if self.offset:
            odometry = odometry._replace(stamp=odometry.stamp - self.offset)
        self._latest, self._recorded, self._numbers = odometry.stamp, time_ns, odometry.numbers
        return odometry

    def _jump(self, odometry: messages.Odometry, gap: int) -> int:
        """How much of the time since the last sample is the clock's doing."""
        usual = self._interval
        if odometry.stamp in self._jumps or self.offset:
            known = (0, -self.offset, *self._jumps.get(odometry.stamp, ()))
            jump = min(known, key=lambda jump: abs(gap - jump - usual))
            is_back = jump == -self.offset and abs(gap - jump - usual) < usual
            if jump and gap > jump and (is_back or jump in self._jumps.get(odometry.stamp, ())):
                return jump
        if gap < -TIME_JUMP and usual and abs(odometry.stamp - self._start) > TIME_JUMP:
            movement = Movement(self._numbers, odometry.numbers, "body")
            if movement.pose_follows(usual) and movement.twist_follows(usual):
                return gap - usual
        return 0

    def arrival(self, time_ns: int) -> int:
        """A stamp that puts a message, recorded at this time, in force from the next sample.

        The recorder's own clock is of no use: a simulator may run at any speed, or pause.
        """
        return 0 if self._latest is None else self._latest + (time_ns > self._recorded)


@dataclass
class Extent:
    """One flight among those of a bag."""

    number: int
    start: int  # stamps
    end: int
    samples: int = 0
    failures: dict[int, int] = field(default_factory=dict)  # when each rotor was first disabled


def longest_flight(
    bag: BagReader, motion: str, motor_failure: str | None, jumps: Jumps | None = None
) -> Extent:
    """Survey the bag. A simulator that was reset, or a looped bag, puts several flights in one."""
    clock = Clock(bag, motion, jumps)
    longest = extent = Extent(0, 0, 0)
    flaw = None
    disabled: set[int] = set()  # since the last sample
    for name, time_ns, data in bag.messages(filter(None, (motion, motor_failure))):
        try:
            if name == motor_failure:
                if 1 <= (rotor := messages.decode_int32(data)) <= 4:
                    disabled.add(rotor)
                continue
            stamp = clock.accept(time_ns, data).stamp
        except InputError as error:
            flaw = flaw or error
            continue
        if clock.flight != extent.number:
            extent = Extent(clock.flight, stamp, stamp)
        if not extent.samples:
            extent.start = stamp
        extent.end = stamp
        extent.samples += 1
        while disabled:
            extent.failures.setdefault(disabled.pop(), stamp)
        if extent.samples > longest.samples:
            longest = extent
    if not longest.samples:
        raise InputError(f"{bag.path}: no message on {motion} can be used; the first: {flaw}")
    if clock.flight:
        bag.note(
            f"Time jumps, as after a reset or in a looped bag, so there are {clock.flight + 1} "
            f"flights; this is the longest, number {longest.number + 1}."
        )
    return longest
