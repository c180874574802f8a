"""Running blocks of scenarios on local processes or a Dask cluster, each once, with progress."""

import contextlib
from collections.abc import Callable, Iterator, Sequence
from typing import TypeAlias

import pandas as pd

from montecarlo import parallel
from planning.errors import InputError
from planning.execution.blocks import ForBlock, packed_block, planned
from planning.execution.build import Built
from planning.execution.checkpoint import Checkpoint
from planning.execution.cluster.client import Cluster, Scheduler

Progress: TypeAlias = Callable[[int, int], None]


def check_jobs(jobs: int | None) -> None:
    if jobs is not None and not 1 <= jobs <= parallel.most_jobs():
        raise InputError(
            f"jobs: {jobs} is not valid; give from 1 to {parallel.most_jobs()} on this machine"
        )


class Workers:
    def __init__(
        self, jobs: int | None, progress: Progress | None = None, scheduler: Scheduler | None = None
    ) -> None:
        check_jobs(jobs)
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
        for k, built in enumerate(ready):
            # A worker would send each back with its own copy of all the user's scenarios.
            if built.scenario_sources.tables and built.simulation.needs_planning:
                ready[k] = built._replace(simulation=built.simulation.planned())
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
        for k, block in self.pool.map(
            packed_block, [(self._sent(*task), task[1]) for task in tasks]
        ):
            self.checkpoint.add(tasks[k][0].digest, block)
            self.count(done=len(block.scenarios))
        return [self.checkpoint.frame(built.digest, scenarios) for built, scenarios in wanted]

    def _sent(self, built: Built, block: Sequence[int]) -> object:
        """A cluster is sent a simulation once, and a local worker with each block."""
        is_cut = built.scenario_sources.tables and not isinstance(self.pool, Cluster)
        return ForBlock(built.simulation, block) if is_cut else built.simulation

    def count(self, *, done: int = 0, more: int = 0) -> None:
        self._done, self._total = self._done + done, self._total + more
        if self._progress and (done or more):
            self._progress(self._done, self._total)
