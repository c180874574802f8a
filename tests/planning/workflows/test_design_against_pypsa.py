"""A grid-tied design with no ranges, on a known year, against PyPSA's capacity optimisation."""

import numpy as np
import pandas as pd
import pypsa
import pytest

import gridsizer

SUN = np.clip(900 * np.sin((np.arange(24) - 5.5) * np.pi / 13), 0, None).round()
LOAD = 300 + 220 * np.exp(-(((np.arange(24) - 18) / 2.5) ** 2))
PRICE = np.where((np.arange(24) >= 16) & (np.arange(24) < 21), 0.2, 0.09)
SUMMER = [5, 6, 7, 8, 9]
ANNUITY, ONE_WAY = sum(1.06**-year for year in range(1, 16)), 0.9**0.5


def pypsa_optimum():
    hours = pd.date_range("2025-01-01", periods=8760, freq="h")
    is_summer, net = hours.month.isin(SUMMER), pypsa.Network()
    net.set_snapshots(hours)
    net.add("Bus", ["ac", "dc"])
    net.add("Load", "site", bus="ac", p_set=LOAD[hours.hour] * np.where(is_summer, 1.3, 1))
    sun = pd.Series(SUN[hours.hour] * np.where(is_summer, 1, 0.5) * 0.8 / 1000, hours)
    bought = {"p_nom_extendable": True}
    net.add("Generator", "pv", bus="ac", p_max_pu=sun, capital_cost=1100 / ANNUITY, **bought)
    net.add(
        "Generator", "grid", bus="ac", p_nom=2000, marginal_cost=pd.Series(PRICE[hours.hour], hours)
    )
    net.add("Generator", "export", bus="ac", p_nom=200, p_min_pu=-1, p_max_pu=0, marginal_cost=0.03)
    cells = {"e_nom_extendable": True, "e_cyclic": True, "capital_cost": 330 / ANNUITY}
    net.add("Store", "cells", bus="dc", **cells)
    inverter = {"efficiency": ONE_WAY, **bought}
    net.add("Link", "in", bus0="ac", bus1="dc", capital_cost=400 / ANNUITY, **inverter)
    net.add("Link", "out", bus0="dc", bus1="ac", **inverter)
    model = net.optimize.create_model()
    rating, grid = model["Link-p_nom"], model["Generator-p"].loc[:, "grid"]
    model.add_constraints(rating.loc["in"] - ONE_WAY * rating.loc["out"] == 0, name="one inverter")
    for month in range(1, 13):
        peak = model.add_variables(0, name=f"peak {month}")
        model.add_constraints(grid.loc[hours[hours.month == month]] - peak <= 0, name=f"{month}")
        model.objective += 15 * peak
    assert net.optimize.solve_model(solver_name="highs", output_flag=False)[0] == "ok"
    return ANNUITY * model.objective.value


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore")
def test_the_design_is_within_half_a_percent_of_the_continuous_optimum(write_study):
    def by_season(day, summer, winter):
        return {"summer": (summer * day).tolist(), "winter": (winter * day).tolist()}

    tie = {"max_import_kw": 2000, "price_per_kwh": PRICE.tolist(), "demand_cost_per_kw_month": 15}
    array = {"converter_efficiency": 0.8, "temperature_coefficient_per_k": 0}
    path = write_study(
        time={
            "step_minutes": 60,
            "seasons": {"summer": SUMMER, "winter": [1, 2, 3, 4, 10, 11, 12]},
        },
        strategy={"kind": "lp"},
        load={"site": {"demand_kw": by_season(LOAD, 1.3, 1)}},
        weather={
            "sun": {"mean_w_m2": by_season(SUN, 1, 0.5), "volatility": 0},
            "temperature": {"mean_c": 20, "volatility_k": 0},
        },
        pv={"roof": array | {"capital": {"cost_per_kw": 1100}}},
        tie={"grid": tie | {"max_export_kw": 200, "export_price_per_kwh": 0.03}},
        battery={
            "round_trip_efficiency": 0.9,
            "capital": {"cost_per_kwh": 330, "cost_per_kw": 400},
        },
        economics={"years": 15, "discount_rate_pct": 6},
    )
    result = gridsizer.design(path, jobs=1)
    excess = result.scenarios.net_present_cost[0] / pypsa_optimum() - 1
    assert 0 <= excess < 0.005 and result.recommended.battery.energy_kwh > 0
