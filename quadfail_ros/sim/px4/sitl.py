"""PX4 SITL as a plant's controller, in lockstep: sensors in, rotor speeds out."""

import select
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from quadfail_ros.errors import InputError, RunError
from quadfail_ros.sim.px4 import staging
from quadfail_ros.sim.px4.firmware import Firmware
from quadfail_ros.sim.px4.links import Hil, Station
from quadfail_ros.sim.px4.operator import Operator
from quadfail_ros.sim.px4.setup import Px4Setup
from quadfail_ros.sim.scenario import Scenario
from quadfail_ros.sim.sensor_feed import HOME, Aids
from quadfail_ros.wire import sensors
from quadfail_ros.wire.cdr import NANOSECONDS
from quadfail_ros.wire.earth import LocalFrame
from quadfail_ros.wire.px4 import MotorScale

# In seconds of wall time.
CONNECTION = 120.0
BOOT_STEP = 0.02  # for a tick while PX4 boots, which needs real time as well as simulated
ANSWER = 1.0  # for the outputs of PX4's own controller
PASSING = 0.002  # for those of an offboard program, which may come with the next tick instead


class Sitl:
    """`scenario` and `setup` are staged ones. `folder` gets PX4's logs."""

    def __init__(
        self, scenario: Scenario, setup: Px4Setup, folder: Path, log: Callable[[str], object]
    ) -> None:
        self._scale = MotorScale(scenario.airframe)
        self._world = LocalFrame(*HOME)
        self._answered = False
        self._stamp = 0
        with ExitStack() as cleanup:
            parameters = {**staging.px4_parameters(scenario), **setup.parameters}
            self._firmware = firmware = Firmware(setup.build, parameters, folder)
            cleanup.callback(firmware.close)
            deadline = time.monotonic() + CONNECTION
            while not select.select([firmware.listener], [], [], 0.1)[0]:
                firmware.check()
                if time.monotonic() > deadline:
                    raise RunError(f"PX4's simulator_mavlink did not connect. {self.last_words()}")
            if unknown := setup.parameters.keys() & firmware.unknown_parameters():
                raise InputError(f"px4-param: this PX4 has no {', '.join(sorted(unknown))}")
            self._hil = Hil(cleanup.enter_context(firmware.listener.accept()[0]))
            links = self._hil, Station(firmware.telemetry)
            self.operator = Operator(scenario, setup.actions, self._world, links, log)
            self._cleanup = cleanup.pop_all()

    def sense(self, stamp: int, aids: Aids, imu: bytes, height: float) -> None:
        """Begin a tick. `height` is the true one, which the pilot can see."""
        self._stamp, now = stamp, stamp / NANOSECONDS
        with self._explained():
            if self._hil.output_stamp is None and now > staging.START_UP:
                raise RunError("PX4 has not started its controllers")
            self.operator.advance(now, height)
            self._hil.sense(sensors.decode_imu(imu), [sensors.AIDS[t](data) for t, data in aids])

    def speeds(self, offboard: bool = False) -> list[float]:
        """End the tick. PX4 sets its outputs only when it is given a command, so they may hold.

        It takes an `offboard` program's command at the first sample after that has arrived.
        """
        hil = self._hil
        if hil.output_stamp is None:
            patience = BOOT_STEP
        else:
            patience = PASSING if offboard or not self._answered else ANSWER
        with self._explained():
            self._answered = hil.await_outputs(self._stamp, patience)
        # A stopped motor's output is 0, like an idling one's, but all four never idle so.
        return [self._scale.speed_at(each) if any(hil.outputs) else 0.0 for each in hil.outputs]

    def last_words(self) -> str:
        return self._firmware.last_words()

    def close(self) -> None:
        self._cleanup.close()

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except RunError as error:
            self._firmware.check()
            raise RunError(f"{error}. {self.last_words()}") from None
