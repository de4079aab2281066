"""The shell of every report: one HTML file that fetches nothing.

Pages are put together with `element`, which escapes all that is not already `Html`, so a name
from a user's file can only ever be text.
"""

import html
from collections.abc import Iterable, Sequence
from pathlib import Path

PALETTE = ("#2563eb", "#ea7a0c", "#0d9488", "#9333ea", "#db2777", "#64748b")
POLICY = "default-src 'none'; style-src 'unsafe-inline'; script-src 'unsafe-inline'; img-src data:"


class Html(str):
    """Markup that is safe to put in a page as it is."""


def join(children: Iterable[object]) -> Html:
    """Run markup and text together, leaving out None."""
    return Html(
        "".join(
            child if isinstance(child, Html) else html.escape(str(child))
            for child in children
            if child is not None
        )
    )


def element(tag: str, /, *children: object, **attributes: object) -> Html:
    """Make an element. Write `class_` for class and `data_x` for data-x; None is left out."""
    written = "".join(
        f' {name.rstrip("_").replace("_", "-")}="{html.escape(str(value))}"'
        for name, value in attributes.items()
        if value is not None
    )
    end = "" if tag in ("img", "input", "meta", "link") else f"{join(children)}</{tag}>"
    return Html(f"<{tag}{written}>{end}")


def badge(text: str, passed: bool | None) -> Html:
    """A verdict: green, red, or grey where there is nothing to judge by."""
    return element("span", text, class_=f"badge {_tone(passed)}")


def tile(label: str, value: str, detail: object = None, passed: bool | None = None) -> Html:
    """One headline figure. Put several in `element("div", ..., class_="tiles")`."""
    return element(
        "div",
        element("div", label, class_="label"),
        element("div", value, class_="value"),
        element("div", detail, class_="detail"),
        class_=f"tile {_tone(passed)}",
    )


def table(header: Sequence[object], rows: Iterable[Sequence[object]]) -> Html:
    """A table that scrolls sideways where the page is too narrow for it."""
    head = element("thead", element("tr", *(element("th", cell) for cell in header)))
    body = (element("tr", *(element("td", cell) for cell in row)) for row in rows)
    return element("div", element("table", head, element("tbody", *body)), class_="scroll")


def card(title: str, *children: object) -> Html:
    """A titled box."""
    return element("section", element("h2", title), *children, class_="card")


def notes(sentences: Sequence[str]) -> Html | None:
    """Things that the reader should know before trusting the figures."""
    items = [element("li", sentence) for sentence in sentences]
    return element("ul", *items, class_="notes") if items else None


def asset(name: str) -> str:
    """The text of a style sheet or script that ships beside this module."""
    return (Path(__file__).parent / name).read_text(encoding="utf-8")


def page(title: str, subtitle: str, verdict: Html | None, *body: object, style: str = "") -> str:
    """A whole document. `style` is added to the common style sheet."""
    head = element(
        "head",
        element("meta", charset="utf-8"),
        element("meta", name="viewport", content="width=device-width, initial-scale=1"),
        element("meta", http_equiv="Content-Security-Policy", content=POLICY),
        element("link", rel="icon", href="data:,"),
        element("title", title),
        element("style", Html(asset("page.css") + style)),
    )
    header = element("header", element("h1", title), verdict, element("p", subtitle))
    document = element("html", head, element("body", element("main", header, *body)), lang="en")
    return f"<!DOCTYPE html>\n{document}\n"


def _tone(passed: bool | None) -> str:
    return "plain" if passed is None else "good" if passed else "bad"
