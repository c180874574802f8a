"""Sizes from one year, against those of the whole record, at sites with long hourly records.

python -m benchmarks.short_records SITES.tsv [FITS]

The table has a row for each site: `site`, `quantity` (ghi_w_m2 or wind_speed_m_s), `lat`, `lon`,
`utc_offset`, and its whole `years`, parted by commas. Beside it, SITE.parquet has the quantity and
its `time`, in standard time. FITS years of each site are fitted; by default all.

A plant makes three times a steady load. The size is the 95th percentile of a year's storage need.
"""

import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from montecarlo.persistent import from_means
from montecarlo.persistent.fitting import fit_persistent
from montecarlo.persistent.model import PersistentModel
from montecarlo.series import Series, Site
from montecarlo.timeline import Floats
from planning.workflows.backtest.measures import storage_need_kwh

YEARS, CLIMATES, CLIMATE_YEARS, CLIMATE_FITS = 400, 40, 32, 4


class Record:
    def __init__(self, row: Any, folder: Path) -> None:
        self.name, self.site = row.quantity, Site(row.lat, row.lon, row.utc_offset)
        self.whole = pd.read_parquet(folder / f"{row.site}.parquet").set_index("time")[self.name]
        self.years = [self.whole.loc[year] for year in row.years.split(",")]
        self._mean = np.mean([self.output(year.dropna()).mean() for year in self.years])
        self.needs = self.needs_of([year.dropna() for year in self.years])
        self.size = np.percentile(self.needs, 95)
        known = pd.concat(self.years)
        self.monthly = known.groupby(known.index.month).mean().to_numpy()

    def output(self, values: Any) -> Floats:
        values = np.asarray(values, float)
        if self.name == "ghi_w_m2":
            return values
        return np.clip((values**3 - 3**3) / (11**3 - 3**3), 0, 1) * (values <= 25)

    def needs_of(self, years: Any, oversize: float = 3.0) -> Floats:
        load = self._mean / oversize
        return np.array([storage_need_kwh(self.output(year), load, 1.0) for year in years])

    def size_by(self, model: PersistentModel, years: int = YEARS, **options: Any) -> float:
        drawn = model.sample(scenarios=years, days=365, step_minutes=60, seed=1, **options)
        return float(np.percentile(self.needs_of(drawn[self.name]), 95))

    def fitted(self, values: pd.Series, **options: Any) -> PersistentModel:
        values = values.asfreq("h")
        series = Series(np.datetime64(values.index[0], "m"), 60, values.to_numpy(float))
        return fit_persistent({self.name: series}, site=self.site, **options)

    def of_means(self) -> PersistentModel:
        if self.name == "ghi_w_m2":
            process = from_means.sun(self.monthly, self.site)
        else:
            process = from_means.wind(np.outer(self.monthly, np.ones(24)), 2.0)
        return from_means.model_of({self.name: process}, self.site)

    def judged(self, size: float, place: int | None) -> dict[str, float]:
        others = self.needs if place is None else np.delete(self.needs, place)
        loss = np.maximum(0.95 * (others - size), 0.05 * (size - others)).mean() / others.mean()
        return {"held": np.mean(others <= size), "ratio": size / self.size, "loss": loss}

    def interval(self, model: PersistentModel, size: float) -> dict[str, float]:
        """Every climate meets the same few years, which are scaled to the size from many."""
        sizes = [self.size_by(model, CLIMATE_YEARS, record=k) for k in range(CLIMATES)]
        low, high = np.percentile(sizes, [5, 95]) * size / self.size_by(model, CLIMATE_YEARS)
        return {"covers": float(low <= self.size <= high), "width": high / low}


def _spread(count: int, picks: int) -> list[int]:
    return sorted({round(place) for place in np.linspace(0, count - 1, picks)})


def trials(record: Record, fits: int | None) -> Iterator[dict[str, Any]]:
    count = len(record.years)
    yield {"method": "monthly means alone"} | record.judged(record.size_by(record.of_means()), None)
    for place in _spread(count, fits or count):
        yield {"method": "the year itself"} | record.judged(record.needs[place], place)
        for method, references in ("one year", {}), ("with means", {record.name: record.monthly}):
            model = record.fitted(record.years[place], references=references)
            size = record.size_by(model)
            has_interval = fits or place in _spread(count, CLIMATE_FITS)
            interval = record.interval(model, size) if has_interval else {}
            yield {"method": method} | record.judged(size, place) | interval


def main(table: Path, fits: int | None) -> None:
    rows = pd.DataFrame(
        {"site": row.site} | trial
        for row in pd.read_csv(table, sep="\t").itertuples()
        for trial in trials(Record(row, table.parent), fits)
    )
    ratios = {"least": ("ratio", "min"), "median": ("ratio", "median"), "most": ("ratio", "max")}
    means = {name: (name, "mean") for name in ("held", "loss", "covers")}
    figures = ratios | means | {"width": ("width", "median")}
    by_site = rows.groupby(["method", "site"]).agg(**figures)
    overall = rows.groupby("method").agg(**figures)
    overall[list(means)] = by_site.groupby("method")[list(means)].mean()  # each site counts once
    print(by_site.round(3).to_string(), overall.round(3).to_string(), sep="\n\n")


if __name__ == "__main__":
    main(Path(sys.argv[1]), int(sys.argv[2]) if sys.argv[2:] else None)
