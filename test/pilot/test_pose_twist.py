"""A twist from the poses, for odometry such as Gazebo's."""

import math

import numpy as np
import pytest
from cockpit import TICK, Cockpit
from transforms3d.axangles import axangle2mat

from quadfail_ros.pilot.pose_twist import PoseTwist
from quadfail_ros.state import State
from quadfail_ros.wire import messages

VELOCITY, RATES = np.array([1.0, -2.0, 0.5]), np.array([3.0, -1.0, 25.0])
WRONG = (620.0, math.nan, 0.0)


def sample(time, stamp=None):
    rotation = axangle2mat((1, 0, 0), 0.4) @ axangle2mat(RATES, np.linalg.norm(RATES) * time)
    state = State(time, time * VELOCITY, VELOCITY, rotation, RATES)
    odometry = messages.odometry_from_state(state, round(1e9 * (time if stamp is None else stamp)))
    return odometry._replace(linear=WRONG, angular=WRONG)


def twist(source, odometry, frame="body"):
    state = messages.state_from_numbers(source.replace(odometry, frame).numbers, 0.0, frame)
    return [*state.velocity, *state.angular_velocity]


@pytest.mark.parametrize("frame", ["body", "world", "world_linear"])
def test_a_steady_motion_is_found_whatever_the_quaternions_sign(frame):
    source = PoseTwist()
    assert twist(source, sample(0.0), frame) == [0.0] * 6
    for step in range(1, 100):
        odometry = sample(0.004 * step)
        turn = tuple((-1) ** (step // 3) * each for each in odometry.orientation)
        found = twist(source, odometry._replace(orientation=turn), frame)
        assert found == pytest.approx([*VELOCITY, *RATES])


def test_the_twist_holds_across_bad_samples_and_stamps_but_not_across_a_reset():
    source = PoseTwist()
    twist(source, sample(10.0))
    source.replace(sample(10.002)._replace(position=WRONG), "body")
    for time, stamp in [(10.004, None), (10.004, None), (10.3, None), (10.304, 2), (10.308, 2.004)]:
        assert twist(source, sample(time, stamp)) == pytest.approx([*VELOCITY, *RATES])
    assert twist(source, sample(0.0)) == [0.0] * 6


def test_the_pilot_survives_a_failure_with_no_usable_twist():
    cockpit = Cockpit("twist_source=pose", "sensors={}")
    cockpit.fail(4)
    for tick in range(2500):
        odometry = messages.odometry_from_state(cockpit.plant.state, tick * TICK)
        command = cockpit.pilot.odometry(odometry._replace(linear=WRONG, angular=WRONG))
        cockpit.plant.advance(command.actuators, cockpit.effectiveness, TICK / 1e9)
    assert math.dist(cockpit.plant.state.position, command.target) < 0.1
