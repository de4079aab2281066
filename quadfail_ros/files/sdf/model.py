"""An SDF model with its includes read, and each link placed in the model's frame.

The rules are those of SDFormat's pose frame semantics and model composition, up to version 1.12.
Every joint is at its zero.
"""

from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np
from transforms3d.euler import euler2mat
from transforms3d.quaternions import quat2mat

from quadfail_ros.files.sdf.library import find_model, read_sdf
from quadfail_ros.files.sdf.tags import Tag
from quadfail_ros.state import Array

ROOT = "__model__"
MAX_INCLUDES, MAX_NESTING = 1000, 30
EXPAND = "Let Gazebo write it out: gz sdf -p {}FILE > expanded.sdf"


class Scope(NamedTuple):
    """What names mean inside one <model>."""

    prefix: str  # of the names in it
    frame: str  # the full name of its __model__
    owner: str  # the name of the model that Gazebo gives its plugins to

    def full(self, name: str) -> str:
        return self.frame if name == ROOT else self.prefix + name


@dataclass(frozen=True)
class Frame:
    tag: Tag
    parent: str
    pose: Array  # 4×4, in the parent
    placed: str | None = None  # a model's frame that has this pose, in place of the model's own


class Model:
    """Reads a <model>, or an <include> of one. Links and frames go by their full names."""

    def __init__(self, tag: Tag, folders: list[Path]) -> None:
        self.tag, self.folders = tag, folders
        self.links: dict[str, tuple[Tag, Scope]] = {}
        self.joints: dict[str, Tag] = {}
        self.plugins: list[tuple[Tag, Scope]] = []
        self.documents: list[Tag] = []  # the content of each file that was included
        self._frames: dict[str, Frame] = {}
        model = self._opened(tag, ())
        self.name = _name(model)
        self._add_content(model, Scope("", ROOT, self.name), ())

    def pose(self, name: str, base: str = ROOT, way: tuple[tuple[str, str], ...] = ()) -> Array:
        """4×4: a frame in the frame of a model that holds it."""
        if name == base:
            return np.eye(4)
        frame = self._frames[name]
        if (name, base) in way:
            raise frame.tag.error(f"'{name}' is placed relative to itself")
        pose, way = frame.pose, (*way, (name, base))
        if frame.placed:
            self._require(frame.placed, frame.tag, name)
            pose = pose @ np.linalg.inv(self.pose(frame.placed, name, way))
        self._require(frame.parent, frame.tag, base)
        return self.pose(frame.parent, base, way) @ pose

    def part_pose(self, link: str, part: Tag) -> Array:
        """4×4: a link's <inertial> or <collision> in the model's frame."""
        pose, relative_to = read_pose(part.child("pose"))
        parent = self.links[link][1].full(relative_to) if relative_to else link
        self._require(parent, part, ROOT)
        return self.pose(parent) @ pose

    def _require(self, name: str, user: Tag, base: str) -> None:
        if name != base and name not in self._frames:
            raise user.error(f"refers to the frame '{name}', which is not in the model")

    def _opened(self, tag: Tag, files: tuple[Path, ...]) -> Tag:
        """The <model> that a tag is, or that it includes, with the include's changes made to it.

        `files` are those that led here.
        """
        if tag.tag == "model":
            return tag
        uri, files = tag.required("uri"), (*files, tag.file.resolve())
        if tag.children("experimental:params"):
            raise tag.error("<experimental:params> is not read", EXPAND.format(""))
        with uri.field.blamed():
            path = find_model(uri.content, [*self.folders, tag.file.parent])
        if path.resolve() in files:
            raise uri.error(f"{path} includes itself")
        if len(self.documents) >= MAX_INCLUDES or len(files) > MAX_NESTING:
            raise uri.error("there are too many includes")
        self.documents.append(content := read_sdf(path))
        if content.tag == "world":
            raise uri.error(f"{path} holds a world, and not a model")
        model = self._opened(content, files)
        model[:0] = tag.children("pose")  # ahead of the model's own, which holds only without it
        model.extend(tag.children("plugin"))
        for change in tag.children("name", "placement_frame"):
            model.set(change.tag, change.content)
        return model

    def _add_content(self, model: Tag, scope: Scope, files: tuple[Path, ...]) -> None:
        files = (*files, model.file.resolve())
        self.plugins += [(plugin, scope) for plugin in model.children("plugin")]
        for part in model.children("link", "joint", "frame"):
            name = scope.full(_name(part))
            pose, relative_to = read_pose(part.child("pose"))
            usual = part.get("attached_to")
            if part.tag == "link":
                self.links[name] = part, scope
            elif part.tag == "joint":
                self.joints[name], usual = part, part.required("child").content
            self._add_frame(name, Frame(part, scope.full(relative_to or usual or ROOT), pose))
        for nested in model.children("model", "include"):
            self._add_model(nested, scope, files)

    def _add_model(self, tag: Tag, outer: Scope, files: tuple[Path, ...]) -> None:
        model = self._opened(tag, files)
        name = _name(model)
        if tag.is_set("merge"):
            scope = outer._replace(frame=outer.full(f"_merged__{name}__model__"))
        else:
            scope = Scope(outer.full(f"{name}::"), outer.full(name), name)
            self._add_frame(scope.prefix + ROOT, Frame(tag, scope.frame, np.eye(4)))
        pose, relative_to = read_pose(model.child("pose"))
        placed = model.get("placement_frame", "").strip()
        frame = Frame(tag, outer.full(relative_to or ROOT), pose, placed and scope.full(placed))
        self._add_frame(scope.frame, frame)
        self._add_content(model, scope, files)

    def _add_frame(self, name: str, frame: Frame) -> None:
        other = self._frames.setdefault(name, frame).tag
        # Before SDF 1.7, a joint could have its link's name.
        if other is frame.tag or (other.tag, frame.tag.tag) == ("link", "joint"):
            return
        if (other.tag, frame.tag.tag) != ("joint", "link"):
            raise frame.tag.error(f"'{name}' is also the name of {other.file}, line {other.line}")
        self._frames[name] = frame


def read_pose(tag: Tag | None) -> tuple[Array, str]:
    """A <pose> as a 4×4 matrix, and the name of the frame that it is relative to, if any."""
    pose = np.eye(4)
    if tag is None:
        return pose, ""
    form = tag.get("rotation_format", "euler_rpy")
    if form not in ("euler_rpy", "quat_xyzw"):
        raise tag.error(f"rotation_format is '{form}', and not euler_rpy or quat_xyzw")
    if tag.content:
        x, y, z, *turn = tag.numbers(6 if form == "euler_rpy" else 7)
        pose[:3, 3] = x, y, z
        if form == "quat_xyzw":
            pose[:3, :3] = quat2mat(np.roll(turn, 1))
        else:
            pose[:3, :3] = euler2mat(*(np.radians(turn) if tag.is_set("degrees") else turn))
    return pose, tag.get("relative_to", "").strip()


def _name(tag: Tag) -> str:
    if name := tag.get("name", "").strip():
        return name
    raise tag.error("has no name")
