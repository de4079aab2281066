"""The journal: all that the controller was told and did, for replay and for reports.

It is published in pages of JSON text. A page holds a row for each tick, the events between those
ticks, and now and then a checkpoint from which a replay can start.
"""

import base64
import json
import struct
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from quadfail_ros.errors import InputError
from quadfail_ros.state import Command, Mode

FORMAT = "quadfail journal"
VERSION = 1

MODES = tuple(Mode)

ROW = np.dtype(
    [
        ("stamp", "<i8"),  # ns, as on the tick's command
        ("clock", "<i8"),  # ns since the first tick: the time that the controller was given
        ("sampled", "?"),  # whether the tick had a new sample
        ("sample_stamp", "<i8"),
        ("sample", "<f8", 13),  # Odometry.numbers, as received
        ("attitude_error", "<f8"),
        ("mode", "u1"),
        ("saturated", "?"),
        ("failed", "u1"),  # bit 0 is rotor 1
        ("detected", "u1"),
        ("actuators", "<f8", 4),
        ("thrusts", "<f8", 4),
        ("target", "<f8", 3),
    ]
)
_SCALARS = struct.Struct("<qq?q13ddB?BB")  # ROW, up to the command's arrays
_NO_SAMPLE = (0.0,) * 13


class Event(NamedTuple):
    """An input that took effect just before a tick."""

    tick: int
    kind: str  # fault, request, parameters, pose, trajectory or time_jump
    value: Any


class Page(NamedTuple):
    first: int  # the number of its first tick, counted from the controller's start
    ticks: np.ndarray  # of ROW
    events: list[Event]
    checkpoint: dict[str, Any] | None  # the whole state, before the page's events


class PageWriter:
    """Collects one page after another."""

    def __init__(self) -> None:
        self.first = 0
        self.rows: list[bytes] = []
        self.checkpoint: dict[str, Any] | None = None
        self._events: list[Event] = []

    @property
    def is_blank(self) -> bool:
        return not (self.rows or self._events or self.checkpoint)

    def add_event(self, kind: str, value: Any) -> None:
        self._events.append(Event(self.first + len(self.rows), kind, value))

    def add_tick(
        self,
        stamp: int,
        clock: int,
        sample_stamp: int,
        sample: Sequence[float] | None,
        command: Command,
        failed: Sequence[int],
        detected: Sequence[int],
    ) -> None:
        scalars = _SCALARS.pack(
            stamp,
            clock,
            sample is not None,
            sample_stamp,
            *(sample or _NO_SAMPLE),
            command.attitude_error,
            command.mode,
            command.saturated,
            sum(1 << (rotor - 1) for rotor in failed),
            sum(1 << (rotor - 1) for rotor in detected),
        )
        arrays = (command.actuators, command.thrusts, command.target)
        self.rows.append(b"".join([scalars, *(array.tobytes() for array in arrays)]))

    def turn(self) -> str:
        """Finish the page and start the next. It must have a tick, and no event after the last."""
        text = json.dumps(
            {
                "format": FORMAT,
                "version": VERSION,
                "first": self.first,
                "checkpoint": self.checkpoint,
                "events": self._events,
                "ticks": base64.b64encode(b"".join(self.rows)).decode(),
            },
            separators=(",", ":"),
        )
        self.first += len(self.rows)
        self.rows, self._events, self.checkpoint = [], [], None
        return text


def decode(text: str) -> Page:
    """Read one page. Raises InputError."""
    try:
        page = json.loads(text)
        kind, version = page["format"], page["version"]
        if (kind, version) == (FORMAT, VERSION):
            ticks = np.frombuffer(base64.b64decode(page["ticks"], validate=True), ROW)
            events = [Event(int(tick), str(what), value) for tick, what, value in page["events"]]
            checkpoint = page["checkpoint"] and dict(page["checkpoint"])
            if np.any(ticks["mode"] >= len(MODES)):
                raise ValueError("an unknown mode")
            return Page(int(page["first"]), ticks, events, checkpoint)
    except (ValueError, TypeError, KeyError, RecursionError) as error:
        raise InputError(f"a page of the journal is damaged: {error!r}") from None
    raise InputError(
        f"the journal is a {kind!r} of version {version}, and this release reads a {FORMAT!r} "
        f"of version {VERSION}: use the release that recorded it"
    )
