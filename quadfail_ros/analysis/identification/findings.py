"""What an identification means for its user: wiring, spin, parameters to set, and cautions."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from quadfail_ros.analysis.identification.entries import TURN, Entry, entries_of, number
from quadfail_ros.analysis.logs import FlightLog
from quadfail_ros.control.equilibrium import FASTEST_SPIN, spinning_hover
from quadfail_ros.control.parameters import PARAMETERS
from quadfail_ros.estimation.identify import Identification, Wiring
from quadfail_ros.estimation.identify.figures import too_slow
from quadfail_ros.estimation.identify.noise import filter_lag
from quadfail_ros.estimation.identify.steps import has_airspeed
from quadfail_ros.estimation.settings import SETTINGS
from quadfail_ros.parameter import Parameter

PLAIN_SAG = 0.03  # of the thrust
PLAIN_CURVE = 0.15  # of the thrust curve's slope
PLAIN_SHIFT = 0.04  # of the arm


class Setting(NamedTuple):
    where: str  # a node, or a section of a scenario
    name: str
    value: str
    remark: str = ""


@dataclass(frozen=True)
class Findings:
    found: Identification
    log: FlightLog
    entries: list[Entry]
    wiring: str  # these are sentences
    yaw_drag: str
    extent: str
    notes: list[str]
    settings: list[Setting]

    @property
    def miswired(self) -> bool:
        return self.found.wiring != Wiring() or self.found.suspected is not None


def findings_of(found: Identification, log: FlightLog) -> Findings:
    return Findings(
        found=found,
        log=log,
        entries=entries_of(found),
        wiring=_wiring(found),
        yaw_drag=_yaw_drag(found),
        extent=_extent(found),
        notes=[*_notes(found, log), *log.notes],
        settings=[*_delay(found, log), *_sensors(found, log)],
    )


def _wiring(found: Identification) -> str:
    order, spin = found.confirmed
    unsure = "" if spin else " The flight yaws too little to confirm the spin directions."
    if found.suspected:
        unsure = (
            " Check the rotors before you fly this file. The flight is too quiet to be sure, so "
            f"the file does not follow, but it suggests: {found.suspected.described(found.rough)}"
        )
    if found.wiring != Wiring():
        return f"{found.wiring.described(found.rough)} The new file has that.{unsure}"
    if found.suspected:
        return unsure.strip()
    if not order:
        return "The log does not confirm the rotors' order or spin directions. They are as given."
    return f"The rotors' order {'and spin directions fit' if spin else 'fits'} the flight.{unsure}"


def _yaw_drag(found: Identification) -> str:
    whole, steps = found.figures["whole_yaw_drag"], found.fit.model.steps
    if found.spin:
        seen = (
            f"Yaw drag is from the spin on fewer rotors that begins at {found.spin.start:.1f} s "
            f"and reaches {found.spin.rate:.0f} rad/s. That shows its ratio to the torque "
            "coefficient well, and the ratio decides the spin."
        )
    else:
        fastest = np.quantile(np.abs(steps.rates[found.fit.used, 2]), 0.99)
        if whole.status == "kept":
            return (
                "Yaw drag decides how fast the vehicle spins after a failure, and this log does "
                f"not tell it: it turns at up to {fastest:.1f} rad/s. The spin that `quadfail "
                f"check` gives rests on the rough value. To show it, {TURN}."
            )
        slowest, likely, most = (
            _spin(found, each) for each in (whole.high, whole.value, whole.low)
        )
        seen = (
            f"Yaw drag was seen at up to {fastest:.1f} rad/s. If it stays linear, the vehicle "
            f"spins at about {likely:.0f} rad/s on two rotors ({slowest:.0f} to {most:.0f}). The "
            "log cannot tell if it does: drag that grows faster makes the spin slower, and only "
            "a spin shows that."
        )
    own = found.figures["yaw_drag"].value
    if own < 0.9 * whole.value:
        seen += (
            f" The whole vehicle's is {number(whole.value)} N m/(rad/s). The file leaves out the "
            "rotors' share, which a simulation with rotor aerodynamics adds."
        )
    return seen


def _spin(found: Identification, yaw_drag: float) -> float:
    airframe = found.airframe
    linear = (*airframe.drag.rotational_linear[:2], yaw_drag)
    airframe = replace(airframe, drag=replace(airframe.drag, rotational_linear=linear))
    hover = spinning_hover(airframe, (1, airframe.opposite(1)))
    return abs(hover.spin) if hover else FASTEST_SPIN


def _extent(found: Identification) -> str:
    fit, steps = found.fit, found.fit.model.steps
    text = (
        f"Fitted {fit.used.sum() * steps.step:.1f} s and held out "
        f"{len(found.held_out.time) * steps.step:.1f} s, between {steps.time[0]:.1f} and "
        f"{steps.time[-1]:.1f} s of the log."
    )
    if disturbed := (fit.disturbed & steps.scored).sum() * steps.step:
        text += f" Left out {disturbed:.1f} s in which something else moved the vehicle."
    return text


def _notes(found: Identification, log: FlightLog) -> Iterator[str]:
    fit, airframe = found.fit, found.airframe
    if too_slow(found.recording):
        remedy = "Set SDLOG_PROFILE to 17" if log.kind == "ulog" else "Record every command"
        yield (
            f"The log has commands at only {log.commands.rate:.0f} Hz, too few to follow the "
            f"motors: inertia, torque, lag and delay cannot be fitted. {remedy}, and fly again."
        )
    if found.change is not None:
        yield (
            f"The vehicle changes at about {found.change:.1f} s, as when a rotor weakens or a load "
            "shifts. What follows is left out; `quadfail diagnose` says more."
        )
    if not has_airspeed(found.recording):
        yield "The log lacks a velocity or an attitude, so the air's effect on thrust is not known."
    if found.recording.scale_assumed:
        yield (
            "The log has no rotor speeds, so the thrust and torque coefficients hold only together "
            "with the rough file's limits on the rotors."
        )
    x = fit.unknowns
    if abs(x.heave_gain) > max(PLAIN_CURVE, fit.half_width(lambda x: x.heave_gain)):
        yield (
            f"Around hover, thrust rises {1.0 + x.heave_gain:.1f} times as steeply with the "
            "command as the file says. A fitted inertia makes up for that, so the real one is that "
            "multiple of it. Check the file's limits on the rotors, and the ESCs' range."
        )
    if (moved := math.hypot(x.centre_x, x.centre_y)) > PLAIN_SHIFT * fit.model.arm:
        yield (
            f"The centre of mass seems to be {1000 * moved:.0f} mm from where the rough file has "
            "it. A weak rotor looks the same, so see if the vehicle balances there."
        )
    if x.sag > max(PLAIN_SAG, fit.half_width(lambda x: x.sag)):
        yield (
            f"Thrust falls by {x.sag:.0%} over the flight, as when a battery sags. The file has "
            "that at the start."
        )
    largest = np.quantile(fit.model.steps.commands.max(axis=1), 0.95)
    if largest > 1.01 * (limit := airframe.propulsion.limits[1]):
        yield f"The commands reach {largest:.4g}, beyond the file's limit of {limit:g}. Check it."
    elif 4.0 * airframe.thrust_limits[1] < airframe.weight:
        yield "By the new file the rotors cannot lift the vehicle. Check its mass and their limits."


def _delay(found: Identification, log: FlightLog) -> Iterator[Setting]:
    delay, gyro = found.figures["delay"], found.noises.get("gyro")
    if delay.status == "fitted":
        remark = "with the gyro's filter, if it has one"
        if gyro and gyro.filter:
            added = 1000 * filter_lag(gyro.filter)
            remark = f"the gyro's filter adds {added:.1f} ms, which the law measures"
        if log.kind == "ulog":
            remark += "; add the link to the autopilot"
        value = _allowed(PARAMETERS["odometry_delay"], delay.value)
        yield Setting("controller_node", "odometry_delay", value, remark)


def _sensors(found: Identification, log: FlightLog) -> Iterator[Setting]:
    noises = found.noises
    if log.specific_force:
        for name in ("gyro", "accelerometer"):
            if name in noises:
                setting = SETTINGS[f"{name}_noise"]
                value = _allowed(setting, noises[name].density)
                yield Setting("estimator_node", setting.name, value, setting.unit)
        place = [found.figures[f"imu_{axis}"] for axis in "xyz"]
        if all(each.status == "fitted" for each in place[:2]):
            value = " ".join(f"{round(each.value, 3) + 0.0:g}" for each in place)
            width = max(each.high - each.value for each in place)
            yield Setting("estimator_node", "imu_position", value, f"m, each within {width:.3f}")
    # A ULog's pose and velocity are its filter's, whose errors are not white.
    units = {"gyro": "rad/s"}
    if log.kind == "bag":
        units |= {"attitude": "rad", "velocity": "m/s", "position": "m"}
    for name, unit in units.items():
        if noise := noises.get(name):
            remark = f"{unit}, σ of a sample at {noise.rate:.0f} Hz"
            yield Setting("scenario", f"sensors.{name}_noise", f"{noise.sigma:.2g}", remark)
            if noise.filter:
                yield Setting("scenario", "sensors.gyro_filter", f"{noise.filter:.0f}", "Hz")


def _allowed(parameter: Parameter, value: float) -> str:
    assert parameter.limits
    return f"{np.clip(value, *parameter.limits):.2g}"
