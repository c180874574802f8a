"""Assets, variants and amounts as a client reads them, with no key of the study."""

import re
from collections.abc import Mapping
from typing import Any

from planning.assets.registry import KINDS
from planning.results import columns
from planning.results.phrasing import exact, figure, some_of
from planning.study import overrides
from planning.study.labels import Label, label_of, name_in_words
from planning.study.schema import Study

NO_BREAK = "\N{NO-BREAK SPACE}"
_TITLES = {"battery": "Battery", "storage": "Store", "pv": "Solar PV", "unit": "Generator"}
_NOT_ASSETS = {
    "fixed": "Fixed project costs",
    "fuel": "Fuel",
    "tariff": "Grid bill",
    "other_running": "Other running costs",
    "stored_energy": "Stored energy used",
    "lost_load": "Value of lost load",
}
_OF_COLUMNS = {
    "capital_cost": "capital (present value)",
    "replacement_cost": "replacements (present value)",
    "maintenance_cost": "maintenance (present value)",
    "running_cost": "running (present value)",
    "lost_load_cost": "lost load (present value)",
    "salvage_value": "salvage (present value)",
    "key_years_cost": "cost from key years",
    "every_year_cost": "cost from every year",
    "power_kw": "battery power",
    "least_power_kw": "least battery power",
    "capacity_ah": "battery capacity",
    "energy_kwh": "battery energy",
    "max_power_kw": "battery's highest power",
    "max_energy_kwh": "battery's largest event",
    "unserved_kwh": "load unserved",
    "unserved_pct": "load unserved",
    "renewable_pct": "renewable share",
    "unit_kwh": "from generators",
    "diesel_on_h": "generator running time",
    "starts": "generator starts",
}
_SINGULAR = {"hours": "hour", "days": "day", "years": "year", "minutes": "minute"}
_CHOICES = {name: name.upper() for name in ("lfp", "nmc", "lpg", "gbm")} | {
    "lp": "linear program",
    "commitment": "unit commitment",
    "soc_controller": "state-of-charge controller",
}
_RATINGS = "rated_kw", "max_kw", "power_kw", "energy_kwh"


def kind_title(study: Study, key: str) -> str:
    kind, _, name = key.partition(".")
    if kind in KINDS and getattr(study.named(kind).get(name), "heat_recovery", None):
        return "CHP unit"
    return _TITLES.get(kind) or KINDS[kind].form.title


def own_name(study: Study, key: str) -> str:
    """Empty if it says no more than its kind does."""
    kind, *names = map(name_in_words, key.split("."))
    known = {kind, "addition", *kind_title(study, key).lower().split()}
    return " ".join(name for name in names if name.lower() not in known)


def asset_title(study: Study, key: str) -> str:
    """As in "Solar PV (roof)"."""
    name = own_name(study, key)
    return kind_title(study, key) + f" ({name})" * bool(name)


def shortened(text: str, letters: int) -> str:
    return text if len(text) <= letters else f"{text[: letters - 1].rstrip()}…"


def in_a_sentence(title: str) -> str:
    """It keeps the capitals of an abbreviation."""
    return title if title[:2].isupper() else title[:1].lower() + title[1:]


def with_unit(text: str, unit: str | None) -> str:
    return f"{text}{NO_BREAK}{unit}" if unit else text


def heading(words: str, unit: str | None) -> str:
    return f"{words}, {unit}" if unit else words


def size(value: float) -> str:
    """As it was given, unless it was computed to many digits."""
    return min(exact(value), figure(value), key=len) if value != round(value, 2) else exact(value)


def percentile(percent: float) -> str:
    ending = {1.0: "st", 2: "nd", 3: "rd"}.get(percent % 10 if percent // 10 != 1 else 0, "th")
    return f"{percent:g}{ending} percentile"


def sizes_in_words(study: Study, sizes: Mapping[str, float]) -> str:
    """As in "battery 250 kW, 1,000 kWh; roof 750 kW"."""
    by_asset: dict[str, list[str]] = {}
    for key, value in sizes.items():
        *_, asset, name = key.split(".")
        if name == "bus" and asset in by_asset:
            by_asset[asset].append(f"at bus{NO_BREAK}{value:.0f}")
        elif value and name != "bus":
            what = {"reserve_pct": " in reserve", "charge_power_kw": " charging"}.get(name, "")
            unit = "of them" if name == "count" else label_of(study, key).unit
            by_asset.setdefault(asset, []).append(with_unit(size(value), unit) + what)
    return "; ".join(f"{name_in_words(name)} {', '.join(each)}" for name, each in by_asset.items())


def variant_title(study: Study, name: str) -> str:
    """A sweep names its variants by its keys."""
    keys = [".".join(path) for path, _ in overrides.leaves(study.sweep)]
    if not keys:
        return name
    first, *rest = re.split(f"(?:^|, )({'|'.join(map(re.escape, keys))})=", name)
    swept = (_setting(study, key, text) for key, text in zip(rest[::2], rest[1::2], strict=True))
    return "; ".join(filter(None, [first, *swept]))


def column_words(column: str, currency: str | None) -> tuple[str, str]:
    """With its unit. Out of its topic, a column's own label may say too little."""
    words, unit = columns.words_of(column, currency)
    return _OF_COLUMNS.get(column, words), unit


def column_title(column: str, currency: str | None) -> str:
    return heading(*column_words(column, currency))


def ranking(study: Study) -> str:
    return ", then by ".join(column_words(column, None)[0] for column in study.rank_by)


def input_title(study: Study, name: str) -> str:
    """Of an input of a sensitivity analysis, which is a usual one's name or else a key."""
    return label_of(study, name).text if "." in name else name


def target_title(study: Study, goal: Mapping[str, Any], key: str) -> Label:
    """Of a key of [design]."""
    if key == "min_survival":
        return Label(f"Least share of {goal[key]['hours']:g} h outages survived", "%")
    return label_of(study, f"design.{key}")


def baseline_supply(study: Study, facts: Mapping[str, Any]) -> str:
    machines = study.written_out()
    supply = [
        f"{size(kw)}{NO_BREAK}kW {in_a_sentence(asset_title(machines, key))}"
        for key, kw in facts["supply_kw"].items()
    ]
    supply += [f"{size(facts['battery_kwh'])} kWh battery"] * bool(facts["battery_kwh"])
    return some_of(supply) or "none"


def component_title(study: Study, component: str, *, is_by_kind: bool = False) -> str:
    """Of a row of the table of costs."""
    if component in _NOT_ASSETS:
        return _NOT_ASSETS[component]
    return (kind_title if is_by_kind else asset_title)(study.written_out(), component)


def _setting(study: Study, key: str, text: str) -> str:
    label = label_of(study, key)
    try:
        value = with_unit(exact(float(text)), label.unit)
    except ValueError:
        value = {"True": "yes", "False": "no"}.get(text) or value_in_words(text, "")
    if key.rpartition(".")[2] in _RATINGS:
        return f"{name_in_words(key.split('.')[-2])} {value}"
    return f"{in_a_sentence(label.text)}: {value}"


def value_in_words(value: Any, unit: str) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, int | float):
        text = exact(round(value) if abs(value) >= 1000 else float(f"{value:.4g}"))
        return with_unit(text, _SINGULAR.get(unit, unit) if value == 1 else unit)
    if not isinstance(value, list):
        return _CHOICES.get(value) or name_in_words(str(value))
    if len(value) > 6 and all(isinstance(item, int | float) for item in value):
        return f"{value_in_words(min(value), '')} to {value_in_words(max(value), unit)}"
    return with_unit(", ".join(value_in_words(item, "") for item in value), unit)
