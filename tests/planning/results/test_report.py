"""The report, the exports, and reading a result back."""

import json
import os
import re
import shutil

import openpyxl
import pandas as pd
import pytest
from playwright.sync_api import sync_playwright
from pyarrow import parquet

import cases
import gridsizer
from planning.study import overrides
from planning.workflows.preparing import load_study

NAMES = ["=1+1", "<b>x</b>", "</script><img src=x onerror=alert(1)>"]
VARIANTS = ["'=2", "007", "NA"]


@pytest.fixture
def hostile(write_study, tmp_path):
    study = write_study(
        name=NAMES[2],
        currency="<i>B",
        scenarios=8,
        time={"days": 30, "step_minutes": 60},
        strategy={"kind": "soc_controller"},
        load={NAMES[0]: {"demand_kw": 30, "sd_pct": 20}},
        unit={name: {"max_kw": 20, "cost_per_kwh": 0.3} for name in NAMES[1:]},
        battery={"power_kw": 30, "energy_kwh": 200},
        variant=[{"name": name} for name in VARIANTS],
    )
    result = gridsizer.run(study, jobs=1, trace=1)
    return result, result.save(tmp_path / "out", export=["xlsx", "parquet"])


def test_a_result_is_read_back_as_it_was(hostile):
    result, folder = hostile
    stored = gridsizer.load_result(folder)
    assert (
        stored.summary == result.summary
        and stored.study.complete_document() == result.study.complete_document()
    )
    for name in ("scenarios", "variants", "distributions"):
        pd.testing.assert_frame_equal(
            getattr(stored, name), getattr(result, name), check_exact=True
        )
    for ours, theirs in ((stored.traces, result.traces), (stored.tables, result.tables)):
        assert list(ours) == list(theirs) != []
        for key in ours:
            pd.testing.assert_frame_equal(ours[key], theirs[key], check_dtype=False)


def test_exports_have_units_and_keep_text_as_text(hostile):
    result, folder = hostile
    book = openpyxl.load_workbook(folder / "results.xlsx")
    cells = [cell for sheet in book for row in sheet.iter_rows() for cell in row]
    assert not [cell for cell in cells if cell.data_type == "f"]
    assert {"=1+1_kw [kW]", "operating_cost [<i>B]", *VARIANTS, NAMES[2]} <= {
        c.value for c in cells
    }
    sheet = pd.read_excel(folder / "results.xlsx", "scenarios")
    assert sheet["unserved_kwh [kWh]"].tolist() == pytest.approx(
        result.scenarios.unserved_kwh.tolist()
    )
    table = parquet.read_table(folder / "scenarios.parquet")
    assert table.to_pandas().equals(result.scenarios)
    assert table.schema.field("outage_h").metadata == {b"unit": b"h"}


@pytest.mark.slow
def test_the_report_opens_offline_with_no_errors(hostile):
    browser = shutil.which("chromium") or shutil.which("chromium-browser")
    if not (browser or os.environ.get("NEEDS_BROWSER")):
        pytest.skip("Chromium is not on the PATH")
    result, folder = hostile
    troubles, requests = [], []
    with sync_playwright() as driver:
        page = driver.chromium.launch(executable_path=browser).new_context(offline=True).new_page()
        page.on(
            "console", lambda said: said.type in ("error", "warning") and troubles.append(said.text)
        )
        page.on("pageerror", lambda error: troubles.append(error))
        page.on("request", lambda request: requests.append(request.url))
        page.goto((folder / "report.html").as_uri())
        page.wait_for_selector("body[data-drawn]")
        assert (
            page.locator(".chart > .plot-container").count() == page.locator(".chart").count() > 20
        )
        assert page.locator("b, i, img").count() == 0 and page.title() == NAMES[2]
        assert set(NAMES[1:]) <= set(page.locator(".legendtext").all_text_contents())
        assert result.summary["answer"]["sentence"] in page.locator(".lead").inner_text()
    assert not troubles and [url for url in requests if not url.startswith("data:")] == requests[:1]


def figures(folder):
    text = (folder / "report.html").read_text("utf-8")
    return json.loads(re.search(r"^const figures = (.*);$", text, re.M)[1])


@pytest.mark.slow
@pytest.mark.parametrize("case", [name for name in cases.names() if "design" not in name])
def test_each_cases_report_is_rebuilt_from_its_files_alone(cli, tmp_path, case):
    study = load_study(case)
    changes = {"time.days": min(study.time.days, 6), "scenarios": min(study.scenarios, 5)}
    changes |= {"scenarios": 1} if "scenarios" not in study.model_fields_set else {}
    if len(study.variant) > 4:
        changes["variant"] = study.document()["variant"][:2]
    changes |= {"sweep": {key: v[:1] for key, v in leaves(study.sweep)}} if study.sweep else {}
    gridsizer.run(load_study(case, overrides=changes), jobs=1, out=tmp_path / "first")
    before = (tmp_path / "first/report.html").read_bytes()
    (tmp_path / "first/report.html").unlink()
    moved = (tmp_path / "first").rename(tmp_path / "moved")
    assert cli("report", moved)[0] == 0 and (moved / "report.html").read_bytes() == before
    for figure in figures(moved):
        axes = [axis for key, axis in figure["layout"].items() if "axis" in key]
        assert all(axis.get("visible") is False or axis["title"]["text"] for axis in axes)


def leaves(table):
    return [(".".join(path), value) for path, value in overrides.leaves(table)]


def test_the_charts_show_the_traces_own_figures(tmp_path):
    study = load_study("ieee14", overrides={"time.days": 28})
    result = gridsizer.run(study, scenarios=3, jobs=1, trace=range(3), out=tmp_path / "out")
    _, typical, worst = result.scenarios.power_kw.argsort()
    usage, _, day, network = figures(tmp_path / "out")
    trace = result.traces[typical]
    by_hour = trace.battery_kw.abs().groupby(trace.time.dt.hour).mean()
    assert usage["data"][0]["z"] == [pytest.approx(by_hour.tolist())]
    battery = next(trace for trace in day["data"] if trace["name"] == "battery")
    peak_kw = result.scenarios.max_power_kw[worst]
    assert max(map(abs, battery["y"])) == pytest.approx(peak_kw, abs=1e-3)
    both = result.scenarios.loc[[typical, worst]]
    assert min(network["data"][-1]["marker"]["color"]) == pytest.approx(
        both.min_voltage_pu.min(), abs=1e-5
    )
    drawn = gridsizer.load_result(tmp_path / "out").sample_dispatches["ieee14"]["network"]
    assert max(drawn["loading_pct"]) == pytest.approx(both.max_loading_pct.max(), abs=1e-4)


def test_a_record_is_shown_beside_its_model(cli, tmp_path, sand_point, write_study):
    study = write_study(
        weather={"file": str(sand_point), "model": "gbm"},
        time={"days": 2, "step_minutes": 60},
        wind={"mill": {"rated_kw": 20, "hub_height_m": 30}},
    )
    assert cli("run", study, "--out", "out")[0] == 0
    measured, synthetic = (trace["y"] for trace in figures(tmp_path / "out")[-2]["data"][:2])
    speeds = pd.read_csv(sand_point, skiprows=1)["Wspd (m/s)"]
    assert sum(measured) / 24 == pytest.approx(speeds.mean(), rel=1e-3)
    assert synthetic == pytest.approx(measured, rel=0.1)
    assert cli("backtest", study, "--scenarios", 2, "--jobs", 1, "--out", "test.html")[0] == 0
    assert "The model misses the record" in (tmp_path / "test.html").read_text("utf-8")


@pytest.mark.parametrize(
    ("name", "change", "message"),
    [
        ("summary.json", lambda text: text[:50], "summary.json: it cannot be read"),
        ("summary.json", lambda text: text.replace('version": 1', 'version": 9'), "newer release"),
        ("scenarios.csv", lambda text: text.replace(",", ";"), "scenarios.csv: it"),
        ("scenarios.csv", lambda text: text.split("\n")[0], "scenarios.csv: its rows"),
        ("report.json", lambda text: "[]", "report.json: it cannot be read"),
    ],
)
def test_a_damaged_result_is_named(cli, write_study, tmp_path, name, change, message):
    cli("run", write_study(), "--out", "out")
    path = tmp_path / "out" / name
    path.write_text(change(path.read_text()))
    status, _, err = cli("report", "out")
    assert status == 2 and message in err


def test_a_stored_result_is_exported_later(cli, write_study, tmp_path):
    cli("run", write_study(), "--out", "out")
    assert "did you mean xlsx" in cli("export", "out", "--format", "xls")[2]
    assert cli("export", "out")[0] == 0
    assert {"results.xlsx", "schedule.parquet"} <= set(os.listdir(tmp_path / "out"))
    cli("run", write_study(), "--out", "out", "--overwrite")
    assert not (tmp_path / "out/results.xlsx").exists()  # it would be stale
