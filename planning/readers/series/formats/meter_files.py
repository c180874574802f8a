"""The standard meter files, Green Button XML (NAESB ESPI) and NEM12, with a column a channel.

Green Button is an Atom feed whose entries point at one another: an IntervalBlock lies under a
MeterReading, which names its ReadingType and lies under a UsagePoint.

NEM12 is Australia's. Retailers leave out its 100 and 900 records, pad the interval to two digits,
and join the days before and after a change of meter.
"""

import re
from collections import defaultdict
from typing import NamedTuple
from xml.etree import ElementTree

import numpy as np
import pyarrow as pa

from planning.errors import InputError
from planning.readers.series.formats import shared
from planning.readers.series.parts import Facts, FileTable, Notes, refuse_rows
from planning.readers.series.spelling import NUMBER, fits
from planning.readers.series.tables.cells import Sheet

_MAX_BYTES = 2**27  # the tree takes about ten times this
_DAY_S = 86_400
_WATT_HOURS, _WATTS = 72, 38
_ELECTRICITY = None, 0, 1, 2  # of `commodity`
_RUNNING_TOTALS = 1, 3, 9  # of `accumulationBehaviour`
_DIRECTIONS = {1: "consumption", 4: "net", 19: "export", 20: "total"}

_Readings = dict[tuple[int, int], float]  # by start and duration, in seconds

_INTERVALS = r"0*(1|5|10|15|30|60)"  # minutes
_EXPORT_SUFFIXES = "A", "B", "C"


class _Entry(NamedTuple):
    content: ElementTree.Element
    address: str
    related: list[str]


def read_green_button(text: bytes, notes: Notes) -> shared.Recognised:
    if not re.match(rb"(?is)\s*<[?!a-z].*(html|xml)", text[:2000]):
        return None
    if b"IntervalReading" not in text:
        raise InputError(
            "this is a web page, or XML with no Green Button interval readings; "
            "save the table as CSV, .xlsx or Parquet"
        )
    feed = _parse(text)
    channels = _channels(feed)
    if not channels:
        raise InputError("it has no readings of electricity in Wh or W; download those")
    starts = sorted({start for readings in channels.values() for start in readings})
    columns = [pa.array(starts, pa.timestamp("s", "UTC"))]
    columns += [pa.array(map(values.get, starts), pa.float64()) for values in channels.values()]
    notes.say("Green Button XML; a line is an interval, counted from 1")
    table = FileTable(
        [], ["time", *channels], [""] * len(columns), columns, np.arange(len(starts)) + 1
    )
    offset_s = _whole(feed, ".//{*}LocalTimeParameters/{*}tzOffset")
    hours = None if offset_s is None else offset_s / 3600
    return table, shared.in_zone(Facts(mark="start"), None, hours)


def _parse(text: bytes) -> ElementTree.Element:
    if len(text) > _MAX_BYTES:
        raise InputError(f"XML may be {_MAX_BYTES >> 20} MB; download a year to a file")
    if b"<!ENTITY" in text:  # they can expand without bound
        raise InputError("it declares XML entities, which Green Button has not; download it again")
    try:
        return ElementTree.fromstring(text.decode().strip())
    except ElementTree.ParseError as error:
        raise InputError(f"the XML is damaged ({error}); download it again") from None


def _whole(element: ElementTree.Element, path: str) -> int | None:
    text = (element.findtext(path) or "").strip()
    if text and not re.fullmatch(r"[-+]?\d{1,15}(\.0*)?", text):
        raise InputError(f"<{path.rpartition('}')[2]}> has {text[:40]!r} for a number; mend it")
    return int(float(text)) if text else None


def _entries(feed: ElementTree.Element, tag: str) -> list[_Entry]:
    found = []
    for entry in feed.findall(".//{*}entry") or [feed]:
        links = defaultdict(list)
        for link in entry.iterfind("{*}link"):
            links[link.get("rel")].append(link.get("href", "").rstrip("/"))
        address = [*links["self"], *links["up"], ""][0]
        found += [
            _Entry(part, address, links["related"]) for part in entry.iterfind(f".//{{*}}{tag}")
        ]
    return found


def _parent(child: _Entry, entries: list[_Entry]) -> _Entry | None:
    for entry in entries:
        stems = [entry.address, *entry.related]
        if any(stem and f"{child.address}/".startswith(f"{stem}/") for stem in stems):
            return entry
    return None


def _reading_type(meter: _Entry | None, types: list[_Entry]) -> ElementTree.Element:
    linked = [entry for entry in types if meter and entry.address in meter.related] or types
    if len(linked) != 1:
        raise InputError(
            "its readings are not linked to one ReadingType, which gives their unit; "
            "download it again, or as CSV"
        )
    return linked[0].content


def _channels(feed: ElementTree.Element) -> dict[str, dict[int, float]]:
    """By header, each channel's values by their start."""
    points, meters, types = (
        _entries(feed, t) for t in ("UsagePoint", "MeterReading", "ReadingType")
    )
    found: dict[tuple[int, str], _Readings] = defaultdict(dict)
    for block in _entries(feed, "IntervalBlock"):
        kind, point = _reading_type(_parent(block, meters), types), _parent(block, points)
        service = _whole(point.content, "{*}ServiceCategory/{*}kind") if point else None
        unit, commodity = _whole(kind, "{*}uom"), _whole(kind, "{*}commodity")
        if service or commodity not in _ELECTRICITY or unit not in (_WATT_HOURS, _WATTS):
            continue
        is_total = _whole(kind, "{*}accumulationBehaviour") in _RUNNING_TOTALS
        header = _DIRECTIONS.get(_whole(kind, "{*}flowDirection") or 1, "other")
        header += " demand (kW)" if unit == _WATTS else " register (kWh)" if is_total else " (kW)"
        readings = found[points.index(point) + 1 if point else 0, header]
        _add_readings(readings, block.content, kind, unit == _WATT_HOURS and not is_total)
    has_meters = len({number for number, _ in found}) > 1
    return {
        f"meter {number} {header}" if has_meters else header: _finest(readings)
        for (number, header), readings in found.items()
        # Beside the energy, a demand is the peak of each interval.
        if readings
        and not ("demand" in header and (number, header.replace(" demand", "")) in found)
    }


def _add_readings(
    readings: _Readings, block: ElementTree.Element, kind: ElementTree.Element, to_power: bool
) -> None:
    exponent, usual_s = (
        _whole(kind, "{*}powerOfTenMultiplier") or 0,
        _whole(kind, "{*}intervalLength"),
    )
    if abs(exponent) > 12:
        raise InputError(f"<powerOfTenMultiplier> is {exponent}; make it one from -12 to 12")
    for reading in block.iterfind("{*}IntervalReading"):
        start = _whole(reading, "{*}timePeriod/{*}start")
        seconds = _whole(reading, "{*}timePeriod/{*}duration") or usual_s
        if start is None or seconds is None or seconds <= 0 or not 0 < start < 2**32:
            raise InputError("a reading has no valid <start> and <duration>; download it again")
        text = (reading.findtext("{*}value") or "").strip()
        if not text:
            continue
        if (number := shared.number_in(text)) is None:
            raise InputError(
                f"the reading at <start>{start} has {text[:40]!r} for a value; mend it"
            )
        value = number * 10.0 ** (exponent - 3) * (3600 / seconds if to_power else 1)
        if readings.setdefault((start, seconds), value) != value:
            raise InputError(f"two readings at <start>{start} differ; keep one")


def _finest(readings: _Readings) -> dict[int, float]:
    """A feed may give the same energy again by the hour, the day or the bill."""
    shortest_s = min(seconds for _, seconds in readings)
    return {
        start: readings[start, seconds]
        for start, seconds in sorted(readings, reverse=True)
        if seconds < _DAY_S - 3600 or shortest_s >= _DAY_S - 3600
    }


class _Day(NamedTuple):
    line: int
    values: list[str]
    updated: str  # YYYYMMDDhhmmss, if stated


def read_nem12(sheet: Sheet, notes: Notes) -> shared.Recognised:
    starts = [(row.cells[0], "".join(row.cells[1:2]).upper()) for row in sheet.head]
    if ("100", "NEM13") in starts:
        raise InputError("NEM13 holds a reading for each bill; ask for interval data, in NEM12")
    has_day = any(kind == "300" and fits(r"\d{8}", date) for kind, date in starts)
    has_channel = any(row.cells[0] == "200" and len(row.cells) >= 9 for row in sheet.head[:20])
    if ("100", "NEM12") not in starts and not (has_day and has_channel):
        return None
    channels = _nem12_channels(sheet)
    if not any(channels.values()):
        raise InputError("this NEM12 file has no 300 rows; download it again")
    refuse_rows(sum(len(day.values) for days in channels.values() for day in days.values()))
    cells = [_by_time(days) for days in channels.values()]
    lines = {date: day.line for days in channels.values() for date, day in days.items()}
    times = sorted(set().union(*cells))
    columns = [[f"{date} {minute // 60:02}:{minute % 60:02}" for date, minute in times]]
    columns += [[values.get(time, "") for time in times] for values in cells]
    has_meters = len({meter for meter, _ in channels}) > 1
    headers = ["time", *(f"{meter} {name}" if has_meters else name for meter, name in channels)]
    notes.say("NEM12, whose times are UTC+10 in the national market (see --time-zone)")
    rows = np.array([lines[date] for date, _ in times])
    table = FileTable([], headers, [""] * len(headers), list(map(pa.array, columns)), rows)
    return table, Facts(mark="start")


def _by_time(days: dict[str, _Day]) -> dict[tuple[str, int], str]:
    return {
        (date, k * 1440 // len(day.values)): value
        for date, day in days.items()
        for k, value in enumerate(day.values)
    }


def _nem12_channels(sheet: Sheet) -> dict[tuple[str, str], dict[str, _Day]]:
    """By NMI and header, each channel's days by date."""
    channels: dict[tuple[str, str], dict[str, _Day]] = {}
    days: dict[str, _Day] = {}
    count, values = 0, list[str]()
    for line, text in enumerate(sheet.text.decode().split("\n"), 1):
        row = [cell.strip('" \r') for cell in text.split(sheet.separator)] + [""] * 9
        if row[0] == "200":
            if not fits(_INTERVALS, row[8]):
                raise InputError(
                    f"line {line} has {row[8][:40]!r} for its interval; make it 5, 15 or 30 minutes"
                )
            count, values = 1440 // int(row[8]), []
            role = " export" if row[4].upper().startswith(_EXPORT_SUFFIXES) else ""
            days = channels.setdefault((row[1], f"{row[4]}{role} ({row[7].lower()})"), {})
        elif row[0] == "300":
            day = _day(row, line, count)
            days[row[1]], values = _latest(days.get(row[1], day), day), day.values
        elif row[0] == "400" and fits(r"\d{1,4},\d{1,4},n", ",".join(row[1:4])):
            nulls = slice(int(row[1]) - 1, int(row[2]))
            values[nulls] = [""] * len(values[nulls])
    return channels


def _day(row: list[str], line: int, count: int) -> _Day:
    values, (quality, _, _, updated) = row[2 : 2 + count], (row[2 + count :] + [""] * 4)[:4]
    is_whole = fits(r"[a-z]\d*", quality) or (not quality and any(values[-1:]))
    if len(values) < max(count, 1) or not is_whole or not fits(f"({NUMBER})?", values[-1]):
        raise InputError(f"line {line} does not fit its 200 row; mend or remove the line")
    # Null data is written as 0.
    return _Day(line, [""] * count if quality.upper() == "N" else values, updated)


def _latest(first: _Day, second: _Day) -> _Day:
    """A day that is sent again has been revised."""
    if first.values == second.values:
        return second
    if first.updated == second.updated or not fits(r"\d{28}", first.updated + second.updated):
        raise InputError(f"lines {first.line} and {second.line} differ on one day; keep one")
    return max(first, second, key=lambda day: day.updated)
