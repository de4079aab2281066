"""A PX4 ULog, old or new. PX4's world is north-east-down, and its body forward-right-down."""

import contextlib
import io
import re
import sys
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, Literal, NamedTuple

import numpy as np

from quadfail_ros.airframe import Airframe
from quadfail_ros.analysis.logs import commands as motor
from quadfail_ros.analysis.logs.flight_log import (
    FASTEST_RATE,
    MAX_ULOG_BYTES,
    STRONGEST_FORCE,
    FlightLog,
    LogOptions,
    Series,
    if_any,
    quaternion_series,
)
from quadfail_ros.errors import InputError, RunError
from quadfail_ros.state import Array

TOPICS = (
    "actuator_armed",
    "actuator_motors",
    "actuator_outputs",
    "sensor_combined",
    "vehicle_angular_velocity",
    "vehicle_attitude",
    "vehicle_local_position",
)
FULL_RATE = 100.0  # Hz; no PX4 rate loop is slower, so slower commands are a sample of them
STANDARD_PWM = (1000.0, 2000.0)
MOTOR_1 = 101  # its number among the output functions
SPEED_OUTPUTS = "SIM_GZ_EC"  # Gazebo's outputs are rotor speeds in rad/s
WARNING, MOST_MESSAGES = ord("4"), 50

FLIP = np.array([1.0, -1.0, -1.0])  # forward-right-down to forward-left-up


class _Commands(NamedTuple):
    series: Series
    unit: Literal["speed", "pwm", "normalised"]
    notes: list[str]


class _Wiring(NamedTuple):
    """Which outputs the motors are on, by the log's parameters."""

    channels: tuple[int, ...]  # from 1
    limits: tuple[float, float] | None
    are_speeds: bool


class _Log:
    def __init__(self, path: Path) -> None:
        try:
            from pyulog import ULog
        except ImportError:
            remedy = f"{sys.executable} -m pip install pyulog"
            raise RunError(f"pyulog is not installed. ULogs need: {remedy}") from None
        if (size := path.stat().st_size) > MAX_ULOG_BYTES:
            limit = MAX_ULOG_BYTES // 2**30
            raise InputError(f"{path}: {size / 2**30:.1f} GiB is over the limit of {limit} GiB")
        try:
            with path.open("rb") as file, contextlib.redirect_stdout(io.StringIO()):
                self.file = ULog(file, list(TOPICS))
        except (OSError, MemoryError):
            raise
        except Exception as error:  # pyulog has no one error for a damaged file
            raise InputError(f"{path}: not a ULog that can be read ({error})") from None
        self.parameters: Mapping[str, Any] = {
            name: value
            for name, value in self.file.initial_parameters.items()
            if isinstance(value, int | float) and abs(value) < 1e9
        }

    def instances(self, topic: str) -> list[Any]:
        found = [each for each in self.file.data_list if each.name == topic]
        return sorted((e for e in found if "timestamp" in e.data), key=lambda e: e.multi_id)

    def rows(
        self, instance: Any, fields: Sequence[str], sampled: bool = False
    ) -> tuple[Array, Array]:
        """No rows if a field is missing. `sampled` asks when they were measured, if it is known."""
        data = instance.data if instance else {}
        if not all(name in data for name in fields):
            return np.empty(0), np.empty((0, len(fields)))
        stamps = data["timestamp"].astype(float)
        if sampled and "timestamp_sample" in data:
            measured = data["timestamp_sample"].astype(float)
            stamps = np.where(np.abs(stamps - measured) < 1e5, measured, stamps)
        with np.errstate(invalid="ignore"):
            values = np.column_stack([data[name].astype(float) for name in fields])
        return (stamps - self.file.start_timestamp) / 1e6, values

    def measured(self, topic: str, fields: Sequence[str]) -> tuple[Array, Array]:
        return self.rows(next(iter(self.instances(topic)), None), fields, sampled=True)

    def body_vector(self, topic: str, name: str, largest: float) -> Series:
        time, values = self.measured(topic, _indexed(name, range(3)))
        return Series.clean(time, values * FLIP, largest)

    def world_vector(self, north: str, east: str, down: str) -> Series | None:
        time, values = self.measured("vehicle_local_position", (east, north, down))
        return if_any(Series.clean(time, values * (1.0, 1.0, -1.0)))


def read(path: Path, airframe: Airframe, options: LogOptions) -> FlightLog:
    log = _Log(path)
    commands = _best_commands(path, log, airframe, options)
    gyro = log.body_vector("sensor_combined", "gyro_rad", FASTEST_RATE)
    filtered = log.body_vector("vehicle_angular_velocity", "xyz", FASTEST_RATE)
    if gyro.rate < min(FULL_RATE, filtered.rate):
        gyro = filtered
    if len(gyro.time) < 2:
        raise InputError(
            f"{path}: no body rates: sensor_combined and vehicle_angular_velocity are missing"
        )
    time, attitude = log.measured("vehicle_attitude", _indexed("q", range(4)))
    w, x, y, z = attitude.T
    imu = [log.parameters.get(f"EKF2_IMU_POS_{axis}", 0.0) for axis in "XYZ"]
    damage = ["Parts of the file are damaged, and were left out."] * log.file.file_corruption
    return FlightLog(
        path=path,
        kind="ulog",
        commands=_unless_killed(log, commands.series),
        command_unit=commands.unit,
        commands_sampled=commands.series.rate < FULL_RATE,
        gyro=gyro,
        specific_force=if_any(
            log.body_vector("sensor_combined", "accelerometer_m_s2", STRONGEST_FORCE)
        ),
        imu_position=tuple((FLIP * imu + 0.0).tolist()),
        rotation=quaternion_series(time, np.column_stack((x + y, x - y, w - z, w + z)) / 2**0.5),
        position=log.world_vector("x", "y", "z"),
        velocity=log.world_vector("vx", "vy", "vz"),
        messages=tuple(
            (max(each.timestamp - log.file.start_timestamp, 0) / 1e6, each.message.strip()[:200])
            for each in log.file.logged_messages
            if each.log_level <= WARNING
        )[:MOST_MESSAGES],
        notes=(*damage, *commands.notes),
    )


def _indexed(name: str, indices: Sequence[int]) -> list[str]:
    return [f"{name}[{index}]" for index in indices]


def _best_commands(path: Path, log: _Log, airframe: Airframe, options: LogOptions) -> _Commands:
    """The fastest that vary. Where rates are alike, actuator_motors, whose scale is known."""
    wiring = _wiring(log.parameters)
    motors = [
        _from_motors(log, each, airframe, wiring) for each in log.instances("actuator_motors")
    ]
    outputs = [
        _from_outputs(log, each, airframe, wiring, options)
        for each in log.instances("actuator_outputs")
    ]
    told = options.pwm or options.outputs
    usable = [each for each in (outputs if told else motors + outputs) if each is not None]
    if not usable:
        cause = "actuator_motors and actuator_outputs are not in it"
        if motors or outputs:
            cause = f"{'actuator_outputs' if outputs else 'actuator_motors'} is constant"
            cause += ". If the motors are on other outputs, name them with --outputs" * bool(
                outputs
            )
        raise InputError(f"{path}: the log holds no motor commands: {cause}")
    fastest = max(each.series.rate for each in usable)
    return next(each for each in usable if each.series.rate >= 0.7 * fastest)


def _wiring(parameters: Mapping[str, Any]) -> _Wiring:
    """Since PX4 1.14 a parameter gives each output's function. Before, motors came first."""
    banks: dict[str, dict[int, int]] = {}
    for name, value in parameters.items():
        if (match := re.fullmatch(r"(\w+)_FUNC(\d{1,2})", name)) and 0 <= value - MOTOR_1 < 4:
            banks.setdefault(match[1], {})[int(value) - MOTOR_1] = int(match[2])
    bank = next((name for name, motors in sorted(banks.items()) if len(motors) == 4), "PWM_MAIN")
    channels = tuple(banks.get(bank, {}).get(rotor, rotor + 1) for rotor in range(4))

    def limit(end: str) -> float:
        names = (f"{bank}_{end}{channels[0]}", f"{bank}_{end}", f"PWM_{end}")
        return next((parameters[name] for name in names if parameters.get(name, -1) >= 0), -1.0)

    low, high = limit("MIN"), limit("MAX")
    return _Wiring(channels, (low, high) if 0 <= low < high else None, bank == SPEED_OUTPUTS)


def _from_motors(log: _Log, instance: Any, airframe: Airframe, wiring: _Wiring) -> _Commands | None:
    time, control = log.rows(instance, _indexed("control", range(4)))
    other = motor.intruders(control)
    time, control = time[~other], np.where(control < -1e-6, np.nan, control)[~other]
    if not motor.vary(control):
        return None
    # PX4 takes a control for a thrust, f·x² + (1 − f)·x, and sends the ESC x.
    factor, throttle = log.parameters.get("THR_MDL_FAC", 0.0), control
    if 1e-6 < factor <= 1.0:
        throttle = (np.sqrt((1.0 - factor) ** 2 + 4.0 * factor * control) + factor - 1.0) / (
            2 * factor
        )
    notes = motor.second_publisher_note("actuator_motors", int(other.sum()))
    if wiring.are_speeds and wiring.limits:
        speeds = np.nan_to_num(np.interp(throttle, (0.0, 1.0), wiring.limits))
        return _checked(time, speeds, "speed", notes)
    notes.append(motor.scale_note("actuator_motors", 0.0, 1.0, airframe))
    return _checked(time, motor.actuators_for(airframe, throttle), "normalised", notes)


def _from_outputs(
    log: _Log, instance: Any, airframe: Airframe, wiring: _Wiring, options: LogOptions
) -> _Commands | None:
    channels = options.outputs or wiring.channels
    time, values = log.rows(instance, _indexed("output", [channel - 1 for channel in channels]))
    if not len(time):
        return None
    # Publishers that share an instance mostly differ in how many outputs they declare.
    declared = instance.data.get("noutputs", np.zeros(len(time)))
    groups = [declared == count for count in np.unique(declared)[:32]]
    ours = max(groups, key=lambda rows: np.count_nonzero(np.diff(values[rows], axis=0)))
    ours[ours] = ~motor.intruders(values[ours])
    time, values = time[ours], values[ours]
    if not motor.vary(values):
        return None
    name = f"actuator_outputs {instance.multi_id}" if instance.multi_id else "actuator_outputs"
    notes = motor.second_publisher_note(name, int((~ours).sum()))
    if wiring.are_speeds and not options.pwm:
        return _checked(time, values, "speed", notes)
    low, high = options.pwm or _output_range(np.nan_to_num(values), wiring.limits)
    throttle = motor.throttle_of(values, low, high)
    notes.append(motor.scale_note(name, low, high, airframe))
    unit: Any = "pwm" if high > 1.0 else "normalised"
    return _checked(time, motor.actuators_for(airframe, throttle), unit, notes)


def _output_range(values: Array, limits: tuple[float, float] | None) -> tuple[float, float]:
    """The parameters' limits, unless the outputs show that those are not in force."""
    top = np.percentile(values.max(axis=1), 99.9)
    if top <= 1.0:
        return (-1.0 if (values < -0.1).mean() > 0.01 else 0.0, 1.0)
    if ((values > 0.0) & (values < 800.0)).mean() > 0.01:  # no pulse is so short
        return (0.0, 1999.0 if top < 2000.0 else 8191.0)  # DShot; DroneCAN
    low, high = limits or STANDARD_PWM
    # The disarmed value lies below idle too, but all four outputs have it together.
    idling = (values == STANDARD_PWM[0]).any(axis=1) & (values > STANDARD_PWM[0]).any(axis=1)
    opposed = idling & ((values > STANDARD_PWM[0]) & (values < low)).any(axis=1)
    return STANDARD_PWM if top > high + 1.0 or opposed.sum() > 5 else (low, high)


def _checked(time: Array, values: Array, unit: Any, notes: list[str]) -> _Commands | None:
    series = Series.clean(time, values)
    return _Commands(series, unit, notes) if motor.vary(series.values) else None


def _unless_killed(log: _Log, commands: Series) -> Series:
    """The kill switch and flight termination stop the motors downstream of the logged commands."""
    instance = next(iter(log.instances("actuator_armed")), None)
    if instance is None:
        return commands
    flags = ("manual_lockdown", "kill", "force_failsafe", "termination")
    names = [name for name in flags if name in instance.data]
    time, values = log.rows(instance, ["armed", *names])
    off = (values[:, 0] == 0.0) | values[:, 1:].any(axis=1)
    series = Series.clean(np.maximum(time, 0.0), off[:, None].astype(float))
    return motor.stopped_while(commands, series) if len(series.time) else commands
