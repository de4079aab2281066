"""Simulated flights as users' logs, short and long, and a command's time and memory on them."""

import struct
import subprocess
import sys
import time
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from scipy.signal import butter, lfilter
from scipy.spatial.transform import Rotation

from quadfail_ros.airframe import Airframe
from quadfail_ros.analysis.bags import BagWriter
from quadfail_ros.analysis.logs import FlightLog, Series
from quadfail_ros.analysis.logs.flight_log import quaternion_series
from quadfail_ros.analysis.logs.ground import with_flights
from quadfail_ros.files.airframe import load_airframe
from quadfail_ros.sim.flight import fly
from quadfail_ros.sim.scenario import Request, Scenario, Start
from quadfail_ros.sim.scenario_file import load_scenario
from quadfail_ros.sim.sensors import Sensors
from quadfail_ros.state import GRAVITY, Array
from quadfail_ros.wire import messages, topics

LONG_AIRFRAME = "h250"
LONGEST_FLIGHT = 600.0  # s; a longer log holds several, end to end
LANDING = 15.0  # s before a flight's end
ACCELEROMETER_NOISE = 3.0  # m/s², σ of a sample
FLIP = np.array([1.0, -1.0, -1.0])  # forward-left-up to PX4's forward-right-down

# Each topic's fields, and how many ticks lie between its rows.
_ULOG_TOPICS = {
    "actuator_motors": ("float[4] control;", 2),
    "sensor_combined": ("float[3] gyro_rad;float[3] accelerometer_m_s2;", 2),
    "vehicle_attitude": ("float[4] q;", 2),
    "vehicle_local_position": ("float x;float y;float z;float vx;float vy;float vz;", 50),
}


@dataclass(frozen=True)
class Flown:
    """A row for each tick, of what the controller got and gave. The velocity is the world's."""

    scenario: Scenario
    time: Array
    commands: Array
    position: Array
    velocity: Array
    rotation: Rotation
    gyro: Array
    specific_force: Array

    def log(self, airframe: Airframe) -> FlightLog:
        """As `read_log` would make it of `write_bag`'s bag."""
        log = FlightLog(
            path=Path(self.scenario.name),
            kind="bag",
            commands=Series(self.time, self.commands),
            command_unit="pitch" if airframe.variable_pitch else "speed",
            commands_sampled=False,
            gyro=Series(self.time, self.gyro),
            rotation=quaternion_series(self.time, self.rotation.as_quat()),
            position=Series(self.time, self.position),
            velocity=Series(self.time, self.velocity),
        )
        return with_flights(log, airframe)


def flown(scenario: Scenario) -> Flown:
    """A trace has the truth. The same seed gives the very noise that the controller answered."""
    trace, rate = fly(scenario), scenario.rate
    sensors = Sensors(scenario.sensors, rate, scenario.seed)
    noise = sensors.draw_errors(scenario.ticks)[0]
    seen = np.maximum(np.arange(scenario.ticks) - sensors.delay_ticks, 0)
    attitude = Rotation.from_matrix(trace.rotation[seen])
    gyro = trace.angular_velocity[seen] + noise[:, 9:]
    if corner := scenario.sensors.gyro_filter:
        gyro = lfilter(*butter(2, corner, fs=rate), gyro, axis=0)
    force = np.gradient(trace.velocity[seen], 1.0 / rate, axis=0) + np.array([0.0, 0.0, GRAVITY])
    shaking = np.random.default_rng(scenario.seed).normal(0.0, ACCELEROMETER_NOISE, force.shape)
    return Flown(
        scenario=scenario,
        time=trace.time,
        commands=trace.actuators,
        position=trace.position[seen] + noise[:, :3],
        velocity=trace.velocity[seen] + noise[:, 3:6],
        rotation=attitude * Rotation.from_rotvec(noise[:, 6:9]),
        gyro=gyro,
        specific_force=attitude.apply(force, inverse=True) + shaking,
    )


def long_log(folder: Path, minutes: float, kind: str) -> Path:
    """A "bag" or a "ulog" of sound flights of LONG_AIRFRAME, each from take-off to landing."""
    duration = min(60.0 * minutes, LONGEST_FLIGHT)
    scenario = replace(
        load_scenario("identification"),
        airframe=load_airframe(LONG_AIRFRAME),
        duration=duration,
        start=Start(position=(0.0, 0.0, 0.0), on_ground=True),
        requests=(
            Request(action="take_off", time=2),
            Request(action="land", time=duration - LANDING),
        ),
    )
    flight, repeats = flown(scenario), round(60.0 * minutes / duration)
    if kind == "bag":
        return write_bag(folder / f"{minutes:g}_minutes", flight, repeats)
    return write_ulog(folder / f"{minutes:g}_minutes.ulg", flight, repeats)


def write_bag(folder: Path, flight: Flown, repeats: int = 1) -> Path:
    """`odom` and `rotor_commands`, at every tick."""
    linear = flight.rotation.apply(flight.velocity, inverse=True)
    rows = np.hstack([flight.position, flight.rotation.as_quat(), linear, flight.gyro])
    pitches = flight.scenario.airframe.variable_pitch
    with BagWriter(folder) as bag:
        for topic in (topics.ODOM, topics.ROTOR_COMMANDS):
            bag.add_topic(f"/{topic.name}", topic.type)
        for stamps in _stamps(flight, repeats, 1e9):
            for stamp, array, command in zip(stamps.tolist(), rows, flight.commands, strict=True):
                row = array.tolist()
                parts = row[:3], row[3:7], row[7:10], row[10:]
                odometry = messages.Odometry(stamp, "world", "base_link", *parts)
                bag.write("/odom", stamp, messages.encode_odometry(odometry))
                data = messages.encode_rotor_commands(stamp, command.tolist(), pitches)
                bag.write("/rotor_commands", stamp, data)
    return folder


def write_ulog(path: Path, flight: Flown, repeats: int = 1) -> Path:
    """The topics that the reader takes, at about the rates of PX4's high-rate profile."""
    low, high = flight.scenario.airframe.propulsion.limits
    x, y, z, w = flight.rotation.as_quat().T
    world = np.hstack([flight.position, flight.velocity])[:, [1, 0, 2, 4, 3, 5]]
    values = (
        np.where(flight.commands > 0.0, (flight.commands - low) / (high - low), np.nan),
        np.hstack([flight.gyro * FLIP, flight.specific_force * FLIP]),
        np.column_stack([w + z, x + y, x - y, w - z]) / 2**0.5,
        world * (1, 1, -1, 1, 1, -1),
    )

    def message(kind: bytes, body: bytes) -> bytes:
        return struct.pack("<Hc", len(body), kind) + body

    with path.open("xb") as file:
        file.write(b"ULog\x01\x12\x35\x01" + bytes(8))
        for name, (fields, _) in _ULOG_TOPICS.items():
            file.write(message(b"F", f"{name}:uint64_t timestamp;{fields}".encode()))
        for number, name in enumerate(_ULOG_TOPICS):
            file.write(message(b"A", struct.pack("<BH", 0, number) + name.encode()))
        for stamps in _stamps(flight, repeats, 1e6):
            for number, (_, stride) in enumerate(_ULOG_TOPICS.values()):
                rows = values[number][::stride]
                table = np.zeros(len(rows), f"<u2, S1, <u2, <u8, ({rows.shape[1]},)<f4")
                columns = table.itemsize - 3, b"D", number, stamps[::stride], rows
                for index, column in enumerate(columns):
                    table[f"f{index}"] = column
                file.write(table.tobytes())
    return path


def _stamps(flight: Flown, repeats: int, per_second: float) -> Iterator[Array]:
    for repeat in range(repeats):
        yield np.rint((flight.time + repeat * flight.scenario.duration) * per_second).astype(int)


def measured(*arguments: object) -> tuple[float, float]:
    """The seconds that `quadfail` takes with these arguments, and its peak of memory in MB."""
    program = [sys.executable, "-m", "quadfail_ros.cli", *map(str, arguments)]
    start, peak = time.perf_counter(), 0
    with subprocess.Popen(program, stdout=subprocess.DEVNULL) as process:
        while process.poll() is None:
            # The kernel's own high-water mark, which no sample can miss.
            status = Path(f"/proc/{process.pid}/status").read_text()
            peak = int(status.partition("VmHWM:")[2].split()[0]) if "VmHWM" in status else peak
            time.sleep(0.05)
    if process.returncode:
        raise RuntimeError(f"quadfail {arguments[0]} ended with status {process.returncode}")
    return time.perf_counter() - start, peak * 1024 / 1e6
