"""The Kalman filter's steps on the learnt figures, and what is known of them beforehand."""

from quadfail_ros.control.learnt import (
    BIAS,
    DAMPING,
    DELAY,
    FIGURES,
    HEALTH,
    INERTIA,
    LAG,
    Identifier,
    health_of,
    variance_of,
)
from quadfail_ros.geometry import (
    clip,
)
from quadfail_ros.jit import kernel

# One standard deviation of each figure, before the flight.
SIZE_PRIOR = 0.4  # of all three moments together
MOMENT_PRIOR = 0.17  # of each by itself
PRODUCT_PRIOR = 0.12
DELAY_PRIOR = 0.012  # s
LAG_PRIOR = 0.4
DAMPING_PRIOR = 2.5  # 1/s
HEALTH_PRIOR = 0.03
BIAS_PRIOR = 0.12

LEAST_INERTIA, MOST_INERTIA = 0.18, 4.5  # of the file's
LARGEST_PRODUCT = 0.6
MOST_EXTRA_DELAY = 0.07  # s; past 30 ms the loop may oscillate before it has been measured
LARGEST_BIAS = 1.0  # a torque beyond one rotor's is no trim

ANCHOR = 0.2  # σ of each sample's word that the stronger of two opposite rotors is sound


@kernel
def loosen(identifier: Identifier, figure: int, variance: float) -> None:
    identifier.covariance[(FIGURES + 1) * figure] += variance


@kernel
def add_priors(identifier: Identifier, share: float) -> None:
    for axis in range(3):
        loosen(identifier, INERTIA + axis, share * MOMENT_PRIOR**2)
        loosen(identifier, INERTIA + 3 + axis, share * PRODUCT_PRIOR**2)
    loosen(identifier, DELAY, share * DELAY_PRIOR**2)
    loosen(identifier, DAMPING, share * DAMPING_PRIOR**2)
    loosen(identifier, LAG, share * LAG_PRIOR**2)
    for rotor in range(4):
        loosen(identifier, HEALTH + rotor, share * HEALTH_PRIOR**2)


@kernel
def update(identifier: Identifier, residual: float, variance: float, fixed: int) -> None:
    """Schmidt's update: the figures in the mask `fixed` are allowed for, but stay as they are."""
    covariance, spread = identifier.covariance, identifier.spread
    for row in range(FIGURES):
        gain, at = spread[row] / variance, FIGURES * row
        if fixed >> row & 1:
            for column in range(FIGURES):
                if not fixed >> column & 1:
                    covariance[at + column] -= gain * spread[column]
        else:
            identifier.error[row] += gain * residual
            for column in range(FIGURES):
                covariance[at + column] -= gain * spread[column]


@kernel
def anchor_health(identifier: Identifier, rotor: int, silent: int) -> None:
    """Take the stronger of two opposite rotors to be sound.

    Two that are weak alike turn the body just as more inertia would, so the fit could drift there.
    """
    other, lack = int(identifier.opposite[rotor]), -identifier.error[HEALTH + rotor]
    stronger = health_of(identifier, rotor) >= health_of(identifier, other)
    if stronger and lack > 2.0 * HEALTH_PRIOR and not silent & (1 << rotor | 1 << other):
        for row in range(FIGURES):
            identifier.spread[row] = identifier.covariance[FIGURES * (HEALTH + rotor) + row]
        update(identifier, lack, variance_of(identifier, HEALTH + rotor) + ANCHOR**2, 0)


@kernel
def keep_plausible(identifier: Identifier) -> None:
    error = identifier.error
    for axis in range(3):
        error[axis] = clip(error[axis], LEAST_INERTIA - 1.0, MOST_INERTIA - 1.0)
        error[3 + axis] = clip(error[3 + axis], -LARGEST_PRODUCT, LARGEST_PRODUCT)
    error[DELAY] = clip(error[DELAY], -identifier.assumed_delay, MOST_EXTRA_DELAY)
    error[DAMPING] = clip(error[DAMPING], 0.0, 20.0)
    error[LAG] = clip(error[LAG], -1.2, 1.5)
    for rotor in range(4):
        error[HEALTH + rotor] = clip(error[HEALTH + rotor], -1.0, 0.2)
    for index in range(BIAS, FIGURES):
        error[index] = clip(error[index], -LARGEST_BIAS, LARGEST_BIAS)
