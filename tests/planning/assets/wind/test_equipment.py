"""Turbines by name and by count, the air's density, and their losses."""

import numpy as np
import pvlib
import pytest
from windpowerlib import WindTurbine, density, power_output

import gridsizer
from planning.assets.wind import library
from planning.assets.wind.turbine import density_ratio
from planning.errors import InputError
from planning.study.loading import load_study

GROSS = {"availability_pct": 100}
MILL = {"rated_kw": 100, "hub_height_m": 30}
AT_8_KW = 100 * (8**3 - 2.5**3) / (10**3 - 2.5**3)


@pytest.fixture
def output_kw(simulate):
    """Hour by hour, in a steady wind at 30 m."""

    def run(turbine, speed=8, air_c=None, **tables):
        weather = {"wind": {"height_m": 30, "mean_m_s": speed, "volatility": 0}}
        weather |= {} if air_c is None else {"temperature": {"mean_c": air_c}}
        time = {"days": 1, "step_minutes": 60}
        _, trace = simulate(time=time, weather=weather, wind={"mill": turbine}, **tables)
        return (trace.mill_kw + trace.curtailed_kw).to_numpy()

    return run


def test_by_default_it_loses_downtime_and_a_row_loses_wakes_too(output_kw):
    assert output_kw(MILL) == pytest.approx(0.97 * AT_8_KW)
    assert output_kw(MILL | {"count": 5}) == pytest.approx(5 * 0.96 * 0.97 * AT_8_KW)
    assert output_kw(MILL | GROSS | {"count": 5, "wake_loss_pct": 0}) == pytest.approx(5 * AT_8_KW)


def test_a_count_of_turbines_is_priced_and_none_gives_nothing(write_study):
    path = write_study(
        weather={"wind": {"height_m": 30, "mean_m_s": 8, "volatility": 0}},
        wind={"mill": {"turbine": "NPS 100C-24", "capital": {"cost_per_kw": 1000}}},
        battery={"enabled": False},
        economics={"years": 10},
        sweep={"wind.mill.count": [0, 1, 3]},
    )
    rows = gridsizer.run(path, jobs=1).scenarios
    assert rows.capital_cost.tolist() == [0, 95_000, 285_000]
    assert rows.renewable_kwh.tolist() == pytest.approx([0, 240, 240])


def test_density_follows_the_standard_atmosphere_and_the_ideal_gas():
    table = {0: 1.225, 1000: 1.1117, 2000: 1.0066, 4000: 0.8194}  # ISO 2533, in kg/m3
    assert [1.225 * density_ratio(m, 0) for m in table] == pytest.approx([*table.values()], 5e-4)
    air_c, pressure_pa = np.array([-30.0, 0, 35]), pvlib.atmosphere.alt2pres(1540)
    expected = density.ideal_gas(pressure_pa, 40, 40, air_c + 273.15 - 0.0065 * 40)
    assert 1.225 * density_ratio(1500, 40, air_c) == pytest.approx(expected, 2e-4)


def test_thin_air_lowers_the_output_but_not_the_rating_or_the_cut_out(output_kw):
    kw = output_kw(MILL | GROSS, [8] * 8 + [15] * 8 + [20.5] * 8, site={"altitude_m": 1970})
    thin_kw = 100 * (8**3 * 1.0066 / 1.225 - 2.5**3) / (10**3 - 2.5**3)
    assert kw[::8] == pytest.approx([thin_kw, 100, 0], 5e-4)


def test_a_position_alone_gives_the_altitude(output_kw):
    denver = {"latitude_deg": 39.74, "longitude_deg": -104.99}
    assert output_kw(MILL, site=denver) == pytest.approx(
        output_kw(MILL, site={"altitude_m": 1609}), 0.01
    )


def test_cold_air_raises_the_output_unless_the_density_is_given(output_kw):
    air_c = [-20] * 12 + [30] * 12
    cold_kw, hot_kw = output_kw(MILL | GROSS | {"cut_in_m_s": 0}, air_c=air_c)[::12]
    assert cold_kw / hot_kw == pytest.approx(303.15 / 253.15, 2e-4)
    fixed = MILL | GROSS | {"air_density_kg_per_m3": 1.225}
    assert output_kw(fixed, air_c=air_c) == pytest.approx(AT_8_KW)


def test_under_stall_regulation_density_scales_the_power(output_kw):
    turbine = GROSS | {"turbine": "Entegrity EW50"}
    thin_kw = output_kw(turbine | {"air_density_kg_per_m3": 0.98}, 16)
    assert thin_kw == pytest.approx(0.8 * output_kw(turbine, 16)) and thin_kw[0] > 40


def test_the_altitude_of_a_weather_file_is_used_and_stored(write_study, tmp_path, sand_point):
    high = tmp_path / "high.csv"
    first, rest = sand_point.read_text().split("\n", 1)
    high.write_text(f"{first.rpartition(',')[0]},2500\n{rest}")

    def kwh(file, model, out=None, **tables):
        weather = {"file": str(file), "model": model}
        tables |= {"time": {"days": 5}, "load": {"town": {"demand_kw": 200}}}
        path = write_study(weather=weather, wind={"mill": MILL}, **tables)
        return gridsizer.run(path, jobs=1, out=out).scenarios.renewable_kwh[0]

    stated_kwh = kwh(sand_point, "replay", site={"altitude_m": 2500})
    assert kwh(high, "replay") == stated_kwh < 0.9 * kwh(sand_point, "replay")
    fitted_kwh = kwh(high, "gbm", tmp_path / "out")
    assert gridsizer.run(tmp_path / "out", jobs=1).scenarios.renewable_kwh[0] == fitted_kwh


def test_a_named_turbine_matches_windpowerlib(output_kw):
    speeds = np.linspace(0.3, 27, 24)
    curve = WindTurbine(60, turbine_type="E-53/800").power_curve
    expected_w = power_output.power_curve(speeds * 2 ** (1 / 7), curve.wind_speed, curve.value)
    kw = output_kw(GROSS | {"turbine": "enercon e53"}, speeds.tolist())
    assert kw == pytest.approx(expected_w / 1000)


@pytest.mark.parametrize(
    ("given", "name"),
    [
        ("Bergey Excel 10", "BergeyExcel10_8.9kW_7"),
        ("excel-15", "BergeyExcel15_15.6kW_9.6"),
        ("Northern Power 100C-21", "NPS100C-21_100kW_20.7"),
        ("EWT DW54", "EWT_DW54_900kW_54"),
        ("v27", "VestasV27_225kW_27"),
        ("Skystream 3.7", "Skystream3.7_2.1kW_3.7"),
        ("V90/3000", "Vestas V90/3000"),
        ("Enercon E-48", "Enercon E48/800"),
    ],
)
def test_names_are_forgiving(given, name):
    assert library.find(given).name == name


def test_every_turbine_has_a_name_of_its_own_and_a_plausible_curve():
    for name, turbine in library.turbines().items():
        speeds, kw = np.array(turbine.curve_m_s), np.array(turbine.curve_kw)
        assert library.find(name) == turbine and (np.diff(speeds) > 0).all() and speeds[-1] >= 17
        assert 0.95 < kw.max() / turbine.rated_kw < 1.7 and kw.min() >= 0
        in_wind_kw = 0.5 * 1.225 * np.pi / 4 * turbine.rotor_m**2 * 8**3 / 1000
        assert 0.1 < np.interp(8, speeds, kw) / in_wind_kw < 16 / 27, name  # Betz's limit


@pytest.mark.parametrize(
    ("table", "named"),
    [
        ({"turbine": "Bergy Excel 10"}, "wind.mill.turbine.*nearest are BergeyExcel10"),
        ({"turbine": "Bergey Excel 1"}, "no turbine is named"),
        ({"turbine": "V90"}, "fits 3 turbines"),
        ({"turbine": "V27", "cut_in_m_s": 4}, "cut_in_m_s"),
        ({"turbine": "Kestrel"}, "hub_height_m"),
        ({}, "rated_kw and hub_height_m"),
        (MILL | {"availability_pct": 0.97}, "wind.mill.availability_pct"),
        (MILL | {"output": {"file": "meter.csv"}}, "hub_height_m would have no effect"),
    ],
)
def test_a_bad_turbine_is_refused(write_study, table, named):
    with pytest.raises(InputError, match=named):
        load_study(write_study(wind={"mill": table}))


def test_another_turbine_brings_its_own_rating(write_study):
    study = load_study(write_study(wind={"mill": MILL}), overrides={"wind.mill.turbine": "V29"})
    assert (study.wind["mill"].rated_kw, study.wind["mill"].hub_height_m) == (225, 30)


def test_only_a_stored_study_of_version_1_keeps_its_bare_curve(write_study):
    filled = {"enabled": True, "cost_per_kwh": 0.0, "shear_exponent": 1 / 7, "speed_factor": 1.0}
    filled |= {"cut_in_m_s": 2.5, "rated_m_s": 10.0, "cut_out_m_s": 20.0}
    winds = load_study(write_study(wind={"stored": MILL | filled, "written": MILL})).wind
    found = [(wind.availability_pct, wind.air_density_kg_per_m3) for wind in winds.values()]
    assert found == [(100, 1.225), (97, None)]


def test_the_command_lists_them(cli):
    status, out, _ = cli("turbines", "bergey")
    assert status == 0 and "BergeyExcel15" in out and "Vestas" not in out
    assert cli("turbines", "nonesuch")[0]


def test_another_turbine_stands_on_its_own_tower():
    site = {"load.town.demand_kw": 9, "wind.mill": {"turbine": "NPS 100C-24", "hub_height_m": 29}}
    study = gridsizer.Study(site)
    assert study.replace({"wind.mill.turbine": "E-82/2000"}).wind["mill"].hub_height_m == 98
    with pytest.raises(InputError, match=r"wind\.mill: hub_height_m"):
        study.replace({"wind.mill": {"turbine": "E-82/2000", "hub_height_m": 29}})
