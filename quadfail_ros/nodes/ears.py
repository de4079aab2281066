"""Hearing every kind of publisher on a topic, without warning an ordinary one of its QoS.

A publisher is warned of each subscription that asks for more than it offers. So the two standing
ones are volatile: a reliable one, which loses nothing, and a best-effort one, which suits all. A
transient-local one is there only for a moment, to fetch what a new publisher has latched.
"""

import time
from collections import OrderedDict, deque
from collections.abc import Callable
from functools import partial
from typing import Any

from rclpy.node import Node
from rclpy.qos import DurabilityPolicy

from quadfail_ros.nodes.ros import message_type, qos
from quadfail_ros.wire.topics import Topic

try:
    from rclpy.event_handler import SubscriptionEventCallbacks
except ImportError:  # Humble
    from rclpy.qos_event import SubscriptionEventCallbacks

MOMENT = 1.0  # s, within which a message's copy comes, and a publisher's history
REMEMBERED = 1000  # messages that a history is not to repeat


class Ear:
    """Calls `act` once for each message. Call `look` every so often."""

    def __init__(self, node: Node, topic: Topic, act: Callable[[bytes], None]) -> None:
        self._node, self._topic, self._act = node, topic, act
        self._name = node.resolve_topic_name(topic.name)
        # By a message's hash: when it last came, and how often then by each standing subscription.
        self._copies: OrderedDict[int, tuple[float, list[int]]] = OrderedDict()
        self._newest = -MOMENT, b""
        self._latchers: set[bytes] = set()
        self._since = 0.0  # what came earlier was not from any of those
        self._fetched: set[bytes] = set()
        self._fetches: deque[tuple[float, Any]] = deque()
        for reliable in (True, False):
            self._listen(partial(self._hear, reliable), reliable=reliable, latched=False)

    def look(self, but_for: int = 0) -> None:
        """Fetch any new publisher's history, unless there are only `but_for` that latch."""
        now, node = time.monotonic(), self._node
        while self._fetches and now > self._fetches[0][0]:
            node.destroy_subscription(self._fetches.popleft()[1])
        if not node.count_publishers(self._name):
            return
        latchers = {
            bytes(each.endpoint_gid)
            for each in node.get_publishers_info_by_topic(self._name)
            if each.qos_profile.durability == DurabilityPolicy.TRANSIENT_LOCAL
        }
        if not latchers & self._latchers:
            self._since = now - MOMENT
        self._latchers = latchers
        if len(latchers) > but_for and latchers - self._fetched:
            self._fetched = latchers
            self._fetches.append((now + MOMENT, self._listen(self._recall, latched=True)))

    def ignore(self, data: bytes) -> None:
        """Do not act on this message, which the node itself is about to publish."""
        counts = self._counts(data)
        counts[2] = max(counts) + 1

    def _hear(self, reliable: bool, data: bytes) -> None:
        counts = self._counts(data)
        is_first = counts[reliable] == max(counts)
        counts[reliable] += 1
        if is_first:
            self._newest = time.monotonic(), data
            self._act(data)

    def _recall(self, data: bytes) -> None:
        if hash(data) in self._copies and self._copies[hash(data)][0] > self._since:
            return
        self.ignore(data)  # if it was published just now, its copies are on their way
        self._act(data)
        heard, newer = self._newest
        if time.monotonic() < heard + MOMENT:
            self._act(newer)  # the last word stays the last

    def _counts(self, data: bytes) -> list[int]:
        now = time.monotonic()
        heard, counts = self._copies.pop(hash(data), (0.0, []))
        if not counts or now > heard + MOMENT:
            counts = [0, 0, 0]  # best-effort, reliable, and known of by other means
        self._copies[hash(data)] = now, counts
        if len(self._copies) > REMEMBERED:
            self._copies.popitem(last=False)
        return counts

    def _listen(self, callback: Callable[[bytes], None], **profile: Any) -> Any:
        """With no QoS events: the EventsExecutor fails on one whose subscription has gone."""
        topic = self._topic
        return self._node.create_subscription(
            message_type(topic),
            topic.name,
            callback,
            qos(topic, **profile),
            event_callbacks=SubscriptionEventCallbacks(use_default_callbacks=False),
            raw=True,
        )
