"""Read an MCAP file from front to back, as far as it is whole.

The MCAP libraries need the index at a file's end, or give up on the whole of a last, unfinished
chunk, which in a short recording is everything. So the few records that matter are read here.
"""

import struct
import zlib
from collections import Counter
from collections.abc import Collection, Iterator
from enum import IntEnum
from pathlib import Path
from typing import BinaryIO, NamedTuple

import lz4.frame

from quadfail_ros.analysis.bags.storage import BagTopic, Record, zstd

MAGIC = b"\x89MCAP0\r\n"
PREFIX = struct.Struct("<BQ")  # every record: opcode, length
MESSAGE = struct.Struct("<HIQQ")  # channel, sequence, log time, publish time
CHUNK = struct.Struct("<QQQII")  # first and last time, size, CRC, length of the compression's name
FOOTER = struct.Struct("<BQQQI")  # prefix, start of the summary, start of its offsets, CRC
COUNTS_AT = 46  # where a statistics record's counts for each channel begin
UNREADABLE = (struct.error, ValueError, RuntimeError, zstd.ZstdError)


class Opcode(IntEnum):
    FOOTER = 2
    SCHEMA = 3
    CHANNEL = 4
    MESSAGE = 5
    CHUNK = 6
    STATISTICS = 11
    DATA_END = 15


DESCRIPTIONS = (Opcode.SCHEMA, Opcode.CHANNEL)


class Channel(NamedTuple):
    schema_id: int
    topic: str
    message_encoding: str


class McapFile:
    """One .mcap file of a bag."""

    def __init__(self, path: Path) -> None:
        self.damage: str | None = None
        self._path = path
        self._size = path.stat().st_size
        self._types: dict[int, str] = {}
        self._channels: dict[int, Channel] = {}
        counts = self._read_summary()
        if counts is None:
            counts = Counter(channel for channel, _, _ in self._messages())
        self.topics: dict[str, BagTopic] = {}
        for number, channel in self._channels.items():
            if channel.message_encoding == "cdr":
                before = self.topics.get(channel.topic, BagTopic("", 0)).messages
                self.topics[channel.topic] = BagTopic(
                    self._types.get(channel.schema_id, "unknown"), before + counts.get(number, 0)
                )

    def records(self, topics: Collection[str]) -> Iterator[Record]:
        """Yield the whole messages on these topics, in the order they were written."""
        names = {
            number: channel.topic
            for number, channel in self._channels.items()
            if channel.topic in topics
        }
        for channel, time_ns, body in self._messages():
            if channel in names:
                yield names[channel], time_ns, bytes(body)

    def _read_summary(self) -> dict[int, int] | None:
        """Learn the topics from the file's end. Return each channel's count, if all is there."""
        tail = FOOTER.size + len(MAGIC)
        if self._size < len(MAGIC) + tail:
            return None
        with self._path.open("rb") as file:
            file.seek(self._size - tail)
            opcode, _, start, _, _ = FOOTER.unpack(file.read(FOOTER.size))
            if opcode != Opcode.FOOTER or file.read() != MAGIC or not 0 < start < self._size:
                return None
            file.seek(start)
            summary = file.read()
        counts = None
        try:
            for opcode, body in _split(summary):
                if opcode in DESCRIPTIONS:
                    self._describe(opcode, body)
                elif opcode == Opcode.STATISTICS:
                    counts = dict(struct.iter_unpack("<HQ", body[COUNTS_AT:]))
        except UNREADABLE:
            return None
        # A summary need not repeat the channels or their schemas, and then they must be sought.
        schemas = {channel.schema_id for channel in self._channels.values()} - {0}
        is_whole = counts and counts.keys() <= self._channels.keys() and schemas <= set(self._types)
        return counts if is_whole else None

    def _messages(self) -> Iterator[tuple[int, int, memoryview]]:
        """Yield each message's channel, time and data, and learn of topics on the way."""
        with self._path.open("rb") as file:
            for outer, content in self._top_level(file):
                try:
                    inner = _unpack(content) if outer == Opcode.CHUNK else [(outer, content)]
                    for opcode, body in inner:
                        if opcode == Opcode.MESSAGE:
                            channel, _, time_ns, _ = MESSAGE.unpack_from(body)
                            yield channel, time_ns, body[MESSAGE.size :]
                        elif opcode in DESCRIPTIONS:
                            self._describe(opcode, body)
                except UNREADABLE as error:
                    self.damage = self.damage or f"has a part that cannot be read ({error})"

    def _top_level(self, file: BinaryIO) -> Iterator[tuple[int, memoryview]]:
        """Yield the records that hold data. The last one may be an unfinished chunk."""
        file.seek(len(MAGIC))
        while len(prefix := file.read(PREFIX.size)) == PREFIX.size:
            opcode, length = PREFIX.unpack(prefix)
            left = self._size - file.tell()
            if opcode == Opcode.DATA_END:
                return
            if opcode == 0:  # after a power cut, file systems fill the end of a file with zeros
                break
            if length > left:
                self.damage = self.damage or "was cut short"
                if opcode == Opcode.CHUNK:
                    yield opcode, memoryview(file.read(min(left, 2**26)))
                return
            if opcode in (Opcode.CHUNK, Opcode.MESSAGE, *DESCRIPTIONS):
                yield opcode, memoryview(file.read(length))
            else:
                file.seek(length, 1)
        self.damage = self.damage or "was cut short"

    def _describe(self, opcode: int, body: memoryview) -> None:
        number, schema_id = struct.unpack_from("<HH", body)
        if opcode == Opcode.SCHEMA:
            self._types[number], _ = _string(body, 2)
        else:
            topic, end = _string(body, 4)
            self._channels[number] = Channel(schema_id, topic, _string(body, end)[0])


def _string(body: memoryview, start: int) -> tuple[str, int]:
    """Return the string that starts here, and where it ends."""
    end = start + 4 + struct.unpack_from("<I", body, start)[0]
    return str(body[start + 4 : end], "utf-8"), end


def _split(data: bytes | memoryview) -> Iterator[tuple[int, memoryview]]:
    """Yield the opcode and body of each whole record in a run of them."""
    view, start = memoryview(data), 0
    while start + PREFIX.size <= len(view):
        opcode, length = PREFIX.unpack_from(view, start)
        start += PREFIX.size + length
        if start > len(view):
            return
        yield opcode, view[start - length : start]


def _unpack(chunk: memoryview) -> Iterator[tuple[int, memoryview]]:
    """Yield the records in a chunk, or in as much of it as was written."""
    _, _, size, checksum, name_length = CHUNK.unpack_from(chunk)
    name_end = CHUNK.size + name_length
    compression = bytes(chunk[CHUNK.size : name_end])
    (length,) = struct.unpack_from("<Q", chunk, name_end)
    packed = chunk[name_end + 8 :][:length]
    data: bytes | memoryview
    if compression == b"zstd":
        data = zstd.ZstdDecompressor().decompress(packed)
    elif compression == b"lz4":
        data = lz4.frame.LZ4FrameDecompressor().decompress(bytes(packed))
    elif not compression:
        data = packed
    else:
        raise ValueError(f"unknown compression {compression[:20]!r}")
    whole = len(packed) == length
    if whole and (len(data) != size or checksum not in (0, zlib.crc32(data))):
        raise ValueError("a chunk fails its checksum")
    return _split(data)
