"""The libraries for bags come from pip, which colcon and rosdep leave to the user."""

import re
import sys
from importlib import metadata

from quadfail_ros.errors import RunError

OLDEST = {"rosbags": "0.11.9", "mcap": "1.5"}  # as in setup.py; these bring lz4 and zstd


def check() -> None:
    """Raise RunError, naming each library that is missing or too old."""
    faults = []
    for name, oldest in OLDEST.items():
        try:
            found = metadata.version(name)
        except metadata.PackageNotFoundError:
            faults.append(f"{name} is not installed")
        else:
            if _numbers(found) < _numbers(oldest):
                faults.append(f"{name} {found} is too old")
    if faults:
        wanted = " ".join(f"'{name}>={oldest}'" for name, oldest in OLDEST.items())
        remedy = f"{sys.executable} -m pip install {wanted}"
        raise RunError(f"{' and '.join(faults)}. Bags need: {remedy} (see docs/install.md)")


def _numbers(version: str) -> list[int]:
    return [int(part) for part in re.findall(r"\d+", version)]


check()
