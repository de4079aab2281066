"""A streaming writer of MCAP rosbag2 folders."""

import time
from functools import partial
from pathlib import Path
from typing import cast

from rosbags import interfaces, rosbag2
from rosbags.rosbag2.storage_mcap import McapWriter
from rosbags.typesys import Stores, get_typestore

from quadfail_ros.analysis.bags.storage import zstd
from quadfail_ros.errors import InputError, RunError

FLUSH_PERIOD = 1.0  # s of wall time: the most that a killed recorder loses
FOREVER = interfaces.QosTime(9223372036, 854775807)  # RMW_DURATION_INFINITE


class BagWriter:
    """Record serialised messages as `ros2 bag record` would, in memory that does not grow.

    Messages go to the disk in compressed chunks, each of which can be read without the index
    that `close` adds, so a recording survives its process.
    """

    def __init__(self, folder: Path | str) -> None:
        self.folder = Path(folder)
        try:
            # rosbag2 takes a file that was cut short for version 8, and would misread 9's QoS.
            self._bag = rosbag2.Writer(folder, version=8, storage_plugin=rosbag2.StoragePlugin.MCAP)
            self._bag.set_compression(
                rosbag2.CompressionMode.STORAGE, rosbag2.CompressionFormat.ZSTD
            )
            self._bag.open()
            self._file = cast(McapWriter, self._bag.storage)
            # `ros2 bag reindex` sees only files that are numbered.
            numbered = self._file.path.with_stem(f"{self._file.path.stem}_0")
            self._file.path = self._file.path.rename(numbered)
        except rosbag2.WriterError:
            raise InputError(f"{folder}: already exists; a bag needs a new folder") from None
        except OSError as error:
            raise InputError(f"{folder}: cannot create the bag: {error.strerror}") from None
        checked: dict[int, int] = {zstd.CompressionParameter.checksum_flag: 1}
        self._file.compressor = partial(zstd.compress, options=checked)
        self._types = get_typestore(Stores.ROS2_JAZZY)
        self._connections: dict[str, interfaces.Connection] = {}
        self.flush()

    def add_topic(
        self, name: str, message_type: str, *, latched: bool = False, reliable: bool = True
    ) -> None:
        """Declare a topic, with the QoS that `ros2 bag play` is to offer it with."""
        if name not in self._connections:
            offered = [_qos(latched, reliable)]
            self._connections[name] = self._bag.add_connection(
                name, message_type, typestore=self._types, offered_qos_profiles=offered
            )

    def write(self, topic: str, time_ns: int, data: bytes) -> None:
        """Append a CDR-serialised message to a declared topic."""
        try:
            self._bag.write(self._connections[topic], time_ns, data)
        except OSError as error:
            raise self._failure(error) from None
        if time.monotonic() >= self._flush_due:
            self.flush()

    def flush(self) -> None:
        """Hand all that has been written so far to the operating system."""
        self._flush_due = time.monotonic() + FLUSH_PERIOD
        try:
            if self._file.chunk.msgs:
                self._file.close_chunk()
            self._file.bio.flush()
        except OSError as error:
            raise self._failure(error) from None

    def close(self) -> None:
        """Finish the bag with its index and metadata.yaml. Closing twice is harmless."""
        if self._file.bio.closed:
            return
        try:
            with self._file.bio:
                self._bag.close()
        except OSError as error:
            raise self._failure(error) from None

    def __enter__(self) -> "BagWriter":
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def _failure(self, error: OSError) -> RunError:
        return RunError(f"{self.folder}: cannot write the bag: {error.strerror}")


def _qos(latched: bool, reliable: bool) -> interfaces.Qos:
    return interfaces.Qos(
        history=interfaces.QosHistory.KEEP_LAST,
        depth=10,
        reliability=interfaces.QosReliability["RELIABLE" if reliable else "BEST_EFFORT"],
        durability=interfaces.QosDurability["TRANSIENT_LOCAL" if latched else "VOLATILE"],
        deadline=FOREVER,
        lifespan=FOREVER,
        liveliness=interfaces.QosLiveliness.AUTOMATIC,
        liveliness_lease_duration=FOREVER,
        avoid_ros_namespace_conventions=False,
    )
