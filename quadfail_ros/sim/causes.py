"""Why a vehicle is lost, found by flying the same flights again with one thing relieved."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from quadfail_ros.airframe import Airframe, FixedPitch, tensor
from quadfail_ros.control.equilibrium import SpinningHover
from quadfail_ros.sim.scenario import ModelError, Scenario

AMPLE_MARGIN = 0.4  # of thrust on three rotors, from which more thrust is not tried
USUAL_SPIN = 25.0  # rad/s at 1 kg
FLAT = 1.8  # the yaw moment of inertia of a usual quadrotor, as a multiple of the other two
ROUND = 1.5  # the same, under which the spin holds the axis too weakly
OFF_CENTRE = 0.05  # of the arm, from which the centre of mass is worth moving
IDLE = 0.05  # of the weight, from which a rotor's least thrust is worth lowering

PAPER_LAW, DETECTION = "the paper's law", "late or wrong detection"


@dataclass(frozen=True)
class Relief:
    cause: str  # what is wrong, if this cures it
    change: str  # what is flown instead
    apply: Callable[[Scenario], Scenario]


def cures(
    reliefs: Sequence[Relief],
    flights: Sequence[Scenario],
    lost: Callable[[Sequence[Scenario]], int | None],
) -> list[tuple[Relief, ...]]:
    """Each relief that suffices alone, the surest first; or else a few that suffice together.

    `lost` counts the flights that are lost, and gives None if they are too many.
    """

    def lost_with(together: Sequence[Relief]) -> int | None:
        changed = list(flights)
        for relief in together:
            changed = [relief.apply(flight) for flight in changed]
        return lost(changed)

    alone = {relief: count for relief in reliefs if (count := lost_with([relief])) is not None}
    if alone:
        return [(relief,) for relief in sorted(alone, key=alone.__getitem__)]
    needed = list(reliefs)
    if len(needed) < 2 or lost_with(needed) is None:
        return []
    for relief in reversed(reliefs):
        fewer = [each for each in needed if each is not relief]
        if len(fewer) > 1 and lost_with(fewer) is not None:
            needed = fewer
    return [tuple(needed)]


def reliefs(typical: Scenario, hover: SpinningHover | None, defaults: bool) -> list[Relief]:
    """What could be wrong: the parameters, then the vehicle, then what it is up against."""
    found = [*_of_the_vehicle(typical, hover), *_of_the_conditions(typical)]
    if defaults:
        return found

    def by_default(flight: Scenario) -> Scenario:
        kept = {name: flight.controller[name] for name in ("detect_faults", "start_on_ground")}
        return replace(flight, controller=kept)

    cause = PAPER_LAW if typical.controller.get("law") == "paper" else "the parameters"
    return [Relief(cause, "the robust law's default parameters", by_default), *found]


def stronger(airframe: Airframe, factor: float) -> Airframe:
    """The same rotors, with their greatest thrust multiplied."""
    rotors = airframe.propulsion
    if isinstance(rotors, FixedPitch):
        faster = replace(rotors, max_speed=rotors.max_speed * math.sqrt(factor))
        return replace(airframe, propulsion=faster)
    return replace(airframe, propulsion=replace(rotors, max_pitch=rotors.max_pitch * factor))


def arm_of(airframe: Airframe) -> float:
    return max(math.hypot(*rotor.position[:2]) for rotor in airframe.rotors)


def _of_the_vehicle(typical: Scenario, hover: SpinningHover | None) -> Iterator[Relief]:
    airframe, gyro_range = typical.airframe, typical.sensors.gyro_range or math.inf
    on_two = 1.0 - airframe.weight / 2.0 / airframe.thrust_limits[1]
    if (margin := hover.margin if hover else on_two) < AMPLE_MARGIN:
        factor = max((1.0 - min(margin, on_two)) / (1.0 - AMPLE_MARGIN), 1.3)
        yield _rebuilt(
            "too little thrust on three rotors",
            f"{factor:.2g} times the thrust",
            lambda each: stronger(each, factor),
        )
    if airframe.thrust_limits[0] > IDLE * airframe.weight:
        least = "min_pitch" if airframe.variable_pitch else "min_speed"
        yield _rebuilt(
            "too much thrust at idle", f"{least} at 0", lambda each: _rotors(each, **{least: 0.0})
        )
    yield from _of_the_spin(airframe, hover, gyro_range)

    roll, pitch, yaw = np.diag(airframe.inertia).tolist()
    if yaw < ROUND * max(roll, pitch):
        flat = tensor(np.array([1.0, 1.0, FLAT]) * (roll + pitch) / 2.0)
        yield _rebuilt(
            "resonance: the moment of inertia about z is too near another, or below it",
            f"a moment about z of {FLAT:g} times the others",
            lambda each: replace(each, inertia=flat, nominal_inertia=None),
        )
    middle = np.mean([rotor.position for rotor in airframe.rotors], axis=0) * [1.0, 1.0, 0.0]
    if (offset := float(np.linalg.norm(middle))) > OFF_CENTRE * arm_of(airframe):
        yield _rebuilt(
            f"a centre of mass that is {1000 * offset:.0f} mm off the rotors' middle",
            "the mass centred",
            ModelError(centre_of_mass=tuple(middle.tolist())).applied_to,
        )
    if lag := airframe.propulsion.lag:
        share = min(1.0 / 3.0, 0.03 / lag)
        yield _rebuilt(
            "too slow motors",
            f"a lag of {1000 * share * lag:.0f} ms instead of {1000 * lag:.0f} ms",
            lambda each: replace(each, propulsion=each.propulsion.scaled(1.0, share)),
        )


def _of_the_spin(
    airframe: Airframe, hover: SpinningHover | None, gyro_range: float
) -> Iterator[Relief]:
    if hover is None:
        return
    spin, usual = abs(hover.spin), min(USUAL_SPIN / airframe.mass**0.2, USUAL_SPIN)
    if 1.25 * spin > gyro_range:  # model error adds to it
        yield _within(
            "a spin beyond the gyro's range", "no limit to it", "sensors", gyro_range=None
        )
    if 0.6 * usual < spin < 1.1 * usual:
        return
    drag = airframe.drag
    if drag.rotational_linear[2] or drag.rotational_quadratic[2]:
        linear, quadratic = drag.rotational_linear[2], drag.rotational_quadratic[2]
        torque = (linear + quadratic * spin) * spin
    else:
        torque = 0.1 * arm_of(airframe) * airframe.weight  # that of usual propellers
    wanted = 0.8 * usual if spin > usual else usual
    changed = replace(
        drag,
        rotational_linear=(*drag.rotational_linear[:2], torque / wanted),
        rotational_quadratic=(*drag.rotational_quadratic[:2], 0.0),
    )
    yield _rebuilt(
        f"too {'fast' if spin > usual else 'slow'} a spin",
        f"yaw drag that holds it to about {wanted:.0f} rad/s",
        lambda each: replace(each, drag=changed),
    )


def _of_the_conditions(typical: Scenario) -> Iterator[Relief]:
    def told(flight: Scenario) -> Scenario:
        failures = tuple(replace(failure, announce_after=0.0) for failure in flight.failures)
        controller = {**flight.controller, "detect_faults": False}
        return replace(flight, failures=failures, controller=controller)

    yield _within("too much delay", "4 ms from sample to motor", "actuation", delay=0.0, jitter=0.0)
    if typical.controller["detect_faults"]:
        yield Relief(DETECTION, "the failure announced at once", told)
    yield _within("the wind", "still air", "world", wind=(0.0, 0.0, 0.0), least_turbulence=0.0)
    yield Relief(
        "errors in its file",
        "a vehicle that is exactly as in its file",
        lambda flight: replace(flight, model_error=ModelError()),
    )
    yield _within(
        "the air's forces on its rotors", "ideal rotors", "world", rotor_aerodynamics=False
    )


def _rotors(airframe: Airframe, **changes: Any) -> Airframe:
    return replace(airframe, propulsion=replace(airframe.propulsion, **changes))


def _rebuilt(cause: str, change: str, rebuild: Callable[[Airframe], Airframe]) -> Relief:
    return Relief(cause, change, lambda flight: replace(flight, airframe=rebuild(flight.airframe)))


def _within(cause: str, change: str, section: str, **changes: Any) -> Relief:
    return Relief(cause, change, lambda flight: flight.within(section, **changes))
