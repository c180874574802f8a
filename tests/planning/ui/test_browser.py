"""The workbench as a planner uses it, in Chromium."""

import io
import json
import time
import tomllib

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal
from playwright.sync_api import expect

import gridsizer
from planning.workflows.preparing import load_study

pytestmark = pytest.mark.slow

LONG_MS = 400_000  # a run may have to compile, beside other tests
STUDY = """\
# Why this study is as it is.
scenarios = 40

[time]
days = 20
step_minutes = 60

[strategy]
kind = "load_following"

[load.town]  # from the survey
demand_kw = 10  # a guess
sd_pct = 20

[unit.diesel]
max_kw = 11
cost_per_kwh = 0.3

[battery]
power_kw = 2
energy_kwh = 4
"""


def put(server, name, text=STUDY):
    (path := server.folder / f"{name}.toml").write_text(text)
    return path


def press(page, words):
    page.get_by_role("button", name=words, exact=True).click()


def tile(page, name):
    return page.locator("button.tile").filter(has_text=name)


def enter(page, label, text):
    field = page.get_by_label(label, exact=True)
    field.fill(text)
    field.press("Enter")


def choose(page, label, option):
    page.locator(".q-select").filter(has_text=label).click()
    page.get_by_role("option", name=option).click()


def drop(page, kind, name, text):
    file = {"name": name, "mimeType": "text/csv", "buffer": text.encode()}
    page.locator(f".file-{kind} input[type=file]").set_input_files(file)


def download(page, words):
    with page.expect_download() as started:
        press(page, words)
    return started.value.path().read_bytes()


def finished(page):
    expect(page.locator(".lead").first).to_be_visible(timeout=LONG_MS)


def meter(days, layout="%Y-%m-%d %H:%M"):
    stamps = pd.date_range("2024-01-01", periods=24 * days, freq="h")
    kw = 8 + 4 * np.sin(stamps.hour / 24 * 2 * np.pi) + np.random.default_rng(1).random(len(stamps))
    return pd.DataFrame({"time": stamps.strftime(layout), "load (kW)": kw.round(2)})


def test_two_files_become_a_recommended_system_and_a_report(server, tabs, sand_point):
    page = tabs("/")
    press(page, "New study of your site")
    expect(page.get_by_text("PV and wind need a weather file.")).to_be_visible()
    page.wait_for_function("window.did_handshake")
    with page.expect_file_chooser() as picker:
        page.locator(".file-weather .drop").click()
    picker.value.set_files(sand_point)
    drop(page, "load", "meter.csv", meter(366).to_csv(index=False))
    for caption in ("Horizontal irradiance: each day's", "Load: each day's"):
        expect(page.get_by_text(caption)).to_be_visible()
    press(page, "Create, and edit it first")

    page.get_by_role("button", name="General").click()
    enter(page, "Scenarios", "16")  # this, the days and the years, only to keep the test short
    page.get_by_role("button", name="Time", exact=True).click()
    enter(page, "Days", "7")
    page.get_by_role("button", name="Economics").click()
    enter(page, "Years", "2")
    press(page, "Find what to buy")
    finished(page)
    expect(page.locator(".lead")).to_contain_text("Buy ")
    result = gridsizer.load_result(server.folder / "my-site" / "results" / "design")
    assert result.summary["scenarios"] == 16 and result.summary["design"]["sizes"]
    assert result.study.economics.years == 2 and result.study.time.days == 7
    assert download(page, "Download the report") == (result.path / "report.html").read_bytes()
    assert "scenarios" in pd.ExcelFile(io.BytesIO(download(page, "Workbook"))).sheet_names
    assert len(pd.read_csv(io.BytesIO(download(page, "Distributions")))) == len(
        result.distributions
    )
    for tab in page.get_by_role("tab").all():
        tab.click()
        expect(page.get_by_role("heading", name=tab.inner_text(), exact=True)).to_be_visible()


def test_a_bad_file_is_explained_and_a_doubtful_one_is_settled_by_choosing(server, tabs):
    path = put(server, "files")
    page = tabs("/study?file=files.toml&tab=Files")
    drop(page, "load", "<b>notes.csv", "These are the minutes of a meeting.\n")
    expect(page.locator(".file-load .notice.error")).to_be_visible()
    assert path.read_text() == STUDY and page.locator("b").count() == 0

    two = meter(30).rename(columns={"load (kW)": "east"}).assign(west=lambda rows: 2 * rows.east)
    drop(page, "load", "two.csv", two.to_csv(index=False))
    expect(page.locator(".file-load .notice.error")).to_contain_text("no column is recognised")
    expect(page.locator(".file-load")).not_to_contain_text("--")
    choose(page, "Column of load", "3: west")
    expect(page.locator(".file-load .figures")).to_contain_text(f"{two.west.mean():.1f}")
    expect(page.get_by_role("status").first).to_have_text("Saved")
    town = tomllib.loads(path.read_text())["load"]["town"]
    assert town["file"] == "uploads/two.csv" and town["read"] == {"column": {"load_kw": "3"}}


def test_a_chart_may_be_left_before_it_is_drawn_and_follows_the_window(server, tabs):
    path = put(server, "charts")
    gridsizer.run(path, out=server.folder / "results" / "charts" / "run", jobs=1)
    page, held = tabs("/"), []
    page.route("**/esm/**", lambda route: held.append(route))  # plotly.js is slow to arrive
    page.goto(f"{server.url}/run?file=charts.toml&name=run")
    expect(page.locator(".decision .diagram")).to_be_visible()
    with page.expect_request("**/esm/**"):
        page.get_by_role("tab", name="Results").click()
    expect(page.locator("figure").first).to_be_visible()
    page.get_by_role("tab").last.click()
    expect(page.locator("figure")).to_have_count(0)
    page.unroute("**/esm/**")  # lets the held requests through

    page.get_by_role("tab", name="Any scenario").click()
    fits = """() => { const plot = document.querySelector(".js-plotly-plot");
        return plot && Math.abs(plot._fullLayout?.width - plot.clientWidth) < 2 }"""
    for width in (1360, 1000):
        page.set_viewport_size({"width": width, "height": 900})
        page.wait_for_function(fits)


def test_a_bad_value_is_shown_beside_its_field_and_is_not_saved(server, tabs):
    path = put(server, "values")
    page = tabs("/study?file=values.toml")
    tile(page, "town").click()
    for text in ("-3", "ten"):
        enter(page, "Demand", text)
        expect(page.locator(".fault:visible")).to_contain_text(text)
        expect(page.get_by_role("button", name="Run", exact=True)).to_be_disabled()
        assert path.read_text() == STUDY
    enter(page, "Demand", "12.5")
    expect(page.get_by_role("status")).to_have_text("Saved")
    assert path.read_text() == STUDY.replace("demand_kw = 10", "demand_kw = 12.5")

    press(page, "Add")
    page.get_by_text("Generator or CHP").click()
    enter(page, "Name", "spare")
    expect(tile(page, "spare")).to_be_visible()
    assert set(load_study(path).unit) == {"diesel", "spare"}
    assert "# from the survey" in path.read_text()


def test_a_tab_does_not_save_over_what_another_changed(server, tabs):
    path = put(server, "shared")
    first, second = tabs("/study?file=shared.toml"), tabs("/study?file=shared.toml")
    enter(first, "Power", "3")
    expect(tile(first, "battery")).to_contain_text("3 kW")
    enter(second, "Energy", "9")
    expect(second.get_by_text("Another tab or program has changed")).to_be_visible()
    assert path.read_text() == STUDY.replace("power_kw = 2", "power_kw = 3")


def test_the_browser_python_and_the_command_line_give_the_same_rows(server, tabs, cli, tmp_path):
    path = put(server, "same")
    page = tabs("/study?file=same.toml")
    press(page, "Run")
    finished(page)
    rows = download(page, "Every scenario")
    assert cli("run", path, "--out", "typed")[0] == 0
    assert rows == (tmp_path / "typed" / "scenarios.csv").read_bytes()
    result = gridsizer.run(gridsizer.Study(path))
    assert result.scenarios.unserved_kwh.nunique() > 10
    stored = gridsizer.load_result(server.folder / "results" / "same" / "run")
    assert_frame_equal(result.scenarios, stored.scenarios)

    page.get_by_role("tab", name="Any scenario").click()
    enter(page, "Scenario, 0 to 39", "17")
    trace = gridsizer.run(path, trace=17, jobs=1).traces[17]
    press(page, "A day")
    drawn = """kw => { const load = document.querySelector(".js-plotly-plot")?.data
        ?.find(trace => trace.name == "load")?.y;
        return load?.length < 30 && kw.every((own, k) => Math.abs(own - load[k]) < 0.01) }"""
    page.wait_for_function(drawn, arg=trace.town_kw[:24].tolist(), timeout=60_000)

    put(server, "same", STUDY.replace("max_kw = 11", "max_kw = 14"))
    page = tabs("/study?file=same.toml")
    press(page, "Run")
    finished(page)
    page = tabs("/compare")
    expect(page.get_by_role("row").filter(has_text="unit.diesel.max_kw")).to_contain_text(["14"])


def test_a_run_outlives_its_tab_and_the_server_and_resumes_after_a_cancel(server, tabs):
    text = STUDY.replace("scenarios = 40", "scenarios = 15000").replace("days = 20", "days = 365")
    path, folder = put(server, "long", text), server.folder / "results" / "long" / "run"

    def done():
        return json.loads((folder / ".progress.json").read_text()).get("done", 0)

    page = tabs("/study?file=long.toml")
    press(page, "Run")
    expect(page.get_by_text("The distribution so far")).to_be_visible(timeout=LONG_MS)
    press(page, "Cancel")
    expect(page.get_by_role("status")).to_have_text("stopped")
    before = done()
    assert 0 < before < 15000 and not (folder / "summary.json").exists()

    press(page, "Resume")
    expect(page.get_by_role("status")).to_have_text("running")
    page.close()
    server.stop()
    for _ in range(LONG_MS // 100):
        time.sleep(0.1)
        if (folder / ".progress.json").exists() and done() > before:
            break
    assert done() > before
    server.start()
    finished(tabs("/run?file=long.toml&name=run"))
    rows = gridsizer.load_result(folder).scenarios
    assert rows.scenario.tolist() == list(range(15000))
    assert_frame_equal(rows[:64], gridsizer.run(path, scenarios=64, jobs=1).scenarios)


def test_a_bundled_case_opens_as_a_copy_with_every_form(server, tabs):
    page = tabs("/")
    page.get_by_role("button", name="hospital").click()
    expect(page.get_by_role("heading", name="my-hospital")).to_be_visible()
    page.wait_for_function("window.did_handshake")
    before = (path := server.folder / "my-hospital" / "study.toml").read_text()
    for tile in page.locator("button.tile").all():
        tile.click()
        expect(tile).to_have_attribute("aria-pressed", "true")
    for name, words in (("Design", "Sizes to search"), ("Runs", "Nothing has been run")):
        page.get_by_role("tab", name=name).click()
        expect(page.get_by_text(words)).to_be_visible()
    assert path.read_text() == before
