"""Whether an airframe survives the loss of a rotor: its hover by algebra, the rest by flying."""

import math
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from quadfail_ros.airframe import ROTORS, Airframe
from quadfail_ros.control.equilibrium import SpinningHover, spinning_hover
from quadfail_ros.control.parameters import resolve
from quadfail_ros.references import Hover
from quadfail_ros.sim.campaign.conditions import in_the_field
from quadfail_ros.sim.causes import Relief, cures, reliefs
from quadfail_ros.sim.criteria import Figures
from quadfail_ros.sim.flight import fly
from quadfail_ros.sim.metrics import figures_of
from quadfail_ros.sim.scenario import Failure, Scenario, SensorModel, Start
from quadfail_ros.state import State

HOVER_POINT = (0.0, 0.0, 100.0)
FAILURE_TIME = 2.0  # s
FLIGHTS = 10  # for each rotor, spread over the field conditions
MOST_LOST = 2  # of those, for the loss of that rotor to count as survived
DURATION = 15.0  # s, at which "recovered" is defined
PATIENT_DURATION = 120.0  # s, for a vehicle with little thrust to climb back with
DELAYS = (0.0, 0.04, 0.08, 0.16, 0.32, 0.64)  # s, tried in turn until one is too long
DELAY_RESOLUTION = 0.005  # s


@dataclass(frozen=True)
class RotorLoss:
    """What happens when one rotor fails in hover."""

    rotor: int
    hover: SpinningHover | None  # None if three rotors cannot balance at any thrust
    figures: Figures  # of a flight in the middle of the field conditions
    slow: bool  # whether that flight had to be the patient one
    handover: State | None  # when the controller learnt of it, if it soon did
    bearable_delay: float | None  # None if even no delay is too long
    flights: tuple[Figures, ...] = ()  # of those that decide whether it survives

    @property
    def can_hover(self) -> bool:
        return self.hover is not None and self.hover.feasible

    @property
    def recovered(self) -> list[Figures]:
        return [each for each in self.flights or (self.figures,) if each["recovered"]]

    @property
    def lost(self) -> int:
        return max(len(self.flights), 1) - len(self.recovered)

    @property
    def survives(self) -> bool:
        return bool(self.recovered) and self.lost <= MOST_LOST

    @property
    def fall(self) -> float:
        """The most height that it loses in a flight that recovers."""
        return max((each["height_lost"] or 0.0 for each in self.recovered), default=0.0)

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
        """A failure in hover, in the middle of the field conditions."""
        return in_the_field(self._failure(rotor, announce_after), 1)[0]

    def flights(self, rotor: int) -> list[Scenario]:
        """Those that decide whether the loss of a rotor is survived."""
        return in_the_field(self._failure(rotor, self._announce_after), FLIGHTS)

    def survives(self) -> bool:
        """The verdict alone, from no more flights than it takes."""
        return all(_lost(self.flights(rotor)) is not None for rotor in ROTORS)

    def lose(self, rotor: int) -> RotorLoss:
        scenario = self.scenario(rotor, self._announce_after)
        hover, figures = self.hover(rotor), figures_of(scenario)
        handover = _handover(replace(scenario, duration=FAILURE_TIME + DELAYS[-1]), rotor)
        slow = bool(hover and hover.feasible and figures["upright"] and not figures["recovered"])
        if slow:
            figures = figures_of(replace(scenario, duration=PATIENT_DURATION))
        flights = tuple(map(figures_of, self.flights(rotor)))
        delay = self._bearable_delay(rotor)
        return RotorLoss(rotor, hover, figures, slow, handover, delay, flights)

    def cures(self, rotor: int) -> list[tuple[Relief, ...]]:
        """What makes it survive the loss of a rotor that it does not survive; see `causes`."""
        if rotor not in self._cures:
            typical = self.scenario(rotor, self._announce_after)
            tried = reliefs(typical, self.hover(rotor), defaults=not self.given)
            self._cures[rotor] = cures(tried, self.flights(rotor), _lost)
        return self._cures[rotor]

    def bears(self, rotor: int, delay: float) -> bool:
        figures = figures_of(self.scenario(rotor, delay))
        return bool(figures["recovered"]) and (figures["height_lost"] or 0.0) <= self.height

    @cached_property
    def _cures(self) -> dict[int, list[tuple[Relief, ...]]]:
        return {}

    @property
    def _announce_after(self) -> float | None:
        return None if self.parameters["detect_faults"] else 0.0

    def _failure(self, rotor: int, announce_after: float | None) -> Scenario:
        """Detection is on only if nobody tells."""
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
            sensors=SensorModel(gyro_range=self.gyro_range),
        )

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


def _lost(flights: Sequence[Scenario]) -> int | None:
    """How many do not recover; None as soon as they are too many."""
    lost = 0
    for flight in flights:
        lost += not figures_of(flight)["recovered"]
        if lost > MOST_LOST:
            return None
    return lost


def _handover(scenario: Scenario, rotor: int) -> State | None:
    with suppress(ArithmeticError):  # as in `figures_of`
        trace = fly(scenario)
        if (known := trace.failed[:, rotor - 1]).any():
            motion = (trace.position, trace.velocity, trace.rotation, trace.angular_velocity)
            return State(trace.time[known.argmax()], *(each[known.argmax()] for each in motion))
    return None
