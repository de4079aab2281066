"""Watch a PX4 vehicle over uXRCE-DDS, and if asked, take its motors. See docs/hardware.md."""

from launch import LaunchDescription
from quadfail_ros.files.airframe import find_airframe
from quadfail_ros.nodes import processes, px4_messages
from quadfail_ros.nodes.launching import Launch, describe, logger
from quadfail_ros.pilot.px4.parameters import OWN

# An empty value leaves a parameter to params_file, and else to its default. `engage` is never
# left to it, so that no file can give a node the motors.
ARGUMENTS = {
    "airframe": (None, "A shipped airframe's name, or your vehicle's airframe file."),
    "engage": ("never", "never only watches; on_failure rescues; always flies in offboard mode."),
    "thrust_model_factor": ("", "PX4's THR_MDL_FAC."),
    "motor_numbers": ("", "PX4's motor for each of the file's rotors, as in '1 2 3 4'."),
    "rate": ("", "PX4's IMU_INTEG_RATE, in Hz."),
    "fmu": ("", "Where PX4's topics are, if not under fmu in the namespace."),
}


def generate_launch_description() -> LaunchDescription:
    return describe(ARGUMENTS, _actions)


def _actions(launch: Launch) -> list:
    given = {name: launch.arguments[name] for name in ARGUMENTS if launch.arguments[name]}
    given["engage"] = OWN["engage"].convert(launch.arguments["engage"])
    given["airframe"] = str(find_airframe(launch.arguments["airframe"]).resolve())
    px4_messages.require()
    nodes = processes.controller(
        given,
        namespace=launch.namespace,
        parameter_files=launch.parameter_files,
        gui=launch.flag("gui"),
        warn=logger.warning,
        executable="px4_node",
    )
    return [launch.node(process) for process in nodes]
