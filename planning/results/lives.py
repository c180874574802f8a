"""Many possible lives of a project, put together from the years that were simulated."""

import math
from typing import NamedTuple

import numpy as np
import pandas as pd

from montecarlo import exceedance
from montecarlo.persistent.climates import SHARING
from montecarlo.river.model import RiverSampler
from montecarlo.timeline import Floats, years_of
from planning.assessment import annual
from planning.execution.build import Built
from planning.execution.life import Life
from planning.execution.uncertain.reach import Reach
from planning.study.schema import Study
from planning.system.scenario_sources import ScenarioSources

LONG_YEARS = 10
_LIVES = 4000  # so that P90 is within about 0.03 standard deviations
_STREAM = 2**40  # of the study's seed; no scenario's


class Sample(NamedTuple):
    """One quantity, by scenario and year. Where all years are alike, there is one."""

    fitted: Floats
    plausible: Floats | None  # the first scenarios again, in other climates


class Lives:
    """Life k has the inputs of scenario k modulo `sample`, and the same years in every quantity."""

    def __init__(self, study: Study, built: Built, rows: pd.DataFrame, climates: int) -> None:
        """`rows` are the scenarios; the first were also run in so many other `climates`."""
        sources = built.scenario_sources
        own = min((table.count for table in sources.tables), default=0)
        replayed = sources.replayed_years or 1
        self.sample = len(rows) if built.is_random else min(len(rows), own or replayed)
        rows = rows[: self.sample]
        self._scenario_years = max(years_of(built.system.timeline), 1)

        systems = [built, *(built.baseline[1:] if built.baseline else ())]
        lives = [each.simulation for each in systems if isinstance(each.simulation, Life)]
        reaches = [
            pair for each in systems if each.uncertain for pair in each.uncertain.reaches.items()
        ]
        # What changes only the price of an asset or the terms has no effect on a yearly amount.
        keys = dict.fromkeys(key for key, reach in reaches if reach & ~Reach.MONEY)
        self._draws, self.has_inputs = rows[[*keys]].to_numpy(float), bool(reaches)
        self.has_weather = any(each.years_differ for each in systems)
        self.has_trends = any(life.trends.is_random for life in lives)
        self.has_every_year = annual.has_every_year(rows)
        self.can_split = exceedance.can_split(self._draws)
        self.project_years = study.economics.years if study.economics else LONG_YEARS
        self.years = self.project_years if self.has_every_year else LONG_YEARS

        # A replayed life only goes round the record, which evens out more than chance would.
        is_whole = self.has_every_year and (replayed == 1 or self.has_trends)
        # A scenario of the user's own is a whole life, as it is when every year is simulated.
        is_mixed = self.has_weather and self.can_split and not (is_whole or own)
        is_record_short = study.weather.record_interval and replayed > 1 and self.can_split
        self.climates, self._replayed = climates, replayed * is_record_short

        repeats = math.ceil(_LIVES / self.sample) if is_mixed or self.has_record else 1
        self.scenarios = np.tile(np.arange(self.sample), repeats)
        rng, count = np.random.default_rng([study.seed, _STREAM]), len(self.scenarios)
        self._of_climates = exceedance.normal_weights(count, climates, rng)
        self._of_replay = exceedance.normal_weights(count, self._replayed, rng)
        self._runs = None
        if is_mixed:
            hydro_kwh = annual.by_year(rows, "hydro_kwh")
            _, wetness = exceedance.lasting_and_yearly(hydro_kwh, self._draws)
            correlation = _river_correlation(sources, wetness[:replayed, 0])
            years = max(self.years, self.project_years)
            self._runs = exceedance.runs_of_years(wetness, count, years, correlation, rng)

    @property
    def has_record(self) -> bool:
        """Whether the uncertainty of the record is included."""
        return bool(self.climates or self._replayed)

    def of(self, quantity: Sample, years: int, *, is_alone: bool = False) -> Floats:
        """By life and year. `is_alone` if it will not be added to another quantity."""
        values = quantity.fitted[: self.sample]
        found = values[self.scenarios]
        if self._runs is not None:
            lasting, yearly = exceedance.lasting_and_yearly(values, self._draws, is_alone=is_alone)
            yearly = np.broadcast_to(yearly, (self.sample, years))
            # A scenario of several years has averaged some of their spread away.
            chance = np.take_along_axis(yearly, self._runs[:, :years], axis=0)
            found = lasting[self.scenarios] + np.sqrt(self._scenario_years) * chance
        if quantity.plausible is not None:
            changes = quantity.plausible - quantity.fitted[: len(quantity.plausible)]
            effects = changes.reshape(self.climates, SHARING, -1).mean(axis=1)
            found = found + self._of_climates @ effects
        if self._replayed:
            found = found + self._of_replay @ self._errors_of_replay(values)
        return np.broadcast_to(found.clip(0) if values.min() >= 0 else found, (len(found), years))

    def _errors_of_replay(self, values: Floats) -> Floats:
        """By replayed year. Their root mean square is the standard error of the record's mean."""
        _, yearly = exceedance.lasting_and_yearly(values, self._draws)
        scenario, year = np.indices(values.shape)
        cells = (scenario + year) % self._replayed, year
        sums, counts = np.zeros((2, self._replayed, values.shape[1]))
        np.add.at(sums, cells, yearly)
        np.add.at(counts, cells, 1)
        seen = min(self._replayed, self.sample)
        return sums / counts.clip(1) * np.sqrt(self._replayed) / seen


def _river_correlation(sources: ScenarioSources, replayed_wetness: Floats) -> float:
    """Of one year with the next: a model's, or that of a long record's years."""
    rivers = [feed.source for feed in sources.feeds if isinstance(feed.source, RiverSampler)]
    found = [0.0, *(river.model.year_correlation for river in rivers)]
    if len(replayed_wetness) >= LONG_YEARS and (squares := replayed_wetness @ replayed_wetness):
        found.append(float(replayed_wetness[1:] @ replayed_wetness[:-1] / squares))
    return max(found)
