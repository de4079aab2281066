"""Following another controller: the pilot judges by what that one sent to the motors.

Its own commands are then what it would have asked for. Nothing waits for them, so it needs no
timer, and can wait for the leader. All times are in nanoseconds.
"""

import math
from collections import deque
from collections.abc import Iterator
from typing import Any

from quadfail_ros.control.faults import rotors_of
from quadfail_ros.errors import InputError
from quadfail_ros.pilot.pilot import Pilot
from quadfail_ros.state import Mode
from quadfail_ros.wire import journal, messages
from quadfail_ros.wire.cdr import NANOSECONDS

REACH = NANOSECONDS // 10  # from a sample's stamp to the leader's next command, at most
HELD = 500  # samples that wait for their commands, or the reverse
BACKLOG = 5000  # ticks of a journal, at most
UNMATCHED = "no followed command is stamped within 0.1 s after it"


class CommandFollower:
    """Matches a leader's commands to the odometry by stamp, whichever of them comes first."""

    def __init__(self, pilot: Pilot) -> None:
        self._pilot = pilot
        self._slack = round(NANOSECONDS / pilot.parameters["rate"]) // 2
        self._samples: deque[messages.Odometry] = deque()
        self._commands: deque[tuple[int, messages.Numbers]] = deque(maxlen=HELD)
        self._in_force: messages.Numbers | None = None
        pilot.leader = self._at

    def odometry(self, sample: messages.Odometry) -> None:
        self._samples.append(sample)
        if len(self._samples) > HELD:
            self._samples.popleft()
            self._pilot.drop_sample(UNMATCHED)
        if any(self._reaches(stamp, sample.stamp) for stamp, _ in self._commands):
            self._release(len(self._samples))

    def command(self, stamp: int, actuators: messages.Numbers) -> None:
        if not sum(map(abs, actuators)) < 1e9:
            raise InputError("it holds a NaN, or an infinite or absurd value")
        self._commands.append((stamp, actuators))
        reached = (n for n, each in enumerate(self._samples, 1) if self._reaches(stamp, each.stamp))
        self._release(max(reached, default=0))

    def _reaches(self, command: int, stamp: int) -> bool:
        return -self._slack <= command - stamp <= REACH

    def _release(self, count: int) -> None:
        """Tick on so many samples, but for those whose commands can no longer come."""
        for _ in range(count):
            sample = self._samples.popleft()
            if any(self._reaches(stamp, sample.stamp) for stamp, _ in self._commands):
                self._pilot.odometry(sample)
            else:
                self._pilot.drop_sample(UNMATCHED)

    def _at(self, tick: int, _own: object) -> messages.Numbers | None:
        """The newest command that is not for a later tick."""
        commands = self._commands
        if any(self._reaches(stamp, tick) for stamp, _ in commands):
            while not self._reaches(commands[0][0], tick):  # earlier, or from before a jump back
                self._in_force = commands.popleft()[1]
            while commands and abs(commands[0][0] - tick) <= self._slack:
                self._in_force = commands.popleft()[1]
        return self._in_force


class JournalFollower:
    """Goes through a leader's journal: its samples, commands, requests, faults and setpoints.

    Its parameters are not followed. A page's ticks are spread over the time that a page takes to
    come, so that they keep the leader's pace.
    """

    def __init__(self, pilot: Pilot) -> None:
        self._pilot = pilot
        self._ticks: deque[Iterator[None]] = deque()  # for each tick to run, its page's player
        self._next: int | None = None  # the tick that the next page should start with
        self._in_step = False  # whether the pilot has missed nothing since a checkpoint
        self._heard = self._spacing = self._due = 0
        self._actuators: messages.Numbers | None = None
        pilot.leader = lambda *_: self._actuators

    def page(self, page: journal.Page, now: int) -> None:
        if len(self._ticks) > BACKLOG:
            self._ticks.clear()
            self._next = None
            self._pilot.health.warn("cannot keep up with the followed journal: skipping ahead")
        self._ticks.extend([self._play(page)] * len(page.ticks))
        self._spacing = min(now - self._heard, NANOSECONDS) // max(len(self._ticks), 1)
        self._heard = self._due = now

    def advance(self, now: float) -> float:
        """Run a tick if one is due. Returns how long until the next."""
        if self._ticks and now >= self._due:
            self._due += self._spacing
            try:
                next(self._ticks.popleft(), None)
            except (LookupError, TypeError, ValueError, AttributeError, ArithmeticError) as error:
                self._next = None
                self._pilot.health.warn(f"left out part of the followed journal: {error}")
        return max(self._due - now, 0) if self._ticks else math.inf

    def _play(self, page: journal.Page) -> Iterator[None]:
        pilot, follows_on = self._pilot, page.first == self._next
        self._next = page.first + len(page.ticks)
        if page.checkpoint and not (follows_on and self._in_step):
            pilot.resume(page.checkpoint)
            self._in_step = True
        elif not follows_on:
            self._join(page.ticks[0])
            self._in_step = False
        for events, stamp, sample, self._actuators in journal.steps(page):
            for kind, value in events:
                if kind not in ("parameters", "warnings"):
                    self._retell(kind, value)
            if sample or pilot.executive.has_sample:
                pilot.tick(stamp, sample)
            yield

    def _join(self, row: Any) -> None:
        """Take up a flight from what one tick shows, until a checkpoint tells the rest."""
        pilot, mode = self._pilot, Mode(row["mode"])
        pilot.resume({"memory": None})
        pilot.retell("start", {"origin": pilot.origin(int(row["stamp"])), "airborne": True})
        if mode in (Mode.GROUNDED, Mode.TAKE_OFF):
            pilot.retell("request", "stop")
        if mode in (Mode.TAKE_OFF, Mode.LANDING):
            pilot.retell("request", "land" if mode == Mode.LANDING else "take_off")
        for rotor in rotors_of(int(row["failed"] & ~row["detected"])):
            pilot.retell("fault", rotor)

    def _retell(self, kind: str, value: Any) -> None:
        try:
            self._pilot.retell(kind, value)
        except InputError as refusal:
            self._pilot.health.warn(f"refused what the leader accepted: {refusal}")
