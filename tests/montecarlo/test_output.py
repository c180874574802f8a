"""A plant's output in the persistent model, on plants that pvlib makes from its TMY3 records."""

import functools
from pathlib import Path

import numpy as np
import pandas as pd
import pvlib
import pytest

from montecarlo.model_file import format_model, parse_model
from montecarlo.persistent.fitting import fit_persistent
from montecarlo.persistent.pv_output import fit_clear_day
from montecarlo.series import FitError, Series, Site
from planning.workflows.backtest.measures import storage_need_kwh

GREENSBORO = Site(36.1, -79.95, -5)


def hourly(values):
    return Series(np.datetime64("2025-01-01T00:00"), 60, np.asarray(values, float))


@functools.cache
def weather(file="723170TYA.CSV"):
    table, place = pvlib.iotools.read_tmy3(Path(pvlib.__file__).parent / "data" / file, 2025)
    table.index -= pd.Timedelta(minutes=30)
    sun = pvlib.solarposition.get_solarposition(table.index, place["latitude"], place["longitude"])
    return table.join(sun)


def array_kw(tilt=None, azimuth=None):
    """Of 10 kW, behind an inverter of 8 kW. With no tilt, it tracks the sun."""
    at = weather()
    if tilt is None:
        tracker = pvlib.tracking.singleaxis(at.zenith, at.azimuth)
        tilt, azimuth = tracker.surface_tilt, tracker.surface_azimuth
    on_plane = pvlib.irradiance.get_total_irradiance(
        tilt, azimuth, at.zenith, at.azimuth, at.dni, at.ghi, at.dhi
    )
    return np.minimum(on_plane.poa_global.fillna(0).to_numpy() / 100, 8.0)


def turbine_kw(speed_m_s):
    return 900 * np.clip((speed_m_s**3 - 27) / (11**3 - 27), 0, 1)


def drawn(model, name, step_minutes=60, scenarios=100):
    return model.sample(scenarios=scenarios, days=365, step_minutes=step_minutes)[name]


@pytest.mark.slow
def test_a_clipped_tracker_with_no_site_keeps_its_energy_its_day_and_its_load():
    output_kw = array_kw()
    cloud = weather()["TotCld (tenths)"]
    lighting_kw = 5 + cloud.to_numpy() / 10 + np.random.default_rng(0).normal(0, 0.1, 8760)
    fitted = fit_persistent({"pv.roof.output": hourly(output_kw), "load.a": hourly(lighting_kw)})
    model = parse_model(format_model(fitted))
    years = drawn(model, "pv.roof.output")
    assert years.mean() == pytest.approx(output_kw.mean(), rel=0.015)
    assert (years.min(), years.max()) == (0.0, 8.0)
    assert not years[:, weather().elevation < -10].any()
    day_kw = years.reshape(-1, 24).mean(axis=0)
    assert day_kw == pytest.approx(output_kw.reshape(-1, 24).mean(axis=0), abs=0.25)
    assert (model.correlations[:, 0, 1] < -0.3).all()
    finer = drawn(model, "pv.roof.output", 15, 20)
    assert np.array_equal(finer, drawn(fitted, "pv.roof.output", 15, 20))
    assert finer.mean() == pytest.approx(years[:20].mean(), rel=0.01)
    assert finer.max() == 8.0


@pytest.mark.parametrize(("tilt", "azimuth", "late_h"), [(30, 180, 0), (90, 90, 5), (45, 270, 12)])
def test_the_first_and_last_light_locate_a_plant(tilt, azimuth, late_h):
    series = hourly(np.roll(array_kw(tilt, azimuth), late_h))
    site = fit_clear_day("pv_kw", series, None, []).site
    assert site.latitude_deg == pytest.approx(36.1, abs=3)
    assert (site.longitude_deg + 4.95 + 15 * late_h + 180) % 360 == pytest.approx(180, abs=3)
    notes = []
    kept = fit_clear_day("pv_kw", series, GREENSBORO, notes).site
    assert (kept == GREENSBORO, len(notes)) == (late_h == 0, late_h > 0)


def test_a_meter_with_a_gap_an_outage_and_a_draw_by_night():
    meter_kw = array_kw(25, 200)
    meter_kw[meter_kw == 0], meter_kw[2400:2520], meter_kw[6500:6800] = -0.005, 0, np.nan
    model = fit_persistent({"pv_kw": hourly(meter_kw)}, site=GREENSBORO)
    years = drawn(model, "pv_kw")
    assert years[:, np.isfinite(meter_kw)].mean() == pytest.approx(np.nanmean(meter_kw), rel=0.015)
    assert years.min() == 0
    assert ["5 days" in note or "6 days" in note for note in model.notes] == [True]


@pytest.mark.slow
def test_a_turbine_keeps_its_energy_its_lulls_and_its_hours_at_rest_and_at_its_rating():
    speed_m_s = 1.4 * weather("703165TY.csv").wind_speed.to_numpy()
    output_kw = turbine_kw(speed_m_s)
    model = parse_model(format_model(fit_persistent({"wind_kw": hourly(output_kw)})))
    years = drawn(model, "wind_kw", scenarios=300)
    assert years.mean() == pytest.approx(output_kw.mean(), rel=0.015)
    assert (years.min(), years.max()) == (0.0, 900.0)
    assert np.mean(years < 9) == pytest.approx(np.mean(output_kw < 9), abs=0.04)
    assert np.mean(years > 891) == pytest.approx(np.mean(output_kw > 891), abs=0.04)
    from_wind = drawn(fit_persistent({"wind_speed_m_s": hourly(speed_m_s)}), "wind_speed_m_s")
    needs_kwh = [
        np.median([storage_need_kwh(year, output_kw.mean() / 3, 1.0) for year in each])
        for each in (years[:100], turbine_kw(from_wind))
    ]
    assert needs_kwh[0] == pytest.approx(needs_kwh[1], rel=0.2)


def test_what_is_no_plants_output_is_refused():
    with pytest.raises(FitError, match=r"pv_kw.*sign"):
        fit_persistent({"pv_kw": hourly(-array_kw(30, 180))})
    with pytest.raises(FitError, match=r"wind_kw.*no output"):
        fit_persistent({"wind_kw": hourly(np.zeros(8760))})
    with pytest.raises(FitError, match=r"pv_kw.*at night"):
        fit_persistent({"pv_kw": hourly(weather().wind_speed)}, site=GREENSBORO)


def test_nights_that_an_inverter_leaves_blank_are_zero():
    output_kw = array_kw(30, 180)[:1000]
    model = fit_persistent({"pv_kw": hourly(np.where(output_kw > 0, output_kw, np.nan))})
    assert model.processes["pv_kw"].record_mean == pytest.approx(output_kw.mean(), rel=0.03)
