"""Each sensor's noise, from the frequencies that are too high for a vehicle's motion."""

from dataclasses import dataclass

import numpy as np
from scipy.signal import welch
from scipy.spatial.transform import Rotation

from quadfail_ros.estimation.identify.recording import Recording, Signal, Span, around, rate_of
from quadfail_ros.state import Array

MOTION = 15.0  # Hz, above which there is little
SEGMENT = 0.25  # s, of Welch's method
PLAIN_FILTER = 0.2  # of the misfit of white noise, which a filter must get below
CLOSE_FIT = 0.2  # and the misfit itself, in ln of power


@dataclass(frozen=True)
class Noise:
    sigma: float  # of one sample on one axis, before any filter
    rate: float  # Hz
    filter: float | None = None  # Hz, of a second-order Butterworth

    @property
    def lag(self) -> float:
        """The filter's, in seconds."""
        return 2.0**0.5 / (2.0 * np.pi * self.filter) if self.filter else 0.0

    @property
    def density(self) -> float:
        return self.sigma / self.rate**0.5


def noises(recording: Recording, spans: list[Span]) -> dict[str, Noise]:
    """Of those sensors that were logged fast enough."""
    signals = {
        "gyro": recording.gyro,
        "accelerometer": recording.specific_force,
        "attitude": recording.rotation,
        "velocity": recording.velocity,
        "position": recording.position,
    }
    found = {name: _noise(each, spans, name == "gyro") for name, each in signals.items() if each}
    return {name: noise for name, noise in found.items() if noise}


def _noise(signal: Signal, spans: list[Span], may_be_filtered: bool) -> Noise | None:
    rate = rate_of(signal)
    length = round(SEGMENT * rate)
    parts = [part for span in spans if len(part := around(signal, span)[1]) > length + 1]
    if rate < 3.0 * MOTION or not parts:
        return None
    # Of the changes from sample to sample, so that the motion does not leak into the noise.
    spectra = [welch(_changes(part), rate, nperseg=length, axis=0) for part in parts]
    power = np.average([each for _, each in spectra], axis=0, weights=list(map(len, parts)))
    band = (spectra[0][0] >= MOTION) & (spectra[0][0] < 0.45 * rate)
    angles = np.pi * spectra[0][0][band] / rate
    power = power[band].mean(axis=1) / (2.0 * np.sin(angles)) ** 2 + 1e-30

    corner, passed = None, np.ones(len(power))
    if may_be_filtered:
        corners = np.geomspace(MOTION, 0.4 * rate, 100)
        gains = 1.0 / (1.0 + (np.tan(angles) / np.tan(np.pi * corners / rate)[:, None]) ** 4)
        misfits = _scatter(np.log(power / gains))
        plain = misfits.min() < min(PLAIN_FILTER * _scatter(np.log(power)), CLOSE_FIT)
        if plain and corners[misfits.argmin()] > 1.2 * MOTION:
            corner, passed = float(corners[misfits.argmin()]), gains[misfits.argmin()]
    return Noise(float(np.sqrt(power.sum() / passed.sum() * rate / 2.0)), rate, corner)


def _scatter(values: Array) -> Array:
    """Along the last axis, with no say for the peaks that vibration makes."""
    return np.median(np.abs(values - np.median(values, axis=-1, keepdims=True)), axis=-1)


def _changes(values: Array) -> Array:
    if values.shape[1] == 3:
        return np.diff(values, axis=0)
    attitude = Rotation.from_quat(values)
    return (attitude[:-1].inv() * attitude[1:]).as_rotvec()
