"""Find a failed rotor from odometry and the controller's own commands.

The residual is the measured acceleration less the modelled one, in four channels: roll, pitch,
yaw and along the thrust axis. A rotor that loses thrust leaves its own signature in all four.
Each channel is weighed by what noise and model error could explain at that moment, so hard
manoeuvres raise the bar instead of raising an alarm.
"""

import math
from typing import Annotated

from quadfail_ros.control.estimator import Estimator
from quadfail_ros.control.motion import Motion
from quadfail_ros.geometry import (
    Quad,
    Vector,
    add,
    apply_stored,
    apply_transpose,
    clip,
    dot,
    load,
    norm,
    scale,
    store,
    subtract,
)
from quadfail_ros.jit import Slot3, Slot4, kernel
from quadfail_ros.state import GRAVITY
from quadfail_ros.vehicle import (
    Vehicle,
    angular_acceleration,
    drag_force,
    drag_torque_of,
    thrust_of,
)

# Every signal passes through the same filter, so that they can be compared. Where each starts:
RESIDUAL = 0  # four channels
CONTROL = 4  # the part of each channel that the rotors are modelled to give
COUPLING = 8  # r·p and r·q, on which an error in inertia acts
REACTION = 10  # yaw acceleration from the rotors changing speed
SLIP = 11  # velocity along body x and y, which the air turns into torque
THRUST = 13  # four rotors
TORQUE = 17  # four rotors
SIGNALS = 21
Signals = Annotated[list[float], SIGNALS]

FASTEST_FILTER = 150.0  # rad/s; slowed until noise is NOISE_SHARE of a rotor's signature
NOISE_SHARE = 0.04
BASELINE_TIME = 1.0  # s; a residual that changes more slowly is trim, not a fault
NOISE_TIME = 0.3  # s over which sensor noise is measured

# One standard deviation of model error, as a fraction of the modelled term.
CONTROL_ERROR = 0.1
LAG_ERROR = 0.1
COUPLING_ERROR = 0.1
REACTION_ERROR = 0.4
LIFT_ERROR = 0.05
AIR_ERROR = 0.012  # of a rotor's signature in hover, for each m/s
TRIM_ERROR = 0.025  # of a rotor's signature in hover
BALANCE_ERROR = 0.07  # the same, until the baseline has learnt where the centre of mass is

SMALLEST_LOSS = 0.3  # of its thrust; the control law absorbs less than this
FADED_TORQUE = 0.55  # of a rotor's signature in hover; a smaller standing residual may be trim
FADED_MISMATCH = 0.25
PRODUCT_ERROR = 0.02  # a product of inertia, over the roll moment; spin makes a torque of it
SETTLING_TIME = 0.02  # s of samples before any verdict
CLEAR_OF_GROUND = 0.1  # s
FEWEST_SAMPLES = 5  # to measure the noise before filtering, and again to filter before a verdict


class Detector:
    enabled: bool
    threshold: float
    hover_signature: float  # rad/s² when a rotor fails in hover
    quiet_for: float  # s until it may give a verdict
    samples: int  # in a row
    noise_samples: int
    filtered_samples: int
    last_rates: Slot3
    last_velocity: Slot3
    last_momentum: float
    gyro_variance: float
    velocity_variance: float
    bandwidth: float
    lift_error: float  # the observer's, from before the first failure
    raw: Signals
    first_stage: Signals
    filtered: Signals
    baseline: Signals
    unlearnt: float  # the share of a standing residual that the baseline has yet to take up
    weight: Slot4  # 1/σ of each channel


@kernel
def restart_detector(detector: Detector, quiet_for: float) -> None:
    detector.samples = detector.filtered_samples = 0
    detector.quiet_for, detector.unlearnt = max(quiet_for, SETTLING_TIME), 1.0
    for index in range(SIGNALS):
        detector.raw[index] = detector.baseline[index] = 0.0
        detector.first_stage[index] = detector.filtered[index] = 0.0


@kernel
def hush_detector(detector: Detector) -> None:
    """Go on measuring the noise, but neither judge nor learn from what the ground does."""
    detector.quiet_for, detector.unlearnt = CLEAR_OF_GROUND, 1.0
    for index in range(SIGNALS):
        detector.baseline[index] = 0.0


@kernel
def _measure(
    detector: Detector, vehicle: Vehicle, estimator: Estimator, sample: Motion, interval: float
) -> None:
    """Fill `raw` for the interval that ends with this sample, and update the noise levels."""
    raw, rotors, axis = detector.raw, estimator.delayed_rotors, sample.rotation[2]
    last_rates, torque = load(detector.last_rates), load(rotors.torque)
    midway = scale(0.5, add(sample.rates, last_rates))
    angular = subtract(
        scale(1.0 / interval, subtract(sample.rates, last_rates)),
        angular_acceleration(vehicle, midway, torque, rotors.momentum),
    )
    force = rotors.thrust + dot(drag_force(vehicle, sample.rotation, sample.velocity), axis)
    change = dot(subtract(sample.velocity, load(detector.last_velocity)), axis)
    heave = change / interval + GRAVITY * axis[2] - force / vehicle.mass

    if detector.samples > 1:
        # White noise of variance σ² gives second differences of variance 6σ².
        jitter = scale(interval, subtract(angular, load(raw, RESIDUAL)))
        heave_jitter = interval * (heave - raw[RESIDUAL + 3])
        detector.noise_samples += 1
        gain = max(interval / NOISE_TIME, 1.0 / detector.noise_samples)
        detector.gyro_variance += gain * (dot(jitter, jitter) / 18.0 - detector.gyro_variance)
        detector.velocity_variance += gain * (heave_jitter**2 / 6.0 - detector.velocity_variance)

    store(raw, angular, RESIDUAL)
    raw[RESIDUAL + 3] = heave
    store(raw, apply_stored(vehicle.inverse_inertia, torque), CONTROL)
    raw[CONTROL + 3] = rotors.thrust / vehicle.mass
    raw[COUPLING], raw[COUPLING + 1] = midway[2] * midway[0], midway[2] * midway[1]
    raw[SLIP], raw[SLIP + 1], _ = apply_transpose(sample.rotation, sample.velocity)
    speeding_up = (rotors.momentum - detector.last_momentum) / interval
    raw[REACTION] = vehicle.inverse_inertia[8] * speeding_up if detector.samples > 1 else 0.0
    for rotor in range(4):
        raw[THRUST + rotor] = thrust_of(vehicle, rotors.actuators[rotor])
        raw[TORQUE + rotor] = drag_torque_of(vehicle, rotors.actuators[rotor])


@kernel
def _filter(detector: Detector, interval: float) -> None:
    """Two first-order stages. Differenced noise leaves them with variance σ²·dt·ω³/4."""
    allowed = (NOISE_SHARE * detector.hover_signature) ** 2
    cube = 4.0 * allowed / (max(detector.gyro_variance, 1e-12) * interval)
    detector.bandwidth = min(cube ** (1.0 / 3.0), FASTEST_FILTER)
    gain = 1.0 - math.exp(-detector.bandwidth * interval)
    slow = interval / BASELINE_TIME
    first, filtered, baseline = detector.first_stage, detector.filtered, detector.baseline
    raw = detector.raw
    if detector.filtered_samples == 0:
        for index in range(THRUST, SIGNALS):
            first[index] = filtered[index] = raw[index]
    for index in range(SIGNALS):
        first[index] = once = first[index] + gain * (raw[index] - first[index])
        filtered[index] = twice = filtered[index] + gain * (once - filtered[index])
        baseline[index] += slow * (twice - baseline[index])
    detector.filtered_samples += 1
    detector.unlearnt *= 1.0 - slow


@kernel
def _change(detector: Detector, index: int) -> float:
    return detector.filtered[index] - detector.baseline[index]


@kernel
def _control_variance(detector: Detector, index: int, gain_error: float, lag: float) -> float:
    """What errors in the rotors' strength and timing could add to a channel."""
    rate = detector.bandwidth * (detector.first_stage[index] - detector.filtered[index])
    return (gain_error * _change(detector, index)) ** 2 + (LAG_ERROR * lag * rate) ** 2


@kernel
def _weigh(detector: Detector, vehicle: Vehicle, lag: float, interval: float) -> None:
    # Early on, the first sample's noise is still in the filter, and the level may be underrated.
    bandwidth = detector.bandwidth
    age = bandwidth * interval * detector.filtered_samples
    noise = interval * bandwidth**3 / 4.0 + (bandwidth * age * math.exp(-age)) ** 2
    noise *= 1.0 + 30.0 / detector.noise_samples
    common = noise * detector.gyro_variance
    roll_pitch = _control_variance(detector, CONTROL, CONTROL_ERROR, lag)
    roll_pitch += _control_variance(detector, CONTROL + 1, CONTROL_ERROR, lag)
    coupling = math.hypot(_change(detector, COUPLING), _change(detector, COUPLING + 1))
    roll_pitch += (COUPLING_ERROR * vehicle.inertia[8] / vehicle.inertia[0] * coupling) ** 2
    slip = math.hypot(_change(detector, SLIP), _change(detector, SLIP + 1))
    balance = BALANCE_ERROR * detector.unlearnt
    trim = (TRIM_ERROR**2 + balance**2 + (AIR_ERROR * slip) ** 2) * detector.hover_signature**2
    yaw = _control_variance(detector, CONTROL + 2, CONTROL_ERROR, lag)
    yaw += (REACTION_ERROR * detector.filtered[REACTION]) ** 2
    heave = _control_variance(detector, CONTROL + 3, LIFT_ERROR, lag) + (0.02 * GRAVITY) ** 2
    detector.weight[0] = detector.weight[1] = (common + roll_pitch + trim) ** -0.5
    # A product of inertia that the file leaves out carries roll and pitch errors into yaw.
    detector.weight[2] = (common + yaw + 0.5 * roll_pitch + 0.05 * trim) ** -0.5
    detector.weight[3] = (noise * detector.velocity_variance + heave) ** -0.5


@kernel
def _weighted(detector: Detector, angular: Vector, heave: float) -> Quad:
    weight = detector.weight
    return (
        angular[0] * weight[0],
        angular[1] * weight[1],
        angular[2] * weight[2],
        heave * weight[3],
    )


@kernel
def _signature(detector: Detector, vehicle: Vehicle, suspects: int) -> Quad:
    """The weighted residual if a set of rotors gave nothing."""
    thrust = roll = pitch = yaw = 0.0
    for rotor in range(4):
        if suspects >> rotor & 1:
            lost = detector.filtered[THRUST + rotor]
            thrust -= lost
            roll -= vehicle.rotor_y[rotor] * lost
            pitch += vehicle.rotor_x[rotor] * lost
            yaw -= vehicle.rotor_sign[rotor] * detector.filtered[TORQUE + rotor]
    angular = apply_stored(vehicle.inverse_inertia, (roll, pitch, yaw))
    return _weighted(detector, angular, thrust / vehicle.mass)


@kernel
def _product(a: Quad, b: Quad) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2] + a[3] * b[3]


@kernel
def _verdict(detector: Detector, vehicle: Vehicle, residual: Quad, failed: int) -> int:
    """The rotor, or two, whose loss explains the residual well, and better than any other's."""
    bar = detector.threshold**2 * (2.0 if failed else 1.0)
    total = _product(residual, residual)
    if total < bar:
        return 0
    best, best_evidence, runner_up, convincing = 0, 0.0, 0.0, False
    for suspects in (1, 2, 4, 8, 3, 5, 6, 9, 10, 12):
        if suspects & failed:
            continue
        signature = _signature(detector, vehicle, suspects)
        size, match = _product(signature, signature), _product(signature, residual)
        loss = clip(match / max(size, 1e-12), 0.0, 1.5)
        explained = loss * (2.0 * match - loss * size)
        is_pair = suspects & (suspects - 1) != 0
        evidence = explained - (0.5 * bar if is_pair else 0.0)
        if evidence > best_evidence:
            best, best_evidence, runner_up = suspects, evidence, best_evidence
            # Lift alone proves nothing: gusts, descent and a payload all change it.
            heave = loss * signature[3] * (2.0 * residual[3] - loss * signature[3])
            smallest = 2.0 * SMALLEST_LOSS if failed or is_pair else SMALLEST_LOSS
            convincing = loss > smallest and explained > 0.7 * total and explained - heave > bar / 2
        else:
            runner_up = max(runner_up, evidence)
    return best if convincing and best_evidence > max(bar, runner_up + 0.4 * bar) else 0


@kernel
def _faded(detector: Detector, vehicle: Vehicle, failed: int) -> int:
    """A rotor that gives next to nothing, though it went too gradually or idly to be noticed."""
    baseline = detector.baseline
    residual = (baseline[RESIDUAL], baseline[RESIDUAL + 1], 0.0)
    airspeed = math.hypot(baseline[SLIP], baseline[SLIP + 1])
    trim = (FADED_TORQUE + 3.0 * AIR_ERROR * airspeed) * detector.hover_signature
    if norm(residual) < trim + PRODUCT_ERROR * detector.last_rates[2] ** 2:
        return 0
    lift_lost = detector.lift_error * baseline[CONTROL + 3] - baseline[RESIDUAL + 3]
    for rotor in range(4):
        lever = (-vehicle.rotor_y[rotor], vehicle.rotor_x[rotor], 0.0)
        x, y, _ = apply_stored(vehicle.inverse_inertia, lever)
        signature = scale(baseline[THRUST + rotor], (x, y, 0.0))
        mismatch = norm(subtract(residual, signature))
        # An unbalanced spin can give the same torque, but it costs no lift.
        lift = baseline[THRUST + rotor] / vehicle.mass  # negative for a rotor that pulls
        lighter = lift_lost * lift > 0.5 * lift * lift
        if lighter and mismatch < FADED_MISMATCH * norm(signature) and not failed >> rotor & 1:
            return 1 << rotor
    return 0


@kernel
def detect(
    detector: Detector,
    vehicle: Vehicle,
    estimator: Estimator,
    sample: Motion,
    interval: float,
    failed: int,
) -> int:
    """Take a sample, and return the mask of any rotors that it shows to have newly failed."""
    if detector.samples > 0:
        _measure(detector, vehicle, estimator, sample, interval)
        if detector.noise_samples >= FEWEST_SAMPLES:
            _filter(detector, interval)
        detector.quiet_for -= interval
    detector.samples += 1
    store(detector.last_rates, sample.rates)
    store(detector.last_velocity, sample.velocity)
    detector.last_momentum = estimator.delayed_rotors.momentum
    if detector.quiet_for > 0.0 or detector.filtered_samples < FEWEST_SAMPLES:
        return 0

    lag = max(vehicle.lag_up, vehicle.lag_down) + 2.0 * (estimator.delay + interval)
    _weigh(detector, vehicle, lag, interval)
    angular = (_change(detector, 0), _change(detector, 1), _change(detector, 2))
    residual = _weighted(detector, angular, _change(detector, 3))
    sudden = _verdict(detector, vehicle, residual, failed)
    return sudden if sudden else _faded(detector, vehicle, failed)
