"""A flight for the benchmarks: realistic odometry, and a failure that nobody announces.

Run as a program, it prints the median time of `FlightController.step` on that flight.
"""

import time
from collections.abc import Callable, Iterator

import numpy as np

from quadfail_ros import FlightController
from quadfail_ros.pilot import Pilot
from quadfail_ros.sim.plant import BuiltinPlant, PlantSetup
from quadfail_ros.sim.scenario import REALISTIC_SENSORS
from quadfail_ros.sim.scenario_file import load_scenario
from quadfail_ros.sim.sensors import Sensors
from quadfail_ros.wire import messages, topics
from quadfail_ros.wire.topics import Topic

TICK = 2_000_000  # ns
FAILURE = 1000  # the tick at which rotor 4 fails
SCENARIO = load_scenario("hover_failure")


def samples(
    ticks: int, emit: Callable[[Topic, bytes], object] = lambda *_: None
) -> Iterator[messages.Odometry]:
    """A controller that is given these flies the same flight again."""
    pilot = Pilot(SCENARIO.airframe, {}, publish=emit, log=lambda *_: None)
    plant = BuiltinPlant(PlantSetup.of(SCENARIO))
    sensors = Sensors(REALISTIC_SENSORS, SCENARIO.rate, 0)
    for tick in range(ticks):
        sample = messages.odometry_from_state(sensors.measure(plant.state), tick * TICK)
        yield sample
        emit(topics.ODOM, messages.encode_odometry(sample))
        command = pilot.odometry(sample)
        assert command
        plant.advance(command.actuators, (1, 1, 1, tick < FAILURE), TICK / 1e9)
    pilot.close()


def step_time() -> float:
    """In seconds, on four rotors or on three, whichever is the slower."""
    controller, reference = FlightController(SCENARIO.airframe), SCENARIO.reference.at(0.0)
    plant = BuiltinPlant(PlantSetup.of(SCENARIO))
    sensors = Sensors(REALISTIC_SENSORS, SCENARIO.rate, 0)
    states, times = [], []
    for tick in range(3 * FAILURE):
        states.append(sensors.measure(plant.state))
        actuators = controller.step(states[-1], reference).actuators
        plant.advance(actuators, (1, 1, 1, tick < FAILURE), TICK / 1e9)
    controller.restart()  # and fly that again, with no simulation between the steps
    for state in states:
        start = time.perf_counter()
        controller.step(state, reference)
        times.append(time.perf_counter() - start)
    assert controller.failed_rotors == (4,)
    return float(max(np.median(times[:FAILURE]), np.median(times[FAILURE:])))


if __name__ == "__main__":
    print(step_time())
