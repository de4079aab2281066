"""A row of a table of parameters: its default, its range, and the check of a value."""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from difflib import get_close_matches
from numbers import Real
from typing import Any

from quadfail_ros.airframe import Airframe
from quadfail_ros.errors import InputError

Value = bool | float | str


@dataclass(frozen=True)
class Derived:
    """A default that depends on the airframe, or on parameters above it in the table."""

    rule: str  # in words, for the reference
    compute: Callable[[Airframe, Mapping[str, Any]], Value]


@dataclass(frozen=True)
class Parameter:
    name: str
    description: str
    default: Value | Derived
    limits: tuple[float, float] | None = None  # of a number, both included
    unit: str = ""
    choices: tuple[str, ...] = ()
    read_only: bool = False  # fixed once the controller has started

    @property
    def type(self) -> type:
        if self.limits:
            return float
        return str if self.choices or isinstance(self.default, str) else bool

    def convert(self, value: object) -> Value:
        """Check a value, which may be given as text, and return it in this parameter's type."""
        if self.limits:
            low, high = self.limits
            number = _number(value)
            if low <= number <= high:
                return number
            expected = f"a number from {low:g} to {high:g} {self.unit}".rstrip()
        elif self.type is bool:
            if str(value).lower() in ("true", "false"):
                return str(value).lower() == "true"
            expected = "true or false"
        else:
            if isinstance(value, str) and (not self.choices or value in self.choices):
                return value
            expected = f"one of {', '.join(self.choices)}" if self.choices else "text"
        raise InputError(f"{self.name} must be {expected}, not {value!r}")


def _number(value: object) -> float:
    if isinstance(value, bool) or not isinstance(value, Real | str):
        return math.nan
    try:
        return float(value)
    except (ValueError, OverflowError):
        return math.nan


def not_among(name: str, known: Iterable[str]) -> InputError:
    close = get_close_matches(str(name), list(known), n=1)
    hint = f"; did you mean {close[0]}?" if close else "; see docs/parameters.md"
    return InputError(f"{name} is not a parameter{hint}")
