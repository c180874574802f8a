"""Running blocks of scenarios on local processes or a Dask cluster, each once, with progress.

A cluster's workers are sent everything that they need.
"""

import contextlib
import functools
import itertools
import logging
import pickle
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError
from typing import Any, TypeAlias, TypeVar

import pandas as pd

from montecarlo import parallel
from planning.cache import code_digest
from planning.errors import InputError
from planning.execution.blocks import packed_block, planned
from planning.execution.build import Built
from planning.execution.checkpoint import Checkpoint

T = TypeVar("T")
_LOG = logging.getLogger("gridsizer")
_CONNECT_S, _POLL_S, _PATIENCE_S = 5, 2, 600
_TASKS_A_THREAD = 4  # in flight, which bounds the scheduler's memory
_SAME_EVERYWHERE = "install the same gridsizer, with the extra `cluster`, on every machine"

Progress: TypeAlias = Callable[[int, int], None]


class Cluster:
    def __init__(self, address: str) -> None:
        try:
            import distributed
        except ImportError:
            raise InputError(
                '--scheduler: Dask is not installed; in the checkout, run pip install ".[cluster]"'
            ) from None
        logging.getLogger("distributed").setLevel(logging.CRITICAL)  # ours are the messages
        self._address, self._dask = address, distributed
        try:
            self._client = distributed.Client(address, timeout=_CONNECT_S, set_as_default=False)
        except Exception as error:  # whatever answers at a wrong port fails in its own way
            raise InputError(
                f"--scheduler {address}: no Dask scheduler answers there ({error!s:.100}); start "
                "one with `dask scheduler`, and give the address that it prints, such as "
                "tcp://HOST:8786"
            ) from None
        if max(self._client.nthreads().values(), default=1) > 1:
            _LOG.warning(
                "A worker's threads mostly take turns. To use every core, start the workers "
                "with --nthreads 1 and --nworkers for the number of cores."
            )

    def close(self) -> None:
        self._client.close(timeout=_CONNECT_S)

    def map(
        self, function: Callable[..., T], tasks: Sequence[tuple[Any, ...]]
    ) -> Iterator[tuple[int, T]]:
        """As `Pool.map`. The first part of a task is sent once, however many tasks share it."""
        try:
            yield from self._map(function, tasks)
        except Exception as error:
            lost = OSError, CancelledError, self._dask.KilledWorker
            if isinstance(error, lost) or self._client.status != "running":
                raise ConnectionError(
                    f"--scheduler {self._address}: the work was lost ({type(error).__name__}: "
                    f"{error!s:.200}); see that the scheduler and its workers are running"
                ) from None
            if isinstance(error, ImportError | RuntimeError):
                raise InputError(
                    f"--scheduler {self._address}: it cannot run the tasks ({error!s:.200}); "
                    f"{_SAME_EVERYWHERE}"
                ) from None
            raise

    def _map(
        self, function: Callable[..., T], tasks: Sequence[tuple[Any, ...]]
    ) -> Iterator[tuple[int, T]]:
        client, waiting = self._client, enumerate(tasks)
        running: dict[Any, int] = {}
        shared, sent, idle_s = None, None, 0
        while True:
            threads = sum(client.nthreads().values())
            room = max(0, _TASKS_A_THREAD * max(threads, 1) - len(running))
            for k, (first, *rest) in itertools.islice(waiting, room):
                if first is not shared:  # a task and not scattered data, so it outlives its worker
                    shared, sent = first, client.submit(bytes, pickle.dumps(first), pure=False)
                work = functools.partial(_call, code_digest(), function, rest)
                running[client.submit(work, sent, pure=False)] = k
            if not running:
                return
            idle_s = 0 if threads else idle_s + _POLL_S
            if idle_s == _POLL_S:
                _LOG.warning(
                    f"The scheduler has no workers. Waiting up to {_PATIENCE_S} s for one."
                )
            if idle_s > _PATIENCE_S:
                raise TimeoutError("no worker came")
            until = time.monotonic() + _POLL_S
            while time.monotonic() < until and not any(future.done() for future in running):
                time.sleep(0.005)
            for future in [future for future in running if future.done()]:
                yield running.pop(future), future.result()


def _call(code: str, function: Callable[..., T], rest: list[Any], first: bytes) -> T:
    if code != code_digest():
        raise RuntimeError("a worker has another version of gridsizer")
    return function(pickle.loads(first), *rest)


class Workers:
    def __init__(
        self, jobs: int | None, progress: Progress | None = None, scheduler: str | None = None
    ) -> None:
        if jobs is not None and not 1 <= jobs <= parallel.most_jobs():
            raise InputError(
                f"jobs: {jobs} is not valid; give from 1 to {parallel.most_jobs()} on this machine"
            )
        if jobs is not None and scheduler is not None:
            raise InputError("jobs: with a scheduler, its workers do the work; remove --jobs")
        self.pool = parallel.Pool(jobs) if scheduler is None else Cluster(scheduler)
        self.checkpoint, self._progress = Checkpoint(), progress
        self._warm: set[object] = set()
        self._done = self._total = 0

    def close(self) -> None:
        self.checkpoint.close()
        if isinstance(self.pool, Cluster):
            self.pool.close()

    @contextlib.contextmanager
    def aside(self) -> Iterator[None]:
        """For work that is neither stored nor counted."""
        kept = self.checkpoint, self._progress, self._done, self._total
        self.checkpoint, self._progress = Checkpoint(), None
        try:
            yield
        finally:
            self.checkpoint, self._progress, self._done, self._total = kept

    def ready(self, builts: Sequence[Built]) -> list[Built]:
        """With their kernels compiled, and their plans made or their values learnt."""
        ready = [self._warmed(built) for built in builts]
        waiting = [k for k, built in enumerate(ready) if built.simulation.needs_planning]
        tasks = [(builts[k].simulation,) for k in waiting]
        for task, simulation in self.pool.map(planned, tasks):
            ready[waiting[task]] = builts[waiting[task]]._replace(simulation=simulation)
        return ready

    def _warmed(self, built: Built) -> Built:
        """The first of its kind is planned here, since that compiles kernels too."""
        for year, stage in built.simulation.stages.items():
            if (
                kind := (stage.operator.kernel_kind, *map(bool, stage.assessment))
            ) not in self._warm:
                if built.simulation.needs_planning:
                    built = built._replace(simulation=built.simulation.planned())
                built.simulation.in_year(year).warm_up()
                self._warm.add(kind)
        return built

    def rows(self, wanted: Sequence[tuple[Built, Sequence[int]]]) -> list[pd.DataFrame]:
        """For each system, a row for each of these scenarios."""
        tasks = [
            (built, block)
            for built, scenarios in wanted
            for block in parallel.blocks(
                self.checkpoint.missing(built.digest, scenarios),
                built.simulation.operator.block_size,
            )
        ]
        self.count(more=sum(len(block) for _, block in tasks))
        for k, block in self.pool.map(packed_block, [(b.simulation, block) for b, block in tasks]):
            self.checkpoint.add(tasks[k][0].digest, block)
            self.count(done=len(block.scenarios))
        return [self.checkpoint.frame(built.digest, scenarios) for built, scenarios in wanted]

    def count(self, *, done: int = 0, more: int = 0) -> None:
        self._done, self._total = self._done + done, self._total + more
        if self._progress and (done or more):
            self._progress(self._done, self._total)
