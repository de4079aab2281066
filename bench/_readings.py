"""The sensors of `raw_sensors`, on a flight in which a rotor fails unannounced.

Run as a program, it prints the times of `StateEstimator` on that flight, as JSON.
"""

import json
import time
from dataclasses import replace

import numpy as np

from quadfail_ros import FlightController, State, StateEstimator
from quadfail_ros.sim.instruments import Readings
from quadfail_ros.sim.plant import BuiltinPlant, PlantSetup
from quadfail_ros.sim.scenario_file import load_scenario
from quadfail_ros.sim.sensors import Sensors

FAILURE = 1000  # the tick at which rotor 4 fails
SCENARIO = replace(load_scenario("hover_failure"), sensors=load_scenario("raw_sensors").sensors)


def flight(ticks: int) -> list[tuple[State, Readings]]:
    """Each tick's state, and what the sensors read. The controller flies on the former."""
    controller, reference = FlightController(SCENARIO.airframe), SCENARIO.reference.at(0.0)
    plant = BuiltinPlant(PlantSetup.of(SCENARIO))
    sensors, flown = Sensors(SCENARIO.sensors, SCENARIO.rate, 0), []
    for tick in range(ticks):
        state = sensors.measure(plant.state)
        assert sensors.readings
        flown.append((state, sensors.readings))
        actuators = controller.step(state, reference).actuators
        plant.advance(actuators, (1, 1, 1, tick < FAILURE), 1.0 / SCENARIO.rate)
    return flown


def update_times() -> dict[str, float]:
    """In seconds for each IMU sample, on four rotors or on three, whichever is the slower."""
    flown, times = flight(3 * FAILURE), []
    estimator = StateEstimator(**SCENARIO.estimator_settings)
    estimator.start(flown[0][0])
    for state, read in flown:
        start = time.perf_counter()
        estimator.add_imu(state.time, read.angular_velocity, read.specific_force)
        updated = time.perf_counter()
        estimate = estimator.state
        answered = time.perf_counter()
        if read.magnetic_field:
            estimator.add_magnetic_field(
                state.time - read.magnetic_field[0], read.magnetic_field[1]
            )
        if read.height:
            estimator.add_height(state.time - read.height[0], read.height[1])
        if read.fix:
            estimator.add_fix(state.time - read.fix.age, read.fix.position, read.fix.velocity)
        times.append(np.subtract((updated, answered, time.perf_counter()), start))
    assert estimate and np.allclose(estimate.position, state.position, atol=0.5)
    halves = np.array(times[1:FAILURE]), np.array(times[FAILURE:])
    return {
        "update": max(np.median(half[:, 0]) for half in halves),
        "state": max(np.median(half[:, 1]) for half in halves),
        "all": max(np.mean(half[:, 2]) for half in halves),
    }


if __name__ == "__main__":
    print(json.dumps(update_times()))
