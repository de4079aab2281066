"""The controller on an estimator's state: late, wandering, and at times not to be trusted."""

from dataclasses import replace

import numpy as np
import pytest
from flying import HOLD, HOME, TICK, Rig, flight, flown, lose, scenario
from scipy.spatial.transform import Rotation

from quadfail_ros import Airframe, FlightController, Mode
from quadfail_ros.control.touchdown import Footing, try_footing, weigh
from quadfail_ros.jit import allocate
from quadfail_ros.references import Hover
from quadfail_ros.sim.campaign.file import load_campaign
from quadfail_ros.sim.criteria import passes
from quadfail_ros.sim.flight import fly
from quadfail_ros.sim.metrics import figures_of
from quadfail_ros.sim.scenario import Request, Start, World


def fly_on(rig, controller, duration, change):
    """As `Rig.fly`, with each sample changed in place. Returns the true states."""
    states = []
    for _ in range(round(duration / TICK)):
        states.append(rig.plant.state)
        change(sample := rig.sensors.measure(states[-1]))
        rig.plant.advance(controller.step(sample, HOLD).actuators, rig.effectiveness, TICK)
    return states


def lost_position(sample):
    sample.position[:2] += 30.0
    sample.velocity[:2] += 3.0
    sample.position_trusted = False


def lost_heading(sample):
    sample.rotation = Rotation.from_euler("z", 2.5).as_matrix() @ sample.rotation
    sample.heading_trusted = False


@pytest.mark.parametrize("rotors", [4, 3])
@pytest.mark.parametrize("loss", [lost_position, lost_heading])
def test_it_descends_and_does_not_steer_by_what_is_disowned_and_then_flies_on(loss, rotors):
    rig, controller = Rig(), FlightController(Airframe.from_yaml("hummingbird"))
    rig.fly(controller, 2) if rotors == 4 else rig.on_three_rotors(controller)
    last = fly_on(rig, controller, 4, loss)[-1]
    assert (
        controller.mode == Mode.LANDING and "cannot be trusted" in controller.warnings["estimate"]
    )
    assert last.velocity[2] < -0.3 and np.linalg.norm(last.velocity[:2]) < 1.0
    rig.fly(controller, 8)
    assert rig.error < 0.2 and len(controller.failed_rotors) == 4 - rotors


def test_a_stated_velocity_sigma_keeps_its_wander_from_rocking_the_vehicle():
    def rocking(stated):
        random, error = np.random.default_rng(0), np.zeros(3)

        def wander(sample):
            error[:] = 0.99 * error + random.normal(0.0, 0.02, 3)
            sample.velocity += error
            sample.velocity_sigma = stated

        states = fly_on(Rig(), FlightController(Airframe.from_yaml("hummingbird")), 8, wander)
        return np.mean([np.arccos(state.rotation[2, 2]) for state in states])

    assert rocking(0.14) < 0.7 * rocking(0.0)


@pytest.mark.parametrize("airframe", ["hummingbird", "racer", "h250", "cutler"])
@pytest.mark.parametrize("failures", [(), lose(2, time=0.5)])
@pytest.mark.parametrize("expected", [-5.0, 0.8])
def test_it_feels_the_ground_wherever_that_is(airframe, failures, expected):
    _, trace, figures = flown(
        airframe,
        start=Start(position=(0, 0, 2)),
        reference=Hover(position=(0, 0, 2)),
        failures=failures,
        requests=(Request(action="land", time=3),),
        controller={"ground_height": expected, "climb_speed": 0.6},
        world=World(ground=True),
        duration=13,
    )
    touched, stopped = (
        np.argmax(trace.position[:, 2] < 0.05),
        np.argmax(trace.mode == Mode.GROUNDED),
    )
    assert figures["landed"] and 0.0 < (stopped - touched) * TICK < 2.0


@pytest.mark.parametrize("airframe", ["hummingbird", "racer", "h250", "x500"])
@pytest.mark.parametrize("wind", [(0, 0, 8), (8, 0, 4), (12, 0, 0)])
def test_no_gust_or_updraught_is_taken_for_the_ground(airframe, wind):
    trace, _ = flight(
        airframe,
        start=Start(position=HOME, velocity=(0, 0, 6)),
        requests=(Request(action="land", time=0),),
        controller={"ground_height": 20},
        world=World(wind=wind, turbulence=0.4, rotor_aerodynamics=True),
        duration=20,
    )
    assert np.all(trace.mode[1:] == Mode.LANDING) and trace.position[-1, 2] < HOME[2] - 3


@pytest.mark.parametrize("step", [0.0, 1.0, 5.0])
def test_a_vehicle_that_falls_as_its_lift_lets_it_is_not_held_up_whatever_its_velocity_does(step):
    footing = allocate(Footing)[0]
    for tick in range(500):
        footing.climb_rate += step * (tick == 100) - 0.6 * 9.81 * TICK
        weigh(footing, 0.4, TICK)
        footing.stopped_for = float(footing.climb_rate > -0.1)
        try_footing(footing, True, TICK)
        assert footing.idled_for == 0.0


@pytest.mark.parametrize("name", ["motion_capture", "rtk", "ordinary_gnss", "lost_fixes"])
def test_the_first_flights_of_a_campaign_on_raw_sensors_meet_its_targets(name):
    campaign = load_campaign(name, ["duration=12"] * (name == "rtk"))
    for number in range(1, 7):
        planned = campaign.scenario(number)
        assert passes(figures := figures_of(planned), planned.criteria), figures


def test_a_receivers_corrections_convict_no_rotor():
    sensors = load_campaign("ordinary_gnss").scenario(1).sensors
    jumpy = replace(sensors, fixes=replace(sensors.fixes, velocity_noise=0.4, outliers=0.05))
    trace = fly(scenario("racer", sensors=jumpy, duration=40))
    assert not trace.failed.any() and np.abs(trace.position - HOME).max() < 4.0
