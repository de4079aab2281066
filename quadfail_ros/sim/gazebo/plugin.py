"""Build plugins/ for one Gazebo, on first use, into the cache folder."""

import fcntl
import hashlib
import shutil
import subprocess
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from quadfail_ros.errors import RunError
from quadfail_ros.resources import cache_directory, share_directory
from quadfail_ros.sim.gazebo.installations import Installation

LIBRARY = "libquadfail_rotors.so"
SOURCES = ("CMakeLists.txt", "core/*", "adapters/*")
BUILD_TIMEOUT = 1800.0  # s


def build_plugin(gazebo: Installation, announce: Callable[[str], object] = print) -> Path:
    """The folder that holds the plugin. It is built again when its source or Gazebo changes."""
    top = share_directory() / "plugins"
    paths = sorted(path for pattern in SOURCES for path in top.glob(pattern))
    sources = {str(path.relative_to(top)): path.read_bytes() for path in paths}
    digest = hashlib.sha256(repr((gazebo.identity, sources)).encode()).hexdigest()[:16]
    folder = cache_directory().absolute() / "plugins" / f"{gazebo.simulator}-{digest}"
    if not (folder / LIBRARY).exists():
        try:
            with exclusive(folder):
                if not (folder / LIBRARY).exists():
                    announce(f"Building the rotor plugin for {gazebo.title}; this happens once.")
                    _compile(gazebo, sources, folder)
        except (OSError, subprocess.TimeoutExpired) as error:
            raise _failure(gazebo, str(error)) from error
    return folder


@contextmanager
def exclusive(folder: Path) -> Iterator[None]:
    """Keep other processes from making the same folder at the same time."""
    folder.parent.mkdir(parents=True, exist_ok=True)
    with folder.with_suffix(".lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        yield


def _compile(gazebo: Installation, sources: dict[str, bytes], folder: Path) -> None:
    work = folder / "work"
    shutil.rmtree(work, ignore_errors=True)
    for name, content in sources.items():
        (work / name).parent.mkdir(parents=True, exist_ok=True)
        (work / name).write_bytes(content)
    for arguments in (
        ["-S", ".", "-B", "build", f"-DSIMULATOR={gazebo.simulator}", *gazebo.build_options],
        ["--build", "build", "--parallel", "2"],
    ):
        result = subprocess.run(
            gazebo.wrap(["cmake", *arguments], work, ()),
            cwd=work,
            env=gazebo.environment(),
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            timeout=BUILD_TIMEOUT,
        )
        if result.returncode != 0:
            log = folder / "build.log"
            log.write_bytes(result.stdout)
            ending = "\n".join(result.stdout.decode(errors="replace").splitlines()[-15:])
            raise _failure(gazebo, f"{log} ends with:\n{ending}")
    (work / "build" / LIBRARY).rename(folder / LIBRARY)
    shutil.rmtree(work)


def _failure(gazebo: Installation, detail: str) -> RunError:
    return RunError(
        f"the rotor plugin could not be built for {gazebo.title}. "
        f"It needs {gazebo.build_needs}.\n{detail}"
    )
