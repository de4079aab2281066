"""Fly a scenario in simulation, and write its bag, figures and report."""

import argparse
from pathlib import Path

from quadfail_ros.cli import fly_px4
from quadfail_ros.cli.options import add_settings
from quadfail_ros.sim.pacing import parse_speed
from quadfail_ros.sim.simulators import BUILTIN, PX4, SIMULATORS, find_world


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("scenario", metavar="SCENARIO", help="a shipped name, or a path")
    parser.add_argument(
        "--sim",
        choices=(*SIMULATORS, PX4),
        default=BUILTIN,
        help="the simulator (default: %(default)s)",
    )
    parser.add_argument(
        "--world", metavar="FILE", help="your own SDF world, whose vehicle has the rotor plugin"
    )
    parser.add_argument(
        "--out",
        metavar="DIR",
        type=Path,
        help="a new or empty folder for the results (default: runs/SCENARIO-DATE-TIME)",
    )
    add_settings(parser, "change a parameter or a scenario key, as in sensors.delay=0.01")
    parser.add_argument(
        "--no-ros", action="store_true", help="fly in one process, without ROS; the bag is the same"
    )
    parser.add_argument("--gui", action="store_true", help="open RViz and Gazebo's window")
    parser.add_argument(
        "--speed",
        metavar="FACTOR",
        help="fly at most this many times as fast as real time (default: 1 with --gui, else 0, "
        "which is no limit)",
    )
    fly_px4.add_arguments(parser)


def run(arguments: argparse.Namespace) -> int:
    from quadfail_ros.cli.flight_run import FlightRun
    from quadfail_ros.sim.scenario_file import load_scenario

    scenario = load_scenario(arguments.scenario, arguments.settings)
    speed = float(arguments.gui) if arguments.speed is None else parse_speed(arguments.speed)
    scenario, px4 = fly_px4.prepare(scenario, arguments)
    plant = BUILTIN if px4 else arguments.sim
    world = find_world(plant, arguments.world)
    flight = FlightRun(scenario, plant, not arguments.no_ros, arguments.gui, speed, world, px4)
    folder = flight.fly(arguments.out)

    from quadfail_ros.analysis.report import write_report

    result = write_report(folder / "bag", folder)
    print(result.summary())
    print(f"\nReport: {folder / 'report.html'}\nBag:    {folder / 'bag'}")
    return 1 if result.passed is False else 0
