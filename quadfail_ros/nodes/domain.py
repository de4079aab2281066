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

# An empty value counts as not set.
THIS_MACHINE_ONLY = {
    "ROS_AUTOMATIC_DISCOVERY_RANGE": "LOCALHOST",
    "ROS_STATIC_PEERS": "",
    "ROS_DISCOVERY_SERVER": "",
}


def requested_domain() -> int | None:
    """The user's ROS_DOMAIN_ID, if it is set."""
    text = os.environ.get("ROS_DOMAIN_ID", "").strip()
    if text and not (text.isdecimal() and int(text) <= HIGHEST_DOMAIN):
        raise InputError(f"ROS_DOMAIN_ID: {text!r} is not a number from 0 to {HIGHEST_DOMAIN}")
    return int(text) if text else None


@contextmanager
def claim_domain(
    requested: int | None, namespace: str = "", warn: Callable[[str], object] = print
) -> Iterator[int]:
    """Hold a namespace in the requested domain, or if a vehicle is there, an empty domain."""
    if requested is not None:
        with _claim(requested, namespace) as ours:
            if ours and (_is_empty(requested) or not _has_vehicle(requested, namespace)):
                yield requested
                return
    for domain in PRIVATE_DOMAINS:
        with _claim(domain, "") as ours:
            if ours and _is_empty(domain):
                if requested is not None:
                    warn(
                        f"ROS domain {requested} has a vehicle in {namespace or '/'} already, "
                        f"so this one uses ROS_DOMAIN_ID={domain}."
                    )
                yield domain
                return
    raise RunError("every private ROS domain on this machine is taken; wait for a flight to end")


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


def _has_vehicle(domain: int, namespace: str) -> bool:
    import rclpy
    from rclpy.signals import SignalHandlerOptions

    context = rclpy.Context()
    rclpy.init(
        args=[], context=context, domain_id=domain, signal_handler_options=SignalHandlerOptions.NO
    )
    node = rclpy.create_node("_quadfail_probe", context=context, enable_rosout=False)
    try:
        time.sleep(LISTENING_TIME)
        names = (f"{namespace}/{topic.name}" for topic in (topics.ODOM, topics.ROTOR_COMMANDS))
        return any(map(node.count_publishers, names))
    finally:
        node.destroy_node()
        context.shutdown()
