"""Make the HTML report of a recorded flight, or of two laid over each other."""

import argparse
import os
from pathlib import Path

from quadfail_ros.cli.options import add_bag_arguments, topic_choice
from quadfail_ros.files.outputs import new_output_folder, unused_name, write_new


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_bag_arguments(parser)
    second = parser.add_mutually_exclusive_group()
    second.add_argument(
        "other", metavar="OTHER", nargs="?", type=Path, help="a second bag, to lay over the first"
    )
    second.add_argument("--compare", metavar="OTHER", type=Path, help="the same, as an option")
    parser.add_argument(
        "--out",
        metavar="PATH",
        type=Path,
        help="a new .html file, or a new or empty folder for report.html and metrics.json "
        "(default: BAG-report.html, beside the bag)",
    )
    parser.add_argument(
        "--scenario",
        metavar="SCENARIO",
        help="the scenario that was flown, for its criteria, reference and airframe",
    )
    parser.add_argument(
        "--airframe", metavar="AIRFRAME", help="the vehicle, to turn its commands into thrusts"
    )
    parser.add_argument(
        "--twist-frame",
        choices=("body", "world"),
        help="the frame of the odometry's twist (default: the recorded parameter, else body)",
    )


def run(args: argparse.Namespace) -> int:
    from quadfail_ros.analysis.report import Hints, read_flight, render, save_report
    from quadfail_ros.files.airframe import load_airframe
    from quadfail_ros.sim.scenario_file import load_scenario

    hints = Hints(
        topic_choice(args),
        load_scenario(args.scenario) if args.scenario else None,
        load_airframe(args.airframe) if args.airframe else None,
        args.twist_frame,
    )
    bags = filter(None, (args.bag, args.other, args.compare))
    flights = [read_flight(bag, hints) for bag in bags]
    if args.out is None or args.out.suffix.lower() in (".html", ".htm"):
        report = args.out or _beside(flights[0].path)
        write_new(report, render(*flights))
    else:
        save_report(new_output_folder(args.out, "report"), *flights)
        report = args.out / "report.html"
    print(*(flight.summary() for flight in flights), f"Report: {report}", sep="\n\n")
    return 0


def _beside(bag: Path) -> Path:
    """An unused name next to the bag, or here if nothing can be written there."""
    bag = bag.resolve() if bag.name in ("", "..") else bag
    folder = bag.parent if os.access(bag.parent, os.W_OK) else Path()
    return unused_name(folder / f"{bag.name}-report.html")
