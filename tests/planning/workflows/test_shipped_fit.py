"""The fit as it ships. Other tests of the workflows shorten its simulation, to be quick."""

import pytest

import gridsizer


@pytest.mark.slow
def test_years_fitted_to_a_real_record_keep_its_yields_and_ramps(sand_point):
    study = gridsizer.Study(
        weather=sand_point,
        time={"step_minutes": 60},
        load={"town": {"demand_kw": 30}},
        wind={"turbine": {"rated_kw": 100, "hub_height_m": 30}},
        pv={"roof": {"rated_kw": 50}},
        unit={"diesel": {"max_kw": 40, "cost_per_kwh": 0.3}},
        battery={"power_kw": 40, "energy_kwh": 200},
    )
    table = gridsizer.backtest(study, scenarios=64, jobs=1).table.set_index(["subject", "measure"])
    for plant in ("wind.turbine", "pv.roof"):
        assert table.ratio[plant, "mean, kW"] == pytest.approx(1, abs=0.02)
        assert table.ratio[plant, "P99 ramp, kW"] == pytest.approx(1, abs=0.09)
    assert table.ratio["units", "operating cost"] == pytest.approx(1, abs=0.05)
