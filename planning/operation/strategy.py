"""The interface of a strategy: a declaration of its features, and an operator that runs it."""

from __future__ import annotations

import abc
from collections.abc import Callable, Collection, Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, Self

from powerflow.lanes import WIDTH

if TYPE_CHECKING:
    from planning.assets.fields import Section
    from planning.notices import Notice
    from planning.operation.ledger.columns import Column
    from planning.operation.ledger.ledger import Ledger, Table
    from planning.study.schema import Study
    from planning.system.arrays import System

SOLVED_BLOCK = 4  # where scenarios are solved one by one, small blocks share the work out better


@dataclass(frozen=True)
class Operator(abc.ABC):
    """A strategy, set up for one system. Workers are sent it, so it holds only plain data."""

    system: System

    @abc.abstractmethod
    def operate(self, ledger: Ledger) -> None:
        """Fill each of `ledger.windows()`, and note any columns of the strategy's own."""

    @property
    def block_size(self) -> int:
        """How many scenarios to give a worker at once."""
        return WIDTH

    @property
    def kernel_kind(self) -> Hashable:
        """Operators that have the same compile the same kernels."""
        return type(self)

    @property
    def effort(self) -> int:
        """How long a step takes, against one of unit commitment."""
        return 1

    @property
    def has_foresight(self) -> bool:
        """Whether it knows the whole scenario from the start."""
        return False

    @property
    def first_scenario_tables(self) -> Collection[str]:
        """Those of `ledger.tables` that every run gives. The others go beside each trace."""
        return ()

    @property
    def signals(self) -> Mapping[str, str]:
        """The trace's columns that the report draws as on or off, by their labels."""
        return {}

    @property
    def needs_planning(self) -> bool:
        """Whether `planned` has work to do, which all scenarios then share."""
        return False

    def tables(self) -> Mapping[str, Table]:
        """Those that are the same in every scenario, by their files' names."""
        return {}

    def for_system(self, system: System) -> Self:
        """For another year of the same assets, with its own prices, loads and capacity."""
        return replace(self, system=system)

    def with_foresight(self) -> Operator | None:
        """Itself, knowing each scenario's future; None if the LP is the better measure."""
        return None

    def planned(self) -> Self:
        return self

    def warm_up(self, ledger: Ledger) -> None:
        """Compile the kernels. The ledger's system lasts one day."""
        self.operate(ledger)

    def warnings(self, rows: Mapping[str, Any]) -> Iterable[Notice]:
        """What the planner should hear of these results, given as columns."""
        return ()


def _nothing(study: Study) -> Any:
    return {}


@dataclass(frozen=True)
class Strategy:
    """A feature of `features.py` that is neither honoured nor approximated is refused."""

    kind: str
    prepare: Callable[[Study, System], Operator]  # which may raise InputError
    method: str  # in a sentence, for the report
    honours: Collection[str] = ()
    approximates: Mapping[str, str] = field(default_factory=dict)  # feature -> how
    keys: Collection[str] = ()  # those of [strategy] that it takes
    required_keys: Mapping[str, str] = field(default_factory=dict)  # key -> what it is
    settings: type[Section] | None = None  # further keys of [strategy], which are its alone
    without_battery: str | None = None  # the kind that a baseline takes, if this one needs one
    columns: Sequence[Column] = ()  # those that it may note
    notes: Callable[[Study], Iterable[Notice]] = _nothing  # further ones about a study
    soc_levels_pct: Callable[[Study], Mapping[str, float]] = _nothing  # drawn, by their labels
    # What it adds to a run's answer, given each column's mean in words, and the run's columns.
    remark: Callable[[Study, Callable[[str], str], Collection[str]], str] = lambda *_: ""
    optimum_columns: Sequence[str] = ()  # whose sum is the least cost that any dispatch can have
