"""An identified airframe as a file, with each figure's uncertainty as a comment."""

import textwrap
from collections.abc import Iterator
from typing import Any

import numpy as np

from quadfail_ros.analysis.identification.entries import Entry, number
from quadfail_ros.analysis.identification.findings import Findings
from quadfail_ros.files.airframe import airframe_to_mapping, parse_airframe
from quadfail_ros.files.text import printable
from quadfail_ros.files.writer import to_yaml

WIDTH = 100
_TRUSTED = "as in the rough file"


def airframe_text(findings: Findings) -> str:
    """Raises InputError if the figures are not those of a vehicle that can exist."""
    mapping = airframe_to_mapping(findings.found.airframe)
    parse_airframe(mapping, f"the airframe that fits {findings.log.path}")
    for key in ("inertia", "nominal_inertia"):
        if key in mapping and not np.triu(mapping[key], 1).any():
            mapping[key] = np.diag(mapping[key]).tolist()

    paragraphs = [
        f"Identified from {findings.log.path}. {findings.extent} Ranges are 95% intervals. "
        f"What has no comment is {_TRUSTED}.",
        findings.wiring,
        findings.yaw_drag,
        *findings.notes,
    ]
    lines = [line for text in paragraphs for line in (*_comment(text), "#")][:-1]
    lines += _keys(mapping, findings.entries)
    lines += ["", "# An airframe file does not hold these:"]
    for entry in findings.entries:
        lines += [] if entry.key else _comment(f"{entry.label}: {_said(entry)}")
    for where, name, value, remark in findings.settings:
        lines += _comment(f"{where} {name}: {value} ({remark})")
    return "\n".join(lines) + "\n"


def _keys(mapping: dict[str, Any], entries: list[Entry], indent: str = "") -> Iterator[str]:
    for key, value in mapping.items():
        own = [entry for entry in entries if entry.key == key]
        if isinstance(value, dict):
            yield f"{key}:"
            yield from _keys(value, entries, "  ")
        elif key == "rotors":
            yield "rotors:  # each is placed from the centre of mass, which has moved by:"
            yield from _remarks(own, "  ")
            for rotor in value:
                place = to_yaml(rotor["position"]).strip()
                yield f"  - {{position: {place}, spin: {rotor['spin']}}}"
        else:
            first, *rest = textwrap.indent(to_yaml({key: value}), indent).splitlines()
            if len(own) == 1:
                yield f"{first}  # {_said(own[0], valued=isinstance(value, list))}"
            else:
                yield first
                yield from _remarks(own, indent + "  ")
            yield from rest


def _remarks(entries: list[Entry], indent: str) -> Iterator[str]:
    for entry in entries:
        yield from _comment(f"{entry.label}: {_said(entry)}", indent)


def _said(entry: Entry, valued: bool = True) -> str:
    value = number(entry.figure.value) if valued else ""
    amount = f"{value} {entry.unit}".strip() if value or not valued else ""
    interval = entry.interval and f"95%: {entry.interval}"
    return "; ".join(part for part in (amount, interval, entry.verdict) if part)


def _comment(text: str, indent: str = "") -> list[str]:
    """A line break in a log's name or text must not end the comment."""
    start = f"{indent}# "
    return textwrap.wrap(printable(text), WIDTH, initial_indent=start, subsequent_indent=start)
