"""From the estimate's running opinion to faults, with what a log adds: all that came after.

The estimate names the rotor. The time is then traced back to the step in its thrust, and the loss
is measured over the seconds that followed.
"""

from collections.abc import Iterator, Sequence
from typing import Literal, NamedTuple

import numpy as np

from quadfail_ros.airframe import ROTORS
from quadfail_ros.analysis.diagnosis.evidence import (
    FILTER_DELAY,
    NO_TRIM,
    Case,
    tilt_steps,
    trim_before,
)
from quadfail_ros.analysis.diagnosis.findings import Fault, Incident, percent
from quadfail_ros.analysis.diagnosis.incidents import Cut
from quadfail_ros.analysis.diagnosis.watching import Watch
from quadfail_ros.analysis.logs.flight_log import Span, runs
from quadfail_ros.control.witness import AGREEMENT, DEAD_LOSS, LASTING, TUMBLING, WEAK_LOSS

NOTICED, LEAST_LOSS = 0.2, 0.25  # of its thrust: for a rotor to be examined, and called weak
MEASURED_OVER = 3.0  # s
FIRST_MOMENTS = 0.5  # s, before a tumble or a spin has taken the vehicle beyond its model
TRACED_BACK = 30.0  # s, at most
BEFORE_CUT = 0.025  # s for which a rotor must be suspected before its command is cut
KNOCK = 0.2  # s that a loss must last
ACCOUNTED = 0.5  # shares RMS
# The share of the time for which tilt and yaw must agree, by the size of a partial loss.
AGREED = (LEAST_LOSS, 0.45), (0.95, 0.6)
MOSTLY = 0.75
CANDIDATES = 3  # of the largest steps in tilt, that are examined
STANDING_LOSS = 0.3  # for a loss that lift cannot witness
STANDING_BLOCK = 2.0  # s over which that is averaged

SPIN, NO_SPIN, SPIN_UP = 10.0, 1.0, 3.0  # rad/s, rad/s, and s from the one to the other at most
LET_GO = 0.35  # of the thrust of the other pair
FAINTEST = 0.25  # of its thrust in hover, that a rotor which is let go must still be asked for
GLIMPSE = 0.2  # s


class _Charge(NamedTuple):
    noticed: float
    rotor: int
    over: float
    how: Literal["dead", "weak", "cut", "overlooked"]


def find_faults(
    watch: Watch, flight: Span, cuts: Sequence[Cut], coarse: bool
) -> tuple[list[Fault], list[Incident]]:
    """The faults of a flight that is judged until `flight[1]`, and what only looked like one."""
    faults: list[Fault] = []
    acquitted: list[Incident] = []
    for charge in sorted(_charges(watch, flight[1], () if coarse else cuts)):
        last = next((fault for fault in faults[::-1] if fault.rotor == charge.rotor), None)
        ended = (last.until or np.inf) if last else -np.inf
        if last and ended > charge.noticed and (charge.how == "weak" or last.confirmed):
            continue
        found: Fault | Incident | None
        if charge.how == "dead" and _flies_on(watch, charge):
            found = _examine_weak(watch, charge._replace(how="overlooked"), flight, faults)
        else:
            examine = _examine_weak if charge.how == "weak" else _examine_dead
            found = examine(watch, charge, flight, faults)
        if isinstance(found, Incident):
            acquitted.append(found)
        elif found and _is_credible(watch, found, faults):
            if (
                last
                and ended > found.time
                and (last.is_failure or found.time < last.time + LASTING)
            ):
                faults.remove(last)  # it was this one, on its way
                found = found._replace(time=min(found.time, last.time))
            faults.append(found)
    untroubled = flight[0], min([flight[1], *(cut.time for cut in cuts)])
    for spin, pair in spins_on_two(watch, untroubled):
        # Later in a fast spin, any error in the file's inertia looks like a rotor's loss.
        if not any(fault.time < spin[0] + FIRST_MOMENTS for fault in faults):
            return _given_up(watch, spin, pair), []
    if not faults:
        missed = [_examine_weak(watch, each, untroubled, []) for each in _steps(watch, untroubled)]
        faults = [each for each in missed if isinstance(each, Fault)][:1]
        faults = faults or _standing_loss(watch, untroubled)
        acquitted = acquitted or [each for each in missed if isinstance(each, Incident)][:1]
    return faults, [] if faults else acquitted


def _charges(watch: Watch, end: float, cuts: Sequence[Cut]) -> Iterator[_Charge]:
    """When the estimate turned against a rotor, which, until when, and how."""
    rows = watch.rows(0.0, end)
    time = np.append(watch.time[rows], end)
    for rotor in ROTORS:
        for first, last in runs(watch.lost[rows, rotor - 1]):
            yield _Charge(time[first], rotor, time[last], "dead")
        weakness = watch.weakness[rows, rotor - 1]
        for first, last in runs(weakness > WEAK_LOSS):
            weak = time[first:last][weakness[first:last] > NOTICED]
            needed = 0.5 * LASTING if last == len(weakness) else LASTING
            if len(weak) and weak[-1] - weak[0] > needed:
                yield _Charge(weak[0], rotor, time[last], "weak")
    # Whoever flew may have given up a rotor that had failed, before there was time to confirm that.
    for cut in cuts:
        before = watch.suspected[watch.rows(cut.time - BEFORE_CUT, cut.time), cut.rotor - 1]
        if len(before) and before.all() and cut.time < end:
            yield _Charge(cut.time, cut.rotor, end, "cut")


def _flies_on(watch: Watch, charge: _Charge) -> bool:
    """On three rotors a vehicle spins or tumbles. One that does neither has a weak one at worst."""
    if charge.over < charge.noticed + MEASURED_OVER:
        return False
    rates = watch.rates[watch.rows(charge.noticed, charge.noticed + MEASURED_OVER)]
    return bool(np.linalg.norm(rates, axis=1).max() < TUMBLING)


def _is_credible(watch: Watch, fault: Fault, known: list[Fault]) -> bool:
    """Beside another's failure, only if that had accounted for the motion: a tumble hides all."""
    others = [each for each in known if each.rotor != fault.rotor and each.is_failure]
    if not any(each.time + GLIMPSE < fault.time < (each.until or np.inf) for each in others):
        return True
    case = Case(watch, fault.rotor, trim_before(watch, others[0].time), others)
    return case.misfit(max(fault.time - FIRST_MOMENTS, others[0].time), fault.time) < ACCOUNTED


def _examine_dead(watch: Watch, charge: _Charge, flight: Span, known: list[Fault]) -> Fault | None:
    noticed, rotor, over, how = charge
    row = watch.rows(noticed, noticed).start
    newly = watch.lost[row] & ~watch.lost[max(row - 1, 0)] if how == "dead" else np.zeros(4)
    partners = [Fault(each, 0.0, 1.0) for each in ROTORS if newly[each - 1] and each != rotor]
    trim = trim_before(watch, noticed - 1.0)
    # Two opposite rotors that fail together leave no tilt.
    time = Case(watch, rotor, trim, known).step(
        max(flight[0], noticed - 2.0), noticed, 1.0, by_lift=bool(partners)
    )
    case = Case(watch, rotor, trim, known + partners)
    until = case.step(time + 2.0 * FILTER_DELAY, over, -1.0) if over < flight[1] else None
    end = noticed if how == "cut" else min(over, until or over, noticed + FIRST_MOMENTS)
    settled = min(time + 3.0 * FILTER_DELAY, noticed - 0.02)
    by_tilt, _ = case.loss(settled, max(end, noticed))
    if by_tilt < AGREEMENT * DEAD_LOSS or (
        until and until < max(time + KNOCK, noticed + 0.5 * KNOCK)
    ):
        return None  # a knock, that was over about as soon as it had been taken for a failure
    rows = watch.rows(time, noticed + 0.02)
    doubted = watch.time[rows][(watch.suspected | watch.lost)[rows, rotor - 1]]
    return Fault(
        rotor,
        time,
        thrust_lost=1.0 if how == "cut" else min(float(by_tilt), 1.0),
        suspected=float(doubted[0]) if len(doubted) else None,
        confirmed=float(noticed) if how == "dead" else None,
        until=until,
    )


def _examine_weak(
    watch: Watch, charge: _Charge, flight: Span, known: list[Fault]
) -> Fault | Incident | None:
    noticed, rotor, over, how = charge
    time, end = noticed, min(over, noticed + MEASURED_OVER)
    earliest = max([flight[0], noticed - TRACED_BACK, *(f.until for f in known if f.until)])
    settled_trim = min(noticed - 1.0, flight[0] + 2.0 * LASTING)
    for _ in range(2):  # a loss that was noticed late has crept into the trim
        case = Case(watch, rotor, trim_before(watch, max(time - 1.0, settled_trim)), known)
        loss = float(case.loss(noticed, end)[0])
        time = case.step(earliest, end, min(loss, 2.0 * NOTICED))
    until = case.step(time + 2.0 * FILTER_DELAY, over, -loss) if over < flight[1] else None
    settled, last = time + 3.0 * FILTER_DELAY, until or over
    at_first = float(case.loss(settled, settled + FIRST_MOMENTS)[0])
    if how == "weak" and min(at_first, loss) > DEAD_LOSS:  # more than any load that it could carry
        return Fault(rotor, time, min(max(at_first, loss), 1.0), until=until)
    loss = max(loss, float(case.loss(max(last - MEASURED_OVER, noticed), last)[0]))
    blocks = case.blocks(settled, min(last, settled + TRACED_BACK), FIRST_MOMENTS, aside=0.6)
    if loss < NOTICED or not len(blocks):
        return None
    if loss > LEAST_LOSS and blocks[:, 2].mean() >= np.interp(loss, *AGREED):
        return Fault(rotor, time, min(loss, 1.0), until=until)
    if case.loss(settled, last)[1] < AGREEMENT * loss:
        return None  # tilt alone, as any wind gives
    text = (
        f"from {time:.2f} s the vehicle sagged at rotor {rotor} by {percent(loss)} of that rotor's "
        "thrust, which may be a load: too little bears out a loss"
    )
    return Incident("imbalance", time, text, rotor)


def spins_on_two(watch: Watch, flight: Span) -> Iterator[tuple[Span, list[int]]]:
    """Each time that it spun up, and spun on, while one pair of rotors was all but let go."""
    rows = watch.rows(*flight)
    time, spin, asked = watch.time[rows], watch.rates[rows, 2], watch.asked[rows]
    for first, last in runs(np.abs(spin) > SPIN):
        resists = watch.twist[rows][:last].sum(axis=0) * spin[first] < 0.0
        pair, others = asked[:last, resists].sum(axis=1), asked[:last, ~resists].sum(axis=1)
        calm = np.flatnonzero((np.abs(spin[:first]) < NO_SPIN) & (pair > 0.8 * others)[:first])
        if not len(calm) or time[first] - time[calm[-1]] > SPIN_UP or resists.sum() != 2:
            continue
        lasted = time[last - 1] - time[first] > LASTING
        if lasted and pair[calm[-1] :].sum() < LET_GO * others[calm[-1] :].sum():
            yield (
                (float(time[calm[-1]]), float(time[first])),
                (np.flatnonzero(resists) + 1).tolist(),
            )


def _given_up(watch: Watch, spin_up: Span, pair: list[int]) -> list[Fault]:
    """A rotor that a fault-tolerant autopilot has let go, and so never asks for enough to convict.

    Lift and yaw are swamped by the other pair's effort, so tilt is the one witness. That will do
    here: a load would have made the autopilot ask more of that corner, and not spin the vehicle.
    """
    start, end = spin_up
    trim = trim_before(watch, start - 0.1)
    asked = watch.asked[watch.rows(start + GLIMPSE, end + LASTING)].mean(axis=0) * trim[3]
    rotor = max(pair, key=lambda each: asked[each - 1])
    case, starts = Case(watch, rotor, trim), np.arange(start, end, 0.25 * GLIMPSE)
    clearest = max(float(case.loss(each, each + GLIMPSE)[0]) for each in starts)
    throughout = case.loss(start, end + LASTING)[0]
    if asked[rotor - 1] > FAINTEST and clearest > AGREEMENT and throughout > STANDING_LOSS:
        return [Fault(rotor, start - 0.5 * FILTER_DELAY, min(clearest, 1.0))]
    return []


def _steps(watch: Watch, flight: Span) -> Iterator[_Charge]:
    """Where the estimate may have taken a partial loss for trim, as it does soon after take-off."""
    edges = np.arange(flight[0] + LASTING, flight[1] - MEASURED_OVER, 0.25)
    steps = tilt_steps(watch, edges, LASTING, MEASURED_OVER)
    for index in np.argsort(-steps, axis=None)[:CANDIDATES]:
        edge, column = divmod(int(index), 4)
        if steps[edge, column] > NOTICED:
            yield _Charge(edges[edge] + FIRST_MOMENTS, column + 1, flight[1], "overlooked")


def _standing_loss(watch: Watch, flight: Span) -> list[Fault]:
    """A rotor that was weak from take-off, or faded slowly, which the estimate takes for trim.

    Lift cannot witness that, since the file's is too uncertain. So tilt and yaw must agree closely,
    with no trim allowed for, in nearly all of the flight from some time on.
    """
    for rotor in ROTORS:
        case = Case(watch, rotor, NO_TRIM)
        edges, losses, agree = case.blocks(flight[0] + 0.5, flight[1], STANDING_BLOCK, aside=0.3).T
        if len(edges) < 3:
            break
        weak = (agree > 0.0) & (losses > WEAK_LOSS)
        first = len(edges) - 1 - int(np.argmax(np.cumsum(weak[::-1] - MOSTLY)))
        loss = float(np.median(losses[max(first, len(edges) - 3) :]))
        if weak[first:].sum() >= 3 and weak[first:].mean() > MOSTLY and loss > STANDING_LOSS:
            return [Fault(rotor, float(edges[first]) if first else flight[0], min(loss, 1.0))]
    return []
