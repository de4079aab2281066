"""What has been learnt of the vehicle, and the motion that it leaves unexplained."""

from typing import Annotated

from quadfail_ros.control.signals import (
    ACCELERATION,
    HEAVE,
    ONE,
    PASSIVE,
    PHASE,
    PRODUCTS,
    RATES,
    REACTION,
    THRUST,
    Filter,
    Terms,
    rate_of,
)
from quadfail_ros.geometry import Pair, Quad, load
from quadfail_ros.jit import Slot4, kernel

# Where each figure starts in `error`. Torques are in the units of `signals`.
INERTIA = 0  # xx, yy, zz as fractions of the file's; xy, xz, yz as fractions of its xx
DELAY = 6  # s beyond the declared
LAG = 7  # the logarithm of the motors' lag over the file's
HEALTH = 8  # each rotor's, less 1
DAMPING = 12  # 1/s of roll and pitch beyond the file's: rotors resist being moved along their axes
BIAS = 13  # a roll and pitch torque that is fixed in the body, as of a load off centre
AIR = 15  # one that turns with the wind: roll and then pitch, for each part of the phase
FIGURES = 19
Figures = Annotated[list[float], FIGURES]

Entries = tuple[float, float, float, float, float, float]


class Identifier:
    enabled: bool  # whether the laws use the inertia
    following: bool  # whether another controller has the motors, so that no probe reaches them
    file_inertia: Annotated[list[float], 6]  # xx, yy, zz, xy, xz, yz, over the unit of torque
    file_lag: float
    declared_delay: float
    assumed_delay: float  # the declared one that `error` counts from
    opposite: Slot4  # the index of the rotor opposite each
    filter: Filter
    error: Figures
    covariance: Annotated[list[float], FIGURES * FIGURES]
    slopes: Figures  # scratch
    spread: Figures
    lift: float  # the thrust that the vehicle feels, over what the file says
    yaw_bias: float
    unrest: Slot4  # the mean square of each channel's residual
    surprise: float  # the same of roll and pitch, but rising at once
    lagging: Annotated[list[float], 2]  # the rotors' torque, through their lag once more
    standing: Slot4  # the roll, pitch and yaw bias and the lift, as they were a second ago
    examined: Annotated[list[float], 3]  # the bias and the lift after the last examination
    examine_for: float  # s left
    retakes: int  # of the first examination
    unexamined_for: float  # s
    learnt_for: float  # s
    updates: int


@kernel
def inertia_of(identifier: Identifier) -> Entries:
    file, error = identifier.file_inertia, identifier.error
    return (
        file[0] * (1.0 + error[0]),
        file[1] * (1.0 + error[1]),
        file[2] * (1.0 + error[2]),
        file[3] + file[0] * error[3],
        file[4] + file[0] * error[4],
        file[5] + file[0] * error[5],
    )


@kernel
def health_of(identifier: Identifier, rotor: int) -> float:
    return 1.0 + identifier.error[HEALTH + rotor]


@kernel
def delay_of(identifier: Identifier) -> float:
    return max(identifier.declared_delay + identifier.error[DELAY], 0.0)


@kernel
def variance_of(identifier: Identifier, figure: int) -> float:
    return max(identifier.covariance[(FIGURES + 1) * figure], 0.0)


@kernel
def rotor_effect(identifier: Identifier, terms: Terms, signals: list[float], rotor: int) -> Quad:
    """The roll, pitch and yaw torque and the lift of one rotor, were it sound."""
    thrust = signals[THRUST + rotor]
    roll, pitch = terms.roll_lever[rotor] * thrust, terms.pitch_lever[rotor] * thrust
    return (roll, pitch, signals[REACTION + rotor], identifier.lift * thrust)


@kernel
def unexplained(identifier: Identifier, terms: Terms, signals: list[float], silent: int) -> Quad:
    """Measured less modelled roll, pitch, yaw and lift, if the `silent` rotors give nothing."""
    xx, yy, zz, xy, xz, yz = inertia_of(identifier)
    dp, dq, dr = load(signals, ACCELERATION)
    qr, pr, pq = load(signals, PRODUCTS)
    qq_rr, rr_pp = signals[PRODUCTS + 3], signals[PRODUCTS + 4]
    roll = xx * dp + (zz - yy) * qr + xy * (dq - pr) + xz * (dr + pq) + yz * qq_rr
    pitch = yy * dq + (xx - zz) * pr + xy * (dp + qr) + yz * (dr - pq) + xz * rr_pp
    yaw = zz * dr + (yy - xx) * pq + xz * (dp - qr) + yz * (dq + pr) - xy * (qq_rr + rr_pp)

    error, one, x, y = identifier.error, signals[ONE], signals[PHASE], signals[PHASE + 1]
    roll -= signals[PASSIVE] + error[BIAS] * one + error[AIR] * x + error[AIR + 1] * y
    pitch -= signals[PASSIVE + 1] + error[BIAS + 1] * one + error[AIR + 2] * x + error[AIR + 3] * y
    damping = error[DAMPING] * identifier.file_inertia[0]
    roll, pitch = roll + damping * signals[RATES], pitch + damping * signals[RATES + 1]
    yaw -= signals[PASSIVE + 2] + identifier.yaw_bias * one
    heave = signals[HEAVE]
    for rotor in range(4):
        if not silent >> rotor & 1:
            health = 1.0 + error[HEALTH + rotor]
            thrust = health * signals[THRUST + rotor]
            roll -= terms.roll_lever[rotor] * thrust
            pitch -= terms.pitch_lever[rotor] * thrust
            yaw -= health * signals[REACTION + rotor]
            heave -= identifier.lift * thrust
    return (roll, pitch, yaw, heave)


@kernel
def against_standing(
    identifier: Identifier, signals: list[float], residual: Quad, silent: int
) -> Quad:
    """The residual had the trim not moved lately: it may have taken up part of a rotor's loss."""
    error, standing, one, thrust = identifier.error, identifier.standing, signals[ONE], 0.0
    for rotor in range(4):
        if not silent >> rotor & 1:
            thrust += health_of(identifier, rotor) * signals[THRUST + rotor]
    return (
        residual[0] + one * (error[BIAS] - standing[0]),
        residual[1] + one * (error[BIAS + 1] - standing[1]),
        residual[2] + one * (identifier.yaw_bias - standing[2]),
        residual[3] + thrust * (identifier.lift - standing[3]),
    )


@kernel
def steering_rate(identifier: Identifier, terms: Terms, bank: Filter, silent: int) -> Pair:
    """How fast the rotors' roll and pitch torque changes. An error in timing acts on this."""
    roll = pitch = 0.0
    for rotor in range(4):
        if not silent >> rotor & 1:
            rate = health_of(identifier, rotor) * rate_of(bank, THRUST + rotor)
            roll += terms.roll_lever[rotor] * rate
            pitch += terms.pitch_lever[rotor] * rate
    return roll, pitch


@kernel
def doubt(
    identifier: Identifier,
    terms: Terms,
    signals: list[float],
    residual: Quad,
    silent: int,
    axis: int,
    timing: Pair,
) -> float:
    """The variance of the roll or pitch residual, were only the learnt figures in doubt.

    It leaves the covariance of each figure with that residual in `spread`. `timing` is the
    residual's slope in the delay and in the lag.
    """
    slopes, file = identifier.slopes, identifier.file_inertia
    # The modelled acceleration stands in for the measured, whose noise or knock is the residual.
    dp = signals[ACCELERATION] - residual[0] / (file[0] * (1.0 + identifier.error[0]))
    dq = signals[ACCELERATION + 1] - residual[1] / (file[1] * (1.0 + identifier.error[1]))
    dr = signals[ACCELERATION + 2]
    qr, pr, pq = load(signals, PRODUCTS)
    if axis == 0:
        inertial = (dp, -qr, qr, dq - pr, dr + pq, signals[PRODUCTS + 3])
    else:
        inertial = (pr, dq, -pr, dp + qr, signals[PRODUCTS + 4], dr - pq)
    for index in range(6):
        slopes[INERTIA + index] = -file[index if index < 3 else 0] * inertial[index]
        slopes[BIAS + index] = 0.0
    slopes[DELAY], slopes[LAG] = timing
    for rotor in range(4):
        lever = terms.pitch_lever[rotor] if axis else terms.roll_lever[rotor]
        slopes[HEALTH + rotor] = 0.0 if silent >> rotor & 1 else lever * signals[THRUST + rotor]
    slopes[DAMPING], slopes[BIAS + axis] = -file[0] * signals[RATES + axis], signals[ONE]
    slopes[AIR + 2 * axis], slopes[AIR + 2 * axis + 1] = signals[PHASE], signals[PHASE + 1]

    covariance, spread, variance = identifier.covariance, identifier.spread, 0.0
    for row in range(FIGURES):
        spread[row] = 0.0
    for column in range(FIGURES):
        slope, at = slopes[column], FIGURES * column
        if slope != 0.0:
            for row in range(FIGURES):
                spread[row] += covariance[at + row] * slope
    for row in range(FIGURES):
        variance += slopes[row] * spread[row]
    return max(variance, 0.0)
