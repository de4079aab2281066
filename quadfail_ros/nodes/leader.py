"""The controller node's link to another controller, which it follows instead of flying."""

import math
import time

from rclpy.node import Node

from quadfail_ros.errors import InputError
from quadfail_ros.nodes.ros import listen
from quadfail_ros.pilot import Pilot
from quadfail_ros.pilot.following import HELD, CommandFollower, JournalFollower
from quadfail_ros.wire import journal, messages, topics

LAST_TICKS = 1.0  # s that they may take, once the node is asked to stop


class LeaderLink:
    """`follow` is the parameter: "commands" or "journal"."""

    def __init__(self, node: Node, pilot: Pilot, follow: str) -> None:
        self._node, self._pilot = node, pilot
        by_journal = follow == "journal"
        self._follower = JournalFollower(pilot) if by_journal else CommandFollower(pilot)
        topic = self._topic = topics.FOLLOWED_JOURNAL if by_journal else topics.FOLLOWED_COMMANDS
        self._name = node.resolve_topic_name(topic.name)
        for own in (topics.ROTOR_COMMANDS, topics.JOURNAL):
            if node.resolve_topic_name(own.name) == self._name:
                raise InputError(
                    f"follow: {self._name} is this node's own {own.name} too, so it would send "
                    "to the leader's motors: give this node a namespace of its own"
                )
        # Best effort hears any controller. A journal's publisher is ours, or a bag's player.
        listen(node, topic, self._hear, HELD, reliable=by_journal)

    def odometry(self, sample: messages.Odometry) -> None:
        if isinstance(self._follower, CommandFollower):
            self._follower.odometry(sample)
        else:  # the journal has the samples, but not their frame
            self._pilot.frame = sample.frame

    def advance(self, now: float) -> float:
        """Run a tick of the journal if one is due. Returns the nanoseconds until the next."""
        follower = self._follower
        return follower.advance(now) if isinstance(follower, JournalFollower) else math.inf

    def finish(self) -> None:
        """Run the ticks that are left, as a player ends right after its last page."""
        deadline = time.monotonic() + LAST_TICKS
        while time.monotonic() < deadline and self.advance(math.inf) < math.inf:
            pass

    def why_silent(self) -> str | None:
        """A leader that is there may pause, as a bag does between two laps."""
        missing = not self._node.count_publishers(self._name)
        return f"there is no leader to follow: nothing publishes {self._name}" if missing else None

    def _hear(self, data: bytes) -> None:
        try:
            if isinstance(self._follower, CommandFollower):
                self._follower.command(*messages.decode_rotor_commands(data))
            else:
                page = journal.decode(messages.decode_string(data))
                self._follower.page(page, time.monotonic_ns())
        except InputError as error:
            self._pilot.refuse(self._topic, error)
