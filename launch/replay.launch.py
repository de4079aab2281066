"""Play a bag's odometry, faults and setpoints into a live controller, with `ros2 bag play`.

The controller is set up as the recorded one was. For an exact comparison use `quadfail replay`.
"""

from importlib.util import find_spec
from typing import Any

import yaml
from launch.actions import ExecuteProcess, RegisterEventHandler
from launch.event_handlers import OnProcessIO

from launch import LaunchDescription
from quadfail_ros import resources
from quadfail_ros.analysis.bags import BagReader, TopicChoice, select_topics
from quadfail_ros.errors import InputError
from quadfail_ros.files.limits import MAX_FLIGHT_SECONDS
from quadfail_ros.files.writer import to_yaml
from quadfail_ros.nodes import processes
from quadfail_ros.nodes.launching import LOCAL_ARGUMENT, Launch, describe, ending, logger
from quadfail_ros.wire import journal, messages, topics

ARGUMENTS = {
    "bag": (None, "A bag's folder, or the output folder of `quadfail fly`."),
    "loop": ("false", "Play it over and over."),
    "bag_namespace": ("", "The vehicle's namespace in the bag, if it holds several."),
    "odom": ("", "The bag's odometry topic, if it holds several."),
    "airframe": ("", "A shipped airframe's name, or a path, in place of the recorded one."),
    **LOCAL_ARGUMENT,
}
PLAYED = (topics.ODOM, topics.FAULT, topics.COMMAND_POSE, topics.COMMAND_TRAJECTORY)
READY = b"ready: "  # in the controller's log, once it has compiled and listens
DISCOVERY_TIME = 2.0  # s between the player's start and its first message


def generate_launch_description() -> LaunchDescription:
    return describe(ARGUMENTS, _actions)


def _actions(launch: Launch) -> list:
    arguments = launch.arguments
    odom = {topics.ODOM.name: arguments["odom"]} if arguments["odom"] else {}
    choice = TopicChoice(arguments["bag_namespace"] or None, odom)
    roles = {topic.name: topic.type for topic in (*PLAYED, topics.JOURNAL)}
    with BagReader(arguments["bag"]) as bag:
        chosen = select_topics(bag, roles, choice, required=[topics.ODOM.name])
        recorded = _first_checkpoint(bag, chosen.pop(topics.JOURNAL.name, None))
        for note in bag.notes:
            logger.warning(note)
    if not (recorded or arguments["airframe"] or launch.parameter_files):
        raise InputError(f"{bag.path} does not say what vehicle it is of; give airframe:=")
    if not find_spec("ros2bag"):
        raise InputError("`ros2 bag` is not installed: install ros-jazzy-ros2bag")
    launch.keep_apart()

    given: dict[str, Any] = {"start_on_ground": False}  # no topic holds the call to take off
    if arguments["airframe"]:
        given["airframe"] = str(resources.find("airframes", arguments["airframe"]).resolve())
    setup = [_recorded_setup(launch, recorded)] if recorded else []
    nodes = processes.controller(
        given,
        namespace=launch.namespace,
        parameter_files=[*setup, *launch.parameter_files],
        gui=launch.flag("gui"),
        warn=logger.warning,
    )
    controller, *others = map(launch.node, nodes)
    command = ["ros2", "bag", "play", str(bag.path), "--disable-keyboard-controls"]
    command += ["--delay", str(DISCOVERY_TIME), *(["--loop"] if launch.flag("loop") else [])]
    command += ["--topics", *chosen.values(), "--remap"]
    command += [f"{name}:={launch.namespace}/{role}" for role, name in chosen.items()]
    waiting = [
        ExecuteProcess(
            cmd=command,
            name="player",
            additional_env=launch.environment,
            output="screen",
            on_exit=ending("ros2 bag play"),
        )
    ]

    def play_once_ready(output: Any) -> ExecuteProcess | None:
        return waiting.pop() if waiting and READY in output.text else None

    watch = OnProcessIO(
        target_action=controller, on_stdout=play_once_ready, on_stderr=play_once_ready
    )
    return [RegisterEventHandler(watch), controller, *others]


def _first_checkpoint(bag: BagReader, topic: str | None) -> dict[str, Any] | None:
    for _, _, data in bag.messages([topic] if topic else []):
        if checkpoint := journal.decode(messages.decode_string(data)).checkpoint:
            return checkpoint
    return None


def _recorded_setup(launch: Launch, recorded: dict[str, Any]) -> str:
    """A parameter file for the recorded controller, which params_file can still override."""
    if recorded["reference"]:
        scenario = {key: recorded[key] for key in ("airframe", "reference")}
        name, text = "scenario", to_yaml({**scenario, "duration": MAX_FLIGHT_SECONDS})
    else:
        name, text = "airframe", to_yaml(recorded["airframe"])
    values = {**recorded["parameters"], name: str(launch.temporary_file(f"{name}.yaml", text))}
    document = yaml.safe_dump({"/**": {"ros__parameters": values}})
    return str(launch.temporary_file("recorded.yaml", document))
