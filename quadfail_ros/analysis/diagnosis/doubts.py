"""When a log allows no verdict. A refusal that names its cause is better than a wrong answer."""

from dataclasses import replace
from itertools import permutations
from typing import NoReturn

import numpy as np
from scipy.ndimage import uniform_filter1d

from quadfail_ros.airframe import Airframe
from quadfail_ros.analysis.diagnosis import incidents
from quadfail_ros.analysis.diagnosis.evidence import lack
from quadfail_ros.analysis.diagnosis.watching import Watch
from quadfail_ros.analysis.logs import FlightLog
from quadfail_ros.analysis.logs.flight_log import Span, runs
from quadfail_ros.errors import InputError
from quadfail_ros.state import GRAVITY, Array

LEAST_GYRO_RATE, LEAST_COMMAND_RATE = 15.0, 4.0  # Hz
FAR_OFF = 1.5  # the factor in thrust beyond which the file's is replaced by the flight's
SCALED_ON = 20.0  # s
LASTING = 0.3  # s, for which motion must go unexplained to be worth a word
ORDER_BAND = 0.08, 0.4  # s of the two means whose difference is the steering, and not noise or trim
ORDER_SPAN = 2.0, 60.0  # s
STEERED = 0.015  # shares RMS of torque; in a stiller hover the commands only echo the noise
ORDER_FITS = 0.6  # the correlation that another order must reach; more, with sampled commands
CHECK_FILE = "`quadfail identify` checks the airframe file's rotor order and fits its figures."


def refuse(log: FlightLog, cause: str) -> NoReturn:
    raise InputError(f"{log.path}: no verdict. {cause}")


def too_slow(log: FlightLog) -> str:
    """What is logged too slowly, and the setting to change."""
    rate, what = min((log.commands.rate, "motor commands"), (log.gyro.rate, "body rates"))
    remedy = "Set SDLOG_PROFILE to 17 to log" if log.kind == "ulog" else "Record"
    return f"The log has {what} at only {rate:.3g} Hz. {remedy} them at the control rate."


def check_contents(log: FlightLog) -> None:
    if log.gyro.rate < LEAST_GYRO_RATE or log.commands.rate < LEAST_COMMAND_RATE:
        refuse(log, too_slow(log))
    if log.specific_force is None and (log.velocity is None or log.rotation is None):
        refuse(log, "It has neither an accelerometer nor odometry, so it does not show the lift.")
    if not log.flights:
        refuse(log, "The vehicle never flies in it, or its commands are far too low for the file.")


def to_scale(log: FlightLog, airframe: Airframe) -> tuple[Airframe, list[str]]:
    """The estimate learns a thrust that is somewhat off. One that is far off is corrected first."""
    start, end = max(log.flights, key=lambda flight: flight[1] - flight[0])
    time = incidents.moments(log, start, min(end, start + SCALED_ON))
    asked, felt = incidents.lifts(log, airframe, time), incidents.specific_force(log, time)[:, 2]
    even = (asked.min(axis=1) > 0.5 * asked.max(axis=1)) & (felt > 0.5 * GRAVITY)
    ratio = float(np.median(felt[even] / asked[even].sum(axis=1))) if even.sum() > 10 else 1.0
    if 1.0 / FAR_OFF < ratio < FAR_OFF:
        return airframe, []
    note = (
        f"The vehicle has {ratio:.2g} times the thrust for its mass that the airframe file gives, "
        "which was allowed for. `quadfail identify` fits a better file."
    )
    return replace(airframe, propulsion=airframe.propulsion.scaled(ratio, 1.0)), [note]


def check_order(log: FlightLog, watch: Watch, sound: Span, coarse: bool) -> None:
    """Refuse if, while it flew soundly, the commands in another order account for its steering."""
    rows = watch.rows(sound[0], min(sound[1], sound[0] + ORDER_SPAN[1]))
    time = watch.time[rows]
    if len(time) < 2 or time[-1] - time[0] < ORDER_SPAN[0]:
        return
    short, long = ((2.5 if coarse else 1.0) * each for each in ORDER_BAND)
    asked, given = (
        _smooth(time, each, short) - _smooth(time, each, long)
        for each in (watch.asked[rows], watch.given[rows, :2])
    )

    usual = np.hypot(*given.T) <= np.percentile(np.hypot(*given.T), 95)  # no knocks
    asked, given = asked[usual], given[usual]

    def fit(order: tuple[int, ...]) -> float:
        due = asked[:, order] @ watch.levers
        return float((due * given).sum() / (np.linalg.norm(due) * np.linalg.norm(given) + 1e-12))

    best = max(permutations(range(4)), key=fit)
    bar = 0.5 + 0.5 * ORDER_FITS if coarse else ORDER_FITS
    if given.std() > STEERED and fit(best) > max(bar, fit((0, 1, 2, 3)) + 0.5 * bar):
        order = ",".join(str(index + 1) for index in best)
        refuse(
            log,
            "The rotors of the airframe file are not in the order of the log's commands. The "
            f"motion fits if rotors 1 to 4 take commands {order}, as with --outputs {order}. "
            + CHECK_FILE,
        )


def unexplained(watch: Watch, end: float) -> list[Span]:
    """The times for which sound rotors do not account for the motion, by a wide margin."""
    rows = watch.rows(0.0, end)
    time, trim = watch.time[rows], watch.reference[rows]
    if len(time) < 2:
        return []
    missing = _smooth(time, lack(watch, rows, trim) * trim[:, 3:], LASTING)
    given = _smooth(time, watch.given[rows], LASTING)
    tilt = np.hypot(*missing[:, :2].T) > 0.7 + 0.5 * np.hypot(*given[:, :2].T)
    # A steep climb into wind takes much of the lift. Only a fall leaves next to none.
    lift = (missing[:, 3] > 1.5) & (given[:, 3] < 0.4 * np.minimum(missing[:, 3], 4.0))
    spans = [(float(time[first]), float(time[last - 1])) for first, last in runs(tilt | lift)]
    return [(start, stop) for start, stop in spans if stop - start > LASTING]


def _smooth(time: Array, values: Array, duration: float) -> Array:
    width = max(round(duration / float(np.median(np.diff(time)))), 1)
    return uniform_filter1d(values, width, axis=0)
