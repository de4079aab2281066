"""One Gazebo server, which cannot outlive the process that started it."""

import os
import re
import shlex
import shutil
import signal
import socket
import subprocess
import tempfile
import time
from contextlib import ExitStack, suppress
from pathlib import Path

from quadfail_ros.errors import InputError, RunError
from quadfail_ros.resources import share_directory
from quadfail_ros.sim.gazebo.installations import Installation
from quadfail_ros.sim.gazebo.plugin import build_plugin

START_TIMEOUT = 120.0  # s
EXIT_TIMEOUT = 3.0  # s
LONGEST_TEMPORARY_FOLDER = 70  # bytes; a socket's whole path may have 107

# Its input is a pipe from us, which closes however we end. Gazebo runs in its process group.
GUARD = 'trap "" HUP INT TERM; read _; rm -rf -- "$0"; kill -s KILL 0'


class Server:
    """Starts Gazebo on a world, given as a file or as SDF text, and waits for the plugin."""

    link: socket.socket

    def __init__(self, gazebo: Installation, world: Path | str, gui: bool) -> None:
        if isinstance(world, Path) and not world.is_file():
            raise InputError(f"{world}: no such world file")
        if gui and not (os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY")):
            raise InputError(f"gui: {gazebo.title} needs a screen, and DISPLAY is not set")
        self._gazebo = gazebo
        plugin = build_plugin(gazebo)
        with ExitStack() as stack:
            short = len(os.fsencode(tempfile.gettempdir())) <= LONGEST_TEMPORARY_FOLDER
            self._folder = Path(tempfile.mkdtemp(prefix="quadfail-", dir=None if short else "/tmp"))
            stack.callback(shutil.rmtree, self._folder, ignore_errors=True)
            guard = ["/bin/sh", "-c", GUARD, str(self._folder)]
            group = stack.enter_context(
                subprocess.Popen(guard, stdin=subprocess.PIPE, preexec_fn=os.setpgrp)
            ).pid

            with socket.socket(socket.AF_UNIX, socket.SOCK_SEQPACKET) as listener:
                listener.bind(str(self._folder / "link"))
                listener.listen()
                self._process = stack.enter_context(self._start(world, plugin, gui, group))
                stack.callback(_kill, group)
                self.link = self._accept(listener)
            stack.callback(self._wait)
            stack.enter_context(self.link)  # the plugin ends the server when this closes
            self._cleanup = stack.pop_all()

    def close(self) -> None:
        self._cleanup.close()

    def failure(self, problem: str) -> RunError:
        """An error with what the plugin said, or else with the last of what Gazebo did."""
        log = (self._folder / "log").read_text(errors="replace")
        lines = re.sub(r"\x1b\[[\d;]*m", "", log).strip().splitlines()
        said = [line for line in lines if "quadfail_rotors: " in line] or lines[-12:]
        return RunError("\n".join([f"{self._gazebo.title} {problem}.", *said]))

    def ended(self) -> RunError:
        """The error for a link that has closed."""
        self._wait()
        status = self._process.returncode
        return self.failure("dropped the link" if status is None else f"ended with status {status}")

    def _start(self, world: Path | str, plugin: Path, gui: bool, group: int) -> subprocess.Popen:
        gazebo, folder = self._gazebo, self._folder
        models = []
        if isinstance(world, str):
            (folder / "flight.sdf").write_text(world, encoding="utf-8")
            world = folder / "flight.sdf"
        else:
            world = world.resolve()
            models = [world.parent, (share_directory() / "models").resolve()]
        environment = {
            **gazebo.environment(),
            **gazebo.variables(plugin, folder, gui),
            **gazebo.search_path(gazebo.model_path, *models),
            "QUADFAIL_SOCKET": str(folder / "link"),
        }
        command, window = gazebo.commands(world)
        if gui:
            command = ["sh", "-c", f"{shlex.join(window)} & exec {shlex.join(command)}"]
        listed = filter(None, environment[gazebo.model_path].split(":"))
        with (folder / "log").open("wb") as log:
            return subprocess.Popen(
                gazebo.wrap(command, folder, [plugin, *(Path(each).absolute() for each in listed)]),
                env=environment,
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                preexec_fn=lambda: os.setpgid(0, group),
            )

    def _accept(self, listener: socket.socket) -> socket.socket:
        listener.settimeout(0.1)
        deadline = time.monotonic() + START_TIMEOUT
        while self._process.poll() is None:
            with suppress(TimeoutError):
                return listener.accept()[0]
            if time.monotonic() > deadline:
                raise self.failure(f"loaded no model with the rotor plugin in {START_TIMEOUT:g} s")
        raise self.ended()

    def _wait(self) -> None:
        with suppress(subprocess.TimeoutExpired):
            self._process.wait(EXIT_TIMEOUT)


def _kill(group: int) -> None:
    with suppress(ProcessLookupError):
        os.killpg(group, signal.SIGKILL)
