"""Returns, loans and tax, against numpy-financial and by hand."""

import numpy as np
import numpy_financial as npf
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import gridsizer
from planning.assessment import finance
from planning.results.report.money import baseline_table
from planning.workflows.preparing import load_study

# A unit that costs 50,000 saves 0.10 on each of 87,600 kWh a year, and needs 760 in maintenance.
SITE = {
    "time": {"days": 1, "step_minutes": 60},
    "tie": {"grid": {"max_import_kw": 20, "price_per_kwh": 0.3}},
    "unit": {
        "chp": {
            "max_kw": 10,
            "cost_per_kwh": 0.2,
            "capital": {"cost_per_kw": 5000, "maintenance_per_kw_year": 76},
        }
    },
    "battery": {"enabled": False},
    "economics": {"years": 12, "discount_rate_pct": 7},
}
PLAIN = np.array([-50_000.0] + [8000] * 12)


@pytest.fixture
def run(write_study):
    def run_(changes=None, **economics):
        changes = (changes or {}) | {f"economics.{key}": value for key, value in economics.items()}
        result = gridsizer.run(load_study(write_study(**SITE), overrides=changes), jobs=1)
        return result.scenarios.iloc[0], result.tables["cash-flow"], result

    return run_


@given(st.lists(st.floats(0.01, 2), min_size=1, max_size=30))
def test_the_rate_of_return_is_that_of_numpy_financial(gains):
    cash = np.array([-1.0, *(np.array(gains) + 0.06)])
    assert finance.internal_rate(cash[None])[0] == pytest.approx(npf.irr(cash), abs=1e-8)


def test_flows_with_no_return_or_no_payback_give_none():
    cash = np.array([[-1, -1, -1], [1, 1, 1], [0, 0, 0], [-3, 1, 1], [-3, 2, 4]], float)
    assert np.isnan(finance.internal_rate(cash)[:3]).all()
    assert finance.payback_years(cash) == pytest.approx([np.nan, 0, 0, np.nan, 1.25], nan_ok=True)


def test_a_payback_must_last():
    cash = np.array([[-1, 2, -9, 1], [-1, 2, -3, 4], [0, 1, -3, 4]], float)
    assert finance.payback_years(cash) == pytest.approx([np.nan, 2.5, 2.5], nan_ok=True)


@given(st.lists(st.integers(-9, 9), min_size=1, max_size=8), st.sampled_from([0.013, 0.07, 0.3]))
def test_the_rate_of_return_never_contradicts_the_present_value(later, rate):
    cash = np.array([-1.0, *later])
    irr = finance.internal_rate(cash[None], rate)[0]
    assert (irr > rate) == (npf.npv(rate, cash) > 0)


@pytest.mark.parametrize(
    "changes",
    [
        {"tie.grid.from_year": 6},
        {"tie.grid.max_import_kw": 4},
        {"tie.grid": {"max_import_kw": 0, "max_export_kw": 5}},
        {"load.town.growth_pct_per_year": 9},
    ],
)
def test_the_baseline_keeps_a_unit_that_the_load_needs_in_some_year(run, changes):
    idle = {"power_kw": 0, "energy_kwh": 10, "capital": {"cost_per_kwh": 100, "life_years": 12}}
    changes = changes | {"battery": idle | {"enabled": True}, "strategy.kind": "load_following"}
    assert run(changes)[0].net_present_value == pytest.approx(-1000)


def test_the_report_says_whose_co2_is_unknown(run):
    result = run({"unit.chp.co2_kg_per_kwh": 0.5})[2]
    cells = {row[0]: row[1:] for row in baseline_table(result.summary, result.study).rows}
    assert cells["CO₂, kg"] == ["120", "unknown"]


def test_returns_against_the_study_with_nothing_bought(run):
    row, cash, result = run()
    assert cash.net_cash_flow.tolist() == pytest.approx(PLAIN)
    assert row.net_present_value == pytest.approx(npf.npv(0.07, PLAIN))
    assert row.irr_pct == pytest.approx(100 * npf.irr(PLAIN))
    assert row.payback_years == pytest.approx(6.25)
    owed = 50_000 + npf.pv(0.07, 8, 8000)
    assert row.discounted_payback_years == pytest.approx(8 + owed / (8000 / 1.07**9))
    assert "Against the baseline" in " ".join(result.summary["answer"]["details"])


def test_a_baseline_may_be_given_or_left_out(run):
    row, _, _ = run({"baseline.set": {"unit.chp.enabled": False, "tie.grid.price_per_kwh": 0.4}})
    assert row.payback_years == pytest.approx(50_000 / (8000 + 8760))
    assert "irr_pct" not in run({"baseline.enabled": False})[0]


@pytest.mark.parametrize("inflation", [0, 0.03])
def test_a_grant_a_loan_and_tax(run, inflation):
    macrs = [20, 32, 19.2, 11.52, 11.52, 5.76]
    row, cash, _ = run(
        grant_pct=20,
        inflation_pct=100 * inflation,
        loan={"share_pct": 75, "interest_pct": 9, "years": 8},
        tax={"rate_pct": 25, "depreciation_pct": macrs},
    )
    real, during = (1 + inflation) ** -np.arange(1.0, 13), np.arange(1, 13) <= 8
    payment = -npf.pmt(0.09, 8, 30_000) * during * real
    interest = -npf.ipmt(0.09, np.arange(1, 13), 8, 30_000) * during * real
    written_off = 400 * np.array(macrs + [0] * 6) * real
    assert cash.loan_payment[1:].tolist() == pytest.approx(payment)
    assert cash.loan_interest[1:].tolist() == pytest.approx(interest)
    assert cash.depreciation[1:].tolist() == pytest.approx(written_off)
    project = [-40_000, *(8000 - 0.25 * (8000 - written_off))]
    after_tax = 8000 - 0.25 * (8000 - written_off - interest)
    equity = [-10_000, *(after_tax - payment)]
    assert row.irr_pct == pytest.approx(100 * npf.irr(project))
    assert row.equity_irr_pct == pytest.approx(100 * npf.irr(equity))
    assert row.equity_net_present_value == pytest.approx(npf.npv(0.07, equity))
    assert row.min_debt_cover == pytest.approx(min(after_tax[:8] / payment[:8]))


def test_at_the_price_that_breaks_even_a_seller_has_no_gain(run):
    alone = {"tie.grid.enabled": False}
    terms = {"sales_escalation_pct_per_year": 2, "tax": {"rate_pct": 30, "depreciation_years": 5}}
    row, cash, _ = run(alone, sales_price_per_kwh=0.5, grant=5000, **terms)
    assert cash.revenue[2] == pytest.approx(87_600 * 0.5 * 1.02)
    assert cash.depreciation.tolist() == pytest.approx(
        [0] + [9000 / 1.025**year for year in range(1, 6)] + [0] * 7
    )
    row, _, _ = run(alone, sales_price_per_kwh=row.break_even_price_per_kwh, grant=5000, **terms)
    assert (row.net_present_value, row.irr_pct) == pytest.approx((0, 7), abs=1e-6)
    row, _, _ = run(alone)
    assert row.break_even_price_per_kwh == pytest.approx(row.levelised_cost_per_kwh)


def test_p90_is_what_nine_in_ten_scenarios_reach(run, tmp_path):
    _, _, result = run({"scenarios": 50}, tariff_volatility_pct_per_year=10)
    folder = result.save(tmp_path / "out")
    rows, levels = pd.read_csv(folder / "scenarios.csv"), pd.read_csv(folder / "returns.csv")
    p90 = levels.set_index("measure").p90
    assert (rows.net_present_value >= p90.net_present_value).sum() == 45
    assert rows.payback_years.isna().sum() > 5 and np.isnan(p90.payback_years)
    assert "never" in (folder / "report.html").read_text(encoding="utf-8")


def test_a_system_that_is_its_own_baseline_is_given_no_rate_of_return(run):
    sentence = " ".join(
        run({"baseline.set": {"unit.chp.max_kw": 10}})[2].summary["answer"]["details"]
    )
    assert "costs the same as the baseline" in sentence
    assert "IRR" not in sentence
