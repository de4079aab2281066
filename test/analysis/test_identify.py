"""What is identified from the logs of a simulator and an autopilot that are not ours."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from other_simulator import NOISE, RATE, fly, hover, rolling, rough_of
from scipy.signal import butter, lfilter

from quadfail_ros.airframe import Rotor, tensor
from quadfail_ros.analysis.identification import airframe_text, identify_log, summary
from quadfail_ros.analysis.logs import Series
from quadfail_ros.errors import InputError
from quadfail_ros.estimation.identify import Recording, Wiring
from quadfail_ros.estimation.identify.model import follow
from quadfail_ros.estimation.identify.recording import LONGEST, MOST_STRETCHES, liveliest
from quadfail_ros.estimation.identify.spin import spin_in
from quadfail_ros.estimation.identify.steps import TICK
from quadfail_ros.files.airframe import load_airframe

TRUE = load_airframe("h250")
ROUGH = rough_of(TRUE)
DELAY = 0.008
QUICK = ("inertia_x", "inertia_y", "inertia_z", "torque", "lag_up", "lag_down")


@cache
def lively():
    return fly(TRUE)


def found_in(flight, rough=ROUGH, **options):
    return identify_log(flight.log(rough, **options), rough)


def words(findings):
    return " ".join(summary(findings).split())


def assert_close(findings, true=TRUE, delay=DELAY):
    """Each figure is fitted, is well inside its target, and its interval holds the truth."""
    rotors, figures = true.propulsion, findings.found.figures
    lag = rotors.lag
    if not true.variable_pitch:
        lag = (rotors.time_constant_up + rotors.time_constant_down) / 2
    for name, truth, tolerance in (
        ("thrust", rotors.thrust(1.0), 0.02),
        *((f"inertia_{'xyz'[axis]}", true.inertia[axis][axis], 0.05) for axis in range(3)),
        ("lag_and_delay", lag + delay, 0.002 / (lag + delay)),
    ):
        figure = figures[name]
        assert figure.status == "fitted" and figure.low < truth < figure.high, name
        assert figure.value == pytest.approx(truth, rel=tolerance), name


def test_every_figure_is_found_from_odometry():
    centre = np.array([0.006, -0.004, 0.0])
    rotors = tuple(Rotor(tuple(each.position - centre), each.spin) for each in TRUE.rotors)
    propulsion = replace(TRUE.propulsion, time_constant_up=0.02, time_constant_down=0.04)
    inertia = tensor([0.005, 0.0068, 0.0104])
    true = replace(TRUE, rotors=rotors, propulsion=propulsion, inertia=inertia)
    findings = found_in(fly(true, delay=0.016))
    assert_close(findings, true, 0.016)
    new = findings.found.airframe
    assert new.mass == true.mass and new.propulsion.limits == propulsion.limits
    assert new.mixer == pytest.approx(true.mixer, abs=5e-4)
    for name in ("torque_coefficient", "rotor_inertia"):
        assert getattr(new.propulsion, name) == pytest.approx(getattr(propulsion, name), rel=0.1)
    lags = new.propulsion.time_constant_up, new.propulsion.time_constant_down
    assert lags == pytest.approx((0.02, 0.04), abs=0.005)
    assert new.drag.linear[:2] == pytest.approx(true.drag.linear[:2], rel=0.1)
    assert new.drag.rotational_linear[2] == pytest.approx(0.003, rel=0.1)

    settings = {each.name: float(each.value) for each in findings.settings}
    assert settings.pop("odometry_delay") == pytest.approx(0.016, abs=0.002)
    noises = {f"sensors.{name}_noise": size for name, size in NOISE.items() if name != "force"}
    assert settings == pytest.approx(noises, rel=0.1)
    assert "7 mm from where the rough file has it" in words(findings)
    assert "order and spin directions fit" in findings.wiring
    assert "If it stays linear" in findings.yaw_drag and "only a spin" in findings.yaw_drag

    held = findings.found.held_out
    assert (held.error(held.identified)[:2] < 0.1 * held.motion[:2]).all()
    assert (held.error(held.rough)[:2] > 0.2 * held.motion[:2]).any()
    fit = findings.found.fit
    assert not np.isin(held.time, fit.model.steps.time[fit.used]).any()


def test_an_imu_alone_gives_all_but_the_drag_and_gives_its_own_place():
    findings = found_in(fly(TRUE, imu=(0.04, -0.02, 0.03)), imu=True, odom=False)
    assert_close(findings)
    assert findings.found.airframe.drag.linear == ROUGH.drag.linear
    assert "log the velocity and the attitude" in words(findings)
    yaw_drag = findings.found.figures["yaw_drag"]
    assert yaw_drag.low < 0.003 < yaw_drag.high
    settings = {each.name: each.value for each in findings.settings}
    place = [float(each) for each in settings["imu_position"].split()]
    assert place == pytest.approx([0.04, -0.02, 0.03], abs=0.008)
    density = NOISE["force"] / RATE**0.5
    assert float(settings["accelerometer_noise"]) == pytest.approx(density, rel=0.1)


def test_a_variable_pitch_airframe_with_slow_odometry():
    true = load_airframe("cutler")
    flight, rough = fly(true), rough_of(true)
    commands = Series(flight.time, flight.commands)
    findings = found_in(flight.rows(slice(None, None, 8)), rough, commands=commands)
    assert_close(findings, true)
    new = findings.found.airframe
    assert new.propulsion.lift_coefficient == pytest.approx(2.223e-5, rel=0.02)
    assert new.drag.linear[:2] == pytest.approx(true.drag.linear[:2], rel=0.1)
    assert "Servo lag" in words(findings) and "lift_coefficient" in airframe_text(findings)


def test_a_gyros_filter_is_found_and_is_not_taken_for_delay():
    flight = lively()
    findings = found_in(replace(flight, gyro=lfilter(*butter(2, 35, fs=RATE), flight.gyro, axis=0)))
    assert_close(findings)
    gyro = findings.found.noises["gyro"]
    assert (gyro.filter, gyro.sigma) == pytest.approx((35, NOISE["gyro"]), rel=0.15)


def test_in_a_loop_with_no_delay_the_intervals_still_hold_lag_and_delay():
    findings = found_in(fly(TRUE, delay=0.0))
    assert_close(findings, delay=0.0)
    lag, delay = (findings.found.figures[name] for name in ("lag_down", "delay"))
    assert lag.low < TRUE.propulsion.lag < lag.high and delay.low == 0.0


def test_a_velocity_that_lags_does_not_hide_the_drag():
    flight = lively()
    findings = found_in(
        replace(flight, velocity=lfilter([0.1], [1, -0.9], flight.velocity, axis=0))
    )
    assert_close(findings)
    assert findings.found.airframe.drag.linear[:2] == pytest.approx(TRUE.drag.linear[:2], rel=0.1)


def test_a_velocity_that_was_left_blank_is_no_velocity():
    flight = replace(lively(), velocity=np.zeros_like(lively().velocity))
    with pytest.raises(InputError, match="neither an accelerometer nor a velocity"):
        found_in(flight)
    assert_close(found_in(flight, imu=True))


def test_with_a_wrong_thrust_curve_the_file_still_turns_as_the_vehicle_did():
    flight = lively()
    usual = flight.commands.mean()
    flat = replace(flight, commands=usual + (flight.commands - usual) / 1.3)
    findings = found_in(flat, imu=True, command_unit="pwm")
    roll, truth = findings.found.figures["inertia_x"], TRUE.inertia[0][0]
    assert roll.value == pytest.approx(truth / 1.3, rel=0.05) and roll.low < truth < roll.high
    assert "1.3 times as steeply" in words(findings)


@pytest.mark.parametrize("noise", [0.0, 1.0])
def test_a_hover_gives_the_thrust_and_leaves_the_rest_as_it_was(noise):
    findings = found_in(fly(TRUE, hover, duration=8, noise=noise, wind=(noise, 0, 0)))
    new, figures = findings.found.airframe, findings.found.figures
    assert new.propulsion.thrust(1) == pytest.approx(TRUE.propulsion.thrust(1), rel=0.02)
    thrust = new.propulsion.thrust_coefficient
    assert new.propulsion == replace(ROUGH.propulsion, thrust_coefficient=thrust)
    assert (new.inertia, new.drag) == (ROUGH.inertia, ROUGH.drag)
    assert {figures[name].status for name in QUICK} == {"kept"}
    assert not findings.miswired and "does not confirm" in findings.wiring
    assert "this log does not tell it" in findings.yaw_drag
    assert "odometry_delay" not in words(findings)
    text = " ".join(airframe_text(findings).replace("#", "").split())
    assert "not excited, rough value kept" in text and "rock from side to side" in text


def test_only_the_axis_that_was_rocked_is_fitted():
    found = found_in(fly(TRUE, rolling, duration=8)).found
    assert found.airframe.inertia[0][0] == pytest.approx(TRUE.inertia[0][0], rel=0.05)
    assert found.airframe.inertia[1][1] == ROUGH.inertia[1][1]
    assert found.figures["inertia_y"].status == "kept"


@pytest.mark.parametrize(
    ("wiring", "said"),
    [
        (Wiring((2, 0, 3, 1)), "Wrong rotor order"),
        (Wiring((1, 0, 2, 3)), "drive the file's rotors 2, 1, 3, 4"),
        (Wiring(reversed=True), "Wrong spin direction"),
        (Wiring((0, 3, 2, 1), reversed=True), "Wrong spin direction"),
    ],
)
def test_a_wrong_order_or_spin_is_named_and_mended(wiring, said):
    findings = found_in(lively().rows(slice(2000)), wiring.applied_to(ROUGH))
    assert_close(findings)
    assert said in findings.wiring
    assert "1 front right (ccw), 2 rear left (ccw), 3 front left (cw)" in findings.wiring
    new = findings.found.airframe
    assert [rotor.spin for rotor in new.rotors] == [rotor.spin for rotor in TRUE.rotors]
    assert new.mixer == pytest.approx(TRUE.mixer, abs=5e-4)


def test_a_hover_is_too_quiet_to_rewire_a_file_by():
    rough = Wiring((1, 0, 3, 2)).applied_to(ROUGH)
    findings = found_in(fly(TRUE, hover, duration=8), rough)
    assert findings.found.wiring == Wiring() and findings.found.suspected.order == (1, 0, 3, 2)
    assert "Check the rotors" in findings.wiring and "2, 1, 4, 3" in findings.wiring


def test_commands_at_10_hz_give_only_the_slow_figures_and_name_the_setting():
    flight = lively()
    commands = Series(flight.time[::25], flight.commands[::25])
    findings = found_in(flight, imu=True, kind="ulog", commands=commands, commands_sampled=True)
    figures = findings.found.figures
    assert figures["thrust"].value == pytest.approx(TRUE.propulsion.thrust(1), rel=0.02)
    assert {figures[name].status for name in QUICK} == {"kept"}
    assert "only 10 Hz" in words(findings) and "SDLOG_PROFILE" in words(findings)
    assert "odometry_delay" not in words(findings) and not findings.miswired


@pytest.mark.parametrize("remaining", [0.0, 0.7])
def test_the_ground_dropouts_and_a_failure_are_left_out(remaining):
    flight = fly(TRUE, duration=18, take_off=2, failure=(14, 2, remaining))
    findings = found_in(flight.rows(flight.time % 3.1 > 0.25))
    assert_close(findings)
    fit = findings.found.fit
    time = fit.model.steps.time[fit.used]
    assert time[0] > 2 and time[-1] < 14.01 and (time % 3.1 > 0.25).all()
    assert "dropouts" in words(findings)
    assert "The vehicle changes" in words(findings) or not remaining


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda flight: flight.rows(slice(500)), "1.7 s of sound flight"),
        (lambda flight: flight.rows(slice(None, None, 25)), "body rates come at 10 Hz"),
        (lambda flight: fly(TRUE, duration=4, take_off=9), "stays on the ground"),
        (lambda flight: replace(flight, gyro=0.001 * flight.gyro), "hardly turns"),
        (lambda flight: replace(flight, gyro=flight.gyro * (1, -1, -1)), "y and z run against"),
        (lambda flight: replace(flight, force=-flight.force), "forward-left-up"),
    ],
)
def test_a_log_that_tells_nothing_is_refused_with_the_cause(change, cause):
    with pytest.raises(InputError, match=cause):
        found_in(change(lively()), imu=True)


def test_a_flight_too_short_to_fit_still_hints_at_its_wiring():
    with pytest.raises(InputError, match=r"sound flight.*file's rotors 2, 1, 3, 4"):
        found_in(lively().rows(slice(500)), Wiring((1, 0, 2, 3)).applied_to(ROUGH))


def test_a_knock_is_taken_neither_for_the_vehicle_nor_for_noise():
    flight = lively()
    jolt = np.exp(-np.abs(flight.time - 5.5) / 0.05) * (flight.time > 5.5)
    findings = found_in(replace(flight, gyro=flight.gyro + np.outer(jolt, [4, -3, 1])))
    assert_close(findings)
    assert "something else moved the vehicle" in findings.extent
    assert findings.found.noises["gyro"].sigma == pytest.approx(NOISE["gyro"], rel=0.1)


def test_a_spin_that_has_not_settled_gives_its_drag():
    time = np.arange(0.0, 4.0, 0.004)
    speed = (TRUE.weight / 2 / TRUE.propulsion.thrust_coefficient) ** 0.5
    torque, drag = 2 * TRUE.propulsion.torque_coefficient * speed**2, 0.004
    rates = torque / drag * -np.expm1(-(time + 1) * drag / TRUE.inertia[2][2])
    recording = Recording(
        commands=(time, np.tile([0, 0, speed, speed], (len(time), 1))),
        gyro=(time, np.outer(rates, [0, 0, 1])),
        spans=((0.0, time[-1]),),
    )
    spin = spin_in(recording, TRUE)
    assert spin.drag / spin.rate == pytest.approx(drag, rel=0.02)


def test_of_a_long_flight_a_fixed_amount_is_fitted_with_its_lively_part():
    time = np.arange(0.0, 3000.0, 0.02)
    rates = np.random.default_rng(0).normal(0.0, 0.01, (len(time), 3))
    rates += (np.sin(6 * time) * (np.abs(time - 1235) < 5))[:, None]
    spans = liveliest(Recording(commands=(time, rates), gyro=(time, rates), spans=()), [(0, 3000)])
    assert np.diff(spans).sum() == pytest.approx(MOST_STRETCHES * LONGEST)
    assert (1230, 1240) in spans


@pytest.mark.parametrize(("up", "down", "fastest"), [(0.01, 0.04, np.inf), (0.01, 0.01, 20.0)])
def test_the_actuators_follow_as_a_plain_loop_has_them(up, down, fastest):
    commands = np.repeat(np.random.default_rng(0).uniform(0.0, 0.3, (40, 4)), 10, axis=0)
    state, expected = commands[0], []
    for command in commands:
        change = (command - state) * -np.expm1(-TICK / np.where(command > state, up, down))
        expected.append(state := state + change.clip(-fastest * TICK, fastest * TICK))
    assert follow(commands, up, down, fastest) == pytest.approx(np.array(expected), abs=2e-3)
