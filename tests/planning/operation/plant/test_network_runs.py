"""Studies with a network: replayed in pandapower, and checked for what must always hold."""

import numpy as np
import pandapower as pp
import pandas as pd
import pytest

import gridsizer
from planning.execution.build import build
from planning.operation.plant.fleet import CURTAILMENT
from planning.operation.plant.least_cost.heat_bound import MAX_SPLITS, SPLIT
from planning.operation.plant.least_cost.search import commit
from planning.workflows.preparing import load_study

HEAT_BOUND = {"heat_load.heat1.profile_pct": 170, "heat_load.heat2.profile_pct": 170}
TIGHT = {"unit.gas.max_kvar": 3, "network.line_rating_kva": 70, "network.min_voltage_pu": 0.995}
SETTINGS = {
    "as bundled": {},
    "curtailed, tight limits": TIGHT | {"strategy.surplus": "curtail", "strategy.reserve_kw": 20},
    "heat binds": HEAT_BOUND | {"unit.gas.min_up_h": 1, "unit.gas.min_down_h": 0.5},
    "boiler": HEAT_BOUND
    | {"boiler.b": {"max_kw": 300, "cost_per_kwh": 0.01, "heat_node": "south"}},
    "battery moved, shared buses": {"battery.bus": 4, "unit.gas.bus": 5, "pv.pv.voltage_pu": 1.01}
    | {"pv.pv.rated_kva": 1000},
    "33 buses": {
        "network": {"case": "case33bw", "power_scale": 0.07, "line_rating_kva": 200},
        "unit.chp2.voltage_pu": 1.04,
        "unit.gas": {"bus": 17, "voltage_pu": 1.02},
        "load.mill": {"demand_kw": 20, "bus": 30, "power_factor": 0.8, "sd_pct": 30},
    },
}


@pytest.fixture(scope="module", params=SETTINGS)
def run(request, tmp_path_factory):
    study = load_study("ieee14", overrides=SETTINGS[request.param] | {"time.days": 20})
    folder = gridsizer.run(study, scenarios=3, jobs=1, trace=2).save(tmp_path_factory.mktemp("out"))
    totals = pd.read_csv(folder / "scenarios.csv").iloc[2]
    return study, totals, pd.read_csv(folder / "trace-2.csv"), folder / "network.json"


def some_steps(trace):
    kinds = trace.groupby(["gas_on", np.sign(trace.battery_kw), "voltage_violation"])
    return pd.concat([kinds.head(2), trace.nlargest(2, "losses_kw")]).iterrows()


@pytest.mark.slow
def test_bus_injections_replay_in_pandapower(run):
    _, _, trace, path = run
    net = pp.from_json(str(path))
    for element in ("load", "gen", "sgen"):
        net[element] = net[element].iloc[:0]
    slack = net.ext_grid.bus.iloc[0]
    others = net.bus.index.drop(slack)
    pp.create_sgens(net, others, 0.0)
    for _, step in some_steps(trace):
        net.sgen["p_mw"] = [step[f"bus{i}_p_kw"] / 1000 for i in others]
        net.sgen["q_mvar"] = [step[f"bus{i}_q_kvar"] / 1000 for i in others]
        pp.runpp(net, numba=False, lightsim2grid=False)
        voltages = [step[f"bus{i}_vm_pu"] for i in net.bus.index]
        assert voltages == pytest.approx(net.res_bus.vm_pu.tolist(), abs=1e-7)
        found = step[[f"bus{slack}_p_kw", f"bus{slack}_q_kvar"]].tolist()
        assert found == pytest.approx((1000 * net.res_ext_grid.iloc[0]).tolist(), abs=1e-4)


@pytest.mark.slow
def test_asset_powers_replay_in_pandapower_with_the_same_violations(run):
    study, _, trace, path = run
    net = pp.from_json(str(path))
    nominal_kw = 1000 * net.load.groupby("name").p_mw.transform("sum")
    for _, step in some_steps(trace):
        net.load["scaling"] = [step[f"{name}_kw"] for name in net.load.name] / nominal_kw
        for table in (net.gen, net.sgen):
            table["p_mw"] = [step[f"{name}_kw"] / 1000 for name in table.name]
            table["in_service"] = [bool(step.get(f"{name}_on", 1)) for name in table.name]
        pp.runpp(net, numba=False, lightsim2grid=False, enforce_q_lims=True)
        voltages = net.res_bus.vm_pu
        assert [step[f"bus{i}_vm_pu"] for i in net.bus.index] == pytest.approx(
            list(voltages), abs=1e-7
        )
        assert step.battery_kw == pytest.approx(1000 * net.res_ext_grid.p_mw.iloc[0], abs=1e-4)
        losses_kw = 1000 * (net.res_line.pl_mw.sum() + net.res_trafo.pl_mw.sum())
        assert step.losses_kw == pytest.approx(losses_kw, abs=1e-4)

        loading = max([*net.res_line.loading_percent, *net.res_trafo.loading_percent])
        assert step.max_loading_pct == pytest.approx(loading)
        assert step.loading_violation == (loading > 100)
        inside = voltages.between(study.network.min_voltage_pu - 1e-6, 1.06 + 1e-6)
        assert step.voltage_violation == (not inside.all())
        assert not step.reactive_violation  # the battery has no limit


def test_power_and_heat_balance_at_every_step(run):
    study, _, trace, _ = run

    def total(*kinds):
        return sum(trace[f"{name}_kw"] for _, name, _ in study.enabled(*kinds))

    supply = total("wind", "pv", "unit") + trace.battery_kw
    assert (supply - total("load") - trace.losses_kw).abs().max() < 1e-6
    heat = trace.chp_heat_kw + total("boiler") + trace.heat_unserved_kw - total("heat_load")
    assert (heat - trace.pipe_loss_kw - trace.heat_dumped_kw).abs().max() < 1e-5
    unused_kw = np.minimum(trace.chp1_kw.shift() + 15, 150) - trace.chp1_kw
    assert (unused_kw[trace.heat_unserved_kw > 0] < 1e-6).all()


def test_limits_hold_at_every_step(run):
    study, _, trace, _ = run
    for _, name, unit in study.enabled("unit"):
        kw, on = trace[f"{name}_kw"], trace[f"{name}_on"] == 1
        assert kw[on].between(unit.min_kw - 1e-9, unit.max_kw + 1e-9).all() and not kw[~on].any()
        assert kw.diff().abs().max() <= 15 * unit.ramp_kw_per_min + 1e-6
        spells = on.groupby((on != on.shift()).cumsum()).agg(["first", "size"])[1:-1]
        least_h = np.where(spells["first"], unit.min_up_h, unit.min_down_h)
        assert (spells["size"] / 4 >= least_h).all()
        assert on.all() or not unit.must_run


def test_totals_are_those_of_the_trace(run):
    _, totals, trace, _ = run
    used = trace.battery_kw[trace.battery_kw.abs() > 0.1]
    assert totals.power_kw == pytest.approx(np.percentile(used.abs(), 95))
    assert totals.capacity_ah == pytest.approx(totals.power_kw * 433.3333333)
    side = np.sign(used).reindex(trace.index, fill_value=0)
    events = used.groupby((side != side.shift()).cumsum()).sum().abs() / 4
    assert totals.energy_kwh == pytest.approx(np.percentile(events, 95))
    for name in ("losses", "fuel", "curtailed", "pipe_loss", "heat_unserved"):
        assert totals[f"{name}_kwh"] == pytest.approx(trace[f"{name}_kw"].sum() / 4)
    for name in ("voltage_violation", "loading_violation", "reactive_violation", "failed"):
        assert totals[f"{name}_steps"] == trace[name].sum()
    assert totals.starts == (trace.gas_on.diff() == 1).sum()
    assert totals.min_voltage_pu == pytest.approx(trace.filter(like="_vm_pu").min().min())


@pytest.mark.slow
def test_each_dispatch_is_optimal_for_the_losses_it_causes(run, open_fleet):
    study, _, trace, _ = run
    fleet, names = (
        build(study, {}).simulation.operator.setup.microgrid.fleet,
        ["chp1", "chp2", "gas"],
    )
    kw, on = (trace[[f"{name}_{what}" for name in names]].to_numpy() for what in ("kw", "on"))
    load_kw = sum(trace[f"{name}_kw"] for name in study.load)
    available_kw = trace.wind_kw + trace.pv_kw + trace.curtailed_kw
    heat_kw = trace.heat1_kw + trace.heat2_kw + trace.pipe_loss_kw
    misses = 0
    for t in range(4, len(trace)):
        if study.unit["gas"].min_up_h and len(set(on[t - 4 : t, 2])) > 1:
            continue
        units = fleet[:3]
        units["has_past"], units["was_on"], units["last_kw"] = True, on[t - 1], kw[t - 1]
        open_fleet(fleet, 3, 0.25)
        fleet["floor_kw"][3 + CURTAILMENT] = -available_kw[t] * (
            study.strategy.surplus == "curtail"
        )
        demand_kw = load_kw[t] + trace.losses_kw[t] - available_kw[t]
        need = demand_kw, heat_kw[t], float(study.strategy.reserve_kw)
        commit(fleet, 3, (*need, need[2], -np.inf), np.zeros(MAX_SPLITS, SPLIT))
        if abs(units["kw"] - kw[t]).max() > 1e-3:
            # Allowed only where a start, or more heat, removes the very loss that called for it.
            misses += 1
            assert on[t, 2] > units["on"][2] or 0 < trace.heat_dumped_kw[t] < 20
    assert misses < 0.01 * len(trace)


def test_collapse_is_counted_and_never_shown_as_zero():
    profile = [100] * 12 + [5000] * 12
    changes = {"time.days": 1, "load.town.profile_pct": profile}
    result = gridsizer.run(load_study("ieee14", overrides=changes), scenarios=1, trace=0)
    trace = result.traces[0]
    assert trace.failed.tolist() == [0] * 48 + [1] * 48
    assert trace.filter(like="bus")[48:].isna().all().all() and (trace.losses_kw > 0).all()
    assert result.scenarios.failed_steps[0] == 48
    assert "failed_steps" in [notice.code for notice in result.warnings]
    assert any("48 steps" in notice for notice in result.warnings)

    changes["load.town.profile_pct"] = 5000
    result = gridsizer.run(load_study("ieee14", overrides=changes), scenarios=1)
    assert result.summary["distributions"]["losses_kwh"]["mean"]["value"] is None


def test_a_collapse_leaves_no_trace_on_later_steps_and_no_absurd_voltage(simulate):
    units = {
        f"u{bus}": {"bus": bus, "max_kw": kw, "cost_per_kwh": cost, "cost_per_kw2_h": 1e-4}
        | {"must_run": True, "voltage_pu": voltage_pu}
        for bus, kw, cost, voltage_pu in [
            (53, 615, 0.188, 1.038), (34, 318, 0.155, 1.037), (40, 657, 0.297, 1.033),
            (22, 218, 0.115, 1.022),
        ]
    }  # fmt: skip
    spikes_kw = [10] * 48
    spikes_kw[1::2] = range(80, 152, 3)
    for day in spikes_kw[:24], spikes_kw[24:]:
        _, trace = simulate(
            time={"days": 1, "step_minutes": 60},
            network={"case": "case57", "power_scale": 0.00024},
            battery={"bus": 0, "voltage_pu": 1.03},
            load={"a": {"demand_kw": 10}, "b": {"demand_kw": day, "bus": 16}},
            unit=units,
        )
        assert trace.failed[1::2].any() and not trace.failed[::2].any()
        assert trace.losses_kw[::2].tolist() == pytest.approx([trace.losses_kw[0]] * 12, abs=1e-5)
        assert trace.min_voltage_pu.min() > 0.5
