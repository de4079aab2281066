"""A scenario as PX4 can fly it: from the ground, after its start-up, on a tuning that suits."""

import math
from dataclasses import fields, is_dataclass, replace
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from quadfail_ros.errors import InputError
from quadfail_ros.files.airframe import airframe_to_mapping
from quadfail_ros.files.writer import to_yaml
from quadfail_ros.pilot.px4.handover import ALWAYS, ON_FAILURE
from quadfail_ros.pilot.px4.parameters import PARAMETERS
from quadfail_ros.references import Waypoints
from quadfail_ros.sim.instrument_models import BarometerModel, FixModel, ImuModel, MagnetometerModel
from quadfail_ros.sim.px4.setup import MODES, Action, Px4Setup
from quadfail_ros.sim.scenario import Request, Scenario, SensorModel, Start
from quadfail_ros.wire.messages import Numbers
from quadfail_ros.wire.px4 import MotorScale

RATE = 250.0  # Hz, as PX4's own simulators have it
START_UP = 10.0  # s, for PX4 to boot and find its position
SETTLING = 8.0  # s of a take-off beside the climb: the motors' start, and the node's checks
CLIMB_SPEED = 2.5  # m/s
LOWEST = 1.5  # m, of a waypoint
MOST_WAYPOINTS = 100
FMU = "/sitl/fmu"  # where its topics are, so that they can never be a real vehicle's

# For a scenario that lacks them. PX4 takes a sensor with no noise for one that is stuck.
IMU = ImuModel(gyro_noise=(0.02,) * 3, accelerometer_noise=(0.3,) * 3)
MAGNETOMETER = MagnetometerModel(noise=0.5e-6)
BAROMETER = BarometerModel(noise=0.2)
GNSS = FixModel(kind="gnss", rate=10.0, delay=0.1, position_noise=0.05, velocity_noise=0.08)


def stage(scenario: Scenario, setup: Px4Setup) -> tuple[Scenario, Px4Setup]:
    """As they are flown: all in them is put off until PX4 has booted and climbed.

    A scenario that takes off late enough by itself keeps its times, so a staged one stays as it is.
    """
    MotorScale(scenario.airframe)  # refuses variable pitch
    if not scenario.airframe.propulsion.limits[1] < math.inf:
        raise InputError(f"{scenario.airframe.name} needs a max_speed, for PX4's full throttle")
    if late := [each for each in setup.actions if each.time >= scenario.duration]:
        raise InputError(f"pilot: {late[0].time:g} s is after the end of {scenario.name}")
    actions = setup.actions
    if setup.engage == ALWAYS and all(each.name != "offboard" for each in actions):
        actions = (Action(0.0, "offboard"), *actions)
    take_offs = [each.time for each in scenario.requests if each.action == "take_off"]
    if not scenario.start.on_ground or min(take_offs, default=START_UP) < START_UP:
        shift = math.ceil(START_UP + climb_time(scenario))
        others = tuple(each for each in scenario.requests if each.action != "take_off")
        scenario = _later(replace(scenario, requests=others), shift)
        requests = (Request(action="take_off", time=START_UP), *scenario.requests)
        scenario = replace(scenario, requests=requests, duration=scenario.duration + shift)
        actions = tuple(Action(time + shift, name) for time, name in actions)
    heading = (0.0, 0.0, scenario.start.attitude[2])
    scenario = replace(
        scenario.within("world", ground=True),
        start=Start(position=(0.0, 0.0, 0.0), attitude=heading, on_ground=True),
        controller={"rate": RATE, **scenario.controller},
        sensors=_fitted(scenario.sensors),
    )
    if not 200.0 <= scenario.rate <= 1000.0 or 1e6 % scenario.rate:
        raise InputError("rate: PX4 needs one of 200, 250, 400, 500, 800 or 1000 Hz")
    return scenario, replace(setup, actions=actions)


def write(scenario: Scenario, setup: Px4Setup, folder: Path) -> tuple[Path, dict[str, Any]]:
    """Put the setup beside the flight's scenario.yaml. Returns its path, and px4_node's values."""
    (folder / "px4.yaml").write_text(setup.to_yaml(), encoding="utf-8")
    airframe = folder.resolve() / "airframe.yaml"
    airframe.write_text(to_yaml(airframe_to_mapping(scenario.airframe)), encoding="utf-8")
    return folder / "px4.yaml", {"airframe": str(airframe), **node_parameters(scenario, setup)}


def node_parameters(scenario: Scenario, setup: Px4Setup) -> dict[str, Any]:
    """Those of px4_node, but for its airframe. It is told truly how PX4 is set up."""
    assert scenario.sensors.fixes
    values = {
        "fix_delay": scenario.sensors.fixes.delay,
        **scenario.estimator_settings,
        **scenario.controller,
        "thrust_model_factor": thrust_model_factor(scenario),
        "engage": setup.engage,
        "fmu": FMU,
        "lockstep": True,
    }
    if setup.engage == ON_FAILURE:
        values["after_failure"] = "land"
    return {
        name: " ".join(map(str, value)) if isinstance(value, tuple | list) else value
        for name, value in values.items()
        if name in PARAMETERS
    }


def route(scenario: Scenario) -> tuple[list[Numbers], float]:
    """The reference as waypoints, and its mean speed."""
    reference = scenario.reference
    if isinstance(reference, Waypoints):
        times = np.array(reference.times)
    else:
        times = np.arange(0.0, min(scenario.duration, MOST_WAYPOINTS), 1.0)
    places = [(x, y, max(z, LOWEST)) for x, y, z in reference.derivatives(times)[:, 0].tolist()]
    legs = [math.dist(*leg) for leg in pairwise(places)]
    moving = [place for place, leg in zip(places[1:], legs, strict=True) if leg > 0.01]
    return [places[0], *moving], max(sum(legs) / max(times[-1] - times[0], 1.0), 0.5)


def climb_time(scenario: Scenario) -> float:
    """From the take-off request until PX4 hovers at the reference's start."""
    x, y, z = route(scenario)[0][0]
    return SETTLING + (math.hypot(x, y) + z) / CLIMB_SPEED


def thrust_model_factor(scenario: Scenario) -> float:
    """The THR_MDL_FAC that makes thrust linear in PX4's controls."""
    low, high = scenario.airframe.propulsion.limits
    return round((high - low) / (high + low), 3)


def px4_parameters(scenario: Scenario) -> dict[str, float]:
    """What docs/hardware.md asks for, then what the simulation needs, then the vehicle."""
    assert scenario.sensors.fixes
    needed = {"COM_OF_LOSS_T": 0.1, "SENS_MAG_RATE": 100, "UXRCE_DDS_SYNCT": 0}
    simulated = {
        "UXRCE_DDS_PTCFG": 1,  # loopback only
        "IMU_INTEG_RATE": round(scenario.rate),
        "EKF2_GPS_DELAY": 1000 * scenario.sensors.fixes.delay,
        "EKF2_MULTI_IMU": 0,  # there is one IMU, and one compass
        "SENS_IMU_MODE": 1,
        "CAL_MAG1_PRIO": 0,
        "EKF2_DECL_TYPE": 0,  # whose field is the scenario's, and not the Earth's
        "EKF2_MAG_CHECK": 0,
        "COM_ARM_MAG_STR": 0,
        "CBRK_SUPPLY_CHK": 894281,  # and there is no power module
        "SDLOG_MODE": 0,
        "SDLOG_PROFILE": 1,
        "SIM_BAT_DRAIN": 86400,
        "NAV_ACC_RAD": 1,
    }
    channels = ("ROLL", "PITCH", "THROTTLE", "YAW", "FLTMODE", "KILL_SW")
    radio = {
        "COM_RC_IN_MODE": 0,
        "COM_RC_OVERRIDE": 0,  # this pilot lets go of the sticks and moves the switch at once
        "RC_CHAN_CNT": len(channels),
        "RC3_TRIM": 1000,
        **{f"RC_MAP_{name}": channel for channel, name in enumerate(channels, 1)},
        **{f"COM_FLTMODE{slot}": mode for slot, mode in enumerate(MODES.values(), 1)},
    }
    return {**needed, **simulated, **radio, **_vehicle(scenario)}


def _vehicle(scenario: Scenario) -> dict[str, float]:
    """The rotors, and rate loops that cross over as high as the lag and the delay allow."""
    airframe = scenario.airframe
    least, most = airframe.thrust_limits
    values = {
        "CA_ROTOR_COUNT": 4.0,
        "THR_MDL_FAC": thrust_model_factor(scenario),
        "MPC_THR_HOVER": (airframe.weight / 4.0 - least) / (most - least),
        "MPC_THR_MIN": 0.05,
    }
    for index, rotor in enumerate(airframe.rotors):
        x, y, _ = rotor.position
        values |= {f"CA_ROTOR{index}_PX": x, f"CA_ROTOR{index}_PY": -y}
        values |= {
            f"CA_ROTOR{index}_KM": -0.05 * rotor.sign,
            f"PWM_MAIN_FUNC{index + 1}": 101 + index,
        }
    crossover = min(1.2 / (airframe.propulsion.lag + scenario.actuation.delay + 0.015), 25.0)
    inertia = np.diagonal(airframe.inertia)
    for axis, levers, moment in zip(("ROLL", "PITCH"), airframe.mixer[1:], inertia, strict=False):
        # A unit of torque moves the controls by √2 in all, as a root of the sum of squares.
        gain = crossover * moment / (math.sqrt(2.0) * np.linalg.norm(levers) * (most - least))
        values |= {f"MC_{axis}RATE_P": gain, f"MC_{axis}RATE_I": 3.0 * gain}
        values |= {f"MC_{axis}RATE_D": 0.012 * gain, f"MC_{axis}_P": crossover / 4.0}
    rotors: Any = airframe.propulsion
    twist = 4.0 * (most - least) * rotors.torque_coefficient / rotors.thrust_coefficient
    gain = min(0.25 * crossover * inertia[2] / twist, 0.6)
    return values | {"MC_YAWRATE_P": gain, "MC_YAWRATE_I": gain}


def _fitted(model: SensorModel) -> SensorModel:
    """PX4 stamps a field or a pressure as it gets it, so those are handed over with no delay."""
    if model.fixes and model.fixes.kind != "gnss":
        raise InputError(f"sensors.fixes.kind: PX4 flies on gnss here, not on {model.fixes.kind}")
    if any(each.stamp for each in model.glitches):
        raise InputError("sensors.glitches: PX4 makes its own stamps, so they can have no glitch")
    return replace(
        model,
        imu=model.imu or IMU,
        magnetometer=replace(model.magnetometer or MAGNETOMETER, delay=0.0),
        barometer=replace(model.barometer or BAROMETER, delay=0.0),
        fixes=model.fixes or GNSS,
    )


def _later(value: Any, shift: float) -> Any:
    """With the `time` of every failure, knock, request and so on put off."""
    if isinstance(value, tuple):
        return tuple(_later(each, shift) for each in value)
    if not is_dataclass(value) or isinstance(value, type):
        return value
    changes = {field.name: _later(getattr(value, field.name), shift) for field in fields(value)}
    if "time" in changes:
        changes["time"] += shift
    return replace(value, **changes)
