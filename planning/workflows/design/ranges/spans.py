"""The sizes that a design with no [design.sizes] may try, within the limits that it is given."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from planning.assessment.annual import asset_of
from planning.assets.counted import MAX_COUNT
from planning.assets.fields import MAX_CHOICES
from planning.assets.files import Cache
from planning.assets.registry import role_of
from planning.errors import InputError
from planning.execution.build import Built, build
from planning.study.design import Design
from planning.study.schema import Study
from planning.study.sizes import Limit
from planning.study.validation import MAX_UNITS
from planning.workflows.design.ranges import first_guess
from planning.workflows.design.ranges.lattice import Traits, round_sizes
from planning.workflows.design.ranges.searched import is_free, searched_keys
from planning.workflows.design.resizing import is_site

_LEAST, _MOST = 0.001, 300  # times the typical size. What still pays beyond that pays without end
_OF_RIVER = 1 / 150, 75  # a turbine further from its river's power is taken for a slip of units


class Spans(NamedTuple):
    axes: dict[str, list[float]]
    traits: Traits | None  # None if the study gives its own ranges


def spans_of(study: Study, design: Design, cache: Cache) -> Spans:
    if design.has_ranges:
        return Spans(dict(design.sizes.axes()), None)
    keys = searched_keys(study, design)
    measured = first_guess.to_measure(study, keys)
    built = build(measured, cache)
    guess, limits = first_guess.FirstGuess(measured, built), design.stated_limits
    axes, typical = {}, {}
    for key in keys:
        limit, usual = limits.get(key, Limit()), guess.typical(key)
        typical[key] = min(max(usual, limit.least), limit.most) or usual
        low, high = _LEAST * typical[key], _MOST * typical[key]
        high = limit.most if limit.most < math.inf else high
        if role_of(key) == "hydro" and key.endswith(".max_kw"):
            least_kw, most_kw = (share * guess.water_kw(asset_of(key)) for share in _OF_RIVER)
            low = max(low, least_kw) if least_kw < typical[key] / 4 else low
            high = min(high, max(most_kw, typical[key]))
        if key.endswith(".count"):
            top = min(high, _most_machines(study, keys, key))
            axes[key] = [*range(round(limit.least), round(max(top, limit.least)) + 1)]
        else:
            sizes = round_sizes(max(low, limit.least), high) if high else []
            axes[key] = sorted({limit.least, *sizes, *[high] * (high == limit.most)})
    if "battery.power_kw" in axes and (buses := _buses(study, design, built)):
        axes["battery.bus"], typical["battery.bus"] = [*buses], 1.0
    return Spans(axes, _traits(study, typical))


def refuse_endless(best: Study, design: Design, axes: Mapping[str, list[float]]) -> None:
    """A size at the top of its span, far beyond the load, has nothing to hold it back."""
    for key, sizes in axes.items():
        is_limited = is_site(key) or design.stated_limits.get(key, Limit()).most < math.inf
        if is_limited or not best.value_of(asset_of(key)).enabled:
            continue
        if (size := best.value_of(key)) > max(0.9 * sizes[-1], sizes[0]):
            ties = [
                f"{name}.max_export_kw" for name, _, t in best.enabled("tie") if t.max_export_kw
            ]
            cause = ", since exports earn more than they cost" * bool(ties)
            other = f"lower {' and '.join(ties)}" if ties else f"check {asset_of(key)}.capital"
            raise InputError(
                f"{best._origin.label}: {key}: more of it still pays at {size:,.12g}, far beyond "
                f"the usual{cause}; give the most that fits as design.limits.{key}, or {other}"
            )


def _most_machines(study: Study, keys: Sequence[str], key: str) -> int:
    if role_of(key) != "unit":
        return MAX_COUNT
    counted = [asset_of(k) for k in keys if k.endswith(".count") and role_of(k) == "unit"]
    others = sum(unit.count for k, _, unit in study.enabled("unit") if k not in counted)
    return (MAX_UNITS - others) // len(counted)


def _buses(study: Study, design: Design, built: Built) -> list[int]:
    """For a battery that has none, on a feeder whose limits it may help to keep."""
    ties = [tie.bus for _, _, tie in study.enabled("tie")]
    is_open = study.battery.bus is None and ties and None not in ties
    if not (built.wiring and is_open and design.max_violation_h is not None):
        return []
    buses = sorted(built.wiring.buses.supplied)
    return buses[:: math.ceil(len(buses) / MAX_CHOICES)]


def _traits(study: Study, typical: Mapping[str, float]) -> Traits:
    keys = [*typical]
    parts, sites = np.array([key.rpartition(".")[0] for key in keys]), [*map(is_site, keys)]
    is_needed = ~np.array(sites) & [not key.endswith("_m3") for key in keys]
    c_rates = []
    for key, store in study.stores().items():
        pair = f"{key}.power_kw", f"{key}.energy_kwh"
        # An inverter may also serve PV, hold a voltage, or wait for cells that are added later.
        is_shared = key == "battery" and any(pv.shares_inverter for _, _, pv in study.enabled("pv"))
        has_other_use = is_shared or study.has_network or store.addition or store.charge_power_kw
        if store.max_kw_per_kwh and not has_other_use and set(pair) <= set(keys):
            c_rates.append((keys.index(pair[0]), keys.index(pair[1]), store.max_kw_per_kwh))
    return Traits(
        np.array([*typical.values()]),
        (parts[:, None] == parts) & is_needed & ~np.array(sites)[:, None],
        np.array(sites),
        np.array([not is_site(key) and is_free(study, key) for key in keys]),
        c_rates,
    )
