"""What the two storage formats of rosbag2 have in common."""

from collections.abc import Collection, Iterator
from typing import NamedTuple, Protocol

Record = tuple[str, int, bytes]
"""A message as it was recorded: its topic, the time of recording in ns, and its CDR bytes."""


class BagTopic(NamedTuple):
    """A topic in a bag."""

    type: str
    messages: int


class StorageFile(Protocol):
    """One file of a bag."""

    topics: dict[str, BagTopic]
    damage: str | None
    """What is wrong with the file, as far as it has been read."""

    def records(self, topics: Collection[str]) -> Iterator[Record]:
        """Yield the whole messages on these topics, in the order they were written."""
