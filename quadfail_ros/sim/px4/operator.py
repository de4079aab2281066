"""Whoever flies the simulated PX4, with a radio and a ground station."""

import random
from collections import deque
from collections.abc import Callable, Sequence

from quadfail_ros.errors import RunError
from quadfail_ros.sim.px4 import staging
from quadfail_ros.sim.px4.links import Hil, Station
from quadfail_ros.sim.px4.setup import MODES, Action
from quadfail_ros.sim.scenario import Scenario
from quadfail_ros.wire.earth import LocalFrame

RADIO_PERIOD = 0.02  # s
RETRY_PERIOD = 0.5
PATIENCE = 10.0  # for PX4 to arm, or to take a mission
CENTRE, THROW = 1500, 500  # µs of a radio channel


class Operator:
    """Takes off, flies to the reference's start, and has PX4 fly the rest of it as a mission."""

    def __init__(
        self,
        scenario: Scenario,
        actions: Sequence[Action],
        world: LocalFrame,
        links: tuple[Hil, Station],
        log: Callable[[str], object],
    ) -> None:
        self._hil, self._station = links
        self._world, self._log = world, log
        self._route, self._speed = staging.route(scenario)
        self._climb = staging.climb_time(scenario)
        self._actions = deque(sorted(actions))
        self._random = random.Random(scenario.seed)
        self._mode, self._killed, self._stirring = "hold", False, False
        self._sticks = [0.0] * 4  # roll, pitch, throttle and yaw, from −1 to 1
        self._asked: float | None = None  # when the take-off was
        self._leads = self._has_armed = False  # whether the take-off is still under way
        self._too_high = 0.0  # m by which PX4 had the ground too high as it armed
        self._sent = self._retried = self._stirred = self._time = 0.0

    def act(self, action: str) -> None:
        self._log(f"the pilot, at {self._time:.2f} s: {action}")
        self._leads = action == "take_off"
        if action == "take_off":
            self._asked, self._has_armed = self._time, False
        elif action in ("kill", "unkill"):
            self._killed = action == "kill"
        else:
            self._stirring, self._sticks = action == "sticks", [0.0] * 4
            self._mode = "altitude" if self._stirring else action

    def advance(self, time: float, height: float) -> None:
        self._time = time
        while self._actions and self._actions[0].time <= time:
            self.act(self._actions.popleft().name)
        if time - self._sent < RADIO_PERIOD - 1e-6:
            return
        self._sent = time
        if self._leads and time - self._retried >= RETRY_PERIOD:
            self._retried = time
            self._lead(time - (self._asked or 0.0), height)
        if self._stirring and time >= self._stirred:
            self._stir(height)
        slot = (2 * list(MODES).index(self._mode) + 1) / len(MODES) - 1.0
        channels = (*self._sticks, slot, 1.0 if self._killed else -1.0)
        self._hil.radio([round(CENTRE + THROW * each) for each in channels])
        self._station.serve()

    def _lead(self, elapsed: float, height: float) -> None:
        station = self._station
        self._has_armed |= self._hil.armed
        if not self._has_armed:
            if elapsed > PATIENCE:
                raise RunError("PX4 refuses to arm")
            if station.altitude is not None:
                self._too_high = station.altitude - self._world.origin[2] - height
                station.take_off(self._place(0.0, 0.0, self._route[0][2]))
                station.arm()
        elif elapsed < self._climb:
            if height > 1.0:
                station.go_to(self._place(*self._route[0]))
            if self._route[1:] and not station.has_mission:
                station.upload([self._place(*each) for each in self._route[1:]], self._speed)
        elif not self._route[1:]:
            self._leads = False
        elif station.has_mission:
            self.act("mission")
        else:
            raise RunError("PX4 has not taken the mission")

    def _place(self, x: float, y: float, z: float) -> Sequence[float]:
        return self._world.to_geodetic(x, y, z + self._too_high)

    def _stir(self, height: float) -> None:
        """Throw each stick to a stop or to its centre, and keep clear of the ground."""
        draw, above = self._random, height - self._route[0][2]
        self._sticks = [draw.choice((-1.0, 0.0, 1.0)) for _ in range(4)]
        if not -2.0 < above < 10.0:
            self._sticks[2] = -1.0 if above > 0.0 else 1.0
        self._stirred = self._time + draw.uniform(0.2, 1.5)
