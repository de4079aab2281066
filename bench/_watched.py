"""controller_node, which on exit prints its longest garbage collection and its compilations."""

import gc
import json
import time
from collections.abc import Callable
from contextlib import nullcontext

from quadfail_ros.jit import COMPILED
from quadfail_ros.nodes.ros import run_node


def watch(running: Callable[[], bool]) -> None:
    from quadfail_ros.nodes.control_loop import ControlLoop

    loop = ControlLoop()
    times: list[float] = []  # each collection's start and end
    gc.callbacks.append(lambda *_: times.append(time.perf_counter()))
    if COMPILED:
        from numba.core.event import install_recorder
    with install_recorder("numba:compiler_lock") if COMPILED else nullcontext() as recorder:
        loop.run(running)
    pauses = [end - start for start, end in zip(times[::2], times[1::2], strict=True)]
    compilations = len(recorder.buffer) if recorder else 0
    print(json.dumps({"collection": max(pauses, default=0.0), "compilations": compilations}))


if __name__ == "__main__":
    run_node("controller_node", watch)
