"""A quadrotor as its airframe file describes it."""

from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from quadfail_ros.state import GRAVITY, Array

Triple = tuple[float, float, float]
Tensor = tuple[Triple, Triple, Triple]

ROTORS = (1, 2, 3, 4)


def tensor(inertia: ArrayLike) -> Tensor:
    """An inertia tensor from three principal moments or a 3×3 matrix."""
    matrix = np.asarray(inertia, dtype=float)
    x, y, z = (np.diag(matrix) if matrix.ndim == 1 else matrix).tolist()
    return (tuple(x), tuple(y), tuple(z))


@dataclass(frozen=True)
class Rotor:
    position: Triple  # m, from the centre of mass
    spin: Literal["cw", "ccw"]  # as seen from above

    @property
    def sign(self) -> float:
        """The direction of its reaction torque along body z."""
        return 1.0 if self.spin == "cw" else -1.0


@dataclass(frozen=True)
class Drag:
    """Coefficients for each body axis."""

    linear: Triple = (0.0, 0.0, 0.0)  # N per m/s of airspeed
    rotational_linear: Triple = (0.0, 0.0, 0.0)  # N m per rad/s
    rotational_quadratic: Triple = (0.0, 0.0, 0.0)  # N m per (rad/s)²


@dataclass(frozen=True, kw_only=True)
class FixedPitch:
    """Rotors whose actuator is their speed, in rad/s."""

    thrust_coefficient: float  # N per (rad/s)²
    torque_coefficient: float  # N m per (rad/s)²
    min_speed: float = 0.0
    max_speed: float
    time_constant_up: float = 0.0  # s
    time_constant_down: float = 0.0  # s
    rotor_inertia: float = 0.0  # kg m²
    rotor_radius: float | None = None  # m; only a plant with rotor aerodynamics uses these two
    blade_stiffness: float | None = None  # N m per radian of the disc's tilt

    @property
    def limits(self) -> tuple[float, float]:
        return (self.min_speed, self.max_speed)

    @property
    def lag(self) -> float:
        """The slower time constant."""
        return max(self.time_constant_up, self.time_constant_down)

    def thrust(self, speed: float) -> float:
        return self.thrust_coefficient * speed**2

    def scaled(self, thrust: float, lag: float) -> "FixedPitch":
        return replace(
            self,
            thrust_coefficient=thrust * self.thrust_coefficient,
            time_constant_up=lag * self.time_constant_up,
            time_constant_down=lag * self.time_constant_down,
        )


@dataclass(frozen=True, kw_only=True)
class VariablePitch:
    """Rotors at a constant speed ω, whose actuator is their blade pitch γ, in rad."""

    speed: float  # rad/s
    lift_coefficient: float  # T = b_L·ω²·γ
    drag_coefficients: Triple  # D = b_D1·ω² + b_D2·ω²·γ² + b_D3·ω·γ
    min_pitch: float
    max_pitch: float
    time_constant: float = 0.0  # s; 0 is an ideal servo
    max_pitch_rate: float | None = None  # rad/s
    rotor_inertia: float = 0.0  # kg m²
    rotor_radius: float | None = None  # m; only a plant with rotor aerodynamics uses these two
    blade_stiffness: float | None = None  # N m per radian of the disc's tilt

    @property
    def limits(self) -> tuple[float, float]:
        return (self.min_pitch, self.max_pitch)

    @property
    def lag(self) -> float:
        return self.time_constant

    def thrust(self, pitch: float) -> float:
        return self.lift_coefficient * self.speed**2 * pitch

    def scaled(self, thrust: float, lag: float) -> "VariablePitch":
        return replace(
            self,
            lift_coefficient=thrust * self.lift_coefficient,
            time_constant=lag * self.time_constant,
        )


@dataclass(frozen=True, kw_only=True)
class Airframe:
    """Immutable and hashable. Files are checked as they are read; see docs/airframes.md."""

    name: str
    mass: float  # kg
    inertia: Tensor  # kg m²
    rotors: tuple[Rotor, ...]  # rotor 1 first
    propulsion: FixedPitch | VariablePitch
    drag: Drag = field(default_factory=Drag)
    nominal_inertia: Tensor | None = None  # what the controller is told, where that differs

    @classmethod
    def from_yaml(cls, path: str | Path) -> "Airframe":
        """Read an airframe file, a Gazebo model, or a shipped one by name. Raises InputError."""
        from quadfail_ros.files.airframe import load_airframe

        return load_airframe(path)

    @property
    def variable_pitch(self) -> bool:
        return isinstance(self.propulsion, VariablePitch)

    @property
    def weight(self) -> float:
        return self.mass * GRAVITY

    @property
    def thrust_limits(self) -> tuple[float, float]:
        """The least and the most thrust of one rotor."""
        low, high = self.propulsion.limits
        return (self.propulsion.thrust(low), self.propulsion.thrust(high))

    @property
    def mixer(self) -> Array:
        """3×4: total thrust, roll torque and pitch torque from the rotors' thrusts."""
        x, y, _ = np.transpose([rotor.position for rotor in self.rotors])
        return np.array([np.ones(4), y, -x])

    @property
    def leverage(self) -> Array:
        """The roll and pitch acceleration that each rotor gives, in rad/s² per newton."""
        return np.linalg.norm(np.linalg.inv(self.inertia)[:2, :2] @ self.mixer[1:], axis=0)

    @property
    def agility(self) -> float:
        """The angular acceleration, in rad/s², when a rotor fails in hover."""
        return float(self.leverage.mean()) * self.weight / 4.0

    def as_told(self) -> "Airframe":
        """The airframe as the controller knows it."""
        return replace(self, inertia=self.nominal_inertia or self.inertia, nominal_inertia=None)

    def opposite(self, rotor: int) -> int:
        """The rotor across the frame from this one."""
        places = np.array([each.position[:2] for each in self.rotors])
        x, y = (places - places.mean(axis=0)).T
        ring = (np.argsort(np.arctan2(y, x)) + 1).tolist()
        return ring[(ring.index(rotor) + 2) % 4]
