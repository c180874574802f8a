"""The Mae Hong Son cases against the published results that they carry."""

import functools

import pandas as pd
import pytest

import gridsizer


@functools.cache
def variants(case):
    return gridsizer.run(case, jobs=1).variants.set_index("variant")


@pytest.mark.parametrize(
    ("case", "column", "tolerance"),
    [
        ("mhs", "operating_cost", 0.001),
        ("mhs", "export_kwh", 0.001),
        ("mhs", "import_kwh", 0.001),
        ("mhs", "co2_kg", 0.001),
        ("mhs", "cost_per_day", 0.005),
        ("mhs", "mean_maintaining_min", 0.15),
        ("mhs-islanding", "shed_f2_kwh", 0.02),
        ("mhs-islanding", "shed_town_kwh", 0.10),
        ("mhs-islanding", "interruption_cost", 0.10),
    ],
)
def test_published_results(case, column, tolerance):
    table = variants(case).dropna(subset=f"published_{column}")
    expected = table[f"published_{column}"].tolist()
    assert len(expected) >= 3
    assert table[column].tolist() == pytest.approx(expected, rel=tolerance, abs=1e-6)


def test_the_savings_of_a_better_battery():
    costs = variants("mhs")[["cost_per_day", "published_cost_per_day"]]
    ours, published = (costs.loc["sg1"] - costs.loc["sg2":"sg6"]).T.to_numpy()
    assert ours == pytest.approx(published, rel=0.15)


@pytest.mark.slow
def test_the_battery_shifts_load_only_below_the_peak_price():
    table = variants("mhs-battery-sweep")
    tb = (2.041 + table["battery.cost_per_kwh"]) / table["battery.round_trip_efficiency"]
    assert ((table.discharged_kwh > 1e-6) == (tb < 3.678)).all() and 20 < (tb < 3.678).sum() < 60


def test_a_copy_runs_writes_its_schedules_and_reruns(cli, tmp_path):
    assert cli("init", "mhs-islanding", "mine")[0] == 0
    status, out, _ = cli("run", "mine", "--out", "out", "--jobs", 1, "--verbose")
    assert status == 0 and "23,382.18" in out
    for name, rows in (("schedule", 288), ("fault", 30)):
        assert set(pd.read_csv(tmp_path / f"out/{name}.csv").variant.value_counts()) == {rows}
    again = gridsizer.run(tmp_path / "out", jobs=1).variants.set_index("variant")
    assert again.equals(variants("mhs-islanding"))
