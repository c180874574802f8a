"""The off-grid cases against the published results, to which their profiles were calibrated."""

import numpy as np
import pytest

import gridsizer


@pytest.fixture(scope="module")
def days():
    result = gridsizer.run("offgrid", jobs=1)
    tables = {
        name: table.assign(hour=table.time.dt.hour + table.time.dt.minute / 60)
        for name, table in result.tables.items()
        if "time" in table
    }
    return result.variants.set_index("variant"), tables["events"], tables["schedule"]


SHED = [("houses1", "shed"), ("houses2", "shed"), ("houses3", "shed"), ("diesel", "start")]
BACK = [("diesel", "stop"), *((f"houses{k}", "restore") for k in (3, 2, 1))]


@pytest.mark.parametrize(
    ("name", "course"),
    [
        ("s2", []),
        ("s3", []),
        ("s4", []),
        ("s5", []),
        ("s6", [(*event, 19) for event in SHED]),
        ("s7", [*((*event, 2.33) for event in SHED), *((*event, 10) for event in BACK)]),
    ],
)
def test_events_come_in_order_and_within_an_hour(days, name, course):
    events = days[1].query("variant == @name")
    assert list(zip(events.asset, events.action, strict=True)) == [event[:2] for event in course]
    assert events.hour.tolist() == pytest.approx([event[2] for event in course], abs=1)


def test_the_other_courses(days):
    totals, events, steps = days
    first = events.query("variant == 's1'").iloc[0]
    assert (first.asset, first.action, first.hour) == (
        "pv",
        "follow the load",
        pytest.approx(9.5, abs=1),
    )
    dull = events.query("variant == 's8'")
    assert list(zip(dull.asset, dull.action, strict=True)) == [*SHED, BACK[0]]
    assert (dull.hour.iloc[0], totals.diesel_on_h["s8"]) == (
        pytest.approx(2.33, abs=1),
        pytest.approx(14, abs=2),
    )
    charge = (steps.stored_kwh / 20).groupby(steps.variant).agg(["min", "max"]).loc["s2":"s5"]
    assert charge.to_numpy() == pytest.approx(
        np.array([[80, 80], [35, 70], [32, 35], [60, 80]]), abs=5
    )
    charging = steps.query("variant == 's5' and battery_kw < 0").hour
    assert (charging.min(), charging.max()) == pytest.approx((6, 16.5), abs=1)


def test_the_sweep_is_near_the_published_one_and_ranked():
    table = gridsizer.run("offgrid-sweep", jobs=1).variants
    assert len(table) == 96 and table["rank"].tolist() == [*range(1, 97)]
    assert table.outage_h.round(6).is_monotonic_increasing
    for column in ("outage_h", "diesel_on_h"):
        misses = (table[column] - table[f"published_{column}"]).abs()
        assert misses.count() == 48 and misses.mean() <= 2.5
