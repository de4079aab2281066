"""`quadfail check`: its findings are true, and its advice works when it is followed."""

import io
import math
import re
import sys
from dataclasses import replace

import numpy as np
import pytest
from transforms3d.euler import euler2mat

from quadfail_ros import Airframe, State, resources
from quadfail_ros.airframe import Drag
from quadfail_ros.analysis import advice
from quadfail_ros.cli.main import main
from quadfail_ros.control.parameters import resolve
from quadfail_ros.control.theorems import least_alpha, least_attitude_gain
from quadfail_ros.files.airframe import airframe_to_mapping
from quadfail_ros.files.writer import to_yaml
from quadfail_ros.sim.causes import Relief, cures
from quadfail_ros.sim.scenario import FIELD_SENSORS, ModelError
from quadfail_ros.sim.survival import DELAY_RESOLUTION, RotorLoss, Trial

HUMMINGBIRD = Airframe.from_yaml("hummingbird")
PAPER = Airframe.from_yaml("paper_variable_pitch")


def check(capsys, *arguments):
    """The exit status, and the output with its wrapping and padding taken out."""
    status = main(["check", *map(str, arguments)])
    output = capsys.readouterr()
    return status, " ".join((output.out + output.err).split())


def advice_for(airframe, gyro_range=34.9, height=1.0, **parameters):
    trial = Trial(airframe, parameters, gyro_range, height)
    return " ".join(advice.changes(trial, [trial.lose(1)]))


def test_a_good_airframe_survives(capsys):
    status, text = check(capsys, "hummingbird")
    assert status == 0
    assert "YES: it survives" in text
    for row in ("Can hover", "Within gyro range, 34.9 rad/s", "Recovers in flight"):
        assert f"{row} yes yes yes yes" in text
    assert re.search(
        r"Spin ([12]\d\.\d rad/s ){4}Tilt ([\d.]+° ){4}Thrust margin ([\d.]+% ){4}", text
    )
    assert re.search(r"Bearable detection delay ((≥ )?\d+ ms ){4}", text)
    assert "Theorem 1 (attitude): met" in text and "Theorem 2 (position): NOT met" in text


def test_a_heavy_airframe_fails_and_either_remedy_cures_it(capsys, tmp_path):
    heavy = replace(HUMMINGBIRD, mass=2.0)
    (tmp_path / "heavy.yaml").write_text(to_yaml(airframe_to_mapping(heavy)))
    status, text = check(capsys, tmp_path / "heavy.yaml")
    assert status == 1
    assert "NO: it does not survive" in text and "Can hover NO NO NO NO" in text
    assert "The cause: too little thrust on three rotors." in text

    thrust, mass = map(float, re.search(r"each rotor (\S+) N.* to (\S+) kg", text).groups())
    rotors = heavy.propulsion
    stronger = replace(rotors, max_speed=math.sqrt(thrust / rotors.thrust_coefficient))
    for cured in (replace(heavy, mass=mass), replace(heavy, propulsion=stronger)):
        margin = Trial(cured, {}, 34.9, 1.0).hover(1).margin
        assert advice.GOOD_MARGIN <= margin < advice.GOOD_MARGIN + 0.03


def test_the_x500_can_hover_as_in_its_file_but_not_in_the_field():
    trial = Trial(Airframe.from_yaml("x500"), {}, 34.9, 1.0)
    loss = trial.lose(1)
    assert 0.0 < loss.hover.margin < 0.05 and not loss.survives
    assert "to spare" in " ".join(advice.changes(trial, [loss]))
    assert "too little thrust" in advice.verdict(trial, [loss], True)


def test_its_flights_are_spread_over_the_field_conditions():
    trial = Trial(HUMMINGBIRD, {}, 34.9, 1.0)
    flights, typical = trial.flights(2), trial.scenario(2, None)
    tenths = np.arange(0.05, 1.0, 0.1)
    assert sorted(each.actuation.delay for each in flights) == pytest.approx(0.016 * tenths)
    assert sorted(math.hypot(*each.world.wind) for each in flights) == pytest.approx(3 * tenths)
    assert sorted(each.model_error.mass for each in flights) == pytest.approx(0.9 + 0.2 * tenths)
    assert len({each.seed for rotor in (1, 2) for each in trial.flights(rotor)}) == 20
    assert typical.sensors == replace(FIELD_SENSORS, gyro_range=34.9)
    assert typical.world.rotor_aerodynamics and typical.model_error == ModelError()


def test_the_bearable_delay_is_where_flights_stop_bearing_it():
    trial = Trial(Airframe.from_yaml("racer"), {}, 34.9, height=0.3)
    delay = trial.lose(2).bearable_delay
    assert trial.bears(2, delay)
    assert not trial.bears(2, delay + DELAY_RESOLUTION)
    assert replace(trial, height=0.6).lose(2).bearable_delay > delay


def test_the_advised_spin_limit_brings_the_spin_into_the_gyros_range():
    racer = Airframe.from_yaml("racer")
    limit = float(re.search(r"Set max_spin to (\d+)", advice_for(racer, gyro_range=25.5))[1])
    loss = Trial(racer, {"max_spin": limit}, 25.5, 1.0).lose(1)
    assert loss.survives and loss.figures["steady_spin"] < 25.5


def with_rotors(airframe, **changes):
    return replace(airframe, propulsion=replace(airframe.propulsion, **changes))


@pytest.mark.parametrize(
    ("airframe", "parameters", "cause"),
    [
        (with_rotors(HUMMINGBIRD, time_constant_up=0.5, time_constant_down=0.5), {}, "slow motors"),
        (with_rotors(HUMMINGBIRD, min_speed=440.0), {}, "too much thrust at idle"),
        (HUMMINGBIRD, {"attitude_bandwidth": 2.0, "position_bandwidth": 4.0}, "the parameters"),
    ],
)
def test_a_no_names_what_was_spoiled(airframe, parameters, cause):
    trial = Trial(airframe, parameters, 34.9, 1.0)
    assert not trial.survives()
    (only,) = trial.cures(1)[0]
    assert cause in only.cause


@pytest.mark.parametrize(
    ("outcomes", "found"),
    [
        ({"a": 2, "c": 0}, [["c"], ["a"]]),
        ({"ac": 1, "abc": 0}, [["a", "c"]]),
        ({}, []),
    ],
)
def test_cures_are_single_changes_or_else_the_few_that_are_needed_together(outcomes, found):
    reliefs = [Relief(name, name, lambda flight, name=name: flight + name) for name in "abc"]
    cured = cures(reliefs, [""], lambda flights: outcomes.get(flights[0]))
    assert [[relief.cause for relief in cure] for cure in cured] == found


def test_a_few_lost_flights_are_survived_with_a_warning():
    good, lost = {"recovered": True, "height_lost": 0.2}, {"recovered": False, "height_lost": 90}
    loss = RotorLoss(1, None, good, False, None, 0.1, (good,) * 8 + (lost,) * 2)
    assert loss.survives and loss.fall == 0.2
    assert not replace(loss, flights=(good,) * 7 + (lost,) * 3).survives
    assert "2 of 10 flights" in " ".join(advice.changes(Trial(HUMMINGBIRD, {}, 34.9, 1.0), [loss]))


def test_advice_names_the_cause():
    assert "beyond the gyro's range. Fit a gyro" in advice_for(HUMMINGBIRD, gyro_range=5.0)
    assert "gives no yaw drag" in advice_for(replace(HUMMINGBIRD, drag=Drag()))
    assert "Use the robust law" in advice_for(Airframe.from_yaml("racer"), law="paper")
    assert "you allowed 0.001 m" in advice_for(HUMMINGBIRD, height=0.001)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("838.0", "8000", "rad/s (rpm × 0.1047)"),
        ("[0.007, 0.007, 0.012]", "[7, 7, 12]", "has about 0.0072 kg m²"),
        ("1.36777e-7", "0.016", "not a ratio to the thrust"),
        ("  time_constant", "  # time_constant", "gives no motor lag"),
    ],
)
def test_a_likely_slip_in_the_file_comes_first(tmp_path, old, new, message):
    text = resources.find("airframes", "hummingbird").read_text()
    (tmp_path / "slip.yaml").write_text(text.replace(old, new))
    trial = Trial(Airframe.from_yaml(tmp_path / "slip.yaml"), {}, 34.9, 1.0)
    assert message in advice.changes(trial, [])[0]


@pytest.mark.parametrize("name", resources.shipped("airframes"))
def test_no_shipped_airframe_is_doubted(name):
    assert advice.changes(Trial(Airframe.from_yaml(name), {}, 34.9, 1.0), []) == []


def test_an_ascii_terminal_gets_the_findings(monkeypatch):
    monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(io.BytesIO(), "ascii", write_through=True))
    assert main(["check", "cutler"]) == 0
    assert b"YES: it survives" in sys.stdout.buffer.getvalue()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["nothing.yaml"], "no such file"),
        (["racer", "--set", "alfa=1"], "--set: alfa: unknown key. Did you mean 'alpha'?"),
        (["racer", "--set", "b_1=5"], "must be under half of a_2"),
        (["racer", "--gyro-range", "2000"], "2000°/s is 34.9"),
        (["racer", "--height", "0"], "--height: must be greater than 0"),
    ],
)
def test_bad_input_exits_2(capsys, arguments, message):
    status, text = check(capsys, *arguments)
    assert status == 2 and message in text


def test_theorem_1_against_its_closed_forms():
    gains = resolve(PAPER, {})

    def needed(roll, rates):
        return least_alpha(gains, State(0, (0, 0, 0), (0, 0, 0), euler2mat(roll, 0, 0), rates))

    assert needed(0.0, (3, 4, 30)) == pytest.approx(25 / 4)
    # Rolled by θ, ‖e_q‖ = sin(θ/2) and 2 − Ψ = 2·cos(θ/2).
    assert needed(2.0, (0, 0, 0)) == pytest.approx((8 * math.sin(1)) ** 2 / (4 * math.cos(1)))
    assert needed(2.0, (-8 * math.sin(1), 0, 0)) == pytest.approx(0.0)  # already righting itself


def test_theorem_2_against_the_papers_matrices():
    bounds = []
    for c in np.linspace(0.01, 1.41, 200):  # m = 1, k_x = 2, k_v = 3, a_1 = 3; c < √2
        if c < 6 / (2 + 9 / 4):
            w_1 = [[2 * c, -1.5 * c], [-1.5 * c, 3 - c]]
            w_2 = 2 * np.array([[9.81 * c, 0], [3 + 9.81, 0]])
            bounds.append(4 * np.linalg.norm(w_2, 2) ** 2 / np.linalg.eigvalsh(w_1)[0])
    assert least_attitude_gain(resolve(PAPER, {}), 1.0) == pytest.approx(min(bounds), rel=1e-3)
