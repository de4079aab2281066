"""Read a YAML file into a Field: in any Unicode encoding, within limits, and never by guessing."""

import codecs
import re
from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path

import yaml

from quadfail_ros.files.field import Field, Node, child_key, located
from quadfail_ros.files.limits import MAX_FILE_BYTES, MAX_NESTING, MAX_VALUES

# UTF-32 comes first, as its little-endian mark begins with UTF-16's.
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_UNDECODABLE = "\N{REPLACEMENT CHARACTER}"
_NULLS = ("", "~", "null", "Null", "NULL")
_PLAIN_TAGS = {
    f"tag:yaml.org,2002:{name}" for name in ("str", "int", "float", "bool", "seq", "map")
}
_BEFORE_COMMA = re.compile(r"[-+]?[0-9]+")
_AFTER_COMMA = re.compile(r"[0-9]+(?:[eE][-+]?[0-9]+)?")


def read_file(path: str | Path) -> Field:
    """Read and parse one file."""
    source = str(path)
    try:
        with Path(path).open("rb") as stream:
            data = stream.read(MAX_FILE_BYTES + 1)
    except OSError as error:
        raise located(source, None, "", f"cannot be read: {error.strerror}") from None
    if len(data) > MAX_FILE_BYTES:
        raise located(source, None, "", f"larger than the limit of {MAX_FILE_BYTES >> 20} MiB")
    return read_text(decode(data), source)


def read_text(text: str, source: str) -> Field:
    """Parse YAML text. `source` names it in messages."""
    text = re.sub(r"\r\n?", "\n", text.lstrip("\ufeff"))
    # Text copied from a web page is indented with no-break spaces, and PyYAML refuses the tabs
    # that YAML allows between a value and its comment.
    text = text.replace("\N{NO-BREAK SPACE}", " ")
    text = re.sub(r"(?<![ \t])[ \t]+(?=#|$)|(?<=[:,])\t+", _tabs_to_spaces, text, flags=re.M)
    try:
        return Field(_Builder(text, source).document(), source)
    except yaml.MarkedYAMLError as error:
        raise _syntax_error(error, text, source) from None
    except yaml.reader.ReaderError as error:
        line = text.count("\n", 0, error.position) + 1
        problem = f"holds the control character U+{ord(text[error.position]):04X}"
        raise located(source, line, "", problem, "Save it as plain UTF-8 text.") from None


def _tabs_to_spaces(match: re.Match[str]) -> str:
    return match.group().replace("\t", " ")


def decode(data: bytes) -> str:
    """Decode leniently: a comment in a legacy code page is harmless, and values are checked."""
    encoding = next((name for mark, name in _BYTE_ORDER_MARKS if data.startswith(mark)), "utf-8")
    if encoding == "utf-8" and 0 in data[:2]:  # UTF-16 with no mark, detected as YAML specifies
        encoding = "utf-16-be" if data[0] == 0 else "utf-16-le"
    return data.decode(encoding, errors="replace")


def _syntax_error(error: yaml.MarkedYAMLError, text: str, source: str) -> Exception:
    line = error.problem_mark.line + 1 if error.problem_mark else None
    problem = f"not valid YAML: {error.problem}"
    if error.context and error.context_mark and error.context_mark.line + 1 != line:
        problem += f", {error.context} that starts on line {error.context_mark.line + 1}"
    hint = "Check the indentation, the brackets, and the space after each colon."
    if error.problem_mark and text[error.problem_mark.index :].startswith("\t"):
        problem, hint = "a tab is not allowed here", "Indent with spaces."
    elif error.problem_mark and text[error.problem_mark.index :].startswith("```"):
        problem, hint = "a Markdown code fence is not YAML", "Remove the lines with ```."
    return located(source, line, "", problem, hint)


class _Builder:
    """Builds nodes from the parser's events, so that a limit stops the reading at once."""

    def __init__(self, text: str, source: str) -> None:
        self._events: Iterator[yaml.Event] = yaml.parse(text, Loader=yaml.SafeLoader)
        self._source = source
        self._values = 0
        self._deepest = 0
        self._anchors: dict[str, tuple[Node, int, int]] = {}  # node, values in it, its depth

    def document(self) -> Node:
        """Return the file's one document."""
        root = Node(None)
        for event in self._events:
            if isinstance(event, yaml.DocumentStartEvent):
                node = self._node(next(self._events), "", 0)
                if root.value is None:
                    root = node
                elif node.value is not None:
                    raise self._error(event, "", "a second document starts", "Remove the '---'.")
        if root.value is None:
            raise located(self._source, None, "", "is empty")
        return root

    def _node(self, event: yaml.Event, key: str, depth: int) -> Node:
        assert isinstance(event, yaml.NodeEvent)
        if isinstance(event, yaml.AliasEvent):
            if event.anchor not in self._anchors:
                raise self._error(event, key, f"no complete anchor &{event.anchor} comes before")
            node, values, height = self._anchors[event.anchor]
            self._count(event, key, values, depth + height)
            return node

        tag = getattr(event, "tag", None)
        if tag is not None and tag not in _PLAIN_TAGS:
            raise self._error(event, key, f"the tag {tag} is not supported", "Write plain values.")
        values_before, deepest_before, self._deepest = self._values, self._deepest, depth
        self._count(event, key, 1, depth)
        if isinstance(event, yaml.ScalarEvent):
            node = self._scalar(event, key)
        elif isinstance(event, yaml.SequenceStartEvent):
            node = Node(self._sequence(key, depth), _line(event))
        else:
            node = Node(self._mapping(key, depth), _line(event))
        if event.anchor is not None:
            self._anchors[event.anchor] = (
                node,
                self._values - values_before,
                self._deepest - depth,
            )
        self._deepest = max(self._deepest, deepest_before)
        return node

    def _count(self, event: yaml.Event, key: str, values: int, depth: int) -> None:
        self._values += values
        self._deepest = max(self._deepest, depth)
        if depth > MAX_NESTING:
            raise self._error(event, key, f"nested deeper than the limit of {MAX_NESTING} levels")
        if self._values > MAX_VALUES:
            problem = f"the file passes the limit of {MAX_VALUES} values, with aliases expanded"
            raise self._error(event, key, problem)

    def _scalar(self, event: yaml.ScalarEvent, key: str) -> Node:
        if _UNDECODABLE in event.value:
            raise self._error(event, key, "is not UTF-8 or UTF-16 text", "Save the file as UTF-8.")
        quoted = event.style is not None
        value = None if event.value in _NULLS and not quoted else event.value
        return Node(value, _line(event), quoted)

    def _sequence(self, key: str, depth: int) -> list[Node]:
        nodes: list[Node] = []
        starts = []
        while not isinstance(event := next(self._events), yaml.SequenceEndEvent):
            nodes.append(self._node(event, child_key(key, len(nodes)), depth + 1))
            starts.append(event)
        # [0,0,1] is three numbers. In [0,17, 0] or [0,05] the tight comma is a decimal one.
        spaced = any(_gap(first, second) > 1 for first, second in pairwise(starts))
        for first, second in pairwise(starts):
            numeral = _split_numeral(first, second)
            if numeral and (spaced or re.search(",0[0-9]", numeral)):
                raise self._decimal_comma(first, key, numeral)
        return nodes

    def _mapping(self, key: str, depth: int) -> dict[str, Node]:
        entries: dict[str, Node] = {}
        merged: dict[str, Node] = {}
        last_value: yaml.Event | None = None
        name = ""
        while not isinstance(event := next(self._events), yaml.MappingEndEvent):
            if last_value is not None and (numeral := _split_numeral(last_value, event)):
                raise self._decimal_comma(event, child_key(key, name), numeral)
            label = self._node(event, key, depth + 1).value
            if not isinstance(label, str):
                raise self._error(event, key, "a key must be plain text")
            name, last_value = label, next(self._events)
            node = self._node(last_value, child_key(key, name), depth + 1)
            if name == "<<":
                merged = self._merged(event, key, node) | merged
            elif name in entries:
                problem = f"repeats the key on line {entries[name].line}"
                raise self._error(event, child_key(key, name), problem, "Keep one of the two.")
            else:
                entries[name] = Node(node.value, _line(event), node.quoted)
        return merged | entries

    def _merged(self, event: yaml.Event, key: str, node: Node) -> dict[str, Node]:
        """Resolve YAML's merge key: of several mappings, the first to hold a key wins."""
        merged: dict[str, Node] = {}
        for part in node.value if isinstance(node.value, list) else [node]:
            if not isinstance(part.value, dict):
                raise self._error(event, key, "'<<' can only merge 'key: value' entries")
            merged = part.value | merged
        return merged

    def _decimal_comma(self, event: yaml.Event, key: str, numeral: str) -> Exception:
        hint = f"Write {numeral.replace(',', '.')}, or put a space after a comma between items."
        return self._error(event, key, f"'{numeral}' looks like a decimal comma", hint)

    def _error(self, event: yaml.Event, key: str, problem: str, hint: str = "") -> Exception:
        return located(self._source, _line(event), key, problem, hint)


def _line(event: yaml.Event) -> int | None:
    return event.start_mark.line + 1 if event.start_mark else None


def _gap(first: yaml.Event, second: yaml.Event) -> int:
    """Count the characters between two events."""
    assert first.end_mark and second.start_mark
    return second.start_mark.index - first.end_mark.index


def _split_numeral(first: yaml.Event, second: yaml.Event) -> str | None:
    """Rejoin two scalars that would be one number if their comma were a point."""
    if (
        isinstance(first, yaml.ScalarEvent)
        and isinstance(second, yaml.ScalarEvent)
        and first.style is second.style is None
        and _gap(first, second) == 1
        and _BEFORE_COMMA.fullmatch(first.value)
        and _AFTER_COMMA.fullmatch(second.value)
    ):
        return f"{first.value},{second.value}"
    return None
