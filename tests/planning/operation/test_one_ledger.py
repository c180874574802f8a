"""The same systems under every strategy: one meaning for each column."""

import numpy as np
import pandas as pd
import pytest

import gridsizer
from planning.operation import registry

KINDS = [strategy.kind for strategy in registry.strategies() if strategy.kind != "custom"]
FAMILIES = "commitment", "lp", "load_following"
COMMON = [
    "load_kwh", "unserved_kwh", "unserved_pct", "outage_h", "outages", "longest_outage_h",
    "renewable_kwh", "hydro_kwh", "curtailed_kwh", "spilled_kwh", "unit_kwh", "unit_hours",
    "import_kwh", "export_kwh", "charged_kwh", "discharged_kwh", "stored_change_kwh", "fuel_kwh",
    "co2_kg", "operating_cost", "renewable_pct",
]  # fmt: skip
MONEY = ["net_present_cost", "levelised_cost_per_kwh", "lost_load_cost"]
NO_BATTERY = {"battery": {"enabled": False}}
DIESEL = {"max_kw": 20, "cost_per_kwh": 0.3}
GRID = {"grid": {"max_import_kw": 100, "price_per_kwh": 0.1}}


@pytest.fixture
def under(write_study):
    def run(kind, command=gridsizer.run, **tables):
        strategy = {"kind": kind} | ({"threshold_kw": 15} if kind == "frugal" else {})
        hourly = {"time": {"days": 1, "step_minutes": 60}}
        return command(write_study(**hourly | tables, strategy=strategy), jobs=1)

    return run


def random_system(rng):
    def some(low, high, count=None):
        return np.round(rng.uniform(low, high, count), 2).tolist()

    def unit():
        fuel = {"fuel_kw_per_kw": some(2, 4), "co2_kg_per_kwh": some(0, 1)}
        return {"max_kw": some(5, 25), "cost_per_kwh": some(0.2, 0.6), **fuel}

    failing = {"failures_per_year": 400, "repair_h": 5}
    return {
        "scenarios": 3,
        "seed": int(rng.integers(1000)),
        "time": {"days": 3, "step_minutes": int(rng.choice([30, 60]))},
        "weather": {
            "sun": {"mean_w_m2": [0] * 7 + [600] * 10 + [0] * 7, "volatility": 0.3},
            "temperature": {"mean_c": 20},
        },
        "load": {
            "clinic": {"demand_kw": some(5, 20, 24), "sd_pct": 10},
            "pumps": {"demand_kw": some(5, 30, 24), "essential": False},
        },
        "pv": {"roof": {"rated_kw": some(10, 120)}},
        "hydro": {"weir": {"max_kw": some(0, 10)}},
        "unit": {"a": unit() | failing, "b": unit()},
        "tie": {
            "grid": {
                **{"max_import_kw": some(0, 15), "max_export_kw": some(0, 10), **failing},
                **{"price_per_kwh": some(0.1, 0.5, 24), "export_price_per_kwh": 0.05},
                **{"demand_cost_per_kw_month": 5, "co2_kg_per_kwh": 0.4},
            }
        },
        "battery": {
            **{"power_kw": some(5, 30), "energy_kwh": some(20, 150), "min_charge_pct": 5},
            **{"round_trip_efficiency": some(0.7, 1), "ageing": {"chemistry": "lfp"}},
        },
        "economics": {"years": 10, "lost_load_cost_per_kwh": 4},
        "survival": {"hours": [2]},
    }


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(6))
def test_the_common_columns_balance(under, seed):
    system, demands = random_system(np.random.default_rng(seed)), []
    battery = system["battery"]
    each_way = battery["round_trip_efficiency"] ** 0.5
    for kind in KINDS:
        result = under(kind, **system)
        rows, assets = result.scenarios, result.tables["assets"].set_index("asset")
        assert (
            rows[[*COMMON, *MONEY, "battery_life_years", "survives_2h_pct"]].notna().all(axis=None)
        )
        for left, right in (
            (
                "renewable_kwh + hydro_kwh + unit_kwh + import_kwh + discharged_kwh + unserved_kwh",
                "load_kwh + export_kwh + charged_kwh + dumped_kwh",
            ),
            ("stored_change_kwh", f"charged_kwh * {each_way} - discharged_kwh / {each_way}"),
            ("unserved_kwh", "unserved_clinic_kwh + unserved_pumps_kwh"),
            ("operating_cost", "generation_cost + import_cost + demand_cost - export_income"),
            (
                "spilled_kwh - curtailed_kwh + hydro_kwh",
                f"0 * load_kwh + {72 * system['hydro']['weir']['max_kw']}",
            ),
        ):
            np.testing.assert_allclose(rows.eval(left), rows.eval(right), atol=1e-4, err_msg=kind)
        for column in ("operating_cost", "fuel_kwh", "co2_kg", "starts"):
            assert assets[column].sum() == pytest.approx(rows[column].mean()), (kind, column)
        assert assets.running_h[["a", "b"]].sum() == pytest.approx(rows.unit_hours.mean())
        assert (rows.longest_outage_h * rows.outages >= rows.outage_h).all()
        assert rows.renewable_pct.between(0, 100).all()
        demands.append([rows.load_kwh, rows.renewable_kwh + rows.curtailed_kwh])
    np.testing.assert_allclose(demands, [demands[0]] * len(KINDS))


@pytest.mark.parametrize("supply", ["unit", "tie"])
@pytest.mark.parametrize("seed", range(4))
def test_they_agree_where_only_one_dispatch_is_possible(under, seed, supply):
    """With no battery and one source that costs money. The other two rules run units flat out."""
    system = random_system(np.random.default_rng(seed)) | NO_BATTERY
    del system["hydro"], system["survival"], system["unit"]["b"]
    del system["tie" if supply == "unit" else "unit"]
    system.get("unit", {}).get("a", {}).update(must_run=True, capital={"cost_per_kw": 400})
    kinds = [kind for kind in KINDS if kind not in ("soc_controller", "full_power")]
    kinds = [kind for kind in kinds if supply == "tie" or kind in KINDS]
    columns = [*COMMON, *MONEY, "unserved_clinic_kwh", "demand_cost"]
    first, *others = (under(kind, **system).scenarios[columns] for kind in kinds)
    assert first.unserved_kwh.all() and first.operating_cost.all()
    for kind, rows in zip(kinds[1:], others, strict=True):
        pd.testing.assert_frame_equal(rows, first, atol=1e-5, obj=kind)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("start_pct", [100, 40])
def test_what_the_battery_starts_with_is_not_free(under, kind, start_pct):
    battery = {"power_kw": 20, "energy_kwh": 200, "round_trip_efficiency": 1}
    tables = {"unit": {"diesel": DIESEL}, "economics": {"years": 10}}
    row = under(kind, battery=battery | {"initial_charge_pct": start_pct}, **tables).scenarios.iloc[
        0
    ]
    assert row.levelised_cost_per_kwh == pytest.approx(0.3 * (1 + row.dumped_kwh / 240))


@pytest.mark.parametrize("kind", FAMILIES)
def test_spilled_water_is_counted(under, kind):
    row = under(kind, hydro={"weir": {"max_kw": 30}}, **NO_BATTERY).scenarios.iloc[0]
    assert (row.spilled_kwh, row.curtailed_kwh, row.renewable_pct) == pytest.approx((480, 0, 100))


@pytest.mark.parametrize("kind", FAMILIES)
def test_a_shortfall_has_its_time_and_goes_by_the_order_of_shedding(under, kind):
    loads = {
        "clinic": {"demand_kw": 5, "shed_cost_per_kwh": 1},
        "shop": {"demand_kw": 4, "shed_cost_per_kwh": 3, "essential": False},
        "pump": {"demand_kw": 1, "shed_cost_per_kwh": 2, "essential": False},
    }
    tables = {"load": loads, "unit": {"diesel": DIESEL | {"max_kw": 8}}, **NO_BATTERY}
    row = under(kind, **tables).scenarios.iloc[0]
    assert [row[f"unserved_{name}_kwh"] for name in loads] == pytest.approx([0, 24, 24])
    assert (row.outage_h, row.outages, row.unserved_cost) == pytest.approx((24, 1, 24 * 5))


@pytest.mark.parametrize("kind", ["commitment", "load_following"])
@pytest.mark.parametrize(("before", "cost"), [({}, 72), ({"initial_kw": 0}, 172)])
def test_a_unit_with_no_past_makes_no_first_start(under, kind, before, cost):
    unit = {"diesel": DIESEL | {"start_cost": 100} | before}
    assert under(kind, unit=unit, **NO_BATTERY).scenarios.operating_cost[0] == pytest.approx(cost)


def test_no_water_gives_no_power(under):
    hydro = {"weir": {"max_kw": 10, "budget_kwh": 0, "budget_period": "day"}}
    tables = {"hydro": hydro, "unit": {"diesel": DIESEL}, **NO_BATTERY}
    assert all(under(kind, **tables).scenarios.hydro_kwh[0] == 0 for kind in ("predictive", "lp"))
    for kind in ("commitment", "load_following"):
        with pytest.raises(gridsizer.InputError, match=r'weir\.budget_kwh: .*kind to "predictive"'):
            under(kind, **tables)


@pytest.mark.parametrize("kind", ["commitment", "lp"])
def test_heat_needs_a_pipe(under, kind):
    heat = {"heat_load": {"hall": {"demand_kw": 5, "heat_node": "far"}}}
    with pytest.raises(gridsizer.InputError, match="no pipe joins far"):
        under(kind, tie=GRID, boiler={"b": {"max_kw": 9, "cost_per_kwh": 1}}, **heat, **NO_BATTERY)


@pytest.mark.parametrize("kind", ["commitment", "lp"])
def test_a_design_serves_the_heat(under, kind):
    chp = DIESEL | {"fuel_kw_per_kw": 3, "heat_recovery": 0.8, "capital": {"cost_per_kw": 1000}}
    tables = {"unit": {"chp": chp}, "heat_load": {"hall": {"demand_kw": 10}}, "tie": GRID}
    tables |= {"economics": {"years": 10}, **NO_BATTERY}
    sizes = {"unit": {"chp": {"max_kw": [1, 10, 20]}}}
    found = under(
        kind, gridsizer.design, design={"max_unserved_pct": 0.1, "sizes": sizes}, **tables
    )
    assert found.recommended.unit["chp"].max_kw == 10
    found = under(kind, gridsizer.design, design={"max_unserved_pct": 90, "sizes": sizes}, **tables)
    assert "it leaves some heat unserved" in found.summary["answer"]["sentence"]


@pytest.mark.parametrize("kind", FAMILIES)
def test_an_idle_unit_has_no_salvage(under, kind):
    standby = DIESEL | {"capital": {"cost_per_kw": 500, "life_running_h": 15_000}}
    tables = {"unit": {"diesel": standby}, "tie": GRID, "economics": {"years": 20}, **NO_BATTERY}
    row = under(kind, **tables).scenarios.iloc[0]
    assert (row.unit_hours, row.salvage_value, row.capital_cost) == (0, 0, 10_000)


@pytest.mark.parametrize("kind", ["commitment", "peak_shaving"])
def test_keys_that_can_have_no_effect_are_told(under, kind, write_study):
    battery = {"power_kw": 5, "energy_kwh": 10, "max_charge_pct": 60}
    tables = {"unit": {"diesel": DIESEL | {"black_start": False}}, "battery": battery}
    path = write_study(strategy={"kind": kind, "set_point_pct": 90}, **tables)
    idle = {
        notice.key for notice in gridsizer.run(path, jobs=1).warnings if notice.code == "no_effect"
    }
    assert idle == {"unit.diesel.black_start", "strategy.set_point_pct"}


@pytest.mark.parametrize("kind", ["commitment", "lp"])
def test_a_minimum_above_the_water_is_refused(under, kind):
    with pytest.raises(gridsizer.InputError, match=r"weir\.min_kw: it is above max_kw"):
        under(kind, hydro={"weir": {"max_kw": 10, "min_kw": 12}})


def test_the_table_of_assets_by_hand(under):
    diesel = DIESEL | {"fuel_kw_per_kw": 3, "co2_kg_per_kwh": 0.7, "start_cost": 2}
    tie = {"grid": {"max_import_kw": 6, "price_per_kwh": 0.1}}
    load = {"town": {"demand_kw": [4] * 12 + [10] * 12}}
    result = under("commitment", unit={"diesel": diesel}, tie=tie, load=load, **NO_BATTERY)
    table = result.tables["assets"].set_index("asset").loc[:, :"operating_cost"].fillna(-1)
    assert table.kind.tolist() == ["load", "unit", "tie"]
    assert table.loc["diesel"].tolist()[1:] == pytest.approx([48, -1, 12, 1, 144, 33.6, 16.4])
    assert table.loc["grid"].tolist()[1:] == pytest.approx([120, 0, 24, -1, -1, 0, 12])
    assert not [column for column in result.scenarios if ":" in column]
