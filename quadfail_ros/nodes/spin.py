"""A lean stand-in for rclpy's executor, for nodes that run at hundreds of hertz.

For every message, rclpy's executor builds a wait set, a timer, a task and two coroutines, which
costs several times a control step. This waits on one lasting wait set and calls the callbacks.
"""

from collections.abc import Callable
from typing import Any

from rclpy.exceptions import InvalidHandle
from rclpy.impl.implementation_singleton import rclpy_implementation
from rclpy.node import Node
from rclpy.subscription import Subscription

_MOST_PER_TURN = 64  # messages of one topic, so that a flood cannot starve the rest


class Spinner:
    """Serves a node's subscriptions, in the order of their creation, its services and clients.

    Timers, guard conditions and QoS events are not served. `last` is a subscription that gives
    one message a turn, after everything else, so that it never overtakes what was sent before it.
    """

    def __init__(self, node: Node, last: Subscription | None = None) -> None:
        self._node = node
        self._last = last
        self._entities: tuple[tuple[Any, ...], ...] = ()

    def spin_once(self, timeout: float) -> bool:
        """Wait up to `timeout` seconds, serve all that is ready, and say if there was any."""
        node = self._node
        entities = (tuple(node.subscriptions), tuple(node.clients), tuple(node.services))
        if entities != self._entities:
            self._arrange(entities)
        wait_set = self._wait_set
        wait_set.clear_entities()
        for add, handle in self._waited_for:
            add(handle)
        wait_set.wait(max(0, int(timeout * 1e9)))
        ready = [
            self._servers[pointer]
            for kind in ("client", "service", "subscription")
            for pointer in wait_set.get_ready_entities(kind)
        ]
        for serve, entity in ready:
            serve(entity)
        return bool(ready)

    def _arrange(self, entities: tuple[tuple[Any, ...], ...]) -> None:
        subscriptions, clients, services = self._entities = entities
        context = self._node.context.handle
        wait_set = self._wait_set = rclpy_implementation.WaitSet(
            len(subscriptions), 0, 0, len(clients), len(services), 0, context
        )
        in_order = sorted(subscriptions, key=lambda subscription: subscription is self._last)
        self._waited_for = []
        self._servers: dict[int, tuple[Callable[[Any], object], Any]] = {}
        for group, add, serve in (
            (clients, wait_set.add_client, _serve_client),
            (services, wait_set.add_service, _serve_service),
            (in_order, wait_set.add_subscription, _serve_subscription),
        ):
            for entity in group:
                self._waited_for.append((add, entity.handle))
                self._servers[entity.handle.pointer] = (serve, entity)
        if self._last:
            self._servers[self._last.handle.pointer] = (_serve_one, self._last)


def _serve_subscription(subscription: Any) -> None:
    for _ in range(_MOST_PER_TURN):
        if not _serve_one(subscription):
            return


def _serve_one(subscription: Any) -> bool:
    try:
        with subscription.handle:
            taken = subscription.handle.take_message(subscription.msg_type, subscription.raw)
    except InvalidHandle:  # an earlier callback destroyed it
        return False
    if taken is None:
        return False
    with_info = subscription._callback_type is not Subscription.CallbackType.MessageOnly
    subscription.callback(*taken[: 1 + with_info])
    return True


def _serve_service(service: Any) -> None:
    request, header = service.handle.service_take_request(service.srv_type.Request)
    if header is not None:
        service.send_response(service.callback(request, service.srv_type.Response()), header)


def _serve_client(client: Any) -> None:
    header, response = client.handle.take_response(client.srv_type.Response)
    if header is not None:
        try:
            future = client.get_pending_request(header.request_id.sequence_number)
        except KeyError:  # the request was cancelled
            return
        future.set_result(response)
