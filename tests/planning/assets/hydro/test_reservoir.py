"""Hydro plants with an intake and a reservoir: by hand, against PyPSA, and their water balance."""

import logging

import numpy as np
import pandas as pd
import pypsa
import pytest

import gridsizer
from planning.errors import InputError
from planning.workflows.preparing import load_study

logging.getLogger("linopy").setLevel(logging.ERROR)

KINDS = "predictive", "commitment", "lp", "load_following"
KW_PER_M3_S, KWH_PER_M3 = 360, 0.1
PLANT = {"head_m": KW_PER_M3_S / 9.81, "efficiency": 1, "max_kw": 40}
DIESEL = {"unit.diesel": {"max_kw": 80, "cost_per_kwh": 0.3}}
SITE = {"scenarios": 1, "time": {"days": 1, "step_minutes": 60}, "battery.enabled": False}
# 18 kW of water. The pond holds 60 kWh.
POND = {"flow_m3_s": 0.1, "residual_flow_m3_s": 0.05, "reservoir_m3": 600, "initial_level_pct": 0}
EVENING = {"load.town.demand_kw": [8] * 16 + [60] * 4 + [8] * 4}


def run(kind, plant, keys, **options):
    keys = keys | {"strategy.kind": kind, "hydro.weir": PLANT | plant}
    return gridsizer.run(load_study(SITE, overrides=keys), jobs=1, **options)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("step_minutes", [15, 60])
def test_a_day_by_hand(kind, step_minutes):
    """The pond fills in six hours, spills for ten, empties in the evening, and refills for four."""
    result = run(kind, POND, DIESEL | EVENING | {"time.step_minutes": step_minutes}, trace=0)
    row, trace = result.scenarios.iloc[0], result.traces[0]
    assert (row.hydro_kwh, row.unit_kwh) == pytest.approx((20 * 8 + 4 * 18 + 60, 240 - 132))
    assert (row.river_m3, row.residual_m3) == pytest.approx((8640, 4320))
    assert (row.turbined_m3, row.spilled_m3, row.spilled_kwh) == pytest.approx((2920, 1000, 100))
    assert (row.reservoir_change_m3, row.least_reservoir_m3) == pytest.approx((400, 0), abs=1e-6)
    ends = trace.weir_reservoir_m3.to_numpy().reshape(24, -1)[:, -1]
    assert ends[[0, 5, 15, 19, 23]] == pytest.approx([100, 600, 600, 0, 400], abs=1e-6)


@pytest.mark.parametrize("kind", KINDS)
def test_nothing_but_the_river_fills_it(kind):
    dry = POND | {"flow_m3_s": 0.04, "reservoir_m3": 5000}
    grid = {"tie.grid": {"max_import_kw": 99, "price_per_kwh": [0.01] * 12 + [1] * 12}}
    row = run(kind, dry, EVENING | grid).scenarios.iloc[0]
    assert row.hydro_kwh == 0 and row.residual_m3 == pytest.approx(row.river_m3)


@pytest.mark.parametrize("kind", KINDS)
def test_a_turbine_on_the_run_of_the_river_stands_below_its_least_flow(kind):
    flows = {"flow_m3_s": [0.06] * 8 + [0.1] * 8 + [0.5] * 8, "residual_flow_m3_s": 0.04}
    result = run(kind, flows | {"min_flow_pct": 25}, DIESEL | {"load.town.demand_kw": 50}, trace=0)
    assert result.traces[0].weir_kw[::8].tolist() == pytest.approx([0, 21.6, 40])


def test_the_residual_flow_may_go_by_month():
    plant = {"flow_m3_s": 0.1, "residual_flow_m3_s": [0.02, 0.07] + [0] * 10}
    keys = DIESEL | {"load.town.demand_kw": 50, "time.start": "2025-01-31", "time.days": 2}
    kw = run("load_following", plant, keys, trace=0).traces[0].weir_kw
    assert kw[::24].tolist() == pytest.approx([28.8, 10.8])


@pytest.mark.parametrize("kind", KINDS)
def test_a_pond_lets_a_turbine_use_a_trickle_in_turns(kind):
    trickle = POND | {"flow_m3_s": 0.07, "min_flow_pct": 50}
    keys = DIESEL | {"load.town.demand_kw": 50, "time.days": 10}
    kw = run(kind, trickle, keys, trace=0).traces[0].weir_kw
    assert kw[kw > 1e-6].min() >= 20 - 1e-6 and kw.sum() > 0.9 * 7.2 * 240


@pytest.mark.parametrize("kind", ["predictive", "lp"])
def test_water_is_kept_for_the_dear_hours(kind):
    """A day's 120 kWh just serve the four dear hours, and the other twenty cost 60."""
    plant = {"flow_m3_s": 5 / KW_PER_M3_S, "reservoir_m3": 2000, "initial_level_pct": 15}
    grid = {"max_import_kw": 99, "price_per_kwh": [0.1] * 18 + [0.4] * 4 + [0.1] * 2}
    result = run(kind, plant, {"tie.grid": grid, "load.town.demand_kw": 30, "time.days": 20})
    assert result.scenarios.cost_per_day[0] == pytest.approx(60, rel=0.01)


def test_the_table_of_values_has_those_of_water():
    result = run("predictive", POND, DIESEL | EVENING | {"time.days": 5})
    table = result.tables["storage-values"].set_index("end_hour")
    assert set(table.store) == {"weir"}
    # At midnight it will spill whatever it holds. Just before the peak, it saves diesel.
    assert table.value_40_50_per_kwh[[24, 16]].tolist() == pytest.approx([0, 0.3], abs=0.005)


def test_water_is_kept_through_a_season_for_what_the_diesel_cannot_serve():
    """The dry half needs 10 kW beyond the diesel. Water first would run dry in nine weeks."""
    seasons = {"wet": [1, 2, 3, 4, 5, 6], "dry": [7, 8, 9, 10, 11, 12]}
    plant = {"flow_m3_s": {"wet": 0.2, "dry": 0}, "reservoir_m3": 500_000}
    keys = {"unit.diesel": {"max_kw": 20, "cost_per_kwh": 0.3}, "load.town.demand_kw": 30}
    keys |= {"time.days": 365, "time.seasons": seasons}
    valued, first = (run(k, plant, keys).scenarios.iloc[0] for k in ("predictive", "commitment"))
    assert first.unserved_kwh == pytest.approx(10 * (184 * 24 - 50_000 / 30), rel=0.01)
    assert valued.unserved_kwh == pytest.approx(0, abs=1e-6)


@pytest.mark.parametrize(("flow_m3_s", "start_m3"), [(0.01, 0), (0.5, 1e7)])
def test_a_reservoir_starts_as_full_as_the_river_would_keep_it(flow_m3_s, start_m3):
    plant = {"flow_m3_s": flow_m3_s, "reservoir_m3": 1e7}
    row = run("load_following", plant, DIESEL | {"load.town.demand_kw": 30}).scenarios.iloc[0]
    assert row.least_reservoir_m3 == pytest.approx(start_m3, abs=1e-3)
    assert row.hydro_kwh == pytest.approx(24 * min(KW_PER_M3_S * flow_m3_s, 30))


def test_each_year_of_a_life_starts_with_what_the_last_one_left():
    """A day stands for a year. The first fill lasts for one and a half, and is not given again."""
    plant = {"flow_m3_s": 0, "reservoir_m3": 3600, "initial_level_pct": 100}
    keys = DIESEL | {"load.town": {"demand_kw": 10, "growth_pct_per_year": 1e-6}}
    row = run("load_following", plant, keys | {"economics.years": 3}).scenarios.iloc[0]
    assert 3 * row.hydro_kwh == pytest.approx(360)


def test_an_outage_is_survived_on_the_pond_and_the_river():
    """Against 30 kW, 18 kW of inflow and a full pond of 60 kWh last for five hours."""
    grid = {"tie.grid": {"max_import_kw": 99, "price_per_kwh": 0.1}, "load.town.demand_kw": 30}
    plant = POND | {"initial_level_pct": 100, "cost_per_kwh": 0.2}
    row = run("commitment", plant, grid | {"survival.hours": [5, 6]}).scenarios.iloc[0]
    assert (row.survives_5h_pct, row.survives_6h_pct) == (100, 0)


def test_a_fault_draws_on_the_planned_level():
    grid = {"tie.grid": {"max_import_kw": 99, "price_per_kwh": 0.1}}
    keys = grid | {"load.town": {"demand_kw": 30, "shed_cost_per_kwh": 2}}
    keys["fault"] = {"time": "2025-01-01 00:00", "duration_min": 360, "clearing_min": 0}
    row = run("lp", POND | {"initial_level_pct": 100}, keys).scenarios.iloc[0]
    assert row.fault_shed_kwh == pytest.approx(6 * (30 - 18) - 60)


def random_keys(seed, *, is_linear=False):
    rng = np.random.default_rng(seed)

    def plant():
        table = PLANT | {"max_kw": rng.uniform(15, 60), "reservoir_m3": 10 ** rng.uniform(2, 4)}
        table |= {"flow_m3_s": rng.uniform(0, rng.uniform(0.05, 0.3), 24).tolist()}
        table |= {"residual_flow_m3_s": rng.uniform(0, 0.04), "cost_per_kwh": rng.uniform(0, 0.02)}
        if not is_linear and rng.random() < 0.5:
            table |= {"min_flow_pct": rng.uniform(10, 60)}
        return table | ({"ramp_kw_per_min": 0.3} if not is_linear and rng.random() < 0.3 else {})

    grid = {
        "max_import_kw": rng.uniform(10, 60),
        "price_per_kwh": rng.uniform(0.05, 0.5, 24).tolist(),
    }
    return {
        "seed": seed,
        "scenarios": 2,
        "time": {"days": 4, "step_minutes": int(rng.choice([30, 60, 120]))},
        "load.town": {"demand_kw": rng.uniform(20, 90, 24).tolist(), "sd_pct": 10},
        "hydro": {"upper": plant(), "lower": plant()},
        "unit.diesel": {"max_kw": 120, "cost_per_kwh": 0.4, "min_kw": 0 if is_linear else 20},
        "tie.grid": grid | {"max_export_kw": rng.uniform(0, 20), "export_price_per_kwh": 0.04},
        "battery": {"power_kw": 20, "energy_kwh": 0 if is_linear else rng.choice([0, 80]).item()},
    }


@pytest.mark.parametrize("kind", (*KINDS, "cycle_charging"))
@pytest.mark.parametrize("seed", range(4))
def test_the_water_balances_and_keeps_its_limits(kind, seed):
    keys = random_keys(seed)
    result = gridsizer.run(load_study(keys | {"strategy.kind": kind}), jobs=1, trace=1)
    row, trace, seconds = (
        result.scenarios.iloc[1],
        result.traces[1],
        60 * keys["time"]["step_minutes"],
    )
    for name, plant in keys["hydro"].items():
        kw, levels = trace[f"{name}_kw"].to_numpy(), trace[f"{name}_reservoir_m3"].to_numpy()
        taken = (trace[f"{name}_river_m3_s"] - plant["residual_flow_m3_s"]).clip(0).to_numpy()
        untopped = levels[:-1] + seconds * (taken - kw / KW_PER_M3_S)[1:]
        assert levels[1:] == pytest.approx(untopped.clip(max=plant["reservoir_m3"]), abs=1e-5)
        spilled = seconds * trace[f"{name}_spilled_m3_s"][1:].to_numpy()
        assert spilled == pytest.approx(untopped - levels[1:], abs=1e-4)
        assert levels.min() >= 0 and kw.min() >= 0 and kw.max() <= plant["max_kw"] + 1e-6
        assert (kw[kw > 1e-6] >= plant.get("min_flow_pct", 0) / 100 * plant["max_kw"] - 1e-6).all()
    parts = row.residual_m3 + row.turbined_m3 + row.spilled_m3 + row.reservoir_change_m3
    assert parts == pytest.approx(row.river_m3)
    assert row.turbined_m3 * KWH_PER_M3 == pytest.approx(row.hydro_kwh)
    supply = row.hydro_kwh + row.unit_kwh + row.import_kwh + row.discharged_kwh
    assert supply == pytest.approx(row.load_kwh + row.export_kwh + row.charged_kwh + row.dumped_kwh)


@pytest.mark.filterwarnings("ignore::FutureWarning", "ignore::DeprecationWarning")
@pytest.mark.parametrize("seed", [0, *(pytest.param(s, marks=pytest.mark.slow) for s in (1, 2))])
def test_the_lp_costs_what_pypsa_does(seed):
    keys = random_keys(seed, is_linear=True)
    result = gridsizer.run(load_study(keys | {"strategy.kind": "lp"}), jobs=1, trace=0)
    trace, grid, net = result.traces[0], keys["tie.grid"], pypsa.Network()
    net.set_snapshots(pd.DatetimeIndex(trace.time))
    net.snapshot_weightings[:] = keys["time"]["step_minutes"] / 60
    net.add("Bus", "ac")
    on_bus = {"bus": "ac"}
    net.add("Load", "town", p_set=trace.town_kw.to_numpy(), **on_bus)
    net.add("Generator", "diesel", p_nom=120, marginal_cost=0.4, **on_bus)
    price = trace.grid_cost_per_kwh.to_numpy()
    net.add("Generator", "in", p_nom=grid["max_import_kw"], marginal_cost=price, **on_bus)
    sold = {"p_min_pu": -1, "p_max_pu": 0, "marginal_cost": 0.04}
    net.add("Generator", "out", p_nom=grid["max_export_kw"], **sold, **on_bus)
    for name, plant in keys["hydro"].items():
        taken = (trace[f"{name}_river_m3_s"] - plant["residual_flow_m3_s"]).clip(0).to_numpy()
        net.add(
            "StorageUnit",
            name,
            p_nom=plant["max_kw"],
            p_min_pu=0,
            max_hours=KWH_PER_M3 * plant["reservoir_m3"] / plant["max_kw"],
            inflow=KW_PER_M3_S * taken,
            cyclic_state_of_charge=True,
            marginal_cost=plant["cost_per_kwh"],
            **on_bus,
        )
    model = net.optimize.create_model()
    assert model.solve(solver_name="highs", output_flag=False)[1] == "optimal"
    row = result.scenarios.iloc[0]
    assert (row.optimal_cost, row.operating_cost) == pytest.approx([model.objective.value] * 2)


@pytest.mark.parametrize(
    ("plant", "named"),
    [
        ({"initial_level_pct": 50, "flow_m3_s": 1}, "initial_level_pct"),
        (POND | {"head_m": [30] * 24}, "head_m"),
        (POND | {"min_kw": 5}, "min_flow_pct"),
        (POND | {"budget_kwh": 5, "budget_period": "day"}, "budget_kwh"),
        (POND | {"flow": {"monthly_m3_s": [1] * 12}}, "flow_m3_s"),
        ({"flow": {}}, "monthly_m3_s"),
        ({"flow_m3_s": 1, "capital": {"cost_per_m3": 9}}, "reservoir_m3"),
    ],
)
def test_keys_that_do_not_go_together_are_refused(plant, named):
    with pytest.raises(InputError, match=rf"hydro\.weir.*{named}"):
        run("predictive", plant, DIESEL | EVENING)


def test_a_plan_of_two_days_refuses_a_reservoir():
    with pytest.raises(InputError, match=r"hydro\.weir\.reservoir_m3.*strategy\.lookahead"):
        run("commitment", POND, DIESEL | EVENING | {"strategy.lookahead": "perfect"})


def test_a_year_that_opens_dry_starts_with_the_water_that_the_controller_would_have_kept():
    seasons = {"wet": [4, 5, 6, 7, 8, 9], "dry": [10, 11, 12, 1, 2, 3]}
    plant = {"flow_m3_s": {"wet": 0.2, "dry": 0}, "reservoir_m3": 500_000}
    keys = {"unit.diesel": {"max_kw": 20, "cost_per_kwh": 0.3}, "load.town.demand_kw": 30}
    row = run(
        "predictive", plant, keys | {"time.days": 365, "time.seasons": seasons}
    ).scenarios.iloc[0]
    assert row.unserved_kwh < 1 and abs(row.reservoir_change_m3) < 5000


def test_a_rule_that_exports_only_overflow_starts_full():
    grid = {
        "max_import_kw": 99,
        "max_export_kw": 50,
        "price_per_kwh": 0.1,
        "export_price_per_kwh": 0.05,
    }
    keys = {"tie.grid": grid, "load.town.demand_kw": 30, "time.days": 10}
    row = run("load_following", {"flow_m3_s": 0.1, "reservoir_m3": 500_000}, keys).scenarios.iloc[0]
    assert row.export_kwh == pytest.approx(240 * 6)


@pytest.mark.parametrize("kind", KINDS)
def test_stored_water_is_not_dumped_to_keep_a_turbine_at_its_least_flow(kind):
    """The night's 2 kW are imported, and the water serves the day's 30."""
    plant = {"flow_m3_s": 0.03, "reservoir_m3": 6000, "min_flow_pct": 50}
    keys = {"tie.grid": {"max_import_kw": 99, "price_per_kwh": 0.2}, "time.days": 10}
    row = run(kind, plant, keys | {"load.town.demand_kw": [2] * 16 + [30] * 8}).scenarios.iloc[0]
    assert row.dumped_kwh == 0
    if kind != "lp":  # whose plan knows of no least flow, and spends some water on the night
        assert row.import_kwh == pytest.approx(10 * 32, abs=130)


@pytest.mark.parametrize("kind", KINDS)
def test_two_turbines_take_turns_at_a_load_that_is_too_small_for_both(kind):
    plant = {"flow_m3_s": 0.03, "reservoir_m3": 5000, "min_flow_pct": 50, "initial_level_pct": 50}
    keys = DIESEL | {"hydro.other": PLANT | plant, "load.town.demand_kw": 20, "time.days": 10}
    row = run(kind, plant, keys).scenarios.iloc[0]
    assert row.dumped_kwh == 0 and row.unit_kwh < 0.05 * row.load_kwh


@pytest.mark.parametrize(
    ("growth_pct", "cost"), [(0, 3 * 3650 * 24 * 0.3), (1e-6, 1.5 * 3650 * 24 * 0.3)]
)
def test_a_stated_first_fill_is_paid_for_unless_the_years_follow_on(growth_pct, cost):
    plant = {"flow_m3_s": 0, "reservoir_m3": 3600, "initial_level_pct": 100}
    keys = DIESEL | {"load.town": {"demand_kw": 10, "growth_pct_per_year": growth_pct}}
    keys |= {"economics": {"years": 3, "discount_rate_pct": 0}}
    assert run("load_following", plant, keys).scenarios.running_cost[0] == pytest.approx(cost)


@pytest.mark.parametrize(
    ("plant", "time", "shed_kwh"),
    [
        ({"flow_m3_s": 0.05, "reservoir_m3": 6000, "cost_per_kwh": 0.2}, "18:00", 0),
        (
            {"flow_m3_s": [0] * 3 + [0.2] * 21, "reservoir_m3": 1, "initial_level_pct": 0},
            "00:00",
            90,
        ),
        (
            {"flow_m3_s": 0, "reservoir_m3": 6000, "initial_level_pct": 0, "fault_kw": 30},
            "00:00",
            180,
        ),
    ],
)
def test_a_fault_has_all_the_water_that_is_there_and_none_that_is_yet_to_come(
    plant, time, shed_kwh
):
    keys = {"tie.grid": {"max_import_kw": 99, "price_per_kwh": 0.1}}
    keys |= {"load.town": {"demand_kw": 30, "shed_cost_per_kwh": 2}}
    keys["fault"] = {"time": f"2025-01-01 {time}", "duration_min": 360, "clearing_min": 0}
    assert run("lp", plant, keys).scenarios.fault_shed_kwh[0] == pytest.approx(shed_kwh, abs=1e-6)


@pytest.mark.parametrize("step_minutes", [1, 60])
def test_a_pond_that_lasts_two_minutes_is_no_spinning_reserve(step_minutes):
    plant = {"flow_m3_s": 20 / KW_PER_M3_S, "reservoir_m3": 5, "initial_level_pct": 100}
    keys = DIESEL | {"load.town.demand_kw": 20, "unit.diesel.cost_per_h": 5}
    keys |= {"strategy.reserve_kw": 15, "time.step_minutes": step_minutes}
    assert run("commitment", plant, keys).scenarios.unit_hours[0] == pytest.approx(24)


def test_the_share_of_perfect_foresight_is_that_of_the_reservoirs_saving():
    plant = {"flow_m3_s": 5 / KW_PER_M3_S, "reservoir_m3": 2000}
    grid = {"max_import_kw": 99, "price_per_kwh": [0.1] * 18 + [0.4] * 4 + [0.1] * 2}
    keys = {"tie.grid": grid, "load.town.demand_kw": 30, "time.days": 10}
    facts = run("predictive", plant, keys, foresight=True).summary["foresight"]
    assert facts["perfect_foresight_saving"] == pytest.approx(10 * (90 - 60))
    assert facts["share_pct"]["value"] > 98


def test_a_residual_flow_above_the_river_gets_a_warning():
    result = run("load_following", POND | {"residual_flow_m3_s": 20}, DIESEL | EVENING)
    assert "residual_flow_above_mean" in [notice.code for notice in result.warnings]


def test_relief_starts_a_turbine_at_its_least_flow():
    plant = {"max_kw": 2000, "flow_m3_s": 6, "reservoir_m3": 1e5, "min_flow_pct": 75}
    plant |= {"cost_per_kwh": 0.2, "bus": 11, "initial_level_pct": 100}
    keys = {"network": {"case": "case33bw", "enforce_limits": True, "min_voltage_pu": 0.95}}
    keys |= {"tie.grid": {"max_import_kw": 5000, "price_per_kwh": 0.1, "bus": 0}}
    kw = run("commitment", plant, keys | {"load.town.demand_kw": 2800}, trace=0).traces[0].weir_kw
    assert kw.min() >= 1500 - 1e-6
