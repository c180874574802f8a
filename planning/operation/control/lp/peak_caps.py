"""The best cap for each demand charge, by Benders' decomposition into billing months.

A small LP chooses the caps, and the state of charge between the months. Each month's dispatch then
gives it a cut, until its lower bound meets the cost of the best dispatch so far.
"""

import itertools
import math
from typing import NamedTuple

import numpy as np

from montecarlo.timeline import Floats
from planning.operation.control.lp.one_battery import (
    Site,
    Work,
    least_cap,
    least_cost,
    shadow_prices,
)
from planning.operation.formulation import demand_costs
from planning.operation.program import Columns, Program
from planning.system.assets import Tie

_MOST_ROUNDS = 200
_A_HAIR_ABOVE = 1 + 1e-10  # so that rounding cannot break a cap that can just be kept


class Caps(NamedTuple):
    caps_kw: Floats
    start_kwh: float
    cost: float


def best_caps(
    site: Site, tie: Tie | None, initial_kwh: float | None, tolerance: float, work: Work
) -> Caps | None:
    """For a battery that ends as it began. None if no dispatch is found within the tolerance."""
    master, best = _Master(site, tie, initial_kwh), None
    chosen = master.first_guess()
    for _ in range(_MOST_ROUNDS):
        if not np.isfinite(cost := master.try_out(chosen, work)):
            return None
        if best is None or cost < best.cost:
            best = Caps(chosen[master.caps], float(chosen[master.stored[0]]), cost)
        chosen = master.solver.minimise(master.weights)
        if best.cost - master.weights @ chosen <= tolerance:
            return best
    return None


class _Master:
    def __init__(self, site: Site, tie: Tie | None, initial_kwh: float | None) -> None:
        self._site, charges = site, tie.charges if tie else []
        steps, program = len(site.load_kw), Program()
        months = tie.tariff.months.of_step if tie and charges else np.zeros(steps)
        edges = np.array([0, *(np.flatnonzero(np.diff(months)) + 1), steps])
        self._spans = list(itertools.pairwise(edges.tolist()))
        own_kw = site.offers_kw[site.prices < site.shedding_price].sum(axis=0)
        self._least_kw = np.array(
            [least_cap(site, j, *self._spans[c.month], own_kw) for j, c in enumerate(charges)]
        )
        self._least_kw *= _A_HAIR_ABOVE
        most_kw = site.load_kw.max() + site.battery.charge_kw + 1
        self.caps = program.columns(len(charges), self._least_kw, most_kw)  # the first columns
        low_kwh = site.floor_kwh[edges[:-1] - 1]
        self._high_kwh = np.full(len(low_kwh), site.battery.full_kwh)
        if initial_kwh is not None:
            low_kwh[0] = self._high_kwh[0] = initial_kwh
        self.stored = program.columns(len(low_kwh), low_kwh, self._high_kwh)
        self._costs = program.columns(len(self._spans), -np.inf)
        demand = demand_costs(program, tie, self.caps) if tie else []
        self._demand = program.vector(demand)
        self.weights = self._demand + program.vector([(self._costs, 1.0)])
        self._billed: Columns = demand[0][0] if demand else self.caps
        # Each month's choices: its first and last state of charge, and its caps.
        self._choices = [
            [int(self.stored[m]), int(self.stored[(m + 1) % len(self.stored)])]
            + [int(cap) for cap, c in zip(self.caps, charges, strict=True) if c.month == m]
            for m in range(len(self._spans))
        ]
        self._known: dict[tuple[float, ...], float] = {}
        self.solver = program.solver()

    def first_guess(self) -> Floats:
        """Its billed demands are too high for any ratchet to raise."""
        chosen = np.zeros(len(self.weights))
        chosen[self._billed] = self._least_kw.max(initial=0)
        chosen[self.caps] = self._least_kw
        chosen[self.stored] = self._high_kwh
        return chosen

    def try_out(self, chosen: Floats, work: Work) -> float:
        """The whole cost with these choices. Each month whose choices are new gives a cut."""
        total, caps_kw, cuts = float(self._demand @ chosen), chosen[self.caps], []
        savings, values = np.zeros(len(caps_kw)), chosen.tolist()
        for m, (span, columns) in enumerate(zip(self._spans, self._choices, strict=True)):
            point = [values[column] for column in columns]
            if (cost := self._known.get((m, *point))) is None:
                cost, slope, _ = least_cost(self._site, *span, caps_kw, (point[0], point[1]), work)
                if math.isinf(cost):
                    return cost
                self._known[(m, *point)] = cost
                value = shadow_prices(self._site, *span, caps_kw, slope, work, savings)
                slopes = [-value, slope, *(-savings.item(cap) for cap in columns[2:])]
                # the month's cost >= this cost + the slopes x the change in its choices
                terms, least = dict.fromkeys(columns, 0.0) | {self._costs.item(m): 1.0}, cost
                for column, each, at in zip(columns, slopes, point, strict=True):
                    terms[column] -= each
                    least -= each * at
                cuts.append((terms, least))
            total += cost
        self.solver.require(cuts)
        return total
