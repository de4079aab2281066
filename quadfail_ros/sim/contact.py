"""Knocks as forces, from the true state, once a tick and alike for every plant."""

import math
from collections.abc import Sequence

import numpy as np

from quadfail_ros.airframe import Airframe
from quadfail_ros.errors import InputError
from quadfail_ros.geometry import (
    ZERO,
    Matrix,
    Vector,
    add,
    add_scaled,
    apply,
    apply_stored,
    apply_transpose,
    cross,
    dot,
    load,
    load_matrix,
    norm,
    scale,
    store,
    subtract,
)
from quadfail_ros.jit import Slot3, Slot4, Slot9, allocate, kernel
from quadfail_ros.sim.blades import Blades
from quadfail_ros.sim.scenario import Load, Scenario, Tap, Wall

TAP, WALL, TETHER, LOAD = range(4)

STIFFEST = 100.0  # rad/s of a contact's spring, with the mass that it feels
RADIANS_PER_TICK = 0.2  # at most, since its force is held for a tick
DAMPING_RATIO = 0.3
WALL_FRICTION = 0.5
TETHER_PULL = 0.1  # s for which the far end of a tether without an anchor draws off

Wrench = tuple[Vector, Vector]  # force in the world frame, torque in the body frame
Pose = tuple[Vector, Vector, Matrix, Vector]  # position, velocity, attitude, body rates


class Frame:
    """The true vehicle, as far as a contact needs it."""

    mass: float
    inverse_inertia: Slot9
    rotor_x: Slot4
    rotor_y: Slot4
    rotor_z: Slot4
    rotor_radius: float
    frequency: float  # rad/s of the springs
    period: float  # s of a tick


class Contact:
    """One knock. A wall, and a tether without an anchor, are placed at their first tick."""

    kind: int
    start: int  # ticks
    stop: int
    point: Slot3  # where it acts, in the body frame
    direction: Slot3
    force: float  # N, of a tap or a load
    speed: float
    length: float
    anchored: bool
    anchor: Slot3  # the tether's far end, or a point of the wall, at the first tick
    drift: float  # m/s at which that moves along `direction`


def describe_frame(airframe: Airframe, rate: float, frame: Frame) -> None:
    frame.mass = float(airframe.mass)
    frame.inverse_inertia = np.linalg.inv(airframe.inertia).ravel().tolist()
    places = np.array([rotor.position for rotor in airframe.rotors], dtype=float)
    frame.rotor_x, frame.rotor_y, frame.rotor_z = places.T.tolist()
    frame.rotor_radius = Blades.of(airframe).radius
    frame.frequency, frame.period = min(STIFFEST, RADIANS_PER_TICK * rate), 1.0 / rate


def contacts_of(scenario: Scenario, airframe: Airframe) -> list[Contact]:
    """The scenario's knocks as records, for the true airframe."""
    contacts = allocate(Contact, len(scenario.knocks))
    for contact, knock in zip(contacts, scenario.knocks, strict=True):
        contact.start, contact.stop = scenario.ticks_of(knock.time, knock.duration)
        if isinstance(knock, Load):
            contact.kind, contact.force = LOAD, knock.mass * airframe.weight
            contact.point = list(knock.position)
            continue
        length = math.hypot(*knock.direction)
        if not length > 0.0:
            raise InputError(f"the knock at {knock.time:g} s has no direction")
        contact.direction = [part / length for part in knock.direction]
        contact.speed = knock.speed
        if isinstance(knock, Tap):
            contact.kind, contact.point = TAP, list(airframe.rotors[knock.rotor - 1].position)
            seconds = (contact.stop - contact.start) / scenario.rate
            contact.force = airframe.mass * knock.speed / seconds
        elif isinstance(knock, Wall):
            contact.kind = WALL
        else:
            contact.kind, contact.point = TETHER, list(knock.attachment)
            contact.length, contact.anchored = knock.length, knock.anchor is not None
            contact.anchor = list(knock.anchor or ZERO)
    return contacts


@kernel
def _locate(pose: Pose, point: Vector) -> tuple[Vector, Vector]:
    """Where a point of the body is in the world, and its velocity."""
    position, velocity, rotation, rates = pose
    place = add(position, apply(rotation, point))
    return place, add(velocity, apply(rotation, cross(rates, point)))


@kernel
def _pushed(pose: Pose, point: Vector, force: Vector) -> Wrench:
    return force, cross(point, apply_transpose(pose[2], force))


@kernel
def _felt_mass(frame: Frame, pose: Pose, point: Vector, direction: Vector) -> float:
    """The mass that a push on a point meets: less than the vehicle's, since that also turns."""
    lever = cross(point, apply_transpose(pose[2], direction))
    return 1.0 / (1.0 / frame.mass + dot(lever, apply_stored(frame.inverse_inertia, lever)))


@kernel
def _spring(frame: Frame, mass: float, depth: float, speed: float) -> float:
    """A damped spring that never sticks."""
    if depth < -1e-9:
        return 0.0
    frequency = frame.frequency
    return max(mass * frequency * (frequency * depth + 2.0 * DAMPING_RATIO * speed), 0.0)


@kernel
def _tip(frame: Frame, pose: Pose, rotor: int, direction: Vector) -> Vector:
    """The point of a rotor's disc that reaches farthest along a direction of the world."""
    x, y, _ = apply_transpose(pose[2], direction)
    hub = (frame.rotor_x[rotor], frame.rotor_y[rotor], frame.rotor_z[rotor])
    return add_scaled(hub, frame.rotor_radius / max(math.hypot(x, y), 1e-9), (x, y, 0.0))


@kernel
def _wall(frame: Frame, wall: Contact, pose: Pose, elapsed: float) -> Wrench:
    inward = load(wall.direction)
    if elapsed == 0.0:
        farthest = -math.inf
        for rotor in range(4):
            place, velocity = _locate(pose, _tip(frame, pose, rotor, inward))
            if dot(place, inward) > farthest:
                farthest, wall.drift = dot(place, inward), dot(velocity, inward) - wall.speed
                store(wall.anchor, place)
    force, torque = ZERO, ZERO
    for rotor in range(4):
        tip = _tip(frame, pose, rotor, inward)
        place, velocity = _locate(pose, tip)
        depth = dot(subtract(place, load(wall.anchor)), inward) - wall.drift * elapsed
        closing = dot(velocity, inward)
        normal = _spring(frame, _felt_mass(frame, pose, tip, inward), depth, closing - wall.drift)
        push, slip = scale(-normal, inward), add_scaled(velocity, -closing, inward)
        sliding = norm(slip)
        if sliding > 1e-9:
            slip = scale(1.0 / sliding, slip)
            grip = _felt_mass(frame, pose, tip, slip) * frame.frequency * sliding
            push = add_scaled(push, -min(grip, WALL_FRICTION * normal), slip)
        force, torque = add(force, push), add(torque, _pushed(pose, tip, push)[1])
    return force, torque


@kernel
def _tether(frame: Frame, tether: Contact, pose: Pose, elapsed: float) -> Wrench:
    point, direction = load(tether.point), load(tether.direction)
    place, velocity = _locate(pose, point)
    if elapsed == 0.0:
        if tether.anchored:  # a line cannot be tied on if it does not reach
            tether.length = max(tether.length, norm(subtract(load(tether.anchor), place)))
        else:
            store(tether.anchor, add_scaled(place, tether.length, direction))
            tether.drift = dot(velocity, direction) + tether.speed
    end = add_scaled(load(tether.anchor), tether.drift * min(elapsed, TETHER_PULL), direction)
    if elapsed < TETHER_PULL:
        velocity = add_scaled(velocity, -tether.drift, direction)
    line = subtract(end, place)
    distance = norm(line)
    line = scale(1.0 / max(distance, 1e-9), line)
    mass = _felt_mass(frame, pose, point, line)
    tension = _spring(frame, mass, distance - tether.length, -dot(velocity, line))
    return _pushed(pose, point, scale(tension, line))


@kernel
def contact_wrench(
    frame: Frame, contacts: Sequence[Contact], tick: int, truth: Sequence[float]
) -> Wrench:
    """The sum of the knocks at a tick. `truth` is laid out as `State.row()`."""
    force, torque = ZERO, ZERO
    for index in range(len(contacts)):
        contact = contacts[index]
        if not contact.start <= tick < contact.stop:
            continue
        pose = (load(truth, 0), load(truth, 3), load_matrix(truth, 6), load(truth, 15))
        elapsed = (tick - contact.start) * frame.period
        if contact.kind == WALL:
            wrench = _wall(frame, contact, pose, elapsed)
        elif contact.kind == TETHER:
            wrench = _tether(frame, contact, pose, elapsed)
        else:
            along = (0.0, 0.0, -1.0)
            if contact.kind == TAP:
                along = apply(pose[2], load(contact.direction))
            wrench = _pushed(pose, load(contact.point), scale(contact.force, along))
        force, torque = add(force, wrench[0]), add(torque, wrench[1])
    return force, torque
