"""A flight tick by tick on any plant, with the controller called directly."""

from collections import deque
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from quadfail_ros.airframe import ROTORS
from quadfail_ros.control.controller import FlightController
from quadfail_ros.estimation.estimator import StateEstimator
from quadfail_ros.sim.flight import tell
from quadfail_ros.sim.plant import Plant
from quadfail_ros.sim.rig import Rig
from quadfail_ros.sim.scenario import Scenario
from quadfail_ros.sim.trace import Trace
from quadfail_ros.state import Command, Mode, Reference, State

_STOPPED = Command(0.0, np.zeros(4), np.zeros(4), np.zeros(3), 0.0, Mode.GROUNDED, False)


def fly_on(plant: Plant, scenario: Scenario) -> Trace:
    """What `flight.fly` gives, from a plant that was set up for the scenario."""
    trace = Trace(*map(np.array, zip(*_rows(plant, scenario), strict=True)))
    return trace if scenario.sensors.imu else replace(trace, estimate=None)


def _rows(plant: Plant, scenario: Scenario) -> Iterator[tuple[object, ...]]:
    controller = FlightController(scenario.airframe, **scenario.parameters)
    estimator = StateEstimator(**scenario.estimator_settings)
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
        state: State | None = rig.sensors.measure(true)
        if state and rig.sensors.readings:
            rig.sensors.readings.give_to(estimator, state.time)
            if tick == 0 and not scenario.start.on_ground:
                estimator.start(state)
            state = estimator.state
        command = controller.step(state, Reference.from_row(reference)) if state else _STOPPED
        named = controller.failed_rotors, controller.detected_rotors, controller.suspected_rotors
        yield (
            *(true.time, true.position, true.velocity, true.rotation, true.angular_velocity),
            *(command.actuators, command.target, command.attitude_error, command.mode),
            *([rotor in rotors for rotor in ROTORS] for rotors in named),
            *(controller.rotor_health, controller.loop_delay, controller.warning_flags),
            state.row() if state else np.full(18, np.nan),
        )
        rig.advance(tick, true, command.actuators.tolist())
