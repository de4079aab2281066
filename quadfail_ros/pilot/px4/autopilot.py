"""What is known of PX4, from its messages. Times are in nanoseconds.

Its time sync can make the stamps step, so all that is timed goes by `clock`, which cannot.
"""

from collections import deque
from collections.abc import Iterator, Mapping, Sequence
from itertools import cycle
from statistics import median
from typing import Any

from quadfail_ros.pilot.px4 import checks
from quadfail_ros.pilot.schedule import MILLISECOND
from quadfail_ros.wire import px4
from quadfail_ros.wire.cdr import NANOSECONDS
from quadfail_ros.wire.messages import Numbers
from quadfail_ros.wire.px4 import MotorScale, Uorb

LAPSE = 50 * MILLISECOND  # without a sample or a command, after which nothing can be judged
LONGEST_STEP = NANOSECONDS  # between two stamps; a longer one is a step of the time sync
PROBE_PERIOD = 200 * MILLISECOND


class Autopilot:
    """`hashes` are those of px4_msgs. With None, PX4 is asked nothing, so two checks fall away."""

    def __init__(self, scale: MotorScale, hashes: Mapping[str, int] | None) -> None:
        self.now = self.step = 0  # the last IMU sample's stamp, and the time since the one before
        self.clock = 0  # the sum of those steps
        self.killed = False
        self.mode = px4.ControlMode(armed=False, offboard=False, direct=False, flags=())
        self.status: px4.Status | None = None
        self.landed: bool | None = None  # by PX4's land detector
        self.speeds: Numbers = (0.0,) * 4  # PX4's own last command
        self.commanded_at: int | None = None  # when that was heard
        self.declined_at: int | None = None  # and the last word that offboard is not selected
        self.rates = checks.Rates()
        self._scale, self._hashes = scale, hashes
        self._commands: deque[tuple[int, Numbers]] = deque(maxlen=64)  # not yet handed on
        self._in_force: Numbers = self.speeds
        self._theirs: dict[str, int | None] = {}
        self._delays: deque[int] = deque(maxlen=3 * checks.PROBES)
        self._topics = cycle(checks.VERSIONED)
        self._asked: dict[str, int] = {}  # when
        self._probed = 0

    def hear(self, topic: Uorb, message: Any) -> None:
        """Take in what `px4.READERS` gives."""
        if not self.mode.offboard:  # in which PX4's own commands may cease
            self.rates.hear(topic)
        if topic is px4.IMU:
            self.step, self.now = message.stamp - self.now, message.stamp
            self.clock += self.step if 0 < self.step <= LONGEST_STEP else MILLISECOND
            self.rates.advance(self.step if self.is_steady and not self.mode.offboard else 0)
        elif topic is px4.MOTORS and not message.is_echo:
            self.speeds, self.commanded_at = self._scale.speeds(message.controls), self.clock
            self._commands.append((message.stamp, self.speeds))
        elif topic is px4.ARMED:
            self.killed = message
        elif topic is px4.CONTROL_MODE:
            self.mode = message
        elif topic is px4.STATUS:
            self.status, self.declined_at = message, None if message.wants_offboard else self.clock
        elif topic is px4.LANDED:
            self.landed = message
        elif topic is px4.FORMAT and message.name in self._asked:
            self._theirs[message.name] = message.hash
            self._delays.append(abs(message.stamp - self._asked.pop(message.name)))

    @property
    def is_steady(self) -> bool:
        """Whether the last IMU sample followed on from the one before."""
        return 0 < self.step <= LAPSE

    @property
    def is_flying_it(self) -> bool:
        """Whether PX4's own commands turn the motors, and all of them are being heard."""
        heard = self.commanded_at is not None and self.clock - self.commanded_at <= LAPSE
        powered = self.mode.armed and not self.killed
        return heard and powered and self.is_steady

    @property
    def delay(self) -> float | None:
        """The seconds from a sample's stamp until PX4 has our answer to it."""
        return median(self._delays) / NANOSECONDS if self._delays else None

    def followed(self) -> list[float]:
        """The mean of PX4's commands between the last two samples. It may send several for one."""
        commands, total = self._commands, [0.0] * 4
        time = start = self.now - min(max(self.step, 1), LAPSE)
        while time < self.now:
            is_due = commands and not 0 <= commands[0][0] - self.now <= LAPSE
            until = min(max(commands[0][0], time), self.now) if is_due else self.now
            share, time = (until - time) / (self.now - start), until
            total = [
                sum_ + share * speed for sum_, speed in zip(total, self._in_force, strict=True)
            ]
            if is_due:
                self._in_force = commands.popleft()[1]
        return total

    def probe(self) -> Uorb | None:
        """A topic whose version to ask for, when it is time. The answer also times the link."""
        if self._hashes is None or self.clock - self._probed < PROBE_PERIOD:
            return None
        topic = next(self._topics)
        self._probed, self._asked[topic.name] = self.clock, self.now
        return topic

    def complaints(self, exported: Sequence[str]) -> Iterator[str]:
        if self.mode.offboard and not self.mode.direct:
            yield "PX4 is in offboard mode for another program, whose heartbeat would fight ours"
        elif (
            self.mode.armed and not self.mode.direct and self.status and self.status.wants_offboard
        ):
            yield "PX4 still has offboard selected: choose another mode"
        if not self.rates.hertz:
            counting = checks.Pending("counting PX4's messages")
            yield counting if self.now else checks.why_silent(px4.IMU, exported)
            return
        yield from checks.check_rates(self.rates.hertz, exported or (px4.IMU.name,))
        if self._hashes is not None:
            yield from checks.check_versions(self._hashes, self._theirs)
            yield from checks.check_delay(self._delays)
