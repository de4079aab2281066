"""Sets of failed rotors, as bit masks: bit 0 is rotor 1."""

from collections.abc import Iterable

from quadfail_ros.airframe import ROTORS, Airframe

MASKS = 16


def mask_of(rotors: Iterable[int]) -> int:
    return sum({1 << (rotor - 1) for rotor in rotors})


def rotors_of(mask: int) -> tuple[int, ...]:
    return tuple(rotor for rotor in ROTORS if mask >> (rotor - 1) & 1)


def flyable(airframe: Airframe, mask: int) -> bool:
    """Whether at most one rotor has failed, or two opposite ones."""
    failed = rotors_of(mask)
    return len(failed) < 2 or failed[1:] == (airframe.opposite(failed[0]),)
