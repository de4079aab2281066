"""A world and a bridge for flying a user's model, unchanged, with Gazebo's stock plugins.

The world adds an OdometryPublisher of its own. The model may have none, and one that it has is by
default 2-D, at 50 Hz, and of the model's origin and not its centre of mass.
"""

import math
from dataclasses import dataclass
from xml.etree.ElementTree import Element, SubElement

import numpy as np

from quadfail_ros.control.parameters import DEFAULT_RATE, PARAMETERS
from quadfail_ros.errors import InputError
from quadfail_ros.files.sdf import library
from quadfail_ros.files.sdf.body import lowest_point
from quadfail_ros.files.sdf.model import Model
from quadfail_ros.files.sdf.tags import Tag
from quadfail_ros.files.sdf.vehicle import StockVehicle
from quadfail_ros.sim.gazebo import sdf
from quadfail_ros.sim.gazebo.installations import HARMONIC
from quadfail_ros.sim.gazebo.markup import document, element, plugin
from quadfail_ros.sim.gazebo.window import window
from quadfail_ros.wire import messages, topics

DEFAULT_STEP = 0.001  # s, as in SDF
ODOMETRY_TOPIC = "/quadfail/odometry"


@dataclass(frozen=True)
class Stage:
    world: str  # SDF
    rate: float  # Hz, of the odometry: the nearest under the controller's usual that steps allow
    bridge: list[dict[str, str]]  # as in ros_gz_bridge's config_file


def stage(vehicle: StockVehicle, step: float | None, speed: float | None) -> Stage:
    """A model is stood on open ground. A world is kept, but for a `step` or `speed` that is given.

    This adds to the vehicle's document, so read a vehicle anew for each stage.
    """
    _refuse_downloads(vehicle)
    source = vehicle.document
    world: Element
    holder: Element  # of the vehicle
    if source.tag == "world":
        world, holder, own_step = source, vehicle.model.tag, _pace(source, step, speed)
        version = library.read_xml(source.file).get("version", "1.9")
    else:
        pose = (0, 0, -lowest_point(vehicle.model), 0, 0, 0)
        holder, own_step = element("include", uri=str(source.file.resolve()), pose=pose), None
        content = [window(HARMONIC, np.zeros(3)), sdf.ground_plane(0.0), holder]
        world, version = sdf.world_of(content, step or DEFAULT_STEP, speed or 1.0), "1.9"
    rate = _rate(own_step or step or DEFAULT_STEP)
    holder.append(_odometry(vehicle, rate))
    root = Element("sdf", version=version)
    root.append(world)
    clock = f"/world/{world.get('name', '').replace(' ', '_')}/clock"
    bridge = [
        _crossing(topics.CLOCK, clock, "Clock", "GZ_TO_ROS"),
        _crossing(topics.ODOM, ODOMETRY_TOPIC, "Odometry", "GZ_TO_ROS"),
        *(
            _crossing(topics.ACTUATORS, name, "Actuators", "ROS_TO_GZ")
            for name in vehicle.command_topics
        ),
    ]
    return Stage(document(root), rate, bridge)


def _refuse_downloads(vehicle: StockVehicle) -> None:
    """Gazebo would fetch a model or a mesh that is not in its cache."""
    source, read = vehicle.document, [vehicle.document, *vehicle.model.documents]
    if source.tag == "world":
        for tag in source.children("model", "include"):
            read += Model(tag, vehicle.model.folders).documents
    for uri in (uri for each in read for uri in each.iter("uri") if isinstance(uri, Tag)):
        if uri.content.startswith(library.REMOTE) and not library.in_fuel_cache(uri.content):
            raise uri.error(library.not_downloaded(uri.content))


def _pace(world: Tag, step: float | None, speed: float | None) -> float:
    """Set what is given in the profile that gz-sim uses, which is the first. Returns its step."""
    own = world.child("physics")
    physics = SubElement(world, "physics", name="physics", type="ode") if own is None else own
    for name, value in (("max_step_size", step), ("real_time_factor", speed)):
        if value:
            found = physics.find(name)
            (SubElement(physics, name) if found is None else found).text = repr(value)
    if step or own is None:
        return step or DEFAULT_STEP
    return own.number("max_step_size", DEFAULT_STEP, above=0.0)


def _rate(step: float) -> float:
    rate = 1 / (step * math.ceil(1 / (DEFAULT_RATE * step) - 1e-6))
    try:
        return float(PARAMETERS["rate"].convert(rate))
    except InputError as error:
        raise InputError(f"a physics step of {step:g} s is too long: {error}") from None


def _odometry(vehicle: StockVehicle, rate: float) -> Element:
    return plugin(
        "gz-sim-odometry-publisher-system",
        "gz::sim::systems::OdometryPublisher",
        dimensions=3,
        odom_publish_frequency=rate * 1.0001,  # lest rounding make it wait for one step more
        xyz_offset=vehicle.centre,
        odom_frame=messages.WORLD_FRAME,
        robot_base_frame=messages.BODY_FRAME,
        odom_topic=ODOMETRY_TOPIC,
        odom_covariance_topic=f"{ODOMETRY_TOPIC}_with_covariance",
        tf_topic="/quadfail/pose",
    )


def _crossing(topic: topics.Topic, name: str, kind: str, direction: str) -> dict[str, str]:
    return {
        "ros_topic_name": topic.name,
        "ros_type_name": topic.type,
        "gz_topic_name": name,
        "gz_type_name": f"gz.msgs.{kind}",
        "direction": direction,
    }
