"""The console gives the decision and one table, and claims no spread that the run lacks."""

import json
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import gridsizer

SPREAD = re.compile(r"interval|percentile|P\d\d|% of (1|simulated) |cautious|median|average", re.I)
SITE = {
    "time": {"days": 2, "step_minutes": 60},
    "strategy": {"kind": "load_following"},
    "unit": {"d": {"max_kw": 50, "cost_per_kwh": 0.3, "min_up_h": 1}},
    "battery": {"power_kw": 5, "energy_kwh": 10, "capital": {"cost_per_kwh": 300}},
    "load": {"town": {"demand_kw": [30] * 17 + [63] * 3 + [30] * 4}},
    "economics": {},
}
NOISY = {"scenarios": 16, "load": {"town": {"demand_kw": 40, "sd_pct": 25}}}
SIZED = {
    "battery": {"sizing": {"method": "simulated"}},
    "strategy": {"kind": "cycle_charging"},
    "economics": None,
}
SEARCHED = {
    "battery": {"capital": {"cost_per_kwh": 300}},
    "strategy": {"kind": "cycle_charging"},
    "design": {
        "max_unserved_pct": 0.1,
        "sizes": {"battery": {"power_kw": [20], "energy_kwh": [0, 100, 200]}},
    },
}


@pytest.fixture
def printed(cli, write_study):
    """What a command prints for the site with these tables, and its summary."""

    def run(tables, *flags):
        study = {key: value for key, value in (SITE | tables).items() if value is not None}
        command = "design" if "design" in study else "run"
        flags = "--out", "out", "--overwrite", "--jobs", 1, *flags
        status, out, err = cli(command, write_study(**study), *flags)
        assert status == 0, err
        return out, err, json.loads(Path("out/summary.json").read_text("utf-8"))

    return run


def tables_in(out):
    return len(re.findall(r"^ ─+ *$", out, re.M))


@pytest.mark.parametrize("kind", [{}, SIZED, SEARCHED], ids=["given", "sized", "searched"])
def test_the_answer_and_one_table_then_the_rest_if_asked(printed, kind):
    out, _, summary = printed(kind | NOISY)
    said, details = summary["answer"]["sentence"], summary["answer"]["details"]
    first, *table, last = out.splitlines()
    assert first == said and said.count(". ") <= 1 and not re.search(r"_|\de[-+]|interval", said)
    assert tables_in(out) == 1 and max(map(len, table)) <= 80 and "report.html" in last
    assert summary["is_random"] and summary["distinct_scenarios"] == 16
    assert any("95 % interval" in text for text in details)

    out, _, _ = printed(kind | NOISY, "--verbose")
    assert tables_in(out) > 1 and all(text in out for text in (said, *details))


@pytest.mark.parametrize("kind", [{}, {"scenarios": 3}, SIZED, SEARCHED])
def test_nothing_random_has_no_spread(printed, kind):
    out, err, summary = printed(kind, "--verbose")
    assert not summary["is_random"] and summary["distinct_scenarios"] == 1
    assert not SPREAD.search(out + err)


def test_one_scenario_of_a_random_study_says_that_another_would_differ(printed):
    out, _, summary = printed(NOISY | {"scenarios": 1}, "--verbose")
    assert summary["is_random"] and "would differ" in summary["answer"]["sentence"]
    assert not SPREAD.search(out)


def test_a_replay_counts_its_years_and_shows_the_worst(printed, tmp_path):
    times = pd.date_range("2021", "2024", freq="h", inclusive="left", name="time")
    load_kw = np.where(times.year == 2022, 60, 40) + times.hour / 100
    pd.DataFrame({"load_kw": load_kw}, times).to_csv(tmp_path / "meter.csv")
    replay = {
        "scenarios": 3,
        "load": {"town": {"file": "meter.csv", "model": "replay"}},
        "battery": {"power_kw": 0, "energy_kwh": 0, "sizing": {"max_unserved_pct": 1}},
        "economics": None,
    }
    out, _, summary = printed(replay)
    assert not summary["is_random"] and summary["distinct_scenarios"] == 3
    assert "misses the target" in out and "in 2 of the 3 " in out and "worst of 3" in out
    assert re.search(r"unserved, % +5.61 +16.8", out)  # 10.115 kW of 60.115, in one of the three
    assert "interval" not in out + " ".join(summary["answer"]["details"])


def test_a_design_that_fails_says_so_first_and_warns(printed):
    out, err, summary = printed(SEARCHED | {"load": {"town": {"demand_kw": 90}}})
    assert out.startswith("No system") and "Buy" not in out
    assert "target_not_met" in [each["code"] for each in summary["warning_details"]]
    assert all(text in err for text in summary["warnings"])


def test_a_design_that_sheds_load_with_no_limit_says_so(printed):
    design, cheap = {"sizes": SEARCHED["design"]["sizes"]}, {"lost_load_cost_per_kwh": 0.35}
    _, _, summary = printed(SEARCHED | {"design": design, "economics": cheap})
    assert "4.76 % of the load unserved, which no target" in summary["answer"]["sentence"]


def test_a_system_that_does_not_pay_says_so(printed):
    _, _, summary = printed({"load": {"town": {"demand_kw": 10}}})
    loss = -summary["distributions"]["net_present_value"]["mean"]["value"]
    said = re.search(r"costs about ([\d,]+) more than the baseline", summary["answer"]["sentence"])
    assert float(said[1].replace(",", "")) == pytest.approx(loss, rel=0.005)


def test_an_uncertain_price_is_named_as_the_cause_of_the_spread(printed):
    price = {"unit.d.cost_per_kwh": {"uniform": [0.1, 0.5]}}
    tables = {"scenarios": 64, "battery": {"enabled": False}, "uncertain": price}
    out, _, summary = printed(tables, "--verbose")
    said = re.search(r"one chance in ten .* over ([\d,]+), given the uncertain inputs", out)
    mean = summary["distributions"]["net_present_cost"]["mean"]["value"]
    assert float(said[1].replace(",", "")) == pytest.approx(mean * 0.46 / 0.3, rel=0.03)
    assert "covers 1 uncertain input." in out and "simulated" not in out


def test_a_sweep_gives_its_range_and_each_warning_once(printed):
    sweep = {"sweep": {"heat_load.baths.demand_kw": [*range(1, 8)]}, "economics": None}
    heat = {"heat_load": {"baths": {"demand_kw": 1}}, "battery": {"enabled": False}}
    out, err, summary = printed(sweep | heat)
    assert out.startswith("Across the 7 variants") and tables_in(out) == 1
    assert len(summary["warnings"]) == 7 and err.count("warning:") == 1
    assert printed(sweep | heat, "--verbose")[1].count("warning:") == 7


def test_an_earlier_result_gains_what_it_lacks(printed):
    for tables in (NOISY, {}):
        summary = printed(tables)[2]
        facts = {key: summary.pop(key) for key in ("is_random", "distinct_scenarios")}
        del summary["answer"]["details"]
        Path("out/summary.json").write_text(json.dumps(summary))
        loaded = gridsizer.load_result("out").summary
        assert facts.items() <= loaded.items() and loaded["answer"]["details"] == []
