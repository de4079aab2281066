"""A scenario's conditions in words: its air, delays, sensors, wrong figures and knocks."""

import math
from collections.abc import Iterable, Iterator, Sequence

from quadfail_ros.sim.instrument_models import (
    BarometerModel,
    Dropout,
    FixModel,
    ImuModel,
    MagnetometerModel,
    Periodic,
)
from quadfail_ros.sim.scenario import (
    Glitch,
    Knock,
    Load,
    ModelError,
    Scenario,
    SensorModel,
    Tap,
    Wall,
    World,
)

FIXES = {"pose": "poses", "odometry": "odometry", "gnss": "GNSS"}
TWISTS = {"zero": "always zero", "world": "in the world frame", "frd": "forward-right-down"}


def describe(scenario: Scenario) -> list[tuple[str, str]]:
    """A heading and a line for each way in which the flight is not ideal."""
    sag = scenario.actuation.battery_sag
    parts: dict[str, Iterable[str]] = {
        "Air": _air(scenario.world),
        "Delays": _delays(scenario),
        "Battery": [f"loses {_share(sag)} of its thrust over the flight"] if sag else [],
        "Sensors": _sensors(scenario.sensors),
        "IMU": _imu(scenario.sensors.imu),
        "Magnetometer": _magnetometer(scenario.sensors.magnetometer),
        "Barometer": _barometer(scenario.sensors.barometer),
        "Fixes": _fixes(scenario.sensors.fixes),
        "Glitches": (f"{glitch(each)} at {each.time:g} s" for each in scenario.sensors.glitches),
        "Knocks": (f"{knock(each)} at {each.time:g} s" for each in scenario.knocks),
        "Unlike its file": _errors(scenario.model_error),
    }
    lines = ((heading, "; ".join(phrases)) for heading, phrases in parts.items())
    return [(heading, sentence(line)) for heading, line in lines if line]


def sentence(phrase: str) -> str:
    return phrase[:1].upper() + phrase[1:]


def knock(knock: Knock) -> str:
    if isinstance(knock, Tap):
        return f"a tap of {knock.speed:g} m/s on arm {knock.rotor}"
    if isinstance(knock, Wall):
        return f"a wall met at {knock.speed:g} m/s"
    if isinstance(knock, Load):
        place = math.hypot(*knock.position[:2])
        what = f"a load of {_share(knock.mass)}" + (f", {place:.3g} m off centre," if place else "")
    elif knock.anchor:
        what = f"a tether of {knock.length:g} m, tied"
    else:
        what = f"a tether that goes taut at {knock.speed:g} m/s"
    return what if knock.duration is None else f"{what} for {knock.duration:g} s"


def glitch(glitch: Glitch) -> str:
    sizes = (
        (math.hypot(*glitch.gyro), "rates off by {:.3g} rad/s"),
        (math.degrees(math.hypot(*glitch.attitude)), "attitude off by {:.3g}°"),
        (abs(glitch.stamp), "stamp {:g} s " + ("late" if glitch.stamp > 0 else "early")),
    )
    what = " and ".join(words.format(size) for size, words in sizes if size) or "no error"
    count = glitch.samples
    return f"{what} " + {None: "for good", 1: "in one sample"}.get(count, f"in {count} samples")


def outage(dropout: Dropout) -> str:
    return "lost for " + ("good" if dropout.duration is None else f"{dropout.duration:g} s")


def _air(world: World) -> Iterator[str]:
    wind = math.hypot(*world.wind)
    if wind:
        yield f"a wind of {wind:.3g} m/s"
    if gusts := max(world.turbulence * wind, world.least_turbulence):
        yield f"turbulence of σ = {gusts:.3g} m/s"
    if world.rotor_aerodynamics:
        yield "rotor aerodynamics" + (", with ground effect" if world.ground else "")


def _delays(scenario: Scenario) -> Iterator[str]:
    for seconds, words in (
        (scenario.sensors.delay, "odometry {:.3g} ms late"),
        (scenario.actuation.delay, "{:.3g} ms from command to motor"),
        (scenario.actuation.jitter, "jitter of σ = {:.3g} ms"),
    ):
        if seconds:
            yield words.format(1000 * seconds)


def _sensors(sensors: SensorModel) -> Iterator[str]:
    noises = (
        (sensors.position_noise, "m"),
        (sensors.velocity_noise, "m/s"),
        (sensors.attitude_noise, "rad"),
        (sensors.gyro_noise, "rad/s"),
    )
    if noise := ", ".join(f"{sigma:g} {unit}" for sigma, unit in noises if sigma):
        yield f"noise of σ = {noise}"
    if sensors.gyro_vibration:
        yield f"vibration of {sensors.gyro_vibration:g} rad/s at {sensors.vibration_frequency:g} Hz"
    if sensors.gyro_filter:
        yield f"a {sensors.gyro_filter:g} Hz filter on the gyro"
    if sensors.gyro_range:
        verb = "wraps round" if sensors.gyro_wraps else "clips"
        yield f"a gyro that {verb} at {sensors.gyro_range:g} rad/s"
    if sensors.angular_twist in TWISTS:
        yield f"an angular twist that is {TWISTS[sensors.angular_twist]}"


def _imu(imu: ImuModel | None) -> Iterator[str]:
    if imu:
        yield from _stated(
            (math.hypot(*imu.position), "{} m from the centre of mass"),
            (imu.gyro_noise, "gyro noise of σ = {} rad/s"),
            (imu.gyro_bias, "a gyro bias of {} rad/s"),
            ([100 * share for share in imu.gyro_scale], "a gyro scale error of {}%"),
            (imu.accelerometer_noise, "accelerometer noise of σ = {} m/s²"),
            (imu.accelerometer_bias, "an accelerometer bias of {} m/s²"),
            (imu.vibration, "vibration of {} m/s²"),
        )
        yield from (f"{outage(each)} at {each.time:g} s" for each in imu.dropouts)


def _magnetometer(model: MagnetometerModel | None) -> Iterator[str]:
    if model:
        bias = [1e6 * each for each in model.bias]
        yield from _periodic(model, (1e6 * model.noise, "σ = {} µT"), (bias, "a bias of {} µT"))


def _barometer(model: BarometerModel | None) -> Iterator[str]:
    if model:
        yield from _periodic(model, (model.noise, "σ = {} m"), (model.drift, "drifting by {} m"))


def _fixes(model: FixModel | None) -> Iterator[str]:
    if model:
        yield FIXES[model.kind]
        yield from _periodic(
            model,
            (model.position_noise, "σ = {} m"),
            (model.velocity_noise, "σ = {} m/s"),
            (model.attitude_noise, "σ = {} rad"),
            (model.drift, "drifting by {} m"),
            (100 * model.outliers, "{}% outliers"),
        )


def _periodic(model: Periodic, *errors: tuple[float | Sequence[float], str]) -> Iterator[str]:
    yield from _stated((model.rate, "at {} Hz"), (1000 * model.delay, "{} ms late"), *errors)
    yield from (f"{outage(each)} at {each.time:g} s" for each in model.dropouts)


def _stated(*figures: tuple[float | Sequence[float], str]) -> Iterator[str]:
    """The words for each figure that is not zero. Three that are alike are given once."""
    for figure, words in figures:
        axes = figure if isinstance(figure, Sequence) else [figure]
        if any(axes):
            shown = axes if len(set(axes)) > 1 else axes[:1]
            yield words.format(", ".join(f"{each:.4g}" for each in shown))


def _errors(error: ModelError) -> Iterator[str]:
    for name, factors in (
        ("mass", (error.mass,)),
        ("thrust", (error.thrust_coefficient,)),
        ("inertia", error.inertia),
        ("motor lag", (error.motor_lag,)),
    ):
        if any(factor != 1.0 for factor in factors):
            yield f"{name} × " + ", ".join(f"{factor:.3g}" for factor in factors)
    if shift := math.hypot(*error.centre_of_mass):
        yield f"centre of mass {shift:.3g} m off"
    if error.swapped_outputs:
        yield "outputs {} and {} swapped".format(*error.swapped_outputs)
    yield from (f"rotor {rotor} turns backwards" for rotor in error.reversed_rotors)
    yield from (f"rotor {rotor} has the other spin" for rotor in error.wrong_spin)


def _share(share: float) -> str:
    return f"{100 * share:.3g}%"
