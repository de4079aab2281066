"""The journal: all that the controller was told and did, for replay and for reports.

It is published in pages of JSON text. A page holds a row for each tick, the events between those
ticks, and now and then a checkpoint from which a replay can start.
"""

import base64
import json
import math
import struct
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from quadfail_ros.control.faults import mask_of
from quadfail_ros.errors import InputError
from quadfail_ros.state import Command, Mode
from quadfail_ros.wire.messages import Numbers

FORMAT = "quadfail journal"
VERSION = 2
LAW_REVISION = 3
"""Raise it in a release that changes the robust law's commands, or the controller's memory."""

MODES = tuple(Mode)

_FIRST_ROW = np.dtype(
    [
        ("stamp", "<i8"),  # ns, as on the tick's command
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
ROW = np.dtype(
    [
        *_FIRST_ROW.descr,
        ("suspected", "u1"),
        ("health", "<f4", 4),  # NaN in a page of version 1, as is the delay
        ("delay", "<f4"),  # s
    ]
)
_SCALARS = struct.Struct("<q?q13ddB?BB")  # ROW, up to the command's arrays
_FINDINGS = struct.Struct("<B4ff")  # and after them
_NO_HEALTH = (math.nan,) * 4
_NO_SAMPLE = (0.0,) * 13


class Sample(NamedTuple):
    """What the controller uses of an odometry message."""

    stamp: int
    numbers: tuple[float, ...]  # Odometry.numbers


class Event(NamedTuple):
    """An input that took effect just before a tick, or the warnings that stand from it on."""

    tick: int
    kind: str  # see `Executive.apply`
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
        """Whether nothing has happened on this page yet, so that it can take a checkpoint."""
        return not (self.rows or self._events)

    def add_event(self, kind: str, value: Any) -> None:
        self._events.append(Event(self.first + len(self.rows), kind, value))

    def add_tick(
        self,
        stamp: int,
        sample: Sample | None,
        command: Command,
        failed: Sequence[int],
        detected: Sequence[int],
        suspected: Sequence[int] = (),
        health: Sequence[float] = _NO_HEALTH,
        delay: float = math.nan,
    ) -> None:
        scalars = _SCALARS.pack(
            stamp,
            sample is not None,
            sample.stamp if sample else 0,
            *(sample.numbers if sample else _NO_SAMPLE),
            command.attitude_error,
            command.mode,
            command.saturated,
            mask_of(failed),
            mask_of(detected),
        )
        arrays = (command.actuators, command.thrusts, command.target)
        findings = _FINDINGS.pack(mask_of(suspected) if suspected else 0, *health, delay)
        self.rows.append(b"".join([scalars, *(array.tobytes() for array in arrays), findings]))

    def turn(self) -> str:
        """Finish the page. Events that still wait for their tick go on the next."""
        end = self.first + len(self.rows)
        text = json.dumps(
            {
                "format": FORMAT,
                "version": VERSION,
                "first": self.first,
                "checkpoint": self.checkpoint,
                "events": [event for event in self._events if event.tick < end],
                "ticks": base64.b64encode(b"".join(self.rows)).decode(),
            },
            separators=(",", ":"),
        )
        self.first, self.rows, self.checkpoint = end, [], None
        self._events = [event for event in self._events if event.tick == end]
        return text


def steps(page: Page) -> Iterator[tuple[list[tuple[str, Any]], int, Sample | None, Numbers]]:
    """For each tick: the kind and value of each event before it, its stamp, sample and command."""
    events = defaultdict(list)
    for tick, kind, value in page.events:
        events[tick].append((kind, value))
    fields = ("stamp", "sampled", "sample_stamp", "sample", "actuators")
    rows = zip(*(page.ticks[field].tolist() for field in fields), strict=True)
    for tick, (stamp, sampled, sample_stamp, numbers, actuators) in enumerate(rows, page.first):
        sample = Sample(sample_stamp, tuple(numbers)) if sampled else None
        yield events.get(tick, []), stamp, sample, tuple(actuators)


def law_revision(checkpoint: Mapping[str, Any]) -> int:
    """The LAW_REVISION that wrote a checkpoint. The first did not say."""
    return int(checkpoint.get("law_revision", 1))


def decode(text: str) -> Page:
    """Read one page, of this version or an earlier one. Raises InputError."""
    try:
        page = json.loads(text)
        kind, version = page["format"], page["version"]
        if kind == FORMAT and version in range(1, VERSION + 1):
            ticks = _rows(base64.b64decode(page["ticks"], validate=True), version)
            events = [Event(int(tick), str(what), value) for tick, what, value in page["events"]]
            checkpoint = page["checkpoint"] and dict(page["checkpoint"])
            if np.any(ticks["mode"] >= len(MODES)):
                raise ValueError("an unknown mode")
            return Page(int(page["first"]), ticks, events, checkpoint)
    except (ValueError, TypeError, KeyError, RecursionError) as error:
        raise InputError(f"a page of the journal is damaged: {error!r}") from None
    raise InputError(
        f"the journal is a {kind!r} of version {version}, and this release reads a {FORMAT!r} "
        f"up to version {VERSION}: use the release that recorded it"
    )


def _rows(data: bytes, version: int) -> np.ndarray:
    if version > 1:
        return np.frombuffer(data, ROW)
    old = np.frombuffer(data, _FIRST_ROW)
    rows = np.zeros(len(old), ROW)
    rows[list(_FIRST_ROW.fields or ())] = old
    rows["health"] = rows["delay"] = math.nan
    return rows
