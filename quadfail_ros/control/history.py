"""What the modelled rotors have done lately, so that a late sample meets the rotors of its time."""

from collections.abc import Sequence
from typing import Annotated

from quadfail_ros.geometry import Quad, store
from quadfail_ros.jit import Slot3, Slot4, kernel
from quadfail_ros.vehicle import Vehicle, drag_torque_of, thrust_of

ENTRIES = 96
SPACING = 0.0019  # s between entries at least, so that they span the longest delay at any rate


class RotorModel:
    """The modelled rotors over a short step, and what they do to the body."""

    actuators: Slot4
    reactions: Slot4  # each rotor's torque about body z, were it sound
    thrust: float
    torque: Slot3
    momentum: float


class History:
    actuators: Annotated[list[float], 4 * ENTRIES]  # a ring
    times: Annotated[list[float], ENTRIES]
    newest: int


@kernel
def assume(history: History, time: float, rotor: int, actuator: float) -> None:
    """Start from a rotor that has long held this value."""
    history.newest = 0
    for index in range(ENTRIES):
        history.times[index] = time - SPACING * (-index % ENTRIES)
        history.actuators[4 * index + rotor] = actuator


@kernel
def record(history: History, time: float, actuators: Quad) -> None:
    newest = history.newest
    if history.times[newest] - history.times[(newest - 1) % ENTRIES] > 0.99 * SPACING:
        history.newest = newest = (newest + 1) % ENTRIES
    history.times[newest] = time
    for rotor in range(4):
        history.actuators[4 * newest + rotor] = actuators[rotor]


@kernel
def recall(history: History, time: float) -> Quad:
    """The actuators at a time, interpolated; outside the history, those at its nearer end."""
    times, values = history.times, history.actuators
    after = before = history.newest
    for _ in range(ENTRIES - 1):
        if times[before] <= time:
            break
        after, before = before, (before - 1) % ENTRIES
    span = times[after] - times[before]
    share = max(time - times[before], 0.0) / span if span > 0.0 else 0.0
    old, new = 4 * before, 4 * after
    return (
        values[old] + share * (values[new] - values[old]),
        values[old + 1] + share * (values[new + 1] - values[old + 1]),
        values[old + 2] + share * (values[new + 2] - values[old + 2]),
        values[old + 3] + share * (values[new + 3] - values[old + 3]),
    )


@kernel
def move_rotors(
    rotors: RotorModel, vehicle: Vehicle, health: Sequence[float], actuators: Quad, step: float
) -> None:
    """Give the model its actuators of `step` later."""
    total = roll = pitch = yaw = momentum = 0.0
    for rotor in range(4):
        actuator, share, sign = actuators[rotor], health[rotor], vehicle.rotor_sign[rotor]
        reaction, speed = drag_torque_of(vehicle, actuator), vehicle.constant_speed
        if speed == 0.0:
            speed = actuator
            reaction += vehicle.rotor_inertia * (actuator - rotors.actuators[rotor]) / step
        rotors.actuators[rotor], rotors.reactions[rotor] = actuator, sign * reaction
        if share > 0.0:
            thrust = share * thrust_of(vehicle, actuator)
            total += thrust
            roll += vehicle.rotor_y[rotor] * thrust
            pitch -= vehicle.rotor_x[rotor] * thrust
            yaw += share * sign * reaction
            momentum -= sign * vehicle.rotor_inertia * speed
    rotors.thrust, rotors.momentum = total, momentum
    store(rotors.torque, (roll, pitch, yaw))
