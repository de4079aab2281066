"""It must never make a sound vehicle worse: knocks, bad samples and wrong files."""

from dataclasses import replace

import numpy as np
import pytest
from flying import FIELD, FOUR, HOLD, HOME, TICK, Rig, flown, lose

from quadfail_ros import Airframe, FlightController, InputError, Mode, State
from quadfail_ros.control import alerts
from quadfail_ros.references import FigureEight
from quadfail_ros.sim.campaign.file import load_campaign
from quadfail_ros.sim.flight import fly
from quadfail_ros.sim.scenario import (
    REALISTIC_SENSORS,
    Glitch,
    Load,
    ModelError,
    Start,
    Tap,
    Tether,
    Wall,
)

KNOCKS = {
    "light tap": Tap(time=2, rotor=1, speed=0.02),
    "hard tap": Tap(time=2, rotor=2, speed=0.3),
    "tap as strong as a rotor": Tap(time=2, rotor=3, speed=0.25, duration=0.1),
    "wall": Wall(time=2, speed=0.5),
    "tether": Tether(time=2, speed=0.5, attachment=(0.05, 0, 0), duration=0.6),
    "load": Load(time=2, mass=0.1, position=(0.09, 0.08, 0)),
}
EIGHT = FigureEight(center=HOME, length=6, width=3, period=8)


def sensors(**changes):
    return replace(REALISTIC_SENSORS, **changes)


def warned(trace, alert):
    return trace.warnings >> alert & 1 == 1


@pytest.mark.parametrize("knock", KNOCKS.values(), ids=KNOCKS)
@pytest.mark.parametrize("airframe", FOUR)
def test_a_knocked_vehicle_recovers_on_four_rotors(airframe, knock):
    controller, trace, figures = flown(airframe, knocks=(knock,), duration=8)
    assert not trace.failed.any() and controller.suspected_rotors == ()
    assert figures["steady_error"] < 0.1 and figures["steady_spin"] < 0.1
    assert min(controller.rotor_health) > 0.85


@pytest.mark.parametrize(
    "glitch",
    [
        Glitch(time=2, gyro=(0.5, 0, 0)),
        Glitch(time=2, gyro=(-3.5, 3.5, 0)),
        Glitch(time=2, samples=None, attitude=(0.0087, 0, 0)),
        Glitch(time=2, stamp=0.3),
        Glitch(time=2, stamp=-0.3),
        Glitch(time=2, samples=None, stamp=-0.25),
    ],
)
@pytest.mark.parametrize("airframe", FOUR)
def test_a_glitch_is_ignored(airframe, glitch):
    _, clean, _ = flown(airframe, duration=3)
    _, trace, _ = flown(airframe, sensors=sensors(glitches=(glitch,)), duration=3)
    assert not trace.failed.any() and not trace.suspected.any()
    assert np.abs(trace.position - clean.position).max() < 0.02


@pytest.mark.parametrize(
    "noise",
    [
        {"gyro_noise": 0.24, "gyro_filter": 40},
        {"gyro_noise": 0.02, "gyro_vibration": 0.1, "vibration_frequency": 30},
        {"gyro_noise": 0.02, "gyro_vibration": 0.1, "vibration_frequency": 120},
    ],
)
@pytest.mark.parametrize("airframe", FOUR)
def test_coloured_noise_raises_no_suspicion(airframe, noise):
    controller, trace, _ = flown(airframe, sensors=sensors(**noise), duration=20)
    assert not trace.suspected.any() and not trace.failed.any()
    assert controller.warnings == {}


@pytest.mark.parametrize(
    "fault",
    [
        {"glitches": (Glitch(time=6, samples=5, gyro=(0, 0, 628)),)},
        {"glitches": (Glitch(time=6, samples=5, gyro=(-628, 100, 628)),)},
        {"gyro_range": 12.0, "gyro_wraps": True},
        {"gyro_range": 12.0},
    ],
)
@pytest.mark.parametrize("airframe", FOUR)
def test_rates_that_the_attitude_contradicts_are_replaced(airframe, fault):
    controller, trace, figures = flown(
        airframe, failures=lose(2), sensors=sensors(**fault), duration=14
    )
    assert controller.failed_rotors == (2,) and not trace.detected.any()
    assert warned(trace, alerts.RATES).any()
    assert figures["steady_error"] < 0.1 and figures["peak_error"] < 0.5


@pytest.mark.parametrize("twist", ["zero", "world", "frd"])
@pytest.mark.parametrize("airframe", FOUR)
def test_a_wrong_twist_is_named_and_flown_without(airframe, twist):
    controller, trace, figures = flown(
        airframe,
        start=Start(position=HOME, attitude=(0, 0, 2.0)),
        reference=replace(EIGHT, heading=2.0),
        sensors=sensors(angular_twist=twist),
    )
    assert not trace.failed.any() and figures["recovered"]
    assert "twist" in controller.warnings["twist"]
    controller.stop()
    with pytest.raises(InputError, match="twist"):
        controller.take_off()


@pytest.mark.parametrize(
    ("error", "figure"),
    [
        (ModelError(inertia=(0.33, 0.33, 0.33)), "inertia"),
        (ModelError(inertia=(0.5, 0.5, 0.5)), "inertia"),
        (ModelError(inertia=(2, 2, 2)), "inertia"),
        (ModelError(inertia=(3, 3, 3)), "inertia"),
        (ModelError(motor_lag=3), "lag"),
        (ModelError(thrust_coefficient=0.5), "thrust"),
        (ModelError(thrust_coefficient=0.67), "thrust"),
        (ModelError(thrust_coefficient=1.5), "thrust"),
        (ModelError(thrust_coefficient=2), "thrust"),
    ],
)
@pytest.mark.parametrize("airframe", FOUR)
def test_a_wrong_figure_confirms_no_rotor_and_is_named(airframe, error, figure):
    controller, trace, figures = flown(airframe, model_error=error, **FIELD)
    assert not trace.failed.any() and figures["recovered"]
    named = [
        word for word in ("inertia", "lag", "thrust") if word in controller.warnings["airframe"]
    ]
    assert named == [figure]


@pytest.mark.parametrize("airframe", FOUR)
def test_a_right_file_gets_no_warning(airframe):
    error = ModelError(mass=1.1, thrust_coefficient=0.9, inertia=(1.2, 1.2, 1.2), motor_lag=1.3)
    for seed in range(5):
        _, trace, _ = flown(airframe, model_error=error, reference=EIGHT, seed=seed, **FIELD)
        assert not trace.warnings.any()


def test_samples_that_never_change_blame_no_rotor():
    controller = FlightController(Airframe.from_yaml("hummingbird"))
    for tick in range(1500):
        command = controller.step(State(tick * TICK, HOME, (0, 0, 0), np.eye(3), (0, 0, 0)), HOLD)
    assert controller.failed_rotors == controller.suspected_rotors == ()
    assert command.mode == Mode.FLYING and command.thrusts.sum() == pytest.approx(7.02, abs=0.2)


@pytest.mark.parametrize("held", [2, 5])
def test_a_sample_that_is_repeated_until_the_next_counts_once(held):
    rig, controller = Rig("racer"), FlightController(Airframe.from_yaml("racer"))
    for tick in range(3000):
        fresh = rig.sensors.measure(rig.plant.state)
        if tick % held == 0:
            parts = fresh.position, fresh.velocity, fresh.rotation, fresh.angular_velocity
        command = controller.step(State(fresh.time, *parts), HOLD)
        assert tick >= 1000 or controller.suspected_rotors == ()
        rig.plant.advance(command.actuators, [tick < 1000, 1, 1, 1], TICK)
    assert controller.failed_rotors == (1,) and rig.error < 0.1


def test_it_judges_by_the_commands_that_it_is_told_were_sent():
    airframe = Airframe.from_yaml("racer")
    rig, pilot = Rig(airframe), FlightController(airframe, law="paper")
    watcher = FlightController(airframe, position_bandwidth=5, probe_amplitude=0.5)
    for tick in range(1500):
        sample = rig.sensors.measure(rig.plant.state)
        sent = pilot.step(sample, HOLD).actuators
        watcher.step(sample, HOLD)
        watcher.follow(sent)
        rig.plant.advance(sent, [1, 1, tick < 1400, 1], TICK)
        assert tick >= 1400 or watcher.suspected_rotors == watcher.failed_rotors == ()
    assert watcher.suspected_rotors + watcher.failed_rotors == (3,)
    with pytest.raises(InputError, match="four numbers"):
        watcher.follow([1.0, 2.0, np.nan, 4.0])


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("airframe", FOUR)
def test_a_line_that_holds_it_in_a_gale_confirms_no_rotor(airframe, seed):
    line = Tether(time=4, speed=0.4, attachment=(0.06, 0, 0), direction=(0.8, 0.6, 0), duration=0.9)
    gale = FIELD | {"world": replace(FIELD["world"], wind=(10, 5, 0))}
    _, trace, figures = flown(airframe, knocks=(line,), seed=seed, **gale)
    assert not trace.failed.any() and figures["recovered"]


@pytest.mark.parametrize("flight", [262, 1108, 2395, 3521])
def test_a_wall_or_line_that_cancels_the_probe_confirms_no_rotor(flight):
    planned = load_campaign("sound", seed=8431).scenario(flight)  # each once passed for a failure
    trace = fly(planned)
    assert trace.suspected.any() and not trace.failed.any()
