"""The uncertainty of the weather record in a result: its intervals, and which error is larger."""

import functools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from montecarlo.estimates import Estimate
from montecarlo.persistent import climates
from montecarlo.persistent.model import Kind, Process
from montecarlo.record_uncertainty import ClimateShift
from montecarlo.river.model import RiverModel
from montecarlo.timeline import Floats
from planning.notices import Notice, warning
from planning.results.columns import label_of, unit_of
from planning.results.phrasing import decimals, interval
from planning.results.statistics import Headline, controlled_columns, mean_of
from planning.study.schema import Study

_WORTH_SAYING = 0.9  # a longer record must narrow the interval to less than this share
_SAMPLING_OVER_RECORD = 1.96 / 1.645  # the widths of their intervals, for the same error


class RecordInterval(NamedTuple):
    record_low: float
    record_high: float


@dataclass(frozen=True)
class RecordUncertainty:
    fitted: pd.DataFrame  # the result's scenarios
    plausible: pd.DataFrame  # the first of them, in other climates
    rows: pd.DataFrame  # those, with all their entries
    baseline_rows: pd.DataFrame
    processes: Sequence[tuple[str, Process | RiverModel]]  # that are in doubt

    def interval(
        self, column: str, percent: float | None = None, width: float = 1.0
    ) -> RecordInterval | None:
        """Of a percentile, or else of the mean."""
        if column not in self.plausible or self.fitted[column].isna().all():
            return None
        fitted, plausible = (
            frame[column].to_numpy(float) for frame in (self.fitted, self.plausible)
        )
        statistic = functools.partial(np.percentile, q=percent) if percent else np.mean
        found = interval_of(column, fitted, plausible, statistic, width)
        if found and not percent and column in controlled_columns(self.fitted):
            shift = (mean_of(self.fitted, column).value or 0.0) - float(fitted.mean())
            return RecordInterval(*(max(end + shift, 0.0) for end in found))
        return found

    @property
    def climates(self) -> int:
        return len(self.plausible) // climates.SHARING

    @functools.cached_property
    def narrowing(self) -> float:
        """The share of the interval's width that ten years of record would leave."""
        return max(_narrowing(process) for _, process in self.processes)

    @property
    def source(self) -> str:
        """What the weather and the rivers rest on, or else the loads, as in "1 year of record"."""
        weather = [
            p
            for name, p in self.processes
            if isinstance(p, RiverModel) or Kind.of(name) is not Kind.LOAD
        ]
        least = min(weather or [p for _, p in self.processes], key=lambda p: p.record_days)
        count, span = round(least.record_days / 365, 1), "year"
        if count < 1:
            count, span = round(least.record_days), "day"
        length = f"{count:g} {span}{'s' * (count != 1)} of record"
        if isinstance(least, RiverModel):
            return f"{length} of the river" if least.record_days else "the river's monthly means"
        return {
            climates.RECORD: length,
            climates.TYPICAL_YEAR: "one typical year",
            climates.CORRECTED: f"{length} and a long-term reference",
            climates.MEANS: "mean weather alone",
        }[least.basis]

    def facts(self, headline: Headline) -> dict[str, object]:
        """As in summary.json."""
        narrowed = self.interval(*headline, self.narrowing) or (None, None)
        return {
            "source": self.source,
            "climates": self.climates,
            "scenarios": len(self.plausible),
            "larger_error": self.larger_error(headline),
            **dict(zip(("ten_years_low", "ten_years_high"), narrowed, strict=True)),
        }

    def larger_error(self, headline: Headline) -> str | None:
        _, low, high = headline.estimate(self.fitted)
        sampling = math.inf if low is None or high is None else high - low
        record_low, record_high = self.interval(*headline) or (0.0, 0.0)
        record = _SAMPLING_OVER_RECORD * (record_high - record_low)
        return None if record == sampling == 0 else "record" if record > sampling else "sampling"

    def sentence(self, headline: Headline, study: Study) -> str:
        now, narrowed = (self.interval(*headline, width) for width in (1.0, self.narrowing))
        if not (now and narrowed) or now.record_low == now.record_high:
            return ""
        what = f"the {'' if headline.percent else 'mean '}{_words(headline.column)}"
        unit = f" {unit_of(headline.column, study.currency)}".replace(" currency", "").rstrip()
        value = headline.estimate(self.fitted).value
        places = decimals(Estimate(value, *now))
        span, later = (interval(Estimate(value, *ends), places) for ends in (now, narrowed))
        found = f"from {self.source}, {what} could be {span}{unit} (90 % record interval)"
        if self.larger_error(headline) == "sampling":
            return f" Sampling is the larger error, so more scenarios would help: {found}."
        gain = f", which ten years of record would narrow to {later}"
        return (
            " The record's uncertainty is the larger error, and more scenarios cannot shrink it: "
            f"{found}"
            f"{gain * (self.narrowing < _WORTH_SAYING)}."
        )

    def about_precision(self, headline: Headline, precision: float) -> Notice | None:
        value, ends = headline.estimate(self.fitted).value, self.interval(*headline)
        share = (ends[1] - ends[0]) / 2 / abs(value) if value and ends else 0.0
        if share <= 2 * precision:
            return None
        pct = float(f"{100 * share:.2g}")
        return warning(
            "precision_beyond_record",
            "weather.file",
            f"The record leaves the headline uncertain by {pct:g} % either way, so scenarios for a "
            f"precision of {100 * precision:g} % buy digits that it cannot support.",
        )


def interval_of(
    column: str,
    fitted: Floats,
    plausible: Floats,
    statistic: Callable[[Floats], float],
    width: float = 1.0,
) -> RecordInterval:
    """Within what the column can be: no loss is negative, and no share above 100 %."""
    uncertainty, seen = (
        ClimateShift.of(fitted[: len(plausible)], plausible),
        np.append(fitted, plausible),
    )
    low = 0.0 if np.nanmin(seen) >= 0 and not _may_be_negative(column) else -np.inf
    is_share = column.endswith("_pct") and "irr" not in column and np.nanmax(seen) <= 100
    known = fitted[np.isfinite(fitted)]
    moved = (
        uncertainty.moved(known, way * width).clip(low, 100 if is_share else None)
        for way in (-1, 1)
    )
    return RecordInterval(*(float(statistic(values)) for values in moved))


def _narrowing(process: Process | RiverModel) -> float:
    if isinstance(process, RiverModel):
        return process.narrowing
    return min(process.with_long_record().climates().doubt / process.climates().doubt, 1.0)


def _may_be_negative(column: str) -> bool:
    return column.endswith(("net_present_value", "irr_pct", "stored_change_kwh"))


def _words(column: str) -> str:
    return label_of(column, None).partition(",")[0]
