"""Someone else's simulator and autopilot, for logs that owe nothing to our plant or controller.

It has no rotor aerodynamics, its own integrator, and a cascade of PID loops.
"""

import math
from dataclasses import astuple, dataclass, replace
from pathlib import Path

import numpy as np
from scipy.spatial.transform import Rotation

from quadfail_ros.airframe import Drag, tensor
from quadfail_ros.analysis.bags import BagWriter
from quadfail_ros.analysis.logs import FlightLog, Series
from quadfail_ros.analysis.logs.flight_log import quaternion_series
from quadfail_ros.analysis.logs.ground import with_flights
from quadfail_ros.wire import messages, sensors

RATE = 250.0  # Hz
UP = np.array([0.0, 0.0, 1.0])
G = 9.81
EPOCH = 1_700_000_000  # s
NOISE = {"position": 0.004, "velocity": 0.015, "attitude": 0.003, "gyro": 0.03, "force": 0.5}


def rough_of(airframe):
    """With each figure that is fitted off by about 2 times, one way or the other."""
    rotors = airframe.propulsion.scaled(thrust=2.2, lag=0.45)
    if not airframe.variable_pitch:
        rotors = replace(rotors, torque_coefficient=0.5 * rotors.torque_coefficient)
    linear, rotational, _ = np.array(astuple(airframe.drag)) * [[2.0], [0.45], [0.0]]
    return replace(
        airframe,
        inertia=tensor(np.diag(airframe.inertia) * (0.45, 2.3, 1.8)),
        propulsion=rotors,
        drag=Drag(tuple(linear.tolist()), tuple(rotational.tolist())),
    )


def lively(t):
    """The wanted offset, velocity and heading, and a tilt in roll and pitch to add."""
    sizes, rates = np.array([1.5, 1.2, 0.2]), np.array([1.0, 1.3, 2.9])
    tilt = 0.12 * math.sin(9.1 * t), 0.12 * math.sin(7.3 * t)
    heading = 1.2 * math.sin(0.9 * t) + 0.08 * math.sin(5.3 * t)
    return sizes * np.sin(rates * t), sizes * rates * np.cos(rates * t), heading, tilt


def hover(t):
    return np.zeros(3), np.zeros(3), 0.0, (0.0, 0.0)


def rolling(t):
    return np.zeros(3), np.zeros(3), 0.0, (0.15 * math.sin(9.1 * t), 0.0)


@dataclass(frozen=True)
class Flight:
    """What was measured and commanded, with a row for each tick. The velocity is the world's."""

    time: np.ndarray
    commands: np.ndarray
    position: np.ndarray
    velocity: np.ndarray
    rotation: np.ndarray  # quaternions
    gyro: np.ndarray
    force: np.ndarray

    def rows(self, chosen):
        return Flight(*(values[chosen] for values in vars(self).values()))

    def log(self, airframe, *, imu=False, odom=True, **changes):
        """As the reader would give it."""
        log = FlightLog(
            path=Path("flight"),
            kind="bag",
            commands=Series(self.time, self.commands),
            command_unit="pitch" if airframe.variable_pitch else "speed",
            commands_sampled=False,
            gyro=Series(self.time, self.gyro),
            specific_force=Series(self.time, self.force) if imu else None,
            rotation=quaternion_series(self.time, self.rotation) if odom else None,
            position=Series(self.time, self.position) if odom else None,
            velocity=Series(self.time, self.velocity) if odom else None,
        )
        return with_flights(replace(log, **changes), airframe)

    def bag(self, folder, *, imu=False, odom=True, pitches=False):
        """Standard topics alone, in a namespace and on a wall clock."""
        linear = Rotation.from_quat(self.rotation).apply(self.velocity, inverse=True)
        kinds = {"rotor_commands": "sensor_msgs/msg/JointState"}
        kinds |= {"odom": "nav_msgs/msg/Odometry"} if odom else {}
        kinds |= {"imu": "sensor_msgs/msg/Imu"} if imu else {}
        with BagWriter(folder) as bag:
            for name, kind in kinds.items():
                bag.add_topic(f"/uav/{name}", kind)
            for row, time in enumerate(self.time):
                stamp = EPOCH * 10**9 + round(time * 1e9)
                state = self.position[row], self.rotation[row], linear[row], self.gyro[row]
                data = {
                    "odom": messages.encode_odometry(messages.Odometry(stamp, "map", "b", *state)),
                    "imu": sensors.encode_imu(sensors.Imu(stamp, self.gyro[row], self.force[row])),
                    "rotor_commands": messages.encode_rotor_commands(
                        stamp, self.commands[row], pitches
                    ),
                }
                for name in kinds:
                    bag.write(f"/uav/{name}", stamp + 300_000, data[name])
        return folder


def cross(a, b):
    return np.array(
        [a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]]
    )


def turned(rotation, angle):
    skew = np.array([cross(angle, axis) for axis in np.eye(3)]).T
    return rotation @ np.linalg.solve(np.eye(3) - skew / 2, np.eye(3) + skew / 2)


class Vehicle:
    def __init__(self, airframe, height, wind, imu):
        self.airframe, self.wind, self.imu = airframe, np.array(wind), np.array(imu)
        self.inertia = np.array(airframe.inertia)
        self.inverse, self.mixer = np.linalg.inv(self.inertia), airframe.mixer
        self.signs = np.array([rotor.sign for rotor in airframe.rotors])
        self.position, self.velocity = height * UP, np.zeros(3)
        self.rotation, self.rates, self.felt = np.eye(3), np.zeros(3), G * UP
        self.hover = self.actuators_for(np.full(4, airframe.weight / 4))
        self.actuators = self.hover * (height > 0)
        self.health = np.ones(4)

    def actuators_for(self, thrusts):
        levels = np.clip(thrusts, *self.airframe.thrust_limits) / self.airframe.propulsion.thrust(1)
        return levels if self.airframe.variable_pitch else np.sqrt(levels)

    def reactions(self, actuators):
        rotors = self.airframe.propulsion
        if not self.airframe.variable_pitch:
            return rotors.torque_coefficient * actuators**2
        first, second, third = rotors.drag_coefficients
        return (first + second * actuators**2) * rotors.speed**2 + third * rotors.speed * actuators

    def advance(self, commands, step):
        airframe, rotors, before = self.airframe, self.airframe.propulsion, self.actuators
        lag, spinning = rotors.lag, 0.0 if airframe.variable_pitch else rotors.rotor_inertia
        if not airframe.variable_pitch:
            lag = np.where(commands > before, rotors.time_constant_up, rotors.time_constant_down)
        self.actuators = commands + (before - commands) * np.exp(-step / np.maximum(lag, 1e-6))
        middle = (before + self.actuators) / 2
        lift, *torque = self.mixer @ (self.health * rotors.thrust(middle))
        yawing = self.reactions(middle) + spinning * (self.actuators - before) / step
        momentum = self.inertia @ self.rates - spinning * (self.health * middle) @ self.signs * UP
        torque = np.array([*torque, (self.health * yawing) @ self.signs])
        torque -= airframe.drag.rotational_linear * self.rates + cross(self.rates, momentum)
        turning = self.inverse @ torque
        air = (self.velocity - self.wind) @ self.rotation
        force = (lift * UP - airframe.drag.linear * air) / airframe.mass
        acceleration = self.rotation @ force - G * UP
        if self.position[2] <= 0 and acceleration[2] * step + self.velocity[2] <= 0:
            self.velocity, self.rates, self.felt = np.zeros(3), np.zeros(3), G * self.rotation[2]
            return
        self.felt = (
            force + cross(turning, self.imu) + cross(self.rates, cross(self.rates, self.imu))
        )
        self.position = self.position + step * (self.velocity + step * acceleration / 2)
        self.velocity = self.velocity + step * acceleration
        self.rotation = turned(self.rotation, step * (self.rates + step * turning / 2))
        self.rates = self.rates + step * turning


def fly(
    airframe,
    path=lively,
    *,
    duration=12.0,
    delay=0.008,
    take_off=None,
    failure=None,
    wind=(1.0, -0.5, 0.0),
    imu=(0.0, 0.0, 0.0),
    noise=1.0,
    seed=0,
):
    """From a height of 2 m, or from the ground at `take_off`. `failure` is time, rotor, share."""
    vehicle = Vehicle(airframe, 2.0 if take_off is None else 0.0, wind, imu)
    time, random = np.arange(round(duration * RATE)) / RATE, np.random.default_rng(seed)
    errors = {name: random.normal(0, noise * size, (len(time), 3)) for name, size in NOISE.items()}
    slope = np.diff(vehicle.reactions(vehicle.hover[0] * np.array([1.0, 1.01])))[0]
    slope /= np.diff(airframe.propulsion.thrust(vehicle.hover[0] * np.array([1.0, 1.01])))[0]
    allocation = np.linalg.inv(np.vstack([airframe.mixer, slope * vehicle.signs]))
    gains = 0.5 / (airframe.propulsion.lag + delay + 0.01) * np.array([1.0, 1.0, 0.35])
    queue, wound, rows = [vehicle.actuators] * round(delay * RATE), np.zeros(3), []
    for tick, now in enumerate(time):
        position = vehicle.position + errors["position"][tick]
        velocity = vehicle.velocity + errors["velocity"][tick]
        rotation = turned(vehicle.rotation, errors["attitude"][tick])
        rates = vehicle.rates + errors["gyro"][tick]

        flown = now - (take_off or 0.0)
        offset, speed, heading, tilt = path(flown if take_off is None else max(flown - 2.0, 0.0))
        speed = speed * (take_off is None or flown > 2.0)
        wanted = np.clip(2.0 * (2.0 * UP + offset - position) + 2.5 * (speed - velocity), -4, 4)
        wanted += G * UP
        angles = cross(UP, wanted @ rotation / np.linalg.norm(wanted)) + np.array([*tilt, 0.0])
        angles[2] = math.remainder(heading - math.atan2(rotation[1, 0], rotation[0, 0]), math.tau)
        miss = 0.4 * gains * angles - rates
        wound = np.clip(wound + 1.5 * gains * miss / RATE, -30, 30) * (flown > 0)
        demand = (
            airframe.mass * wanted @ rotation[:, 2],
            *(vehicle.inertia @ (gains * miss + wound)),
        )
        commands = vehicle.actuators_for(allocation @ demand) if flown >= 0 else 0.3 * vehicle.hover
        force = vehicle.felt + errors["force"][tick]
        rows.append((commands, position, velocity, rotation, rates, force))

        if failure and now >= failure[0]:
            vehicle.health[failure[1] - 1] = failure[2]
        queue.append(commands)
        vehicle.advance(queue.pop(0), 1.0 / RATE)
    commands, position, velocity, rotation, rates, force = map(np.array, zip(*rows, strict=True))
    quaternions = Rotation.from_matrix(rotation).as_quat()
    return Flight(time, commands, position, velocity, quaternions, rates, force)
