"""What was flown, and how, as far as a bag and its user tell."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any, TypeVar

from quadfail_ros.airframe import Airframe
from quadfail_ros.analysis.bags import BagReader, TopicChoice
from quadfail_ros.control.parameters import PARAMETERS
from quadfail_ros.errors import InputError
from quadfail_ros.files.airframe import parse_airframe
from quadfail_ros.sim.scenario import Scenario
from quadfail_ros.sim.scenario_file import scenario_from_yaml
from quadfail_ros.wire import journal, messages, topics

Value = TypeVar("Value")


@dataclass(frozen=True)
class Hints:
    """What the user knows about a bag. It comes before what the bag says."""

    topics: TopicChoice = field(default_factory=TopicChoice)
    scenario: Scenario | None = None
    airframe: Airframe | None = None
    twist_frame: str | None = None


@dataclass(frozen=True)
class Conditions:
    scenario: Scenario | None
    airframe: Airframe | None
    simulator: str | None
    parameters: Mapping[str, Any]  # those that were set at the start
    law: str | None
    twist_frame: str  # of the odometry
    journalled: bool  # whether the bag has a journal that this release can read


def read_conditions(bag: BagReader, chosen: Mapping[str, str], hints: Hints) -> Conditions:
    """`chosen` maps each topic's usual name to the bag's."""

    def first(topic: topics.Topic, parse: Callable[[str], Value | None]) -> Value | None:
        name = chosen.get(topic.name)
        try:
            for _, _, data in bag.messages([name] if name else []):
                if value := parse(messages.decode_string(data)):
                    return value
        except InputError as error:
            bag.note(f"{name} is left out: {error}")
        return None

    scenario = hints.scenario or first(topics.SCENARIO, scenario_from_yaml)
    airframe, parameters = first(topics.JOURNAL, _checkpoint) or (None, None)
    if parameters is None and scenario:
        parameters = dict(scenario.controller)
    given = parameters or {}
    return Conditions(
        scenario=scenario,
        airframe=hints.airframe or airframe or (scenario.airframe if scenario else None),
        simulator=first(topics.SIMULATOR, str),
        parameters=given,
        law=None if parameters is None else str(given.get("law", PARAMETERS["law"].default)),
        twist_frame=hints.twist_frame or given.get("twist_frame", "body"),
        journalled=first(topics.JOURNAL, _page) is not None,
    )


def _page(text: str) -> journal.Page | None:
    with suppress(InputError):  # damage is told when the ticks are read
        return journal.decode(text)
    return None


def _checkpoint(text: str) -> tuple[Airframe, dict[str, Any]] | None:
    if (page := _page(text)) and (checkpoint := page.checkpoint):
        with suppress(ValueError, KeyError, TypeError):
            return parse_airframe(checkpoint["airframe"]), dict(checkpoint["parameters"])
    return None
