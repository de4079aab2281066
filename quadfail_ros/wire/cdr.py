"""CDR, the byte form of ROS 2 messages, field by field.

Building an rclpy Odometry object costs several control steps, and is impossible without ROS.
So the few message types in use are read and written as bytes, live and in bags alike.
"""

import struct
from typing import Any

NANOSECONDS = 1_000_000_000

_LITTLE_ENDIAN = b"\x00\x01\x00\x00"
_PREFIX = len(_LITTLE_ENDIAN)  # alignment counts from the end of this prefix


class Reader:
    """Reads a message's fields in order. Raises struct.error on bytes that are not a message."""

    def __init__(self, data: bytes) -> None:
        if len(data) < _PREFIX or data[0] != 0 or data[1] > 1:
            raise struct.error("not plain CDR")
        self._data = data
        self._order = "<" if data[1] else ">"
        self._offset = _PREFIX

    @property
    def offset(self) -> int:
        """Where the last field ended."""
        return self._offset

    def _unpack(self, code: str, size: int, count: int) -> tuple[Any, ...]:
        start = self._offset + (_PREFIX - self._offset) % size
        self._offset = start + size * count
        return struct.unpack_from(f"{self._order}{count}{code}", self._data, start)

    def byte(self) -> int:
        return self._unpack("B", 1, 1)[0]

    def int8(self) -> int:
        return self._unpack("b", 1, 1)[0]

    def uint16(self) -> int:
        return self._unpack("H", 2, 1)[0]

    def int32(self) -> int:
        return self._unpack("i", 4, 1)[0]

    def length(self) -> int:
        """The number of items in the sequence that follows."""
        count = self._unpack("I", 4, 1)[0]
        if count > len(self._data):
            raise struct.error("a sequence is longer than its message")
        return count

    def doubles(self, count: int) -> tuple[float, ...]:
        return self._unpack("d", 8, count) if count else ()

    def string(self) -> str:
        return self._unpack("s", 1, self.length())[0][:-1].decode(errors="replace")

    def time(self) -> int:
        """A Time or a Duration, in nanoseconds."""
        seconds, nanoseconds = self._unpack("i", 4, 2)
        return seconds * NANOSECONDS + (nanoseconds & 0xFFFFFFFF)


class Writer:
    """Writes a message's fields in order. Calls chain, and `bytes(writer)` is the message."""

    def __init__(self) -> None:
        self._data = bytearray(_LITTLE_ENDIAN)

    def __bytes__(self) -> bytes:
        return bytes(self._data)

    def pack(self, code: str, *values: float) -> "Writer":
        """Write numbers of one type, given by its `struct` code."""
        if values:
            padding = (_PREFIX - len(self._data)) % struct.calcsize(code)
            self._data += struct.pack(f"<{padding}x{len(values)}{code}", *values)
        return self

    def length(self, count: int) -> "Writer":
        """The number of items in the sequence that follows."""
        return self.pack("I", count)

    def doubles(self, *values: float) -> "Writer":
        return self.pack("d", *values)

    def string(self, text: str) -> "Writer":
        encoded = text.encode(errors="replace") + b"\0"
        self.length(len(encoded))
        self._data += encoded
        return self

    def time(self, nanoseconds: int) -> "Writer":
        """A Time or a Duration."""
        return self.pack("i", *divmod(nanoseconds, NANOSECONDS))

    def header(self, stamp: int, frame: str) -> "Writer":
        return self.time(stamp).string(frame)
