"""The studies made from one: its variants and sweep, and those that sizing by simulation runs."""

import itertools
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import tomlkit

from planning.assets.storage.setup import sharing_inverter
from planning.errors import InputError
from planning.readers import text
from planning.readers.text import short_names
from planning.study import life, overrides
from planning.study.paths import with_paths
from planning.study.schema import Study, Variant
from planning.study.validation import changed, validate

_SHARED = (
    *("format_version", "name", "scenarios", "seed", "variant", "variants_file", "sweep"),
    *("rank_by", "currency", "report"),
)

_NEEDING_A_SIZE = "economics", "baseline", "survival", "variance_reduction", "schedule", "design"


class Expanded(NamedTuple):
    name: str
    study: Study
    swept: dict[str, Any]  # with files by their short names
    published: dict[str, float]


def has_variants(study: Study) -> bool:
    return bool(study.variant or study.sweep)


def sweep_axes(study: Study) -> dict[str, Any]:
    return {".".join(path): values for path, values in overrides.leaves(study.sweep)}


def expand(study: Study) -> list[Expanded]:
    """Every variant at every point of the sweep; the study itself if it has neither."""
    return list(each_variant(study))


def each_variant(study: Study) -> Iterator[Expanded]:
    """As `expand`, one at a time. The sweep's last key changes fastest."""
    if not has_variants(study):
        yield Expanded(study.name, study, {}, {})
        return
    label = study._origin.label
    axes = sweep_axes(study)
    for key, values in axes.items():
        if not isinstance(values, list) or not values:
            raise InputError(f"{label}: sweep.{key}: give a list of values to try, as in [1, 2]")

    base = {k: v for k, v in study.document().items() if k not in ("variant", "sweep")}
    variants: list[Variant | None] = [*study.variant] or [None]
    names: set[str] = set()
    choices = [zip(values, _shown(key, values), strict=True) for key, values in axes.items()]
    for variant, point in itertools.product(variants, itertools.product(*choices)):
        swept = {key: value for key, (value, _) in zip(axes, point, strict=True)}
        shown = {key: value for key, (_, value) in zip(axes, point, strict=True)}
        words = [f"{key}={value}" for key, value in shown.items()]
        name = ", ".join([variant.name, *words] if variant else words)
        if name in names:
            raise InputError(f"{label}: variant {name}: it occurs twice; rename or remove one")
        names.add(name)
        row = variant and study._origin.sheet_rows.get(variant.name)
        place = ", ".join([row, *words]) if row else f"{label}, variant {name}"
        origin = study._origin.model_copy(update={"label": place})
        changes = variant.set if variant else {}
        _check_keys([".".join(path) for path, _ in overrides.leaves(changes)], swept, origin.label)
        document = overrides.apply(overrides.apply(base, changes), swept)
        published = variant.published if variant else {}
        yield Expanded(name, validate(document, origin), shown, published)


def _shown(key: str, values: list[Any]) -> list[Any]:
    """Files by their names, since these go into a result, which others may be sent."""
    paths: list[Path] = []

    def collect(path: str) -> str:
        paths.append(Path(path))
        return path

    values = with_paths(values, _as_stored, key)
    with_paths(values, collect, key)
    names = short_names(paths)
    return with_paths(values, lambda path: names[Path(path)], key)


def _as_stored(path: str) -> str:
    """So that a variant with a pandas object has the same name in its stored result."""
    return kept.stored_name if (kept := text.memory_file(path)) else path


def check_storable(study: Study) -> None:
    """From Python, a variant may unset a key with None, which a result's study.toml cannot hold."""
    for table in (study.sweep, *(variant.set for variant in study.variant)):
        for path, value in overrides.leaves(table):
            try:
                tomlkit.dumps({"value": value})
            except (TypeError, ValueError):
                raise InputError(
                    f"{study._origin.label}: {'.'.join(path)}: a study file cannot hold "
                    f"{value!r:.60}; give numbers or text, or run it with no out"
                ) from None


def _check_keys(set_keys: list[str], swept: dict[str, Any], label: str) -> None:
    for key in [*set_keys, *swept]:
        if (top := key.partition(".")[0]) in _SHARED:
            raise InputError(
                f"{label}: {top}: all variants share this key; set it at the top of the study"
            )
        if key in set_keys and key in swept:
            raise InputError(
                f"{label}: {key}: both the variant and the sweep set this key; remove one"
            )


def with_size(study: Study, power_kw: float, energy_kwh: float) -> Study:
    """It keeps the target that the size is for."""
    size = {"power_kw": power_kw, "energy_kwh": energy_kwh}
    target = {"sizing.max_unserved_pct": study.battery.sizing.max_unserved_pct}
    return changed(study, {"battery": size | target})


def without_size(study: Study) -> Study:
    return changed(study, {"battery.power_kw": None, "battery.energy_kwh": None})


def on_standby(study: Study) -> Study:
    """A single year of it, with a battery that only makes up what the other plant cannot give."""
    document = {k: v for k, v in life.unchanging(study).items() if k not in _NEEDING_A_SIZE}
    document["strategy"] = study.strategy.reserve() | {"surplus": "curtail"}
    apart = {f"{key}.shares_inverter": False for key in sharing_inverter(study)}
    return validate(overrides.apply(document, apart), study._origin)


def by_simulation(study: Study, scenarios: int) -> Study:
    """A study of the published rule, with the same strategy, to be sized by simulation."""
    sizing = {"method": "simulated", "step_percentile": None, "dead_band_kw": None}
    strategy = {"kind": study.strategy.kind, "surplus": None}
    return changed(study, {"scenarios": scenarios, "battery.sizing": sizing, "strategy": strategy})
