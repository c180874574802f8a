"""A new kind of asset is one folder, and one line in the table of kinds."""

import json
import shutil
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest
import tomlkit

from planning.assets import registry

# The folder and the changed table are laid over the package's own.
SCRIPT = """
import json, sys
import planning.assets
planning.assets.__path__.insert(0, "overlay")
import gridsizer
from planning.ui.forms import FORMS, fields_of

for kind in ("predictive", "lp", "load_following"):
    result = gridsizer.run(gridsizer.Study("site.toml").replace({"strategy.kind": kind}), jobs=1)
    result.save(kind)
searched = gridsizer.Study("site.toml").replace({"design.sizes.tidal.strait.rated_kw": [0, 8]})
facts = {
    "codes": [notice.code for notice in result.warnings],
    "design": gridsizer.design(searched, jobs=1).summary["answer"]["sentence"],
    "form": FORMS["tidal"].title,
    "fields": fields_of("tidal.strait"),
}
print(json.dumps(facts))
"""
STUDY = {
    "format_version": 2,
    "scenarios": 1,
    "time": {"days": 2, "step_minutes": 60},
    "load": {"town": {"demand_kw": 10}},
    "battery": {"enabled": False},
    "tidal": {"strait": {"rated_kw": 8, "period_h": 12, "capital": {"cost_per_kw": 1000}}},
    "biogas": {"farm": {"max_kw": 10, "capital": {"cost_per_kw": 100}}},
    "economics": {"years": 1, "discount_rate_pct": 0, "lost_load_cost_per_kwh": 9},
}
TIDAL_KWH = 8 * 48 / 2  # the mean of a sine squared is a half


@pytest.fixture(scope="module")
def added(tmp_path_factory):
    folder = tmp_path_factory.mktemp("new_kind")
    shutil.copytree(Path(__file__).with_name("tidal"), folder / "overlay/tidal")
    table = Path(registry.__file__).read_text("utf-8")
    (folder / "overlay/registry.py").write_text(table.replace('"heat",\n', '"heat",\n"tidal",\n'))
    (folder / "site.toml").write_text(tomlkit.dumps(STUDY))
    done = subprocess.run(
        [sys.executable, "-c", SCRIPT], cwd=folder, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    return folder, json.loads(done.stdout)


@pytest.mark.parametrize("strategy", ["predictive", "lp", "load_following"])
def test_it_is_simulated_and_priced(added, strategy):
    row = pd.read_csv(added[0] / strategy / "scenarios.csv").iloc[0]
    assert (row.renewable_kwh, row.unit_kwh) == pytest.approx((TIDAL_KWH, 480 - TIDAL_KWH))
    assert row.capital_cost == 8 * 1000 + 10 * 100
    assert row.net_present_cost == pytest.approx(9000 + 0.5 * (480 - TIDAL_KWH) * 365 / 2)


def test_it_is_reported(added):
    folder, facts = added
    assets = pd.read_csv(folder / "predictive/assets.csv").set_index("asset")
    assert assets.kind["strait"] == "tidal"
    assert assets.energy_kwh["strait"] == pytest.approx(TIDAL_KWH)
    drawn = json.loads((folder / "predictive/report.json").read_text())["variants"]["site"]
    assert {"source:strait", "source:farm"} <= drawn["spells"][0]["series"].keys()
    assert "Tidal turbine (strait)" in (folder / "predictive/report.html").read_text("utf-8")
    assert "odd_tide" in facts["codes"]


def test_a_design_searches_its_size(added):
    assert "8 kW of tidal power (strait)" in added[1]["design"]


def test_it_has_a_form(added):
    fields = added[1]["fields"]
    assert (added[1]["form"], fields["period_h"]["default"]) == ("Tidal turbine", 12.42)
    assert "flood tide" in fields["period_h"]["description"] and "capital" in fields
