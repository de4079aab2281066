"""Open whatever `ros2 bag record` left behind, as one stream of messages."""

import heapq
import re
import tempfile
from collections.abc import Iterable, Iterator
from pathlib import Path

import yaml

from quadfail_ros.analysis.bags import mcap_file, sqlite_file
from quadfail_ros.analysis.bags.storage import BagTopic, Record, StorageFile, zstd
from quadfail_ros.errors import InputError

METADATA = "metadata.yaml"
SUFFIXES = (".mcap", ".db3", ".mcap.zstd", ".db3.zstd")
ZSTD_MAGIC = b"\x28\xb5\x2f\xfd"  # CDR starts with a zero, so the two cannot be confused
OVERTAKING = 10**9  # ns by which a compressed message may be written after later ones
MOST_WAITING = 10_000  # messages


class BagReader:
    """A bag, given as its folder, one of its files, or the output folder of `quadfail fly`.

    The storage files are the authority, and are recognised by their content: metadata.yaml only
    tells which of them to expect. Nothing is ever written to the bag.
    """

    def __init__(self, path: Path | str) -> None:
        self.path = _locate(Path(path))
        self.topics: dict[str, BagTopic] = {}
        self._notes: list[str] = []
        self._files: dict[str, StorageFile] = {}
        self._scratch = tempfile.TemporaryDirectory(prefix="quadfail_bag_")
        try:
            self._open_files()
        except BaseException:
            self.close()
            raise

    @property
    def notes(self) -> list[str]:
        """What the user should be told about this bag. Reading it may add to these."""
        damage = [
            f"{name} {file.damage}; using the messages that are whole."
            for name, file in self._files.items()
            if file.damage
        ]
        return damage + self._notes

    def note(self, sentence: str) -> None:
        """Add to the notes, unless it has been said."""
        if sentence not in self._notes:
            self._notes.append(sentence)

    def messages(self, topics: Iterable[str] | None = None) -> Iterator[Record]:
        """Yield (topic, time in ns, CDR bytes) in the order of recording, one at a time."""
        wanted = set(self.topics if topics is None else topics)
        for name, file in self._files.items():
            if wanted.isdisjoint(file.topics):
                continue
            for topic, time_ns, data in _in_order(file.records(wanted)):
                if data[:4] == ZSTD_MAGIC:
                    try:
                        data = zstd.decompress(data)
                    except zstd.ZstdError:
                        self.note(f"{name} has damaged messages on {topic}; they are left out.")
                        continue
                yield topic, time_ns, data

    def close(self) -> None:
        """Remove the temporary copies of compressed or damaged files."""
        self._scratch.cleanup()

    def __enter__(self) -> "BagReader":
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def _open_files(self) -> None:
        try:
            for path in self._list_folder() if self.path.is_dir() else [self.path]:
                if file := self._open(path):
                    self._files[path.name] = file
        except OSError as error:
            raise InputError(f"{error.filename or self.path}: {error.strerror}") from None
        for file in self._files.values():
            for name, topic in file.topics.items():
                before = self.topics[name].messages if name in self.topics else 0
                self.topics[name] = BagTopic(topic.type, before + topic.messages)
        if not any(topic.messages for topic in self.topics.values()):
            raise InputError(" ".join([f"{self.path}: the bag holds no messages.", *self.notes]))

    def _list_folder(self) -> list[Path]:
        found = _storage_files(self.path)
        if not found:
            raise InputError(f"{self.path}: not a bag: the folder has no .mcap or .db3 file")
        try:
            metadata = yaml.safe_load((self.path / METADATA).read_bytes())
            listed = metadata["rosbag2_bagfile_information"]["relative_file_paths"]
            expected = {Path(name).name.removesuffix(".zstd") for name in listed}
        except FileNotFoundError:
            self.note(f"{METADATA} is missing, as after a crash; reading the files without it.")
        except (yaml.YAMLError, KeyError, TypeError, RecursionError):
            self.note(f"{METADATA} cannot be understood; reading the files without it.")
        else:
            present = {path.name.removesuffix(".zstd"): path for path in found}
            if not expected.isdisjoint(present):  # else the files were all renamed
                for name in sorted(expected - present.keys()):
                    self.note(f"{name} is missing; using the other files.")
                for name in sorted(present.keys() - expected):
                    self.note(f"{name} is not listed in {METADATA}; it is left out.")
                return [path for name, path in present.items() if name in expected]
        return found

    def _open(self, path: Path) -> StorageFile | None:
        start = _first_bytes(path)
        name = path.name
        scratch = Path(tempfile.mkdtemp(dir=self._scratch.name))
        if start.startswith(ZSTD_MAGIC):
            path = self._decompress(path, Path(f"{scratch}.unpacked"))
            start = _first_bytes(path)
        if start.startswith(mcap_file.MAGIC):
            return mcap_file.McapFile(path)
        if start.startswith(sqlite_file.MAGIC):
            return sqlite_file.SqliteFile(path, scratch)
        if start.startswith(b"#ROSBAG"):
            problem = "is a ROS 1 bag, which rosbags-convert can turn into a ROS 2 one"
        else:
            problem = "is neither MCAP nor sqlite3" if start else "is empty"
        if not self.path.is_dir():
            raise InputError(f"{self.path}: not a ROS 2 bag: the file {problem}")
        self.note(f"{name} {problem}; it is left out.")
        return None

    def _decompress(self, path: Path, target: Path) -> Path:
        with zstd.open(path) as packed, target.open("wb") as unpacked:
            try:
                while block := packed.read1(2**20):
                    unpacked.write(block)
            except (zstd.ZstdError, EOFError) as error:
                self.note(f"{path.name} cannot be decompressed to its end ({error}).")
        return target


def _in_order(records: Iterable[Record]) -> Iterator[Record]:
    """rosbag2 compresses messages in several threads, and writes each when it is done."""
    waiting: list[tuple[int, int, Record]] = []
    for number, record in enumerate(records):
        _, time_ns, data = record
        if not waiting and data[:4] != ZSTD_MAGIC:
            yield record
            continue
        # A record that is far behind all of these comes after a jump back in time.
        while waiting and (
            abs(time_ns - waiting[0][0]) > OVERTAKING or len(waiting) > MOST_WAITING
        ):
            yield heapq.heappop(waiting)[2]
        heapq.heappush(waiting, (time_ns, number, record))
    yield from (record for _, _, record in sorted(waiting))


def _locate(path: Path) -> Path:
    if not path.exists():
        raise InputError(f"{path}: no such bag")
    if path.name == METADATA:
        return path.parent
    if (path / "bag").is_dir() and not _storage_files(path):
        return path / "bag"
    return path


def _storage_files(folder: Path) -> list[Path]:
    """List a folder's storage files in the order of recording: bag_2 comes before bag_10."""
    files = {path for path in folder.iterdir() if path.name.endswith(SUFFIXES) and path.is_file()}
    # A recorder that dies while compressing a file leaves both, and the plain one is whole.
    files -= {Path(f"{path}.zstd") for path in files}
    return sorted(files, key=lambda path: re.sub(r"\d+", lambda n: n[0].zfill(20), path.name))


def _first_bytes(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(16)
