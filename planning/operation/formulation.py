"""The parts that the LP and the MILP are built from. Each constraint stands beside its equation."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from montecarlo.timeline import Floats
from planning.assets.arrays import BySteps, Source
from planning.assets.heat.arrays import HeatPump
from planning.assets.loads.arrays import FlexibleLoad
from planning.assets.storage.battery import BatteryStep
from planning.assets.tariffs.arrays import Tie
from planning.operation.program import Columns, Program, Term

SEGMENTS = 8  # of a quadratic cost, or CO2


class BatteryColumns(NamedTuple):
    discharge: Columns
    charge: Columns
    stored: Columns  # before each step, and then at the end


class TieColumns(NamedTuple):
    inward: Columns
    outward: Columns | None  # if it may export
    billed: Columns  # the demand of each charge, after the ratchet


def demand_costs(program: Program, tie: Tie, peaks: Columns) -> list[Term]:
    """`peaks` has a column for each of the tie's demand charges."""
    costs, ratchet = np.array([charge.cost_per_kw for charge in tie.charges]), tie.tariff.ratchet
    if not (tie.charges and ratchet.any()):
        return [(peaks, costs)]
    shares = billed_shares(tie)
    charge, source = np.nonzero(shares)
    billed = program.columns(len(peaks))
    # the billed demand >= its own peak, and >= the ratchet's share of each earlier one
    terms: list[Term] = [(billed[charge], 1.0), (peaks[source], -shares[charge, source])]
    program.rows(terms, 0.0, np.inf, len(charge))
    return [(billed, costs)]


def billed_shares(tie: Tie) -> Floats:
    """[i, j] is the share of the j-th charge's peak that the i-th is billed at least."""
    months, is_flat = np.array([(c.month, c.is_flat) for c in tie.charges], int).reshape(-1, 2).T
    ratchet = tie.tariff.ratchet[np.ix_(months, months)] * np.outer(is_flat, is_flat)
    return np.maximum(ratchet, np.eye(len(months)))


class Formulation:
    """Gathers the terms of the cost, the CO2 and the two balances as assets are added."""

    def __init__(self, steps: int, step_h: float) -> None:
        self.program, self.steps, self.step_h = Program(), steps, step_h
        self.cost: list[Term] = []
        self.co2: list[Term] = []
        self.supply: list[Term] = []
        self.heat: list[Term] = []

    def each_step(self, low: BySteps = 0.0, high: BySteps = np.inf) -> Columns:
        return self.program.columns(self.steps, low, high)

    def priced(self, cost_per_kwh: BySteps, most_kw: BySteps = np.inf) -> Columns:
        columns = self.each_step(0.0, most_kw)
        self.cost.append((columns, cost_per_kwh * self.step_h))
        return columns

    def rows(self, terms: Sequence[Term], low: BySteps = -np.inf, high: BySteps = np.inf) -> None:
        self.program.rows(terms, low, high, self.steps)

    def peak_of(self, columns: Columns) -> Columns:
        # each <= the peak
        peak = self.program.columns(1)
        terms = [(columns, 1.0), (peak.repeat(len(columns)), -1.0)]
        self.program.rows(terms, -np.inf, 0.0, len(columns))
        return peak

    def add_source(self, source: Source, kw: Columns, on: Term, least_kw: float) -> None:
        """`on` is 1 while it runs, or a share of that. At 1, output is at least `least_kw`."""
        (status, weight), curves = on, ((self.cost, source.cost), (self.co2, source.co2))
        if source.role != "boiler":
            self.supply.append((kw, 1.0))
        for terms, (idle, per_kw, per_kw2) in curves:
            terms.append((status, weight * (idle + per_kw2 * least_kw**2) * self.step_h))
            terms.append((kw, per_kw * self.step_h))
        if (source.cost[2] or source.co2[2]) and least_kw < np.max(source.max_kw):
            # output = least x on + the segments, each priced at the chord of the square
            edges = np.linspace(least_kw, np.max(source.max_kw), SEGMENTS + 1)
            segments = [(self.each_step(0.0, width_kw), -1.0) for width_kw in np.diff(edges)]
            for (segment, _), slope in zip(segments, edges[1:] + edges[:-1], strict=True):
                for terms, (_, _, per_kw2) in curves:
                    terms.append((segment, per_kw2 * slope * self.step_h))
            self.rows([(kw, 1.0), (status, -weight * least_kw), *segments], 0.0, 0.0)
        if any(source.heat):
            # Heat is straight, and below the convex curve: the tangent at the least output.
            idle_kw, per_kw, per_kw2 = source.heat
            self.heat.append((status, weight * (idle_kw - per_kw2 * least_kw**2)))
            self.heat.append((kw, per_kw + 2 * per_kw2 * least_kw))

    def add_tie(self, tie: Tie) -> TieColumns:
        """At its listed prices."""
        inward, outward = self.priced(tie.import_cost_per_kwh, tie.max_import_kw), None
        self.supply.append((inward, 1.0))
        self.co2.append((inward, tie.co2_kg_per_kwh * self.step_h))
        if np.any(tie.max_export_kw):
            outward = self.priced(-tie.export_income_per_kwh, tie.max_export_kw)
            self.supply.append((outward, -1.0))
            self.program.opposed.append((inward, outward))
        peaks, count = self.program.columns(len(tie.charges)), tie.tariff.interval_steps
        for peak, charge in zip(peaks, tie.charges, strict=True):
            # the mean import of each demand interval <= the peak
            firsts = charge.steps[charge.steps % count == 0]
            terms: list[Term] = [(inward[firsts + k], 1 / count) for k in range(count)]
            self.program.rows([*terms, (peak.repeat(len(firsts)), -1.0)], -np.inf, 0, len(firsts))
        self.cost += (demand := demand_costs(self.program, tie, peaks))
        return TieColumns(inward, outward, demand[0][0])

    def add_battery(
        self,
        battery: BatteryStep,
        start_kwh: float | None,
        costs_per_kwh: tuple[float, float],
        leaks: Sequence[Term] = (),
        fixed_kw: Floats | None = None,
        floor_kwh: Floats | None = None,
        *,
        of_heat: bool = False,
    ) -> BatteryColumns:
        """The costs are of discharge and of charge. `leaks` are kWh that leave it unaccounted for.

        With no `start_kwh`, the first state of charge is left to the optimum. `floor_kwh`, at each
        step's end, takes the place of the battery's own.
        """
        ranges: list[tuple[BySteps, BySteps]] = [(0, battery.discharge_kw), (0, battery.charge_kw)]
        if fixed_kw is not None:
            ranges = [(kw, kw) for kw in np.maximum([fixed_kw, -fixed_kw], 0.0)]
        discharge, charge = (self.each_step(*limits) for limits in ranges)
        low, high = (
            np.full(self.steps + 1, kwh, float) for kwh in (battery.empty_kwh, battery.full_kwh)
        )
        if floor_kwh is not None:
            low[0], low[1:] = floor_kwh[-1], floor_kwh
        if start_kwh is not None:
            low[0] = high[0] = start_kwh
        stored = self.program.columns(self.steps + 1, low, high)
        (self.heat if of_heat else self.supply).extend([(discharge, 1.0), (charge, -1.0)])
        self.cost += zip((discharge, charge), np.multiply(costs_per_kwh, self.step_h), strict=True)
        if not of_heat:  # which loses nothing either way, so that only the net flow counts
            self.program.opposed.append((discharge, charge))
        # stored after = kept x stored before + kWh per kW in x charge - kWh per kW out x discharge
        change: list[Term] = [(stored[1:], 1.0), (stored[:-1], -battery.kept)]
        flows = [(charge, -battery.kwh_per_kw_in), (discharge, battery.kwh_per_kw_out)]
        self.rows([*change, *flows, *leaks], 0.0, 0.0)
        return BatteryColumns(discharge, charge, stored)

    def add_heat_pump(self, pump: HeatPump, cop: Floats) -> Columns:
        """Returns the power that it takes."""
        kw = self.each_step(0.0, pump.max_heat_kw / cop)
        self.supply.append((kw, -1.0))
        self.heat.append((kw, cop))
        return kw

    def add_flexible_load(self, load: FlexibleLoad) -> Columns:
        """Returns its demand."""
        kw = self.each_step(0.0, load.max_kw)
        self.supply.append((kw, -1.0))
        # the energy of each window = what it needs
        self.program.sums([(load.window, kw, self.step_h)], load.kwh, load.kwh, len(load.kwh))
        return kw

    def balance_power(self, load_kw: Floats, gives: Sequence[Term]) -> None:
        # sources + import - export + discharge - charge + what gives way = load
        self.rows([*self.supply, *gives], load_kw, load_kw)

    def balance_heat(self, load_kw: Floats, gives: Sequence[Term]) -> None:
        # CHP heat + boilers + heat pumps + discharge - charge + what gives way >= heat load
        self.rows([*self.heat, *gives], low=load_kw)
