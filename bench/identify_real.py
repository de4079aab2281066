"""What `quadfail identify` finds in the h250's real logs, beside the h250's file.

The logs are in the folder that QUADFAIL_LOGS names. Each is a hover of some seconds, and a spin.
"""

from collections.abc import Iterator

from bench.real_spin import LOGS
from bench.table import Row
from quadfail_ros.analysis.identification import identify_log
from quadfail_ros.analysis.identification.entries import number
from quadfail_ros.analysis.logs import read_log
from quadfail_ros.files.airframe import load_airframe

NAMES = ("h250_clean.ulg", "h250_two_publishers.ulg")


def rows(quick: bool) -> Iterator[Row]:
    h250 = load_airframe("h250")
    for name in NAMES:
        if not (LOGS / name).is_file():
            yield Row(name, "not measured: it is not in QUADFAIL_LOGS")
            continue
        findings = identify_log(read_log(LOGS / name, h250), h250)
        yield Row(name, findings.extent)
        for entry in findings.entries:
            figure = entry.figure
            value = "not excited" if figure.status == "kept" else number(figure.value)
            interval = f" ({entry.interval})" if entry.interval else ""
            yield Row(f"{entry.label}, {entry.unit}", value + interval, number(figure.rough))
