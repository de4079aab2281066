"""Run the controller's own rotor-health estimate over a logged flight, in one compiled loop.

It is the part of a tick that judges the rotors while another controller has the motors. The law is
left out, since nothing would hear it, and so is the observer, since a log has no delay to undo.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from quadfail_ros.airframe import Airframe
from quadfail_ros.analysis.logs import FlightLog, Series
from quadfail_ros.control import observer as observing
from quadfail_ros.control.controller import FlightController
from quadfail_ros.control.core import Core
from quadfail_ros.control.health import attend, shown_health, suspected
from quadfail_ros.control.history import move_rotors, recall
from quadfail_ros.control.intake import LONGEST_GAP, believe, resume, start
from quadfail_ros.control.motion import motion_from
from quadfail_ros.control.signals import HEAVE, measure
from quadfail_ros.control.witness import ASKED, FILL, GIVEN, TWIST
from quadfail_ros.jit import allocate, entry_point, native, needs_compiling
from quadfail_ros.state import Array

FASTEST = 520.0  # Hz; faster samples are thinned, as they tell no more
KEPT = 100.0  # Hz of the rows that are kept
CHUNK = 20_000  # samples at a time, so that memory does not grow with the log
USUAL_DELAY = 0.01  # s from a command to its answer, until the flight shows better

# The columns of the loop's input after `State.row()`, and of its output after the testimony.
TIME, LIFTING, COMMANDS, INPUTS = 18, 19, 20, 24
HEALTH, REFERENCE, WEAKNESS, SUSPECTED, LOST, WHEN, OUTPUTS = 12, 16, 20, 24, 25, 26, 27


@dataclass(frozen=True, eq=False)
class Watch:
    """What the estimate saw and held, row by row, in the terms of `control.witness`."""

    time: Array
    rates: Array  # (n, 3)
    given: Array  # (n, 4): the wrench that the motion shows
    asked: Array  # (n, 4): each rotor's thrust, were it sound
    twist: Array  # (n, 4): and its yaw torque
    reference: Array  # (n, 4): the vehicle's own trim, and its lift over the file's
    health: Array  # (n, 4), as `FlightController.rotor_health`
    weakness: Array  # (n, 4)
    suspected: np.ndarray  # (n, 4) of bool
    lost: np.ndarray  # (n, 4) of bool
    levers: Array  # (4, 2): each rotor's roll and pitch torque for a share of thrust

    def rows(self, start: float, end: float) -> slice:
        first, last = np.searchsorted(self.time, (start, end)).tolist()
        return slice(first, max(last, first))


def watch(log: FlightLog, airframe: Airframe, flight: tuple[float, float], coarse: bool) -> Watch:
    """One flight. The log must have a specific force, or else a rotation and a velocity."""
    controller = FlightController(airframe, odometry_delay=USUAL_DELAY)
    core = controller.box[0]
    core.identifier.following, core.witness.coarse = True, coarse
    rate = log.gyro.rate
    thinning = math.ceil(rate / FASTEST)
    time, rates = (each[::thinning] for each in log.gyro.between(*flight))
    for lost, found in log.dropouts():
        if found > flight[0] and lost < flight[1]:
            outside = (time <= lost) | (time >= found)
            time, rates = time[outside], rates[outside]
    stride, blocks = max(round(rate / thinning / KEPT), 1), [np.empty((0, OUTPUTS))]
    for first in range(0, len(time), CHUNK):
        rows = slice(max(first - 1, 0), first + CHUNK)
        inputs = _inputs(log, time[rows], rates[rows])[min(first, 1) :]
        outputs = native(np.zeros((len(inputs), OUTPUTS)))
        _watch(controller.box, native(inputs), log.specific_force is not None, outputs)
        kept = np.asarray(outputs)[::stride]
        blocks.append(kept[kept[:, WHEN] > 0.0])
    table = np.concatenate(blocks)

    def bits(column: int) -> np.ndarray:
        return (table[:, column, None].astype(np.uint8) >> np.arange(4, dtype=np.uint8)) & 1 > 0

    return Watch(
        time=table[:, WHEN],
        rates=log.gyro.held(table[:, WHEN]),
        given=table[:, GIVEN : GIVEN + 4],
        asked=table[:, ASKED : ASKED + 4],
        twist=table[:, TWIST : TWIST + 4],
        reference=table[:, REFERENCE : REFERENCE + 4],
        health=table[:, HEALTH : HEALTH + 4],
        weakness=table[:, WEAKNESS : WEAKNESS + 4],
        suspected=bits(SUSPECTED),
        lost=bits(LOST),
        levers=np.column_stack((core.terms.roll_lever, core.terms.pitch_lever)),
    )


def warm_up(announce: Callable[[str], object]) -> None:
    if needs_compiling(_watch):
        announce("Compiling the rotor-health estimate. This takes some seconds, and happens once.")
    nothing = native(np.empty((0, 1)))
    _watch(allocate(Core), nothing, False, nothing)


def _means(series: Series, time: Array, held: bool) -> Array:
    """The series' mean since the time before each. A `held` row lasts until the next one."""
    first, last = np.searchsorted(series.time, (time[0], time[-1]))
    near = slice(max(first - 1, 0), last + 1)
    knots, values = series.time[near], series.values[near]
    areas = np.diff(knots)[:, None] * (values[:-1] if held else values[1:])
    integral = Series(knots, np.vstack((np.zeros(values.shape[1]), np.cumsum(areas, axis=0))))
    inside = np.clip(time, knots[0], knots[-1])
    spans, means = np.diff(inside, prepend=inside[0]), Series(knots, values).held(time)
    means[spans > 0.0] = (
        np.diff(integral.at(inside), axis=0)[spans[1:] > 0.0] / spans[spans > 0.0, None]
    )
    return means


def _inputs(log: FlightLog, time: Array, rates: Array) -> Array:
    inputs = np.zeros((len(time), INPUTS))
    inputs[:, 6:15] = np.eye(3).ravel()
    if log.rotation is not None and log.velocity is not None:
        inputs[:, 3:6], inputs[:, 6:15] = log.velocity.at(time), log.rotations(time).reshape(-1, 9)
    inputs[:, 15:18], inputs[:, TIME] = rates, time
    if log.specific_force is not None:
        # Away from the centre of mass, an accelerometer also feels the body's turning.
        (p, q, r), (x, y, z) = rates.T, log.imu_position
        dp, dq, _ = np.diff(rates, axis=0, prepend=rates[:1]).T / np.diff(time, prepend=-1.0)
        turning = dp * y - dq * x + r * (p * x + q * y) - z * (p * p + q * q)
        inputs[:, LIFTING] = _means(log.specific_force, time, False)[:, 2] - turning
    sampled = log.commands_sampled
    inputs[:, COMMANDS:] = log.commands.at(time) if sampled else _means(log.commands, time, True)
    return inputs


@entry_point
def _watch(box: list[Core], inputs: Sequence[list[float]], has_imu: bool, outputs: Any) -> None:
    core = box[0]
    observer, terms, witness = core.observer, core.terms, core.witness
    for index in range(len(inputs)):
        row, output = inputs[index], outputs[index]
        sample, interval = motion_from(row), row[TIME] - core.clock
        core.clock = row[TIME]
        if not core.started or interval > LONGEST_GAP:
            if not core.started:
                start(core, sample)
                believe(core)
            core.started, observer.time = True, core.clock
            resume(core, sample)
            for rotor in range(4):
                observing.assume_command(observer, rotor, row[COMMANDS + rotor])
                terms.rotors.actuators[rotor] = row[COMMANDS + rotor]
            continue
        for rotor in range(4):
            observer.commands[rotor] = row[COMMANDS + rotor]
        observing.run_motors(observer, core.model, core.clock, interval)
        then = recall(observer.history, core.clock - observer.delay - 0.5 * interval)
        move_rotors(terms.rotors, core.model, observer.effectiveness, then, interval)
        if not measure(terms, core.vehicle, terms.rotors, sample, interval):
            continue
        if has_imu:
            terms.raw[HEAVE] = core.vehicle.mass * row[LIFTING] / terms.share
        attend(core.health, witness, core.identifier, terms, True, interval)
        believe(core)
        if witness.quick[FILL] > 0.8:
            for part in range(FILL):
                output[part] = witness.quick[part] / witness.quick[FILL]
            for rotor in range(4):
                output[HEALTH + rotor] = shown_health(core.health, core.identifier, rotor)
                output[REFERENCE + rotor] = witness.reference[rotor]
                output[WEAKNESS + rotor] = witness.weakness[rotor]
            output[SUSPECTED], output[LOST] = suspected(core.health), core.health.lost
            output[WHEN] = core.clock
