"""A dispatch problem and its schedule. Their arrays have a row for each step."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from montecarlo.timeline import Floats
from planning.assets.arrays import Steps, on_curve
from planning.assets.loads.arrays import LEAST_UNSERVED_KW, cuts_kw, shedding_order
from planning.assets.storage.battery import Battery
from planning.operation.ledger.flows import SITE_POWERS, Flows
from planning.operation.ledger.metering import Meter, Totals
from planning.system.arrays import System

_METERED_STEPS = 1440  # at once
_REFILLING_H = 24


@dataclass(frozen=True)
class Problem:
    system: System  # with the prices of these steps
    step_h: float
    available_kw: Floats  # by the system's rows, as in Flows
    feeders_kw: Floats  # the demand of each feeder
    cop: Floats  # of each heat pump
    must_take: bool = False  # wind and PV may not be curtailed
    is_cyclic: bool = True  # the battery ends as it began
    is_gentle: bool = False  # of the optima, take that with the battery's lowest peak power
    discharge_cost_per_kwh: float = 0.0
    # By a reservoir's key. Its row of `available_kw` is its turbine's.
    inflows_kw: Mapping[str, Floats] = field(default_factory=dict)

    @property
    def load_kw(self) -> Floats:
        return self.feeders_kw.sum(axis=1)

    @property
    def has_storage(self) -> bool:
        return self.system.battery.is_usable

    @property
    def heat_load_kw(self) -> Floats:
        return self.available_kw[:, self.system.rows_of("heat_load")].sum(axis=1)

    def floor_kwh(self, battery: Battery) -> Floats:
        """At each step's end. The reserve may be used in an outage, and is refilled after it."""
        rows = self.system.rows
        if battery.reserve_kwh <= battery.empty_kwh or not self.is_cyclic:
            return np.full(len(self.available_kw), battery.empty_kwh)
        is_down = ~self.available_kw[:, rows.ties : rows.battery : 2].any(axis=1)
        if not self.system.ties:
            units_kw = [unit.rated_kw for unit in self.system.sources_of("unit")]
            is_down = (self.available_kw[:, rows.units : rows.hydro] < units_kw).any(axis=1)
        steps = np.arange(len(self.available_kw))
        since_h = (steps - np.maximum.accumulate(np.where(is_down, steps, -np.inf))) * self.step_h
        return np.where(since_h > _REFILLING_H, battery.reserve_kwh, battery.empty_kwh)

    def schedule(
        self,
        kw: Floats,
        stored_kwh: Floats,
        short_kw: Floats,
        dumped_kw: Floats | None = None,
        *,
        sheds_any_load: bool,
    ) -> "Schedule":
        """From the supply's rows, and each store's state before each step and at the end."""
        system, rows, available_kw = self.system, self.system.rows, self.available_kw
        order = shedding_order(system.feeders).tolist()
        if not sheds_any_load:
            order.sort(key=lambda j: system.feeders[j].shed_cost_per_kwh is None)
        shed_kw = np.transpose(cuts_kw(order, list(self.feeders_kw.T), short_kw))
        for row in system.rows_of("load", "heat_load"):
            kw[:, row] = available_kw[:, row]
        for feeder, cut_kw in zip(system.feeders, shed_kw.T, strict=True):
            kw[:, feeder.row] -= cut_kw

        on = np.zeros((len(kw), rows.hydro - rows.units))
        site = {name: np.zeros(len(kw)) for name in SITE_POWERS} | {"stored_kwh": stored_kwh[0, 1:]}
        for i, unit in enumerate(system.sources_of("unit")):
            output_kw = kw[:, rows.units + i]
            on[:, i] = (
                available_kw[:, rows.units + i] > 0 if unit.must_run else output_kw / unit.rated_kw
            )
            site["chp_heat_kw"] += on_curve(unit.heat, on[:, i], output_kw)
        spare_kw = site["chp_heat_kw"] - self.heat_load_kw
        spare_kw += kw[:, system.rows_of("boiler", "heat_store")].sum(axis=1)
        spare_kw += (self.cop * kw[:, system.rows_of("heat_pump")]).sum(axis=1)
        site["heat_dumped_kw"] = spare_kw.clip(0)
        site["heat_unserved_kw"] = np.where(-spare_kw > LEAST_UNSERVED_KW, -spare_kw, 0.0)
        if dumped_kw is not None:
            site["dumped_kw"] = dumped_kw
        flows = available_kw, kw, on, site, stored_kwh[1:, 1:].T, self.cop
        return Schedule(*flows, shed_kw, stored_kwh[:, 0])


class Objective(NamedTuple):
    co2_weight: float = 0.0  # from 0, the least cost, to 1, the least CO2
    max_co2_kg: float = math.inf


class Schedule(NamedTuple):
    """The first six are one lane of Flows."""

    available_kw: Floats
    kw: Floats
    on: Floats
    site: dict[str, Floats]
    stores_kwh: Floats
    cop: Floats
    shed_kw: Floats  # by feeder
    starts_kwh: Floats  # of the battery, then of the other stores
    is_proven: bool = True  # False if the directions of battery or ties were chosen by rule
    water_kwh: Mapping[str, Floats] = {}  # by a reservoir's key: before each step, and at the end

    @property
    def stored_kwh(self) -> Floats:
        """The battery's, before each step and then at the end."""
        return np.append(self.starts_kwh[0], self.site["stored_kwh"])

    def at(self, steps: Steps) -> "Schedule":
        return self._replace(
            available_kw=self.available_kw[steps],
            kw=self.kw[steps],
            on=self.on[steps],
            site={name: values[steps] for name, values in self.site.items()},
            stores_kwh=self.stores_kwh[steps],
            cop=self.cop[steps],
            shed_kw=self.shed_kw[steps],
        )

    def as_flows(self) -> Flows:
        site = {name: values[:, None] for name, values in self.site.items()}
        available_kw, kw, on = (rows[..., None] for rows in (self.available_kw, self.kw, self.on))
        stores_kwh, cop = self.stores_kwh[..., None], self.cop[..., None]
        return Flows(available_kw, kw, on, site, stores_kwh, kw[:, :0], cop)

    def write(self, flows: Flows, lanes: slice) -> None:
        lane = self.as_flows()
        flows.available_kw[..., lanes] = lane.available_kw
        flows.kw[..., lanes], flows.on[..., lanes] = lane.kw, lane.on
        flows.stored_kwh[..., lanes], flows.cop[..., lanes] = lane.stored_kwh, lane.cop
        for name, values in lane.site.items():
            flows.site[name][:, lanes] = values

    def shed_cost(self, system: System, step_h: float) -> float:
        prices = [feeder.shed_cost_per_kwh or 0.0 for feeder in system.feeders]
        cost = float(self.shed_kw.sum(axis=0) @ prices)
        for row, load in enumerate(system.flexible_loads, system.rows.flexible_loads):
            cost += (load.shed_cost_per_kwh or 0.0) * (self.available_kw - self.kw)[:, row].sum()
        return cost * step_h

    def totals(self, system: System, step_h: float, steps: NDArray[np.intp] | None) -> Totals:
        """The same in every lane. `steps` are the study's whose prices apply; None for them all."""
        meter = Meter(system, step_h, self.starts_kwh[:, None])
        for first in range(0, len(self.kw), _METERED_STEPS):
            span = slice(first, min(first + _METERED_STEPS, len(self.kw)))
            flows = Flows.empty(system, span.stop - first)
            self.at(span).write(flows, slice(None))
            meter.add(flows, span if steps is None else steps[span])
        totals = meter.totals()
        totals.site["unserved_cost"][:] = self.shed_cost(system, step_h)
        return totals
