"""Fly a scenario in simulation. The launch ends with the flight."""

import shlex
from pathlib import Path

from launch import LaunchDescription
from quadfail_ros import resources
from quadfail_ros.errors import InputError
from quadfail_ros.files.outputs import new_output_folder
from quadfail_ros.nodes import processes
from quadfail_ros.nodes.launching import FLAGS, LOCAL_ARGUMENT, Launch, describe, logger
from quadfail_ros.sim import simulators
from quadfail_ros.sim.pacing import parse_speed
from quadfail_ros.sim.scenario_file import load_scenario, scenario_to_yaml

ARGUMENTS = {
    "scenario": ("hover_failure", "A shipped scenario's name, or a path."),
    "sim": (simulators.BUILTIN, f"The simulator: {', '.join(simulators.SIMULATORS)}."),
    "world": ("", "Your own SDF world for Gazebo, whose vehicle has the rotor plugin."),
    "set": ("", "Changes to the scenario, as in 'law=paper duration=60'."),
    "record": ("false", "true records a bag under runs/. A path records it in that new folder."),
    "speed": ("1", "The most simulated seconds to a real one; 0 is no limit."),
    **LOCAL_ARGUMENT,
}


def generate_launch_description() -> LaunchDescription:
    return describe(ARGUMENTS, _actions)


def _actions(launch: Launch) -> list:
    arguments = launch.arguments
    path = resources.find("scenarios", arguments["scenario"])
    scenario = load_scenario(path, _settings(arguments["set"]))
    if arguments["set"]:
        path = launch.lasting_file("scenario.yaml", scenario_to_yaml(scenario))
    gui, speed = launch.flag("gui"), parse_speed(arguments["speed"])
    world = simulators.find_world(arguments["sim"], arguments["world"])
    simulators.prepare(arguments["sim"], logger.info)
    launch.keep_apart()
    nodes = processes.sitl(
        path,
        on_ground=scenario.parameters["start_on_ground"],
        raw_sensors=bool(scenario.sensors.imu),
        sim=arguments["sim"],
        namespace=launch.namespace,
        bag=_bag_folder(arguments["record"], scenario.name),
        gui=gui,
        world=world,
        parameter_files=launch.parameter_files,
        warn=logger.warning,
        real_time_factor=speed,
    )
    return [launch.node(process) for process in nodes]


def _settings(text: str) -> list[str]:
    try:
        return shlex.split(text)
    except ValueError as error:
        raise InputError(f"set: {text!r}: {error}") from None


def _bag_folder(record: str, name: str) -> Path | None:
    if record and record.lower() not in FLAGS:
        return new_output_folder(Path(record).expanduser(), name)
    return new_output_folder(None, name) / "bag" if FLAGS.get(record.lower()) else None
