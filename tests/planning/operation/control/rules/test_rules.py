"""Rule-based operation: by hand, against the microgrids package, and what must always hold."""

import microgrids
import numpy as np
import pandas as pd
import pytest

import gridsizer
from planning.operation.control.rules.controller import KINDS
from planning.workflows.preparing import load_study

HOURLY = {"days": 1, "step_minutes": 60}
CELLS = {"power_kw": 50, "energy_kwh": 100, "round_trip_efficiency": 1, "initial_charge_pct": 20}
DIESEL = {"max_kw": 30, "cost_per_kwh": 1}


@pytest.fixture
def ruled(simulate):
    """A steady 10 kW, a battery with 20 of its 100 kWh, and a 30 kW diesel."""

    def run(kind, strategy=(), diesel=(), battery=(), **tables):
        base = {
            "time": HOURLY,
            "unit": {"d": DIESEL | dict(diesel)},
            "battery": CELLS | dict(battery),
        }
        return simulate(**base | tables, strategy={"kind": kind, **dict(strategy)})

    return run


@pytest.mark.parametrize(
    ("kind", "strategy", "diesel", "expected_kw"),
    [
        ("load_following", {}, {}, [0, 0, 10, 10, 10, 10, 10, 10]),
        ("load_following", {}, {"min_kw": 15}, [0, 0, 15, 15, 0, 15, 15, 0]),
        ("cycle_charging", {"set_point_pct": 40}, {}, [0, 0, 30, 30, 0, 0, 0, 0, 30]),
        ("frugal", {"threshold_kw": 9}, {}, [10] * 8),
        ("frugal", {"threshold_kw": 11}, {}, [0, 0, 10, 10]),
        ("full_power", {}, {"min_up_h": 3}, [0, 0, 30, 30, 30, 0, 0, 0, 0, 0, 0, 30]),
        ("peak_shaving", {"set_point_pct": 50}, {}, [30, 20, 10, 10]),
        ("peak_shaving", {"threshold_kw": 5}, {}, [5, 5, 5, 5, 10, 10]),
    ],
)
def test_each_strategy_by_hand(ruled, kind, strategy, diesel, expected_kw):
    _, trace = ruled(kind, strategy, diesel)
    assert trace.d_kw[: len(expected_kw)].tolist() == pytest.approx(expected_kw)


def test_units_start_in_their_order_and_share_by_their_ranges(ruled):
    units = {
        "a": DIESEL | {"min_kw": 10, "start_cost": 7, "initial_kw": 0},
        "b": DIESEL | {"max_kw": 20, "cost_per_h": 2},
    }
    units["a"] |= {"fuel_idle_kw": 5, "fuel_kw_per_kw": 2, "fuel_kw_per_kw2": 0.1}
    load = {"town": {"demand_kw": [20, 40] + [0] * 22}}
    totals, trace = ruled(
        "load_following", battery={"initial_charge_pct": 0}, unit=units, load=load
    )
    assert trace[["a_kw", "b_kw"]][:3].to_numpy().tolist() == [[20, 0], [25, 15], [0, 0]]
    assert (totals.starts, totals.diesel_on_h, totals.unit_hours) == (2, 2, 3)
    assert (totals.operating_cost, totals.fuel_kwh) == pytest.approx((60 + 7 + 2, 10 + 90 + 102.5))


@pytest.mark.parametrize("step_minutes", [1, 15, 60, 120])
def test_a_deficit_and_the_batterys_limits_go_by_the_clock(ruled, step_minutes):
    load = {"town": {"demand_kw": [20, 20] + [0] * 22}}
    time = {"days": 1, "step_minutes": step_minutes}
    battery = {"power_kw": 12, "initial_charge_pct": 100}
    totals, _ = ruled("load_following", battery=battery, unit={}, load=load, time=time)
    found = totals[["unserved_kwh", "outage_h", "battery_limit_h", "stored_change_kwh"]]
    assert found.tolist() == pytest.approx([16, 2, 2, -24]) and totals.battery_empty_h == 0


def test_a_minimum_down_time_runs_on_across_a_windows_end(ruled):
    time = {"start": "2025-02-28", "days": 2, "step_minutes": 60}
    load = {"town": {"demand_kw": [10] * 23 + [0]}}
    totals, trace = ruled("load_following", diesel={"min_down_h": 4}, load=load, time=time)
    assert trace.d_on[22:28].tolist() == [1, 0, 0, 0, 0, 1] and totals.battery_empty_h == 3


def test_hydro_from_flow_and_head_by_season(ruled):
    time = HOURLY | {
        "start": "2025-05-31",
        "days": 2,
        "seasons": {"dry": [1, 2, 3, 4, 5], "wet": [*range(6, 13)]},
    }
    hydro = {
        "h": {"flow_m3_s": {"dry": 0.02, "wet": 1}, "head_m": 50, "efficiency": 0.8, "max_kw": 9}
    }
    _, trace = ruled("load_following", hydro=hydro, time=time)
    assert trace.h_kw[[0, 24]].tolist() == pytest.approx([0.8 * 9.81 * 0.02 * 50, 9])


def village(**kw):
    return {
        name: {"demand_kw": demand, "essential": name in ("pump", "ward"), "priority": -k}
        for k, (name, demand) in enumerate(kw.items())
    }


def switchings(write_study, strategy=(), **tables):
    strategy = {"kind": "soc_controller", "switch_delay_min": 10, **dict(strategy)}
    study = write_study(strategy=strategy, time={"days": 1, "step_minutes": 1}, **tables)
    result = gridsizer.run(study, jobs=1)
    events = result.tables["events"]
    events["minute"] = (events.time - events.time.dt.normalize()).dt.seconds // 60
    return result.scenarios.iloc[0], events, result.tables["schedule"]


def test_the_controller_sheds_starts_stops_and_restores_in_order(write_study):
    _, events, _ = switchings(
        write_study,
        load=village(ward=6, shop=6, homes=18),
        unit={"d": DIESEL | {"max_kw": 36}},
        battery=CELLS | {"initial_charge_pct": 35.2},
        hydro={"h": {"max_kw": [0] + [40] * 23}},
    )
    # Down 30 kW to 30 %, then 12 and 6 kW; up 30 kW to 41.2 % at 01:00, then at the 50 kW limit.
    assert events[["minute", "asset", "action"]][:6].to_numpy().tolist() == [
        [11, "homes", "shed"],
        [21, "shop", "shed"],
        [31, "d", "start"],
        [71, "d", "stop"],
        [81, "shop", "restore"],
        [91, "homes", "restore"],
    ]
    assert events.reason[0] == "the state of charge is below 30 % and falling"


def test_essential_loads_go_only_below_the_critical_level_and_return_first(write_study):
    _, events, _ = switchings(
        write_study,
        load=village(ward=5, pump=20, homes=5),
        unit={"d": DIESEL | {"max_kw": 10}},
        battery=CELLS,
    )
    pump = events[events.asset == "pump"]
    assert events.action[:4].tolist() == ["shed", "start", "shed", "restore"]
    assert (pump.charge_pct[pump.action == "shed"] < 10).all() and "ward" not in set(events.asset)
    assert (pump.charge_pct[pump.action == "restore"] >= 10).all()
    assert events.asset.tolist().count("homes") == 1


@pytest.mark.parametrize(("demand_kw", "essential"), [(60, True), (30, False)])
def test_a_village_is_never_left_dark_for_good(ruled, demand_kw, essential):
    load = {"town": {"demand_kw": demand_kw, "essential": essential}}
    battery = {"initial_charge_pct": 40, "power_kw": 100}
    time = HOURLY | {"days": 10}
    _, trace = ruled("soc_controller", diesel={"max_kw": 50}, battery=battery, load=load, time=time)
    assert trace.town_on.rolling(6).max().min() == 1


def test_a_meter_that_feeds_in_is_never_counted_as_unserved(ruled, tmp_path):
    rows = "".join(f"2025-01-01 {hour:02}:00,{-4 if hour % 2 else 40}\n" for hour in range(24))
    (tmp_path / "net.csv").write_text("time,load_kw\n" + rows)
    loads = {"net": {"file": "net.csv", "model": "replay", "essential": False}}
    _, trace = ruled("soc_controller", load=loads | {"town": {"demand_kw": 10}})
    assert set(trace.net_unserved_kw[trace.net_on == 0]) == {0, 40}
    served = trace.net_kw + trace.town_kw - trace.unserved_kw
    assert (trace.d_kw + trace.battery_kw - trace.dumped_kw - served).abs().max() < 1e-9


def test_a_running_unit_is_not_swapped_for_an_earlier_one(ruled):
    units = {"a": DIESEL | {"min_down_h": 4, "initial_kw": 0}, "b": DIESEL}
    load = {"town": {"demand_kw": [10, 0] + [10] * 22}}
    totals, _ = ruled("load_following", battery={"initial_charge_pct": 0}, unit=units, load=load)
    assert totals.starts == 2


def test_pv_and_then_hydro_follow_the_load_and_return_in_their_bands(write_study):
    weather = {"sun": {"mean_w_m2": [1000] * 2 + [0] * 22}, "temperature": {"mean_c": 0}}
    _, events, steps = switchings(
        write_study,
        load={"town": {"demand_kw": [10, 4] + [10] * 22}},
        pv={"p": {"rated_kw": 20}},
        hydro={"h": {"max_kw": 6}},
        battery=CELLS | {"initial_charge_pct": 80},
        weather=weather,
    )
    events = events[:4]
    assert events[["asset", "action"]].to_numpy().tolist() == [
        ["p", "follow the load"],
        ["h", "follow the load"],
        ["h", "full power"],
        ["p", "full power"],
    ]
    assert events.charge_pct.tolist() == pytest.approx([90, 90, 90, 85], abs=0.3)
    assert steps.loc[[55, 90], ["p_kw", "h_kw"]].to_numpy() == pytest.approx(
        np.array([[4, 6], [0, 4]])
    )


def test_load_following_is_that_of_the_microgrids_package(simulate, sand_point):
    battery = {"power_kw": 200, "charge_power_kw": 120, "energy_kwh": 400, "min_charge_pct": 20}
    battery |= {
        "initial_charge_pct": 50,
        "charge_efficiency": 0.95,
        "discharge_efficiency": 1 / 1.05,
    }
    totals, trace = simulate(
        time={"days": 365, "step_minutes": 60},
        strategy={"kind": "load_following"},
        weather={"file": str(sand_point), "model": "replay"},
        load={"town": {"demand_kw": 150, "sd_pct": 30}},
        wind={"mill": {"rated_kw": 400, "hub_height_m": 30}},
        unit={"d": {"max_kw": 160, "cost_per_kwh": 1, "fuel_idle_kw": 32, "fuel_kw_per_kw": 2.4}},
        battery=battery,
    )
    available = (trace.mill_kw + trace.spilled_kw).to_numpy()
    grid = microgrids.Microgrid(
        microgrids.Project(25, 0.05, 1.0),
        trace.town_kw.to_numpy(),
        microgrids.DispatchableGenerator(160, 0.2, 2.4, 1, 400, 0.02, 15000),
        microgrids.Battery(400, 350, 10, 15, 3000, 0.3, 0.5, 0.05, 0.2, 0.5),
        {"wind": microgrids.WindPower(1, available, 1, 1, 25)},
    )
    theirs = microgrids.sim_operation(grid)
    pairs = {
        "unserved_kwh": theirs.shed_energy,
        "outage_h": theirs.shed_hours,
        "unit_kwh": theirs.gen_energy,
        "diesel_on_h": theirs.gen_hours,
        "fuel_kwh": theirs.gen_fuel,
        "charged_kwh": theirs.storage_char_energy,
        "discharged_kwh": theirs.storage_dis_energy,
        "battery_loss_kwh": theirs.storage_loss_energy,
        "spilled_kwh": theirs.spilled_energy,
    }
    assert min(pairs.values()) > 0
    assert totals[list(pairs)].tolist() == pytest.approx(list(pairs.values()), rel=1e-6)


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("kind", KINDS)
def test_what_always_holds(simulate, kind, seed):
    some = np.random.default_rng(seed).uniform
    step_minutes, order = [5, 15, 60][seed % 3], ["homes", "shop", "pump", "ward"]
    loads = village(**{name: some(5, 25) for name in reversed(order)})
    units = {
        name: DIESEL | {"min_kw": some(0, 25), "min_up_h": some(0, 3), "min_down_h": some(0, 2)}
        for name in ["a", "b"][: seed % 3]
    }
    battery = {"power_kw": some(20, 60), "charge_power_kw": some(10, 60), "energy_kwh": 150}
    battery |= {"min_charge_pct": some(0, 20), "max_charge_pct": some(85, 100)}
    battery |= {"charge_efficiency": some(0.8, 1), "discharge_efficiency": some(0.8, 1)}
    totals, trace = simulate(
        time={"days": 6, "step_minutes": step_minutes},
        strategy={"kind": kind} | ({"threshold_kw": 25} if kind == "frugal" else {}),
        load={name: load | {"sd_pct": 20} for name, load in loads.items()},
        wind={"mill": {"rated_kw": 150, "hub_height_m": 10}},
        weather={"wind": {"height_m": 10, "mean_m_s": [2] * 12 + [9] * 12, "volatility": 0.4}},
        hydro={"h": {"max_kw": some(0, 15)}},
        unit=units,
        battery=battery,
    )
    step_h = step_minutes / 60
    wanted, unserved = (
        trace[[f"{n}{end}" for n in order]].to_numpy() for end in ("_kw", "_unserved_kw")
    )
    supply = trace[[f"{name}_kw" for name in ("mill", "h", "battery", *units)]].sum(axis=1)
    assert (supply - trace.dumped_kw - (wanted - unserved).sum(axis=1)).abs().max() < 1e-8

    out_kw, in_kw = trace.battery_kw.clip(lower=0), (-trace.battery_kw).clip(lower=0)
    gain = (
        in_kw * battery["charge_efficiency"] - out_kw / battery["discharge_efficiency"]
    ) * step_h
    assert (1.5 * battery["max_charge_pct"] + gain.cumsum() - trace.stored_kwh).abs().max() < 1e-6
    window = (1.5 * battery["min_charge_pct"] - 1e-9, 1.5 * battery["max_charge_pct"] + 1e-9)
    assert trace.stored_kwh.between(*window).all()
    assert trace.battery_kw.between(-battery["charge_power_kw"], battery["power_kw"]).all()

    # A load loses anything only when all before it have lost everything.
    assert not ((unserved[:, 1:] > 0) & (unserved[:, :-1] < wanted[:, :-1] - 1e-9)).any()
    assert totals[[f"unserved_{n}_kwh" for n in order]].tolist() == pytest.approx(
        unserved.sum(axis=0) * step_h
    )
    used_kwh = trace[["mill_kw", "h_kw"]].sum() * step_h
    assert [totals.renewable_kwh, totals.hydro_kwh] == pytest.approx(used_kwh.tolist())
    assert totals.load_kwh == pytest.approx(wanted.sum() * step_h)
    assert totals.outage_h == pytest.approx((unserved > 1e-9).any(axis=1).sum() * step_h)
    for name, unit in units.items():
        kw, on = trace[f"{name}_kw"], trace[f"{name}_on"]
        assert kw[on == 1].between(unit["min_kw"] - 1e-9, 30 + 1e-9).all() and not kw[on == 0].any()
        spells = on.groupby((on != on.shift()).cumsum()).agg(["first", "size"])[1:-1]
        least_h = np.where(spells["first"], unit["min_up_h"], unit["min_down_h"])
        assert (spells["size"] * step_h >= least_h - 1e-6).all()


@pytest.mark.parametrize(
    ("kind", "tables", "message"),
    [
        ("load_following", {"strategy": {"low_pct": 20}}, 'only to kind = "soc_controller"'),
        ("load_following", {"hydro": {"h": {"head_m": 5}}}, "go together"),
        ("frugal", {}, "add threshold_kw"),
        ("soc_controller", {"strategy": {"low_pct": 60}}, "low_pct .* recovered_pct"),
        (
            "soc_controller",
            {"battery": {"min_charge_pct": 30, "initial_charge_pct": 50}},
            "low_pct",
        ),
        ("cycle_charging", {"battery": {"max_charge_pct": 70}}, "set_point_pct"),
    ],
)
def test_what_rules_cannot_do_is_named(ruled, kind, tables, message):
    with pytest.raises(gridsizer.InputError, match=message):
        ruled(kind, **tables)


def test_the_published_sizing_rule_is_refused_and_no_battery_will_do(simulate):
    tables = {"strategy": {"kind": "load_following"}, "unit": {"d": DIESEL}}
    with pytest.raises(gridsizer.InputError, match="does not model the published sizing rule"):
        simulate(**tables)
    assert simulate(**tables, battery={"enabled": False})[0].unit_kwh == pytest.approx(240)


@pytest.mark.slow
def test_sampled_years_depend_on_neither_workers_nor_count(tmp_path):
    study = load_study("offgrid-year", overrides={"scenarios": 20})
    few, many = gridsizer.run(study, scenarios=2, jobs=1, trace=1), gridsizer.run(study, jobs=2)
    assert few.scenarios.equals(many.scenarios[:14])
    assert many.variants.load_kwh.round(3).nunique() == 1
    assert pd.read_csv(few.save(tmp_path) / "events-1.csv").variant.nunique() == 6
