"""What a vehicle looks like and stands on, in proportion to its rotors' places."""

import math
from itertools import combinations
from xml.etree.ElementTree import Element

from quadfail_ros.airframe import Airframe
from quadfail_ros.sim.dynamics import FOOT_SPREAD, GROUND_FRICTION
from quadfail_ros.sim.gazebo.markup import element

FRAME = (0.1, 0.1, 0.12, 1)
MOTOR = (0.6, 0.6, 0.62, 1)
NOSE = (0.95, 0.95, 0.95, 1)
ROTOR = (0.1, 0.45, 0.9, 1)


def reach(airframe: Airframe) -> float:
    return max(math.hypot(*rotor.position[:2]) for rotor in airframe.rotors)


def clearance(airframe: Airframe) -> float:
    """How far the ground is below the centre of a vehicle that stands on it."""
    return round(0.1 * reach(airframe), 3)


def rotor_visual(number: int) -> str:
    return f"rotor_{number}"


def visual(
    name: str, shape: Element, pose: tuple[float, ...], colour: tuple[float, ...], clear: float = 0
) -> Element:
    return element(
        "visual",
        element("geometry", shape),
        element("material", ambient=colour, diffuse=colour),
        name=name,
        pose=_rounded(*pose),
        transparency=clear or None,
    )


def collision(name: str, shape: Element, pose: tuple[float, ...]) -> Element:
    friction = element("friction", element("ode", mu=GROUND_FRICTION, mu2=GROUND_FRICTION))
    geometry = element("geometry", shape)
    return element(
        "collision", geometry, element("surface", friction), name=name, pose=_rounded(*pose)
    )


def vehicle_shapes(airframe: Airframe) -> list[Element]:
    """A hub with a white nose; for each rotor an arm, a motor, a disc and a foot."""
    size, foot = reach(airframe), clearance(airframe)
    places = [rotor.position[:2] for rotor in airframe.rotors]
    blade = 0.42 * min(math.dist(*pair) for pair in combinations(places, 2))
    shapes = [
        visual("hub", _box(0.55 * size, 0.35 * size, 0.16 * size), (0, 0, 0, 0, 0, 0), FRAME),
        visual("nose", _ball(0.09 * size), (0.28 * size, 0, 0, 0, 0, 0), NOSE),
    ]
    for number, rotor in enumerate(airframe.rotors, start=1):
        x, y, z = rotor.position
        length, slope = math.hypot(x, y, z), -math.atan2(z, math.hypot(x, y))
        arm = _box(length, 0.07 * size, 0.05 * size)
        motor, disc = _cylinder(0.08 * size, 0.16 * size), _cylinder(blade, 0.015 * size)
        # The built-in plant's feet are points here, in the plane of the centre of mass.
        stand = (FOOT_SPREAD * x, FOOT_SPREAD * y, 0, 0, 0, 0)
        shapes += [
            visual(f"arm_{number}", arm, (x / 2, y / 2, z / 2, 0, slope, math.atan2(y, x)), FRAME),
            visual(f"motor_{number}", motor, (x, y, z + 0.05 * size, 0, 0, 0), MOTOR),
            visual(rotor_visual(number), disc, (x, y, z + 0.14 * size, 0, 0, 0), ROTOR, clear=0.3),
            visual(f"foot_{number}", _ball(foot), stand, FRAME),
            collision(f"contact_{number}", _ball(foot), stand),
        ]
    return shapes


def _rounded(*numbers: float) -> list[float]:
    return [round(number, 5) for number in numbers]


def _box(*size: float) -> Element:
    return element("box", size=_rounded(*size))


def _ball(radius: float) -> Element:
    return element("sphere", radius=_rounded(radius))


def _cylinder(radius: float, length: float) -> Element:
    return element("cylinder", radius=_rounded(radius), length=_rounded(length))
