"""A run's connection to a scheduler. The workers are sent everything that they need."""

import functools
import itertools
import logging
import pickle
import time
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

from planning.cache import code_digest
from planning.errors import InputError
from planning.execution.cluster import security

T = TypeVar("T")
_LOG = logging.getLogger("gridsizer")
_CONNECT_S, _POLL_S, _PATIENCE_S = 5, 2, 600
_TASKS_A_THREAD = 4  # in flight, which bounds the scheduler's memory
_SAME_EVERYWHERE = "install the same gridsizer, with the extra `cluster`, on every machine"


class Scheduler(NamedTuple):
    address: str
    certificates: Path | None = None
    is_network_trusted: bool = False


class Cluster:
    def __init__(self, scheduler: Scheduler) -> None:
        security.require_extra("distributed")
        import distributed

        logging.getLogger("distributed").setLevel(logging.CRITICAL)  # ours are the messages
        address, keys = security.of_client(*scheduler)
        self._address, self._dask = address, distributed
        try:
            self._client = distributed.Client(
                address, timeout=_CONNECT_S, set_as_default=False, security=keys
            )
        except Exception as error:  # whatever answers at a wrong port fails in its own way
            if isinstance(error, distributed.comm.core.FatalCommClosedError):
                raise InputError(f"--scheduler {address}: {security.MISMATCH}") from None
            raise InputError(
                f"--scheduler {address}: no Dask scheduler answers there ({error!s:.100}); start "
                "one with `gridsizer cluster scheduler`, and give its address, such as "
                "tls://HOST:8786, and its --certificates"
            ) from None
        if max(self._client.nthreads().values(), default=1) > 1:
            _LOG.warning(
                "A worker's threads mostly take turns. To use every core, start the workers "
                "with --nthreads 1 and --nworkers for the number of cores."
            )

    def close(self) -> None:
        self._client.close(timeout=_CONNECT_S)

    def map(
        self, function: Callable[..., T], tasks: Iterable[tuple[Any, ...]], count: int = 0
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
        self, function: Callable[..., T], tasks: Iterable[tuple[Any, ...]]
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
