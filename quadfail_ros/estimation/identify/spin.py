"""Yaw drag from a spin on three rotors, where a log holds one."""

from dataclasses import dataclass

import numpy as np

from quadfail_ros.airframe import Airframe
from quadfail_ros.estimation.identify.model import reactions_of
from quadfail_ros.estimation.identify.recording import (
    BIN,
    SPINNING,
    TUMBLING,
    Outline,
    Recording,
    around,
    means,
)
from quadfail_ros.state import Array

SHORTEST = 1.0  # s
LONGEST = 10.0  # s
CARRIED = (0.75, 1.5)  # the commanded thrust over the weight, if the rotors do as they are told
STEADY = 0.05  # of its rate, by which a steady spin changes
SETTLING = 0.5  # of the rotors' torque, that drag must take by the end
TICK = 0.01  # s
CLIPPED = 0.02  # of the samples, that are at the greatest rate


@dataclass(frozen=True)
class Spin:
    start: float  # s
    rate: float  # rad/s
    drag: float  # N m, the torque that it takes


def spin_in(recording: Recording, airframe: Airframe) -> Spin | None:
    """From the longest spin, by the torque that this airframe's rotors give."""
    spans = []
    for span in recording.spans:
        outline = Outline.of(recording, airframe, span)
        lift = outline.thrusts.sum(axis=1) / airframe.weight
        yaw_rates = np.abs(around(recording.gyro, span)[1][:, 2])
        readable = np.inf
        if np.mean(yaw_rates > 0.999 * yaw_rates.max()) > CLIPPED:
            readable = 0.95 * yaw_rates.max()
        spinning = (outline.rates[:, 2] > SPINNING) & (outline.rates[:, 2] < readable)
        spinning &= ~outline.all_driven & (outline.rates[:, :2].max(axis=1) < TUMBLING)
        spans += outline.spans(spinning & (lift > CARRIED[0]) & (lift < CARRIED[1]))
    start, end = max(spans, key=lambda span: span[1] - span[0], default=(0.0, 0.0))
    if end - start < SHORTEST:
        return None
    end -= 4 * BIN  # the outline is smoothed, so its last bins may hold what ended the spin
    start = max(start, end - LONGEST)
    edges = np.linspace(start, end, round((end - start) / TICK) + 1)
    signs: Array = np.array([rotor.sign for rotor in airframe.rotors])
    torque = reactions_of(airframe, means(recording.commands, edges, held=True)) @ signs
    rates = means(recording.gyro, edges)[:, 2]
    last = slice(-len(rates) // 3, None)
    rate, given = abs(float(rates[last].mean())), float(torque[last].mean() * np.sign(rates[-1]))
    drag = given
    if abs(rates[last].mean() - rates[: len(rates) // 3].mean()) > STEADY * rate:
        # The rate is a·∫torque − b·∫rate + c, and the drag b/a, whatever the moment of inertia.
        columns = np.column_stack([np.cumsum(torque), -np.cumsum(rates), np.ones(len(rates))])
        gain, damping, _ = np.linalg.lstsq(columns, rates, rcond=None)[0]
        drag = float(damping / gain * rate) if gain > 0.0 else 0.0
    return Spin(start, rate, drag) if 0.0 < SETTLING * given < drag < given / SETTLING else None
