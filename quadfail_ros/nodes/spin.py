"""Serving a node's callbacks from a loop of its own, on the fastest executor that rclpy has."""

from collections.abc import Callable
from typing import Any

from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from rclpy.subscription import Subscription

from quadfail_ros.errors import InputError, RunError

try:
    from rclpy.experimental import EventsExecutor
except ImportError:  # Humble, and the first releases of Jazzy
    EventsExecutor = None  # type: ignore[assignment]

_MOST_PER_TURN = 256  # callbacks, so that a flood cannot starve the loop


class Spinner:
    """Serves all of a node. A subscription's callback gets the message alone.

    The EventsExecutor serves in the order of arrival, and the other in the order of creation. So
    a message on `last`, the subscription that was created last, overtakes none sent before it.
    """

    def __init__(self, node: Node, last: Subscription | None = None) -> None:
        self._node = node
        self._is_queue = EventsExecutor is not None
        kind = EventsExecutor if self._is_queue else SingleThreadedExecutor
        self._executor = kind(context=node.context)
        self._executor.add_node(node)
        self._watched: set[Callable[..., Any]] = set()
        self._served = 0
        self._error: Exception | None = None

    def serve_one(self, timeout: float) -> None:
        """Wait up to `timeout` seconds, and return as soon as one callback has run."""
        self._spin(self._executor.spin_once, max(timeout, 0.0))

    def spin_once(self, timeout: float) -> bool:
        """Wait up to `timeout` seconds, serve all that is ready, and say if there was any."""
        executor, before = self._executor, self._served
        if timeout > 0.0:
            self.serve_one(timeout)
        if self._is_queue:  # a task queues behind all that has arrived
            self._spin(executor.spin_until_future_complete, executor.create_task(lambda: None))
        else:  # one idle call may only be the end of a round
            for _ in range(_MOST_PER_TURN // 2):
                served = self._served
                self.serve_one(0.0)
                self.serve_one(0.0)
                if self._served == served:
                    break
        return self._served > before

    def _spin(self, spin: Callable[[Any], None], argument: Any) -> None:
        entities: list[Any] = [*self._node.subscriptions, *self._node.services]
        for entity in entities:
            if entity.callback not in self._watched:
                entity.callback = self._watch(entity.callback)
        spin(argument)
        if error := self._error:
            self._error = None
            raise error

    def _watch(self, callback: Callable[..., Any]) -> Callable[..., Any]:
        """Executors do not say if they called anything, and one logs each error as a crash."""

        def watched(*arguments: Any) -> Any:
            self._served += 1
            try:
                return callback(*arguments)
            except (InputError, RunError) as error:
                self._error = self._error or error
                return None

        self._watched.add(watched)
        return watched
