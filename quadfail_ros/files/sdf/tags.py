"""XML as Gazebo accepts it, in elements that know their file and line."""

import re
from pathlib import Path
from xml.etree.ElementTree import Element, TreeBuilder
from xml.parsers import expat

from quadfail_ros.errors import InputError
from quadfail_ros.files.field import Field, Node, located
from quadfail_ros.files.reader import decode

MAX_BYTES = 32 << 20
MAX_DEPTH = 100

# Gazebo's parser minds neither `--` in a comment, nor a declaration that is not at the start.
_IGNORED = re.compile(r"<!--.*?(?:-->|\Z)|<\?.*?(?:\?>|\Z)", re.DOTALL)


class Tag(Element):
    file: Path
    line: int

    def error(self, problem: str, hint: str = "") -> InputError:
        return located(str(self.file), self.line, f"<{self.tag}>", problem, hint)

    def child(self, name: str) -> "Tag | None":
        return next(iter(self.children(name)), None)

    def children(self, *names: str) -> list["Tag"]:
        return [each for each in self if isinstance(each, Tag) and each.tag in names]

    def required(self, name: str) -> "Tag":
        if (found := self.child(name)) is None:
            raise self.error(f"has no <{name}>")
        return found

    def is_set(self, attribute: str) -> bool:
        return self.get(attribute, "").strip().lower() in ("true", "1")

    @property
    def content(self) -> str:
        return (self.text or "").strip()

    @property
    def field(self) -> Field:
        return self._field(self.content)

    def numbers(self, count: int) -> list[float]:
        words = self.content.split()
        if len(words) != count:
            raise self.error(f"needs {count} numbers, but has {len(words)}")
        return [self._field(word).number(minimum=-1e9, maximum=1e9) for word in words]

    def number(self, name: str, default: float, **bounds: float) -> float:
        """The number in a child, if there is that child."""
        found = self.child(name)
        return default if found is None else found.field.number(maximum=1e9, **bounds)

    def _field(self, text: str) -> Field:
        return Field(Node(text, self.line), str(self.file), f"<{self.tag}>")


def read_xml(path: Path) -> Tag:
    """A file's root. A prefix such as `gz:` stays part of a name, and need not be declared."""
    try:
        with path.open("rb") as stream:
            data = stream.read(MAX_BYTES + 1)
    except OSError as error:
        raise located(str(path), None, "", f"cannot be read: {error.strerror}") from None
    if len(data) > MAX_BYTES:
        raise located(str(path), None, "", f"larger than the limit of {MAX_BYTES >> 20} MiB")
    text = _IGNORED.sub(lambda match: "\n" * match[0].count("\n"), decode(data).lstrip("\ufeff"))
    builder, parser = TreeBuilder(element_factory=Tag), expat.ParserCreate()
    opened: list[Tag] = []

    def refuse(problem: str) -> None:
        raise located(str(path), parser.CurrentLineNumber, "", problem)

    def start(name: str, attributes: dict[str, str]) -> None:
        tag = builder.start(name, attributes)
        assert isinstance(tag, Tag)
        tag.file, tag.line = path, parser.CurrentLineNumber
        opened.append(tag)
        if len(opened) > MAX_DEPTH:
            refuse(f"is nested more than {MAX_DEPTH} deep")

    parser.StartElementHandler = start
    parser.EndElementHandler = lambda _: builder.end(opened.pop().tag)
    parser.CharacterDataHandler = builder.data
    parser.EntityDeclHandler = lambda *_: refuse("declares an entity, which SDF does not allow")
    try:
        parser.Parse(text, True)
    except expat.ExpatError as error:
        hint = f"<{opened[-1].tag}>, from line {opened[-1].line}, is still open." if opened else ""
        problem = f"is not XML: {expat.ErrorString(error.code)}"
        raise located(str(path), error.lineno, "", problem, hint) from None
    root = builder.close()
    assert isinstance(root, Tag)
    return root
