"""An airframe's figures from a flight. docs/identify.md has the method."""

import math
from dataclasses import dataclass
from functools import partial

import numpy as np

from quadfail_ros.airframe import Airframe
from quadfail_ros.errors import InputError
from quadfail_ros.estimation.identify.figures import (
    Figure,
    airframe_with,
    figures_of,
    too_slow,
    yaw_drag_from,
)
from quadfail_ros.estimation.identify.first_look import Wiring, guesses, hover_thrust
from quadfail_ros.estimation.identify.fit import Fit, fit, priors
from quadfail_ros.estimation.identify.held_out import HeldOut, compared
from quadfail_ros.estimation.identify.model import Model, Unknowns, inertia_of
from quadfail_ros.estimation.identify.noise import Noise, noises
from quadfail_ros.estimation.identify.recording import (
    Mask,
    Outline,
    Recording,
    Span,
    liveliest,
    mirrored_axes,
    rate_of,
    sound_spans,
    thrusts_of,
    within,
)
from quadfail_ros.estimation.identify.spin import Spin, spin_in
from quadfail_ros.estimation.identify.steps import (
    LEAD_IN,
    LEVEL,
    Steps,
    has_airspeed,
    steps_of,
)
from quadfail_ros.state import GRAVITY

__all__ = ["Figure", "Identification", "Recording", "Wiring", "identify"]

TILT, YAW = [0, 1], [2]  # the axes that show the rotors' order, and their spin
LEAST_FLIGHT = 2.5  # s that can be scored
SLOWEST_GYRO = 20.0  # Hz
HELD_OUT = 5  # one block in so many
DECISIVE = 40.0  # −2 ln of the likelihood ratio by which another wiring must fit better
PLAIN_ANSWER = 0.6  # ln of the factor to which it must also know the effect of a command
PLAIN_GUESS = 0.5  # the score by which it must be better, in a flight too wild to fit
FIRST_SECONDS = 3.0  # of such a flight
CHANGE = 0.04  # of weight × arm: a lasting step in the torque, as when a rotor loses a sixth
CHANGE_OVER_SCATTER = 4.0
MOST_INERTIA = 3.0  # times mass × arm², and times the rough file's


@dataclass(frozen=True)
class Identification:
    rough: Airframe
    airframe: Airframe
    figures: dict[str, Figure]
    wiring: Wiring  # that turns the rough file's rotors into the airframe's
    suspected: Wiring | None  # one that fits better still, in a flight too quiet to rely on
    noises: dict[str, Noise]
    spin: Spin | None  # that the yaw drag is from
    change: float | None  # s at which the vehicle changed; what follows is left out
    fit: Fit
    confirmed: tuple[bool, bool]  # whether the flight shows the rotors' order, and their spin
    held_out: HeldOut
    recording: Recording


def identify(recording: Recording, rough: Airframe) -> Identification:
    """Trusts the mass and the rotors' places. Raises InputError if the flight cannot tell more."""
    if (rate := rate_of(recording.gyro)) < SLOWEST_GYRO:
        raise InputError(f"its body rates come at {rate:.3g} Hz; log them at 100 Hz or more")
    if not recording.specific_force and not has_airspeed(recording):
        raise InputError("it has neither an accelerometer nor a velocity, to tell the thrust by")
    if recording.specific_force and np.median(recording.specific_force[1][:, 2]) < -0.5 * GRAVITY:
        raise InputError("its accelerometer reads downwards. The IMU must be forward-left-up")
    sound = sound_spans(recording, rough)
    if _scored(sound) < LEAST_FLIGHT:
        raise InputError(_too_little(recording, rough, sound))
    spans = liveliest(recording, sound)
    if mirrored := mirrored_axes(recording, spans):
        raise InputError(
            f"its body rates about {' and '.join(mirrored)} run against its attitude. Both must "
            "be in a forward-left-up body frame"
        )
    wiring, suspected, best = _fit_wiring(recording, rough, spans)
    if change := _change(best):
        if _scored(sound := within(sound, (-math.inf, change))) < LEAST_FLIGHT:
            raise InputError(
                f"the vehicle changes at about {change:.1f} s, as when a rotor weakens or a load "
                "shifts, and there is too little flight before that"
            )
        spans = liveliest(recording, sound)
        wiring, suspected, best = _fit_wiring(recording, rough, spans)

    wired, figures = best.model.rough, figures_of(best, recording)
    most = MOST_INERTIA * max(rough.mass * best.model.arm**2, *np.diag(rough.inertia)[:2])
    if max(figures["inertia_x"].low, figures["inertia_y"].low) > most:
        raise InputError(
            "the vehicle hardly turns as its commands ask. Was it held, or on the ground, or are "
            "these another vehicle's commands?"
        )
    if spin := spin_in(recording, airframe_with(figures, wired)):
        figures |= yaw_drag_from(spin, figures, best)
    airframe = airframe_with(figures, wired)
    return Identification(
        rough=rough,
        airframe=airframe,
        figures=figures,
        wiring=wiring,
        noises=noises(recording, spans),
        spin=spin,
        change=change,
        fit=best,
        suspected=suspected,
        confirmed=(_confirmed(best, TILT), _confirmed(best, YAW)),
        held_out=compared(best, _held_out(best.model.steps), rough, airframe),
        recording=recording,
    )


def _scored(spans: list[Span]) -> float:
    return sum(end - start - LEAD_IN for start, end in spans)


def _held_out(steps: Steps) -> Mask:
    """Blocks from all through the flight, so that no manoeuvre is lost to the fit."""
    return steps.scored & (steps.block % HELD_OUT == min(steps.block[-1], HELD_OUT - 2))


def _fit_wiring(
    recording: Recording, rough: Airframe, spans: list[Span]
) -> tuple[Wiring, Wiring | None, Fit]:
    """The file's own wiring, unless a first look prefers another and a full fit bears that out.

    In a flight that only answers disturbances, the commands oppose the motion, and so may seem to
    be wired the other way. There a wiring that fits better is only suspected.
    """
    steps = steps_of(recording, spans)
    allowed, channels = steps.scored & ~_held_out(steps), np.ones(6, dtype=bool)
    channels[LEVEL] = has_airspeed(recording)
    gyro = noises(recording, spans).get("gyro")
    model = Model(steps, rough, gyro.filter if gyro else None)
    if math.isnan(thrust := hover_thrust(model, allowed)):
        raise InputError(
            "its commands and its motion give no upward thrust. The body frame must be "
            "forward-left-up, and the world z-up"
        )
    prior = priors(rough, recording, thrust)
    guessed = guesses(model, allowed)

    def fitted(wiring: Wiring) -> Fit:
        wired = Model(steps, wiring.applied_to(rough), model.gyro_filter)
        return fit(wired, prior, guessed[wiring].unknowns(wired, prior), channels, allowed)

    chosen, best, suspected = Wiring(), fitted(Wiring()), None
    liked = max(guessed.values(), key=lambda guess: guess.score).wiring
    for wiring in dict.fromkeys([Wiring(liked.order), liked]):
        if wiring != Wiring():
            other, axes = fitted(wiring), TILT if wiring.order != chosen.order else YAW
            if _better(other, best, axes):
                if all(map(other.excited, axes)):
                    chosen, best = wiring, other
                else:
                    suspected = wiring
    return chosen, suspected, best


def _better(other: Fit, best: Fit, axes: list[int]) -> bool:
    gain = (best.misfit - other.misfit)[best.used & other.used][:, axes].sum()
    return gain > DECISIVE and _plain(other, axes)


def _confirmed(best: Fit, axes: list[int]) -> bool:
    return _plain(best, axes) and all(map(best.excited, axes))


def _plain(best: Fit, axes: list[int]) -> bool:
    """Whether those axes plainly answer their commands."""

    def leverage(x: Unknowns, axis: int) -> float:
        torque = x.torque if axis == 2 else x.thrust
        return torque - math.log(inertia_of(best.model.rough, x)[axis, axis])

    return all(best.half_width(partial(leverage, axis=axis)) < PLAIN_ANSWER for axis in axes)


def _change(best: Fit) -> float | None:
    """When the roll and pitch torque that the fit does not explain took a lasting step."""
    model, x, steps = best.model, best.unknowns, best.model.steps
    errors = (steps.measured - model.accelerations(x))[:, :3] @ inertia_of(model.rough, x)
    torques = steps.block_means(errors[:, :2]) / (model.rough.weight * model.arm)
    found = []
    for first in range(2, len(torques) - 1):
        parts = torques[:first], torques[first:]
        levels = [np.median(part, axis=0) for part in parts]
        strays = np.linalg.norm(np.vstack([parts[0] - levels[0], parts[1] - levels[1]]), axis=1)
        if math.dist(*levels) > max(CHANGE, CHANGE_OVER_SCATTER * np.median(strays)):
            found.append((strays.sum(), first))
    # The block before the step may hold its beginning.
    return float(steps.time[steps.block == min(found)[1] - 1][0]) if found else None


def _too_little(recording: Recording, rough: Airframe, sound: list[Span]) -> str:
    """Why there is nothing to fit. A vehicle that tumbled at once may still show its wiring."""
    if not recording.spans:
        most = thrusts_of(rough, recording.commands[1]).sum(axis=1).max() / rough.weight
        return (
            "it holds no flight: the vehicle stays on the ground. By the rough file, the commands "
            f"lift at most {most:.0%} of its weight; if it did fly, check its mass and its thrust"
        )
    reason = (
        f"it holds {_scored(sound):.1f} s of sound flight, and {LEAST_FLIGHT:g} s are needed: "
        "on four rotors, off the ground, with no spin, tumble or dropout."
    )
    start, end = max(recording.spans, key=lambda span: span[1] - span[0])
    first = start, min(end, start + FIRST_SECONDS)
    began_on_four = Outline.of(recording, rough, first).all_driven[0]
    if end - start > LEAD_IN and began_on_four and not too_slow(recording):
        steps = steps_of(recording, [first])
        guessed = guesses(Model(steps, rough), np.ones(len(steps.time), dtype=bool))
        liked = max(guessed.values(), key=lambda guess: guess.score)
        if liked.score > guessed[Wiring()].score + PLAIN_GUESS:
            reason += f" Its first seconds suggest a cause. {liked.wiring.described(rough)}"
    return reason.rstrip(".")
