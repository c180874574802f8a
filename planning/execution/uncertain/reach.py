"""What an uncertain input changes, found by comparing the simulations that its values build."""

import dataclasses
import enum
from collections.abc import Mapping
from typing import Any

import numpy as np

from planning.assets.arrays import Source
from planning.assets.tariffs.arrays import Tie
from planning.execution.life import Life
from planning.execution.simulation import Simulation
from planning.system.arrays import System
from planning.system.trends import PRICE_OF_KIND, at_prices


class Reach(enum.Flag):
    """With any but PLANT, the scenarios of a block can still be stepped together."""

    NOTHING = 0
    MONEY = enum.auto()  # what the yearly amounts are worth over the project's life
    PRICES = enum.auto()  # the level of a fuel's price or of a tariff
    TRENDS = enum.auto()  # growth, degradation and escalation
    SERIES = enum.auto()  # the loads, the plants' output and the failures
    WEATHER = enum.auto()  # the models that those are drawn from
    PLANT = enum.auto()  # anything else


def reach_of(key: str, usual: Simulation | Life, other: Simulation | Life) -> Reach:
    """`other` has another value of this key. Neither has been planned."""
    if usual.stages.keys() != other.stages.keys():
        return Reach.PLANT
    reach = Reach.NOTHING
    if isinstance(usual, Life) and isinstance(other, Life):
        reach |= _if_unlike(usual.project, other.project, Reach.MONEY)
        reach |= _if_unlike(usual.trends, other.trends, Reach.TRENDS)
    for year, stage in usual.stages.items():
        reach |= _of_stage(key, stage, other.stages[year])
    return reach


def _of_stage(key: str, usual: Simulation, other: Simulation) -> Reach:
    ours, theirs, factors = usual.system, other.system, price_factors(usual.system, other.system)
    reach = _if_unlike(usual.assessment.project, other.assessment.project, Reach.MONEY)
    reach |= _if_unlike(usual.assessment, other.assessment, Reach.PLANT, but="project")
    reach |= _if_unlike(ours.inputs.feeds, theirs.inputs.feeds, Reach.WEATHER | Reach.SERIES)
    reach |= _if_unlike(ours.inputs, theirs.inputs, Reach.SERIES, but="feeds")
    rivers = ([s.inputs.plants[plant.key] for plant in s.river_plants] for s in (ours, theirs))
    reach |= _if_unlike(next(rivers), next(rivers), Reach.PLANT)  # whose water the ledger meters
    scaled, stated = _as_billed(at_prices(ours, factors)), _as_billed(theirs)
    reach |= _if_unlike(scaled, stated, Reach.PLANT, but="inputs")
    if Reach.SERIES in reach and (usual.operator.has_foresight or usual.operator.effort > 1):
        return Reach.PLANT  # its plan is for the very series
    if any(factor != 1 for factor in factors.values()):
        return reach | Reach.PRICES
    if ".capital." in key:  # a controller prices the equipment's wear at its mean cost
        return reach
    return reach | _if_unlike(usual.operator, other.operator, Reach.PLANT, but="system")


def price_factors(usual: System, other: System) -> dict[str, float]:
    """The other's level of prices over the usual one, for each unit, boiler and tie."""
    pairs = zip(usual.assets, other.assets, strict=False)
    return {
        ours.key: _level(theirs) / level
        for ours, theirs in pairs
        if ours.role in PRICE_OF_KIND and (level := _level(ours))
    }


def _level(asset: Source | Tie) -> float:
    if isinstance(asset, Tie):
        return float(np.abs(asset.import_cost_per_kwh).mean())
    if asset.fuel_price_per_kwh is None:
        return float(np.mean(asset.cost[1]))
    return asset.fuel_price_per_kwh


def _as_billed(system: System) -> System:
    """A tariff of nothing but the steps' prices is left out, since the tie has those."""

    def is_plain(tie: Tie) -> bool:
        has_more = tie.tariff.has_terms or tie.tariff.charges or tie.tariff.fixed_cost.any()
        return not (has_more or tie.gross_tariff)

    unbilled: Any = None
    ties = [dataclasses.replace(t, tariff=unbilled) if is_plain(t) else t for t in system.ties]
    return dataclasses.replace(system, ties=ties)


def _if_unlike(first: Any, second: Any, reach: Reach, but: str = "") -> Reach:
    return Reach.NOTHING if _are_alike(first, second, but) else reach


def _are_alike(first: Any, second: Any, but: str = "") -> bool:
    """Of plain data, to within rounding, and but for one of its fields."""
    if first is second:
        return True
    if isinstance(first, float | np.ndarray) or isinstance(second, float | np.ndarray):
        return _are_close(np.asarray(first), np.asarray(second))
    ours, theirs = _parts(first), _parts(second)
    if ours is None or theirs is None:
        return bool(first == second)
    return ours.keys() == theirs.keys() and all(
        _are_alike(part, theirs[name]) for name, part in ours.items() if name != but
    )


def _are_close(first: np.ndarray, second: np.ndarray) -> bool:
    if first.shape != second.shape or first.dtype.names != second.dtype.names:
        return False
    if names := first.dtype.names:
        return all(_are_close(first[name], second[name]) for name in names)
    if first.dtype.kind in "fci" and second.dtype.kind in "fci":
        return np.allclose(first, second, rtol=1e-10, atol=1e-14, equal_nan=True)
    return np.array_equal(first, second)


def _parts(value: Any) -> Mapping[Any, Any] | None:
    if dataclasses.is_dataclass(value):
        return {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}
    if isinstance(value, tuple | list):
        return dict(zip(getattr(value, "_fields", range(len(value))), value, strict=True))
    return value if isinstance(value, Mapping) else getattr(value, "__dict__", None) or None
