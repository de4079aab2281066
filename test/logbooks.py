"""Simulated flights, written down as the ULogs and bags that users bring."""

import os
import struct
from functools import cache
from pathlib import Path

import autopilot
import numpy as np
from flights import CHECKOUT
from flying import FIELD, scenario
from scipy.spatial.transform import Rotation

from quadfail_ros.analysis.bags import BagWriter
from quadfail_ros.wire import messages, sensors, topics

LOGS = Path(os.environ.get("QUADFAIL_LOGS") or CHECKOUT.parent / "shared" / "logs")  # real ones
RATE = 250
BOOT = 40.0  # s on the autopilot's clock when the log starts
FRD = np.array([1.0, -1.0, -1.0])
TYPES = {"f": "float", "u": "uint32_t", "b": "bool"}


class Logbook:
    """What was measured and commanded, a row for each tick."""

    def __init__(self, planned, flown):
        self.airframe, self.time, self.commands = planned.airframe, flown.time, flown.commands
        self.position, self.velocity = flown.sensed[:, :3], flown.sensed[:, 3:6]
        self.rotation = Rotation.from_matrix(flown.sensed[:, 6:15].reshape(-1, 3, 3))
        self.gyro = flown.sensed[:, 15:]
        change = np.diff(flown.truth[:, 3:6], axis=0, prepend=flown.truth[:1, 3:6])
        true = Rotation.from_matrix(flown.truth[:, 6:15].reshape(-1, 3, 3))
        shaking = np.random.default_rng(0).normal(0.0, 2.0, change.shape)
        self.force = true.apply(change * RATE + (0, 0, 9.81), inverse=True) + shaking

    @property
    def throttle(self):
        """0 to 1, and NaN for a stopped motor."""
        low, high = self.airframe.propulsion.limits
        return np.where(self.commands == 0, np.nan, (self.commands - low) / (high - low))

    def pwm(self, low=1000, high=2000):
        return np.nan_to_num(np.round(low + self.throttle * (high - low)), nan=900)

    def motion(self):
        """PX4's topics of it. Each is a name, an instance, times and fields."""
        to_ned = Rotation.from_matrix([[0, 1, 0], [1, 0, 0], [0, 0, -1]])
        attitude = (to_ned * self.rotation * Rotation.from_rotvec((np.pi, 0, 0))).as_quat()
        world = np.hstack((to_ned.apply(self.position), to_ned.apply(self.velocity)))
        local = dict(zip(("x", "y", "z", "vx", "vy", "vz"), world.T, strict=True))
        imu = {"gyro_rad": self.gyro * FRD, "accelerometer_m_s2": self.force * FRD}
        return [
            ("sensor_combined", 0, self.time, imu),
            thinned(("vehicle_attitude", 0, self.time, {"q": attitude[:, [3, 0, 1, 2]]}), 12),
            thinned(("vehicle_local_position", 0, self.time, local), 25),
        ]

    def motors(self, throttle=None):
        control = self.throttle if throttle is None else throttle
        return ("actuator_motors", 0, self.time, {"control": padded(control, 12, np.nan)})

    def outputs(self, values=None, instance=0):
        values = padded(self.pwm() if values is None else values, 16, 0.0)
        fields = {"noutputs": np.full(len(values), 8, np.uint32), "output": values}
        return ("actuator_outputs", instance, self.time, fields)

    def ulog(self, path, *commands, **extras):
        return write_ulog(path, [*self.motion(), *(commands or [self.motors()])], **extras)

    def bag(self, folder, heard=("odom", "rotor_commands"), namespace="", world_twist=False):
        twist = self.velocity if world_twist else self.rotation.apply(self.velocity, inverse=True)
        odometry = self.position, self.rotation.as_quat(), twist, self.gyro

        def encode(name, row, stamp):
            if name == "odom":
                parts = (each[row].tolist() for each in odometry)
                return messages.encode_odometry(messages.Odometry(stamp, "world", "body", *parts))
            if name == "imu":
                return sensors.encode_imu(sensors.Imu(stamp, self.gyro[row], self.force[row]))
            values, pitches = self.commands[row].tolist(), self.airframe.variable_pitch
            return messages.encode_rotor_commands(stamp, values, pitches)

        with BagWriter(folder) as bag:
            for name in heard:
                bag.add_topic(f"{namespace}/{name}", getattr(topics, name.upper()).type)
            for row, time in enumerate(self.time):
                stamp = 1_700_000_000 * 10**9 + round(time * 1e9)
                for name in heard:
                    bag.write(f"{namespace}/{name}", stamp + 300_000, encode(name, row, stamp))
        return folder


@cache
def logbook(airframe="h250", ours=False, **fields):
    """A flight in field conditions, by an ordinary autopilot or by our controller."""
    planned = scenario(airframe, controller={"rate": RATE}, **(FIELD | fields))
    return Logbook(planned, autopilot.fly(planned, None if ours else 1.0))


def padded(values, width, filler):
    return np.hstack((values, np.full((len(values), width - values.shape[1]), filler)))


def rows_of(topic, rows):
    name, instance, time, fields = topic
    return name, instance, time[rows], {key: values[rows] for key, values in fields.items()}


def thinned(topic, stride):
    return rows_of(topic, slice(None, None, stride))


def without(topic, start, end):
    return rows_of(topic, (topic[2] < start) | (topic[2] > end))


def write_ulog(path, series, parameters=None, warnings=()):
    def message(kind, body):
        return struct.pack("<Hc", len(body), kind) + body

    def microseconds(time):
        return round((BOOT + time) * 1e6)

    formats, subscriptions, records = {}, [], []
    for number, (name, instance, times, fields) in enumerate(series):
        columns = [v.astype("<f4") if v.dtype.kind == "f" else v for v in fields.values()]
        declared = "".join(
            f"{TYPES[values.dtype.kind]}{list(values.shape[1:]) or ''} {key};"
            for key, values in fields.items()
        )
        formats[name] = message(b"F", f"{name}:uint64_t timestamp;{declared}".encode())
        subscriptions.append(message(b"A", struct.pack("<BH", instance, number) + name.encode()))
        for row, time in enumerate(times):
            body = b"".join(column[row].tobytes() for column in columns)
            head = struct.pack("<HQ", number, microseconds(time))
            records.append((time, message(b"D", head + body)))
    for time, text in warnings:
        body = struct.pack("<cQ", b"3", microseconds(time)) + text.encode()
        records.append((time, message(b"L", body)))
    settings = []
    for name, value in (parameters or {}).items():
        kind, code = ("float", "<f") if isinstance(value, float) else ("int32_t", "<i")
        key = f"{kind} {name}".encode()
        settings.append(message(b"P", bytes([len(key)]) + key + struct.pack(code, value)))
    header = b"ULog\x01\x12\x35\x01" + struct.pack("<Q", microseconds(0))
    data = [record for _, record in sorted(records, key=lambda each: each[0])]
    path.write_bytes(b"".join([header, *formats.values(), *settings, *subscriptions, *data]))
    return path
