"""`stop` stops all motors until the next take-off, and nothing else does in the air."""

import os
from contextlib import suppress
from functools import cache

import numpy as np
import pytest
from cockpit import Vehicle

from quadfail_ros.control.parameters import PARAMETERS
from quadfail_ros.errors import InputError
from quadfail_ros.state import Mode
from quadfail_ros.wire import messages, topics
from quadfail_ros.wire.messages import Pose, Trajectory, TrajectoryPoint

SECOND = 10**9
NO_GROUND = "world.ground=false"
QUICK = ("take_off_height=1", "climb_speed=3")
SEEDS = range(int(os.environ.get("QUADFAIL_SEEDS", "10")))  # more of them search further


def sent(vehicle):
    heard = vehicle.heard(topics.ROTOR_COMMANDS, messages.decode_rotor_commands)
    return np.array([actuators for _, actuators in heard])


def outage(vehicle, seconds=0.3):
    vehicle.run(seconds, lambda _: None)


def pause(vehicle):
    for _ in range(50):
        vehicle.pilot.advance(vehicle.pilot.schedule.due)


def move_vehicle(vehicle):
    there = messages.Odometry(-SECOND, "world", "", (9, 9, 9), messages.LEVEL, (0,) * 3, (0, 0, 20))
    vehicle.pilot.odometry(there)


BEFORE = {
    "any odometry": lambda _: None,
    "a flight": lambda vehicle: vehicle.run(0.3),
    "a spin": lambda vehicle: (vehicle.fail(1), vehicle.run(0.3)),
    "a landing": lambda vehicle: (vehicle.pilot.request("land"), vehicle.run(0.3)),
    "the failsafe": lambda vehicle: (vehicle.run(0.1), outage(vehicle)),
    "a pause": lambda vehicle: (vehicle.run(0.1), pause(vehicle)),
}


@pytest.mark.parametrize("before", BEFORE)
def test_it_stops_and_stays_stopped_until_take_off(before, tmp_path):
    vehicle = Vehicle("start.position=[0, 0, 100]")
    BEFORE[before](vehicle)
    earlier = len(sent(vehicle))
    vehicle.pilot.request("stop")
    vehicle.pilot.answer_again()
    vehicle.run(0.3)
    vehicle.pilot.request("reset")
    vehicle.run(0.1, lambda stamp: stamp - 300_000_000)
    outage(vehicle)
    vehicle.fail(3)
    vehicle.run(0.1)
    vehicle.reset_simulator()
    assert vehicle.run(0.1).mode == Mode.GROUNDED
    assert not sent(vehicle)[earlier:].any()
    vehicle.pilot.request("take_off")
    assert vehicle.run(0.1).thrusts.sum() > 1.0
    assert vehicle.replays_exactly(tmp_path / "bag")


def test_a_fresh_start_in_the_air_does_not_undo_it():
    vehicle = Vehicle(scenario="mission")
    vehicle.run(0.1)
    vehicle.pilot.request("stop")
    move_vehicle(vehicle)
    assert not sent(vehicle).any()
    assert any("stopped on request" in line for line in vehicle.log)


def test_a_take_off_during_a_pause_ends_it():
    vehicle = Vehicle(scenario="mission")
    vehicle.run(0.1)
    vehicle.pilot.request("stop")
    pause(vehicle)
    vehicle.pilot.request("take_off")
    assert vehicle.run(0.1).mode == Mode.TAKE_OFF


class Mischief:
    """Random inputs of every kind but `stop`."""

    def __init__(self, vehicle, seed):
        self.vehicle, self.pilot = vehicle, vehicle.pilot
        self.random = np.random.default_rng(seed)
        self.error = 0  # of the clock
        self.done = []

    def act(self):
        of_time = ("glitch", "step", "gap", "pause", "displace")
        self.done.append(self.pick(*of_time, "fault", "command", "tune", "ask"))
        with suppress(InputError):
            getattr(self, self.done[-1])()
        self.vehicle.run(self.pick(0.002, 0.01, 0.1), self.stamped, every=self.pick(1, 1, 5))

    def pick(self, *choices):
        return choices[self.random.integers(len(choices))]

    def size(self):
        return self.pick(-1, 1) * round(10 ** self.random.uniform(*self.pick((5, 10), (5, 17))))

    def stamped(self, stamp):
        return stamp + self.error

    def glitch(self):
        size = self.size()
        wrong = self.pick(lambda stamp: stamp + size, lambda _: 0, lambda _: self.size())
        self.vehicle.run(self.pick(0.002, 0.01), lambda stamp: wrong(self.stamped(stamp)))

    def step(self):
        self.error += self.size()

    def gap(self):
        outage(self.vehicle, self.pick(0.004, 0.1, 0.4, 1.2))

    def pause(self):
        pause(self.vehicle)

    def fault(self):
        for rotor in self.random.permutation(7)[: self.pick(1, 1, 1, 7)].tolist():
            self.pilot.report_fault(rotor - 1)

    def command(self):
        place = tuple(self.random.normal(size=3) * self.pick(1.0, 1e3, 1e7, np.nan))
        points = [TrajectoryPoint(0, place), TrajectoryPoint(abs(self.size()), (0.0, 0.0, 0.0))]
        if self.pick(False, True):
            self.pilot.command_pose(Pose(0, "", place))
        else:
            self.pilot.command_trajectory(Trajectory(self.size(), "", points))

    def tune(self):
        # The paper's law may ask for no thrust, as the paper has it.
        parameter = self.pick(*(each for each in PARAMETERS.values() if each.name != "law"))
        values = parameter.limits or parameter.choices or (False, True)
        self.pilot.set_parameters({parameter.name: self.pick(*values)})

    def ask(self):
        self.pilot.request(self.pick("take_off", "land", "reset", "reset"))

    def displace(self):
        """A stamp and a position that are both wrong, which starts afresh if time goes back."""
        odometry = messages.odometry_from_state(self.vehicle.plant.state, self.size())
        x, y, z = odometry.position
        self.pilot.odometry(odometry._replace(position=(x + 5.0, y, z)))


@cache
def plagued(seed):
    """A vehicle after its random inputs, what they were, and its ticks since they began."""
    vehicle = Vehicle(*QUICK, scenario="mission", with_reference=False, jitter=seed % 2 * 100_000)
    vehicle.run(0.02)
    vehicle.pilot.request("take_off")
    vehicle.run(1.5)
    # The ground is taken away after the take-off, so that no touchdown is real.
    vehicle.plant = Vehicle(f"start.position={vehicle.places[-1].tolist()}", NO_GROUND).plant
    earlier, mischief = len(vehicle.stamps), Mischief(vehicle, seed)
    for _ in range(30):
        mischief.act()
    return vehicle, mischief.done, vehicle.rows[earlier:]


@pytest.mark.parametrize("seed", SEEDS)
def test_no_other_input_grounds_it_in_the_air(seed):
    _, done, ticks = plagued(seed)
    assert Mode.GROUNDED not in ticks["mode"], done
    assert np.isfinite(ticks["actuators"]).all(), done


@pytest.mark.parametrize("seed", SEEDS)
def test_no_other_input_stops_all_motors_for_even_a_tick(seed):
    _, done, ticks = plagued(seed)
    stopped = ticks[~ticks["actuators"].any(axis=1)]
    assert not len(stopped), (stopped[["stamp", "mode", "failed"]][:3], done)


@pytest.mark.parametrize("seed", SEEDS[:2])
def test_any_inputs_replay(seed, tmp_path):
    assert plagued(seed)[0].replays_exactly(tmp_path / "bag")
