"""Running blocks of scenarios on worker processes."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any, TypeVar

import joblib

T = TypeVar("T")


def blocks(scenarios: int, size: int) -> list[range]:
    return [range(first, min(first + size, scenarios)) for first in range(0, scenarios, size)]


def run_tasks(
    function: Callable[..., T], tasks: Sequence[tuple[Any, ...]], jobs: int | None
) -> Iterator[T]:
    """`function(*task)` for each task, in order. `jobs=None` uses every core."""
    workers = max(1, min(jobs or joblib.cpu_count(), len(tasks)))
    with joblib.parallel_config("loky", inner_max_num_threads=1):
        # No memory mapping: it would hand the kernels read-only arrays, a type of their own.
        pool = joblib.Parallel(workers, return_as="generator", batch_size=1, max_nbytes=None)
    return pool(joblib.delayed(function)(*task) for task in tasks)
