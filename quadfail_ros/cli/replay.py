"""Run the controller and the estimator over a recorded flight, and compare with the record."""

import argparse
import csv
from collections.abc import Iterator
from contextlib import ExitStack
from itertools import chain
from pathlib import Path
from typing import TYPE_CHECKING

from quadfail_ros.cli.options import add_bag_arguments, add_settings, topic_choice
from quadfail_ros.cli.progress import say
from quadfail_ros.errors import InputError

if TYPE_CHECKING:
    from quadfail_ros.analysis.replay import Tick


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_bag_arguments(parser)
    add_settings(parser, "replay with another parameter, estimator.PARAMETER or airframe", "set")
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
    from quadfail_ros.analysis.replay import (
        ESTIMATOR,
        Comparison,
        has_controller,
        replay,
        replay_estimator,
    )
    from quadfail_ros.control.controller import warm_up
    from quadfail_ros.estimation.estimator import warm_up as warm_up_estimator
    from quadfail_ros.files.settings import parse_settings

    tolerance = getattr(arguments, "tolerance", None)
    if tolerance is not None and not 0.0 <= tolerance < float("inf"):
        raise InputError(f"--tolerance: {tolerance} is not a number from 0 up")
    settings, comparison = parse_settings(arguments.set), Comparison(tolerance)
    with ExitStack() as cleanup:
        bag = cleanup.enter_context(BagReader(arguments.bag))
        choice = topic_choice(arguments)
        if estimator := replay_estimator(bag, choice, settings):
            warm_up_estimator(say)
        for_controller = arguments.csv or not all(n.startswith(ESTIMATOR) for n in settings)
        if not estimator or for_controller or has_controller(bag, choice):
            ticks = replay(bag, choice, settings)
            warm_up(say)
            if (first := next(ticks, None)) is None:
                raise InputError(" ".join([f"{bag.path}: no tick can be replayed.", *bag.notes]))
            ticks = chain([first], ticks)
            if arguments.csv:
                ticks = _written(ticks, arguments.csv, cleanup)
            for tick in tqdm(ticks, unit=" ticks", delay=1.0, leave=False, disable=None):
                comparison.add(tick)
        for _ in tqdm(estimator or (), unit=" estimates", delay=1.0, leave=False, disable=None):
            pass
        for note in bag.notes:
            print(f"Note: {note}")
    if settings:
        source = "sensors" if any(name.startswith(ESTIMATOR) for name in settings) else "odometry"
        print(f"With {', '.join(arguments.set)}, on the recorded {source}:")
    if estimator:
        print(estimator.summary())
    if comparison.ticks:
        print(comparison.summary())
    strays = estimator and estimator.is_exact and estimator.differing
    return 1 if comparison.differing or strays else 0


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
