"""The outcome of one variant of a study: its rows, its estimates and its answer."""

import functools
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import pandas as pd

from montecarlo.estimates import Estimate, scenarios_for_interval
from montecarlo.timeline import Floats
from planning.execution.build import Built
from planning.notices import Notice, warning
from planning.results import accounts, statistics
from planning.results.answers import of_operation, of_sizing
from planning.results.phrasing import Answer
from planning.results.record_uncertainty import RecordInterval, RecordUncertainty
from planning.results.sample import Sample
from planning.results.simulated_size import SimulatedSize
from planning.study.variants import Expanded


@dataclass(frozen=True)
class Outcome:
    variant: Expanded
    built: Built
    rows: pd.DataFrame  # indexed by scenario, with the assets' entries
    traces: dict[int, pd.DataFrame]
    tables: dict[str, pd.DataFrame]  # by their files' names
    returns: dict[str, Floats]  # further columns, which compare it with its baseline
    baseline_rows: pd.DataFrame
    foresight: dict[str, Any] | None = None  # a controller's saving, beside the most possible
    uncertainty: RecordUncertainty | None = None
    size: SimulatedSize | None = None  # which its study and its rows then have
    compared: SimulatedSize | None = None  # beside the published rule's size
    in_climates: RecordUncertainty | None = None  # of `built`; a size's `uncertainty` is on standby

    @functools.cached_property
    def scenarios(self) -> pd.DataFrame:
        found = accounts.site_columns(self.rows).assign(**self.returns)
        return self.size.columns.join(found) if self.size else found

    @functools.cached_property
    def co2_left_out(self) -> list[str]:
        return accounts.co2_left_out(self.variant.study, self.rows)

    @property
    def percent(self) -> float:
        return self.variant.study.battery.sizing.scenario_percentile

    def covering(self, column: str) -> Estimate:
        return statistics.covering(self.scenarios[column], self.percent)

    @functools.cached_property
    def sizes(self) -> dict[str, Estimate]:
        if self.size:
            return self.size.sizes
        return {
            column: self.covering(column) for column in statistics.SIZES if column in self.scenarios
        }

    @functools.cached_property
    def distributions(self) -> dict[str, dict[str, Estimate]]:
        return statistics.distributions(self.scenarios)

    @property
    def _sample_facts(self) -> dict[str, Any]:
        count, sources = len(self.rows), self.built.scenario_sources
        if not self.built.is_random:
            given = min((table.count for table in sources.tables), default=sources.replayed_years)
            count = min(count, given or 1)
        return {"is_random": self.built.is_random, "distinct_scenarios": count}

    @functools.cached_property
    def sample(self) -> Sample:
        return Sample.of(self.variant.study, self._sample_facts)

    @functools.cached_property
    def answer(self) -> Answer:
        is_sized = self.size or self.variant.study.battery.is_sized_by_rule
        return (of_sizing if is_sized else of_operation).answer(self)

    @property
    def answer_uncertainty(self) -> RecordUncertainty | None:
        return self.size.uncertainty if self.size else self.uncertainty

    def answer_interval(self, column: str, percent: float | None) -> dict[str, float]:
        """The record interval of a size or of the headline. Empty if there is none."""
        ends = self.answer_uncertainty and self.answer_uncertainty.interval(column, percent)
        return ends._asdict() if ends else {}

    def record_interval(self, column: str, percent: float | None = None) -> dict[str, float]:
        """Of a percentile, or else of the mean. Empty if there is none."""
        ends = self.uncertainty and self.uncertainty.interval(column, percent)
        return ends._asdict() if ends else {}

    @functools.cached_property
    def estimates(self) -> dict[str, dict[str, dict[str, float | None]]]:
        """The distributions as plain tables, with their record intervals."""
        percents = {f"p{percent}": percent for percent in statistics.PERCENTILES}
        return {
            column: {
                name: estimate._asdict() | self.record_interval(column, percents.get(name))
                for name, estimate in found.items()
            }
            for column, found in self.distributions.items()
        }

    @property
    def headline(self) -> statistics.Headline:
        return statistics.Headline.of(self.scenarios, self.percent)

    def rows_by_digest(self) -> dict[str, pd.DataFrame]:
        """All that was run for it, which a checkpoint keeps."""
        built, found = self.built, {}
        if self.size:
            found[self.size.standby.digest] = self.size.standby_rows
        if self.size and self.uncertainty:
            found[self.size.standby.climates_digest] = self.uncertainty.rows
        found[built.digest] = self.rows
        if self.in_climates:
            found[built.climates_digest] = self.in_climates.rows
        if self.in_climates and built.baseline:
            found.setdefault(built.baseline[1].climates_digest, self.in_climates.baseline_rows)
        if built.baseline:
            found[built.baseline[1].digest] = self.baseline_rows
        return found

    def troubles(self) -> Iterator[Notice]:
        operator, rows = self.built.simulation.operator, self.scenarios
        yield from statistics.troubles(
            rows,
            self.variant.study,
            has_foresight=operator.has_foresight,
            varies=self.sample.varies,
        )
        yield from operator.warnings(rows)
        yield from accounts.co2_notices(self.co2_left_out)
        needed = scenarios_for_interval(self.percent)
        if self.sizes and self.built.is_random and len(rows) < needed:
            yield warning(
                "few_scenarios",
                "scenarios",
                f"Too few scenarios to bound the answer on both sides: run at least {needed}.",
            )

    def summary(self) -> dict[str, Any]:
        timeline = self.built.system.timeline
        headline, has_outages = self.headline, "outages" in self.scenarios
        return {
            "steps": timeline.steps,
            "step_minutes": timeline.step_minutes,
            **self._sample_facts,
            "answer": {
                **self.answer._asdict(),
                "scenario_percentile": self.percent,
                **{
                    name: size._asdict() | self.answer_interval(name, self.percent)
                    for name, size in self.sizes.items()
                },
                "headline": {
                    "name": headline.name,
                    **(
                        self.sizes.get(headline.column) or headline.estimate(self.scenarios)
                    )._asdict(),
                    **dict.fromkeys(RecordInterval._fields) | self.answer_interval(*headline),
                },
            },
            **({"sizing": self.size.facts()} if self.size else {}),
            **({"simulated_sizing": self.compared.facts()} if self.compared else {}),
            **(
                {"record": uncertainty.facts(headline)}
                if (uncertainty := self.answer_uncertainty or self.uncertainty)
                else {}
            ),
            **({"reliability": statistics.reliability(self.scenarios)} if has_outages else {}),
            **({"baseline": self._baseline_summary()} if self.built.baseline else {}),
            **({"foresight": self.foresight} if self.foresight else {}),
            "co2_left_out": self.co2_left_out,
            "distributions": self.estimates,
        }

    def _baseline_summary(self) -> dict[str, Any]:
        assert self.built.baseline
        system = self.built.baseline[1].whole_system
        columns = "net_present_cost", "capital_cost", "unserved_pct", "renewable_pct", "co2_kg"
        means = {c: statistics.mean(self.baseline_rows[c].dropna().to_numpy()) for c in columns}
        return {
            "supply_kw": {source.key: source.rated_kw for source in system.sources}
            | {tie.key: tie.max_import_kw for tie in system.ties},
            "battery_kwh": system.battery.energy_kwh,
            "co2_left_out": accounts.co2_left_out(self.built.baseline[0], self.baseline_rows),
            "means": {name: estimate._asdict() for name, estimate in means.items()},
        }
