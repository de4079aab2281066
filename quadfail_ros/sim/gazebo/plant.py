"""A vehicle in Gazebo as a `Plant`: this side of the link in plugins/core/lockstep.hpp."""

import math
import struct
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from quadfail_ros.airframe import Triple
from quadfail_ros.errors import InputError, RunError
from quadfail_ros.sim.gazebo.installations import Installation
from quadfail_ros.sim.gazebo.plugin import LIBRARY
from quadfail_ros.sim.gazebo.server import Server
from quadfail_ros.sim.plant import Surroundings
from quadfail_ros.state import Array, State

LINK_VERSION = 2
REPORT = struct.Struct("=QQd22d")  # version, frame, physics step, `State.row()`, thrusts
COMMAND = struct.Struct("=QQ17d")  # frame, steps, actuators, effectiveness, gust, force, torque
ANSWER_TIMEOUT = 60.0  # s
PAUSE_TIMEOUT = 600.0  # s; the window has a pause button


class GazeboPlant:
    """`world` is an SDF file, or its text, with a model that has the rotor plugin.

    The steady wind is the world's own. What a `Surroundings` has beyond `wind` is added to it.
    """

    def __init__(
        self,
        gazebo: Installation,
        world: Path | str,
        gui: bool = False,
        wind: Triple = (0.0, 0.0, 0.0),
    ) -> None:
        self._steady = Surroundings(wind)
        self._time = 0.0
        self._frame = 0
        self._server = Server(gazebo, world, gui)
        self._link = self._server.link
        self._link.settimeout(PAUSE_TIMEOUT if gui else ANSWER_TIMEOUT)
        try:
            self._exchange(b"")
        except BaseException:
            self.close()
            raise

    @property
    def state(self) -> State:
        return State.from_row(self._time, self._reading)

    @property
    def thrusts(self) -> Array:
        return self._reading[18:].copy()

    def advance(
        self,
        commands: ArrayLike,
        effectiveness: ArrayLike,
        duration: float,
        surroundings: Surroundings | None = None,
    ) -> None:
        steps = round(duration / self._step)
        if not math.isclose(steps * self._step, duration, rel_tol=1e-4):
            raise InputError(
                f"the world's max_step_size of {self._step:g} s does not divide "
                f"the control period of {duration:g} s"
            )
        wind, force, torque = surroundings or self._steady
        gust = [now - steady for now, steady in zip(wind, self._steady.wind, strict=True)]
        inputs = np.concatenate((commands, effectiveness, gust, force, torque)).tolist()
        command = COMMAND.pack(self._frame, steps, *inputs)
        self._frame += 1
        self._exchange(command)
        self._time += duration

    def close(self) -> None:
        self._server.close()

    def _exchange(self, command: bytes) -> None:
        try:
            if command:
                self._link.send(command)
            report = self._link.recv(REPORT.size + 1)
        except TimeoutError:
            raise self._server.failure(f"gave no answer in {self._link.timeout:g} s") from None
        except ConnectionError:
            report = b""
        if not report:
            raise self._server.ended()
        if len(report) != REPORT.size or REPORT.unpack(report)[0] != LINK_VERSION:
            raise RunError(
                "Gazebo loaded the rotor plugin of another quadfail_ros version. Give the plugin's "
                f"filename as {LIBRARY}, with no folder, and this version's is built and used."
            )
        _, frame, self._step, *reading = REPORT.unpack(report)
        if frame != self._frame:
            raise self._server.failure(f"answered with frame {frame}, not {self._frame}")
        self._reading = np.array(reading)
