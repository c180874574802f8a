"""The time step and the start of a study that gives none, where its tariffs have a say in them."""

import datetime as dt
import math
from collections.abc import Iterator
from typing import Any

from montecarlo.timeline import STEP_MINUTES
from planning.errors import InputError
from planning.notices import Notice, assumption, warning
from planning.study.schema import Study
from planning.study.validation import changed
from planning.study.variants import expand
from planning.system.input_files import Cache, read_inputs
from planning.system.tariff_files import Origins, with_rate

_WEEK_DAYS, _YEAR_DAYS = 7, 365


def following_tariffs(study: Study, cache: Cache) -> Study:
    intervals, starts = [], list[tuple[str, dt.date, int]]()
    for variant in expand(study):
        try:
            for key, _, tie in variant.study.enabled("tie"):
                intervals.append(with_rate(key, tie, Origins([], {})).demand_interval_min or 0)
            starts += _starts_of_replays(variant.study, cache)
        except InputError as error:
            raise InputError(f"{variant.study._origin.label}: {error}") from None
    time, changes, notices = study.time, dict[str, Any](), list[Notice]()
    shared = math.gcd(*intervals)
    minutes = max(step for step in STEP_MINUTES if step <= time.step_minutes and not shared % step)
    if minutes < time.step_minutes and not time.states("step_minutes"):
        changes["time.step_minutes"] = minutes
        text = f"The time step is {minutes} minutes, so that peaks are those that the tariff bills."
        notices.append(assumption("step_of_tariff", "time.step_minutes", text))
    for key, start, days in starts[:1]:
        if not time.states("start"):
            changes["time.start"] = start
            text = (
                f"The study starts on {start}, so that {key} meets the tariff on its own weekdays."
            )
            notices.append(assumption("start_of_record", "time.start", text))
        elif days < _WEEK_DAYS:  # a longer record is moved to the study's weekdays
            text = f"{key} lacks some of the study's weekdays. Set time.start to {start}."
            notices.append(warning("other_weekdays", "time.start", text))
    if not notices:
        return study
    found, notices = (
        changed(study, changes),
        list(dict.fromkeys([*study._origin.notices, *notices])),
    )
    found._origin = study._origin.model_copy(update={"notices": notices})
    return found


def _starts_of_replays(study: Study, cache: Cache) -> Iterator[tuple[str, dt.date, int]]:
    """Each load of under a year that has the start on another weekday: that date, and its days."""
    if not any(tie.goes_by_weekday for _, _, tie in study.enabled("tie")):
        return
    start = study.time.start
    for found in read_inputs(study, cache):
        if found.model or not found.record or found.key == "weather":
            continue
        series = found.record.series[found.names[found.key]]
        days = len(series.values) * series.step_minutes // 1440
        if series.nominal or days >= _YEAR_DAYS:
            continue
        for date in dict.fromkeys(series.stamps().astype("M8[D]").tolist()):
            if (date.month, date.day) == (
                start.month,
                start.day,
            ) and date.weekday() != start.weekday():
                yield found.key, date, days
