"""A study that leaves a key out gets a right answer, or is asked for what only its user knows."""

import json
import math
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import gridsizer

ROOT = Path(__file__).parents[2]
SITE = {
    "format_version": 2,
    "time.days": 1,
    "load.site.demand_kw": 10,
    "tie.grid": {"max_import_kw": 500, "price_per_kwh": 0.1},
    "battery.enabled": False,
}
BATTERY = {"battery": {"enabled": True, "power_kw": 20, "energy_kwh": 100}}
NEW_YORK = {"site": {"latitude_deg": 40.7, "longitude_deg": -74}}


def run(*changes, **options):
    study = gridsizer.Study(SITE)
    for change in changes:
        study = study.replace(change)
    return gridsizer.run(study, jobs=1, **options)


def assumed(result):
    return {notice.code: notice.key for notice in result.assumptions}


def rate(tmp_path, **fields):
    flat = [[0] * 24] * 12
    fields |= {"energyweekdayschedule": flat, "energyweekendschedule": flat}
    path = tmp_path / "rate.json"
    path.write_text(json.dumps({"energyratestructure": [[{"rate": 0.1}]]} | fields))
    return {"tie.grid.tariff": str(path)}


def test_an_array_has_the_losses_of_pvwatts(sand_point):
    site = {"weather": {"file": sand_point, "model": "replay"}, "time.days": 30}
    site |= {"pv.roof": {"rated_kw": 5, "tilt_deg": 40}}
    usual, lossless = (
        run(site, more).scenarios.renewable_kwh[0] for more in ({}, {"pv.roof.losses_pct": 0})
    )
    assert usual / lossless == pytest.approx(0.86, abs=0.015)


@pytest.mark.parametrize(
    ("wind", "is_steady"),
    [
        ({"weather.wind.mean_m_s": 5}, False),
        ({"weather.wind.mean_m_s": [5] * 24}, True),
        ({"weather.wind": {"mean_m_s": 5, "volatility": 0}}, True),
        ({"weather": {"wind.mean_m_s": 5, "memory": False}}, True),
    ],
)
def test_a_bare_mean_wind_is_a_rayleigh_wind(wind, is_steady, tmp_path):
    site = {
        "weather.wind.height_m": 30,
        "wind.mill": {"rated_kw": 100, "hub_height_m": 30, "availability_pct": 100},
    }
    site |= {"time": {"days": 365, "step_minutes": 60}, "load.site.demand_kw": 200}
    result = run(site | wind | {"weather.record_interval": False}, scenarios=16, out=tmp_path)
    speeds = np.array([5.0]) if is_steady else np.random.default_rng(0).rayleigh(5 / 1.2533, 10**6)
    right_kw = 100 * ((speeds**3 - 2.5**3) / (10**3 - 2.5**3)).clip(0, 1).mean()
    assert result.scenarios.renewable_kwh.mean() / 8760 == pytest.approx(right_kw, rel=0.06)
    assert gridsizer.run(tmp_path, jobs=1).scenarios.equals(result.scenarios)


@pytest.mark.parametrize(("floor", "pct"), [({}, 0), ({"battery.fault_floor_pct": 0}, 100)])
def test_an_outage_keeps_the_minimum_charge(floor, pct):
    battery = {"battery": {"round_trip_efficiency": 1, "min_charge_pct": 20, "reserve_pct": 100}}
    assert run(BATTERY, battery, floor, {"survival.hours": [9]}).scenarios.survives_9h_pct[0] == pct


@pytest.mark.parametrize(
    ("place", "dear_hour"),
    [
        (NEW_YORK, 15),
        (NEW_YORK | {"tie.grid.time_zone": "UTC"}, 16),
        (NEW_YORK | {"time.start": "2025-01-01"}, 16),
        ({"site": {"latitude_deg": 33.4, "longitude_deg": -112}}, 16),  # Arizona has no summer time
        ({"weather.file": "pvlib:723170TYA.CSV", "pv.roof.rated_kw": 0}, 15),
        ({}, 16),
    ],
)
def test_a_tariff_follows_the_clock_of_the_site(place, dear_hour):
    tariff = {"tie.grid.period.peak": {"hours": ["16:00-17:00"], "price_per_kwh": 1.1}}
    load = {"load.site.demand_kw": list(range(24)), "time.start": "2025-07-01"}
    cost = run(tariff, load, place, scenarios=1).scenarios.operating_cost[0]
    assert cost == pytest.approx(0.1 * sum(range(24)) + dear_hour)


@pytest.mark.parametrize(
    ("keys", "years"),
    [({}, [15]), ({"capital.life_years": 10}, [10, 20]), ({"round_trip_efficiency": 0.35}, [])],
)
def test_cells_with_a_price_wear_out(keys, years):
    result = run(BATTERY, {"battery": {"capital.cost_per_kwh": 300} | keys, "economics.years": 25})
    flow = result.tables["cash-flow"]
    assert flow.year[flow.replacement_cost > 0].tolist() == years
    assert ("usual_cell_life" in assumed(result)) == (not keys)


def test_cells_that_age_fade_over_a_project():
    aged = {"battery.ageing.calendar_years": 5}
    capacity_pct = run(BATTERY, aged, {"economics.years": 5}).tables["years"].battery_capacity_pct
    assert capacity_pct.tolist() == pytest.approx([100, 96, 92, 88, 84])
    assert run(BATTERY, aged).scenarios.battery_life_years[0] == 5


def test_export_terms_are_asked_for(tmp_path):
    exporting = rate(tmp_path) | {"tie.grid.max_export_kw": 50}
    with pytest.raises(gridsizer.InputError, match=r"tie\.grid\.metering"):
        run(exporting)
    for terms in ({"tie.grid.metering": "net_metering"}, {"tie.grid.export_price_per_kwh": 0}):
        assert run(exporting | terms).scenarios.operating_cost[0] == pytest.approx(24)


@pytest.mark.parametrize(("window", "minutes"), [(5, 5), (10, 10), (20, 10), (30, 15)])
def test_the_step_divides_the_demand_interval(tmp_path, window, minutes):
    for tie in (rate(tmp_path, demandwindow=window), {"tie.grid.demand_interval_min": window}):
        result = run(tie)
        assert result.summary["step_minutes"] == minutes and not result.warnings
        assert ("step_of_tariff" in assumed(result)) == (minutes < 15)


def test_a_longer_step_that_was_chosen_is_an_assumption():
    result = run({"tie.grid.demand_interval_min": 15, "time.step_minutes": 60})
    assert assumed(result)["step_above_demand_interval"] == "time.step_minutes"


@pytest.mark.parametrize("days", [3, 14, 366])
def test_a_replayed_load_meets_the_tariff_on_its_own_weekdays(days):
    times = pd.date_range("2024-01-01", periods=24 * days, freq="h")
    load_kw = pd.Series(np.random.default_rng(0).uniform(5, 15, len(times)), times)
    tariff = {"tie.grid.period.monday": {"days": ["mon"], "price_per_kwh": 1}}
    time = {"time": {"days": min(days, 7), "step_minutes": 60}}
    steps = run(tariff, time, {"load.site": {"file": load_kw, "model": "replay"}}, trace=0).traces[
        0
    ]
    sources = [load_kw.index[np.isclose(load_kw, kw, rtol=1e-9)][0] for kw in steps.site_kw]
    assert [time.dayofweek for time in sources] == steps.time.dt.dayofweek.tolist()


def test_a_loan_meets_the_usual_inflation():
    loan = {"share_pct": 100, "interest_pct": 0, "years": 2}
    bought = {"battery.capital": {"cost_per_kwh": 10, "life_years": 2}}
    result = run(BATTERY, bought, {"economics": {"years": 2, "loan": loan}})
    paid = result.tables["cash-flow"].loan_payment
    assert paid[1:].tolist() == pytest.approx([500 / 1.025, 500 / 1.025**2])
    assert assumed(result)["usual_inflation"] == "economics.inflation_pct"


@pytest.mark.parametrize("key", [{"co2_weight": 0.5}, {"max_co2_kg": 9}, {"front_points": 3}])
def test_the_lp_weighs_co2_only_if_all_of_it_is_known(key):
    plant = {"unit.diesel": {"max_kw": 20, "cost_per_kwh": 0.3}, "strategy": {"kind": "lp"} | key}
    with pytest.raises(
        gridsizer.InputError, match=r"(?s)unit\.diesel has no CO2.*tie\.grid has no"
    ):
        run(plant)
    known = {"unit.diesel.co2_kg_per_kwh": 0.7, "tie.grid.co2_kg_per_kwh": 0}
    assert run(plant, known).scenarios.co2_kg[0] == 0


def test_a_design_keeps_to_the_networks_limits_unless_told_not_to():
    feeder = {"network": {"case": "case33bw", "min_voltage_pu": 0.93}, "load.site.demand_kw": 3715}
    feeder |= {"tie.grid": {"max_import_kw": 5000, "bus": 0}, "time.step_minutes": 60}
    unit = {"max_kw": 1, "bus": 17, "cost_per_kwh": 0.3, "capital.cost_per_kw": 100}
    search = {"design.sizes.unit.end.max_kw": [0, 1000]}
    study = gridsizer.Study(SITE).replace(feeder | {"unit.end": unit, "economics.years": 1})
    for limits, bought_kw in (({}, 1000), ({"network.enforce_limits": False}, 0)):
        result = gridsizer.design(study.replace(search | limits), jobs=1)
        assert result.summary["design"]["sizes"] == {"unit.end.max_kw": bought_kw}
        assert (result.scenarios.violation_h[0] == 0) == bool(bought_kw)


def test_the_default_controller_keeps_charge_for_a_slow_unit():
    """Else it empties the battery to save fuel, and sheds load while the diesel ramps up."""
    wind = {"weather.wind": {"mean_m_s": 6, "height_m": 30}, "weather.record_interval": False}
    wind |= {"wind.mill": {"rated_kw": 100, "hub_height_m": 30}, "time.days": 30}
    diesel = {"max_kw": 150, "min_kw": 20, "ramp_kw_per_min": 1, "cost_per_kwh": 0.3}
    site = {"tie.grid": None, "unit.diesel": diesel, "load.site.demand_kw": 60}
    rows = run(BATTERY, wind, site, {"battery.power_kw": 80}, scenarios=16).scenarios
    assert rows.unserved_pct.mean() < 0.01 and rows.discharged_kwh.mean() > 1000


def test_notices_keep_their_codes_and_keys_in_a_stored_result(tmp_path):
    result = run({"time.holidays": ["2025-01-01"], "load.site.profile_pct": 0.8}, out=tmp_path)
    expected = [("fraction_for_percent", "load.site.profile_pct"), ("no_effect", "time.holidays")]
    for opened in (result, gridsizer.load_result(tmp_path)):
        assert [(warning.code, warning.key) for warning in opened.warnings] == expected


def test_a_readers_warning_names_the_key_of_its_file():
    load_kw = pd.Series(10 + np.sin(np.arange(2000)), pd.date_range("2025", periods=2000, freq="h"))
    load_kw[100:103] = math.nan
    for model in ("replay", "persistent"):
        result = run({"load.site": {"file": load_kw, "model": model}}, scenarios=1)
        assert ("gaps", "load.site.file") in [
            (notice.code, notice.key) for notice in result.warnings
        ]


def test_every_code_is_in_the_manual():
    sources = "".join(path.read_text("utf-8") for path in (ROOT / "planning").rglob("*.py"))
    used = set(re.findall(r'\b(?:warning|assumption|warn|_note)\(\s*"(\w+)",', sources))
    page = (ROOT / "docs/reference/warnings.md").read_text("utf-8")
    listed = set(re.findall(r"`(\w+)`", "".join(re.findall(r"(?m)^\|.*", page))))
    assert len(used) > 100 and used <= listed
    assert all(f'"{code}"' in sources for code in listed - {"gbm"})
