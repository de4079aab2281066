"""One recorded flight, over ROS or in this process, from its start to a clean end."""

import os
import shutil
import signal
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path

from tqdm import tqdm

from quadfail_ros.cli.progress import say
from quadfail_ros.cli.supervisor import Supervisor
from quadfail_ros.errors import InputError, RunError
from quadfail_ros.files.outputs import new_output_folder
from quadfail_ros.nodes import domain, processes
from quadfail_ros.sim import simulators
from quadfail_ros.sim.px4 import staging
from quadfail_ros.sim.px4.setup import Px4Setup
from quadfail_ros.sim.scenario import Scenario
from quadfail_ros.sim.scenario_file import scenario_to_yaml

PROGRESS_PERIOD = 0.1  # s


class Progress:
    """A bar in simulated seconds that appears with the first tick; plain lines in a log file."""

    def __init__(self, duration: float) -> None:
        self.flown = 0.0
        self._duration = duration
        self._bar: tqdm | None = None
        self._fifths = 0

    def update(self, flown: float) -> None:
        self.flown = min(flown, self._duration)
        if sys.stderr.isatty():
            if self._bar is None:
                layout = "{percentage:3.0f}%|{bar}| {n:.1f}/{total:g} s [{elapsed}<{remaining}]"
                self._bar = tqdm(total=self._duration, bar_format=layout)
            self._bar.update(self.flown - self._bar.n)
        elif (fifths := int(5 * self.flown / self._duration)) > self._fifths:
            self._fifths = fifths
            say(processes.progress_line(self.flown, self._duration))

    def close(self) -> None:
        if self._bar is not None:
            self._bar.close()


@dataclass(frozen=True)
class FlightRun:
    scenario: Scenario
    simulator: str
    over_ros: bool
    gui: bool = False
    speed: float = 0.0
    world: Path | None = None
    px4: Px4Setup | None = None  # with one, PX4 SITL flies the plant

    def fly(self, out: Path | None) -> Path:
        """Fly into a new folder and return it. RunError if the flight did not reach its end."""
        scenario = self.scenario
        if self.over_ros:
            _require_ros()
        simulators.prepare(self.simulator, say)
        folder = new_output_folder(out, scenario.name)
        if not self.over_ros:
            from quadfail_ros.control.controller import warm_up
            from quadfail_ros.estimation import estimator

            warm_up(say)
            if scenario.sensors.imu:
                estimator.warm_up(say)
        # Created exclusively, as two runs may have been given the same empty folder.
        try:
            with (folder / "scenario.yaml").open("x", encoding="utf-8") as file:
                file.write(scenario_to_yaml(scenario))
        except OSError as error:
            raise InputError(f"{folder}: cannot write there: {error.strerror}") from None
        progress = Progress(scenario.duration)
        try:
            with closing(progress), _until_signalled() as running:
                fly = self._fly_over_ros if self.over_ros else self._fly_in_process
                fly(folder, running, progress)
                if not running():
                    raise RunError("interrupted")
        except (InputError, RunError) as error:
            ending = f"The flight ended at {progress.flown:.1f} of {scenario.duration:g} s"
            if _save_bag(folder / "bag"):
                ending += f", and is recorded that far: see it with `quadfail report {folder}`"
            raise type(error)(f"{error}. {ending}") from None
        return folder

    def _fly_over_ros(self, folder: Path, running: Callable[[], bool], progress: Progress) -> None:
        nodes = processes.sitl(
            folder / "scenario.yaml",
            on_ground=self.scenario.parameters["start_on_ground"],
            raw_sensors=bool(self.scenario.sensors.imu) and not self.px4,
            sim=self.simulator,
            bag=folder / "bag",
            gui=self.gui,
            world=self.world,
            warn=say,
            real_time_factor=self.speed,
            progress_period=PROGRESS_PERIOD,
        )
        if self.px4:
            nodes = processes.px4_sitl(nodes, *staging.write(self.scenario, self.px4, folder))
        os.environ.update(domain.THIS_MACHINE_ONLY)
        with domain.claim_domain(domain.requested_domain(), warn=say) as number:
            where = simulators.PX4 if self.px4 else self.simulator
            say(f"Flying {self.scenario.name} on {where}, with ROS_DOMAIN_ID={number}.")
            environment = {**os.environ, "ROS_DOMAIN_ID": str(number)}
            with Supervisor(nodes, environment, say, progress.update) as supervisor:
                supervisor.watch(running)

    def _fly_in_process(
        self, folder: Path, running: Callable[[], bool], progress: Progress
    ) -> None:
        from quadfail_ros.analysis.bags import BagWriter
        from quadfail_ros.sim.direct import DirectLink
        from quadfail_ros.sim.pacing import Pacer
        from quadfail_ros.sim.recording import Recorder
        from quadfail_ros.sim.simulation import Simulation

        scenario, pacer = self.scenario, Pacer(self.speed)
        say(f"Flying {scenario.name} on {self.simulator}, without ROS.")
        with BagWriter(folder / "bag") as bag:
            recorder = Recorder(bag, scenario, self.simulator)
            with (
                closing(DirectLink(scenario, recorder.record, say)) as controller,
                closing(
                    simulators.open_plant(self.simulator, scenario, self.gui, self.world)
                ) as plant,
            ):
                simulation = Simulation(scenario, plant, recorder.record)
                while not simulation.finished and running():
                    if wait := pacer.time_until(simulation.time):
                        time.sleep(wait)
                    recorder.stamp = simulation.stamp
                    simulation.step(controller)
                    progress.update(simulation.time)


def _require_ros() -> None:
    if not find_spec("rclpy"):
        raise InputError(
            "ROS 2 was not found. Source its setup file, or install quadfail_ros with its "
            "[standalone] extra, or fly with --no-ros"
        )
    domain.requested_domain()


@contextmanager
def _until_signalled() -> Iterator[Callable[[], bool]]:
    """Yields `running`. A signal only turns that false, so that no write is cut in half."""
    heard: list[int] = []
    numbers = [signal.SIGINT, signal.SIGTERM]
    if signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:  # as it is under nohup
        numbers.append(signal.SIGHUP)
    before = {n: signal.signal(n, lambda number, _: heard.append(number)) for n in numbers}
    try:
        yield lambda: not heard
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)


def _save_bag(folder: Path) -> bool:
    """Give a bag whose writer was killed its index and metadata. Says whether there is a bag."""
    from quadfail_ros.analysis.bags import BagReader, BagWriter
    from quadfail_ros.sim.recording import in_root_namespace
    from quadfail_ros.wire import topics

    if (folder / "metadata.yaml").exists():
        return True
    recorded = (*topics.RECORDED, topics.SCENARIO, topics.SIMULATOR)
    latched = {in_root_namespace(topic.name) for topic in recorded if topic.latched}
    copy = folder.parent / "repairing" / folder.name
    try:
        with BagReader(folder) as damaged, BagWriter(copy) as whole:
            for name, topic in damaged.topics.items():
                whole.add_topic(name, topic.type, latched=name in latched)
            for message in damaged.messages(damaged.topics):
                whole.write(*message)
    except (InputError, RunError):
        shutil.rmtree(copy.parent, ignore_errors=True)
        return False
    for file in copy.iterdir():
        file.replace(folder / file.name)
    copy.rmdir()
    copy.parent.rmdir()
    return True
