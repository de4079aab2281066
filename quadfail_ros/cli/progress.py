"""The progress bar of the commands that fly many flights."""

import sys

from tqdm import tqdm

LOG_INTERVAL = 10.0  # s between updates that go to a file, and so cannot replace each other


def flight_counter(total: int, flown: int = 0) -> tqdm:
    tqdm.monitor_interval = 0  # no thread, so that workers can be forked safely
    interval = 0.1 if sys.stderr.isatty() else LOG_INTERVAL
    return tqdm(total=total, initial=flown, unit=" flights", mininterval=interval, smoothing=0.05)
