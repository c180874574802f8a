"""The accounts of a result: assets.csv, bills.csv, and what the CO2 leaves out."""

import collections
from collections.abc import Iterator, Sequence
from typing import Any

import pandas as pd

from planning.assessment.annual import YEAR_PREFIX
from planning.assessment.standby_sizing import FRONTIER_PREFIX
from planning.assets.tariffs.bill import BILL_PREFIX
from planning.notices import Notice, assumption
from planning.operation.ledger.columns import ASSET_PREFIX, FUEL_VOLUMES, OF_ASSETS
from planning.results.phrasing import figure, some_of
from planning.study.schema import Study, without_co2_factor
from planning.system.arrays import System

_OF_ENTRIES = ASSET_PREFIX, YEAR_PREFIX, BILL_PREFIX, FRONTIER_PREFIX
_COLUMNS = (*OF_ASSETS, *(column.name for column in FUEL_VOLUMES.values()))

CHARGES = {
    "energy_cost": "energy",
    "export_income": "export credit",
    "flat_demand_cost": "demand, all hours",
    "tou_demand_cost": "demand, time of use",
    "fixed_cost": "fixed",
    "minimum_cost": "up to the minimum",
}


def co2_left_out(study: Study, rows: pd.DataFrame) -> list[str]:
    """The units, boilers and ties that ran with no CO2 factor."""

    def has_run(key: str) -> bool:
        return bool(rows[f"{ASSET_PREFIX}running_h:{key}"].any())

    ties = [key for key, _, tie in study.enabled("tie") if not tie.co2_kg_per_kwh]
    return list(filter(has_run, [*without_co2_factor(study), *ties]))


def fuelled(keys: Sequence[str]) -> list[str]:
    """Without the ties, whose factor of 0 is the default, but may also be meant."""
    return [key for key in keys if not key.startswith("tie.")]


def co2_notices(keys: Sequence[str]) -> Iterator[Notice]:
    if keys := fuelled(keys):
        yield (
            assumption(
                "co2_unknown",
                f"{keys[0]}.co2_kg_per_kwh",
                f"co2_kg leaves out {some_of(keys)}: no CO2 factor is given. Add fuel, as in "
                'fuel = "diesel", or co2_kg_per_kwh, which may be 0.',
            )
        )


def co2_cell(kg: float, keys: Sequence[str]) -> str:
    """For a table."""
    if not keys:
        return figure(kg)
    return f"{figure(kg)} or more" if kg else "unknown"


def site_columns(rows: pd.DataFrame) -> pd.DataFrame:
    return rows.drop(columns=[name for name in rows if name.startswith(_OF_ENTRIES)])


def asset_table(system: System, rows: pd.DataFrame, study: Study) -> pd.DataFrame:
    """A cell that is unknown, or does not apply to its kind of asset, is empty."""
    means = rows.mean().to_dict()
    unknown = fuelled(co2_left_out(study, rows))
    means |= {f"{ASSET_PREFIX}co2_kg:{key}": None for key in unknown}
    assets = {asset.key: asset for asset in system.assets}
    if system.battery.has_size and not system.battery.energy_kwh:
        del assets[system.battery.key]
    frame = pd.DataFrame(
        {"asset": asset.name, "kind": asset.kind}
        | {name: means.get(f"{ASSET_PREFIX}{name}:{key}") for name in _COLUMNS}
        for key, asset in assets.items()
    )
    return frame.astype(dict.fromkeys(_COLUMNS, float))


def by_charge(after: pd.DataFrame, before: pd.DataFrame | None) -> pd.DataFrame:
    """The sum of each charge that there is, and the total. `before` is the baseline's bills."""
    labels = CHARGES | {"total_cost": "total"}
    tables = {"bill": after} if before is None else {"before": before, "after": after}
    sums = pd.DataFrame({name: table[[*labels]].sum() for name, table in tables.items()})
    sums.loc["export_income"] = 0.0 - sums.loc["export_income"]
    if before is not None:
        sums["saving"] = sums.before - sums.after
    return sums[sums.any(axis=1)].rename(index=labels)


def bill_tables(rows: pd.DataFrame, baseline_rows: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """Of the system and of its baseline, for each that has a tie."""
    found = {"bills": _table(rows), "baseline-bills": _table(baseline_rows)}
    return {name: table for name, table in found.items() if len(table)}


def _table(rows: pd.DataFrame) -> pd.DataFrame:
    months: dict[tuple[str, str], dict[str, Any]] = collections.defaultdict(dict)
    for entry, mean in rows[[name for name in rows if name.startswith(BILL_PREFIX)]].mean().items():
        _, month, line, tie = entry.split(":", 3)
        months[tie, month] |= {"tie": tie, "month": month, line: mean}
    return pd.DataFrame(months.values())
