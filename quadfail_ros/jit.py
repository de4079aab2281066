"""Hot-path code that Numba compiles where it is installed, and that runs unchanged without it.

Such code passes vectors as tuples and keeps its memory in records. A record is declared as a
class of annotated fields. With Numba it is a NumPy structure, and without it a plain object
whose array fields are lists, because that is what each of the two runs fastest.

Set NUMBA_DISABLE_JIT=1 to run as plain Python although Numba is installed.
"""

import hashlib
import os
from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from typing import Annotated, Any, TypeVar, cast, get_type_hints

import numpy as np

from quadfail_ros.resources import cache_directory

COMPILED = os.environ.get("NUMBA_DISABLE_JIT", "0") == "0" and find_spec("numba") is not None
# All that compiled code may call or read.
SOURCES = ("*.py", "control/**/*.py", "estimation/*.py", "sim/*.py")

Function = TypeVar("Function", bound=Callable[..., Any])
Record = TypeVar("Record")

# Array fields of a record; the annotation gives the length.
Slot3 = Annotated[list[float], 3]
Slot4 = Annotated[list[float], 4]
Slot9 = Annotated[list[float], 9]


def kernel(function: Function) -> Function:
    """Mark a function that compiled code calls. Called from Python, it stays Python."""
    if not COMPILED:
        return function
    from numba.extending import register_jitable

    # Kernels allocate nothing, so they need no reference counting.
    register_jitable(_nrt=False)(function)
    return function


def entry_point(function: Function) -> Function:
    """Compile a function that Python calls, with every kernel under it, and cache it on disk."""
    if not COMPILED:
        return function
    import numba

    # Numba notices changes to the entry point's own file only, so the folder's name tracks the
    # rest. Where it cannot write to that folder it quietly takes another, which would go stale.
    config: Any = numba.config
    previous = config.CACHE_DIR
    for folder in _cache_folders():
        config.CACHE_DIR = str(folder)
        try:
            with suppress(RuntimeError):  # it found no other
                compiled = numba.njit(cache=True)(function)
                if Path(str(compiled.stats.cache_path)).is_relative_to(folder):
                    return cast(Function, compiled)
        finally:
            config.CACHE_DIR = previous
    return cast(Function, numba.njit(function))  # nowhere to write: compile at every start


def needs_compiling(function: Any) -> bool:
    """Whether the first call of an entry point will compile it, rather than load it."""
    if not COMPILED or function.signatures:
        return False
    folder = function.stats.cache_path
    return folder is None or not any(Path(folder).glob(f"*.{function.__name__}-*.nbc"))


@cache
def _cache_folders() -> list[Path]:
    package, digest = Path(__file__).parent, hashlib.sha256()
    for path in sorted(path for pattern in SOURCES for path in package.glob(pattern)):
        digest.update(path.read_bytes())
    homes = cache_directory(), package / "__pycache__"
    return [home / "numba" / digest.hexdigest()[:16] for home in homes]


def allocate(kind: type[Record], count: int = 1) -> list[Record]:
    """Zeroed records in a box. Entry points take the box: it is the faster to pass."""
    if COMPILED:
        return cast(list[Record], np.zeros(count, _structure(cast(Any, kind))))
    return [_plain(kind) for _ in range(count)]


def native(array: np.ndarray) -> Any:
    """An array in the form that entry points index fastest."""
    return array if COMPILED else array.tolist()


@cache
def _fields(kind: type) -> dict[str, Any]:
    return get_type_hints(kind, include_extras=True)


@cache
def _structure(kind: type) -> np.dtype:
    layout: list[Any] = []
    for name, field in _fields(kind).items():
        if hasattr(field, "__metadata__"):
            layout.append((name, float, field.__metadata__))
        elif field in (float, int, bool):
            layout.append((name, float if field is float else np.int64))  # all aligned alike
        else:
            layout.append((name, _structure(field)))
    return np.dtype((np.record, np.dtype(layout, align=True)))


def _plain(kind: type[Record]) -> Record:
    record = kind()
    for name, field in _fields(cast(Any, kind)).items():
        is_array = hasattr(field, "__metadata__")
        setattr(record, name, [0.0] * field.__metadata__[0] if is_array else _plain(field))
    return record


def dump(record: Any, kind: type, skip: tuple[str, ...] = ()) -> dict[str, Any]:
    """A record's fields as plain Python values, less those named in `skip` at any depth."""
    fields = _fields(kind)
    if isinstance(record, np.void):
        record = record.item()  # one call, where each attribute would cost microseconds
    values = record if isinstance(record, tuple) else [getattr(record, name) for name in fields]
    plain: dict[str, Any] = {}
    for (name, field), value in zip(fields.items(), values, strict=True):
        if name in skip:
            continue
        if field in (float, int, bool):
            plain[name] = field(value)
        elif hasattr(field, "__metadata__"):
            plain[name] = np.asarray(value, dtype=float).tolist()
        else:
            plain[name] = dump(value, field, skip)
    return plain


def fill(record: Any, fields: Mapping[str, Any]) -> None:
    """Set some of a record's fields; a mapping goes into the record inside it of that name."""
    for name, value in fields.items():
        if isinstance(value, Mapping):
            fill(getattr(record, name), value)
        else:
            setattr(record, name, value.copy() if isinstance(value, list) else value)
