"""Raw sensors on a body that rests, then spins, leans and circles. It shares no code with sim/."""

from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy.spatial.transform import Rotation

from quadfail_ros import State, StateEstimator

RATE, REST, LENGTH = 400, 2.0, 20.0  # Hz, s, s
EARTH = np.array([0.0, 0.2, -0.43])
ARM = (0.05, -0.03, 0.02)
TIMES = np.arange(round(RATE * LENGTH)) / RATE


def _pose(time, spin):
    moving = np.maximum(time - REST, 0.0)
    begun = 1.0 - np.exp(-(moving**3))
    yaw = 0.8 + spin * (moving - 2.0 + (2.0 + moving) * np.exp(-moving))
    lean = Rotation.from_rotvec(np.outer(begun, (0.15, 0.1, 0.0)))
    sway = Rotation.from_rotvec(np.outer(begun * np.sin(2.0 * time), (0.1, -0.1, 0.0)))
    circle = np.column_stack((np.sin(time), np.cos(time), 0.5 * np.sin(0.7 * time)))
    turn = sway * Rotation.from_rotvec(np.outer(yaw, (0, 0, 1))) * lean
    return (3.0, -2.0, 5.0) + begun[:, None] * circle, turn


@cache
def motion(spin, step=1e-4):
    """Position, velocity, rotation, rates, and the specific force at ARM, for each of TIMES."""
    (before, was), (place, turn), (after, will) = (_pose(TIMES + h, spin) for h in (-step, 0, step))
    bend = before + was.apply(ARM) + after + will.apply(ARM) - 2.0 * (place + turn.apply(ARM))
    force = turn.inv().apply(bend / step**2 + (0.0, 0.0, 9.81))
    rates = (was.inv() * will).as_rotvec() / (2.0 * step)
    return place, (after - before) / (2.0 * step), turn.as_matrix(), rates, force


def unchanged(time, value):
    return value


@dataclass
class Spinner:
    """`imu`, `fix` and `field` take a time and a reading, and may change it or return None."""

    kind: str = "gnss"  # or "pose"
    late: float = 0.1
    spin: float = 22.0
    imu: object = unchanged
    fix: object = unchanged
    field: object = unchanged
    height: object = None  # the same, for a barometer
    estimator: StateEstimator | None = None
    tick: int = 0

    def __post_init__(self):
        self.estimator = self.estimator or StateEstimator(imu_position=ARM)
        self.random = np.random.default_rng(1)
        self.errors = np.full((len(TIMES), 4), np.nan)  # position, velocity; tilt, heading in °

    def truth(self, tick):
        return State(TIMES[tick], *(each[tick] for each in motion(self.spin)[:4]))

    def noise(self, tick, sigma):
        return np.random.default_rng([tick, round(1e6 * sigma)]).normal(0.0, sigma, 3)

    def run(self, until):
        place, velocity, rotation, rates, force = motion(self.spin)
        estimator, every = self.estimator, 4 if self.kind == "pose" else 40
        for tick in range(self.tick, round(until * RATE)):
            time, then = TIMES[tick], tick - round(self.late * RATE)
            noise = self.random.normal(size=(2, 3)) * [[0.02], [0.5]]
            sample = self.imu(time, np.array((rates[tick], force[tick])) + noise)
            if sample is not None:
                estimator.add_imu(time, *sample)
            if tick % 8 == 0 and self.kind == "gnss":
                if (reading := self.field(time, EARTH @ rotation[tick])) is not None:
                    estimator.add_magnetic_field(time, reading)
                if self.height:
                    estimator.add_height(time, self.height(time, place[tick, 2]))
            if then >= 0 and then % every == 0:
                if self.kind == "pose":
                    fix = {"position": place[then], "rotation": rotation[then]}
                else:
                    fix = {"position": place[then] + self.noise(then, 0.05)}
                    fix["velocity"] = velocity[then] + self.noise(then, 0.08)
                if (fix := self.fix(TIMES[then], fix)) is not None:
                    estimator.add_fix(TIMES[then], **fix)
            if sample is not None and (state := estimator.state):
                miss = state.rotation @ rotation[tick].T
                self.errors[tick] = (
                    np.linalg.norm(state.position - place[tick]),
                    np.linalg.norm(state.velocity - velocity[tick]),
                    np.degrees(np.arccos(min(miss[2, 2], 1.0))),
                    np.degrees(abs(np.arctan2(miss[1, 0] - miss[0, 1], miss[0, 0] + miss[1, 1]))),
                )
        self.tick = round(until * RATE)
        return self

    def worst(self, since):
        return np.nanmax(self.errors[round(since * RATE) : self.tick], axis=0)

    def is_close(self, since, times=1.0):
        limits = (0.02, 0.15, 1.0, 1.0) if self.kind == "pose" else (0.2, 0.3, 2.0, 5.0)
        assert np.all(self.worst(since) < times * np.array(limits)), self.worst(since)
        return self.trust == (True, True)

    @property
    def trust(self):
        return self.estimator.state.position_trusted, self.estimator.state.heading_trusted

    def warns(self, words):
        return any(words in each for each in self.estimator.status.warnings)
