"""Run the controller over a bag again, and compare its commands with the recorded ones."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import Any

from quadfail_ros.analysis.bags import BagReader, TopicChoice, select_topics
from quadfail_ros.analysis.replay.comparison import TOLERANCE, Comparison, Tick
from quadfail_ros.analysis.replay.from_journal import JournalReplay
from quadfail_ros.analysis.replay.from_sensors import EstimatorReplay
from quadfail_ros.analysis.replay.from_topics import TopicReplay
from quadfail_ros.control.parameters import PARAMETERS, unknown_parameter
from quadfail_ros.errors import InputError
from quadfail_ros.files.airframe import load_airframe
from quadfail_ros.pilot import navigator_parameters
from quadfail_ros.sim.simulators import PX4
from quadfail_ros.wire import journal, messages, topics

__all__ = ["TOLERANCE", "Comparison", "Tick", "has_controller", "replay", "replay_estimator"]

ESTIMATOR = "estimator."  # begins the name of a setting that is the estimator's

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
_CONTROLLERS = {topics.JOURNAL.name, topics.ROTOR_COMMANDS.name}
_SENSOR_ROLES = {
    topic.name: topic.type
    for topic in (*topics.SENSED, topics.ESTIMATOR_SETTINGS, topics.SIMULATOR)
}


def replay(
    bag: BagReader, choice: TopicChoice | None = None, settings: Mapping[str, Any] | None = None
) -> Iterator[Tick]:
    """Yield each tick's recorded and replayed commands, in memory that does not grow.

    `settings` replace recorded parameters, or the `airframe`, for the whole flight. With any of the
    estimator's, the controller is given the new estimate. What could not be replayed goes into
    the bag's notes. Raises InputError.
    """
    changes = {n: value for n, value in (settings or {}).items() if not n.startswith(ESTIMATOR)}
    estimates = None
    if len(changes) < len(settings or {}):
        estimates = iter(replay_estimator(bag, choice, settings) or ())
    airframe = load_airframe(str(changes.pop("airframe"))) if "airframe" in changes else None
    for name, value in changes.items():
        if name not in PARAMETERS:
            theirs = (ESTIMATOR + each for each in navigator_parameters.PARAMETERS)
            raise unknown_parameter(name, [*PARAMETERS, "airframe", *theirs])
        changes[name] = PARAMETERS[name].convert(value)
    chosen = _select(bag, choice)
    if topics.JOURNAL.name in chosen:
        if _is_of_px4(bag, chosen):  # whose commands are PX4's outputs: ours are in the journal
            chosen.pop(topics.ROTOR_COMMANDS.name, None)
        return iter(JournalReplay(bag, chosen, airframe, changes, estimates))
    required = (topics.ODOM.name, topics.ROTOR_COMMANDS.name)
    chosen = select_topics(bag, _ROLES | _SENSOR_ROLES, choice, required)
    return iter(TopicReplay(bag, chosen, airframe, changes, estimates))


def replay_estimator(
    bag: BagReader, choice: TopicChoice | None = None, settings: Mapping[str, Any] | None = None
) -> EstimatorReplay | None:
    """The estimator's replay. `settings` are as for `replay`.

    It is None if the bag has no IMU, or is of a controller that flew on another estimator and no
    setting or choice of topic asks for this one.
    """
    changes = {
        name.removeprefix(ESTIMATOR): value
        for name, value in (settings or {}).items()
        if name.startswith(ESTIMATOR)
    }
    required = [topics.IMU.name] if changes else []
    chosen = select_topics(bag, _ROLES | _SENSOR_ROLES, choice, required)
    named = choice and any(choice.topics.get(topic.name) for topic in topics.SENSED)
    wanted = changes or named or topics.ESTIMATOR_SETTINGS.name in chosen
    if topics.IMU.name in chosen and (wanted or _CONTROLLERS.isdisjoint(chosen)):
        return EstimatorReplay(bag, chosen, changes)
    return None


def has_controller(bag: BagReader, choice: TopicChoice | None = None) -> bool:
    """Whether there are commands to compare with."""
    return not _CONTROLLERS.isdisjoint(_select(bag, choice))


def _is_of_px4(bag: BagReader, chosen: Mapping[str, str]) -> bool:
    said = bag.messages([chosen[topics.SIMULATOR.name]]) if topics.SIMULATOR.name in chosen else ()
    return any(messages.decode_string(data) == PX4 for _, _, data in said)


def _select(bag: BagReader, choice: TopicChoice | None) -> dict[str, str]:
    choice = choice or TopicChoice()
    chosen = select_topics(bag, _ROLES | _SENSOR_ROLES, choice)
    if topics.JOURNAL.name not in (*chosen, *choice.topics) and choice.namespace is None:
        chosen |= _renamed_journal(bag)
    return chosen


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
