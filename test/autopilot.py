"""An ordinary autopilot, which knows nothing of failures, and flights that it or ours has flown.

It is the usual cascade: position, velocity, attitude, and a rate PID, with a mixer that gives up
yaw first and collective thrust next.
"""

import math
from dataclasses import dataclass

import numpy as np

from quadfail_ros import FlightController, Reference
from quadfail_ros.airframe import Airframe
from quadfail_ros.control.allocation import torque_per_thrust
from quadfail_ros.geometry import apply_transpose, clip, cross, unit
from quadfail_ros.sim.flight import tell
from quadfail_ros.sim.plant import BuiltinPlant, PlantSetup
from quadfail_ros.sim.rig import Rig
from quadfail_ros.state import GRAVITY

SHARES = (1.0, 1.0, 0.3)  # of the roll gains, for each axis


class Autopilot:
    """Tuned for the true vehicle. `briskness` scales its rate loop."""

    def __init__(self, airframe: Airframe, rate: float, briskness: float = 1.0):
        self._airframe, self._step = airframe, 1.0 / rate
        yaw = [rotor.sign * abs(torque_per_thrust(airframe)) for rotor in airframe.rotors]
        scales = (airframe.mass, *np.diag(airframe.inertia))
        self._mixer = (np.linalg.inv(np.vstack((airframe.mixer, yaw))) * scales).tolist()
        self._gain = briskness * 0.6 / (airframe.propulsion.lag + 0.02)
        self._limits = airframe.thrust_limits
        self._pushed, self._wound, self._smooth = [0.0] * 3, [0.0] * 3, [0.0] * 3

    def commands(self, state, target):
        """`target` is a `Reference.row()`."""
        row, step, gain = state.row().tolist(), self._step, self._gain
        wanted = []
        for axis, stiffness in enumerate((2.0, 2.0, 4.0)):
            miss = clip(target[axis] - row[axis], -5.0, 5.0) + target[3 + axis] - row[3 + axis]
            self._pushed[axis] = clip(self._pushed[axis] + 0.4 * stiffness * miss * step, -4, 4)
            wanted.append(clip(stiffness * miss + self._pushed[axis] + target[6 + axis], -7, 7))
        wanted[2] += GRAVITY
        rotation = (row[6:15:3], row[7:15:3], row[8:15:3])
        roll, pitch, _ = cross((0.0, 0.0, 1.0), apply_transpose(rotation, unit(wanted)))
        heading = math.remainder(target[15] - math.atan2(row[9], row[6]), math.tau)
        demand = [math.hypot(*wanted)]
        for axis, angle in enumerate((roll, pitch, heading)):
            rate, loop = row[15 + axis], gain * SHARES[axis]
            slope = 100.0 * (rate - self._smooth[axis])
            self._smooth[axis] += min(100.0 * step, 1.0) * (rate - self._smooth[axis])
            miss = 0.4 * loop * angle - rate
            self._wound[axis] = clip(self._wound[axis] + 1.3 * loop * miss * step, -40, 40)
            demand.append(loop * miss + self._wound[axis] - 0.2 * slope * (axis < 2))
        low, high = self._limits
        thrusts = [a * demand[0] + b * demand[1] + c * demand[2] for a, b, c, _ in self._mixer]
        excess = max(max(thrusts) - high, 0.0)
        thrusts = [clip(each - excess, low, high) for each in thrusts]
        yaws = [row[3] * demand[3] for row in self._mixer]
        room = min(
            ((high if y > 0 else low) - t) / y if y else 1.0
            for t, y in zip(thrusts, yaws, strict=True)
        )
        coefficient = self._airframe.propulsion.thrust(1.0)
        levels = [
            (t + min(room, 1.0) * y) / coefficient for t, y in zip(thrusts, yaws, strict=True)
        ]
        return levels if self._airframe.variable_pitch else [max(x, 0.0) ** 0.5 for x in levels]


@dataclass
class Flown:
    """A row for each tick."""

    time: np.ndarray
    truth: np.ndarray  # `State.row()`
    sensed: np.ndarray  # the same, as the controller got it
    commands: np.ndarray


def fly(scenario, briskness=1.0, follower=None, take_over=False):
    """Fly by the autopilot, or with `briskness` None by our controller.

    A `follower` is a FlightController that watches, and may take over on a confirmed failure.
    """
    setup = PlantSetup.of(scenario)
    plant = BuiltinPlant(setup)
    rig, events = Rig(scenario, plant), list(scenario.events())
    ours = briskness is None
    controller = FlightController(scenario.airframe, **scenario.parameters) if ours else follower
    autopilot = None if ours else Autopilot(setup.airframe, scenario.rate, briskness)
    time = np.arange(scenario.ticks) / scenario.rate
    targets, rows = scenario.reference.rows(time).tolist(), []
    for tick, target in enumerate(targets):
        while events and events[0].tick <= tick:
            event = events.pop(0)
            if event.kind in ("fail", "restore"):
                rig.apply(event)
            elif ours:
                tell(controller, event)
        truth = plant.state
        sample = rig.sensors.measure(truth)
        sample.time = time[tick]
        if controller:
            commands = controller.step(sample, Reference.from_row(target)).actuators
            ours = ours or (take_over and bool(controller.failed_rotors))
        if not ours:
            commands = autopilot.commands(sample, target)
            if controller:
                controller.follow(commands)
        rows.append((truth.row(), sample.row(), commands))
        rig.advance(tick, truth, commands)
    return Flown(time, *map(np.array, zip(*rows, strict=True)))
