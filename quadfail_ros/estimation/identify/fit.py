"""The prediction-error method: the unknowns with which each step is best foreseen from the past.

A controller feeds its sensors' noise back into the commands, so a plain regression of motion on
commands finds the controller's inverse as much as the vehicle. Here the noise of each channel has
an ARMA model, fitted together with the vehicle. What is left is new at each step, and so cannot
be in the commands that led up to it.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, lru_cache
from itertools import pairwise

import numpy as np
from scipy.linalg import cholesky, solve_triangular
from scipy.ndimage import gaussian_filter1d
from scipy.optimize import lsq_linear
from scipy.signal import lfilter
from scipy.special import stdtrit

from quadfail_ros.airframe import Airframe
from quadfail_ros.estimation.identify.model import Model, Unknowns, arm_of, lags_of, products_of
from quadfail_ros.estimation.identify.recording import Mask, Recording
from quadfail_ros.estimation.identify.steps import LEAD_IN, Steps
from quadfail_ros.state import Array

SIZE = len(Unknowns._fields)
ALIKE = [slice(*ends) for ends in pairwise((0, 2, 3, 5, 6))]  # channels with noise of one colour
# ln of the disturbances' memory in s; ln of the corner, in rad/s, above which the sensor's noise
# outweighs them; ln of its damping ratio; eight terms for filters and vibration.
# Each has a mean, a σ and bounds.
COLOUR = np.array(
    [
        (0.0, 0.5, -3.0, 1.0),
        (math.log(15.0), 1.0, math.log(5.0), math.log(200.0)),
        (math.log(0.8), 0.5, math.log(0.4), math.log(4.0)),
        *[(0.0, 0.5, -5.0, 5.0)] * 8,
    ]
)
LEAST_NOISE = np.array([0.05, 0.05, 0.02, 0.02, 0.02, 0.02])  # a step, by channel
OUTLIER = 3.0  # σ, from which a step counts for less
DISTURBED = 3.0  # times the usual misfit, from which a block may be thrown out
MOST_TURNS = 20
SCREENINGS = (2, 4, 8, 16)  # the turns at which blocks are thrown out, or taken back
SETTLED = 0.2  # a gain in χ² that moves nothing by half of its σ
TO_A_BOUND = 0.7  # of the way, in one step: a lag or a drag of 0 is a saddle that none leaves
RESAMPLED = 0.33  # s of flight that the jackknife leaves out at a time
MANOEUVRES = (0.05, 0.05, 0.1)  # s, the σ of a Gaussian that passes an axis's, and little noise
MOST_UNEXPLAINED = 0.4  # of the motion about an axis that counts as excited
LEAST_RATE = 0.08  # rad/s, its σ
FIXED = 1e-6  # the σ of an unknown that a log has no use for
NUDGE = 1e-5  # of each prior's σ


def priors(rough: Airframe, recording: Recording, thrust: float) -> Array:
    """Each unknown's mean, σ and bounds. `thrust` is what the hover says of that unknown."""
    rotors, arm, inertia = rough.propulsion, arm_of(rough), np.array(rough.inertia)
    (up, down), products = lags_of(rough), products_of(rough)
    drag = np.divide(rough.drag.linear, rough.mass)
    yaw_damping = rough.drag.rotational_linear[2] / inertia[2, 2]
    rotor_share = rotors.rotor_inertia / inertia[2, 2]
    table: dict[str, tuple[float, ...]] = {
        "thrust": (thrust, 0.5),
        "roll_inertia": (0.0, 0.8, -5.0, 5.0),
        "pitch_inertia": (0.0, 0.8, -5.0, 5.0),
        "flatness": (0.0, 0.15, -2.0, 1.0),
        "product_xy": (products[0], 0.1, -0.49, 0.49),
        "product_xz": (products[1], 0.1, -0.49, 0.49),
        "product_yz": (products[2], 0.1, -0.49, 0.49),
        "torque": (0.0, 0.8, -7.0, 7.0),
        "rotor_share": (rotor_share, 2.0 * max(rotor_share, 1e-3), 0.0, math.inf),
        "lag": ((up + down) / 2.0, max(up + down, 0.04), 0.0, 1.0),
        "lag_skew": (
            (down - up) / (down + up + 1e-9) / 2.0,
            FIXED if rough.variable_pitch else 0.25,
            -0.8,
            0.8,
        ),
        "delay": (0.012, 0.02, 0.0, 0.2),
        "centre_x": (0.0, 0.1 * arm),
        "centre_y": (0.0, 0.1 * arm),
        "drag_x": (drag[0], 0.3 + drag[0], 0.0, math.inf),
        "drag_y": (drag[1], 0.3 + drag[1], 0.0, math.inf),
        "drag_z": (drag[2], 0.1 + drag[2]),
        "roll_damping": (2.0, 5.0, -1.0, 100.0),
        "pitch_damping": (2.0, 5.0, -1.0, 100.0),
        "yaw_damping": (yaw_damping, 1.0 + yaw_damping, -1.0, 100.0),
        "sag": (0.03, 0.04, -0.5, 0.6),
        "wind_x": (0.0, 4.0),
        "wind_y": (0.0, 4.0),
        "updraught": (0.0, 0.25),
        "updraught_rise": (0.0, 0.6),
        "inflow": (1.0, 1.5, 0.0, 20.0),
        "wake": (0.0, 0.3, -2.0, 2.0),
        "edgewise": (0.01, 0.02),
        "flapping": (0.0, 0.1),
        "skewing": (0.0, 0.2),
        "sweeping": (0.0, 0.2),
        "yaw_trim": (0.0, 0.01),
        "heave_gain": (0.0, 0.3 if recording.scale_assumed else 0.1, -0.9, 9.0),
        "heave_lead": (0.0, 0.008),
        "velocity_lag": (0.0, FIXED if recording.specific_force else 0.02),
        "bias_x": (0.0, 0.15),
        "bias_y": (0.0, 0.15),
    }
    for axis, place in zip("xyz", recording.imu_position, strict=True):
        table[f"imu_{axis}"] = (place, 0.3 * arm if recording.specific_force else FIXED)
    return np.array([(*table[name], -math.inf, math.inf)[:4] for name in Unknowns._fields])


def whitened(errors: Array, colour: Array, step: float) -> Array:
    """What is new in each step's error."""
    memory, corner, damping = np.exp(colour[:3])
    poles = np.exp(step * corner * (-damping + np.array([1, -1]) * np.sqrt(damping**2 - 1 + 0j)))
    forgetting = np.convolve([1.0, -math.exp(-step / memory)], [1.0, *colour[3:]])
    return lfilter(forgetting, [1.0, -poles.sum().real, poles.prod().real], errors, axis=0)


@dataclass(frozen=True)
class Fit:
    model: Model
    unknowns: Unknowns
    covariances: tuple[Array, Array]  # by the noise's model, and by leaving out each part in turn
    parts: int
    used: Mask  # the steps that were fitted
    disturbed: Mask  # and those that were thrown out
    misfit: Array  # for each step and channel: −2 ln of its likelihood, less a constant

    @cached_property
    def unexplained(self) -> Array:
        """The share of the motion about each axis that is not the model's, up to 1."""
        steps, axes = self.model.steps, list(enumerate(MANOEUVRES))
        errors = steps.measured - self.model.accelerations(self.unknowns)
        left, whole = (
            [steps.smoothed(each, sigma)[self.used, axis].var() for axis, sigma in axes]
            for each in (errors, steps.measured)
        )
        return np.minimum(np.add(left, 1e-6) / np.add(whole, 1e-6), 1.0)

    def excited(self, axis: int) -> bool:
        """Whether the commands turned the vehicle about that axis, more than in a hover."""
        steps = self.model.steps
        rates = gaussian_filter1d(steps.rates[:, axis], MANOEUVRES[axis] / steps.step)[self.used]
        return bool(self.unexplained[axis] < MOST_UNEXPLAINED and rates.std() > LEAST_RATE)

    def half_width(self, quantity: Callable[[Unknowns], float]) -> float:
        """Of the 95% interval of a function of the unknowns, by the wider of the two ways."""
        x, nudges = np.array(self.unknowns), 1e-3 * np.sqrt(np.diag(self.covariances[0]))
        moved = np.array([quantity(Unknowns(*row)) for row in x + np.diag(nudges)])
        slope = (moved - quantity(self.unknowns)) / nudges
        modelled, resampled = (math.sqrt(slope @ each @ slope) for each in self.covariances)
        return max(1.96 * modelled, float(stdtrit(max(self.parts - 1, 2), 0.975)) * resampled)


def fit(model: Model, prior: Array, start: Unknowns, channels: Mask, allowed: Mask) -> Fit:
    """Fit the `allowed` steps of the given channels, but for blocks that something disturbed."""
    steps = model.steps
    mean, sigma, low, high = np.vstack([prior, *[COLOUR] * len(ALIKE)]).T
    bounds = (low - mean) / sigma, (high - mean) / sigma
    z = (np.r_[start, mean[SIZE:]] - mean) / sigma
    z = np.clip(z, bounds[0] + 1e-3, bounds[1] - 1e-3)

    @lru_cache(SIZE + 2)
    def errors(x: Unknowns) -> Array:
        return steps.measured - model.accelerations(x)

    def whiten(values: Array, z: Array) -> Array:
        colours = (mean + sigma * z)[SIZE:].reshape(len(ALIKE), -1)
        pairs = zip(ALIKE, colours, strict=True)
        return np.hstack([whitened(values[:, each], colour, steps.step) for each, colour in pairs])

    def unknowns(z: Array) -> Unknowns:
        return Unknowns(*(mean + sigma * z)[:SIZE].tolist())

    def news(z: Array) -> Array:
        return whiten(errors(unknowns(z)), z)

    def residuals(z: Array) -> Array:
        # A noise model could whiten an offset away, so the errors' means are asked to be small too.
        offsets = used @ errors(unknowns(z)) / used.sum() / wander
        return np.concatenate([weights * news(z).take(cells), offsets[channels], z])

    used, disturbed, damping = allowed, np.zeros_like(allowed), 1e-3
    for turn in range(MOST_TURNS):
        new, earlier = news(z), used
        if turn in SCREENINGS:
            foreseen = whiten(steps.measured - errors(unknowns(z)), z)
            disturbed = _disturbed(steps, new[:, channels], foreseen[:, channels], channels)
            used = allowed & ~disturbed
        spread, cells = _spread(new[used]), np.flatnonzero(used[:, None] & channels)
        weights = (np.sqrt(OUTLIER / np.maximum(np.abs(new) / spread, OUTLIER)) / spread).take(
            cells
        )
        levels = steps.block_means(errors(unknowns(z)))[np.unique(steps.block[used])]
        wander = np.maximum(levels.std(axis=0), LEAST_NOISE) / math.sqrt(len(levels))
        here = residuals(z)
        jacobian = np.eye(len(here), len(z), len(z) - len(here), order="F")
        for index in np.flatnonzero(sigma > FIXED):
            jacobian[:, index] = (residuals(z + NUDGE * np.eye(len(z))[index]) - here) / NUDGE
        z, gain, damping = _descend(residuals, z, here, jacobian, bounds, damping)
        if gain < SETTLED and turn >= SCREENINGS[1] and np.array_equal(earlier, used):
            break

    parts = np.repeat(np.arange(used.sum()) * steps.step // RESAMPLED, channels.sum())
    scale = np.outer(sigma, sigma)[:SIZE, :SIZE]
    modelled, resampled = _covariances(jacobian, residuals(z), parts)
    size = np.abs(news(z)) / spread
    misfit = size**2 - np.maximum(size - OUTLIER, 0.0) ** 2 + 2.0 * np.log(spread)
    covariances = modelled[:SIZE, :SIZE] * scale, resampled[:SIZE, :SIZE] * scale
    return Fit(model, unknowns(z), covariances, int(parts[-1]) + 1, used, disturbed, misfit)


def _descend(
    residuals: Callable[[Array], Array],
    z: Array,
    here: Array,
    jacobian: Array,
    bounds: tuple[Array, Array],
    damping: float,
) -> tuple[Array, float, float]:
    """One bounded step of Levenberg and Marquardt: where to, what it gained, and the new damping.

    `least_squares` would want fixed weights, and factor the whole Jacobian at every step.
    """
    information, slope = jacobian.T @ jacobian, jacobian.T @ here
    room = TO_A_BOUND * (bounds[0] - z), TO_A_BOUND * (bounds[1] - z)
    for _ in range(8):
        root = cholesky(information + damping * np.diag(np.sqrt(np.diag(information))))
        step = lsq_linear(root, -solve_triangular(root, slope, trans="T"), room, method="bvls").x
        there = residuals(z + step)
        if (gain := float(here @ here - there @ there)) > 0.0:
            hoped = -step @ (2.0 * slope + information @ step)
            return z + step, gain, damping / 8.0 if gain > 0.4 * hoped else max(3.0 * damping, 0.1)
        damping = max(8.0 * damping, 0.1)
    return z, 0.0, damping


def _spread(news: Array) -> Array:
    """Each channel's σ, with no say for its worst steps."""
    size = np.abs(news)
    clipped = np.minimum(size, OUTLIER / 1.645 * np.quantile(size, 0.9, axis=0))
    return np.maximum(np.sqrt((clipped**2).mean(axis=0)), LEAST_NOISE)


def _disturbed(steps: Steps, news: Array, foreseen: Array, channels: Mask) -> Mask:
    """Blocks that fit far worse than most, and not just for being livelier; and their echo."""
    scored = steps.scored[:, None]
    misfit, size = (np.sqrt(steps.block_means(scored * each**2)) for each in (news, foreseen))
    usual = np.maximum(np.median(misfit, axis=0), LEAST_NOISE[channels])
    bad = ((misfit > DISTURBED * usual) & (misfit > 0.5 * size)).any(axis=1)
    if bad.mean() > 0.5:
        bad[:] = False
    echo = round(LEAD_IN / steps.step)
    return np.convolve(bad[steps.block], np.ones(echo))[: len(news)] > 0.0


def _covariances(jacobian: Array, residuals: Array, parts: Array) -> tuple[Array, Array]:
    """The second is a jackknife, which also sees a model whose errors differ over the flight."""
    information = jacobian.T @ jacobian
    modelled = np.linalg.inv(information)
    resampled = modelled @ modelled  # what the priors leave open
    for part in np.unique(parts):
        rows = np.flatnonzero(parts == part)
        own = jacobian[rows]
        shift = np.linalg.solve(information - own.T @ own, own.T @ residuals[rows])
        resampled += np.outer(shift, shift)
    return modelled, resampled
