"""Runs a flight's processes, relays what they say, and leaves none of them behind."""

import ctypes
import os
import re
import selectors
import signal
import subprocess
import sys
import time
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from functools import partial

from quadfail_ros.errors import InputError, RunError
from quadfail_ros.nodes.processes import COMPLETE, PROGRESS, Process, fate

POLL_PERIOD = 0.1  # s
SILENCE_TIMEOUT = 60.0  # s; longer than the simulator's own waits, which name their cause
STARTUP_TIMEOUT = 900.0  # s; a first start compiles
# Seconds for a process to end by itself before it is killed.
SIMULATOR_STOP_TIMEOUT = 10.0  # it has a bag to finish
STOP_TIMEOUT = 2.0

_LOG_FORMAT = {"RCUTILS_CONSOLE_OUTPUT_FORMAT": "{severity} {message}"}
_LOG_LINE = re.compile(r"(INFO|WARN|ERROR|FATAL) (.*)")
_PR_SET_PDEATHSIG = 1


class Supervisor:
    """A context in which the processes run. The first of them is the simulator."""

    def __init__(
        self,
        processes: Sequence[Process],
        environment: Mapping[str, str],
        say: Callable[[str], object],
        progress: Callable[[float], object],
    ) -> None:
        self._processes = processes
        self._environment = {**environment, **_LOG_FORMAT, "PYTHONUNBUFFERED": "1"}
        self._say, self._progress = say, progress
        self._children: list[tuple[Process, subprocess.Popen[bytes]]] = []
        self._outputs = selectors.DefaultSelector()
        self._complete = False
        self._patience = STARTUP_TIMEOUT

    def __enter__(self) -> "Supervisor":
        try:
            for process in self._processes:
                self._start(process)
        except BaseException:
            self.__exit__()
            raise
        return self

    def watch(self, running: Callable[[], bool]) -> None:
        """Return when the flight is complete or `running()` is false. Otherwise raise."""
        while running():
            ended = [(p, c) for p, c in self._children if p.essential and c.poll() is not None]
            if self._relay(POLL_PERIOD):
                continue  # hear a process out before judging its end
            for process, child in ended:
                if self._complete and child.returncode == 0:
                    return
                if process.expendable and child.returncode == -signal.SIGKILL:
                    continue
                failure = InputError if child.returncode == 2 else RunError
                raise failure(f"{process.executable} {fate(child.returncode)}")
            self._patience -= POLL_PERIOD
            if self._patience <= 0:
                raise RunError("sim_node has stopped responding")

    def __exit__(self, *exception: object) -> None:
        # One by one: the simulator needs the controller's last messages for its bag.
        for index, (_, child) in enumerate(self._children):
            child.send_signal(signal.SIGTERM)
            child.send_signal(signal.SIGCONT)
            deadline = time.monotonic() + (STOP_TIMEOUT if index else SIMULATOR_STOP_TIMEOUT)
            while child.poll() is None and time.monotonic() < deadline:
                self._relay(0.01)
            with suppress(ProcessLookupError):
                os.killpg(child.pid, signal.SIGKILL)  # and whatever it started
            child.wait()
        while self._relay(0.0):
            pass
        self._outputs.close()
        for _, child in self._children:
            assert child.stdout is not None
            child.stdout.close()

    def _start(self, process: Process) -> None:
        # In a session of its own, a child is spared the terminal's Ctrl-C, and is stopped in order.
        child = subprocess.Popen(
            [*process.command(), "--disable-external-lib-logs"],
            env=self._environment,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            start_new_session=True,
            preexec_fn=partial(_end_with, os.getpid()) if sys.platform == "linux" else None,
        )
        self._children.append((process, child))
        assert child.stdout is not None
        self._outputs.register(child.stdout, selectors.EVENT_READ, (process, bytearray()))

    def _relay(self, timeout: float) -> bool:
        """Pass on the lines that arrive within a time, and say whether there was any output."""
        ready = self._outputs.select(timeout)
        for key, _ in ready:
            process, unfinished = key.data
            data = os.read(key.fd, 65536)
            if not data:
                self._outputs.unregister(key.fileobj)
            *lines, unfinished[:] = (unfinished + (data or b"\n")).split(b"\n")
            for line in filter(None, lines):
                self._hear(process.executable, line.decode(errors="replace"))
        return bool(ready)

    def _hear(self, name: str, line: str) -> None:
        logged = _LOG_LINE.match(line)
        level, text = logged.groups() if logged else ("", line.removeprefix(f"{name}: "))
        if flown := PROGRESS.match(text):
            self._patience = SILENCE_TIMEOUT
            self._progress(float(flown[1]))
        elif text == COMPLETE:
            self._complete = True
        else:
            self._say(f"{name}: {'warning: ' if level == 'WARN' else ''}{text}")


def _end_with(parent: int) -> None:
    """Have the kernel stop this process when its parent ends, even by SIGKILL."""
    ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGTERM)
    if os.getppid() != parent:
        os._exit(1)
