"""What the planner should hear about a study's fuels."""

from collections.abc import Iterator

from planning.notices import Notice, assumption, warning
from planning.study.fuel import FLOWS
from planning.study.schema import Study

_MAX_MISS_PCT = 5  # the usual tolerance of a datasheet's own figures
_USUAL_EFFICIENCY_PCT = 12, 60  # litres taken for gallons, or the reverse, fall outside


def about_fuels(study: Study) -> Iterator[Notice]:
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
            yield (
                warning(
                    "unusual_efficiency",
                    flows,
                    f"{flows} makes it {top.efficiency_pct:.0f} % efficient at {top.load_pct:g} % "
                    "load, which is unusual. Check the flows' measure, and the rating that they "
                    "are for.",
                )
            )
        misses = {point.load_pct: point.miss_pct(unit.fuel_curve) for point in points}
        load_pct, miss_pct = max(misses.items(), key=lambda miss: abs(miss[1]))
        if abs(miss_pct) > _MAX_MISS_PCT:
            yield (
                warning(
                    "fuel_curve_misses",
                    flows,
                    f"{flows}: the fitted curve is {abs(miss_pct):.0f} % "
                    f"{'above' if miss_pct > 0 else 'below'} the point at {load_pct:g} % load. "
                    "Check the points, or keep only those of the loads at which it will run.",
                )
            )
