"""From a fit to an airframe's figures: each with its interval, or kept if the log is silent."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from quadfail_ros.airframe import Airframe, FixedPitch, Rotor, tensor
from quadfail_ros.estimation.identify.fit import Fit
from quadfail_ros.estimation.identify.model import FLAT, Unknowns, inertia_of, lags_of, products_of
from quadfail_ros.estimation.identify.noise import filter_lag
from quadfail_ros.estimation.identify.recording import Recording, rate_of
from quadfail_ros.estimation.identify.rotor_drag import IN_A_SPIN, RotorDrag, rotor_drag
from quadfail_ros.estimation.identify.spin import Spin
from quadfail_ros.estimation.identify.steps import has_airspeed

# What no log shows of its own errors, as half a 95% interval: the model's errors that last all
# through a flight, such as an accelerometer's scale, or a motor that is not quite of first order.
LASTING = {
    "thrust": 0.015,  # these are shares
    "inertia": 0.03,
    "yaw": 0.08,
    "drag": 0.1,
    "centre": 0.01,  # of the arm
    "imu": 0.04,  # likewise
    "timing": 0.001,  # s
    "lag or delay": 0.004,  # s, by which one may be taken for the other
}
# Where the commands only answer disturbances, a flaw in the noise's model is taken for the vehicle.
# That bias grows with the disturbances' share of the motion, up to this much more:
UNEXCITED = 0.7  # ln of a factor
UNEXCITED_TIMING = 0.015  # s
AIRSPEED = 0.03  # more for the thrust, in a flight as fast as the rotors' wake
UNKNOWN_AIRSPEED = 0.06  # or where the log has no velocity
UNKNOWN_CURVE = 0.1  # more for the inertia, where the commands are not speeds
MISSED_SPIN_UP = 0.25  # more for yaw, which feels each change of a command, where some are missing
SPIN_ERROR = 0.2  # more for a yaw drag that is taken from a spin
ROTOR_DRAG_ERROR = 0.5  # of the rotors' share of a drag
LEAST_FRAME_DRAG = 0.15  # of the whole vehicle's
LEAST_SPEED = 0.2  # m/s, the σ along an axis under which its drag is not excited
QUICK_LOOP = 0.012  # s of delay
QUICK_COMMANDS = 40.0  # Hz, below which a sample of the commands shows nothing quick

# Half the widest 95% interval of a figure that counts as shown.
WIDEST = 0.4  # of itself
WIDEST_FLATNESS = 0.2
WIDEST_TIME = 0.008  # s
WIDEST_CENTRE = 0.05  # of the arm
WIDEST_IMU = 0.12  # likewise
WIDEST_DRAG = 0.03  # 1/s
DOUBT = 0.5  # of its half-width, by which a wider interval must miss a rough value to replace it
LEAST_FLAT = 0.7  # the least moment about z, over the sum of the others, that is taken on trust
FLATTEST = 0.99  # and the most that a body has, with room for rounding
PLAIN_PRODUCT = 0.04  # of the moments, by which a product of inertia must differ to be written

Status = Literal["fitted", "bounded", "kept"]
Quantity = Callable[[Unknowns], float]


@dataclass(frozen=True)
class Figure:
    """A `bounded` one is not shown, but its rough value is ruled out, so it has the likeliest."""

    rough: float
    value: float
    low: float  # of the 95% interval
    high: float
    status: Status

    @classmethod
    def of(cls, rough: float, value: float, low: float, high: float, shown: bool) -> "Figure":
        least = low * (low / value) ** DOUBT if low > 0.0 else low - DOUBT * (value - low)
        if not shown and least <= rough <= high + DOUBT * (high - value):
            return cls(rough, rough, low, high, "kept")
        return cls(rough, value, low, high, "fitted" if shown else "bounded")

    @classmethod
    def unseen(cls, rough: float) -> "Figure":
        return cls(rough, rough, -math.inf, math.inf, "kept")

    def reaching(self, factor: float) -> "Figure":
        """With an interval that also holds that multiple of itself."""
        return replace(self, low=self.low * min(factor, 1.0), high=self.high * max(factor, 1.0))

    def only_if(self, excited: bool) -> "Figure":
        return self if excited else replace(self, value=self.rough, status="kept")


class _Reader:
    def __init__(self, fit: Fit) -> None:
        self.fit, self.x = fit, fit.unknowns

    def ratio(self, rough: float, ln: Quantity, lasting: float, shown: bool = True) -> Figure:
        value, width = math.exp(ln(self.x)), math.hypot(self.fit.half_width(ln), lasting)
        spread = math.exp(min(width, 20.0))
        return Figure.of(rough, value, value / spread, value * spread, shown and width < WIDEST)

    def amount(
        self, rough: float, of: Quantity, lasting: float, widest: float, least: float = 0.0
    ) -> Figure:
        """Shown if it is known to within `widest`, or a share of itself if it has a `least`."""
        value, width = of(self.x), math.hypot(self.fit.half_width(of), lasting)
        shown = width < max(widest, WIDEST * value if least == 0.0 else 0.0)
        value, low, high = (max(value + side * width, least) for side in (0, -1, 1))
        return Figure.of(rough, value, low, high, shown)


def figures_of(fit: Fit, recording: Recording) -> dict[str, Figure]:
    """By name. `thrust` and `torque` are those of a rotor at an actuator value of 1."""
    read, x, rough = _Reader(fit), fit.unknowns, fit.model.rough
    lift = rough.propulsion.thrust(1.0)
    air = AIRSPEED * fit.model.airspeed(x) if has_airspeed(recording) else UNKNOWN_AIRSPEED
    lasting = math.hypot(LASTING["thrust"], air)
    figures = {"thrust": read.ratio(lift, lambda x: math.log(lift) + x.thrust, lasting)}

    slope = UNKNOWN_CURVE if recording.scale_assumed else 0.0
    quick = _inertia(read, slope) | _timing(read, recording)
    missed = MISSED_SPIN_UP if recording.commands_sampled else 0.0
    quick |= _yaw(read, math.hypot(slope, missed), quick["inertia_z"])
    # The values are those with which the file turns as the vehicle did. Where heave tells that the
    # thrust curve is steeper than the file's, the real ones are greater by as much.
    for name in ("inertia_x", "inertia_y", "inertia_z", "rotor_inertia", "yaw_drag"):
        quick[name] = quick[name].reaching(1.0 + x.heave_gain)
    if too_slow(recording):
        quick = {name: Figure.unseen(figure.rough) for name, figure in quick.items()}
    figures |= quick

    arm = fit.model.arm
    for name in ("centre_x", "centre_y"):
        lasting, widest = LASTING["centre"] * arm, WIDEST_CENTRE * arm
        figures[name] = read.amount(0.0, _named(name), lasting, widest, -math.inf)
    rotors = rotor_drag(fit.model, x).linear, _unsure(fit).linear
    steps = fit.model.steps
    speeds = np.einsum("nji,nj->ni", steps.rotation, steps.velocity)[fit.used].std(axis=0)
    for axis, given, speed in zip("xyz", rough.drag.linear, speeds, strict=True):
        share, doubt = (0.0, 0.0) if axis == "z" else rotors
        of = _named(name := f"drag_{axis}", rough.mass)
        whole = read.amount(given + share, of, LASTING["drag"] * of(x), WIDEST_DRAG * rough.mass)
        own = less_rotors(whole, given, share, doubt)
        figures[name] = own if speed > LEAST_SPEED else Figure.unseen(given)
    for axis, given in zip("xyz", recording.imu_position, strict=True):
        of = _named(name := f"imu_{axis}")
        place = read.amount(given, of, LASTING["imu"] * arm, WIDEST_IMU * arm, -math.inf)
        seen = bool(recording.specific_force) and not too_slow(recording)
        figures[name] = place if seen else Figure.unseen(given)
    return figures


def _unsure(fit: Fit) -> RotorDrag:
    """How far off the rotors' share of a drag may be: all of it, if they may not feel the air."""
    x, width = fit.unknowns, fit.half_width(_named("inflow"))
    least, likely, most = (
        np.array(rotor_drag(fit.model, x._replace(inflow=max(x.inflow + side * width, 0.0))))
        for side in (-1, 0, 1)
    )
    unfelt = np.where(least > 0.0, 0.0, np.where(likely > 0.0, likely, most))
    return RotorDrag(*np.maximum(ROTOR_DRAG_ERROR * likely, unfelt).tolist())


def less_rotors(whole: Figure, given: float, share: float, doubt: float) -> Figure:
    """A drag for the file: the whole vehicle's, less the share that the plant's rotors add."""
    if whole.high == math.inf:
        return Figure.unseen(given)
    middle = (whole.low + whole.high) / 2.0
    width = math.hypot(whole.high - middle, doubt)
    value = max(whole.value - share, LEAST_FRAME_DRAG * whole.value)
    low, high = max(middle - share - width, 0.0), max(middle - share + width, value)
    return Figure(given, given if whole.status == "kept" else value, low, high, whole.status)


def too_slow(recording: Recording) -> bool:
    """Whether the log has too few of the commands to follow the motors."""
    return recording.commands_sampled and rate_of(recording.commands) < QUICK_COMMANDS


def _named(name: str, scale: float = 1.0) -> Quantity:
    return lambda x: scale * getattr(x, name)


def _moment(rough: Airframe, axis: int) -> Quantity:
    return lambda x: math.log(inertia_of(rough, x)[axis, axis])


def _inertia(read: _Reader, slope: float) -> dict[str, Figure]:
    """`slope` is the error of the thrust curve's slope, through which inertia is seen."""
    fit, rough = read.fit, read.fit.model.rough
    figures = {}
    for axis, name in enumerate("xy"):
        lasting = math.hypot(LASTING["inertia"], slope, UNEXCITED * fit.unexplained[axis])
        figure = read.ratio(rough.inertia[axis][axis], _moment(rough, axis), lasting)
        figures[f"inertia_{name}"] = figure.only_if(fit.excited(axis))

    lasting = math.hypot(LASTING["yaw"], slope, UNEXCITED * fit.unexplained[:2].min())
    turned = fit.half_width(_named("flatness")) < WIDEST_FLATNESS
    z = read.ratio(rough.inertia[2][2], _moment(rough, 2), lasting, turned)
    # Beside the new moments it should still be a body's: no more than their sum, and flat.
    both = sum(each.value for each in figures.values())
    if any(each.status == "kept" for each in figures.values()):
        z = z.only_if(False)
    elif z.status == "kept" and not LEAST_FLAT * both <= z.value <= both:
        likeliest = min(FLAT * math.exp(read.x.flatness), FLATTEST) * both
        z = replace(z, value=likeliest, status="bounded")
    elif z.status != "kept" and z.low < FLATTEST * both < z.value:
        z = replace(z, value=FLATTEST * both)
    figures["inertia_z"] = z

    for name, given in zip(("xy", "xz", "yz"), products_of(rough), strict=True):
        product = read.amount(given, _named(f"product_{name}"), PLAIN_PRODUCT, 0.0, -math.inf)
        figures[f"product_{name}"] = product.only_if(fit.excited(0) and fit.excited(1))
    return figures


def _yaw(read: _Reader, error: float, inertia: Figure) -> dict[str, Figure]:
    """Yaw shows only torques over the moment of inertia. They go with the one that is written."""
    fit, x, rough = read.fit, read.x, read.fit.model.rough
    moment, bias = _moment(rough, 2), UNEXCITED * fit.unexplained[2]
    shift = math.log(inertia.value) - moment(x)
    lasting = math.hypot(LASTING["yaw"], error, shift, bias)
    torque = read.ratio(1.0, lambda x: x.torque + shift, lasting)
    if math.hypot(fit.half_width(lambda x: x.torque - moment(x)), bias) < WIDEST:
        # The ratio is what the controller steers by, so it is written however sure its parts are.
        status: Status = "bounded" if torque.status == "kept" else torque.status
        torque = replace(torque, value=math.exp(x.torque + shift), status=status)

    def rotor_inertia(x: Unknowns) -> float:
        return x.rotor_share * math.exp(moment(x) + shift)

    given = rough.propulsion.rotor_inertia
    rotor = read.amount(given, rotor_inertia, lasting * rotor_inertia(x), 0.0)

    rates = np.abs(fit.model.steps.rates[fit.used, 2])
    squared = rough.drag.rotational_quadratic[2] * (rates**3).sum() / ((rates**2).sum() + 1e-12)

    def yaw_drag(x: Unknowns) -> float:
        return x.yaw_damping * math.exp(moment(x) + shift) - squared

    given, share = rough.drag.rotational_linear[2], rotor_drag(fit.model, x).yaw
    lasting = math.hypot(lasting, LASTING["drag"]) * yaw_drag(x)
    whole = read.amount(given + share, yaw_drag, lasting, 0.0)
    if whole.low <= 0.0 or not fit.excited(2):  # to see no drag does not show that a spin has none
        whole = Figure.unseen(given + share)
    return {
        "torque": torque.only_if(fit.excited(2)),
        "rotor_inertia": rotor.only_if(fit.excited(2)),
        "whole_yaw_drag": whole,
        "yaw_drag": less_rotors(whole, given, share, _unsure(fit).yaw),
    }


def _timing(read: _Reader, recording: Recording) -> dict[str, Figure]:
    missed = 0.5 / rate_of(recording.commands) if recording.commands_sampled else 0.0
    both = math.hypot(LASTING["timing"], missed, UNEXCITED_TIMING * read.fit.unexplained[:2].min())
    # A loop that answers a sample's noise within one step makes lag look like delay.
    quick = read.x.delay + filter_lag(read.fit.model.gyro_filter) < QUICK_LOOP
    either = math.hypot(both, LASTING["lag or delay"], read.x.delay if quick else 0.0)
    up, down = lags_of(read.fit.model.rough)

    def total(x: Unknowns) -> float:
        return x.lag + x.delay

    # The sum is what counts, and is known best. So its parts are all taken, or all left.
    width = math.hypot(read.fit.half_width(total), both)
    shown = width < max(WIDEST_TIME, WIDEST * total(read.x)) and any(map(read.fit.excited, (0, 1)))
    parts: dict[str, tuple[float, Quantity, float]] = {
        "lag_up": (up, lambda x: x.lag * (1.0 - x.lag_skew), either),
        "lag_down": (down, lambda x: x.lag * (1.0 + x.lag_skew), either),
        "delay": (math.nan, _named("delay"), either),
        "lag_and_delay": (math.nan, total, both),
    }
    return {
        name: read.amount(rough, of, lasting, math.inf) if shown else Figure.unseen(rough)
        for name, (rough, of, lasting) in parts.items()
    }


def yaw_drag_from(spin: Spin, figures: Mapping[str, Figure], fit: Fit) -> dict[str, Figure]:
    """The linear coefficient that gives that spin, with the torque coefficient that is written."""
    given = fit.model.rough.drag
    drag = max(spin.drag / spin.rate - given.rotational_quadratic[2] * spin.rate, 0.0)
    torque = figures["torque"]
    width = math.log(torque.high / torque.low) / 2.0 if torque.low > 0.0 else 1.0
    spread = math.exp(math.hypot(width, SPIN_ERROR))
    status: Status = "fitted" if torque.status == "fitted" else "bounded"
    whole = Figure(figures["whole_yaw_drag"].rough, drag, drag / spread, drag * spread, status)
    share = IN_A_SPIN * rotor_drag(fit.model, fit.unknowns).yaw
    own = less_rotors(whole, given.rotational_linear[2], share, IN_A_SPIN * _unsure(fit).yaw)
    return {"whole_yaw_drag": whole, "yaw_drag": own}


def airframe_with(figures: Mapping[str, Figure], rough: Airframe) -> Airframe:
    value = {
        name: each.value if each.status == "kept" else float(f"{each.value:.4g}")
        for name, each in figures.items()
    }

    def rounded(number: float) -> float:
        return float(f"{number:.6g}")

    inertia = np.diag([value[f"inertia_{axis}"] for axis in "xyz"])
    for name, row, column in (("xy", 0, 1), ("xz", 0, 2), ("yz", 1, 2)):
        product = value[f"product_{name}"] * math.sqrt(inertia[row, row] * inertia[column, column])
        inertia[row, column] = inertia[column, row] = rounded(product)
    rotors = []
    for rotor in rough.rotors:
        x, y, z = rotor.position
        place = rounded(x - value["centre_x"]), rounded(y - value["centre_y"]), z
        rotors.append(Rotor(place, rotor.spin))

    propulsion = replace(rough.propulsion, rotor_inertia=value["rotor_inertia"])
    if isinstance(propulsion, FixedPitch):
        propulsion = replace(
            propulsion,
            thrust_coefficient=rounded(value["thrust"]),
            torque_coefficient=rounded(value["torque"] * propulsion.torque_coefficient),
            time_constant_up=value["lag_up"],
            time_constant_down=value["lag_down"],
        )
    else:  # the first drag coefficient cancels among four rotors, so no sound flight shows it
        profile, *others = propulsion.drag_coefficients
        induced, linear = (rounded(value["torque"] * each) for each in others)
        propulsion = replace(
            propulsion,
            lift_coefficient=rounded(value["thrust"] / propulsion.speed**2),
            drag_coefficients=(profile, induced, linear),
            time_constant=value["lag_up"],
        )
    drag = replace(
        rough.drag,
        linear=(value["drag_x"], value["drag_y"], value["drag_z"]),
        rotational_linear=(*rough.drag.rotational_linear[:2], value["yaw_drag"]),
    )
    unchanged = all(figures[f"inertia_{axis}"].status == "kept" for axis in "xyz")
    return replace(
        rough,
        inertia=tensor(inertia),
        rotors=tuple(rotors),
        propulsion=propulsion,
        drag=drag,
        nominal_inertia=rough.nominal_inertia if unchanged else None,
    )
