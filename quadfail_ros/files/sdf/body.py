"""A model's links as one rigid body."""

from typing import NamedTuple

import numpy as np

from quadfail_ros.files.sdf.model import EXPAND, Model
from quadfail_ros.files.sdf.tags import Tag
from quadfail_ros.state import Array


class Body(NamedTuple):
    """In the model's frame."""

    mass: float
    centre: Array
    inertia: Array  # about the centre

    def spun(self) -> "Body":
        """The mean over a turn about z, as of a rotor."""
        across = (self.inertia[0, 0] + self.inertia[1, 1]) / 2
        return self._replace(inertia=np.diag([across, across, self.inertia[2, 2]]))


def link_body(model: Model, link: str) -> Body:
    """What a link leaves out is SDF's default: 1 kg, and moments of 1 kg m²."""
    inertial = model.links[link][0].child("inertial")
    if inertial is None:
        pose = model.pose(link)
        return Body(1.0, pose[:3, 3], np.eye(3))
    if inertial.is_set("auto"):
        hint = EXPAND.format("--expand-auto-inertials ")
        raise inertial.error("auto='true' leaves the inertia to Gazebo", hint)
    tensor = np.eye(3)
    for moments in inertial.children("inertia"):
        for i, j in zip(*np.triu_indices(3), strict=True):
            name, least = f"i{'xyz'[i]}{'xyz'[j]}", 0.0 if i == j else -1e9
            tensor[i, j] = tensor[j, i] = moments.number(name, float(i == j), minimum=least)
    pose = model.part_pose(link, inertial)
    turn = pose[:3, :3]
    return Body(inertial.number("mass", 1.0, minimum=0.0), pose[:3, 3], turn @ tensor @ turn.T)


def joined(bodies: list[Body]) -> Body:
    mass = sum(body.mass for body in bodies)
    centre = np.sum([body.mass * body.centre for body in bodies], axis=0) / (mass or 1.0)
    inertia = np.zeros((3, 3))
    for body in bodies:
        arm = body.centre - centre
        inertia += body.inertia + body.mass * (arm @ arm * np.eye(3) - np.outer(arm, arm))
    return Body(mass, centre, inertia)


def lowest_point(model: Model) -> float:
    """The z on which it stands. Only a box, a cylinder and a sphere count as more than a point."""
    heights = []
    for link, (tag, _) in model.links.items():
        for collision in tag.children("collision"):
            pose = model.part_pose(link, collision)
            heights.append(pose[2, 3] - _depth(collision.required("geometry"), pose[2, :3]))
    return float(min(heights, default=0.0))


def _depth(geometry: Tag, up: Array) -> float:
    """How far a shape reaches below its centre. `up` is in the shape's own frame."""
    for box in geometry.children("box"):
        return float(np.abs(up) @ box.required("size").numbers(3)) / 2
    for cylinder in geometry.children("cylinder"):
        rim = cylinder.number("radius", 1.0) * np.hypot(*up[:2])
        return float(rim + cylinder.number("length", 1.0) * abs(up[2]) / 2)
    return sum(sphere.number("radius", 1.0) for sphere in geometry.children("sphere"))
