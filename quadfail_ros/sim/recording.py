"""What goes into the bag of a simulated flight, with or without ROS."""

from collections.abc import Callable
from typing import Protocol

from quadfail_ros.sim.scenario import Scenario
from quadfail_ros.sim.scenario_file import scenario_to_yaml
from quadfail_ros.wire import messages, topics
from quadfail_ros.wire.topics import Topic


class Bag(Protocol):
    """What recording needs of `analysis.bags.BagWriter`."""

    def add_topic(self, name: str, message_type: str, *, latched: bool) -> None: ...

    def write(self, topic: str, time_ns: int, data: bytes) -> None: ...

    def flush(self) -> None: ...

    def close(self) -> None: ...


def in_root_namespace(name: str) -> str:
    return "/" + name.lstrip("/")


class Recorder:
    """Writes messages at the simulated time `stamp`, so that the bag plays at flight speed.

    The simulator records what it sends and what it acts on by itself. Unlike a recorder that
    listens from outside, it cannot fall behind or miss the first messages.
    """

    def __init__(
        self,
        bag: Bag,
        scenario: Scenario,
        simulator: str,
        resolve: Callable[[str], str] = in_root_namespace,
    ) -> None:
        self.stamp = 0
        self._bag = bag
        self._resolve = resolve
        self._names: dict[Topic, str] = {}
        self.record(topics.SCENARIO, messages.encode_string(scenario_to_yaml(scenario)))
        self.record(topics.SIMULATOR, messages.encode_string(simulator))
        bag.flush()  # from here on, even a killed recorder leaves a bag that can be read

    def record(self, topic: Topic, data: bytes) -> None:
        if topic not in self._names:
            self._names[topic] = self._resolve(topic.name)
            self._bag.add_topic(self._names[topic], topic.type, latched=topic.latched)
        self._bag.write(self._names[topic], self.stamp, data)
