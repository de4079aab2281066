from dataclasses import replace

import numpy as np
import pytest

from quadfail_ros import Airframe
from quadfail_ros.airframe import ROTORS
from quadfail_ros.control.allocation import Allocator, design_allocator, distribute, prioritise
from quadfail_ros.control.faults import flyable, mask_of
from quadfail_ros.resources import shipped

RACER = Airframe.from_yaml("racer")


def allocate(airframe, failed, wrench, within_limits=False):
    allocator = Allocator()
    vars(allocator).update(design_allocator(airframe), thrusts=[0.0] * 4, remaining=[0.0] * 16)
    distribute(allocator, mask_of(failed), wrench)
    if within_limits:
        prioritise(allocator, mask_of(failed), *airframe.thrust_limits)
    return np.array(allocator.thrusts)


@pytest.mark.parametrize("name", shipped("airframes"))
@pytest.mark.parametrize("rotor", ROTORS)
def test_three_rotors_give_thrust_roll_and_pitch_exactly(name, rotor):
    airframe = Airframe.from_yaml(name)
    thrusts = allocate(airframe, [rotor], (9.0, 0.1, -0.2, 5.0))
    assert thrusts[rotor - 1] == 0
    assert airframe.mixer @ thrusts == pytest.approx([9.0, 0.1, -0.2])


def test_four_rotors_give_yaw_torque_too():
    thrusts = allocate(RACER, [], (9.0, 0.1, -0.2, 0.02))
    assert RACER.mixer @ thrusts == pytest.approx([9.0, 0.1, -0.2])
    assert 0.01 * thrusts @ [1, -1, 1, -1] == pytest.approx(0.02)


def test_yaw_gives_way_before_thrust_roll_and_pitch():
    thrusts = allocate(RACER, [], (9.0, 0.1, -0.1, 0.2), within_limits=True)
    assert RACER.mixer @ thrusts == pytest.approx([9.0, 0.1, -0.1], rel=0.06)
    assert 0.01 * thrusts @ [1, -1, 1, -1] < 0.1


def test_thrust_gives_way_before_roll_and_pitch():
    torque = RACER.mixer[1:] @ [4, 0, -4, 0]
    thrusts = allocate(RACER, [4], (16.0, *torque, 0.0), within_limits=True)
    assert RACER.mixer[1:] @ thrusts == pytest.approx(torque, rel=0.1)
    assert thrusts.sum() < 10


@pytest.mark.parametrize("failed", [[], [1], [2, 4], [1, 2]])
def test_any_demand_comes_within_the_limits(failed):
    low, high = RACER.thrust_limits
    for wrench in np.random.default_rng(0).normal(size=(100, 4)) * [20, 1, 1, 0.2]:
        thrusts = allocate(RACER, failed, wrench, within_limits=True)
        assert (thrusts >= low - 1e-6).all() and (thrusts <= high + 1e-6).all()


def test_opposite_rotors_come_from_the_geometry_not_the_order():
    shuffled = replace(RACER, rotors=tuple(RACER.rotors[index] for index in (0, 2, 1, 3)))
    assert [RACER.opposite(rotor) for rotor in ROTORS] == [3, 4, 1, 2]
    assert [shuffled.opposite(rotor) for rotor in ROTORS] == [2, 1, 4, 3]
    assert flyable(shuffled, mask_of([1, 2])) and not flyable(RACER, mask_of([1, 2]))
