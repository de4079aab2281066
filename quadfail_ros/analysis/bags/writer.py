"""A streaming writer of MCAP rosbag2 folders."""

import time
from collections import Counter
from pathlib import Path

import yaml
from mcap.writer import Writer
from rosbags.typesys import Stores, get_typestore

from quadfail_ros.errors import InputError, RunError

FLUSH_PERIOD = 1.0  # s of wall time: the most that a killed recorder loses
FOREVER = {"sec": 9223372036, "nsec": 854775807}  # RMW_DURATION_INFINITE
VERSION = 8  # rosbag2 takes a file that was cut short for version 8, and would misread 9's QoS


class BagWriter:
    """Record serialised messages as `ros2 bag record` would, in memory that does not grow.

    Messages go to the disk in compressed chunks, each of which can be read without the index
    that `close` adds, so a recording survives its process.
    """

    def __init__(self, folder: Path | str) -> None:
        self.folder = Path(folder)
        self._name = f"{self.folder.name}_0.mcap"  # `ros2 bag reindex` sees only numbered files
        try:
            self.folder.mkdir(parents=True)
            self._file = (self.folder / self._name).open("xb")
        except FileExistsError:
            raise InputError(f"{folder}: already exists; a bag needs a new folder") from None
        except OSError as error:
            raise InputError(f"{folder}: cannot create the bag: {error.strerror}") from None
        self._mcap = Writer(self._file)
        self._mcap.start("ros2")
        self._types = get_typestore(Stores.ROS2_JAZZY)
        self._channels: dict[str, int] = {}
        self._topics: list[dict[str, str]] = []
        self._counts: Counter[str] = Counter()
        self._first, self._last = 2**63 - 1, 0
        self.flush()

    def add_topic(
        self, name: str, message_type: str, *, latched: bool = False, reliable: bool = True
    ) -> None:
        """Declare a topic, with the QoS that `ros2 bag play` is to offer it with."""
        if name in self._channels:
            return
        definition, _ = self._types.generate_msgdef(message_type, ros_version=2)
        schema = self._mcap.register_schema(message_type, "ros2msg", definition.encode())
        offered = {"offered_qos_profiles": _qos(latched, reliable)}
        self._channels[name] = self._mcap.register_channel(name, "cdr", schema, offered)
        digest = self._types.hash_rihs01(message_type)
        kind = {"type": message_type, "type_description_hash": digest}
        self._topics.append({"name": name, "serialization_format": "cdr", **kind, **offered})

    def write(self, topic: str, time_ns: int, data: bytes) -> None:
        """Append a CDR-serialised message to a declared topic."""
        try:
            self._mcap.add_message(self._channels[topic], time_ns, data, time_ns)
        except OSError as error:
            raise self._failure(error) from None
        self._counts[topic] += 1
        self._first, self._last = min(self._first, time_ns), max(self._last, time_ns)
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
        metadata = self._metadata()
        try:
            with self._file:
                self._mcap.flush()
                self._mcap.add_metadata("rosbag2", {"serialized_metadata": yaml.dump(metadata)})
                self._mcap.finish()
            draft = self.folder / "metadata.tmp"  # metadata.yaml is whole, or not there
            draft.write_text(yaml.dump({"rosbag2_bagfile_information": metadata}), "utf-8")
            draft.replace(draft.with_suffix(".yaml"))
        except OSError as error:
            raise self._failure(error) from None

    def __enter__(self) -> "BagWriter":
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def _metadata(self) -> dict[str, object]:
        def extent() -> dict[str, object]:
            return {
                "starting_time": {"nanoseconds_since_epoch": int(self._first)},
                "duration": {"nanoseconds": int(max(self._last - self._first, 0))},
                "message_count": self._counts.total(),
            }

        return extent() | {
            "version": VERSION,
            "storage_identifier": "mcap",
            "ros_distro": "jazzy",
            "compression_format": "",  # MCAP's own compression is not rosbag2's concern
            "compression_mode": "",
            "custom_data": None,
            "relative_file_paths": [self._name],
            "files": [{"path": self._name, **extent()}],
            "topics_with_message_count": [
                {"topic_metadata": topic, "message_count": self._counts[topic["name"]]}
                for topic in self._topics
            ],
        }

    def _failure(self, error: OSError) -> RunError:
        return RunError(f"{self.folder}: cannot write the bag: {error.strerror}")


def _qos(latched: bool, reliable: bool) -> str:
    """The policies go by their numbers in rmw/types.h."""
    profile: dict[str, object] = {
        "history": 1,  # keep last
        "depth": 10,
        "reliability": 1 if reliable else 2,
        "durability": 1 if latched else 2,
        "liveliness": 1,  # automatic
        "avoid_ros_namespace_conventions": False,
    }
    profile |= {key: dict(FOREVER) for key in ("deadline", "lifespan", "liveliness_lease_duration")}
    return yaml.dump([profile])
