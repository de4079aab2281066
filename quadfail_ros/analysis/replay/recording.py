"""What both kinds of replay need of a bag: its messages decoded, and the recent ones by stamp."""

from collections import Counter, OrderedDict
from collections.abc import Callable, Iterator, Mapping
from itertools import chain
from typing import Any

from quadfail_ros.airframe import Airframe
from quadfail_ros.analysis.bags import BagReader
from quadfail_ros.errors import InputError
from quadfail_ros.wire.messages import Numbers, Odometry
from quadfail_ros.wire.topics import Topic

REMEMBERED = 10_000  # stamps: far more than a recorder lets one topic trail another by
ALIKE = 5_000  # values of one stamp: all that replay reads ahead, if the clock stands still

Estimates = Iterator[tuple[Odometry, Odometry | None]]
"""Each recorded sample of odometry, with the one that is to replace it, if any."""


def decoded(
    bag: BagReader, chosen: Mapping[str, str], decoders: Mapping[Topic, Callable[[bytes], Any]]
) -> Iterator[tuple[Topic, Any]]:
    """The messages of some topics, in order. Those that are damaged are left out, with a note."""
    roles = {chosen[topic.name]: topic for topic in decoders if topic.name in chosen}
    damaged: Counter[str] = Counter()
    reasons: dict[str, str] = {}
    for name, _, data in bag.messages(roles):
        try:
            message = decoders[roles[name]](data)
        except InputError as error:
            damaged[name] += 1
            reasons.setdefault(name, str(error))
        else:
            yield roles[name], message
    for name, count in damaged.items():
        bag.note(f"Left out {count} of the messages on {name}; first: {reasons[name]}.")


def estimated(recorded: Odometry, estimates: Estimates | None) -> Odometry:
    """What stands in for the next recorded sample."""
    return (next(estimates)[1] if estimates else None) or recorded


def unit_of(airframe: Airframe) -> str:
    return "rad" if airframe.variable_pitch else "rad/s"


class Recent:
    """The latest values of a topic by stamp. A stamp can repeat, as when time jumps back."""

    def __init__(self) -> None:
        self._values: OrderedDict[int, list[tuple[Numbers, int]]] = OrderedDict()
        self._reached = 0  # the place of the values last taken

    def add(self, stamp: int, values: Numbers, place: int = 0) -> None:
        """`place` says how far into the bag they were recorded."""
        alike = self._values.setdefault(stamp, [])
        alike.append((values, place))
        del alike[:-ALIKE]
        self._values.move_to_end(stamp)
        if len(self._values) > REMEMBERED:
            self._values.popitem(last=False)

    def take(
        self, stamp: int, expected: Numbers, fits: Callable[[Numbers, int], bool] = lambda *_: True
    ) -> Numbers | None:
        """Remove and return the expected values, else the stamp's first whose place `fits`."""
        alike = self._values.get(stamp, [])
        same = (each for each in alike if each[0] == expected)
        taken = next(chain(same, (each for each in alike if fits(*each))), None)
        if taken is None:
            return None
        alike.remove(taken)
        self._reached = taken[1]
        if not alike:
            del self._values[stamp]
        return taken[0]

    def count_after(self, stamp: int) -> int:
        """The later stamps that are left, but for those from before a jump back in time."""
        return sum(
            later > stamp and alike[-1][1] >= self._reached for later, alike in self._values.items()
        )
