"""Arguments that several commands share."""

from __future__ import annotations

import argparse
import re
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from quadfail_ros.analysis.bags import TopicChoice
    from quadfail_ros.analysis.logs import LogOptions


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
    _add_topic_options(parser)


def add_log_options(parser: argparse.ArgumentParser) -> None:
    """Add what a user may have to say of a flight log: --namespace, --topic, --pwm, --outputs."""
    _add_topic_options(parser)
    parser.add_argument(
        "--pwm",
        metavar="MIN:MAX",
        type=_pwm_range,
        help="the logged outputs at the airframe's least and greatest speed (default: by the log)",
    )
    parser.add_argument(
        "--outputs",
        metavar="A,B,C,D",
        type=_channels,
        help="the output of each of the airframe's rotors, counted from 1 (default: by the log)",
    )


def log_options(args: argparse.Namespace) -> LogOptions:
    """Collect what those options say."""
    from quadfail_ros.analysis.logs import LogOptions

    return LogOptions(args.namespace, dict(args.topic), args.pwm, args.outputs)


def _add_topic_options(parser: argparse.ArgumentParser) -> None:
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


def _pwm_range(text: str) -> tuple[float, float]:
    match = re.fullmatch(r"(-?\d{1,9}\.?\d*):(\d{1,9}\.?\d*)", text)
    if not match or float(match[1]) >= float(match[2]):
        raise argparse.ArgumentTypeError(f"expected MIN:MAX, as in 1000:2000, not {text!r}")
    return float(match[1]), float(match[2])


def _channels(text: str) -> tuple[int, ...]:
    words = text.split(",")
    channels = tuple(int(word) for word in words if re.fullmatch(r" *[1-9][0-9]? *", word))
    if not len(words) == len(set(channels)) == 4:
        raise argparse.ArgumentTypeError(f"expected four outputs, as in 5,6,7,8, not {text!r}")
    return channels
