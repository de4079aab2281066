"""Choosing a ROS domain in which a simulated flight disturbs nobody, and is not disturbed."""

import itertools
import os
import socket
import time
from collections.abc import Iterator
from contextlib import contextmanager

from quadfail_ros import topics
from quadfail_ros.errors import InputError, RunError

PRIVATE_DOMAINS = range(101, 50, -1)  # above 101, DDS's ports run into the ephemeral ones
HIGHEST_DOMAIN = 232
CLAIM_PORT = 22119  # plus the domain: the convention of ROS's own domain_coordinator
LISTENING_TIME = 1.0  # s, to discover who else is in a domain

# An empty value counts as not set.
THIS_MACHINE_ONLY = {
    "ROS_AUTOMATIC_DISCOVERY_RANGE": "LOCALHOST",
    "ROS_STATIC_PEERS": "",
    "ROS_DISCOVERY_SERVER": "",
}


def requested_domain() -> int | None:
    text = os.environ.get("ROS_DOMAIN_ID", "").strip()
    if text and not (text.isdecimal() and int(text) <= HIGHEST_DOMAIN):
        raise InputError(f"ROS_DOMAIN_ID: {text!r} is not a number from 0 to {HIGHEST_DOMAIN}")
    return int(text) if text else None


@contextmanager
def claim_domain(requested: int | None) -> Iterator[int]:
    """Hold the requested domain, unless a vehicle is in it already; else an empty one."""
    for domain in itertools.chain([] if requested is None else [requested], PRIVATE_DOMAINS):
        with socket.socket() as claim:
            if not _bind(claim, CLAIM_PORT + domain):
                continue
            if _is_empty(domain) or (domain == requested and not _has_vehicle(domain)):
                yield domain
                return
    raise RunError("every private ROS domain on this machine is taken; wait for a flight to end")


def _bind(sock: socket.socket, port: int) -> bool:
    try:
        sock.bind(("127.0.0.1", port))
    except OSError:
        return False
    return True


def _is_empty(domain: int) -> bool:
    """Whether the discovery ports of a domain's first DDS participants are all free."""
    for participant in range(16):
        with socket.socket(type=socket.SOCK_DGRAM) as probe:
            if not _bind(probe, 7410 + 250 * domain + 2 * participant):
                return False
    return True


def _has_vehicle(domain: int) -> bool:
    import rclpy
    from rclpy.signals import SignalHandlerOptions

    context = rclpy.Context()
    rclpy.init(
        args=[], context=context, domain_id=domain, signal_handler_options=SignalHandlerOptions.NO
    )
    node = rclpy.create_node("_quadfail_fly", context=context)
    try:
        time.sleep(LISTENING_TIME)
        return any(node.count_publishers(t.name) for t in (topics.ODOM, topics.ROTOR_COMMANDS))
    finally:
        node.destroy_node()
        context.shutdown()
