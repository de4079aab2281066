"""A whole flight on the built-in plant in one compiled loop, for campaigns and checks."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from quadfail_ros.control import core as layout
from quadfail_ros.control.controller import FlightController
from quadfail_ros.control.core import Core, tick
from quadfail_ros.control.modes import distrust_mask
from quadfail_ros.errors import InputError
from quadfail_ros.estimation import timeline
from quadfail_ros.estimation.estimator import StateEstimator
from quadfail_ros.estimation.intake import read_sigmas, read_state, take_state
from quadfail_ros.jit import allocate, entry_point, kernel, native, needs_compiling
from quadfail_ros.sim.contact import Contact
from quadfail_ros.sim.drive import Drive, Wiring, deliver
from quadfail_ros.sim.dynamics import Body, advance, expose, read_body
from quadfail_ros.sim.environment import Environment, Outside, surround
from quadfail_ros.sim.instruments import READINGS, Kit, feed, read, skew
from quadfail_ros.sim.plant import BuiltinPlant, PlantSetup
from quadfail_ros.sim.scenario import Event, Scenario
from quadfail_ros.sim.sensors import STAMP, Gyro, Sensors, sense
from quadfail_ros.sim.trace import Trace
from quadfail_ros.state import Array

Rows = Sequence[list[float]]
Parts = tuple[list[Core], list[Body], list[Gyro], list[Outside], list[Contact], list[Wiring], Rows]
Inputs = tuple[Rows, Rows, Rows, Rows, Sequence[float]]
# The raw sensors, the estimator, whether it is handed the first odometry, errors, and estimates.
Raw = tuple[list[Kit], timeline.Parts, bool, Rows, Rows]


def fly(scenario: Scenario, controller: FlightController | None = None) -> Trace:
    """The same flight as `quadfail fly` gives, hundreds of times faster than real time.

    A `controller` flies in place of the scenario's own, and can be asked about it afterwards.
    """
    if controller is None:
        controller = FlightController(scenario.airframe, **scenario.parameters)
    elif (rate := controller.parameters["rate"]) != scenario.rate:
        raise InputError(
            f"the controller ticks at {rate:g} Hz, and the scenario at {scenario.rate:g}"
        )
    plant = BuiltinPlant(PlantSetup.of(scenario))
    sensors = Sensors(scenario.sensors, scenario.rate, scenario.seed)
    environment, drive = Environment(scenario), Drive(scenario)
    ticks = scenario.ticks
    time = np.arange(ticks) / scenario.rate
    parts = (
        *(controller.box, plant.box, sensors.box),
        *(environment.box, environment.contacts, drive.box, drive.history),
    )
    draws = (*sensors.draw_errors(ticks), environment.draw_kicks(ticks), drive.draw_delays(ticks))
    inputs: Any = tuple(map(native, (scenario.reference.rows(time), *draws)))
    truth, results = native(np.empty((ticks, 22))), native(np.zeros((ticks, layout.RESULT_SIZE)))
    raw = _raw(scenario, sensors)
    fixed = scenario.rate, sensors.delay_ticks, _scratch(), inputs, raw, truth, results

    def fly_between(start: int, stop: int) -> None:
        _fly(parts, start, stop, *fixed)
        if stop > start:
            controller.note_result(results[stop - 1])

    start = 0
    for event in scenario.events():
        fly_between(start, event.tick)
        start = event.tick
        if event.kind in ("fail", "restore"):
            plant.box[0].effectiveness[event.rotor - 1] = event.remaining
            drive.apply(event)
        else:
            tell(controller, event)
    fly_between(start, ticks)
    trace = _trace(time, np.asarray(truth), np.asarray(results))
    return replace(trace, estimate=np.asarray(raw[-1])) if scenario.sensors.imu else trace


def _raw(scenario: Scenario, sensors: Sensors) -> Raw:
    ticks, instruments = scenario.ticks if scenario.sensors.imu else 1, sensors.instruments
    return (
        instruments.box,
        StateEstimator(**scenario.estimator_settings).parts if scenario.sensors.imu else _unused(),
        not scenario.start.on_ground,
        native(instruments.errors.draw(ticks)),
        native(np.full((ticks, 18), np.nan)),
    )


@cache
def _unused() -> timeline.Parts:
    return StateEstimator().parts


def tell(controller: FlightController, event: Event) -> None:
    """Announce a fault, or make a request. One that is refused changes nothing, as over ROS."""
    if event.kind == "announce":
        controller.report_fault(event.rotor)
    else:
        with suppress(InputError):
            getattr(controller, event.kind)()


def warm_up(announce: Callable[[str], object] = print) -> None:
    """Load the compiled loop, or compile it, before workers each try to."""
    if needs_compiling(_fly):
        announce("Compiling the flight loop. This takes about a minute, and happens once.")
    row, rows = native(np.empty(1)), native(np.empty((1, 1)))
    parts: Any = (*map(allocate, (Core, Body, Gyro, Outside, Contact, Wiring)), rows)
    raw = allocate(Kit), _unused(), True, rows, rows
    _fly(parts, 0, 0, 1.0, 0, _scratch(), (rows, rows, rows, rows, row), raw, rows, rows)


def _scratch() -> Rows:
    return native(np.zeros((4, READINGS)))


def _trace(time: Array, truth: Array, results: Array) -> Trace:
    def rotors(column: int) -> NDArray[np.bool_]:
        masks = results[:, column, None].astype(np.uint8)
        return np.unpackbits(masks, axis=1, count=4, bitorder="little").view(bool)

    return Trace(
        time=time,
        position=truth[:, 0:3],
        velocity=truth[:, 3:6],
        rotation=truth[:, 6:15].reshape(-1, 3, 3),
        angular_velocity=truth[:, 15:18],
        actuators=results[:, layout.ACTUATORS : layout.ACTUATORS + 4],
        target=results[:, layout.TARGET : layout.TARGET + 3],
        attitude_error=results[:, layout.ATTITUDE_ERROR],
        mode=results[:, layout.MODE].astype(np.int64),
        failed=rotors(layout.FAILED),
        detected=rotors(layout.DETECTED),
        suspected=rotors(layout.SUSPECTED),
        health=results[:, layout.HEALTH : layout.HEALTH + 4],
        delay=results[:, layout.DELAY],
        warnings=results[:, layout.WARNINGS].astype(np.int64),
    )


@kernel
def _estimate(
    estimator: timeline.Parts, core: Core, sample: list[float], kept: list[float]
) -> bool:
    """Put the estimate in the sample's place, if there is one yet."""
    own = estimator[0][0]
    if own.ready:
        read_state(estimator, sample)
        read_state(estimator, kept)
        core.flight.distrusts = distrust_mask(own.position_trusted, own.heading_trusted)
        core.flight.height_sigma, core.observer.velocity_sigma = read_sigmas(estimator)
    return own.ready


@entry_point
def _fly(
    parts: Parts,
    start: int,
    stop: int,
    rate: float,
    delay_ticks: int,
    scratch: Rows,
    inputs: Inputs,
    raw: Raw,
    truth: Rows,
    results: Rows,
) -> None:
    controller, plant, gyro, outside, contacts, wiring, history = parts
    references, noise, glitches, kicks, delays = inputs
    core, body = controller[0], plant[0]
    kit, estimator, handed, errors, estimates = raw
    sample, surroundings, commands, readings = scratch[0], scratch[1], scratch[2], scratch[3]
    for index in range(start, stop):
        state, glitch = truth[index], glitches[index]
        read_body(body, state)
        seen, time, ready = truth[max(index - delay_ticks, 0)], index / rate + glitch[STAMP], True
        if kit[0].fitted:
            skew(kit[0], seen, errors[index], noise[index])
        sense(gyro, seen, noise[index], glitch, sample)
        if kit[0].fitted:
            read(kit, truth, index, delay_ticks, errors[index], sample, readings)
            feed(estimator, time, readings)
            if handed and index == 0:
                take_state(estimator, time, sample, True, True)
            ready = _estimate(estimator, core, sample, estimates[index])
        if ready:
            tick(core, time, True, sample, references[index], results[index])
        surround(outside, contacts, index, state, kicks[index], surroundings)
        expose(body, surroundings)
        deliver(wiring, history, index, delays[index], core.actuators, commands)
        advance(body, commands, 1.0 / rate)
