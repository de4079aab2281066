"""The rotor commands once more, as actuator_msgs/Actuators: what Gazebo's stock motors take."""

from collections.abc import Mapping
from typing import Any

from rclpy.node import Node

from quadfail_ros.airframe import Airframe
from quadfail_ros.errors import InputError
from quadfail_ros.nodes.ros import publisher
from quadfail_ros.wire import messages, topics
from quadfail_ros.wire.actuators import Outputs, parse_numbers


class ActuatorOutput:
    """Stands after the controller, which so knows nothing of a rotor that is cut here."""

    def __init__(self, node: Node, airframe: Airframe, settings: Mapping[str, Any]) -> None:
        self._outputs = Outputs(parse_numbers(settings["actuator_numbers"]), airframe)
        self._log = node.get_logger()
        topic = topics.ACTUATORS
        try:
            self._publisher = publisher(node, topic)
        except ModuleNotFoundError:
            raise InputError(
                "publish_actuators needs the ROS package actuator_msgs: "
                "sudo apt install ros-$ROS_DISTRO-actuator-msgs"
            ) from None

    @classmethod
    def of(
        cls, node: Node, airframe: Airframe, settings: Mapping[str, Any]
    ) -> "ActuatorOutput | None":
        """None, unless the node's parameters ask for one."""
        if settings["publish_actuators"]:
            return cls(node, airframe, settings)
        if settings["inject_failures"]:
            raise InputError("inject_failures cuts a rotor in `actuators`: set publish_actuators")
        return None

    def send(self, rotor_commands: bytes) -> None:
        self._publisher.publish(
            self._outputs.encode(*messages.decode_rotor_commands(rotor_commands))
        )

    def cut(self, rotor: int) -> None:
        """0 restores all. Raises InputError for a number that is no rotor's."""
        if self._outputs.cut(rotor):
            cut = f"rotor {rotor} is cut, and the controller is not told"
            self._log.info(cut if rotor else "all rotors restored")
