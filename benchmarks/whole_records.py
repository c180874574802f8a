"""The storage need of a bad year, from a fit to a whole long record, against the real years'.

python -m benchmarks.whole_records SITES.tsv

The table is that of `short_records`. A plant makes 1.5, 3 or 6 times a steady load. Each figure is
the 90th percentile of the synthetic years' needs over that of the real years', with the fit's
droughts calibrated and without. `chance` is the standard deviation that so few real years give it.
"""

import dataclasses
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from benchmarks.short_records import Record

YEARS, OVERSIZES = 1000, (1.5, 3.0, 6.0)


def ratios(record: Record) -> Iterator[dict[str, Any]]:
    fitted = record.fitted(record.whole)
    plain = dataclasses.replace(fitted.processes[record.name], droughts=None)
    without = dataclasses.replace(fitted, processes={record.name: plain})
    real = [year.dropna() for year in record.years]
    picks = np.random.default_rng(0).integers(YEARS, size=(1000, len(real)))
    for method, model in ("without", without), ("calibrated", fitted):
        drawn = model.sample(scenarios=YEARS, days=365, step_minutes=60, seed=1)[record.name]
        for oversize in OVERSIZES:
            needs = record.needs_of(drawn, oversize)
            ratio = np.percentile(needs, 90) / np.percentile(record.needs_of(real, oversize), 90)
            yield {"figure": method, "plant": oversize, "value": ratio}
            if model is fitted:
                chance = np.log(np.percentile(needs[picks], 90, axis=1)).std()
                yield {"figure": "chance", "plant": oversize, "value": chance}


def main(table: Path) -> None:
    rows = pd.DataFrame(
        {"site": row.site} | ratio
        for row in pd.read_csv(table, sep="\t").itertuples()
        for ratio in ratios(Record(row, table.parent))
    )
    print(rows.pivot_table("value", "site", ["figure", "plant"]).round(2).to_string())


if __name__ == "__main__":
    main(Path(sys.argv[1]))
