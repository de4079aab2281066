"""A flight tick by tick on any plant, with the controller called directly."""

from collections import deque
from collections.abc import Iterator

import numpy as np

from quadfail_ros.airframe import ROTORS
from quadfail_ros.control.controller import FlightController
from quadfail_ros.sim.flight import tell
from quadfail_ros.sim.plant import Plant
from quadfail_ros.sim.rig import Rig
from quadfail_ros.sim.scenario import Scenario
from quadfail_ros.sim.trace import Trace
from quadfail_ros.state import Reference


def fly_on(plant: Plant, scenario: Scenario) -> Trace:
    """What `flight.fly` gives, from a plant that was set up for the scenario."""
    return Trace(*map(np.array, zip(*_rows(plant, scenario), strict=True)))


def _rows(plant: Plant, scenario: Scenario) -> Iterator[tuple[object, ...]]:
    controller = FlightController(scenario.airframe, **scenario.parameters)
    rig, events = Rig(scenario, plant), deque(scenario.events())
    times = np.arange(scenario.ticks) / scenario.rate
    for tick, reference in enumerate(scenario.reference.rows(times)):
        while events and events[0].tick == tick:
            event = events.popleft()
            if event.kind in ("fail", "restore"):
                rig.apply(event)
            else:
                tell(controller, event)
        true = plant.state
        true.time = times[tick]
        command = controller.step(rig.sensors.measure(true), Reference.from_row(reference))
        named = controller.failed_rotors, controller.detected_rotors, controller.suspected_rotors
        yield (
            *(true.time, true.position, true.velocity, true.rotation, true.angular_velocity),
            *(command.actuators, command.target, command.attitude_error, command.mode),
            *([rotor in rotors for rotor in ROTORS] for rotors in named),
            *(controller.rotor_health, controller.loop_delay, controller.warning_flags),
        )
        rig.advance(tick, true, command.actuators.tolist())
