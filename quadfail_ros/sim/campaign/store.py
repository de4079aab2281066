"""A campaign's output folder. Its CSV table, written in order, is also the record to resume by."""

import csv
import fcntl
import hashlib
import os
import re
from collections.abc import Iterable, Iterator
from pathlib import Path

from quadfail_ros.errors import InputError
from quadfail_ros.files.outputs import RUNS, new_output_folder
from quadfail_ros.sim.campaign.file import campaign_to_yaml
from quadfail_ros.sim.campaign.plan import Campaign
from quadfail_ros.sim.campaign.rows import Row, code_digest, columns, read_figures
from quadfail_ros.sim.criteria import Figures

DEFINITION, TABLE = "campaign.yaml", "flights.csv"


class Results:
    """Opens a new or empty folder, or one that holds a start on this very campaign.

    With no folder chosen, its name follows from the campaign, so the same command resumes.
    """

    def __init__(self, campaign: Campaign, folder: Path | None = None) -> None:
        text = f"# Flown by quadfail_ros, code {code_digest()}.\n{campaign_to_yaml(campaign)}"
        digest = hashlib.sha256(text.encode()).hexdigest()[:8]
        stem = "_".join(re.findall(r"\w+", campaign.name))[:50] or "campaign"
        self.folder = folder or RUNS / f"{stem}-{digest}"
        self.definition, self.table = self.folder / DEFINITION, self.folder / TABLE
        self._total, self._columns = campaign.total, columns(campaign)

        if not self.definition.is_file():
            new_output_folder(self.folder, campaign.name)
            self.definition.write_text(text, encoding="utf-8")
        elif self.definition.read_bytes() != text.encode():
            raise InputError(
                f"{self.folder}: holds a different campaign, or this one as another release flew "
                "it; choose another folder"
            )
        self._stream = self.table.open("a", encoding="utf-8", newline="")
        self._writer = csv.DictWriter(self._stream, self._columns, lineterminator="\n")
        try:
            self._lock()
            self.flown = sum(1 for _ in self.figures())
            self._drop_unfinished_line()
        except BaseException:
            self._stream.close()
            raise

    def __enter__(self) -> "Results":
        return self

    def __exit__(self, *_: object) -> None:
        self._stream.close()

    def append(self, rows: Iterable[Row]) -> None:
        """Add the next flights."""
        for row in rows:
            self._writer.writerow(row)
            self.flown += 1
        self._stream.flush()

    def figures(self) -> Iterator[Figures]:
        """Those of each flight so far, in order."""
        with self.table.open(encoding="utf-8-sig", errors="replace", newline="") as stream:
            reader = csv.reader(line for line in stream if line.endswith("\n"))
            try:
                if next(reader, self._columns) != self._columns:
                    raise ValueError("other columns")
                for flight, cells in enumerate(reader, 1):
                    row = dict(zip(self._columns, cells, strict=True))
                    if row["flight"] != str(flight) or flight > self._total:
                        raise ValueError("out of order")
                    yield read_figures(row)
            except (ValueError, csv.Error):
                raise InputError(
                    f"{self.table}, line {reader.line_num}: has changed since the campaign wrote "
                    "it; move it away to fly again, or choose another folder"
                ) from None

    def _lock(self) -> None:
        try:
            fcntl.flock(self._stream, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise InputError(f"{self.folder}: this campaign is already running there") from None

    def _drop_unfinished_line(self) -> None:
        """A crash can leave half a row, whose flight is then flown again."""
        with self.table.open("rb") as stream:
            whole = sum(len(line) for line in stream if line.endswith(b"\n"))
        if whole < self.table.stat().st_size:
            os.truncate(self.table, whole)
        if not whole:
            self._writer.writeheader()
            self._stream.flush()
