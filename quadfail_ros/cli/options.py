"""Arguments that several commands share."""

from __future__ import annotations

import argparse
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from quadfail_ros.analysis.bags import TopicChoice


def add_settings(parser: argparse.ArgumentParser, purpose: str, dest: str = "settings") -> None:
    """Add --set."""
    text = f"{purpose}; may be repeated"
    parser.add_argument(
        "--set", metavar="NAME=VALUE", dest=dest, action="append", default=[], help=text
    )


def add_bag_arguments(parser: argparse.ArgumentParser) -> None:
    """Add BAG, --namespace and --topic."""
    parser.add_argument(
        "bag", metavar="BAG", type=Path, help="a rosbag2 folder, or one .mcap or .db3 file"
    )
    parser.add_argument(
        "--namespace", metavar="NAME", help="the vehicle's namespace, if the bag holds several"
    )
    parser.add_argument(
        "--topic",
        metavar="ROLE=NAME",
        type=_role_and_name,
        action="append",
        default=[],
        help="read a topic under another name, as in odom=/mavros/odometry; ROLE= ignores it",
    )


def topic_choice(args: argparse.Namespace) -> TopicChoice:
    """Collect what those arguments say about topics."""
    from quadfail_ros.analysis.bags import TopicChoice

    return TopicChoice(args.namespace, dict(args.topic))


def _role_and_name(text: str) -> tuple[str, str]:
    role, equals, name = text.partition("=")
    if not role or not equals:
        raise argparse.ArgumentTypeError(f"expected ROLE=NAME, as in odom=/uav/odom, not {text!r}")
    return role.removesuffix(":"), name  # ROS users will type a remapping's :=
