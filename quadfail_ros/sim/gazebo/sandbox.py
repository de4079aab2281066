"""Run programs from the Debian 11 folder that `provide` makes."""

import shutil
from collections.abc import Iterable, Sequence
from pathlib import Path

from quadfail_ros.resources import cache_directory

SYSTEM_FOLDERS = ("bin", "etc", "lib", "lib64", "sbin", "usr", "var")


def debian_root() -> Path:
    return cache_directory().absolute() / "debian11"


def is_provided() -> bool:
    return (debian_root() / "usr/bin/gzserver").exists() and shutil.which("bwrap") is not None


def sandboxed(command: Sequence[str], writable: Path, readable: Iterable[Path] = ()) -> list[str]:
    """A command that sees Debian 11, the folders given, and a network of only its own loopback."""
    line = [shutil.which("bwrap") or "bwrap", "--unshare-net"]
    for name in SYSTEM_FOLDERS:
        line += ["--ro-bind-try", str(debian_root() / name), f"/{name}"]
    line += ["--dev", "/dev", "--ro-bind", "/proc", "/proc", "--tmpfs", "/tmp"]
    for path in map(str, readable):
        line += ["--ro-bind-try", path, path]
    line += ["--bind", str(writable), str(writable), "--chdir", str(writable)]
    line += ["--setenv", "HOME", str(writable), "--setenv", "PATH", "/usr/bin:/bin"]
    return [*line, *command]
