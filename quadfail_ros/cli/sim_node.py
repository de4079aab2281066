"""The sim_node program: the simulator node, joined to the bag writer."""

import os
import sys
from collections.abc import Callable, Sequence
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import TYPE_CHECKING

from quadfail_ros.nodes.ros import run_node

if TYPE_CHECKING:
    from quadfail_ros.sim.recording import Bag


def main(args: Sequence[str] | None = None) -> int:
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # idle ones spin, and slow the lockstep
    return run_node("sim_node", _fly, args)


def _fly(running: Callable[[], bool]) -> None:
    from quadfail_ros.nodes.sim_node import SimNode

    with ExitStack() as cleanup:
        SimNode(running, _open_bag, cleanup).fly()


def _open_bag(folder: str) -> "Bag":
    from quadfail_ros.analysis.bags import BagWriter

    with suppress(OSError):
        Path(folder).rmdir()  # an empty folder is as good as a new one
    return BagWriter(folder)


if __name__ == "__main__":
    sys.exit(main())
