"""The verdict on one flight, from take-off until the ground has the vehicle."""

from typing import NamedTuple

import numpy as np

from quadfail_ros.airframe import Airframe
from quadfail_ros.analysis.diagnosis import doubts, hindsight, incidents
from quadfail_ros.analysis.diagnosis.findings import Fault, Incident
from quadfail_ros.analysis.diagnosis.incidents import Blow, Cut
from quadfail_ros.analysis.diagnosis.watching import Watch, watch
from quadfail_ros.analysis.logs import FlightLog, Series
from quadfail_ros.analysis.logs.flight_log import Span

LOST_WITHIN = 5.0  # s from motion that nothing explains to the crash that it may have caused
LAST_MOMENTS = 1.0  # s
LAST_LOOK, LAST_SAMPLES = 0.08, 0.25  # s, with every command and with a sample of them
MOSTLY_UNEXPLAINED = 0.3  # of a flight


class Judgement(NamedTuple):
    faults: list[Fault]
    incidents: list[Incident]
    health: Series
    doubt: str | None  # why the flight cannot be called sound, though no fault was found


def judge(log: FlightLog, airframe: Airframe, flight: Span, coarse: bool) -> Judgement:
    start, end = flight
    seen = watch(log, airframe, flight, coarse)
    next_start = min([np.inf, *(each for each, _ in log.flights if each > end)])
    blows = incidents.blows(log, airframe, start, min(end + incidents.SETTLING, next_start))
    cuts = [cut for cut in incidents.switched_off(log, airframe, flight) if _unprompted(seen, cut)]
    convicted = seen.time[seen.lost.any(axis=1)][:1].tolist()
    lasting = [cut.time for cut in cuts if cut.until >= end] + convicted * int(seen.lost[-1:].any())
    final = _first_final(log, blows, end, crippled=min([np.inf, *lasting]))
    judged = min([end, *(blow.time - incidents.PULSE for blow in blows[final:][:1])])

    faults, found = hindsight.find_faults(seen, (start, judged), cuts, coarse)
    troubled = min([judged, *(fault.time for fault in faults)])
    for cut in cuts:
        if cut.time < troubled:  # after that it is a controller's answer, and no news
            found.append(incidents.commanded_off(cut, judged))
            troubled = troubled if cut.until < judged else cut.time
    doubts.check_order(log, seen, (start, min([troubled, *convicted]) - 0.2), coarse)
    last = incidents.ending(log, end, blows[final:])
    found += [*map(incidents.collision, blows[:final]), *last]

    odd = doubts.unexplained(seen, judged if troubled == judged else troubled - 0.5)
    odd = [span for span in odd if not any(_covers(span, blow) for blow in blows[:final])]
    for since, until in odd:
        text = f"the commands do not account for the motion from {since:.2f} s to {until:.2f} s"
        found.append(Incident("unexplained", since, text))
    landed = troubled == judged and any(each.kind == "landing" for each in last)
    crashes = [(b.time - LAST_MOMENTS, b.time) for b in blows if b.speed > incidents.HARD]
    crashes += [(e.time - LOST_WITHIN, e.time) for e in last if e.kind == "collision"]
    doubt = _odd_motion(odd, (start, troubled), crashes, landed, coarse)
    doubt = _odd_spin(seen, (start, troubled)) or doubt
    if troubled == judged and not landed:
        doubt = doubt or _last_suspicion(seen, judged, coarse)
    return Judgement(faults, found, _health(seen, judged, faults, cuts), doubt)


def _unprompted(seen: Watch, cut: Cut) -> bool:
    """A controller that has lost one rotor may stop the opposite one."""
    before = seen.suspected[seen.rows(cut.time - 0.1, cut.time)].sum(axis=0)
    return bool(np.delete(before, cut.rotor - 1).max() <= max(before[cut.rotor - 1], 2))


def _first_final(log: FlightLog, blows: list[Blow], end: float, crippled: float) -> int:
    """The index of the first blow that the vehicle did not fly on from.

    What the rotors seem to do on the ground says nothing. A vehicle that is short of one does not
    fly on from a hard blow, and nor did one that came to rest soon after it.
    """
    for index, blow in enumerate(blows):
        if blow.speed > incidents.HARD:
            if blow.time > min(crippled, end - incidents.SETTLING):
                return index
        elif blow.time > end - LAST_MOMENTS and not incidents.ends_in_flight(log, end):
            return index
    return len(blows)


def _covers(span: Span, blow: Blow) -> bool:
    """Whether the motion may be the blow's."""
    return span[1] - 2.0 * LAST_MOMENTS < blow.time < span[0] + doubts.LASTING


def _odd_spin(seen: Watch, flight: Span) -> str | None:
    for (since, _), (one, other) in hindsight.spins_on_two(seen, flight):
        return (
            f"The vehicle spun from {since:.2f} s, with too little asked of rotors {one} and "
            f"{other} to show whether they worked."
        )
    return None


def _odd_motion(
    odd: list[Span], flight: Span, crashes: list[Span], landed: bool, coarse: bool
) -> str | None:
    """A gust may go unexplained. What ends a flight may not, nor what sampled commands can hide."""
    start, end = flight
    fatal = [
        (since, until)
        for since, until in odd
        if any(since < crash and until > lead_up for lead_up, crash in crashes)
        or (until > end - LAST_MOMENTS and not landed)
    ]
    allowed = 0.0 if coarse else MOSTLY_UNEXPLAINED * (end - start)
    if not fatal and sum(until - since for since, until in odd) <= allowed:
        return None
    since, until = max(fatal or odd, key=lambda span: span[1] - span[0])
    return (
        f"The commands do not account for the motion from {since:.2f} s to {until:.2f} s, and nor "
        "does one rotor's loss."
    )


def _last_suspicion(seen: Watch, end: float, coarse: bool) -> str | None:
    lately = seen.suspected[seen.rows(end - (LAST_SAMPLES if coarse else LAST_LOOK), end)]
    if not len(lately) or lately.mean(axis=0).max() < 0.6:
        return None
    rotor = int(lately.sum(axis=0).argmax()) + 1
    return f"Rotor {rotor} seems to fail just before {end:.2f} s, too late to be confirmed."


def _health(seen: Watch, end: float, faults: list[Fault], cuts: list[Cut]) -> Series:
    """As the estimate had it, less the suspicions that came to nothing, and with what it missed."""
    rows = seen.rows(0.0, end)
    time, fleeting = seen.time[rows], seen.suspected[rows]
    newest = np.maximum.accumulate(np.where(fleeting, 0, np.arange(len(time))[:, None]), axis=0)
    health = np.take_along_axis(seen.health[rows], newest, axis=0)
    for fault in faults:
        during, index = (time >= fault.time) & (time < (fault.until or end)), fault.rotor - 1
        held = seen.health[rows][during, index]
        health[during, index] = np.where(held < 1.0, held, 1.0 - fault.thrust_lost)
    for cut in cuts:
        if not any(fault.rotor == cut.rotor and fault.time <= cut.time for fault in faults):
            health[(time > cut.time) & (time < cut.until), cut.rotor - 1] = np.nan
    return Series(time, health)
