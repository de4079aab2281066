"""Linear regressions, for a first guess of the unknowns and of which rotor is which."""

import math
from dataclasses import dataclass, replace
from itertools import permutations

import numpy as np

from quadfail_ros.airframe import Airframe, Rotor
from quadfail_ros.estimation.identify.fit import COLOUR, whitened
from quadfail_ros.estimation.identify.model import Model, Unknowns
from quadfail_ros.estimation.identify.recording import Mask
from quadfail_ros.estimation.identify.steps import HEAVE, TURNING
from quadfail_ros.state import Array

TIMINGS = ((0.005, 0.005), (0.02, 0.012), (0.05, 0.015), (0.03, 0.04), (0.12, 0.025))  # lag, delay
SAME_ORDER = (0, 1, 2, 3)


@dataclass(frozen=True)
class Wiring:
    order: tuple[int, ...] = SAME_ORDER  # the file's rotor that each command drives, from 0
    reversed: bool = False  # every rotor turns the other way than the file has it

    def applied_to(self, airframe: Airframe) -> Airframe:
        rotors = [airframe.rotors[index] for index in self.order]
        if self.reversed:
            rotors = [Rotor(each.position, "ccw" if each.sign > 0 else "cw") for each in rotors]
        return replace(airframe, rotors=tuple(rotors))

    def described(self, airframe: Airframe) -> str:
        """What is wrong with the file, and what fits, as sentences."""
        fitting = ", ".join(
            f"{number} {_corner(rotor)} ({rotor.spin})"
            for number, rotor in enumerate(self.applied_to(airframe).rotors, start=1)
        )
        order = ", ".join(str(index + 1) for index in self.order)
        wrong = {
            f"Wrong rotor order: the log's commands 1 to 4 drive the file's rotors {order}.": (
                self.order != SAME_ORDER
            ),
            "Wrong spin direction: every rotor turns the other way than the file says.": (
                self.reversed
            ),
        }
        return " ".join([*(text for text in wrong if wrong[text]), f"What fits is {fitting}."])


def _corner(rotor: Rotor) -> str:
    x, y, _ = rotor.position
    least = 0.2 * math.hypot(x, y)
    words = {"front": x, "rear": -x, "left": y, "right": -y}
    return " ".join(word for word, reach in words.items() if reach > least)


@dataclass(frozen=True)
class Guess:
    wiring: Wiring
    explained: Array  # the share of each axis's motion
    gains: Array  # each axis's acceleration for a torque by the rough file
    timing: tuple[float, float]

    @property
    def score(self) -> float:
        return -float(np.log1p(-np.minimum(self.explained, 0.999)).sum())

    def unknowns(self, model: Model, prior: Array) -> Unknowns:
        rough, x = model.rough, Unknowns(*prior[:, 0])
        errors = x.thrust - np.log(np.maximum(self.gains, 1e-9) * np.diag(rough.inertia))
        roll, pitch = np.where(self.explained[:2] > 0.02, errors[:2], 0.0).clip(-4.0, 4.0)
        lag, delay = self.timing
        return x._replace(roll_inertia=roll, pitch_inertia=pitch, lag=lag, delay=delay)


def hover_thrust(model: Model, used: Mask) -> float:
    """ln of the multiple of the file's thrust that carries the vehicle; NaN if none does."""
    commanded = model.rotors(TIMINGS[1][0], 0.0, TIMINGS[1][1])[0].sum(axis=1)[used].mean()
    felt = model.rough.mass * model.steps.measured[used, HEAVE].mean()
    return math.log(felt / commanded) if felt > 0.0 and commanded > 0.0 else math.nan


def guesses(model: Model, used: Mask) -> dict[Wiring, Guess]:
    """For every order of the rotors, and both ways that they may turn."""
    steps = model.steps

    def new(values: Array) -> Array:
        values = whitened(values, COLOUR[:, 0], steps.step)[used]
        limit = 2.0 * np.quantile(np.abs(values), 0.99, axis=0)  # a knock must not decide
        return values.clip(-limit, limit)

    motion = new(steps.measured[:, TURNING])
    best: dict[Wiring, Guess] = {}
    for lag, delay in TIMINGS:
        thrusts, reactions, _, spin_up = model.rotors(lag, 0.0, delay)
        yawing = reactions + model.rough.propulsion.rotor_inertia * spin_up
        moments = []  # of each axis's four inputs and its motion
        for axis, inputs in enumerate((new(thrusts), new(thrusts), new(yawing))):
            columns = np.column_stack([inputs, motion[:, axis]])
            moments.append(columns.T @ columns + 1e-30 * np.eye(5))
        for order in permutations(SAME_ORDER):
            x, y = model.places[list(order)].T
            for turned in (False, True):
                levers = y, -x, model.signs[list(order)] * (-1.0 if turned else 1.0)
                gains, explained = np.zeros(3), np.zeros(3)
                for axis, (lever, moment) in enumerate(zip(levers, moments, strict=True)):
                    along = max(lever @ moment[:4, 4], 0.0)
                    gains[axis] = along / (lever @ moment[:4, :4] @ lever + 1e-30)
                    explained[axis] = gains[axis] * along / moment[4, 4]
                guess = Guess(Wiring(order, turned), explained, gains, (lag, delay))
                if guess.wiring not in best or guess.score > best[guess.wiring].score:
                    best[guess.wiring] = guess
    return best
