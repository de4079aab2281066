"""A value from a user's file that knows where it came from, and so can explain what is wrong.

Scalars stay as they were typed until the reader says what it expects. So ``5e-06`` is a number
and ``name: no`` is a name, whatever YAML 1.1 would make of them.
"""

from __future__ import annotations

import difflib
import math
import re
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from quadfail_ros.errors import InputError
from quadfail_ros.files.limits import FORMAT_VERSION

_DECIMAL = r"[-+]?(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][-+]?[0-9]+)?"
_NUMBER = re.compile(_DECIMAL)
_INTEGER = re.compile(r"[-+]?[0-9]{1,30}")
_DECIMAL_COMMA = re.compile(r"[-+]?[0-9]+,[0-9]+(?:[eE][-+]?[0-9]+)?")
_NUMBER_WITH_UNIT = re.compile(_DECIMAL + r"(?![eE][-+]?[0-9])\s*[^\s0-9.,].*")  # no exponent
_FLAGS = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}

Readers = Mapping[str, Callable[["Field"], Any]]


@dataclass(frozen=True)
class Node:
    """One YAML value: a scalar's text, a list, a mapping, or None where nothing was written."""

    value: str | list[Node] | dict[str, Node] | None
    line: int | None = None
    quoted: bool = False
    source: str | None = None  # where it came from, if not from the same place as its parent

    @classmethod
    def of(cls, value: Any) -> Node:
        """Wrap plain Python or NumPy data, so that it passes the same checks as a file."""
        if hasattr(value, "tolist"):
            value = value.tolist()
        if isinstance(value, Mapping):
            return cls({str(key): cls.of(item) for key, item in value.items()})
        if isinstance(value, list | tuple):
            return cls([cls.of(item) for item in value])
        return cls(None if value is None else str(value), quoted=isinstance(value, str))


def did_you_mean(word: str, known: Iterable[str]) -> str:
    """Suggest the known word that is closest to a wrong one, or else list them all."""
    by_lower_case = {name.lower(): name for name in known}
    close = difflib.get_close_matches(word.lower(), by_lower_case, n=1, cutoff=0.6)
    if close:
        return f"Did you mean '{by_lower_case[close[0]]}'?"
    return f"Choose from: {', '.join(by_lower_case.values())}."


def located(source: str, line: int | None, key: str, problem: str, hint: str = "") -> InputError:
    """Build the one form of message: file, line, key, what is wrong, and what to do."""
    place = source if line is None else f"{source}, line {line}"
    message = ": ".join(part for part in (place, key, problem.rstrip(".")) if part)
    return InputError(f"{message}. {hint}".rstrip())


def child_key(parent: str, key: str | int) -> str:
    """Name a mapping's entry, or a list's item. Items count from 1, as rotors do."""
    if isinstance(key, int):
        return f"{parent}[{key + 1}]"
    return f"{parent}.{key}" if parent else key


@dataclass(frozen=True)
class Field:
    """A node with its file and its key. Each method returns one type or raises InputError."""

    node: Node
    source: str
    key: str = ""

    @classmethod
    def of(cls, value: Any, source: str) -> Field:
        """Wrap plain data that did not come from a file; a Field passes through."""
        return value if isinstance(value, Field) else cls(Node.of(value), source)

    def error(self, problem: str, hint: str = "") -> InputError:
        """Return an error about this value, for the caller to raise."""
        return located(self.source, self.node.line, self.key, problem, hint)

    @contextmanager
    def blamed(self) -> Iterator[None]:
        """Put this value's place in front of any InputError from code that knows no files."""
        try:
            yield
        except InputError as error:
            raise self.error(str(error)) from None

    @property
    def is_empty(self) -> bool:
        return self.node.value is None

    @property
    def is_mapping(self) -> bool:
        return isinstance(self.node.value, dict)

    @property
    def is_list(self) -> bool:
        return isinstance(self.node.value, list)

    def text(self) -> str:
        """Read text, exactly as it was typed."""
        return self._scalar("text")

    def number(
        self,
        *,
        above: float | None = None,
        minimum: float | None = None,
        maximum: float | None = None,
    ) -> float:
        """Read a finite number that is greater than `above`, and within the inclusive bounds."""
        text = self._numeral("a number")
        if not _NUMBER.fullmatch(text) or not math.isfinite(value := float(text)):
            raise self._not_a_number(text)
        if above is not None and value <= above:
            raise self.error(f"must be greater than {above:g}, but is {text}")
        self._check_bounds(value, minimum, maximum)
        return value

    def integer(self, *, minimum: int | None = None, maximum: int | None = None) -> int:
        """Read a whole number; ``4.0`` and ``1e3`` count as whole."""
        text = self._numeral("a whole number")
        value = int(text) if _INTEGER.fullmatch(text) else self.number()
        if value != int(value):
            raise self.error(f"must be a whole number, but is {text}")
        self._check_bounds(value, minimum, maximum)
        return int(value)

    def flag(self) -> bool:
        """Read true or false, also spelt yes/no or on/off, in any case."""
        word = self._scalar("true or false").strip().lower()
        if word not in _FLAGS:
            raise self._expected("true or false")
        return _FLAGS[word]

    def choice(self, choices: Collection[str]) -> str:
        """Read one of the given words, in any case, and return it as it is spelt there."""
        word = self._scalar(f"one of {', '.join(choices)}").strip()
        for choice in choices:
            if choice.lower() == word.lower():
                return choice
        raise self.error(f"unknown value {_shown(word)}", did_you_mean(word, choices))

    def items(self, length: int | None = None) -> list[Field]:
        """Read a list, of exactly `length` items if that is given."""
        nodes = self.node.value
        if not isinstance(nodes, list):
            raise self._expected("a list" if length is None else f"a list of {length} items")
        if length is not None and len(nodes) != length:
            whole = sum(bool(_INTEGER.fullmatch(str(node.value))) for node in nodes)
            split = len(nodes) > length and whole > 1
            hint = "A decimal comma splits a number in two: use a point." if split else ""
            raise self.error(f"needs {length} items, but has {len(nodes)}", hint)
        return [self._child(index, node) for index, node in enumerate(nodes)]

    def one_or_more(self) -> list[Field]:
        """Read a list that is not empty; a single value stands for a list of one."""
        if self.node.value == []:
            raise self.error("the list is empty")
        return self.items() if self.is_list else [self]

    def vector(self, length: int = 3, **bounds: float) -> tuple[float, ...]:
        """Read a list of numbers, each within the bounds that `number` takes."""
        return tuple(item.number(**bounds) for item in self.items(length))

    def entries(self) -> dict[str, Field]:
        """Read a mapping with any keys."""
        if not isinstance(self.node.value, dict):
            raise self._expected("'key: value' entries")
        return {key: self._child(key, node) for key, node in self.node.value.items()}

    def mapping(
        self, required: Collection[str] = (), optional: Collection[str] = ()
    ) -> dict[str, Field]:
        """Read a mapping that has every required key, and no key that is not listed."""
        entries = self.entries()
        known = list(dict.fromkeys([*required, *optional]))
        for key, entry in entries.items():
            if key not in known:
                unused = [name for name in known if name not in entries]
                raise entry.error("unknown key", did_you_mean(key, unused or known))
        for key in required:
            if key not in entries:
                line = self.node.line if self.key else None
                raise located(self.source, line, child_key(self.key, key), "this key is missing")
        return entries

    def record(self, required: Readers, optional: Readers) -> dict[str, Any]:
        """Read a mapping, each entry by the reader of its key."""
        readers = {**required, **optional}
        return {key: readers[key](entry) for key, entry in self.mapping(required, optional).items()}

    def document(self, required: Collection[str], optional: Collection[str]) -> dict[str, Field]:
        """Read a file's top level: a mapping that may also state its format's version."""
        # The version comes first: a newer file's unknown keys are not misspellings.
        version = self.entries().get("version")
        if version is not None and version.integer(minimum=1) > FORMAT_VERSION:
            raise version.error(
                f"the file is of version {version.integer()}, and this release reads up to "
                f"version {FORMAT_VERSION}",
                "Upgrade quadfail_ros.",
            )
        # A section whose lines are all commented out is as good as absent.
        entries = self.mapping(required, [*optional, "version"]).items()
        return {key: each for key, each in entries if key in required or not each.is_empty}

    def plain(self) -> Any:
        """Return plain Python data, for values whose type is checked elsewhere."""
        value = self.node.value
        if isinstance(value, dict):
            return {key: entry.plain() for key, entry in self.entries().items()}
        if isinstance(value, list):
            return [item.plain() for item in self.items()]
        if value is None or self.node.quoted:
            return value
        text = self._numeral("a value")
        if _INTEGER.fullmatch(text):
            return int(text)
        if _NUMBER.fullmatch(text) or _DECIMAL_COMMA.fullmatch(text):
            return self.number()
        return _FLAGS.get(text.lower(), value)

    def _child(self, key: str | int, node: Node) -> Field:
        return Field(node, node.source or self.source, child_key(self.key, key))

    def _scalar(self, expected: str) -> str:
        if not isinstance(self.node.value, str):
            raise self._expected(expected)
        return self.node.value

    def _numeral(self, expected: str) -> str:
        # Figures pasted from a datasheet bring its typographic minus sign with them.
        return self._scalar(expected).strip().replace("\N{MINUS SIGN}", "-")

    def _check_bounds(self, value: float, minimum: float | None, maximum: float | None) -> None:
        if minimum is not None and value < minimum:
            raise self.error(f"must be at least {minimum:.10g}, but is {self.node.value}")
        if maximum is not None and value > maximum:
            raise self.error(f"must be at most {maximum:.10g}, but is {self.node.value}")

    def _not_a_number(self, text: str) -> InputError:
        if _DECIMAL_COMMA.fullmatch(text):
            return self.error(f"'{text}' has a decimal comma", f"Write {text.replace(',', '.')}.")
        if _NUMBER_WITH_UNIT.fullmatch(text):
            return self._expected("a number", "Write the bare number, in SI units and radians.")
        return self._expected("a finite number")

    def _expected(self, expected: str, hint: str = "") -> InputError:
        value = self.node.value
        if isinstance(value, str):
            found = _shown(value)
            if re.match(r"\w+[:=]\S|\w+ =", value):
                hint = "Write a colon and a space after each key."
        elif value is None:
            found = "nothing"
        else:
            found = "a list" if isinstance(value, list) else "'key: value' entries"
        return self.error(f"expected {expected}, but found {found}", hint)


def number(**bounds: float) -> Callable[[Field], float]:
    """A reader for `Field.record`, with the bounds of `Field.number`."""
    return lambda field: field.number(**bounds)


def vector(**bounds: float) -> Callable[[Field], tuple[float, ...]]:
    """A reader of three numbers for `Field.record`, with the bounds of `Field.number`."""
    return lambda field: field.vector(3, **bounds)


def seconds(most: float) -> Callable[[Field], float]:
    """A reader of a short time, which is easily given in milliseconds."""

    def read(field: Field) -> float:
        if (time := field.number(minimum=0.0)) > most:
            hint = f"Give it in seconds: {time:g} ms is {time / 1000:g}."
            raise field.error(f"{time:g} is longer than {most:g} s", hint)
        return time

    return read


def within(most: float, problem: str, hint: str) -> Callable[[Field], tuple[float, ...]]:
    """A reader of three numbers, which are in the wrong unit if any is beyond `most`."""

    def read(field: Field) -> tuple[float, ...]:
        if max(map(abs, values := field.vector())) > most:
            raise field.error(problem, hint)
        return values

    return read


def _shown(text: str) -> str:
    return repr(text if len(text) <= 40 else text[:40] + "…")
