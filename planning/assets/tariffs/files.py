"""A tie's files: a rate from the URDB, and prices that change from step to step."""

from __future__ import annotations

import dataclasses
import re
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from montecarlo import replay
from montecarlo.series import FitError, Site
from montecarlo.streams import Streams
from montecarlo.timeline import Floats, Timeline
from planning.assets.fields import validate_table
from planning.assets.files import Cache, FromFile, once
from planning.assets.tariffs.keys import PriceSeries, Tie
from planning.assets.tariffs.urdb import read_rate
from planning.errors import InputError
from planning.notices import Notice, warning
from planning.readers.record import PriceOptions, Record

if TYPE_CHECKING:
    from planning.study.schema import Study

_READ_AS = "heat_kw"  # the one quantity that may have any value, and any daily shape
# The reader's errors speak of that quantity, and of flags that a price series does not take.
_REWORDED = {
    rf"--column {_READ_AS}=(.*?)(?=: no such|$)": r'column = "\1"',
    rf", or give --unit {_READ_AS}=UNIT| kW\b": "",
    "measured values": "times and prices",
    _READ_AS: "the price",
}
_DIVISORS = {"per_kwh": 1, "cents_per_kwh": 100, "per_mwh": 1000}
_SELL_LEFT_OUT = warning(
    "charge_left_out",
    "tariff",
    "The rate's sell is left out, since its credit is in kWh. For a true-up to pay for those, give "
    "export_price_per_kwh.",
)


class Setting(NamedTuple):
    """What the rest of the study says of its place and its time."""

    timeline: Timeline
    site: Site | None
    utc_offset_hours: float | None  # of the steps
    replays_load: bool


class Origins(NamedTuple):
    """What reading a tie's files adds to."""

    notices: list[Notice]
    sha256: dict[str, str]


def with_rate(key: str, tie: Tie, origins: Origins) -> Tie:
    """With its `tariff` file's charges as its own keys. Those that it gives itself come first."""
    if tie.tariff is None:
        return tie
    try:
        rate = read_rate(Path(tie.tariff))
        stated = tie.model_dump(exclude_unset=True, exclude_none=True, exclude={"tariff", "period"})
        keys = {k: v for k, v in rate.keys.items() if not _is_replaced(k, stated)} | stated
        notes = rate.warnings
        is_repriced = tie.has_export_price
        if is_repriced or keys.get("metering") == "net_metering_kwh":
            sold = [period.pop("export_price_per_kwh", 0) for period in keys["period"].values()]
            notes += [_SELL_LEFT_OUT] * bool(any(sold) and tie.max_export_kw and not is_repriced)
        found: Tie = validate_table(Tie, keys, tie.tariff)
    except InputError as error:
        raise InputError(f"{key}.tariff: {error}") from None
    origins.notices.extend(note.about(f"{key}.tariff") for note in notes)
    origins.sha256[tie.tariff] = rate.sha256
    return found


def _is_replaced(key: str, stated: dict[str, object]) -> bool:
    """A fixed or minimum charge replaces the file's, whichever span each is given for."""
    stem = key.rpartition("_")[0]
    return stem.endswith("cost_per") and any(other.startswith(stem) for other in stated)


def _about_prices(fault: str) -> str:
    for pattern, words in _REWORDED.items():
        fault = re.sub(pattern, words, fault)
    return fault


def price_record(
    key: str, given: PriceSeries, study: Study, hours: float | None, cache: Cache
) -> Record:
    """With its stamps moved to the standard time of this offset from UTC."""
    from planning.readers.series import read_record  # pandas and pvlib take a second to import

    options = dataclasses.replace(
        PriceOptions(**vars(study.read_options(key, FromFile(file=given.file, read=given.read)))),
        column={_READ_AS: given.column},
        unit={_READ_AS: "kW"},
        utc_offset=hours,
    )
    try:
        return once(
            cache,
            ("prices", given.file, repr(options)),
            lambda: read_record([Path(given.file)], options, [_READ_AS]),
        )
    except InputError as error:
        raise InputError(f"{key}: {_about_prices(str(error))}") from None


def prices_per_kwh(
    key: str, given: PriceSeries, study: Study, setting: Setting, origins: Origins, cache: Cache
) -> Floats:
    """By step. They are replayed on the study's dates or, failing those, on its weekdays.

    A replayed load is moved to those weekdays too, so that the two stay simultaneous.
    """
    record, timeline = (
        price_record(key, given, study, setting.utc_offset_hours, cache),
        setting.timeline,
    )
    series = {"the price": record.series[_READ_AS]}
    try:
        days = replay.whole_days(series)
        source = replay.replay(
            series, days, timeline, list(series), weekdays_matter=setting.replays_load
        )
    except FitError as error:
        raise InputError(f"{key}: {error}") from None
    for note in record.warnings:
        stated = re.search(r"is stated in (\w+), but --unit", note)
        if stated and not given.unit.endswith(stated[1].lower()):
            origins.notices.append(
                warning(
                    "file_overridden",
                    f"{key}.unit",
                    f"{key}.unit is {given.unit}, but the header has {stated[1]}.",
                )
            )
        elif _READ_AS not in note and "--unit" not in note:
            origins.notices.append(note.about(f"{key}.file"))
    origins.notices.extend(
        warning("gaps_filled", key, f"{key}: {n}") for n in replay.gap_notes(days)
    )
    origins.sha256.update(record.sha256)
    windows = timeline.windows(study.time.seasons)
    prices = np.concatenate([source.draw(Streams(0, [0]), w)["the price"][0] for w in windows])
    return prices / _DIVISORS[given.unit]
