"""Assessing a block's ledger: sizing, ageing, survival and cost columns for each scenario."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from montecarlo.timeline import Floats, years_of
from planning.assessment import adequacy, ageing, annual, money, published_sizing, standby_sizing
from planning.assessment.survival import Island, SurvivalCounter
from planning.assets.tariffs.later_years import carried_when_alike
from planning.operation.ledger.flows import Dispatch
from planning.operation.ledger.ledger import Ledger
from planning.system.arrays import System
from planning.system.prices import Factors, of_charges


class Assessment(NamedTuple):
    """Each part is empty unless the study asks for it."""

    sizing_rule: published_sizing.SizingRule | None = None
    standby_rule: standby_sizing.StandbyRule | None = None
    wear: Mapping[str, ageing.Wear] = {}  # by a store's key
    island: Island | None = None
    project: money.Project | None = None
    outage_table: adequacy.OutageTable | None = None

    def column_names(self) -> list[str]:
        asked: list[tuple[Any, Any]] = [
            (self.sizing_rule, published_sizing),
            (self.standby_rule, standby_sizing),
        ]
        names = [column.name for part, module in asked if part for column in module.COLUMNS]
        names += self.project.column_names if self.project else ()
        names += (column.name for column in adequacy.COLUMNS if self.outage_table)
        names += [ageing.column_of(key, c.name) for key in self.wear for c in ageing.COLUMNS]
        return names + list(self.island.steps if self.island else ())


class Assessor:
    def __init__(self, assessment: Assessment, system: System, count: int) -> None:
        rule, self._standby, wear, island, self._project, outages = assessment
        timeline = system.timeline
        self._margins_kw = np.empty((count, timeline.steps if self._standby else 0))
        self._sizers = [
            published_sizing.Sizer(rule, timeline.steps, timeline.step_h)
            for _ in range(count)
            if rule
        ]
        self._cycles = {
            store.key: [
                ageing.CycleCounter(cells._replace(energy_kwh=cells.energy_kwh * share))
                for share in system.capacity(store)[:count].tolist()
            ]
            for store in system.electric_stores
            if (cells := wear.get(store.key))
        }
        self._survival = island and SurvivalCounter(island, system)
        self._shortfalls = adequacy.ShortfallCounter(outages, count) if outages else None

    def read(self, dispatch: Dispatch) -> None:
        flows, count = dispatch.flows, dispatch.count
        if self._sizers:
            battery_kw = flows.kw[:, dispatch.system.rows.battery, :count].T.copy()
            for sizer, kw in zip(self._sizers, battery_kw, strict=True):
                sizer.add(kw)
        if self._standby:
            self._margins_kw[:, dispatch.window.span] = standby_sizing.margins_kw(dispatch).T
        for key, counters in self._cycles.items():
            for counter, kwh in zip(counters, dispatch.states_kwh(key).T.copy(), strict=False):
                counter.add(kwh)
        if self._survival:
            self._survival.add(dispatch)
        if self._shortfalls:
            self._shortfalls.add(dispatch)

    def columns(self, ledger: Ledger, price_factors: Factors) -> dict[str, Floats]:
        """The ledger's and the assessment's, by scenario. It has been repriced by these factors."""
        years = years_of(ledger.system.timeline)
        found = _by_name([sizer.finish() for sizer in self._sizers]) | ledger.columns()
        found |= annual.available_entries(ledger.totals, len(ledger.scenarios))
        if rule := self._standby:
            step_h, energies = (
                ledger.system.timeline.step_h,
                (found["load_kwh"], found["unserved_kwh"]),
            )
            each = zip(self._margins_kw, *energies, strict=True)
            found = (
                _by_name([standby_sizing.size(rule, kw, step_h, *kwh) for kw, *kwh in each]) | found
            )
        for key, counters in self._cycles.items():
            worn = _by_name([counter.finish(years) for counter in counters])
            found |= {ageing.column_of(key, name): values for name, values in worn.items()}
        found |= self._survival.finish() if self._survival else {}
        found |= self._shortfalls.finish() if self._shortfalls else {}
        if self._project:
            every_year = {k: v[:, None] for k, v in annual.of_ledger(ledger, years, found).items()}
            every_year = _with_carried_credit(
                every_year, ledger, self._project.years, years, price_factors
            )
            found |= money.columns(self._project, every_year) | annual.entries(every_year)
        return found


def _with_carried_credit(
    every_year: annual.Annual,
    ledger: Ledger,
    life_years: int,
    ledger_years: float,
    price_factors: Factors,
) -> annual.Annual:
    """Years that are otherwise alike differ in the credit that their bills open with."""
    count, bills = len(ledger.scenarios), ledger.totals.bills
    changes = [
        carried_when_alike(tie.tariff, bills[tie.key].readings, life_years)[:count]
        * of_charges(price_factors, tie.key, count)
        for tie in ledger.system.ties
        if tie.tariff.credit.wraps
    ]
    if not changes:
        return every_year
    each = {name: values.repeat(life_years, axis=1) for name, values in every_year.items()}
    return each | {"tariff_cost": each["tariff_cost"] + sum(changes) / ledger_years}


def _by_name(rows: list[dict[str, float]]) -> dict[str, Floats]:
    return {name: np.array([row[name] for row in rows]) for name in (rows[0] if rows else ())}
