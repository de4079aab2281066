"""Read a sqlite3 file of a bag, as far as it is whole, without ever writing beside it."""

import os
import shutil
import sqlite3
import struct
from collections import Counter
from collections.abc import Collection, Iterator
from contextlib import closing
from pathlib import Path
from typing import Any

from quadfail_ros.analysis.bags.storage import BagTopic, Record

MAGIC = b"SQLite format 3\0"
HEADER = struct.Struct(">16xH10xI")  # page size, number of pages
JOURNALS = ("-wal", "-journal")


class SqliteFile:
    """One .db3 file of a bag. `scratch` is a folder for a copy, should it need repair."""

    def __init__(self, path: Path, scratch: Path) -> None:
        self.damage: str | None = None
        self._uri = self._prepare(path, scratch)
        rows = list(self._rows("SELECT id, name, type, serialization_format FROM topics"))
        counts = Counter(row[0] for row in self._rows("SELECT topic_id FROM messages"))
        self._names = {number: name for number, name, _, _ in rows}
        self.topics = {
            name: BagTopic(message_type, counts[number])
            for number, name, message_type, encoding in rows
            if encoding == "cdr"
        }

    def records(self, topics: Collection[str]) -> Iterator[Record]:
        """Yield the whole messages on these topics, in the order they were written."""
        numbers = [number for number, name in self._names.items() if name in topics]
        marks = ",".join("?" * len(numbers))
        query = f"SELECT topic_id, timestamp, data FROM messages WHERE topic_id IN ({marks})"
        for number, time_ns, data in self._rows(f"{query} ORDER BY id", numbers):
            yield self._names[number], time_ns, data

    def _prepare(self, path: Path, scratch: Path) -> str:
        """Return the address to open: the file itself, or a copy that SQLite may recover."""
        size = path.stat().st_size
        with path.open("rb") as file:
            page_size, pages = HEADER.unpack(file.read(HEADER.size).ljust(HEADER.size, b"\0"))
        page_size = 65536 if page_size <= 1 else page_size
        journals = [Path(f"{path}{suffix}") for suffix in JOURNALS]
        journals = [journal for journal in journals if journal.is_file() and journal.stat().st_size]
        if not journals and size >= page_size * pages:
            # Without `immutable`, even a read-only connection may create files in the bag.
            return f"{path.resolve().as_uri()}?mode=ro&immutable=1"
        self.damage = "was not closed" if journals else "was cut short"
        for original in [path, *journals]:
            shutil.copyfile(original, scratch / original.name)
        # SQLite would fill half a page up with zeros and pass them off as data.
        os.truncate(scratch / path.name, size - size % page_size)
        return (scratch / path.name).resolve().as_uri()

    def _rows(self, query: str, values: Collection[int] = ()) -> Iterator[Any]:
        try:
            with closing(sqlite3.connect(self._uri, uri=True)) as database:
                # This makes SQLite accept a file that is shorter than its header says.
                database.execute("PRAGMA writable_schema = ON")
                yield from database.execute(query, tuple(values))
        except sqlite3.DatabaseError as error:
            self.damage = self.damage or f"cannot be read to its end ({error})"
