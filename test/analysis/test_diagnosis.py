"""The verdict on simulated flights whose truth is known, and on real ones where they are found."""

import copy
from dataclasses import replace

import numpy as np
import pytest
from flying import FIELD, FOUR, lose, random_airframe, unannounced
from logbooks import LOGS, logbook, rows_of, thinned, without, write_ulog
from pyulog import ULog

from quadfail_ros import Airframe, InputError
from quadfail_ros.analysis.diagnosis import diagnose
from quadfail_ros.analysis.logs import LogOptions, read_log
from quadfail_ros.references import FigureEight, Hover
from quadfail_ros.sim.scenario import Load, ModelError, Request, Start, Tap, Wall

EIGHT = FigureEight(center=(0, 0, 10), length=6, width=3, period=8)
ROUGH = ModelError(thrust_coefficient=1.8, inertia=(0.6, 0.6, 0.6), motor_lag=1.6)
GROUND = replace(FIELD["world"], ground=True)
LOW = {"start": Start(position=(0, 0, 3)), "reference": Hover(position=(0, 0, 3)), "world": GROUND}
CUTS = {"h250_clean.ulg": 15.13, "h250_two_publishers.ulg": 9.17}

needs_real_logs = pytest.mark.skipif(
    not all((LOGS / name).is_file() for name in CUTS),
    reason="QUADFAIL_LOGS names no folder of the h250's logs",
)


@pytest.fixture
def verdict(tmp_path):
    def of(book, form="ulog", airframe=None, options=None):
        path = tmp_path / "flight.ulg"
        if form in ("odom", "imu"):
            path = book.bag(tmp_path / form, (form, "rotor_commands"))
        elif isinstance(form, str):
            book.ulog(path, thinned(book.motors(), 25 if form == "10 Hz" else 1))
        else:
            write_ulog(path, form)
        airframe = airframe or book.airframe
        return diagnose(read_log(path, airframe, options), airframe)

    return of


def kinds(diagnosis):
    return [each.kind for each in diagnosis.incidents]


def assert_lost(diagnosis, rotor, time, share=1.0, within=0.05):
    (fault,) = diagnosis.faults
    assert fault.rotor == rotor and fault.time == pytest.approx(time, abs=within)
    assert fault.thrust_lost == pytest.approx(share, abs=0.15)


@pytest.mark.parametrize("form", ["ulog", "10 Hz", "odom", "imu"])
def test_a_failure_and_the_crash_that_follows(verdict, form):
    diagnosis = verdict(logbook(failures=unannounced(2, time=3), duration=7, **LOW), form)
    assert_lost(diagnosis, 2, 3)
    assert kinds(diagnosis) == ["collision"] and diagnosis.coarse == (form == "10 Hz")
    assert any("SDLOG_PROFILE" in note for note in diagnosis.notes) == diagnosis.coarse
    assert diagnosis.health.held([2.5, 3.6]).round(1).tolist() == [[1, 1, 1, 1], [1, 0, 1, 1]]


@pytest.mark.parametrize("airframe", [*FOUR, random_airframe(1), random_airframe(2)])
def test_a_failure_in_lively_flight_with_a_rough_file(verdict, airframe):
    lost = unannounced(3, time=4)
    book = logbook(airframe, failures=lost, reference=EIGHT, model_error=ROUGH, duration=5.5)
    assert_lost(verdict(book, "odom"), 3, 4)


@pytest.mark.parametrize("form", ["ulog", "10 Hz"])
def test_a_partial_loss_is_measured(verdict, form):
    book = logbook(failures=unannounced(4, time=3, remaining=0.6), duration=8)
    assert_lost(verdict(book, form), 4, 3, share=0.4, within=0.2)


def test_a_rotor_that_is_weak_from_the_start(verdict):
    book = logbook(failures=unannounced(1, time=0, remaining=0.6), duration=10)
    assert_lost(verdict(book), 1, 0, share=0.4, within=0.6)


def test_two_rotors_at_once(verdict):
    faults = verdict(logbook(failures=unannounced(1, 3, time=3), duration=4.5)).faults
    assert {fault.rotor for fault in faults} == {1, 3}
    assert [fault.time for fault in faults] == pytest.approx([3, 3], abs=0.05)


def test_a_rotor_that_comes_back(verdict):
    diagnosis = verdict(logbook(ours=True, failures=unannounced(1, time=3, duration=1), duration=7))
    assert_lost(diagnosis, 1, 3)
    assert diagnosis.faults[0].until == pytest.approx(4, abs=0.1)


@pytest.mark.parametrize("airframe", FOUR)
def test_a_rotor_that_our_controller_stops_once_it_has_failed(verdict, airframe):
    book = logbook(airframe, ours=True, failures=unannounced(4, time=3), duration=8)
    diagnosis = verdict(book, "odom")
    assert_lost(diagnosis, 4, 3)
    assert kinds(diagnosis) == []


@pytest.mark.parametrize("to_idle", [False, True])
def test_a_rotor_that_is_commanded_off_has_not_failed(verdict, to_idle):
    book = logbook(ours=True, failures=lose(2, time=3), duration=7)
    throttle = np.nan_to_num(book.throttle) if to_idle else book.throttle
    diagnosis = verdict(book, [*book.motion(), book.motors(throttle)])
    (off,) = diagnosis.incidents
    assert diagnosis.faults == () and (off.kind, off.rotor) == ("commanded_off", 2)
    assert off.time == pytest.approx(3, abs=0.01) and np.isnan(diagnosis.health.held([5])[0, 1])


def test_a_failed_rotor_that_is_asked_for_little(verdict):
    book = copy.copy(logbook(ours=True, failures=lose(2, time=3), duration=7))
    book.commands = np.where(book.commands == 0, 0.62 * book.commands[700, 1], book.commands)
    diagnosis = verdict(book)
    (fault,) = diagnosis.faults
    assert fault.rotor == 2 and fault.time == pytest.approx(3, abs=0.1)
    assert diagnosis.health.held([3.2])[0, 1] < 0.5


@pytest.mark.parametrize("form", ["ulog", "10 Hz", "odom"])
def test_knocks_and_a_load_are_no_fault(verdict, form):
    load = Load(time=6, mass=0.1, position=(0.09, 0.08, 0))
    knocks = (Tap(time=2, rotor=2, speed=0.25, duration=0.1), Wall(time=4, speed=1.0), load)
    diagnosis = verdict(logbook(knocks=knocks, reference=EIGHT), form)
    blows = [each.time for each in diagnosis.incidents if each.kind == "collision"]
    assert diagnosis.faults == () and pytest.approx(4, abs=0.1) in blows


@pytest.mark.parametrize("form", ["ulog", "10 Hz", "odom"])
def test_take_off_and_landing_are_no_fault(verdict, form):
    requests = (Request(action="take_off", time=1), Request(action="land", time=5))
    start = Start(position=(0, 0, 0), on_ground=True)
    book = logbook(ours=True, requests=requests, duration=14, **(LOW | {"start": start}))
    diagnosis = verdict(book, form)
    assert diagnosis.verdict.startswith("all four rotors were sound")
    assert kinds(diagnosis) == ["landing"]


def test_a_dropout_is_no_fault_and_hides_none(verdict):
    book = logbook(failures=unannounced(2, time=3), duration=7, **LOW)
    series = [*book.motion(), book.motors()]
    assert_lost(verdict(book, [without(each, 1, 1.6) for each in series]), 2, 3)
    assert_lost(verdict(book, [without(each, 2.9, 3.2) for each in series]), 2, 3.1, within=0.2)


@pytest.mark.parametrize("stride", [1, 25])
def test_a_log_that_ends_just_after_a_failure_is_never_called_sound(verdict, stride):
    book = logbook(failures=unannounced(2, time=3), duration=7, **LOW)
    for end in (3.12, 3.2, 3.3, 3.45, 3.6) if stride == 1 else (3.2, 3.3, 3.45, 3.6):
        series = [*book.motion(), thinned(book.motors(), stride)]
        try:
            assert_lost(verdict(book, [rows_of(each, each[2] <= end) for each in series]), 2, 3)
        except InputError as error:
            assert "no verdict" in str(error) and (stride > 1 or end < 3.2)


def test_commands_in_the_wrong_order_are_refused_and_the_right_one_named(verdict):
    book = logbook(ours=True, reference=EIGHT, failures=unannounced(1, time=5), duration=7)
    series = [*book.motion(), book.outputs(book.pwm()[:, [1, 2, 3, 0]])]
    with pytest.raises(InputError, match="--outputs 4,1,2,3"):
        verdict(book, series)
    assert_lost(verdict(book, series, options=LogOptions(outputs=(4, 1, 2, 3))), 1, 5)


def test_commands_that_are_too_slow_name_the_setting(verdict):
    book = logbook(failures=unannounced(2, time=3), duration=7, **LOW)
    with pytest.raises(InputError, match=r"only 2 Hz\. Set SDLOG_PROFILE"):
        verdict(book, [*book.motion(), thinned(book.motors(), 125)])


def files_of_the_h250():
    right = Airframe.from_yaml("h250")
    heavy = ModelError(thrust_coefficient=0.5, inertia=(2, 2, 2), motor_lag=2)
    return [right, heavy.applied_to(right), ROUGH.applied_to(right)]


@needs_real_logs
@pytest.mark.parametrize("airframe", files_of_the_h250(), ids=["right", "heavy", "light"])
@pytest.mark.parametrize(("name", "cut"), CUTS.items())
def test_a_real_cut_is_reported_as_commanded(name, cut, airframe):
    diagnosis = diagnose(read_log(LOGS / name, airframe), airframe)
    first = diagnosis.incidents[0]
    assert diagnosis.faults == () and (first.kind, first.rotor) == ("commanded_off", 1)
    assert first.time == pytest.approx(cut, abs=0.01) and kinds(diagnosis)[-1] == "collision"


@needs_real_logs
@pytest.mark.parametrize("airframe", files_of_the_h250(), ids=["right", "heavy", "light"])
@pytest.mark.parametrize("lead", [0.004, 0.03], ids=["halfway down", "in hover"])
@pytest.mark.parametrize(("name", "cut"), CUTS.items())
def test_a_real_cut_that_the_commands_hide_is_a_failure(tmp_path, name, cut, lead, airframe):
    """Output 1 comes down in two steps, 20 ms apart, so there are two last values to hold."""
    ulog = ULog(str(LOGS / name))
    data = ulog.get_dataset("actuator_outputs").data
    time = (data["timestamp"].astype(float) - ulog.start_timestamp) / 1e6
    output, motors = data["output[0]"].copy(), data["noutputs"] == 0
    output[motors & (time > cut - lead)] = output[motors & (time <= cut - lead)][-1]
    data["output[0]"] = output
    ulog.write_ulog(str(tmp_path / name))
    (fault,) = diagnose(read_log(tmp_path / name, airframe), airframe).faults
    assert fault.rotor == 1 and fault.time == pytest.approx(cut, abs=0.15)


@needs_real_logs
def test_the_real_log_without_commands_is_refused():
    with pytest.raises(InputError, match="no motor commands"):
        read_log(LOGS / "h250_no_commands.ulg", Airframe.from_yaml("h250"))
