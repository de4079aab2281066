"""Flights on real PX4 SITL through `quadfail fly`, and what the truth and PX4's log say of them."""

import json
import math
import subprocess
import sys
import time
from collections.abc import Callable, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import numpy as np
import psutil
from pyulog import ULog
from scipy.spatial.transform import Rotation

from quadfail_ros.analysis.bags import BagReader
from quadfail_ros.errors import InputError
from quadfail_ros.nodes import px4_messages
from quadfail_ros.pilot.px4.handover import NEVER
from quadfail_ros.sim.metrics import CONTACT_HEIGHT
from quadfail_ros.sim.px4 import staging
from quadfail_ros.sim.px4.setup import Px4Setup, find_build
from quadfail_ros.sim.scenario import Scenario
from quadfail_ros.sim.scenario_file import load_scenario
from quadfail_ros.sim.simulation import Simulation
from quadfail_ros.sim.simulators import BUILTIN, open_plant
from quadfail_ros.state import Array
from quadfail_ros.wire import journal, messages, px4, topics

RESCUE = 3.0  # s after a failure in which all height that is lost counts, on purpose or not
UPRIGHT = math.radians(30.0)  # of tilt, at the first touch and at rest
EVERY_COMMAND = "--px4-param=SDLOG_PROFILE=17"

Meddler = Callable[[str, psutil.Process], object]
"""Is given each line that the flight prints, and px4_node's process."""


def unavailable_reason() -> str:
    """Why PX4 cannot be flown here, or nothing."""
    try:
        find_build()
        px4_messages.require()
    except InputError as error:
        return str(error)
    return ""


def fly(folder: Path, *arguments: str, meddle: Meddler | None = None, **changes: Any) -> "Flown":
    """Fly px4_rescue, with `changes` to its keys."""
    settings = [f"--set={each}" for each in _settings(changes)]
    command = ["fly", "px4_rescue", "--sim=px4", f"--out={folder}", *settings, *arguments]
    with subprocess.Popen(
        [sys.executable, "-m", "quadfail_ros.cli", *command],
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
    ) as child:
        lines = []
        for line in child.stdout or ():
            lines.append(line)
            for each in psutil.Process(child.pid).children() if meddle else ():
                if meddle and each.status() != "zombie" and "px4_node" in " ".join(each.cmdline()):
                    meddle(line, each)
    return Flown(folder, child.returncode, "".join(lines))


def fly_alone(folder: Path, **changes: Any) -> "Outcome":
    """The same flight with no node at all, and no ROS."""
    from quadfail_ros.sim.px4.sitl import Sitl  # which needs pymavlink

    folder.mkdir(parents=True)
    scenario = load_scenario("px4_rescue", _settings(changes))
    scenario, setup = staging.stage(scenario, Px4Setup(find_build(), NEVER))
    truth: list[bytes] = []
    with (
        closing(open_plant(BUILTIN, scenario)) as plant,
        closing(Sitl(scenario, setup, folder, log=id)) as sitl,
    ):
        link: Any = SimpleNamespace(
            request=sitl.operator.act,
            sense=lambda *sample: sitl.sense(*sample, plant.state.position[2]),
            receive=sitl.speeds,
        )
        simulation = Simulation(
            scenario, plant, lambda topic, data: topic is topics.GROUND_TRUTH and truth.append(data)
        )
        while not simulation.finished:
            simulation.step(link)
    return Outcome.of(_motion(truth), scenario.failures[0].time)


def _settings(changes: Mapping[str, Any]) -> list[str]:
    return [f"{name}={json.dumps(value)}" for name, value in changes.items()]


def _motion(truth: Sequence[bytes]) -> Array:
    """Rows of time, height, speed and tilt."""
    samples = map(messages.decode_odometry, truth)
    rows = np.array([(each.stamp / 1e9, *each.numbers) for each in samples])
    up = Rotation.from_quat(rows[:, 4:8]).as_matrix()[:, 2, 2].clip(-1.0, 1.0)
    speed = np.linalg.norm(rows[:, 8:11], axis=1)
    return np.column_stack((rows[:, 0], rows[:, 3], speed, np.arccos(up)))


def once_engaged(act: Callable[[psutil.Process], object], after: float = 1.0) -> Meddler:
    def meddle(line: str, node: psutil.Process) -> None:
        if "engaged:" in line:
            time.sleep(after)
            act(node)

    return meddle


@dataclass(frozen=True)
class Flown:
    """Times are the simulation's, which are also PX4's."""

    folder: Path
    status: int
    said: str

    @cached_property
    def scenario(self) -> Scenario:
        return load_scenario(str(self.folder / "scenario.yaml"))

    @cached_property
    def truth(self) -> Array:
        return _motion(self._recorded("/ground_truth"))

    @cached_property
    def handovers(self) -> list[tuple[float, str]]:
        """When each phase began."""
        found = []
        for data in self._recorded("/journal"):
            page = journal.decode(messages.decode_string(data))
            for tick, kind, value in page.events:
                if kind == "handover":
                    stamp = page.ticks["stamp"][min(tick - page.first, len(page.ticks) - 1)]
                    found.append((stamp / 1e9, value.partition(":")[0]))
        return found

    @property
    def phases(self) -> list[str]:
        return [phase for _, phase in self.handovers]

    def time_in(self, phase: str) -> float:
        ends = [*(start for start, _ in self.handovers[1:]), self.scenario.duration]
        spans = zip(self.handovers, ends, strict=False)
        return sum(end - start for (start, name), end in spans if name == phase)

    def logged(self, topic: str, *fields: str) -> list[Array]:
        """From PX4's own log: the times, then these fields."""
        data = ULog(str(self.folder / "px4.ulg"), [topic]).get_dataset(topic).data
        return [data["timestamp"] / 1e6, *(data[name] for name in fields)]

    def commanded(self) -> tuple[Array, Array]:
        """The times of our commands to the motors, and of PX4's own. Needs EVERY_COMMAND."""
        times, signature = self.logged(px4.MOTORS.name, f"control[{px4.SIGNED}]")
        return times[signature == -1.0], times[signature != -1.0]

    def back_with_px4(self) -> float:
        """The time of PX4's first command since we first had the motors."""
        ours, theirs = self.commanded()
        return float(min(theirs[theirs > ours[0] + 0.05], default=math.inf))

    def flies_on(self, since: float) -> bool:
        """Whether it stays clear of the ground and within 60° of level, and ends level."""
        _, height, _, tilt = self.truth[self.truth[:, 0] >= since].T
        return bool(height.min() > 1.0 and tilt.max() < math.pi / 3 and tilt[-1] < UPRIGHT)

    def outcome(self) -> "Outcome":
        return Outcome.of(self.truth, self.scenario.failures[0].time)

    def _recorded(self, topic: str) -> Sequence[bytes]:
        with BagReader(self.folder / "bag") as bag:
            return [data for _, _, data in bag.messages([topic])]


@dataclass(frozen=True)
class Outcome:
    height_lost: float
    touchdown_speed: float  # the greatest from the first touch on, in any direction
    upright: bool

    @classmethod
    def of(cls, motion: Array, start: float) -> "Outcome":
        time, height, speed, tilt = motion[motion[:, 0] >= start].T
        lost, down = height[0] - height[time <= start + RESCUE].min(), height < CONTACT_HEIGHT
        if not down.any():
            return cls(lost, math.inf, upright=False)
        touch = int(down.argmax())
        upright = max(tilt[touch], tilt[-1]) < UPRIGHT and down[-1]
        return cls(lost, speed[touch - 1 :].max(), bool(upright))

    @property
    def is_rescue(self) -> bool:
        return self.upright and self.touchdown_speed <= 1.0 and self.height_lost <= 3.0
