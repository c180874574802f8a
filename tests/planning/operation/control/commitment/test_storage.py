"""Unit commitment with a battery of known size, ties and hydro: by hand, and what always holds."""

import itertools

import numpy as np
import pandapower as pp
import pytest

import gridsizer
from planning.study.validation import changed
from planning.workflows.preparing import load_study

DIESEL = {"max_kw": 50, "cost_per_kwh": 0.3}
LOSSLESS = {"power_kw": 20, "energy_kwh": 40, "round_trip_efficiency": 1}
GRID = {"max_import_kw": 100, "price_per_kwh": 0.1}


def load(*spans, **keys):
    day = np.zeros(24)
    for first, kw in spans:
        day[first:] = kw
    return {"demand_kw": day.tolist(), **keys}


def wind(rated_kw):
    return {
        "weather": {"wind": {"height_m": 30, "mean_m_s": 12, "volatility": 0}},
        "wind": {"mill": {"rated_kw": rated_kw, "hub_height_m": 30, "availability_pct": 100}},
    }


@pytest.mark.parametrize("step_minutes", [5, 15, 60])
def test_it_carries_a_peak_until_empty_and_is_then_restored(simulate, step_minutes):
    # From 32 kWh to 8, it gives 24 x 0.8 = 19.2 of the peak's 3 x 10 kWh.
    totals, trace = simulate(
        time={"days": 1, "step_minutes": step_minutes},
        strategy={"restore_kw": 5},
        load={"town": load((0, 30), (6, 60), (9, 30))},
        unit={"d": DIESEL},
        battery={"power_kw": 20, "energy_kwh": 40, "min_charge_pct": 20, "initial_charge_pct": 80}
        | {"charge_efficiency": 0.96, "discharge_efficiency": 0.8},
    )
    assert (totals.unserved_kwh, totals.discharged_kwh) == pytest.approx((10.8, 19.2))
    assert (totals.charged_kwh, totals.least_stored_kwh) == pytest.approx((25, 8))
    assert (totals.load_kwh, totals.outages) == pytest.approx((810, 1))
    assert totals.operating_cost == pytest.approx(0.3 * (810 - 30 + 25))
    charging = trace[trace.battery_kw < -1e-6].time.dt.hour
    assert (charging.min(), charging.max()) == (9, 13) and "power_kw" not in totals


def test_its_power_limits_it_and_loads_go_in_their_order(simulate):
    loads = {
        "ward": load((0, 40), priority=2),
        "pump": load((0, 25)),
        "shop": load((0, 5), essential=False),
    }
    battery = LOSSLESS | {"energy_kwh": 1000, "max_kw_per_kwh": 0.012}
    totals, trace = simulate(load=loads, unit={"d": DIESEL}, battery=battery)
    step = trace.iloc[-1]
    assert [step[f"{name}_unserved_kw"] for name in loads] == pytest.approx([0, 3, 5])
    assert (step.battery_kw, step.pump_kw, totals.outage_h) == pytest.approx((12, 25, 24))
    assert totals.unserved_pump_kwh == pytest.approx(72)


def test_a_surplus_is_stored_then_curtailed_then_dumped(simulate):
    unit = DIESEL | {"min_kw": 14, "must_run": True}
    totals, _ = simulate(
        strategy={"restore_kw": 0},
        unit={"d": unit},
        battery=LOSSLESS | {"initial_charge_pct": 0},
        **wind(6),
    )
    assert totals.charged_kwh == pytest.approx(40)  # 10 kW for 4 h
    assert (totals.curtailed_kwh, totals.dumped_kwh) == pytest.approx((6 * 20, 4 * 20))


def test_charge_above_the_set_point_saves_fuel(simulate):
    totals, _ = simulate(strategy={"set_point_pct": 25}, unit={"d": DIESEL}, battery=LOSSLESS)
    assert (totals.unit_kwh, totals.stored_change_kwh) == pytest.approx((210, -30))


def test_a_unit_starts_rather_than_shed_a_little(simulate):
    totals, _ = simulate(unit={"d": DIESEL | {"min_kw": 45}}, battery={"enabled": False})
    assert (totals.unserved_kwh, totals.dumped_kwh) == pytest.approx((0, 35 * 24))


@pytest.mark.parametrize("step_minutes", [15, 60])
def test_self_discharge_goes_by_the_clock(simulate, step_minutes):
    totals, _ = simulate(
        time={"days": 3, "step_minutes": step_minutes},
        load={"town": {"demand_kw": 0}},
        battery=LOSSLESS | {"self_discharge_pct_per_day": 1},
    )
    assert totals.least_stored_kwh == pytest.approx(40 * 0.99**3)


@pytest.mark.parametrize(("power_kw", "running", "short_kwh"), [(20, 1, 0), (5, 2, 0)])
def test_the_battery_counts_as_reserve(simulate, power_kw, running, short_kwh):
    totals, trace = simulate(
        strategy={"reserve_kw": 55, "set_point_pct": 100},
        unit={"a": DIESEL | {"cost_per_h": 1}, "b": DIESEL | {"cost_per_h": 2}},
        battery=LOSSLESS | {"power_kw": power_kw},
    )
    assert set(trace.a_on + trace.b_on) == {running} and totals.reserve_short_kwh == short_kwh


def test_a_tie_competes_with_the_units_by_its_tariff(simulate):
    peak = {"hours": ["09:00-15:00"], "price_per_kwh": 0.5, "export_price_per_kwh": 0.4}
    tie = GRID | {"max_export_kw": 25, "period": {"peak": peak}, "demand_cost_per_kw_month": 31}
    totals, trace = simulate(
        tie={"grid": tie | {"co2_kg_per_kwh": 0.5}}, unit={"d": DIESEL}, battery={"enabled": False}
    )
    assert (totals.import_kwh, totals.export_kwh, totals.unit_kwh) == pytest.approx((180, 150, 210))
    assert totals.operating_cost == pytest.approx(18 - 60 + 63 + 10)
    assert (totals.co2_kg, totals.peak_import_kw) == pytest.approx((90, 10))
    assert sorted(set(trace.grid_kw.round(6))) == [-25, 10]


@pytest.mark.parametrize(("price", "exported_kwh"), [(0.9, 24 * 20 - 40), (-0.1, 0)])
def test_a_surplus_is_stored_before_it_is_sold_and_never_sold_at_a_loss(
    simulate, price, exported_kwh
):
    tie = GRID | {"max_export_kw": 50, "export_price_per_kwh": price}
    battery = LOSSLESS | {"initial_charge_pct": 0}
    totals, _ = simulate(tie={"grid": tie}, battery=battery, **wind(30))
    assert (totals.export_kwh, totals.import_kwh) == pytest.approx((exported_kwh, 0))
    assert totals.operating_cost == pytest.approx(-price * exported_kwh)


def test_a_battery_is_sized_behind_a_weak_tie_and_a_hydro_plant(simulate):
    hydro = {"max_kw": [8] * 12 + [2] * 12, "min_kw": 1, "ramp_kw_per_min": 0.01}
    totals, _ = simulate(tie={"grid": GRID | {"max_import_kw": 5}}, hydro={"river": hydro})
    assert (totals.power_kw, totals.hydro_kwh, totals.import_kwh) == pytest.approx((3, 120, 84))


def test_a_fuel_price_adds_the_fuel_curve_to_the_cost(simulate):
    unit = {"max_kw": 50, "fuel_idle_kw": 8, "fuel_kw_per_kw": 3, "fuel_cost_per_kwh": 0.1}
    for kind in ("commitment", "lp", "load_following"):
        totals, _ = simulate(
            strategy={"kind": kind},
            unit={"d": unit | {"must_run": True}},
            battery={"enabled": False},
        )
        assert totals.operating_cost == pytest.approx(24 * 3.8)


@pytest.mark.parametrize("lookahead", ["none", "day_ahead", "perfect"])
@pytest.mark.parametrize("seed", range(4))
def test_what_always_holds(simulate, seed, lookahead):
    some = np.random.default_rng(seed).uniform
    step_h, failing = [0.5, 1][seed % 2], {"failures_per_year": 600, "repair_h": 4}
    units = {
        name: {"max_kw": 40, "min_kw": some(0, 20), "cost_per_kwh": some(0.1, 0.4), **failing}
        | {"ramp_kw_per_min": some(0.1, 0.5), "min_up_h": some(0, 4), "min_down_h": 2}
        | {"start_cost": some(0, 3), "must_run": name == "a" and seed == 1}
        for name in "ab"
    }
    battery = {"power_kw": 25, "charge_power_kw": 15, "energy_kwh": 80, "min_charge_pct": 25}
    totals, t = simulate(
        time={"days": 3, "step_minutes": int(60 * step_h)},
        seed=seed,
        strategy={"lookahead": lookahead, "reserve_kw": 10.0 * (seed > 1)},
        load={"town": {"demand_kw": 70, "sd_pct": 35}},
        weather={"wind": {"height_m": 30, "mean_m_s": 6, "volatility": 0.5}},
        wind={"mill": {"rated_kw": 120, "hub_height_m": 30}},
        hydro={"river": {"max_kw": [9] * 12 + [0] * 12, "min_kw": 5, "ramp_kw_per_min": 0.02}},
        tie={"grid": {"max_import_kw": 10, "max_export_kw": 5, "price_per_kwh": 0.2, **failing}},
        unit=units,
        battery=battery | {"charge_efficiency": 0.9, "discharge_efficiency": 0.95},
    )
    supply = t[["mill_kw", "river_kw", "grid_kw", "a_kw", "b_kw", "battery_kw"]].sum(axis=1)
    np.testing.assert_allclose(supply + t.unserved_kw, t.town_kw + t.dumped_kw, atol=1e-5)
    assert t.battery_kw.between(-15 - 1e-9, 25 + 1e-9).all() and t.stored_kwh.between(20, 80).all()
    taken = np.where(t.battery_kw > 0, t.battery_kw / 0.95, t.battery_kw * 0.9) * step_h
    np.testing.assert_allclose(np.diff(t.stored_kwh, prepend=80), -taken, atol=1e-9)
    assert ((t.battery_kw > 25 - 1e-6) | (t.stored_kwh < 20 + 1e-6))[t.unserved_kw > 0].all()
    assert not t.grid_kw[t.grid_failed == 1].any() and t.a_failed.any()
    assert (t.river_kw <= np.where(t.time.dt.hour < 12, 9, 0) + 1e-9).all()
    for name, unit in units.items():
        kw, on, failed = (t[f"{name}_{what}"].to_numpy() for what in ("kw", "on", "failed"))
        assert not (on & failed).any() and (kw >= on * unit["min_kw"] - 1e-9).all()
        steady = (on[1:] & on[:-1]) == 1
        assert (np.abs(np.diff(kw))[steady] <= 60 * step_h * unit["ramp_kw_per_min"] + 1e-6).all()
        changes = np.flatnonzero(np.diff(on)) + 1
        for first, end in itertools.pairwise(changes):
            least_h = (0 if failed[end] else unit["min_up_h"]) if on[first] else 2
            assert (end - first) * step_h >= least_h
    assert totals.unserved_kwh == pytest.approx(t.unserved_kw.sum() * step_h, abs=1e-9)
    assert totals.operating_cost == pytest.approx(t.operating_cost.sum())


def stressed_ieee14(**changes):
    changes |= {"time.days": 2, "battery": {"power_kw": 15, "energy_kwh": 10}}
    for name in ("chp1", "chp2"):
        changes[f"unit.{name}"] = {"failures_per_year": 600, "repair_h": 6}
    tie = {"max_import_kw": 10, "max_export_kw": 8, "price_per_kwh": 0.1, "bus": 8}
    return load_study("ieee14", overrides=changes | {"tie.grid": tie})


def test_the_power_flow_sees_what_is_shed_curtailed_and_traded(tmp_path):
    result = gridsizer.run(stressed_ieee14(), scenarios=1, trace=0)
    net, t = pp.from_json(result.save(tmp_path / "out") / "network.json"), result.traces[0]
    t = t[t.min_voltage_pu.notna()]
    pattern = net.load[["p_mw", "q_mvar"]] / net.load.p_mw.sum()
    kinds = [t.unserved_kw > 1, t.curtailed_kw > 1, t.grid_kw < -1]
    assert min(kind.sum() for kind in kinds) >= 2
    for step in [row for kind in kinds for _, row in t[kind][:4].iterrows()]:
        net.load[["p_mw", "q_mvar"]] = pattern * (step.town_kw - step.town_unserved_kw) / 1000
        for table in (net.gen, net.sgen):
            table["p_mw"] = [step[f"{name}_kw"] / 1000 for name in table.name]
            table["in_service"] = [bool(step.get(f"{name}_on", 1)) for name in table.name]
        room_mvar = np.sqrt(max(15**2 - (step.battery_kw - step.dumped_kw) ** 2, 0)) / 1000
        battery = [(step.battery_kw - step.dumped_kw) / 1000, -room_mvar, room_mvar]
        net.gen.loc[net.gen.name == "battery", ["p_mw", "min_q_mvar", "max_q_mvar"]] = battery
        pp.runpp(net, lightsim2grid=False, numba=False, tolerance_mva=1e-10, enforce_q_lims=True)
        assert 1000 * net.res_ext_grid.p_mw.iloc[0] == pytest.approx(step.grid_kw, abs=1e-4)
        assert net.res_bus.vm_pu.min() == pytest.approx(step.min_voltage_pu, abs=1e-7)


def test_a_network_with_no_supply_is_dead_and_not_failed():
    off = {f"{key}.enabled": False for key in ("wind.wind", "pv.pv", "unit.gas", "tie.grid")}
    study = stressed_ieee14()

    result = gridsizer.run(changed(study, off), scenarios=16, jobs=1, trace=range(4))
    rows = result.scenarios
    supplied = rows.unit_kwh + rows.discharged_kwh - rows.charged_kwh - rows.dumped_kwh
    np.testing.assert_allclose(supplied + rows.unserved_kwh, rows.load_kwh + rows.losses_kwh)
    dead = [t[(t.unserved_kw == t.town_kw) & (t.battery_kw == 0)] for t in result.traces.values()]
    assert sum(map(len, dead)) > 0 and not rows.failed_steps.any()
    assert all(t.bus3_vm_pu.isna().all() and (t.losses_kw < 1e-6).all() for t in dead)


def test_a_scenario_does_not_depend_on_its_block():
    study = stressed_ieee14(**{"strategy.lookahead": "day_ahead"})
    one, many = (gridsizer.run(study, scenarios=n, jobs=1).scenarios for n in (1, 17))
    assert one.iloc[0].equals(many.iloc[0]) and many.unserved_kwh.nunique() == 17
