"""Reactive limits, power factors and volt-var, replayed in pandapower."""

import numpy as np
import pandapower as pp
import pandapower.networks
import pytest

import gridsizer
from planning.workflows.preparing import load_study

DAY = {"days": 1, "step_minutes": 60}
RISING = np.linspace(40, 100, 24).tolist()
TIE = {"grid": {"bus": 0, "max_import_kw": 9000, "max_export_kw": 9000, "price_per_kwh": 0.1}}
FEEDER = {"time": DAY, "network": {"case": "case33bw"}, "load": {"town": {"demand_kw": 3715}}}
WIND = {"wind": {"height_m": 30, "mean_m_s": 8, "volatility": 0.4}}


def feeder():
    mill = {
        "bus": 32,
        "rated_kw": 700,
        "hub_height_m": 30,
        "availability_pct": 100,
        "voltage_pu": 0.98,
    }
    unit = {"bus": 24, "max_kw": 300, "min_kw": 100, "must_run": True, "cost_per_kwh": 0.3}
    return "case33bw", 1, {
        "load": {"town": {"demand_kw": 3715, "profile_pct": RISING, "sd_pct": 5}},
        "weather": WIND,
        "wind": {"mill": mill},
        "unit": {"gas": unit | {"voltage_pu": 0.99, "min_kvar": -150, "max_kvar": 200}},
        "tie": TIE,
        "battery": {"bus": 17, "power_kw": 400, "energy_kwh": 900, "voltage_pu": 0.97},
    }  # fmt: skip


def transmission(case, load_kw, slack_pu):
    net = getattr(pandapower.networks, case)()
    units = {
        f"g{gen.bus}": {"bus": gen.bus, "max_kw": max(gen.p_mw, 5), "cost_per_kwh": 0.2}
        | {"voltage_pu": gen.vm_pu, "must_run": True}
        | {"min_kvar": 0.6 * gen.min_q_mvar, "max_kvar": 0.6 * gen.max_q_mvar}
        for gen in net.gen.itertuples()
    }
    load = {"town": {"demand_kw": load_kw, "profile_pct": RISING, "sd_pct": 5}}
    return case, 0.001, {"load": load, "unit": units, "battery": {"voltage_pu": slack_pu}}


@pytest.mark.slow
@pytest.mark.parametrize(
    "system",
    [
        feeder,
        lambda: transmission("case14", 259, 1.06),
        lambda: transmission("case118", 4242, 1.035),
    ],
    ids=["33", "14", "118"],
)
def test_a_trace_replays_with_enforced_limits(write_study, system):
    case, scale, tables = system()
    path = write_study(time=DAY, network={"case": case, "power_scale": scale}, **tables)
    study, trace = load_study(path), gridsizer.run(path, jobs=1, trace=0).traces[0]
    net, kw = getattr(pandapower.networks, case)(), 1000 * scale
    net.gen = net.gen.iloc[:0]
    holders = {name: source for _, name, source in study.enabled("wind", "unit")}
    holders |= {"battery": study.battery} if study.tie else {}
    for name, source in holders.items():
        pp.create_gen(net, source.bus, 0, source.voltage_pu, name=name, min_q_mvar=0, max_q_mvar=0)
    limited = 0
    for _, step in trace[::3].iterrows():
        net.load["scaling"] = step.town_kw / kw / net.load.p_mw.sum()
        for i, (name, source) in enumerate(holders.items()):
            p_kw, kva = (
                step[f"{name}_kw"],
                getattr(source, "rated_kw", getattr(source, "power_kw", 0)),
            )
            room = np.sqrt(max(kva**2 - p_kw**2, 0))
            powers = (
                p_kw,
                source.min_kvar if not kva else -room,
                source.max_kvar if not kva else room,
            )
            net.gen.loc[i, ["p_mw", "min_q_mvar", "max_q_mvar"]] = np.array(powers) / kw
        pp.runpp(net, enforce_q_lims=True, numba=False, lightsim2grid=False, tolerance_mva=1e-10)
        voltages = [step[f"bus{i}_vm_pu"] for i in net.bus.index]
        assert voltages == pytest.approx(net.res_bus.vm_pu.tolist(), abs=1e-6)
        limited += (abs(net.res_gen.vm_pu - net.gen.vm_pu) > 1e-5).sum()
    assert limited > 4 and not trace.reactive_violation.any()


@pytest.mark.parametrize("battery", [{"power_kw": 1, "energy_kwh": 1}, {"enabled": False}, {}])
def test_a_small_or_absent_battery_cannot_hold_a_feeder(simulate, battery):
    row, _ = simulate(**FEEDER, tie=TIE, battery=battery | {"bus": 5})
    assert row.min_voltage_pu == pytest.approx(0.9131, abs=1e-4)
    assert row.losses_kwh == pytest.approx(24 * 202.68, rel=1e-3)


def own_kvar(trace, bus, load_kvar):
    return trace[f"bus{bus}_q_kvar"] + load_kvar * trace.town_kw / 3715


@pytest.mark.parametrize("factor", [0.9, -0.95])
def test_a_power_factor_gives_way_at_the_inverters_rating(simulate, factor):
    mill = {
        "bus": 17,
        "rated_kw": 500,
        "hub_height_m": 30,
        "availability_pct": 100,
        "power_factor": factor,
    }
    _, trace = simulate(**FEEDER, tie=TIE, weather=WIND, wind={"mill": mill})
    wanted = trace.mill_kw * np.tan(np.arccos(abs(factor)))
    room = np.sqrt((500**2 - trace.mill_kw**2).clip(0))
    assert (wanted > room).any() and (wanted < room).any()
    expected = np.sign(factor) * np.minimum(wanted, room)
    np.testing.assert_allclose(own_kvar(trace, 17, 40), expected, atol=1e-3)


@pytest.mark.parametrize("corners", [[0.92, 0.98, 1.02, 1.08], [0.985, 0.99, 1.0, 1.005]])
def test_volt_var_lies_on_its_curve_however_steep(simulate, corners):
    mill = {
        "bus": 17,
        "rated_kw": 2500,
        "hub_height_m": 30,
        "availability_pct": 100,
        "volt_var": True,
    }
    tables = FEEDER | {"time": {"days": 2}, "weather": WIND, "tie": TIE}
    row, trace = simulate(**tables, wind={"mill": mill | {"volt_var_pu": corners}})
    room = np.sqrt((2500**2 - trace.mill_kw**2).clip(0))
    curve = np.interp(trace.bus17_vm_pu, corners, [1100, 0, 0, -1100])
    np.testing.assert_allclose(own_kvar(trace, 17, 40), np.clip(curve, -room, room), atol=1e-2)
    assert row.failed_steps == 0 and curve.min() < -100 < 100 < curve.max()


def test_the_battery_forms_the_grid_while_the_tie_is_down(simulate):
    tie = {"grid": TIE["grid"] | {"failures_per_year": 800, "repair_h": 8}}
    battery = {"bus": 5, "power_kw": 4000, "energy_kwh": 4e5, "power_factor": 1}
    row, trace = simulate(**FEEDER | {"time": DAY | {"days": 4}}, tie=tie, battery=battery)
    down, up = trace[trace.grid_failed == 1], trace[trace.grid_failed == 0]
    net = pandapower.networks.case33bw()
    net.ext_grid["bus"] = 5
    pp.runpp(net, numba=False, lightsim2grid=False, tolerance_mva=1e-10)
    voltages = down.filter(regex=r"bus\d+_vm_pu").to_numpy()
    np.testing.assert_allclose(voltages, [net.res_bus.vm_pu] * len(down), atol=1e-7)
    np.testing.assert_allclose(up.bus0_vm_pu, 1.0, atol=1e-9)
    np.testing.assert_allclose(own_kvar(up, 5, 20), 0, atol=1e-3)
    # 3,800 kW and 2,400 kvar are beyond 4,000 kVA.
    assert row.reactive_violation_steps == len(down) > 10 and len(up) > 10


def test_with_no_battery_the_first_running_unit_forms_the_grid(simulate):
    units = {
        "large": {"bus": 0, "max_kw": 5000, "min_kw": 1500, "cost_per_kwh": 0.3},
        "small": {"bus": 5, "max_kw": 2500, "cost_per_kwh": 0.2},
    }
    load = {"town": {"demand_kw": [1000] * 12 + [3715] * 12}}
    _, trace = simulate(
        **FEEDER | {"load": load}, unit=units, battery={"enabled": False, "bus": 30}
    )
    assert trace.large_on.tolist() == [0] * 12 + [1] * 12
    np.testing.assert_allclose([trace.bus5_vm_pu[:12], trace.bus0_vm_pu[12:]], 1.0, atol=1e-8)
    np.testing.assert_allclose(trace.bus0_q_kvar[:12], 0, atol=1e-3)
    np.testing.assert_allclose(own_kvar(trace, 30, 70), 0, atol=1e-3)


def test_a_voltage_that_no_reactive_power_could_hold_is_given_up(simulate, tmp_path):
    net = pp.create_empty_network()
    pp.create_buses(net, 2, 0.4)
    pp.create_ext_grid(net, 0)
    pp.create_line_from_parameters(net, 0, 1, 1, 0.2, 0.001, 0, 1)
    pp.to_json(net, str(tmp_path / "lv.json"))
    row, trace = simulate(
        strategy={"kind": "commitment"},
        network={"file": "lv.json"},
        load={"town": {"demand_kw": 50, "bus": 1}},
        tie=TIE,
        battery={"bus": 1, "power_kw": 5, "energy_kwh": 5, "initial_charge_pct": 80},
    )
    assert row.failed_steps == 0 and trace.bus1_q_kvar.to_numpy() == pytest.approx(5)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"rated_kva": 50, "voltage_pu": 1.0}, r"wind\.mill\.rated_kva: it is below"),
        ({"rated_kva": 500}, "only to a source of reactive power"),
        ({"voltage_pu": 1.0, "volt_var": True}, "keep one"),
        ({"volt_var_pct": 30}, "volt_var is not true"),
        ({"volt_var": True, "volt_var_pu": [1, 0.9, 1.1, 1.2]}, "does not rise"),
        ({"power_factor": 0}, "too near 0"),
    ],
)
def test_contradictions_are_refused(simulate, keys, message):
    mill = {"bus": 17, "rated_kw": 100, "hub_height_m": 30} | keys
    with pytest.raises(gridsizer.InputError, match=message):
        simulate(**FEEDER, tie=TIE, weather=WIND, wind={"mill": mill})
