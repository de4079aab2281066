"""Where the shipped files and the cache are, however the package was installed."""

import os
from functools import cache
from pathlib import Path

from quadfail_ros.errors import InputError, RunError


@cache
def share_directory() -> Path:
    """The folder that holds config/, launch/, models/, worlds/ and plugins/."""
    package = Path(__file__).resolve().parent
    checkout = package.parent
    installed = (prefix / "share" / "quadfail_ros" for prefix in package.parents)
    for candidate in (checkout, *installed):
        if (candidate / "config" / "airframes").is_dir():
            return candidate
    raise RunError(f"the shipped files of quadfail_ros are not beside {package}; reinstall it")


def shipped(kind: str) -> list[str]:
    """The names of the shipped "airframes", "scenarios" or "campaigns"."""
    return sorted(path.stem for path in (share_directory() / "config" / kind).glob("*.yaml"))


def find(kind: str, name_or_path: str | Path, relative_to: Path | None = None) -> Path:
    """Resolve a path, or else a shipped name. `relative_to` is the folder of the naming file."""
    path = (relative_to or Path()) / Path(name_or_path).expanduser()
    if os.path.isfile(path):  # noqa: PTH113  (Path.is_file raises on an overlong name)
        return path
    names = shipped(kind)
    if (name := str(name_or_path).lower()) in names:
        return share_directory() / "config" / kind / f"{name}.yaml"
    raise InputError(
        f"{name_or_path}: no such file, and not one of the shipped {kind} ({', '.join(names)})"
    )


def cache_directory() -> Path:
    """Where compiled code and a provided Gazebo are kept. Safe to delete."""
    if chosen := os.environ.get("QUADFAIL_CACHE"):
        return Path(chosen).expanduser()
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "quadfail_ros"
