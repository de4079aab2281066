"""The journal's stamps, put on the flight's own time where the odometry's clock jumped."""

from collections import defaultdict
from contextlib import suppress
from typing import Any

from quadfail_ros.analysis.bags import BagReader
from quadfail_ros.errors import InputError
from quadfail_ros.wire import journal, messages

Jumps = dict[int, set[int]]
"""By how much the clock jumped, under the stamp of the first sample after each jump."""


def clock_jumps(bag: BagReader, topic: str) -> Jumps:
    """The jumps that the controller flew through."""
    jumps = defaultdict(set)
    for _, _, data in bag.messages([topic]):
        if b'"clock_jump"' in data:
            with suppress(InputError):  # damage is told when the ticks are read
                for _, kind, value in journal.decode(messages.decode_string(data)).events:
                    if kind == "clock_jump":
                        stamp, by = _jump(value)
                        jumps[stamp].add(by)
    return dict(jumps)


class JournalTime:
    """Takes the pages in order.

    `simulated` is the start and the period of a simulation whose sensors spoil their stamps. Its
    true time runs on evenly, even where the controller took a wrong stamp for a new flight.
    """

    def __init__(self, simulated: tuple[int, int] | None = None) -> None:
        self._simulated = simulated
        self._offset = 0
        self._last: int | None = None

    def stamps(self, page: journal.Page) -> list[int]:
        """A stamp for each of the page's ticks. Raises InputError."""
        stamps = page.ticks["stamp"] - self._offset
        for tick, kind, value in page.events:
            row, jump = tick - page.first, 0
            if not 0 <= row < len(stamps):
                continue
            if kind == "clock_jump":
                jump = _jump(value)[1]
            elif kind == "start" and self._simulated:
                start, period = self._simulated
                last = int(stamps[row - 1]) if row else self._last
                jump = int(stamps[row]) - (start if last is None else last + period)
            elif kind == "start":
                jump = -self._offset
            stamps[row:] -= jump
            self._offset += jump
        self._last = int(stamps[-1]) if len(stamps) else self._last
        return stamps.tolist()


def _jump(value: Any) -> tuple[int, int]:
    match value:
        case {"stamp": int(stamp), "by": int(by)} if abs(by) < 2**63:
            return stamp, by
    raise InputError(f"a page of the journal is damaged: {value!r} is not a jump of the clock")
