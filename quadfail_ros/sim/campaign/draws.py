"""The values that a campaign puts into its scenario: listed options, and random draws."""

import json
import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from quadfail_ros.airframe import Airframe
from quadfail_ros.files.airframe import airframe_to_mapping
from quadfail_ros.files.field import Field, Node
from quadfail_ros.sim.campaign.airframes import random_airframe

Cell = str | float | int | bool | None
Flown = Airframe | None  # the flight's airframe, which a few rules draw for


@dataclass(frozen=True)
class Option:
    """One value for a key of the scenario, and how the results show it."""

    value: Field
    cells: tuple[Cell, ...]  # a name or a number, or a vector's three numbers
    parts: tuple[str, ...] = ("[1]", "[2]", "[3]")  # what several cells add to the key, as columns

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
    def pick(self, chances: Sequence[float], turn: int, airframe: Flown = None) -> Option:
        """The value for three numbers uniform in [0, 1), and the count of flights before."""

    def extremes(self, airframe: Flown = None) -> list[Option]:
        """Values to try before flying: if the scenario takes these, it takes them all."""
        return [self.pick([chance] * 3, 0, airframe) for chance in (0.0, 1.0)]

    def _numbers(self, *values: float) -> Option:
        # Rounded, so that the scenario of a flight is fit to read and still exact.
        cells = tuple(float(f"{value:.9g}") for value in values)
        return Option(self._in_place(Node.of(cells if len(cells) > 1 else cells[0])), cells)

    def _in_place(self, node: Node) -> Field:
        """A value whose errors are blamed on the rule that drew it."""
        return replace(self.written, node=replace(node, line=self.written.node.line))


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

    def pick(self, chances: Sequence[float], turn: int, airframe: Flown = None) -> Option:
        pairs = zip(self._bounds, chances, strict=False)
        return self._numbers(*(low + chance * (high - low) for (low, high), chance in pairs))


class Horizontal(Uniform):
    """A level vector of any direction, whose length is uniform between two bounds."""

    def __init__(self, written: Field, bounds: Field) -> None:
        bounds.vector(2, minimum=0.0)
        super().__init__(written, bounds)

    def pick(self, chances: Sequence[float], turn: int, airframe: Flown = None) -> Option:
        (low, high), direction = self._bounds[0], math.tau * chances[1]
        length = low + chances[0] * (high - low)
        return self._numbers(length * math.cos(direction), length * math.sin(direction), 0.0)


class AnyDirection(Horizontal):
    """A vector of any direction in space, whose length is uniform between two bounds."""

    def pick(self, chances: Sequence[float], turn: int, airframe: Flown = None) -> Option:
        (low, high), direction, up = self._bounds[0], math.tau * chances[1], 2 * chances[2] - 1
        length = low + chances[0] * (high - low)
        level = length * math.sqrt(1.0 - up**2)
        return self._numbers(level * math.cos(direction), level * math.sin(direction), length * up)


class Along(Uniform):
    """A point on the line between two vectors, so that its axes change together."""

    def pick(self, chances: Sequence[float], turn: int, airframe: Flown = None) -> Option:
        return super().pick([chances[0]] * 3, turn)


class AnyAttitude(Draw):
    """Roll, pitch and yaw of a rotation uniform on SO(3), whose density is cos(pitch)."""

    def pick(self, chances: Sequence[float], turn: int, airframe: Flown = None) -> Option:
        roll, sine, yaw = 2.0 * np.array(chances) - 1.0
        return self._numbers(math.pi * roll, math.asin(sine), math.pi * yaw)


class OneOf(Draw):
    """One of some options, each as likely as the others."""

    def __init__(self, written: Field, options: Field) -> None:
        super().__init__(written)
        self._options = options_of(options)

    def pick(self, chances: Sequence[float], turn: int, airframe: Flown = None) -> Option:
        return self._options[int(chances[0] * len(self._options))]

    def extremes(self, airframe: Flown = None) -> list[Option]:
        return self._options


class InTurn(OneOf):
    """Each option in turn, so that all are flown equally often."""

    def pick(self, chances: Sequence[float], turn: int, airframe: Flown = None) -> Option:
        return self._options[turn % len(self._options)]


class AnyAirframe(Draw):
    """A plausible fixed-pitch airframe, within bounds on its mass and its thrust."""

    def __init__(self, written: Field, bounds: Field) -> None:
        super().__init__(written)
        limits = {"mass": (0.01, 100.0), "lift": (1.0, 20.0)}
        self._bounds = {}
        for key, entry in bounds.mapping(limits, ()).items():
            low, high = entry.vector(2, minimum=limits[key][0], maximum=limits[key][1])
            if low > high:
                raise entry.error("the lower bound is greater than the upper", "Write [low, high].")
            self._bounds[key] = (low, high)

    def pick(self, chances: Sequence[float], turn: int, airframe: Flown = None) -> Option:
        (light, heavy), (weak, strong) = self._bounds["mass"], self._bounds["lift"]
        mass = float(f"{light * (heavy / light) ** chances[0]:.4g}")
        lift = float(f"{weak + chances[1] * (strong - weak):.4g}")
        drawn = random_airframe(mass, lift, seed=int(chances[2] * 2**31))
        cells = (drawn.name, mass, lift, drawn.propulsion.lag)
        value = self._in_place(Node.of(airframe_to_mapping(drawn)))
        return Option(value, cells, ("", ".mass", ".lift", ".lag"))


class OfAirframe(Draw):
    """Turns a value, written or drawn, into what it means for the flight's airframe."""

    def __init__(self, written: Field, inner: Field) -> None:
        super().__init__(written)
        self._inner = parse_value(inner)

    def pick(self, chances: Sequence[float], turn: int, airframe: Flown = None) -> Option:
        option = self._inner.pick(chances, turn, airframe)
        return self._converted(option.value, airframe) if airframe else option

    def extremes(self, airframe: Flown = None) -> list[Option]:
        options = self._inner.extremes(airframe)
        return [self._converted(each.value, airframe) for each in options] if airframe else options

    @abstractmethod
    def _converted(self, value: Field, airframe: Airframe) -> Option: ...


class InArms(OfAirframe):
    """A length or a place, in multiples of the rotors' mean distance from the middle."""

    def _converted(self, value: Field, airframe: Airframe) -> Option:
        arm = np.mean([math.hypot(*rotor.position[:2]) for rotor in airframe.rotors])
        numbers = value.vector() if value.is_list else (value.number(),)
        return self._numbers(*(arm * number for number in numbers))


class Opposite(OfAirframe):
    """The rotor across the frame from one."""

    def _converted(self, value: Field, airframe: Airframe) -> Option:
        rotor = airframe.opposite(value.integer(minimum=1, maximum=4))
        return Option(self._in_place(Node.of(rotor)), (rotor,))


class Template(Draw):
    """A value as it is written, but for the rules within it, each of which draws by itself."""

    def __init__(self, written: Field) -> None:
        super().__init__(written)
        self._rules = [parse_draw(rule) for rule in _rules_within(written)]

    def pick(self, chances: Sequence[float], turn: int, airframe: Flown = None) -> Option:
        random = np.random.default_rng([int(chance * 2**53) for chance in chances])
        return self._filled(
            [rule.pick(random.random(3).tolist(), turn, airframe) for rule in self._rules]
        )

    def extremes(self, airframe: Flown = None) -> list[Option]:
        tried = [rule.extremes(airframe) for rule in self._rules]
        return [
            self._filled([options[index % len(options)] for options in tried])
            for index in range(max(map(len, tried), default=1))
        ]

    def _filled(self, options: list[Option]) -> Option:
        drawn = (option.value.node for option in options)

        def fill(node: Node) -> Node:
            if _is_rule(node):
                return next(drawn)
            if isinstance(node.value, dict):
                return replace(node, value={key: fill(each) for key, each in node.value.items()})
            if isinstance(node.value, list):
                return replace(node, value=[fill(each) for each in node.value])
            return node

        option = option_of(replace(self.written, node=fill(self.written.node)))
        items = option.value.plain()
        if isinstance(items, list) and len(items) == 3 and {*map(type, items)} <= {int, float}:
            return Option(option.value, tuple(items))
        return option


_ANY_ATTITUDE = "any_attitude"
_RULES: dict[str, Callable[[Field, Field], Draw]] = {
    "uniform": Uniform,
    "along": Along,
    "horizontal": Horizontal,
    "any_direction": AnyDirection,
    "one_of": OneOf,
    "in_turn": InTurn,
    "in_arms": InArms,
    "opposite": Opposite,
    "any_airframe": AnyAirframe,
}


def parse_draw(field: Field) -> Draw:
    """Read a rule such as ``{uniform: [0.9, 1.1]}``, or a list or mapping with rules in it."""
    word = field.node.value
    if isinstance(word, str) and word.strip().isidentifier():
        field.choice([_ANY_ATTITUDE])
        return AnyAttitude(field)
    if not _is_rule(field.node) and any(_rules_within(field)):
        return Template(field)
    if not field.is_mapping or len(field.mapping((), _RULES)) != 1:
        raise field.error(
            "needs one rule to draw by",
            "Write {uniform: [low, high]}, {horizontal: [low, high]}, {one_of: [...]}, "
            f"{{in_turn: [...]}}, {_ANY_ATTITUDE}, or another rule of docs/campaigns.md.",
        )
    ((name, argument),) = field.entries().items()
    return _RULES[name](field, argument)


def parse_value(field: Field) -> Draw:
    """As `parse_draw`, but a value with no rule in it stands for itself."""
    return parse_draw(field) if _is_rule(field.node) else Template(field)


def _is_rule(node: Node) -> bool:
    if isinstance(node.value, dict):
        return any(key in _RULES for key in node.value)
    return node.value == _ANY_ATTITUDE


def _rules_within(field: Field) -> Iterator[Field]:
    if _is_rule(field.node):
        yield field
    elif field.is_mapping or field.is_list:
        for part in field.entries().values() if field.is_mapping else field.items():
            yield from _rules_within(part)
