"""Paths to fly, each with its derivatives up to snap."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from quadfail_ros.airframe import Triple
from quadfail_ros.state import Array, Reference

ORDERS = np.arange(5)  # position, velocity, acceleration, jerk, snap


@dataclass(frozen=True, kw_only=True)
class Trajectory(ABC):
    heading: float = 0.0  # rad from the x axis, at time 0
    heading_rate: float = 0.0  # rad/s

    @abstractmethod
    def derivatives(self, times: Array) -> Array:
        """Shape (time, order, axis)."""

    def rows(self, times: Array) -> Array:
        """`Reference.row()` for each time."""
        rows = np.empty((len(times), 17))
        rows[:, :15] = self.derivatives(times).reshape(-1, 15)
        rows[:, 15] = self.heading + self.heading_rate * times
        rows[:, 16] = self.heading_rate
        return rows

    def at(self, time: float) -> Reference:
        return Reference.from_row(self.rows(np.array([time], dtype=float))[0])


def _sine(amplitude: float, frequency: float, phase: float, times: Array) -> Array:
    """amplitude·sin(frequency·t + phase) and its derivatives; shape (time, order)."""
    angle = frequency * times + phase
    sine, cosine = np.sin(angle), np.cos(angle)
    return np.array([sine, cosine, -sine, -cosine, sine]).T * (amplitude * frequency**ORDERS)


def _resting_at(position: Triple, times: Array) -> Array:
    derivatives = np.zeros((len(times), 5, 3))
    derivatives[:, 0] = position
    return derivatives


@dataclass(frozen=True, kw_only=True)
class Hover(Trajectory):
    position: Triple

    def derivatives(self, times: Array) -> Array:
        return _resting_at(self.position, times)


@dataclass(frozen=True, kw_only=True)
class Circle(Trajectory):
    """center + radius·(sin θ, cos θ, 0), as in the paper: clockwise for a positive speed."""

    center: Triple
    radius: float
    speed: float  # m/s

    def derivatives(self, times: Array) -> Array:
        derivatives = _resting_at(self.center, times)
        frequency = self.speed / self.radius
        derivatives[..., 0] += _sine(self.radius, frequency, 0.0, times)
        derivatives[..., 1] += _sine(self.radius, frequency, np.pi / 2, times)
        return derivatives


@dataclass(frozen=True, kw_only=True)
class FigureEight(Trajectory):
    """center + (length/2·sin θ, width/2·sin 2θ, 0), which crosses itself at the centre."""

    center: Triple
    length: float  # m, along x
    width: float  # m, along y
    period: float  # s

    def derivatives(self, times: Array) -> Array:
        derivatives = _resting_at(self.center, times)
        frequency = 2 * np.pi / self.period
        derivatives[..., 0] += _sine(self.length / 2, frequency, 0.0, times)
        derivatives[..., 1] += _sine(self.width / 2, 2 * frequency, 0.0, times)
        return derivatives


@dataclass(frozen=True, kw_only=True)
class Wave:
    """The amplitudes of one sine."""

    period: float  # s
    position: Triple = (0.0, 0.0, 0.0)  # m
    heading: float = 0.0  # rad


@dataclass(frozen=True, kw_only=True)
class Sway(Trajectory):
    """center + a sum of sines, in position and in heading."""

    center: Triple
    waves: tuple[Wave, ...]

    def derivatives(self, times: Array) -> Array:
        derivatives = _resting_at(self.center, times)
        for wave in self.waves:
            derivatives += (
                _sine(1.0, 2 * np.pi / wave.period, 0.0, times)[..., None] * wave.position
            )
        return derivatives

    def rows(self, times: Array) -> Array:
        rows = super().rows(times)
        for wave in self.waves:
            rows[:, 15:] += _sine(wave.heading, 2 * np.pi / wave.period, 0.0, times)[:, :2]
        return rows


@dataclass(frozen=True, kw_only=True)
class Waypoints(Trajectory):
    """The minimum-snap path through two or more points, at rest before and after them."""

    times: tuple[float, ...]  # s, increasing
    positions: tuple[Triple, ...]

    @cached_property
    def _spline(self) -> Any:
        from scipy.interpolate import make_interp_spline

        rest = [(order, np.zeros(3)) for order in (1, 2, 3)]
        return make_interp_spline(self.times, self.positions, k=7, bc_type=(rest, rest))

    def derivatives(self, times: Array) -> Array:
        within = np.clip(times, self.times[0], self.times[-1])
        derivatives = np.stack([self._spline(within, order) for order in ORDERS], axis=1)
        derivatives[within != times, 1:] = 0.0
        return derivatives
