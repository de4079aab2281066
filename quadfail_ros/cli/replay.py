"""Run the controller over a recorded flight, and compare its commands with the recorded ones."""

import argparse
import csv
import sys
from collections.abc import Iterator
from contextlib import ExitStack
from itertools import chain
from pathlib import Path
from typing import TYPE_CHECKING

from quadfail_ros.cli.options import add_bag_arguments, add_settings, topic_choice
from quadfail_ros.errors import InputError

if TYPE_CHECKING:
    from quadfail_ros.analysis.replay import Tick


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_bag_arguments(parser)
    add_settings(parser, "replay with another value of a parameter, or another airframe", "set")
    parser.add_argument(
        "--tolerance",
        type=float,
        help="the most by which a command may differ, in rad/s or rad; by default, rounding",
    )
    parser.add_argument(
        "--csv", metavar="FILE", type=Path, help="write both commands of every tick to a new file"
    )


def run(arguments: argparse.Namespace) -> int:
    from tqdm import tqdm

    from quadfail_ros.analysis.bags import BagReader
    from quadfail_ros.analysis.replay import Comparison, replay
    from quadfail_ros.control.controller import warm_up
    from quadfail_ros.files.settings import parse_settings

    tolerance = getattr(arguments, "tolerance", None)
    if tolerance is not None and not 0.0 <= tolerance < float("inf"):
        raise InputError(f"--tolerance: {tolerance} is not a number from 0 up")
    settings, comparison = parse_settings(arguments.set), Comparison(tolerance)
    with ExitStack() as cleanup:
        bag = cleanup.enter_context(BagReader(arguments.bag))
        ticks = replay(bag, topic_choice(arguments), settings)
        warm_up(lambda text: print(text, file=sys.stderr))
        if (first := next(ticks, None)) is None:
            raise InputError(" ".join([f"{bag.path}: no tick can be replayed.", *bag.notes]))
        ticks = chain([first], ticks)
        if arguments.csv:
            ticks = _written(ticks, arguments.csv, cleanup)
        for tick in tqdm(ticks, unit=" ticks", delay=1.0, leave=False, disable=None):
            comparison.add(tick)
        for note in bag.notes:
            print(f"Note: {note}")
    if settings:
        print(f"With {', '.join(arguments.set)}, on the recorded odometry:")
    print(comparison.summary())
    return 1 if comparison.differing else 0


def _written(ticks: Iterator["Tick"], path: Path, cleanup: ExitStack) -> Iterator["Tick"]:
    try:
        table = csv.writer(cleanup.enter_context(path.open("x", newline="", encoding="utf-8")))
    except OSError as error:
        raise InputError(f"--csv {path}: {error.strerror}") from None
    columns = [f"{side}_{rotor}" for side in ("recorded", "replayed") for rotor in (1, 2, 3, 4)]
    table.writerow(["tick", "stamp_ns", *columns])
    for tick in ticks:
        table.writerow([tick.number, tick.stamp, *tick.recorded, *tick.replayed])
        yield tick
