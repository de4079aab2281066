"""Where flights are flown: in this process, on this machine's cores, or on a Dask cluster."""

import multiprocessing
import os
import signal
import threading
import time
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

from quadfail_ros.errors import InputError, RunError
from quadfail_ros.jit import COMPILED
from quadfail_ros.sim.campaign.plan import Campaign
from quadfail_ros.sim.campaign.rows import Row, code_digest, fly_rows
from quadfail_ros.sim.flight import fly, warm_up

Announce = Callable[[str], object]
Task = Callable[[], list[Row]]

TASK_TICKS = 50_000 if COMPILED else 1  # a fraction of a second: little is lost with a worker
TASKS_AHEAD = 8  # for each worker, so that one slow task does not leave the others idle
CONNECT_TIMEOUT = 10.0  # s
NO_WORKER_TIMEOUT = 120.0  # s for which a cluster may be empty


def fly_locally(
    campaign: Campaign, first: int = 1, jobs: int = 1, announce: Announce = print
) -> Generator[list[Row], None, None]:
    """The rows of the flights from `first` on, in order, a few at a time."""
    warm_up(announce)
    # Whatever a first flight loads or compiles is then done once, and the workers inherit it.
    fly(replace(campaign.scenario(1), duration=0.01))
    tasks = _tasks(campaign, first)
    jobs = min(jobs, campaign.total - first + 1)
    if jobs <= 1:
        yield from (task() for task in tasks)
        return
    pool = ProcessPoolExecutor(jobs, multiprocessing.get_context("fork"), _end_with_parent)
    try:
        for future in _submitted(tasks, pool.submit, lambda: jobs):
            yield future.result()
    except BrokenProcessPool:
        raise RunError("a worker process died, perhaps for lack of memory") from None
    finally:
        pool.shutdown(cancel_futures=True)


def fly_on_cluster(
    campaign: Campaign, first: int, client: Any, announce: Announce = print
) -> Generator[list[Row], None, None]:
    """As `fly_locally`, with a Dask client. Its scheduler hands a lost worker's tasks to others."""
    from distributed import CancelledError, KilledWorker

    submit = partial(client.submit, pure=False)
    try:
        for future in _submitted(_tasks(campaign, first), submit, partial(_threads, client)):
            yield _result(client, future, announce)
    except KilledWorker:
        raise RunError(
            "workers keep dying on one task; see their logs, and check that each has quadfail_ros"
        ) from None
    except ImportError as error:
        raise RunError(f"a worker lacks a package ({error}); install quadfail_ros on all") from None
    except (CancelledError, OSError) as error:
        raise RunError(f"lost the Dask scheduler ({error})") from None


def connect(address: str) -> Any:
    """A client of the Dask scheduler at an address, to be closed by the caller."""
    try:
        from distributed import Client
    except ImportError:
        raise InputError("--scheduler needs Dask: pip install 'quadfail_ros[dask]'") from None
    try:
        return Client(address, timeout=CONNECT_TIMEOUT, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"--scheduler: no Dask scheduler at {address!r}: {error}") from None


def _tasks(campaign: Campaign, first: int) -> Iterator[Task]:
    flights = range(first, campaign.total + 1)
    size = max(1, min(TASK_TICKS // campaign.scenario(1).ticks, len(flights) // 16, 100))
    for start in range(0, len(flights), size):
        yield partial(fly_rows, campaign, flights[start : start + size], code_digest())


def _submitted(
    tasks: Iterable[Task], submit: Callable[[Task], Any], workers: Callable[[], int]
) -> Iterator[Any]:
    """Each task's future in order, with only so many submitted ahead that memory stays flat."""
    futures: deque[Any] = deque()
    ahead = 0
    for count, task in enumerate(tasks):
        if count % TASKS_AHEAD == 0:
            ahead = TASKS_AHEAD * max(workers(), 1)
        futures.append(submit(task))
        while len(futures) > ahead:
            yield futures.popleft()
    while futures:
        yield futures.popleft()


def _end_with_parent() -> None:
    """Let a worker die quietly on Ctrl-C, and never outlive a parent that was killed."""

    def watch() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_DFL)
    threading.Thread(target=watch, daemon=True).start()


def _threads(client: Any) -> int:
    return sum(client.nthreads().values())


def _result(client: Any, future: Any, announce: Announce) -> list[Row]:
    """Wait for a task for as long as the cluster has anyone to fly it."""
    empty_since = None
    while True:
        with suppress(TimeoutError):
            return future.result(timeout=1.0)
        if _threads(client):
            empty_since = None
        elif empty_since is None:
            empty_since = time.monotonic()
            announce(f"The cluster has no workers. Waiting {NO_WORKER_TIMEOUT:g} s for one.")
        elif time.monotonic() - empty_since > NO_WORKER_TIMEOUT:
            raise RunError(f"the cluster has had no workers for {NO_WORKER_TIMEOUT:g} s")
