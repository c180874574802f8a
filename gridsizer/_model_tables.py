"""A fitted model's parameters and its copula, as DataFrames."""

import itertools
from typing import Any

import pandas as pd
from scipy.special import ndtr

from montecarlo.gbm.model import PARTS, GbmModel
from montecarlo.model_file import Model
from montecarlo.persistent import marginal
from montecarlo.persistent.model import PersistentModel, Process
from montecarlo.river.model import FLOW, RiverModel
from montecarlo.timeline import DEFAULT_SEASONS

_MONTHS = range(1, 13)
_COPULA_COLUMNS = ["season", "first", "second", "family", "parameter", "dof"]
# The mean and the spread of each part of a gbm model.
_GBM_FIELDS = {
    "wind": ("mean_m_s", "volatility"),
    "sun": ("mean_w_m2", "volatility"),
    "temperature": ("mean_c", "volatility_k"),
    "load": ("mean_kw", "sd_kw"),
    "heat": ("mean_kw", "sd_kw"),
}


def parameters(model: Model) -> pd.DataFrame:
    if isinstance(model, GbmModel):
        return pd.concat({name: _hours(model, name) for name in model.names}, names=["quantity"])
    if isinstance(model, RiverModel):
        return pd.concat({FLOW: _months(model)}, names=["quantity"])
    rows = {name: _of_process(process) for name, process in model.processes.items()}
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("quantity")


def _hours(model: GbmModel, name: str) -> pd.DataFrame:
    part, (mean, spread) = getattr(model, PARTS[name]), _GBM_FIELDS[PARTS[name]]
    index = pd.MultiIndex.from_product([list(model.seasons), range(24)], names=["season", "hour"])
    columns = {"mean": getattr(part, mean).ravel(), spread: getattr(part, spread).ravel()}
    return pd.DataFrame(columns, index)


def _months(river: RiverModel) -> pd.DataFrame:
    columns = {
        "mean_m3_s": river.monthly_m3_s,
        "month_log_sd": river.factor.months,
        "year_log_sd": river.factor.year,
        "year_correlation": river.year_correlation,
        "record_days": river.record_days,
    }
    return pd.DataFrame(columns, pd.Index(_MONTHS, name="month"))


def _of_process(process: Process) -> dict[str, Any]:
    memory = process.memory
    row = {
        "step_minutes": process.step_minutes,
        "record_days": process.record_days,
        "record_mean": process.record_mean,
        "record_min": process.record_range[0],
        "record_max": process.record_range[1],
        "ramp_exponent": process.ramp_exponent,
        "inertia_h": memory.inertia_h,
    }
    for k, (reversion_h, share) in enumerate(
        zip(memory.reversion_h, memory.shares, strict=True), 1
    ):
        row |= {f"reversion_{k}_h": reversion_h, f"share_{k}": share}
    return row


def quantiles(model: PersistentModel) -> pd.DataFrame:
    levels = [model.names, _MONTHS, range(marginal.DAY_PARTS)]
    index = pd.MultiIndex.from_product(levels, names=["quantity", "month", "part"])
    rows = [row for p in model.processes.values() for month in p.quantiles for row in month]
    return pd.DataFrame(rows, index, pd.Index(ndtr(marginal.SCORES).round(5), name="probability"))


def copula(model: Model) -> pd.DataFrame:
    rows: list[tuple[Any, ...]] = []
    if isinstance(model, GbmModel):
        rows = [
            (season, "ghi_w_m2", "temp_air_c", each.family, each.parameter, each.dof)
            for season, each in zip(model.seasons, model.copulas, strict=False)
        ]
    elif isinstance(model, PersistentModel):
        rows = [
            (season, first, second, "gaussian", matrix[i, j], None)
            for season, matrix in zip(DEFAULT_SEASONS, model.correlations, strict=True)
            for (i, first), (j, second) in itertools.combinations(enumerate(model.names), 2)
        ]
    return pd.DataFrame(rows, columns=_COPULA_COLUMNS).astype({"parameter": float, "dof": "Int64"})
