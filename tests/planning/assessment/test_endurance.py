"""Sharing an outage among stores and stocks of fuel: by hand, and against foresight."""

import numba
import numpy as np
import pytest

import gridsizer
from planning.assessment import survival
from planning.operation import stores
from planning.operation.stores import share_for_endurance
from powerflow import lanes
from powerflow.lanes import WIDTH, load

GRID = {"grid": {"max_import_kw": 100, "price_per_kwh": 0.1}}
KEPT_FULL = {"round_trip_efficiency": 1, "reserve_pct": 100}
FUEL_CELL = {
    "hydrogen": KEPT_FULL | {"power_kw": 5, "energy_kwh": 1000, "round_trip_efficiency": 0.4}
}


def new_bank(ratings_kw, kwh_per_kw_out=1.0):
    count = len(ratings_kw)
    records, levels = np.zeros(count, stores.STORE), lanes.aligned((count,), stores.LEVEL)
    records["discharge_kw"] = records["charge_kw"] = ratings_kw
    records["full_kwh"], records["kwh_per_kw_out"] = 1e6, kwh_per_kw_out
    records["kept"] = records["kwh_per_kw_in"] = levels["capacity"] = 1.0
    return stores.Bank(records, levels, 1)


@numba.njit
def _share(bank, total_kw, kw):
    share_for_endurance(bank, load(total_kw, 0), kw, 0)


def test_the_longest_time_to_go_is_discharged_first_and_levelled():
    """They could run for 4, 3.5 and 1 h. The last has no power."""
    bank, total_kw, kw = new_bank([10, 20, 10, 0]), lanes.zeros(1), lanes.zeros(4)
    bank.levels["stored_kwh"] = np.array([[40], [70], [10], [99]])
    bank.levels["can_give_kw"] = bank.levels["can_take_kw"] = np.array([[10], [20], [10], [0]])
    bank.levels["can_give_kw"][0, 6] = 2  # as when PV fills a shared inverter
    total_kw[0, :8] = 0, 4, 11, 25, 33, 40, 11, -20
    _share(bank, total_kw, kw)
    expected = [(0, 4, 7, 10, 10, 10, 2, -5), (0, 0, 4, 15, 20, 20, 9, -10)]
    expected += [(0, 0, 0, 0, 3, 10, 0, -5), (0,) * 8]
    np.testing.assert_allclose(kw[:, :8], expected, atol=1e-12)


def hours_lasted(ratings_kw, losses, stored_kwh, load_kw):
    """By lane, of one outage."""
    count, hours = len(ratings_kw), len(load_kw)
    series, lasted = lanes.zeros(hours, survival._STOCKED + count), lanes.zeros(hours + 1)
    series[:, survival._SPARE], series[:, survival._INVERTER] = -load_kw, np.inf
    series[0, survival._STOCKED :] = stored_kwh
    storage = new_bank(ratings_kw, losses), lanes.zeros(count)
    no_units = np.zeros(0, survival.STOCKED), lanes.zeros(0)
    survival._outages(series, np.arange(hours), 1, storage, no_units, 1.0, lasted)
    return lasted.sum(axis=0)


@pytest.mark.parametrize("seed", range(20))
def test_no_sharing_lasts_longer_and_more_of_a_store_never_does_worse(seed):
    rng = np.random.default_rng(seed)
    count = rng.integers(2, 5)
    ratings_kw, losses = rng.uniform(2, 20, count), rng.uniform(1, 1.6, count)
    stored_kwh = rng.uniform(0, 200, (count, WIDTH))
    load_kw = rng.uniform(0, 0.9 * ratings_kw.sum(), (48, WIDTH))
    found = hours_lasted(ratings_kw, losses, stored_kwh, load_kw)

    # By max-flow min-cut, any k hours can be served if each store's energy, or k hours of its
    # power if that is less, adds up to their load.
    def can_serve(kw, usable_kwh):
        most_kwh = np.minimum(np.outer(1 + np.arange(len(kw)), ratings_kw), usable_kwh).sum(axis=1)
        return (np.sort(kw)[::-1].cumsum() <= most_kwh).all()

    lanes_of = zip(load_kw.T, stored_kwh.T / losses, strict=True)
    best = [sum(can_serve(kw[:n], kwh) for n in range(1, 49)) for kw, kwh in lanes_of]
    assert found.tolist() == best
    for more in 1 + np.eye(count) * rng.uniform(0, 2):
        assert (hours_lasted(more * ratings_kw, losses, stored_kwh, load_kw) >= found).all()
        assert (
            hours_lasted(ratings_kw, losses, more[:, None] * stored_kwh, load_kw) >= found
        ).all()


@pytest.fixture
def hours_survived(write_study):
    """From every starting time, of a steady 10 kW load unless another is given."""

    def run(**tables):
        study = write_study(
            **{"battery": {"enabled": False}} | tables,
            time={"days": 1, "step_minutes": 60},
            strategy={"kind": "lp"},
            tie=GRID,
            survival={"hours": [float(h) for h in range(1, 21)]},
        )
        return (gridsizer.run(study, jobs=1).tables["survival"].survives_pct == 100).sum()

    return run


def unit(max_kw, stock_kwh, **more):
    fuel = {"fuel_kw_per_kw": 3, "fuel_stock_kwh": stock_kwh}
    return {"max_kw": max_kw, "cost_per_kwh": 1} | fuel | more


@pytest.mark.parametrize("power_kw", [5, 20, 80])
def test_a_slow_store_helps_a_battery_from_the_start(hours_survived, power_kw):
    battery = KEPT_FULL | {"power_kw": power_kw, "energy_kwh": 40}
    assert hours_survived(battery=battery, storage=FUEL_CELL) == 40 / (10 - 5)


def test_a_slow_store_or_a_small_unit_spares_a_stock_of_fuel(hours_survived):
    assert hours_survived(unit={"d": unit(20, 120)}, storage=FUEL_CELL) == 120 / 3 / (10 - 5)
    assert hours_survived(unit={"d": unit(20, 120), "e": unit(5, 900)}) == 120 / 3 / (10 - 5)


def test_the_last_of_the_fuel_is_burnt_at_a_lower_output(hours_survived):
    """Neither has the 10 kWh of a whole hour."""
    battery = KEPT_FULL | {"power_kw": 20, "energy_kwh": 4}
    assert hours_survived(unit={"d": unit(20, 18)}, battery=battery) == 1
    assert hours_survived(unit={"d": unit(20, 18, min_kw=7)}, battery=battery) == 0


def test_no_fuel_is_wasted_at_part_load_beside_a_battery_that_can_carry_the_load(hours_survived):
    """An hour at 10 kW burns 20 + 30 kWh."""
    battery = KEPT_FULL | {"power_kw": 20, "energy_kwh": 60}
    thirsty = unit(20, 250, fuel_idle_kw=20)
    assert hours_survived(unit={"d": thirsty}, battery=battery) == 250 / 50 + 60 / 10


def test_a_shared_inverter_limits_recharging_in_an_outage(hours_survived):
    """A quiet hour passes 10 kWh to the battery, and each other hour takes as much."""
    battery = KEPT_FULL | {"power_kw": 10, "charge_power_kw": 80, "energy_kwh": 30}
    found = hours_survived(
        load={"town": {"demand_kw": [0, 60, 60, 60] * 6}},
        unit={"d": {"max_kw": 50, "cost_per_kwh": 1}},
        battery=battery,
        pv={"roof": {"rated_kw": 40, "shares_inverter": True, "cooling_wind_m_s": 2}},
        weather={"sun": {"mean_w_m2": 0}, "temperature": {"mean_c": 25}},
    )
    assert found == 5  # 30 kWh for three hours, a quiet one, and the 10 kWh that it gave
