"""Running the user's PX4 SITL build and DDS agent for one flight."""

import os
import random
import re
import shutil
import signal
import socket
import subprocess
import tempfile
import tty
from collections.abc import Mapping
from contextlib import ExitStack, suppress
from pathlib import Path

from quadfail_ros.errors import InputError, RunError
from quadfail_ros.files.outputs import unused_name
from quadfail_ros.sim.px4.setup import find_agent
from quadfail_ros.sim.px4.staging import FMU

AUTOSTART = 22999  # PX4 leaves this range to users
SIMULATOR_PORT = 4560  # plus the instance
BAUD = "921600"  # of no effect on a pseudo-terminal
SETTINGS = {"PX4_SYS_AUTOSTART": str(AUTOSTART), "PX4_SIM_HOST_ADDR": "127.0.0.1"}


class Firmware:
    """PX4 and its agent, in a folder of their own. `folder` gets px4.log and px4.ulg at the end.

    The simulator's port and DDS are held to loopback. The agent and MAVLink would listen on every
    interface, so both run on pseudo-terminals instead, where no other program can find them.
    """

    def __init__(self, build: Path, parameters: Mapping[str, float], folder: Path) -> None:
        self._folder = folder
        self._children: dict[str, subprocess.Popen[bytes]] = {}
        with ExitStack() as cleanup:
            self._root = Path(
                cleanup.enter_context(tempfile.TemporaryDirectory(prefix="quadfail_"))
            )
            self.listener = cleanup.enter_context(socket.socket())
            instance = _bind_instance(self.listener)
            (self.telemetry, radio), (near, client), (far, agent) = (
                _terminal(cleanup) for _ in range(3)
            )
            os.set_blocking(self.telemetry, False)
            etc = self._write_startup(build, parameters, radio, client)
            cleanup.callback(self._stop)
            self._start("the cable to the agent", ["cat"], source=near, sink=far)
            self._start("the cable to PX4", ["cat"], source=far, sink=near)
            self._start("the DDS agent", [find_agent(), "serial", "--dev", agent, "-b", BAUD])
            px4 = [str(build / "bin/px4"), "-d", "-i", str(instance), "-w", str(self._root), etc]
            self._start("PX4", px4)
            self._cleanup = cleanup.pop_all()

    def check(self) -> None:
        """Raises RunError if any of them has ended."""
        for name, child in self._children.items():
            if child.poll() is not None:
                raise RunError(f"{name} ended with status {child.returncode}. {self.last_words()}")

    def unknown_parameters(self) -> list[str]:
        return re.findall(r"Parameter (\w+) not found", self._log())

    def last_words(self) -> str:
        lines = self._log().splitlines()
        grave = [" ".join(line.split()) for line in lines if "ERROR" in line or "WARN" in line]
        return f"Its log says: {' | '.join(list(dict.fromkeys(grave or lines))[-4:]) or 'nothing'}"

    def close(self) -> None:
        self._cleanup.close()

    def _log(self) -> str:
        return (self._root / "px4.log").read_text(errors="replace")

    def _write_startup(
        self, build: Path, parameters: Mapping[str, float], radio: str, client: str
    ) -> str:
        etc = shutil.copytree(build / "etc", self._root / "startup")
        lines = [". ${R}etc/init.d/rc.mc_defaults"]
        lines += [f"param set {name} {value:.10g}" for name, value in parameters.items()]
        scripts = etc / "init.d-posix"
        (scripts / f"airframes/{AUTOSTART}_quadfail").write_text("\n".join(lines) + "\n")
        (scripts / "px4-rc.mavlink").write_text(f"mavlink start -d {radio} -b {BAUD} -m minimal\n")
        serial = f"-t serial -d {client} -b {BAUD} -n {FMU.split('/')[1]}"
        script, found = re.subn(
            r"(?m)^\s*(uxrce_dds_client start) .*$", rf"\1 {serial}", (scripts / "rcS").read_text()
        )
        if not found:
            raise InputError(f"{build} does not start uxrce_dds_client: use PX4 1.15 or later")
        (scripts / "rcS").write_text(script)
        return str(etc)

    def _start(
        self,
        name: str,
        command: list[str],
        source: int = subprocess.DEVNULL,
        sink: int | None = None,
    ) -> None:
        """They stay in our process group, so whoever ends that leaves neither behind."""
        inherited = {key: value for key, value in os.environ.items() if not key.startswith("PX4_")}
        with (self._root / "px4.log").open("ab") as log:
            try:
                self._children[name] = subprocess.Popen(
                    command,
                    env={**inherited, **SETTINGS},
                    cwd=self._root,
                    stdin=source,
                    stdout=log if sink is None else sink,
                    stderr=log,
                )
            except OSError as error:
                raise InputError(f"cannot run {command[0]}: {error.strerror}") from None

    def _stop(self) -> None:
        """PX4 shuts down on simulated time, which has stopped, so it is not asked to."""
        for child in self._children.values():
            child.send_signal(signal.SIGKILL)
            child.wait()
        kept = {"px4.log": [self._root / "px4.log"], "px4.ulg": self._root.glob("log/*/*.ulg")}
        for name, found in kept.items():
            for path in sorted(found)[:1]:
                with suppress(OSError):
                    shutil.move(path, unused_name(self._folder / name))


def _terminal(cleanup: ExitStack) -> tuple[int, str]:
    """A pseudo-terminal: our end, and the device for a program to open."""
    ours, theirs = os.openpty()
    cleanup.callback(os.close, ours)
    cleanup.callback(os.close, theirs)
    tty.setraw(theirs)
    return ours, os.ttyname(theirs)


def _bind_instance(listener: socket.socket) -> int:
    """Each PX4 on a machine needs its own number. Users' own count from 0."""
    for instance in random.sample(range(20, 250), 50):
        with suppress(OSError):
            listener.bind(("127.0.0.1", SIMULATOR_PORT + instance))
            listener.listen()
            return instance
    raise RunError("no port is free for PX4's simulator link")
