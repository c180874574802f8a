"""Learning the value of stored energy: backward induction along the study's calendar.

Days that are alike, and are followed by days that are alike, are of one kind and share a table. A
kind is worked out again until its values settle, so a store that lasts for weeks sees the seasons.
"""

import math
from typing import NamedTuple

import numpy as np

from montecarlo.timeline import Floats
from planning.operation.control.predictive import induction, offers
from planning.operation.control.predictive.induction import Day, Model, Space
from planning.operation.control.predictive.offers import Prices
from planning.operation.control.predictive.pilots import NetLoadClasses
from planning.operation.control.predictive.supply import Commitments, Offers
from planning.operation.plant.fleet import new_running
from planning.operation.plant.setup import Setup
from planning.system.arrays import System
from powerflow import lanes
from powerflow.lanes import WIDTH, Records

_LEAST_DAYS, _MOST_DAYS, _DAYS_PER_DURATION = 3, 31, 4  # for which a kind is worked out
_SETTLED = 2e-3  # of a full store's worth at the dearest price
_TYPICAL_LEVELS = 0.2, 0.45  # between which a slower store's energy is priced for the quicker


class Calendar(NamedTuple):
    """What is known of each slot in advance. The first two axes are the day and its slot."""

    offers: Floats
    premiums: Floats
    site: Floats  # as in a Day
    cop: Floats


class Modes(NamedTuple):
    """With nothing failed; with the largest tie that may fail lost; with the largest such unit."""

    down: np.ndarray
    is_outage: np.ndarray
    chances: Floats
    of_source: np.ndarray  # the mode that its failure brings, or 0


class Values(NamedTuple):
    cost_to_go: (
        np.ndarray
    )  # (groups, kinds of day, slots, classes, states, levels), at a slot's end
    kind_of_day: np.ndarray


def modes_of(system: System, setup: Setup, slot_h: float) -> Modes:
    failures, sources = system.inputs.failures, setup.units
    down, is_outage, chances = [np.zeros(len(sources), bool)], [False], []
    of_source = np.zeros(len(sources), np.int64)
    for kind in ("tie", "unit"):
        if failing := [s for s in sources if s.key in failures and s.role == kind and s.rated_kw]:
            largest = max(failing, key=lambda source: source.rated_kw)
            of_source[[s.key in failures and s.role == kind for s in sources]] = len(down)
            down.append(np.array([source.key == largest.key for source in sources]))
            is_outage.append(len(system.ties) == (kind == "tie"))
            # A smaller one's failures count in proportion to its rating.
            rate = sum(s.rated_kw / largest.rated_kw / failures[s.key].up_h for s in failing)
            chances.append(-np.expm1(-slot_h * np.array([rate, 1 / failures[largest.key].down_h])))
    moves = np.eye(len(down))
    for mode, (fails, recovers) in enumerate(chances, 1):
        moves[0, mode], moves[mode, 0], moves[mode, mode] = fails, recovers, 1 - recovers
    moves[0, 0] = max(1 - moves[0, 1:].sum(), 0.0)
    return Modes(np.array(down), np.array(is_outage), moves / moves.sum(1)[:, None], of_source)


def learn(
    setup: Setup,
    classes: NetLoadClasses,
    calendar: Calendar,
    plant: tuple[Records, Commitments, Offers, Prices],
    modes: Modes,
    levels: int,
) -> Values:
    """The slowest group first, with the quicker ones at rest. It is then an offer to those."""
    (groups, commitments, given, prices), (days, slots) = plant, calendar.site.shape[:2]
    kind_of_day = kinds_of_day(classes.group_of_day, calendar)
    shape = len(modes.down) * classes.class_count, len(commitments.of_state), levels
    cost_to_go = np.zeros((len(groups), kind_of_day.max() + 1, slots, *shape), np.float32)
    slower_prices = np.zeros((*cost_to_go.shape[1:4], len(groups), 2))
    microgrid = setup.microgrid
    for g, group in reversed([*enumerate(groups)] if groups["window_kwh"].all() else []):
        model = Model(
            microgrid.settings,
            24 / slots,
            groups,
            g,
            commitments,
            microgrid.fleet,
            microgrid.rows.ties - microgrid.rows.units,
            classes.weights,
            prices.first_shed_share,
            *modes[:3],
        )
        supply = offers.new_supply(given, prices)
        for slower in range(g + 1, len(groups)):
            first = given.first_store + 2 * (slower - 1)
            supply.terms["kw"][first : first + 2].T[:] = groups[["discharge_kw", "charge_kw"]][
                slower
            ].item()
        space = Space(
            supply,
            new_running(microgrid.fleet),
            lanes.aligned((1,), induction.SAMPLE),
            np.zeros(shape),
            np.zeros((WIDTH, *shape[1:])),
            np.zeros(levels),
        )
        samples_kw = classes.samples_kw[int(group["of_heat"])]

        def day_of(day: int, samples_kw: Floats = samples_kw) -> Day:
            day_group = classes.group_of_day[day]
            known = (np.ascontiguousarray(part[day]) for part in calendar)
            return Day(
                samples_kw[day_group],
                classes.chances[day_group],
                *known,
                slower_prices[kind_of_day[day]],
            )  # type: ignore[call-arg]

        most = _most_days(group, samples_kw)
        tolerance = _SETTLED * prices.dearest * group["window_kwh"]
        before = np.zeros(shape)
        # The study repeats, so its first days lead in to its last.
        for lap in (np.arange(max(days, most) if most == _MOST_DAYS else most) % days, range(days)):
            known: dict[int, tuple[int, Floats, Floats]] = {}
            for day in reversed(lap):
                kind = kind_of_day[day]
                count, end, start = known.get(kind, (0, before, before))
                if count >= most or (count and np.abs(before - end).max() < tolerance):
                    before = start
                    continue
                end, before = before, before.copy()
                induction.learn_day(model, day_of(day), space, before, cost_to_go[g, kind])
                before -= before.min(axis=(1, 2), keepdims=True)
                known[kind] = count + 1, end, before
        slower_prices[..., g, :] = _typical_prices(group, cost_to_go[g])
    return Values(cost_to_go, kind_of_day)


def kinds_of_day(group_of_day: np.ndarray, calendar: Calendar) -> np.ndarray:
    numbers: dict[tuple[int, bytes], int] = {}
    days = len(group_of_day)
    facts = np.hstack([part.reshape(days, -1) for part in calendar]).astype(np.float32)
    patterns = np.array(
        [
            numbers.setdefault((group, day.tobytes()), len(numbers))
            for group, day in zip(group_of_day.tolist(), facts, strict=True)
        ]
    )
    return np.unique(patterns * days + np.roll(patterns, -1), return_inverse=True)[1]


def _most_days(group: Records, samples_kw: Floats) -> int:
    load_kw, renewable_kw, _, heat_kw, *_ = samples_kw.swapaxes(0, 2)
    usual_kw = np.abs(heat_kw if group["of_heat"] else load_kw - renewable_kw).mean()
    days = group["window_kwh"] / max(min(group["discharge_kw"], usual_kw), 1e-9) / 24
    return min(max(math.ceil(_DAYS_PER_DURATION * days), _LEAST_DAYS), _MOST_DAYS)


def _typical_prices(group: Records, cost_to_go: Floats) -> Floats:
    """As offers: the price of a kWh from it, and of one into it, which is negative."""
    top = cost_to_go.shape[-1] - 1
    low, high = (round(share * top) for share in _TYPICAL_LEVELS)
    value = (cost_to_go[..., 0, low] - cost_to_go[..., 0, high]) * top / (high - low)
    value = value.clip(0) / group["window_kwh"]
    ask = value / group["discharge_efficiency"] + group["discharge_cost"]
    return np.stack([ask, group["charge_cost"] - value * group["charge_efficiency"]], axis=-1)
