"""Runs a node, and on exit prints its longest garbage collection and its compilations."""

import gc
import json
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext

from quadfail_ros.nodes.ros import run_node


@contextmanager
def watching(compiler: bool = False) -> Iterator[None]:
    times: list[float] = []  # each collection's start and end
    if compiler:
        from numba.core.event import install_recorder
    with install_recorder("numba:compiler_lock") if compiler else nullcontext() as recorder:
        gc.callbacks.append(lambda *_: times.append(time.perf_counter()))
        yield
    pauses = [end - start for start, end in zip(times[::2], times[1::2], strict=False)]
    compilations = len(recorder.buffer) if recorder else 0
    print(json.dumps({"collection": max(pauses, default=0.0), "compilations": compilations}))


def _control(running: Callable[[], bool]) -> None:
    from rclpy.node import Node

    from quadfail_ros.jit import COMPILED
    from quadfail_ros.nodes.control_loop import ControlLoop

    loop = ControlLoop(Node("controller_node"))
    with watching(COMPILED):
        loop.run(running)


if __name__ == "__main__":
    run_node("controller_node", _control)
