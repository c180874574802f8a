"""The tables of a study that hold scenarios of the user's own, and how they fit the study."""

from __future__ import annotations

import datetime as dt
from collections.abc import Callable, Iterator, Mapping
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from montecarlo.timeline import Timeline
from planning.assets.files import Cache, FromFile, once
from planning.errors import InputError
from planning.notices import Notice, warning
from planning.readers.record import ReadOptions
from planning.study.schema import Study
from planning.system.scenario_table import ScenarioTable

if TYPE_CHECKING:
    from planning.readers.series.scenario_files import ScenarioFile
    from planning.readers.series.scenario_values import Scenarios

_YEAR_DAYS = 365


class OwnScenarios(NamedTuple):
    path: Path
    labels: list[str]
    read: Callable[[], dict[str, Scenarios]]  # all of them, by NAME


def scenario_file(
    study: Study, key: str, table: FromFile, paths: list[Path], cache: Cache
) -> tuple[ScenarioFile | None, list[Notice]]:
    """None for a record. A lone scenario is one too, if the study asks for more or for a model."""
    from planning.readers.series.scenario_files import open_scenarios  # pandas is slow to import

    if len(paths) > 1:
        return None, []
    options = study.read_options(key, table)
    how = ReadOptions(encoding=options.encoding, sheet=options.sheet, missing=options.missing)
    file = once(cache, ("scenarios", paths[0], repr(how)), lambda: open_scenarios(paths[0], how))
    if file and len(file.labels) == 1:
        if table.model or study.weather.model or (key == "weather" and study.weather.reference):
            return None, []
        if study.states("scenarios") and study.scenarios > 1:
            text = (
                f"{paths[0].name} holds one scenario and the study asks for more, so they are "
                "drawn from a model fitted to it. Set scenarios to 1 to run it as it is."
            )
            return None, [warning("one_scenario_fitted", f"{key}.file", text)]
    if file and table.model not in (None, "replay"):
        raise InputError(
            f"{paths[0]}: its {len(file.labels)} scenarios are run as they are, and nothing is "
            f"fitted; remove {key}.model, or keep the rows of one scenario"
        )
    return file, []


def check_labels(tables: Mapping[str, OwnScenarios]) -> None:
    """Tables move together by label, in the order of the first."""
    (first_key, first), *others = tables.items()
    for key, other in others:
        if odd := set(first.labels) ^ set(other.labels):
            label = next(label for label in (*first.labels, *other.labels) if label in odd)
            raise InputError(
                f"{key}.file: {other.path} has {len(other.labels):,} scenarios and "
                f"{first_key}.file {len(first.labels):,}, and only one of them has scenario "
                f"{label}; give both the same labels"
            )


def unstated_keys(study: Study, tables: Mapping[str, OwnScenarios]) -> dict[str, Any]:
    """The dotted keys of time that the study leaves out, as its tables of scenarios have them."""
    each = [one for own in tables.values() for one in own.read().values()]
    time = study.time
    start = time.start if time.states("start") else max(one.start for one in each)
    spans = [one.values.shape[1] - min(_days_of(start, one), default=0) for one in each]
    times: dict[str, Any] = {"start": start, "days": min(spans)}
    # A river's days are no step to run a microgrid at.
    if steps := [one.step_minutes for one in each if one.step_minutes < 1440]:
        times["step_minutes"] = min(*steps, 60)
    found = {}
    if study.economics and max(spans) >= 2 * _YEAR_DAYS:  # they are the years of the project's life
        times["days"] = min(*spans, _YEAR_DAYS)
        if time.days < 2 * _YEAR_DAYS and not study.economics.states("every_year"):
            found["economics.every_year"] = True
    return found | {f"time.{name}": value for name, value in times.items() if not time.states(name)}


def _days_of(start: dt.date, one: Scenarios) -> list[int]:
    """Those of the table's days that are this date, or else the same date of another year."""
    dates = [one.start + dt.timedelta(k) for k in range(one.values.shape[1])]
    days = [k for k, date in enumerate(dates) if (date.month, date.day) == (start.month, start.day)]
    return [k for k in days if dates[k] >= start] if start in dates else days


def source(
    own: OwnScenarios, names: Mapping[str, str], labels: list[str], timeline: Timeline, cache: Cache
) -> ScenarioTable:
    """`names` maps the study's names to the table's, and `labels` are in the study's order."""
    found = {ours: own.read()[name] for ours, name in names.items()}
    first_days = None
    for one in found.values():
        count = one.values.shape[1]
        first_days = [k for k in _days_of(timeline.start, one) if k + timeline.days <= count]
        if not first_days:
            raise InputError(
                f"{own.path}: its scenarios cover {count} days from {one.start}, and not the "
                f"study's {timeline.days} from {timeline.start}; remove time.start and time.days"
            )
    rows = {label: k for k, label in enumerate(own.labels)}
    order = slice(None) if own.labels == labels else [rows[label] for label in labels]
    values = {
        ours: once(cache, ("ordered", id(one), id(labels)), partial(one.values.__getitem__, order))
        for ours, one in found.items()
    }
    return ScenarioTable(values, np.array(first_days), len(labels), np.arange(len(labels)))


def about_weekdays(key: str, own: OwnScenarios, timeline: Timeline) -> Iterator[Notice]:
    one = next(iter(own.read().values()))
    date = one.start + dt.timedelta(_days_of(timeline.start, one)[0])
    if date.weekday() != timeline.start.weekday():
        yield warning(
            "other_weekdays",
            "time.start",
            f"{key} starts on a {date:%A}, and the study on a {timeline.start:%A}. Set time.start "
            f"to {date} for its weekends to be the study's.",
        )
