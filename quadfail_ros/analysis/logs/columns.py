"""A bag's messages as arrays.

A topic's messages nearly all have one layout, so one is parsed, and the numbers of all that are
like it are copied out together. That is some twenty times faster than parsing each.
"""

import struct
from collections.abc import Callable, Sequence

import numpy as np

from quadfail_ros.state import Array
from quadfail_ros.wire.cdr import NANOSECONDS, Reader
from quadfail_ros.wire.messages import ROTOR_NAMES

BATCH = 4096
STAMP = slice(4, 12)

Layout = tuple[int, Sequence[int]]
"""How far a message's bytes decide where its numbers are, and the offset of each number."""


def _doubles(reader: Reader, count: int) -> range:
    reader.doubles(count)
    return range(reader.offset - 8 * count, reader.offset, 8)


def odometry(reader: Reader) -> Layout:
    """Position, quaternion, and linear and angular twist."""
    reader.string()
    numbers = _doubles(reader, 7 + 36 + 6)
    return numbers[0], [*numbers[:7], *numbers[-6:]]


def imu(reader: Reader) -> Layout:
    """The quaternion and its first covariance, the rates, and the specific force."""
    numbers = _doubles(reader, 4 + 9 + 3 + 9 + 3)
    return numbers[0], [*numbers[:5], *numbers[13:16], *numbers[25:]]


def joint_state(reader: Reader, pitches: bool) -> Layout:
    """rotor_1 to rotor_4, or else any four joints in their order."""
    names = [reader.string() for _ in range(reader.length())]
    count, decided = reader.length(), reader.offset
    positions, velocities = _doubles(reader, count), _doubles(reader, reader.length())
    numbers = positions if pitches else velocities
    if set(ROTOR_NAMES) <= set(names) and len(numbers) == len(names):
        return decided, [numbers[names.index(name)] for name in ROTOR_NAMES]
    if len(numbers) != 4:
        field, pitch = ("position", "variable") if pitches else ("velocity", "fixed")
        raise struct.error(f"it has no {field} for each of 4 rotors, as a {pitch}-pitch file needs")
    return decided, numbers


def actuators(reader: Reader, pitches: bool, channels: Sequence[int]) -> Layout:
    """actuator_msgs/Actuators: pitches or speeds, or else normalised commands."""
    count, decided = reader.length(), reader.offset
    positions = _doubles(reader, count)
    velocities = _doubles(reader, reader.length())
    numbers = (positions if pitches else velocities) or _doubles(reader, reader.length())
    if len(numbers) < max(channels):
        raise struct.error(f"it has no command for actuator {max(channels)}")
    return decided, [numbers[channel - 1] for channel in channels]


class Columns:
    """Collects the messages of one topic, each of which starts with a header."""

    def __init__(self, locate: Callable[[Reader], Layout], width: int) -> None:
        self._locate, self._width = locate, width
        self._times: list[int] = []
        self._messages: list[bytes] = []
        self._all_times, self._all_values = bytearray(), bytearray()  # these grow in place
        self.damaged, self.reason = 0, ""

    def add(self, recorded: int, data: bytes) -> None:
        self._times.append(recorded)
        self._messages.append(data)
        if len(self._messages) == BATCH:
            self._convert()

    def arrays(self) -> tuple[np.ndarray, np.ndarray, Array]:
        """When each was recorded and its stamp, in nanoseconds, and its numbers."""
        self._convert()
        times = np.frombuffer(self._all_times, np.int64).reshape(-1, 2)
        values = np.frombuffer(self._all_values).reshape(-1, self._width)
        return times[:, 0], times[:, 1], values

    def _convert(self) -> None:
        messages = self._messages
        times = np.zeros((len(messages), 2), dtype=np.int64)
        times[:, 0] = np.array(self._times, dtype=np.uint64).astype(np.int64)
        values, whole = np.zeros((len(messages), self._width)), np.zeros(len(messages), dtype=bool)
        lengths = np.array(list(map(len, messages)), dtype=int)
        for length in np.unique(lengths):
            left = np.flatnonzero(lengths == length)
            joined = b"".join([messages[index] for index in left.tolist()])
            table = np.frombuffer(joined, np.uint8).reshape(len(left), length)
            while len(left):
                alike = self._copy_alike(table, left, times, values, whole)
                left, table = left[~alike], table[~alike]
        self._all_times += times[whole].tobytes()
        self._all_values += values[whole].tobytes()
        self._times, self._messages = [], []

    def _copy_alike(
        self,
        table: np.ndarray,
        rows: np.ndarray,
        times: np.ndarray,
        values: Array,
        whole: np.ndarray,
    ) -> np.ndarray:
        """Convert the first message of the table, and those like it. Returns which they are."""
        first = table[0]
        try:
            reader = Reader(first.tobytes())
            reader.time(), reader.string()
            decided, offsets = self._locate(reader)
        except struct.error as error:
            alike = np.arange(len(rows)) == 0
            self.damaged, self.reason = self.damaged + 1, self.reason or str(error)
            return alike
        # Padding need not be zero, so only bytes that are not are compared.
        telling = np.flatnonzero(first[:decided])
        telling = telling[(telling < STAMP.start) | (telling >= STAMP.stop)]
        alike = (table[:, telling] == first[telling]).all(axis=1) & (table[:, 1] == first[1])
        order, chosen = "<" if first[1] else ">", table[alike]
        columns = (np.array(offsets)[:, None] + np.arange(8)).ravel()
        values[rows[alike]] = np.ascontiguousarray(chosen[:, columns]).view(f"{order}f8")
        stamps = np.ascontiguousarray(chosen[:, STAMP]).view(f"{order}i4").astype(np.int64)
        times[rows[alike], 1] = stamps[:, 0] * NANOSECONDS + stamps[:, 1]
        whole[rows[alike]] = True
        return alike
