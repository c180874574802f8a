"""The docs' examples run, and their tables leave nothing out."""

import re
from pathlib import Path

import pytest

import planning
from planning import simulation
from planning.study import assets, schema, weather
from planning.study.fields import Section

ROOT = Path(__file__).parents[1]


def examples(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (ROOT / page).read_text("utf-8"), re.S)


def quoted_words(page):
    quoted = re.findall(r"`([^`\n]+)`", (ROOT / page).read_text("utf-8"))
    return set(re.findall(r"\w+", " ".join(quoted)))


@pytest.mark.parametrize(
    "text", [*examples("docs/study.md", "toml"), (ROOT / "docs/ieee14-wind.toml").read_text()]
)
def test_example_studies_run(tmp_path, text):
    (tmp_path / "study.toml").write_text(text)
    study = planning.load_study(tmp_path, overrides={"time.days": 5})
    assert planning.run(study, scenarios=1, jobs=1).variants.power_kw.max() > 0


def test_the_python_example_runs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (code,) = examples("README.md", "python")
    exec(code.replace("scenarios=100", "scenarios=2"), {})
    assert (tmp_path / "results/curtailed/summary.json").exists()


def test_every_key_and_column_is_documented():
    tables = [
        table
        for module in (assets, schema, weather)
        for table in vars(module).values()
        if isinstance(table, type) and issubclass(table, Section) and table is not schema.Origin
    ]
    keys = {key for table in tables for key in table.model_fields}
    assert keys <= quoted_words("docs/study.md")
    assert set(simulation.COLUMNS) <= quoted_words("docs/results.md")
