"""The Python front door: studies from objects, results in a notebook, and wrong types."""

import gc
import json
import pickle
import shutil
import subprocess
import sys
from pathlib import Path

import nbclient
import nbformat
import numpy as np
import pandapower.networks
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import gridsizer
from gridsizer import InputError, Study
from planning.readers import text
from planning.results.report import page
from planning.results.report.parts import Chart
from planning.workflows.preparing import load_study

ROOT = Path(__file__).parents[2]
KEYS = {
    "scenarios": 6,
    "time": {"days": 7, "step_minutes": 60},
    "strategy": {"kind": "load_following"},
    "battery": {"power_kw": 10, "energy_kwh": 40},
    "unit": {"diesel": {"max_kw": 25, "cost_per_kwh": 0.3}},
    "load": {"town": {"demand_kw": 20, "sd_pct": 20}},
}


@pytest.fixture
def load_kw():
    times = pd.date_range("2025-01-01", periods=8760, freq="h")
    noise = np.random.default_rng(0).normal(0, 1, len(times))
    return pd.Series(20 + 8 * np.sin(times.hour.to_numpy() / 4) + noise, times)


@pytest.fixture(autouse=True)
def quick_fits(monkeypatch):
    monkeypatch.setattr("montecarlo.persistent.memory_fit._SIMULATED_STEPS", 20_000)


def replayed(data):
    study = Study(KEYS, load=data).replace({"load.town.model": "replay"}, scenarios=1)
    return gridsizer.run(study, jobs=1, trace=0)


def test_a_file_a_dict_and_keywords_give_one_study(write_study):
    from_file = Study(write_study(name="study", **KEYS))
    assert from_file == Study(KEYS) == Study(**KEYS) == Study(load_study(KEYS))
    dotted = Study({"extends": "offgrid-year", "battery.energy_kwh": 77})
    assert dotted.battery.energy_kwh == 77 and dotted.pv == Study("offgrid-year").pv


def test_a_change_gives_a_copy_and_none_removes():
    study = Study(KEYS)
    changed = study.replace({"battery.energy_kwh": 80, "unit.diesel": None}, seed=3)
    assert (changed.battery.energy_kwh, changed.battery.power_kw, changed.seed) == (80, 10, 3)
    assert not changed.unit and study == Study(KEYS) != changed
    with pytest.raises(ValueError, match="frozen"):
        study.seed = 1


def test_a_copy_of_a_study_with_nothing_random_still_runs_once():
    steady = Study({k: v for k, v in KEYS.items() if k != "scenarios"})
    assert len(gridsizer.run(steady.replace({"load.town.sd_pct": 0}), jobs=1).scenarios) == 1


@pytest.mark.parametrize(
    "form",
    [
        lambda kw: kw,
        lambda kw: kw.to_frame("load_kw"),
        lambda kw: kw.rename_axis("when").reset_index(name="Demand (kW)"),
        lambda kw: (1000 * kw).rename("load (W)"),
        lambda kw: kw.to_period(),
        lambda kw: kw.tz_localize("Etc/GMT-8"),
        lambda kw: kw.reset_index(drop=True),
        lambda kw: [kw[:4000], kw[4000:]],
    ],
)
def test_a_load_may_be_any_pandas_object(load_kw, form):
    assert replayed(form(load_kw)).traces[0].town_kw.to_numpy() == pytest.approx(load_kw[:168])


def test_objects_give_the_rows_of_their_files(load_kw, tmp_path):
    load_kw.rename("load_kw").rename_axis("time").to_frame().to_parquet(tmp_path / "meter.parquet")
    by_file, by_object = (
        gridsizer.run(load_study(KEYS, load=data), jobs=1).scenarios
        for data in (tmp_path / "meter.parquet", load_kw.to_frame("load_kw"))
    )
    assert_frame_equal(by_file, by_object, check_exact=True)


def test_a_study_keeps_a_copy_of_its_objects_for_as_long_as_it_lives(load_kw):
    load_kw += 0.125  # which no other test's study holds
    study = Study(KEYS, load=load_kw).replace({"load.town.model": "replay"})
    name, total_kwh, pickled = study.load["town"].file, load_kw[:168].sum(), pickle.dumps(study)
    load_kw[:] = 0
    del study
    gc.collect()
    assert text.memory_file(name) is None
    rows = gridsizer.run(pickle.loads(pickled), jobs=1).scenarios
    assert rows.load_kwh[0] == pytest.approx(total_kwh)


def test_a_result_of_objects_saves_whole_and_runs_again_elsewhere(load_kw, tmp_path):
    prices = (load_kw / 100).rename("price")
    study = Study(
        {
            "time": {"days": 2, "step_minutes": 60},
            "load.town": {"file": load_kw, "model": "replay"},
            "tie.grid.max_import_kw": 50,
            "tie.grid.price_series": {"file": prices, "unit": "per_kwh", "column": "price"},
        },
        network=pandapower.networks.case33bw(),
    )
    result = gridsizer.run(study, jobs=1)
    result.save(tmp_path / "first")
    moved = shutil.move(tmp_path / "first", tmp_path / "moved")
    assert len(list(moved.glob("input-*"))) == 3 and "<" not in (moved / "study.toml").read_text()
    again = gridsizer.run(moved / "study.toml", jobs=1)
    assert_frame_equal(again.scenarios, result.scenarios, check_exact=True)
    assert result.scenarios.losses_kwh[0] > 0 and result.scenarios.operating_cost[0] > 0


def test_a_run_of_objects_resumes_only_with_the_same_objects(load_kw, tmp_path):
    def run(data, **options):
        study = Study(KEYS, load=data).replace({"load.town.model": "replay"})
        return gridsizer.run(study, jobs=1, out=tmp_path, **options)

    run(load_kw)
    assert len(run(load_kw.copy(), resume=True, scenarios=8).scenarios) == 8
    with pytest.raises(InputError, match="has changed"):
        run(load_kw + 1, resume=True, scenarios=8)


def test_a_fitted_model_samples_and_runs_as_its_file_does(load_kw, tmp_path, cli):
    model = gridsizer.fit(load_kw.rename("load_kw"))
    path = model.save(tmp_path / "site.json")
    drawn = gridsizer.sample(model, scenarios=2, days=3, step_minutes=60, seed=4)
    flags = "--scenarios 2 --days 3 --step-minutes 60 --seed 4 --out drawn.parquet"
    assert cli("sample", path, *flags.split())[0] == 0
    assert_frame_equal(drawn, pd.read_parquet("drawn.parquet"), check_exact=True)
    rows = [gridsizer.run(Study(KEYS, load=source), jobs=1).scenarios for source in (model, path)]
    assert_frame_equal(*rows, check_exact=True)
    found = gridsizer.backtest(Study(KEYS, load=load_kw), scenarios=2, fitted=model, jobs=1)
    assert found.table.query("subject == 'load.town'").ratio.iloc[0] == pytest.approx(1, abs=0.02)


def test_bench_gives_a_row_for_each_sampler():
    table = gridsizer.bench(scenarios=2, days=2, turns=1)
    assert len(table) == 5 and (table.difference < 1e-9).all() and (table.numpy_ns > 0).all()


def test_a_result_gives_every_chart_of_its_report_and_keeps_text_as_text(tmp_path):
    name = "<img src=x>"
    result = gridsizer.run(Study(KEYS, name=name, variant=[{"name": name}, {"name": "b"}]), jobs=1)
    stored = gridsizer.load_result(result.save(tmp_path))
    parts = [part for section in page.contents(stored).sections for part in section.parts]
    charts = [part.figure for part in parts if isinstance(part, Chart)]
    for opened in (result, stored):
        assert len(opened.figures) == len(charts) > 4
        for figure, chart in zip(opened.figures.values(), charts, strict=True):
            for drawn, trace in zip(
                json.loads(figure.to_json())["data"], chart["data"], strict=True
            ):
                assert (drawn["x"], drawn["y"]) == (trace["x"], trace["y"])
        assert "<img" not in opened._repr_html_() and "&lt;img" in opened._repr_html_()
    assert "<img" not in Study(KEYS, name=name)._repr_html_()
    assert "worst day" in result.figure("b: the worst day").layout.title.text
    with pytest.raises(InputError, match="2 figures have the words 'worst day'"):
        result.figure("worst day")


@pytest.mark.parametrize(
    ("call", "said"),
    [
        (lambda kw: Study(42), "study: 42 is not valid"),
        (lambda kw: Study(kw), "type Series is not valid"),
        (lambda kw: Study(KEYS, load=42), "load.town.file"),
        (lambda kw: Study(KEYS, load=kw.to_numpy()), "an array has no times"),
        (lambda kw: Study(KEYS, weather=kw), "weather.file: the Series has no name"),
        (lambda kw: Study(KEYS, network=kw), "network.file: a table is not valid"),
        (lambda kw: Study(KEYS, battery=kw.to_frame()), "battery: a DataFrame is not valid"),
        (lambda kw: Study(KEYS, load=pd.Series([1, "a", {}])), "neither numbers, times nor text"),
        (lambda kw: Study(KEYS, load=pd.concat([kw, kw], axis=1, keys="aa")), "two columns named"),
        (lambda kw: Study(KEYS, seed=object()), "seed: .* give a whole number"),
        (lambda kw: Study(KEYS, batery={}), "did you mean battery"),
        (lambda kw: Study(KEYS).replace([1]), "changes: .* give a dict"),
        (lambda kw: Study(KEYS).replace({1: 2}), "a key: 1 is not valid"),
        (lambda kw: replayed(kw[:0]), "load.town.file: <Series .*no rows"),
        (lambda kw: gridsizer.run(None), "study: None is not valid"),
        (lambda kw: gridsizer.run(KEYS, jobs="2"), "jobs: '2' is not valid"),
        (lambda kw: gridsizer.run(KEYS, trace=["0"]), "trace: '0' is not valid"),
        (lambda kw: gridsizer.run(KEYS, out=3), "out: 3 is not valid"),
        (lambda kw: gridsizer.design(KEYS, progress=3), "progress: 3 is not valid"),
        (lambda kw: gridsizer.load_result(3), "directory: 3 is not valid"),
        (lambda kw: gridsizer.fit(None), "data: None is not valid"),
        (lambda kw: gridsizer.fit(kw, model="replay"), "model: replay cannot be fitted"),
        (lambda kw: gridsizer.sample(kw), "model: .* give a Model"),
        (lambda kw: gridsizer.backtest(KEYS, fits="2"), "fits: '2' is not valid"),
        (lambda kw: gridsizer.bench(days=1.5), "days: 1.5 is not valid"),
    ],
)
def test_a_wrong_type_is_named(load_kw, call, said):
    with pytest.raises(InputError, match=said):
        call(load_kw)


def test_the_import_and_the_help_load_nothing_heavy():
    code = "import sys, gridsizer, planning.cli.app; print(*sys.modules)"
    loaded = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, check=True
    )
    assert not {"numpy", "pandas", "pydantic", "nicegui"} & set(loaded.stdout.split())


@pytest.mark.slow
def test_the_example_notebook_runs(tmp_path, monkeypatch):
    for name in ("IPYTHONDIR", "JUPYTER_RUNTIME_DIR"):
        monkeypatch.setenv(name, str(tmp_path / name))
    monkeypatch.setenv("LOKY_MAX_CPU_COUNT", "1")
    book = nbformat.read(ROOT / "examples/village.ipynb", as_version=4)
    client = nbclient.NotebookClient(
        book, timeout=1200, startup_timeout=300, resources={"metadata": {"path": tmp_path}}
    )
    if sys.platform != "win32":  # so that no other test can take the kernel's ports
        client.km = client.create_kernel_manager()
        client.km.transport, client.km.ip = "ipc", "kernel"
        monkeypatch.chdir(tmp_path)
    client.execute()
    shown = [out.data for cell in book.cells for out in cell.get("outputs", []) if "data" in out]
    assert any("What to buy" in output.get("text/html", "") for output in shown)
    assert sum("application/vnd.plotly.v1+json" in output for output in shown) >= 2
    assert (tmp_path / "results/village/report.html").exists()


def test_a_sweep_over_series_is_saved_and_a_timestamp_is_a_date(tmp_path):
    kw = pd.Series(50.0, pd.date_range("2025-01-01", periods=48, freq="h"))
    study = gridsizer.Study(
        {
            "scenarios": 1,
            "time": {"start": kw.index[0], "days": 2, "step_minutes": 60},
            "battery.enabled": False,
            "load.town": {"file": kw, "model": "replay"},
            "tie.grid": {"max_import_kw": 500, "price_per_kwh": 0.1},
            "sweep": {"load.town.file": [kw, 2 * kw]},
        }
    )
    stored = gridsizer.load_result(gridsizer.run(study, jobs=1).save(tmp_path / "swept"))
    assert stored.scenarios.load_kwh.tolist() == [2400, 4800]
    assert stored.figures and stored.recommended is None
