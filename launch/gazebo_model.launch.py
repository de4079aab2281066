"""Fly your own Gazebo model, with its stock motors and unchanged, through ros_gz_bridge."""

import os
from pathlib import Path

from ament_index_python.packages import PackageNotFoundError, get_package_prefix
from launch.actions import ExecuteProcess

from launch import LaunchDescription
from quadfail_ros.errors import InputError
from quadfail_ros.files.airframe import airframe_of, find_airframe
from quadfail_ros.files.field import Field
from quadfail_ros.files.sdf.library import find_given
from quadfail_ros.files.sdf.vehicle import StockVehicle, read_vehicle
from quadfail_ros.files.writer import to_yaml
from quadfail_ros.nodes import processes
from quadfail_ros.nodes.launching import LOCAL_ARGUMENT, Launch, describe, ending, logger
from quadfail_ros.sim.gazebo import own_model
from quadfail_ros.sim.gazebo.installations import HARMONIC, find_installation

BRIDGE = "ros_gz_bridge"
ARGUMENTS = {
    "model": ("model://stock_quad", "An SDF model, its folder or URI, or a world that holds it."),
    "airframe": ("", "What the controller believes in, if not the model itself."),
    "step": ("", "The physics step in seconds. Empty is the world's, else 0.001."),
    "speed": ("", "Simulated seconds to a real one. Empty is the world's, else 1."),
    "take_off": ("true", "false waits on the ground for the take_off service."),
    **LOCAL_ARGUMENT,
}


def generate_launch_description() -> LaunchDescription:
    return describe(ARGUMENTS, _actions)


def _actions(launch: Launch) -> list:
    arguments = launch.arguments
    path = find_given(arguments["model"], Path())
    vehicle = read_vehicle(path)
    airframe_of(vehicle)  # refuses a vehicle that cannot fly, before anything starts
    stage = own_model.stage(vehicle, _number(launch, "step"), _number(launch, "speed"))
    parameters = {
        "airframe": str(find_airframe(arguments["airframe"] or path).resolve()),
        "rate": stage.rate,
        "use_sim_time": True,
        "start_on_ground": True,
        "twist_source": "pose",
        "publish_actuators": True,
        "actuator_numbers": " ".join(map(str, vehicle.actuator_numbers)),
        "inject_failures": True,
    }
    _require_bridge()
    launch.keep_apart()
    actions = _gazebo(launch, vehicle, stage)
    # Two simulators cannot share a clock, so each keeps its own in its namespace.
    clock = {"/clock": f"{launch.namespace}/clock"} if launch.namespace else {}
    config = {"config_file": str(launch.temporary_file("bridge.yaml", to_yaml(stage.bridge)))}
    nodes = [
        processes.Process("parameter_bridge", BRIDGE, launch.namespace, config, remappings=clock),
        *processes.controller(
            parameters,
            namespace=launch.namespace,
            parameter_files=launch.parameter_files,
            remappings=clock,
        ),
    ]
    actions += map(launch.node, nodes)
    if launch.flag("take_off"):
        call = ["ros2", "service", "call", f"{launch.namespace}/take_off", "std_srvs/srv/Trigger"]
        actions.append(ExecuteProcess(cmd=call, name="take_off", additional_env=launch.environment))
    return actions


def _number(launch: Launch, name: str) -> float | None:
    text = launch.arguments[name]
    return Field.of(text, name).number(minimum=1e-5, maximum=100.0) if text else None


def _require_bridge() -> None:
    try:
        get_package_prefix(BRIDGE)
    except (PackageNotFoundError, OSError):  # the latter without AMENT_PREFIX_PATH
        raise InputError(
            f"{BRIDGE} is not installed: sudo apt install ros-$ROS_DISTRO-ros-gz-bridge"
        ) from None


def _gazebo(launch: Launch, vehicle: StockVehicle, stage: own_model.Stage) -> list:
    """The server, and with `gui` the window. The bridge must share their environment."""
    gazebo, world = find_installation(HARMONIC), launch.temporary_file("world.sdf", stage.world)
    launch.environment["GZ_PARTITION"] = partition = world.parent.name
    launch.environment[gazebo.model_path] = os.pathsep.join(map(str, vehicle.model.folders))
    if launch.flag("local"):
        launch.environment["GZ_IP"] = "127.0.0.1"
    logger.info(f"{gazebo.title}: for `gz topic` and the like, set GZ_PARTITION={partition}")
    server, window = gazebo.commands(world)
    shared = {"additional_env": launch.environment, "output": "screen"}
    actions = [ExecuteProcess(cmd=server, name="gazebo", on_exit=ending("Gazebo"), **shared)]
    if launch.flag("gui"):
        actions.append(ExecuteProcess(cmd=window, name="window", **shared))
    return actions
