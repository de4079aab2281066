"""A flight log, from a rosbag2 or a PX4 ULog, as arrays in this package's units and frames."""

from pathlib import Path

from quadfail_ros.airframe import Airframe
from quadfail_ros.analysis.logs.flight_log import FlightLog, LogOptions, Series
from quadfail_ros.analysis.logs.ground import with_flights
from quadfail_ros.errors import InputError

__all__ = ["FlightLog", "LogOptions", "Series", "find_logs", "read_log"]

ULOG_SUFFIXES = (".ulg", ".ulog")
BAG_SUFFIXES = (".mcap", ".db3", ".mcap.zstd", ".db3.zstd")


def read_log(path: Path | str, airframe: Airframe, options: LogOptions | None = None) -> FlightLog:
    """Raises InputError, with the cause, unless the log holds motor commands and body rates."""
    path, options = Path(path), options or LogOptions()
    try:
        if not path.exists():
            raise InputError(f"{path}: no such log")
        # Each kind has libraries of its own, which the other does not need.
        if _is_ulog(path):
            from quadfail_ros.analysis.logs.from_ulog import read
        else:
            from quadfail_ros.analysis.logs.from_bag import read
        return with_flights(read(path, airframe, options), airframe)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror or error}") from None


def find_logs(path: Path) -> list[Path]:
    """The path itself if it is one log, else the logs in that folder and below it, by name."""
    if not path.is_dir() or _is_bag(path):
        return [path]
    found = []
    for entry in sorted(path.iterdir()):
        if entry.is_dir():
            found += find_logs(entry) if _is_bag(entry) or not entry.is_symlink() else []
        elif entry.name.lower().endswith(ULOG_SUFFIXES + BAG_SUFFIXES):
            found.append(entry)
    return found


def _is_ulog(path: Path) -> bool:
    if not path.is_file():
        return False
    with path.open("rb") as file:
        return file.read(4) == b"ULog" or path.suffix.lower() in ULOG_SUFFIXES


def _is_bag(folder: Path) -> bool:
    """With no metadata.yaml, as after a crash, its files are still numbered from one name."""
    names = [entry.name for entry in folder.iterdir()]
    stems = {name.rpartition("_")[0] for name in names if name.endswith(BAG_SUFFIXES)}
    alone = not any(name.lower().endswith(ULOG_SUFFIXES) for name in names)
    return "metadata.yaml" in names or (alone and stems == {folder.resolve().name})
