"""What a command shows while it works."""

import sys

from tqdm import tqdm

LOG_INTERVAL = 10.0  # s between updates that go to a file, and so cannot replace each other


def say(text: str) -> None:
    """Print a line above the progress bar."""
    tqdm.write(text, file=sys.stderr)


def flight_counter(total: int, flown: int = 0) -> tqdm:
    tqdm.monitor_interval = 0  # no thread, so that workers can be forked safely
    interval = 0.1 if sys.stderr.isatty() else LOG_INTERVAL
    return tqdm(total=total, initial=flown, unit=" flights", mininterval=interval, smoothing=0.05)
