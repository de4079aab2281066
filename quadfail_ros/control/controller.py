"""The flight controller, as Python programs, the node and replay use it."""

import math
from collections.abc import Callable, Mapping, Sequence
from numbers import Integral
from typing import Any

import numpy as np

from quadfail_ros.airframe import ROTORS, Airframe
from quadfail_ros.control import core as layout
from quadfail_ros.control.complaints import BAD_TWIST, complaints
from quadfail_ros.control.configuration import SETTINGS, configure
from quadfail_ros.control.core import Core, tick
from quadfail_ros.control.faults import flyable, mask_of, rotors_of
from quadfail_ros.control.modes import distrust_mask
from quadfail_ros.control.parameters import PARAMETERS, chosen, resolve
from quadfail_ros.errors import InputError
from quadfail_ros.geometry import Pair
from quadfail_ros.jit import allocate, dump, entry_point, fill, native, needs_compiling
from quadfail_ros.state import Array, Command, Mode, Reference, State

_MODES = tuple(Mode)
_NO_SAMPLE = np.zeros(18)
_UNSAMPLED = -1  # in place of what a sample distrusts


class FlightController:
    """Flies a quadrotor on four rotors, on three, or on two opposite ones.

    Call `step` at the fixed rate. Keyword arguments are the parameters of docs/parameters.md;
    those not given are derived from the airframe. The same calls always give the same commands.
    """

    def __init__(self, airframe: Airframe, law: str = "robust", **parameters: Any) -> None:
        self.airframe = airframe
        given = {"law": law, **parameters}
        self._values = resolve(airframe, given)
        self._given = chosen(airframe, given, self._values)
        self._result = np.zeros(layout.RESULT_SIZE)
        self.restart()

    def step(self, state: State, reference: Reference) -> Command:
        """Tick on a new sample.

        If time has gone back and the state has jumped, forget all but the faults and the mode.
        """
        distrusts = distrust_mask(state.position_trusted, state.heading_trusted)
        sigmas = float(state.height_sigma), float(state.velocity_sigma)
        command = self._tick(state.time, distrusts, state.row(), reference, sigmas)
        self._has_state = True
        return command

    def coast(self, time: float, reference: Reference) -> Command:
        """Tick with no new sample, on the predicted state."""
        if not self._has_state:
            raise InputError("there is no state to predict from: call step first")
        return self._tick(float(time), _UNSAMPLED, _NO_SAMPLE, reference)

    def follow(self, actuators: Sequence[float] | Array, *, probing: bool = False) -> None:
        """Say that these commands went to the motors, in place of those of the last tick.

        The controller then observes and judges by them, and says what it would have asked for.
        Call it after every tick: the first that is not followed gives the motors back.
        `probing` says that they are a FlightController's, and so put suspected rotors on trial.
        """
        try:
            values = [float(value) for value in actuators]
        except (TypeError, ValueError):
            values = []
        if len(values) != 4 or not math.isfinite(sum(values)):
            raise InputError(f"the commands to follow must be four numbers, not {actuators!r}")
        self._core.observer.commands = values
        self._core.witness.followed = not probing

    def report_fault(self, rotor: int) -> None:
        """Stop using a rotor, from the next tick until a reset. 0 is no fault."""
        if isinstance(rotor, bool) or not isinstance(rotor, Integral) or rotor not in (0, *ROTORS):
            raise InputError(f"there is no rotor {rotor!r}: rotors are 1 to 4, and 0 is no fault")
        if rotor:
            self._core.announced = int(self._core.announced) | mask_of([int(rotor)])

    def take_off(self) -> None:
        """Climb from the ground to take_off_height, then follow the reference."""
        if self._next_mode() != Mode.GROUNDED:
            raise InputError("cannot take off: already in the air")
        if self.failed_rotors:
            raise InputError(
                f"cannot take off: rotor {self.failed_rotors[0]} has failed; reset first"
            )
        if self._core.screen.bad_twist:
            raise InputError(f"cannot take off: {BAD_TWIST}; mend that, and reset")
        if self._core.flight.distrusts:
            raise InputError("cannot take off: the estimate's position or heading is not trusted")
        self._core.flight.requested = int(Mode.TAKE_OFF)

    def land(self) -> None:
        """Descend where it is, and stop the motors on touchdown."""
        if self._next_mode() == Mode.GROUNDED:
            raise InputError("cannot land: already on the ground")
        self._core.flight.resumes = False
        if flyable(self.airframe, mask_of(self.failed_rotors)):
            self._core.flight.requested = int(Mode.LANDING)

    def stop(self) -> None:
        """Stop all motors from the next tick, wherever the vehicle is, until `take_off`."""
        self._core.flight.mode, self._core.flight.requested = int(Mode.GROUNDED), -1

    def reset(self) -> None:
        """Clear the faults and what was learnt. In the air, follow the reference again."""
        self._begin(on_ground=self._core.flight.mode == Mode.GROUNDED)

    def restart(self) -> None:
        """Be as new, with the present parameters."""
        self._has_state = False
        self._begin(on_ground=self._values["start_on_ground"])

    def set_parameters(self, changes: Mapping[str, object]) -> None:
        """Change parameters from the next tick: all of them, or with an InputError none."""
        given = {**self._given, **changes}
        values = resolve(self.airframe, given)
        for name, parameter in PARAMETERS.items():
            if parameter.read_only and values[name] != self._values[name]:
                raise InputError(f"{name} cannot change once the controller has started")
        configure(self._core, self.airframe, values)
        self._given, self._values = chosen(self.airframe, given, values), values

    def note_result(self, result: Sequence[float]) -> None:
        """Take the last result of a loop that ticked `box` itself, for the properties to read."""
        self._result, self._has_state = np.array(result), True

    def snapshot(self) -> dict[str, Any]:
        """All that the controller remembers, fit for JSON. Its layout may change with a release."""
        return {
            "core": dump(self._core, Core, skip=SETTINGS),
            "result": self._result.tolist(),
        }

    def restore(self, snapshot: Mapping[str, Any]) -> None:
        """Go on exactly from a snapshot, with this controller's parameters."""
        self.restart()
        fill(self._core, snapshot["core"])
        configure(self._core, self.airframe, self._values)
        self._result = np.array(snapshot["result"])
        self._has_state = bool(self._core.started)

    @property
    def given(self) -> dict[str, Any]:
        """The parameters that were set, as opposed to left at their defaults."""
        return {name: self._values[name] for name in self._given}

    @property
    def parameters(self) -> dict[str, Any]:
        """Every parameter's value in force, the derived ones too."""
        return dict(self._values)

    @property
    def law(self) -> str:
        return self._values["law"]

    @property
    def failed_rotors(self) -> tuple[int, ...]:
        """The rotors reported or detected to have failed."""
        return rotors_of(int(self._core.failed | self._core.announced))

    @property
    def detected_rotors(self) -> tuple[int, ...]:
        """The failed rotors that the controller found by itself."""
        return rotors_of(int(self._core.detected))

    @property
    def suspected_rotors(self) -> tuple[int, ...]:
        """The rotors that it is already flying without, though their loss is not yet confirmed."""
        return rotors_of(int(self._result[layout.SUSPECTED]))

    @property
    def rotor_health(self) -> tuple[float, ...]:
        """Each rotor's thrust, as a share of what is expected of it. 1 is sound."""
        return tuple(self._result[layout.HEALTH : layout.HEALTH + 4].tolist())

    @property
    def loop_delay(self) -> float:
        """The seconds from a sample to the motors' answer, as measured."""
        return self._result.item(layout.DELAY)

    @property
    def warning_flags(self) -> int:
        """A number that changes whenever the keys of `warnings` do. It is cheap to poll."""
        return int(self._result[layout.WARNINGS])

    @property
    def warnings(self) -> dict[str, str]:
        """What is wrong with the data, the airframe file or the vehicle: a sentence for each."""
        return complaints(self._core, self.warning_flags)

    @property
    def mode(self) -> Mode:
        """The mode of the last tick."""
        return _MODES[int(self._result[layout.MODE])]

    def _begin(self, on_ground: bool) -> None:
        self.box = allocate(Core)  # the campaigns' compiled loop ticks this directly
        self._core = self.box[0]
        configure(self._core, self.airframe, self._values)
        mode = int(Mode.GROUNDED if on_ground else Mode.FLYING)
        self._result[layout.MODE] = self._core.flight.mode = mode
        self._core.flight.requested = -1
        self._result[layout.SUSPECTED : layout.HEALTH] = 0.0, 0.0, self._values["odometry_delay"]
        self._result[layout.HEALTH :] = 1.0

    def _next_mode(self) -> Mode:
        flight = self._core.flight
        return _MODES[flight.requested if flight.requested >= 0 else flight.mode]

    def _tick(
        self,
        time: float,
        distrusts: int,
        state: Array,
        reference: Reference,
        sigmas: Pair = (0.0, 0.0),
    ) -> Command:
        result, wanted = self._result.copy(), native(reference.row())
        if not _tick(self.box, time, distrusts, sigmas, native(state), wanted, result):
            raise InputError("the time, state or reference holds a NaN or an absurdly large value")
        self._result = result
        return Command(
            time,
            result[layout.ACTUATORS : layout.ACTUATORS + 4],
            result[layout.THRUSTS : layout.THRUSTS + 4],
            result[layout.TARGET : layout.TARGET + 3],
            result.item(layout.ATTITUDE_ERROR),
            _MODES[int(result.item(layout.MODE))],
            result.item(layout.SATURATED) > 0.0,
        )


@entry_point
def _tick(
    box: list[Core],
    time: float,
    distrusts: int,
    sigmas: Pair,
    state: Sequence[float],
    reference: Sequence[float],
    result: Any,
) -> bool:
    """Tick, unless the input would spoil the controller's memory."""
    size = abs(time) * 1e-6
    for value in state:
        size += abs(value)
    for value in reference:
        size += abs(value)
    if not size < 1e12:
        return False
    if distrusts != _UNSAMPLED:
        box[0].flight.distrusts = distrusts
        box[0].flight.height_sigma = sigmas[0] if sigmas[0] > 0.0 else 0.0
        box[0].observer.velocity_sigma = sigmas[1] if sigmas[1] > 0.0 else 0.0
    tick(box[0], time, distrusts != _UNSAMPLED, state, reference, result)
    return True


def warm_up(announce: Callable[[str], object] = print) -> None:
    """Load the compiled controller, or compile it, so that no tick has to wait for that."""
    if needs_compiling(_tick):
        announce("Compiling the controller. This takes about half a minute, and happens once.")
    refused = math.nan
    row = native(np.zeros(18))
    _tick(allocate(Core), refused, 0, (0.0, 0.0), row, row, np.zeros(layout.RESULT_SIZE))
