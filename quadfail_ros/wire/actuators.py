"""actuator_msgs/Actuators: each rotor's command at its actuator's number, unless it is cut."""

import re
from collections.abc import Sequence

from quadfail_ros.airframe import ROTORS, Airframe
from quadfail_ros.errors import InputError
from quadfail_ros.wire.cdr import Writer

MOST_ACTUATORS = 256


def parse_numbers(text: str) -> tuple[int, ...]:
    """The `actuator_numbers` parameter. Raises InputError."""
    words = re.split(r"[\s,]+", text.strip()) if text.strip() else ["0", "1", "2", "3"]
    numbers = tuple(int(word) for word in words if re.fullmatch("[0-9]{1,3}", word))
    if not len(words) == len(set(numbers)) == 4 or max(numbers) >= MOST_ACTUATORS:
        raise InputError(
            f"actuator_numbers must be four different numbers from 0 to {MOST_ACTUATORS - 1}, "
            f"as in '0 1 2 3', not {text!r}"
        )
    return numbers


class Outputs:
    def __init__(self, numbers: Sequence[int], airframe: Airframe) -> None:
        self._numbers, self._variable_pitch = numbers, airframe.variable_pitch
        self._cut: set[int] = set()

    def cut(self, rotor: int) -> bool:
        """Send this rotor 0 from now on; 0 restores all. Returns whether that is a change."""
        if rotor and rotor not in ROTORS:
            raise InputError(f"there is no rotor {rotor}: 1 to 4 disable one, and 0 restores all")
        before, self._cut = self._cut, (self._cut | {rotor} if rotor else set())
        return before != self._cut

    def encode(self, stamp: int, commands: Sequence[float]) -> bytes:
        """Blade pitches go in `position`, and rotor speeds in `velocity`."""
        values = [0.0] * (max(self._numbers) + 1)
        for rotor, number, command in zip(ROTORS, self._numbers, commands, strict=True):
            values[number] = 0.0 if rotor in self._cut else command
        writer = Writer().header(stamp, "")
        for array in (values, [], []) if self._variable_pitch else ([], values, []):
            writer.length(len(array)).doubles(*array)
        return bytes(writer)
