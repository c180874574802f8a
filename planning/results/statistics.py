"""From a row for each scenario to distributions, the answer, and warnings."""

import math
import re
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from montecarlo import estimates
from montecarlo.estimates import Estimate
from montecarlo.timeline import Floats
from planning.assessment import adequacy
from planning.notices import Notice, assumption, warning
from planning.operation.plant.operator import ENFORCING_KEY
from planning.results import columns
from planning.results.phrasing import figure
from planning.study.schema import Study

PERCENTILES = (5, 50, 90, 95, 99)
SIZES = ("power_kw", "capacity_ah", "energy_kwh", "blocks")
_HIGH_LOSSES, _HIGH_NET_DISCHARGE = 0.15, 0.02  # shares of the load
_LOW_LOADING_PCT = 5
_SHORT_LIFE_YEARS = 3
_CONTROLS = [column.name for column in adequacy.COLUMNS]
_CONTROLLED = "unserved_kwh", "unserved_pct", "outage_h", "outages"

_OF_NETWORK_AND_HEAT = (
    "violation_h", "min_voltage_pu", "max_voltage_pu", "max_loading_pct", "losses_kwh",
    "relief_curtailed_kwh", "relief_shed_kwh", "relief_cost", "heat_unserved_kwh",
    "heat_dumped_kwh", "boiler_heat_kwh", "heat_pump_heat_kwh", "heat_discharged_kwh",
)  # fmt: skip


class Headline(NamedTuple):
    """The one figure that answers a study: a column's percentile, or else its mean."""

    column: str
    percent: float | None = None

    @classmethod
    def of(cls, scenarios: pd.DataFrame, percent: float) -> "Headline":
        if "power_kw" in scenarios:  # which is all that the published rule sizes
            return cls("energy_kwh" if "least_power_kw" in scenarios else "power_kw", percent)
        if "net_present_cost" in scenarios:
            return cls("net_present_cost")
        found = (c for c in risk_columns() if c in scenarios and scenarios[c].any())
        return cls(next(found, "operating_cost"))

    @property
    def name(self) -> str:
        return f"{f'p{self.percent:g}' if self.percent else 'mean'} {self.column}"

    def estimate(self, scenarios: pd.DataFrame) -> Estimate:
        if self.percent:
            return estimates.percentile(
                scenarios[self.column].dropna().to_numpy(float), self.percent
            )
        return mean_of(scenarios, self.column)

    def statistic(self, samples: Floats) -> Floats:
        return np.percentile(samples, self.percent, -1) if self.percent else samples.mean(-1)


def risk_columns() -> list[str]:
    return [*(name for name, c in columns.by_name().items() if c.is_headline), "unserved_kwh"]


def mean(sample: Floats) -> Estimate:
    """For a rare loss, the interval would reach below zero."""
    found = estimates.mean(sample)
    return found._replace(low=max(found.low, 0.0)) if found.low and sample.min() >= 0 else found


def controlled_columns(scenarios: pd.DataFrame) -> list[str]:
    """Those whose means use the control variates. None do, unless the study asked for them."""
    return [name for name in _CONTROLLED if name in scenarios and _CONTROLS[0] in scenarios]


def mean_of(scenarios: pd.DataFrame, column: str) -> Estimate:
    sample = scenarios[column].dropna().to_numpy(float)
    if column not in controlled_columns(scenarios) or len(sample) < len(scenarios):
        return mean(sample)
    found = estimates.mean(estimates.controlled(sample, scenarios[_CONTROLS].to_numpy(float)))
    return Estimate(*(value and max(value, 0.0) for value in found))


def reliability(scenarios: pd.DataFrame) -> dict[str, Any]:
    """The share of scenarios with any outage, and the one that loses the most energy."""
    worst = int(scenarios.unserved_kwh.idxmax())
    shown = "unserved_kwh", "unserved_pct", "outage_h", "outages", "longest_outage_h"
    some = estimates.proportion(int((scenarios.outages > 0).sum()), len(scenarios))
    return {
        "with_outage_pct": some._asdict(),
        "worst": {"scenario": worst} | {c: scenarios[c][worst].item() for c in shown},
    }


def survival(scenarios: pd.DataFrame) -> pd.DataFrame:
    rows = [
        (float(found[1]), *mean(scenarios[found[0]].to_numpy()))
        for found in (re.fullmatch(r"survives_(.+)h_pct", column) for column in scenarios)
        if found
    ]
    table = pd.DataFrame(rows, columns=["duration_h", "survives_pct", "low", "high"], dtype=float)
    return table.assign(high=table.high.clip(upper=100))


def distributions(scenarios: pd.DataFrame) -> dict[str, dict[str, Estimate]]:
    """Column -> statistic -> estimate."""
    found = {}
    for column in scenarios:
        sample = scenarios[column].dropna().to_numpy(float)
        found[column] = {"mean": mean_of(scenarios, column)} | {
            f"p{percent}": estimates.percentile(sample, percent) for percent in PERCENTILES
        }
    return found


def covering(sizes: pd.Series, percent: float) -> Estimate:
    """The size that covers this share of the scenarios; a whole number if they are."""
    size = estimates.percentile(sizes.dropna().to_numpy(float), percent)
    if sizes.dtype.kind == "i":
        return size._replace(value=math.ceil(round(size.value or 0, 9)))
    return size


def variant_row(scenarios: pd.DataFrame, sizes: dict[str, Estimate]) -> dict[str, Any]:
    """The covering sizes with their intervals, then the mean of everything else."""
    row: dict[str, Any] = {}
    for name, size in sizes.items():
        row |= {name: size.value, f"{name}_low": size.low, f"{name}_high": size.high}
    row |= scenarios.drop(columns=list(sizes)).mean().to_dict()
    return row | {name: mean_of(scenarios, name).value for name in controlled_columns(scenarios)}


def network_and_heat(means: pd.DataFrame) -> list[str]:
    """The columns of the network and of heat that a table of these variants should show."""
    has = {
        "violation_h": "violation_h" in means,
        "heat_unserved_kwh": np.any(means.get("heat_load_kwh", 0)),
    }
    return [c for c in _OF_NETWORK_AND_HEAT if has.get(c) or (c in means and means[c].any())]


def is_only_counted(trouble_key: str, study: Study) -> bool:
    """Whether the study chose to let the network break its limits."""
    network = study.network
    is_allowed = bool(network and network.states("enforce_limits") and not network.enforce_limits)
    return is_allowed and trouble_key == ENFORCING_KEY


def troubles(
    scenarios: pd.DataFrame, study: Study, *, has_foresight: bool, varies: bool
) -> Iterator[Notice]:
    """A trouble's code is its column."""
    for column, (key, text, _) in columns.troubles().items():
        if column in scenarios and (usual := scenarios[column].mean()) > 0:
            said = "In an average scenario, " * varies + text.format(figure(usual))
            said = said[0].upper() + said[1:]
            if is_only_counted(key, study):
                yield assumption(column, key, f"{said} The study only counts such steps.")
            else:
                yield warning(column, key, said)
    if (
        "battery_life_years" in scenarios
        and (life := scenarios.battery_life_years.mean()) < _SHORT_LIFE_YEARS
    ):
        yield warning(
            "short_cell_life",
            "battery.ageing",
            f"The cells wear out in {life:.2g} years, and are bought again each time.",
        )
    yield from _implausible(scenarios.mean(), has_foresight)


def _implausible(mean: pd.Series, has_foresight: bool) -> Iterator[Notice]:
    """Answers that are right for the study as written, when that is probably not what was meant."""
    load_kwh = mean["load_kwh"]
    if mean.get("losses_kwh", 0) > _HIGH_LOSSES * load_kwh > 0:
        yield warning(
            "high_losses",
            "network.power_scale",
            f"Network losses are {100 * mean['losses_kwh'] / load_kwh:.0f} % of the load, and "
            "are part of the answer. Check network.power_scale, and that sources near one "
            "another, the battery among them, do not hold different voltages (voltage_pu).",
        )
    net_kwh = mean["discharged_kwh"] - mean["charged_kwh"]
    allowed = 1e-9 if has_foresight else _HIGH_NET_DISCHARGE  # with foresight, it had the choice
    if "max_power_kw" in mean and net_kwh > allowed * load_kwh > 0:
        yield warning(
            "energy_short",
            "battery",
            f"The battery gives out more than it takes in, by {100 * net_kwh / load_kwh:.2g} % "
            "of the load, which no battery can. Add generation, or check the load.",
        )
    if mean.get("max_loading_pct", math.inf) < _LOW_LOADING_PCT:
        yield warning(
            "placeholder_ratings",
            "network.line_rating_kva",
            f"No branch reaches {_LOW_LOADING_PCT} % of its rating, so the ratings may be "
            "placeholders. Set network.line_rating_kva and network.transformer_rating_kva.",
        )
