"""Parameters of the running controller node."""

import math
import shutil
import subprocess
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import yaml
from stranger import Flight, srv, stranger

from quadfail_ros.control.parameters import PARAMETERS, resolve
from quadfail_ros.files.airframe import load_airframe

MOVING = "start.velocity=[1, 0, 0]"


@pytest.fixture(scope="module")
def node(tmp_path_factory):
    with stranger(tmp_path_factory.mktemp("node"), "-p", "use_sim_time:=true") as them:
        yield them


@pytest.fixture
def them(node):
    with node.tuned(**node.get(*PARAMETERS)):
        yield node


def test_a_derived_default_follows_until_it_is_set(tmp_path):
    with stranger(tmp_path) as them:
        before = them.get("k_2", "detect_faults")
        them.set(law="paper", k_1=1)
        assert them.get("detect_faults") == {"detect_faults": False}
        assert them.get("k_2")["k_2"] < before["k_2"]
        them.set(**before)
        them.set(k_1=0.5)
        assert them.get(*before) == before


def test_a_dump_pins_nothing_that_was_derived(tmp_path):
    gains = ("attitude_bandwidth", "position_bandwidth")
    with stranger(tmp_path) as them:
        dump = them.get("derived", *PARAMETERS)
        them.set(position_bandwidth=1.0, max_speed=2.0)
        assert all(result.successful for result in them.set(**dump))
        assert them.get(*dump) == dump
        them.set(attitude_bandwidth=10.0)
        assert them.get(*gains) == resolved("hummingbird", gains, attitude_bandwidth=10.0)
    (file := tmp_path / "dump.yaml").write_text(yaml.dump({"/**": {"ros__parameters": dump}}))
    with stranger(tmp_path, "--params-file", str(file), "-p", "airframe:=x500") as them:
        assert them.get(*gains) == resolved("x500", gains)


def resolved(airframe, names, **given):
    values = resolve(load_airframe(airframe), given)
    return {name: values[name] for name in names}


def test_every_parameter_is_described_and_ranged(them):
    reply = them.call(
        srv.DescribeParameters, "controller_node/describe_parameters", names=list(PARAMETERS)
    )
    for descriptor, parameter in zip(reply.descriptors, PARAMETERS.values(), strict=True):
        assert descriptor.description.startswith(parameter.description)
        ranges = [(each.from_value, each.to_value) for each in descriptor.floating_point_range]
        assert ranges == ([parameter.limits] if parameter.type is float else [])
    assert them.get("airframe", "law", "rate") == {
        "airframe": "hummingbird",
        "law": "robust",
        "rate": 500.0,
    }


def test_use_sim_time_can_be_turned_off_and_on(them):
    with them.tuned(use_sim_time=False):
        assert them.get("use_sim_time") == {"use_sim_time": False}
    flight = Flight(them, sensor=lambda tick, odometry: [odometry] * (tick == 0)).fly(0.1)
    assert flight.error() < 0.01


def test_whole_numbers_and_exponents_are_numbers(them):
    assert all(result.successful for result in them.set(k_q=2, delta="1e-3"))
    assert repr(them.get("k_q", "delta")) == "{'k_q': 2.0, 'delta': 0.001}"


@pytest.mark.parametrize(
    ("name", "value", "reason"),
    [
        ("k_q", -1.0, "k_q must be a number from 0.01 to"),
        ("k_q", math.nan, "not nan"),
        ("k_q", "fast", "not 'fast'"),
        ("k_q", [1.0, 2.0], "must be a number"),
        ("k_q", None, "must be a number"),
        ("law", "pid", "one of robust, paper"),
        ("b_1", 4.0, "must be under half of a_2"),
        ("rate", 100.0, "cannot change"),
        ("airframe", "racer", "cannot change"),
        ("k_omga", 1.0, "did you mean k_omega?"),
    ],
)
def test_a_bad_value_is_refused_with_its_reason_and_changes_nothing(them, name, value, reason):
    before = them.get("airframe", *PARAMETERS)
    for (result,) in (them.set(**{name: value}), them.set(True, alpha=3.0, **{name: value})):
        assert not result.successful
        assert reason in result.reason
    assert them.get(*before) == before


def test_the_good_values_of_a_list_are_set_in_whatever_order_works(them):
    results = them.set(a_1=0.5, a_2=1.5, b_1=0.6, k_q=-1)
    assert [result.successful for result in results] == [True, True, True, False]


def test_a_change_takes_effect_on_the_next_tick(them):
    unchanged = Flight(them, MOVING).fly(0.6)["command"]
    flight = Flight(them, MOVING).fly(0.4)
    them.set(k_q=-1.0, position_bandwidth=2.2)
    changed = flight.fly(0.2)["command"]
    assert np.array_equal(changed[:200], unchanged[:200])
    assert 0.0 < np.abs(changed[200] - unchanged[200]).max() < 0.05 * unchanged[200].mean()


def test_a_law_that_was_idle_takes_over_without_stale_state(them):
    flight = Flight(them, "start.velocity=[2, 0, 1]").fly(0.1)
    them.set(law="paper")
    flight.fly(6.0)
    them.set(law="robust")
    before, after = flight.fly(0.002)["command"][-2:]
    assert after == pytest.approx(before, rel=0.02)


def test_dump_then_load_with_the_real_ros2_param(them, tmp_path):
    if not shutil.which("ros2"):
        pytest.skip("the ros2 command is not installed")

    def ros2_param(verb, *words):
        command = ["ros2", "param", verb, "--no-daemon", "--spin-time", "3", them.full_name, *words]
        with ThreadPoolExecutor() as pool:
            job = pool.submit(subprocess.run, command, capture_output=True, text=True, timeout=120)
            result = them.until(job.done, timeout=150) and job.result()
        assert result.returncode == 0, result.stderr
        return result.stdout + result.stderr

    them.set(law="paper", a_1=0.5, a_2=1.5, b_1=0.6, b_2=1.6)
    assert "successful" in ros2_param("set", "tolerance", "1e-7")
    assert "must be a number from" in ros2_param("set", "k_q", "0")
    values, tuned = them.get(*PARAMETERS), Flight(them, MOVING).fly(0.2)["command"]
    (dump := tmp_path / "dump.yaml").write_text(ros2_param("dump"))
    assert all(
        each.successful for each in them.set(True, law="robust", a_1=1.7, b_1=1.8, a_2=4, b_2=4)
    )
    assert "failed" not in ros2_param("load", str(dump))
    assert them.get(*PARAMETERS) == values
    assert np.array_equal(Flight(them, MOVING).fly(0.2)["command"], tuned)
    with stranger(tmp_path, "--params-file", str(dump), start=False) as fresh:
        dump.write_text(dump.read_text().replace(them.full_name, fresh.full_name))
        fresh.start()
        assert fresh.get(*PARAMETERS) == values
        assert "ignoring" not in fresh.log
