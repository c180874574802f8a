"""Whole studies that can be solved by hand, and the published events."""

import numpy as np
import pytest

import gridsizer
from planning.assessment.published_sizing import Block, Sizer, SizingRule
from planning.workflows.preparing import load_study

DIESEL = {"max_kw": 100, "cost_per_kwh": 0.3}
CHP = {"max_kw": 100, "cost_per_kwh": 0.1, "fuel_kw_per_kw": 3.5, "heat_recovery": 0.8}  # 2 kW a kW


def hours(*spans):
    """A load of kw from each (first hour, kw) on."""
    day = np.zeros(24)
    for first, kw in spans:
        day[first:] = kw
    return {"town": {"demand_kw": day.tolist()}}


def pipe(start, end, length_m):
    bore = {"inner_diameter_m": 0.08, "outer_diameter_m": 0.2}
    return {"from_node": start, "to_node": end, "length_m": length_m} | bore


def steady_wind(speed, **turbine):
    return {
        "weather": {"wind": {"height_m": 30, "mean_m_s": speed, "volatility": 0}},
        "wind": {"mill": {"rated_kw": 200, "hub_height_m": 30, "availability_pct": 100} | turbine},
    }


# Battery, CHP 1, CHP 2 and gas, in the step before and in the step itself.
EVENTS = {
    "wind drops, gas starts": ((106.16, 50.96, 0), (0, 121.16, 75.96, 5.30)),
    "wind jumps, battery charges": ((63.12, 30.30, 0), (-27.56, 50, 20, 0)),
    "wind drops, battery discharges": ((95, 58.13, 0), (12.24, 110, 83.13, 40)),
    "before the jump, shared 25 : 12": ((63, 30, 0), (0, 63.12, 30.30, 0)),
}


@pytest.mark.parametrize("heat_kw", [(300, 200), (900, 600)])
@pytest.mark.parametrize("event", EVENTS)
def test_the_published_events(event, heat_kw):
    before, expected = EVENTS[event]
    units = ("chp1", "chp2", "gas")
    changes = {
        "network.enabled": False,
        "wind.wind.enabled": False,
        "pv.pv.enabled": False,
        "time.days": 1,
        "load.town": {"demand_kw": sum(expected), "profile_pct": 100, "sd_pct": 0},
        "heat_load.heat1": {"demand_kw": heat_kw[0], "sd_pct": 0},
        "heat_load.heat2": {"demand_kw": heat_kw[1], "sd_pct": 0},
    } | {f"unit.{name}.initial_kw": kw for name, kw in zip(units, before, strict=True)}
    study = load_study("ieee14", overrides=changes)
    step = gridsizer.run(study, scenarios=1, trace=0).traces[0].iloc[0]
    assert [step[f"{name}_kw"] for name in ("battery", *units)] == pytest.approx(
        expected, abs=0.005
    )


@pytest.mark.parametrize("step_minutes", [1, 15, 60, 120])
def test_8_kw_for_2_hours_is_16_kwh_at_any_step(simulate, step_minutes):
    totals, _ = simulate(time={"days": 1, "step_minutes": step_minutes}, load=hours((4, 8), (6, 0)))
    for column in ("energy_kwh", "discharge_energy_kwh", "max_energy_kwh", "discharged_kwh"):
        assert totals[column] == pytest.approx(16)
    assert (totals.power_kw, totals.charge_power_kw, totals.battery_used_h) == (8, 0, 2)
    assert (totals.capacity_ah, totals.blocks) == pytest.approx((8000 / 600 * 260, 14))


def test_sizes_of_events_that_span_windows():
    sizer = Sizer(
        SizingRule(50, dead_band_kw=0.1, block=Block(0.6, 3.12, 260)), steps=9, step_h=0.5
    )
    for window in ([2, 4], [6, -10, -20], [0.05, -30, 0], [1.2]):
        sizer.add(np.array(window, float))
    found = sizer.finish()  # the events are 6, -15, -15 and 0.6 kWh
    assert (found["power_kw"], found["blocks"], found["battery_events"]) == (6, 10, 4)
    assert (found["charge_power_kw"], found["discharge_power_kw"]) == (20, 3)
    energies = [found[f"{side}energy_kwh"] for side in ("", "charge_", "discharge_", "max_")]
    assert energies == pytest.approx([10.5, 15, 3.3, 15])


@pytest.mark.parametrize("step_minutes", [15, 60])
def test_ramps_and_minimum_up_time_keep_clock_time(simulate, step_minutes):
    time = {"days": 1, "step_minutes": step_minutes}
    slow = DIESEL | {"ramp_kw_per_min": 10 / 60}
    _, trace = simulate(time=time, load=hours((2, 50)), unit={"d": slow})
    ends = trace.d_kw.to_numpy().reshape(24, -1)[:, -1]
    assert ends[:8] == pytest.approx([0, 0, 10, 20, 30, 40, 50, 50])
    sticky = DIESEL | {"min_kw": 5, "min_up_h": 3}
    totals, trace = simulate(time=time, load=hours((2, 50), (3, 0)), unit={"d": sticky})
    assert trace.d_on.sum() * step_minutes == 180
    assert (totals.starts, totals.charged_kwh) == (1, 10)


def test_a_unit_whose_minimum_exceeds_its_ramp_starts_and_stops(simulate):
    unit = DIESEL | {"min_kw": 20, "ramp_kw_per_min": 10 / 15}
    _, trace = simulate(load=hours((1, 40), (2, 0)), unit={"d": unit})
    assert trace.d_kw[3:12].tolist() == pytest.approx([0, 20, 30, 40, 40, 30, 20, 0, 0])


def test_minimum_down_time_holds_across_midnight_and_windows(simulate):
    unit = DIESEL | {"min_kw": 5, "min_down_h": 4}
    time = {"start": "2025-02-28", "days": 2, "step_minutes": 60}  # a new season, a new window
    _, trace = simulate(time=time, load=hours((0, 30), (23, 0)), unit={"d": unit})
    assert trace.d_on[22:28].tolist() == [1, 0, 0, 0, 0, 1]


def test_minimum_up_time_may_outlast_the_study(simulate):
    _, trace = simulate(load=hours((1, 30), (2, 0)), unit={"d": DIESEL | {"min_up_h": 1000}})
    assert trace.d_on.tolist() == [0] * 4 + [1] * 92


def test_cost_and_fuel_by_hand(simulate):
    unit = DIESEL | {"cost_per_h": 2, "cost_per_kw2_h": 0.001, "start_cost": 7, "stop_cost": 3}
    unit |= {"min_kw": 5, "fuel_idle_kw": 10, "fuel_kw_per_kw": 3, "fuel_kw_per_kw2": 0.01}
    totals, _ = simulate(load=hours((2, 40), (7, 0)), unit={"d": unit})
    assert totals.operating_cost == pytest.approx(5 * (2 + 12 + 1.6) + 7 + 3)
    assert totals.fuel_kwh == pytest.approx(5 * (10 + 120 + 16))


@pytest.mark.parametrize(
    ("reserve", "running", "short_kw"),
    [
        ({}, 1, 0),
        ({"reserve_kw": 20}, 1, 0),
        ({"reserve_load_pct": 30}, 2, 0),
        ({"reserve_kw": 150}, 2, 30),
    ],
)
def test_reserve_commits_more_units(simulate, reserve, running, short_kw):
    units = {name: DIESEL | {"cost_per_h": 1} for name in "ab"}
    totals, trace = simulate(load=hours((0, 80)), unit=units, strategy=reserve)
    assert set(trace.a_on + trace.b_on) == {running}
    assert (totals.reserve_short_kwh, totals.power_kw) == (24 * short_kw, 0)


def test_reserve_for_renewables(simulate):
    tables = steady_wind(12) | {"unit": {"d": DIESEL | {"cost_per_h": 1}}, "load": hours((0, 190))}
    assert not simulate(**tables)[1].d_on.any()
    assert simulate(**tables, strategy={"reserve_renewable_pct": 10})[1].d_on.all()


@pytest.mark.parametrize(
    ("surplus", "stored", "curtailed"), [("store", 220, 0), ("curtail", 20, 200)]
)
def test_surplus_is_stored_or_curtailed(simulate, surplus, stored, curtailed):
    unit = DIESEL | {"min_kw": 30, "must_run": True}
    totals, trace = simulate(**steady_wind(12), unit={"d": unit}, strategy={"surplus": surplus})
    assert (totals.charge_power_kw, totals.curtailed_kwh / 24) == (stored, curtailed)
    assert set(trace.mill_kw) == {200 - curtailed}


def test_turbine_curve_and_hub_height(simulate):
    _, trace = simulate(**steady_wind([0, 2.5, 5, 10, 20, 20.1] * 4))
    part = 200 * (125 - 2.5**3) / (1000 - 2.5**3)
    assert trace.mill_kw[:24:4].tolist() == pytest.approx([0, 0, part, 200, 200, 0])
    _, trace = simulate(**steady_wind(2.5, hub_height_m=120, shear_exponent=0.5))
    assert trace.mill_kw[0] == pytest.approx(part)


def test_pv_matches_pvlib(simulate):
    import pvlib

    weather = {
        "sun": {"mean_w_m2": 600, "volatility": 0.8},
        "temperature": {"mean_c": 25, "volatility_k": 9},
    }
    _, trace = simulate(weather=weather, pv={"roof": {"rated_kw": 200, "model": "simple"}})
    cell_c = pvlib.temperature.ross(trace.ghi_w_m2, trace.temp_air_c, 45)
    expected = 0.96 * pvlib.pvsystem.pvwatts_dc(trace.ghi_w_m2, cell_c, 200, -0.0045)
    assert trace.roof_kw.to_numpy() == pytest.approx(expected.to_numpy())


@pytest.mark.parametrize(
    ("heat_kw", "boiler_kw", "expected"),
    [
        (0, 0, (10, 0, 0, 0)),
        (60, 0, (30, -20, 0, 0)),  # heat drives the unit, and the battery takes the power
        (60, 25, (17.5, -7.5, 25, 0)),  # a boiler comes before the battery
        (260, 25, (100, -90, 25, 35)),
    ],
)
def test_heat_is_made_by_chp_then_boiler_or_reported(simulate, heat_kw, boiler_kw, expected):
    _, trace = simulate(
        unit={"chp": CHP},
        heat_load={"baths": {"demand_kw": heat_kw}},
        boiler={"b": {"max_kw": boiler_kw, "cost_per_kwh": 0.5}},
    )
    found = trace[["chp_kw", "battery_kw", "b_kw", "heat_unserved_kw"]].iloc[5]
    assert found.tolist() == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize("heat_kw", [1e-3, 30, 150])
def test_chp_covers_the_load_and_the_pipes_exactly(simulate, heat_kw):
    _, trace = simulate(
        load=hours((0, 1)),
        unit={"chp": CHP | {"heat_node": "a"}},
        heat_load={"baths": {"demand_kw": heat_kw, "heat_node": "c"}},
        pipe={
            "far": pipe("c", "b", 300),
            "near": pipe("a", "b", 300),
        },
    )
    step = trace.iloc[3]
    assert step.heat_unserved_kw == 0
    assert 5 < step.pipe_loss_kw < 11  # at most 2 x 300 m x 70 K / 3.80 K m/W
    assert 2 * step.chp_kw == pytest.approx(heat_kw + step.pipe_loss_kw, abs=1e-4)


@pytest.mark.parametrize("idle", [{}, {"spur": pipe("a", "nowhere", 3000)}])
def test_heat_that_cannot_cross_a_pipe_is_made_locally_and_no_more(simulate, idle):
    far = CHP | {"max_kw": 1, "min_kw": 1, "must_run": True, "heat_node": "b"}
    totals, _ = simulate(
        load=hours((0, 20)),
        unit={"chp": CHP | {"heat_node": "a"}, "far": far},
        heat_load={"baths": {"demand_kw": 41, "heat_node": "a"}},
        pipe={"link": pipe("a", "b", 500)} | idle,
    )
    assert (totals.power_kw, totals.heat_unserved_kwh) == pytest.approx((1.5, 0), abs=1e-5)


def test_no_heat_is_made_for_a_load_that_it_cannot_reach(simulate):
    totals, trace = simulate(
        unit={"chp": CHP | {"max_kw": 20, "heat_node": "a"}},
        heat_load={
            "far": {"demand_kw": 30, "heat_node": "b"},
            "near": {"demand_kw": 24, "heat_node": "a"},
        },
        pipe={"link": pipe("a", "b", 3000)},
    )
    assert trace.chp_kw.to_numpy() == pytest.approx(12, abs=1e-5)
    assert totals.heat_unserved_kwh == pytest.approx(24 * 30)


def test_scarce_heat_takes_the_shorter_pipe_whatever_the_files_order(simulate):
    pipes = [("short", pipe("a", "b", 100)), ("long", pipe("a", "c", 2000))]
    for ordered in (pipes, pipes[::-1]):
        _, trace = simulate(
            unit={"chp": CHP | {"heat_node": "a"}},
            heat_load={node: {"demand_kw": 200, "heat_node": node} for node in "bc"},
            pipe=dict(ordered),
        )
        assert trace.pipe_loss_kw[0] == pytest.approx(100 * 70 / 3.80 / 1000, rel=0.01)


@pytest.mark.parametrize("seed", range(20))
def test_random_heat_trees_are_served_and_ignore_an_idle_pipe(simulate, seed):
    rng = np.random.default_rng(seed)
    count = int(rng.integers(2, 6))
    nodes = [f"n{i}" for i in range(count)]
    pipes = {
        f"p{i}": pipe(nodes[rng.integers(i)], nodes[i], rng.uniform(20, 1500))
        for i in range(1, count)
    }
    units = {
        f"chp{i}": CHP | {"max_kw": kw, "cost_per_kwh": rng.random(), "heat_node": str(node)}
        for i, (kw, node) in enumerate(zip((300, 10, 3), rng.choice(nodes, 3), strict=True))
    }
    loads = {n: {"demand_kw": rng.uniform(1, 40), "sd_pct": 40, "heat_node": n} for n in nodes}
    totals, trace = simulate(unit=units, heat_load=loads, pipe=pipes)
    assert totals.heat_unserved_kwh == 0
    pipes["spur"] = pipe(nodes[-1], "nowhere", 3000)
    _, with_spur = simulate(unit=units, heat_load=loads, pipe=pipes)
    assert with_spur.battery_kw.to_numpy() == pytest.approx(trace.battery_kw.to_numpy(), abs=1e-4)
