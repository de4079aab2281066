"""Show users' names in a terminal or a table."""

from collections.abc import Iterable


def printable(name: str) -> str:
    """A user's name on one line, with nothing in it that a terminal would act on."""
    return "".join(letter if letter.isprintable() else " " for letter in name)


def aligned(rows: Iterable[Iterable[str]]) -> list[str]:
    """Indented lines, whose cells stand in columns."""
    cells = [[printable(cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return [
        "".join(
            f"  {cell:{width}}" for cell, width in zip(row, widths, strict=True) if width
        ).rstrip()
        for row in cells
    ]
