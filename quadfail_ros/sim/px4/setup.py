"""What a flight behind PX4 needs beside its scenario: the build, its parameters, and a pilot."""

import math
import os
import re
import shutil
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from importlib.util import find_spec
from pathlib import Path
from typing import NamedTuple

from quadfail_ros.errors import InputError
from quadfail_ros.files.field import Field
from quadfail_ros.files.reader import read_file
from quadfail_ros.files.writer import to_yaml
from quadfail_ros.pilot.px4.handover import ENGAGE, ON_FAILURE

BUILD_VARIABLE = "QUADFAIL_PX4"
AGENTS = ("MicroXRCEAgent", "micro-xrce-dds-agent")  # as built, and as its snap has it

# The positions of the radio's mode switch, with PX4's number for each.
MODES = {"hold": 4, "mission": 3, "position": 2, "altitude": 1, "land": 11, "offboard": 7}
ACTIONS = (*MODES, "sticks", "kill", "unkill")


class Action(NamedTuple):
    """Something that the pilot does with the radio."""

    time: float
    name: str


@dataclass(frozen=True)
class Px4Setup:
    build: Path  # holds bin/px4 and etc/
    engage: str = ON_FAILURE
    parameters: Mapping[str, float] = field(default_factory=dict)  # PX4's, over the staged ones
    actions: tuple[Action, ...] = ()

    def to_yaml(self) -> str:
        return to_yaml(
            {
                "build": str(self.build),
                "engage": self.engage,
                "parameters": [f"{name}={value!r}" for name, value in self.parameters.items()],
                "pilot": [f"{time:.6f}:{name}" for time, name in self.actions],
            }
        )

    @classmethod
    def from_yaml(cls, path: Path) -> "Px4Setup":
        def words(entry: Field) -> list[str]:
            return [each.text() for each in entry.items()]

        readers = {
            "engage": lambda entry: entry.choice(ENGAGE),
            "parameters": words,
            "pilot": words,
        }
        given = read_file(path).record({"build": Field.text, **readers}, {})
        build, parameters = find_build(given["build"]), parse_parameters(given["parameters"])
        return cls(build, given["engage"], parameters, parse_actions(given["pilot"]))


def parse_actions(words: Iterable[str]) -> tuple[Action, ...]:
    actions = []
    for word in words:
        time, _, name = word.partition(":")
        if not (0.0 <= _number(time) < math.inf and name in ACTIONS):
            raise InputError(f"pilot: {word!r} is not SECONDS:ACTION, with {', '.join(ACTIONS)}")
        actions.append(Action(float(time), name))
    return tuple(actions)


def parse_parameters(words: Iterable[str]) -> dict[str, float]:
    parameters = {}
    for word in words:
        name, _, value = word.partition("=")
        if not (re.fullmatch(r"[A-Z][A-Z0-9_]{0,15}", name) and math.isfinite(_number(value))):
            raise InputError(f"px4-param: {word!r} is not NAME=NUMBER, as in SDLOG_PROFILE=17")
        parameters[name] = float(value)
    return parameters


def find_build(given: str | None = None) -> Path:
    """The user's SITL build, once all else that a flight needs is found too. Raises InputError."""
    if not (given := given or os.environ.get(BUILD_VARIABLE)):
        raise InputError(
            f"name your PX4 checkout with --px4 or {BUILD_VARIABLE}, after `make px4_sitl` in it"
        )
    top = Path(given).expanduser().resolve()
    needed = ("bin/px4", "etc/init.d-posix/rcS")
    places = (top, top / "build/px4_sitl_default")
    builds = [each for each in places if all((each / name).is_file() for name in needed)]
    if not builds:
        raise InputError(f"{given} holds no PX4 SITL build: run `make px4_sitl` in PX4's checkout")
    if not find_spec("pymavlink"):
        raise InputError("flying PX4 needs pymavlink: pip install pymavlink")
    find_agent()
    return builds[0]


def find_agent() -> str:
    for name in AGENTS:
        if path := shutil.which(name):
            return path
    raise InputError(f"{AGENTS[0]} is not on PATH: install eProsima's Micro XRCE-DDS Agent 2")


def _number(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        return math.nan
