"""The gusts and knocks of a scenario, tick by tick, for any plant."""

import math
from collections.abc import Sequence

import numpy as np

from quadfail_ros.geometry import load, store
from quadfail_ros.jit import Slot3, allocate, entry_point, kernel, native
from quadfail_ros.sim.contact import Contact, Frame, contact_wrench, contacts_of, describe_frame
from quadfail_ros.sim.plant import Surroundings
from quadfail_ros.sim.scenario import Scenario
from quadfail_ros.sim.streams import Stream, generator
from quadfail_ros.state import Array, State

GUST_LENGTH = 10.0  # m over which the wind's gusts stay alike
SLOWEST_PASSAGE = 1.0  # m/s at which they pass in a calm


class Outside:
    frame: Frame
    wind: Slot3  # the mean
    gust: Slot3
    gust_decay: float  # in a tick


class Environment:
    """Call `around` once a tick. Each axis of the gust is a first-order Gauss-Markov process."""

    def __init__(self, scenario: Scenario) -> None:
        world, airframe = scenario.world, scenario.model_error.applied_to(scenario.airframe)
        speed = math.hypot(*world.wind)
        sigma = max(world.turbulence * speed, world.least_turbulence)
        decay = math.exp(-max(speed, SLOWEST_PASSAGE) / (GUST_LENGTH * scenario.rate))
        self._random = generator(scenario.seed, Stream.GUSTS)
        self._kick = sigma * math.sqrt(1.0 - decay * decay)
        self.steady = not (sigma or scenario.knocks)  # nothing but the mean wind, ever
        self.contacts = contacts_of(scenario, airframe)
        self.box = allocate(Outside)
        outside = self.box[0]
        describe_frame(airframe, scenario.rate, outside.frame)
        outside.wind, outside.gust_decay = list(world.wind), decay
        outside.gust = (sigma * self._random.standard_normal(3)).tolist()

    def draw_kicks(self, ticks: int) -> Array:
        """What the next ticks add to the gust; the same however it is split into calls."""
        if not self._kick:
            return np.zeros((ticks, 3))
        return self._kick * self._random.standard_normal((ticks, 3))

    def around(self, tick: int, truth: State) -> Surroundings:
        """What acts on the vehicle in this tick."""
        kick, row = native(self.draw_kicks(1)[0]), native(np.empty(9))
        _surround(self.box, self.contacts, tick, native(truth.row()), kick, row)
        values = np.asarray(row).tolist()
        return Surroundings(load(values, 0), load(values, 3), load(values, 6))


@kernel
def surround(
    box: list[Outside],
    contacts: Sequence[Contact],
    tick: int,
    truth: Sequence[float],
    kick: Sequence[float],
    row: list[float],
) -> None:
    """Write the tick's wind, force and torque, in the order of `Surroundings`."""
    outside = box[0]
    for axis in range(3):
        outside.gust[axis] = outside.gust_decay * outside.gust[axis] + kick[axis]
        row[axis] = outside.wind[axis] + outside.gust[axis]
    force, torque = contact_wrench(outside.frame, contacts, tick, truth)
    store(row, force, 3)
    store(row, torque, 6)


_surround = entry_point(surround)
