"""assets.csv: each asset's energy, running hours, starts, fuel and cost, as means."""

import pandas as pd

from planning.assessment.standby_sizing import FRONTIER_PREFIX
from planning.assessment.yearly import YEAR_PREFIX
from planning.operation.columns import ASSET_PREFIX, FUEL_VOLUMES, OF_ASSETS
from planning.operation.utility_bill import BILL_PREFIX
from planning.results import emissions
from planning.study.schema import Study
from planning.system.arrays import System

_OF_ENTRIES = ASSET_PREFIX, YEAR_PREFIX, BILL_PREFIX, FRONTIER_PREFIX
_COLUMNS = (*OF_ASSETS, *(column.name for column in FUEL_VOLUMES.values()))


def site_columns(rows: pd.DataFrame) -> pd.DataFrame:
    return rows.drop(columns=[name for name in rows if name.startswith(_OF_ENTRIES)])


def table(system: System, rows: pd.DataFrame, study: Study) -> pd.DataFrame:
    """A cell that is unknown, or does not apply to its kind of asset, is empty."""
    means = rows.mean().to_dict()
    unknown = emissions.fuelled(emissions.left_out(study, rows))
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
