"""Dispatch that keeps to the network's limits, against pandapower's power flow and AC OPF."""

import numpy as np
import pandapower as pp
import pandapower.networks
import pandas as pd
import pytest

import gridsizer

TIE = {"bus": 0, "max_import_kw": 9000, "max_export_kw": 9000, "price_per_kwh": 0.1}
NETWORK = {"case": "case33bw", "min_voltage_pu": 0.95, "max_voltage_pu": 1.05}
FEEDER = {
    "time": {"days": 1, "step_minutes": 60},
    "network": NETWORK | {"enforce_limits": True},
    "tie": {"grid": TIE | {"export_price_per_kwh": 0.05}},
    "battery": {"enabled": False},
}
WIND = {"wind": {"height_m": 30, "mean_m_s": 9, "volatility": 0.4}}
HEAVY = {"load": {"town": {"demand_kw": 2800}}}  # its lowest voltage is 0.936 p.u.
NO_VARS = {"min_kvar": 0, "max_kvar": 0}


def mills(**keys):
    sizes = {"east": (17, 2500), "south": (32, 3000)}
    return {
        "weather": WIND,
        "load": {"town": {"demand_kw": 1200, "sd_pct": 10}},
        "wind": {
            name: {"bus": bus, "rated_kw": kw, "hub_height_m": 30, "availability_pct": 100} | keys
            for name, (bus, kw) in sizes.items()
        },
    }


def feeder(rating_kva=None):
    net = pandapower.networks.case33bw()
    net.bus["min_vm_pu"], net.bus["max_vm_pu"] = 0.95, 1.05
    net.line["max_i_ka"] = (rating_kva or 1e6) / 1000 / np.sqrt(3) / 12.66
    return net


def replayed(step, rating_kva=None):
    net = feeder(rating_kva)
    net.load = net.load.iloc[:0]
    buses = net.bus.index[1:]
    p, q = ([step[f"bus{i}_{name}"] / 1000 for i in buses] for name in ("p_kw", "q_kvar"))
    pp.create_sgens(net, buses, p, q)
    pp.runpp(net, numba=False, lightsim2grid=False, tolerance_mva=1e-10)
    return net


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::FutureWarning")
@pytest.mark.parametrize(
    ("kvar", "rating_kva"), [(0, None), (300, None), (300, 1500)], ids=["volts", "vars", "amps"]
)
def test_curtailment_is_that_of_an_optimal_power_flow(simulate, kvar, rating_kva):
    network = FEEDER["network"] | ({"line_rating_kva": rating_kva} if rating_kva else {})
    tables = FEEDER | mills(min_kvar=-kvar, max_kvar=kvar, rated_kva=4000) | {"network": network}
    row, trace = simulate(**tables)
    _, free = simulate(**tables | {"network": network | {"enforce_limits": False}} | mills())
    assert row.violation_h == 0 < row.relieved_h == free.violation.sum()
    assert row.relief_curtailed_kwh == pytest.approx(row.curtailed_kwh)
    extra_cost = trace.operating_cost.sum() - free.operating_cost.sum()
    assert row.relief_cost == pytest.approx(extra_cost)
    for t in trace.curtailed_kw.nlargest(9).index[::4]:
        step, net = trace.loc[t], feeder(rating_kva)
        solved = replayed(step, rating_kva)
        assert solved.res_bus.vm_pu.between(0.95, 1.05).all()
        assert solved.res_line.loading_percent.max() <= 100
        net.load["scaling"], net.poly_cost = step.town_kw / 3715, net.poly_cost.iloc[:0]
        net.ext_grid[["min_p_mw", "max_p_mw", "min_q_mvar", "max_q_mvar"]] = -20, 20, -20, 20
        for name, bus in (("east", 17), ("south", 32)):
            limits = {"min_q_mvar": -kvar / 1000, "max_q_mvar": kvar / 1000, "min_p_mw": 0}
            most_mw = free[f"{name}_kw"][t] / 1000
            mill = pp.create_sgen(net, bus, 0, controllable=True, max_p_mw=most_mw, **limits)
            pp.create_poly_cost(net, mill, "sgen", -100)
        pp.runopp(net, numba=False, init="pf")
        best_kw = 1000 * (net.sgen.max_p_mw - net.res_sgen.p_mw).sum()
        assert step.curtailed_kw == pytest.approx(best_kw, rel=0.005) and best_kw > 100


def test_reactive_power_comes_first_and_stays_within_the_inverter(simulate):
    row, trace = simulate(**FEEDER | mills())
    without, _ = simulate(**FEEDER | mills(**NO_VARS))
    assert row.violation_h == 0 and row.curtailed_kwh < 0.3 * without.curtailed_kwh
    kvar = trace.bus17_q_kvar + 40 * trace.town_kw / 3715
    assert np.hypot(trace.east_kw, kvar).max() == pytest.approx(2500, abs=0.01)


def test_storage_then_units_and_last_shedding(simulate):
    battery = {"bus": 11, "power_kw": 1500, "energy_kwh": 3000, **NO_VARS}
    unit = {"bus": 11, "max_kw": 1500, "min_kw": 100, "cost_per_kwh": 0.3, "cost_per_h": 1}
    tables = FEEDER | HEAVY | {"battery": battery, "strategy": {"set_point_pct": 100}}
    row, trace = simulate(**tables, unit={"diesel": unit})
    first = trace.diesel_on.idxmax()
    assert first > 1 and trace.stored_kwh[first] == pytest.approx(0, abs=1e-4)
    assert row.violation_h == row.unserved_kwh == 0
    assert trace.min_voltage_pu.between(0.95, 0.9501).all()

    row, trace = simulate(**FEEDER | HEAVY)
    assert row.violation_h == 0 and row.relief_shed_kwh == pytest.approx(row.unserved_kwh)
    assert replayed(trace.loc[5]).res_bus.vm_pu.min() == pytest.approx(0.95, abs=5e-5)


def test_load_that_is_not_essential_is_shed_first(simulate):
    loads = {"clinic": {"demand_kw": 1400}, "town": {"demand_kw": 1400, "essential": False}}
    row, _ = simulate(**FEEDER, load=loads)
    assert row.unserved_clinic_kwh == 0 < row.unserved_town_kwh and row.violation_h == 0


def test_a_limit_that_nothing_can_meet_is_reported_and_sheds_nothing(simulate):
    network = FEEDER["network"] | {"min_voltage_pu": 1.01}
    row, _ = simulate(**FEEDER | HEAVY | {"network": network})
    assert row.violation_h == 24 and row.unserved_kwh == 0


@pytest.mark.slow
@pytest.mark.parametrize("has_tie", [True, False])
def test_a_busy_system_balances_and_reports_all_that_a_replay_finds(write_study, has_tie):
    tie = TIE | {"failures_per_year": 300, "repair_h": 6}
    unit = {"bus": 0, "max_kw": 4000, "min_kw": 300, "cost_per_kwh": 0.3, "voltage_pu": 1.0}
    tables = FEEDER | mills(volt_var=True) | {
        "scenarios": 18,
        "time": {"days": 3, "step_minutes": 60},
        "network": FEEDER["network"] | {"line_rating_kva": 2500},
        "load": {"town": {"demand_kw": np.linspace(800, 3700, 24).tolist(), "sd_pct": 10}},
        "tie": {"grid": tie} if has_tie else {},
        "unit": {"diesel": unit},
        "battery": {"bus": 1, "power_kw": 3000, "energy_kwh": 2000},
        "storage": {"far": {"bus": 14, "power_kw": 300, "energy_kwh": 900}},
        "flexible_load": {"pumps": {"bus": 30, "daily_kwh": 2000, "max_kw": 400}},
    }  # fmt: skip
    result = gridsizer.run(write_study(**tables), jobs=1, trace=17)
    rows, trace = result.scenarios, result.traces[17]
    supply = "renewable_kwh + unit_kwh + import_kwh + discharged_kwh + unserved_kwh"
    use = "load_kwh + export_kwh + charged_kwh + losses_kwh + dumped_kwh"
    np.testing.assert_allclose(rows.eval(supply), rows.eval(use), atol=1e-2)
    assert rows.relieved_h.min() > 5 and rows.failed_steps.max() == 0
    assert (rows.voltage_violation_steps + rows.loading_violation_steps).sum() == 0
    assert trace.far_stored_kwh.between(0, 900).all() and trace.far_kw.abs().max() < 300.0001
    assert trace.losses_kw.sum() == pytest.approx(rows.losses_kwh[17], rel=1e-12)
    few = gridsizer.run(write_study(**tables), scenarios=2, jobs=1).scenarios
    pd.testing.assert_frame_equal(few, rows[:2], check_exact=True)
    for _, step in trace[(trace.relieved == 1) & (trace.get("grid_failed", 1) == 0)][
        ::6
    ].iterrows():
        net = replayed(step, 2500)
        assert net.res_bus.vm_pu.between(0.95 - 1e-6, 1.05 + 1e-6).all()
        assert step.max_loading_pct == pytest.approx(net.res_line.loading_percent.max())


@pytest.mark.parametrize("kind", ["lp", "load_following", "commitment"])
def test_every_strategy_is_relieved_alike(simulate, kind):
    ours, theirs = (simulate(**FEEDER | HEAVY, strategy=s)[0] for s in ({}, {"kind": kind}))
    assert theirs.violation_h == 0 and theirs.relief_shed_kwh == pytest.approx(ours.relief_shed_kwh)


def test_a_boiler_stands_in_for_a_heat_pump_that_the_feeder_cannot_carry(simulate):
    tables = FEEDER | {
        "load": {"town": {"demand_kw": 1800}},
        "heat_load": {"baths": {"demand_kw": 1500}},
        "heat_pump": {"pump": {"bus": 17, "max_kw": 1500, "cop": 3}},
        "boiler": {
            "dear": {"max_kw": 2000, "cost_per_kwh": 0.09},
            "cheap": {"max_kw": 2000, "cost_per_kwh": 0.06},
        },
    }
    row, trace = simulate(**tables)
    free, _ = simulate(**tables | {"network": NETWORK})
    assert row.violation_h == row.heat_unserved_kwh == free.boiler_heat_kwh == 0
    assert 0 < row.heat_pump_heat_kwh == pytest.approx(24 * 1500 - trace.cheap_kw.sum())
    assert row.relief_cost == pytest.approx(row.operating_cost - free.operating_cost)


def test_load_that_is_shed_beside_a_sized_battery_is_reported(write_study):
    tables = FEEDER | HEAVY | {"battery": {"bus": 0}}
    result = gridsizer.run(write_study(**tables), jobs=1)
    assert "relief_shed_kwh" in [notice.code for notice in result.warnings]
