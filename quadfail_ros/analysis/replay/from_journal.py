"""Exact replay: the journal says what reached the controller, and before which tick."""

from collections import deque
from collections.abc import Iterator, Mapping
from functools import partial
from typing import Any

from quadfail_ros.airframe import Airframe
from quadfail_ros.analysis.bags import BagReader
from quadfail_ros.analysis.replay.comparison import Tick
from quadfail_ros.analysis.replay.recording import Estimates, Recent, decoded, estimated, unit_of
from quadfail_ros.errors import InputError
from quadfail_ros.files.airframe import airframe_to_mapping
from quadfail_ros.pilot import Executive, guard
from quadfail_ros.pilot.sigmas import StatedSigmas
from quadfail_ros.wire import journal, messages, topics

LOOK_AHEAD = 20  # pages held back, in case their odometry and commands were recorded later
NEAR = range(-10, 3)  # pages from a tick's own, among which its messages are usually recorded

_DECODERS = {
    topics.JOURNAL: lambda data: journal.decode(messages.decode_string(data)),
    topics.ODOM: messages.decode_odometry,
    topics.ROTOR_COMMANDS: messages.decode_rotor_commands,
}


class JournalReplay:
    """Samples and commands are those on their own topics; the journal's copies fill any gaps."""

    def __init__(
        self,
        bag: BagReader,
        chosen: Mapping[str, str],
        airframe: Airframe | None,
        changes: Mapping[str, Any],
        estimates: Estimates | None = None,
    ) -> None:
        if "rate" in changes:
            raise InputError("rate cannot be set: a replay has the ticks that were recorded")
        self._bag, self._chosen, self._changes = bag, chosen, changes
        self._airframe = {"airframe": airframe_to_mapping(airframe)} if airframe else {}
        self._samples, self._commands = Recent(), Recent()
        self._estimates, self._anew = estimates, Recent()
        self._stated, self._sigmas = StatedSigmas(), (0.0, 0.0)
        self._pages: deque[journal.Page] = deque()  # read, and not yet played
        self._read = 0  # pages
        self._executive: Executive | None = None
        self._next = 0  # the tick that the next page should start with
        self._last_stamp: int | None = None
        self._revision = journal.LAW_REVISION  # of the controller that recorded it
        self._skipped = self._filled = self._altered = 0

    def __iter__(self) -> Iterator[Tick]:
        pages = self._pages
        for topic, message in decoded(self._bag, self._chosen, _DECODERS):
            if topic is topics.ROTOR_COMMANDS:
                self._commands.add(message[0], message[1], self._read)
            elif topic is topics.ODOM:
                if not guard.flaw(message, None):
                    self._samples.add(message.stamp, message.numbers, self._read)
                if (new := estimated(message, self._estimates)) is not message:
                    self._sigmas = self._stated.update(new, self._sigmas)
                    self._anew.add(new.stamp, (*new.numbers, *new.trust, *self._sigmas))
            else:
                pages.append(message)
                self._read += 1
                if len(pages) > LOOK_AHEAD:
                    yield from self._turn(pages.popleft())
        while pages:
            yield from self._turn(pages.popleft())
        self._write_notes()

    def _turn(self, page: journal.Page) -> Iterator[Tick]:
        if page.first != self._next:
            if page.first < self._next and not page.checkpoint:
                return  # heard twice, or from a new controller whose start is missing
            if page.first < self._next:
                self._bag.note("The controller was restarted during the recording.")
            self._skipped += max(page.first - self._next, 0)
            self._executive = None
        self._next = page.first + len(page.ticks)
        try:
            if self._executive is None and page.checkpoint:
                checkpoint = page.checkpoint | self._airframe
                self._revision = journal.law_revision(checkpoint)
                self._executive = Executive.from_checkpoint(checkpoint, self._changes)
            if self._executive is None:
                self._skipped += len(page.ticks)
            else:
                yield from self._play(self._executive, page)
        except InputError:
            raise
        except (LookupError, TypeError, ValueError, AttributeError, ArithmeticError) as error:
            raise InputError(
                f"{self._bag.path}: the journal's page at tick {page.first} is damaged, or holds "
                f"the memory of another release's controller ({error!r})"
            ) from None

    def _play(self, executive: Executive, page: journal.Page) -> Iterator[Tick]:
        unit = unit_of(executive.controller.airframe)
        for number, (events, stamp, sample, noted) in enumerate(journal.steps(page), page.first):
            for kind, value in events:
                self._apply(executive, kind, value)
            if self._revision != journal.LAW_REVISION:
                self._note_revision(executive.parameters)
            # A twist that the pilot took from the pose is in the journal alone.
            if sample and executive.parameters.get("twist_source") != "pose":
                sample = self._sample(*sample)
            if sample and (new := self._anew.take(sample.stamp, ())):
                sample = sample._replace(numbers=new[:-4])
                executive.apply("trust", new[-4:-2])
                executive.apply("sigmas", new[-2:])
            replayed = executive.tick(stamp, sample).actuators.tolist()
            executive.controller.follow(noted, probing=True)
            # A tick that is taken back later shares its stamp with another.
            fits = (lambda *_: False) if executive.is_marked else partial(self._fits, "actuators")
            recorded = self._commands.take(stamp, noted, fits)
            self._filled += recorded is None
            self._last_stamp = stamp
            yield Tick(number, stamp, recorded or noted, replayed, unit)

    def _note_revision(self, parameters: Mapping[str, Any]) -> None:
        """The paper's law never changes, but the detector that may run beside it does."""
        if parameters["law"] == "paper" and not parameters["detect_faults"]:
            return
        changed = "Fault detection" if parameters["law"] == "paper" else "The robust law"
        self._bag.note(
            f"{changed} has changed since this bag was recorded (revision {self._revision} then, "
            f"{journal.LAW_REVISION} now), so commands may differ for that alone."
        )
        self._revision = journal.LAW_REVISION

    def _apply(self, executive: Executive, kind: str, value: Any) -> None:
        if kind == "parameters":
            value = {name: each for name, each in value.items() if name not in self._changes}
        try:
            executive.apply(kind, value)
        except InputError as refusal:
            if kind not in ("request", "parameters"):
                raise
            self._bag.note(f"The replay refused what the flight accepted: {refusal}.")

    def _sample(self, stamp: int, noted: messages.Numbers) -> journal.Sample:
        numbers = self._samples.take(stamp, noted, partial(self._fits, "sample")) or noted
        self._altered += numbers != noted
        return journal.Sample(stamp, numbers)

    def _fits(self, field: str, values: messages.Numbers, place: int) -> bool:
        """Whether a message that has this tick's stamp but not its values is this tick's.

        Where time loops, the recorder may have missed this tick's and kept another lap's.
        """
        own_page = self._read - len(self._pages) - 1
        return place - own_page in NEAR and not any(
            (page.ticks[field] == values).all(axis=1).any() for page in self._pages
        )

    def _write_notes(self) -> None:
        last = self._last_stamp
        if last is None and self._next:
            raise InputError(
                f"{self._bag.path}: the journal has no checkpoint to start from: record from "
                "before the controller starts, or for more than 2 s"
            )
        for count, sentence in (
            (self._skipped, "ticks are not replayed: the bag lacks their part of the journal."),
            (self._filled, "commands are not on their own topic; the journal's copies stand in."),
            (self._altered, "odometry samples in the bag differ from what the controller heard."),
            (
                0 if last is None else self._commands.count_after(last),
                "commands at the end are not replayed: the journal stops before them.",
            ),
        ):
            if count:
                self._bag.note(f"{count} {sentence}")
