"""Run the controller for your own vehicle or simulator: odom in, rotor_commands out.

With estimator:=true, odom comes from the estimator, which hears the vehicle's raw sensors.
"""

from dataclasses import replace

from launch import LaunchDescription
from quadfail_ros import resources
from quadfail_ros.files.airframe import find_airframe
from quadfail_ros.nodes import processes
from quadfail_ros.nodes.launching import Launch, describe, logger
from quadfail_ros.wire.topics import SENSED

# An empty value leaves a parameter to params_file, and else to its default.
ARGUMENTS = {
    "airframe": ("", "A shipped airframe's name, an airframe file or a Gazebo model."),
    "law": ("", "robust or paper."),
    "rate": ("", "The controller's rate in Hz."),
    "scenario": ("", "A scenario to take the reference, airframe and parameters from."),
    "use_sim_time": ("", "true to follow /clock."),
    "start_on_ground": ("", "true keeps the motors stopped until take_off."),
    "odom": ("odom", "The odometry topic."),
    "estimator": ("false", "true also starts estimator_node, which publishes the odometry."),
    "imu_position": ("", "Where the IMU is, in metres from the centre of mass: '0.06 0 0'."),
    **{topic.name: (topic.name, f"The estimator's {topic.type} topic.") for topic in SENSED},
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
    flags = ("use_sim_time", "start_on_ground")
    given |= {name: launch.flag(name) for name in flags if arguments[name]}
    nodes = processes.controller(
        given,
        namespace=launch.namespace,
        parameter_files=launch.parameter_files,
        remappings={"odom": arguments["odom"]},
        gui=launch.flag("gui"),
        warn=logger.warning,
    )
    return [launch.node(process) for process in (*nodes, *_estimator(launch, given))]


def _estimator(launch: Launch, controller: dict[str, object]) -> list[processes.Process]:
    arguments = launch.arguments
    if not launch.flag("estimator"):
        return []
    given = {"scenario": controller.get("scenario"), "imu_position": arguments["imu_position"]}
    estimator = processes.estimator(
        {name: value for name, value in given.items() if value},
        namespace=launch.namespace,
        parameter_files=launch.parameter_files,
        remappings={name: arguments[name] for name in ("odom", *(each.name for each in SENSED))},
    )
    # Should it die in flight, the controller's failsafe is better than no commands.
    return [replace(estimator, essential=False)]
