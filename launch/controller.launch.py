"""Run the controller for your own vehicle or simulator: odom in, rotor_commands out."""

from launch import LaunchDescription
from quadfail_ros import resources
from quadfail_ros.files.airframe import find_airframe
from quadfail_ros.nodes import processes
from quadfail_ros.nodes.launching import Launch, describe, logger

# An empty value leaves a parameter to params_file, and else to its default.
ARGUMENTS = {
    "airframe": ("", "A shipped airframe's name, an airframe file or a Gazebo model."),
    "law": ("", "robust or paper."),
    "rate": ("", "The controller's rate in Hz."),
    "scenario": ("", "A scenario to take the reference, airframe and parameters from."),
    "use_sim_time": ("", "true to follow /clock."),
    "odom": ("odom", "The odometry topic."),
}


def generate_launch_description() -> LaunchDescription:
    return describe(ARGUMENTS, _actions)


def _actions(launch: Launch) -> list:
    arguments = launch.arguments
    given: dict[str, object] = {
        name: arguments[name] for name in ("law", "rate") if arguments[name]
    }
    if arguments["airframe"]:
        given["airframe"] = str(find_airframe(arguments["airframe"]).resolve())
    if arguments["scenario"]:
        given["scenario"] = str(resources.find("scenarios", arguments["scenario"]).resolve())
    if arguments["use_sim_time"]:
        given["use_sim_time"] = launch.flag("use_sim_time")
    nodes = processes.controller(
        given,
        namespace=launch.namespace,
        parameter_files=launch.parameter_files,
        remappings={"odom": arguments["odom"]},
        gui=launch.flag("gui"),
        warn=logger.warning,
    )
    return [launch.node(process) for process in nodes]
