"""The folders and files that a run writes to. Nothing that is there already is overwritten."""

import itertools
import os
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


def unused_name(path: Path) -> Path:
    """The path itself, or else the first of NAME-2.EXT, NAME-3.EXT and so on that is free."""
    numbered = (path.with_stem(f"{path.stem}-{number}") for number in itertools.count(2))
    return next(name for name in itertools.chain([path], numbered) if not os.path.lexists(name))


def refuse_existing(path: Path) -> None:
    """For a command to call before its work, so that the user does not wait to be refused."""
    if os.path.lexists(path):
        raise InputError(f"{path}: already exists; choose another name")


def write_new(path: Path, text: str) -> None:
    """Write a file that does not exist yet, and any folders above it."""
    refuse_existing(path)
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with path.open("x", encoding="utf-8", errors="replace") as file:
            file.write(text)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None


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
