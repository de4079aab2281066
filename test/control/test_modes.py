"""Take-off, what follows a failure, and landing."""

from itertools import groupby

import numpy as np
import pytest
from flying import HOME, flight, lose

from quadfail_ros import Airframe, FlightController, InputError, Mode
from quadfail_ros.references import Circle, Hover
from quadfail_ros.sim.scenario import REALISTIC_SENSORS, Request, Start, World

GROUND = World(ground=True)


def modes_of(trace):
    return [Mode(mode).name for mode, _ in groupby(trace.mode)]


@pytest.mark.parametrize("law", ["robust", "paper"])
@pytest.mark.parametrize("airframe", ["hummingbird", "racer", "cutler", "x500"])
def test_a_whole_flight_starts_and_ends_with_the_motors_stopped(airframe, law):
    trace, figures = flight(
        airframe,
        start=Start(position=(0, 0, 0), on_ground=True),
        reference=Hover(position=(1, 0, 2)),
        requests=(Request(action="take_off", time=1), Request(action="land", time=8)),
        controller={"law": law},
        world=GROUND,
        sensors=REALISTIC_SENSORS,
        duration=18,
    )
    assert modes_of(trace) == ["GROUNDED", "TAKE_OFF", "FLYING", "LANDING", "GROUNDED"]
    assert not trace.actuators[trace.mode == Mode.GROUNDED].any()
    assert not trace.failed.any()
    assert figures["landed"] and figures["touchdown_speed"] < 0.7


@pytest.mark.parametrize(
    ("choice", "modes"),
    [
        ("continue", ["FLYING"]),
        ("hold", ["FLYING", "HOLD"]),
        ("land", ["FLYING", "LANDING", "GROUNDED"]),
    ],
)
def test_after_a_failure_it_does_as_the_parameter_says(choice, modes):
    circle = Circle(center=(0, 0, 3), radius=2, speed=1)
    trace, _ = flight(
        start=Start(position=(0, 2, 3)),
        reference=circle,
        failures=lose(1, time=2),
        controller={"after_failure": choice},
        world=GROUND,
        duration=12,
    )
    x, y, z = circle.at(12 if choice == "continue" else 2.3).position
    assert modes_of(trace) == modes
    assert trace.position[-1] == pytest.approx([x, y, 0 if choice == "land" else z], abs=0.2)


def test_it_lands_on_ground_that_is_not_where_it_expects():
    trace, figures = flight(
        start=Start(position=(0, 0, 2)),
        requests=(Request(action="land", time=0),),
        controller={"ground_height": 0.8},
        world=GROUND,
    )
    assert trace.position[trace.mode == Mode.GROUNDED, 2].max() < 0.01
    assert figures["landed"]


def test_two_adjacent_rotors_lost_is_a_descent():
    trace, _ = flight(failures=lose(1, 2), duration=3)
    assert modes_of(trace) == ["FLYING", "DESCENT"]
    assert np.isfinite(trace.actuators).all() and trace.position[-1, 2] < HOME[2]


def test_requests_that_make_no_sense_are_refused():
    airframe = Airframe.from_yaml("hummingbird")
    with pytest.raises(InputError, match="already in the air"):
        FlightController(airframe).take_off()
    grounded = FlightController(airframe, start_on_ground=True)
    with pytest.raises(InputError, match="already on the ground"):
        grounded.land()
    grounded.report_fault(3)
    with pytest.raises(InputError, match="rotor 3 has failed"):
        grounded.take_off()
