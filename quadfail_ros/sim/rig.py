"""A plant with all that a scenario puts round it: sensors, wiring, failures, gusts and knocks."""

from collections.abc import Sequence
from inspect import signature

import numpy as np

from quadfail_ros.errors import InputError
from quadfail_ros.sim.drive import Drive
from quadfail_ros.sim.environment import Environment
from quadfail_ros.sim.plant import Plant
from quadfail_ros.sim.scenario import Event, Scenario
from quadfail_ros.sim.sensors import Sensors
from quadfail_ros.state import State


class Rig:
    """The tick-by-tick form of what `flight` does in its compiled loop, with the same kernels."""

    def __init__(self, scenario: Scenario, plant: Plant) -> None:
        self.sensors = Sensors(scenario.sensors, scenario.rate, scenario.seed)
        self.effectiveness = np.ones(4)
        self._plant, self._period = plant, 1.0 / scenario.rate
        self._drive, self._environment = Drive(scenario), Environment(scenario)
        if not self._environment.steady:
            _check_takes_surroundings(plant)
        _warm_up(scenario, plant.state)

    def apply(self, event: Event) -> None:
        """Make a "fail" or a "restore" happen."""
        self.effectiveness[event.rotor - 1] = event.remaining
        self._drive.apply(event)

    def restore_all(self) -> None:
        self.effectiveness[:] = 1.0
        self._drive.restore_all()

    def advance(self, tick: int, truth: State, commands: Sequence[float]) -> None:
        """Move the plant on by a tick from `truth`, its present state."""
        delivered = self._drive.deliver(tick, commands)
        if self._environment.steady:
            self._plant.advance(delivered, self.effectiveness, self._period)
        else:
            surroundings = self._environment.around(tick, truth)
            self._plant.advance(delivered, self.effectiveness, self._period, surroundings)


def _check_takes_surroundings(plant: Plant) -> None:
    try:
        signature(plant.advance).bind(None, None, None, None)
    except TypeError:
        raise InputError(
            f"the scenario has gusts or knocks, so {type(plant).__name__}.advance needs a fourth "
            "argument: surroundings"
        ) from None


def _warm_up(scenario: Scenario, state: State) -> None:
    """Compile on spare parts what the flight will need, so that no controller waits for it."""
    Sensors(scenario.sensors, scenario.rate, scenario.seed).measure(state)
    drive, environment = Drive(scenario), Environment(scenario)
    for event in scenario.events():
        if event.kind == "fail" and event.passing:
            drive.apply(event)
            drive.deliver(0, (0.0,) * 4)
    drive.deliver(0, (0.0,) * 4)
    if not environment.steady:
        environment.around(0, state)
