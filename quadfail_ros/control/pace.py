"""Slow the robust law's loops to suit the delay that has been measured, and the doubt about it.

The observer predicts across a delay that it knows, so that costs little. One that it does not know
turns the loop's phase by bandwidth × error, and so the doubt sets a ceiling on each bandwidth.
"""

import math

from quadfail_ros.control.identification import lag_of
from quadfail_ros.control.learnt import DELAY, Identifier, delay_of, variance_of
from quadfail_ros.control.observer import Observer
from quadfail_ros.control.robust import RobustGains
from quadfail_ros.jit import kernel

FIXED_LAG = 0.014  # s that the filters and the law add to the motors' lag and the delay
LAG_POWER = 0.21  # by which the bandwidths fall with all that lag: margin against stiffness
DOUBTS = 3.0  # standard deviations of the delay to allow for
MISMATCH = 0.08  # of the lag and delay, that model error makes as good as unknown
OBSERVER_PHASE = 0.63  # rad that an unknown delay may cost the observer: margin against agility
ATTITUDE_PHASE = 0.51  # rad, the same for the attitude loop
BRACED_ATTITUDE = 1.4
BRACED_POSITION = 1.5


class Pace:
    """The parameters' values, which hold at the declared delay."""

    period: float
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
    attitude = pace.attitude_bandwidth * (BRACED_ATTITUDE if braced else 1.0)
    position = pace.position_bandwidth * (BRACED_POSITION if braced else 1.0)
    share = min((declared / measured) ** LAG_POWER, ATTITUDE_PHASE / (unknown * attitude))
    gains.attitude_bandwidth, gains.position.position_bandwidth = share * attitude, share * position
