"""The folder that a run writes to. Nothing that is there already is overwritten."""

import itertools
import re
import time
from pathlib import Path

from quadfail_ros.errors import InputError

RUNS = Path("runs")


def new_output_folder(chosen: Path | None, name: str) -> Path:
    """Make the chosen folder, which may exist if it is empty, or else runs/NAME-DATE-TIME."""
    try:
        if chosen is None:
            return _numbered_folder(name)
        if chosen.exists() and (not chosen.is_dir() or any(chosen.iterdir())):
            raise InputError(f"{chosen}: already exists and is not an empty folder; choose another")
        chosen.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{chosen or RUNS}: cannot make the folder: {error.strerror}") from None
    return chosen


def _numbered_folder(name: str) -> Path:
    RUNS.mkdir(exist_ok=True)
    stem = re.sub(r"\W+", "_", name)[:50] + time.strftime("-%Y%m%d-%H%M%S")
    for number in itertools.count(1):
        folder = RUNS / (stem if number == 1 else f"{stem}-{number}")
        try:
            folder.mkdir()
        except FileExistsError:
            continue
        break
    return folder
