"""Designs with no ranges, on cases that can be worked by hand."""

import json

import numpy as np
import pytest

import gridsizer
from planning.errors import InputError
from planning.study import overrides
from planning.workflows.design.ranges.lattice import Lattice, Traits, round_sizes
from planning.workflows.design.ranges.refining import FINEST, WIDE
from planning.workflows.design.requirements import checked, for_design
from planning.workflows.design.search import Aim, Effort, Trial, search
from planning.workflows.preparing import load_study

# From 06:00 to 18:00, each kW of PV gives 0.5 kW.
SUNNY = {
    "format_version": 2,
    "time": {"days": 2, "step_minutes": 60},
    "strategy": {"kind": "load_following"},
    "weather": {
        "sun": {"mean_w_m2": [0] * 6 + [500] * 12 + [0] * 6, "volatility": 0},
        "temperature": {"mean_c": 20, "volatility_k": 0},
    },
    "load": {"town": {"demand_kw": 10}},
    "pv": {
        "roof": {
            "model": "simple",
            "converter_efficiency": 1,
            "temperature_coefficient_per_k": 0,
            "capital": {"cost_per_kw": 1000},
        }
    },
    "economics": {"years": 10, "discount_rate_pct": 0},
}
BATTERY = {
    "round_trip_efficiency": 1,
    "initial_charge_pct": 50,
    "capital": {"cost_per_kw": 200, "cost_per_kwh": 400, "life_years": 10},
}
# A kW of PV makes 21,900 kWh in its life, so it pays at any price above 0.046.
TIED = SUNNY | {"tie": {"grid": {"max_import_kw": 100, "price_per_kwh": 0.2}}}
EXPORTING = {"tie.grid.export_price_per_kwh": 0.1, "tie.grid.max_export_kw": 1000}
DIESEL = {"cost_per_kwh": 0.3, "capital": {"cost_per_kw": 500}}


@pytest.fixture
def study(write_study):
    return lambda tables, changes=None: load_study(
        write_study(**overrides.apply(tables, changes or {}))
    )


@pytest.fixture
def design(study):
    return lambda *given, **options: gridsizer.design(study(*given), jobs=1, **options)


def sizes_of(result):
    return result.summary["design"]["sizes"]


def codes(result):
    return {notice.code: notice.key for notice in result.notices}


@pytest.mark.slow
@pytest.mark.parametrize("load_kw", [2, 20_000])
def test_an_island_with_no_design_table_buys_what_carries_it_through_the_night(design, load_kw):
    result = design(SUNNY | {"battery": BATTERY}, {"load.town.demand_kw": load_kw})
    by_hand = {"pv.roof.rated_kw": 4, "battery.power_kw": 1, "battery.energy_kwh": 12}
    assert sizes_of(result) == pytest.approx({k: v * load_kw for k, v in by_hand.items()}, rel=0.04)
    assert result.scenarios.capital_cost[0] == pytest.approx(9000 * load_kw, rel=0.01)
    assert codes(result)["usual_target"] == "design.max_unserved_pct"


@pytest.mark.parametrize("stated_kw", [None, 0, 1e7])
def test_the_stated_size_plays_no_part(design, stated_kw):
    result = design(TIED, {"pv.roof.rated_kw": stated_kw})
    assert sizes_of(result) == {"pv.roof.rated_kw": 20}
    assert "no_battery_priced" in codes(result)


def test_an_optimum_far_beyond_the_first_guess_is_found(design):
    facts = design(TIED, EXPORTING).summary["design"]
    assert facts["sizes"]["pv.roof.rated_kw"] == pytest.approx(2 * (10 + 1000), rel=0.02)
    used = facts["ranges"]["pv.roof.rated_kw"]
    assert used["first_guess"] == 40 and used["max"] > 2020 and used["at_limit"] is None


def test_what_does_not_pay_is_not_bought(design):
    result = design(TIED, {"tie.grid.price_per_kwh": 0.04})
    assert sizes_of(result) == {"pv.roof.rated_kw": 0}


@pytest.mark.parametrize(
    ("limit", "size_kw", "end"),
    [(13.3, 13.3, "max"), ({"min": 33.3}, 33.3, "min"), ({"min": 5, "max": 500}, 20, None)],
)
def test_a_limit_is_kept_and_named_if_it_binds(design, limit, size_kw, end):
    result = design(TIED, {"design.limits.pv.roof.rated_kw": limit})
    facts = result.summary["design"]
    assert facts["sizes"] == {"pv.roof.rated_kw": size_kw} and not facts["on_bounds"]
    assert facts["ranges"]["pv.roof.rated_kw"]["at_limit"] == end
    assert codes(result).get("size_at_limit") == (end and "design.limits.pv.roof.rated_kw")
    assert (f"limit of {size_kw} kW" in json.dumps(result.summary["answer"])) == bool(end)


def test_a_budget_is_spent_and_not_passed(design):
    result = design(TIED, {"design.max_capital_cost": 7050})
    assert sizes_of(result) == {"pv.roof.rated_kw": 7}


def test_a_target_beyond_a_limit_is_not_met(design):
    changes = {"design.min_renewable_pct": 45, "design.limits.pv.roof.rated_kw": 10}
    result = design(TIED, changes)
    assert result.recommended is None and sizes_of(result) == {"pv.roof.rated_kw": 10}
    assert codes(result)["target_not_met"] == "design"


def test_machines_are_counted_for_the_load_as_it_will_have_grown(design):
    changes = {"pv": None, "load.town.growth_pct_per_year": 10, "economics.years": 4}
    result = design(SUNNY | {"unit": {"d": DIESEL | {"max_kw": 3, "count": 2}}}, changes)
    assert sizes_of(result) == {"unit.d.count": 5}  # for 13.31 kW


def test_an_asset_with_upkeep_alone_exists_and_keeps_its_size(design):
    old = DIESEL | {"max_kw": 25, "capital": {"maintenance_per_kw_year": 10}}
    result = design(SUNNY | {"unit": {"old": old}})
    assert sizes_of(result) == {"pv.roof.rated_kw": 20}
    assert codes(result)["size_not_searched"] == "unit.old.capital.cost_per_kw"


def test_a_size_that_pays_without_end_is_refused(design):
    with pytest.raises(InputError, match=r"design\.limits\.pv\.roof\.rated_kw.*max_export_kw"):
        design(TIED, EXPORTING | {"tie.grid.max_export_kw": 1e9})


@pytest.mark.parametrize(
    ("changes", "named"),
    [
        ({"pv.roof.capital.cost_per_kw": 0}, r"capital\.cost_per_kw.*limits\.pv\.roof\.rated_kw"),
        ({"pv.roof.capital": None, "pv.roof.rated_kw": 5}, "design: .*capital"),
        ({"battery.bus": 5}, r"battery: .*battery\.capital"),
        (
            {"pv.roof.rated_kw": 5, "uncertain.pv.roof.rated_kw": {"uniform": [4, 6]}},
            r"uncertain\.pv\.roof\.rated_kw: .*design",
        ),
        ({"design.limits.pv.rof.rated_kw": 5}, r"design\.limits\.pv\.rof\.rated_kw: .*roof"),
        ({"design.limits.pv.roof.max_kw": 5}, r"design\.limits\.pv\.roof\.max_kw: .*rated_kw"),
        ({"design.limits.tie.grid.max_import_kw": 5}, r"design\.limits\.tie\.grid"),
        ({"design.limits.pv.roof.rated_kw": {"step": 5}}, r"design\.limits: .*step"),
        ({"design.limits.pv.roof.rated_kw": "5 kW"}, r"design\.limits: pv\.roof\.rated_kw"),
        ({"design.limits.pv.roof.rated_kw": {"min": 5, "max": 4}}, r"design\.limits: .*min"),
        (
            {"design.limits.pv.roof.rated_kw": 5, "design.sizes.pv.roof.rated_kw": [1, 2]},
            "design: limits .*sizes",
        ),
    ],
)
def test_what_cannot_be_searched_is_refused_before_any_run(study, changes, named):
    with pytest.raises(InputError, match=named):
        checked(for_design(study(TIED, changes)))


def test_a_size_that_is_left_out_is_never_run_or_stored(study):
    unsized = study(TIED)
    assert "rated_kw" not in unsized.complete_document()["pv"]["roof"]
    with pytest.raises(InputError, match=r"pv\.roof\.rated_kw: .*design"):
        gridsizer.run(unsized, jobs=1)


@pytest.mark.slow
def test_it_resumes_with_other_workers_and_its_stored_studies_run_again(study, tmp_path):
    random = study(TIED, {"load.town.sd_pct": 20, "scenarios": 20})
    whole, out = gridsizer.design(random, jobs=1), tmp_path / "out"

    def interrupt(done, _):
        if done > 150:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        gridsizer.design(random, jobs=1, out=out, progress=interrupt)
    resumed = gridsizer.design(random, jobs=2, out=out, resume=True)
    assert resumed.tables["candidates"].equals(whole.tables["candidates"])
    assert sizes_of(gridsizer.design(out / "study.toml", jobs=1)) == sizes_of(whole)
    rerun = gridsizer.run(out / "recommended.toml", jobs=1)
    assert rerun.scenarios.net_present_cost.equals(whole.scenarios.net_present_cost)


@pytest.mark.parametrize("seed", range(6))
def test_the_search_reaches_the_lagrangian_optimum(seed):
    """The least of sum(p x), with prod(x ** a) at least 1, has each x in proportion to a / p."""
    rng = np.random.default_rng(seed)
    axes = 2 + seed % 3
    prices, powers = 10 ** rng.uniform(-2, 2, axes), rng.dirichlet(np.full(axes, 4))
    optimum = powers / prices / np.prod((powers / prices) ** powers)
    typical, no = optimum * 10 ** rng.uniform(-1.3, 1.3, axes), np.zeros(axes, bool)
    lattice = Lattice(
        [[0.0, *round_sizes(size / 1000, 300 * size)] for size in typical],
        Traits(typical, np.eye(axes, dtype=bool), no, no, ()),
    )

    def trial(point):
        sizes = lattice.sizes([point])[0]
        strain = -np.log(np.prod(sizes**powers) + 1e-3) + np.log(1.001)
        return Trial(np.array([prices @ sizes]), np.array([[strain]]), np.empty((0, 1)))

    found = search(
        lattice,
        Aim(lambda costs: costs.mean(axis=-1), 0.95, 1),
        lambda wanted: {point: trial(point) for point in wanted},
        Effort(2, 60, reach=(WIDE, FINEST)),
    )
    assert found.meets and not found.is_cut_short
    assert 1 <= trial(found.best).costs[0] / (prices @ optimum) < 1.01
