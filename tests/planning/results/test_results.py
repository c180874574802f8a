"""The commands and the files they write."""

import csv
import errno
import json
import os
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import cases
from planning.workflows.preparing import load_study

SHORT = ["--set", "time.days=3"]


def test_a_run_writes_its_files_and_states_the_answer(cli, tmp_path):
    status, out, err = cli("run", "ieee14", "--scenarios", 80, "--jobs", 1, "--trace", 1, *SHORT)
    folder = tmp_path / "results" / "ieee14"
    assert status == 0 and "80 of 80 scenarios" in err and "warning" not in out
    names = {
        "summary.json",
        "scenarios.csv",
        "variants.csv",
        "study.toml",
        "trace-1.csv",
        "network.json",
        "report.html",
        "report.json",
        "assets.csv",
        "exceedance.csv",
        "checkpoint.log",
    }
    assert set(os.listdir(folder)) == names
    summary, rows = (
        json.loads((folder / "summary.json").read_text()),
        pd.read_csv(folder / "scenarios.csv"),
    )
    assert [summary[key] for key in ("format_version", "seed", "scenarios", "steps")] == [
        1,
        0,
        80,
        288,
    ]
    assert list(rows) == ["scenario", *summary["distributions"]]
    assert list(rows)[1:4] == ["power_kw", "capacity_ah", "energy_kwh"] and rows.shape[1] == 58
    power = summary["distributions"]["power_kw"]
    assert list(power) == ["mean", "p5", "p50", "p90", "p95", "p99"]
    assert power["p95"]["value"] == pytest.approx(np.percentile(rows.power_kw, 95))
    assert power["p95"] == summary["answer"]["power_kw"] and power["p99"]["high"] is None
    assert summary["answer"]["sentence"] in out
    assert pd.read_csv(folder / "trace-1.csv").time[1] == "2025-01-01 00:15:00"


@pytest.mark.slow
def test_results_depend_on_neither_workers_nor_count_and_rerun_from_study_toml(cli, tmp_path):
    def rows(study, name, *options):
        assert cli("run", study, "--out", name, *options)[0] == 0
        return (tmp_path / name / "scenarios.csv").read_bytes()

    one = rows("ieee14", "one", "--scenarios", 1000, "--jobs", 1, "--seed", 3, *SHORT)
    assert rows("one/study.toml", "two", "--jobs", 2) == one
    assert rows("one", "few", "--scenarios", 100).splitlines() == one.splitlines()[:101]
    assert (
        rows("one", "other", "--scenarios", 1, "--seed", 4).splitlines()[1] != one.splitlines()[1]
    )


@pytest.mark.slow
def test_the_comparison_shows_the_published_sizes(cli, tmp_path):
    status, out, _ = cli(
        "run", "ieee14-compare", "--scenarios", 4, "--out", "all", "--trace", 0, "-v", *SHORT
    )
    assert status == 0 and "60,944" in out
    variants = pd.read_csv(tmp_path / "all/variants.csv", index_col="variant")
    assert variants.published_capacity_ah.to_dict() == {"wind": 24567, "pv": 16491, "both": 60944}
    renewable = variants.renewable_kwh
    assert renewable["wind"] + renewable["pv"] == pytest.approx(renewable["both"])
    assert "wind_kw" not in pd.read_csv(tmp_path / "all/variant-2.trace-0.csv")
    assert cli("run", "all", "--out", "again")[0] == 0
    assert (tmp_path / "again/variants.csv").read_text() == (
        tmp_path / "all/variants.csv"
    ).read_text()


@pytest.mark.slow
@pytest.mark.parametrize("case", cases.names())
def test_init_gives_a_commented_copy_that_stands_alone(cli, tmp_path, case):
    assert case in cli("cases")[1]
    assert cli("init", case, "mine")[0] == cli("check", "mine")[0] == 0
    path = tmp_path / "mine/study.toml"
    text = "".join(file.read_text() for file in path.parent.iterdir())
    assert text.count("# ") > 2 and not any(f'extends = "{n}"' in text for n in cases.names())
    expected = load_study(case).document() | {"name": "mine"}
    assert load_study(path).document() == expected
    path.write_text("edited")
    assert cli("init", case, "mine")[0] == 2 and path.read_text() == "edited"


def test_an_earlier_result_is_replaced_only_when_asked(cli, tmp_path, write_study):
    path, out = write_study(), tmp_path / "out"
    assert cli("run", path, "--out", out, "--trace", 0)[0] == 0
    (out / "notes.txt").write_text("mine")
    before = {file.name: file.read_bytes() for file in out.iterdir()}
    status, _, err = cli("run", path, "--out", out, "--seed", 1)
    assert status == 2 and "--overwrite" in err and "scenarios" not in err
    assert {file.name: file.read_bytes() for file in out.iterdir()} == before

    assert cli("run", path, "--out", out, "--seed", 1, "--overwrite")[0] == 0
    assert json.loads((out / "summary.json").read_text())["seed"] == 1
    assert set(os.listdir(out)) == set(before) - {"trace-0.csv"}

    assert cli("run", path)[0] == cli("run", path)[0] == 0
    assert sorted(os.listdir(tmp_path / "results")) == ["site", "site-2"]


def test_a_planners_own_study_toml_is_never_replaced(cli, tmp_path):
    cli("init", "ieee14", "mine")
    assert cli("run", "mine", "--out", "mine", "--overwrite")[0] == 2
    assert "# published" in (tmp_path / "mine/study.toml").read_text()


@pytest.mark.parametrize("out", ["earlier", "new"])
def test_a_full_disk_leaves_no_part_of_a_result(cli, tmp_path, write_study, monkeypatch, out):
    def contents():
        return {p: p.is_file() and p.read_bytes() for p in tmp_path.rglob("*")}

    def full_after_two(_, calls=iter(range(99))):  # noqa: B008
        if next(calls) == 2:
            raise OSError(errno.ENOSPC, "No space left on device")

    path = write_study()
    cli("run", path, "--out", "earlier")
    before = contents()
    monkeypatch.setattr(os, "fsync", full_after_two)
    status, _, err = cli("run", path, "--out", out, "--overwrite", "--seed", 1)
    assert status == 1 and "No space left" in err
    assert contents() == before


def test_names_stay_text(cli, tmp_path, write_study):
    variants = [{"name": "=cmd()"}, {"name": "[bold]x[/red] :smile:"}]
    path = write_study(load={'=1+1,"é"': {"demand_kw": 1}}, variant=variants)
    status, out, _ = cli("run", path, "--out", "out", "--trace", 0)
    assert status == 0 and "[bold]x[/red] :smile:" in out

    def cells(name):
        return list(csv.reader((tmp_path / "out" / name).read_text("utf-8").splitlines()))

    assert cells("variants.csv")[1][0] == cells("scenarios.csv")[1][1] == "'=cmd()"
    assert cells("variant-1.trace-0.csv")[0][1] == '\'=1+1,"é"_kw'


def test_help_imports_nothing_heavy():
    code = "import sys, planning.cli.app; print({'numba', 'pandas', 'scipy'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"
