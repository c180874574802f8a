"""The table that ranks a study's uncertain inputs by their share of each result's variance."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from montecarlo import variance_shares
from montecarlo.timeline import Floats
from planning.execution.build import Built
from planning.execution.life import Life
from planning.notices import Notice, warning
from planning.results.outcome import Outcome
from planning.study.life import PRICES
from planning.study.schema import Study
from planning.study.uncertain_keys import enabled

NAME, WEATHER, INTERACTIONS = "variance-shares", "weather", "interactions"
GROWTH, SWINGS = "growth error", {name: f"{name} price swings" for name in PRICES}
_RESULTS = "net_present_cost", "irr_pct", "levelised_cost_per_kwh", "unserved_pct", "renewable_pct"
_ENDS = "input_p10", "input_p90", "result_at_p10", "result_at_p90"
_NO_SPREAD = 1e-9  # of the result's size
_MOST_MISSING = 0.05  # of the scenarios, as where there is no IRR


def tables(outcome: Outcome, returns: Mapping[str, Floats]) -> dict[str, pd.DataFrame]:
    """`returns` are over whole lives. A scenario's own may take one year's weather for them all."""
    study, built, headline = outcome.variant.study, outcome.built, outcome.headline.column
    if not built.uncertain:
        return {}
    swings = _swings(built, outcome.scenarios.index.tolist())
    scenarios = outcome.scenarios.assign(**returns, **swings)
    has_weather = built.is_random_at_means or built.distinct_at_means > 1
    keys = [key for key in [*enabled(study), *swings] if scenarios[key].nunique() > 1]
    first = "net_present_value" if headline == "net_present_cost" else headline
    rows = []
    for result in filter(scenarios.__contains__, dict.fromkeys([first, headline, *_RESULTS])):
        known = scenarios[np.isfinite(scenarios[result])]
        fewest = max(variance_shares.fewest_rows(len(keys)), (1 - _MOST_MISSING) * len(scenarios))
        values = known[result]
        if keys and len(known) >= fewest and values.std() > _NO_SPREAD * max(values.abs().max(), 1):
            rows += [{"result": result} | row for row in _ranked(known, keys, result, has_weather)]
    return {NAME: pd.DataFrame(rows, columns=["result", "input", "share_pct", *_ENDS])}


def _swings(built: Built, scenarios: list[int]) -> dict[str, Floats]:
    """Each random trend's present value over its expected one, lest it pass for weather."""
    if not isinstance(life := built.simulation, Life):
        return {}
    found, (outputs, prices) = {}, life.draw_trends(scenarios)
    paths = [(GROWTH, trend, outputs[key]) for key, trend in life.trends.outputs.items()]
    paths += [(SWINGS[name], trend, prices[name]) for name, trend in life.trends.prices.items()]
    for name, trend, drawn in paths:
        if trend.is_random:  # all loads share one error, so any of them tells it
            discounts = life.project.discounts[1:]
            found[name] = (drawn * discounts).sum(axis=1) / (trend.expected * discounts).sum()
    return found


def _ranked(
    scenarios: pd.DataFrame, keys: list[str], result: str, has_weather: bool
) -> list[dict[str, Any]]:
    inputs = scenarios[keys].to_numpy(float)
    levels = np.percentile(inputs, [10, 90], axis=0)
    found = variance_shares.shares(inputs, scenarios[result].to_numpy(float), levels)
    ends = np.vstack([levels, found.results_at]).T
    rows: list[dict[str, Any]] = [
        {"input": key, "share_pct": 100 * share} | dict(zip(_ENDS, each, strict=True))
        for key, share, each in zip(keys, found.of_inputs, ends, strict=True)
    ]
    others = {WEATHER: found.unexplained * has_weather}
    others[INTERACTIONS] = found.of_pairs + found.unexplained * (not has_weather)
    rows += [
        {"input": name, "share_pct": 100 * share}
        for name, share in others.items()
        if name == WEATHER or share > _NO_SPREAD
    ]
    return sorted(rows, key=lambda row: -row["share_pct"])


def notices(study: Study) -> Iterator[Notice]:
    count = len(enabled(study))
    if count and study.scenarios < (fewest := variance_shares.fewest_rows(count)):
        yield warning(
            "few_scenarios",
            "scenarios",
            f"Too few scenarios to rank the uncertain inputs: run at least {fewest}.",
        )
