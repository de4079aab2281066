"""Decide whether to use a measurement, and learn how noisy its source is.

When a source and the filter disagree, either may be wrong. The filter's errors grow smoothly, since
they are integrals, while a source's come as steps. So a disagreement that has grown is the filter's
fault and is mended at once. One that came whole is waited out, for a while.
"""

import math

from quadfail_ros.estimation.aiding import FIELD, ROTATION, SPEED, Measurement
from quadfail_ros.estimation.belief import (
    UNKNOWN_ANGLE,
    UNKNOWN_PLACE,
    Belief,
    Observation,
    project,
    rates_of,
)
from quadfail_ros.geometry import clip, dot, load, norm, store, subtract
from quadfail_ros.jit import Slot3, kernel

PENDING, USED, TAKEN, REJECTED = range(4)

OUTLIER = 6.0  # standard deviations
FIRST_WORDS = 3  # measurements of a source that are believed before the filter
PATIENCE = 2.0  # s for which a step is waited out
ANGLE_PATIENCE = 6.0  # s, for an angle, which the gyro holds for longer
LEARNING = 0.03  # of each residual's word on the noise
MEAN_LOG_CHI_SQUARE = -1.27
NOISIEST = 0.3  # rad of σ; more would pass a lost heading off as noise
ANTENNA_ERROR = 0.05  # m of σ in where it is, and in where its lag makes it seem to be
UNSURE = 10.0  # times its least σ, at which a source's noise starts


class Source:
    used: int
    rejected: int
    last_used: float  # s, when it was measured
    noise: Slot3  # variances, as learnt
    innovation: Slot3  # the last residual
    disputes: int  # rejections in a row, each like the one before
    disputed_at: float  # when they began
    disputed_for: float
    first_dispute: Slot3
    known_rate: float  # rad/s, at which that noise was learnt
    jumps: Slot3  # the mean squares of the last three changes of the residual


@kernel
def reject(source: Source, measured: Measurement) -> None:
    measured.verdict = REJECTED
    source.rejected += 1


@kernel
def _dispute(source: Source, measured: Measurement, seen: Observation) -> int:
    """The verdict on an outlier."""
    residual = load(seen.residual)
    if source.disputes and norm(subtract(residual, load(source.innovation))) < 0.6 * norm(residual):
        source.disputes += 1
    else:
        source.disputes, source.disputed_at = 1, measured.time
        store(source.first_dispute, residual)
    source.disputed_for = max(measured.time - source.disputed_at, 1e-3)
    growth = norm(subtract(residual, load(source.first_dispute)))
    measured.drift = growth / source.disputed_for
    patience = ANGLE_PATIENCE if measured.kind in (ROTATION, FIELD) else PATIENCE
    grown = source.disputes >= 3 and growth > norm(load(source.first_dispute))
    new = source.used < FIRST_WORDS
    return TAKEN if new or grown or source.disputed_for > patience else REJECTED


@kernel
def _scatter(source: Source, seen: Observation) -> float:
    """The noise that three jumps in a row prove. A step makes one jump, and a stray sample two.

    So a source that turns noisy at once, as GNSS does in a spin, is not taken for right.
    """
    change = subtract(load(seen.residual), load(source.innovation))
    store(source.jumps, (dot(change, change) / seen.size, source.jumps[0], source.jumps[1]))
    return 0.25 * min(source.jumps[0], source.jumps[1], source.jumps[2])


@kernel
def _novelty(source: Source, belief: Belief, measured: Measurement) -> float:
    """The variance to add to a velocity in a new spin, until its noise there has been learnt."""
    rate = norm(rates_of(belief))
    new = max(rate - source.known_rate, 0.0)
    source.known_rate += 3.0 * LEARNING * (rate - source.known_rate)
    return (ANTENNA_ERROR * new) ** 2 if measured.kind == SPEED else 0.0


@kernel
def judge(source: Source, belief: Belief, measured: Measurement, seen: Observation) -> None:
    """Give a measurement its noise and its verdict.

    The noise moves until residuals are as large as expected. It moves by their logarithm, which an
    outlier hardly sways.
    """
    is_angle, scatter = measured.kind in (ROTATION, FIELD), _scatter(source, seen)
    novelty = _novelty(source, belief, measured)
    unknown = UNKNOWN_ANGLE if is_angle else UNKNOWN_PLACE
    gain = max(LEARNING, 1.0 / (source.used + source.rejected + 3))
    surprise, blank, measured.drift = 0.0, False, 0.0
    for row in range(seen.size):
        least = measured.least_noise[row]
        expected = project(belief, seen, row)
        noise = max(source.noise[row] or UNSURE**2 * least, scatter - expected)
        noise = max(min(noise, NOISIEST**2) if is_angle else noise, least)
        measured.noise[row] = noise + novelty
        blank = blank or expected > unknown
        ratio = seen.residual[row] ** 2 / (expected + noise + novelty)
        surprise += ratio
        word = clip(math.log(ratio + 1e-12) - MEAN_LOG_CHI_SQUARE, -6.0, 3.0)
        seen.error[row] = noise * math.exp(gain * word)

    verdict = TAKEN if blank else USED
    if not blank and surprise > OUTLIER**2:
        verdict = _dispute(source, measured, seen)
    if verdict == USED or (verdict == REJECTED and source.disputes == 1):
        store(source.noise, load(seen.error))
    store(source.innovation, load(seen.residual))
    if verdict == REJECTED:
        reject(source, measured)
    else:
        measured.verdict, source.last_used = verdict, measured.time
        source.used, source.disputes, source.disputed_for = source.used + 1, 0, 0.0
