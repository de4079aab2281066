"""Find each Gazebo, and say how its programs are started."""

import os
import shutil
import socket
import subprocess
from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from pathlib import Path

from quadfail_ros.errors import InputError
from quadfail_ros.resources import share_directory
from quadfail_ros.sim.gazebo import sandbox

CLASSIC, HARMONIC = "gazebo-classic", "gazebo"
SIMULATORS = (CLASSIC, HARMONIC)
RELEASES = {"8": "Harmonic", "9": "Ionic", "10": "Jetty"}  # by gz-sim's major version

Environment = dict[str, str]


class Installation(ABC):
    simulator: str
    title: str
    build_needs: str  # what to install when the plugin does not build
    model_path: str  # the variable that lists folders of models
    identity: str  # changes whenever the plugin must be built again
    build_options: tuple[str, ...] = ()  # for CMake

    @abstractmethod
    def commands(self, world: Path) -> tuple[list[str], list[str]]:
        """The server's command line, and the window's."""

    @abstractmethod
    def variables(self, plugin: Path, folder: Path, gui: bool) -> Environment:
        """What makes a server find the plugin, and keeps it on this machine and to itself."""

    def environment(self) -> Environment:
        """What its programs inherit."""
        return dict(os.environ)

    def wrap(self, command: Sequence[str], writable: Path, readable: Iterable[Path]) -> list[str]:
        """The command line that runs one of its programs, which needs these folders."""
        return list(command)

    def search_path(self, variable: str, *first: Path) -> Environment:
        inherited = self.environment().get(variable, "").split(":")
        return {variable: ":".join(filter(None, [*map(str, first), *inherited]))}


class Classic(Installation):
    simulator = CLASSIC
    title = "Gazebo Classic"
    build_needs = "cmake, g++, libeigen3-dev and libgazebo-dev (version 11)"
    model_path = "GAZEBO_MODEL_PATH"

    def __init__(self, server: Path) -> None:
        self.identity = f"{server.resolve()} {server.stat().st_mtime}"

    def commands(self, world: Path) -> tuple[list[str], list[str]]:
        return ["gzserver", "--verbose", str(world)], ["gzclient"]

    def variables(self, plugin: Path, folder: Path, gui: bool) -> Environment:
        return {
            "GAZEBO_IP": "127.0.0.1",
            "GAZEBO_MASTER_URI": f"http://127.0.0.1:{self.port()}",
            "GAZEBO_MODEL_DATABASE_URI": "",
            "GAZEBO_LOG_PATH": str(folder),
            # Setting GAZEBO_PLUGIN_PATH instead would hide Gazebo's own plugins.
            **self.search_path("LD_LIBRARY_PATH", plugin),
        }

    def port(self) -> int:
        with socket.create_server(("127.0.0.1", 0)) as unused:
            return int(unused.getsockname()[1])


class ProvidedClassic(Classic):
    """Gazebo Classic from Debian 11's packages, in the cache folder."""

    def __init__(self) -> None:
        super().__init__(sandbox.debian_root() / "usr/bin/gzserver")

    def environment(self) -> Environment:
        kept = ("DISPLAY", "XAUTHORITY", self.model_path)
        return {name: os.environ[name] for name in kept if name in os.environ}

    def wrap(self, command: Sequence[str], writable: Path, readable: Iterable[Path]) -> list[str]:
        screen = [Path("/tmp/.X11-unix"), *map(Path, filter(None, [os.environ.get("XAUTHORITY")]))]
        return sandbox.sandboxed(command, writable, [*readable, *screen])


class Harmonic(Installation):
    """gz-sim, in any of RELEASES."""

    simulator = HARMONIC
    model_path = "GZ_SIM_RESOURCE_PATH"

    def __init__(self, program: str, versions: list[str]) -> None:
        version = next(each for each in versions if _major(each) in RELEASES)
        major = _major(version)
        self.title = f"Gazebo {RELEASES[major]}"
        self.build_needs = (
            f"cmake, g++, libeigen3-dev, and ROS's gz_sim_vendor or libgz-sim{major}-dev"
        )
        self.build_options = (f"-DGZ_SIM_MAJOR={major}",)
        self.identity = f"{program} {version}"
        # `gz sim` starts the first, which is the newest.
        choice = [] if version == versions[0] else ["--force-version", version]
        self._command = [program, "sim", *choice]
        # Jetty otherwise lets time run while it still loads the models.
        self._serve = ["-s", "-r", *(["--wait-for-assets"] if int(major) >= 10 else [])]

    def commands(self, world: Path) -> tuple[list[str], list[str]]:
        return [*self._command, *self._serve, str(world)], [*self._command, "-g"]

    def variables(self, plugin: Path, folder: Path, gui: bool) -> Environment:
        variables = {
            "GZ_IP": "127.0.0.1",
            "GZ_PARTITION": folder.name,
            **self.search_path("GZ_SIM_SYSTEM_PLUGIN_PATH", plugin),
        }
        if not gui:
            # The other default systems serve the window, and slow every step.
            variables["GZ_SIM_SERVER_CONFIG_PATH"] = str(
                share_directory() / "plugins/headless.config"
            )
        return variables


def find_installation(simulator: str) -> Installation:
    """Raises InputError, saying what to install, where there is none."""
    if simulator not in SIMULATORS:
        raise InputError(f"{simulator!r} is not one of {', '.join(SIMULATORS)}")
    return _find_classic() if simulator == CLASSIC else _find_harmonic()


def _find_classic() -> Classic:
    if server := shutil.which("gzserver"):
        return Classic(Path(server))
    if sandbox.is_provided():
        return ProvidedClassic()
    raise InputError(
        "Gazebo Classic is not installed: there is no gzserver on PATH. Install gazebo and "
        "libgazebo-dev (version 11), or run `python -m quadfail_ros.sim.gazebo.provide`, which "
        f"puts them in {sandbox.debian_root()}."
    )


def _find_harmonic() -> Harmonic:
    problem = "there is no gz command on PATH"
    if program := shutil.which("gz"):
        try:
            asked = [program, "sim", "--versions"]
            versions = subprocess.run(
                asked, capture_output=True, text=True, timeout=60
            ).stdout.split()
        except (OSError, subprocess.TimeoutExpired):
            versions = []
        if any(_major(version) in RELEASES for version in versions):
            return Harmonic(program, versions)
        listed = ", ".join(each for each in versions if _major(each).isdigit())
        problem = f"`{program} sim --versions` lists {listed or 'none'}"
    distribution = os.environ.get("ROS_DISTRO", "jazzy").replace("humble", "jazzy")
    raise InputError(
        f"Gazebo (gz-sim {', '.join(RELEASES)}) is not installed: {problem}. With ROS 2 Jazzy or "
        f"later, run `sudo apt install ros-{distribution}-gz-sim-vendor` and source ROS's setup "
        "file again; otherwise install gz-harmonic."
    )


def _major(version: str) -> str:
    return version.partition(".")[0]
