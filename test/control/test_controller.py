"""FlightController, as a Python program uses it."""

import json
import os
import subprocess
import sys

import numpy as np
import pytest
from flying import HOLD, HOME, TICK, Rig, lose, scenario
from scipy.spatial.transform import Rotation

from quadfail_ros import Airframe, FlightController, InputError, Mode, Reference, State
from quadfail_ros.control.parameters import PARAMETERS
from quadfail_ros.resources import shipped
from quadfail_ros.sim.flight import fly
from quadfail_ros.sim.scenario import REALISTIC_SENSORS

HUMMINGBIRD = Airframe.from_yaml("hummingbird")

both_laws = pytest.mark.parametrize("law", ["robust", "paper"])


def at_rest(time):
    return State(time, HOME, (0, 0, 0), np.eye(3), (0, 0, 0))


@both_laws
def test_the_hand_over_takes_effect_on_the_next_tick(law):
    controller = FlightController(HUMMINGBIRD, law=law)
    assert controller.step(at_rest(0), HOLD).thrusts == pytest.approx([0.716 * 9.81 / 4] * 4, 1e-3)
    controller.report_fault(4)
    assert controller.failed_rotors == (4,)
    thrusts = controller.step(at_rest(TICK), HOLD).thrusts
    assert thrusts[3] == 0 and thrusts[1] < 0.1 and thrusts[[0, 2]].min() > 3


def test_a_fault_latches_until_a_reset():
    controller = FlightController(HUMMINGBIRD)
    controller.report_fault(2)
    controller.report_fault(0)
    controller.step(at_rest(0), HOLD)
    assert controller.failed_rotors == (2,)
    controller.reset()
    assert controller.failed_rotors == ()
    assert controller.step(at_rest(TICK), HOLD).actuators.min() > 400


@pytest.mark.parametrize("rotor", [5, -3, 1.0, True, "4"])
def test_a_rotor_that_does_not_exist_is_refused(rotor):
    with pytest.raises(InputError, match="there is no rotor"):
        FlightController(HUMMINGBIRD).report_fault(rotor)


@both_laws
@pytest.mark.parametrize("name", shipped("airframes"))
def test_commands_are_finite_and_within_limits_whatever_the_input(name, law):
    airframe, random = Airframe.from_yaml(name), np.random.default_rng(0)
    controller, (low, high) = FlightController(airframe, law=law), airframe.propulsion.limits
    for tick in range(300):
        if tick % 100 == 50:
            controller.report_fault(int(random.integers(1, 5)))
        vectors = random.normal(size=(8, 3)) * 10.0 ** random.integers(-3, 7, (8, 1))
        rotation = Rotation.from_quat(random.normal(size=4)).as_matrix()
        state = State(tick * TICK, *vectors[:2], rotation, vectors[2])
        actuators = controller.step(state, Reference(*vectors[3:])).actuators
        assert (((low <= actuators) & (actuators <= high)) | (actuators == 0)).all()


def test_it_flies_again_after_absurd_input():
    rig, controller = Rig(), FlightController(HUMMINGBIRD, detect_faults=False)
    controller.report_fault(4)
    for tick in range(-50, 0):
        controller.step(State(10 + tick * TICK, HOME, (1e9, 0, 0), np.eye(3), (1e9,) * 3), HOLD)
    rig.on_three_rotors(controller)  # from time 0
    assert rig.error < 0.1


def test_a_nan_is_refused_and_leaves_no_trace():
    spoilt, clean = FlightController(HUMMINGBIRD), FlightController(HUMMINGBIRD)
    with pytest.raises(InputError, match="NaN"):
        spoilt.step(at_rest(0), Reference(position=(0, np.nan, 0)))
    assert np.array_equal(Rig().fly(spoilt, 0.1), Rig().fly(clean, 0.1))


def test_stepping_gives_the_same_flight_as_the_compiled_loop():
    stepped = Rig().on_three_rotors(FlightController(HUMMINGBIRD), 1.0)
    looped = fly(scenario(duration=1, failures=lose(4, time=0), sensors=REALISTIC_SENSORS))
    assert stepped == pytest.approx(looped.actuators, abs=1e-4)


def test_plain_python_gives_the_same_flight_as_numba():
    script = (
        "from test_controller import *; from quadfail_ros.jit import COMPILED; assert not COMPILED;"
        "print(Rig().on_three_rotors(FlightController(HUMMINGBIRD), 0.5).tolist())"
    )
    environment = os.environ | {"NUMBA_DISABLE_JIT": "1", "PYTHONPATH": os.pathsep.join(sys.path)}
    plain = subprocess.check_output([sys.executable, "-c", script], env=environment)
    compiled = Rig().on_three_rotors(FlightController(HUMMINGBIRD), 0.5)
    assert compiled == pytest.approx(np.array(json.loads(plain)), abs=1e-6)


def test_a_snapshot_goes_on_exactly():
    rigs, first = (Rig(), Rig()), FlightController(HUMMINGBIRD)
    rigs[0].on_three_rotors(first, 1.0)
    rigs[1].on_three_rotors(FlightController(HUMMINGBIRD), 1.0)
    second = FlightController(HUMMINGBIRD)
    second.restore(json.loads(json.dumps(first.snapshot())))
    assert np.array_equal(rigs[0].fly(first, 0.5), rigs[1].fly(second, 0.5))


def test_it_flies_on_prediction_between_samples_at_100_hz():
    rig, controller = Rig(), FlightController(HUMMINGBIRD)
    rig.fly(controller, 1.0, sample_every=5)
    rig.effectiveness[1] = 0
    rig.fly(controller, 6.0, sample_every=5)
    assert controller.detected_rotors == (2,)
    assert rig.error < 0.1


def test_without_odometry_it_sinks_upright_and_then_recovers():
    rig, controller = Rig(), FlightController(HUMMINGBIRD)
    rig.on_three_rotors(controller)
    rig.fly(controller, 1.0, sample_every=10**6)
    assert controller.mode == Mode.FAILSAFE
    assert rig.plant.state.rotation[2, 2] > 0.7
    rig.fly(controller, 5.0)
    assert (controller.mode, controller.failed_rotors) == (Mode.FLYING, (4,))
    assert rig.error < 0.1


def test_a_new_controller_finds_the_fault_of_a_spinning_vehicle():
    rig, restarted = Rig(), FlightController(HUMMINGBIRD)
    rig.on_three_rotors(FlightController(HUMMINGBIRD))
    rig.fly(restarted, 6.0)
    assert restarted.detected_rotors == (4,)
    assert rig.error < 0.1


def test_the_law_can_be_switched_in_flight():
    rig, controller = Rig(), FlightController(HUMMINGBIRD, law="paper")
    rig.on_three_rotors(controller)
    controller.set_parameters({"law": "robust"})
    for _ in range(8):
        rig.fly(controller, 0.5)
        assert rig.error < 0.3
    assert controller.failed_rotors == (4,)


def test_setting_a_parameter_to_its_value_changes_nothing():
    flights = []
    for changes in (None, FlightController(HUMMINGBIRD).parameters):
        rig, controller = Rig(), FlightController(HUMMINGBIRD)
        rig.on_three_rotors(controller, 0.5)
        if changes:
            controller.set_parameters(changes)
        flights.append(rig.fly(controller, 0.5))
    assert np.array_equal(*flights)


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"k_q": 9, "k_omega": -1}, "k_omega must be a number from"),
        ({"k_q": "nan"}, "k_q must be a number"),
        ({"k_omga": 9}, "did you mean k_omega"),
        ({"law": "pid"}, "one of robust, paper"),
        ({"rate": 250}, "cannot change"),
    ],
)
def test_a_bad_change_is_refused_whole(changes, cause):
    controller = FlightController(HUMMINGBIRD)
    before = controller.parameters
    with pytest.raises(InputError, match=cause):
        controller.set_parameters(changes)
    assert controller.parameters == before


def test_detection_is_off_by_default_only_for_the_papers_law():
    assert FlightController(HUMMINGBIRD).parameters["detect_faults"]
    assert not FlightController(HUMMINGBIRD, law="paper").parameters["detect_faults"]


def test_every_parameter_is_described_and_every_number_ranged():
    for name, value in FlightController(HUMMINGBIRD).parameters.items():
        assert PARAMETERS[name].description
        assert isinstance(value, float) == (PARAMETERS[name].limits is not None)
