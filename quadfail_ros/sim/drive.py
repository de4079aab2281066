"""From the controller's commands to the motors: wiring, delay, dropouts and the battery."""

import math
from collections.abc import Sequence

import numpy as np

from quadfail_ros.geometry import clip
from quadfail_ros.jit import Slot4, allocate, entry_point, kernel, native
from quadfail_ros.sim.plant import PlantSetup
from quadfail_ros.sim.scenario import Actuation, Event, Scenario
from quadfail_ros.sim.streams import Stream, generator
from quadfail_ros.state import Array

WIDEST_JITTER = 3.0  # σ


class Wiring:
    source: Slot4  # the index of the command that each motor gets
    unpowered: int  # a mask of the motors that are running down in a dropout
    variable_pitch: bool
    min_actuator: float
    max_actuator: float
    sag: float  # the share of thrust that is lost in a tick


class Drive:
    """Call `deliver` once a tick. Until the delay has passed, the motors keep as they started."""

    def __init__(self, scenario: Scenario) -> None:
        actuation, swapped = scenario.actuation, scenario.model_error.swapped_outputs
        self._delay = actuation.delay * scenario.rate
        self._jitter = actuation.jitter * scenario.rate
        self._random = generator(scenario.seed, Stream.JITTER)
        self._direct = actuation == Actuation() and not swapped
        depth = math.floor(self._delay + WIDEST_JITTER * self._jitter) + 2
        self.history = native(np.tile(PlantSetup.of(scenario).actuators, (depth, 1)))

        source = [0.0, 1.0, 2.0, 3.0]
        if swapped:
            first, second = swapped[0] - 1, swapped[1] - 1
            source[first], source[second] = source[second], source[first]
        self.box = allocate(Wiring)
        wiring = self.box[0]
        wiring.source, wiring.variable_pitch = source, scenario.airframe.variable_pitch
        wiring.min_actuator, wiring.max_actuator = scenario.airframe.propulsion.limits
        wiring.sag = actuation.battery_sag / max(scenario.ticks - 1, 1)
        self._unpowered = 0

    def apply(self, event: Event) -> None:
        """Take note of a "fail" or a "restore". A fixed-pitch motor runs down in a dropout."""
        bit, wiring = 1 << (event.rotor - 1), self.box[0]
        cut = event.passing and event.remaining == 0.0 and not wiring.variable_pitch
        wiring.unpowered = self._unpowered = self._unpowered & ~bit | (bit if cut else 0)

    def restore_all(self) -> None:
        self.box[0].unpowered = self._unpowered = 0

    def draw_delays(self, ticks: int) -> Array:
        """The next ticks' delays, in ticks; the same however they are split into calls."""
        if not self._jitter:
            return np.full(ticks, self._delay)
        draws = self._random.standard_normal(ticks).clip(-WIDEST_JITTER, WIDEST_JITTER)
        return np.maximum(self._delay + self._jitter * draws, 0.0)

    def deliver(self, tick: int, commands: Sequence[float]) -> Sequence[float]:
        """What the motors are asked for in this tick."""
        if self._direct and not self._unpowered:
            return commands
        sent, delivered = native(np.array(commands, dtype=float)), native(np.empty(4))
        _deliver(self.box, self.history, tick, self.draw_delays(1).item(), sent, delivered)
        return delivered


@kernel
def deliver(
    box: list[Wiring],
    history: Sequence[list[float]],
    tick: int,
    delay: float,
    commands: Sequence[float],
    delivered: list[float],
) -> None:
    """A delay between two ticks gives each of their commands its share of the tick."""
    wiring, depth, whole = box[0], len(history), int(delay)
    latest, part = history[tick % depth], delay - whole
    newer, older = history[(tick - whole) % depth], history[(tick - whole - 1) % depth]
    supply = max(1.0 - wiring.sag * tick, 0.0)
    if not wiring.variable_pitch:
        supply = math.sqrt(supply)
    for rotor in range(4):
        command = commands[int(wiring.source[rotor])]
        if wiring.variable_pitch or command > 0.0:
            latest[rotor] = clip(command, wiring.min_actuator, wiring.max_actuator)
        else:
            latest[rotor] = 0.0
        command = newer[rotor] + part * (older[rotor] - newer[rotor])
        delivered[rotor] = 0.0 if wiring.unpowered >> rotor & 1 else supply * command


_deliver = entry_point(deliver)
