"""A result names none of the planner's folders, and still runs again and resumes."""

import json
import shutil
import zipfile

import numpy as np
import pandapower as pp
import pandapower.networks
import pandas as pd
import pytest

import gridsizer
from planning.workflows.preparing import load_study

HOME = "private-folder"
STUDY = """
scenarios = 2
time = { days = 2, step_minutes = 60 }
weather.model = "replay"
load.town.file = ["north/meter.csv", "south/meter.csv"]
unit.diesel = { max_kw = 90, cost_per_kwh = 0.3 }
"""
KINDS = {
    "replay": ("run", ""),
    "fit": ("run", 'load.town.model = "persistent"'),
    "network": ("run", 'network = { file = "net.json", power_scale = 0.01 }\nunit.diesel.bus = 1'),
    "variant": ("run", '[[variant]]\nname = "north"\nset.load.town.file = "north/meter.csv"'),
    "sweep": ("run", 'sweep.load.town.file = ["north/meter.csv", "south/meter.csv"]'),
    "design": (
        "design",
        'strategy.kind = "load_following"\neconomics = {}\nbattery.capital.cost_per_kwh = 100\n'
        "design.max_unserved_pct = 1\n"
        "design.sizes.battery = { energy_kwh = [0, 10], power_kw = [5] }",
    ),
}


@pytest.fixture
def home(tmp_path):
    folder, rng = tmp_path / HOME, np.random.default_rng(0)
    for name, year in (("north", 2022), ("south", 2023)):
        (folder / name).mkdir(parents=True)
        times = pd.date_range(str(year), periods=8760, freq="h")
        load = pd.Series(rng.uniform(20, 60, 8760).round(1), times, name="load")  # warned of
        load.to_csv(folder / name / "meter.csv", index_label="time")
    pp.to_json(pandapower.networks.case33bw(), str(folder / "net.json"))
    (folder / "base.toml").write_text(STUDY)
    return folder


def contents(path):
    if path.suffix != ".xlsx":
        return path.read_bytes()
    with zipfile.ZipFile(path) as book:
        return b"".join(map(book.read, book.namelist()))


@pytest.mark.slow
@pytest.mark.parametrize("kind", KINDS)
def test_a_result_names_no_folder_above_it_and_moves_with_its_inputs(cli, home, kind):
    command, changes = KINDS[kind]
    (home / "site.toml").write_text(f'extends = "base.toml"\n{changes}')
    options = "--jobs", 1, "--trace", 0, "--export", "xlsx"
    status, _, errors = cli(command, home / "site.toml", "--out", home / "out", *options)
    assert status == 0, errors
    assert [file.name for file in (home / "out").iterdir() if HOME.encode() in contents(file)] == []
    summary = json.loads((home / "out/summary.json").read_text())
    assert {"../site.toml", "../base.toml", "../north/meter.csv"} <= summary["input_sha256"].keys()
    assert any("meter.csv: " in warning for warning in summary["warnings"])

    moved, rows = home.with_name("moved"), (home / "out/scenarios.csv").read_text()
    shutil.move(home, moved)
    assert cli(command, moved / "out/study.toml", "--out", "again", "--jobs", 1)[0] == 0
    assert (moved.parent / "again/scenarios.csv").read_text() == rows
    status, *said = cli(command, moved / "site.toml", "--out", moved / "out", "--resume", *options)
    assert status == 0 and "Going on from" in "".join(said)


def test_a_result_under_a_link_finds_its_inputs(home, tmp_path):
    (tmp_path / "far/away").mkdir(parents=True)
    (home / "link").symlink_to(tmp_path / "far/away")
    result = gridsizer.run(home / "base.toml", jobs=1, out=home / "link/out")
    assert load_study(home / "link/out").load == result.study.load
    assert gridsizer.load_result(home / "link/out").study.load == result.study.load
