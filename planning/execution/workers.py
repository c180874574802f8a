"""Running blocks of scenarios on local processes or a Dask cluster, each once, with progress."""

import contextlib
import dataclasses
import logging
from collections.abc import Callable, Iterator, Sequence
from typing import TypeAlias

import pandas as pd

from montecarlo import parallel
from planning.errors import InputError
from planning.execution import repricing
from planning.execution.blocks import ForBlock, packed_block, planned
from planning.execution.build import Built
from planning.execution.checkpoint import Checkpoint
from planning.execution.cluster.client import Cluster, Scheduler
from planning.execution.uncertain.steering import is_steered

Progress: TypeAlias = Callable[[int, int], None]

_LOG = logging.getLogger("gridsizer")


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
        self._is_apart_said = False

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
        return self._piloted(ready)

    def _piloted(self, builts: list[Built]) -> list[Built]:
        """With it known whether their uncertain inputs steer the controller."""
        tasks = [
            (k, task)
            for k, built in enumerate(builts)
            if built.uncertain and built.uncertain.needs_pilots
            for task in built.uncertain.pilots(built.simulation)
        ]
        verdicts = dict.fromkeys((k for k, _ in tasks), False)
        for number, verdict in self.pool.map(is_steered, [task for _, task in tasks]):
            verdicts[tasks[number][0]] |= verdict
        return [
            built._replace(uncertain=dataclasses.replace(built.uncertain, is_steered=verdicts[k]))
            if built.uncertain and k in verdicts
            else built
            for k, built in enumerate(builts)
        ]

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
        tasks: list[tuple[Built, Sequence[int]]] = []
        for built, scenarios in wanted:
            self._say_if_apart(built)
            missing = self.checkpoint.missing(built.digest, scenarios)
            if missing and repricing.applies(built):
                for block in repricing.blocks(built, missing, self.rows):
                    self.checkpoint.add(built.digest, block)
            else:
                tasks += [(built, block) for block in parallel.blocks(missing, built.block_size)]
        self.count(more=sum(len(block) for _, block in tasks))
        # Each is made when it is sent, since with uncertain inputs it holds systems of its own.
        sent = ((self._sent(built, block), block) for built, block in tasks)
        for k, block in self.pool.map(packed_block, sent, len(tasks)):
            built = tasks[k][0]
            block = built.uncertain.completed(block) if built.uncertain else block
            self.checkpoint.add(built.digest, block)
            self.count(done=len(block.scenarios))
        return [self.checkpoint.frame(built.digest, scenarios) for built, scenarios in wanted]

    def _say_if_apart(self, built: Built) -> None:
        if built.uncertain and (keys := built.uncertain.run_apart) and not self._is_apart_said:
            self._is_apart_said = True
            _LOG.info(
                f"The plant or its dispatch depends on {', '.join(keys)}. So each scenario is run "
                "by itself, which is slower."
            )

    def _sent(self, built: Built, block: Sequence[int]) -> object:
        """A cluster is sent a simulation once, and a local worker with each block."""
        simulation = built.for_scenarios(block)
        is_kept = isinstance(self.pool, Cluster) and simulation is built.simulation
        is_cut = built.scenario_sources.tables and not is_kept
        return ForBlock(simulation, block) if is_cut else simulation

    def count(self, *, done: int = 0, more: int = 0) -> None:
        self._done, self._total = self._done + done, self._total + more
        if self._progress and (done or more):
            self._progress(self._done, self._total)
