"""Play a bag to a live controller that follows the recorded one, with `ros2 bag play`.

The controller is set up as the recorded one was. For an exact comparison use `quadfail replay`.
"""

import math
from contextlib import suppress
from importlib.util import find_spec
from typing import Any

import yaml
from launch.actions import ExecuteProcess, RegisterEventHandler
from launch.event_handlers import OnProcessIO

from launch import LaunchDescription
from quadfail_ros.analysis.bags import BagReader, TopicChoice, select_topics
from quadfail_ros.errors import InputError
from quadfail_ros.files.airframe import find_airframe
from quadfail_ros.files.limits import MAX_FLIGHT_SECONDS
from quadfail_ros.files.writer import to_yaml
from quadfail_ros.nodes import processes
from quadfail_ros.nodes.launching import LOCAL_ARGUMENT, Launch, describe, ending, logger
from quadfail_ros.wire import journal, messages, topics

ARGUMENTS = {
    "bag": (None, "A bag's folder, or the output folder of `quadfail fly`."),
    "loop": ("false", "Play it over and over."),
    "rate": ("1", "How many times as fast as it was recorded to play it."),
    "bag_namespace": ("", "The vehicle's namespace in the bag, if it holds several."),
    "odom": ("", "The bag's odometry topic, if it holds several."),
    "airframe": ("", "A shipped airframe's name, or a path, in place of the recorded one."),
    **LOCAL_ARGUMENT,
}
IN_THE_JOURNAL = (topics.FAULT, topics.COMMAND_POSE, topics.COMMAND_TRAJECTORY)
PLAYED = {
    **{topic: topic for topic in (topics.ODOM, *IN_THE_JOURNAL)},
    topics.ROTOR_COMMANDS: topics.FOLLOWED_COMMANDS,
    topics.JOURNAL: topics.FOLLOWED_JOURNAL,
}
READY = b"ready: "  # in the controller's log, once it has compiled and listens
DISCOVERY_TIME = 2.0  # s between the player's start and its first message
LAST_ACK = 1000  # ms for which it waits at its end, so that the journal's last page arrives


def generate_launch_description() -> LaunchDescription:
    return describe(ARGUMENTS, _actions)


def _actions(launch: Launch) -> list:
    arguments = launch.arguments
    rate = _rate(arguments["rate"])
    odom = {topics.ODOM.name: arguments["odom"]} if arguments["odom"] else {}
    choice = TopicChoice(arguments["bag_namespace"] or None, odom)
    roles = {topic.name: topic.type for topic in PLAYED}
    with BagReader(arguments["bag"]) as bag:
        chosen = select_topics(bag, roles, choice, required=[topics.ODOM.name])
        recorded = _first_checkpoint(bag, chosen.get(topics.JOURNAL.name))
        for note in bag.notes:
            logger.warning(note)
    if not (recorded or arguments["airframe"] or launch.parameter_files):
        raise InputError(f"{bag.path} does not say what vehicle it is of; give airframe:=")
    if not find_spec("ros2bag"):
        raise InputError("`ros2 bag` is not installed: install ros-$ROS_DISTRO-ros2bag")
    launch.keep_apart()

    given: dict[str, Any] = {"follow": "journal"}
    unplayed: tuple[topics.Topic, ...] = IN_THE_JOURNAL
    if not recorded:  # and no other topic holds the call to take off
        given, unplayed = {"follow": "commands", "start_on_ground": False}, (topics.JOURNAL,)
        if topics.ROTOR_COMMANDS.name not in chosen:
            logger.warning("The bag has no rotor_commands to follow, so fault detection is off.")
            given |= {"follow": "nothing", "detect_faults": False}
    played = {
        chosen[topic.name]: f"{launch.namespace}/{target.name}"
        for topic, target in PLAYED.items()
        if topic.name in chosen and topic not in unplayed
    }
    if arguments["airframe"]:
        given["airframe"] = str(find_airframe(arguments["airframe"]).resolve())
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
    command += ["--rate", str(rate), "--wait-for-all-acked", str(LAST_ACK)]
    command += ["--topics", *played, "--remap", *map(":=".join, played.items())]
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


def _rate(text: str) -> float:
    with suppress(ValueError):
        if 0.0 < float(text) < math.inf:
            return float(text)
    raise InputError(f"rate: {text!r} is not a number above 0")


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
    values = {**recorded["parameters"], name: str(launch.lasting_file(f"{name}.yaml", text))}
    document = yaml.safe_dump({"/**": {"ros__parameters": values}})
    return str(launch.temporary_file("recorded.yaml", document))
