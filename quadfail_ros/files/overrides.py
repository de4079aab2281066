"""Replace single values of a document by their dotted keys, as ``--set`` and sweeps do."""

import re
from dataclasses import replace

from quadfail_ros.files.field import Field, Node
from quadfail_ros.files.limits import MAX_NESTING

_STEP = r"[A-Za-z_]\w*|\[[0-9]{1,6}\]"
_KEY = re.compile(r"[A-Za-z_]\w*(?:\.[A-Za-z_]\w*|\[[0-9]{1,6}\])*")


def overridden(document: Field, key: str, value: Field) -> Field:
    """Return the document with `value` at a key such as ``failures[1].rotor``.

    Sections on the way are made as needed. Errors in the new value still name its own place.
    """
    steps = re.findall(_STEP, key)
    if not _KEY.fullmatch(key) or len(steps) > MAX_NESTING:
        raise value.error("is not a key", "Keys look like sensors.delay or failures[1].rotor.")
    return replace(document, node=_put(document.node, steps, value))


def is_within(key: str, other: str) -> bool:
    """Whether a dotted key is another one, or a part of it."""
    return key == other or key.startswith((f"{other}.", f"{other}["))


def states(document: Field, key: str) -> bool:
    """Whether the document has a value at a key such as ``sensors.delay``."""
    first, _, rest = key.partition(".")
    entry = document.entries().get(first)
    return entry is not None and not entry.is_empty and (not rest or states(entry, rest))


def _put(node: Node | None, steps: list[str], value: Field) -> Node:
    if not steps:
        return replace(value.node, source=value.source)
    if node is None or node.value is None:
        node = Node({}, value.node.line, source=value.source)
    step, rest = steps[0], steps[1:]
    if step.startswith("["):
        items = list(node.value) if isinstance(node.value, list) else []
        index = int(step[1:-1]) - 1
        if not 0 <= index < len(items):
            raise value.error(f"there is no item {step}", "Items count from 1, and must exist.")
        items[index] = _put(items[index], rest, value)
        return replace(node, value=items)
    if not isinstance(node.value, dict):
        hint = (
            "Name an item first, as in failures[1].rotor." if isinstance(node.value, list) else ""
        )
        raise value.error(f"what comes before '{step}' has no keys of its own", hint)
    return replace(node, value=node.value | {step: _put(node.value.get(step), rest, value)})
