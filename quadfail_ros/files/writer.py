"""Write plain data as YAML that the reader takes back without loss."""

from dataclasses import asdict, fields
from typing import Any

import yaml

from quadfail_ros.errors import InputError
from quadfail_ros.files.field import Field, Node


class _Dumper(yaml.SafeDumper):
    """Spells out repeated values, and keeps a list of numbers on one line."""

    def ignore_aliases(self, data: Any) -> bool:
        return True

    def represent_items(self, items: Any) -> yaml.Node:
        values = (item.value if isinstance(item, Node) else item for item in items)
        flat = not any(isinstance(value, dict | list) for value in values)
        return self.represent_sequence("tag:yaml.org,2002:seq", items, flow_style=flat)

    def represent_text(self, text: str) -> yaml.Node:
        # The reader takes more for a number than PyYAML does, and it tidies unusual spaces.
        try:
            bare = text.isprintable() and Field(Node(text), "").plain() == text
        except InputError:
            bare = False
        return self.represent_scalar("tag:yaml.org,2002:str", text, style=None if bare else '"')

    def represent_node(self, node: Node) -> yaml.Node:
        """A value from a file, as it was typed."""
        value = node.value
        if not isinstance(value, str) or node.quoted or not value.isprintable():
            return self.represent_data(value)
        return self.represent_scalar(self.resolve(yaml.ScalarNode, value, (True, False)), value)


_Dumper.add_representer(Node, _Dumper.represent_node)
_Dumper.add_representer(list, _Dumper.represent_items)
_Dumper.add_representer(str, _Dumper.represent_text)


def to_yaml(data: Any) -> str:
    """Return the YAML text of mappings, lists, text, flags and numbers."""
    return yaml.dump(plain(data), Dumper=_Dumper, sort_keys=False, width=100)


def record_to_mapping(record: Any) -> dict[str, Any]:
    """A dataclass as plain data, without the fields that are None."""
    return {key: plain(value) for key, value in asdict(record).items() if value is not None}


def changed_fields(record: Any) -> dict[str, Any]:
    """A dataclass as plain data, without the fields that are at their defaults."""
    changed = {each.name for each in fields(record) if getattr(record, each.name) != each.default}
    return {key: plain(value) for key, value in asdict(record).items() if key in changed}


def extended_record(record: Any, after: str) -> dict[str, Any]:
    """As `record_to_mapping`, but the fields after the named one only where they are changed.

    A file that uses none of a format's later keys then stays one that older releases read.
    """
    names = [each.name for each in fields(record)]
    wanted = {*names[: names.index(after) + 1], *changed_fields(record)}
    return {key: value for key, value in record_to_mapping(record).items() if key in wanted}


def plain(value: Any) -> Any:
    """Tuples and NumPy values as the lists and numbers that YAML and JSON take."""
    if isinstance(value, tuple | list):
        return [plain(item) for item in value]
    if isinstance(value, dict):
        return {key: plain(item) for key, item in value.items()}
    return value.tolist() if hasattr(value, "tolist") else value
