"""From a row for each scenario to distributions, the answer, and warnings."""

import math
from collections.abc import Iterator
from typing import Any

import pandas as pd

from montecarlo import estimates
from montecarlo.estimates import Estimate

PERCENTILES = (5, 50, 90, 95, 99)
SIZES = ("power_kw", "capacity_ah", "energy_kwh", "blocks")
_HIGH_LOSSES, _HIGH_NET_DISCHARGE = 0.15, 0.02  # shares of the load
_LOW_LOADING_PCT = 5

# Column -> what it means if it is ever above zero, and what to do.
_TROUBLES = {
    "failed_steps": "the power flow had no solution in {} steps. Their losses are unknown, and "
    "are taken as those of the last solution, if any. Check the load against network.power_scale, "
    "and hold the voltage at more buses (voltage_pu).",
    "voltage_violation_steps": "a bus voltage was outside its limits in {} steps.",
    "loading_violation_steps": "a line or transformer was overloaded in {} steps.",
    "reactive_violation_steps": "holding a voltage needed more reactive power than allowed in "
    "{} steps.",
    "heat_unserved_kwh": "{} kWh of heat was not served. Add CHP capacity or a boiler.",
    "reserve_short_kwh": "spinning reserve fell short by {} kWh.",
}


def distributions(scenarios: pd.DataFrame) -> dict[str, dict[str, Estimate]]:
    """Column -> statistic -> estimate."""
    found = {}
    for column in scenarios:
        sample = scenarios[column].dropna().to_numpy(float)
        found[column] = {"mean": estimates.mean(sample)} | {
            f"p{percent}": estimates.percentile(sample, percent) for percent in PERCENTILES
        }
    return found


def covering(sizes: pd.Series, percent: float) -> Estimate:
    """The size that covers this share of the scenarios; a whole number if they are."""
    size = estimates.percentile(sizes.to_numpy(float), percent)
    if sizes.dtype.kind == "i":
        return size._replace(value=math.ceil(round(size.value or 0, 9)))
    return size


def variant_row(scenarios: pd.DataFrame, sizes: dict[str, Estimate]) -> dict[str, Any]:
    """The covering sizes with their intervals, then the mean of everything else."""
    row: dict[str, Any] = {}
    for name, size in sizes.items():
        row |= {name: size.value, f"{name}_low": size.low, f"{name}_high": size.high}
    return row | scenarios.drop(columns=list(sizes)).mean().to_dict()


def troubles(scenarios: pd.DataFrame, percent: float, is_random: bool) -> Iterator[str]:
    for column, text in _TROUBLES.items():
        if column in scenarios and (mean := scenarios[column].mean()) > 0:
            amount = f"{mean:,.0f}" if mean >= 100 else f"{mean:.3g}"
            yield "In an average scenario, " + text.format(amount)
    if "unproven" in scenarios and (mean := scenarios.unserved_kwh.mean()) > 0:
        yield f"In an average scenario, {mean:,.4g} kWh was shed, since nothing could supply it."
    if "unproven" in scenarios and scenarios.unproven.any():
        yield (
            "At many steps it would pay to charge and discharge, or import and export, at once. "
            "That was forbidden by rule, so the schedule is valid but may not be the best."
        )
    if "power_kw" not in scenarios:
        return
    yield from _implausible(scenarios.mean())
    if is_random and len(scenarios) < (needed := estimates.scenarios_for_interval(percent)):
        yield f"Too few scenarios to bound the answer on both sides: run at least {needed}."


def _implausible(mean: pd.Series) -> Iterator[str]:
    """Answers that are right for the study as written, when that is probably not what was meant."""
    load_kwh = mean["load_kwh"]
    if mean.get("losses_kwh", 0) > _HIGH_LOSSES * load_kwh > 0:
        yield (
            f"Network losses are {100 * mean['losses_kwh'] / load_kwh:.0f} % of the load, and are "
            "part of the answer. Check network.power_scale, and that sources near one another, "
            "the battery among them, do not hold different voltages (voltage_pu)."
        )
    net_kwh = mean["discharged_kwh"] - mean["charged_kwh"]
    allowed = 1e-9 if "unproven" in mean else _HIGH_NET_DISCHARGE  # the LP had the choice
    if net_kwh > allowed * load_kwh > 0:
        yield (
            f"The battery gives out more than it takes in, by {100 * net_kwh / load_kwh:.2g} % of "
            "the load, which no battery can. Add generation, or check the load."
        )
    if mean.get("max_loading_pct", math.inf) < _LOW_LOADING_PCT:
        yield (
            f"No branch reaches {_LOW_LOADING_PCT} % of its rating, so the ratings may be "
            "placeholders. Set network.line_rating_kva and network.transformer_rating_kva."
        )
