"""Sizing by simulation: trying the size that is needed on standby under the study's own strategy.

A strategy that also cycles the battery to save money needs more, as does a battery that fades. So
the size is scaled until the whole plant just meets the target.
"""

import math
from typing import NamedTuple

import numpy as np
import pandas as pd

from montecarlo.timeline import Floats
from planning.assessment.annual import by_year
from planning.assets.files import Cache
from planning.errors import InputError
from planning.execution.build import Built, build
from planning.execution.workers import Workers
from planning.results.simulated_size import (
    Frontiers,
    SimulatedSize,
    Size,
    Verdict,
    covering_size,
    least_size,
    meets_target,
)
from planning.study import variants
from planning.study.schema import Study
from powerflow.lanes import WIDTH

_TOLERANCE = 0.03  # by which a size that holds may be above the least, in its logarithm
_MARGIN = 0.005  # that is added to an estimate, so that it is likely to hold
_LONGEST_MOVE, _LARGEST_SCALE, _MOST_TRIALS = math.log(3), 30.0, 14
_LEAST_SLOPE = 0.1
_FREE_DRAW = 3.0  # in batteries on standby: any battery may end a scenario this much emptier
_HARD_SCENARIOS = 3  # that are tried, for each that may miss
_COMPARED_SHARE, _MOST_COMPARED = 1 / 16, 96  # of the published rule's scenarios


class _Trial(NamedTuple):
    log_scale: float
    size: Size
    built: Built
    level_pct: float  # unserved, in the worst year of the worst scenario that may not miss
    holds: bool
    held_pct: float | None  # of the scenarios; None if only the hardest were run


class _Search:
    """Sizes lie on one path through that on standby, by the logarithm of their energy's scale."""

    def __init__(
        self, study: Study, standby: Built, rows: pd.DataFrame, workers: Workers, cache: Cache
    ) -> None:
        self._study, self._rows, self._workers, self._cache = study, rows, workers, cache
        rule = standby.simulation.first_year.assessment.standby_rule
        percent = study.battery.sizing.scenario_percentile
        assert rule
        self._target_pct = rule.max_unserved_pct
        self._may_miss = (
            len(rows) - 1 - int(covering_size(np.arange(len(rows), dtype=float), percent))
        )
        self._hardest: list[int] = []
        self._others_kwh = sum(store.kwh_at(100) for store in study.stores().values())
        frontiers = {pct: Frontiers.of(rows, pct, rule.max_kw_per_kwh) for pct in rule.targets_pct}
        self.standby_size = base = least_size(frontiers[self._target_pct].curve(percent))
        self.slope = 1.0  # of `_error`, against the logarithm of the scale
        self._peak_kw, self._scales = math.inf, {}  # the latter by target
        quarter_kw = rows.load_kwh.mean() / (24 * study.time.days) / 4
        self._base = base if base and base.energy_kwh else Size(quarter_kw, quarter_kw)
        if self._base is base:
            scales = {pct: frontiers[pct].scale(base, percent) for pct in sorted(frontiers)}
            self._scales = {pct: scale for pct, scale in scales.items() if scale < math.inf}
            self._peak_kw = max(
                base.power_kw, float(covering_size(frontiers[0.0].powers_kw[:, 0], percent))
            )

    def _size_at(self, log_scale: float) -> Size:
        """Power beyond the largest deficit only helps it to charge, and so grows slowly."""
        power_kw, energy_kwh = self._base.times(*[math.exp(log_scale)] * 2)
        power_kw *= min(self._peak_kw / power_kw, 1.0) ** 0.75 if power_kw else 1.0
        return Size(_rounded_up(power_kw), _rounded_up(energy_kwh))

    def trial(
        self, log_scale: float, last: _Trial | None = None, *, is_whole: bool = True
    ) -> _Trial:
        size, count = self._size_at(log_scale), len(self._rows)
        if last and last.size == size:
            built = last.built
        else:
            built = build(variants.with_size(self._study, *size), self._cache)
            (built,) = self._workers.ready([built])
        is_whole |= len(self._hardest) == count
        (rows,) = self._workers.rows([(built, range(count) if is_whole else self._hardest)])
        unserved_pct = by_year(rows, "unserved_pct") + self._first_charge_pct(rows)[:, None]
        if is_whole:
            order = np.lexsort((self._rows.energy_kwh, unserved_pct.max(axis=1)))
            hard = WIDTH * math.ceil(_HARD_SCENARIOS * (self._may_miss + 1) / WIDTH)
            self._hardest = sorted(order[-hard:].tolist())
        level_pct = float(np.sort(unserved_pct, axis=0)[-1 - self._may_miss].max())
        held_pct = 100 * float(meets_target(unserved_pct, self._target_pct).mean(axis=0).min())
        holds = bool(meets_target(level_pct, self._target_pct))
        return _Trial(log_scale, size, built, level_pct, holds, held_pct if is_whole else None)

    def _first_charge_pct(self, rows: pd.DataFrame) -> Floats:
        """Of the load: what a battery far above that on standby gave, and would never get back."""
        drawn_kwh = -rows.stored_change_kwh - rows.spilled_kwh - self._others_kwh
        beyond_kwh = (drawn_kwh - _FREE_DRAW * self._base.energy_kwh).clip(lower=0)
        return (100 * beyond_kwh / rows.load_kwh).fillna(0).to_numpy()

    def least_that_holds(self) -> _Trial:
        """Or else the last that was tried. Either is on all the scenarios."""
        trial, held, missed = self.trial(_MARGIN), None, -math.inf
        last_scale, last_error = trial.log_scale, self._error(trial)
        for _ in range(_MOST_TRIALS):
            error = self._error(trial)
            if abs(moved := trial.log_scale - last_scale) > _TOLERANCE:
                self.slope = float(np.clip((last_error - error) / moved, _LEAST_SLOPE, 3.0))
                last_scale, last_error = trial.log_scale, error
            move = float(np.clip(error / self.slope, -_LONGEST_MOVE, _LONGEST_MOVE))
            if trial.holds:
                held = trial
                if missed > -math.inf and not trial.level_pct:  # which hides what it has to spare
                    move = (missed - trial.log_scale) / 2
            else:
                missed = trial.log_scale
                held = held if held and held.log_scale > missed else None
            if (
                held
                and min(held.log_scale - missed, -move if trial.holds else math.inf) <= _TOLERANCE
            ):
                if held.held_pct is not None:
                    return held
                trial = self.trial(held.log_scale, held)
                continue
            if missed > math.log(_LARGEST_SCALE):
                break
            wanted = trial.log_scale + move + 2 * _MARGIN
            if held and not missed + _MARGIN < wanted < held.log_scale - _MARGIN:
                wanted = (max(missed, held.log_scale - _LONGEST_MOVE) + held.log_scale) / 2
            trial = self.trial(wanted, is_whole=False)
        trial = held or trial
        return trial if trial.held_pct is not None else self.trial(trial.log_scale, trial)

    def _error(self, trial: _Trial) -> float:
        """The logarithm of the scale that would take its level to the target, on standby."""
        needed, scales = self._scales.get(self._target_pct), self._scales
        if needed and trial.level_pct <= max(scales):
            as_good = np.interp(math.sqrt(trial.level_pct), np.sqrt([*scales]), [*scales.values()])
            return math.log(needed / max(float(as_good), needed / 3))
        return math.log((trial.level_pct + 1e-3) / (self._target_pct + 1e-3)) / 2


def _rounded_up(value: float) -> float:
    """To three digits, beyond which no size is known."""
    if not value:
        return 0.0
    step = 10.0 ** (math.floor(math.log10(value)) - 2)
    return float(f"{step * math.ceil(value / step - 1e-9):.3g}")


def sized(
    study: Study, standby: Built, rows: pd.DataFrame, workers: Workers, cache: Cache
) -> tuple[SimulatedSize, Built]:
    """`rows` are those on standby. Also gives the system with that size, ready to run."""
    search, sizing = _Search(study, standby, rows, workers, cache), study.battery.sizing
    base = search.standby_size
    is_short = covering_size(rows.energy_short_kwh.to_numpy(), sizing.scenario_percentile) > 0
    trial = None if base and base.energy_kwh else search.trial(-math.inf)  # with no battery
    if trial is None or (base and not trial.holds):
        trial = search.least_that_holds()
    verdict: Verdict = "energy short" if is_short else "not found"
    if trial.holds:
        verdict = "found" if trial.size.energy_kwh else "not needed"
    chosen, stretch = variants.with_size(study, *trial.size), max(1.0, 1 / search.slope)
    facts = verdict, trial.size, base, stretch, trial.held_pct or 0.0
    return SimulatedSize(*facts, chosen, standby, rows), trial.built


def beside_published(study: Study, workers: Workers, cache: Cache) -> SimulatedSize | None:
    """On a part of its scenarios, so that it adds little time. None if the study allows none."""
    wanted = WIDTH * math.ceil(min(_COMPARED_SHARE * study.scenarios, _MOST_COMPARED) / WIDTH)
    try:
        other = variants.by_simulation(study, min(wanted, study.scenarios))
        with workers.aside():
            (standby,) = workers.ready([build(other, cache)])
            (rows,) = workers.rows([(standby, range(other.scenarios))])
            return sized(other, standby, rows, workers, cache)[0]
    except InputError:
        return None
