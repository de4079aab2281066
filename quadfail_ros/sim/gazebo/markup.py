"""Write XML. Whatever goes in as a value comes out as text."""

from typing import Any
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import numpy as np

SDF_VERSION = "1.7"  # the newest that Gazebo Classic reads


def element(tag: str, *children: Element, name: str | None = None, **leaves: Any) -> Element:
    """Each keyword but `name` becomes a child that holds text or numbers; None is left out."""
    node = Element(tag, {} if name is None else {"name": name})
    for key, value in leaves.items():
        if value is not None:
            ElementTree.SubElement(node, key).text = _text(value)
    node.extend(children)
    return node


def plugin(filename: str, name: str, *children: Element, **leaves: Any) -> Element:
    node = element("plugin", *children, name=name, **leaves)
    node.set("filename", filename)
    return node


def document(root: Element) -> str:
    ElementTree.indent(root)
    return f'<?xml version="1.0"?>\n{ElementTree.tostring(root, encoding="unicode")}\n'


def sdf_document(content: Element) -> str:
    root = element("sdf", content)
    root.set("version", SDF_VERSION)
    return document(root)


def _text(value: Any) -> str:
    if isinstance(value, str):
        return "".join(letter if letter.isprintable() else " " for letter in value)
    return " ".join(f"{number + 0.0:.12g}" for number in np.ravel(value))
