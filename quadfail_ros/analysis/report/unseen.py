"""What a bag did not see: all that was before it began, and after it ended."""

import numpy as np

from quadfail_ros.analysis.report.flight_stream import UNKNOWN_MODE, FlightStream, Stretch
from quadfail_ros.sim.criteria import Figures
from quadfail_ros.sim.scenario import Failure, Scenario

LATCHED = 0.25  # s within which a recorder hears what was latched before it started
OF_THE_FAILURE = (
    "height_lost", "peak_error", "peak_tilt", "upright", "detection_time", "confirmation_time"
)  # fmt: skip
OF_THE_LANDING = ("landed", "crashed", "touchdown_speed", "touchdown_error", "recovered")


def earlier_failures(
    stream: FlightStream, first: Stretch, scenario: Scenario | None
) -> list[Failure]:
    """Those that a scenario puts before the bag, or that the bag's first word already tells of."""
    if stream.from_start:
        return []
    trace, began = first.trace, float(first.trace.time[0])
    told = np.flatnonzero((trace.mode != UNKNOWN_MODE) | (trace.time > began + LATCHED))
    row = told[0] if len(told) else -1
    dead = {int(index) + 1 for index in np.flatnonzero(trace.failed[row] | first.disabled[row])}
    planned = [each for each in (scenario.failures if scenario else ()) if each.time < began]
    others = dead - {each.rotor for each in planned}
    return planned + [Failure(rotor=rotor, time=began) for rotor in sorted(others)]


def undecided(figures: Figures) -> set[str]:
    """The figures that the rest of a flight, which was cut short, would have settled."""
    is_down = figures["landed"] or figures["crashed"]
    missing = {name for name, value in figures.items() if value is None}
    return missing if is_down else missing | {"recovered", "landed"}
