"""The fit as it ships. Other tests of the workflows shorten its simulation, to be quick."""

import pytest

import gridsizer


@pytest.mark.slow
def test_years_fitted_to_a_real_record_pass_their_backtest(sand_point):
    study = gridsizer.Study(
        weather=sand_point,
        time={"step_minutes": 60},
        load={"town": {"demand_kw": 30}},
        wind={"turbine": {"rated_kw": 100, "hub_height_m": 30}},
        pv={"roof": {"rated_kw": 50}},
        unit={"diesel": {"max_kw": 40, "cost_per_kwh": 0.3}},
        battery={"power_kw": 40, "energy_kwh": 200},
    )
    print(gridsizer.backtest(study, scenarios=64, jobs=1).table.to_string())
    assert 0
