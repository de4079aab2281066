"""The values that a campaign puts into its scenario: listed options, and random draws."""

import json
import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from quadfail_ros.files.field import Field, Node

Cell = str | float | int | bool | None


@dataclass(frozen=True)
class Option:
    """One value for a key of the scenario, and how the results show it."""

    value: Field
    cells: tuple[Cell, ...]  # a name or a number, or a vector's three numbers

    @property
    def label(self) -> str:
        return ", ".join(map(str, self.cells))


def option_of(field: Field) -> Option:
    """An option that is named after its value."""
    value = field.plain()
    if isinstance(value, bool | str):
        return Option(field, (field.text(),))
    if isinstance(value, int | float):
        return Option(field, (value,))
    return Option(field, (json.dumps(value, ensure_ascii=False),))


def options_of(field: Field) -> list[Option]:
    """Read one value, a list of values, or a mapping that gives each value a name."""
    if not field.is_mapping:
        return [option_of(item) for item in field.one_or_more()]
    if not field.entries():
        raise field.error("has no values")
    return [Option(entry, (name,)) for name, entry in field.entries().items()]


class Draw(ABC):
    """A rule that gives each flight its own value."""

    def __init__(self, written: Field) -> None:
        self.written = written

    @abstractmethod
    def pick(self, chances: Sequence[float], turn: int) -> Option:
        """The value for three numbers uniform in [0, 1), and the count of flights before."""

    def extremes(self) -> list[Option]:
        """Values to try before flying: if the scenario takes these, it takes them all."""
        return [self.pick([chance] * 3, 0) for chance in (0.0, 1.0)]

    def _numbers(self, *values: float) -> Option:
        # Rounded, so that the scenario of a flight is fit to read and still exact.
        cells = tuple(float(f"{value:.9g}") for value in values)
        node = Node.of(cells if len(cells) > 1 else cells[0])
        return Option(replace(self.written, node=replace(node, line=self.written.node.line)), cells)


class Uniform(Draw):
    """A number between two others, or a vector with each axis drawn by itself."""

    def __init__(self, written: Field, bounds: Field) -> None:
        super().__init__(written)
        low, high = bounds.items(2)
        if low.is_list:
            self._bounds = list(zip(low.vector(), high.vector(), strict=True))
        else:
            self._bounds = [(low.number(), high.number())]
        if any(first > second for first, second in self._bounds):
            raise bounds.error("the lower bound is greater than the upper", "Write [low, high].")

    def pick(self, chances: Sequence[float], turn: int) -> Option:
        pairs = zip(self._bounds, chances, strict=False)
        return self._numbers(*(low + chance * (high - low) for (low, high), chance in pairs))


class Horizontal(Uniform):
    """A level vector of any direction, whose length is uniform between two bounds."""

    def __init__(self, written: Field, bounds: Field) -> None:
        bounds.vector(2, minimum=0.0)
        super().__init__(written, bounds)

    def pick(self, chances: Sequence[float], turn: int) -> Option:
        (low, high), direction = self._bounds[0], math.tau * chances[1]
        length = low + chances[0] * (high - low)
        return self._numbers(length * math.cos(direction), length * math.sin(direction), 0.0)


class AnyAttitude(Draw):
    """Roll, pitch and yaw of a rotation uniform on SO(3), whose density is cos(pitch)."""

    def pick(self, chances: Sequence[float], turn: int) -> Option:
        roll, sine, yaw = 2.0 * np.array(chances) - 1.0
        return self._numbers(math.pi * roll, math.asin(sine), math.pi * yaw)


class OneOf(Draw):
    """One of some options, each as likely as the others."""

    def __init__(self, written: Field, options: Field) -> None:
        super().__init__(written)
        self._options = options_of(options)

    def pick(self, chances: Sequence[float], turn: int) -> Option:
        return self._options[int(chances[0] * len(self._options))]

    def extremes(self) -> list[Option]:
        return self._options


class InTurn(OneOf):
    """Each option in turn, so that all are flown equally often."""

    def pick(self, chances: Sequence[float], turn: int) -> Option:
        return self._options[turn % len(self._options)]


_ANY_ATTITUDE = "any_attitude"
_RULES: dict[str, type[Uniform] | type[OneOf]] = {
    "uniform": Uniform,
    "horizontal": Horizontal,
    "one_of": OneOf,
    "in_turn": InTurn,
}


def parse_draw(field: Field) -> Draw:
    """Read a rule such as ``{uniform: [0.9, 1.1]}``."""
    word = field.node.value
    if isinstance(word, str) and word.strip().isidentifier():
        field.choice([_ANY_ATTITUDE])
        return AnyAttitude(field)
    if not field.is_mapping or len(field.mapping((), _RULES)) != 1:
        raise field.error(
            "needs one rule to draw by",
            "Write {uniform: [low, high]}, {horizontal: [low, high]}, {one_of: [...]}, "
            f"{{in_turn: [...]}} or {_ANY_ATTITUDE}.",
        )
    ((name, argument),) = field.entries().items()
    return _RULES[name](field, argument)
