"""Searching a turbine and a reservoir."""

import pytest

import gridsizer
from planning.errors import InputError
from planning.workflows.preparing import load_study

# 18 kW of water, of which the day needs 8 and the four hours of the evening 60. A m3 makes 0.1 kWh.
SITE = {
    "scenarios": 1,
    "time": {"days": 10, "step_minutes": 60},
    "strategy.kind": "load_following",
    "economics": {"years": 10, "discount_rate_pct": 0, "lost_load_cost_per_kwh": 1},
    "battery.enabled": False,
    "load.town.demand_kw": [8] * 16 + [60] * 4 + [8] * 4,
    "unit.diesel": {"max_kw": 80, "cost_per_kwh": 0.3},
    "hydro.weir": {"head_m": 360 / 9.81, "efficiency": 1, "max_kw": 40, "flow_m3_s": 0.05},
    "hydro.weir.capital": {"cost_per_kw": 1000, "cost_per_m3": 20, "life_years": 10},
    "design.sizes.hydro.weir.max_kw": [0, 18, 28, 40, 60, 80],
    "design.sizes.hydro.weir.reservoir_m3": [0, 400, 880, 1680, 2500],
}


def design(keys):
    return gridsizer.design(load_study(SITE, overrides=keys), jobs=1).summary["design"]


@pytest.mark.parametrize(
    ("keys", "max_kw", "reservoir_m3"),
    [
        # A kW more, with its 40 m3, costs 1,800 and saves 4,380, until the evening is served.
        ({}, 60, 1680),
        ({"hydro.weir.capital.cost_per_m3": 90}, 18, 0),
        ({"design.max_capital_cost": 40_000 + 880 * 20}, 40, 880),
        ({"design.max_capital_cost": 40_000 + 880 * 20 - 1}, 28, 400),
        ({"hydro.weir.capital.cost_per_kw": 30_000}, 0, 0),
    ],
)
def test_by_hand(keys, max_kw, reservoir_m3):
    sizes = design(keys)["sizes"]
    assert (sizes["hydro.weir.max_kw"], sizes["hydro.weir.reservoir_m3"]) == (max_kw, reservoir_m3)


def test_a_pond_for_a_turbine_that_is_there():
    keys = {"design.sizes.hydro.weir.max_kw": None, "hydro.weir.capital.cost_per_kw": 0}
    assert design(keys)["sizes"] == {"hydro.weir.reservoir_m3": 880}


def test_a_reservoir_needs_a_flow():
    keys = {f"hydro.weir.{key}": None for key in ("flow_m3_s", "head_m", "efficiency")}
    with pytest.raises(InputError, match=r"hydro\.weir: reservoir_m3.*flow"):
        design(keys)
