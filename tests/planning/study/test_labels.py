"""The written words and units of a study's keys."""

import re
from typing import get_args

import pytest

from planning.assets.fields import Section
from planning.operation import registry
from planning.study.labels import label_in, label_of, written_labels
from planning.study.schema import Study
from planning.study.strategy import Strategy


def tables_in(annotation):
    for inner in get_args(annotation):
        yield from tables_in(inner)
    if (
        not get_args(annotation)
        and isinstance(annotation, type)
        and issubclass(annotation, Section)
    ):
        yield annotation
        for field in annotation.model_fields.values():
            yield from tables_in(field.annotation)


KEYS = {(table, key) for table in tables_in(Study) for key in table.model_fields} | {
    (Strategy, key)
    for strategy in registry.strategies()
    if strategy.settings
    for key in strategy.settings.model_fields
}


def test_every_key_has_a_label():
    assert len(KEYS) > 500
    assert sorted(f"[{t.__name__}] {key}" for t, key in KEYS if key not in written_labels(t)) == []


def test_a_key_that_ends_in_a_unit_has_that_unit():
    units = {"kw": "kW", "kwh": "kWh", "pct": "%", "m3": "m³", "years": "years", "cost": "EUR"}
    for table, key in KEYS:
        text, unit = label_in(table, key, "EUR")
        assert not re.search(r"[_$]", text + unit), key
        assert units.get(key.rpartition("_")[2], "") in unit, key
        assert ("EUR" in unit) >= bool(re.search(r"(cost|price|maintenance)_per", key)), key


@pytest.mark.parametrize(
    ("key", "text", "unit"),
    [
        ("unit.diesel.fuel_cost_per_l", "Fuel price, diesel", "USD per litre"),
        ("unit.*.fuel_cost_per_l", "Fuel price, every fuelled unit", "USD per litre"),
        ("battery.capital.cost_per_kwh", "Cell price, battery", "USD per kWh"),
        ("pv.east_roof.capital.cost_per_kw", "Purchase price, east roof", "USD per kW"),
        ("pv.battery.tilt_deg", "Tilt, battery", "degrees"),
        ("economics.loan.interest_pct", "Loan interest rate", "%"),
        ("weather.wind.mean_m_s", "Mean wind speed", "m/s"),
        ("tie.grid.period.peak.price_per_kwh", "Import price, grid, peak", "USD per kWh"),
        ("tie.grid.energy_tiers[2].up_to_kwh", "End of the tier, grid, 2", "kWh a month"),
        ("load.town.demand_kw.winter", "Demand, town, winter", "kW"),
        ("strategy.caution", "Caution of the controller", ""),
    ],
)
def test_a_dotted_key_in_words(key, text, unit):
    assert label_of(Study(name="site", currency="USD"), key) == (text, unit)


def test_money_with_no_currency_has_no_unit():
    study = Study(name="site")
    assert label_of(study, "economics.fixed_cost").unit == ""
    assert label_of(study, "tie.grid.price_per_kwh").unit == "per kWh"
