"""Measured against modelled motion, on the blocks that the fit did not see."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from quadfail_ros.airframe import Airframe
from quadfail_ros.estimation.identify.fit import Fit
from quadfail_ros.estimation.identify.model import FLAT, Model, Unknowns, lags_of, products_of
from quadfail_ros.estimation.identify.recording import Mask
from quadfail_ros.estimation.identify.rotor_drag import rotor_drag
from quadfail_ros.state import Array

SMOOTHING = 0.02  # s, the σ of a Gaussian: it halves the power at 7 Hz


@dataclass(frozen=True)
class HeldOut:
    """Smoothed, in the columns of `Steps.measured`.

    In each block, roll and pitch are less their mean: a gust's steady torque is in no file.
    """

    time: Array
    block: NDArray[np.int64]
    measured: Array
    identified: Array
    rough: Array

    @property
    def motion(self) -> Array:
        """The σ of each channel."""
        return self.measured.std(axis=0)

    def error(self, modelled: Array) -> Array:
        """The RMS of each channel."""
        return np.sqrt(((self.measured - modelled) ** 2).mean(axis=0))


def compared(fit: Fit, rows: Mask, rough: Airframe, identified: Airframe) -> HeldOut:
    """Both files meet the wind, the battery and the delay that were fitted."""
    steps = fit.model.steps
    if (rows & ~fit.disturbed).any():
        rows = rows & ~fit.disturbed

    def shown(values: Array) -> Array:
        return steps.smoothed(values, SMOOTHING)[rows]

    def by(airframe: Airframe) -> Array:
        model = Model(steps, airframe, fit.model.gyro_filter)
        return shown(model.accelerations(_as_filed(model, fit.unknowns)))

    measured = shown(steps.measured)
    return HeldOut(steps.time[rows], steps.block[rows], measured, by(identified), by(rough))


def _as_filed(model: Model, x: Unknowns) -> Unknowns:
    """With each unknown that a file holds at the value in the model's file."""
    airframe = model.rough
    (roll, pitch, yaw), (up, down) = np.diag(airframe.inertia), lags_of(airframe)
    xy, xz, yz = products_of(airframe)
    x = x._replace(thrust=0.0, torque=0.0, roll_inertia=0.0, pitch_inertia=0.0)
    rotors, drag = rotor_drag(model, x), airframe.drag
    return x._replace(
        flatness=math.log(yaw / (FLAT * (roll + pitch))),
        product_xy=xy,
        product_xz=xz,
        product_yz=yz,
        rotor_share=airframe.propulsion.rotor_inertia / yaw,
        lag=(up + down) / 2.0,
        lag_skew=(down - up) / (down + up + 1e-9),
        centre_x=0.0,
        centre_y=0.0,
        drag_x=(drag.linear[0] + rotors.linear) / airframe.mass,
        drag_y=(drag.linear[1] + rotors.linear) / airframe.mass,
        drag_z=drag.linear[2] / airframe.mass,
        yaw_damping=(drag.rotational_linear[2] + rotors.yaw) / yaw,
    )
