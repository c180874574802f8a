"""Running blocks of scenarios on worker processes."""

import contextlib
import functools
import gc
import importlib
import operator
import os
import signal
import threading
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import BrokenExecutor
from multiprocessing import resource_tracker
from typing import Any, TypeVar

import joblib
import psutil

from montecarlo.compiled import prepare_numba

T = TypeVar("T")


def blocks(scenarios: Sequence[int], size: int) -> list[Sequence[int]]:
    return [scenarios[first : first + size] for first in range(0, len(scenarios), size)]


def most_jobs() -> int:
    """Each process takes some hundreds of MB, and more of them than cores gain nothing."""
    return max(16, 4 * joblib.cpu_count())


class Pool:
    """Processes on this machine. `jobs=None` uses every core."""

    def __init__(self, jobs: int | None) -> None:
        self._most, self._started = jobs or joblib.cpu_count(), 1

    def map(
        self, function: Callable[..., T], tasks: Iterable[tuple[Any, ...]], count: int = 0
    ) -> Iterator[tuple[int, T]]:
        """Each task's number and `function(*task)`, as they finish.

        `count` is the number of tasks that are made one by one, as the workers come to need them.
        """
        if not (count := operator.length_hint(tasks, count)):
            return iter(())
        # It never shrinks, since a worker takes seconds to start again.
        self._started = max(self._started, min(self._most, count))
        with joblib.parallel_config("loky", inner_max_num_threads=1):
            # No memory mapping: it would hand the kernels read-only arrays, a type of their own.
            pool = joblib.Parallel(
                self._started, return_as="generator_unordered", batch_size=1, max_nbytes=None
            )
        call, parent = joblib.delayed(_numbered), os.getpid()
        with _interrupts_held() if self._started > 1 else contextlib.nullcontext():
            return _guarded(pool(call(parent, k, function, task) for k, task in enumerate(tasks)))


@contextlib.contextmanager
def _interrupts_held() -> Iterator[None]:
    """Workers that start meanwhile never see Ctrl-C, so print no traceback. The run stops them."""
    if not hasattr(signal, "pthread_sigmask"):
        yield
        return
    resource_tracker.ensure_running()  # now, since its start unblocks the signal
    before = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


@contextlib.contextmanager
def waking(jobs: int | None, tasks: int, module: str) -> Iterator[None]:
    """Meanwhile, start the processes that a Pool will use for so many tasks, and import in them."""
    count = min(joblib.cpu_count() if jobs is None else jobs, tasks)
    woken = Pool(count).map(_wake, [(module,)] * count if 1 < count <= most_jobs() else [])
    try:
        yield
    finally:
        with contextlib.suppress(ChildProcessError):  # the run itself has said so
            list(woken)


def _wake(module: str) -> None:
    gc.disable()  # imports make many objects, and little garbage to search for
    importlib.import_module(module)
    prepare_numba()
    gc.freeze()
    gc.enable()


def _guarded(results: Iterator[T]) -> Iterator[T]:
    try:
        yield from results
    except BrokenExecutor:
        raise ChildProcessError(
            "a worker was killed, perhaps for lack of memory; try fewer --jobs"
        ) from None


def _numbered(
    parent: int, k: int, function: Callable[..., T], task: tuple[Any, ...]
) -> tuple[int, T]:
    if os.getpid() != parent:
        _end_with(parent)
    return k, function(*task)


@functools.cache
def _end_with(parent: int) -> None:
    """A worker whose run is killed would otherwise hold its memory for minutes."""

    def watch() -> None:
        # On Windows, getppid goes on naming a parent that has ended.
        while os.getppid() == parent and psutil.pid_exists(parent):
            time.sleep(1)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)  # for Windows, which has no mask to inherit
    threading.Thread(target=watch, daemon=True).start()
