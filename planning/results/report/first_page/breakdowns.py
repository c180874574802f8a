"""The cost by component and the energy by source, as bars whose figures add up."""

import collections
from collections.abc import Mapping
from typing import NamedTuple

from planning.assessment.money import OWNER_COST
from planning.assets.registry import kinds_of
from planning.results import cost_components, phrasing
from planning.results.report.first_page.rounding import apportion, step_of
from planning.results.report.subject import Subject
from planning.results.report.words import component_title, heading, kind_title

_MOST_BARS = 9
_OF_A_LIFE = {
    "capital_cost": "Capital",
    "replacement_cost": "Replacements",
    "maintenance_cost": "Maintenance",
    "running_cost": "Running",
    "lost_load_cost": "Value of lost load",
    "salvage_value": "Salvage",
}
_OF_OPERATION = {
    "generation_cost": "Generation and fuel",
    "battery_cost": "Use of storage",
    "import_cost": "Energy from the grid",
    "demand_cost": "Demand charges",
    "fixed_charge_cost": "Fixed charges",
    "export_income": "Exports",
}
_RECEIVED = "salvage_value", "export_income"
_SOURCES = {
    "renewable_kwh": "Wind and solar",
    "hydro_kwh": "Hydro",
    "unit_kwh": "Generators",
    "import_kwh": "Grid",
}


class Bar(NamedTuple):
    words: str
    amount: str
    length_pct: float  # below zero for what is received


class Breakdown(NamedTuple):
    title: str
    bars: list[Bar]
    total: tuple[str, str]
    note: str = ""


def costs(subject: Subject) -> Breakdown | None:
    study = subject.study
    if subject.has_no_size:
        return None
    if not (study.economics and subject.has("net_present_cost")):
        title = heading(f"Operating cost {subject.period}", study.currency)
        parts = _means(subject, _OF_OPERATION)
        if by_kind := _by_kind(subject, "operating_cost", "renewable", "hydro", "unit", "boiler"):
            del parts[_OF_OPERATION["generation_cost"]]
            parts |= by_kind
        return _adding_up(title, parts, "Operating cost", subject.rounded_mean("operating_cost"))
    parts, note = _means(subject, _OF_A_LIFE), "Each is a present value."
    if len(table := subject.table(cost_components.TABLE)):
        parts = collections.defaultdict(float)
        for row in table.itertuples():
            parts[component_title(study, row.component, is_by_kind=True)] += row.net_present_cost
        note = "Present values. Equipment includes its upkeep and replacements, less salvage."
    note += " Incentives and tax are left out." * subject.has(OWNER_COST)
    title = heading(f"Cost over {phrasing.counted(study.economics.years, 'year')}", study.currency)
    total = subject.rounded_mean("net_present_cost")
    return _adding_up(title, parts, "Net present cost", total, note)


def energy(subject: Subject) -> Breakdown | None:
    if subject.has_no_size:
        return None
    parts = _by_kind(subject, "energy_kwh", "renewable", "hydro", "unit", "tie")
    parts = parts or _means(subject, _SOURCES)
    total = phrasing.rounded(sum(parts.values()))
    return _adding_up("Electricity by source, kWh", parts, f"Supplied {subject.period}", total)


def _by_kind(subject: Subject, column: str, *roles: str) -> dict[str, float]:
    """Sums over the assets. A result of the first release has no table of them."""
    machines, sums = subject.study.written_out(), collections.defaultdict[str, float](float)
    for row in subject.table("assets").to_dict("records"):
        if row["kind"] in kinds_of(*roles):
            sums[kind_title(machines, f"{row['kind']}.{row['asset']}")] += row[column]
    return sums


def _means(subject: Subject, words: Mapping[str, str]) -> dict[str, float]:
    return {text: subject.mean(c) * (-1 if c in _RECEIVED else 1) for c, text in words.items()}


def _adding_up(
    title: str, parts: Mapping[str, float], name: str, total: str, note: str = ""
) -> Breakdown | None:
    """The parts have the sum's third digit, so a total that is known to two needs a last line."""
    ranked = sorted(parts.items(), key=lambda part: -abs(part[1]))
    if len(ranked) > _MOST_BARS:
        ranked[_MOST_BARS - 1 :] = [("All else", sum(v for _, v in ranked[_MOST_BARS - 1 :]))]
    values = [value for _, value in ranked]
    longest = max(map(abs, values), default=0.0)
    if longest < 0.01 or not total[-1].isdigit() or total.startswith("under"):
        return None
    shown = apportion(values, step_of(max(abs(sum(values)), longest / 10), 3))
    bars = [
        Bar(words, phrasing.exact(amount), 100 * value / longest)
        for (words, value), amount in zip(ranked, shown, strict=True)
        if amount
    ]
    if rest := round(float(total.replace(",", "")) - sum(shown), 6):
        bars.append(Bar("Rounding", phrasing.exact(rest), 0.0))
    return Breakdown(title, bars, (name, total), note)
