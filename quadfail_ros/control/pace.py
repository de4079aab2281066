"""Slow the robust law's loops to suit the delay that has been measured, and the doubt about it.

The observer predicts across a delay that it knows, so that costs little. One that it does not know
turns the loop's phase by bandwidth × error, and so the doubt sets a ceiling on each bandwidth.
"""

import math

from quadfail_ros.control.identification import lag_of
from quadfail_ros.control.learnt import DELAY, Identifier, delay_of, variance_of
from quadfail_ros.control.observer import Observer
from quadfail_ros.control.robust import RobustGains
from quadfail_ros.geometry import clip
from quadfail_ros.jit import kernel

FIXED_LAG = 0.014  # s that the filters and the law add to the motors' lag and the delay
LAG_POWER = 0.21  # by which the bandwidths fall with all that lag, here and in their defaults
DOUBTS = 3.0  # standard deviations of the delay to allow for: 30 ms and more, at first
MISMATCH = 0.08  # fit, of the lag and delay, counted as unknown: margin against stiffness
OBSERVER_PHASE = 0.48  # fit, rad that an unknown delay may cost the observer: the same
ATTITUDE_PHASE = 0.65  # fit, rad that it may cost the attitude loop: the same
RESONANT_PATIENCE = 1.3  # fit, a factor: a position loop that waits for a slow attitude, or holds
# Without a rotor the loops are quickened: a tumble costs more there than restless motors do.
BRACED_ATTITUDE = 1.35  # fit, a factor: recovery, against noise in the commands
BRACED_POSITION = 1.2  # fit, a factor: holding in gusts, against tilt
AMPLE_LIFT = 0.4  # of the weight to spare; with less, restless commands would cost height


class Pace:
    """The parameters' values, which hold at the declared delay."""

    period: float
    spare_lift: float  # of the weight, that two rotors can lift beyond it
    observer_bandwidth: float
    attitude_bandwidth: float
    position_bandwidth: float


@kernel
def set_pace(
    pace: Pace, identifier: Identifier, observer: Observer, gains: RobustGains, braced: bool
) -> None:
    declared = identifier.file_lag + identifier.declared_delay + pace.period + FIXED_LAG
    measured = lag_of(identifier) + delay_of(identifier) + pace.period + FIXED_LAG
    unknown = DOUBTS * math.sqrt(variance_of(identifier, DELAY)) + MISMATCH * measured
    observer.bandwidth = min(pace.observer_bandwidth, OBSERVER_PHASE / unknown)
    quickened = clip(pace.spare_lift / AMPLE_LIFT, 0.0, 1.0) if braced else 0.0
    attitude = pace.attitude_bandwidth * (1.0 + quickened * (BRACED_ATTITUDE - 1.0))
    position = pace.position_bandwidth * (1.0 + quickened * (BRACED_POSITION - 1.0))
    position /= 1.0 + RESONANT_PATIENCE * gains.resonance
    share = min((declared / measured) ** LAG_POWER, ATTITUDE_PHASE / (unknown * attitude))
    gains.attitude_bandwidth, gains.position.position_bandwidth = share * attitude, share * position
