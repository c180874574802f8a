"""A study at other sizes."""

from collections.abc import Collection, Mapping
from typing import Any

from planning.assessment.annual import asset_of
from planning.assets.registry import role_of
from planning.study import overrides
from planning.study.design import Design
from planning.study.schema import Study
from planning.study.sizes import SCALED
from planning.study.validation import validate


def scaled_with(key: str) -> list[str]:
    """The keys that change with this size."""
    asset, _, name = key.rpartition(".")
    return [f"{asset}.{other}" for other in SCALED.get(name, ())]


def is_site(key: str) -> bool:
    return key.endswith(".bus")


def searched_stores(keys: Collection[str]) -> dict[str, list[int]]:
    """The key of each store that these keys size, and their places."""
    stores: dict[str, list[int]] = {}
    for axis, key in enumerate(keys):
        if key.startswith("battery.") or role_of(key) in ("storage", "heat_store"):
            stores.setdefault(asset_of(key), []).append(axis)
    return stores


def counted_and_sized(keys: Collection[str]) -> dict[str, list[int]]:
    """The key of each asset whose count and rating are both searched, and their two places."""
    assets = [asset_of(key) for key in keys]
    places = {
        asset_of(key): [axis for axis, asset in enumerate(assets) if asset == asset_of(key)]
        for key in keys
        if key.endswith(".count")
    }
    return {asset: axes for asset, axes in places.items() if len(axes) > 1}


def turbines_and_reservoirs(keys: Collection[str]) -> list[tuple[int, int]]:
    """The places of both, for each hydro plant that has both searched."""
    places = {key: axis for axis, key in enumerate(keys)}
    return [
        (places[turbine], axis)
        for key, axis in places.items()
        if key.endswith(".reservoir_m3") and (turbine := f"{asset_of(key)}.max_kw") in places
    ]


def _part_keys(study: Study, store: str, name: str) -> list[str]:
    additions = getattr(study.value_of(store), "addition", None) or ()
    keys = [f"{store}.{name}", *(f"{store}.addition.{part}.{name}" for part in additions)]
    return [key for key in keys if study.value_of(key) is not None]


def is_useless(study: Study, store: str, sizes: Mapping[str, Any]) -> Any:
    """Whether it has no cells or no inverter in any year. `sizes` may be arrays.

    An inverter that PV shares is of use without cells.
    """

    def lacks(name: str) -> Any:
        keys = _part_keys(study, store, name)
        return bool(keys) & (sum(sizes.get(key, study.value_of(key)) for key in keys) == 0)

    arrays = [
        key for key, _, pv in study.enabled("pv") if pv.shares_inverter and store == "battery"
    ]
    shared_kw = sum(sizes.get(f"{key}.rated_kw", study.value_of(key).rated_kw) for key in arrays)
    return lacks("power_kw") | (lacks("energy_kwh") & (shared_kw == 0))


def as_bought(study: Study, sizes: Mapping[str, float]) -> dict[str, float]:
    """With nothing of a searched store that would be useless, such as an inverter alone."""
    bought = dict(sizes)
    for store in searched_stores(sizes):
        if is_useless(study, store, sizes):
            keys = [key for key in sizes if asset_of(key) == store and not is_site(key)]
            keys += [*_part_keys(study, store, "power_kw"), *_part_keys(study, store, "energy_kwh")]
            bought |= dict.fromkeys(keys, 0.0)
    for axes in counted_and_sized(sizes).values():
        keys = [[*sizes][axis] for axis in axes]
        if not all(sizes[key] for key in keys):
            bought |= {key: 0 * sizes[key] for key in keys}
    for turbine, reservoir in turbines_and_reservoirs(sizes):
        if not [*sizes.values()][turbine]:
            bought[[*sizes][reservoir]] = 0.0
    return bought


def resized(study: Study, sizes: Mapping[str, float]) -> Study:
    """The study with what these sizes buy, and with no [design]."""
    return with_sizes(study, as_bought(study, sizes))


def with_sizes(study: Study, sizes: Mapping[str, float]) -> Study:
    changes: dict[str, Any] = {}
    for key, size in sizes.items():
        asset, _, name = key.rpartition(".")
        if name == "max_kw" and not size:
            changes[f"{asset}.enabled"] = False
            continue
        changes[key], written = round(size) if name == "count" else size, study.value_of(key)
        for other, power in SCALED.get(name, {}).items() if written else ():
            value = getattr(study.value_of(asset), other, None)
            if value and f"{asset}.{other}" not in sizes and (size or other != "rated_kva"):
                scaled = float(f"{value * (size / written) ** power:.12g}")
                changes[f"{asset}.{other}"] = size if (value, power) == (written, 1) else scaled
    document = {k: v for k, v in study.document().items() if k != "design"}
    return validate(overrides.apply(document, changes), study._origin)


def for_targets(study: Study, design: Design) -> Study:
    """Outages are slow to follow, so it keeps only the one that a target names."""
    return surviving(study, [design.min_survival.hours] if design.min_survival else [])


def surviving(study: Study, hours: Collection[float]) -> Study:
    """The study with outages of just these lengths; with none, it has no [survival]."""
    document = study.document()
    survival = document.pop("survival", {}) | {"hours": sorted(hours)}
    return validate(document | ({"survival": survival} if hours else {}), study._origin)
