"""The two MAVLink links to PX4 SITL: the simulator's, and a ground station's."""

import math
import os
import select
import socket
import time
from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import pairwise
from typing import Any

from pymavlink.dialects.v20 import common as mavlink

from quadfail_ros.errors import RunError
from quadfail_ros.wire import px4, sensors

_IMU, _MAGNETOMETER, _BAROMETER = 0x3F, 0x1C0, 0x1A00  # of a HIL_SENSOR's fields_updated
_GYRO_RANGE, _FORCE_RANGE = 34.9, 156.8  # of PX4's simulated 16-bit IMU, which would wrap


class _Link:
    def __init__(self, descriptor: int) -> None:
        self._descriptor = descriptor
        self.mav = mavlink.MAVLink(self, srcSystem=255, srcComponent=190)
        self.mav.robust_parsing = True
        self._outgoing = bytearray()

    def write(self, data: bytes) -> None:
        self._outgoing += data

    def flush(self) -> None:
        try:
            with suppress(BlockingIOError):
                del self._outgoing[: os.write(self._descriptor, self._outgoing)]
        except OSError as error:
            raise RunError(f"PX4 has hung up: {error.strerror}") from None

    def read(self, timeout: float = 0.0) -> Iterator[Any]:
        if select.select([self._descriptor], [], [], timeout)[0]:
            data = b""
            with suppress(OSError):
                data = os.read(self._descriptor, 65536)
            if not data:
                raise RunError("PX4 has hung up")
            yield from self.mav.parse_buffer(data) or ()


class Hil(_Link):
    """Sensors and the radio go in, and motor outputs come back. Each IMU sample sets PX4's time."""

    def __init__(self, connection: socket.socket) -> None:
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        super().__init__(connection.fileno())
        self.outputs: Sequence[float] = (0.0,) * 4  # from 0 to 1
        self.output_stamp: int | None = None
        self.armed = False

    def sense(self, imu: sensors.Imu, aids: Sequence[sensors.Aid]) -> None:
        microseconds, fields = imu.stamp // px4.MICROSECOND, _IMU
        gauss, hectopascals = (0.0, 0.0, 0.0), 0.0
        for aid in aids:
            if isinstance(aid, sensors.MagneticField):
                x, y, z = px4.swap_body(aid.field)
                gauss, fields = (1e4 * x, 1e4 * y, 1e4 * z), fields | _MAGNETOMETER
            elif isinstance(aid, sensors.Pressure):
                hectopascals, fields = aid.pascals / 100.0, fields | _BAROMETER
        force = _clipped(px4.swap_body(imu.specific_force), _FORCE_RANGE)
        rates = _clipped(px4.swap_body(imu.angular_velocity), _GYRO_RANGE)
        self.mav.hil_sensor_send(
            microseconds, *force, *rates, *gauss, hectopascals, 0.0, 0.0, 15.0, fields
        )
        for place, motion in pairwise(aids):  # after the IMU, as PX4 stamps a fix with its own time
            if isinstance(place, sensors.Gnss) and isinstance(motion, sensors.Fix):
                self._fix(microseconds, place._replace(velocity=motion.velocity))
        self.flush()

    def radio(self, channels: Sequence[int]) -> None:
        self.mav.rc_channels_send(0, len(channels), *channels, *[0] * (18 - len(channels)), 100)

    def await_outputs(self, stamp: int, timeout: float) -> bool:
        """Whether PX4 has set its outputs since then."""
        deadline = time.monotonic() + timeout
        while True:
            for message in self.read(max(deadline - time.monotonic(), 0.0)):
                if message.get_type() == "HIL_ACTUATOR_CONTROLS":
                    self.outputs = message.controls[:4]
                    self.output_stamp = message.time_usec * px4.MICROSECOND
                    self.armed = bool(message.mode & mavlink.MAV_MODE_FLAG_SAFETY_ARMED)
            done = self.output_stamp is not None and self.output_stamp >= stamp
            if done or time.monotonic() >= deadline:
                return done

    def _fix(self, microseconds: int, fix: sensors.Gnss) -> None:
        north, east, down = _clipped(px4.swap_world(fix.velocity or (0.0, 0.0, 0.0)), 300.0)
        across, _, up = _clipped(fix.position_sigma or (1.0, 1.0, 1.0), 600.0)
        place = (1e7 * fix.latitude, 1e7 * fix.longitude, 1e3 * fix.altitude)
        centimetres = (across, up, math.hypot(north, east), north, east, down)
        numbers = (*place, *(100.0 * each for each in centimetres))
        self.mav.hil_gps_send(microseconds, px4.FIX_3D, *map(round, numbers), 65535, 14)


class Station(_Link):
    """Sends commands, and uploads a mission. Places are latitude, longitude and altitude."""

    def __init__(self, descriptor: int) -> None:
        super().__init__(descriptor)
        self.has_mission = False
        self.altitude: float | None = None  # m above the sea, as PX4 believes
        self._system = 0  # any, until PX4 has told its own
        self._items: list[tuple[int, int, Sequence[float], Sequence[float]]] = []

    def arm(self) -> None:
        self._command(mavlink.MAV_CMD_COMPONENT_ARM_DISARM, 1.0, (0.0, 0.0, 0.0))

    def take_off(self, place: Sequence[float]) -> None:
        self._command(mavlink.MAV_CMD_NAV_TAKEOFF, math.nan, place)

    def go_to(self, place: Sequence[float]) -> None:
        self._command(mavlink.MAV_CMD_DO_REPOSITION, -1.0, place, second=1.0)

    def upload(self, places: Sequence[Sequence[float]], speed: float) -> None:
        pace = (mavlink.MAV_FRAME_MISSION, mavlink.MAV_CMD_DO_CHANGE_SPEED, (1, speed, -1, 0))
        point = (mavlink.MAV_FRAME_GLOBAL_INT, mavlink.MAV_CMD_NAV_WAYPOINT, (0, 0, 0, math.nan))
        self._items = [(*pace, (0.0, 0.0, 0.0)), *((*point, place) for place in places)]
        self.mav.mission_count_send(self._system, 0, len(self._items))

    def serve(self) -> None:
        for message in self.read():
            kind = message.get_type()
            if kind == "HEARTBEAT":
                self._system = message.get_srcSystem()
                self.mav.heartbeat_send(
                    mavlink.MAV_TYPE_GCS, mavlink.MAV_AUTOPILOT_INVALID, 0, 0, 0
                )
            elif kind.startswith("MISSION_REQUEST") and message.seq < len(self._items):
                frame, command, values, place = self._items[message.seq]
                self.mav.mission_item_int_send(
                    self._system, 0, message.seq, frame, command, 0, 1, *values, *_encoded(place)
                )
            elif kind == "GLOBAL_POSITION_INT":
                self.altitude = message.alt / 1e3
            elif kind == "MISSION_ACK":
                self.has_mission = message.type == mavlink.MAV_MISSION_ACCEPTED
        self.flush()

    def _command(
        self, command: int, first: float, place: Sequence[float], second: float = 0.0
    ) -> None:
        values = (first, second, 0.0, math.nan, *_encoded(place))
        self.mav.command_int_send(self._system, 0, mavlink.MAV_FRAME_GLOBAL, command, 0, 0, *values)


def _encoded(place: Sequence[float]) -> tuple[int, int, float]:
    return round(1e7 * place[0]), round(1e7 * place[1]), place[2]


def _clipped(vector: Sequence[float], limit: float) -> list[float]:
    return [min(max(each, -limit), limit) for each in vector]
