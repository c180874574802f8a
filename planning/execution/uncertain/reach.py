"""What an uncertain input changes, found by comparing the simulations that its values build."""

import dataclasses
import enum
from collections.abc import Mapping
from typing import Any

import numpy as np

from planning.assessment.pricing import terms_of
from planning.execution.life import Life
from planning.execution.simulation import Simulation
from planning.study.schema import Study
from planning.system.arrays import System
from planning.system.prices import at_prices, factors_between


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


def of_terms(usual: Study, other: Study) -> Reach:
    """A loan's and a sale's, which no simulation holds."""
    terms = (study.economics and terms_of(study.economics) for study in (usual, other))
    return _if_unlike(next(terms), next(terms), Reach.MONEY)


def _of_stage(key: str, usual: Simulation, other: Simulation) -> Reach:
    ours, theirs, factors = usual.system, other.system, factors_between(usual.system, other.system)
    reach = _if_unlike(usual.assessment.project, other.assessment.project, Reach.MONEY)
    reach |= _if_unlike(usual.assessment, other.assessment, Reach.PLANT, but="project")
    reach |= _if_unlike(ours.inputs.feeds, theirs.inputs.feeds, Reach.WEATHER | Reach.SERIES)
    reach |= _if_unlike(ours.inputs, theirs.inputs, Reach.SERIES, but="feeds")
    rivers = ([s.inputs.plants[plant.key] for plant in s.river_plants] for s in (ours, theirs))
    reach |= _if_unlike(next(rivers), next(rivers), Reach.PLANT)  # whose water the ledger meters
    reach |= _if_unlike(
        _as_billed(at_prices(ours, factors)), _as_billed(theirs), Reach.PLANT, but="inputs"
    )
    if Reach.SERIES in reach and (usual.operator.has_foresight or usual.operator.effort > 1):
        return Reach.PLANT  # its plan is for the very series
    if factors:
        return reach | Reach.PRICES
    if ".capital." in key:  # a controller prices the equipment's wear at its mean cost
        return reach
    return reach | _if_unlike(usual.operator, other.operator, Reach.PLANT, but="system")


def _as_billed(system: System) -> System:
    """Without the price of a month's net export, where exports are billed step by step."""
    ties = []
    for tie in system.ties:
        tariff, periods = tie.tariff, tie.tariff.periods
        if not tariff.has_terms:
            tariff = tariff._replace(periods=periods._replace(export_prices=np.zeros(0)))
        ties.append(dataclasses.replace(tie, tariff=tariff))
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
