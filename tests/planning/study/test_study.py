"""Reading studies: defaults, variants, and what bad input is told."""

import numpy as np
import pytest

import cases
import gridsizer
from planning.workflows.preparing import load_study

PIPE = (
    '{from_node="north", to_node="south", length_m=9, inner_diameter_m=0.1, outer_diameter_m=0.2}'
)


@pytest.mark.parametrize(
    ("assignment", "message"),
    [
        ("unit.gas.max_kws=5", "unit.gas.max_kws: unknown key; did you mean max_kw?"),
        ("battery.sizing.deadband=1", "did you mean dead_band_kw?"),
        ("netwrk.case=x", "netwrk: unknown key; did you mean network?"),
        ("unit.gass.max_kw=5", "did you mean gas?"),
        (
            "unit.max_kw=5",
            "unit.max_kw: this must be a table; write it under a heading [unit.NAME]",
        ),
        ("unit.gas.min_kw=500", "unit.gas: min_kw (500) is above max_kw (80); lower min_kw"),
        ("unit.gas.max_kw=nan", "unit.gas.max_kw: nan is not valid; give a finite number"),
        ("unit.gas.max_kw=80 kW", "unit.gas.max_kw: '80 kW' is not valid; give a number"),
        ("unit.gas.max_kw=true", "unit.gas.max_kw: True is not valid"),
        ("unit.gas.start_cost=-1", "unit.gas.start_cost: -1 is not valid; give 0 or more"),
        (
            "unit.gas.bus=14",
            "unit.gas.bus: there is no bus 14; give a pandapower bus index, from 0 to 13",
        ),
        ("battery.bus=-1", "battery.bus: there is no bus -1"),
        ("load.town.bus=99", "load.town.bus: there is no bus 99"),
        ("pv.roof={rated_kw=5}", "pv.roof.bus: a study with a network needs it"),
        ("unit.gas.bus=4", "unit.gas.voltage_pu: unit.chp1 holds bus 4"),
        ("pv.pv.max_kvar=5", "pv.pv: min_kvar, max_kvar and rated_kva apply only"),
        ("unit.gas.heat_node=north", "unit.gas: heat_node applies only to a CHP unit"),
        ("load.town.profile_pct=[1,2]", "load.town.profile_pct: the list has 2 values; give 24"),
        ("weather.wind.mean_m_s=nan", "weather.wind.mean_m_s: nan is not valid"),
        ("weather.wind.mean_m_s={winter=5}", "weather.wind.mean_m_s: it gives the seasons winter"),
        ("weather.temperature.volatility={a=1}", "weather.temperature.volatility: it gives the"),
        ("weather.sun.mean_w_m2=0.7", "look like kW/m2"),
        ("weather.copula={family='clayton',kendall_tau=-0.2}", "only positive dependence"),
        ("weather.copula.family=student", "weather.copula: the student family needs dof"),
        ("battery.sizing.step_percentile=0.95", "give a value above 1"),
        ("heat.supply_c=363", "heat.supply_c: 363 is not valid; give 250 or less"),
        ("unit.x.enabled=false", "If x is a misspelling, use one of: chp1, chp2, gas"),
        ("time.step_minutes=7", "time.step_minutes: a step of 7 minutes"),
        ("time.seasons={a=[1,2]}", "time.seasons: put each of the months"),
        ("time.start=soon", "time.start: 'soon' is not a date"),
        (
            "strategy.surplus=dump",
            "strategy.surplus: 'dump' is not valid; use 'store' or 'curtail'",
        ),
        ("network.case=case41", "network.case: pandapower has no network case41; did you mean"),
        ("load.town.power_factor=0", "load.town.power_factor: 0 is not valid"),
        ("network.line_rating_kva=[1,2]", "network.line_rating_kva: it has 2 values; give 15"),
        ("heat_load.heat2.heat_node=soth", "heat_load.heat2.heat_node: no pipe joins soth"),
        (f"pipe.second={PIPE}", "pipe.second: it closes a loop"),
        ("pipe.link.inner_diameter_m=0.02", "raise inner_diameter_m"),
        ("load.town.enabled=false", "the study has no load"),
        ("load.gas={demand_kw=1}", "has the same name"),
        ("load.battery={demand_kw=1}", "load.battery: the trace has a column battery_kw"),
        ("scenarios=0", "scenarios: 0 is not valid; give 1 or more"),
        ("format_version=3", "upgrade gridsizer"),
        ("sweep.time.days=5", "sweep.time.days: give a list"),
        ("sweep.seed=[1,2]", "seed: all variants share this key"),
        ("variant=[{name='v',set={unit.gas.min_kw=99}}]", "variant v: unit.gas: min_kw (99)"),
        ("variant=[{name='v',sett=1}]", "variant[1].sett: unknown key; did you mean set?"),
        ("variant=[{name='v'},{name='v'}]", "variant v: it occurs twice"),
        ("variant=[{name='v',published={capacity=1}}]", "did you mean capacity_ah?"),
        ("days", "write KEY=VALUE"),
    ],
)
def test_bad_input_exits_2_with_the_key_and_the_remedy(cli, tmp_path, assignment, message):
    for command in ("check", "run"):
        status, out, err = cli(command, "ieee14", "--set", assignment)
        assert (status, out) == (2, "")
        assert message in err
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"[load.town\n", "not valid TOML"),
        (rb'name = "C:\Users"', "write paths with /"),
        (b"sweep.time.days=[1]\nvariant=[{name='v',set.time.days=2}]", "both the variant and"),
        (b"", "the study has no load"),
        (b'extends = "site.toml"', "in a circle"),
        (b'extends = "ieee41"', "did you mean ieee14?"),
        (b"[load.a]\ndemand_kw=1\n[pv.b]\nrated_kw=1", "pv.b: it needs weather with sun"),
        (b"[load.a]\nfile='no.csv'", "no.csv: no such file"),
        (b"[load.a]\nfile='site.toml'", "load.a.file: "),
    ],
)
def test_a_bad_file_is_named(cli, tmp_path, content, message):
    (tmp_path / "site.toml").write_bytes(content)
    status, _, err = cli("check", "site.toml")
    assert status == 2 and "site.toml" in err and message in err


@pytest.mark.parametrize(
    ("args", "message"),
    [
        (["run", "missing.toml"], "missing.toml: no such file"),
        (["run", "ieee14", "--weather", "missing.epw"], "missing.epw: no such file"),
        (["run", "ieee14", "--weather", "."], "this is a folder"),
        (["run", "ieee14", "--trace", "1000"], "no scenario 1000; give 0 to 999"),
        (["run", "ieee14", "--seed", "1", "--set", "seed=2"], "both a flag and --set"),
        (["run", "ieee14", "--jobs", "0"], "jobs: 0"),
        (["run", "ieee14", "--seed", "-1"], "seed: -1"),
        (["run", "ieee14", "--out", __file__], "not a folder"),
        (["init", "ieee", "here"], "did you mean ieee14?"),
    ],
)
def test_a_bad_argument_exits_2(cli, args, message):
    status, _, err = cli(*args)
    assert status == 2 and message in err


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be"])
def test_a_study_saved_on_windows_reads_the_same(tmp_path, encoding):
    text = cases.path("ieee14").read_text().replace("\n", "\r\n")
    (tmp_path / "study.toml").write_bytes(text.encode(encoding))
    assert load_study(tmp_path).document() == load_study("ieee14").document()


def test_a_second_unit_gets_the_defaults_not_its_neighbours_values():
    study = load_study("ieee14", overrides={"unit.new": {"max_kw": 9, "cost_per_kwh": 1}})
    new = study.unit["new"]
    assert (new.min_kw, new.ramp_kw_per_min, new.must_run, new.voltage_pu) == (0, None, False, None)


def test_a_weather_path_is_relative_to_the_file_that_names_it(write_study, tmp_path):
    variant = {"name": "b", "set": {"weather.file": "b.epw"}}
    study = load_study(write_study(weather={"file": "a.epw"}, variant=[variant]))
    assert study.weather.file == str(tmp_path / "a.epw")
    assert study.variant[0].set["weather.file"] == str(tmp_path / "b.epw")


def test_values_by_season(simulate):
    seasons = {"dry": [11, 12, 1, 2, 3, 4], "wet": [5, 6, 7, 8, 9, 10]}
    load = {"town": {"demand_kw": {"wet": [3] * 24, "dry": 7}}}
    _, trace = simulate(time={"start": "2025-04-30", "days": 2, "seasons": seasons}, load=load)
    assert trace.town_kw.tolist() == [7] * 96 + [3] * 96


def test_variants_cross_the_sweep_and_share_random_numbers(write_study):
    path = write_study(
        scenarios=3,
        load={"town": {"demand_kw": 10, "sd_pct": 20}},
        variant=[{"name": "a"}, {"name": "b", "set": {"load.town.profile_pct": 300}}],
        sweep={"load": {"town": {"demand_kw": [10, 20]}}},
    )
    result = gridsizer.run(path, jobs=1)
    assert result.variants["load.town.demand_kw"].tolist() == [10, 20, 10, 20]
    assert result.variants.variant[3] == "b, load.town.demand_kw=20"
    power = result.scenarios.power_kw.to_numpy().reshape(3, 4)
    assert (power / power[:, :1]).ravel() == pytest.approx([1, 2, 3, 6] * 3)


def test_what_has_no_effect_is_said(cli, write_study):
    unit = {"d": {"max_kw": 9, "cost_per_kwh": 1, "bus": 3}}
    path = write_study(unit=unit, sweep={"time.days": [1, 2]})
    status, _, err = cli("check", path, "--set", "time.days=5")
    assert status == 0
    for note in ("no [network]", "time.days was overridden"):
        assert note in err


@pytest.mark.slow
@pytest.mark.parametrize("case", ["case118", "case145"])
def test_a_network_that_the_battery_alone_cannot_hold_is_refused(cli, write_study, case):
    status, _, err = cli("check", write_study(network={"case": case}))
    assert status == 2 and "hold the voltage at more buses" in err


def test_a_new_source_displaces_the_inherited_one(write_study):
    tables = {"load": {"town": {"file": "a.csv"}}, "network": {"file": "a.m"}}
    study = load_study(write_study(extends="ieee14", **tables))
    town = study.load["town"]
    assert (town.demand_kw, town.profile_pct, town.sd_pct) == (None, 100, 0)
    assert (study.network.case, study.unit["gas"].max_kw) == (None, 80)


def test_overrides_may_be_numpy_values():
    changes = {"scenarios": np.int64(3), "load.town.profile_pct": np.arange(24.0)}
    study = load_study("ieee14", overrides=changes)
    assert (study.scenarios, study.load["town"].profile_pct) == (3, list(range(24)))


@pytest.mark.parametrize(
    ("changes", "warning"),
    [
        ({"load.town.profile_pct": 0.8}, "It is in percent"),
        ({"weather.sun.mean_w_m2": 220}, "sun all night"),
        ({"load.town.demand_kw": 600}, "gives out more than it takes in"),
        ({"unit.chp1.voltage_pu": 0.75, "unit.chp1.min_kvar": -1e4}, "Network losses are"),
        ({"network.line_rating_kva": 1e5, "network.transformer_rating_kva": 1e5}, "placeholders"),
        ({"network.case": "case33bw", "network.power_scale": 0.1}, "no transformers"),
    ],
)
def test_a_likely_slip_gets_a_warning(changes, warning):
    for overrides, expected in (({}, False), (changes, True)):
        study = load_study("ieee14", overrides=overrides | {"time.days": 5})
        assert (warning in " ".join(gridsizer.run(study, scenarios=1).warnings)) == expected
