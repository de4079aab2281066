"""Say from a flight log, or a folder of them, which rotor lost how much thrust, and when."""

from __future__ import annotations

import argparse
import json
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from quadfail_ros.cli.options import add_log_options, log_options
from quadfail_ros.errors import InputError, RunError
from quadfail_ros.files.outputs import new_output_folder, refuse_existing, unused_name, write_new
from quadfail_ros.files.text import printable

if TYPE_CHECKING:
    from quadfail_ros.analysis.diagnosis import Diagnosis

EXIT_CODES = "exit status: 0 no fault, 1 a fault, 2 bad input or no verdict"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = EXIT_CODES
    parser.add_argument(
        "log", metavar="LOG", type=Path, help="a rosbag2, a PX4 .ulg file, or a folder of either"
    )
    parser.add_argument(
        "--airframe", metavar="AIRFRAME", required=True, help="a shipped name or a path"
    )
    parser.add_argument("--json", action="store_true", help="print the findings as JSON")
    report = parser.add_mutually_exclusive_group()
    report.add_argument(
        "--out",
        metavar="PATH",
        type=Path,
        help="a new .html file for one log's report, or a new or empty folder for the reports "
        "(default: runs/diagnose-DATE-TIME)",
    )
    report.add_argument("--no-report", action="store_true", help="write no report")
    add_log_options(parser)


def run(args: argparse.Namespace) -> int:
    from quadfail_ros.analysis.diagnosis import diagnose, warm_up
    from quadfail_ros.analysis.logs import find_logs, read_log
    from quadfail_ros.cli.progress import say
    from quadfail_ros.files.airframe import load_airframe

    airframe, options, logs = load_airframe(args.airframe), log_options(args), find_logs(args.log)
    if not logs:
        raise InputError(f"{args.log}: there is no .ulg file or bag in this folder")
    is_folder = logs != [args.log]
    reports = _Reports(args.out, args.no_report, is_folder)

    def examine(path: Path) -> tuple[Diagnosis, Path | None]:
        try:
            log = read_log(path, airframe, options)
        except (RunError, MemoryError) as error:  # their status, 1, would say that a rotor failed
            raise InputError(f"{path}: {str(error) or 'not enough memory to read it'}") from None
        warm_up(say)
        diagnosis = diagnose(log, airframe)
        return diagnosis, reports.write(diagnosis)

    if is_folder:
        return _folder(args.log, logs, examine, reports, args.json)
    diagnosis, report = examine(args.log)
    if args.json:
        print(json.dumps(_as_json(diagnosis, report), indent=2))
    else:
        lines = [*diagnosis.lines(), *([f"Report: {report}"] if report else [])]
        print(*map(printable, lines), sep="\n")
    return 1 if diagnosis.faults else 0


class _Reports:
    """The default folder is made for the first report, so that a refusal leaves nothing."""

    def __init__(self, out: Path | None, unwanted: bool, several: bool) -> None:
        self._file = out if out and out.suffix.lower() in (".html", ".htm") else None
        self._unwanted = unwanted
        if self._file:
            if several:
                raise InputError(f"--out {out}: a folder of logs needs a folder for its reports")
            refuse_existing(self._file)
        self.folder = new_output_folder(out, "") if out and not self._file else None

    def write(self, diagnosis: Diagnosis) -> Path | None:
        """A report that cannot be written does not cost the verdict."""
        from quadfail_ros.analysis.diagnosis import render
        from quadfail_ros.cli.progress import say

        if self._unwanted:
            return None
        try:
            if not (path := self._file):
                self.folder = self.folder or new_output_folder(None, "diagnose")
                stem = diagnosis.log.path.resolve().stem[:60]
                path = unused_name(self.folder / f"{stem}.html")
            write_new(path, render(diagnosis))
        except InputError as error:
            say(printable(f"No report was written: {error}"))
            return None
        return path


def _as_json(diagnosis: Diagnosis, report: Path | None) -> dict[str, Any]:
    return {**diagnosis.as_json(), "report": report and str(report)}


def _folder(
    root: Path,
    logs: Sequence[Path],
    examine: Callable[[Path], tuple[Diagnosis, Path | None]],
    reports: _Reports,
    as_json: bool,
) -> int:
    from quadfail_ros.cli.progress import log_counter, say, show

    names = [printable(str(path.relative_to(root))) for path in logs]
    width, results = min(max(map(len, names)), 50), []
    with log_counter(len(logs)) as counter:
        for path, name in zip(logs, names, strict=True):
            try:
                result = _as_json(*examine(path))
            except Exception as error:  # whatever one log does, the rest are still wanted
                known = isinstance(error, InputError)
                cause = str(error).removeprefix(f"{path}: ") if known else f"failed: {error!r}"
                result = {"log": str(path), "verdict": "refused", "summary": cause, "faults": []}
            results.append(result)
            line = f"{name:{width}}  {result['verdict']:7}  {printable(result['summary'])}"
            (say if as_json else show)(line)
            counter.update()
    verdicts = [result["verdict"] for result in results]
    faulty, sound, refused = map(verdicts.count, ("fault", "sound", "refused"))
    if as_json:
        faults = [{**fault, "log": each["log"]} for each in results for fault in each["faults"]]
        print(json.dumps({"faults": faults, "logs": results}, indent=2))
    else:
        print(f"\n{faulty} with a fault, {sound} with none, {refused} refused.")
        if reports.folder:
            print(printable(f"Reports: {reports.folder}"))
    return 1 if faulty else 2 if refused else 0
