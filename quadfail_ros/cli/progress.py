"""What a command shows while it works."""

import sys

from tqdm import tqdm

LOG_INTERVAL = 10.0  # s between updates that go to a file, and so cannot replace each other


def say(text: str) -> None:
    """Print a line above the progress bar."""
    tqdm.write(text, file=sys.stderr)


def show(text: str) -> None:
    """The same, on standard output."""
    tqdm.write(text, file=sys.stdout)


def flight_counter(total: int, flown: int = 0) -> tqdm:
    return _counter(total, flown, " flights")


def log_counter(total: int) -> tqdm:
    return _counter(total, 0, " logs")


def _counter(total: int, done: int, unit: str) -> tqdm:
    tqdm.monitor_interval = 0  # no thread, so that workers can be forked safely
    interval = 0.1 if sys.stderr.isatty() else LOG_INTERVAL
    return tqdm(total=total, initial=done, unit=unit, mininterval=interval, smoothing=0.05)
