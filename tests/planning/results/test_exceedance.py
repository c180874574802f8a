"""The lender's table, against closed forms and against lives that are simulated year by year."""

import numpy as np
import numpy_financial as npf
import openpyxl
import pandas as pd
import pytest
from scipy import stats

import gridsizer
from planning.results.lives import Lives, Sample
from planning.results.report import exceedance as report
from planning.workflows.preparing import load_study, prepare

LEVELS = ["p50", "p75", "p90", "p99"]
Z = stats.norm.ppf([0.5, 0.75, 0.9, 0.99])
YEAR = {"time.days": 365}
# A unit that costs 50,000 saves 0.10 on each kWh of a load of 10 kW, which varies by the hour.
SITE = {
    "scenarios": 400,
    "time": {"days": 1, "step_minutes": 60},
    "load": {"town": {"demand_kw": 10, "sd_pct": 20}},
    "tie": {"grid": {"max_import_kw": 40, "price_per_kwh": 0.3}},
    "unit": {"chp": {"max_kw": 25, "cost_per_kwh": 0.2, "capital": {"cost_per_kw": 2000}}},
    "battery": {"enabled": False},
    "economics": {
        "years": 10,
        "discount_rate_pct": 7,
        "inflation_pct": 0,
        "loan": {"share_pct": 80, "interest_pct": 6, "years": 8},
    },
}
STEADY = {"load.town.sd_pct": 0}
SAVING, SAVING_SD = 8760.0, 0.1 * 365 * 2 * 24**0.5  # of a year that is one day repeated
DISCOUNTS = 1.07 ** -np.arange(1, 11)
PAYMENT = npf.pmt(0.06, 8, -40_000)


@pytest.fixture
def study(write_study):
    return lambda changes: load_study(write_study(**SITE), overrides=changes)


@pytest.fixture
def run(study):
    return lambda changes: gridsizer.run(study(changes), jobs=1)


@pytest.fixture
def replayed(tmp_path):
    """Changes that add a plant whose record has these steady outputs, a year of each."""

    def changes(*years_kw):
        times = pd.date_range("2001", str(2001 + len(years_kw)), freq="h", inclusive="left")
        output = pd.Series(np.array(years_kw)[times.year - 2001], times, name="wind_kw")
        output.rename_axis("time").to_csv(tmp_path / "output.csv")
        plant = {
            "rated_kw": 20,
            "output": {"file": str(tmp_path / "output.csv"), "rated_kw": 20, "model": "replay"},
        }
        return STEADY | YEAR | {"wind.mill": plant, "scenarios": len(years_kw)}

    return changes


def row_of(result, measure, asset="", years=None):
    table = result.tables["exceedance"]
    rows = table[(table.measure == measure) & (table.asset == asset)]
    return (rows[rows.years == years] if years else rows).squeeze()


def levels_of(*row):
    return row_of(*row)[LEVELS].to_numpy(float)


@pytest.mark.parametrize("years", [1, 10])
def test_only_the_variance_of_a_year_averages_out(study, years):
    key, rng = "unit.chp.cost_per_kwh", np.random.default_rng(0)
    uncertain = study({"uncertain": {key: {"uniform": [0.1, 0.3]}}})
    ((_, built),) = prepare(uncertain).variants
    draws, climates = stats.norm.ppf(rng.permutation(2000) / 2000 + 1 / 4000), rng.normal(size=200)
    fitted = (100 + 2 * draws + rng.normal(0, 6, 2000))[:, None]
    plausible = fitted[:400] + 1.5 * (climates / climates.std()).repeat(2)[:, None]
    lives = Lives(uncertain, built, pd.DataFrame({key: draws, "hydro_kwh": 0.0}), 200)
    means = lives.of(Sample(fitted, plausible), 10)[:, :years].mean(axis=1)
    assert means.mean() == pytest.approx(fitted.mean())
    assert means.var() == pytest.approx(1.5**2 + 2**2 + 6**2 / years, rel=0.07)


@pytest.mark.parametrize("every_year", [False, True])
def test_the_returns_are_those_of_independent_years(run, every_year):
    result = run({"economics.every_year": every_year})
    npv_sd = SAVING_SD * np.sqrt(np.sum(DISCOUNTS**2))
    npv = SAVING * DISCOUNTS.sum() - 50_000 - Z * npv_sd
    tolerance = np.array([0.35, 0.35, 0.35, 0.6])  # in standard deviations, for 400 scenarios
    assert (abs(levels_of(result, "net_present_value") - npv) < tolerance * npv_sd).all()
    least = (SAVING - SAVING_SD * stats.norm.ppf(stats.norm.cdf(Z) ** (1 / 8))) / PAYMENT
    mean = (SAVING - Z * SAVING_SD / 8**0.5) / PAYMENT
    assert levels_of(result, "min_debt_cover") == pytest.approx(least, rel=0.025)
    assert levels_of(result, "mean_debt_cover") == pytest.approx(mean, rel=0.01)
    returns = result.tables["returns"].set_index("measure")[["p50", "p90"]]
    same = result.tables["exceedance"].set_index("measure").loc[returns.index, ["p50", "p90"]]
    pd.testing.assert_frame_equal(returns, same)


def test_an_uncertain_price_lasts_while_the_load_averages_out(run):
    result = run(
        {"scenarios": 64, "uncertain": {"tie.grid.price_per_kwh": {"normal": [0.3, 0.002]}}}
    )
    variance = (0.002 * 87_600 * DISCOUNTS.sum()) ** 2 + SAVING_SD**2 * np.sum(DISCOUNTS**2)
    p50, _, p90, _ = levels_of(result, "net_present_value")
    # It would be 1.9 times that if both lasted, and 0.6 times if neither did.
    assert p50 - p90 == pytest.approx(Z[2] * variance**0.5, rel=0.25)
    assert row_of(result, "net_present_value").includes == "weather, inputs"


def test_an_uncertain_capital_cost_has_its_closed_form(run):
    result = run(
        STEADY
        | {
            "scenarios": 64,
            "uncertain": {"unit.chp.capital.cost_per_kw": {"uniform": [1600, 2400]}},
        }
    )
    capital = 40_000 + 20_000 * stats.norm.cdf(Z)
    npv = SAVING * DISCOUNTS.sum() - capital
    irr = [100 * npf.irr([-cost] + [SAVING] * 10) for cost in capital]
    assert levels_of(result, "net_present_value") == pytest.approx(npv, abs=250)
    assert levels_of(result, "irr_pct") == pytest.approx(irr, abs=0.15)
    assert not row_of(result, "unit_kwh", "unit.chp").includes


def test_each_scenario_has_the_returns_of_a_study_with_its_own_terms(run):
    ranges = {
        "economics.discount_rate_pct": [3, 12],
        "economics.loan.interest_pct": [2, 9],
        "economics.loan.years": [4, 9],
        "economics.tax.rate_pct": [10, 40],
        "economics.grant_pct": [5, 30],
        "economics.sales_price_per_kwh": [0.3, 0.5],
    }
    stated = STEADY | {key: low for key, (low, _) in ranges.items()}
    uncertain = {key: {"uniform": ends} for key, ends in ranges.items()}
    result, flows, costs = run(stated | {"scenarios": 3, "uncertain": uncertain}), [], []
    for _, row in result.scenarios.iterrows():
        drawn = {key: row[key] for key in ranges}
        drawn["economics.loan.years"] = int(row["economics.loan.years"])
        plain = run(stated | drawn | {"scenarios": 1})
        measures = plain.tables["returns"].set_index("measure").p50
        assert row[measures.index].tolist() == pytest.approx(measures.tolist(), nan_ok=True)
        costs.append(plain.tables["costs"].net_present_cost)
        flows.append(plain.tables["cash-flow"].equity_cash_flow)
    assert result.tables["cash-flow"].equity_cash_flow.tolist() == pytest.approx(np.mean(flows, 0))
    assert result.tables["costs"].net_present_cost.tolist() == pytest.approx(np.mean(costs, 0))


@pytest.mark.parametrize("every_year", [False, True])
def test_a_replay_adds_the_error_of_its_own_mean(run, replayed, every_year):
    years_kw = 10 + stats.norm.ppf((np.arange(5) + 0.5) / 5)
    result, sd = (
        run(replayed(*years_kw) | {"economics.every_year": every_year}),
        8760 * years_kw.std(ddof=1),
    )
    for years in (1, 10):
        p50, _, p90, _ = levels_of(result, "available_kwh", "wind.mill", years)
        assert p50 == pytest.approx(87_600, rel=0.01)
        assert p50 - p90 == pytest.approx(Z[2] * sd * (1 / 5 + 1 / years) ** 0.5, rel=0.08)
    delivered, burnt = (
        row_of(result, *row, 1) for row in [("delivered_kwh", ""), ("unit_kwh", "unit.chp")]
    )
    assert delivered.p50 < 87_600 and (delivered.side, burnt.side) == ("at least", "at most")
    assert burnt.p90 > burnt.p50 and "P99" in burnt.note


def test_a_plant_that_comes_later_is_judged_from_its_own_first_year(run, replayed):
    changes = replayed(4, 6) | {"wind.mill.from_year": 8, "weather.record_interval": False}
    rows = row_of(run(changes), "available_kwh", "wind.mill")
    assert rows[["from_year", "years"]].to_numpy().tolist() == [[8, 1], [8, 3]]
    assert rows.p50.mean() == pytest.approx(5 * 8760, rel=0.1) and rows.p75.is_monotonic_increasing


def test_a_scenario_of_ones_own_lasts_for_the_whole_project(run, tmp_path):
    times = pd.date_range("2001", periods=24, freq="h")
    index = pd.MultiIndex.from_product([range(4), times], names=["scenario", "time"])
    pd.Series(np.repeat([8, 10, 12, 14], 24), index, name="load_kw").to_csv(tmp_path / "own.csv")
    load = {"load.town.demand_kw": None, "load.town.sd_pct": None}
    result = run(load | {"load.town.file": str(tmp_path / "own.csv"), "scenarios": 4})
    npv = 876 * np.array([11, 9]) * DISCOUNTS.sum() - 50_000
    assert levels_of(result, "net_present_value")[:2] == pytest.approx(npv)
    assert row_of(result, "net_present_value").includes == "own scenarios"


def test_a_few_days_are_not_called_a_year(run):
    row = row_of(run({"scenarios": 16, "time.days": 2}), "unit_kwh", "unit.chp")
    assert row.years == pytest.approx(2 / 365) and row.p50 == pytest.approx(480, rel=0.03)


@pytest.mark.parametrize("changes", [STEADY | {"scenarios": 5}, {"scenarios": 1}])
def test_with_nothing_to_compare_there_is_no_table(run, changes):
    tables = run(changes).tables
    assert "exceedance" not in tables and tables["returns"].p50.equals(tables["returns"].p90)


@pytest.mark.parametrize("grows", ["study", "baseline"])
def test_a_life_and_its_baseline_meet_the_same_years(run, grows):
    late = {"unit.spare": {"max_kw": 1, "cost_per_kwh": 9, "from_year": 5}}
    changes = {"baseline.set": late}
    if grows == "study":
        changes = late | {"baseline.set": {"unit.spare.enabled": False}}
    result = run(changes | {"scenarios": 8})
    assert result.scenarios.net_present_value.tolist() == pytest.approx([0] * 8, abs=1e-6)


@pytest.mark.slow
def test_the_table_is_stored_shown_and_exported_with_units(run, replayed, tmp_path):
    result = run(replayed(4, 6, 12) | {"currency": "EUR"})
    stored = gridsizer.load_result(result.save(tmp_path / "out", export="xlsx"))
    table = stored.tables["exceedance"]
    pd.testing.assert_frame_equal(table, result.tables["exceedance"], check_dtype=False)
    sheet = openpyxl.load_workbook(stored.path / "results.xlsx")["exceedance"]
    units = {row[0]: row[-1] for row in sheet.values}
    assert [units[name] for name in ("unit_kwh", "net_present_value", "irr_pct")] == [
        "kWh",
        "EUR",
        "%",
    ]
    energies, returns, notes = report.section(table, stored.study)
    assert energies.rows[0][1:3] == ["year 1", "at least"] and len(returns.rows) == 11
    assert notes[0] in (stored.path / "report.html").read_text("utf-8")
