"""`quadfail diagnose`: which rotor of a logged flight lost thrust, how much, and when."""

import numpy as np

from quadfail_ros.airframe import Airframe
from quadfail_ros.analysis.diagnosis import doubts
from quadfail_ros.analysis.diagnosis.findings import Diagnosis, Fault, Incident
from quadfail_ros.analysis.diagnosis.judging import judge
from quadfail_ros.analysis.diagnosis.report import render
from quadfail_ros.analysis.diagnosis.watching import warm_up
from quadfail_ros.analysis.logs import FlightLog, Series

__all__ = ["Diagnosis", "Fault", "Incident", "diagnose", "render", "warm_up"]

FINE_GYRO_RATE = 45.0  # Hz, below which no single moment is judged
FINE_RESOLUTION = 0.05  # s
SHORTEST_JUDGED = 0.3  # s


def diagnose(log: FlightLog, airframe: Airframe) -> Diagnosis:
    """Raises InputError, with the cause, where the log allows no verdict."""
    doubts.check_contents(log)
    coarse = log.commands_sampled or log.gyro.rate < FINE_GYRO_RATE
    airframe, notes = doubts.to_scale(log, airframe)
    if coarse:
        slow = doubts.too_slow(log)
        notes.append(f"The verdict is coarse: a loss must last about a second to be seen. {slow}")
    flights = [judge(log, airframe, flight, coarse) for flight in log.flights]
    faults = sorted((fault for each in flights for fault in each.faults), key=lambda f: f.time)
    if coarse:  # in flight the controller hears every command, and is far quicker
        faults = [fault._replace(suspected=None, confirmed=None) for fault in faults]
    unsure = [each.doubt for each in flights if each.doubt]
    if unsure and not faults:
        doubts.refuse(log, f"{unsure[0]} {doubts.too_slow(log) if coarse else doubts.CHECK_FILE}")
    if sum(np.minimum(np.diff(each.health.time), 0.1).sum() for each in flights) < SHORTEST_JUDGED:
        doubts.refuse(log, "Too little of it is flight with no dropout.")
    found = sorted((one for each in flights for one in each.incidents), key=lambda one: one.time)
    slowest = min(log.commands.rate, log.gyro.rate)
    return Diagnosis(
        log=log,
        airframe=airframe,
        faults=tuple(faults),
        incidents=tuple(found),
        health=Series(*map(np.concatenate, zip(*(each.health for each in flights), strict=True))),
        resolution=max(FINE_RESOLUTION, (2.0 if coarse else 1.0) / slowest),
        coarse=coarse,
        notes=(*log.notes, *notes, *unsure),
    )
