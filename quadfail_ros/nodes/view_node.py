"""The live view of a vehicle that sim_node does not simulate: a user's own, or a bag's."""

import operator
import sys
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial
from typing import TYPE_CHECKING

from quadfail_ros.airframe import ROTORS, Airframe
from quadfail_ros.errors import InputError
from quadfail_ros.nodes.ros import listen, run_node
from quadfail_ros.wire import messages, topics

if TYPE_CHECKING:
    from quadfail_ros.wire.journal import Page


def main(args: Sequence[str] | None = None) -> int:
    return run_node("view_node", _show, args)


def _show(running: Callable[[], bool]) -> None:
    from rclpy.node import Node

    from quadfail_ros.nodes.live_view import PERIOD, LiveView
    from quadfail_ros.nodes.spin import Spinner

    node = Node("view_node")
    # A vehicle's own estimator usually publishes its frame, and a frame can have one source only.
    with_tf = node.declare_parameter("publish_tf", False).value
    latest: dict[topics.Topic, bytes] = {}
    for topic in (topics.ODOM, topics.ROTOR_COMMANDS, topics.JOURNAL):
        keep = partial(operator.setitem, latest, topic)
        # With room for one message, the middleware drops all but the newest between pictures.
        listen(node, topic, keep, 1, reliable=False, latched=False)
    spinner, vehicle, view = Spinner(node), _Vehicle(), None
    while running():
        time.sleep(PERIOD / 1e9)
        spinner.spin_once(0.0)
        with suppress(InputError):  # the controller reports damaged messages
            if topics.JOURNAL in latest:
                vehicle.read_journal(latest.pop(topics.JOURNAL))
            if vehicle.airframe and topics.ODOM in latest and topics.ROTOR_COMMANDS in latest:
                view = view or LiveView(node, vehicle.airframe, with_tf)
                odometry = messages.decode_odometry(latest.pop(topics.ODOM))
                _, commands = messages.decode_rotor_commands(latest[topics.ROTOR_COMMANDS])
                thrusts = [vehicle.airframe.propulsion.thrust(command) for command in commands]
                if any(odometry.orientation):
                    view.show(odometry, thrusts, vehicle.failed, vehicle.page)
    node.destroy_node()


class _Vehicle:
    """What the controller's journal tells of its vehicle."""

    def __init__(self) -> None:
        self.airframe: Airframe | None = None
        self.failed = [False] * len(ROTORS)
        self.page: Page | None = None

    def read_journal(self, data: bytes) -> None:
        from quadfail_ros.files.airframe import parse_airframe
        from quadfail_ros.wire import journal

        page = self.page = journal.decode(messages.decode_string(data))
        if page.checkpoint and self.airframe is None:
            self.airframe = parse_airframe(page.checkpoint["airframe"], "the journal")
        for mask in page.ticks["failed"][-1:]:
            self.failed = [bool(mask >> (rotor - 1) & 1) for rotor in ROTORS]


if __name__ == "__main__":
    sys.exit(main())
