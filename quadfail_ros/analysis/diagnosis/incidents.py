"""What is no rotor's fault, and needs no model to be seen: a cut command, a blow, a landing."""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import maximum_filter1d, median_filter, minimum_filter1d

from quadfail_ros.airframe import ROTORS, Airframe
from quadfail_ros.analysis.diagnosis.findings import Incident
from quadfail_ros.analysis.logs import FlightLog
from quadfail_ros.analysis.logs.flight_log import Span, runs
from quadfail_ros.state import GRAVITY, Array

STEP = 0.02  # s between the moments that are judged
PULSE = 0.06  # s over which a blow's force is averaged
AROUND = 21  # steps, whose median force is the flight's own
LEAST_BLOW = 4.0  # m/s² over a pulse, so 0.24 m/s
NOISE_MARGIN = 8.0  # times the median pulse
ONE_BLOW = 0.5  # s; pulses that are closer together count once
HARD = 2.0  # m/s, from which a touchdown is a collision
SETTLING = 3.0  # s in which a vehicle that has hit the ground comes to rest
LONG_OFF = 2.5  # s; an allocator may ask for no thrust for less
SHORT_OFF = 0.15  # s, where it is told to stop, or the flight ends
ABRUPT = 0.05  # s


class Blow(NamedTuple):
    time: float
    speed: float  # m/s by which it changed the vehicle's


class Cut(NamedTuple):
    """A rotor was commanded to stop, or to idle, while others ran."""

    time: float
    rotor: int
    until: float


def specific_force(log: FlightLog, time: Array) -> Array:
    """The mean over a pulse around each time, in the body frame."""
    if log.specific_force is not None:
        return log.specific_force.mean_over(PULSE, time)
    assert log.velocity is not None
    before, after = (log.velocity.mean_over(STEP, time + side * PULSE) for side in (-0.5, 0.5))
    force = (after - before) / PULSE + (0.0, 0.0, GRAVITY)
    return np.einsum("nji,nj->ni", log.rotations(time), force)


def lifts(log: FlightLog, airframe: Airframe, time: Array) -> Array:
    """The acceleration that each rotor was asked for, by the file."""
    return airframe.propulsion.thrust(log.commands.held(time)) / airframe.mass  # type: ignore[arg-type, return-value]


def moments(log: FlightLog, start: float, end: float) -> Array:
    """A time in each step that has a sample."""
    time = log.gyro.between(start, end).time
    return time[np.unique(time // STEP, return_index=True)[1]]


def blows(log: FlightLog, airframe: Airframe, start: float, end: float) -> list[Blow]:
    """Brief forces that the rotors cannot have given."""
    time = moments(log, start, min(end, log.gyro.time[-1]))
    if len(time) < 2:
        return []
    force = specific_force(log, time)
    pulse = np.column_stack([axis - median_filter(axis, AROUND) for axis in force.T])
    # A change of command, or a rotor that stops, is a step along the thrust axis.
    asked = lifts(log, airframe, time)
    swing = maximum_filter1d(asked, AROUND, axis=0) - minimum_filter1d(asked, AROUND, axis=0)
    room = swing.sum(axis=1) + 0.5 * GRAVITY * log.commands_sampled
    pulse[:, 2] = np.maximum(np.abs(pulse[:, 2]) - room, 0.0)
    size = np.linalg.norm(pulse, axis=1)
    # In a spin, drag and an IMU that is off centre add forces that change with each turn.
    spin = np.linalg.norm(log.gyro.mean_over(0.3, time), axis=1)
    bar = max(LEAST_BLOW, NOISE_MARGIN * float(np.median(size))) * (1.0 + spin / 15.0)
    struck = size > bar
    for lost, found in log.dropouts():
        struck[(time > lost - PULSE) & (time < found + PULSE)] = False
    found_blows: list[Blow] = []
    latest = -np.inf
    for first, last in runs(struck):
        blow = Blow(float(time[first]) + 0.5 * PULSE - STEP, float(size[first:last].sum()) * STEP)
        if blow.time - latest < ONE_BLOW:
            earlier = found_blows.pop()
            blow = Blow(earlier.time, max(earlier.speed, blow.speed))
        found_blows.append(blow)
        latest = float(time[last - 1])
    return found_blows


def switched_off(log: FlightLog, airframe: Airframe, flight: Span) -> list[Cut]:
    """A command to stop is plain. One to idle may be an allocator's, unless it is abrupt."""
    first = max(int(np.searchsorted(log.commands.time, flight[0], "right")) - 1, 0)
    time, values = log.commands.between(log.commands.time[first], flight[1])
    time = np.append(np.maximum(time, flight[0]), flight[1])
    idle = max(airframe.propulsion.limits[0], 0.0)
    resting = np.abs(values) <= idle * (1.0 + 1e-6)
    resting &= ~resting.all(axis=1, keepdims=True)
    cuts = []
    for rotor in ROTORS:
        stops = runs(resting[:, rotor - 1] & (values[:, rotor - 1] == 0.0) & (idle > 0.0))
        found = [(a, b) for a, b in stops if time[b] - time[a] > SHORT_OFF]
        for first, last in runs(resting[:, rotor - 1]) if not found else ():
            lasts = time[last] - time[first] > (SHORT_OFF if last == len(values) else LONG_OFF)
            if lasts and (not first or _is_abrupt(log, airframe, rotor, time[first])):
                found.append((first, last))
        cuts += [Cut(float(time[first]), rotor, float(time[last])) for first, last in found]
    return sorted(cuts, key=lambda cut: (cut.time, -cut.until))


def _is_abrupt(log: FlightLog, airframe: Airframe, rotor: int, time: float) -> bool:
    """Whether it carried its part until just then, and was not let go to lift another corner."""
    before = lifts(log, airframe, np.array([time - ABRUPT]))[0]
    after = lifts(log, airframe, np.linspace(time, time + SHORT_OFF, 8)).mean(axis=0)
    corners = np.array([each.position for each in airframe.rotors])
    opposite = int(np.argmin(corners @ corners[rotor - 1]))
    return bool(before[rotor - 1] > 0.4 * before.mean() and after[opposite] < 0.9 * after.max())


def commanded_off(cut: Cut, end: float) -> Incident:
    until = f", until {cut.until:.2f} s" if cut.until < end else ""
    text = f"rotor {cut.rotor} was commanded off at {cut.time:.2f} s{until}"
    return Incident("commanded_off", cut.time, text, cut.rotor)


def ends_in_flight(log: FlightLog, end: float) -> bool:
    return end > log.known_until - 3.0 * STEP


def collision(blow: Blow) -> Incident:
    text = f"a blow that no rotor gave, of about {blow.speed:.1f} m/s, at {blow.time:.2f} s"
    return Incident("collision", blow.time, text)


def ending(log: FlightLog, end: float, last_blows: list[Blow]) -> list[Incident]:
    """How a flight ended. `last_blows` are those while it came to rest, or soon after."""
    hardest = max((blow.speed for blow in last_blows), default=0.0)
    if not last_blows and ends_in_flight(log, end):
        return []
    time = last_blows[0].time if last_blows else end
    afterwards = moments(log, end, end + 0.4)
    force = specific_force(log, afterwards).mean(axis=0) if len(afterwards) > 3 else None
    stopped = not log.commands.held([end + 2.0 * STEP]).any()
    falling = force is not None and np.linalg.norm(force) < 0.6 * GRAVITY
    found = []
    if stopped and (time > end + PULSE or (falling and not last_blows)):
        found.append(Incident("motors_stopped", end, f"all motors were stopped at {end:.2f} s"))
        if not last_blows:
            return found
    overturned = force is not None and not falling and force[2] < 0.5 * np.linalg.norm(force)
    if hardest > HARD or (overturned and not found):
        return [*found, Incident("collision", time, f"it hit the ground at {time:.2f} s")]
    return [*found, Incident("landing", time, f"it landed at {time:.2f} s")]
