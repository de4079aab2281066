"""Whether an airframe survives the loss of a rotor: its hover by algebra, the rest by flying."""

import math
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from quadfail_ros.airframe import ROTORS, Airframe
from quadfail_ros.control.equilibrium import SpinningHover, spinning_hover
from quadfail_ros.control.parameters import resolve
from quadfail_ros.references import Hover
from quadfail_ros.sim.criteria import Figures
from quadfail_ros.sim.flight import fly
from quadfail_ros.sim.metrics import figures_of
from quadfail_ros.sim.scenario import REALISTIC_SENSORS, Failure, Scenario, Start
from quadfail_ros.state import State

HOVER_POINT = (0.0, 0.0, 100.0)
FAILURE_TIME = 1.0  # s
DURATION = 15.0  # s, at which "recovered" is defined
PATIENT_DURATION = 120.0  # s, for a vehicle with little thrust to climb back with
DELAYS = (0.0, 0.04, 0.08, 0.16, 0.32, 0.64)  # s, tried in turn until one is too long
DELAY_RESOLUTION = 0.005  # s


@dataclass(frozen=True)
class RotorLoss:
    """What happens when one rotor fails in hover."""

    rotor: int
    hover: SpinningHover | None  # None if three rotors cannot balance at any thrust
    figures: Figures  # of a flight in which nobody announces the failure
    slow: bool  # whether that flight had to be the patient one
    handover: State | None  # when the controller learnt of it, if it soon did
    bearable_delay: float | None  # None if even no delay is too long

    @property
    def can_hover(self) -> bool:
        return self.hover is not None and self.hover.feasible

    @property
    def survives(self) -> bool:
        return self.can_hover and bool(self.figures["recovered"])

    @property
    def fall(self) -> float:
        return self.figures["height_lost"] or 0.0

    @property
    def body_rate(self) -> float:
        """The hover's greatest rate about a body axis, which the gyro has to measure."""
        return abs(self.hover.spin) * max(1.0, math.tan(self.hover.tilt)) if self.hover else 0.0


@dataclass(frozen=True)
class Trial:
    """An airframe, the controller's parameters, and what counts as bearing a delay."""

    airframe: Airframe
    given: Mapping[str, Any]
    gyro_range: float  # rad/s
    height: float  # m that the vehicle may lose

    @cached_property
    def parameters(self) -> dict[str, Any]:
        """Every parameter's value. Raises InputError."""
        return resolve(self.airframe, self.given)

    @property
    def lift(self) -> float:
        """The thrust of all four rotors, as a multiple of the weight."""
        return len(ROTORS) * self.airframe.thrust_limits[1] / self.airframe.weight

    def hover(self, rotor: int) -> SpinningHover | None:
        return spinning_hover(self.airframe, (rotor,), self.parameters["max_spin"])

    def scenario(self, rotor: int, announce_after: float | None) -> Scenario:
        """A failure in hover, with realistic odometry. Detection is on only if nobody tells."""
        return Scenario(
            name="check",
            airframe=self.airframe,
            duration=DURATION,
            seed=rotor,
            controller={
                **self.given,
                "detect_faults": announce_after is None,
                "start_on_ground": False,
            },
            start=Start(position=HOVER_POINT),
            reference=Hover(position=HOVER_POINT),
            failures=(Failure(rotor=rotor, time=FAILURE_TIME, announce_after=announce_after),),
            sensors=replace(REALISTIC_SENSORS, gyro_range=self.gyro_range),
        )

    def lose(self, rotor: int) -> RotorLoss:
        detects = self.parameters["detect_faults"]
        scenario = self.scenario(rotor, None if detects else 0.0)
        hover, figures = self.hover(rotor), figures_of(scenario)
        handover = _handover(replace(scenario, duration=FAILURE_TIME + DELAYS[-1]), rotor)
        slow = bool(hover and hover.feasible and figures["upright"] and not figures["recovered"])
        if slow:
            figures = figures_of(replace(scenario, duration=PATIENT_DURATION))
        return RotorLoss(rotor, hover, figures, slow, handover, self._bearable_delay(rotor))

    def bears(self, rotor: int, delay: float) -> bool:
        figures = figures_of(self.scenario(rotor, delay))
        return bool(figures["recovered"]) and (figures["height_lost"] or 0.0) <= self.height

    def _bearable_delay(self, rotor: int) -> float | None:
        """Search upwards: a long delay can end well by luck, when the tumble comes full circle."""
        borne = None
        for too_long in DELAYS:
            if not self.bears(rotor, too_long):
                break
            borne = too_long
        while borne is not None and too_long - borne > 1.5 * DELAY_RESOLUTION:
            middle = round((borne + too_long) / 2.0, 6)
            borne, too_long = (middle, too_long) if self.bears(rotor, middle) else (borne, middle)
        return borne


def _handover(scenario: Scenario, rotor: int) -> State | None:
    with suppress(ArithmeticError):  # as in `figures_of`
        trace = fly(scenario)
        if (known := trace.failed[:, rotor - 1]).any():
            motion = (trace.position, trace.velocity, trace.rotation, trace.angular_velocity)
            return State(trace.time[known.argmax()], *(each[known.argmax()] for each in motion))
    return None
