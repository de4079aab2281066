"""The rotors are judged while an ordinary autopilot flies, which probes nothing."""

from dataclasses import replace

import autopilot
import numpy as np
import pytest
from flying import FIELD, FOUR, HOME, scenario, unannounced

from quadfail_ros import FlightController, Reference, State
from quadfail_ros.references import FigureEight
from quadfail_ros.sim.scenario import Load, ModelError, Tap, Tether, Wall

RATE = 250
EIGHT = FigureEight(center=HOME, length=8, width=4, period=8)
ROUGH = ModelError(thrust_coefficient=0.75, inertia=(1.7, 1.7, 1.7), motor_lag=1.5)
KNOCKS = (
    Tap(time=2, rotor=2, speed=0.3),
    Tap(time=3.5, rotor=3, speed=0.25, duration=0.1),
    Wall(time=5, speed=0.5),
    Tether(time=6.5, speed=0.5, attachment=(0.05, 0, 0), duration=0.6),
    Load(time=8, mass=0.1, position=(0.09, 0.08, 0)),
)


class Watcher(FlightController):
    """Remembers when it first confirmed each rotor's loss."""

    def __init__(self, airframe):
        super().__init__(airframe, rate=RATE)
        self.confirmed = {}

    def step(self, state, reference):
        command = super().step(state, reference)
        for rotor in self.failed_rotors:
            self.confirmed.setdefault(rotor, state.time)
        return command


def watched(airframe, take_over=False, **fields):
    planned = scenario(airframe, controller={"rate": RATE}, **(FIELD | fields))
    watcher = Watcher(planned.airframe)
    return watcher, autopilot.fly(planned, follower=watcher, take_over=take_over)


@pytest.mark.parametrize("file", [ModelError(), ROUGH], ids=["right", "rough"])
@pytest.mark.parametrize(("rotor", "airframe"), list(enumerate(FOUR, 1)))
def test_a_dead_rotor_is_confirmed_soon(airframe, rotor, file):
    lost = unannounced(rotor, time=3)
    watcher, _ = watched(airframe, failures=lost, duration=4, model_error=file)
    assert list(watcher.confirmed) == [rotor] and 3 < watcher.confirmed[rotor] < 3.25


@pytest.mark.parametrize("file", [ModelError(), ROUGH], ids=["right", "rough"])
@pytest.mark.parametrize("airframe", FOUR)
def test_lively_flight_with_knocks_in_wind_confirms_nothing(airframe, file):
    windy = replace(FIELD["world"], wind=(6, 3, 0))
    watcher, _ = watched(airframe, reference=EIGHT, knocks=KNOCKS, world=windy, model_error=file)
    assert watcher.confirmed == {}


def test_a_weak_rotor_is_measured_and_not_given_up():
    watcher, _ = watched("h250", failures=unannounced(2, time=3, remaining=0.6), duration=6)
    assert watcher.confirmed == {}
    assert watcher.rotor_health == pytest.approx((1, 0.6, 1, 1), abs=0.08)


@pytest.mark.parametrize(("airframe", "drop"), [("hummingbird", 3), ("h250", 3), ("racer", 5)])
def test_it_takes_the_motors_and_saves_the_vehicle(airframe, drop):
    watcher, flown = watched(airframe, take_over=True, failures=unannounced(1, time=3))
    assert list(watcher.confirmed) == [1]
    assert flown.truth[:, 2].min() > HOME[2] - drop
    assert np.linalg.norm(flown.truth[-1, :3] - HOME) < 0.5


def test_following_its_own_commands_changes_nothing():
    planned = scenario("racer", failures=unannounced(4, time=1), duration=2, **FIELD)
    flown, follower = autopilot.fly(planned, briskness=None), FlightController(planned.airframe)
    for time, row, sent in zip(flown.time, flown.sensed, flown.commands, strict=True):
        asked = follower.step(State.from_row(time, row), Reference(position=HOME)).actuators
        assert asked == pytest.approx(sent, rel=1e-9)
        follower.follow(sent)
