"""What the two storage formats of rosbag2 have in common."""

import sys
from collections.abc import Collection, Iterator
from typing import NamedTuple, Protocol

if sys.version_info >= (3, 14):
    from compression import zstd
else:
    from backports import zstd

__all__ = ["BagTopic", "Record", "StorageFile", "zstd"]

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
