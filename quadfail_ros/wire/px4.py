"""PX4's topics, frames, units and scales.

PX4's world is north-east-down, its body forward-right-down, its quaternions w, x, y, z, and its
stamps microseconds. The readers take px4_msgs objects by their fields' names, so that they suit
each release from 1.15 on, and need no px4_msgs themselves.
"""

import math
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from quadfail_ros.airframe import ROTORS, Airframe
from quadfail_ros.errors import InputError
from quadfail_ros.wire import messages, sensors
from quadfail_ros.wire.messages import Numbers

MICROSECOND = 1000  # ns
CHANNELS = 12  # of an ActuatorMotors
SIGNED = CHANNELS - 1  # PX4 leaves this channel NaN. Our -1 stops a motor too, and marks an echo.
OFFBOARD = 14  # a navigation state
NED, FIX_3D = 1, 3
COMPANION = 191  # MAVLink's number for an onboard computer


class Uorb(NamedTuple):
    """A topic under fmu/out or fmu/in, and its type in px4_msgs."""

    name: str
    type: str

    def path(self, direction: str, version: int = 0) -> str:
        """From 1.16 on, the name of a message that has changed ends in its version."""
        return f"{direction}/{self.name}" + (f"_v{version}" if version else "")


IMU = Uorb("sensor_combined", "SensorCombined")
MOTORS = Uorb("actuator_motors", "ActuatorMotors")
MAGNETOMETER = Uorb("vehicle_magnetometer", "VehicleMagnetometer")
BAROMETER = Uorb("vehicle_air_data", "VehicleAirData")
GNSS = Uorb("vehicle_gps_position", "SensorGps")
ODOMETRY = Uorb("vehicle_odometry", "VehicleOdometry")
CONTROL_MODE = Uorb("vehicle_control_mode", "VehicleControlMode")
STATUS = Uorb("vehicle_status", "VehicleStatus")
ARMED = Uorb("actuator_armed", "ActuatorArmed")
LANDED = Uorb("vehicle_land_detected", "VehicleLandDetected")
FORMAT = Uorb("message_format_response", "MessageFormatResponse")

HEARTBEAT = Uorb("offboard_control_mode", "OffboardControlMode")
THRUST = Uorb("vehicle_thrust_setpoint", "VehicleThrustSetpoint")
COMMAND = Uorb("vehicle_command", "VehicleCommand")
FORMAT_REQUEST = Uorb("message_format_request", "MessageFormatRequest")
SENT = (HEARTBEAT, MOTORS, THRUST, COMMAND, FORMAT_REQUEST)

# The only two commands that are ever sent. PX4's land detector does not know a spinning landing,
# so disarming is forced; by then the motors are stopped already.
SELECT_OFFBOARD = {"command": 176, "param1": 1.0, "param2": 6.0}
DISARM = {"command": 400, "param1": 0.0, "param2": 21196.0}


class Motors(NamedTuple):
    stamp: int
    controls: Numbers
    is_echo: bool  # of one of ours


class ControlMode(NamedTuple):
    armed: bool
    offboard: bool
    direct: bool  # whether PX4 has left the motors to the offboard program
    flags: tuple[bool, ...]  # these change with nearly every change of mode


class Status(NamedTuple):
    wants_offboard: bool  # if so, PX4 returns there by itself as soon as it hears a heartbeat
    system: int
    component: int


class Format(NamedTuple):
    stamp: int
    name: str
    hash: int | None  # None if PX4 has no such topic


def swap_world(vector: Sequence[float]) -> Numbers:
    """North-east-down to east-north-up, and back."""
    x, y, z = map(float, vector)
    return (y, x, -z)


def swap_body(vector: Sequence[float]) -> Numbers:
    """Forward-right-down to forward-left-up, and back."""
    x, y, z = map(float, vector)
    return (x, -y, -z)


def orientation(quaternion: Sequence[float]) -> Numbers:
    """PX4's attitude as ROS has it."""
    w, x, y, z = (float(each) * math.sqrt(0.5) for each in quaternion)
    return (x + y, x - y, w - z, w + z)


def read_imu(message: Any) -> sensors.Imu:
    rates, force = swap_body(message.gyro_rad), swap_body(message.accelerometer_m_s2)
    return sensors.Imu(message.timestamp * MICROSECOND, rates, force)


def read_magnetometer(message: Any) -> sensors.MagneticField:
    tesla = tuple(1e-4 * each for each in swap_body(message.magnetometer_ga))
    return sensors.MagneticField(message.timestamp_sample * MICROSECOND, tesla)


def read_barometer(message: Any) -> sensors.Pressure:
    return sensors.Pressure(message.timestamp_sample * MICROSECOND, message.baro_pressure_pa)


def read_gnss(message: Any) -> sensors.Gnss:
    """It is stamped with its arrival. `s_variance_m_s` is a σ, whatever its name says."""
    velocity = swap_world((message.vel_n_m_s, message.vel_e_m_s, message.vel_d_m_s))
    return sensors.Gnss(
        message.timestamp * MICROSECOND,
        message.latitude_deg,
        message.longitude_deg,
        message.altitude_msl_m,
        (message.eph, message.eph, message.epv) if min(message.eph, message.epv) > 0.0 else None,
        velocity if message.vel_ned_valid else None,
        (message.s_variance_m_s,) * 3 if message.s_variance_m_s > 0.0 else None,
        message.fix_type >= FIX_3D,
    )


def read_odometry(message: Any) -> messages.Odometry | None:
    """None unless PX4 knows all of its state, and where north is."""
    pose = (*swap_world(message.position), *orientation(message.q))
    numbers = (*pose, *swap_world(message.velocity), *swap_body(message.angular_velocity))
    known = math.isfinite(sum(numbers)) and math.hypot(*pose[3:]) > 0.5
    if not (known and message.pose_frame == message.velocity_frame == NED):
        return None
    state = messages.state_from_numbers(numbers, 0.0, "world_linear")
    return messages.odometry_from_state(state, message.timestamp_sample * MICROSECOND)


def read_motors(message: Any) -> Motors:
    controls = tuple(map(float, message.control))
    return Motors(message.timestamp * MICROSECOND, controls, controls[SIGNED] == -1.0)


def read_control_mode(message: Any) -> ControlMode:
    offboard = message.flag_control_offboard_enabled
    loops = ("manual", "auto", "position", "altitude", "attitude")
    flags = tuple(getattr(message, f"flag_control_{loop}_enabled") for loop in loops)
    direct = offboard and not message.flag_control_allocation_enabled
    return ControlMode(message.flag_armed, offboard, direct, flags)


def read_status(message: Any) -> Status:
    wants_offboard = OFFBOARD in (message.nav_state_user_intention, message.nav_state)
    return Status(wants_offboard, message.system_id, message.component_id)


def read_killed(message: Any) -> bool:
    """Two of these fields have been renamed, so both of their names are tried."""
    cuts = ("lockdown", "manual_lockdown", "kill", "force_failsafe", "termination")
    return any(getattr(message, name, False) for name in cuts)


def read_landed(message: Any) -> bool:
    return bool(message.landed or message.maybe_landed or message.ground_contact)


def read_format(message: Any) -> Format:
    path = bytes(message.topic_name).partition(b"\0")[0].decode(errors="replace")
    digest = message.message_hash if message.success else None
    return Format(message.timestamp * MICROSECOND, path.rpartition("/")[2], digest)


READERS: dict[Uorb, Callable[[Any], Any]] = {
    MOTORS: read_motors,
    MAGNETOMETER: read_magnetometer,
    BAROMETER: read_barometer,
    GNSS: read_gnss,
    ODOMETRY: read_odometry,
    CONTROL_MODE: read_control_mode,
    STATUS: read_status,
    ARMED: read_killed,
    LANDED: read_landed,
    FORMAT: read_format,
    IMU: read_imu,  # last, so that with any executor it overtakes nothing sent before it
}


def heartbeat(stamp: int) -> dict[str, Any]:
    """It bears the stamp of the sample that was answered, so PX4 takes a late one for none."""
    return {"timestamp": stamp // MICROSECOND, "direct_actuator": True}


def thrust(controls: Sequence[float]) -> dict[str, Any]:
    """For PX4's land detector, which would else go by the last throttle, and might disarm."""
    return {"xyz": [0.0, 0.0, -sum(each for each in controls[:SIGNED] if each > 0.0) / 4.0]}


def order(command: Mapping[str, Any], vehicle: Status) -> dict[str, Any]:
    """Addressed to this vehicle alone: PX4 would pass a broadcast on to others by radio."""
    address = {"target_system": vehicle.system, "target_component": vehicle.component}
    sender = {"source_system": vehicle.system, "source_component": COMPANION}
    return {**command, **address, **sender, "from_external": True}


def format_request(topic: Uorb) -> dict[str, Any]:
    """Asks for the hash of a topic's message, as the firmware has it."""
    return {"protocol_version": 1, "topic_name": list(f"/{topic.name}".encode().ljust(50, b"\0"))}


def message_hash(fields: Mapping[str, str]) -> int:
    """PX4's hash of a flat message, from rclpy's `get_fields_and_field_types`: FNV-1a."""
    names = {"float": "float32", "double": "float64", "boolean": "bool"}
    digest = 0x811C9DC5
    for name, kind in fields.items():
        written = re.sub(r"^\w+", lambda word: names.get(word[0], word[0]), kind)
        for byte in f"{written} {name}\n".encode():
            digest = (digest ^ byte) * 0x1000193 & 0xFFFFFFFF
    return digest


@dataclass(frozen=True)
class MotorScale:
    """Between rotor speeds and PX4's controls.

    A control is c = f·x² + (1 − f)·x, where f is THR_MDL_FAC, and the output x runs from 0 at the
    airframe's least speed to 1 at its greatest. NaN stops a motor.
    """

    airframe: Airframe
    factor: float = 0.0
    numbers: tuple[int, ...] = ROTORS  # PX4's motor for each rotor

    def __post_init__(self) -> None:
        if self.airframe.variable_pitch:
            raise InputError(
                f"{self.airframe.name} has variable pitch, and PX4's motor commands are speeds"
            )
        if sorted(self.numbers) != list(ROTORS):
            raise InputError("motor_numbers must hold each of 1 to 4 once, as in '1 2 3 4'")

    def speed_at(self, output: float) -> float:
        low, high = self.airframe.propulsion.limits
        return low + output * (high - low)

    def speeds(self, controls: Sequence[float]) -> Numbers:
        """Rotor 1 first."""
        return tuple(self._speed(controls[number - 1]) for number in self.numbers)

    def controls(self, speeds: Sequence[float]) -> list[float]:
        """All channels. A speed of 0 stops its motor, unless the airframe idles at 0."""
        low, high = self.airframe.propulsion.limits
        controls = [math.nan] * SIGNED + [-1.0]
        for number, speed in zip(self.numbers, speeds, strict=True):
            if speed > 0.0 or (low == 0.0 and any(speeds)):
                output = min(max((speed - low) / (high - low), 0.0), 1.0)
                controls[number - 1] = output * (self.factor * output + 1.0 - self.factor)
        return controls

    def _speed(self, control: float) -> float:
        if not control >= 0.0:
            return 0.0
        control, linear = min(control, 1.0), 1.0 - self.factor
        root = linear + math.sqrt(linear * linear + 4.0 * self.factor * control)
        return self.speed_at(2.0 * control / root if control else 0.0)
