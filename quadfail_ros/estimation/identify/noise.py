"""Each sensor's noise, from the frequencies that are too high for a vehicle's motion."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.signal import periodogram
from scipy.spatial.transform import Rotation

from quadfail_ros.estimation.identify.recording import Recording, Signal, Span, around, rate_of
from quadfail_ros.state import Array

MOTION = 15.0  # Hz, above which there is little
SEGMENT = 0.25  # s, of Welch's method
KNOCK = 3.0  # times the usual power, from which a segment is left out
PLAIN_FILTER = 0.2  # of the misfit of white noise, which a filter must get below
CLOSE_FIT = 0.2  # and the misfit itself, in ln of power
PEAK = 0.5  # likewise, from which a frequency has vibration, and no more say in the filter's corner


@dataclass(frozen=True)
class Noise:
    sigma: float  # of one sample on one axis, before any filter
    rate: float  # Hz
    filter: float | None = None  # Hz, of a second-order Butterworth

    @property
    def density(self) -> float:
        return self.sigma / self.rate**0.5


def filter_lag(corner: float | None) -> float:
    """In seconds, of a second-order Butterworth with its corner at so many Hz."""
    return 2.0**0.5 / (2.0 * np.pi * corner) if corner else 0.0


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
    segments = [
        sliding_window_view(_changes(part), length, axis=0)[:: length // 2] for part in parts
    ]
    frequencies, spectra = periodogram(np.concatenate(segments), rate, window="hann")
    band = (frequencies >= MOTION) & (frequencies < 0.45 * rate)
    angles = np.pi * frequencies[band] / rate
    spectra = spectra[..., band].mean(axis=1) / (2.0 * np.sin(angles)) ** 2
    loudness = spectra.sum(axis=1)
    power = spectra[loudness <= KNOCK * np.median(loudness)].mean(axis=0) + 1e-30

    corner, passed = None, np.ones(len(power))
    if may_be_filtered:
        corners = np.geomspace(MOTION, 0.4 * rate, 100)
        gains = 1.0 / (1.0 + (np.tan(angles) / np.tan(np.pi * corners / rate)[:, None]) ** 4)
        strays = _strays(np.log(power / gains))
        best = (np.minimum(strays, PEAK) ** 2).sum(axis=1).argmin()
        white = np.median(_strays(np.log(power)))
        plain = np.median(strays[best]) < min(PLAIN_FILTER * white, CLOSE_FIT)
        if plain and corners[best] > 1.2 * MOTION:
            corner, passed = float(corners[best]), gains[best]
    return Noise(float(np.sqrt(power.sum() / passed.sum() * rate / 2.0)), rate, corner)


def _strays(values: Array) -> Array:
    """From the median along the last axis."""
    return np.abs(values - np.median(values, axis=-1, keepdims=True))


def _changes(values: Array) -> Array:
    if values.shape[1] == 3:
        return np.diff(values, axis=0)
    attitude = Rotation.from_quat(values)
    return (attitude[:-1].inv() * attitude[1:]).as_rotvec()
