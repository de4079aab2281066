"""What a vehicle can run into, or be burdened with. `contact` turns each into a force."""

from dataclasses import dataclass

from quadfail_ros.airframe import Triple

DOWN = (0.0, 0.0, -1.0)


@dataclass(frozen=True, kw_only=True)
class Tap:
    """A short, even push on the end of an arm."""

    time: float
    rotor: int  # whose arm
    speed: float  # m/s by which it changes the vehicle's speed
    direction: Triple = DOWN  # of the push, in the body frame
    duration: float = 0.01  # s


@dataclass(frozen=True, kw_only=True)
class Wall:
    """A plane that meets the nearest rotor's tip, wherever the vehicle is, and is then gone."""

    time: float
    speed: float  # m/s at which the two close
    direction: Triple = (1.0, 0.0, 0.0)  # from the vehicle to the wall, in the world; horizontal
    duration: float = 0.2  # s


@dataclass(frozen=True, kw_only=True)
class Tether:
    """A line that pulls when it is stretched.

    Without an `anchor` it goes taut at `time`, wherever the vehicle is: its far end is put
    `length` away along `direction`, draws off at `speed` for a tenth of a second, and stays.
    """

    time: float = 0.0
    length: float = 2.0  # m
    anchor: Triple | None = None  # in the world
    attachment: Triple = (0.0, 0.0, 0.0)  # m, in the body frame
    speed: float = 0.0  # m/s
    direction: Triple = DOWN  # in the world
    duration: float | None = None  # s until it is cut; None is never


@dataclass(frozen=True, kw_only=True)
class Load:
    """A weight that hangs from a point of the vehicle."""

    time: float = 0.0
    mass: float  # as a share of the vehicle's
    position: Triple = (0.0, 0.0, 0.0)  # m, in the body frame
    duration: float | None = None  # s until it is dropped; None is never


Knock = Tap | Wall | Tether | Load
