"""The uncertainty of the weather record in runs, designs and backtests; and references."""

import json

import numpy as np
import pandas as pd
import pytest
from scipy import signal, special

import gridsizer
import montecarlo
from planning.workflows.backtest.measures import storage_need_kwh
from planning.workflows.preparing import load_study

WIND = "wind_speed_m_s"
SITE = {
    "scenarios": 80,
    "time": {"step_minutes": 60},
    "strategy": {"kind": "load_following"},
    "weather": {"file": "model.json"},
    "wind": {"mill": {"rated_kw": 100, "hub_height_m": 10, "availability_pct": 100}},
    "battery": {"power_kw": 100, "energy_kwh": 600, "round_trip_efficiency": 1},
}


@pytest.fixture(autouse=True)
def quick_fits(monkeypatch):
    monkeypatch.setattr("montecarlo.persistent.memory_fit._SIMULATED_STEPS", 30_000)


@pytest.fixture
def files(cli, tmp_path):
    """Six years of wind, one of them alone, and the model of that one."""
    hours = pd.date_range("2013", "2018-12-31 23:00", freq="h", name="time")
    noise = np.random.default_rng(0).standard_normal(len(hours))
    scores = signal.lfilter([np.sqrt(1 - 0.95**2)], [1, -0.95], noise)
    wind = pd.Series(7 * np.sqrt(-np.log(special.ndtr(scores))), hours, name=WIND).round(2)
    wind.to_csv(tmp_path / "long.csv")
    wind.loc["2015"].to_csv(tmp_path / "year.csv")
    assert cli("fit", "year.csv", "--wind-height", 10, "--out", "model.json")[0] == 0
    return wind


def power_kw(speed):
    return np.where(speed > 20, 0, 100 * np.clip((speed**3 - 2.5**3) / (1000 - 2.5**3), 0, 1))


@pytest.mark.slow
def test_a_runs_record_interval_is_that_of_the_models_climates(files, write_study, tmp_path):
    result = gridsizer.run(write_study(**SITE), scenarios=400, jobs=1)
    model = montecarlo.load_model(tmp_path / "model.json")

    def yield_kwh(record):
        drawn = model.sample(scenarios=8, days=365, step_minutes=60, record=record)[WIND]
        return power_kw(drawn).sum(axis=1).mean()

    shares = np.percentile([yield_kwh(k) for k in range(200)], [5, 95]) / yield_kwh(None)
    found = result.summary["distributions"]
    made = (result.scenarios.renewable_kwh + result.scenarios.curtailed_kwh).mean()
    spread = (
        found["curtailed_kwh"]["mean"]["record_high"] - found["curtailed_kwh"]["mean"]["record_low"]
    )
    assert spread == pytest.approx(made * np.ptp(shares), rel=0.2)
    assert found["load_kwh"]["mean"]["record_low"] == found["load_kwh"]["mean"]["record_high"]

    headline, facts = result.summary["answer"]["headline"], result.summary["record"]
    ends = [headline["record_low"], facts["ten_years_low"], headline["value"]]
    ends += [facts["ten_years_high"], headline["record_high"]]
    assert ends[0] >= 0 and ends == sorted(set(ends)) and facts["larger_error"] == "record"
    sentence = " ".join(result.summary["answer"]["details"])
    assert "larger error" in sentence and "from 1 year of record" in sentence
    assert facts["scenarios"] <= 400 / 2
    assert result.variants.unserved_kwh_record_high[0] == headline["record_high"]


def test_it_changes_no_row_and_is_stored_resumed_and_reported(files, write_study, tmp_path):
    path, out, counts = write_study(**SITE), tmp_path / "out", []
    result = gridsizer.run(path, jobs=1, out=out, export="xlsx")
    study = load_study(path, overrides={"weather.record_interval": False})
    without = gridsizer.run(study, jobs=1)
    assert without.scenarios.equals(result.scenarios) and "record" not in without.summary
    assert without.summary["answer"]["headline"]["record_low"] is None
    assert "90 % record interval" in (out / "report.html").read_text("utf-8")
    assert gridsizer.load_result(out).distributions.record_high.notna().all()
    again = gridsizer.run(path, jobs=1, out=out, resume=True, progress=lambda *n: counts.append(n))
    assert again.summary["answer"] == result.summary["answer"] and not counts


def test_digits_beyond_the_record_are_said_to_be(files, write_study, caplog):
    with caplog.at_level("INFO", "gridsizer"):
        result = gridsizer.run(write_study(**SITE), scenarios=32, precision="10%", jobs=1)
    assert result.warnings[-1].code == "precision_beyond_record"
    assert "They are run all the same" in caplog.text and len(result.scenarios) > 32


def test_a_life_keeps_its_climate_for_all_its_years(files, write_study):
    def width(**load):
        money = {"years": 8, "lost_load_cost_per_kwh": 1, "discount_rate_pct": 0}
        path = write_study(**SITE, economics=money, load={"town": {"demand_kw": 10} | load})
        found = gridsizer.run(path, jobs=1).summary["distributions"]["curtailed_kwh"]["mean"]
        return found["record_high"] - found["record_low"]

    assert width(growth_pct_per_year=0.01) == pytest.approx(width(), rel=0.15)


@pytest.mark.slow
def test_a_design_gives_its_uncertainty_and_a_system_for_an_unfavourable_climate(
    files, write_study, tmp_path
):
    goal = {"max_unserved_pct": 0.5, "in_years_pct": 90}
    goal["sizes"] = {"battery": {"energy_kwh": {"min": 200, "max": 6000, "step": 200}}}
    battery = SITE["battery"] | {"capital": {"cost_per_kwh": 100}}
    path = write_study(**SITE | {"battery": battery}, design=goal, economics={"years": 10})
    facts = gridsizer.design(path, scenarios=400, jobs=1).summary["design"]
    within, cautious = facts["check"]["within_target_pct"], facts["cautious"]["sizes"]
    assert within["record_low"] < 75 < within["value"] <= within["record_high"]
    assert facts["check"]["unserved_pct"]["record_high"] > 0.5
    (advice,) = (text for text in facts["details"] if "its unfavourable end, buy a battery" in text)
    assert f"{cautious['battery.energy_kwh']:,.0f} kWh" in advice

    model = montecarlo.load_model(tmp_path / "model.json")

    def holds(size_kwh, record):
        net = (
            power_kw(model.sample(scenarios=48, days=365, step_minutes=60, record=record)[WIND])
            - 10
        )
        stored, short = np.full(48, size_kwh), np.zeros(48)
        for kwh in net.T:
            short -= np.minimum(stored + kwh, 0)
            stored = np.clip(stored + kwh, 0, size_kwh)
        return np.mean(short <= 0.005 * 87_600) >= 0.89

    sizes = (each["battery.energy_kwh"] for each in (facts["sizes"], cautious))
    chosen, safer = (np.mean([holds(kwh, k) for k in range(12)]) for kwh in sizes)
    assert chosen < 0.8 < safer


@pytest.mark.slow
def test_a_reference_corrects_a_fit_and_a_study_that_then_runs_alone(
    files, write_study, cli, tmp_path
):
    means = files.groupby(files.index.month.rename("month")).mean()
    (1.1 * means).to_csv(tmp_path / "means.csv")
    (0.5 * files).to_csv(tmp_path / "biased.csv")
    for name, factor in (("means.csv", 1.1), ("biased.csv", 1.0)):
        status, out, _ = cli("fit", "year.csv", "--reference", name, "--out", "m.json")
        drawn = montecarlo.load_model(tmp_path / "m.json").sample(
            scenarios=100, days=365, step_minutes=60
        )
        assert status == 0 and "corrected record" in out
        assert drawn[WIND].mean() == pytest.approx(factor * files.mean(), rel=0.012)
    path = write_study(**SITE | {"weather": {"file": "year.csv", "reference": "means.csv"}})
    result = gridsizer.run(path, scenarios=16, jobs=1, out=tmp_path / "out")
    assert "and a long-term reference" in result.summary["record"]["source"]
    assert any(name.endswith("means.csv") for name in result.summary["input_sha256"])
    (tmp_path / "means.csv").unlink()
    assert gridsizer.run(tmp_path / "out", jobs=1).scenarios.equals(result.scenarios)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--reference", "long.csv"], "a stored model is not corrected again"),
        (["--weather", "year.csv", "--reference", "long.csv", "--model", "replay"], "not replay"),
        (["--weather", "year.csv", "--reference", "year.csv"], "needs three"),
        (["--weather", "year.csv", "--reference", "none.csv"], "none.csv"),
    ],
)
def test_a_reference_that_cannot_serve_is_refused(files, write_study, cli, flags, message):
    status, _, err = cli("check", write_study(**SITE), *flags)
    assert status == 2 and message in err


def test_sample_draws_from_a_climate(files, cli, tmp_path):
    assert cli("sample", "model.json", "--record", 5, "--days", 3, "--out", "s.parquet")[0] == 0
    model = montecarlo.load_model(tmp_path / "model.json")
    expected = model.sample(scenarios=1, days=3, record=5)[WIND][0]
    assert pd.read_parquet(tmp_path / "s.parquet")[WIND].tolist() == expected.tolist()


@pytest.mark.slow
def test_a_backtest_tries_single_years_on_the_others(files, write_study, cli, tmp_path):
    path = write_study(**SITE | {"weather": {"file": "long.csv"}})
    flags = "--json", "--jobs", 1, "--scenarios", 32, "--fits", 2, "--out", "b.html"
    table = pd.DataFrame(json.loads(cli("backtest", path, *flags)[1])["other_years"])
    mill = table[table.subject == "wind.mill"].set_index("fitted_year")
    years = [power_kw(files.loc[str(year)].to_numpy()[:8760]) for year in range(2013, 2019)]
    needs = np.array([storage_need_kwh(kw, np.mean(years) / 3, 1.0) for kw in years])
    assert mill.own_size.to_dict() == pytest.approx({2013: needs[0], 2018: needs[-1]}, rel=1e-3)
    assert mill.whole_record[2013] == pytest.approx(np.percentile(needs, 95), rel=1e-3)
    assert mill.held_pct[2013] == pytest.approx(100 * np.mean(needs[1:] <= mill["size"][2013]))
    assert (mill.record_low < mill["size"]).all() and (mill["size"] < mill.record_high).all()
    assert "From one year to the others" in (tmp_path / "b.html").read_text("utf-8")
    assert not json.loads(cli("backtest", path, "--weather", "year.csv", *flags[:-2])[1])[
        "other_years"
    ]


def test_the_storage_need_by_hand():
    # 100 steps of 0.5 h, and a lull of 10 steps: 20 kWh, less 0.1 % of the 200 kWh of load.
    kw = np.where((np.arange(100) >= 40) & (np.arange(100) < 50), 0.0, 9.0)
    assert storage_need_kwh(kw, 4.0, 0.5) == pytest.approx(19.8, abs=1e-3)
