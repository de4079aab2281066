"""What `quadfail fly --sim px4` adds: its options, and the staging of the scenario."""

from __future__ import annotations

import argparse
from typing import TYPE_CHECKING

from quadfail_ros.errors import InputError
from quadfail_ros.sim.simulators import PX4

if TYPE_CHECKING:
    from quadfail_ros.sim.px4.setup import Px4Setup
    from quadfail_ros.sim.scenario import Scenario


def add_arguments(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group(f"with --sim {PX4}")
    group.add_argument(
        "--px4", metavar="DIR", help="your PX4 checkout, or its SITL build (default: $QUADFAIL_PX4)"
    )
    group.add_argument(
        "--engage",
        metavar="WHEN",
        help="when px4_node takes the motors: never, on_failure (the default) or always",
    )
    group.add_argument(
        "--px4-param",
        metavar="NAME=VALUE",
        action="append",
        help="set a parameter of PX4, as in SDLOG_PROFILE=17; may be repeated",
    )
    group.add_argument(
        "--pilot",
        metavar="SECONDS:ACTION",
        action="append",
        help="use the radio, as in 5:position or 8:kill; may be repeated",
    )


def prepare(scenario: Scenario, arguments: argparse.Namespace) -> tuple[Scenario, Px4Setup | None]:
    """The scenario as it will be flown, and PX4's setup if it is to fly. Raises InputError."""
    if arguments.sim != PX4:
        for name in ("px4", "engage", "px4_param", "pilot"):
            if getattr(arguments, name) is not None:
                raise InputError(f"--{name.replace('_', '-')} needs --sim {PX4}")
        return scenario, None
    if arguments.no_ros:
        raise InputError(f"--sim {PX4} talks to PX4 over ROS, so it cannot fly with --no-ros")

    from quadfail_ros.nodes import px4_messages
    from quadfail_ros.pilot.px4.handover import ON_FAILURE
    from quadfail_ros.pilot.px4.parameters import OWN
    from quadfail_ros.sim.px4 import setup, staging

    engage = str(OWN["engage"].convert(arguments.engage or ON_FAILURE))
    parameters = setup.parse_parameters(arguments.px4_param or ())
    actions = setup.parse_actions(arguments.pilot or ())
    build = setup.find_build(arguments.px4)
    px4_messages.require()
    return staging.stage(scenario, setup.Px4Setup(build, engage, parameters, actions))
