"""A world's <gui>, which opens the window on the vehicle. Each Gazebo warns of the other's."""

from xml.etree.ElementTree import Element, SubElement

import numpy as np

from quadfail_ros.sim.gazebo.installations import CLASSIC, HARMONIC
from quadfail_ros.sim.gazebo.markup import element, plugin
from quadfail_ros.state import Array

SUFFIXES = {HARMONIC: ".sdf", CLASSIC: ".world"}  # of a world's file

VIEW = "3D View"
_TYPES = {bool: "bool", int: "double", str: "string"}


def window(simulator: str, focus: Array) -> Element:
    """Looks at `focus` from behind and above."""
    pose = (*(focus + np.array([-3, 0, 0.9])), 0, 0.2, 0)
    if simulator == CLASSIC:
        return element("gui", element("camera", name="view", pose=pose))
    # In gz-sim 8, a world that names one plugin of the window gets none of the usual ones.
    docked = _panel(state="docked")
    SubElement(docked, "title").text = VIEW  # by which the others are anchored to it
    view = plugin("MinimalScene", VIEW, docked, engine="ogre2", scene="scene", camera_pose=pose)
    unseen = [
        plugin(name, name, _panel(state="floating", width=5, height=5))
        for name in ("GzSceneManager", "InteractiveViewControl", "CameraTracking")
    ]
    buttons = plugin(
        "WorldControl",
        "World control",
        _panel("left", state="floating", width=121, height=72, z=1),
        **dict.fromkeys(("play_pause", "step", "use_event"), "true"),
    )
    clocks = plugin(
        "WorldStats",
        "World stats",
        _panel("right", state="floating", width=290, height=110, z=1),
        **dict.fromkeys(("sim_time", "real_time_factor"), "true"),
    )
    return element("gui", view, *unseen, buttons, clocks)


def _panel(corner: str | None = None, **properties: int | str) -> Element:
    """Where a plugin stands in the window: with `corner`, at the bottom of the view."""
    panel = Element("gz-gui")
    for key, value in {"showTitleBar": False, **properties}.items():
        SubElement(panel, "property", key=key, type=_TYPES[type(value)]).text = str(value).lower()
    if corner:
        anchors = SubElement(panel, "anchors", target=VIEW)
        for side in (corner, "bottom"):
            SubElement(anchors, "line", own=side, target=side)
    return panel
