"""The paper's law in closed loop."""

import math
from dataclasses import replace

import numpy as np
import pytest
from flying import HOME, flight, lose

from quadfail_ros import Mode
from quadfail_ros.references import Hover
from quadfail_ros.sim.flight import fly
from quadfail_ros.sim.metrics import score
from quadfail_ros.sim.scenario import Start
from quadfail_ros.sim.scenario_file import load_scenario

PAPER = {"law": "paper"}


def figures_of(scenario):
    return score(scenario, fly(scenario))


@pytest.mark.parametrize(
    ("name", "error", "lost", "yaw_rate"),
    [("paper_variable_pitch", 0.063, 1.42, -0.5), ("paper_positive_thrust", 0.61, 5.32, 5.1)],
)
def test_both_flights_match_an_independent_implementation(name, error, lost, yaw_rate):
    figures = figures_of(load_scenario(name))
    assert figures["steady_error"] == pytest.approx(error, rel=0.05)
    assert figures["height_lost"] == pytest.approx(lost, abs=0.05)
    assert figures["final_yaw_rate"] == pytest.approx(yaw_rate, abs=0.1)


def test_positive_thrust_is_lost_without_its_spin_as_the_paper_reports():
    scenario = load_scenario("paper_positive_thrust")
    still = replace(scenario, start=replace(scenario.start, angular_velocity=(0, 0, 0)))
    assert figures_of(still)["steady_error"] > 10


def test_spin_up_holds_position_until_the_spin_is_reached():
    trace, figures = flight(
        reference=Hover(position=(3, 0, 10)),
        failures=lose(4, time=0),
        controller=PAPER | {"spin_up_rate": 2 * math.pi},
        duration=15,
    )
    waiting = trace.mode == Mode.SPIN_UP
    released = int(waiting.argmin())
    assert released > 100 and not waiting[released:].any()
    assert trace.angular_velocity[released, 2] == pytest.approx(2 * math.pi, abs=0.1)
    assert trace.target[waiting] == pytest.approx(np.tile(HOME, (released, 1)))
    assert figures["recovered"]


@pytest.mark.parametrize(
    "controller", [PAPER, PAPER | {"error_function": "smooth"}, {"law": "robust"}], ids=str
)
@pytest.mark.parametrize(
    ("attitude", "rates"),
    [
        ((math.pi, 0, 0), (0, 0, 0)),
        ((0, math.pi, 0), (0, 0, 0)),
        ((0, math.pi / 2, 0), (0, 0, 0)),
        ((0, 1.4, 0), (0, 8, 0)),  # carried through 90° of pitch, and back
    ],
)
def test_it_recovers_from_the_singular_attitudes(controller, attitude, rates):
    _, figures = flight(
        "paper_variable_pitch",
        start=Start(position=HOME, attitude=attitude, angular_velocity=rates),
        failures=lose(4, time=0),
        controller=controller,
        duration=15,
    )
    assert figures["steady_error"] < 0.1


@pytest.mark.parametrize("rotor", [1, 2, 3, 4])
@pytest.mark.parametrize("airframe", ["cutler", "hummingbird"])
def test_it_hovers_without_any_one_rotor(airframe, rotor):
    _, figures = flight(airframe, failures=lose(rotor), controller=PAPER, duration=15)
    assert figures["steady_error"] < 0.05


@pytest.mark.parametrize("law", ["paper", "robust"])
@pytest.mark.parametrize("airframe", ["cutler", "hummingbird", "racer", "x500"])
def test_four_rotors_follow_a_heading(airframe, law):
    reference = Hover(position=(2, 1, 11), heading=2.5)
    trace, figures = flight(airframe, reference=reference, controller={"law": law}, duration=15)
    assert figures["steady_error"] < 0.02
    assert trace.rotation[-1, :, 0] == pytest.approx([math.cos(2.5), math.sin(2.5), 0], abs=0.01)
