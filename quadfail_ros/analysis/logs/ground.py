"""When a logged vehicle was in the air.

An autopilot's land detector is not asked: bags have none, and it errs just when a flight goes
wrong. A vehicle is on the ground if it keeps still under commands on which it could not hover.
"""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from quadfail_ros.airframe import Airframe
from quadfail_ros.analysis.logs.flight_log import FlightLog, Series, Span, runs
from quadfail_ros.errors import InputError
from quadfail_ros.state import GRAVITY, Array

STEP = 0.02  # s between the moments that are judged
SMOOTHING = 0.2  # s, against vibration
STILL_RATE, STILL_SPEED, STILL_FORCE = 0.15, 0.2, 0.12 * GRAVITY  # rad/s, m/s, m/s²
CALM_RATE = 1.5  # rad/s
RISING, CLIMBING = 1.1, 0.5  # g and m/s, which show that the ground does not hold it
LEAST_REST = 0.15  # s
LEAST_HOVER = 0.2  # of the weight, by a file that may be far off
TOO_LITTLE, LIFTS = 0.6, 0.95  # of the thrust on which this vehicle hovers
LOPSIDED = 0.12  # the weakest command over the strongest, on which nothing flies without turning
OVERTURNED = 0.6  # the cosine of a tilt at which nothing hovers
SHORTEST_FLIGHT = 0.3  # s


def with_flights(log: FlightLog, airframe: Airframe) -> FlightLog:
    """The log with its `flights`, and notes on what is missing from them."""
    time = log.gyro.between(log.commands.time[0], log.known_until).time
    if len(time) < 2:
        raise InputError(
            f"{log.path}: its motor commands and its body rates do not overlap in time"
        )
    time = time[np.unique(time // STEP, return_index=True)[1]]
    flying = ~_grounded(log, airframe, time)
    flights = [(float(time[first]), float(time[last - 1])) for first, last in runs(flying)]
    log = replace(log, flights=tuple(s for s in flights if s[1] - s[0] > SHORTEST_FLIGHT))
    notes = list(log.notes)
    if lost := _lost_in_flight(log):
        first, total = lost[0][0], sum(end - start for start, end in lost)
        notes.append(
            f"The log has dropouts in flight: {total:.2f} s in all, from {first:.2f} s on."
        )
    if log.flights and flying[-1] and log.kind == "ulog":
        notes.append("The log ends in flight, as when a crash cuts the power.")
    return replace(log, notes=tuple(notes))


def _lost_in_flight(log: FlightLog) -> list[Span]:
    spans = log.spans()
    pairs = ((before[1], after[0]) for before, after in pairwise(spans))
    return [gap for gap in pairs if any(a <= gap[0] and gap[1] <= b for a, b in log.flights)]


def _grounded(log: FlightLog, airframe: Airframe, time: Array) -> np.ndarray:
    commands = log.commands.mean_over(STEP, time)
    asked = airframe.propulsion.thrust(commands) / airframe.weight  # type: ignore[arg-type]
    thrusts = Series(time, np.asarray(asked)).mean_over(SMOOTHING)
    total, evenness = thrusts.sum(axis=1), thrusts.min(axis=1) / (thrusts.max(axis=1) + 1e-9)
    lifting = total > LEAST_HOVER
    if not lifting.any():
        return np.ones(len(time), dtype=bool)

    turning = np.linalg.norm(log.gyro.mean_over(SMOOTHING, time), axis=1)
    still, upright = turning < STILL_RATE, np.ones(len(time))
    if log.specific_force is not None:
        force = log.specific_force.mean_over(SMOOTHING, time)
        still &= np.abs(np.linalg.norm(force, axis=1) - GRAVITY) < STILL_FORCE
        upright = force[:, 2] / GRAVITY
    elif log.velocity is not None:
        still &= np.linalg.norm(log.velocity.mean_over(SMOOTHING, time), axis=1) < STILL_SPEED
        upright = log.rotations(time)[:, 2, 2] if log.rotation is not None else upright
    level = np.abs(upright - 1.0) < 0.15
    hovering = lifting & (evenness > 0.5) & level & (turning < CALM_RATE)
    enough = hovering.mean() > 0.02
    hover = np.percentile(total[hovering], 60) if enough else np.median(total[lifting])

    def lasting(mask: np.ndarray) -> np.ndarray:
        kept = np.zeros_like(mask)
        for first, last in runs(mask):
            at_an_end = first == 0 or last == len(mask)
            long = time[last - 1] - time[first] >= (STEP if at_an_end else LEAST_REST)
            kept[first:last] = long
        return kept

    def spread(seeds: np.ndarray, within: np.ndarray) -> np.ndarray:
        grown = seeds.copy()
        for first, last in runs(within | seeds):
            grown[first:last] = seeds[first:last].any()
        return grown

    stopped = ~log.commands.held(time).any(axis=1)
    parked = lasting(still & (total < TOO_LITTLE * hover))
    overturned = lasting(still & (upright < OVERTURNED))
    stuck = lasting(still & (evenness < LOPSIDED) & lifting)
    # Once it has overturned, nothing is flight until it has stood upright with its motors at rest.
    righted = (stopped | parked) & level
    latest = [np.maximum.accumulate(np.where(each, time, -1.0)) for each in (overturned, righted)]
    settling = (total < LIFTS * hover) & (turning < CALM_RATE) & (upright < RISING)
    if log.velocity is not None:
        settling &= np.abs(log.velocity.mean_over(SMOOTHING, time)[:, 2]) < CLIMBING
    wrecked = spread(overturned | stuck, still) | (latest[0] > latest[1])
    return stopped | spread(parked, settling) | wrecked
