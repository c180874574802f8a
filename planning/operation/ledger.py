"""The ledger of a block of scenarios. The plant fills it, and all that follows reads it."""

import functools
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np

from montecarlo.timeline import Floats, Window
from planning.operation import columns
from planning.operation.dispatch import Dispatch, Flows, offer
from planning.operation.metering import Meter, Totals
from planning.system.arrays import System
from planning.system.scenario_inputs import Drawn
from powerflow.lanes import WIDTH

Table: TypeAlias = dict[str, Any]  # columns of equal length, by name
Reader: TypeAlias = Callable[[Dispatch], None]


class Ledger:
    """`readers` are shown each window once the plant has filled it."""

    def __init__(
        self,
        system: System,
        scenarios: Sequence[int],
        readers: Sequence[Reader] = (),
        *,
        is_traced: bool = False,
    ) -> None:
        assert 0 < len(scenarios) <= WIDTH
        self.system, self.scenarios, self.is_traced = system, scenarios, is_traced
        # Of the battery and then the other stores, unless the strategy chooses them.
        stores = system.battery, *system.stores
        self.starts_kwh = np.array([own.start_kwh * system.capacity(own) for own in stores])
        # The strategy's own tables of the first scenario, made from its trace if they are wanted.
        self.tables: dict[str, Callable[[Table], Table]] = {}
        self._readers, self._noted = readers, Table()
        self._amendments: list[tuple[Floats, Totals, Totals, bool]] = []

    @functools.cached_property
    def longest_window(self) -> int:
        """In steps."""
        inputs = self.system.inputs
        return max(window.steps for window in inputs.timeline.windows(inputs.seasons))

    def windows(self, drawn: Iterable[tuple[Window, Drawn]] | None = None) -> Iterator[Dispatch]:
        """Each window in turn, to be filled. It is entered when the next is asked for.

        A strategy that has drawn the scenarios already, to look ahead, passes them back.
        """
        system, inputs, count = self.system, self.system.inputs, len(self.scenarios)
        space = Flows.empty(system, self.longest_window)
        self._meter = meter = Meter(system, inputs.timeline.step_h, self.starts_kwh)
        for window, sample in drawn or inputs.windows(self.scenarios):
            flows = Flows(*(array[: window.steps] for array in space))
            offer(system, window, sample, flows)
            dispatch = Dispatch(system, window, sample, count, flows, meter.stored_kwh)
            yield dispatch
            dispatch.was_on = meter.add(flows, window.span)
            for reader in self._readers:
                reader(dispatch)

    @functools.cached_property
    def totals(self) -> Totals:
        """Once every window is entered."""
        return self._meter.totals()

    def note(self, values: Mapping[str, Any]) -> None:
        """Add the strategy's own columns, by scenario."""
        self._noted |= values

    def amend(self, k: int, within: Totals, whole: Totals, *, is_once_a_year: bool) -> None:
        """Enter the change that an event makes to what the windows hold of the k-th scenario.

        An event may outlast the study. `within` is its part until then, and `whole` is all of it.
        """
        lane = np.eye(WIDTH)[k]
        self.totals = self.totals.plus(within, lane)
        if is_once_a_year or within is not whole:
            self._amendments.append((lane, within, whole, is_once_a_year))

    def reprice(self, factors: Floats) -> None:
        """Bill each row and lane at a multiple of the prices that it was dispatched for."""
        self.totals = self.totals.repriced(factors)
        self._amendments = [
            (lane, within.repriced(factors), whole.repriced(factors), is_once_a_year)
            for lane, within, whole, is_once_a_year in self._amendments
        ]

    def with_yearly_events(self, years: float) -> Totals:
        """The totals to scale to a year: with each event whole, and a scripted one in each year."""
        totals = self.totals
        for lane, within, whole, is_once_a_year in self._amendments:
            totals = totals.plus(within, -lane).plus(whole, lane * (years if is_once_a_year else 1))
        return totals

    def columns(self) -> dict[str, Floats]:
        """By scenario."""
        found = columns.values(self.totals) | self._noted
        return {name: np.asarray(lanes)[: len(self.scenarios)] for name, lanes in found.items()}
