"""A study's fuelled units as sources, and the warnings about their fuel."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any

from planning.assets.arrays import Source
from planning.assets.keys import DEFAULT_HEAT_NODE
from planning.assets.kind import Context, FormLayout, Kind, rated_by
from planning.assets.units.keys import FLOWS, GeneratorSizes, Unit, displaced
from planning.notices import Notice, assumption, warning

_MAX_MISS_PCT = 5  # the usual tolerance of a datasheet's own figures
_USUAL_EFFICIENCY_PCT = 12, 60  # litres taken for gallons, or the reverse, fall outside


def fuel_fields(asset: Any) -> dict[str, Any]:
    """Those of a unit's or a boiler's `Source`."""
    co2 = asset.co2_curve or (0.0, 0.0, 0.0)  # the results say where it is unknown
    return {
        "fuel": asset.fuel_curve,
        "co2": co2,
        "fuel_kwh_per": asset.fuel_kwh_per,
        "fuel_price_per_kwh": asset.fuel_price_per_kwh,
    }


def unit_source(key: str, unit: Unit, context: Context) -> Source:
    as_written = {
        *("max_kw", "min_kw", "start_cost", "stop_cost", "must_run"),
        *("min_up_h", "min_down_h", "initial_kw", "black_start"),
    }
    return Source(
        key,
        unit.max_kw,
        **unit.model_dump(include=as_written),
        cost=unit.cost_curve,
        **fuel_fields(unit),
        fuel_stock_kwh=unit.stock_kwh,
        heat=unit.heat_curve,
        ramp_up_kw_per_min=unit.ramp_kw_per_min or math.inf,
        ramp_down_kw_per_min=unit.ramp_down_kw_per_min or unit.ramp_kw_per_min or math.inf,
        heat_node=context.heat_nodes.get(unit.heat_node or DEFAULT_HEAT_NODE, 0),
    )


def _warnings(context: Context) -> Iterator[Notice]:
    study = context.study
    units = {key: unit.fuel_curve[1] for key, _, unit in study.enabled("unit")}
    if any(units.values()) and (unfuelled := [key for key in units if not units[key]]):
        yield assumption(
            "fuel_unknown",
            f"{unfuelled[0]}.fuel_kw_per_kw",
            f"fuel_kwh leaves out {', '.join(unfuelled)}: no fuel_kw_per_kw is given.",
        )
    measured = {key: asset.fuel_kwh_per for key, _, asset in study.enabled("unit", "boiler")}
    if any(measured.values()) and (others := [key for key in measured if not measured[key]]):
        yield assumption(
            "fuel_volume_unknown",
            f"{others[0]}.fuel",
            f"The fuel by volume leaves out {', '.join(others)}: no fuel is named.",
        )
    for key, _, unit in study.enabled("unit"):
        if not (points := unit.datasheet(unit.max_kw)):
            continue
        flows, top = f"{key}.{unit.written(FLOWS)[0]}", points[-1]
        if not _USUAL_EFFICIENCY_PCT[0] <= top.efficiency_pct <= _USUAL_EFFICIENCY_PCT[1]:
            yield warning(
                "unusual_efficiency",
                flows,
                f"{flows} makes it {top.efficiency_pct:.0f} % efficient at {top.load_pct:g} % "
                "load, which is unusual. Check the flows' measure, and the rating that they "
                "are for.",
            )
        misses = {point.load_pct: point.miss_pct(unit.fuel_curve) for point in points}
        load_pct, miss_pct = max(misses.items(), key=lambda miss: abs(miss[1]))
        if abs(miss_pct) > _MAX_MISS_PCT:
            yield warning(
                "fuel_curve_misses",
                flows,
                f"{flows}: the fitted curve is {abs(miss_pct):.0f} % "
                f"{'above' if miss_pct > 0 else 'below'} the point at {load_pct:g} % load. "
                "Check the points, or keep only those of the loads at which it will run.",
            )


KINDS = [
    Kind(
        name="unit",
        role="unit",
        table=Unit,
        meaning="Fuelled generators and CHP units, by name.",
        form=FormLayout(
            "Generator or CHP",
            "max_kw min_kw cost_per_kwh fuel fuel_kw_per_kw fuel_cost_per_l capital",
            "local_gas_station",
            {"max_kw": 100, "cost_per_kwh": 0.3},
        ),
        build=unit_source,
        warnings=_warnings,
        words="fuelled unit",
        rating_kw=rated_by("max_kw"),
        sizes=GeneratorSizes,
        displaces=displaced(),
    ),
]
