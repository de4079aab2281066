"""Finding a failed rotor from odometry and the commands."""

from dataclasses import replace

import numpy as np
import pytest
from flying import HOME, Rig, flight, unannounced

from quadfail_ros import Airframe, FlightController
from quadfail_ros.references import FigureEight
from quadfail_ros.sim.scenario import REALISTIC_SENSORS, Failure, ModelError, Start, World

NOISY = replace(REALISTIC_SENSORS, gyro_noise=0.3)
AIRFRAMES = ["hummingbird", "racer", "cutler", "x500"]


def named(trace):
    return tuple(np.flatnonzero(trace.detected[-1]) + 1)


@pytest.mark.parametrize("rotor", [1, 2, 3, 4])
@pytest.mark.parametrize("airframe", AIRFRAMES)
def test_it_names_the_rotor_within_30_ms(airframe, rotor):
    trace, figures = flight(
        airframe, failures=unannounced(rotor), sensors=REALISTIC_SENSORS, duration=4
    )
    assert named(trace) == (rotor,)
    assert figures["detection_time"] <= 0.03


def test_a_small_loss_is_flown_on_four_rotors():
    trace, figures = flight(failures=unannounced(2, remaining=0.85), sensors=REALISTIC_SENSORS)
    assert named(trace) == ()
    assert figures["steady_error"] < 0.05


@pytest.mark.parametrize("apart", [0, 2])
def test_it_names_both_of_two_opposite_rotors(apart):
    failures = (*unannounced(2), Failure(rotor=4, time=1 + apart, announce_after=None))
    trace, figures = flight(failures=failures, sensors=REALISTIC_SENSORS, duration=15)
    assert named(trace) == (2, 4)
    assert figures["recovered"]


def test_it_names_a_rotor_that_fades_away():
    steps = [
        Failure(rotor=3, time=n / 10, remaining=1 - n / 100, announce_after=None)
        for n in range(1, 101)
    ]
    trace, figures = flight(failures=tuple(steps), sensors=REALISTIC_SENSORS, duration=20)
    assert named(trace) == (3,)
    assert figures["recovered"]


def test_it_can_be_turned_off():
    trace, _ = flight(failures=unannounced(1), controller={"detect_faults": False}, duration=2)
    assert not trace.failed.any()


@pytest.mark.parametrize("airframe", AIRFRAMES)
def test_noise_at_the_start_is_no_fault(airframe):
    for seed in range(100):
        assert named(flight(airframe, sensors=NOISY, seed=seed, duration=0.3)[0]) == ()


@pytest.mark.parametrize("airframe", AIRFRAMES)
def test_a_hard_flight_of_a_misdescribed_vehicle_is_no_fault(airframe):
    trace, _ = flight(
        airframe,
        start=Start(position=HOME, attitude=(2.5, 0, 0), angular_velocity=(8, -8, 4)),
        reference=FigureEight(center=HOME, length=12, width=5, period=6, heading_rate=1.5),
        model_error=ModelError(mass=1.1, inertia=(0.8, 1.2, 0.8), motor_lag=1.3),
        world=World(wind=(3, 0, 0)),
        sensors=NOISY,
    )
    assert named(trace) == ()


def test_a_centre_of_mass_that_is_off_centre_is_no_fault():
    described = Airframe.from_yaml("hummingbird")
    moved = tuple(
        replace(rotor, position=(rotor.position[0] + 0.015, *rotor.position[1:]))
        for rotor in described.rotors
    )
    rig, controller = Rig(replace(described, rotors=moved)), FlightController(described)
    rig.fly(controller, 5.0)
    assert controller.failed_rotors == ()
    assert rig.error < 0.05
