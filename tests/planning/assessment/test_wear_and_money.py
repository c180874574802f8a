"""Cycles against the rainflow package, and costs against microgrids and by hand."""

import os

import microgrids
import numpy as np
import pandas as pd
import pytest
import rainflow
from hypothesis import given
from hypothesis import strategies as st

import gridsizer
from planning.assessment.ageing import Rainflow, Wear

OUESSANT = os.environ.get("OUESSANT_CSV")  # Ouessant_data_2016.csv, of Microgrids.py's examples


def counted(series, cuts=()):
    counter = Rainflow()
    parts = [counter.add(part) for part in np.split(np.array(series, float), sorted(cuts))]
    ranges, counts = map(np.concatenate, zip(*parts, counter.finish(), strict=True))
    return sorted(pd.Series(counts).groupby(ranges).sum().items())


def test_the_example_of_astm_e1049():
    assert counted([-2, 1, -3, 5, -1, 3, -4, 4, -2]) == [
        (3, 0.5),
        (4, 1.5),
        (6, 0.5),
        (8, 1),
        (9, 0.5),
    ]


@given(st.lists(st.integers(0, 9), min_size=3), st.lists(st.integers(0, 30), max_size=4))
def test_cycles_are_those_of_the_rainflow_package_however_the_series_is_cut(series, cuts):
    assert counted(series, cuts) == [pair for pair in rainflow.count_cycles(series) if pair[0]]


def test_wear_follows_the_curve_and_beyond_it_the_depth():
    wear = Wear(1, 10, np.array([0.2, 0.8]), np.array([4000, 250]))
    lives = 1 / wear.of_cycles(np.array([0.1, 0.2, 0.4, 0.8, 1]))
    assert lives == pytest.approx([8000, 4000, 1000, 250, 200])


@pytest.mark.parametrize("kind", ["commitment", "cycle_charging", "lp"])
def test_a_scenarios_wear_is_that_of_its_trace(simulate, kind):
    ageing = {"chemistry": "lead_acid", "depth_pct": [1.5, 100], "cycles": [400 / 0.015**2, 400]}
    totals, trace = simulate(
        time={"days": 40, "step_minutes": 60, "start": "2025-02-10"},
        strategy={"kind": kind},
        load={"town": {"demand_kw": 30, "sd_pct": 30}},
        weather={"wind": {"height_m": 30, "mean_m_s": 6, "volatility": 0.5}},
        wind={"mill": {"rated_kw": 100, "hub_height_m": 30}},
        unit={"d": {"max_kw": 70, "cost_per_kwh": 1}},
        battery={"power_kw": 35, "energy_kwh": 150, "initial_charge_pct": 50, "ageing": ageing},
    )
    depths, counts = np.array(rainflow.count_cycles([0.5, *trace.stored_kwh / 150])).T
    used = counts @ (depths * depths.clip(0.015)) / 400
    assert totals.battery_cycles == pytest.approx(counts @ depths) and len(depths) > 50
    assert totals.battery_wear_pct == pytest.approx(100 * used)
    assert totals.battery_life_years == pytest.approx(min(6, 40 / 365 / used))


def compare_with_microgrids(write_study, tmp_path, load_kw, pv_per_kw, loss, cycles):
    times = pd.date_range("2025-01-01", periods=8760, freq="h")
    frame = pd.DataFrame({"time": times, "load_kw": load_kw, "wind_speed_m_s": 20 * pv_per_kw})
    frame.to_csv(tmp_path / "island.csv", index=False)
    record = {"file": str(tmp_path / "island.csv"), "model": "replay"}
    # A straight power curve hands the plant's output through unchanged.
    plant = {
        "rated_kw": 4500,
        "hub_height_m": 10,
        "availability_pct": 100,
        "air_density_kg_per_m3": 1.225,
        "curve_m_s": [0, 30],
        "curve_kw": [0, 4500],
    }
    plant["capital"] = {"cost_per_kw": 800, "maintenance_per_kw_year": 40 / 3, "life_years": 18}
    diesel = {"max_kw": 1500, "fuel_idle_kw": 150, "fuel_kw_per_kw": 2.4, "fuel_cost_per_kwh": 0.1}
    diesel["capital"] = {"cost_per_kw": 400, "maintenance_per_kw_running_h": 0.02}
    diesel["capital"] |= {"life_running_h": 15_000, "replacement_pct": 80, "salvage_pct": 50}
    battery = {"power_kw": 5000, "energy_kwh": 5000, "initial_charge_pct": 0}
    battery |= {"charge_efficiency": 1 - loss, "discharge_efficiency": 1 / (1 + loss)}
    battery["ageing"] = {
        "calendar_years": 15,
        "depth_pct": [100],
        "cycles": [cycles],
        "fade": False,
    }
    battery["capital"] = {"cost_per_kwh": 350, "maintenance_per_kwh_year": 10}
    study = write_study(
        time={"days": 365, "step_minutes": 60},
        strategy={"kind": "load_following"},
        weather=record,
        load={"town": record},
        wind={"plant": plant},
        unit={"diesel": diesel},
        battery=battery,
        economics={"years": 25, "discount_rate_pct": 5},
    )
    ours = gridsizer.run(study, jobs=1).scenarios.iloc[0]
    grid = microgrids.Microgrid(
        microgrids.Project(25, 0.05, 1.0),
        load_kw,
        microgrids.DispatchableGenerator(1500, 0.01, 0.24, 1, 400, 0.02, 15_000, 0, 0.8, 0.4),
        microgrids.Battery(5000, 350, 10, 15, cycles, 1, 1, loss),
        {"pv": microgrids.Photovoltaic(3000, pv_per_kw, 1200, 20, 18, 1)},
    )
    theirs = microgrids.sim_economics(grid, microgrids.sim_operation(grid))
    pairs = {
        "net_present_cost": theirs.npc,
        "levelised_cost_per_kwh": theirs.lcoe,
        "capital_cost": theirs.system.investment,
        "replacement_cost": theirs.system.replacement,
        "maintenance_cost": theirs.system.om,
        "running_cost": theirs.system.fuel,
        "salvage_value": -theirs.system.salvage,
    }
    assert ours[list(pairs)].tolist() == pytest.approx(list(pairs.values()), rel=1e-9)
    assert (ours.battery_life_years == 15) == bool(loss) and ours.unserved_kwh > 0


# The package counts cycles at the terminals, so they are those of the cells only with no loss.
LIVES = pytest.mark.parametrize(("loss", "cycles"), [(0.05, 9000), (0, 1000)])


@LIVES
def test_costs_are_those_of_the_microgrids_package(write_study, tmp_path, loss, cycles):
    some, hour = np.random.default_rng(0).uniform, np.arange(8760)
    sun = np.sin((hour % 24 - 6) * np.pi / 12).clip(0) * some(0.1, 0.9, 365).repeat(24)
    compare_with_microgrids(write_study, tmp_path, some(300, 1600, 8760), sun, loss, cycles)


@LIVES
@pytest.mark.skipif(not OUESSANT, reason="set OUESSANT_CSV: the record is not part of the project")
def test_and_on_ouessant(write_study, tmp_path, loss, cycles):
    data = pd.read_csv(OUESSANT, skiprows=1)
    load_kw, sun = data.Load.to_numpy(float), data.Ppv1k.to_numpy() / 1000
    compare_with_microgrids(write_study, tmp_path, load_kw, sun, loss, cycles)


@pytest.mark.parametrize("kind", ["commitment", "load_following", "lp"])
@pytest.mark.parametrize("days", [73, 366])
def test_costs_by_hand(simulate, kind, days):
    capital = {"cost_per_kw": 100, "maintenance_per_kw_year": 5, "life_years": 4}
    totals, _ = simulate(
        time={"days": days, "step_minutes": 720, "start": "2024-01-01"},
        strategy={"kind": kind},
        load={"town": {"demand_kw": 10, "shed_cost_per_kwh": 3}},
        unit={"d": {"max_kw": 8, "cost_per_kwh": 0.25, "capital": capital}},
        battery={"enabled": False},
        economics={"years": 10, "discount_rate_pct": 0, "fixed_cost": 70, "fixed_cost_per_year": 3},
    )
    hours = 87_840 if days == 366 else 87_600
    paid = 870 + 2 * 800 - 400 + 430 + 2 * hours
    assert (totals.lost_load_cost, totals.salvage_value) == pytest.approx((6 * hours, 400))
    assert totals.net_present_cost == pytest.approx(paid + 6 * hours)
    assert totals.levelised_cost_per_kwh == pytest.approx(paid / (8 * hours))
