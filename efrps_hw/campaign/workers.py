"""Where tasks run: in this process, in a pool of processes, or on a Dask cluster."""

import multiprocessing
import os
import threading
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Executor, Future, ProcessPoolExecutor, wait
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from functools import lru_cache
from typing import TypeVar

from efrps_hw.errors import InputError, shown
from efrps_hw.limits import machine_cores

_Result = TypeVar("_Result")
_CONNECT_SECONDS = 15
_QUEUED_PER_WORKER = 4
_RECOUNT_SECONDS = 1.0
_LEAST_CLUSTER_THREADS = 16


@dataclass(frozen=True)
class Workers:
    """Runs tasks. Only the calling process writes the store.

    `count` says how many can run at once. It is asked again and again, as a cluster's workers may
    arrive long after its scheduler. `spare_cores` are left to a job that finds them worth it.
    """

    executor: Executor | None = None
    count: Callable[[], int] = lambda: 1
    threads: int | None = None  # for each task; None takes every core
    spare_cores: int = 0
    least: int = 1  # tasks are queued for at least so many

    def map(self, tasks: Iterable[Callable[[], _Result]], more: int = 0) -> Iterator[_Result]:
        """Each task's result as it comes, with few tasks in flight. So many `more` processes start
        on the spare cores, for these tasks alone."""
        if more:
            yield from _beside_this_process(deque(tasks), more)
            return
        if self.executor is None:
            yield from (task() for task in tasks)
            return
        pending: set[Future] = set()
        for task in tasks:
            pending.add(self.executor.submit(_call, task))
            while len(pending) >= _QUEUED_PER_WORKER * max(self.count(), self.least):
                done, pending = wait(pending, _RECOUNT_SECONDS, FIRST_COMPLETED)
                yield from (future.result() for future in done)
        while pending:
            done, pending = wait(pending, return_when=FIRST_COMPLETED)
            yield from (future.result() for future in done)


def _call(task: Callable[[], _Result]) -> _Result:
    return task()


def _follow_parent() -> None:
    """End a pool's process with its parent, even if that is killed outright."""

    def watch() -> None:
        parent = multiprocessing.parent_process()
        if parent:
            parent.join()
            os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


@contextmanager
def _pool(count: int) -> Iterator[Executor]:
    pool = ProcessPoolExecutor(count, multiprocessing.get_context("spawn"), _follow_parent)
    try:
        yield pool
    finally:
        pool.shutdown(wait=False, cancel_futures=True)


def _beside_this_process(waiting: deque[Callable[[], _Result]], more: int) -> Iterator[_Result]:
    """This process works too, also while the others start. None is left a queue at the end."""
    pending: set[Future] = set()
    with _pool(more) as pool:
        while waiting or pending:
            own = waiting.popleft() if waiting else None
            while len(pending) < more * min(_QUEUED_PER_WORKER, len(waiting)):
                pending.add(pool.submit(_call, waiting.popleft()))
            if own:
                yield own()
            done, pending = wait(pending, 0 if waiting else None, FIRST_COMPLETED)
            yield from (future.result() for future in done)


@contextmanager
def workers_for(count: int | None, scheduler: str | None) -> Iterator[Workers]:
    """A pool of `count` processes, or the cluster at `scheduler`. None leaves the count open."""
    spare, count = (machine_cores() - 1, 1) if count is None else (0, count)
    if isinstance(count, bool) or not isinstance(count, int) or not 1 <= count <= 1024:
        raise InputError(
            f"workers: {shown(count)} is not allowed; use a whole number from 1 to 1024."
        )
    if scheduler and count > 1:
        raise InputError(
            "workers: a Dask cluster brings its own; give workers or a scheduler, not both."
        )
    with ExitStack() as stack:
        if scheduler:
            yield _cluster(scheduler, stack)
        elif count > 1:
            pool = stack.enter_context(_pool(count))
            yield Workers(pool, lambda: count, max(machine_cores() // count, 1))
        else:
            yield Workers(spare_cores=spare)


def _cluster(scheduler: str, stack: ExitStack) -> Workers:
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            'scheduler: Dask is not installed; in the project\'s folder, run: pip install ".[dask]"'
        ) from None
    try:
        client = stack.enter_context(
            Client(scheduler, timeout=_CONNECT_SECONDS, set_as_default=False)
        )
    except (OSError, ValueError):
        raise InputError(
            f"scheduler: no Dask scheduler answers at {shown(scheduler)}; start one with "
            "'dask scheduler', and give the address that it prints."
        ) from None

    @lru_cache(maxsize=1)
    def threads(interval: float) -> int:
        return max(sum(client.nthreads().values()), 1)

    executor = client.get_executor(pure=False)
    return Workers(
        executor,
        lambda: threads(time.monotonic() // _RECOUNT_SECONDS),
        1,
        least=_LEAST_CLUSTER_THREADS,
    )
