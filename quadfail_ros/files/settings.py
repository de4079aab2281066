"""Parse the ``--set NAME=VALUE`` arguments of the command line."""

from collections.abc import Iterable
from typing import Any

from quadfail_ros.files.field import Field, Node, located
from quadfail_ros.files.reader import read_text

_SOURCE = "--set"


def setting_fields(arguments: Iterable[str]) -> dict[str, Field]:
    """Split each argument into its name and its value, which reads as it would in a file."""
    fields: dict[str, Field] = {}
    for argument in arguments:
        name, equals, text = (part.strip() for part in argument.partition("="))
        name = name.removesuffix(":")  # ROS's own NAME:=VALUE
        if not (name and equals and text):
            raise located(_SOURCE, None, "", f"expected NAME=VALUE, but found '{argument}'")
        if name in fields:
            raise located(_SOURCE, None, name, "is set twice", "Keep one of the two.")
        structured = text.startswith(("[", "{", '"', "'"))
        node = Node.of(read_text(text, f"{_SOURCE} {name}").plain()) if structured else Node(text)
        fields[name] = Field(node, _SOURCE, name)
    return fields


def parse_settings(arguments: Iterable[str]) -> dict[str, Any]:
    """Return each name with its number, flag, text or list. The names are not checked here."""
    return {name: field.plain() for name, field in setting_fields(arguments).items()}
