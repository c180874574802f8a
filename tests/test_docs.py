"""The docs' examples run, and their tables leave nothing out."""

import re
import shlex
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import gridsizer
from planning.results import columns
from planning.workflows.preparing import load_study, study_schema

ROOT = Path(__file__).parents[1]


def examples(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (ROOT / page).read_text("utf-8"), re.S)


def quoted_words(page):
    quoted = re.findall(r"`([^`\n]+)`", (ROOT / page).read_text("utf-8"))
    return set(re.findall(r"\w+", " ".join(quoted)))


@pytest.mark.slow
@pytest.mark.parametrize(
    "text",
    [
        *examples("docs/reference/study.md", "toml"),
        *examples("docs/method/sizing.md", "toml"),
        (ROOT / "docs/cases/ieee14-wind.toml").read_text(),
    ],
)
def test_example_studies_run(tmp_path, text):
    (tmp_path / "study.toml").write_text(text)
    study = load_study(tmp_path, overrides={"time.days": 5})
    assert gridsizer.run(study, scenarios=1, jobs=1).variants.power_kw.max() > 0


def test_the_dispatch_example_runs(tmp_path):
    (tmp_path / "study.toml").write_text(*examples("docs/method/dispatch.md", "toml"))
    tables = gridsizer.run(tmp_path, jobs=1).tables
    assert [len(tables[name]) for name in ("schedule", "fault", "front")] == [336, 45, 5]


def test_the_rules_example_runs(tmp_path):
    (tmp_path / "study.toml").write_text(*examples("docs/method/rules.md", "toml"))
    table = gridsizer.run(tmp_path, jobs=1).variants
    assert len(table) == 9 and table.unserved_kwh.round(6).is_monotonic_increasing


@pytest.mark.slow
def test_the_economics_example_runs(tmp_path):
    (tmp_path / "study.toml").write_text(*examples("docs/method/economics.md", "toml"))
    result = gridsizer.run(tmp_path, scenarios=2, jobs=1)
    survived = result.tables["survival"].survives_pct
    assert survived.iloc[0] > 99 > 1 > survived.iloc[-1] and not result.warnings


@pytest.mark.slow
def test_the_example_of_a_life_runs(tmp_path):
    (tmp_path / "study.toml").write_text(examples("docs/how-to/project-life.md", "toml")[0])
    result = gridsizer.run(tmp_path, scenarios=2, jobs=1)
    assert result.scenarios.irr_pct.min() > 8 and not result.warnings
    lines = {name for name in result.tables["cash-flow"] if name[-4:] not in ("_p10", "_p90")}
    assert lines - {"year"} <= quoted_words("docs/method/finance.md")


def test_the_fuel_example_runs(tmp_path):
    (tmp_path / "study.toml").write_text(*examples("docs/how-to/fuels.md", "toml"))
    litres = gridsizer.run(tmp_path, scenarios=1, jobs=1).scenarios.fuel_l[0]
    assert litres / 8760 == pytest.approx(9.6, abs=0.05)


def test_the_example_with_no_weather_file_runs(tmp_path):
    (tmp_path / "study.toml").write_text(*examples("docs/how-to/short-records.md", "toml"))
    study = load_study(tmp_path, overrides={"time.step_minutes": 60})
    result = gridsizer.run(study, scenarios=8, jobs=1)
    assert result.scenarios.load_kwh.mean() == pytest.approx(600 * 365, rel=0.02)
    assert set(result.summary["record"]) <= quoted_words("docs/reference/results.md")


@pytest.mark.parametrize("kind", ["predictive", "commitment", "lp"])
def test_the_example_of_flexibility_runs(tmp_path, kind):
    (tmp_path / "study.toml").write_text(*examples("docs/method/flexibility.md", "toml"))
    study = load_study(tmp_path, overrides={"time.days": 7, "strategy.kind": kind})
    row = gridsizer.run(study, scenarios=1, jobs=1).scenarios.iloc[0]
    assert row.flexible_kwh == pytest.approx(7 * 120) and row.heat_pump_heat_kwh > 0


def test_the_example_of_equipment_runs(tmp_path):
    (tmp_path / "study.toml").write_text(*examples("docs/how-to/equipment.md", "toml"))
    study = load_study(tmp_path, overrides={"time.days": 3})
    assert gridsizer.design(study, scenarios=2, jobs=1).recommended.unit["diesel"].count > 1


def test_the_design_example_runs(tmp_path):
    (tmp_path / "study.toml").write_text(examples("docs/how-to/design.md", "toml")[0])
    study = load_study(tmp_path, overrides={"time.days": 3})
    assert gridsizer.design(study, scenarios=2, jobs=1).recommended.battery.energy_kwh > 0


def test_the_tariff_example_runs(tmp_path):
    (tmp_path / "study.toml").write_text(examples("docs/how-to/tariffs.md", "toml")[0])
    result = gridsizer.run(tmp_path, scenarios=2, jobs=1)
    assert set(result.tables["bills"]) <= quoted_words("docs/how-to/tariffs.md")
    assert set(result.summary["foresight"]) <= quoted_words("docs/method/predictive.md")
    assert not result.warnings


def test_the_example_of_a_reserve_has_the_answer_that_it_gives(tmp_path):
    (tmp_path / "study.toml").write_text(*examples("docs/how-to/outage-reserve.md", "toml"))
    sizes = gridsizer.design(tmp_path, jobs=1).summary["design"]["sizes"]
    assert sizes == {"battery.reserve_pct": 50}


def test_every_link_leads_somewhere_and_the_index_lists_every_page():
    pages, linked = [ROOT / "README.md", *(ROOT / "docs").rglob("*.md")], {}
    for page in pages:
        links = re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8"))
        linked[page] = {((page.parent / (path or page.name)).resolve(), to) for path, to in links}
        for path, anchor in linked[page]:
            assert path.exists(), f"{page.name} links to {path}"
            headings = re.findall(r"^#+ (.*)", path.read_text("utf-8"), re.M) if anchor else []
            anchors = {re.sub(r"[^\w -]", "", text).lower().replace(" ", "-") for text in headings}
            assert not anchor or anchor in anchors, f"{page.name} links to {path.name}#{anchor}"
    index = ROOT / "docs/README.md"
    assert {page.resolve() for page in pages[1:] if page != index} <= {
        path for path, _ in linked[index]
    }


@pytest.mark.slow
@pytest.mark.parametrize(
    "page",
    ["README.md", *(f"docs/how-to/{name}.md" for name in ("python", "controller", "own-data"))],
)
def test_the_python_example_runs(tmp_path, monkeypatch, page):
    monkeypatch.chdir(tmp_path)
    (code,) = examples(page, "python")
    exec(code.replace("scenarios=100", "scenarios=2"), {})
    assert len(list(tmp_path.glob("results/*/summary.json"))) == 1


@pytest.mark.slow
def test_the_tutorial_runs(cli, tmp_path, sand_point, monkeypatch):
    monkeypatch.setattr("montecarlo.persistent.memory_fit._SIMULATED_STEPS", 20_000)
    shutil.copy(sand_point, tmp_path / "weather.epw")  # formats go by content
    times = pd.date_range("2024-04-01", periods=17_520, freq="30min")
    kwh = 35 + 10 * np.sin(times.hour / 4) + np.random.default_rng(0).normal(0, 2, len(times))
    meter = pd.DataFrame({"Date": times.strftime("%d.%m.%Y %H:%M"), "Consumption (kWh)": kwh})
    meter.to_csv(tmp_path / "meter.csv", sep=";", decimal=",", index=False)
    for name, study in zip(
        ("village", "buy"), examples("docs/tutorial/your-site.md", "toml"), strict=True
    ):
        (tmp_path / f"{name}.toml").write_text(study)
    for line in "".join(examples("docs/tutorial/your-site.md", "sh")).splitlines():
        command = shlex.split(re.sub(r"--scenarios \d+", "--scenarios 2", line))[1:]
        few = {"backtest": ["--scenarios", 2, "--jobs", 1], "run": ["--jobs", 1]}
        few["design"] = ["--jobs", 1, "--set", "time.days=3"]
        status, _, err = cli(*command, *few.get(command[0], []))
        assert status == 0, err
    summary = gridsizer.load_result(tmp_path / "results/village").summary
    assert [notice["code"] for notice in summary["warning_details"]] == ["few_scenarios"]
    for folder in ("village", "village-2", "village-3"):
        totals = pd.read_csv(tmp_path / "results" / folder / "scenarios.csv")
        assert totals.load_kwh.mean() == pytest.approx(1.2 * meter.iloc[:, 1].sum(), rel=0.01)


def test_every_key_and_column_is_documented():
    tables = [study := study_schema(), *study["$defs"].values()]
    keys = {key for table in tables for key in table["properties"]}
    assert keys <= quoted_words("docs/reference/keys.md")
    assert set(columns.by_name()) <= quoted_words("docs/reference/columns.md")
