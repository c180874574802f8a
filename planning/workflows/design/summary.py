"""The summary of a design: its tables, its system in words, and its warnings."""

import collections
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from montecarlo import estimates
from montecarlo.estimates import Estimate
from planning.assessment.annual import by_year
from planning.assessment.money import OWNER_COST
from planning.assets.registry import KINDS
from planning.notices import Notice, assumption, warning
from planning.results.phrasing import exact, listed
from planning.study.design import Design
from planning.study.labels import name_in_words
from planning.study.schema import Study
from planning.workflows.design.candidates import Candidates, fair, owner_costs, trial_of
from planning.workflows.design.resizing import is_site
from planning.workflows.design.search import FIRST_SCENARIOS, Found
from planning.workflows.design.size_grid import Point
from planning.workflows.design.targets import simulated, strain_of, targets_of, worst_year

_FRONT_POINTS, _FRONT_SCENARIOS = 10, 48


def figures(candidates: Candidates, rows: pd.DataFrame) -> dict[str, Estimate]:
    """What a system is judged by. But for costs, each is that of its worst year."""
    design, costs = candidates.design, owner_costs(rows)
    found = {"net_present_cost": estimates.mean(rows.net_present_cost.to_numpy())}
    if OWNER_COST in rows:
        found[OWNER_COST] = estimates.mean(costs)
    if design.objective == "cvar":
        found["cvar_cost"] = estimates.bootstrapped(candidates.objective, costs)
    found["paid_cost"] = estimates.mean(costs - rows.lost_load_cost.to_numpy())
    targets = simulated(candidates.targets)
    is_least = {"unserved_pct": False, "outage_h": False} | {t.column: t.is_least for t in targets}
    for column in is_least:
        found[column] = _worst_percentile(rows, column, design.in_years_pct, is_least[column])
    if targets:
        found["within_target_pct"], _ = worst_year(strain_of(targets, rows))
    return found


def _worst_percentile(
    rows: pd.DataFrame, column: str, percent: float, is_least: bool = False
) -> Estimate:
    levels, percent = by_year(rows, column), 100 - percent if is_least else percent
    each = np.percentile(levels, percent, axis=0)
    return estimates.percentile(levels[:, each.argmin() if is_least else each.argmax()], percent)


def row(candidates: Candidates, scenarios: pd.DataFrame) -> dict[str, Any]:
    cells = {"scenarios": len(scenarios), "capital_cost": scenarios.capital_cost.iloc[0]}
    for name, (value, low, high) in figures(candidates, scenarios).items():
        cells |= {name: value, f"{name}_low": low, f"{name}_high": high}
    return cells


def candidates_table(candidates: Candidates, found: Found) -> pd.DataFrame:
    aim, rows = candidates.aim, []
    trials = {
        point: trial_of(candidates.targets, frame) for point, frame in candidates.frames.items()
    }
    for point in sorted(trials, key=lambda p: aim.excess(trials[p], trials[found.best])):
        cells = row(candidates, fair(candidates.frames[point]))
        trial = trials[point]
        cells["hard_scenarios"] = len(trial.hard_strain)
        cells["missed"] = trial.missed
        rows.append(candidates.sizes(point) | {"fate": found.fate(point)} | cells)
    return pd.DataFrame(rows)


def front(candidates: Candidates, best: Point) -> pd.DataFrame:
    """The best, and candidates that no other beats in both; all on the same scenarios."""
    points = _undominated(candidates, list(candidates.frames), FIRST_SCENARIOS)
    picks = np.unique(np.linspace(0, len(points) - 1, _FRONT_POINTS).round().astype(int))
    points = list(dict.fromkeys([best, *(points[k] for k in picks)]))
    count = min(_FRONT_SCENARIOS, candidates.aim.scenarios)
    candidates.evaluate(dict.fromkeys(points, range(count)))
    rows = [
        candidates.sizes(point)
        | {"chosen": int(point == best)}
        | row(candidates, candidates.frames[point][:count])
        for point in dict.fromkeys([*_undominated(candidates, points, count), best])
    ]
    return pd.DataFrame(rows).sort_values("paid_cost", kind="stable", ignore_index=True)


def _undominated(candidates: Candidates, points: list[Point], count: int) -> list[Point]:
    """By what is paid, which leaves out the value of lost load; the cheapest first."""
    columns = [target.column for target in candidates.targets if target.is_reliability]
    column, scores = next(iter(columns), "unserved_pct"), []
    for point in points:
        frame = candidates.frames[point][:count]
        paid = (owner_costs(frame) - frame.lost_load_cost).mean()
        loss = _worst_percentile(frame, column, candidates.design.in_years_pct).value or 0.0
        scores.append((paid, loss, point))
    kept, least = [], np.inf
    for _, loss, point in sorted(scores):
        if loss < 0.99 * least:  # a smaller gain is not worth a point
            kept.append(point)
            least = loss
    return kept


def system_in_words(sizes: Mapping[str, float], study: Study) -> str:
    """What is bought at the start, and then in each later year."""
    bought: dict[int, list[str]] = collections.defaultdict(list)
    for key, store in study.stores().items():
        name = "a battery" if key == "battery" else f"a store ({key.partition('.')[2]})"
        parts = [part for part in store.parts(key) if part.power_kw or part.energy_kwh]
        for part in parts:
            what = f"{name}{' addition' * (part.key != key)} of {exact(part.power_kw)} kW"
            if f"{part.key}.charge_power_kw" in sizes:
                what += f" out / {exact(part.charge_power_kw)} kW in"
            what += f" / {exact(part.energy_kwh)} kWh"
            if f"{part.key}.bus" in sizes:
                what += f" at bus {store.bus}"
            if reserve_pct := sizes.get(f"{part.key}.reserve_pct"):
                what += f" that keeps {reserve_pct:g} % in reserve"
            bought[part.from_year].append(what)
        if not parts:
            bought[1].append(f"no {key.rpartition('.')[2]}")
    for key in dict.fromkeys(key.rpartition(".")[0] for key in sizes):
        kind, _, name = key.partition(".")
        if kind in ("battery", "storage"):
            continue
        by_unit = {k.rpartition("_")[2]: v for k, v in sizes.items() if k.rpartition(".")[0] == key}
        what = KINDS[kind].noun
        name = name if KINDS[kind].role == "unit" else what if name == kind else f"{what} ({name})"
        table = study.value_of(key)
        reservoir_m3 = by_unit.pop("m3", None)
        if not by_unit:  # its turbine is there already
            words = f"a reservoir of {exact(reservoir_m3)} m3" if reservoir_m3 else "no reservoir"
            bought[table.from_year or 1].append(f"{words} for {name}")
            continue
        if reservoir_m3 is not None and by_unit["kw"]:
            name += (
                f" with a reservoir of {exact(reservoir_m3)} m3"
                if reservoir_m3
                else " with no reservoir"
            )
        count = sizes.get(f"{key}.count", getattr(table, "count", 1))
        if f"{key}.count" in sizes:
            rating = "max_kw" if KINDS[kind].role == "unit" else "rated_kw"
            by_unit = {"kw": sizes.get(f"{key}.{rating}", getattr(table, rating))}
        if count and all(by_unit.values()):
            amount = " / ".join(
                f"{exact(size)} {unit.replace('w', 'W')}" for unit, size in by_unit.items()
            )
            times = f"{count:g} x " * (count > 1 or f"{key}.count" in sizes)
            bought[table.from_year or 1].append(f"{times}{amount} of {name}")
        else:
            bought[1].append(f"no {name}")
    years = []
    for year, items in sorted(bought.items()):
        ordered = sorted(map(name_in_words, items), key=lambda item: item.startswith("no "))
        years.append(f"in year {year}, " * (year > 1) + listed(ordered))
    return "; ".join(years)


def holds(design: Design, figures: Mapping[str, Estimate], is_random: bool) -> str:
    """Whether the target holds in the check: yes, within error, or no."""
    if "within_target_pct" not in figures:
        return "yes"
    value, low, high = (figure_pct or 0.0 for figure_pct in figures["within_target_pct"])
    low, high = (low, high) if is_random else (value, value)
    wanted = design.in_years_pct - 1e-9
    return "yes" if low >= wanted else "within error" if high >= wanted else "no"


def doubts(found: Found, checks: int, is_fresh: bool) -> Iterator[Notice]:
    if not found.meets and checks > 1:
        yield warning(
            "target_not_met",
            "design.in_years_pct",
            "Each winner failed its check. Use more --scenarios, or a lower in_years_pct.",
        )
    elif not found.meets:
        yield warning(
            "target_not_met",
            "design.sizes",
            "No candidate meets the target. Widen [design.sizes], add supply, or relax it.",
        )
    elif checks > 1:
        yield warning(
            "winner_failed_check",
            "scenarios",
            "The search's first winner passed by chance, and missed the target on fresh "
            "scenarios. So the search allowed fewer misses. More --scenarios may find a "
            "cheaper system.",
        )
    if found.is_cut_short:
        yield warning(
            "search_cut_short",
            "design.sizes",
            "The search stopped at its limit of candidates, so a cheaper one may remain. "
            "Narrow [design.sizes] round this answer, and run again.",
        )
    if not is_fresh:
        yield assumption(
            "check_not_fresh",
            "scenarios",
            "Nothing is random, so the check has the search's own scenarios.",
        )


def about_terms(design: Design, study: Study) -> Iterator[Notice]:
    """Where the search reads a key otherwise than the planner may mean it."""
    days = study.time.days
    amounts = [t.key for t in targets_of(design) if t.key.endswith(("_kg", "_h")) and t.limit]
    if amounts and days not in (365, 366):
        yield warning(
            "limit_is_for_the_period",
            f"design.{amounts[0]}",
            f"{', '.join(amounts)}: the limit is on the study's {days} days, not on a year.",
        )


def about_bounds(
    axes: Mapping[str, list[float]], sizes: Mapping[str, float]
) -> Iterator[tuple[str, Notice]]:
    """Each key at an end of its range, but for 0, and the warning."""
    for key, size in sizes.items():
        is_at_end = len(axes[key]) > 1 and size in (axes[key][0], axes[key][-1])
        if size and is_at_end and not is_site(key):
            end, way = ("largest", "larger") if size == axes[key][-1] else ("smallest", "smaller")
            yield (
                key,
                (
                    warning(
                        "size_at_bound",
                        f"design.sizes.{key}",
                        f"{key} = {size:g} is the {end} size that was tried, so a {way} one may do "
                        f"better. Widen design.sizes.{key}.",
                    )
                ),
            )
