"""The cost by component and the energy by source, as bars whose figures add up."""

import collections
from collections.abc import Mapping
from typing import NamedTuple

from planning.assets.registry import KINDS, kinds_of
from planning.results import cost_components, phrasing
from planning.results.report.first_page.rounding import apportion, third_digit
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
    "generation_cost": "Generation, with its fuel",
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
        return _adding_up(title, parts, "Operating cost", subject.rounded_mean("operating_cost"))
    parts, note = _means(subject, _OF_A_LIFE), "Each is a present value."
    if len(table := subject.table(cost_components.TABLE)):
        parts = collections.defaultdict(float)
        for row in table.itertuples():
            parts[component_title(study, row.component, is_by_kind=True)] += row.net_present_cost
        note = "Present values. Equipment includes its upkeep and replacements, less salvage."
    if subject.has("owner_present_cost"):
        owner = subject.in_money(subject.rounded_mean("owner_present_cost"))
        note += f" After incentives and tax, the cost is {owner}."
    title = heading(f"Cost over {phrasing.counted(study.economics.years, 'year')}", study.currency)
    total = subject.rounded_mean("net_present_cost")
    return _adding_up(title, parts, "Net present cost", total, note)


def energy(subject: Subject) -> Breakdown | None:
    parts, assets = _means(subject, _SOURCES), subject.table("assets")
    if len(assets):
        parts = collections.defaultdict(float)
        sources = assets[assets.kind.isin(kinds_of("renewable", "hydro", "unit", "tie"))]
        machines = subject.study.written_out()
        for row in sources.itertuples():
            is_tie = KINDS[row.kind].role == "tie"
            kind = "Grid" if is_tie else kind_title(machines, f"{row.kind}.{row.asset}")
            parts[kind] += row.energy_kwh
    total = phrasing.rounded(sum(parts.values()))
    return _adding_up("Electricity by source, kWh", parts, f"Supplied {subject.period}", total)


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
    shown = apportion(values, third_digit(max(abs(sum(values)), longest / 10)))
    bars = [
        Bar(words, phrasing.exact(amount), 100 * value / longest)
        for (words, value), amount in zip(ranked, shown, strict=True)
        if amount
    ]
    if rest := round(float(total.replace(",", "")) - sum(shown), 6):
        bars.append(Bar("Rounding", phrasing.exact(rest), 0.0))
    return Breakdown(title, bars, (name, total), note)
