"""Running the product's programs as a user does, and reading what they leave behind."""

import json
import os
import shutil
import signal
import subprocess
import sys
import tempfile
import time
from contextlib import contextmanager, suppress
from pathlib import Path

import numpy as np
import psutil

from quadfail_ros.analysis.bags import BagReader
from quadfail_ros.wire import messages

CHECKOUT = Path(__file__).resolve().parents[1]
RELEASED = CHECKOUT / "test" / "released" / "79f4567"
QUADFAIL = [sys.executable, "-m", "quadfail_ros.cli"]
PATIENCE = 600.0  # s: a first start compiles, perhaps on a loaded machine


def until(done, what="", timeout=PATIENCE):
    deadline = time.monotonic() + timeout
    while not (result := done()):
        assert time.monotonic() < deadline, f"gave up waiting for {what or done}"
        time.sleep(0.05)
    return result


class Program:
    """A command in a process group of its own, as a shell would start it."""

    def __init__(self, command, log, **options):
        self._log = log
        self._seen = set()
        self.process = subprocess.Popen(
            list(map(str, command)),
            stdin=subprocess.DEVNULL,
            stdout=log,
            stderr=log,
            start_new_session=True,
            # A test run in the background would hand down its deafness to Ctrl-C.
            preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
            **options,
        )

    @property
    def output(self):
        return Path(self._log.name).read_text()

    def wait_for(self, text):
        until(lambda: self.process.poll() is not None or text in self.output, text)
        assert text in self.output, self.output
        self.descendants()

    def descendants(self):
        """Every process that it has been seen to start."""
        with suppress(psutil.NoSuchProcess):
            self._seen.update(psutil.Process(self.process.pid).children(recursive=True))
        return self._seen

    def child(self, name):
        (found,) = (each for each in self.survivors() if name in " ".join(each.cmdline()))
        return found

    def survivors(self):
        return [each for each in self.descendants() if _is_alive(each)]

    def press_ctrl_c(self):
        os.killpg(self.process.pid, signal.SIGINT)

    def finish(self, status=0):
        """Wait for its end, which must have this exit status, and return its output."""
        assert self.process.wait(PATIENCE) == status, self.output
        assert "Traceback" not in self.output, self.output
        return self.output


@contextmanager
def started(*command, **options):
    with tempfile.NamedTemporaryFile("a") as log:
        program = Program(command, log, **options)
        try:
            yield program
        finally:
            for each in program.survivors():
                with suppress(psutil.NoSuchProcess):
                    each.kill()
            program.process.kill()
            program.process.wait()


def run(*command, status=0, **options):
    with started(*command, **options) as program:
        return program.finish(status)


def copy_source(folder):
    """Copy the checkout, less what building and flying leave in it."""
    made = (".*", "__pycache__", "*.egg-info", "build", "dist", "install", "log", "runs")
    return shutil.copytree(CHECKOUT, folder, ignore=shutil.ignore_patterns(*made))


def colcon_build(workspace, *options):
    """Build a copy of the package. Returns what sourcing the workspace does to the environment."""
    copy_source(workspace / "src" / "quadfail_ros")
    run(sys.executable, "-m", "colcon", "build", *options, cwd=workspace)
    show = "import json, os; print(json.dumps(dict(os.environ)))"
    source = ["sh", "-c", '. install/local_setup.sh && exec "$@"', "sh", sys.executable, "-c", show]
    sourced = json.loads(subprocess.check_output(source, cwd=workspace))
    return {name: value for name, value in sourced.items() if name.endswith("PATH")}


def settings(*changes):
    return [word for change in changes for word in ("--set", change)]


def metrics(folder):
    return json.loads((folder / "metrics.json").read_text())


def recorded(bag, topic, decode):
    """A topic's messages, each as (time of recording in seconds, decoded message)."""
    with BagReader(bag) as reader:
        return [(time_ns / 1e9, decode(data)) for _, time_ns, data in reader.messages([topic])]


def commands(bag, namespace=""):
    """A row for each command: its stamp in seconds, and the four actuator values."""
    heard = recorded(bag, f"{namespace}/rotor_commands", messages.decode_rotor_commands)
    return np.array([(stamp / 1e9, *values) for _, (stamp, values) in heard])


def _is_alive(process):
    with suppress(psutil.NoSuchProcess):
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    return False
