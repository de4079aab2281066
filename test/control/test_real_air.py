"""Wind, and delays that nobody declared."""

from dataclasses import replace

import numpy as np
import pytest
from flying import FIELD, FOUR, flown, unannounced

from quadfail_ros.sim.flight import fly
from quadfail_ros.sim.metrics import score
from quadfail_ros.sim.scenario import REALISTIC_SENSORS, Actuation, SensorModel
from quadfail_ros.sim.scenario_file import load_scenario


@pytest.mark.parametrize("sensors", [REALISTIC_SENSORS, SensorModel(delay=0.004)])
@pytest.mark.parametrize("delay", [0.0, 0.012, 0.03])
@pytest.mark.parametrize("airframe", FOUR)
def test_it_measures_the_delay_and_survives_a_failure(airframe, delay, sensors):
    _, trace, figures = flown(
        airframe, actuation=Actuation(delay=delay), sensors=sensors, failures=unannounced(1, time=2)
    )
    assert trace.delay[999] == pytest.approx(0.004 + delay, abs=0.004)
    assert figures["recovered"] and not figures["false_alarm"]


@pytest.mark.parametrize("airframe", FOUR)
def test_a_declared_delay_of_60_ms_is_flown(airframe):
    _, _, figures = flown(
        airframe,
        sensors=replace(REALISTIC_SENSORS, delay=0.06),
        controller={"odometry_delay": 0.06},
        failures=unannounced(2, time=2),
        duration=12,
    )
    assert figures["recovered"]


@pytest.mark.parametrize(("delay", "too_long"), [(0.03, False), (0.1, True)])
def test_a_delay_that_is_too_long_for_the_airframe_is_said(delay, too_long):
    controller, _, figures = flown(
        "racer",
        sensors=replace(REALISTIC_SENSORS, delay=delay),
        controller={"odometry_delay": delay},
    )
    assert ("too long" in controller.warnings.get("delay", "")) == too_long
    assert figures["steady_error"] < 0.1  # sound, it flies all the same


@pytest.mark.parametrize("airframe", FOUR)
def test_a_delay_far_beyond_the_declared_one_is_said(airframe):
    controller, trace, figures = flown(airframe, actuation=Actuation(delay=0.05))
    assert "set odometry_delay" in controller.warnings["delay"]
    assert figures["recovered"] and not trace.failed.any()


@pytest.mark.parametrize("airframe", FOUR)
def test_the_airs_torque_is_not_taken_for_inertia(airframe):
    windy = FIELD | {"world": replace(FIELD["world"], wind=(7, 0, 0))}
    controller, _, figures = flown(airframe, failures=unannounced(1, time=3), duration=15, **windy)
    roll, pitch, yaw = 1 + np.array(controller.snapshot()["core"]["identifier"]["error"][:3])
    assert 2 * yaw / (roll + pitch) == pytest.approx(1, abs=0.2)
    assert figures["steady_error"] < 0.3 and not figures["false_alarm"]


@pytest.mark.parametrize("spin", np.linspace(0, 2 * np.pi, 9))
def test_the_papers_positive_thrust_vehicle_recovers_from_any_spin(spin):
    planned = load_scenario("paper_positive_thrust", ["law=robust"])
    planned = planned.within("start", angular_velocity=(0, 0, spin))
    assert score(planned, fly(planned))["steady_error"] < 0.2
