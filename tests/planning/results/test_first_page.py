"""The report's first page, and the words of all that a client reads."""

import html
import json
import os
import re
import shutil
from pathlib import Path

import numpy as np
import pytest
from playwright.sync_api import sync_playwright

import gridsizer
from planning.results.report import page
from planning.results.report.first_page import risks
from planning.results.report.first_page.layout import first_page
from planning.results.report.first_page.rounding import apportion
from planning.results.report.letterhead import Letterhead
from planning.results.report.parts import Section, Table, write_page
from planning.results.report.subject import Subject
from planning.study import overrides

ROOT = Path(__file__).parents[3]
SUN = [0] * 7 + [200, 500, 700, 800, 900, 900, 800, 700, 500, 200] + [0] * 7
SITE = {
    "format_version": 2,
    "name": "site",
    "time": {"days": 2, "step_minutes": 60},
    "strategy": {"kind": "load_following"},
    "weather": {
        "sun": {"mean_w_m2": SUN, "volatility": 0},
        "temperature": {"mean_c": 20, "volatility_k": 0},
    },
    "load": {"main_street": {"demand_kw": 10}},
    "pv": {"east_roof": {"rated_kw": 30}},
    "unit": {"old_set": {"max_kw": 8, "cost_per_kwh": 0.4}},
    "battery": {"power_kw": 10, "energy_kwh": 40},
}
PRICED = {
    "currency": "EUR",
    "economics": {"years": 10, "discount_rate_pct": 5, "fixed_cost": 1004, "grant_pct": 10},
    "pv.east_roof.capital": {"cost_per_kw": 1000.15, "maintenance_per_kw_year": 10},
    "battery.capital": {"cost_per_kwh": 300.1, "cost_per_kw": 200.4, "life_years": 10},
    "battery.ageing": {"calendar_years": 10, "fade": False},
    "battery.addition.later": {"from_year": 6, "energy_kwh": 20, "price_pct": 50},
    "unit.old_set.max_kw": 12,
}
RANDOM = {"scenarios": 6, "load.main_street.sd_pct": 20}
DESIGN = PRICED | {
    "economics.years": 2,
    "battery.addition": None,
    "design": {
        "max_unserved_pct": 1,
        "min_renewable_pct": 55,
        "sizes": {"battery": {"energy_kwh": [10, 40, 80]}},
    },
}
UNCERTAIN = {
    "pv.east_roof.capital.cost_per_kw": {"uniform": [500, 2500]},
    "battery.capital.cost_per_kwh": {"uniform": [0.99, 1.01], "relative": True},
}
STUDIES = {
    "plain": {},
    "priced": PRICED,
    "tied": RANDOM | {"tie.the_grid": {"max_import_kw": 2, "price_per_kwh": 3.23e-06}},
    "sizing": {"battery.power_kw": None, "battery.energy_kwh": None},
    "no size": {"battery.power_kw": None, "battery.energy_kwh": None, "unit": None},
    "sweep": {"sweep": {"battery.min_charge_pct": [0, 20]}, "rank_by": ["unserved_kwh"]},
    "design": DESIGN | RANDOM,
    "uncertain": PRICED | RANDOM | {"scenarios": 16, "economics.years": 6, "uncertain": UNCERTAIN},
    "no design": DESIGN | {"design.min_renewable_pct": 99},
}


def document(changes):
    found = SITE
    for key, value in changes.items():
        found = overrides.apply(found, {key: value})
    return found


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    folder = tmp_path_factory.mktemp("reports")

    def result(name, changes=None):
        if not (folder / name).exists():
            keys = document(changes or STUDIES[name])
            work = gridsizer.design if "design" in keys else gridsizer.run
            work(gridsizer.Study(keys), jobs=1, out=folder / name)
        return gridsizer.load_result(folder / name)

    return result


def first_of(result):
    return first_page(Subject(result, result.study.name, result.study))


def number(text):
    return float(text.replace(",", ""))


def client_text(path):
    """All but the planner's appendix, with the words of the charts."""
    text = path.read_text("utf-8")
    drawn = re.search(r"^const figures = (.*);$", text, re.M)
    body = re.sub(r"<details>.*</details>", "", text[text.index("<body>") :], flags=re.S)
    words = html.unescape(re.sub(r"<[^>]*>", " ", body[: body.index("<script>")]))

    def note(table):
        nonlocal words
        words += "".join(
            f" {table[k]}" for k in ("text", "name", "ticktext", "hovertext") if k in table
        )
        return table

    json.loads(drawn[1] if drawn else "[]", object_hook=note)
    return re.sub("main_street|east_roof|old_set|the_grid", "name", words)  # the user's own


_NOT_FOR_CLIENTS = re.compile(
    r"\S*[a-z]_[a-z]\S*|\b[a-z]{2,}\.[a-z]{2,}\S*|\S*\de[-+]\d+|\bcurrency\b|\b(?:nan|inf|null)\b"
    r"|(?<![\d\w])-0(?:\.0+)?(?![.,:\d])|\bP(?:5|95)\b|--[a-z]+"
)


@pytest.mark.parametrize("name", STUDIES)
def test_a_client_reads_no_keys_and_no_raw_numbers(stored, name):
    result = stored(name)
    text = client_text(result.path / "report.html")
    assert _NOT_FOR_CLIENTS.findall(text) == []
    assert "taken as certain" in text
    assert page.contents(result).first_page.count('class="tile"') in (4, 5)
    if result.study.scenarios == 1:
        assert re.findall(r"interval|percentile|P[59]0|in 10|% of (?:the )?scenarios", text) == []


@pytest.mark.parametrize("name", ["commitment", "design", "lp", "rules", "sizing"])
def test_so_it_is_with_a_result_of_the_release(name, tmp_path):
    result = gridsizer.load_result(ROOT / "tests/released/v1" / name)
    page.write(result, tmp_path)
    assert _NOT_FOR_CLIENTS.findall(client_text(tmp_path / "report.html")) == []


def test_the_prices_add_up_to_the_capital_as_printed(stored):
    """The four at the start each end in 4, so rounded alone to tens they would lose 20."""
    result = stored("priced")
    first = first_of(result)
    lines = {line.item: line for line in first.shopping.lines}
    prices = {item: number(line.price) for item, line in lines.items()}
    at_start = 30 * 1000.15 + 40 * 300.1 + 10 * 200.4 + 1004
    assert prices["Capital at the start"] == round(at_start, -1) == sum([*prices.values()][:4])
    assert first.figures[0][:3] == ("Capital", "45,020", "EUR")
    assert lines["Solar PV (east roof)"].quantity.split() == ["30", "kW"]
    assert (prices["Less grants"], prices["To pay at the start"]) == (-4500, 40_520)
    assert prices["Year 6: Battery cells (later)"] == 3000
    assert prices["Capital in all"] == 48_020
    assert result.scenarios.capital_cost[0] == pytest.approx(at_start + 3001 / 1.05**5)
    assert "already there: generator (old set)" in first.shopping.notes[0]


def test_the_components_add_up_to_the_net_present_cost(stored):
    result = stored("priced")
    costs = result.tables["costs"].set_index("component").net_present_cost
    assert costs.sum() == pytest.approx(result.scenarios.net_present_cost[0])
    assert costs["pv.east_roof"] == pytest.approx(30 * 1000.15 + 300 * (1 - 1.05**-10) / 0.05)
    for first in map(first_of, (result, stored("design"))):
        for part in (*first.left, *first.right):
            assert sum(number(bar.amount) for bar in part.bars) == pytest.approx(
                number(part.total[1])
            )
        assert first.right[0].total == first.figures[1][:2]


def test_uncertain_prices_are_listed_at_their_means_and_ranked_as_risks(stored):
    result = stored("uncertain")
    first = first_of(result)
    assert first.shopping.lines[0].unit_price == "1,500/kW"
    named = dict(first.risks)
    ends = re.search(r"(\S+) to (\S+) EUR per kW", named["Purchase price, east roof"])
    assert [*map(number, ends.groups())] == pytest.approx([700, 2300], abs=2000 / 16)
    assert "Cell price, battery" not in named  # which is too well known to matter
    costs = result.tables["costs"].net_present_cost
    assert costs.sum() == pytest.approx(result.scenarios.net_present_cost.mean())


def test_the_operating_cost_is_split_with_nothing_left_over(stored):
    result = stored("tied")
    (costs,) = first_of(result).right[:1]
    amounts = {bar.words: number(bar.amount) for bar in costs.bars}
    assert amounts["Generator"] == pytest.approx(0.4 * result.scenarios.unit_kwh.mean(), abs=0.1)
    assert sum(amounts.values()) == pytest.approx(number(costs.total[1]))


def test_rounded_parts_keep_their_sum_and_stay_within_a_step():
    random = np.random.default_rng(5)
    for _ in range(300):
        parts = random.normal(1, 1, random.integers(1, 12)) * 10.0 ** random.integers(0, 7)
        step = 10.0 ** random.integers(-1, 4)
        shown = np.array(apportion(parts.tolist(), step))
        assert round(shown.sum() / step) == round(parts.sum() / step)
        assert np.abs(shown - parts).max() < step


def test_a_design_that_found_nothing_says_so_and_by_how_much(stored):
    result = stored("no design")
    first, level = first_of(result), result.summary["design"]["targets"][-1]["level"]
    assert first.shopping_title == "The closest system"
    assert f"{level:.1f}" in first.risks[0].text and "99" in first.risks[0].text


def test_a_target_with_little_margin_and_a_size_at_its_end_are_risks(stored):
    level = stored("no design").summary["design"]["targets"][-1]["level"]
    changes = {"design.min_renewable_pct": int(level), "design.sizes.battery.energy_kwh": [1, 80]}
    named = dict(first_of(stored("tight", DESIGN | changes)).risks)
    assert f"{level:.1f}" in named["A target only just holds"]
    assert "2 days" in named["A short simulation"]
    assert "80" in named["Sizes at the end of their range"]


def test_each_warning_that_a_client_is_told_of_exists():
    listed = (ROOT / "docs/reference/warnings.md").read_text("utf-8")
    assert [
        code for told in risks._told() for code in told["codes"] if f"`{code}`" not in listed
    ] == []


@pytest.mark.slow
def test_a_crowded_first_page_is_one_sheet_of_a4_and_of_letter(stored, tmp_path):
    browser = shutil.which("chromium") or shutil.which("chromium-browser")
    if not (browser or os.environ.get("NEEDS_BROWSER")):
        pytest.skip("Chromium is not on the PATH")
    long = "beside_the_old_harbour_warehouse_and_cold_store"
    many = {
        f"{kind}.{kind}_{long}_{k}": table | {"capital": {"cost_per_kw": 15_000_000}}
        for kind, table in (("pv", {"rated_kw": 5}), ("unit", {"max_kw": 3, "cost_per_kwh": 5000}))
        for k in range(7)
    }
    words = "A name of many words " * 9
    result = stored("crowded", PRICED | many | {"name": words, "description": words * 2})
    report = page.contents(result)
    wide = Table("Wide.", ["year"] * 12, [["-15,000,000,000"] * 12])
    report = report._replace(sections=[Section("Later", [wide]), Section("Keys", [["a_b"]], True)])
    write_page(tmp_path / "page.html", *report, Letterhead(words, words))
    with sync_playwright() as driver:
        shown = driver.chromium.launch(executable_path=browser).new_page()
        shown.goto((tmp_path / "page.html").as_uri())
        for paper in ("A4", "Letter"):
            assert len(re.findall(rb"/Type /Page\b", shown.pdf(format=paper))) == 2
        shown.emulate_media(media="print")
        assert float(shown.locator(".sheet").evaluate("e => getComputedStyle(e).zoom")) > 0.8
        assert shown.locator("main table").bounding_box()["width"] <= 701
        assert "a_b" not in shown.locator("body").inner_text()
