"""Bringing a study of an earlier format up to date.

Only what it stated is kept. Where a default has changed, it gets the new one.
"""

import copy
from collections.abc import Mapping
from typing import Any

from planning.assets.pv.keys import PVWATTS_KEYS, SIMPLE
from planning.assets.wind.keys import SPEEDS
from planning.assets.wind.turbine import STANDARD_KG_PER_M3
from planning.study import overrides
from planning.study.schema import FORMAT_VERSION

FIRST_VERSION = 1  # of a study that gives none
_OF_PUBLISHED_RULE = {("battery", "sizing", key) for key in ("step_percentile", "dead_band_kw")}
# A stored study had these filled in, and a 0 in the first two left a tariff file's charge alone.
_TIE_CHARGES = "export_price_per_kwh", "demand_cost_per_kw_month"
_FILLED_OF_TIE = {
    *_TIE_CHARGES,
    "enabled",
    "failures_per_year",
    "import_loss_pct",
    "co2_kg_per_kwh",
}
# A stored study had these filled in too, and ran on its bare power curve.
_FILLED_OF_WIND = {*SPEEDS, "enabled", "cost_per_kwh", "shear_exponent", "speed_factor"}
_BARE_CURVE = {"availability_pct": 100.0, "air_density_kg_per_m3": STANDARD_KG_PER_M3}


def version_of(document: Mapping[str, Any]) -> Any:
    return document.get("format_version", FIRST_VERSION)


def is_earlier(version: Any) -> bool:
    """Anything that is no version at all is left for validation to refuse."""
    return type(version) is int and version == FIRST_VERSION


def current(document: dict[str, Any], base: dict[str, Any] | None = None) -> dict[str, Any]:
    """A whole study, or one that is laid over `base`, in the present format."""
    if not is_earlier(version_of(document)):
        return document
    found = changes_over(base or {}, document) | {"format_version": FORMAT_VERSION}
    choices = {key: found.pop(key) for key in [*found] if key not in document}
    return found | choices if base else overrides.apply(found, choices)


def changes_over(base: dict[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """Changes of version 1, with the choices that their keys made by being there."""
    found = copy.deepcopy(dict(changes))
    stated = dict(overrides.leaves(changes))
    swept = {path[1:]: values for path, values in stated.items() if path[0] == "sweep"}
    found |= _choices(base, stated | swept)
    whole = overrides.apply(base, found)
    for variant in variants if isinstance(variants := found.get("variant"), list) else ():
        if isinstance(variant, dict) and isinstance(variant.get("set"), dict):
            variant["set"] |= _choices(whole, dict(overrides.leaves(variant["set"])))
    return found


def _choices(base: dict[str, Any], stated: Mapping[tuple[str, ...], Any]) -> dict[str, Any]:
    stated = {path: value for path, value in stated.items() if value is not None}
    choices: dict[str, Any] = {}
    before = dict(overrides.leaves(base))
    if (
        _OF_PUBLISHED_RULE & stated.keys()
        and ("battery", "sizing", "method") not in before | stated
    ):
        choices["battery.sizing.method"] = "published"
    for name in dict.fromkeys(path[1] for path in stated if path[0] == "pv" and len(path) == 3):
        now, then = (
            {path[-1]: value for path, value in keys.items() if path[:2] == ("pv", name)}
            for keys in (stated, before)
        )
        if "model" in now:
            continue
        if now.keys() & PVWATTS_KEYS and then.get("model") == "simple":
            choices[f"pv.{name}.model"] = "pvwatts"
        elif "converter_efficiency" in now and not (now | then).keys() & {*PVWATTS_KEYS, "model"}:
            choices[f"pv.{name}.model"] = "simple"  # in which that was all of the losses
        is_level = "tilt_deg" not in now | then and (then | now).get("tracking") != "single_axis"
        if is_level and now.get("albedo") == SIMPLE.albedo:  # a stored study had it filled in
            choices[f"pv.{name}.albedo"] = None
    for name in dict.fromkeys(path[1] for path in stated if path[0] == "tie" and len(path) == 3):
        tie = {path[-1]: value for path, value in stated.items() if path[:-1] == ("tie", name)}
        if tie.keys() >= _FILLED_OF_TIE:
            choices |= {f"tie.{name}.{key}": None for key in _TIE_CHARGES if tie[key] == 0}
    for name in dict.fromkeys(path[1] for path in stated if path[0] == "wind" and len(path) == 3):
        given = {path[-1] for path in stated if path[:-1] == ("wind", name)}
        if given >= _FILLED_OF_WIND:
            choices |= {f"wind.{name}.{k}": v for k, v in _BARE_CURVE.items() if k not in given}
    return choices
