"""Notice a sudden change in a rotor's thrust, from odometry and the controller's own commands.

The residual is the measured motion less the modelled one, in four channels: roll, pitch, yaw and
along the thrust axis. A rotor that loses thrust leaves its own signature in all four. Each channel
is weighed by what noise and model error could explain at that moment, so hard manoeuvres raise
the bar. A knock can leave the same signature, so this only raises a suspicion; see `trial`.
"""

import math
from typing import Annotated

from quadfail_ros.control.identification import lag_of
from quadfail_ros.control.learnt import (
    Identifier,
    doubt,
    health_of,
    rotor_effect,
    steering_rate,
    unexplained,
)
from quadfail_ros.control.signals import (
    ACCELERATION,
    ONE,
    REACTION,
    THRUST,
    Filter,
    Terms,
    empty,
    feed,
)
from quadfail_ros.control.signals import Signals as Signals
from quadfail_ros.geometry import Quad, clip
from quadfail_ros.jit import Slot4, kernel

SLOWEST_FILTER, FASTEST_FILTER = 30.0, 150.0  # rad/s
NOISE_SHARE = 0.04  # of a rotor's signature in hover: the filter is slowed until noise is this
NOISE_BAND = 100.0  # rad/s around which noise is measured, since that is the noise that matters
NOISE_TIME = 0.3  # s
BAND_POWER = 0.4  # of a low-pass filter's noise, that the band-pass filter keeps

# One standard deviation of what the learnt model leaves out, in the units of `signals`.
TRIM_ERROR = 0.025
CONTROL_ERROR = 0.08  # of the net torque
TIMING_ERROR = 0.002  # s
YAW_ERROR = 0.35  # of the rotors' yaw torque, which is not learnt
LIFT_ERROR = 0.05  # of the change in thrust, or of a hover's
UNREST_WEIGHT = 1.5  # how much of the recent residual's mean square to expect again

SMALLEST_LOSS = 0.3  # of its thrust; the control law absorbs less than this
FILLED = 2.0  # time constants after which the filter is worth reading
CLEAR_OF_GROUND = 0.05  # s


class Detector:
    enabled: bool
    threshold: float
    quiet_for: float  # s until it may speak
    filter: Filter
    band: Annotated[list[float], 16]  # four stages for each channel
    noise: Slot4  # each channel's variance, were the filter at NOISE_BAND
    listened: float  # s
    weight: Slot4  # 1/σ of each channel


@kernel
def restart_detector(detector: Detector, quiet_for: float) -> None:
    detector.quiet_for = quiet_for
    empty(detector.filter)


@kernel
def hush_detector(detector: Detector) -> None:
    """Do not judge by what the ground does."""
    detector.quiet_for = CLEAR_OF_GROUND


@kernel
def listen(detector: Detector, residual: Quad, interval: float) -> None:
    """Measure the noise in a raw residual. It need not be white, and a step hardly counts."""
    gain, band, noise = 1.0 - math.exp(-NOISE_BAND * interval), detector.band, detector.noise
    detector.listened += interval
    slow = interval / min(detector.listened, NOISE_TIME)
    for channel in range(4):
        value = residual[channel]
        for stage in range(4):
            at = 4 * channel + stage
            low = band[at] + gain * (value - band[at])
            value = low if stage < 2 else value - 0.5 * (low + band[at])
            band[at] = low
        largest = 9.0 * noise[channel] + NOISE_SHARE**2 * (1.0 + 1.0 / detector.listened)
        noise[channel] += slow * (min(value * value / BAND_POWER, largest) - noise[channel])


@kernel
def sharpen(detector: Detector, terms: Terms, interval: float) -> None:
    """Filter the newest terms as lightly as the noise allows: its variance goes as bandwidth³."""
    noise = 0.5 * (detector.noise[0] + detector.noise[1]) + 1e-12
    bandwidth = NOISE_BAND * (NOISE_SHARE**2 / noise) ** (1.0 / 3.0)
    detector.filter.bandwidth = clip(bandwidth, SLOWEST_FILTER, FASTEST_FILTER)
    feed(detector.filter, terms.raw, interval)
    detector.quiet_for -= interval


@kernel
def _noise_gain(detector: Detector, interval: float) -> float:
    # Early on, the first sample's noise is still in the filter, and the level may be underrated.
    bandwidth, age = detector.filter.bandwidth, min(detector.filter.age, 20.0)
    first_sample = 4.0 * (age * math.exp(-age)) ** 2 / (bandwidth * interval)
    return (bandwidth / NOISE_BAND) ** 3 * (1.0 + first_sample) * (1.0 + 0.06 / detector.listened)


@kernel
def weigh(
    detector: Detector,
    identifier: Identifier,
    terms: Terms,
    residual: Quad,
    silent: int,
    interval: float,
) -> None:
    """Set each channel's weight, for the residual of a model without the `silent` rotors."""
    signals, unrest, file = detector.filter.output, identifier.unrest, identifier.file_inertia
    rate, lag = steering_rate(identifier, terms, detector.filter, silent), lag_of(identifier)
    model = 2.0 * TRIM_ERROR**2 + UNREST_WEIGHT * (unrest[0] + unrest[1])
    steering = 0.0
    for axis in range(2):
        timing = (-rate[axis], -lag * rate[axis])
        model += doubt(identifier, terms, signals, residual, silent, axis, timing)
        inertia = file[axis] * (1.0 + identifier.error[axis])
        net = inertia * signals[ACCELERATION + axis] - residual[axis]
        steering += (CONTROL_ERROR * net) ** 2 + (TIMING_ERROR * rate[axis]) ** 2
    yaw = thrust = 0.0
    for rotor in range(4):
        if not silent >> rotor & 1:
            yaw += signals[REACTION + rotor]
            thrust += health_of(identifier, rotor) * signals[THRUST + rotor]
    gain, noise = _noise_gain(detector, interval), detector.noise
    tilt = 0.5 * (gain * (noise[0] + noise[1]) + model) + steering
    detector.weight[0] = detector.weight[1] = tilt**-0.5
    # A product of inertia that is not yet learnt carries roll and pitch into yaw.
    turning = (YAW_ERROR * yaw) ** 2 + steering + 0.1 * model + UNREST_WEIGHT * unrest[2]
    detector.weight[2] = (gain * noise[2] + turning) ** -0.5
    surplus = identifier.lift * thrust - 4.0 * signals[ONE]
    unknown = 1.0 / (1.0 + (identifier.learnt_for / 0.15) ** 2)
    lifting = LIFT_ERROR**2 * (4.0 + surplus**2) + unknown + UNREST_WEIGHT * unrest[3]
    detector.weight[3] = (gain * noise[3] + lifting) ** -0.5


@kernel
def weighted_product(detector: Detector, a: Quad, b: Quad) -> float:
    total = 0.0
    for channel in range(4):
        total += a[channel] * b[channel] * detector.weight[channel] ** 2
    return total


@kernel
def signature(
    detector: Detector, identifier: Identifier, terms: Terms, rotors: int, as_sound: bool
) -> Quad:
    """What a set of rotors add to each channel: at their present health, or were they sound."""
    roll = pitch = yaw = heave = 0.0
    for rotor in range(4):
        if rotors >> rotor & 1:
            health = 1.0 if as_sound else health_of(identifier, rotor)
            x, y, z, lift = rotor_effect(identifier, terms, detector.filter.output, rotor)
            roll, pitch = roll + health * x, pitch + health * y
            yaw, heave = yaw + health * z, heave + health * lift
    return (roll, pitch, yaw, heave)


@kernel
def detect(
    detector: Detector,
    identifier: Identifier,
    terms: Terms,
    silent: int,
    on_probation: int,
    interval: float,
) -> int:
    """The rotor, or two, whose change explains the residual well, and better than any other's.

    For a working rotor that is a loss, and for one `on_probation` the return of its thrust.
    """
    if detector.quiet_for > 0.0 or detector.filter.age < FILLED:
        return 0
    residual = unexplained(identifier, terms, detector.filter.output, silent)
    if abs(residual[0]) + abs(residual[1]) < 0.15 and abs(residual[3]) < 0.8:
        return 0  # too small for any rotor's, which spares nearly every tick the rest
    weigh(detector, identifier, terms, residual, silent, interval)
    bar = detector.threshold**2
    total = weighted_product(detector, residual, residual)
    if total < bar:
        return 0
    best, best_evidence, runner_up, convincing = 0, 0.0, 0.0, False
    for rotors in (1, 2, 4, 8, 3, 5, 6, 9, 10, 12):
        returning = rotors & on_probation == rotors
        if rotors & silent and not returning:
            continue
        effect = signature(detector, identifier, terms, rotors, returning)
        sense = 1.0 if returning else -1.0
        size = weighted_product(detector, effect, effect)
        match = sense * weighted_product(detector, effect, residual)
        change = clip(match / max(size, 1e-12), 0.0, 1.5)
        explained = change * (2.0 * match - change * size)
        is_pair = rotors & (rotors - 1) != 0
        evidence = explained - (0.5 * bar if is_pair else 0.0)
        if evidence > best_evidence:
            best, best_evidence, runner_up = rotors, evidence, best_evidence
            # Lift alone proves nothing: gusts, descent and a payload all change it.
            lift = sense * change * effect[3]
            heave = lift * (2.0 * residual[3] - lift) * detector.weight[3] ** 2
            smallest = 2.0 * SMALLEST_LOSS if silent or is_pair else SMALLEST_LOSS
            convincing = change > smallest and explained > max(0.7 * total, heave + bar / 2)
        else:
            runner_up = max(runner_up, evidence)
    return best if convincing and best_evidence > max(bar, runner_up + 0.4 * bar) else 0
