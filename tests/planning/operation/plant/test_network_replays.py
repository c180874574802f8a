"""Studies on other networks than the bundled one, replayed in pandapower.

The reference is the network as the planner had it, at its own size and not as gridsizer wrote it.
"""

import copy
import re
import tomllib
from pathlib import Path

import numpy as np
import pandapower as pp
import pandapower.networks
import pytest
import tomlkit

import gridsizer
from planning.workflows.preparing import load_study

WEATHER = {"wind": {"height_m": 30, "mean_m_s": 7, "volatility": 0.4}}
UNLIMITED = {"time.days": 2, "battery.sizing.method": "published"}  # so it forms the grid
EXAMPLE = (Path(__file__).parents[4] / "docs/reference/networks.md").read_text("utf-8")


def unit(bus, max_kw, cost_per_kwh=0.2, **more):
    return {"bus": bus, "max_kw": max_kw, "cost_per_kwh": cost_per_kwh, **more}


def tables(load_kw, wind_bus, units, **more):
    profile_pct = np.linspace(45, 100, 24).tolist()
    return {
        "weather": WEATHER,
        "load": {"town": {"demand_kw": load_kw, "profile_pct": profile_pct, "sd_pct": 5}},
        "wind": {"wind": {"bus": wind_bus, "rated_kw": 0.2 * load_kw, "hub_height_m": 30}},
        "unit": units,
    } | more


def feeder_33():
    net = pandapower.networks.case33bw()
    net.line["max_i_ka"] = 0.1
    diesel = unit(17, 900, min_kw=100, voltage_pu=0.99)
    return net, 1.0, tables(3700, 32, {"base": unit(5, 1800, 0.1), "diesel": diesel})


def ieee_118():
    net = pandapower.networks.case118()
    units = {
        f"g{gen.bus}": unit(gen.bus, max(gen.p_mw, 5), voltage_pu=gen.vm_pu, must_run=True)
        for gen in net.gen.itertuples()
    }
    return net, 0.001, tables(4242, 40, units, battery={"voltage_pu": 1.035})


def switchyard():
    """Every kind of element that is modelled, with the battery on a joined bus at low voltage."""
    net = pp.create_empty_network(sn_mva=100, f_hz=60)
    kv = {1: 110, 3: 20, 4: 20, 5: 20, 6: 20, 7: 20, 8: 10, 9: 10, 20: 0.4, 21: 0.4, 22: 0.4}
    kv |= {30: 20, 31: 20}
    pp.create_buses(net, len(kv), list(kv.values()), index=list(kv), min_vm_pu=0.9, max_vm_pu=1.1)
    net.bus.loc[4, "max_vm_pu"], net.bus.loc[31, "in_service"] = 1.03, False
    pp.create_ext_grid(net, 1)
    pp.create_transformer3w_from_parameters(
        *(net, 1, 3, 8, 110, 20, 10, 1, 0.6, 0.08, 10, 11, 12, 0.3, 0.3, 0.3, 1, 0.2),
        shift_mv_degree=150,
        shift_lv_degree=150,
    )
    pp.create_transformer(net, 6, 20, "0.63 MVA 20/0.4 kV", tap_pos=1)
    pp.create_lines(net, [4, 5, 6, 5, 6], [5, 6, 4, 30, 31], 0.7, "NA2XS2Y 1x95 RM/25 12/20 kV")
    pp.create_line_from_parameters(net, 21, 22, 0.05, 0.2, 0.08, 200, 0.1, parallel=2, df=0.9)
    pp.create_switches(net, [3, 20, 4, 30], [4, 21, 2, 3], [*"bbll"], [True, True, False, False])
    pp.create_switch(net, 5, 7, "b", z_ohm=2)
    pp.create_impedance(net, 8, 9, 0.02, 0.05, 1, rtf_pu=0.021, xtf_pu=0.05, bf_pu=0.001)
    pp.create_shunt(net, 5, -0.01, 0.001, step=2, max_step=2)
    pp.create_ward(net, 7, 0, 0, 0.002, 0.003)
    pp.create_loads(net, [3, 4, 7, 9, 20, 22, 30], 0.1, 0.02, scaling=[1, 0.5, 1, 1, 1, 1, 1])
    pp.create_sgen(net, 5, 0.3)
    units = {"diesel": unit(4, 100, min_kw=20, voltage_pu=1.035), "gas": unit(3, 60, 0.1)}
    return net, 0.5, tables(260, 9, units, battery={"bus": 21})


def from_the_docs(folder):
    """The MATPOWER example. Its conversion is checked apart, so network.json is the reference."""
    (folder / "village.m").write_text(re.findall(r"```matlab\n(.*?)```", EXAMPLE, re.S)[0])
    (folder / "study.toml").write_text(re.findall(r"```toml\n(.*?)```", EXAMPLE, re.S)[0])


@pytest.fixture(scope="module", params=[feeder_33, ieee_118, switchyard, from_the_docs])
def run(request, tmp_path_factory):
    folder, net, scale = tmp_path_factory.mktemp("study"), None, 1.0
    if request.param is from_the_docs:
        from_the_docs(folder)
    else:
        net, scale, study = request.param()
        pp.to_json(net, str(folder / "site.json"))
        source = {"case": "case118"} if len(net.bus) == 118 else {"file": str(folder / "site.json")}
        study["network"] = source | {"power_scale": scale}
        (folder / "study.toml").write_text(tomlkit.dumps(study))
    study = load_study(folder / "study.toml", overrides=UNLIMITED)
    result = gridsizer.run(study, scenarios=1, jobs=1, trace=0)
    written = result.save(folder / "out") / "network.json"
    assert result.scenarios.failed_steps[0] == 0
    return study, result.traces[0], net or pp.from_json(str(written)), scale, written


def some_steps(trace):
    extremes = [trace.losses_kw.idxmin(), trace.losses_kw.idxmax(), trace.battery_kw.idxmin()]
    return trace.loc[[*extremes, *trace.index[::40]]].iterrows()


def without_sources(study, original):
    net = copy.deepcopy(original)
    slack = net.ext_grid.bus.iloc[0] if study.battery.bus is None else study.battery.bus
    for element in ("gen", "sgen", "ext_grid"):
        net[element] = net[element].iloc[:0]
    pp.create_ext_grid(net, slack, study.battery.voltage_pu)
    return net, slack


def solve_and_compare_voltages(net, step):
    pp.runpp(net, numba=False, lightsim2grid=False, tolerance_mva=1e-11)
    voltages = [step[f"bus{i}_vm_pu"] for i in net.bus.index]
    assert voltages == pytest.approx(net.res_bus.vm_pu.tolist(), abs=1e-7, nan_ok=True)


@pytest.mark.slow
def test_asset_powers_replay_with_the_same_losses_and_violations(run):
    study, trace, original, scale, _ = run
    net, _ = without_sources(study, original)
    kw = 1000 * scale
    for _, name, source in study.enabled("wind", "unit"):
        if source.voltage_pu is None:
            pp.create_sgen(net, source.bus, 0, name=name)
        else:
            pp.create_gen(net, source.bus, 0, source.voltage_pu, name=name)
    supplied = [trace[f"bus{i}_vm_pu"].notna().all() for i in net.load.bus]
    shares = net.load.scaling / (net.load.p_mw * net.load.scaling)[supplied].sum()
    for _, step in some_steps(trace):
        net.load["scaling"] = shares * step.town_kw / kw
        for table in (net.gen, net.sgen):
            table["p_mw"] = np.array([step[f"{name}_kw"] / kw for name in table.name], float)
            table["in_service"] = np.array([step.get(f"{n}_on", 1) for n in table.name], bool)
        solve_and_compare_voltages(net, step)
        assert step.battery_kw == pytest.approx(kw * net.res_ext_grid.p_mw.iloc[0], abs=1e-4)
        given = sum(net[f"res_{e}"].p_mw.sum() for e in ("ext_grid", "gen", "sgen"))
        assert step.losses_kw == pytest.approx(kw * (given - net.res_load.p_mw.sum()), abs=1e-4)
        loading = [net[f"res_{e}"].loading_percent for e in ("line", "trafo", "trafo3w")]
        assert step.max_loading_pct == pytest.approx(np.nanmax(np.concatenate(loading)))
        voltages = net.res_bus.vm_pu
        outside = (voltages < net.bus.min_vm_pu - 1e-6) | (voltages > net.bus.max_vm_pu + 1e-6)
        assert step.voltage_violation == outside.any()


def test_bus_injections_replay_in_the_written_network(run):
    study, trace, _, _, written = run
    net, slack = without_sources(study, pp.from_json(str(written)))
    net.load = net.load.iloc[:0]
    others = net.bus.index.drop(slack)
    pp.create_sgens(net, others, 0.0)
    for _, step in some_steps(trace):
        net.sgen["p_mw"] = [step[f"bus{i}_p_kw"] / 1000 for i in others]
        net.sgen["q_mvar"] = [step[f"bus{i}_q_kvar"] / 1000 for i in others]
        solve_and_compare_voltages(net, step)
        found = step[[f"bus{slack}_p_kw", f"bus{slack}_q_kvar"]].tolist()
        assert found == pytest.approx((1000 * net.res_ext_grid.iloc[0]).tolist(), abs=1e-4)


@pytest.mark.slow
def test_the_written_network_loads_again_and_gives_the_same_run(run):
    _, trace, _, _, written = run
    document = tomllib.loads((written.parents[1] / "study.toml").read_text())
    path = written.parents[1] / "again.toml"
    path.write_text(tomlkit.dumps(document | {"network": {"file": str(written)}}))
    study = load_study(path, overrides=UNLIMITED)
    result = gridsizer.run(study, scenarios=1, jobs=1, trace=0)
    for column in ("battery_kw", "losses_kw", "max_loading_pct", "min_voltage_pu"):
        assert result.traces[0][column].tolist() == pytest.approx(trace[column].tolist(), abs=1e-4)


def test_a_line_with_no_reactance_loses_what_ohms_law_says(simulate, tmp_path):
    net = pp.create_empty_network()
    pp.create_buses(net, 2, 0.4)
    pp.create_line_from_parameters(net, 0, 1, 1, 0.5, 0, 0, 0.1)
    pp.to_json(net, str(tmp_path / "wire.json"))
    _, trace = simulate(
        network={"file": str(tmp_path / "wire.json")},
        battery={"bus": 0},
        load={"town": {"demand_kw": 10, "bus": 1}},
    )
    volts = 200 + np.sqrt(200**2 - 10_000 * 0.5)
    assert trace.losses_kw[0] == pytest.approx((400 - volts) ** 2 / 0.5 / 1000, abs=1e-6)
