"""How closely the simulators agree: one scenario, flown in closed loop in each."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import closing, suppress
from itertools import combinations

import numpy as np

from quadfail_ros.airframe import ROTORS
from quadfail_ros.control.controller import FlightController
from quadfail_ros.errors import InputError
from quadfail_ros.sim.plant import Plant
from quadfail_ros.sim.scenario import Scenario
from quadfail_ros.sim.sensors import Sensors
from quadfail_ros.sim.simulators import open_plant
from quadfail_ros.sim.trace import Trace
from quadfail_ros.state import Reference


def fly_in(simulator: str, scenario: Scenario) -> Trace:
    """What `flight.fly` gives, from any simulator."""
    with closing(open_plant(simulator, scenario)) as plant:
        return Trace(*map(np.array, zip(*_ticks(scenario, plant), strict=True)))


def largest_gap(first: Trace, second: Trace) -> float:
    """The greatest distance between two flights' true positions at one time."""
    return float(np.linalg.norm(first.position - second.position, axis=1).max())


def table(scenarios: Iterable[Scenario], simulators: Sequence[str]) -> Iterator[str]:
    """The lines of a Markdown table: the largest gap for each pair of simulators."""
    pairs = [f"{first} and {second}" for first, second in combinations(simulators, 2)]
    yield f"| Scenario | {' | '.join(pairs)} |"
    yield "|---" * (1 + len(pairs)) + "|"
    for scenario in scenarios:
        traces = [fly_in(simulator, scenario) for simulator in simulators]
        gaps = [f"{1000 * largest_gap(*pair):.2f} mm" for pair in combinations(traces, 2)]
        yield f"| {scenario.name} | {' | '.join(gaps)} |"


def _ticks(scenario: Scenario, plant: Plant) -> Iterator[tuple[object, ...]]:
    """One row of a `Trace` for each tick."""
    controller = FlightController(scenario.airframe, **scenario.parameters)
    sensors = Sensors(scenario.sensors, scenario.rate, scenario.seed)
    events, effectiveness = scenario.events(), np.ones(4)
    times = np.arange(scenario.ticks) / scenario.rate
    for tick, reference in enumerate(scenario.reference.rows(times)):
        while events and events[0].tick == tick:
            event = events.pop(0)
            if event.kind == "fail":
                effectiveness[event.rotor - 1] = event.remaining
            elif event.kind == "announce":
                controller.report_fault(event.rotor)
            else:
                with suppress(InputError):  # a refused request changes nothing, as over ROS
                    getattr(controller, event.kind)()
        true = plant.state
        true.time = times[tick]
        command = controller.step(sensors.measure(true), Reference.from_row(reference))
        yield (
            *(true.time, true.position, true.velocity, true.rotation, true.angular_velocity),
            *(command.actuators, command.target, command.attitude_error, command.mode),
            [rotor in controller.failed_rotors for rotor in ROTORS],
            [rotor in controller.detected_rotors for rotor in ROTORS],
        )
        plant.advance(command.actuators, effectiveness, 1.0 / scenario.rate)
