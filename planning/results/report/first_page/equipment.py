"""A study's equipment, with the sizes by which it is drawn and bought."""

from collections.abc import Iterator
from typing import Any, NamedTuple

from planning.assets.registry import PRICED_BY_KW, role_of
from planning.results.report.subject import Subject
from planning.results.report.words import NO_BREAK, kind_title, own_name, size, with_unit
from planning.study.schema import Study


class Equipment(NamedTuple):
    key: str
    kind: str  # in words
    name: str
    amounts: dict[str, float]  # of all its machines together, by unit
    machines: int = 1
    from_year: int = 1

    @property
    def title(self) -> str:
        return self.kind + f" ({self.name})" * bool(self.name)

    @property
    def sizes(self) -> list[str]:
        times = f"{self.machines}{NO_BREAK}\N{MULTIPLICATION SIGN}{NO_BREAK}" * (self.machines > 1)
        amounts = self.amounts.items()
        return [times + with_unit(size(value / self.machines), unit) for unit, value in amounts]


def equipment(subject: Subject) -> Iterator[Equipment]:
    """All that has a size above zero."""
    study = subject.at_means

    def of(key: str, amounts: dict[str, Any], from_year: int | None, count: int = 1) -> Equipment:
        amounts = {unit: value for unit, value in amounts.items() if value}
        words = kind_title(study, key), own_name(study, key)
        return Equipment(key, *words, amounts, count, from_year or 1)

    found = [
        of(key, _amounts(study, key), asset.from_year, getattr(asset, "count", 1))
        for key, _, asset in study.enabled(*PRICED_BY_KW)
    ]
    found += [
        of(part.key, {"kWh": part.energy_kwh, "kW": part.power_kw}, part.from_year)
        for key, store in study.stores().items()
        for part in store.parts(key)
    ]
    if study.battery.is_sized_by_rule:
        answer = subject.summary["answer"]
        sizes = {"kW": "power_kw", "Ah": "capacity_ah"}
        found.append(of("battery", {unit: answer[k]["value"] for unit, k in sizes.items()}, 1))
    found += [
        of(key, {"kWh": tank.energy_kwh, "kW": tank.power_kw}, tank.from_year)
        for key, _, tank in study.enabled("heat_store")
    ]
    return (each for each in found if each.amounts or role_of(each.key) == "tie")


def _amounts(study: Study, key: str) -> dict[str, float | None]:
    machines = study.written_out()
    kw = sum(map(machines.rating_kw, study.machine_keys(key)))
    return {"kW": kw, "m³": kw and getattr(study.value_of(key), "reservoir_m3", None)}


def together(each: list[Equipment]) -> Equipment:
    """Several of one kind, as one."""
    if len(each) == 1:
        return each[0]
    units = dict.fromkeys(unit for one in each for unit in one.amounts)
    amounts = {unit: sum(one.amounts.get(unit, 0.0) for one in each) for unit in units}
    name, year = f"{sum(one.machines for one in each)} in all", min(one.from_year for one in each)
    return Equipment(each[0].key, each[0].kind, name, amounts, 1, year)
