"""From the numbers that a log calls motor commands to an airframe's actuator values."""

import numpy as np

from quadfail_ros.airframe import Airframe
from quadfail_ros.analysis.logs.flight_log import Series
from quadfail_ros.state import Array

INTRUSIONS = 8  # times that a row must break in on the others, to be another publisher's
STEP = 0.03  # of the largest command, by which it must stand out
CANDIDATES = 4
LAST_WORD = 0.3  # s after the last command, within which a disarming is what ended them
STOPPED = 0.04  # of the range below idle, from which an output is the disarmed value


def throttle_of(outputs: Array, low: float, high: float) -> Array:
    """From 0 at idle to 1, and NaN where the output stops the motor."""
    throttle = (outputs - low) / (high - low)
    return np.where((throttle < -STOPPED) | ((outputs == 0.0) & (high > 1.0)), np.nan, throttle)


def actuators_for(airframe: Airframe, throttle: Array) -> Array:
    """0 to 1 spans the airframe's limits, as an ESC's speed does, and NaN stops a motor."""
    low, high = airframe.propulsion.limits
    return np.where(np.isnan(throttle), 0.0, low + np.clip(throttle, 0.0, 1.0) * (high - low))


def scale_note(topic: str, low: float, high: float, airframe: Airframe) -> str:
    least, most = airframe.propulsion.limits
    unit = "rad" if airframe.variable_pitch else "rad/s"
    return f"{topic} from {low:g} to {high:g} is taken as {least:g} to {most:g} {unit}."


def vary(values: Array) -> bool:
    """Whether these could fly a vehicle. One rotor may be off throughout."""
    return len(values) > 1 and int(np.count_nonzero(np.ptp(np.nan_to_num(values), axis=0))) >= 3


def intruders(values: Array) -> np.ndarray:
    """The rows of a second publisher that repeats itself.

    The real commands go on from where they were across such a row, and jump to it and back.
    """
    finite = np.isfinite(values)
    rows = values if finite.all() else np.where(finite, values, -1.0)
    keys = rows @ np.sqrt([2.0, 3.0, 5.0, 7.0])
    starts = np.flatnonzero(np.diff(keys, prepend=np.nan) != 0.0)
    found = np.zeros(len(rows), dtype=bool)
    kinds, counts = np.unique(keys[starts], return_counts=True)
    for kind in np.argsort(counts)[-CANDIDATES:]:
        at = np.flatnonzero(keys[starts[1:-1]] == kinds[kind]) + 1
        if len(at) >= INTRUSIONS:
            before, row, after = rows[starts[at] - 1], rows[starts[at]], rows[starts[at + 1]]
            jump, across = (np.abs(each - before).max(axis=1) for each in (row, after))
            brief = np.median(starts[at + 1] - starts[at]) <= 10
            stands_out = jump > 4.0 * across + STEP * np.abs(before).max(axis=1)
            if brief and stands_out.mean() > 0.5:
                found |= keys == kinds[kind]
    return found


def second_publisher_note(topic: str, count: int) -> list[str]:
    return [f"Left out {count} rows of {topic} that a second publisher wrote."] if count else []


def stopped_while(commands: Series, off: Series) -> Series:
    """The commands, with all motors stopped from each row of `off` that is set until the next."""
    changes = off.time[np.flatnonzero(np.diff(off.values[:, 0], prepend=0.0))]
    inside = (changes > commands.time[0]) & (changes < commands.time[-1] + LAST_WORD)
    time = np.union1d(commands.time, changes[inside])
    stopped = (off.held(time) > 0.0) & (time >= off.time[0])[:, None]
    return Series(time, np.where(stopped, 0.0, commands.held(time)))
