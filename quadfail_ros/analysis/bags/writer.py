"""A streaming writer of MCAP rosbag2 folders."""

import os
import time
from collections import Counter
from pathlib import Path
from typing import Any, Self

import yaml
from mcap.writer import Writer
from rosbags.typesys import Stores, get_typestore

from quadfail_ros.errors import InputError, RunError

FLUSH_PERIOD = 1.0  # s of wall time: the most that a killed recorder loses
METADATA_VERSION = 9  # Jazzy's
FOREVER = {"sec": 9223372036, "nsec": 854775807}  # RMW_DURATION_INFINITE


class BagWriter:
    """Record serialised messages as `ros2 bag record` would, in memory that does not grow.

    Messages go to the disk in compressed chunks, each of which can be read without the index
    that `close` adds, so a recording survives its process.
    """

    def __init__(self, folder: Path | str) -> None:
        self.folder = Path(folder)
        self._file_name = f"{self.folder.name}_0.mcap"
        try:
            self.folder.mkdir(parents=True)
            self._file = (self.folder / self._file_name).open("xb")
        except FileExistsError:
            raise InputError(f"{self.folder}: already exists; a bag needs a new folder") from None
        except OSError as error:
            raise InputError(f"{self.folder}: cannot create the bag: {error.strerror}") from None
        self._types = get_typestore(Stores.ROS2_JAZZY)
        self._schemas: dict[str, int] = {}
        self._channels: dict[str, int] = {}
        self._topics: list[dict[str, Any]] = []
        self._counts: Counter[str] = Counter()
        self._first, self._last = 2**63 - 1, 0
        self._mcap = Writer(self._file)
        self._mcap.start(profile="ros2")
        # rosbag2 needs the version from here to understand the QoS of a bag that was cut short.
        self._embed_metadata()
        self.flush()

    def add_topic(
        self, name: str, message_type: str, *, latched: bool = False, reliable: bool = True
    ) -> None:
        """Declare a topic, with the QoS that `ros2 bag play` is to offer it with."""
        if name in self._channels:
            return
        if message_type not in self._schemas:
            definition, _ = self._types.generate_msgdef(message_type, ros_version=2)
            self._schemas[message_type] = self._mcap.register_schema(
                message_type, "ros2msg", definition.encode()
            )
        type_hash = self._types.hash_rihs01(message_type)
        offered = [_qos(latched, reliable)]
        self._channels[name] = self._mcap.register_channel(
            name,
            "cdr",
            self._schemas[message_type],
            {"offered_qos_profiles": _to_yaml(offered), "topic_type_hash": type_hash},
        )
        self._topics.append(
            {
                "name": name,
                "type": message_type,
                "serialization_format": "cdr",
                "offered_qos_profiles": offered,
                "type_description_hash": type_hash,
            }
        )

    def write(self, topic: str, time_ns: int, data: bytes) -> None:
        """Append a CDR-serialised message to a declared topic."""
        try:
            self._mcap.add_message(self._channels[topic], time_ns, data, time_ns)
        except OSError as error:
            raise self._failure(error) from None
        self._counts[topic] += 1
        self._first = min(self._first, time_ns)
        self._last = max(self._last, time_ns)
        if time.monotonic() >= self._flush_due:
            self.flush()

    def flush(self) -> None:
        """Hand all that has been written so far to the operating system."""
        self._flush_due = time.monotonic() + FLUSH_PERIOD
        try:
            self._mcap.flush()
        except OSError as error:
            raise self._failure(error) from None

    def close(self) -> None:
        """Finish the bag with its index and metadata.yaml. Closing twice is harmless."""
        if self._file.closed:
            return
        try:
            with self._file:
                self._mcap.flush()
                self._embed_metadata()
                self._mcap.finish()
            metadata = _to_yaml({"rosbag2_bagfile_information": self._metadata()})
            (self.folder / "metadata.yaml").write_text(metadata, encoding="utf-8")
        except OSError as error:
            raise self._failure(error) from None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def _failure(self, error: OSError) -> RunError:
        return RunError(f"{self.folder}: cannot write the bag: {error.strerror}")

    def _embed_metadata(self) -> None:
        self._mcap.add_metadata("rosbag2", {"serialized_metadata": _to_yaml(self._metadata())})

    def _metadata(self) -> dict[str, Any]:
        start = min(self._first, self._last)
        extent = {
            "duration": {"nanoseconds": self._last - start},
            "starting_time": {"nanoseconds_since_epoch": start},
            "message_count": self._counts.total(),
        }
        return {
            "version": METADATA_VERSION,
            "storage_identifier": "mcap",
            **extent,
            "topics_with_message_count": [
                {"topic_metadata": topic, "message_count": self._counts[topic["name"]]}
                for topic in self._topics
            ],
            "compression_format": "",  # MCAP's own compression of chunks is not declared here
            "compression_mode": "",
            "relative_file_paths": [self._file_name],
            "files": [{"path": self._file_name, **extent}],
            "custom_data": None,
            "ros_distro": os.environ.get("ROS_DISTRO", "jazzy"),
        }


def _qos(latched: bool, reliable: bool) -> dict[str, Any]:
    return {
        "history": "keep_last",
        "depth": 10,
        "reliability": "reliable" if reliable else "best_effort",
        "durability": "transient_local" if latched else "volatile",
        "deadline": FOREVER,
        "lifespan": FOREVER,
        "liveliness": "automatic",
        "liveliness_lease_duration": FOREVER,
        "avoid_ros_namespace_conventions": False,
    }


class _PlainDumper(yaml.SafeDumper):
    """Spells repeated values out, as rosbag2 does, instead of using anchors."""

    def ignore_aliases(self, data: object) -> bool:
        return True


def _to_yaml(value: object) -> str:
    return yaml.dump(value, Dumper=_PlainDumper, sort_keys=False)
