"""Checks of the airframe file against the flight that PX4 flies: thrust scale and motor order.

A hover is enough for the order. Whether the pilot, a gust or the gyro's own noise made PX4 ask
for a torque, the measured rate about that axis moves the same way over the next moment. So the
order and spins under which torque foretells that change best are the true ones.
"""

import math
from collections.abc import Iterator, Sequence
from itertools import permutations

import numpy as np

from quadfail_ros.pilot.px4.checks import Pending
from quadfail_ros.state import Array
from quadfail_ros.wire.px4 import MotorScale

BLOCK = 0.04  # s that are averaged, which leaves out the rotors' vibration
TRIM_TIME = 0.3  # s; slower thrust than this is trim, or balances the air
LEAST_BLOCKS = 50
CERTAIN = 3.0  # standard errors of each axis's correlation
THRUST_RANGE = (0.7, 1.4)  # of the file's, that the controller learns without a lurch
ORDERS = np.array(list(permutations(range(4))))  # the file's own comes first


class Hover:
    """Sums over the flight so far. Give it only samples from sound flight in free air."""

    def __init__(self, scale: MotorScale) -> None:
        self._scale, airframe = scale, scale.airframe
        spins = [rotor.sign for rotor in airframe.rotors]
        self._levers = np.vstack((airframe.mixer[1:], spins))
        self._levers -= self._levers.mean(axis=1, keepdims=True)  # blind to collective thrust
        self._products = np.zeros((7, 7))  # of four thrusts, and the change in three rates
        self._blocks, self._lift, self._thrust = 0, 0.0, 0.0
        self.pause()

    def pause(self) -> None:
        """The next sample does not follow from the last."""
        self._rows: list[tuple[float, ...]] = []
        self._elapsed = 0.0
        self._last: Array | None = None
        self._trim: Array | None = None

    def add(self, step: float, speeds: Sequence[float], rates: Sequence[float], up: float) -> None:
        """`speeds` were commanded over the last `step` s; `up` is the specific force along z."""
        self._rows.append((*map(self._scale.airframe.propulsion.thrust, speeds), *rates, up))
        self._elapsed += step
        if self._elapsed < BLOCK - 1e-6:
            return
        block, last = np.mean(self._rows, axis=0), self._last
        self._rows, self._elapsed, self._last = [], 0.0, block
        if last is not None:
            trim = last[:4] if self._trim is None else self._trim
            row = np.concatenate((last[:4] - trim, block[4:7] - last[4:7]))
            self._trim = trim + row[:4] * BLOCK / TRIM_TIME
            if size := np.linalg.norm(row[4:]) * np.linalg.norm(row[:4]):
                self._products += np.outer(row, row) / size  # so that no one knock outweighs all
            self._blocks += 1
            self._thrust += block[:4].sum()
            self._lift += block[7] * self._scale.airframe.mass

    @property
    def thrust_scale(self) -> float:
        """The thrust that the vehicle shows, as a multiple of the file's for those commands."""
        return self._lift / self._thrust if self._thrust else math.nan

    @property
    def shows_order(self) -> bool:
        return self._blocks >= LEAST_BLOCKS and self._best_order()[2] >= CERTAIN

    def complaints(self, strict: bool) -> Iterator[str]:
        """Unless `strict`, a motor order that does not show yet is taken on trust."""
        if self._blocks < LEAST_BLOCKS:
            yield Pending("watching PX4 fly for 2 s")
            return
        if not THRUST_RANGE[0] < self.thrust_scale < THRUST_RANGE[1]:
            yield (
                f"the vehicle gives {'more' if self.thrust_scale > 1.0 else 'less'} thrust than "
                "its file says: set thrust_model_factor to THR_MDL_FAC, and check the file's mass, "
                "thrust_coefficient and max_speed"
            )
        order, flipped, certainty = self._best_order()
        if certainty < CERTAIN:
            if strict:
                yield "the motor order does not show yet: move the sticks a little, about each axis"
        elif order != sorted(order):
            numbers = " ".join(str(self._scale.numbers[rotor]) for rotor in order)
            yield f"the motors are not in the file's order: set motor_numbers to '{numbers}'"
        elif flipped:
            yield "each rotor turns the other way than its file says: swap cw and ccw there"

    def _best_order(self) -> tuple[list[int], bool, float]:
        """Whose command each rotor gets, whether all spins are wrong, and how sure that is."""
        products, levers = self._products, self._levers[:, np.argsort(ORDERS)]
        together = np.einsum("aor,ra->oa", levers, products[:4, 4:])
        torque = np.einsum("aor,rs,aos->oa", levers, products[:4, :4], levers)
        correlation = together / np.sqrt(torque * products.diagonal()[4:] + 1e-30)
        flipped = correlation[:, 2] < 0.0
        correlation[:, 2] = abs(correlation[:, 2])
        best = int(correlation.sum(axis=1).argmax())
        certainty = correlation[best].min() * math.sqrt(self._blocks)
        return ORDERS[best].tolist(), bool(flipped[best]), certainty
