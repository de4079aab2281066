"""Choosing a ROS domain in which a simulated flight disturbs nobody, and is not disturbed."""

import hashlib
import os
import socket
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from quadfail_ros.errors import InputError, RunError
from quadfail_ros.wire import topics

PRIVATE_DOMAINS = range(101, 50, -1)  # above 101, DDS's ports run into the ephemeral ones
HIGHEST_DOMAIN = 232
LISTENING_TIME = 1.0  # s, to discover who else is in a domain
EVERY_NODE = ("/rosout", "/parameter_events")

# An empty value counts as not set.
THIS_MACHINE_ONLY = {
    "ROS_AUTOMATIC_DISCOVERY_RANGE": "LOCALHOST",
    "ROS_STATIC_PEERS": "",
    "ROS_DISCOVERY_SERVER": "",
}
if os.environ.get("ROS_DISTRO") == "humble":  # which knows only this; later ones warn of it
    THIS_MACHINE_ONLY["ROS_LOCALHOST_ONLY"] = "1"

OBEDIENT = ("rmw_fastrtps_cpp", "rmw_fastrtps_dynamic_cpp", "rmw_cyclonedds_cpp")
"""The middlewares that heed those variables. rmw_zenoh goes wherever its router is connected."""


def requested_domain() -> int | None:
    """The user's ROS_DOMAIN_ID, if it is set."""
    text = os.environ.get("ROS_DOMAIN_ID", "").strip()
    if text and not (text.isdecimal() and int(text) <= HIGHEST_DOMAIN):
        raise InputError(f"ROS_DOMAIN_ID: {text!r} is not a number from 0 to {HIGHEST_DOMAIN}")
    return int(text) if text else None


@contextmanager
def claim_domain(
    requested: int | None,
    namespace: str = "",
    warn: Callable[[str], object] = print,
    local: bool = True,
) -> Iterator[int]:
    """Hold a namespace in the requested domain, or if a vehicle may be there, an empty domain.

    `local` says that THIS_MACHINE_ONLY is in force. Traffic that can leave the machine never
    shares the user's domain: a real vehicle there may be switched on at any moment.
    """
    leak = _leak(local)
    if requested is not None and not leak:
        with _claim(requested, namespace) as ours:
            if ours and (_is_empty(requested) or not _has_vehicle(requested, namespace)):
                yield requested
                return
    for domain in PRIVATE_DOMAINS:
        with _claim(domain, "") as ours:
            if not (ours and _is_empty(domain)):
                continue
            if leak and (domain == requested or _has_vehicle(domain, None)):
                continue
            taken = f"ROS domain {requested} has a vehicle in {namespace or '/'} already"
            if leak or requested is not None:
                warn(f"{leak or taken}, so this one uses ROS_DOMAIN_ID={domain}.")
            yield domain
            return
    raise RunError("every private ROS domain on this machine is taken; wait for a flight to end")


def _leak(local: bool) -> str | None:
    """How a simulation's messages could leave this machine, if they could."""
    from rclpy.utilities import get_rmw_implementation_identifier

    middleware = os.environ.get("RMW_IMPLEMENTATION") or get_rmw_implementation_identifier()
    if local and middleware in OBEDIENT:
        return None
    cause = middleware if local else "local:=false"
    return f"With {cause}, a simulation could reach a real vehicle on the network"


@contextmanager
def _claim(domain: int, namespace: str) -> Iterator[bool]:
    """An abstract socket is a lock that needs no file, and that ends with its process."""
    digest = hashlib.sha256(namespace.encode()).hexdigest()
    with socket.socket(socket.AF_UNIX) as lock:
        yield _bind(lock, f"\0quadfail-{domain}-{digest}")


def _bind(sock: socket.socket, address: str | tuple[str, int]) -> bool:
    try:
        sock.bind(address)
    except OSError:
        return False
    return True


def _is_empty(domain: int) -> bool:
    """Whether the discovery ports of a domain's first DDS participants are all free."""
    for participant in range(16):
        with socket.socket(type=socket.SOCK_DGRAM) as probe:
            if not _bind(probe, ("127.0.0.1", 7410 + 250 * domain + 2 * participant)):
                return False
    return True


def _has_vehicle(domain: int, namespace: str | None) -> bool:
    """In this namespace, or with None, anything in the domain that could be part of one."""
    import rclpy
    from rclpy.signals import SignalHandlerOptions

    context = rclpy.Context()
    rclpy.init(
        args=[], context=context, domain_id=domain, signal_handler_options=SignalHandlerOptions.NO
    )
    node = rclpy.create_node("_quadfail_probe", context=context, enable_rosout=False)
    try:
        time.sleep(LISTENING_TIME)
        if namespace is None:
            return any(name not in EVERY_NODE for name, _ in node.get_topic_names_and_types())
        names = (f"{namespace}/{topic.name}" for topic in (topics.ODOM, topics.ROTOR_COMMANDS))
        return any(map(node.count_publishers, names))
    finally:
        node.destroy_node()
        context.shutdown()
