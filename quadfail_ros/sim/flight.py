"""A whole flight on the built-in plant in one compiled loop, for campaigns and checks."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from quadfail_ros.control import core as layout
from quadfail_ros.control.controller import FlightController
from quadfail_ros.control.core import Core, tick
from quadfail_ros.errors import InputError
from quadfail_ros.jit import allocate, entry_point, native, needs_compiling
from quadfail_ros.sim.dynamics import Body, advance, read_body
from quadfail_ros.sim.plant import BuiltinPlant, PlantSetup
from quadfail_ros.sim.scenario import Scenario
from quadfail_ros.sim.sensors import Sensors, corrupt
from quadfail_ros.sim.trace import Trace

Rows = Sequence[list[float]]


def fly(scenario: Scenario) -> Trace:
    """The same flight as `quadfail fly` gives, hundreds of times faster than real time."""
    controller = FlightController(scenario.airframe, **scenario.parameters)
    plant = BuiltinPlant(PlantSetup.of(scenario))
    sensors = Sensors(scenario.sensors, scenario.rate, scenario.seed)
    ticks = scenario.ticks
    time = np.arange(ticks) / scenario.rate
    inputs = native(scenario.reference.rows(time)), native(sensors.draw_noise(ticks))
    outputs = native(np.empty((ticks, 22))), native(np.empty((ticks, layout.RESULT_SIZE)))
    fixed = scenario.rate, sensors.delay_ticks, sensors.gyro_range, native(np.empty(18))

    start = 0
    for event in scenario.events():
        _fly(controller.box, plant.box, start, event.tick, *fixed, *inputs, *outputs)
        start = event.tick
        if event.kind == "fail":
            plant.box[0].effectiveness[event.rotor - 1] = event.remaining
        elif event.kind == "announce":
            controller.report_fault(event.rotor)
        else:
            with suppress(InputError):  # a refused request changes nothing, as over ROS
                controller.take_off() if event.kind == "take_off" else controller.land()
    _fly(controller.box, plant.box, start, ticks, *fixed, *inputs, *outputs)

    truth, result = map(np.asarray, outputs)
    masks = result[:, layout.FAILED : layout.DETECTED + 1, None].astype(np.uint8)
    failed, detected = np.unpackbits(masks, axis=2, count=4, bitorder="little").swapaxes(0, 1)
    return Trace(
        time=time,
        position=truth[:, 0:3],
        velocity=truth[:, 3:6],
        rotation=truth[:, 6:15].reshape(-1, 3, 3),
        angular_velocity=truth[:, 15:18],
        actuators=result[:, layout.ACTUATORS : layout.ACTUATORS + 4],
        target=result[:, layout.TARGET : layout.TARGET + 3],
        attitude_error=result[:, layout.ATTITUDE_ERROR],
        mode=result[:, layout.MODE].astype(np.int64),
        failed=failed.view(bool),
        detected=detected.view(bool),
    )


def warm_up(announce: Callable[[str], object] = print) -> None:
    """Load the compiled loop, or compile it, before workers each try to."""
    if needs_compiling(_fly):
        announce("Compiling the flight loop. This takes about a minute, and happens once.")
    row, rows = native(np.empty(18)), native(np.empty((1, 1)))
    _fly(allocate(Core), allocate(Body), 0, 0, 1.0, 0, 1.0, row, rows, rows, rows, rows)


@entry_point
def _fly(
    controller: list[Core],
    plant: list[Body],
    start: int,
    stop: int,
    rate: float,
    delay_ticks: int,
    gyro_range: float,
    sample: Any,
    references: Rows,
    noise: Rows,
    truth: Rows,
    results: Rows,
) -> None:
    core, body = controller[0], plant[0]
    for index in range(start, stop):
        read_body(body, truth[index])
        corrupt(truth[max(index - delay_ticks, 0)], noise[index], gyro_range, sample)
        tick(core, index / rate, True, sample, references[index], results[index])
        advance(body, core.actuators, 1.0 / rate)
