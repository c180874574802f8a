"""[uncertain] as people write it, and what is refused before any run."""

import jsonschema
import pytest
from scipy import stats

import gridsizer
from planning.study.distributions import Distribution
from planning.study.uncertain import Draws, in_scenario
from planning.study.variants import expand
from planning.workflows.preparing import prepare, study_schema

PRICE, START = "unit.diesel.cost_per_kwh", "unit.diesel.start_cost"
STUDY = """
format_version = 2
time = { days = 1, step_minutes = 60 }
strategy.kind = "load_following"
load.town.demand_kw = 10
load.mill.demand_kw = [1, 2, 3, 4, 5, 6, 7, 8, 9, 1, 2, 3, 4, 5, 6, 7, 8, 9, 1, 2, 3, 4, 5, 6]
unit.diesel = { max_kw = 30, min_kw = 5, cost_per_kwh = 0.3 }
unit.spare = { max_kw = 30, cost_per_kwh = 0.5 }
battery = { power_kw = 5, energy_kwh = 10 }
"""


@pytest.fixture
def study_with(tmp_path):
    def make(text):
        (path := tmp_path / "site.toml").write_text(f"{STUDY}\n{text}")
        return gridsizer.Study(path)

    return make


@pytest.mark.parametrize(
    "text",
    [
        f"[uncertain]\n{PRICE} = {{ uniform = [0.2, 0.6] }}",
        f'[uncertain]\n"{PRICE}" = {{ uniform = [0.2, 0.6] }}',
        "[uncertain.unit.diesel]\ncost_per_kwh.uniform = [0.2, 0.6]",
        f'[uncertain."{PRICE}"]\nuniform = [0.2, 0.6]',
    ],
)
def test_every_way_of_writing_a_key_is_the_same_and_the_study_stands_at_the_mean(study_with, text):
    study = study_with(text)
    assert study.uncertain == {PRICE: Distribution(uniform=[0.2, 0.6])}
    assert study.value_of(PRICE) == 0.4


def test_a_value_that_is_set_is_certain_and_the_other_inputs_keep_their_draws(study_with):
    study = study_with(f"[uncertain]\n{PRICE}.uniform = [0.2, 0.6]\n{START}.uniform = [0, 2]")
    certain = study.replace({PRICE: 0.9})
    assert in_scenario(certain, 5).value_of(PRICE) == 0.9
    assert Draws(certain).of_scenario(5) == {START: Draws(study).of_scenario(5)[START]}
    other = study.replace(
        {f"uncertain.{PRICE}": {"normal": [0.5, 0.1]}, f"uncertain.{START}": None}
    )
    assert other.uncertain == {PRICE: Distribution(normal=[0.5, 0.1])}


def test_a_pattern_is_one_draw_for_all_its_keys_and_a_factor_follows_the_stated_value(study_with):
    text = '[uncertain]\n"unit.*.cost_per_kwh" = { uniform = [0.5, 1.5], relative = true }'
    study = study_with(text).replace({PRICE: 0.1})
    (factor,), drawn = Draws(study).of_scenario(3).values(), in_scenario(study, 3)
    assert [unit.cost_per_kwh for unit in drawn.unit.values()] == [0.1 * factor, 0.5 * factor]
    partly = in_scenario(study_with(text.replace(", relative = true", "")).replace({PRICE: 0.1}), 3)
    assert [unit.cost_per_kwh for unit in partly.unit.values()] == [0.1, factor]


def test_a_new_spread_is_still_a_factor_and_a_variant_has_the_studys_own_value(study_with):
    text = f"[uncertain]\n{PRICE}.uniform = [0.4, 0.6]\n"
    study = study_with(text + "load.town.demand_kw = { normal = [1, 0.1], relative = true }")
    wider = study.replace({"uncertain.load.town.demand_kw.normal": [1, 0.2]})
    assert wider.uncertain["load.town.demand_kw"] == Distribution(normal=[1, 0.2], relative=True)
    certain = {"name": "as stated", "set": {f"uncertain.{PRICE}.enabled": False}}
    assert expand(study.replace(variant=[certain]))[0].study.value_of(PRICE) == 0.3


def test_the_schema_takes_keys_with_and_without_quotes():
    entry = {"uniform": [1, 2], "rank_correlation": {"a": {"b": 0.5}}}
    check = jsonschema.Draft202012Validator(study_schema()).is_valid
    assert check({"uncertain": {"unit.a.min_kw": entry, "unit": {"b": {"min_kw": entry}}}})
    assert not check({"uncertain": {"unit.b.min_kw": {"lognormal": [1, 2]}}})


def test_a_normal_that_is_cut_off_is_scipys():
    found, known = Distribution(normal=[1, 0.5], min=0.2), stats.truncnorm(-1.6, 4, 1, 0.5)
    assert found.mean == pytest.approx(known.mean())
    assert [found.quantile(q) for q in (0, 0.3, 1)] == pytest.approx(known.ppf([0, 0.3, 1]))


@pytest.mark.parametrize(
    ("entries", "named"),
    [
        ("unit.diesel.cost_per_kwj.uniform = [1, 2]", "cost_per_kwh"),
        ("unit.disel.cost_per_kwh.uniform = [1, 2]", "diesel"),
        ("economics.discount_rate_pct.uniform = [1, 2]", "[economics]"),
        ("strategy.kind.uniform = [1, 2]", "not a number"),
        ("seed.uniform = [1, 2]", "setting"),
        ("unit.diesel.count.uniform = [1, 3]", "[sweep]"),
        ("load.mill.demand_kw.uniform = [1, 2]", "relative"),
        (f"{PRICE} = 0.3", "uniform"),
        (f"{PRICE} = [0.2, 0.3]", "uniform"),
        (f"{PRICE}.lognormal = [1, 2]", "triangular"),
        (f"{PRICE}.uniform = [0.4, 0.2]", "low"),
        (f"{PRICE}.triangular = [0.1, 0.5, 0.4]", "mode"),
        (f"{PRICE}.normal = [0.3]", "sd"),
        (f"{PRICE}.normal = [0.3, 0]", "sd"),
        (f"{PRICE} = {{ normal = [0.3, 0.01], uniform = [0, 1] }}", "one of"),
        (f"{PRICE}.normal = [0.3, 0.2]", "min or max"),
        ("battery.round_trip_efficiency.uniform = [0.8, 1.1]", "1.1"),
        ("unit.diesel.min_kw.uniform = [1, 20]\nunit.diesel.max_kw.uniform = [15, 40]", "max_kw"),
        (f'{PRICE}.uniform = [1, 2]\n"unit.*.cost_per_kwh".uniform = [1, 2]', "already"),
        (f"{PRICE} = {{ uniform = [1, 2], rank_correlation.{START} = 0.5 }}", START),
        (
            f"{PRICE} = {{ uniform = [1, 2], rank_correlation.{START} = 0.9 }}\n"
            f"{START} = {{ uniform = [1, 2], rank_correlation.unit.diesel.stop_cost = 0.9 }}\n"
            "unit.diesel.stop_cost.uniform = [1, 2]",
            "contradict",
        ),
    ],
)
def test_what_cannot_be_drawn_is_refused_with_its_key(study_with, entries, named):
    with pytest.raises(gridsizer.InputError, match=r"site\.toml: uncertain") as refusal:
        prepare(study_with(f"[uncertain]\n{entries}"))
    assert named in str(refusal.value)
