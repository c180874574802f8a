"""The controller's policy: the value of stored energy, by the hour and the state of charge."""

import calendar
from collections.abc import Iterator

import pandas as pd

from planning.results.report.parts import Chart, axis, chart, numbers, plain

_CLIPPED_PCT = 90  # of the values, so that those of lost load do not wash out the rest


def charts(table: pd.DataFrame, currency: str | None) -> Iterator[Chart]:
    """For each store: a usual day of the months in which its energy is worth most, and least."""
    bands = [name for name in table if name.startswith("value_")]
    for store, rows in table.groupby("store", sort=False):
        # The first rows are those with nothing failed and no unit running.
        is_usual = rows.net_load_class == (rows.net_load_class.max() + 1) // 2
        for column in ("failed", "units_running"):
            is_usual &= rows[column] == rows[column].iloc[0]
        days = rows[is_usual].assign(month=pd.to_datetime(rows.first_date).dt.month)
        commonest = days.loc[days.groupby("month").days.idxmax()].set_index("month").first_date
        each = {month: days[days.first_date == first] for month, first in commonest.items()}
        months = sorted(each, key=lambda month: -each[month][bands].stack().median())
        shown = list(dict.fromkeys([months[0], months[-1]]))
        top = (
            pd.concat([each[month][bands] for month in shown]).stack().quantile(_CLIPPED_PCT / 100)
        )
        for month in shown:
            yield _heat_map(
                f"{store} in {calendar.month_name[month]}", each[month], bands, top, currency
            )


def _heat_map(
    title: str, day: pd.DataFrame, bands: list[str], top: float, currency: str | None
) -> Chart:
    cells = {
        "type": "heatmap",
        "x": numbers(day.end_hour),
        "y": [100 * (j + 0.5) / len(bands) for j in range(len(bands))],
        "z": [numbers(day[band]) for band in bands],
        "zmin": 0,
        "zmax": float(top) if top > 0 else 1.0,
        "colorscale": "Cividis",
        "colorbar": {
            "title": {"text": plain(f"{currency or 'value'} per kWh"), "side": "right"},
            "thickness": 12,
        },
        "name": "",
    }
    return chart(
        f"The value of stored energy: {title}, at a usual net load with no unit running. The "
        "controller discharges where a kWh costs more than this, and charges where it costs less.",
        [cells],
        axis("hour of the day", dtick=3, showgrid=False),
        axis("usable energy stored, %", dtick=20, showgrid=False),
        height=260,
    )
