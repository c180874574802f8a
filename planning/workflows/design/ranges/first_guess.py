"""A typical value of each size, from the load and the resource. The search starts round it."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from montecarlo.timeline import Floats
from planning.assessment.annual import asset_of
from planning.assessment.pricing import trends_of
from planning.assets.hydro.inflow import WATER_KN_PER_M3, Inflow
from planning.assets.hydro.setup import hydro_kw
from planning.assets.registry import role_of
from planning.execution.build import Built
from planning.study.schema import Study
from planning.workflows.design.ranges.searched import rating_key
from planning.workflows.design.resizing import with_sizes

_SCENARIOS = 4
_STORED_H, _STORED_HEAT_H = 10, 6  # of the mean load
_LEAST_YIELD = 0.05  # of a plant's rating. One that gives less is hardly worth buying
_USUAL_COP = 3


class _Demand(NamedTuple):
    """In the year in which it has grown most."""

    mean_kw: float
    peak_kw: float


def to_measure(study: Study, keys: Sequence[str]) -> Study:
    """With one kW of each renewable whose rating is searched, and one of what is counted."""
    sizes = {key: 1.0 for key in keys if key.endswith((".rated_kw", ".count"))}
    return with_sizes(study, sizes)


class FirstGuess:
    """The study is that of `to_measure`, so the sizes that the user stated play no part."""

    def __init__(self, study: Study, built: Built) -> None:
        assert study.economics
        self._study, system = study, built.whole_system
        self._plants = system.inputs.plants
        self._windows = [*system.inputs.windows(range(min(_SCENARIOS, study.scenarios)))]
        growth = trends_of(study, study.economics).outputs

        def total_kw(keys: Sequence[str]) -> Floats:
            grown = {key: growth[key].expected.max() if key in growth else 1.0 for key in keys}
            each = (
                np.hstack([drawn.loads_kw[key] for _, drawn in self._windows]) * grown[key]
                for key in keys
            )
            return sum(each, np.zeros(1)).clip(0)

        heat_kw, load_kw = total_kw([*system.inputs.heat_loads]), total_kw([*system.inputs.loads])
        hours = 24 * system.timeline.days
        load_kw = load_kw + sum(load.kwh.sum() for load in system.flexible_loads) / hours
        load_kw = load_kw + heat_kw / _USUAL_COP * bool(system.heat_pumps)
        if not load_kw.any():  # a plant that only sells, or a study of heat alone
            sold_kw = sum(tie.max_export_kw for _, _, tie in study.enabled("tie"))
            load_kw = np.array([sold_kw or heat_kw.max() or 1.0])
        heat_kw = heat_kw if heat_kw.any() else load_kw
        self._load, self._heat = (
            _Demand(float(kw.mean()), float(kw.max())) for kw in (load_kw, heat_kw)
        )

    def typical(self, key: str) -> float:
        """About what would serve the load alone."""
        asset, load = asset_of(key), self._load
        role, table = role_of(asset), self._study.value_of(asset)
        if role in ("battery", "storage"):
            return _STORED_H * load.mean_kw if key.endswith("_kwh") else load.peak_kw
        if role == "heat_store" and key.endswith("_kwh"):
            return _STORED_HEAT_H * self._heat.mean_kw
        if role in ("heat_store", "boiler", "heat_pump"):
            return self._heat.peak_kw
        if role == "hydro":
            turbine_kw = min(load.peak_kw, max(2 * self.water_kw(asset), 0.01 * load.peak_kw))
            if not key.endswith("_m3"):
                return turbine_kw
            kwh_per_m3 = table.efficiency * WATER_KN_PER_M3 * table.head_m / 3600
            return float(_STORED_H * min(turbine_kw, load.mean_kw) / kwh_per_m3)
        whole_kw = load.peak_kw if role == "unit" else load.mean_kw / self._yield(asset)
        if key.endswith(".count"):
            return max(1.0, whole_kw / (self._study.value_of(rating_key(asset)) or whole_kw))
        return whole_kw / max(1, getattr(table, "count", 1))

    def _yield(self, asset: str) -> float:
        """Its mean output, as a share of its rating."""
        mean_kw = np.hstack([drawn.plants_kw[asset] for _, drawn in self._windows]).mean()
        return max(float(mean_kw) / (self._study.rating_kw(asset) or 1.0), _LEAST_YIELD)

    def water_kw(self, asset: str) -> float:
        """The mean power of all the water that a hydro plant may take."""
        if not isinstance(inflow := self._plants.get(asset), Inflow):
            unlimited = self._study.value_of(asset).model_copy(update={"max_kw": None})
            return float(hydro_kw(unlimited, self._study.time.seasons).mean())
        flows = [inflow.flows_m3_s(drawn.weather, window)[1] for window, drawn in self._windows]
        return float(inflow.kw_per_m3_s * np.hstack(flows).mean())
