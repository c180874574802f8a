"""Scenarios that a user gave, as a source of a study's weather and loads."""

import copy
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from montecarlo.series import resample
from montecarlo.streams import Streams
from montecarlo.timeline import Floats, Window
from planning.system.scenario_inputs import FIRST_PILOT

T = TypeVar("T")

_MOST_PILOTS = 32
_GOLDEN = 0.618  # so that any few pilots in a row are far apart


@dataclass(frozen=True)
class ScenarioTable:
    values: dict[str, Floats]  # (rows, days, steps of a day)
    first_days: NDArray[np.intp]  # of each year of a life, in turn
    count: int  # of the scenarios
    numbers: NDArray[np.intp]  # of those that its rows hold, rising

    @property
    def _pilots(self) -> NDArray[np.intp]:
        """Controllers learn from scenarios all along the table, since it may be sorted."""
        spread = np.linspace(0, self.count - 1, min(self.count, _MOST_PILOTS)).round()
        return spread[np.argsort(np.arange(len(spread)) * _GOLDEN % 1)].astype(np.intp)

    def _rows(self, scenarios: Sequence[int]) -> NDArray[np.intp]:
        asked, pilots = np.array(scenarios), self._pilots
        numbers = np.where(asked < FIRST_PILOT, asked % self.count, pilots[asked % len(pilots)])
        rows = np.searchsorted(self.numbers, numbers)
        assert np.array_equal(self.numbers[rows], numbers)
        return rows

    def draw(self, streams: Streams, window: Window) -> dict[str, Floats]:
        rows = self._rows(streams.scenarios)
        first = self.first_days[streams.elapsed_years % len(self.first_days)] + window.elapsed_days
        return {
            name: resample(
                days[rows, first : first + window.days].reshape(len(rows), -1),
                1440 // days.shape[2],
                window.step_minutes,
            )
            for name, days in self.values.items()
        }

    def only(self, scenarios: Sequence[int]) -> "ScenarioTable":
        rows = np.union1d(self._rows(scenarios), self._rows(self._pilots.tolist()))
        values = {name: days[rows] for name, days in self.values.items()}
        return replace(self, values=values, numbers=self.numbers[rows])


def narrowed(whole: T, tables: Sequence[ScenarioTable], scenarios: Sequence[int]) -> T:
    """A copy of whatever holds the tables, with only the rows that these scenarios need."""
    return copy.deepcopy(whole, {id(table): table.only(scenarios) for table in tables})
