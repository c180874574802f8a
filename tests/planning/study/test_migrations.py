"""A study of version 1 keeps what it stated, and gets the new defaults for the rest."""

import pytest
import tomlkit

import gridsizer
from planning.study.variants import expand

OLD = {"format_version": 1, "load": {"town": {"demand_kw": 10}}, "pv": {"roof": {"rated_kw": 10}}}


@pytest.mark.parametrize("as_change", [False, True])
@pytest.mark.parametrize(
    ("version", "keys", "model"),
    [
        (1, {}, "pvwatts"),
        (1, {"converter_efficiency": 0.8}, "simple"),
        (1, {"converter_efficiency": 0.97, "losses_pct": 10}, "pvwatts"),
        (2, {"converter_efficiency": 0.97}, "pvwatts"),
        (2, {"model": "simple"}, "simple"),
    ],
)
def test_the_model_of_an_array(version, keys, model, as_change):
    base, change = OLD | {"format_version": version}, {f"pv.roof.{k}": v for k, v in keys.items()}
    study = gridsizer.Study(base).replace(change) if as_change else gridsizer.Study(base | change)
    array = study.pv["roof"]
    assert (study.format_version, array.model) == (2, model)
    assert array.temperature_coefficient_per_k == (-0.0045 if model == "simple" else -0.0037)


def test_no_key_of_version_2_changes_the_model():
    with pytest.raises(gridsizer.InputError, match="the simple model has no losses_pct"):
        gridsizer.Study("ieee14").replace({"pv.pv.losses_pct": 14})


@pytest.mark.parametrize("key", ["step_percentile", "dead_band_kw"])
def test_a_key_of_the_published_rule_asks_for_it_only_in_version_1(key):
    keys = OLD | {f"battery.sizing.{key}": 90}
    assert gridsizer.Study(OLD).battery.sizing.method == "simulated"
    study = gridsizer.Study(keys)
    assert (study.battery.sizing.method, study.strategy.kind) == ("published", "commitment")
    with pytest.raises(gridsizer.InputError, match=f"{key} would have no effect"):
        gridsizer.Study(keys | {"format_version": 2})


def test_a_stated_method_is_not_changed_by_a_key_of_the_other():
    study = gridsizer.Study(OLD | {"battery.sizing.method": "simulated"})
    with pytest.raises(gridsizer.InputError, match="step_percentile would have no effect"):
        study.replace({"battery.sizing.step_percentile": 90})


@pytest.mark.parametrize("version", [0, -1, True, "1", 1.5])
def test_what_is_no_version_is_refused_with_those_that_are(version):
    with pytest.raises(gridsizer.InputError, match=r"format_version: .* from 1 to 2"):
        gridsizer.Study(OLD | {"format_version": version})


def test_variants_and_sweeps_are_migrated_with_it():
    variants = [{"name": "a"}, {"name": "b", "set": {"pv.roof.losses_pct": 10}}]
    study = gridsizer.Study(OLD | {"pv.roof.converter_efficiency": 0.9, "variant": variants})
    assert [variant.study.pv["roof"].model for variant in expand(study)] == ["simple", "pvwatts"]
    swept = gridsizer.Study(OLD | {"sweep": {"pv.roof.converter_efficiency": [0.7, 0.8]}})
    assert {variant.study.pv["roof"].model for variant in expand(swept)} == {"simple"}


@pytest.mark.parametrize(("parent", "child", "model"), [(1, 2, "simple"), (2, 1, "pvwatts")])
def test_each_file_of_a_chain_is_read_in_its_own_version(tmp_path, parent, child, model):
    base = OLD | {
        "format_version": parent,
        "pv": {"roof": {"rated_kw": 1, "converter_efficiency": 0.9}},
    }
    (tmp_path / "base.toml").write_text(tomlkit.dumps(base))
    (tmp_path / "study.toml").write_text(
        f'format_version = {child}\nextends = "base.toml"\npv.roof.rated_kw = 5'
    )
    assert gridsizer.Study(tmp_path).pv["roof"].model == model


def test_a_study_with_no_version_is_asked_where_that_matters():
    keys = {"time.days": 1, "load.town.demand_kw": 1, "battery.enabled": False}
    keys |= {
        "weather": {"sun.mean_w_m2": [0] + [100] * 23, "temperature.mean_c": 9},
        "pv.roof.rated_kw": 1,
    }
    assert not gridsizer.run(keys, jobs=1).warnings
    (warning,) = gridsizer.run(keys | {"pv.roof.converter_efficiency": 0.97}, jobs=1).warnings
    assert (warning.code, warning.key) == ("no_format_version", "pv.roof.model")


def test_a_stored_study_leaves_to_its_variants_the_defaults_that_they_change(tmp_path):
    battery = {"power_kw": 20, "energy_kwh": 100, "reserve_pct": 100, "round_trip_efficiency": 1}
    study = {"format_version": 2, "time.days": 1, "load.town.demand_kw": 10, "battery": battery}
    study |= {"tie.grid": {"max_import_kw": 50, "price_per_kwh": 0.1}, "survival.hours": [9]}
    first = gridsizer.run(study | {"sweep.battery.min_charge_pct": [0, 20]}, out=tmp_path, jobs=1)
    assert first.variants.survives_9h_pct.tolist() == [100, 0]
    assert gridsizer.run(tmp_path, jobs=1).variants.equals(first.variants)


def test_a_stored_study_leaves_the_strategy_to_variants_that_differ_in_it(tmp_path):
    variants = [{"name": "a"}, {"name": "b", "set": {"strategy.kind": "load_following"}}]
    study = {
        "time.days": 1,
        "load.town.demand_kw": 1,
        "battery.enabled": False,
        "variant": variants,
    }
    gridsizer.run(study, out=tmp_path, jobs=1)
    kinds = [variant.study.strategy.kind for variant in expand(gridsizer.Study(tmp_path))]
    assert kinds == ["predictive", "load_following"]
