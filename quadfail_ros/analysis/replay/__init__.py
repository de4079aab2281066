"""Run the controller over a bag again, and compare its commands with the recorded ones."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import Any

from quadfail_ros.analysis.bags import BagReader, TopicChoice, select_topics
from quadfail_ros.analysis.replay.comparison import TOLERANCE, Comparison, Tick
from quadfail_ros.analysis.replay.from_journal import JournalReplay
from quadfail_ros.analysis.replay.from_topics import TopicReplay
from quadfail_ros.control.parameters import PARAMETERS, unknown_parameter
from quadfail_ros.errors import InputError
from quadfail_ros.files.airframe import load_airframe
from quadfail_ros.wire import journal, messages, topics

__all__ = ["TOLERANCE", "Comparison", "Tick", "replay"]

_ROLES = {
    topic.name: topic.type
    for topic in (
        topics.JOURNAL,
        topics.ODOM,
        topics.ROTOR_COMMANDS,
        topics.FAULT,
        topics.COMMAND_POSE,
        topics.COMMAND_TRAJECTORY,
        topics.SCENARIO,
    )
}


def replay(
    bag: BagReader, choice: TopicChoice | None = None, settings: Mapping[str, Any] | None = None
) -> Iterator[Tick]:
    """Yield each tick's recorded and replayed commands, in memory that does not grow.

    `settings` replace recorded parameters, or the `airframe`, for the whole flight. What could not
    be replayed goes into the bag's notes. Raises InputError.
    """
    changes = dict(settings or {})
    airframe = load_airframe(str(changes.pop("airframe"))) if "airframe" in changes else None
    for name, value in changes.items():
        if name not in PARAMETERS:
            raise unknown_parameter(name, [*PARAMETERS, "airframe"])
        changes[name] = PARAMETERS[name].convert(value)
    choice = choice or TopicChoice()
    chosen = select_topics(bag, _ROLES, choice)
    if topics.JOURNAL.name not in (*chosen, *choice.topics) and choice.namespace is None:
        chosen |= _renamed_journal(bag)
    if topics.JOURNAL.name in chosen:
        return iter(JournalReplay(bag, chosen, airframe, changes))
    chosen = select_topics(bag, _ROLES, choice, (topics.ODOM.name, topics.ROTOR_COMMANDS.name))
    return iter(TopicReplay(bag, chosen, airframe, changes))


def _renamed_journal(bag: BagReader) -> dict[str, str]:
    """A journal shows by its content, whatever its topic is called."""
    found = []
    for name in (name for name, topic in bag.topics.items() if topic.type == topics.JOURNAL.type):
        with suppress(InputError, StopIteration):
            journal.decode(messages.decode_string(next(bag.messages([name]))[2]))
            found.append(name)
    if len(found) > 1:
        raise InputError(
            f"{bag.path}: {', '.join(found)} are all journals; choose with --namespace NAME "
            "or --topic journal=NAME"
        )
    return dict.fromkeys([topics.JOURNAL.name], found[0]) if found else {}
