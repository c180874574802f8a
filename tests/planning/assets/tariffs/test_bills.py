"""Tariffs and bills: by hand, against REopt's published ratchets, and against SAM."""

import numpy as np
import pandas as pd
import pytest

import gridsizer
from benchmarks.bills_against_sam import RATES, SAM_TOTALS, load_kw

KINDS = ["commitment", "load_following", "lp", "predictive"]
ALWAYS = [[0] * 24] * 12
ENERGY = {"energyweekdayschedule": ALWAYS, "energyweekendschedule": ALWAYS}
PLAIN = ENERGY | {"energyratestructure": [[{"rate": 0.1}]]}


@pytest.mark.parametrize("kind", KINDS)
def test_a_bill_by_hand_under_every_strategy(run, kind):
    tie = {
        "energy_tiers": [
            {"up_to_kwh_per_day": 1000, "price_per_kwh": 0.2},
            {"up_to_kwh_per_kw": 400, "price_per_kwh": 0.1},
            {"price_per_kwh": 0.05},
        ],
        "demand_tiers": [{"up_to_kw": 50, "cost_per_kw_month": 10}, {"cost_per_kw_month": 4}],
        "period": {"night": {"hours": ["00:00-06:00"], "demand_cost_per_kw_month": 2}},
        "adjustment_per_kwh": [0.01] + [9] * 11,
        "fixed_cost_per_day": 3,
        "min_cost_per_month": 12_000,
    }
    result = run(tie, [60] * 12 + [140] * 12, kind)
    (bill,), row = result.tables["bills"].to_dict("records"), result.scenarios.iloc[0]
    energy = 31_000 * 0.2 + 25_000 * 0.1 + 18_400 * 0.05 + 744
    costs = {"energy": energy, "flat_demand": 860, "tou_demand": 120, "fixed": 93, "total": 12_000}
    assert {name: bill[f"{name}_cost"] for name in costs} == pytest.approx(costs)
    assert (bill["month"], bill["peak_kw"]) == ("2025-01", 140)
    parts = row.import_cost + row.demand_cost + row.fixed_charge_cost
    assert (row.operating_cost, parts) == pytest.approx((12_000, 12_000))


def test_part_of_a_month_has_its_share_of_each_charge_and_tier(run):
    tiers = [{"up_to_kwh": 31_000, "price_per_kwh": 0.2}, {"price_per_kwh": 0.1}]
    tie = {"energy_tiers": tiers, "fixed_cost_per_month": 310, "demand_cost_per_kw_month": 31}
    assert run(tie, time={"days": 1}).scenarios.operating_cost[0] == pytest.approx(340 + 10 + 100)


def spikes(usual_kw, peaks):
    kw = np.full(8760, float(usual_kw))
    kw[list(peaks)] = list(peaks.values())
    return kw


BY_MONTH = {
    "flatdemandstructure": [[{"rate": rate}] for rate in (10, 20, 50, 5)],
    "flatdemandmonths": [0, 0, 1, 2, 1, 0, 1, 1, 1, 1, 1, 3],
    "lookbackpercent": 0.75,
}
BY_SEASON = {
    "flatdemandstructure": [[{"rate": 11.5}], [{"rate": 10.5}]],
    "flatdemandmonths": [1] * 4 + [0] * 6 + [1] * 2,
    "demandratchetpercentage": [0.35] * 12,
}
FOUR_PEAKS = spikes(100, {21: 200, 2402: 400, 4087: 500, 8332: 300})


@pytest.mark.parametrize(
    ("rate", "kw", "expected"),
    [
        (BY_SEASON, spikes(1, {7: 100}), 5302.5),
        (BY_MONTH | {"lookbackmonths": [m in (0, 3, 11) for m in range(12)]}, FOUR_PEAKS, 74_500),
        (BY_MONTH | {"lookbackrange": 6}, FOUR_PEAKS, 79_375),
    ],
)
def test_the_ratchets_that_reopt_publishes(run, rate, kw, expected):
    assert run({}, kw, rate=PLAIN | rate).scenarios.demand_cost[0] == pytest.approx(expected)


@pytest.mark.parametrize("name", RATES)
def test_urdb_rates_are_billed_as_sam_bills_them(run, name):
    result = run({}, load_kw(), rate={"items": [RATES[name]]}, time={"start": "2018-01-01"})
    assert result.scenarios.operating_cost[0] == pytest.approx(SAM_TOTALS[name], rel=1e-6)


@pytest.mark.parametrize("kind", ["commitment", "lp"])
def test_demand_is_averaged_over_its_interval(run, kind):
    kw = np.where(np.arange(288 * 31) == 1200, 400.0, 100.0)
    tie = {"price_per_kwh": 0, "demand_cost_per_kw_month": 10, "demand_interval_min": 15}
    battery = {"battery": {"power_kw": 30, "energy_kwh": 100}} if kind == "lp" else {}
    result = run(tie, kw, kind, time={"step_minutes": 5}, **battery)
    assert result.scenarios.demand_cost[0] == pytest.approx(1700 if battery else 2000)


@pytest.mark.slow
def test_the_lp_shaves_a_peak_for_its_ratchet(run):
    """The spike's own month has no charge, and the battery is too dear for any one other month."""
    summer = {"summer": {"months": [6, 7, 8], "demand_cost_per_kw_month": 10}}
    tie = {"price_per_kwh": 0, "period": summer, "ratchet": {"pct": 100}}
    battery = {"power_kw": 50, "energy_kwh": 100, "round_trip_efficiency": 1, "cost_per_kwh": 25}
    for solver in ("auto", "highs"):
        strategy = {"kind": "lp", "solver": solver}
        result = run(tie, spikes(100, {30: 300}), battery=battery, strategy=strategy)
        assert result.scenarios.demand_cost[0] == pytest.approx(3 * 10 * 250)


@pytest.mark.parametrize(
    ("zone", "start", "dear_hour"),
    [
        ("Europe/London", "2025-07-01", 15),
        ("Europe/Dublin", "2025-07-01", 15),
        ("Europe/Dublin", "2025-01-01", 16),
        ("Australia/Sydney", "2025-01-01", 15),
    ],
)
def test_periods_follow_the_local_clock(run, zone, start, dear_hour):
    period = {"peak": {"hours": ["16:00-17:00"], "price_per_kwh": 1}}
    hourly = [int(hour == 16) for hour in range(24)]
    for tie in ({"price_per_kwh": 0, "period": period}, {"price_per_kwh": hourly}):
        result = run(tie | {"time_zone": zone}, list(range(24)), time={"start": start, "days": 1})
        assert result.scenarios.operating_cost[0] == pytest.approx(dear_hour)


def test_weekday_nights_and_whole_weekends_are_one_period(run):
    nights = {"hours": ["22:00-06:00"], "also": [{"days": ["sat", "sun"]}]}
    tie = {"price_per_kwh": 0, "period": {"off": nights | {"demand_cost_per_kw_month": 1}}}
    kw = spikes(10, {2: 50, 12: 900, 3 * 24 + 12: 70})[: 31 * 24]  # 4 January is a Saturday
    assert run(tie, kw).scenarios.demand_cost[0] == pytest.approx(70)


@pytest.mark.parametrize(
    ("metering", "sun_kw", "expected"),
    [
        ("net_billing", 100, 31 * (1800 * 0.2 - 0 * 0.03)),
        ("net_billing", 200, 31 * (1800 * 0.2 - 600 * 0.03)),
        ("net_metering", 200, 31 * 1200 * 0.2),
        ("net_metering", 500, -31 * 600 * 0.03),
    ],
)
def test_net_billing_and_net_metering(run, metering, sun_kw, expected):
    sun = {"mean_w_m2": [0] * 9 + [1000] * 6 + [0] * 9, "volatility": 0}
    array = {"rated_kw": sun_kw, "converter_efficiency": 1, "temperature_coefficient_per_k": 0}
    tie = {"price_per_kwh": 0.2, "export_price_per_kwh": 0.03, "max_export_kw": 900}
    result = run(
        tie | {"metering": metering},
        weather={"sun": sun, "temperature": {"mean_c": 20, "volatility_k": 0}},
        pv={"roof": array},
    )
    assert result.scenarios.operating_cost[0] == pytest.approx(expected)


@pytest.mark.parametrize(
    ("february_kw", "expected"),
    [(100, [10, (28 * 1200 - 31 * 600) * 0.2]), (25, [10, 10 - 59 * 600 * 0.03])],
)
def test_a_minimum_charge_does_not_swallow_net_meterings_credits(run, february_kw, expected):
    """The array gives 1200 kWh a day, and January's load takes half of that."""
    sun = {"mean_w_m2": [0] * 9 + [1000] * 6 + [0] * 9, "volatility": 0}
    array = {"rated_kw": 200, "converter_efficiency": 1, "temperature_coefficient_per_k": 0}
    tie = {"price_per_kwh": 0.2, "export_price_per_kwh": 0.03, "max_export_kw": 900}
    result = run(
        tie | {"metering": "net_metering", "min_cost_per_month": 10},
        {"january": 25, "rest": february_kw},
        time={"days": 59, "seasons": {"january": [1], "rest": [*range(2, 13)]}},
        weather={"sun": sun, "temperature": {"mean_c": 20, "volatility_k": 0}},
        pv={"roof": array},
    )
    assert result.tables["bills"].total_cost.tolist() == pytest.approx(expected)
    assert result.scenarios.operating_cost[0] == pytest.approx(sum(expected))


def test_prices_from_a_file_are_added_to_the_ties_own(run, tmp_path):
    times = pd.date_range("2025-01-01", periods=31 * 24, freq="h")
    spot = np.random.default_rng(0).normal(60, 50, len(times)).round(2)
    table = pd.DataFrame({"Zeit": times.strftime("%d.%m.%Y %H:%M"), "Preis (EUR/MWh)": spot})
    table.to_csv(tmp_path / "spot.csv", sep=";", decimal=",", index=False)
    tie = {
        "price_per_kwh": 0.05,
        "price_series": {"file": "spot.csv", "column": "2", "unit": "per_mwh"},
    }
    result = run(tie)
    assert result.scenarios.operating_cost[0] == pytest.approx(100 * (spot / 1000 + 0.05).sum())
    assert not result.warnings
    slip = {"price_series": tie["price_series"] | {"unit": "per_kwh"}}
    assert run(slip).warnings[0].code == "file_overridden"
    again = gridsizer.run(result.save(tmp_path / "out"), jobs=1)
    assert again.scenarios.equals(result.scenarios)
    with pytest.raises(gridsizer.InputError, match=r"price_series: the price covers only"):
        run(tie, time={"days": 40})


@pytest.mark.parametrize(
    ("column", "cell", "words"),
    [
        ("Cost", "1", 'column = "Cost": no such column'),
        ("Spot", "inf", "the price is inf, which is not possible .* missing value$"),
        ("Spot", "", "a table of times and prices"),
    ],
)
def test_errors_in_a_file_of_prices_speak_of_prices(run, tmp_path, column, cell, words):
    times = pd.date_range("2025-01-01", periods=31 * 24, freq="h")
    pd.DataFrame({"time": times, "Spot": cell}).to_csv(tmp_path / "spot.csv", index=False)
    with pytest.raises(gridsizer.InputError, match=words):
        run({"price_series": {"file": "spot.csv", "column": column, "unit": "per_mwh"}})


def test_the_urdbs_other_fields_are_billed_or_named(run, tmp_path):
    rate = ENERGY | {
        "energyratestructure": [[{"sell": 0.02}, {"rate": 9}]],
        "fueladjustmentsmonthly": [0.01] * 12,
        "fixedmonthlycharge": 50,
        "annualmincharge": 120_000,
        "coincidentratestructure": [[{"rate": 2}]],
        "coincidentrateschedule": ALWAYS,
        "coincidentrateunit": "kVA",
        "demandreactivepowercharge": 0.5,
        "demandwindow": 15,
        "dgrules": "Feed-in",
        "something_new": 3,
    }
    result = run({}, rate=rate)
    bill = result.tables["bills"].iloc[0]
    assert (bill.energy_cost, bill.tou_demand_cost, bill.fixed_cost) == pytest.approx(
        (744, 200, 50)
    )
    assert bill.total_cost == pytest.approx(10_000)
    named = "demandreactive", "coincidentrateunit", "own peak", "dgrules", "something_new", "15 min"
    named += ("energyratestructure[0] has a tier with no rate",)
    assert [words for words in named if words not in " ".join(result.notices)] == []
    assert run({"fixed_cost_per_day": 1}, rate=rate).tables["bills"].fixed_cost[0] == 31
    folder = result.save(tmp_path / "out")
    assert 'tariff = "../rate.json"' in (folder / "study.toml").read_text()


EVERY_CHARGE = ENERGY | {
    "energyratestructure": [[{"rate": 0.1, "sell": 0.04}]],
    "flatdemandstructure": [[{"rate": 10}]],
    "lookbackpercent": 1,
    "fueladjustmentsmonthly": [0.01] * 12,
    "fixedchargefirstmeter": 2,
    "fixedchargeunits": "$/day",
    "annualmincharge": 120_000,
}


@pytest.mark.parametrize(
    ("stated", "line", "expected"),
    [
        ({"export_price_per_kwh": 0}, "export_income", 0),
        ({"adjustment_per_kwh": 0}, "energy_cost", 7440),
        ({"fixed_cost_per_month": 0}, "fixed_cost", 0),
        ({"min_cost_per_month": 0}, "minimum_cost", 0),
        ({"ratchet": {"pct": 0}}, "flat_demand_cost", 1000),
        ({"period": {}}, "energy_cost", 7440 + 744),
    ],
)
def test_a_zero_beside_a_tariff_file_overrides_it(run, tmp_path, stated, line, expected):
    kw, tie = np.repeat([100.0, -50.0], [744, 672]), {"max_export_kw": 50}
    plain, changed = (run(tie | keys, kw, rate=EVERY_CHARGE) for keys in ({}, stated))
    assert changed.tables["bills"][line].sum() == pytest.approx(expected)
    assert plain.tables["bills"][line].sum() > 0
    for result in (plain, changed):  # the defaults of a stored study override nothing
        again = gridsizer.run(result.save(tmp_path / "out", overwrite=True), jobs=1)
        assert again.tables["bills"].equals(result.tables["bills"])


def test_the_zeros_that_the_first_format_stored_leave_a_tariff_file_alone(run):
    filled = ["failures_per_year", "export_price_per_kwh", "demand_cost_per_kw_month"]
    filled += ["import_loss_pct", "export_loss_pct", "co2_kg_per_kwh"]
    tie = dict.fromkeys(filled, 0.0) | {"enabled": True, "max_export_kw": 50}
    result = run(tie, np.repeat([100.0, -50.0], [744, 672]), rate=EVERY_CHARGE, format_version=1)
    assert result.scenarios.export_income[0] == pytest.approx(0.04 * 50 * 672)


def test_a_rates_sell_is_not_paid_for_credit_in_kwh(run):
    rate = ENERGY | {"energyratestructure": [[{"rate": 0.1, "sell": 0.04}]], "usenetmetering": True}
    result = run({"max_export_kw": 50}, np.repeat([10.0, -50.0], [744, 672]), rate=rate)
    assert result.scenarios.operating_cost[0] == pytest.approx(744)
    assert ("charge_left_out", "tie.grid.tariff") in [(n.code, n.key) for n in result.warnings]


def test_a_rate_from_the_whole_databases_file_is_billed_as_the_apis_is(run):
    rate = RATES["time of use with tiers"]
    stored = {"_id": {"$oid": "1"}, "rateName": "A", "demandMin": 20, "demandRateUnits": "kW"}
    stored |= {"fixedChargeFirstMeter": 2.5, "fixedChargeUnits": "$/month"}
    for kind in ("energy", "demand"):
        stored[f"{kind}RateStrux"] = [{f"{kind}RateTiers": t} for t in rate[f"{kind}ratestructure"]]
        for days in ("Weekday", "Weekend"):
            stored[f"{kind}{days}Sched"] = rate[f"{kind}{days.lower()}schedule"]
    ours, theirs = (run({}, list(range(300, 324)), rate=each) for each in ([stored], rate))
    assert ours.tables["bills"].equals(theirs.tables["bills"]) and ours.warnings == theirs.warnings


def test_hours_of_a_rate_with_no_time_zone_or_site_are_said_to_be_standard(run):
    def is_warned(tie, name):
        return "standard_time" in [notice.code for notice in run(tie, rate=RATES[name]).assumptions]

    assert is_warned({}, "time of use with tiers")
    assert not is_warned({"time_zone": "America/Phoenix"}, "time of use with tiers")
    assert not is_warned({}, "hours of use")


@pytest.mark.parametrize("kind", ["lp", "predictive"])
def test_a_credit_on_demand_is_billed_and_not_sought(run, kind):
    rate = PLAIN | {"flatdemandstructure": [[{"rate": 1, "adj": -3}]]}
    result = run({}, 100, kind, rate, battery={"power_kw": 50, "energy_kwh": 100})
    assert result.scenarios.demand_cost[0] == pytest.approx(-200)


def test_a_tie_with_no_co2_factor_is_not_said_to_emit_nothing(run):
    unknown, known = (run({"price_per_kwh": 1, "co2_kg_per_kwh": kg}) for kg in (0, 0.5))
    assert "CO2 is unknown, with no factor for grid" in " ".join(
        unknown.summary["answer"]["details"]
    )
    assert "emits 37,200 kg" in " ".join(known.summary["answer"]["details"])


@pytest.mark.parametrize(
    ("tie", "rate", "words"),
    [
        ({}, None, "it needs price_per_kwh, or a tariff file"),
        ({"price_per_kwh": 1}, PLAIN, "the tariff file gives the rates"),
        ({"price_per_kwh": 0}, PLAIN, "price_per_kwh"),
        ({"demand_cost_per_kw_month": 0}, PLAIN, "demand_cost_per_kw_month"),
        ({"true_up_month": 3}, PLAIN, "true_up_month"),
        ({}, "<html>", "line 1 is not JSON"),
        ({}, {"items": []}, "it holds no rate"),
        ({}, {"items": [PLAIN, PLAIN]}, "it holds 2 rates"),
        ({}, {"name": "a summary"}, "detail=full"),
        ({}, PLAIN | {"energyweekdayschedule": [[1] * 24] * 12}, "there is no period 1"),
        ({}, PLAIN | {"energyweekdayschedule": [[0] * 24]}, "12 months of 24 hours"),
        ({}, ENERGY | {"energyratestructure": [[{"rate": "cheap"}]]}, r"\[0\].rate: 'cheap'"),
        ({}, ENERGY | {"energyratestructure": [[{"unit": "therm"}]]}, "'therm' is not known"),
        ({"energy_tiers": [{"up_to_kwh": 5, "price_per_kwh": 1}]}, None, "beyond the last tier"),
        ({"energy_tiers": [{"price_per_kwh": 1}] * 2}, None, "tier 1 has no limit"),
        ({"energy_tiers": [{"up_to": 1}]}, None, "did you mean up_to_kwh"),
        ({"price_per_kwh": 1, "ratchet": {"pct": 0.8}}, None, "ratchet.pct"),
        ({"price_per_kwh": 1, "time_zone": "Europe/Londres"}, None, "Europe/London"),
        ({"price_per_kwh": 1, "demand_interval_min": 7}, None, "do not divide a day"),
        ({"price_per_kwh": 1, "demand_interval_min": 90}, None, "time.step_minutes to 30"),
    ],
)
def test_a_tariff_that_cannot_be_meant_is_refused(run, tie, rate, words):
    with pytest.raises(gridsizer.InputError, match=f"tie.grid.*{words}"):
        run(tie, rate=rate)


def test_a_life_has_the_first_years_bill_beside_its_baselines(run, tmp_path):
    tie = {"price_per_kwh": 0.1, "demand_cost_per_kw_month": 10, "fixed_cost_per_month": 100}
    battery = {"power_kw": 20, "energy_kwh": 40, "round_trip_efficiency": 1}
    result = run(
        tie,
        [100] * 23 + [200],
        "lp",
        time={"days": 59},
        battery=battery | {"capital": {"cost_per_kwh": 100}},
        economics={"years": 2, "tariff_escalation_pct_per_year": 50},
    )
    after, before = (result.tables[name].total_cost.sum() for name in ("bills", "baseline-bills"))
    assert (before, after) == pytest.approx((14_750 + 4200, 14_750 + 3800))
    assert result.scenarios.operating_cost[0] == pytest.approx(1.25 * after)
    page = (result.save(tmp_path / "out") / "report.html").read_text("utf-8")
    assert "The bill of each month of year 1, by charge, before (the baseline) and after" in page


def test_a_year_that_starts_within_a_month_is_one_billing_year(run):
    july = {"months": [7], "price_per_kwh": 0.5}
    tie = {"price_per_kwh": 0.06, "min_cost_per_year": 80_000, "period": {"july": july}}
    result = run(tie, kind="load_following", time={"start": "2025-07-31", "days": 365})
    assert result.scenarios.operating_cost[0] == pytest.approx(2400 * (31 * 0.5 + 334 * 0.06))


def test_price_scale_reaches_every_charge_and_sensitivity_varies_it(run, write_study):
    tiers = [{"up_to_kwh": 50_000, "price_per_kwh": 0.1}, {"price_per_kwh": 0.2}]
    night = {"hours": ["00:00-06:00"], "price_per_kwh": 0.05}
    tie = {"energy_tiers": tiers, "demand_cost_per_kw_month": 9, "fixed_cost_per_day": 2}
    plain, taxed = (run(tie | {"period": {"night": night}} | k) for k in ({}, {"price_scale": 1.2}))
    cost = plain.scenarios.operating_cost[0]
    assert taxed.scenarios.operating_cost[0] == pytest.approx(1.2 * cost)
    swings = gridsizer.run(plain.study, jobs=1, sensitivity=True).tables["sensitivity"]
    assert swings.set_index("input").swing["whole tariff"] == pytest.approx(0.2 * cost)
    assert "import price" not in swings.input.tolist()


@pytest.mark.parametrize(("written", "billed"), [(999.99, 999.99), (-99, -99), (-9999, 50)])
def test_a_price_at_a_markets_cap_is_no_code_for_a_gap(simulate, tmp_path, written, billed):
    prices = pd.Series(50.0, pd.date_range("2025", periods=24, freq="h", name="time"), name="price")
    prices.iloc[18] = written
    prices.to_csv(tmp_path / "spot.csv")
    spot = {"file": "spot.csv", "column": "price", "unit": "per_mwh"}
    tie = {"grid": {"max_import_kw": 20, "price_series": spot}}
    row, _ = simulate(tie=tie, battery={"enabled": False}, strategy={"kind": "load_following"})
    assert row.operating_cost == pytest.approx((23 * 50 + billed) / 100)
